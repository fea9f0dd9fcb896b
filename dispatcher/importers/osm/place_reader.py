"""Reads the addresses and named places of an OpenStreetMap file, and gives each one a point."""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import osmium
from osmium.filter import KeyFilter

from dispatcher.importers.osm.conditions import Tags
from dispatcher.importers.osm.osm_file import Box, lon_lat, new_nodes, node_locations, objects_of, open_osm, tags_of
from dispatcher.importers.osm.places import lacks_street, read_places

KEYS = "name", "addr:housenumber", "addr:housename"
Point = tuple[float, float]


def places_in(path: Path, box: Box | None, known_streets: Container[int]) -> Iterator[tuple[object, ...]]:
    """Yield each Place's fields, followed by its longitude and latitude.

    The gazetteer takes streets from the roads themselves, so the ways in `known_streets` are passed over.
    """
    for tags, outline in _PlaceReader(open_osm(path), known_streets).read():
        if points := [point for point in outline if not math.isnan(point[0])]:
            point = _middle(points, is_area=len(outline) > 2 and outline[0] == outline[-1])
            if not box or box.contains(*point):
                yield from ((*place, *point) for place in read_places(tags))


def _middle(points: Sequence[Point], *, is_area: bool) -> Point:
    if not is_area:
        return points[len(points) // 2]
    lons, lats = zip(*points, strict=True)
    return (min(lons) + max(lons)) / 2, (min(lats) + max(lats)) / 2


@dataclass
class _PlaceReader:
    _file: osmium.io.File
    _known_streets: Container[int]
    _locations: Any = field(default_factory=node_locations)
    _new_nodes: dict[int, Point] | None = None
    _areas: list[tuple[Tags, list[int]]] = field(default_factory=list)  # multipolygons, each with its outer ways
    _streets: dict[tuple[str, int], str] = field(default_factory=dict)  # the street that a relation gives each house

    def read(self) -> Iterator[tuple[Tags, list[Point]]]:
        """Yield the tags and the outline of each object that may be a place."""
        houses = {}
        for element, tags in self._tagged():
            if element.is_relation():
                self._read_relation(element, tags)
            elif lacks_street(tags):
                houses[element.type_str(), element.id] = tags, self._outline(element)
            else:
                yield tags, self._outline(element)
        for key, (tags, outline) in houses.items():
            yield {**tags, "addr:street": self._streets.get(key, "")}, outline
        yield from self._outlined_areas()

    def _tagged(self) -> Iterator[tuple[Any, Tags]]:
        nodes = osmium.osm.NODE, self._locations, KeyFilter(*KEYS)
        others = osmium.osm.WAY | osmium.osm.RELATION, KeyFilter(*KEYS), self._locations
        for selection in nodes, others:
            for element in objects_of(self._file, *selection):
                if element.id in self._known_streets and element.is_way():
                    continue
                try:
                    yield element, tags_of(element)
                except UnicodeDecodeError:
                    continue  # A shop with a damaged name is no reason to refuse the roads.

    def _read_relation(self, relation: Any, tags: Tags) -> None:
        if tags.get("type") == "multipolygon":
            ways = [member.ref for member in relation.members if member.type == "w" and member.role != "inner"]
            self._areas.append((tags, ways))
        elif tags.get("type") in ("associatedStreet", "street") and "name" in tags:
            self._streets |= {(member.type, member.ref): tags["name"] for member in relation.members}

    def _outlined_areas(self) -> Iterator[tuple[Tags, list[Point]]]:
        if not (wanted := {way for _, ways in self._areas for way in ways}):
            return
        # libosmium's IdFilter would be quicker, but takes 100 MB for a few scattered ids.
        members = objects_of(self._file, osmium.osm.WAY, self._locations)
        outlines = {way.id: self._outline(way) for way in members if way.id in wanted}
        for tags, ways in self._areas:
            points = [point for way in ways for point in outlines.get(way, [])]
            yield tags, points + points[:1]

    def _outline(self, element: Any) -> list[Point]:
        if element.is_node():
            return [lon_lat(element.location)]
        nodes = islice(element.nodes, len(element.nodes))
        return [lon_lat(node.location) if node.ref >= 0 else self._new_node(node.ref) for node in nodes]

    def _new_node(self, node_id: int) -> Point:
        if self._new_nodes is None:
            self._new_nodes = new_nodes(self._file)
        return self._new_nodes.get(node_id, (math.nan, math.nan))
