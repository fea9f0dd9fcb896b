"""Chooses which part-time rules the graph obeys, since it is the same at every hour.

Rules that are near each other are taken as they stand at one real moment: the one at which most of them hold. A ban
in the morning and another in the evening therefore never add up to a dead end.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from dispatcher.importers.osm.conditions import ALWAYS, NEVER, Moments, is_always, share_of_year
from dispatcher.importers.osm.extract import Extract, Way

# Rules are near each other if a chain of neighbouring cells joins them. A cell is about 1 km from north to south.
CELLS_PER_DEGREE = 100
Cell = tuple[int, int]


class _Rule(NamedTuple):
    moments: Moments
    cells: set[Cell]


def settle_part_time_rules(extract: Extract) -> None:
    """Make each part-time closure and turn restriction hold either always or never."""
    ways = extract.ways
    rules: dict[Hashable, _Rule] = {}
    for way_id, way in ways.items():
        if way.road.closed:
            rules["way", way_id] = _Rule(way.road.closed, _cells([way]))
    for node, across in extract.obstacles.items():
        for way_id, obstacle in across.items():
            if obstacle.closed != ALWAYS:
                rules["node", node] = _Rule(obstacle.closed, _cells([ways[way_id]]))
    for k, restriction in enumerate(extract.restrictions):
        if not is_always(restriction.moments):
            on_map = [ways[way_id] for way_id in restriction.from_ways if way_id in ways]
            rules["turn", k] = _Rule(restriction.moments, _cells(on_map))

    lifted = set()
    for names in _neighbourhoods(rules):
        moment = _busiest_moment(Counter(rules[name].moments for name in names))
        lifted |= {name for name in names if not rules[name].moments & moment}

    for way_id, way in ways.items():
        if way.road.closed:
            ways[way_id] = way._replace(
                road=way.road._replace(is_access_only=("way", way_id) not in lifted, closed=NEVER)
            )
    extract.obstacles = {node: across for node, across in extract.obstacles.items() if ("node", node) not in lifted}
    kept = [restriction for k, restriction in enumerate(extract.restrictions) if ("turn", k) not in lifted]
    extract.dropped_restrictions += Counter(
        {"at other hours than the rules nearby": len(extract.restrictions) - len(kept)}
    )
    extract.restrictions = kept


def _cells(ways: Iterable[Way]) -> set[Cell]:
    points = (point for way in ways for point in zip(way.degrees[::2], way.degrees[1::2], strict=True))
    return {
        (math.floor(lon * CELLS_PER_DEGREE), math.floor(lat * CELLS_PER_DEGREE))
        for lon, lat in points
        if not math.isnan(lon)
    }


def _neighbourhoods(rules: dict[Hashable, _Rule]) -> Iterator[set[Hashable]]:
    rules_in = defaultdict(list)
    for name, rule in rules.items():
        for cell in rule.cells:
            rules_in[cell].append(name)
    while rules_in:
        names: set[Hashable] = set()
        cells = [next(iter(rules_in))]
        while cells:
            x, y = cells.pop()
            for cell in product((x - 1, x, x + 1), (y - 1, y, y + 1)):
                for name in set(rules_in.pop(cell, ())) - names:
                    names.add(name)
                    cells.extend(rules[name].cells)
        yield names


def _busiest_moment(counts: Counter[Moments]) -> Moments:
    """Return a moment at which most of the rules hold. Of such moments, take one whose rules last the longest."""
    size = (ALWAYS.bit_length() + 7) // 8
    scores = np.zeros(8 * size)
    for moments, count in counts.items():
        holds = np.unpackbits(np.frombuffer(moments.to_bytes(size, "little"), np.uint8), bitorder="little")
        scores += holds * (count + share_of_year(moments) / len(counts))
    return 1 << int(scores.argmax())
