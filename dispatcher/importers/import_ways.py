"""`import-ways`: adopting the tables that osm2pgrouting 2.3 or 3.0 wrote."""

import json
from collections import Counter
from dataclasses import asdict

from psycopg import sql
from sqlalchemy import Connection, Engine

from dispatcher.errors import UserError
from dispatcher.importers.graph.install import GraphSize, changing_the_graph, install_network
from dispatcher.importers.graph.staging import Tables, columns_of, create_views
from dispatcher.importers.osm.profile import Profile
from dispatcher.importers.osm.turns import Turns
from dispatcher.postgres.sqlfiles import driver, run

NAMES_IN_3_0 = {"gid": "id", "the_geom": "geom"}
NEEDED = ("gid", "source", "target", "cost_s", "reverse_cost_s", "the_geom")


def import_ways(engine: Engine, tables: Tables, profile: Profile) -> tuple[Counter[str], GraphSize]:
    """Returns the edges that were left out, by reason, and the size of what was kept."""
    if tables == Tables("roads"):
        raise UserError("the schema `roads` is pgTaxi's own: name the schema that osm2pgrouting wrote")
    with changing_the_graph(engine) as db:
        source = tables.ways.as_string(driver(db)).replace('"', "")
        found = columns_of(db, tables.ways)
        if not found:
            raise UserError(f"there is no table {source}: check --schema, --prefix and --suffix")
        if absent := [name for name in NEEDED if name not in found and NAMES_IN_3_0.get(name) not in found]:
            raise UserError(f"{source} has no column {', '.join(absent)}: give a table that osm2pgrouting wrote")
        ours = Tables("roads")
        create_views(
            db,
            [
                ("their_ways", _in_our_layout(db, tables.ways, ours.ways)),
                ("their_configuration", _in_our_layout(db, tables.configuration, ours.configuration)),
            ],
        )
        if duplicate := run(db, "staging.duplicate_edge").first():
            raise UserError(f"{source} has the id {duplicate.gid} on more than one row: give each its own")
        if stray := run(db, "staging.edge_off_the_earth").first():
            raise UserError(f"edge {stray.gid} of {source} is not in longitude and latitude: set its geometry's SRID")
        classes = [asdict(c) for c in profile.classes.values() if not c.needs_permission]
        run(db, "staging.classify_their_ways", classes=json.dumps(classes))
        run(db, "staging.from_their_ways")
        run(db, "staging.create_vertices")
        dropped = Counter({row.dropped: row.edges for row in run(db, "staging.dropped_of_their_ways")})
        return dropped, install_network(db, source, Turns(), adopted=True)


def _in_our_layout(db: Connection, theirs: sql.Identifier, ours: sql.Identifier) -> sql.Composable:
    """Their table under our column names. What it lacks is NULL, and a table that is absent is empty."""
    found = columns_of(db, theirs)
    if not found:
        return sql.SQL("SELECT * FROM {} LIMIT 0").format(ours)
    columns = []
    for name in columns_of(db, ours):
        their_name = name if name in found else NAMES_IN_3_0.get(name)
        value = (
            sql.Identifier(their_name)
            if their_name in found
            else sql.SQL("(NULL::{}).{}").format(ours, sql.Identifier(name))
        )
        columns.append(sql.SQL("{} AS {}").format(value, sql.Identifier(name)))
    return sql.SQL("SELECT {} FROM {}").format(sql.SQL(", ").join(columns), theirs)
