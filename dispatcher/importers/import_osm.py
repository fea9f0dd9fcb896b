"""Takes an OpenStreetMap file to the tables, for `pgtaxi import-osm` and `scripts/load-osm`."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sqlalchemy import Connection, Engine

from dispatcher.background import in_background, read_ahead
from dispatcher.errors import UserError
from dispatcher.importers.graph.access_only import bar_through_traffic
from dispatcher.importers.graph.arcs import Arcs
from dispatcher.importers.graph.install import GraphSize, changing_the_graph, install_graph, set_timing, write_roads
from dispatcher.importers.graph.staging import (
    RoadTables,
    edge_attributes,
    stage_edge_attributes,
    stage_network,
    write_user_tables,
)
from dispatcher.importers.osm.directed_edges import DirectedEdges
from dispatcher.importers.osm.edges import Network, split_ways
from dispatcher.importers.osm.extract import Extract
from dispatcher.importers.osm.osm_file import Box, read_osm
from dispatcher.importers.osm.place_reader import places_in
from dispatcher.importers.osm.profile import Profile
from dispatcher.importers.osm.turn_restrictions import TurnRestrictions, read_restrictions
from dispatcher.importers.osm.turns import restrict_turns
from dispatcher.importers.osm.u_turns import UTurns
from dispatcher.postgres.sqlfiles import run
from dispatcher.progress import Progress, silent


@dataclass
class WayCounts:
    kept: int
    edges: int
    dropped: Counter[str]
    missing_nodes: int
    barriers: int


def import_osm(
    engine: Engine, path: Path, profile: Profile, box: Box | None = None, progress: Progress = silent
) -> tuple[WayCounts, TurnRestrictions, GraphSize]:
    extract = read_osm(path, profile, box, progress)
    network, ways = _edges(path, extract, box, progress)
    with changing_the_graph(engine) as db:
        stage_network(db, network, profile, progress)
        # Python works out the junctions and the legal arcs while PostgreSQL writes the roads.
        attributes = in_background(partial(edge_attributes, network.edges), "junctions")
        legal_arcs = in_background(partial(_legal_arcs, network, extract, profile), "legal arcs")
        known_streets = {edge.way_id for edge in network.edges if edge.road.name} - extract.aliased_ways
        del network, extract  # PostgreSQL needs the memory soon.
        write_roads(db)
        progress("Building the routing graph", 0, None)
        stage_edge_attributes(db, attributes.result())
        run(db, "staging.stage_arcs")
        arcs, turns = legal_arcs.result()
        set_timing(db, profile.timing(), is_fitted=False, adopted=False)
        with read_ahead(places_in(path, box, known_streets), "places") as places:
            return ways, turns, install_graph(db, path.name, arcs, places, adopted=False)


def load_osm(
    db: Connection, path: Path, profile: Profile, tables: RoadTables, *, clean: bool, progress: Progress = silent
) -> WayCounts:
    """Write only osm2pgrouting's three tables, with ways split where it splits them. No pgTaxi schema is needed."""
    network, ways = _edges(path, read_osm(path, profile, None, progress, split_at_any_way=True), None, progress)
    stage_network(db, network, profile, progress)
    write_user_tables(db, tables, clean=clean)
    run(db, "staging.discard")
    return ways


def _legal_arcs(network: Network, extract: Extract, profile: Profile) -> tuple[Arcs, TurnRestrictions]:
    roads = DirectedEdges(network.edges)
    turns = read_restrictions(roads, extract.restrictions)
    turns.dropped += extract.dropped_restrictions
    arcs = restrict_turns(roads, turns.bans, UTurns(roads, extract.turning_places), profile.u_turn_delay_s)
    return bar_through_traffic(arcs), turns


def _edges(path: Path, extract: Extract, box: Box | None, progress: Progress) -> tuple[Network, WayCounts]:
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
    return network, WayCounts(kept, len(network.edges), dropped, len(network.missing_nodes), len(network.barriers))
