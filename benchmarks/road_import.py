"""`scripts/bench import`: `pgtaxi import-osm` beside osm2pgrouting, and how it grows with the map."""

import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import typer
from psycopg.conninfo import conninfo_to_dict

from benchmarks.grid_map import convert, write_grid
from benchmarks.roads import PGTAXI, MapFile, count_edges
from benchmarks.server import fresh_database, private_server
from benchmarks.usage import Usage, measure
from dispatcher.errors import UserError
from dispatcher.postgres.private_server import PrivateServer

CARS = Path("/usr/share/osm2pgrouting/mapconfig_for_cars.xml")
CONNECTION_FLAGS = {"dbname": "--dbname", "user": "--username", "host": "--host", "port": "--port"}


class Run(NamedTuple):
    edges: int
    usage: Usage


def road_import(
    map_file: MapFile,
    growth: Annotated[
        int, typer.Option(min=1, help="How many times larger the second generated map is; 1 for none.")
    ] = 10,
) -> None:
    """Import a map with pgTaxi and with osm2pgrouting, then generated maps of its size and larger."""
    if not (shutil.which("osm2pgrouting") and CARS.exists()):
        raise UserError("this benchmark compares with osm2pgrouting: install Debian's package of that name")
    with private_server() as server:
        _print_row("", ["edges", "wall s", "CPU s", "client MB", "total MB"])
        ours = _report("pgtaxi import-osm", _pgtaxi(server, map_file))
        # osm2pgrouting reads only XML. It is not charged for the conversion.
        xml = server.home / "map.osm"
        convert(map_file, xml)
        theirs = _report("osm2pgrouting, from XML", _osm2pgrouting(server, xml))
        _compare("pgtaxi / osm2pgrouting", ours, theirs)
        _compare("pgtaxi / osm2pgrouting", _report("pgtaxi import-osm, from XML", _pgtaxi(server, xml)), theirs)
        _compare("load-osm / osm2pgrouting", _report("scripts/load-osm, from XML", _load_osm(server, xml)), theirs)
        if growth == 1:
            return

        grid = server.home / "grid.osm.pbf"
        write_grid(grid, ours.edges)
        small = _report("pgtaxi, generated map", _pgtaxi(server, grid))
        write_grid(grid, growth * ours.edges)
        large = _report(f"pgtaxi, {growth} times as large", _pgtaxi(server, grid))
        _compare("large / small", large, small)


def _pgtaxi(server: PrivateServer, path: Path) -> Run:
    with fresh_database(server) as url:
        usage = measure([*PGTAXI, "import-osm", path, "--database", url], server)
        return Run(count_edges(url), usage)


def _load_osm(server: PrivateServer, xml: Path) -> Run:
    """It writes the same three tables as osm2pgrouting, with no routing graph and no places."""
    return _write_tables([sys.executable, "-m", "dispatcher.cli.load_osm"], server, xml)


def _osm2pgrouting(server: PrivateServer, xml: Path) -> Run:
    return _write_tables(["osm2pgrouting"], server, xml)


def _write_tables(program: Sequence[str], server: PrivateServer, xml: Path) -> Run:
    with fresh_database(server) as url:
        connection = [f"{CONNECTION_FLAGS[key]}={value}" for key, value in conninfo_to_dict(url).items()]
        usage = measure([*program, "--file", xml, "--conf", CARS, "--schema", "public", *connection], server)
        return Run(count_edges(url, "public"), usage)


def _report(label: str, run: Run) -> Run:
    wall_s, cpu_s, client_mb, total_mb = run.usage
    _print_row(label, [f"{run.edges:,}", f"{wall_s:.1f}", f"{cpu_s:.1f}", f"{client_mb:,.0f}", f"{total_mb:,.0f}"])
    return run


def _compare(label: str, run: Run, other: Run) -> None:
    pairs = zip((run.edges, *run.usage), (other.edges, *other.usage), strict=True)
    _print_row(f"  {label}", [f"{a / b:.2f}" for a, b in pairs])


def _print_row(label: str, cells: Sequence[str]) -> None:
    print(f"{label:<28}{''.join(f'{cell:>11}' for cell in cells)}", flush=True)
