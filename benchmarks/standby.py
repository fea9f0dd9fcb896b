"""A streaming standby of a private server, for tests and benchmarks. Like that server, it has no TCP port."""

import time
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict, make_conninfo

from dispatcher.postgres.connections import connect
from dispatcher.postgres.private_server import PrivateServer

PATIENCE_S = 60


class Standby(PrivateServer):
    """The first `start` copies the primary. `stop("immediate")` kills it."""

    def __init__(self, primary: PrivateServer, home: Path) -> None:
        super().__init__(home)
        self._primary = primary

    def promote(self) -> None:
        self._run("pg_ctl", "promote", "--wait")

    def pause_replay(self) -> None:
        _ask(self, "SELECT pg_wal_replay_pause()")
        self._wait_until("SELECT pg_get_wal_replay_pause_state() = 'paused'")

    def resume_replay(self) -> None:
        _ask(self, "SELECT pg_wal_replay_resume()")

    def catch_up(self) -> None:
        """Wait until it shows everything that the primary has committed so far."""
        self._wait_until("SELECT pg_last_wal_replay_lsn() >= %s", _ask(self._primary, "SELECT pg_current_wal_lsn()"))

    def _create(self) -> None:
        source = self._primary.url()
        self._run("pg_basebackup", "--dbname", source, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")

    def _wait_until(self, query: str, *parameters: object) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not _ask(self, query, *parameters):
            if time.monotonic() > deadline:
                raise TimeoutError(f"the standby never answered true to {query}")
            time.sleep(0.02)


def any_of(*urls: str) -> str:
    """One conninfo that names all their hosts, in this order."""
    parts = [conninfo_to_dict(url) for url in urls]
    return make_conninfo(urls[0], **{key: ",".join(str(part[key]) for part in parts) for key in ("host", "port")})


def _ask(server: PrivateServer, query: str, *parameters: object) -> object:
    with connect(server.url("postgres"), autocommit=True) as db:
        return db.execute(query, parameters).fetchall()[0][0]
