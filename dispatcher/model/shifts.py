"""A taxi's roster, and the duties that it falls into. A duty is the run of shifts that one plan covers.

Most duties are one shift. A shift joins the duty before it if the taxi has to start it wherever that duty leaves it.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from dispatcher.model.places import Place
from dispatcher.model.plan import NEAR_FUTURE
from dispatcher.model.stops import Kind, Stop, pause


class Depot(NamedTuple):
    """Where a shift starts or ends."""

    place: Place
    geom: str  # as PostGIS wrote it, so that it can be put on a new map


class Shift(NamedTuple):
    id: int | None  # None for the one shift of a taxi that has no roster, or for one that was deleted
    starts_at: int
    ends_at: int
    start: Depot | None = None
    end: Depot | None = None
    has_own_start: bool = False
    is_placed: bool = False  # whether it has a start_geom, or the shift before it an end_geom
    breaks: tuple[Stop, ...] = ()  # those that have not begun
    break_until: int = 0  # the end of the last break that has begun
    plan_id: int | None = None  # that of the later plan which starts with it, or else an id that is still free

    def is_near(self, now: int) -> bool:
        return self.starts_at <= now + NEAR_FUTURE

    def follows_on_from(self, before: "Shift") -> bool:
        return not self.is_placed and self.starts_at <= before.ends_at + NEAR_FUTURE


Duty = Sequence[Shift]


def duties_of(shifts: Sequence[Shift], joins: Callable[[Shift, Shift], bool]) -> list[list[Shift]]:
    duties = [[shifts[0]]]
    for before, shift in pairwise(shifts):
        if joins(before, shift):
            duties[-1].append(shift)
        else:
            duties.append([shift])
    return duties


def pauses_of(duty: Duty, now: int) -> list[Stop]:
    """The changes of shift, and the breaks of the shifts that are not over."""
    changes = [pause(Kind.SHIFT_CHANGE, b.id or 0, b.starts_at, a.ends_at) for a, b in pairwise(duty)]
    return changes + [stop for shift in duty if shift.ends_at > now for stop in shift.breaks]
