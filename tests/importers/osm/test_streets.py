"""Barriers, part-time rules, ferries and junctions are read from small maps, and checked without a database."""

from itertools import pairwise

import pytest

from dispatcher.importers.osm.edges import split_ways
from dispatcher.importers.osm.junctions import Junctions
from dispatcher.importers.osm.osm_file import read_osm
from dispatcher.importers.osm.tags import OneWay
from dispatcher.progress import silent
from tests.support.osm import DEFAULT, Osm

ONE_WAY, SERVICE, FOOTWAY = {"oneway": "yes"}, {"highway": "service"}, {"highway": "footway"}
SIGNAL, CROSSING = {"highway": "traffic_signals"}, {"highway": "crossing", "crossing": "traffic_signals"}
W, E, S, N, MIDDLE = (-300, 0), (300, 0), (0, -300), (0, 300), (0, 0)
MORNING, EVENING = "(Mo-Fr 07:00-09:00)", "(Mo-Fr 16:00-19:00)"


class Streets:
    """A map that is drawn as lines of points. A line may end with its tags, and its way's id is its place from 1."""

    def __init__(self, folder, lines, nodes):
        self.folder, self.osm, self.ids = folder, Osm(), {}
        for way_id, line in enumerate(lines, 1):
            *points, tags = line if isinstance(line[-1], dict) else (*line, {})
            for point in points:
                if point not in self.ids:
                    self.ids[point] = len(self.ids) + 1
                    self.osm.node(self.ids[point], point, nodes.get(point))
            self.osm.way(way_id, [self.ids[point] for point in points], tags)

    def extract(self):
        return read_osm(self.osm.write(self.folder / "map.osm"), DEFAULT, None, silent)

    def edges(self):
        return split_ways(self.extract(), None).edges

    def access_only_ways(self):
        return {edge.way_id for edge in self.edges() if edge.road.is_access_only}

    def delays(self, start, end):
        """Return the numbers of junction and signal delays on every route that repeats no vertex."""
        edges = self.edges()
        junctions, arcs = Junctions(edges), []
        for edge in edges:
            arcs.append((edge.source, edge.source_osm, edge.target, edge.target_osm, edge, True))
            if edge.road.one_way != OneWay.YES:
                arcs.append((edge.target, edge.target_osm, edge.source, edge.source_osm, edge, False))

        def walk(vertices, paid):
            for tail, _, head, node, edge, is_forward in arcs:
                if tail == vertices[-1] and head not in vertices:
                    total = tuple(map(sum, zip(paid, junctions.delays(edge, is_forward=is_forward), strict=True)))
                    yield from [total] if node == self.ids[end] else walk([*vertices, head], total)

        return {paid for tail, node, *_ in arcs if node == self.ids[start] for paid in walk([tail], (0, 0))}


@pytest.fixture
def streets(tmp_path):
    return lambda *lines, nodes=None: Streets(tmp_path, lines, nodes or {})


@pytest.mark.parametrize(
    ("lines", "barrier", "is_open"),
    [
        ([(W, MIDDLE, E), (MIDDLE, N)], "bollard", True),
        ([(W, MIDDLE, E), (MIDDLE, N, FOOTWAY)], "bollard", True),
        ([(W, MIDDLE), (MIDDLE, E), (MIDDLE, N, SERVICE)], "bollard", True),
        ([(W, MIDDLE), (MIDDLE, E), (MIDDLE, N, {"access": "private"})], "bollard", True),
        ([(W, MIDDLE, {"name": "A"}), (MIDDLE, E, {"name": "A"}), (MIDDLE, N)], "bollard", True),
        ([(W, MIDDLE, E, {"highway": "primary"}), (S, MIDDLE, N)], "bollard", True),
        ([(W, MIDDLE, E), (S, MIDDLE, N, FOOTWAY)], "stile", True),
        ([(W, MIDDLE, E), (S, MIDDLE, N, {"highway": None, "barrier": "fence"})], None, True),
        ([(W, MIDDLE, E), (MIDDLE, N, {"highway": None, "barrier": "fence"})], "bollard", False),
        ([(W, MIDDLE, E), (S, MIDDLE, N, FOOTWAY)], "bollard", False),
        ([(W, MIDDLE, E), (S, MIDDLE, N)], "bollard", False),
        ([(W, MIDDLE), (MIDDLE, E)], "bollard", False),
        ([(W, MIDDLE), (MIDDLE, E, SERVICE), (MIDDLE, N, FOOTWAY)], "bollard", False),
    ],
)
def test_a_barrier_on_a_junction_spares_only_a_road_that_plainly_goes_through(streets, lines, barrier, is_open):
    town = streets(*lines, nodes={MIDDLE: {"barrier": barrier}})

    assert bool(town.delays(W, E)) == is_open
    assert N not in town.ids or not town.delays(W, N)


