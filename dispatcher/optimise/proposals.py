"""The solver's proposals, timed on the roads and checked. Nothing else that it returns may be written."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from dispatcher.model.admissibility import is_admissible
from dispatcher.model.places import Leg, Place
from dispatcher.model.plan import Plan
from dispatcher.routing.router import Router

Moves = dict[int, int]  # each moved rider's taxi, which is the old one if only the order of its stops has changed


class Proposal(NamedTuple):
    """New versions of some plans that exchange riders, and so stand or fall together. Their legs need paths."""

    before: list[Plan]
    after: list[Plan]

    @property
    def is_admissible(self) -> bool:
        return all(is_admissible(new, instead_of=old) for old, new in zip(self.before, self.after, strict=True))

    @property
    def added_driving(self) -> int:
        return sum(sum(plan.drives) for plan in self.after) - sum(sum(plan.drives) for plan in self.before)

    @property
    def moves(self) -> Moves:
        moves: Moves = {}
        for old, new in zip(self.before, self.after, strict=True):
            staying = _riders(old) & _riders(new)
            orders = ([stop for stop in plan.stops if stop.is_pause or stop.ride.id in staying] for plan in (old, new))
            reordered = {b.ride.id for a, b in zip(*orders, strict=True) if a.identity != b.identity}
            waiting = {stop.ride.id for stop in new.stops if stop.is_pickup}
            moves |= dict.fromkeys(waiting - (staying - reordered), new.taxi.id)
        return moves


def proposals_of(router: Router, drafts: Sequence[tuple[Plan, Plan]]) -> list[Proposal]:
    """Time the drafts of a `Translation`, and group them."""
    return grouped(zip((old for old, _ in drafts), _timed(router, [draft for _, draft in drafts]), strict=True))


def grouped(changes: Iterable[tuple[Plan, Plan]]) -> list[Proposal]:
    """Divide pairs of an old and a new plan into the smallest groups that share no rider."""
    groups: list[tuple[set[int], Proposal]] = []
    for old, new in changes:
        riders, proposal = _riders(old) | _riders(new), Proposal([old], [new])
        for linked in [group for group in groups if group[0] & riders]:
            groups.remove(linked)
            riders |= linked[0]
            proposal = Proposal(linked[1].before + proposal.before, linked[1].after + proposal.after)
        groups.append((riders, proposal))
    return [proposal for _, proposal in groups]


def _riders(plan: Plan) -> set[int]:
    return {stop.ride.id for stop in plan.stops if stop.is_for_a_rider}


def _timed(router: Router, drafts: Sequence[Plan]) -> Iterable[Plan]:
    targets: dict[Place, set[Place]] = defaultdict(set)
    for origin, destination in (leg for draft in drafts for leg in _new_legs(draft)):
        targets[origin].add(destination)
    times = router.times(targets)
    router.timing.searches.expect(targets)
    for draft in drafts:
        new = _new_legs(draft)
        stops = (replace(s, drive=times[a][b], path=None) if (a, b) in new else s for (a, b), s in draft.legs())
        yield replace(draft, stops=tuple(stops)).retimed()


def _new_legs(plan: Plan) -> set[Leg]:
    return {(a, b) for (a, b), stop in plan.legs() if not stop.drive and a != b}
