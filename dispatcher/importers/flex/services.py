"""Works out a feed's services. Each joins a row that allows pick-up to a later row that allows drop-off."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from dispatcher.errors import UserError
from dispatcher.importers.flex.booking_rules import BookingRules
from dispatcher.importers.flex.calendars import Calendar, Calendars, parse_clock
from dispatcher.importers.flex.feed import Feed, Row
from dispatcher.importers.flex.locations import Location, Locations
from dispatcher.importers.tables.values import BadRowError

FORBIDDEN = "1"  # a pickup_type or drop_off_type
LATEST_CLOSE_S = 48 * 3600
MAX_SERVICES = 100_000
MAX_WINDOWS_IN_A_TRIP = 1000
WINDOW_STARTS, WINDOW_ENDS = (
    (f"{side}_pickup_drop_off_window", f"{side}_pickup_dropoff_window") for side in ("start", "end")
)  # The second spelling is that of the early drafts.


class Service(NamedTuple):
    origin: Location
    destination: Location
    calendar: Calendar
    opens_s: int
    closes_s: int
    min_notice_s: float | None
    max_notice_s: float | None


@dataclass
class FeedServices:
    time_zones: list[str]
    services: dict[Service, None] = field(default_factory=dict)  # a set that keeps the feed's order
    skipped_trips: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # ids, by what they have
    deviating_trips: list[str] = field(default_factory=list)  # Their stops at fixed times are left out.
    approximated_rules: list[str] = field(default_factory=list)


class _Window(NamedTuple):
    location: Location
    starts: int
    ends: int
    row: Row


def read_services(feed: Feed) -> FeedServices:
    """A trip with a fault is skipped whole, and the feed's other trips are still good."""
    found = FeedServices(sorted({row["agency_timezone"] for row in feed.rows("agency.txt", "agency_timezone")} - {""}))
    on_demand, timetabled = _split_stop_times(feed)
    service_ids = {row["trip_id"]: row["service_id"] for row in feed.rows("trips.txt", "trip_id", "service_id")}
    locations, calendars, rules = Locations(feed), Calendars(feed), BookingRules(feed)
    for trip_id, rows in on_demand.items():
        try:
            if trip_id not in service_ids:
                raise BadRowError("no row in trips.txt")
            windows = [_window(row, locations) for row in _in_sequence(rows)]
            if not (services := dict.fromkeys(_services(windows, calendars.of(service_ids[trip_id]), rules))):
                raise BadRowError("no window for pick-up that is followed by one for drop-off")
        except BadRowError as error:
            found.skipped_trips[str(error)].append(trip_id)
            continue
        found.services |= services
        found.deviating_trips += [trip_id] * (trip_id in timetabled)
        if len(found.services) > MAX_SERVICES:
            raise UserError(f"{feed.path} is past the limit of {MAX_SERVICES:,} services: import a part of it")
    if fixed := sorted(timetabled - on_demand.keys()):
        found.skipped_trips["a fixed timetable"] = fixed
    found.approximated_rules = sorted(rules.approximated)
    return found


def _split_stop_times(feed: Feed) -> tuple[dict[str, list[Row]], set[str]]:
    """Return the rows that are on demand, by trip, and the trips that have other rows."""
    on_demand, timetabled = defaultdict(list), set()
    for row in feed.rows("stop_times.txt", "trip_id", "stop_sequence"):
        if any(row[column] for column in (*WINDOW_STARTS, *WINDOW_ENDS)):
            on_demand[row["trip_id"]].append(row)
        else:
            timetabled.add(row["trip_id"])
    return on_demand, timetabled


def _in_sequence(rows: list[Row]) -> list[Row]:
    if len(rows) > MAX_WINDOWS_IN_A_TRIP:
        raise BadRowError(f"more than {MAX_WINDOWS_IN_A_TRIP:,} windows")
    try:
        return sorted(rows, key=lambda row: int(row["stop_sequence"]))
    except ValueError:
        raise BadRowError("a stop_sequence that is no whole number") from None


def _window(row: Row, locations: Locations) -> _Window:
    starts, ends = (row[adopted] or row[draft] for adopted, draft in (WINDOW_STARTS, WINDOW_ENDS))
    if not parse_clock(starts) <= parse_clock(ends) <= LATEST_CLOSE_S:
        raise BadRowError("a window that ends before it starts, or after 48:00:00", starts, ends)
    for column in ("pickup_type", "drop_off_type"):
        if row[column] not in ("", "0", "1", "2", "3"):
            raise BadRowError(f"a {column} that is not from 0 to 3", row[column])
    return _Window(locations.named_by(row), parse_clock(starts), parse_clock(ends), row)


def _services(windows: list[_Window], calendar: Calendar, rules: BookingRules) -> Iterator[Service]:
    """A service's hours are those of the pick-up, but nobody is picked up once the drop-off's window has closed."""
    for pickup, dropoff in combinations(windows, 2):
        opens, closes = pickup.starts, min(pickup.ends, dropoff.ends)
        if FORBIDDEN not in (pickup.row["pickup_type"], dropoff.row["drop_off_type"]) and opens <= closes:
            rule_id = pickup.row["pickup_booking_rule_id"] or dropoff.row["drop_off_booking_rule_id"]
            notice = rules.notice_s(rule_id, opens, closes)
            yield Service(pickup.location, dropoff.location, calendar, opens, closes, *notice)
