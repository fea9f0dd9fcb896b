"""Finds the shapes that a row of stop_times.txt names, in the layout of 2024 and in the drafts before it."""

import json
from collections import defaultdict
from typing import Any, NamedTuple

from dispatcher.importers.flex.feed import Feed, Row
from dispatcher.importers.tables.values import BadRowError, parse_position


class Location(NamedTuple):
    id: str
    name: str
    shapes: tuple[str, ...]  # GeoJSON polygons, and points for stops


class Locations:
    def __init__(self, feed: Feed) -> None:
        self._stops = {row["stop_id"]: row for row in feed.rows("stops.txt", "stop_id")}
        self._features = {location.id: location for location in map(_feature, feed.features())}
        self._group_names: dict[str, str] = {}
        self._members: dict[str, list[str]] = defaultdict(list)
        for table in ("areas.txt", "stop_areas.txt", "location_groups.txt", "location_group_stops.txt"):
            for row in feed.rows(table):
                group = row["location_group_id"] or row["area_id"]
                if name := row["location_group_name"] or row["area_name"]:
                    self._group_names[group] = name
                if member := row["stop_id"] or row["location_id"]:
                    self._members[group].append(member)

    def named_by(self, stop_time: Row) -> Location:
        key = stop_time["location_group_id"] or stop_time["location_id"] or stop_time["stop_id"]
        is_single = key in self._features or (key in self._stops and not stop_time["location_id"])
        if key in self._members and (stop_time["location_group_id"] or not is_single):
            shapes = (shape for member in self._members[key] for shape in self._single(member).shapes)
            return Location(key, self._group_names.get(key, key), tuple(shapes))
        return self._single(key)

    def _single(self, key: str) -> Location:
        if feature := self._features.get(key):
            if not feature.shapes:
                raise BadRowError("a location that is no polygon", key)
            return feature
        if stop := self._stops.get(key):
            point = {"type": "Point", "coordinates": parse_position(stop["stop_lon"], stop["stop_lat"])}
            return Location(key, stop["stop_name"] or key, (json.dumps(point),))
        raise BadRowError("a location that the feed does not define", key)


def _feature(feature: dict[str, Any]) -> Location:
    properties, geometry = (
        part if isinstance(part := feature.get(name), dict) else {} for name in ("properties", "geometry")
    )
    key = str(feature.get("id", properties.get("id"))).strip()
    is_polygon = geometry.get("type") in ("Polygon", "MultiPolygon") and geometry.get("coordinates")
    name = str(properties.get("stop_name") or properties.get("name") or "").strip()
    return Location(key, name or key, (json.dumps(geometry),) if is_polygon else ())
