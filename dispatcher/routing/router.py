"""pgRouting, asked about places instead of nodes."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from dispatcher.planning.roads import NEVER, Hop, Path, Paths, Place, Times
from dispatcher.sqlfiles import run

MAX_CACHED_PLACES = 100_000


class Link(NamedTuple):
    """How a place hangs on one arc that passes it. See `taxi_internal.links`."""

    arc_id: int | None
    along: float
    source: int
    before_ms: int
    target: int | None
    after_ms: int


class Router:
    """Searches the graph as it is at `now`. Many starts go into one call, since each call loads the graph.

    `links` is a cache that may outlive the router, for as long as the graph's version stands.
    """

    def __init__(self, db: Connection, now: int, links: dict[Place, list[Link]] | None = None) -> None:
        self._db = db
        self._now = now
        self._links = {} if links is None else links
        if len(self._links) > MAX_CACHED_PLACES:
            self._links.clear()

    def driving_distance(
        self, starts: Collection[Place], targets: Collection[Place], limit: int, *, reverse: bool
    ) -> dict[Place, Times]:
        """Times from each start to the targets (with `reverse`, from the targets), all that are ≤ `limit`."""
        if not starts or not targets:
            return {start: Times() for start in starts}
        self._load_links([*starts, *targets])
        ends = self._by_end_node(targets, reverse)
        found = self._search("driving_distance", starts, reverse, nodes=list(ends), limit=limit)
        return {start: self._times(start, targets, ends, found[start], reverse) for start in starts}

    def a_star(self, targets: Mapping[Place, Collection[Place]], *, reverse: bool) -> dict[Place, Times]:
        """Times from each start to its own targets (with `reverse`, from them)."""
        if not targets:
            return {}
        self._load_links([*targets, *(place for places in targets.values() for place in places)])
        ends = {start: self._by_end_node(places, reverse) for start, places in targets.items()}
        pairs = [(number, node) for number, start in enumerate(targets) for node in ends[start]]
        found = self._search(
            "a_star", targets, reverse, numbers=[n for n, _ in pairs], nodes=[node for _, node in pairs]
        )
        return {start: self._times(start, targets[start], ends[start], found[start], reverse) for start in targets}

    def paths(self, hops: Iterable[Hop]) -> Paths:
        """The quickest path for each hop that has one."""
        wanted = list(dict.fromkeys(hop for hop in hops if hop[0] != hop[1]))
        if not wanted:
            return {}
        origins, destinations = zip(*wanted, strict=True)
        rows = run(self._db, "search.paths", origins=_json(origins), destinations=_json(destinations), now=self._now)
        return {wanted[number - 1]: Path(*path) for number, *path in rows}

    def _search(
        self, query: str, starts: Collection[Place], reverse: bool, **parameters: object
    ) -> dict[Place, dict[int, int]]:
        """Each start joins the graph as a node of its own; the result maps it to the nodes that it reached."""
        ordered = list(starts)
        leads = [(n, *lead) for n, start in enumerate(ordered) for lead in self._leads(start, reverse)]
        found: dict[Place, dict[int, int]] = defaultdict(dict)
        if leads and parameters["nodes"]:
            numbers, nodes, times = map(list, zip(*leads, strict=True))
            rows = run(
                self._db,
                f"search.{query}",
                lead_starts=numbers,
                lead_nodes=nodes,
                lead_times=times,
                reverse=reverse,
                now=self._now,
                **parameters,
            )
            for number, reached, times in rows:
                found[ordered[number]] = dict(zip(reached, times, strict=True))
        return found

    def _times(
        self,
        start: Place,
        targets: Collection[Place],
        ends: Mapping[int, list[tuple[Place, int]]],
        reached: Mapping[int, int],
        reverse: bool,
    ) -> Times:
        times = Times({start: 0})
        for node, at_node in reached.items():
            for place, rest in ends[node]:
                times[place] = min(times[place], at_node + rest)
        if start.edge_id is not None:
            for place in targets:
                if place.edge_id == start.edge_id:
                    along = self._along_edge(place, start) if reverse else self._along_edge(start, place)
                    if along < times[place]:
                        times[place] = along
        return times

    def _along_edge(self, origin: Place, destination: Place) -> int:
        return min(
            (
                b.before_ms - a.before_ms
                for a in self._links[origin]
                for b in self._links[destination]
                if a.arc_id == b.arc_id and a.along <= b.along
            ),
            default=NEVER,
        )

    def _leads(self, place: Place, reverse: bool) -> list[tuple[int, int]]:
        """The nodes that a place leads to (with `reverse`, is reached from), with the time between."""
        if place.node is not None:
            return [(place.node, 0)]
        if reverse:
            return [(link.source, link.before_ms) for link in self._links[place]]
        return [(link.target, link.after_ms) for link in self._links[place] if link.target is not None]

    def _by_end_node(self, targets: Iterable[Place], reverse: bool) -> dict[int, list[tuple[Place, int]]]:
        ends = defaultdict(list)
        for place in targets:
            for node, rest in self._leads(place, not reverse):
                ends[node].append((place, rest))
        return ends

    def _load_links(self, places: Iterable[Place]) -> None:
        unknown = list({place for place in places if place.node is None and place not in self._links})
        if unknown:
            links: list[list[Link]] = [[] for _ in unknown]
            for number, *link in run(self._db, "search.links", places=_json(unknown), now=self._now):
                links[number - 1].append(Link(*link))
            self._links.update(zip(unknown, links, strict=True))


def _json(places: Sequence[Place]) -> str:
    return json.dumps([place._asdict() for place in places])
