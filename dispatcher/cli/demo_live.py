"""`pgtaxi demo --live` runs the daemon, the server and a made-up town in one process, and then removes it all."""

import logging
import os
import secrets
import shlex
import signal
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from random import Random
from threading import Event

from dispatcher.background import in_background
from dispatcher.cli.demo_database import import_map, prepare_database, try_to
from dispatcher.cli.logs import log, note
from dispatcher.daemon import loop
from dispatcher.postgres import keys, private_server, roles
from dispatcher.postgres.connections import sibling_url
from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.live.day import LiveDay
from dispatcher.simulation.live.service import set_up
from dispatcher.simulation.town import write_town
from dispatcher.web import server as web
from dispatcher.web.limits import Limits

SIGNALS = (signal.SIGINT, signal.SIGTERM)
REQUESTS_PER_S, CONNECTIONS = 200, 10
CURE = "leave out --database and PGTAXI_DATABASE_URL, and the demo starts a PostgreSQL of its own"


def run_live(map_file: Path | None, host: str, port: int, database: str | None) -> None:
    log.setLevel(logging.WARNING)  # A line for each ride would scroll the links away.
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # Closing the terminal stops it too, unless under nohup.
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    _on_signal(_interrupt)
    with ExitStack() as undo:
        try:
            _run(map_file, host, port, database or os.environ.get("PGTAXI_DATABASE_URL"), undo)
        finally:
            _on_signal(signal.SIG_IGN)  # A second Ctrl-C must not cut the tidying short.
    note("The demo has stopped, and its database is removed.")


def _run(map_file: Path | None, host: str, port: int, server: str | None, undo: ExitStack) -> None:
    listener = undo.enter_context(web.listen(host, port))
    # Under root, PostgreSQL runs as another account, which may be unable to enter root's own TMPDIR.
    temporary = tempfile.TemporaryDirectory(prefix="pgtaxi-live-", dir="/tmp" if os.geteuid() == 0 else None)
    folder = Path(undo.enter_context(temporary))
    name = f"pgtaxi_live_{secrets.token_hex(4)}" if server else private_server.NAME
    server = server or _start_postgresql(folder, undo)
    engine, url = prepare_database(server, name, CURE, undo), sibling_url(server, name)
    if map_file is None:
        write_town(folder / "town.osm")
    import_map(engine, map_file or folder / "town.osm", str(map_file or "a made-up town"))

    service = set_up(engine, random := Random(1))
    db = undo.enter_context(engine.connect())
    day = LiveDay(db, service, random)
    roles.require_switching(db, [f"taxi_{role}" for role in keys.Role])
    desk_key = keys.create(db, "desk", keys.Role.OPERATOR, None)
    van = run(db, "live_demo.busiest_van").scalar_one()
    driver_key = keys.create(db, f"Driver of {van}", keys.Role.DRIVER, van)
    db.commit()
    _run_alongside(partial(loop.serve, url), "daemon", undo)
    _run_alongside(day.play, "town", undo)
    links = f"""
The town is in motion, with made-up riders and drivers. Ctrl-C stops it, and removes everything.

Open the console in a browser:
  {web.url_of(listener)}/console#key={desk_key}
Ride along with the driver of {van}:
  {web.url_of(listener)}/driver#key={driver_key}
See the fleet in SQL:
  psql {shlex.quote(sibling_url(server, name, password=False))} -c 'SELECT name, state FROM taxi.fleet'"""
    with suppress(KeyboardInterrupt):  # A signal may come before the server has set its own handlers.
        print(links, flush=True)
        web.serve_on(listener, url, Limits(REQUESTS_PER_S, REQUESTS_PER_S), connections=CONNECTIONS, access_log=False)


def _start_postgresql(home: Path, undo: ExitStack) -> str:
    """A signal takes effect only after the start, since a server that is half started could not be stopped."""
    home.chmod(0o711)
    server, signals = private_server.PrivateServer(home), []
    undo.callback(try_to, partial(server.stop, "immediate"))
    _on_signal(lambda number, _: signals.append(number))
    try:
        server.start()
    finally:
        _on_signal(_interrupt)
        if signals:
            _interrupt()
    return server.url()


def _run_alongside(work: Callable[[Event], None], name: str, undo: ExitStack) -> None:
    """Run `work` until `undo` stops it. If it ends sooner, it stops the demo, and `undo` raises its error."""
    stop = Event()
    task = in_background(partial(work, stop), name)
    undo.callback(task.result)
    undo.callback(stop.set)
    task.add_done_callback(lambda _: None if stop.is_set() else os.kill(os.getpid(), signal.SIGTERM))


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def _on_signal(handler: Callable[[int, object], object] | signal.Handlers) -> None:
    for number in SIGNALS:
        signal.signal(number, handler)
