"""The tables that users write, and the event log."""

from typing import Any

from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    Text,
    UniqueConstraint,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

revision = "0002"
down_revision = "0001"

MOMENT = DateTime(timezone=True)
NOW = text("statement_timestamp()")


def upgrade() -> None:
    op.execute("CREATE SCHEMA IF NOT EXISTS taxi")
    op.execute("COMMENT ON SCHEMA taxi IS 'pgTaxi: the fleet, its requests and its plans'")
    _settings()
    _taxis()
    _requests()
    _positions()
    _traffic()
    _events()


def _settings() -> None:
    op.create_table(
        "settings",
        _id(),
        _required("max_wait_s", Double, "The longest wait for a pick-up: the paper's maxwait", "600"),
        _required("detour_factor", Double, "A ride's allowance, times its direct time: the paper's λ", "1.2"),
        _required("limit_ride_time", Boolean, "Also hold the time on board to λ × direct", "false"),
        _required("stop_duration_s", Double, "Time at a stop; riders at one place and time share it", "30"),
        _required("objective", Text, "What an insertion minimises", "detour"),
        _required("sharing", Boolean, "If false, one party is on board at a time", "true"),
        _required("max_snap_m", Double, "A point farther than this from a road is off the network", "300"),
        _required("confirm_stops", Boolean, "If true, a stop is made only when the driver says so", "false"),
        _required("rebalance", Boolean, "Send idle taxis towards where demand has lately outrun supply", "false"),
        _required("reassign", Boolean, "Move waiting riders, to save driving or to make room for another", "false"),
        Column("max_added_s", Double, comment="A ride that adds more driving is rejected as overload; NULL for none"),
        _required("slack_s", Double, "A reserve kept on every limit when planning", "0"),
        _required("max_fix_age_s", Double, "A taxi whose last GPS fix is older gets no new riders", "300"),
        _required("max_pending", Integer, "With this many requests pending, a new one is refused", "100000"),
        _required("time_zone", Text, "The zone of times in files that give no offset", "UTC"),
        Column("keep_positions_days", Double, server_default="30", comment="Older fixes go; NULL keeps them for ever"),
        Column("keep_events_days", Double, comment="Older routine events of rides that are over go; NULL keeps them"),
        _between("max_wait_s", 0, 86_400),
        _between("detour_factor", 1, 100),
        _between("stop_duration_s", 0, 3_600),
        _between("max_snap_m", 0, 100_000),
        _between("max_added_s", 0, 604_800),
        _between("slack_s", 0, 3_600),
        _between("max_fix_age_s", 1, 31_536_000),
        _between("max_pending", 0, 100_000_000),
        _days_kept("keep_positions_days"),
        _days_kept("keep_events_days"),
        _one_of("objective", "detour wait margin margin_squared makespan"),
        Index("settings_has_one_row", text("(true)"), unique=True),
        schema="taxi",
        comment="One row. A change holds from the next decision on, and never alters a promise made",
    )
    op.execute("INSERT INTO taxi.settings DEFAULT VALUES")


def _taxis() -> None:
    op.create_table(
        "taxis",
        _id(),
        _required("name", Text, "What people call it; unique"),
        _required("geom", _point(), "Where it starts. See taxi.fleet for where it is now"),
        _required("seats", Integer, "Seats for passengers", "4"),
        _required("wheelchairs", Integer, "Places for wheelchairs, besides the seats", "0"),
        _required("in_service", Boolean, "If false it stops where it is, and its riders get other taxis", "true"),
        Column("shift_start", MOMENT, comment="It does not set off before then"),
        Column("shift_end", MOMENT, comment="It has finished its last stop by then"),
        Column("shift_end_geom", _point(), comment="Where it must be by shift_end"),
        Column("driver_role", Text, comment="The login or role whose drivers may act for it; NULL for any driver"),
        UniqueConstraint("name", name="name_is_unique"),
        CheckConstraint("btrim(name) <> '' AND length(name) <= 200", name="name_has_1_to_200_characters"),
        _no_longer_than("driver_role", 63),
        _on_earth("geom"),
        _on_earth("shift_end_geom"),
        _between("seats", 1, 1_000),
        _between("wheelchairs", 0, 1_000),
        _in_our_time("shift_start"),
        _in_our_time("shift_end"),
        CheckConstraint("shift_start <= shift_end", name="shift_end_is_not_before_shift_start"),
        CheckConstraint("shift_end_geom IS NULL OR shift_end IS NOT NULL", name="shift_end_geom_needs_a_shift_end"),
        schema="taxi",
        comment="The fleet",
    )