def test_a_gate_for_access_only_stops_through_traffic_on_the_edge_that_holds_it(streets):
    gate = {"barrier": "gate", "access": "destination"}

    assert streets((W, MIDDLE, E), (MIDDLE, N), nodes={MIDDLE: gate}).access_only_ways() == {2}
    edges = streets((W, MIDDLE, (99, 0), E), (MIDDLE, N), nodes={(99, 0): gate}).edges()
    assert [edge.road.is_access_only for edge in edges] == [False, True, False]


@pytest.mark.parametrize(
    ("left", "right", "kept"),
    [
        (MORNING, EVENING, ["no_right_turn"]),
        ("(Nov-Apr)", "(Jun-Aug)", ["no_left_turn"]),
        ("(Mo-Fr)", "(Sa,Su)", ["no_left_turn"]),
        (MORNING, "snow", ["no_left_turn"]),
        (MORNING, "(08:00-20:00)", ["no_left_turn", "no_right_turn"]),
    ],
)
def test_turn_bans_add_up_only_if_they_hold_at_one_moment(streets, left, right, kept):
    town = streets((S, MIDDLE), (MIDDLE, W), (MIDDLE, E))
    for rule, to_way, when in ("no_left_turn", 2, left), ("no_right_turn", 3, right):
        town.osm.restriction(None, 1, town.ids[MIDDLE], to_way, {"restriction:conditional": f"{rule} @ {when}"})

    extract = town.extract()

    assert [restriction.rule for restriction in extract.restrictions] == kept
    assert extract.dropped_restrictions.total() == 2 - len(kept)


@pytest.mark.parametrize(("apart_m", "avoided"), [(200, {2}), (9000, {1, 2})])
def test_streets_that_close_at_different_hours_are_both_avoided_only_if_they_are_far_apart(streets, apart_m, avoided):
    morning, evening = ({"access:conditional": f"no @ {when}"} for when in (MORNING, EVENING))
    other = (-300, apart_m), (0, apart_m), (300, apart_m)

    assert streets((W, E, morning), (*other, evening)).access_only_ways() == avoided
    assert streets((W, E, morning), other, nodes={other[1]: evening}).access_only_ways() == avoided


def test_the_service_roads_to_a_ferry_are_for_through_traffic(streets):
    ferry = {"highway": None, "route": "ferry", "motorcar": "yes"}
    way_in, way_out = (MIDDLE, (99, 9), E, SERVICE | ONE_WAY), (E, (99, -9), MIDDLE, SERVICE | ONE_WAY)

    town = streets((W, MIDDLE), way_in, way_out, (E, (900, 0), ferry), (MIDDLE, N, SERVICE))

    assert town.access_only_ways() == {5}


def crossroads(tags):
    arms = [(-15, 0), (15, 0), (0, -15), (0, 15)]
    return [(W, arms[0], MIDDLE, arms[1], E), (S, arms[2], MIDDLE, arms[3], N)], dict.fromkeys(arms, tags)


def divided(half_m, tags):
    """Two carriageways cross two others. They join again far out, at W, E, S and N."""
    h, stop = half_m, half_m + 12
    east, west = (W, (-stop, -h), (-h, -h), (h, -h), E), (E, (stop, h), (h, h), (-h, h), W)
    north, south = (S, (h, -stop), (h, -h), (h, h), N), (N, (-h, stop), (-h, h), (-h, -h), S)
    lines = [east, west, north, south]
    return [(*line, ONE_WAY) for line in lines], {line[1]: tags for line in lines}


