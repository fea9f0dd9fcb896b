"""`pgtaxi serve`: checks the database, opens the port, and runs uvicorn until it is stopped."""

import asyncio
import logging
import signal
import socket

import uvicorn

from dispatcher.errors import UserError
from dispatcher.postgres import roles, schema
from dispatcher.postgres.connections import open_database, primary_of
from dispatcher.postgres.keys import Role
from dispatcher.postgres.sqlfiles import run
from dispatcher.web.access_log import AccessLog
from dispatcher.web.app import create_app
from dispatcher.web.callers import MAX_DECISION_WAIT_S
from dispatcher.web.limits import Limits
from dispatcher.web.live import LiveFeed
from dispatcher.web.pool import Pool

log = logging.getLogger(__name__)

# This outlasts the idle time of common clients and proxies, so that they close a connection before the server does.
KEEP_ALIVE_S = 75
MAX_UNREAD_S = 120  # A client that has vanished would otherwise keep its place among the open streams.


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Hang up on clients that have stopped reading, since their answers would never end."""
        for connection in list(self.server_state.connections):
            if connection.transport.get_write_buffer_size():
                connection.transport.abort()
        await super().shutdown(sockets)


def serve(conninfo: str, host: str, port: int, limits: Limits, *, connections: int, access_log: bool) -> None:
    _prepare_database(conninfo)
    with listen(host, port) as listener:
        serve_on(listener, conninfo, limits, connections=connections, access_log=access_log)


def serve_on(listener: socket.socket, conninfo: str, limits: Limits, *, connections: int, access_log: bool) -> None:
    """Answer requests until SIGTERM or Ctrl-C."""
    app, pool = create_app(), Pool(conninfo, connections)
    config = uvicorn.Config(
        AccessLog(app) if access_log else app,
        log_config=None,
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_keep_alive=KEEP_ALIVE_S,
        timeout_graceful_shutdown=MAX_DECISION_WAIT_S + 1,
    )
    server = _Server(config)
    app.state.pool, app.state.limits, app.state.is_stopping = pool, limits, lambda: server.should_exit
    app.state.live_feed = LiveFeed(pool)
    # Once uvicorn has stopped it raises the signal again, which would otherwise end the process with an error.
    for signal_number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signal_number, server.handle_exit)

    async def run_server() -> None:
        async with pool.connections:
            await server.serve([listener])

    if hasattr(socket, "TCP_USER_TIMEOUT"):  # Only Linux has it. Accepted sockets inherit it.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, MAX_UNREAD_S * 1000)
    log.info("serving on %s", url_of(listener), extra={"event": "serving", "port": listener.getsockname()[1]})
    asyncio.run(run_server())


def url_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _prepare_database(conninfo: str) -> None:
    """Install the schema if there is none, and make sure that this login can act for every role."""
    engine = open_database(primary_of(conninfo))
    with engine.begin() as db:
        is_installed = schema.is_installed(db)
    if not is_installed:
        schema.install(engine)
    with engine.begin() as db:
        key_roles = [f"taxi_{role}" for role in Role]
        roles.require_switching(db, key_roles)
        for role in key_roles:
            run(db, "database.set_role", role=role)
            schema.require_extension_access(db)
        run(db, "database.set_role", role="taxi_viewer")
        schema.require_current(db)
    engine.dispose()


def listen(host: str, port: int) -> socket.socket:
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        # asyncio turns off Nagle's algorithm, which delays each answer by 40 ms, only if the socket names its protocol.
        return socket.socket(family, kind, protocol, socket.create_server(address, family=family).detach())
    except (OSError, UnicodeError) as error:
        cause = str(error.strerror).partition(" (")[0] if isinstance(error, OSError) else "that is no host name"
        raise UserError(f"cannot serve on {host}, port {port} ({cause}): give another --port or --host") from None
