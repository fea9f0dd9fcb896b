"""Books the rides of standing orders, a few at a time, between cycles."""

import logging
import math
import time

from sqlalchemy.exc import DBAPIError

from dispatcher.daemon.lock import DispatchLock
from dispatcher.postgres.failures import cause_of, is_outage
from dispatcher.postgres.sqlfiles import run

log = logging.getLogger(__name__)

BUDGET_S = 0.025  # for one turn, so that a request which arrives meanwhile hardly waits
BACKLOG_PAUSE_S = 1.0  # between turns while requests are queueing
FAILURE_PAUSE_S = 10.0


class StandingOrders:
    """A turn has a transaction of its own, so a ride that makes a cycle fail is there for fault isolation to find."""

    def __init__(self, lock: DispatchLock) -> None:
        self._lock = lock
        self._last_turn = self._paused_until = -math.inf
        self._failures: dict[int | None, str] = {}  # the last one logged for each order

    def take_turn(self, *, has_backlog: bool) -> bool:
        """Returns whether the next cycle should follow at once. It need not if orders only failed as before."""
        now = time.monotonic()
        if now < self._paused_until or (has_backlog and now < self._last_turn + BACKLOG_PAUSE_S):
            return False
        self._last_turn = now
        try:
            with self._lock.try_acquire() as locked:
                rows = run(locked.db, "daemon.book_standing_orders", budget_s=BUDGET_S).all() if locked else []
        except DBAPIError as error:
            if is_outage(error):
                raise
            log.warning("booking standing orders failed, and will be tried again: %s", cause_of(error))
            self._paused_until = now + FAILURE_PAUSE_S
            return False
        news = [(order_id, failure) for order_id, failure in rows if (order_id, failure) not in self._failures.items()]
        for order_id, failure in news:
            self._note(order_id, failure)
        return not locked or bool(news)

    def _note(self, order_id: int | None, failure: str | None) -> None:
        if failure is None:
            self._failures.pop(order_id, None)
        else:
            self._failures[order_id] = failure
            orders = "the standing orders" if order_id is None else f"standing order {order_id}"
            log.warning("%s could not be booked, and will be tried again: %s", orders, failure)
