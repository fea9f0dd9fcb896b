"""Makes up the people who ask for rides, and where they go."""

import math
from datetime import datetime, timedelta
from random import Random
from typing import Any, NamedTuple

from sqlalchemy import Connection

from dispatcher.errors import UserError
from dispatcher.importers.tables.values import Point
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.demand import random_points

MIN_NAMED_PLACES, MAX_NAMED_PLACES, STREET_PLACES = 20, 120, 25
FIRST_NAMES = (
    *("Ada", "Ben", "Cleo", "Dev", "Eva", "Femi", "Gus", "Hana", "Ivo", "Jo", "Kai", "Lena", "Max", "Nia", "Omar"),
    *("Pia", "Raj", "Sam", "Tess", "Uma", "Vic", "Wen", "Yara", "Zoe"),
)
SURNAMES = ("Example", "Sample", "Madeup", "Fiction", "Pretend", "Specimen")
NOTES = ("Ring on arrival", "Waits at the side door", "Has a guide dog", "Needs a hand with the shopping")
PHONE_PREFIX = "+44 7700 900"  # Britain keeps these numbers for fiction.


class Place(NamedTuple):
    label: str | None
    point: Point


class Callers:
    def __init__(self, db: Connection, radius_m: float, random: Random) -> None:
        self._random = random
        lons, lats = map(list, zip(*random_points(db, STREET_PLACES, random, radius_m), strict=True))
        rows = run(db, "live_demo.places", lons=lons, lats=lats, max_named=MAX_NAMED_PLACES)
        places = [Place(label, (lon, lat)) for label, lon, lat in rows]
        named = [place for place in places if place.label]
        self.places = named if len(named) >= MIN_NAMED_PLACES else places
        if len(self.places) < 2:
            raise UserError("the map has too few roads for a ride: give a larger one")

    def ends(self) -> tuple[Place, Place]:
        """The drop-off is the farther of two places, since few people ask for a ride round the corner."""
        start = self._random.choice(self.places)
        return start, max(self._random.sample(self.places, 2), key=lambda end: math.dist(start.point, end.point))

    def ride(self, at: datetime, in_minutes: float | None = None) -> dict[str, Any]:
        """Return the columns of a request that is made at this time. A booking is for a round five minutes."""
        random, (start, end) = self._random, self.ends()
        wheelchairs, booked_for = int(random.random() < 0.08), None
        if in_minutes is not None:
            booked_for = at.replace(second=0, microsecond=0) + timedelta(minutes=round(in_minutes))
            booked_for += timedelta(minutes=-booked_for.minute % 5)
        return {
            "requested_at": at,
            "pickup": geometry_of(start),
            "dropoff": geometry_of(end),
            "pickup_label": start.label,
            "dropoff_label": end.label,
            "earliest_pickup": booked_for,
            "passengers": random.choice((1, 1, 1, 1, 2, 2, 3)) - wheelchairs,
            "wheelchairs": wheelchairs,
            "tier": "express" if random.random() < 0.1 else "shared",
            "rider_name": f"{random.choice(FIRST_NAMES)} {random.choice(SURNAMES)}",
            "rider_phone": f"{PHONE_PREFIX}{random.randrange(1000):03}",
            "note": random.choice(NOTES) if random.random() < 0.2 else None,
        }


def geometry_of(place: Place) -> str:
    return "SRID=4326;POINT({!r} {!r})".format(*place.point)
