"""What a daemon tells of its work, to whoever watches it."""

from collections.abc import Sequence

from dispatcher.insertion.decisions import Decision


class Observer:
    """This one does not listen. Any other is called from the dispatching thread, so it must never wait."""

    def cycled(self, decisions: Sequence[Decision], seconds: float) -> None:
        """A cycle has committed."""

    def stood_back(self) -> None:
        """The database answers, but another daemon has the turn."""

    def conflicted(self) -> None:
        """Another transaction came first, and the cycle starts again."""

    def disconnected(self, cause: str) -> None:
        """The connection was lost, or could not be made. The next cycle shows that it is back."""

    def failed(self, cause: str) -> None:
        """A cycle failed for another reason, and will be tried again."""


NOBODY = Observer()
