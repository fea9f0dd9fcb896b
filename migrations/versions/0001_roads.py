"""The road tables in osm2pgrouting 2.3's layout, and the routing graph derived from them."""

from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy import (
    ARRAY,
    CHAR,
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    Numeric,
    SmallInteger,
    Text,
    column,
    text,
)

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.execute("CREATE SCHEMA IF NOT EXISTS roads")
    op.execute("COMMENT ON SCHEMA roads IS 'pgTaxi: the road network, in osm2pgrouting 2.3''s layout'")
    op.execute("COMMENT ON SCHEMA taxi_internal IS 'pgTaxi: machinery, which may change in any release'")
    _roads()
    _graph()
    _bounds()


def _roads() -> None:
    op.create_table(
        "configuration",
        Column("id", Integer, primary_key=True, autoincrement=False, comment="Row number"),
        Column("tag_id", Integer, unique=True, comment="The class, as ways.tag_id names it"),
        Column("tag_key", Text, comment="The class's OSM key, such as highway"),
        Column("tag_value", Text, comment="The class's OSM value, such as primary"),
        Column("priority", Double, comment="A weight for users' own queries; pgTaxi does not read it"),
        Column("maxspeed", Double, comment="The speed limit in km/h where a way states none"),
        Column("maxspeed_forward", Double, comment="The same, along the way"),
        Column("maxspeed_backward", Double, comment="The same, against the way"),
        Column("force", CHAR(1), comment="Y if the class's speed overrides the ways' own, else N"),
        schema="roads",
        comment="The classes of road",
    )
    op.create_table(
        "ways_vertices_pgr",
        Column("id", BigInteger, primary_key=True, autoincrement=False, comment="As in ways.source and target"),
        Column("osm_id", BigInteger, comment="The OSM node; NULL on the far side of a barrier"),
        Column("eout", Integer, comment="Left empty, for pgRouting's analysis functions"),
        Column("lon", Numeric(11, 8), comment="Longitude"),
        Column("lat", Numeric(11, 8), comment="Latitude"),
        Column("cnt", Integer, comment="Left empty, for pgRouting's analysis functions"),
        Column("chk", Integer, comment="Left empty, for pgRouting's analysis functions"),
        Column("ein", Integer, comment="Left empty, for pgRouting's analysis functions"),
        Column("the_geom", Geometry("POINT", 4326, spatial_index=False), comment="Where it is"),
        Index("ways_vertices_pgr_the_geom_idx", "the_geom", postgresql_using="gist"),
        schema="roads",
        comment="The junctions, and the ends of roads",
    )
    op.create_table(
        "ways",
        Column("gid", BigInteger, primary_key=True, autoincrement=False, comment="The edge's id"),
        Column("osm_id", BigInteger, comment="The OSM way that it is a part of"),
        Column("tag_id", Integer, comment="Its class in roads.configuration"),
        Column("length", Double, comment="Length in degrees"),
        Column("length_m", Double, comment="Length in metres"),
        Column("name", Text, comment="The street's name"),
        Column("source", BigInteger, comment="The vertex at its start"),
        Column("target", BigInteger, comment="The vertex at its end"),
        Column("source_osm", BigInteger, comment="The OSM node at its start"),
        Column("target_osm", BigInteger, comment="The OSM node at its end"),
        Column("cost", Double, comment="Length in degrees, negated if it may not be driven forwards"),
        Column("reverse_cost", Double, comment="Length in degrees, negated if it may not be driven backwards"),
        Column("cost_s", Double, comment="Seconds forwards at the speed limit, negated if forbidden"),
        Column("reverse_cost_s", Double, comment="Seconds backwards at the speed limit, negated if forbidden"),
        Column("rule", Text, comment="Left empty"),
        Column("one_way", Integer, comment="1 forwards only, -1 backwards only, 2 tagged two-way, 0 untagged"),
        Column("oneway", Text, comment="The same as a word: YES, REVERSED, NO, UNKNOWN"),
        Column("x1", Double, comment="Longitude of its start"),
        Column("y1", Double, comment="Latitude of its start"),
        Column("x2", Double, comment="Longitude of its end"),
        Column("y2", Double, comment="Latitude of its end"),
        Column("maxspeed_forward", Double, comment="Speed limit forwards, in km/h"),
        Column("maxspeed_backward", Double, comment="Speed limit backwards, in km/h"),
        Column("priority", Double, server_default="1", comment="Its class's priority"),
        Column("the_geom", Geometry("LINESTRING", 4326, spatial_index=False), comment="From source to target"),
        Index("ways_the_geom_idx", "the_geom", postgresql_using="gist"),
        # Traffic may name a way.
        Index("ways_osm_id_idx", "osm_id"),
        schema="roads",
        comment="The edges: one row for each piece of road between two vertices",
    )