RING = [(-20, 0), (0, -20), (20, 0), (0, 20)]
SLIP = {"highway": "primary_link"} | ONE_WAY
JUNCTIONS = {
    "signals on the approaches": crossroads(SIGNAL),
    "signals there and in the middle": (crossroads(SIGNAL)[0], crossroads(SIGNAL)[1] | {MIDDLE: SIGNAL}),
    "crossings round a signal": (crossroads(CROSSING)[0], crossroads(CROSSING)[1] | {MIDDLE: SIGNAL}),
    "crossings alone": crossroads(CROSSING),
    "a signal on one approach": (crossroads(SIGNAL)[0], {(-15, 0): SIGNAL | {"direction": "forward"}}),
    "ways split at and between the signals": (
        [*pairwise([W, (-15, 0), (-7, 0), MIDDLE, (15, 0), E]), (S, MIDDLE, N)],
        crossroads(SIGNAL)[1],
    ),
    "two carriageways and a street": (
        [(W, (0, -20), E, ONE_WAY), (E, (0, 20), W, ONE_WAY), (S, (0, -20), (0, 20), N)],
        {(0, -20): SIGNAL, (0, 20): SIGNAL},
    ),
    "four narrow carriageways": divided(6, SIGNAL),
    "four wide carriageways": divided(20, SIGNAL),
    "a slip lane in two parts": (
        [
            (W, (-45, 0), MIDDLE, E),
            (S, (0, -45), MIDDLE, N),
            ((-45, 0), (-20, -20), SLIP),
            ((-20, -20), (0, -45), SLIP),
        ],
        {MIDDLE: SIGNAL},
    ),
    "a roundabout": (
        [(*RING, RING[0], {"junction": "roundabout"} | ONE_WAY), *zip((W, S, E, N), RING, strict=True)],
        dict.fromkeys(RING, SIGNAL),
    ),
}


@pytest.mark.parametrize("name", JUNCTIONS)
def test_every_way_through_a_junction_pays_once_however_it_is_mapped(streets, name):
    lines, nodes = JUNCTIONS[name]
    town = streets(*lines, nodes=nodes)

    assert [min(town.delays(start, end)) for start, end in ((W, E), (W, S), (N, S), (E, S), (S, W))] == [(1, 1)] * 5


@pytest.mark.parametrize(("apart_m", "count", "fewest", "most"), [(200, 2, 2, 2), (60, 2, 2, 2), (20, 13, 4, 7)])
def test_junctions_along_a_street_do_not_collapse_into_one(streets, apart_m, count, fewest, most):
    forks = [(k * apart_m, 0) for k in range(count)]

    town = streets((W, *forks, E), *((fork, (fork[0], 99)) for fork in forks), nodes=dict.fromkeys(forks, SIGNAL))

    ((junctions, signals),) = town.delays(W, E)
    assert fewest <= junctions == signals <= most


@pytest.mark.parametrize(
    ("nodes", "eastwards", "northwards"),
    [
        ({(100, 0): SIGNAL, MIDDLE: SIGNAL}, 2, 1),
        ({(100, 0): SIGNAL, (115, 0): SIGNAL}, 1, 0),
        ({(20, 0): SIGNAL | {"direction": "forward"}}, 1, 0),
        ({(100, 0): CROSSING}, 0, 0),
    ],
)
def test_a_signal_that_guards_no_junction_counts_by_itself(streets, nodes, eastwards, northwards):
    town = streets((W, MIDDLE, (20, 0), (100, 0), (115, 0), E), (MIDDLE, N), nodes=nodes)

    assert (town.delays(W, E), town.delays(W, N)) == ({(1, eastwards)}, {(1, northwards)})


def test_a_signal_on_a_slip_road_does_not_stop_the_motorway(streets):
    motorway, slip = {"highway": "motorway"} | ONE_WAY, {"highway": "motorway_link"} | ONE_WAY

    town = streets((W, MIDDLE, E, motorway), (S, (-20, -9), MIDDLE, slip), nodes={(-20, -9): SIGNAL})

    assert (town.delays(W, E), town.delays(S, E)) == ({(0, 0)}, {(0, 1)})
