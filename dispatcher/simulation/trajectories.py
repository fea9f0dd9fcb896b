"""Follows where a simulated taxi really is. The dispatcher learns the position only by GPS."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.importers.tables.values import Point
from dispatcher.postgres.sqlfiles import run


class Motion(NamedTuple):
    point: Point
    heading_deg: float | None = None
    speed_kmh: float = 0


class Segment(NamedTuple):
    """A straight piece of road, driven at one speed."""

    starts_at: float
    ends_at: float
    start: Motion
    end: Point


class Trajectory(NamedTuple):
    """A taxi's movement along one route. If there are no segments, the taxi stands at the origin."""

    origin: Point
    ends_at: int
    segments: Sequence[Segment] = ()

    def at(self, moment: float) -> Motion:
        begun = bisect_right(self.segments, moment, key=lambda segment: segment.starts_at)
        if not begun:
            return Motion(self.origin)
        starts_at, ends_at, start, end = self.segments[begun - 1]
        if moment >= min(ends_at, self.ends_at):
            return Motion(end)
        share = (moment - starts_at) / (ends_at - starts_at)
        lon, lat = (a + share * (b - a) for a, b in zip(start.point, end, strict=True))
        return start._replace(point=(lon, lat))


def trajectory_of(db: Connection, origin: Point, destination: Point, leaves_at: int, pace: float) -> Trajectory | None:
    """Follow `taxi.route`, taking `pace` times as long as it says. Return None if there is no route."""
    ends = dict(zip(("from_lon", "from_lat", "to_lon", "to_lat"), (*origin, *destination), strict=True))
    pieces = run(db, "rough_day.route", **ends).all()
    if not pieces:
        return None
    segments, at = [], float(leaves_at)
    for piece in pieces:
        if seconds := piece.seconds * pace:
            start = Motion((piece.from_lon, piece.from_lat), piece.heading_deg, 3.6 * piece.metres / seconds)
            segments.append(Segment(at, at := at + 1000 * seconds, start, (piece.to_lon, piece.to_lat)))
    return Trajectory((pieces[0].from_lon, pieces[0].from_lat), round(at), segments)
