"""Checks routes against an OSM file's all-day turn restrictions. It shares no code with the importer.

A route is a list of steps: (way, the node where it joins that way, the node where it leaves it).
"""

from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import osmium

TAXI_MODES = {"taxi", "psv", "motorcar", "motor_vehicle", "vehicle"}


class Rule(NamedTuple):
    relation: int
    kind: str
    via_nodes: set
    via_ways: set
    to_ways: set


class TurnChecker:
    def __init__(self, path):
        self._rules_from = defaultdict(list)
        for relation in osmium.FileProcessor(str(path), osmium.osm.RELATION):
            tags = dict(relation.tags)
            kind = tags.get("restriction:motorcar") or tags.get("restriction", "")
            if "hour_on" in tags or "day_on" in tags:
                continue
            exempt = {vehicle.strip() for vehicle in tags.get("except", "").split(";")}
            if tags.get("type") != "restriction" or not kind.startswith(("no_", "only_")) or exempt & TAXI_MODES:
                continue
            members = defaultdict(set)
            for member in relation.members:
                members[member.role, member.type].add(member.ref)
            rule = Rule(relation.id, kind, members["via", "n"], members["via", "w"], members["to", "w"])
            if rule.to_ways and (rule.via_nodes or rule.via_ways):
                for way in members["from", "w"]:
                    self._rules_from[way].append(rule)

    def encounters(self, route):
        """Yield (relation id, whether it is obeyed) for each restriction that the route comes up to."""
        for k, step in enumerate(route[:-1]):
            for rule in self._rules_from.get(step[0], []):
                check = _through_ways if rule.via_ways else _at_node
                follows = check(rule, step, route[k + 1 :])
                if follows is not None:
                    yield rule.relation, follows == rule.kind.startswith("only_")


def _at_node(rule, step, onward):
    """Return whether the route makes the turn that the rule names, or None if the rule does not apply."""
    (way, came_from, node), (next_way, _, goes_to) = step, onward[0]
    if node not in rule.via_nodes:
        return None
    if next_way == way and way in rule.to_ways:
        return (goes_to == came_from) == ("u_turn" in rule.kind)
    return next_way in rule.to_ways


def _through_ways(rule, step, onward):
    ways = [way for way, _ in groupby(way for way, _, _ in onward)]
    count = len(rule.via_ways)
    if set(ways[:count]) != rule.via_ways or len(ways) == count:
        return None
    on_via = onward[: next(k for k, (way, _, _) in enumerate(onward) if way not in rule.via_ways)]
    has_turned_back = on_via[-1][2] == step[2]
    return None if has_turned_back else ways[count] in rule.to_ways
