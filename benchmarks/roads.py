"""Loads a benchmark's roads. Other processes do the work, so that its memory is not counted as the dispatcher's."""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from psycopg import ClientCursor

from benchmarks.server import private_server, query_value
from dispatcher.errors import UserError
from dispatcher.importers.osm.osm_file import Box
from dispatcher.postgres.connections import connect
from dispatcher.postgres.private_server import PrivateServer
from dispatcher.postgres.programs import find_programs

ROADS_HELP = "An OSM file, or a folder whose load.sql makes osm2pgrouting's tables in a schema of the folder's name."
Roads = Annotated[Path, typer.Argument(metavar="ROADS", exists=True, help=ROADS_HELP)]
MapFile = Annotated[Path, typer.Argument(metavar="MAP", exists=True, dir_okay=False, help="An OSM file.")]

PGTAXI = sys.executable, "-m", "dispatcher"
# Each copy lies east of the last, and is joined to it by a two-way road that takes a minute.
COPIES = """CREATE TABLE copies.ways AS
    WITH way AS (SELECT ways.* FROM roads.ways JOIN taxi_internal.edges ON id = gid),
    size AS (
        SELECT max(greatest(gid, source, target)) + 1 AS ids, max(x1) - min(x1) + 0.01 AS width FROM way
    ),
    copy AS (
        SELECT n * ids AS id, (n - %(count)s / 2) * width AS x, n FROM size, generate_series(0, %(count)s - 1) AS n
    )
    SELECT id + gid AS gid, id + source AS source, id + target AS target, cost_s, reverse_cost_s,
        ST_Translate(the_geom, x, 0) AS the_geom
    FROM copy, way
    UNION ALL
    SELECT id, id - ids + east.source, id + west.source, 60, 60,
        ST_SetSRID(ST_MakeLine(ST_Point(east.x1 + x - width, east.y1), ST_Point(west.x1 + x, west.y1)), 4326)
    FROM copy, size, (SELECT * FROM way ORDER BY x1 DESC LIMIT 1) AS east,
        (SELECT * FROM way ORDER BY x1 LIMIT 1) AS west
    WHERE n > 0"""


@contextmanager
def server_with_roads(roads: Path) -> Iterator[tuple[PrivateServer, str]]:
    """Yield a private server, and the URL of its database with the roads loaded."""
    with private_server() as server:
        load_roads(server.url(), roads)
        yield server, server.url()


def load_roads(url: str, roads: Path, box: Box | None = None) -> None:
    if not roads.is_dir():
        cut = [f"--bbox={','.join(map(str, box))}"] if box else []
        _run([*PGTAXI, "import-osm", roads, *cut, "--database", url])
    elif box:
        raise UserError(f"{roads} is a folder, which cannot be cut: give an OSM file")
    else:
        psql = find_programs() / "psql"
        _run([psql, "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=on", "--file=load.sql", url], folder=roads)
        _run([*PGTAXI, "import-ways", "--schema", roads.resolve().name, "--database", url])


def adopt_copies(url: str, count: int) -> None:
    """Replace the roads by a row of copies, with the times of `roads.ways`. The middle copy keeps the roads' place."""
    with connect(url) as db:
        db.execute("CREATE SCHEMA copies")
        ClientCursor(db).execute(COPIES, {"count": count})
    _run([*PGTAXI, "import-ways", "--schema", "copies", "--database", url])


def count_edges(url: str, schema: str = "roads") -> int:
    return int(query_value(url, f"SELECT count(*) FROM {schema}.ways"))


def _run(command: Sequence[str | Path], folder: Path | None = None) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        raise UserError(f"the roads did not load: {result.stderr[-300:].strip()}")
