"""Loading a benchmark's roads. Other processes do it, so that their memory is not taken for the dispatcher's."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from psycopg import ClientCursor

from dispatcher.errors import UserError
from dispatcher.importers.osm.osm_file import Box
from dispatcher.postgres.connections import connect

ROADS_HELP = "An OSM file, or a folder whose load.sql makes osm2pgrouting's tables in a schema of the folder's name."
Roads = Annotated[Path, typer.Argument(metavar="ROADS", exists=True, help=ROADS_HELP)]

PGTAXI = sys.executable, "-m", "dispatcher"
# Each copy lies east of the last, and a two-way road of a minute leads there from that one's eastern end.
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


def load_roads(url: str, roads: Path, box: Box | None = None) -> None:
    if not roads.is_dir():
        cut = [f"--bbox={','.join(map(str, box))}"] if box else []
        _run([*PGTAXI, "import-osm", roads, *cut, "--database", url])
    elif box:
        raise UserError(f"{roads} is a folder, which cannot be cut: give an OSM file")
    else:
        _run(["psql", "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=on", "--file=load.sql", url], folder=roads)
        _run([*PGTAXI, "import-ways", "--schema", roads.resolve().name, "--database", url])


def adopt_copies(url: str, count: int) -> None:
    """Replace the roads by so many copies, with the times of `roads.ways`. The middle one lies where they did."""
    with connect(url) as db:
        db.execute("CREATE SCHEMA copies")
        ClientCursor(db).execute(COPIES, {"count": count})
    _run([*PGTAXI, "import-ways", "--schema", "copies", "--database", url])


def count_edges(url: str) -> int:
    with connect(url) as db:
        ((count,),) = db.execute("SELECT count(*) FROM roads.ways")
        return int(count)


def _run(command: Sequence[str | Path], folder: Path | None = None) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        raise UserError(f"the roads did not load: {result.stderr[-300:].strip()}")
