"""The paper's "assumption on the taxi's speed": what GPS saw for a while, and then the roads' own times."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from dispatcher.planning.fixes import Track
from dispatcher.planning.matching import Arc
from dispatcher.planning.plan import Plan
from dispatcher.planning.roads import Path

# The pace that GPS saw holds for this long. After that the roads' own times are the better guess.
HORIZON = 60_000
FASTEST_PACE, SLOWEST_PACE = 0.4, 3.0
# How far the last speed is trusted against the road's, unless it is steady.
TRUST = 0.4


class Stretch(NamedTuple):
    metres: float
    road_time: int


def paths_to_pace(plan: Plan) -> list[Path]:
    """The way from the sighting to the next junction, and the first leg if the taxi drives straight on into it."""
    if not (plan.correction and (lead_in := plan.correction.lead_in)):
        return []
    there = plan.correction.seen_at + lead_in.duration
    return [lead_in, *(stop.path for stop in plan.stops[:1] if stop.path and stop.departure == there)]


def paced(plan: Plan, track: Track, arcs: Mapping[int, Arc]) -> Plan:
    paths = paths_to_pace(plan)
    if not (paths and plan.correction):
        return plan
    first, *rest = _times(track, [stretch for path in paths for stretch in _stretches(path, arcs)])
    correction = plan.correction._replace(lead_in=replace(paths[0], elapsed=[first]))
    there, was_there = (correction.seen_at + took for took in (first, paths[0].duration))
    starts_at = there if plan.starts_at == was_there else max(there, plan.starts_at)
    plan = replace(plan, correction=correction, starts_at=starts_at)
    if rest:
        path = replace(paths[1], elapsed=list(accumulate(rest)), is_paced=True)
        plan = replace(plan, stops=(replace(plan.stops[0], path=path, drive=path.duration), *plan.stops[1:]))
    return plan.retimed()


def _stretches(path: Path, arcs: Mapping[int, Arc]) -> list[Stretch]:
    times = [left - entered for entered, left in pairwise([0, *path.elapsed])]
    return [Stretch(arcs[i].length_m * ms / arcs[i].cost, ms) for i, ms in zip(path.arcs, times, strict=True)]


def _times(track: Track, stretches: list[Stretch]) -> list[int]:
    entered = accumulate((stretch.road_time for stretch in stretches), initial=0)
    soon = [stretch for stretch, at in zip(stretches, entered, strict=False) if at < HORIZON]
    road_speed = 1000 * sum(s.metres for s in soon) / sum(s.road_time for s in soon)
    pace = min(SLOWEST_PACE, max(FASTEST_PACE, road_speed / max(0.1, expected_speed(track, road_speed))))
    times: list[int] = []
    for stretch in stretches:
        times.append(max(1, round(stretch.road_time * (pace if sum(times) < HORIZON else 1))))
    return times


def expected_speed(track: Track, road_speed: float) -> float:
    """A steady speed is trusted. One that jumps says more of a red light than of the next minute."""
    speed, before = track.last.speed, track.speed_before
    if speed is None:
        return road_speed
    steadiness = min(speed, before) / max(speed, before, 1) if before is not None else 1
    trust = TRUST + (1 - TRUST) * steadiness**4
    return trust * speed + (1 - trust) * road_speed