def _graph() -> None:
    # A node of the graph, or else a point at a fraction of an edge's length. All NULL: off the network.
    op.execute("CREATE TYPE taxi_internal.place AS (edge_id bigint, fraction double precision, node bigint)")
    op.execute("CREATE SEQUENCE taxi_internal.versions")
    op.create_table(
        "network",
        Column("map_version", BigInteger, nullable=False, comment="Changes with every import"),
        Column("speeds_version", BigInteger, nullable=False, comment="Changes with the arcs' durations"),
        Column("source", Text, nullable=False, comment="The file or schema that was imported"),
        Column("adopted", Boolean, nullable=False, comment="Whether it came from import-ways"),
        Index("network_has_one_row", text("(true)"), unique=True),
        schema="taxi_internal",
    )
    op.create_table(
        "edges",
        Column("id", BigInteger, primary_key=True, autoincrement=False, comment="roads.ways.gid"),
        Column("may_stop", Boolean, nullable=False, comment="Not a motorway or a tunnel"),
        Column("source_node", BigInteger, comment="NULL where a turn restriction splits the junction"),
        Column("target_node", BigInteger, comment="Likewise"),
        schema="taxi_internal",
        comment="The edges that can be both reached and left",
    )
    op.create_table(
        "arcs",
        Column("id", BigInteger, primary_key=True, autoincrement=False),
        Column("edge_id", BigInteger, nullable=False),
        Column("source", BigInteger, nullable=False),
        Column("target", BigInteger, nullable=False),
        Column("duration_ms", Integer, nullable=False, comment="Without traffic"),
        Column("junctions", Integer, nullable=False, comment="1 if it ends at a junction that costs time"),
        Column("signals", Integer, nullable=False, comment="The traffic signals that it passes"),
        Column("cell", Integer, nullable=False, comment="That of its edge's first vertex"),
        Column("forward", Boolean, nullable=False),
        Column("is_copy", Boolean, nullable=False, comment="Only for taxis that a turn restriction binds"),
        # A place finds the arcs that pass it.
        Index("arcs_edge_id_idx", "edge_id"),
        # A search reads only the cells that can matter.
        Index("arcs_cell_idx", "cell"),
        schema="taxi_internal",
        comment="The routing graph: an edge in one direction",
    )
    op.create_table(
        "timing",
        Column("term", Text, primary_key=True, comment="junction_s, signal_s, or a class's name for its pace"),
        Column("is_fitted", Boolean, primary_key=True, comment="From calibrate, and else from the profile"),
        Column("adopted", Boolean, primary_key=True, comment="The kind of network that it is for"),
        Column("value", Double, nullable=False),
        schema="taxi_internal",
        comment="How an arc's duration follows from its time at the speed limit",
    )
    op.create_check_constraint("not_negative", "timing", column("value") >= 0, schema="taxi_internal")


def _bounds() -> None:
    op.create_table(
        "cells",
        Column("id", Integer, primary_key=True, autoincrement=False),
        Column("vertices", ARRAY(BigInteger), nullable=False),
        Column("low", ARRAY(SmallInteger), nullable=False, comment="Its vertices' lowest mark from each landmark"),
        Column("high", ARRAY(SmallInteger), nullable=False, comment="And their highest"),
        # A vertex's cell.
        Index("cells_by_vertex", "vertices", postgresql_using="gin"),
        schema="taxi_internal",
        comment="Small groups of vertices, with the lower bounds of planning.landmarks",
    )
    op.create_table(
        "landmarks",
        Column("packed", LargeBinary, nullable=False),
        Index("landmarks_has_one_row", text("(true)"), unique=True),
        schema="taxi_internal",
        comment="planning.landmarks.Landmarks, which a dispatcher reads whole",
    )
    # It would hardly shrink.
    op.execute("ALTER TABLE taxi_internal.landmarks ALTER packed SET STORAGE EXTERNAL")