def _requests() -> None:
    op.create_table(
        "requests",
        _id(),
        _required("pickup", _point(), "Where the party waits"),
        _required("dropoff", _point(), "Where it wants to go"),
        _required("passengers", Integer, "The size of the party", "1"),
        _required("wheelchairs", Integer, "The places for wheelchairs that it needs, besides its seats", "0"),
        _required("requested_at", MOMENT, "When it was made; it is not decided before then", NOW),
        Column("earliest_pickup", MOMENT, comment="For a booking ahead: its wait counts from then"),
        _required("max_wait_s", Double, "The longest wait; defaults to the setting"),
        _required("detour_factor", Double, "The ride's allowance, times direct_s; defaults to the setting"),
        Column("max_ride_s", Double, comment="The longest time on board, if the party sets one"),
        _required("exclusive", Boolean, "If true the party shares with nobody", "false"),
        Column("reference", Text, comment="The caller's own key, unique for the login, so that it can retry"),
        _required("booked_by", Text, "The login that made the request", text("current_user")),
        _required("status", Text, "pending, assigned, onboard, completed, rejected, cancelled or no_show", "pending"),
        Column("reason", Text, comment="Why it was rejected"),
        Column("taxi_id", BigInteger, ForeignKey("taxi.taxis.id"), comment="The taxi that serves it"),
        Column("decided_at", MOMENT, comment="When it was assigned or rejected"),
        Column("direct_s", Double, comment="The quickest drive from pick-up to drop-off, when it was decided"),
        Column("latest_pickup", MOMENT, comment="Promised: max_wait_s after earliest_pickup, or else requested_at"),
        Column("latest_dropoff", MOMENT, comment="Promised: latest_pickup + a stop + detour_factor × direct_s"),
        Column("picked_up_at", MOMENT, comment="When boarding started"),
        Column("dropped_off_at", MOMENT, comment="When the taxi reached the drop-off"),
        _required("pickup_confirmed", Boolean, "Whether the driver or GPS reported a pick-up", "false"),
        _required("dropoff_confirmed", Boolean, "Whether the driver or GPS reported the drop-off", "false"),
        _on_earth("pickup"),
        _on_earth("dropoff"),
        _between("passengers", 1, 1_000),
        _between("max_wait_s", 0, 86_400),
        _between("detour_factor", 1, 100),
        CheckConstraint("max_ride_s > 0 AND max_ride_s <= 604800", name="max_ride_s_is_above_0_up_to_a_week"),
        _between("wheelchairs", 0, 1_000),
        _in_our_time("requested_at"),
        _in_our_time("earliest_pickup"),
        CheckConstraint(
            "earliest_pickup <= requested_at + interval '721 hours'", name="earliest_pickup_is_at_most_30_days_ahead"
        ),
        _no_longer_than("reference", 200),
        _no_longer_than("booked_by", 63),
        CheckConstraint(
            "direct_s >= 0 AND direct_s < 'Infinity' AND isfinite(decided_at) AND isfinite(latest_pickup)"
            " AND isfinite(latest_dropoff) AND isfinite(picked_up_at) AND isfinite(dropped_off_at)",
            name="the_times_of_a_ride_are_finite",
        ),
        _one_of("status", "pending assigned onboard completed rejected cancelled no_show"),
        _one_of(
            "reason",
            "off_network same_place unreachable party_too_large expired no_taxi_in_reach no_seat "
            "would_break_promise overload error",
        ),
        CheckConstraint("status <> 'rejected' OR reason IS NOT NULL", name="a_rejection_has_a_reason"),
        CheckConstraint(
            "status NOT IN ('assigned', 'onboard', 'completed') OR taxi_id IS NOT NULL", name="a_ride_has_a_taxi"
        ),
        UniqueConstraint("booked_by", "reference", name="reference_is_unique_for_the_login"),
        # The queue, oldest first. It stays small however long the history grows.
        Index("requests_queue", "requested_at", "id", postgresql_where=text("status = 'pending'")),
        # Recent demand.
        Index("requests_by_decision", "decided_at", "id", postgresql_where=text("decided_at IS NOT NULL")),
        # A taxi's rides in order, to find who shared.
        Index("requests_by_taxi", "taxi_id", "picked_up_at"),
        schema="taxi",
        comment="Insert a row to ask for a ride. The dispatcher fills in status and what follows it",
    )
    op.execute("CREATE SEQUENCE taxi_internal.pending_at_most MINVALUE 0 START 1")
    op.execute("COMMENT ON SEQUENCE taxi_internal.pending_at_most IS 'The queue is no longer than this'")


def _positions() -> None:
    op.create_table(
        "positions",
        _id(),
        Column(
            "taxi_id", BigInteger, ForeignKey("taxi.taxis.id", ondelete="CASCADE"), nullable=False, comment="The taxi"
        ),
        _required("geom", _point(), "Where its GPS says that it is"),
        _required("recorded_at", MOMENT, "When it was there", NOW),
        Column("heading_deg", Double, comment="Clockwise from north, if known"),
        Column("speed_kmh", Double, comment="If known"),
        _on_earth("geom"),
        _in_our_time("recorded_at"),
        _between("heading_deg", 0, 360),
        _between("speed_kmh", 0, 1_000),
        # A taxi's trace.
        Index("positions_by_taxi", "taxi_id", "recorded_at"),
        # The oldest, to prune them.
        Index("positions_by_age", "recorded_at"),
        schema="taxi",
        comment="GPS fixes. Insert them as they come; the dispatcher reads each once",
    )


