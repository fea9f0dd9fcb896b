"""`pgtaxi serve` and `pgtaxi key`."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer
from sqlalchemy import Connection

from dispatcher.cli.common import Database, Json, note, open_engine, print_rows, resolve_conninfo
from dispatcher.cli.logs import LogFormat, log_as_json
from dispatcher.errors import UserError
from dispatcher.postgres import keys
from dispatcher.postgres.sqlfiles import run

key = typer.Typer(help="The keys of the HTTP API.")

PAGES = {keys.Role.DRIVER: "driver", keys.Role.OPERATOR: "console", keys.Role.VIEWER: "console"}

Name = Annotated[str, typer.Argument(metavar="NAME", help="Whose key it is.")]


def serve(
    host: Annotated[str, typer.Option(metavar="HOST", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65_535, help="With 0, any free port.")] = 8000,
    key_rate: Annotated[int, typer.Option(metavar="N", min=1, help="Requests a second for each key.")] = 50,
    public_rate: Annotated[
        int, typer.Option(metavar="N", min=1, help="Requests a second to the public routes, for each address.")
    ] = 20,
    connections: Annotated[int, typer.Option(metavar="N", min=1, help="The most connections to the database.")] = 10,
    access_log: Annotated[bool, typer.Option("--access-log", help="Log a line for each request.")] = False,
    log_format: Annotated[LogFormat, typer.Option(help="With json, each line is one object.")] = LogFormat.TEXT,
    database: Database = None,
) -> None:
    """Serve the HTTP API. Rides are decided by `pgtaxi run`, so start that too."""
    # FastAPI is imported here, since it is slow to load and no other command needs it.
    from dispatcher.web import server
    from dispatcher.web.limits import Limits

    if log_format is LogFormat.JSON:
        log_as_json()
    limits = Limits(key_rate, public_rate)
    server.serve(resolve_conninfo(database), host, port, limits, connections=connections, access_log=access_log)


@key.command()
def create(
    name: Name,
    role: Annotated[keys.Role, typer.Option(help="What the key may do.")],
    taxi: Annotated[str | None, typer.Option(metavar="NAME", help="The taxi of a driver's key.")] = None,
    link: Annotated[
        str | None, typer.Option(metavar="URL", help="Print the key as a link that signs in to this server.")
    ] = None,
    database: Database = None,
) -> None:
    """Make a key, and print it. It cannot be shown again."""
    prefix = "" if link is None else _sign_in_prefix(link, role)
    with _as_owner(database) as db:
        made = keys.create(db, name, role, taxi)
    print(prefix + made)
    note("Keep this key now, since only its hash is stored.")


@key.command("list")
def list_keys(as_json: Json = False, database: Database = None) -> None:
    """List the valid keys, without the keys themselves."""
    with _as_owner(database) as db:
        rows = run(db, "keys.list").all()
    if as_json:
        print(json.dumps({"keys": [row._asdict() | {"created_at": row.created_at.isoformat()} for row in rows]}))
    elif rows:
        print_rows((name, f"{role:<8}  {created_at:%Y-%m-%d}  {taxi or ''}") for name, role, taxi, created_at in rows)
    else:
        note("There are no keys: make one with `pgtaxi key create`.")


@key.command()
def revoke(name: Name, database: Database = None) -> None:
    """Stop a key from working, at once. Its rides stay, and pass to a new key of the same name."""
    with _as_owner(database) as db:
        keys.revoke(db, name)
    print(f"The key {name} is revoked.")


def _sign_in_prefix(server: str, role: keys.Role) -> str:
    """The key follows the #, so that it reaches no log of a server or a proxy."""
    if role not in PAGES:
        raise UserError(f"a {role}'s key is for an app, and has no page to sign in to: leave out --link")
    if not (found := re.fullmatch(r"(https?://[^\s/?#]+)(/|/driver|/console)?", server)):
        raise UserError(f"{server!r} is not the address of a server: give --link one such as https://taxi.example.org")
    return f"{found[1]}/{PAGES[role]}#key="


@contextmanager
def _as_owner(database: str | None) -> Iterator[Connection]:
    with open_engine(database, install=True).begin() as db:
        access = run(db, "database.schema_access").one()
        if not access.is_owner:
            raise UserError(f"the login {access.login} may not manage keys: run `pgtaxi key` as {access.owner}")
        yield db
