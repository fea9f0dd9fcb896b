"""The dispatcher's own state."""

from typing import Any

from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    PrimaryKeyConstraint,
    Text,
    text,
)
from sqlalchemy.dialects.postgresql import JSON, JSONB, TSTZRANGE
from sqlalchemy.types import UserDefinedType

revision = "0003"
down_revision = "0002"

MOMENT = DateTime(timezone=True)


class Place(UserDefinedType[Any]):
    def get_col_spec(self, **_: Any) -> str:
        return "taxi_internal.place"


def upgrade() -> None:
    _plans()
    _inboxes()
    _slowdowns()
    _operation()


def _plans() -> None:
    op.create_table(
        "plans",
        Column("taxi_id", BigInteger, ForeignKey("taxi.taxis.id", ondelete="CASCADE"), primary_key=True),
        Column("version", BigInteger, nullable=False, comment="New with every change, and never used twice"),
        Column("map_version", BigInteger, comment="The map that `origin` lies on; NULL to place it afresh"),
        Column("graph_version", Text, comment="The graph that its stops were timed on"),
        Column("origin", Place, nullable=False, comment="Where the taxi stands, or was last diverted"),
        Column("starts_at", MOMENT, nullable=False, comment="When it can leave there"),
        Column("stopped_at", MOMENT, comment="When it made its last stop: a GPS fix from before then is out of date"),
        Column("end_place", Place, comment="taxis.shift_end_geom on the road"),
        Column("reserve_ms", Integer, nullable=False, server_default="0", comment="Kept on the shift's end"),
        Column("is_busy", Boolean, nullable=False, server_default="false", comment="It has stops, other than a coast"),
        Column("retry_at", MOMENT, comment="When to seek another taxi again for a rider who is late"),
        schema="taxi_internal",
    )
    op.create_table(
        "promises",
        Column("request_id", BigInteger, ForeignKey("taxi.requests.id", ondelete="CASCADE"), primary_key=True),
        Column("pickup", Place, nullable=False),
        Column("dropoff", Place, nullable=False),
        Column(
            "stranded_at",
            Geometry("POINT", 4326, spatial_index=False),
            comment="Where its taxi broke down, which is its pick-up from then on",
        ),
        Column("stop_ms", Integer, nullable=False),
        Column("reserve_ms", Integer, nullable=False),
        Column("exclusive", Boolean, nullable=False, comment="By request, or because sharing was off"),
        Column("limit_ride_time", Boolean, nullable=False),
        Column("max_ride_ms", BigInteger),
        Column("max_snap_m", Double, nullable=False),
        Column("map_version", BigInteger, nullable=False, comment="The map that it was accepted on"),
        Column("graph_version", Text, nullable=False, comment="The graph that gave direct_s"),
        schema="taxi_internal",
        comment="For an accepted request: its places on the road, and the settings that were in force",
    )
    op.create_table(
        "legs",
        Column("id", BigInteger, Identity(), primary_key=True),
        Column("taxi_id", BigInteger, ForeignKey("taxi.taxis.id", ondelete="CASCADE"), nullable=False),
        Column("departs_at", MOMENT, nullable=False),
        Column("arrives_at", MOMENT, nullable=False),
        Column("passengers", Integer, nullable=False),
        Column("graph_version", Text, comment="The graph that gave its times, unless GPS did"),
        Column("was_seen", Boolean, nullable=False, server_default="false", comment="It starts at a sighting"),
        Column("arcs", ARRAY(BigInteger), comment="NULL where the taxi was put on the road, and did not drive"),
        Column("nodes", ARRAY(BigInteger)),
        Column("elapsed_ms", ARRAY(BigInteger)),
        Column("start_along", Double),
        Column("end_along", Double),
        Column(
            "track",
            Geometry("LINESTRINGM", 4326, dimension=3, spatial_index=False),
            nullable=False,
            comment="M is the milliseconds since departure. It outlives the map that it was made on",
        ),
        # Where a taxi is at a time.
        Index("legs_by_taxi", "taxi_id", "departs_at", "arrives_at", "id"),
        schema="taxi_internal",
        comment="What taxis drove and will drive. The arrays are those of planning.roads.Path",
    )
    op.create_table(
        "stops",
        Column("taxi_id", BigInteger, ForeignKey("taxi_internal.plans.taxi_id", ondelete="CASCADE")),
        Column("after", Integer, comment="How many stops come after it"),
        Column("version", BigInteger, nullable=False, comment="That of the plan when this row was written"),
        Column("kind", Text, nullable=False, comment="planning.stops.Kind"),
        Column("request_id", BigInteger, ForeignKey("taxi_internal.promises.request_id")),
        Column("place", Place, comment="Of a stop that is no rider's"),
        Column("due", MOMENT, comment="Likewise"),
        Column("eta", MOMENT, comment="NULL while it is cut off"),
        Column("leg_id", BigInteger, comment="The leg that leads here, if the taxi comes from elsewhere"),
        # Checked when a statement ends, so that one statement can renumber a plan's stops.
        PrimaryKeyConstraint("taxi_id", "after", deferrable=True),
        # A rider is in one plan.
        Index("stops_by_request", "request_id", "kind", unique=True),
        # The stops that are due.
        Index("stops_by_eta", "eta"),
        schema="taxi_internal",
        comment="The stops still to make",
    )


