"""Temporary tables in osm2pgrouting's layout, and their way into the real ones."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import NamedTuple

from psycopg import sql
from sqlalchemy import Connection

from dispatcher.progress import Progress
from dispatcher.roads.edges import Network
from dispatcher.roads.profile import Profile
from dispatcher.sqlfiles import driver, run


class Tables(NamedTuple):
    """Where a set of osm2pgrouting's three tables is."""

    schema: str
    prefix: str = ""
    suffix: str = ""

    @property
    def ways(self) -> sql.Identifier:
        return self._named(f"{self.prefix}ways{self.suffix}")

    @property
    def vertices(self) -> sql.Identifier:
        return self._named(f"{self.prefix}ways{self.suffix}_vertices_pgr")

    @property
    def configuration(self) -> sql.Identifier:
        return self._named("configuration")

    def _named(self, table: str) -> sql.Identifier:
        return sql.Identifier(self.schema, table)


def stage_network(db: Connection, network: Network, profile: Profile, progress: Progress) -> None:
    """Fill `new_ways`, `new_vertices`, `new_configuration` and `new_facts`."""
    run(db, "staging.create_read_edges")
    with driver(db).cursor().copy("COPY pg_temp.read_edges FROM STDIN") as copy:
        for edge in network.edges:
            if edge.id % 2000 == 1:
                progress("Sending edges", edge.id, len(network.edges))
            road = edge.road
            copy.write_row(
                (
                    *(edge.id, edge.way_id, road.road_class.id, road.name),
                    *(edge.source, edge.target, edge.source_osm, edge.target_osm),
                    *(road.one_way.value, road.one_way.name, road.maxspeed_forward, road.maxspeed_backward),
                    *(road.road_class.priority, road.may_stop, road.road_class.junctions),
                    *(edge.signals_forward, edge.signals_backward, edge.line.hex()),
                )
            )
    progress("Writing tables", 0, None)
    run(db, "staging.from_read_edges")
    run(db, "staging.create_vertices")
    run(db, "staging.create_configuration", classes=json.dumps([asdict(c) for c in profile.classes.values()]))


def create_missing_tables(db: Connection, tables: Tables) -> None:
    spatial_index = "; CREATE INDEX ON {table} USING gist (the_geom)"
    layouts = [
        (tables.ways, "(LIKE pg_temp.new_ways, PRIMARY KEY (gid))" + spatial_index),
        (tables.vertices, "(LIKE pg_temp.new_vertices, PRIMARY KEY (id), UNIQUE (osm_id))" + spatial_index),
        (tables.configuration, "(LIKE pg_temp.new_configuration, PRIMARY KEY (id), UNIQUE (tag_id))"),
    ]
    for table, layout in layouts:
        if not columns_of(db, table):
            driver(db).execute(sql.SQL("CREATE TABLE {table} " + layout).format(table=table))


def write_tables(db: Connection, tables: Tables, *, replace: bool) -> None:
    """Rows are deleted, never tables, so that readers carry on meanwhile and users' views survive."""
    targets = {"ways": tables.ways, "vertices": tables.vertices, "configuration": tables.configuration}
    create_views(db, ((f"target_{name}", sql.SQL("TABLE {}").format(table)) for name, table in targets.items()))
    run(db, "staging.add_classes")
    run(db, "staging.replace" if replace else "staging.append")


def create_views(db: Connection, views: Iterable[tuple[str, sql.Composable]]) -> None:
    """Give users' tables fixed names, so that no query in `sql/` has to be put together from text."""
    for name, query in views:
        driver(db).execute(sql.SQL("CREATE TEMP VIEW {} AS {}").format(sql.Identifier(name), query))


def columns_of(db: Connection, table: sql.Identifier) -> list[str]:
    """None at all if there is no such table."""
    return list(run(db, "staging.columns", table=table.as_string(driver(db))).scalars())
