"""A street grid of any size, with bends, one-way streets, signals and banned turns as a city has them."""

import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import osmium

BLOCK_DEGREES = 0.001
STEPS = 4  # A block's side has this many segments.
BLOCKS_PER_WAY = 2
MAIN_ROAD_EVERY = 10


def write_grid(path: Path, edges: int) -> None:
    """Write a map of about `edges` edges. It goes through OPL text, which libosmium reads far faster than objects."""
    size = BLOCKS_PER_WAY * max(1, round(math.sqrt(edges / 2) / BLOCKS_PER_WAY))
    grid, text = _Grid(size), path.with_suffix(".opl")
    with text.open("w") as lines:
        for part in (grid.nodes(), grid.ways(), grid.restrictions()):
            lines.writelines(f"{line}\n" for line in part)
    convert(text, path)
    text.unlink()


def convert(source: Path, target: Path) -> None:
    with osmium.SimpleWriter(str(target), overwrite=True) as writer:
        osmium.apply(str(source), writer)


class _Grid:
    """Streets run east and avenues north. Both are numbered from 0 to `size`."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._width = size * STEPS + 1

    def nodes(self) -> Iterator[str]:
        for y, x in product(range(self._width), repeat=2):
            if x % STEPS == 0 or y % STEPS == 0:
                has_signals = x % (STEPS * MAIN_ROAD_EVERY) == y % (STEPS * MAIN_ROAD_EVERY) == 0
                lon, lat = (BLOCK_DEGREES * (a + 0.2 * math.sin(b)) / STEPS for a, b in ((x, y), (y, x)))
                yield f"n{self._node(x, y)} T{'highway=traffic_signals' * has_signals} x{lon:.7f} y{lat:.7f}"

    def ways(self) -> Iterator[str]:
        starts = range(0, self._size, BLOCKS_PER_WAY)
        for is_avenue, number, start in product((False, True), range(self._size + 1), starts):
            points = [(k, number * STEPS) for k in range(start * STEPS, (start + BLOCKS_PER_WAY) * STEPS + 1)]
            nodes = ",".join(f"n{self._node(b, a) if is_avenue else self._node(a, b)}" for a, b in points)
            if number % MAIN_ROAD_EVERY == 0:
                tags = "highway=primary,maxspeed=50"
            else:
                tags = f"highway=residential,oneway={('no', 'yes', 'no', '-1')[number % 4]}"
            yield f"w{self._way(is_avenue, number, start)} Tname=Road-{number},{tags} N{nodes}"

    def restrictions(self) -> Iterator[str]:
        """Where two main roads cross, traffic from the west may not turn left."""
        mains = range(MAIN_ROAD_EVERY, self._size, MAIN_ROAD_EVERY)
        for relation, (street, avenue) in enumerate(product(mains, repeat=2), 1):
            arriving, leaving = self._way(False, street, avenue - BLOCKS_PER_WAY), self._way(True, avenue, street)
            members = f"w{arriving}@from,n{self._node(avenue * STEPS, street * STEPS)}@via,w{leaving}@to"
            yield f"r{relation} Ttype=restriction,restriction=no_left_turn M{members}"

    def _node(self, x: int, y: int) -> int:
        return 1 + y * self._width + x

    def _way(self, is_avenue: bool, number: int, start: int) -> int:
        return 1 + (is_avenue * (self._size + 1) + number) * self._size + start
