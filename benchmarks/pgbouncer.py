"""A real PgBouncer in transaction mode, for tests and benchmarks. Like the private server, it has no TCP port."""

import os
import pwd
import shutil
import socket
import subprocess
import time
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict, make_conninfo

from dispatcher.errors import UserError

PROGRAM = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
TIMEOUT_S = 60
SETTINGS = """
[databases]
* = host={host} port={port} user={user}
[pgbouncer]
unix_socket_dir = {folder}
listen_port = {port}
auth_type = any
pool_mode = transaction
"""


class PgBouncer:
    def __init__(self, folder: Path, **settings: object) -> None:
        self._folder = folder
        self._settings = "".join(f"{name} = {value}\n" for name, value in settings.items())
        self._process: subprocess.Popen[bytes] | None = None

    def url(self, server_url: str) -> str:
        return make_conninfo(server_url, host=str(self._folder))

    def start(self, server_url: str) -> None:
        """All its clients get the login of `server_url`."""
        if not PROGRAM:
            raise UserError("there is no PgBouncer: install Debian's package pgbouncer")
        account = pwd.getpwnam("postgres").pw_uid if os.geteuid() == 0 else None  # PgBouncer refuses to run as root.
        self._folder.mkdir(mode=0o700, exist_ok=True)
        os.chown(self._folder, account or -1, -1)
        server, path = conninfo_to_dict(server_url), self._folder / "pgbouncer.ini"
        path.write_text(SETTINGS.format(**server, folder=self._folder) + self._settings)
        self._process = subprocess.Popen([PROGRAM, "--quiet", path], user=account)
        deadline = time.monotonic() + TIMEOUT_S
        with socket.socket(socket.AF_UNIX) as probe:
            while probe.connect_ex(f"{self._folder}/.s.PGSQL.{server['port']}"):
                if self._process.poll() is not None or time.monotonic() > deadline:
                    raise UserError("PgBouncer did not start")
                time.sleep(0.01)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
