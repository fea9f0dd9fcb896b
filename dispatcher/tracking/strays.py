"""Decides which surprising fixes must wait for a second opinion, because one fix alone may be a stray."""

from dispatcher.model.admissibility import broken_promises
from dispatcher.model.plan import Plan
from dispatcher.tracking.fixes import MIN_SPEED, NOISE_M, SAME_PLACE_M
from dispatcher.tracking.observations import SHORT_GAP_MS, STRAY_M, USUAL_GAP_MS, Observation

NEAR_M = 3 * NOISE_M
SMALL_JUMP_MS, LARGE_JUMP_MS = 10_000, 60_000  # changes in an ETA


def leaves_its_spot(seen: Observation) -> bool:
    """Whether a taxi that was parked seems to have moved, although its tracker does not say that it is driving."""
    stay, speed = seen.track.stay, seen.new.speed
    if stay.is_on_the_spot or not stay.is_settled or seen.gap > 2 * USUAL_GAP_MS:
        return False
    is_idle = seen.new.stops_after_next is None  # A taxi with stops is expected to set off.
    return is_idle and _may_be_noise(seen) if speed is None else speed < MIN_SPEED


def changes_too_much(seen: Observation, believed: Plan, ignored: Plan, *, confirm_stops: bool) -> bool:
    """Whether believing a fix would cut off a stop, break a promise, make a stop early or make an ETA jump."""
    etas = {stop.identity: stop.eta for stop in ignored.stops}
    shifts = [stop.eta - etas[stop.identity] for stop in believed.stops if stop.identity in etas]
    if len(believed.cut_off) > len(ignored.cut_off):
        return True
    if not shifts:
        return False
    is_at_stake = seen.is_steady or any(stop.is_pickup for stop in believed.stops)
    broken = _broken(believed)
    if is_at_stake and broken and (broken - _broken(ignored) or max(shifts) > SMALL_JUMP_MS):
        return True
    if seen.before is None and seen.new.is_predicted_moving:
        return False  # The plan is only a guess until the first fix.
    if not confirm_stops and believed.stops[0].eta < seen.next_fix_by and shifts[0] < -SMALL_JUMP_MS / 2:
        return True
    if not seen.is_steady:
        return False
    jump = max(map(abs, shifts))
    if _may_be_noise(seen) and seen.has_predicted_speed:
        return jump > SMALL_JUMP_MS or seen.new.error_m > SAME_PLACE_M
    return jump > LARGE_JUMP_MS and (seen.gap <= USUAL_GAP_MS or seen.new.error_m <= STRAY_M)


def _may_be_noise(seen: Observation) -> bool:
    """Little is lost by waiting for the next fix if fixes are frequent, or if this one is near the prediction."""
    return seen.gap <= SHORT_GAP_MS or seen.new.error_m <= NEAR_M


def _broken(plan: Plan) -> set[tuple[str, int | None]]:
    return {(check.name, check.request_id) for check in broken_promises(plan)}
