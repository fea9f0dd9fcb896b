"""Searching a leg in the traffic of its own departure.

The paper's searches run in the lightest traffic, and rule out most insertions. The few legs that are then timed exactly
are searched here, in whatever traffic they depart.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

from dispatcher.model.paths import Path
from dispatcher.model.places import Leg, Place
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Party
from dispatcher.model.timing import TrafficSearches
from dispatcher.routing.router import Router, Targets

MAX_CACHED_TIMES = 200_000


class CachedSearches(TrafficSearches):
    """The times are kept from one cycle to the next, but each cycle searches with its own router."""

    def __init__(self) -> None:
        self._times: dict[str, dict[Leg, int]] = defaultdict(dict)
        self._expected: dict[bool, dict[Place, set[Place]]] = {}

    def use(self, router: Router) -> None:
        self._router, self._expected = router, {reverse: defaultdict(set) for reverse in (False, True)}
        needed = {*router.timing.traffic, router.timing.lightest}
        is_full = sum(map(len, self._times.values())) > MAX_CACHED_TIMES
        for traffic in [traffic for traffic in self._times if is_full or traffic not in needed]:
            del self._times[traffic]

    def expect(self, targets: Targets, *, reverse: bool = False) -> None:
        if self._router.timing.changes:
            for start, ends in targets.items():
                self._expected[reverse][start].update(ends)

    def usual_time(self, leg: Leg, traffic: str) -> int:
        known = self._times[traffic]
        if leg not in known:
            wanted, reverse = self._searched_along_with(leg, traffic)
            unknown = {a: ends for a in wanted if (ends := [b for b in wanted[a] if _leg(a, b, reverse) not in known])}
            found = self._router.under(traffic).times(unknown, reverse=reverse)
            known.update((_leg(a, b, reverse), found[a][b]) for a, ends in unknown.items() for b in ends)
        return known[leg]

    def path(self, leg: Leg, traffic: str) -> Path | None:
        return self._router.under(traffic).paths([leg]).get(leg)

    def _searched_along_with(self, leg: Leg, traffic: str) -> tuple[Targets, bool]:
        """Most legs depart in the present traffic, so all that are expected are searched in it at once."""
        for reverse, expected in self._expected.items():
            start, end = _leg(*leg, reverse)
            if end in expected.get(start, ()):
                return expected if traffic == self._router.timing.traffic[0] else {start: expected[start]}, reverse
        return {leg[0]: [leg[1]]}, False


def _leg(start: Place, end: Place, reverse: bool) -> Leg:
    return (end, start) if reverse else (start, end)


def with_paths(router: Router, plans: Iterable[Plan]) -> list[Plan]:
    """Give each leg of these timed plans its path, if it has none."""
    plans = list(plans)
    wanted: dict[str, dict[Leg, int]] = defaultdict(dict)
    for plan in plans:
        for k, leg in plan.unrouted_legs().items():
            drive = plan.timetable.drives[k]
            wanted[plan.timing.traffic_at(drive.departure)][leg] = drive.usual
    paths = {traffic: router.under(traffic).paths(legs, legs) for traffic, legs in wanted.items()}
    return [plan.with_paths(paths) for plan in plans]


def least_direct_times(router: Router, parties: Collection[Party]) -> list[int]:
    """Each party's direct time in the lightest traffic. That in any other traffic is expected to be asked for."""
    targets: dict[Place, set[Place]] = defaultdict(set)
    for party in parties:
        targets[party.pickup].add(party.dropoff)
    times = router.times(targets) if targets else {}
    router.timing.searches.expect(targets)
    return [times[party.pickup][party.dropoff] for party in parties]


def direct_paths(router: Router, parties: Collection[Party]) -> list[Path]:
    """Each party's direct route, in the traffic at its t0."""
    keys = [(router.timing.traffic_at(party.earliest_pickup), (party.pickup, party.dropoff)) for party in parties]
    paths = {traffic: router.under(traffic).paths(leg for t, leg in keys if t == traffic) for traffic in dict(keys)}
    return [paths[traffic][leg] for traffic, leg in keys]
