"""`scripts/load-osm` takes osm2pgrouting's command line, but reads the map as pgTaxi does."""

import argparse
import re
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from psycopg.conninfo import make_conninfo
from psycopg.errors import UntranslatableCharacter
from sqlalchemy import Connection

from dispatcher.cli.common import print_rows, progress_bar
from dispatcher.cli.main import run_command
from dispatcher.cli.roads import way_count_rows
from dispatcher.errors import UserError
from dispatcher.importers.graph.staging import RoadTables
from dispatcher.importers.import_osm import load_osm
from dispatcher.importers.osm.profile import read_mapconfig, read_profile
from dispatcher.postgres.connections import open_database
from dispatcher.postgres.schema import is_installed, require_extension_access
from dispatcher.postgres.sqlfiles import run

UNSUPPORTED_FLAGS = ("--addnodes", "--attributes", "--tags", "--chunk", "--no-index", "--hstore", "--postgis")


class OneLineParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.startswith(("unrecognized arguments", "ambiguous option")):
            # The message names only the flags, since a misspelt flag may be followed by the password.
            flags = re.findall(r"(?<= )(?:--[\w-]+|-\w)", message.partition(" could match")[0])
            message = f"{message.partition(':')[0]}: {' '.join(flags) or 'a value with no flag'}"
        raise UserError(f"{message}; see --help")


def main() -> None:
    # Typer would not do: as in osm2pgrouting, -h is the host and a long flag may be shortened.
    parser = OneLineParser(prog="load-osm", description="Writes osm2pgrouting's three tables.", add_help=False)
    parser.add_argument("--help", action="help", help="print this")
    parser.add_argument("-v", "--version", action="version", version=f"pgtaxi {version('pgtaxi')}")
    parser.add_argument("-f", "--file", type=Path, required=True, help=".osm.pbf, .osm, .osm.gz or .osm.bz2")
    parser.add_argument("-c", "--conf", type=Path, help="a mapconfig XML; else the roads that taxis use")
    parser.add_argument("-d", "--dbname", required=True)
    parser.add_argument("-U", "--username")
    parser.add_argument("-h", "--host", default="localhost")
    parser.add_argument("-p", "--port", default="5432")
    parser.add_argument("-W", "--password")
    parser.add_argument("--schema", help="else the first in the search_path")
    parser.add_argument("--prefix", default="", help="for the names of the ways and vertices tables")
    parser.add_argument("--suffix", default="", help="likewise")
    parser.add_argument("--clean", action="store_true", help="replace the rows that are there; else add to them")
    for flag in UNSUPPORTED_FLAGS:
        parser.add_argument(flag, dest=flag, nargs="?", const=True, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if refused := [flag for flag in UNSUPPORTED_FLAGS if getattr(options, flag)]:
        raise UserError(f"osm2pgrouting's {', '.join(refused)} cannot be honoured: leave that out")

    profile = read_mapconfig(options.conf) if options.conf else read_profile()
    with _connect(options) as db, db.begin(), progress_bar() as progress:
        if not run(db, "database.versions").one().postgis:
            raise UserError(f"the database {options.dbname} has no PostGIS: run `CREATE EXTENSION postgis` in it")
        require_extension_access(db)
        schema = run(db, "staging.target_schema", schema=options.schema or None).scalar()
        if schema is None:
            wanted = options.schema or "in the search_path"
            raise UserError(f"there is no schema {wanted}: create it, or give another with --schema")
        if schema == "roads" and is_installed(db):
            raise UserError("the schema `roads` is pgTaxi's own here: use `pgtaxi import-osm`, or another schema")
        # The names are put in lower case, so that queries need no quotes.
        tables = RoadTables(schema, options.prefix.lower(), options.suffix.lower())
        try:
            read = load_osm(db, options.file, profile, tables, clean=options.clean, progress=progress)
        except UntranslatableCharacter:
            raise UserError(
                f"the encoding of the database {options.dbname} cannot hold the names in {options.file}: "
                "load it into a database whose encoding is UTF8"
            ) from None
    print_rows([*way_count_rows(read), ("Edges", f"{read.edges:,}, in the schema {schema}")])


def _connect(options: argparse.Namespace) -> Connection:
    conninfo = make_conninfo(
        dbname=options.dbname, user=options.username, host=options.host, port=options.port, password=options.password
    )
    try:
        return open_database(conninfo).connect()
    except UserError as error:
        cause, _, _ = str(error).rpartition(": ")  # The advice after the cause names the flags of `pgtaxi`.
        raise UserError(f"{cause}: start it, or correct --dbname, --username, --host, --port or --password") from None


if __name__ == "__main__":
    run_command("load-osm", main)
