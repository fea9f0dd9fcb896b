"""Fixes and arcs for in-memory tests of tracking. The street runs east from 0 in blocks of 1,000 m, at 10 m/s."""

from dispatcher.tracking.fixes import METRES_PER_DEGREE, Fix
from dispatcher.tracking.history import filter_fix
from dispatcher.tracking.map_matching import Arc, Projection

# Arc n + 1 runs east from node n along edge n + 1, and arc -(n + 1) runs back.
ARCS = {n + 1: Arc(n + 1, n + 1, True, n, n + 1, cost=100_000, length_m=1000) for n in range(10)}
ARCS |= {-n: Arc(-n, n, False, arc.target, arc.source, arc.cost, arc.length_m) for n, arc in ARCS.items()}


def point(east, north=0):
    return east / METRES_PER_DEGREE, north / METRES_PER_DEGREE


def fix(seconds, east, north=0, heading=None, speed=None):
    return Fix(1000 * seconds, *point(east, north), heading, speed)


def track_of(*fixes, error_m=10_000):
    track = None
    for each in fixes:
        track = filter_fix(track, each, error_m, max_age=300_000)
    return track


def eastwards(x):
    return Projection(ARCS[x // 1000 + 1], x % 1000 / 1000, distance_m=5, bearing=90)


def westwards(x):
    return Projection(ARCS[-(x // 1000 + 1)], 1 - x % 1000 / 1000, distance_m=5, bearing=270)
