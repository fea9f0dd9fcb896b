"""The present state of the service, for the console. One read serves all the consoles that are waiting for it."""

import asyncio
import gzip
import time

from dispatcher.postgres.keys import Role
from dispatcher.web.pool import Pool

PERIOD_S = 0.5
# If reading takes more than this share of the time, as for a very large fleet, it is done less often.
MAX_SHARE = 1 / 3


class LiveFeed:
    """Each role has its own reads. Every key of a role may see the same, so no caller gets more than its own rights."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._coming: dict[Role, asyncio.Task[bytes]] = {}
        self._due_at: dict[Role, float] = {}

    async def next_state(self, role: Role) -> bytes:
        """Wait for the next read, and return its JSON in gzip. Nothing is read while nobody waits."""
        if role not in self._coming or self._coming[role].done():
            self._coming[role] = asyncio.create_task(self._read(role))
        return await asyncio.shield(self._coming[role])

    async def _read(self, role: Role) -> bytes:
        await asyncio.sleep(self._due_at.get(role, 0) - time.monotonic())
        started = time.monotonic()
        async with self._pool.transaction(role) as db:
            (row,) = await db.rows("console.live")
        self._due_at[role] = started + max(PERIOD_S, (time.monotonic() - started) / MAX_SHARE)
        return gzip.compress(row["json"].encode(), compresslevel=1)
