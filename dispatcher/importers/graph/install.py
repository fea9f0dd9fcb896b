"""Derives the routing graph from `roads.ways`, and switches to it."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from dispatcher.background import in_background
from dispatcher.errors import UserError
from dispatcher.importers.graph.arcs import COPY, Arcs
from dispatcher.importers.graph.cells import Cells, cut_into_cells, read_arcs, store_cells
from dispatcher.importers.graph.staging import RoadTables, write_tables
from dispatcher.postgres.failures import cause_of, is_outage, is_timeout
from dispatcher.postgres.gazetteer import index_places
from dispatcher.postgres.sqlfiles import array_literal, run
from dispatcher.routing.memory.arcs import store_packed_arcs

log = logging.getLogger(__name__)


class GraphSize(NamedTuple):
    edges: int
    vertices: int
    km: float
    cut_off_edges: int
    is_calibrated: bool


@contextmanager
def changing_the_graph(engine: Engine) -> Iterator[Connection]:
    """Change the graph in one transaction: a daemon sees the old graph or the new, and a failure leaves the old."""
    with engine.begin() as db:
        run(db, "graph.lock")
        yield db
        run(db, "staging.discard")
    _vacuum(engine)


def _vacuum(engine: Engine) -> None:
    """Without a vacuum, every search would have to read past the deleted rows."""
    try:
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as db:
            run(db, "graph.vacuum")
    except DBAPIError as error:
        # VACUUM runs outside a transaction, so behind a pooler it is under the server's own time-outs.
        if not (is_timeout(error) or is_outage(error)):
            raise
        log.info("leaving the old map's rows to autovacuum: %s", cause_of(error))


def write_roads(db: Connection) -> None:
    """Replace the roads by the staged ways."""
    run(db, "graph.delete_classes")
    write_tables(db, RoadTables("roads"), replace=True)


def install_graph(
    db: Connection, source: str, arcs: Arcs | None, places: Iterable[Sequence[object]] = (), *, adopted: bool
) -> GraphSize:
    """Make the staged arcs the routing graph, and its streets and `places` the map's part of the gazetteer.

    Without `arcs`, every turn and every shortcut is allowed.
    """
    if arcs:
        _stage_changed_arcs(db, arcs)
    run(db, "graph.set_network", source=source, adopted=adopted)
    run(db, "graph.keep_main_component")
    if not run(db, "graph.has_stoppable_edge").scalar_one():
        raise UserError(f"no road in {source} can be both reached and left by a taxi: import a larger area")
    cells = _time_arcs(db)
    index_places(db, places)
    _store_arcs(db, cells.result())
    return GraphSize(*run(db, "graph.size").one())


def set_timing(db: Connection, terms: Mapping[str, float], *, is_fitted: bool, adopted: bool) -> None:
    run(db, "graph.delete_timing", is_fitted=is_fitted, adopted=adopted)
    run(db, "graph.insert_timing", terms=json.dumps(terms), is_fitted=is_fitted, adopted=adopted)


def retime_arcs(db: Connection) -> None:
    """Apply the current timing to the arcs that are stored."""
    run(db, "graph.restage_arcs")
    _store_arcs(db, _time_arcs(db).result())


def _stage_changed_arcs(db: Connection, arcs: Arcs) -> None:
    changed = arcs.where((arcs.source >= COPY) | (arcs.target >= COPY))
    names = "directed_edge", "source", "target", "is_u_turn", "is_copy"
    columns = {name: array_literal(getattr(changed, name).astype(int).tolist()) for name in names}
    run(db, "graph.stage_changed_arcs", **columns)


def _time_arcs(db: Connection) -> Future[Cells]:
    """Python cuts the graph into cells in the background, so PostgreSQL is free for other work."""
    run(db, "graph.time_arcs")
    return in_background(partial(cut_into_cells, read_arcs(db)), "cells")


def _store_arcs(db: Connection, cells: Cells) -> None:
    store_cells(db, cells)
    run(db, "graph.store_arcs")
    store_packed_arcs(db)
    run(db, "graph.match_traffic")
