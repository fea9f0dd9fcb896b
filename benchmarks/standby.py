"""A streaming standby of a private server, for tests and benchmarks. Like that server, it has no TCP port."""

import time
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict, make_conninfo

from benchmarks.server import query_value
from dispatcher.postgres.private_server import PrivateServer

TIMEOUT_S = 60


class Standby(PrivateServer):
    """The first `start` copies the primary, and `stop("immediate")` kills the standby."""

    def __init__(self, primary: PrivateServer, home: Path) -> None:
        super().__init__(home)
        self._primary = primary

    def promote(self) -> None:
        self._run("pg_ctl", "promote", "--wait")

    def pause_replay(self) -> None:
        query_value(self.url("postgres"), "SELECT pg_wal_replay_pause()")
        self._wait_until("SELECT pg_get_wal_replay_pause_state() = 'paused'")

    def resume_replay(self) -> None:
        query_value(self.url("postgres"), "SELECT pg_wal_replay_resume()")

    def catch_up(self) -> None:
        """Wait until the standby shows everything that the primary has committed so far."""
        committed = query_value(self._primary.url("postgres"), "SELECT pg_current_wal_lsn()")
        self._wait_until("SELECT pg_last_wal_replay_lsn() >= %s", committed)

    def _create(self) -> None:
        source = self._primary.url()
        self._run("pg_basebackup", "--dbname", source, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")

    def _wait_until(self, query: str, *parameters: object) -> None:
        deadline = time.monotonic() + TIMEOUT_S
        while not query_value(self.url("postgres"), query, *parameters):
            if time.monotonic() > deadline:
                log = (self._data / "server.log").read_text()[-2000:]
                raise TimeoutError(f"the standby never answered true to {query}. Its log ends:\n{log}")
            time.sleep(0.02)


def multi_host_conninfo(*urls: str) -> str:
    """Join several URLs into one conninfo that names all their hosts, in the order given."""
    parts = [conninfo_to_dict(url) for url in urls]
    return make_conninfo(urls[0], **{key: ",".join(str(part[key]) for part in parts) for key in ("host", "port")})
