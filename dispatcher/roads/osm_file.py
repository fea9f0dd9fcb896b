"""Reading an OpenStreetMap file: the roads, the nodes on them that matter, and the turn restrictions."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import osmium
from osmium.filter import KeyFilter

from dispatcher.errors import UserError
from dispatcher.progress import Progress
from dispatcher.roads import tags as meaning
from dispatcher.roads.profile import Profile
from dispatcher.roads.tags import Road

UNITS_PER_DEGREE = 10_000_000
SUFFIXES = (".pbf", ".osm", ".xml", ".osm.gz", ".osm.bz2", ".xml.gz", ".xml.bz2")


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def holds(self, x: int, y: int) -> bool:
        lon, lat = x / UNITS_PER_DEGREE, y / UNITS_PER_DEGREE
        return self.west <= lon <= self.east and self.south <= lat <= self.north


class Way(NamedTuple):
    road: Road
    nodes: "array[int]"
    xs: "array[int]"
    ys: "array[int]"


class Restriction(NamedTuple):
    rule: str
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


@dataclass
class Extract:
    ways: dict[int, Way] = field(default_factory=dict)
    # A node for each time that a way passes it: ways are split where this has one twice.
    node_uses: "array[int]" = field(default_factory=lambda: array("q"))
    barriers: set[int] = field(default_factory=set)
    signals: dict[int, tuple[bool, bool]] = field(default_factory=dict)
    restrictions: list[Restriction] = field(default_factory=list)
    dropped_ways: Counter[str] = field(default_factory=Counter)
    dropped_restrictions: Counter[str] = field(default_factory=Counter)


def read_osm(
    path: Path, profile: Profile, box: Box | None, progress: Progress, *, count_all_ways: bool = False
) -> Extract:
    """Objects may come in any order. With `count_all_ways`, a footpath or a wall makes a junction too."""
    if not path.is_file():
        raise UserError(f"there is no file {path}")
    if not path.name.lower().endswith(SUFFIXES):
        raise UserError(f"{path} is not named like an OSM file: give .osm.pbf, .osm, .osm.gz or .osm.bz2")
    if path.stat().st_size == 0:
        raise UserError(f"{path} is empty: fetch it again")
    try:
        return _Reader(path, profile, box, progress, count_all_ways).read()
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise UserError(f"{path} is cut short, damaged or not OSM data ({error}): fetch it again") from None


class _Reader:
    def __init__(self, path: Path, profile: Profile, box: Box | None, progress: Progress, count_all_ways: bool) -> None:
        suffix = next(suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix))
        self._file = osmium.io.File(str(path.absolute()), suffix[1:])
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
            self._read_node(node.id, dict(node.tags))
        keys = {"highway", "type", *(key for key, _ in self._profile.classes)}
        filters = [self._locations] if self._count_all_ways else [KeyFilter(*keys), self._locations]
        for count, element in enumerate(self._objects(osmium.osm.WAY | osmium.osm.RELATION, *filters)):
            if count % 2000 == 0:
                self._progress("Reading ways", count, None)
            if element.is_way():
                self._read_way(element)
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
        extract, tags = self._extract, dict(way.tags)
        road_class = meaning.class_of(tags, self._profile)
        if road_class is None:
            if "highway" in tags:
                extract.dropped_ways[f"highway={tags['highway']}"] += 1
            if self._count_all_ways:
                extract.node_uses.extend(node.ref for node in way.nodes)
            return
        points = [(node.ref, node.x, node.y) for node in way.nodes]
        points = [point for k, point in enumerate(points) if k == 0 or point[0] != points[k - 1][0]]
        if len(points) < 2:
            extract.dropped_ways["fewer than two nodes"] += 1
        elif self._box and not any(ref < 0 or self._box.holds(x, y) for ref, x, y in points):
            extract.dropped_ways["outside --bbox"] += 1
        else:
            refs, xs, ys = zip(*points, strict=True)
            road = meaning.read_way(tags, road_class, self._profile)
            if isinstance(road, Road):
                extract.ways[way.id] = Way(road, array("q", refs), array("i", xs), array("i", ys))
            else:
                extract.dropped_ways[road] += 1
            if isinstance(road, Road) or self._count_all_ways or not road_class.needs_permission:
                extract.node_uses.extend(refs)

    def _read_restriction(self, relation: Any) -> None:
        rule = meaning.turn_rule(dict(relation.tags))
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
        new = {node.id: (node.location.x, node.location.y) for node in self._objects(osmium.osm.NODE) if node.id < 0}
        for way in ways:
            for k, ref in enumerate(way.nodes):
                if ref in new:
                    way.xs[k], way.ys[k] = new[ref]
