"""Whether a proof about the solver's problem also holds for the plans that are saved."""

from collections.abc import Iterable
from enum import StrEnum, auto
from math import floor
from typing import NamedTuple

from dispatcher.daemon.optimisation.figures import HOUR
from dispatcher.model.speeds import USUAL_SPEEDS
from dispatcher.model.timing import Timing
from dispatcher.optimise.bookings.search import Found
from dispatcher.optimise.stretches import Stretch
from dispatcher.routing.router import Router

Premises = tuple[str, dict[int, object]]


class Unproven(StrEnum):
    TOO_LARGE = auto()
    OUT_OF_TIME = auto()
    SPEEDS_VARY = auto()  # The solver's problem is then only close to the real one.
    PLANS_CHANGED = auto()


class Verdict(NamedTuple):
    proven: bool = False
    bound_hours: float | None = None
    why_unproven: Unproven | None = None


def premises_of(router: Router, stretches: Iterable[Stretch]) -> Premises:
    """What a proof assumes: the roads, and for each plan its taxi, its start, its stops and the stop after them."""
    return router.timing.version, {
        plan.id: (plan.taxi, plan.visits[first].place, [(s.identity, s.ride) for s in plan.stops[first : last + 1]])
        for plan, first, last in stretches
    }


def verdict_on(found: Found, timing: Timing, hours: float, *, has_changed: bool) -> Verdict:
    """`hours` is the driving of the plans that are saved."""
    proof = found.proof
    if proof is None or proof.is_too_large:
        return Verdict(why_unproven=Unproven.TOO_LARGE)
    if timing.changes or timing.speeds is not USUAL_SPEEDS:
        return Verdict(why_unproven=Unproven.SPEEDS_VARY)
    if has_changed or None in found.solution.times:
        return Verdict(why_unproven=Unproven.PLANS_CHANGED)
    if proof.proven:
        return Verdict(proven=True, bound_hours=hours)
    if proof.bound is None:
        return Verdict(why_unproven=Unproven.OUT_OF_TIME)
    bound = hours - (found.solution.cost - proof.bound) / HOUR
    return Verdict(bound_hours=max(0, floor(1000 * bound) / 1000), why_unproven=Unproven.OUT_OF_TIME)
