"""Deriving the routing graph from `roads.ways`, and switching to it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import Connection, Engine

from dispatcher.errors import UserError
from dispatcher.importers.graph.cells import store_cells
from dispatcher.importers.graph.staging import Tables, write_tables
from dispatcher.importers.osm.turns import Turns
from dispatcher.postgres.sqlfiles import run


class GraphSize(NamedTuple):
    edges: int
    vertices: int
    km: float
    cut_off_edges: int
    is_calibrated: bool


@contextmanager
def changing_the_graph(engine: Engine) -> Iterator[Connection]:
    """One transaction, so that a daemon sees the old graph or the new one, and a failure leaves the old."""
    with engine.begin() as db:
        run(db, "graph.lock")
        yield db
        run(db, "staging.discard")
    # Every search would have to read past the old rows.
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as db:
        run(db, "graph.vacuum")


def install_network(db: Connection, source: str, turns: Turns, *, adopted: bool) -> GraphSize:
    """Make the staged ways the road network."""
    run(db, "graph.forget_classes")
    write_tables(db, Tables("roads"), replace=True)
    run(db, "graph.stage_arcs")
    run(db, "graph.stage_turns", turns=json.dumps(turns.arcs))
    run(db, "graph.find_connected")
    if not run(db, "graph.has_a_stop").scalar_one():
        raise UserError(f"no road in {source} can be both reached and left by a taxi: import a larger area")
    run(db, "graph.set_network", source=source, adopted=adopted)
    _store_arcs(db)
    return GraphSize(*run(db, "graph.size").one())


def set_timing(db: Connection, terms: Mapping[str, float], *, is_fitted: bool, adopted: bool) -> None:
    run(db, "graph.forget_timing", is_fitted=is_fitted, adopted=adopted)
    run(db, "graph.add_timing", terms=json.dumps(terms), is_fitted=is_fitted, adopted=adopted)


def retime_arcs(db: Connection) -> None:
    """Apply the current timing to the graph as it stands."""
    run(db, "graph.restage_arcs")
    _store_arcs(db)


def _store_arcs(db: Connection) -> None:
    run(db, "graph.time_arcs")
    store_cells(db)
    run(db, "graph.store_arcs")
    run(db, "graph.match_traffic")
