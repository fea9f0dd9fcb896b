"""`pgtaxi import-osm` and `pgtaxi import-ways` replace the road network."""

from pathlib import Path
from typing import Annotated

import typer

from dispatcher.cli.common import Database, open_engine, print_rows, progress_bar, reason_rows
from dispatcher.errors import UserError
from dispatcher.importers import import_osm as osm
from dispatcher.importers import import_ways as ways
from dispatcher.importers.graph.install import GraphSize
from dispatcher.importers.graph.staging import RoadTables
from dispatcher.importers.osm.osm_file import Box
from dispatcher.importers.osm.profile import DEFAULT_PROFILE, read_profile

ProfileFile = Annotated[
    Path,
    typer.Option(metavar="FILE", show_default=False, help=f"Road classes and speeds: your copy of {DEFAULT_PROFILE}"),
]


def import_osm(
    file: Annotated[Path, typer.Argument(help=".osm.pbf, .osm, .osm.gz or .osm.bz2")],
    bbox: Annotated[str | None, typer.Option(metavar="W,S,E,N", help="Keep only the roads in this box.")] = None,
    profile: ProfileFile = DEFAULT_PROFILE,
    database: Database = None,
) -> None:
    """Make an OpenStreetMap file the road network. A running daemon switches to it."""
    box, rules = _parse_box(bbox) if bbox else None, read_profile(profile)
    engine = open_engine(database, install=True)
    with progress_bar() as progress:
        read, turns, size = osm.import_osm(engine, file, rules, box, progress)
    restrictions = "Turn restrictions", f"{turns.kept:,} kept, {turns.dropped.total():,} dropped"
    print_rows([*way_count_rows(read), restrictions, *reason_rows(turns.dropped), *_graph_rows(size)])


def import_ways(
    schema: Annotated[str, typer.Option(metavar="NAME", help="The schema that osm2pgrouting wrote.")],
    prefix: Annotated[str, typer.Option(help="As it was given to osm2pgrouting.")] = "",
    suffix: Annotated[str, typer.Option(help="As it was given to osm2pgrouting.")] = "",
    profile: ProfileFile = DEFAULT_PROFILE,
    database: Database = None,
) -> None:
    """Make a copy of osm2pgrouting's tables the road network, with their times as they are."""
    rules = read_profile(profile)
    dropped, size = ways.import_ways(open_engine(database, install=True), RoadTables(schema, prefix, suffix), rules)
    edges = "Edges", f"{size.edges:,} kept, {dropped.total():,} dropped"
    print_rows([edges, *reason_rows(dropped), *_graph_rows(size)])


def way_count_rows(read: osm.WayCounts) -> list[tuple[str, str]]:
    return [
        ("Ways", f"{read.kept:,} kept, {read.dropped.total():,} dropped"),
        *reason_rows(read.dropped),
        ("Nodes", f"{read.missing_nodes:,} missing from the file; ways are cut there"),
        ("Barriers", f"{read.barriers:,} that a taxi cannot pass"),
    ]


def _graph_rows(size: GraphSize) -> list[tuple[str, str]]:
    return [
        ("Network", f"{size.edges:,} edges, {size.vertices:,} vertices, {size.km:,.1f} km"),
        ("Not routed", f"{size.cut_off_edges:,} of those edges, which cannot be both reached and left"),
        *([("Travel times", "as calibrated; `pgtaxi calibrate --undo` takes that back")] if size.is_calibrated else []),
    ]


def _parse_box(text: str) -> Box:
    try:
        box = Box(*map(float, text.split(",")))
        if -180 <= box.west < box.east <= 180 and -90 <= box.south < box.north <= 90:
            return box
    except (TypeError, ValueError):
        pass
    raise UserError(f"--bbox cannot be {text!r}: give WEST,SOUTH,EAST,NORTH in degrees, as in 7.40,43.72,7.44,43.75")
