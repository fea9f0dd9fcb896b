"""Reads the roads, ferries, barriers, signals and turn restrictions of an OpenStreetMap file."""

import math
from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import osmium
from osmium.filter import KeyFilter

from dispatcher.errors import UserError
from dispatcher.importers.osm.extract import Extract, Restriction, Way
from dispatcher.importers.osm.ferries import Ferry, Route, add_ferries
from dispatcher.importers.osm.nodes import (
    NODE_KEYS,
    Arm,
    Obstacle,
    read_obstacle,
    read_signal,
    spared_ways,
    stops_walkers,
)
from dispatcher.importers.osm.part_time import settle_part_time_rules
from dispatcher.importers.osm.profile import Profile, RoadClass
from dispatcher.importers.osm.tags import Road, read_way, road_class_of, turn_rules
from dispatcher.progress import Progress

NO_LOCATION = (math.nan, math.nan)


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def contains(self, lon: float, lat: float) -> bool:
        return self.west <= lon <= self.east and self.south <= lat <= self.north


def read_osm(
    path: Path, profile: Profile, box: Box | None, progress: Progress, *, split_at_any_way: bool = False
) -> Extract:
    """Read objects in any order. With `split_at_any_way`, a footpath or a wall makes a junction too."""
    try:
        return _OsmReader(open_osm(path), profile, box, progress, split_at_any_way).read()
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        if "unknown encoding" in str(error):
            raise UserError(f"{path} is in an encoding that OSM files do not use: save it as UTF-8") from None
        raise UserError(
            f"{path} is cut short, damaged or not OSM data ({error}): give a whole .osm.pbf, .osm, .osm.gz or .osm.bz2"
        ) from None


def open_osm(path: Path) -> osmium.io.File:
    """Tell the format from the first bytes: downloads are often called `map`, or unpacked under their old name."""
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


