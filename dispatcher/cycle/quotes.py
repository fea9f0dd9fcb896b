"""Answering quotes. Each tier is decided as a request would be, but no plan is changed."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, islice

from dispatcher.cycle.contests import decide_with_contenders
from dispatcher.cycle.context import Cycle
from dispatcher.cycle.fares import direct_routes
from dispatcher.cycle.requests import admitted
from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Decision, Reason, Rejection, nearest_miss
from dispatcher.model.plan import Plan
from dispatcher.model.quotes import Quote, Tier
from dispatcher.model.rides import Insertable, Request, Ride
from dispatcher.model.walks import NO_WALK, Walk
from dispatcher.repair.rerouting import reroute
from dispatcher.repair.revision import up_to_date
from dispatcher.store import quotes as store
from dispatcher.store.quotes import Answer, Answered, Offer

# No other time helps a quote that is rejected for one of these reasons.
FINAL_REASONS = Reason.OUTSIDE_AREA, Reason.OFF_NETWORK, Reason.SAME_PLACE, Reason.PARTY_TOO_LARGE, Reason.ERROR
# One round of a negotiation tries about this many pairs of a tier and a time.
TRIALS_PER_ROUND = 32


@dataclass
class Side:
    """The search for the nearest time at which one tier fits, either before the time asked or after it."""

    tier_id: int | None
    times: range  # those not yet ruled out, the nearest first
    has_fitted: bool = False  # whether the first of them fitted when it was last tried


class Negotiation:
    """The search for other times for a booking, one round in each turn.

    A time that has fitted is tried again in every round, so all the offers come from the plans of the last one.
    """

    def __init__(self, quote: Quote, reason: Reason, now: int) -> None:
        self._reason = reason
        self._sides = [Side(tier.id, times) for tier in quote.tiers for times in quote.other_times(now) if times]

    def next_round(self, cycle: Cycle, quote: Quote, numbers: Iterator[int]) -> Answer | None:
        """Returns None while a side has neither found its time nor run out."""
        tiers = {tier.id: tier for tier in quote.tiers}
        sides = self._sides = [side for side in self._sides if side.times and side.tier_id in tiers]
        share = max(1, TRIALS_PER_ROUND // max(1, sum(not side.has_fitted for side in sides)))
        rounds = [side.times[: 1 if side.has_fitted else share] for side in sides]
        trials = [
            replace(tiers[side.tier_id].moved_to(time), id=next(numbers))
            for side, times in zip(sides, rounds, strict=True)
            for time in times
        ]
        decisions = iter(_decide(cycle, _in_service(cycle, quote, trials)))
        offers = []
        for side, times in zip(sides, rounds, strict=True):
            fits = [(k, each) for k, each in enumerate(islice(decisions, len(times))) if isinstance(each, Insertion)]
            side.times, side.has_fitted = side.times[fits[0][0] if fits else len(times) :], bool(fits)
            offers += [Offer(tiers[side.tier_id], insertion) for _, insertion in fits[:1]]
        is_over = all(side.has_fitted or not side.times for side in sides)
        return Answer(quote.id, self._reason, offers) if is_over else None


def answer_quotes(cycle: Cycle, quote_ids: Sequence[int], negotiations: dict[int, Negotiation]) -> list[Answered]:
    """Answer the claimed quotes. One that needs a negotiation stays pending, and in `negotiations`, until that ends."""
    quotes, numbers = store.read(cycle.db, quote_ids), count()
    new, resumed = ([quote for quote in quotes if (quote.id in negotiations) is is_old] for is_old in (False, True))
    answers = []
    for quote, answer in zip(new, _as_asked(cycle, new, numbers), strict=True):
        if answer.reason and answer.reason not in FINAL_REASONS and any(quote.other_times(cycle.now)):
            negotiations[quote.id] = Negotiation(quote, answer.reason, cycle.now)
        else:
            answers.append(answer)
    for quote in resumed:
        if outcome := negotiations[quote.id].next_round(cycle, quote, numbers):
            answers.append(outcome)
            del negotiations[quote.id]
    priced = [offer.insertion.ride for answer in answers for offer in answer.offers if offer.tier.id is not None]
    return store.record(cycle.db, answers, direct_routes(cycle, priced))


def _as_asked(cycle: Cycle, quotes: Sequence[Quote], numbers: Iterator[int]) -> Iterator[Answer]:
    """The tiers of all the quotes are decided together, to share the searches. Each trial has a number as its id."""
    trials = [
        trial
        for quote in quotes
        for trial in _admitted(cycle, quote, [replace(tier.request, id=next(numbers)) for tier in quote.tiers])
    ]
    decisions = iter(_decide(cycle, trials))
    for quote in quotes:
        yield _answer(quote, [(tier, next(decisions)) for tier in quote.tiers])


def _answer(quote: Quote, decisions: Sequence[tuple[Tier, Decision]]) -> Answer:
    if offers := [Offer(tier, each) for tier, each in decisions if isinstance(each, Insertion)]:
        return Answer(quote.id, None, offers)
    return Answer(quote.id, nearest_miss(each.reason for _, each in decisions if isinstance(each, Rejection)))


def _in_service(cycle: Cycle, quote: Quote, trials: Sequence[Request]) -> list[Insertable | Rejection]:
    """Admit trials at other times, whose hours and notice have not been checked yet."""
    refusals = store.refusals(cycle.db, quote.id, [trial for trial in trials if trial.arrive_by is None])
    return _admitted(cycle, quote, [replace(trial, refusal=refusals.get(trial.id)) for trial in trials])


def _admitted(cycle: Cycle, quote: Quote, trials: Sequence[Request]) -> list[Insertable | Rejection]:
    return admitted(cycle, trials, partial(store.refusals, cycle.db, quote.id))


def _decide(cycle: Cycle, trials: Sequence[Insertable | Rejection]) -> list[Decision]:
    """A party whose first walk might start too late is fetched from its door instead, if any taxi can come there."""
    insertable = [trial for trial in trials if not isinstance(trial, Rejection)]
    decisions = _consider(cycle, insertable)
    hurried = _hurried(cycle, [each.ride for each in decisions.values() if isinstance(each, Insertion)])
    from_the_door = [
        replace(trial, walks=trial.walks._replace(first=(NO_WALK,)))
        for trial in insertable
        if trial.walks and trial.id in hurried
    ]
    decisions |= _fitting(cycle, from_the_door)
    return [trial if isinstance(trial, Rejection) else decisions[trial.id] for trial in trials]


def _hurried(cycle: Cycle, rides: Sequence[Ride]) -> set[int]:
    """The ids of the rides that would no longer fit if their parties set out only as their offers expire."""
    if not (walkers := [(ride, ride.walked) for ride in rides if ride.walked and ride.walked.first]):
        return set()
    expires_at = cycle.now + store.offer_duration(cycle.db)
    delayed = [
        door.with_walks(Walk(ride.pickup, first), Walk(ride.dropoff, last), expires_at)
        for ride, (first, last, door) in walkers
        if door.earliest_pickup < expires_at
    ]
    in_time = _fitting(cycle, [ride for ride in delayed if ride.earliest_pickup <= ride.pickup_by])
    return {ride.id for ride in delayed} - in_time.keys()


def _fitting(cycle: Cycle, trials: Sequence[Insertable]) -> dict[int, Insertion]:
    return {number: each for number, each in _consider(cycle, trials).items() if isinstance(each, Insertion)}


def _consider(cycle: Cycle, trials: Sequence[Insertable]) -> dict[int, Decision]:
    """A turn for quotes writes no plan, so the waiting plans that it needs are re-timed only in memory."""
    retimed: dict[int, Plan] = {}

    def retime(plan_ids: Collection[int]) -> None:
        plans = cycle.fleet.read(cycle.db)
        revised = (
            up_to_date(plans[k], None, cycle.now, cycle.waiting[k].blocked_at)
            for k in plan_ids
            if plans[k].taxi.in_service
        )
        retimed.update(reroute(cycle.router, revised, stale=plan_ids))

    def consider(trials: Sequence[Insertable]) -> list[Decision]:
        batch = cycle.batch()
        batch.change(*retimed.values())
        return batch.consider(trials, cycle.state.max_detour)

    decisions = decide_with_contenders(cycle, trials, consider, retime) if trials else []
    return {trial.id: decision for trial, decision in zip(trials, decisions, strict=True)}
