"""Servers that a test may stop, and a network that it may break. All are on Unix sockets."""

import re
import select
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from psycopg.conninfo import conninfo_to_dict, make_conninfo

from benchmarks.standby import Standby
from dispatcher.postgres.connections import connect
from dispatcher.postgres.programs import find_programs

RAM_DISK = Path("/dev/shm")
MIN_FREE_BYTES = 4 * 2**30


def installed_versions():
    """Name the versions that a server would have, without starting one."""
    answer = subprocess.check_output([find_programs() / "pg_config", "--version", "--sharedir"], text=True)
    version, shared = answer.splitlines()
    versions = [re.match(r"PostgreSQL \S+", version)[0]]
    for name in ("PostGIS", "pgRouting"):
        control = Path(shared, "extension", f"{name.lower()}.control").read_text()
        versions.append(name + " " + re.search("default_version = '(.*)'", control)[1])
    return ", ".join(versions)


@contextmanager
def server_home():
    """Yield a folder for a server, in memory if there is room: syncing and deleting its files on disk takes seconds."""
    has_room = RAM_DISK.is_dir() and shutil.disk_usage(RAM_DISK).free >= MIN_FREE_BYTES
    with tempfile.TemporaryDirectory(prefix="pgtaxi-test-", dir=RAM_DISK if has_room else None) as home:
        Path(home).chmod(0o711)  # When the tests run as root, the server's own account must pass through.
        yield Path(home)


@contextmanager
def standby_of(primary):
    # Each test's database forces checkpoints, which would otherwise remove WAL that a slow standby still needs.
    with connect(primary.url("postgres"), autocommit=True) as db:
        db.execute("ALTER SYSTEM SET wal_keep_size = '256MB'")
        db.execute("SELECT pg_reload_conf()")
    with server_home() as home:
        standby = Standby(primary, home)
        try:
            standby.start()
            yield standby
        finally:
            standby.stop("immediate")


class Relay:
    """Relays bytes to a real server and back, and can make one connection hang without closing it.

    `hangs_before` and `hangs_after` are predicates on the bytes that a client has sent in its current transaction.
    With `hangs_after` the server receives the bytes that satisfy the predicate, and with `hangs_before` it does not.
    """

    def __init__(self, url):
        given = conninfo_to_dict(url)
        name = f".s.PGSQL.{given['port']}"
        self._server = f"{given['host']}/{name}"
        self._folder = tempfile.TemporaryDirectory(prefix="pgtaxi-test-")
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(f"{self._folder.name}/{name}")
        self._listener.listen()
        self._closed = Event()
        self.url = make_conninfo(url, host=self._folder.name)
        self.hangs_before = self.hangs_after = None
        self.has_hung = Event()

    def __enter__(self):
        Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closed.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self._folder.cleanup()

    def _accept(self):
        with suppress(OSError):
            while True:
                Thread(target=self._relay, args=(self._listener.accept()[0],), daemon=True).start()

    def _relay(self, client):
        with suppress(OSError), client, socket.socket(socket.AF_UNIX) as server:
            server.connect(self._server)
            sent = b""
            while data := (source := select.select([client, server], [], [])[0][0]).recv(65536):
                if source is server:
                    client.sendall(data)
                    continue
                sent = data if b"BEGIN" in data else sent + data
                if self.hangs_before and self.hangs_before(sent):
                    return self._hang()
                server.sendall(data)
                if self.hangs_after and self.hangs_after(sent):
                    return self._hang()
        return None

    def _hang(self):
        self.hangs_before = self.hangs_after = None
        self.has_hung.set()
        self._closed.wait()
