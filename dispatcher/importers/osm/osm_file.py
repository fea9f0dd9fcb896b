"""Reading an OpenStreetMap file: the roads, the nodes on them that matter, and the turn restrictions."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import osmium
from osmium.filter import KeyFilter

from dispatcher.errors import UserError
from dispatcher.importers.osm import tags as meaning
from dispatcher.importers.osm.profile import Profile
from dispatcher.importers.osm.tags import Road
from dispatcher.progress import Progress

NOWHERE = (math.nan, math.nan)


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def holds(self, lon: float, lat: float) -> bool:
        return self.west <= lon <= self.east and self.south <= lat <= self.north


class Way(NamedTuple):
    road: Road
    nodes: "array[int]"
    degrees: "array[float]"  # Each node's longitude and latitude in turn, or NOWHERE if it is missing.


class Restriction(NamedTuple):
    rule: str
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


@dataclass
class Extract:
    ways: dict[int, Way] = field(default_factory=dict)
    # The nodes of ways that are left out but still make a junction, such as private roads.
    side_nodes: "array[int]" = field(default_factory=lambda: array("q"))
    barriers: set[int] = field(default_factory=set)
    signals: dict[int, tuple[bool, bool]] = field(default_factory=dict)
    restrictions: list[Restriction] = field(default_factory=list)
    dropped_ways: Counter[str] = field(default_factory=Counter)
    dropped_restrictions: Counter[str] = field(default_factory=Counter)


def read_osm(
    path: Path, profile: Profile, box: Box | None, progress: Progress, *, count_all_ways: bool = False
) -> Extract:
    """Objects may come in any order. With `count_all_ways`, a footpath or a wall makes a junction too."""
    try:
        return _Reader(_open(path), profile, box, progress, count_all_ways).read()
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        if "unknown encoding" in str(error):
            raise UserError(f"{path} is in an encoding that OSM files do not use: save it as UTF-8") from None
        raise UserError(
            f"{path} is cut short, damaged or not OSM data ({error}): give a whole .osm.pbf, .osm, .osm.gz or .osm.bz2"
        ) from None


def _open(path: Path) -> osmium.io.File:
    """The first bytes tell the format: downloads are often called `map`, or unpacked under their old name."""
    if not path.is_file():
        raise UserError(f"there is no file {path}")
    try:
        with path.open("rb") as stream:
            start = stream.read(16)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if not start:
        raise UserError(f"{path} is empty: fetch it again")
    xml = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}.get(start[:2], "osm")
    file = osmium.io.File(str(path.absolute()), "pbf" if b"OSMHeader" in start else xml)
    with osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
        if reader.header().has_multiple_object_versions:
            raise UserError(f"{path} holds changes or history, not a map: give an extract")
    return file


class _Reader:
    def __init__(
        self, file: osmium.io.File, profile: Profile, box: Box | None, progress: Progress, count_all_ways: bool
    ) -> None:
        self._file = file
        self._profile = profile
        self._box = box
        self._progress = progress
        self._count_all_ways = count_all_ways
        self._locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self._locations.ignore_errors()
        self._extract = Extract()

    def read(self) -> Extract:
        self._progress("Reading nodes", 0, None)
        for node in self._objects(osmium.osm.NODE, self._locations, KeyFilter("barrier", "highway")):
            self._read_node(node.id, _tags_of(node))
        keys = {"highway", "type", *(key for key, _ in self._profile.classes)}
        filters = [self._locations] if self._count_all_ways else [KeyFilter(*keys), self._locations]
        for count, element in enumerate(self._objects(osmium.osm.WAY | osmium.osm.RELATION, *filters)):
            if count % 2000 == 0:
                self._progress("Reading ways", count, None)
            if element.is_way():
                self._read_way(element)
                if self._count_all_ways and element.id not in self._extract.ways:
                    self._extract.side_nodes.extend(node.ref for node in element.nodes)
            elif element.tags.get("type", "").startswith("restriction"):
                self._read_restriction(element)
        self._locate_new_nodes()
        return self._extract

    def _objects(self, kinds: Any, *filters: Any) -> Any:
        processor: Any = osmium.FileProcessor(self._file, kinds)
        for each in filters:
            processor.with_filter(each)
        return (element for element in processor if element.visible)

    def _read_node(self, node_id: int, tags: dict[str, str]) -> None:
        if meaning.blocks_the_road(tags, self._profile):
            self._extract.barriers.add(node_id)
        if any(directions := meaning.signal_directions(tags)):
            self._extract.signals[node_id] = directions

    def _read_way(self, way: Any) -> None:
        extract, tags = self._extract, _tags_of(way)
        road_class = meaning.class_of(tags, self._profile)
        if road_class is None:
            if "highway" in tags:
                extract.dropped_ways[f"highway={tags['highway']}"] += 1
            return
        nodes, degrees = array("q"), array("d")
        for node in way.nodes:
            if not nodes or node.ref != nodes[-1]:
                nodes.append(node.ref)
                degrees.extend(_lon_lat(node.location))
        if len(nodes) < 2:
            extract.dropped_ways["fewer than two nodes"] += 1
        elif self._box and min(nodes) >= 0 and not any(map(self._box.holds, degrees[::2], degrees[1::2])):
            extract.dropped_ways["outside --bbox"] += 1
        elif isinstance(road := meaning.read_way(tags, road_class, self._profile), Road):
            extract.ways[way.id] = Way(road, nodes, degrees)
        else:
            extract.dropped_ways[road] += 1
            if not (road_class.needs_permission or self._count_all_ways):
                extract.side_nodes.extend(nodes)

    def _read_restriction(self, relation: Any) -> None:
        rule = meaning.turn_rule(_tags_of(relation))
        if rule is None:
            self._extract.dropped_restrictions["not for taxis"] += 1
            return
        members = [(member.type, member.role, member.ref) for member in relation.members]
        roles = (("w", "from"), ("n", "via"), ("w", "via"), ("w", "to"))
        refs = [[member[2] for member in members if member[:2] == role] for role in roles]
        self._extract.restrictions.append(Restriction(rule, *refs))

    def _locate_new_nodes(self) -> None:
        """An editor gives new nodes negative ids, which libosmium's table of locations does not take."""
        ways = [way for way in self._extract.ways.values() if min(way.nodes) < 0]
        if not ways:
            return
        new = {node.id: _lon_lat(node.location) for node in self._objects(osmium.osm.NODE) if node.id < 0}
        for way in ways:
            for k, ref in enumerate(way.nodes):
                if ref in new:
                    way.degrees[2 * k], way.degrees[2 * k + 1] = new[ref]


def _tags_of(element: Any) -> dict[str, str]:
    # Reading past the last tag raises a C++ exception, which takes longer than all the tags do.
    return dict(islice(element.tags, len(element.tags)))


def _lon_lat(location: osmium.osm.Location) -> tuple[float, float]:
    try:
        return location.lon, location.lat
    except osmium.InvalidLocationError:
        return NOWHERE
