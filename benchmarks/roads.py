"""Loading a benchmark's roads. Other processes do it, so that their memory is not taken for the dispatcher's."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from dispatcher.errors import UserError
from dispatcher.roads.osm_file import Box
from dispatcher.store.database import connect

ROADS_HELP = "An OSM file, or a folder whose load.sql makes osm2pgrouting's tables in a schema of the folder's name."
Roads = Annotated[Path, typer.Argument(metavar="ROADS", exists=True, help=ROADS_HELP)]

PGTAXI = sys.executable, "-m", "dispatcher"


def load_roads(url: str, roads: Path, box: Box | None = None) -> None:
    if not roads.is_dir():
        cut = [f"--bbox={','.join(map(str, box))}"] if box else []
        _run([*PGTAXI, "import-osm", roads, *cut, "--database", url])
    elif box:
        raise UserError(f"{roads} is a folder, which cannot be cut: give an OSM file")
    else:
        _run(["psql", "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=on", "--file=load.sql", url], folder=roads)
        _run([*PGTAXI, "import-ways", "--schema", roads.resolve().name, "--database", url])


def count_edges(url: str) -> int:
    with connect(url) as db:
        ((count,),) = db.execute("SELECT count(*) FROM roads.ways")
        return int(count)


def _run(command: Sequence[str | Path], folder: Path | None = None) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        raise UserError(f"the roads did not load: {result.stderr[-300:].strip()}")
