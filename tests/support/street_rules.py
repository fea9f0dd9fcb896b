"""Finds U-turns in mid-road and shortcuts through access-only streets. It shares no code with the importer.

It reads the OSM file itself, and takes from `roads.ways` only the edges that a taxi may use.
"""

import math
from collections import defaultdict
from itertools import groupby, pairwise
from typing import NamedTuple

import osmium

ACCESS_KEYS = ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle", "access")
SERVICES = ("parking_aisle", "driveway", "drive-through")


class Street(NamedTuple):
    """An edge in one direction. Its bearings are those of its first and its last segment."""

    gid: int
    way: int
    source: int
    target: int
    target_osm: int
    is_one_way: bool
    first_bearing: float
    last_bearing: float


class StreetChecker:
    def __init__(self, world):
        self._tags, self._turning_places = {}, set()
        for element in osmium.FileProcessor(str(world.path)).with_filter(osmium.filter.KeyFilter("highway")):
            if element.is_way():
                self._tags[element.id] = dict(element.tags)
            elif element.tags["highway"] in ("turning_circle", "turning_loop", "mini_roundabout"):
                self._turning_places.add(element.id)
        self.streets, self._leaving, self._edges_at = {}, defaultdict(list), defaultdict(set)
        for forward, *columns in world.rows(
            """SELECT forward, gid, osm_id, a, b, b_osm, least(cost_s, reverse_cost_s) < 0,
                ST_Azimuth(ST_PointN(line, 1)::geography, ST_PointN(line, 2)::geography) AS first_bearing,
                ST_Azimuth(ST_PointN(line, -2)::geography, ST_PointN(line, -1)::geography) AS last_bearing
            FROM roads.ways, LATERAL (VALUES
                (true, source, target, target_osm, cost_s, the_geom),
                (false, target, source, source_osm, reverse_cost_s, ST_Reverse(the_geom))
            ) AS street (forward, a, b, b_osm, seconds, line)
            WHERE seconds > 0"""
        ):
            self.streets[columns[0], forward] = street = Street(*columns)
            self._leaving[street.source].append(street)
            self._edges_at[street.source].add(street.gid)
            self._edges_at[street.target].add(street.gid)

    def is_access_only(self, street):
        tags = self._tags.get(street.way, {})
        access = next((tags[key] for key in ACCESS_KEYS if key in tags), None)
        return access == "destination" or (tags.get("service") in SERVICES and not tags.keys() & {"taxi", "psv"})

    def u_turns_in_mid_road(self, route):
        """The turns straight back where the road goes on and no other road joins it."""
        return [(a, b) for a, b in pairwise(route) if self._is_u_turn_in_mid_road(a, b)]

    def _is_u_turn_in_mid_road(self, a, b):
        ways_on = [street for street in self._leaving[a.target] if street.gid not in (a.gid, b.gid)]
        if a.target_osm in self._turning_places or all(map(self._is_for_access, ways_on)):
            return False
        if a.gid == b.gid:
            return (a.source, a.target) == (b.target, b.source) and len(self._edges_at[a.target]) == 2
        names = [self._tags.get(street.way, {}).get("name") for street in (a, b)]
        is_one_road = a.is_one_way and b.is_one_way and names[0] == names[1] and not ways_on[0].is_one_way
        is_sharp = math.cos((a.last_bearing or 0) - (b.first_bearing or 0)) < math.cos(math.radians(150))
        return is_one_road and is_sharp and len(self._edges_at[a.target]) == 3

    def shortcuts(self, route):
        """The stretches of access-only streets in the middle of a route, between junctions that other streets join."""
        stretches = [(is_access_only, list(group)) for is_access_only, group in groupby(route, self.is_access_only)]
        inner = [streets for is_access_only, streets in stretches[1:-1] if is_access_only]
        return [streets for streets in inner if self._is_joined(streets[0].source, streets[-1].target)]

    def _is_for_access(self, street):
        return self.is_access_only(street) or self._tags.get(street.way, {}).get("highway") == "service"

    def _is_joined(self, source, target):
        seen, to_visit = {source}, [source]
        for vertex in to_visit:
            for street in self._leaving[vertex]:
                if street.target not in seen and not self._is_for_access(street):
                    seen.add(street.target)
                    to_visit.append(street.target)
            if target in seen:
                return True
        return False
