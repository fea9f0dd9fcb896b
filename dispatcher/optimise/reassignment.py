"""`reassign`: better places for riders who are waiting. No promise changes, and none is broken."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

from dispatcher.insertion.algorithms import Insertion, insertions
from dispatcher.insertion.batch import Batch
from dispatcher.insertion.decisions import Decision, Reason, Rejection
from dispatcher.insertion.objectives import OBJECTIVES
from dispatcher.insertion.searches import Searches
from dispatcher.model.places import Place
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Request, Unassigned
from dispatcher.optimise.removal import Removal, movable, removal

Moves = dict[int, int]  # the taxi of each rider who has moved: the same one, if only the order of its stops changed

# The driving that a move must save to be worth telling a rider and two drivers.
WORTH_IT = 15_000
# To make room for somebody, so many riders are tried out of their taxis, and so many of those in others.
TRIED_OUT, TRIED_ELSEWHERE = 10, 3


class Wish(NamedTuple):
    """For a place that another rider has."""

    seeker: Unassigned
    most_added: int  # to the whole fleet's driving
    leaves: Removal | None = None  # if it has a taxi already
    present: Insertion | None = None


def riders_at_once(batch: Batch) -> int:
    """So many take about as long on any map, and not so long that new requests would notice."""
    return max(2, min(24, 150_000 // len(batch.router.graph.landmarks.nodes)))


def most_promising(plans: Iterable[Plan], now: int) -> list[tuple[int, int]]:
    """Taxis and their waiting riders, by the driving that leads up to their stops."""
    found = []
    for plan in plans:
        for ride in movable(plan, now):
            found.append((-sum(stop.drive for stop in plan.stops if stop.ride.id == ride.id), plan.taxi.id, ride.id))
    return [(taxi_id, request_id) for _, taxi_id, request_id in sorted(found)]


def insert_afresh(batch: Batch, riders: Sequence[tuple[int, int]]) -> Moves:
    """Each goes where it adds least driving, in its own taxi or another, if the objective is no worse for it."""
    now, plans = batch.router.now, batch.openings.plans
    stored = {taxi_id: plans[taxi_id] for taxi_id, _ in riders if taxi_id in plans}
    waiting = (
        (plan.at(now), ride) for k, plan in stored.items() for ride in movable(plan, now) if (k, ride.id) in riders
    )
    removals = [each for each in _timed(batch, [removal(*pair) for pair in waiting]) if each.saving > WORTH_IT]
    removals.sort(key=lambda each: (-each.saving, each.ride.id))
    searches = Searches(
        *(batch.router, batch.openings, [each.ride for each in removals], OBJECTIVES["detour"]),
        most_added={each.ride.id: each.saving - WORTH_IT for each in removals},
        also={each.ride.id: [each.after] for each in removals},
    )
    moves = {}
    for each in removals:
        if plans[each.taxi_id] is stored[each.taxi_id] and (better := _better_place(batch, searches, each)):
            batch.change(*{plan.taxi.id: plan for plan in (each.after, better.new_plan())}.values())
            moves[each.ride.id] = better.plan.taxi.id
    unmoved = [each for each in removals if plans[each.taxi_id] is stored[each.taxi_id]]
    wishes = [
        Wish(each.ride, present.detour - WORTH_IT, each, present)
        for each in unmoved
        if (present := _present(searches, each))
    ]
    swapped, displaced = _give_way(batch, searches, wishes)
    return moves | {request_id: fit.plan.taxi.id for request_id, fit in swapped.items()} | displaced


def _present(searches: Searches, each: Removal) -> Insertion | None:
    """The place that a rider has, timed by the roads like any other, and not by what GPS saw. None if it is late."""
    i, j = each.positions
    return next((o for o in insertions(each.after, i, each.ride, searches.times(each.ride)) if o.j == j), None)


def _better_place(batch: Batch, searches: Searches, each: Removal) -> Insertion | None:
    if not (present := _present(searches, each)):
        return None
    ride, most, cost = each.ride, present.detour - WORTH_IT, batch.objective.cost
    options = searches.best_in(ride, each.after, most), searches.best(ride, lambda k: k != each.taxi_id, most)
    return min((o for o in options if o and cost(o) <= cost(present)), key=lambda o: o.detour, default=None)


def make_room(
    batch: Batch, searches: Searches, requests: Sequence[Request], decisions: Sequence[Decision], max_added: int
) -> tuple[list[Decision], Moves]:
    """Accept a request that would be rejected, if a waiting rider can give way and go to another taxi."""
    in_the_way, pairs = (Reason.NO_SEAT, Reason.WOULD_BREAK_PROMISE), list(zip(requests, decisions, strict=True))
    wishes = [Wish(request, max_added) for request, d in pairs if isinstance(d, Rejection) and d.reason in in_the_way]
    taken, displaced = _give_way(batch, searches, wishes[: riders_at_once(batch) // 2])
    return [taken.get(request.id, decision) for request, decision in pairs], displaced


def _give_way(batch: Batch, searches: Searches, wishes: Sequence[Wish]) -> tuple[dict[int, Insertion], Moves]:
    """Each takes the place of a waiting rider, who goes to another taxi: perhaps the one that it leaves."""
    if not wishes:
        return {}, {}
    plans, stored = batch.openings.plans, dict(batch.openings.plans)
    fits = _fits(batch, searches, wishes)
    leaving = {}
    left: dict[int, list[Plan]] = defaultdict(list)
    for wish, each, _ in fits:
        leaving[each.ride.id] = each.ride
        left[each.ride.id] += [wish.leaves.after] if wish.leaves else []
    elsewhere = Searches(batch.router, batch.openings, list(leaving.values()), OBJECTIVES["detour"], also=left)
    granted, displaced = {}, {}
    for wish, each, fit in fits:
        vacated = [wish.leaves.after] if wish.leaves else []
        involved = {each.taxi_id, *(plan.taxi.id for plan in vacated)}
        if wish.seeker.id in granted or any(plans[taxi_id] is not stored[taxi_id] for taxi_id in involved):
            continue
        most = wish.most_added - fit.detour + each.saving
        options = [elsewhere.best(each.ride, partial(_is_not_among, involved), most)]
        options += [elsewhere.best_in(each.ride, plan, most) for plan in vacated]
        if other := min(filter(None, options), key=lambda option: option.detour, default=None):
            batch.change(*{plan.taxi.id: plan for plan in (*vacated, fit.new_plan(), other.new_plan())}.values())
            granted[wish.seeker.id], displaced[each.ride.id] = fit, other.plan.taxi.id
    return granted, displaced


def _is_not_among(taxi_ids: Collection[int], taxi_id: int) -> bool:
    return taxi_id not in taxi_ids


def _fits(batch: Batch, searches: Searches, wishes: Sequence[Wish]) -> list[tuple[Wish, Removal, Insertion]]:
    """For each wish, the riders in whose place it would fit: first those that leave the least driving."""
    now, plans = batch.router.now, batch.openings.plans
    tried = {}
    for seeker, _, leaves, _ in wishes:
        near = (plans[k] for k in searches.taxis_in_reach(seeker) if not leaves or k != leaves.taxi_id)
        tried[seeker.id] = list(islice(((plan, ride) for plan in near for ride in movable(plan, now)), TRIED_OUT))
    untimed = {ride.id: (plan, ride) for pairs in tried.values() for plan, ride in pairs}.values()
    removals = {each.ride.id: each for each in _timed(batch, [removal(plan.at(now), ride) for plan, ride in untimed])}
    out = {key: [removals[ride.id] for _, ride in pairs if ride.id in removals] for key, pairs in tried.items()}
    searches.extend({request_id: [each.after for each in own] for request_id, own in out.items()})
    fits, cost = [], batch.objective.cost
    for wish in wishes:
        options = [
            (wish, each, fit)
            for each in out[wish.seeker.id]
            if (fit := searches.best_in(wish.seeker, each.after, wish.most_added + each.saving))
            and (not wish.present or batch.objective is OBJECTIVES["detour"] or cost(fit) <= cost(wish.present))
        ]
        fits += sorted(options, key=lambda option: option[2].detour - option[1].saving)[:TRIED_ELSEWHERE]
    return fits


def _timed(batch: Batch, removals: Sequence[Removal]) -> list[Removal]:
    targets: dict[Place, set[Place]] = defaultdict(set)
    for origin, destination in (hop for each in removals for hop in each.new_hops()):
        targets[origin].add(destination)
    times = batch.router.a_star(targets, reverse=False)
    return [timed for each in removals if (timed := each.timed(times))]
