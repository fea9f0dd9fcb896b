"""The paper's "assumption on the taxi's speed".

A taxi's last speed fades into its habit, which is the share of the roads' speeds that it has been driving at.
Beyond a horizon, the roads' own times are the better guess.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from dispatcher.model.places import Path
from dispatcher.model.plan import Plan
from dispatcher.tracking.fixes import SLOWEST, Habit, Track
from dispatcher.tracking.matching import Arc

HORIZON = 60_000
SPEED_FADES_IN = 45_000  # about one phase of a traffic light
HABIT_FADES_IN = 150_000  # several junctions, so that no single one decides
MOST_APART = 3  # A taxi is taken to be at most so many times faster, or slower, than its road.


def with_habit(track: Track, arc: Arc) -> Track:
    """After it was seen on an arc. Standing at a light says nothing of how it drives."""
    fix, habit = track.last, track.habit
    if fix.speed is None or fix.speed < SLOWEST:
        return track
    kept = math.exp((habit.at - fix.at) / HABIT_FADES_IN)
    return track._replace(habit=Habit(fix.at, kept * habit.speeds + fix.speed, kept * habit.road_speeds + arc.speed))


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
    first, *rest = _times(track, paths, arcs)
    correction = plan.correction._replace(lead_in=replace(paths[0], elapsed=[first]))
    there, was_there = (correction.seen_at + took for took in (first, paths[0].duration))
    starts_at = there if plan.starts_at == was_there else max(there, plan.starts_at)
    plan = replace(plan, correction=correction, starts_at=starts_at)
    if rest:
        path = replace(paths[1], elapsed=list(accumulate(rest)), leg_id=None, is_paced=True)
        plan = replace(plan, stops=(replace(plan.stops[0], path=path, drive=path.duration), *plan.stops[1:]))
    return plan.retimed()


def _times(track: Track, paths: Sequence[Path], arcs: Mapping[int, Arc]) -> Iterator[int]:
    """How long the taxi takes over each arc of the paths."""
    elapsed = 0
    for path in paths:
        for arc_id, (entered, left) in zip(path.arcs, pairwise([0, *path.elapsed]), strict=True):
            took = left - entered
            if elapsed < HORIZON:
                halfway = elapsed + took / 2
                took = max(1, round(took / _share_of_road_speed(track, arcs[arc_id].speed, halfway)))
            elapsed += took
            yield took


def _share_of_road_speed(track: Track, road_speed: float, ahead: float) -> float:
    habit, speed = track.habit, track.last.speed
    share = habit.speeds / habit.road_speeds if habit.road_speeds else 1
    if speed is not None and road_speed:
        share += (speed / road_speed - share) * math.exp(-ahead / SPEED_FADES_IN)
    return min(MOST_APART, max(1 / MOST_APART, share))
