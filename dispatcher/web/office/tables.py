"""The tables that an office keeps. routes.py gives each the same routes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pydantic import Field

from dispatcher.web.office.bodies import Row
from dispatcher.web.office.columns import Day, HoursFromMidnight, Price, Shape, TimeOfDay
from dispatcher.web.trips import RiderDetails
from dispatcher.web.values import Id, Point, Text, Time

AS_GEOJSON = "ST_AsGeoJSON(ST_CurveToLine({0}))::json"
IF_FINITE = "CASE WHEN isfinite({0}) THEN {0} END"  # Python has no date for infinity, which means the same as NULL.
DATES = {"from_date": IF_FINITE, "until_date": IF_FINITE}


@dataclass(frozen=True)
class Table:
    name: str
    path: str
    row: type[Row]
    required: tuple[str, ...]
    readers: str = "For operators and viewers."
    writers: str = "For operators."
    generated: tuple[str, ...] = ("id",)
    withheld_from_viewers: tuple[str, ...] = ()
    # The expression that reads a column, where the column itself will not do.
    read_as: Mapping[str, str] = field(default_factory=dict)
    # The columns that say when a row starts and ends, by which a list can be narrowed.
    period: tuple[str, str] | None = None
    # If true, the query `office.dependants_of_NAME` counts what hangs on a row.
    has_dependants: bool = False


class Taxi(Row):
    """A row of `taxi.taxis`."""

    name: Text
    geom: Point
    seats: int
    wheelchairs: int
    in_service: bool
    shift_start: Time | None
    shift_end: Time | None
    shift_end_geom: Point | None
    driver_role: Text | None


class Shift(Row):
    """A row of `taxi.shifts`."""

    taxi_id: Id
    starts_at: Time
    ends_at: Time
    start_geom: Point | None
    end_geom: Point | None
    driver_role: Text | None


class Break(Row):
    """A row of `taxi.breaks`."""

    shift_id: Id
    earliest_start: Time
    latest_start: Time | None
    duration_s: float
    geom: Point | None


class StandingOrder(Row):
    """A row of `taxi.standing_orders`. A viewer gets null for the rider's details."""

    pickup: Point
    dropoff: Point
    weekdays: list[int]
    pickup_at: TimeOfDay | None
    arrive_at: TimeOfDay | None
    from_date: Day | None
    until_date: Day | None
    skip_dates: list[Day] | None
    passengers: int
    wheelchairs: int
    tier: Text | None
    max_wait_s: float | None
    detour_factor: float | None
    max_ride_s: float | None
    max_walk_m: float | None
    exclusive: bool
    reference: Text | None
    rider_name: Text | None
    rider_phone: Text | None
    note: Text | None
    pickup_label: Text | None
    dropoff_label: Text | None
    booked_by: str


class Tier(Row):
    """A row of `taxi.tiers`."""

    name: Text
    max_wait_s: float | None
    detour_factor: float | None
    max_walk_m: float | None
    exclusive: bool
    base_fare: Price | None
    fare_per_km: Price | None
    fare_per_min: Price | None
    extra_passenger_fare: Price | None
    minimum_fare: Price | None


class Zone(Row):
    """A row of `taxi.zones`."""

    name: Text
    geom: Shape


class Service(Row):
    """A row of `taxi.services`."""

    from_zone_id: Id
    to_zone_id: Id
    weekdays: list[int] | None
    opens: HoursFromMidnight | None = Field(description="The hours from local midnight, such as `07:00`.")
    closes: HoursFromMidnight | None = Field(description="The same. `25:30` is 01:30 on the next day.")
    from_date: Day | None
    until_date: Day | None
    extra_dates: list[Day] | None
    skip_dates: list[Day] | None
    min_notice_s: float | None
    max_notice_s: float | None


class TrafficRow(Row):
    """A row of `taxi.traffic`, which closes or slows roads."""

    geom: Shape | None
    osm_id: int | None
    speed_factor: float
    valid_from: Time | None
    valid_until: Time | None
    note: Text | None


class OwnPlace(Row):
    """A row of `taxi.places`."""

    name: Text
    geom: Point


ALL_BUT_DRIVERS = "For every role but drivers."
DRIVERS_TOO = "For operators and viewers. A driver has those of its own taxi."
TABLES = (
    Table("taxis", "taxis", Taxi, ("name", "geom"), has_dependants=True),
    Table(
        "shifts",
        "shifts",
        Shift,
        ("taxi_id", "starts_at", "ends_at"),
        readers=DRIVERS_TOO,
        period=("starts_at", "ends_at"),
        has_dependants=True,
    ),
    Table(
        "breaks",
        "breaks",
        Break,
        ("shift_id", "earliest_start", "duration_s"),
        readers=DRIVERS_TOO,
        period=("earliest_start", "earliest_start"),
    ),
    Table(
        "standing_orders",
        "standing-orders",
        StandingOrder,
        ("pickup", "dropoff", "weekdays"),
        readers="A booker has only its own, and operators and viewers have all.",
        writers="For bookers, who have only their own, and for operators.",
        generated=("id", "booked_by"),
        withheld_from_viewers=tuple(RiderDetails.model_fields),
        read_as=DATES,
        has_dependants=True,
    ),
    Table("tiers", "tiers", Tier, ("name",), ALL_BUT_DRIVERS, has_dependants=True),
    Table("zones", "zones", Zone, ("name", "geom"), ALL_BUT_DRIVERS, read_as={"geom": AS_GEOJSON}, has_dependants=True),
    Table("services", "services", Service, ("from_zone_id", "to_zone_id"), ALL_BUT_DRIVERS, read_as=DATES),
    Table(
        "traffic",
        "traffic",
        TrafficRow,
        ("speed_factor",),
        read_as={"geom": AS_GEOJSON, "valid_from": IF_FINITE, "valid_until": IF_FINITE},
        period=("valid_from", "valid_until"),
    ),
    Table("places", "own-places", OwnPlace, ("name", "geom"), readers="For every role."),
)
