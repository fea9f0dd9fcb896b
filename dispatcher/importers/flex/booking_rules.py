"""Turns a feed's booking rules into the least and the most notice."""

from dispatcher.importers.flex.calendars import parse_clock
from dispatcher.importers.flex.feed import Feed, Row
from dispatcher.importers.tables.values import BadRowError, parse_number

DAY_S = 86_400
MAX_NOTICE_S = 366 * DAY_S


class BookingRules:
    def __init__(self, feed: Feed) -> None:
        self._rules = {row["booking_rule_id"]: row for row in feed.rows("booking_rules.txt", "booking_rule_id")}
        self.approximated: set[str] = set()

    def notice_s(self, rule_id: str, opens: int, closes: int) -> tuple[float | None, float | None]:
        """A deadline such as 17:00 the day before is no fixed notice. It becomes one that refuses no timely booking."""
        if not rule_id:
            return None, None
        if not (rule := self._rules.get(rule_id)):
            raise BadRowError("a booking rule that the feed does not define", rule_id)
        least = _seconds(rule, "duration_min", 60) or self._days_before(rule, "last", opens)
        most = _seconds(rule, "duration_max", 60) or self._days_before(rule, "start", closes)
        if least and most is not None and most < least:
            raise BadRowError("a booking rule that closes before it opens", rule_id)
        return least or None, most

    def _days_before(self, rule: Row, limit: str, pickup: int) -> float | None:
        days_s, deadline = _seconds(rule, f"{limit}_day", DAY_S), rule[f"prior_notice_{limit}_time"]
        if days_s is None:
            return None
        self.approximated.add(rule["booking_rule_id"])
        return min(max(0, days_s + pickup - parse_clock(deadline)), MAX_NOTICE_S) if deadline else days_s


def _seconds(rule: Row, field: str, unit_s: int) -> float | None:
    if not (cell := rule[f"prior_notice_{field}"]):
        return None
    if not (number := parse_number(cell)) >= 0:
        raise BadRowError(f"a booking rule whose prior_notice_{field} is not a number from 0 up", cell)
    return min(number * unit_s, MAX_NOTICE_S)
