"""The walks that are open to a party, between its own points and the meeting points near them."""

from typing import NamedTuple

from dispatcher.model.places import NEVER, Place


class Walk(NamedTuple):
    meeting_point: Place | None  # None if the taxi comes to the door
    duration: int


NO_WALK = Walk(None, 0)


class Walks(NamedTuple):
    """A party takes one of the first walks and one of the last."""

    first: tuple[Walk, ...]
    last: tuple[Walk, ...]
    longest: int = NEVER  # the limit on both walks together

    @property
    def allow_the_door(self) -> bool:
        """Only an accepted offer rules that out, since it keeps the meeting points that it showed."""
        return NO_WALK in self.first and NO_WALK in self.last
