"""Converting between walks and their JSON in `sql/schema/walking.sql` and the queries that record them."""

from typing import Any

from dispatcher.model.places import Place
from dispatcher.model.rides import Ride
from dispatcher.model.walks import NO_WALK, Walk, Walks


def read_walks(row: dict[str, Any] | None) -> Walks | None:
    if row is None:
        return None
    first, last = (tuple(Walk(Place(**at), ms) for at, ms in row[end] or ()) for end in ("pickups", "dropoffs"))
    if "longest" in row:
        return Walks((NO_WALK, *first), (NO_WALK, *last), row["longest"])
    return Walks((NO_WALK,) if row["pickups"] is None else first, (NO_WALK,) if row["dropoffs"] is None else last)


def stop_fields(ride: Ride) -> dict[str, object]:
    """Where the taxi stops for a ride that has just been decided, and how long the party walks."""
    first, last = (ride.walked.first, ride.walked.last) if ride.walked else (0, 0)
    return {"pickup": ride.pickup._asdict(), "dropoff": ride.dropoff._asdict(), "walk": first + last, "last_walk": last}
