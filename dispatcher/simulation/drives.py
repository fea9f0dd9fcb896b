"""Where a simulated taxi really is. The dispatcher learns of it only by GPS."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.importers.tables.cells import Point
from dispatcher.postgres.sqlfiles import run


class Motion(NamedTuple):
    point: Point
    heading_deg: float | None = None
    speed_kmh: float = 0


class Stretch(NamedTuple):
    """A straight piece of road, driven at one speed."""

    starts_at: float
    ends_at: float
    start: Motion
    end: Point


class Drive(NamedTuple):
    """With no stretches, the taxi stands at its origin."""

    origin: Point
    ends_at: int
    stretches: Sequence[Stretch] = ()

    def at(self, moment: float) -> Motion:
        begun = bisect_right(self.stretches, moment, key=lambda stretch: stretch.starts_at)
        if not begun:
            return Motion(self.origin)
        starts_at, ends_at, start, end = self.stretches[begun - 1]
        if moment >= min(ends_at, self.ends_at):
            return Motion(end)
        share = (moment - starts_at) / (ends_at - starts_at)
        lon, lat = (a + share * (b - a) for a, b in zip(start.point, end, strict=True))
        return start._replace(point=(lon, lat))


def find_drive(db: Connection, origin: Point, destination: Point, leaves_at: int, pace: float) -> Drive | None:
    """By `taxi.route`, taking `pace` times as long. None where there is no route."""
    ends = dict(zip(("from_lon", "from_lat", "to_lon", "to_lat"), (*origin, *destination), strict=True))
    pieces = run(db, "rough_day.route", **ends).all()
    if not pieces:
        return None
    stretches, at = [], float(leaves_at)
    for piece in pieces:
        if seconds := piece.seconds * pace:
            start = Motion((piece.from_lon, piece.from_lat), piece.heading_deg, 3.6 * piece.metres / seconds)
            stretches.append(Stretch(at, at := at + 1000 * seconds, start, (piece.to_lon, piece.to_lat)))
    return Drive((pieces[0].from_lon, pieces[0].from_lat), round(at), stretches)
