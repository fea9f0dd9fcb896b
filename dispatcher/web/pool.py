"""The server's connections to PostgreSQL. No session keeps any state, so they may go through PgBouncer."""

import asyncio
import logging
import struct
import time
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import psycopg
from psycopg import sql
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader
from psycopg.rows import DictRow, dict_row
from psycopg_pool import AsyncConnectionPool, PoolTimeout

from dispatcher.postgres.connections import UnreachableError, connect, options_of, primary_of, sever
from dispatcher.postgres.keys import Role
from dispatcher.postgres.pinned_settings import pin
from dispatcher.postgres.sqlfiles import text_of
from dispatcher.web.values import Point

log = logging.getLogger(__name__)

Connection = psycopg.AsyncConnection[DictRow]

MAX_WAIT_S = 5  # for a free connection
MAX_TRANSACTION_S = 12  # A database that has hung cannot enforce the time-outs below.
TIMEOUTS = {"lock_timeout": "5s", "statement_timeout": "10s", "idle_in_transaction_session_timeout": "10s"}
EWKB_POINT = struct.Struct("<BIIdd")  # The byte order, the type, the SRID, x and y.


class Transaction:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def rows(self, query: str, /, **parameters: object) -> list[DictRow]:
        """Run a named query of `sql/queries/`."""
        return await self._fetch(text_of(query).encode(), parameters)

    async def rows_with(self, query: str, columns: Collection[str], /, **parameters: object) -> list[DictRow]:
        """Run a named query in which {columns} stands for these columns, and {values} for their parameters.

        A parameter that is a piece of SQL, such as a table's name, takes the place of its own {name}.
        """
        names, values = (sql.SQL(", ").join(map(kind, columns)) for kind in (sql.Identifier, sql.Placeholder))
        pieces = {name: piece for name, piece in parameters.items() if isinstance(piece, sql.Composable)}
        statement = sql.SQL(text_of(query)).format(columns=names, values=values, **pieces)
        return await self._fetch(statement, parameters)

    async def _fetch(self, statement: bytes | sql.Composed, parameters: Mapping[str, object]) -> list[DictRow]:
        cursor = await self._connection.execute(statement, parameters)
        return await cursor.fetchall() if cursor.description is not None else []


class Pool:
    def __init__(self, conninfo: str, size: int) -> None:
        self._conninfo = primary_of(conninfo)
        self._is_down = False
        self._visitors = asyncio.Semaphore(max(1, size // 2))
        # The pool's own retries would grow ever rarer during an outage. Instead, each request tries to connect anew.
        self.connections = AsyncConnectionPool[Connection](
            kwargs=options_of(self._conninfo) | {"autocommit": True, "row_factory": dict_row},
            min_size=1,
            max_size=size,
            open=False,
            configure=self._configure,
            reconnect_timeout=0,
            reconnect_failed=self._note_outage,
        )
        logging.getLogger("psycopg.pool").setLevel(logging.ERROR)

    @asynccontextmanager
    async def transaction(self, role: Role) -> AsyncIterator[Transaction]:
        async with AsyncExitStack() as stack:
            try:
                connection = await self._begin(stack, role)
            except psycopg.OperationalError as error:
                if isinstance(error, PoolTimeout):
                    raise
                # The connection died while it was idle, as the others will have if the database was restarted.
                await stack.aclose()
                await self.connections.drain()
                connection = await self._begin(stack, role)
            yield Transaction(connection)

    @asynccontextmanager
    async def visitors_turn(self) -> AsyncIterator[None]:
        """Visitors share half of the connections, so that no crowd of them can shut out the holders of keys."""
        try:
            await asyncio.wait_for(self._visitors.acquire(), MAX_WAIT_S)
        except TimeoutError:
            raise PoolTimeout from None
        try:
            yield
        finally:
            self._visitors.release()

    async def _begin(self, stack: AsyncExitStack, role: Role) -> Connection:
        """Leaving the stack commits or rolls back, and returns the connection."""
        connection = await self._borrow()
        stack.push_async_callback(self.connections.putconn, connection)
        stack.callback(asyncio.get_running_loop().call_later(MAX_TRANSACTION_S, sever, connection).cancel)
        await stack.enter_async_context(connection)
        settings = TIMEOUTS | {"role": f"taxi_{role}"}
        statements = (
            "BEGIN ISOLATION LEVEL READ COMMITTED;",
            pin(connection, "LOCAL"),
            *(f"SET LOCAL {name} = '{value}';" for name, value in settings.items()),
            text_of("database.set_search_path"),
        )
        await connection.execute("".join(statements).encode(), prepare=False)
        return connection

    async def _borrow(self) -> Connection:
        """Wait in short turns, so that an outage is answered as soon as it is known."""
        deadline = time.monotonic() + MAX_WAIT_S
        while True:
            try:
                return await self.connections.getconn(timeout=0.5)
            except PoolTimeout:
                if self._is_down or time.monotonic() > deadline:
                    raise

    async def _configure(self, connection: Connection) -> None:
        (session,) = await Transaction(connection).rows("keys.session")
        if session["backend_pid"] != connection.info.backend_pid:  # A pooler makes up a process id.
            connection.prepare_threshold = None
        connection.adapters.register_dumper(Point, _PointDumper)
        connection.adapters.register_loader(session["geometry_oid"], _PointLoader)
        if self._is_down:
            log.info("the database is back", extra={"event": "reconnected"})
        self._is_down = False

    async def _note_outage(self, _: object) -> None:
        if self._is_down:
            return
        self._is_down = True
        try:
            (await asyncio.to_thread(connect, self._conninfo)).close()  # The pool does not say why it failed.
        except UnreachableError as error:
            log.warning("cannot reach the database (%s); trying again", error.cause, extra={"event": "disconnected"})


class _PointDumper(Dumper):
    def dump(self, obj: Point) -> bytes:
        return f"SRID=4326;POINT({obj.lon!r} {obj.lat!r})".encode()


class _PointLoader(Loader):
    """Reads a geometry, which must be a point. A query turns any other shape into GeoJSON itself."""

    def load(self, data: Buffer) -> Any:
        *_, lon, lat = EWKB_POINT.unpack(bytes.fromhex(bytes(data).decode()))
        return Point(lon=lon, lat=lat)
