"""Adopts the tables that osm2pgrouting 2.3 or 3.0 wrote, for `pgtaxi import-ways`."""

import json
from collections import Counter
from dataclasses import asdict

from psycopg import sql
from sqlalchemy import Connection, Engine

from dispatcher.errors import UserError
from dispatcher.importers.graph.install import GraphSize, changing_the_graph, install_graph, write_roads
from dispatcher.importers.graph.staging import RoadTables, column_names, create_view, display_name
from dispatcher.importers.osm.profile import Profile
from dispatcher.postgres.sqlfiles import run

OURS = RoadTables("roads")
NAMES_IN_3_0 = {"gid": "id", "the_geom": "geom"}
REQUIRED_COLUMNS = ("gid", "source", "target", "cost_s", "reverse_cost_s", "the_geom")


def import_ways(engine: Engine, tables: RoadTables, profile: Profile) -> tuple[Counter[str], GraphSize]:
    """Return the number of edges dropped for each reason, and the size of the graph that was kept."""
    if tables == OURS:
        raise UserError("the schema `roads` is pgTaxi's own: name the schema that osm2pgrouting wrote")
    with changing_the_graph(engine) as db:
        source = display_name(db, tables.ways)
        found = column_names(db, tables.ways)
        if not found:
            raise UserError(f"there is no table {source}: check --schema, --prefix and --suffix")
        if absent := [name for name in REQUIRED_COLUMNS if name not in found and NAMES_IN_3_0.get(name) not in found]:
            raise UserError(f"{source} has no column {', '.join(absent)}: give a table that osm2pgrouting wrote")
        create_view(db, "their_ways", _in_our_layout(db, tables.ways, OURS.ways))
        create_view(db, "their_configuration", _in_our_layout(db, tables.configuration, OURS.configuration))
        if duplicate := run(db, "staging.duplicate_edge").first():
            raise UserError(f"{source} has the id {duplicate.gid} on more than one row: give each its own")
        if stray := run(db, "staging.edge_not_in_degrees").first():
            raise UserError(f"edge {stray.gid} of {source} is not in longitude and latitude: set its geometry's SRID")
        classes = [asdict(c) for c in profile.classes.values() if not c.needs_permission]
        run(db, "staging.classify_their_ways", classes=json.dumps(classes))
        run(db, "staging.stage_their_ways")
        run(db, "staging.create_vertices")
        dropped = Counter({row.dropped: row.edges for row in run(db, "staging.count_dropped")})
        write_roads(db)
        run(db, "staging.stage_arcs")
        return dropped, install_graph(db, source, None, adopted=True)


def _in_our_layout(db: Connection, theirs: sql.Identifier, ours: sql.Identifier) -> sql.Composable:
    """Select their table under our column names. A missing column reads as NULL, and a missing table as empty."""
    found = column_names(db, theirs)
    if not found:
        return sql.SQL("SELECT * FROM {} LIMIT 0").format(ours)
    columns = []
    for name in column_names(db, ours):
        their_name = name if name in found else NAMES_IN_3_0.get(name)
        null = sql.SQL("(NULL::{}).{}").format(ours, sql.Identifier(name))
        value = sql.Identifier(their_name) if their_name in found else null
        columns.append(sql.SQL("{} AS {}").format(value, sql.Identifier(name)))
    return sql.SQL("SELECT {} FROM {}").format(sql.SQL(", ").join(columns), theirs)
