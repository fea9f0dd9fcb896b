"""Replaces the zones and services that an earlier import made, and leaves the operator's own alone."""

import json
from collections.abc import Collection
from itertools import count

from sqlalchemy import Connection
from sqlalchemy.exc import DataError, IntegrityError, InternalError

from dispatcher.errors import UserError
from dispatcher.importers.flex.locations import Location
from dispatcher.importers.flex.services import Service
from dispatcher.postgres.failures import cause_of
from dispatcher.postgres.sqlfiles import run

STOP_RADIUS_M = 50
MAX_NAME_LENGTH = 200


def install(db: Connection, feed_name: str, services: Collection[Service]) -> int:
    """Return the number of zones. A zone that keeps its name keeps its id, since the operator's services may use it."""
    run(db, "flex.lock")
    run(db, "flex.delete_services", feed=feed_name)
    taken = set(run(db, "flex.names_of_other_zones", feed=feed_name).scalars())
    locations = dict.fromkeys(end for service in services for end in (service.origin, service.destination))
    zone_ids = {}
    for location in sorted(locations):
        taken.add(name := _free_name(location, taken))
        zone_ids[location] = _write_zone(db, feed_name, name, location)
    rows = [
        service._asdict()
        | service.calendar._asdict()
        | {"origin": zone_ids[service.origin], "destination": zone_ids[service.destination], "calendar": None}
        for service in services
    ]
    run(db, "flex.insert_services", feed=feed_name, services=json.dumps(rows, default=str))
    run(db, "flex.delete_unused_zones", feed=feed_name)
    return len(zone_ids)


def _free_name(location: Location, taken: Collection[str]) -> str:
    name = location.name.replace("\0", "").encode(errors="replace").decode().strip() or "Zone"
    suffixes = ("" if number == 1 else f" ({number})" for number in count(1))
    return next(free for end in suffixes if (free := name[: MAX_NAME_LENGTH - len(end)] + end) not in taken)


def _write_zone(db: Connection, feed_name: str, name: str, location: Location) -> int:
    try:
        shapes = list(location.shapes)
        return int(
            run(db, "flex.write_zone", feed=feed_name, name=name, shapes=shapes, radius_m=STOP_RADIUS_M).one().id
        )
    except (DataError, IntegrityError, InternalError) as error:
        raise UserError(f"the location {location.id!r} makes no zone ({cause_of(error)}): correct its shape") from None