def _traffic() -> None:
    op.create_table(
        "traffic",
        _id(),
        Column(
            "geom",
            Geometry("GEOMETRY", 4326, spatial_index=False),
            comment="An area affects each edge that it touches, a line those it runs along, a point the nearest",
        ),
        Column("osm_id", BigInteger, comment="An OSM way, instead of a geometry"),
        _required("speed_factor", Double, "From 0 to 1: 0 closes the road, 0.5 doubles its time"),
        Column("valid_from", MOMENT, comment="When it comes into force; NULL for at once"),
        Column("valid_until", MOMENT, comment="When it ceases; NULL for never"),
        Column("note", Text, comment="For people"),
        CheckConstraint("num_nonnulls(geom, osm_id) = 1", name="give_either_geom_or_osm_id"),
        _on_earth("geom"),
        # Constraints are checked in the order of their names, so this one spares the next a huge shape.
        CheckConstraint(
            "ST_NPoints(geom) <= 10000 AND ST_NPoints(ST_CurveToLine(geom)) <= 10000",
            name="geom_has_at_most_10000_vertices",
        ),
        CheckConstraint("ST_IsValid(geom, 0)", name="geom_is_valid"),
        _between("speed_factor", 0, 1),
        _no_longer_than("note", 10_000),
        CheckConstraint("valid_from <= valid_until", name="valid_until_is_not_before_valid_from"),
        schema="taxi",
        comment="Jams and closures. Where rows overlap, the slowest holds",
    )


def _events() -> None:
    op.create_table(
        "events",
        _id(),
        _required("at", MOMENT, "When it happened"),
        _required("kind", Text, "What happened, such as assigned, picked_up, reassigned or late"),
        Column("request_id", BigInteger, comment="The request concerned"),
        Column("taxi_id", BigInteger, comment="The taxi concerned"),
        _required("detail", JSONB, "Further facts, which depend on the kind", "{}"),
        # A request's story.
        Index("events_by_request", "request_id"),
        # A taxi's own.
        Index("events_by_taxi", "taxi_id", postgresql_where=text("request_id IS NULL")),
        # The oldest of those that pruning.events may delete.
        Index(
            "events_by_age",
            "at",
            postgresql_where=text(
                "kind NOT IN ('late', 'stranded', 'reassigned', 'cancelled', 'no_show',"
                " 'refitted', 'shift_changed', 'rides_deleted')"
            ),
        ),
        schema="taxi",
        comment="The append-only log of decisions and changes of state",
    )


def _id() -> Column[int]:
    return Column("id", BigInteger, Identity(), primary_key=True, comment="Generated")


def _point() -> Geometry:
    # One for each column, since GeoAlchemy2 keeps a column's NOT NULL in its type.
    return Geometry("POINT", 4326, spatial_index=False)


def _required(name: str, kind: Any, comment: str, default: Any = None) -> Column[Any]:
    return Column(name, kind, nullable=False, server_default=default, comment=comment)


# A constraint's name is all that its error says, so each name states the rule.
def _between(name: str, low: int, high: int) -> CheckConstraint:
    return CheckConstraint(f"{name} BETWEEN {low} AND {high}", name=f"{name}_is_from_{low}_to_{high}")


def _no_longer_than(name: str, most: int) -> CheckConstraint:
    return CheckConstraint(f"length({name}) <= {most}", name=f"{name}_has_at_most_{most}_characters")


def _days_kept(name: str) -> CheckConstraint:
    # Not 0, which many programs take to mean for ever.
    return CheckConstraint(f"{name} > 0 AND {name} <= 36500", name=f"{name}_is_above_0_up_to_36500_or_null")


def _in_our_time(name: str) -> CheckConstraint:
    return CheckConstraint(f"{name} BETWEEN '1971-01-01Z' AND '3000-01-01Z'", name=f"{name}_is_from_1971_to_3000")


def _one_of(name: str, words: str) -> CheckConstraint:
    return CheckConstraint(f"{name} IN {tuple(words.split())}", name=f"{name}_is_a_known_word")


def _on_earth(name: str) -> CheckConstraint:
    return CheckConstraint(
        f"NOT ST_IsEmpty({name}) AND ST_XMin({name}) >= -180 AND ST_XMax({name}) <= 180"
        f" AND ST_YMin({name}) >= -90 AND ST_YMax({name}) <= 90",
        name=f"{name}_is_a_longitude_and_latitude",
    )
