"""A real PgBouncer in transaction mode. Like the server, it has no TCP port."""

import os
import pwd
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.support.live import wait_until

SETTINGS = """
[databases]
* = host={host} port={port} user={user}
[pgbouncer]
unix_socket_dir = {folder}
listen_port = {port}
auth_type = any
pool_mode = transaction
"""


@contextmanager
def pgbouncer_for(url, **settings):
    """Yield the folder of PgBouncer's socket. All its clients get the login of `url`."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip("there is no pgbouncer")
    account = pwd.getpwnam("postgres") if os.geteuid() == 0 else None  # PgBouncer refuses to run as root.
    with tempfile.TemporaryDirectory(prefix="pgtaxi-test-") as folder:
        path, lines = Path(folder, "pgbouncer.ini"), [f"{name} = {value}\n" for name, value in settings.items()]
        path.write_text(SETTINGS.format(**conninfo_to_dict(url), folder=folder) + "".join(lines))
        if account:
            os.chown(folder, account.pw_uid, -1)
        with subprocess.Popen([program, "--quiet", path], user=account and account.pw_uid) as process:
            try:
                wait_until(lambda: list(Path(folder).glob(".s.PGSQL.*")))
                yield folder
            finally:
                process.kill()
