"""The step that answers operators' calls of `taxi.assign`, one at a time and in order."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import Row

from dispatcher.cycle import repairs, waiting
from dispatcher.cycle.arrivals import as_rides
from dispatcher.cycle.context import Cycle
from dispatcher.cycle.requests import record_decisions
from dispatcher.insertion.algorithms import Insertion
from dispatcher.insertion.decisions import Rejection
from dispatcher.model.admissibility import broken_promises
from dispatcher.model.events import Event
from dispatcher.model.places import Place
from dispatcher.model.plan import Plan
from dispatcher.model.rides import Insertable, Request, Ride
from dispatcher.postgres.sqlfiles import run
from dispatcher.repair.assignment import Placement, Unavailable, place
from dispatcher.repair.lateness import lateness_events
from dispatcher.store import queue
from dispatcher.store.walks import read_walks

# One cycle answers no more than this, so that a long list of assignments does not hold up the requests.
MAX_ASSIGNMENTS = 16


class Assignment(NamedTuple):
    request: Insertable  # a ride if it has been accepted before
    status: str
    from_taxi_id: int | None
    taxi_id: int
    is_forced: bool


def answer_assignments(cycle: Cycle) -> list[Insertion]:
    """Returns the decisions on the requests that were still pending."""
    decisions: list[Insertion] = []
    if not cycle.state.has_assignments:
        return decisions
    for _ in range(MAX_ASSIGNMENTS):
        if not (row := run(cycle.db, "assignments.take_next", quarantined=cycle.fleet.quarantined).first()):
            break
        repairs.retime(cycle, waiting.of_taxis(cycle, (row.taxi_id, row.from_taxi_id)))
        if (insertion := _answer(cycle, _from_row(row))) and row.status == "pending":
            decisions.append(insertion)
        run(cycle.db, "assignments.notify", request_id=row.party["id"])
        cycle.has_more = True
    return decisions


def _from_row(row: Row[*tuple[Any, ...]]) -> Assignment:
    party = row.party | {"pickup": Place(**row.pickup), "dropoff": Place(**row.dropoff), "walks": read_walks(row.walks)}
    request: Insertable
    if row.promise:
        request = Ride(**party, **row.promise).remainder()
    else:
        request = Request(
            **party, detour_factor=row.detour_factor, limit_ride_time=row.limit_ride_time, arrive_by=row.arrive_by
        )
    return Assignment(request, row.status, row.from_taxi_id, row.taxi_id, row.is_forced)


def _answer(cycle: Cycle, assignment: Assignment) -> Insertion | None:
    request, status, from_taxi_id, taxi_id, _ = assignment
    db, plans = cycle.db, cycle.fleet.read(cycle.db)
    insertion = None
    if (status, from_taxi_id) == ("assigned", taxi_id):
        queue.record_events(db, [Event("assigned", request.id, taxi_id, {})], cycle.now)
    elif isinstance(outcome := _placement(cycle, assignment, plans), Placement):
        insertion = outcome.insertion
        _record_taxi(cycle, assignment, insertion)
        _write_plans(cycle, plans, outcome.plans)
    else:
        queue.record_events(db, [Event("assign_refused", request.id, taxi_id, {"reason": outcome})], cycle.now)
        return None
    run(db, "assignments.pin", request_id=request.id)
    return insertion


def _placement(cycle: Cycle, assignment: Assignment, plans: Mapping[int, Plan]) -> Placement | str:
    """Returns the changed plans, or the reason for a refusal."""
    request, status, from_taxi_id, taxi_id, force = assignment
    if status not in ("pending", "assigned", "rejected"):
        return status
    if isinstance(request, Request) and request.arrive_by is not None:
        (ride,) = as_rides(cycle, [request])
        if isinstance(ride, Rejection):
            return ride.reason
        request = ride
    if taxi_id not in plans:  # The taxi has been deleted.
        return Unavailable.OUT_OF_SERVICE
    chosen, old = ([plan for plan in plans.values() if plan.taxi.id == k] for k in (taxi_id, from_taxi_id))
    leaving = next((plan for plan in old for stop in plan.stops + plan.cut_off if stop.ride.id == request.id), None)
    return place(cycle.router, cycle.state.objective, request, chosen, leaving, force=force)


def _record_taxi(cycle: Cycle, assignment: Assignment, insertion: Insertion) -> None:
    db, now, request, taxi_id = cycle.db, cycle.now, assignment.request, assignment.taxi_id
    if isinstance(request, Request):
        record_decisions(cycle, [insertion])
    elif assignment.status == "assigned":
        queue.record_moves(db, {request.id: taxi_id}, now)
    else:
        places = {"pickup": json.dumps(request.pickup._asdict()), "dropoff": json.dumps(request.dropoff._asdict())}
        run(db, "assignments.renew_promise", request_id=request.id, taxi_id=taxi_id, now=now, **places)
        queue.record_events(db, [Event("assigned", request.id, taxi_id, queue.detail_of(insertion, now))], now)


def _write_plans(cycle: Cycle, before: Mapping[int, Plan], plans: list[Plan]) -> None:
    """Log who is now late, and have the next cycle seek other taxis for them."""
    plan_ids = [plan.id for plan in plans]
    cycle.write(plans)
    cycle.fleet.forget(plan_ids)  # The plans are read back, so that they carry each rider's real promise.
    after = cycle.fleet.read(cycle.db)
    events = lateness_events([before[k] for k in plan_ids], [after[k] for k in plan_ids])
    queue.record_events(cycle.db, events, cycle.now)
    run(cycle.db, "cycle.retry_later", plan_ids=[k for k in plan_ids if broken_promises(after[k])], at=cycle.now)