def _inboxes() -> None:
    op.create_table(
        "news",
        Column("id", BigInteger, Identity(), primary_key=True),
        Column("taxi_id", BigInteger, nullable=False),
        Column("request_id", BigInteger, comment="NULL where the taxi itself has changed"),
        Column("stop_kind", Text, comment="Of a stop that was confirmed"),
        Column("at", MOMENT, comment="Likewise"),
        schema="taxi_internal",
        comment="What users have done to a plan since the last cycle",
    )
    op.create_table(
        "new_fixes",
        Column("id", BigInteger, primary_key=True, autoincrement=False),
        Column("taxi_id", BigInteger, nullable=False),
        Column("geom", Geometry("POINT", 4326, spatial_index=False), nullable=False),
        Column("recorded_at", MOMENT, nullable=False),
        Column("heading_deg", Double),
        Column("speed_kmh", Double),
        # Which taxis have waited longest, and then all the fixes of each.
        Index("new_fixes_by_age", "recorded_at", "id"),
        Index("new_fixes_by_taxi", "taxi_id", "recorded_at", "id"),
        schema="taxi_internal",
        comment="The rows of taxi.positions that no cycle has read yet",
    )
    op.create_table(
        "tracks",
        Column("taxi_id", BigInteger, ForeignKey("taxi.taxis.id", ondelete="CASCADE"), primary_key=True),
        Column("fix_at", MOMENT, nullable=False, comment="Of the last fix that was believed"),
        Column("track", JSON, nullable=False, comment="planning.fixes.Track"),
        schema="taxi_internal",
    )


def _slowdowns() -> None:
    op.create_table(
        "slowdowns",
        Column("traffic_id", BigInteger, nullable=False),
        Column("edge_id", BigInteger, nullable=False),
        Column("speed_factor", Double, nullable=False),
        Column("during", TSTZRANGE, nullable=False),
        Column("cell", Integer, comment="That of the edge's arcs, if it has any"),
        # A traffic row's edges, to replace them; an edge's traffic, to time one arc; a cell's, for a search.
        Index("slowdowns_by_traffic", "traffic_id"),
        Index("slowdowns_by_edge", "edge_id"),
        Index("slowdowns_by_cell", "cell"),
        schema="taxi_internal",
        comment="taxi.traffic matched to the edges, kept in step by triggers",
    )
    op.create_table(
        "traffic_writes",
        Column("version", BigInteger, primary_key=True, autoincrement=False),
        schema="taxi_internal",
        comment="Its rows change whenever slowdowns is written",
    )


def _operation() -> None:
    op.create_table(
        "simulation",
        Column("clock", MOMENT, nullable=False),
        Column("settings_before", JSONB, nullable=False, comment="What its --set options replaced"),
        Column("last_taxi_id", BigInteger, nullable=False, comment="Later taxis are not the simulation's"),
        Column("last_request_id", BigInteger, nullable=False, comment="Nor are later requests"),
        Index("simulation_has_one_row", text("(true)"), unique=True),
        schema="taxi_internal",
        comment="Has a row while the tables hold a simulation",
    )
    op.create_table(
        "daemons",
        Column("name", Text, primary_key=True),
        Column("started_at", MOMENT, nullable=False),
        Column("seen_at", MOMENT, nullable=False),
        schema="taxi_internal",
    )
    op.create_table("turn", schema="taxi_internal", comment="Always empty. A daemon locks it for the length of a cycle")
    op.create_table(
        "installed",
        Column("sql_digest", Text, primary_key=True),
        Column("release", Text, nullable=False, comment="The version of pgTaxi that applied it"),
        schema="taxi_internal",
        comment="Which sql/schema/ was applied last",
    )