@dataclass
class _OsmReader:
    _file: osmium.io.File
    _profile: Profile
    _box: Box | None
    _progress: Progress
    _split_at_any_way: bool

    def __post_init__(self) -> None:
        self._locations = node_locations()
        self._extract = Extract()
        profile = self._profile
        self._unnamed_road = lru_cache(2048)(lambda tags, road_class: read_way(dict(tags), road_class, profile))
        self._obstacles: dict[int, Obstacle] = {}
        self._arms: dict[int, list[Arm]] = defaultdict(list)  # the ways at each obstacle
        self._ferries: dict[int, Ferry] = {}
        self._ferry_routes: list[Route] = []

    def read(self) -> Extract:
        self._progress("Reading nodes", 0, None)
        for node in objects_of(self._file, osmium.osm.NODE, self._locations, KeyFilter(*NODE_KEYS)):
            self._read_node(node.id, tags_of(node))
        keys = {"highway", "type", *(key for key, _ in self._profile.classes)}
        filters = [self._locations] if self._split_at_any_way else [KeyFilter(*keys), self._locations]
        for count, element in enumerate(objects_of(self._file, osmium.osm.WAY | osmium.osm.RELATION, *filters)):
            if count % 2000 == 0:
                self._progress("Reading ways", count, None)
            if element.is_way():
                self._read_way(element)
                if self._split_at_any_way and not (element.id in self._extract.ways or element.id in self._ferries):
                    self._extract.side_nodes.extend(node.ref for node in element.nodes)
            elif element.tags.get("type", "").startswith("restriction"):
                self._read_restriction(element)
            elif ("route", element.tags.get("route")) in self._profile.classes:
                ways = [
                    member.ref for member in element.members if member.type == "w" and "platform" not in member.role
                ]
                self._ferry_routes.append(Route(tags_of(element), list(dict.fromkeys(ways))))
        self._locate_new_nodes()
        add_ferries(self._extract, self._ferries, self._ferry_routes, self._profile)
        self._place_obstacles()
        settle_part_time_rules(self._extract)
        return self._extract

    def _read_node(self, node_id: int, tags: dict[str, str]) -> None:
        if obstacle := read_obstacle(tags, self._profile):
            self._obstacles[node_id] = obstacle
        # The roads are cut where taxis cannot pass, so walkers may go up to such a node.
        if stops_walkers(tags, self._profile) and not (obstacle and obstacle.blocks):
            self._extract.closed_to_walkers.add(node_id)
        if tags.get("highway") in ("turning_circle", "turning_loop", "mini_roundabout"):
            self._extract.turning_places.add(node_id)
        if signal := read_signal(tags):
            self._extract.signals[node_id] = signal

    def _read_way(self, way: Any) -> None:
        extract, tags = self._extract, tags_of(way)
        road_class = road_class_of(tags, self._profile)
        if road_class is None:
            if "highway" in tags:
                extract.dropped_ways[f"highway={tags['highway']}"] += 1
                self._note_arms(
                    [node.ref for node in islice(way.nodes, len(way.nodes))], Arm(way.id, None, is_path=True)
                )
            return
        nodes, degrees = array("q"), array("d")
        for node in islice(way.nodes, len(way.nodes)):
            if not nodes or node.ref != nodes[-1]:
                nodes.append(node.ref)
                degrees.extend(lon_lat(node.location))
        if len(nodes) < 2:
            extract.dropped_ways["fewer than two nodes"] += 1
        elif self._box and min(nodes) >= 0 and not any(map(self._box.contains, degrees[::2], degrees[1::2])):
            extract.dropped_ways["outside --bbox"] += 1
        elif road_class.is_ferry:
            self._ferries[way.id] = Ferry(road_class, tags, nodes, degrees)
        elif isinstance(road := self._road(tags, road_class), Road):
            extract.ways[way.id] = Way(road, nodes, degrees)
            if "".join(tags).count("name") > 1:
                extract.aliased_ways.add(way.id)
            self._note_arms(nodes, Arm(way.id, road, is_path=False))
        else:
            extract.dropped_ways[road] += 1
            is_path = road_class.needs_permission or road_class.is_pier
            self._note_arms(nodes, Arm(way.id, None, is_path))
            if not (is_path or self._split_at_any_way):
                extract.side_nodes.extend(nodes)

    def _road(self, tags: dict[str, str], road_class: RoadClass) -> Road | str:
        """Most ways differ only in their names, so the rest of their tags are interpreted once."""
        road = self._unnamed_road(tuple(tag for tag in tags.items() if "name" not in tag[0]), road_class)
        return road._replace(name=tags["name"]) if "name" in tags and isinstance(road, Road) else road

    def _note_arms(self, nodes: Sequence[int], arm: Arm) -> None:
        if not self._obstacles.keys().isdisjoint(nodes):
            for node in chain(nodes[1:], nodes[:-1]):
                if node in self._obstacles:
                    self._arms[node].append(arm)

    def _place_obstacles(self) -> None:
        ways = self._extract.ways
        for way_id in self._ferries.keys() & ways.keys():
            self._note_arms(ways[way_id].nodes, Arm(way_id, ways[way_id].road, is_path=False))
        for node, arms in self._arms.items():
            obstacle = self._obstacles[node]
            if across := {arm.way_id for arm in arms if arm.way_id in ways} - spared_ways(obstacle, arms):
                self._extract.obstacles[node] = dict.fromkeys(across, obstacle)

    def _read_restriction(self, relation: Any) -> None:
        if not (rules := turn_rules(tags_of(relation), self._profile)):
            self._extract.dropped_restrictions["not for taxis"] += 1
            return
        members = [(member.type, member.role, member.ref) for member in relation.members]
        roles = (("w", "from"), ("n", "via"), ("w", "via"), ("w", "to"))
        refs = [[member[2] for member in members if member[:2] == role] for role in roles]
        self._extract.restrictions += [Restriction(rule, when, *refs) for rule, when in rules.items()]

    def _locate_new_nodes(self) -> None:
        lines: list[Way | Ferry] = [*self._extract.ways.values(), *self._ferries.values()]
        if not (ways := [way for way in lines if min(way.nodes) < 0]):
            return
        new = new_nodes(self._file)
        for way in ways:
            for k, ref in enumerate(way.nodes):
                if ref in new:
                    way.degrees[2 * k], way.degrees[2 * k + 1] = new[ref]


def objects_of(file: osmium.io.File, kinds: Any, *filters: Any) -> Any:
    processor: Any = osmium.FileProcessor(file, kinds)
    for each in filters:
        processor.with_filter(each)
    return (element for element in processor if element.visible)


def node_locations() -> Any:
    """Make a filter that remembers where the nodes are, and gives their locations to the ways that follow."""
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    return locations


def new_nodes(file: osmium.io.File) -> dict[int, tuple[float, float]]:
    """Locate the nodes with negative ids, which editors give to new nodes and libosmium's index refuses."""
    return {node.id: lon_lat(node.location) for node in objects_of(file, osmium.osm.NODE) if node.id < 0}


def tags_of(element: Any) -> dict[str, str]:
    # Reading past the last tag raises a C++ exception, which takes longer than reading all the tags.
    return dict(islice(element.tags, len(element.tags)))


def lon_lat(location: osmium.osm.Location) -> tuple[float, float]:
    try:
        return location.lon, location.lat
    except osmium.InvalidLocationError:
        return NO_LOCATION
