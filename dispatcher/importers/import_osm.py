"""`import-osm` and `load-osm`: from a file to the tables."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection, Engine

from dispatcher.errors import UserError
from dispatcher.importers.graph.install import GraphSize, changing_the_graph, install_network, set_timing
from dispatcher.importers.graph.staging import Tables, load_tables, stage_network
from dispatcher.importers.osm.edges import Network, split_ways
from dispatcher.importers.osm.osm_file import Box, Extract, read_osm
from dispatcher.importers.osm.profile import Profile
from dispatcher.importers.osm.turns import Turns, restrict_turns
from dispatcher.postgres.sqlfiles import run
from dispatcher.progress import Progress, silent


@dataclass
class WaysRead:
    kept: int
    edges: int
    dropped: Counter[str]
    missing_nodes: int
    barriers: int


def import_osm(
    engine: Engine, path: Path, profile: Profile, box: Box | None = None, progress: Progress = silent
) -> tuple[WaysRead, Turns, GraphSize]:
    extract = read_osm(path, profile, box, progress)
    network, ways = _split(path, extract, box, progress)
    turns = restrict_turns(network, extract.restrictions)
    turns.dropped += extract.dropped_restrictions
    with changing_the_graph(engine) as db:
        stage_network(db, network, profile, progress)
        del network, extract  # The server needs the memory now.
        progress("Building the routing graph", 0, None)
        set_timing(db, profile.timing(), is_fitted=False, adopted=False)
        return ways, turns, install_network(db, path.name, turns, adopted=False)


def load_osm(
    db: Connection, path: Path, profile: Profile, tables: Tables, *, clean: bool, progress: Progress = silent
) -> WaysRead:
    """Write osm2pgrouting's three tables and no more, split where it splits. Needs no pgTaxi schema."""
    network, ways = _split(path, read_osm(path, profile, None, progress, count_all_ways=True), None, progress)
    stage_network(db, network, profile, progress)
    load_tables(db, tables, clean=clean)
    run(db, "staging.discard")
    return ways


def _split(path: Path, extract: Extract, box: Box | None, progress: Progress) -> tuple[Network, WaysRead]:
    progress("Splitting ways", 0, None)
    network = split_ways(extract, box)
    if not network.edges:
        if box and (extract.ways or extract.dropped_ways["outside --bbox"]):
            raise UserError(f"no road of {path} lies in --bbox: give it as WEST,SOUTH,EAST,NORTH")
        cause = "the nodes of its roads are missing" if extract.ways else "it has no road that a taxi can use"
        raise UserError(f"cannot import {path}, as {cause}: fetch a whole extract")
    kept = len({edge.way_id for edge in network.edges})
    dropped = extract.dropped_ways + Counter({"no two neighbouring nodes to use": len(extract.ways) - kept})
    extract.ways.clear()  # The edges hold all that is still needed.
    return network, WaysRead(kept, len(network.edges), dropped, len(network.missing_nodes), len(network.barriers))
