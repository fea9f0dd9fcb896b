"""The private PostgreSQL server. It has no TCP port, and its socket is in a folder that only its owner can enter."""

import fcntl
import hashlib
import os
import pwd
import shlex
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from dispatcher.errors import UserError
from dispatcher.postgres.connections import create_database
from dispatcher.postgres.programs import find_programs

NAME = "pgtaxi"  # of the superuser, and of the database
PORT = 5432  # The port number only names the socket.
MAX_SOCKET_FOLDER_BYTES = 85  # A socket's whole path must fit in 104 bytes on macOS, 107 on Linux.
BAD_SOCKET_CHARS = frozenset(", \\")  # PostgreSQL splits a socket path at a comma, and QGIS misreads the others.


class PrivateServer:
    def __init__(self, home: Path | None = None) -> None:
        self.home = (home or _default_home()).absolute()
        self._data = self.home / "data"
        self._sockets = self.home / "run"
        if len(os.fsencode(self._sockets)) > MAX_SOCKET_FOLDER_BYTES or BAD_SOCKET_CHARS & set(str(self._sockets)):
            digest = hashlib.sha256(os.fsencode(self.home)).hexdigest()[:16]
            self._sockets = Path(f"/tmp/pgtaxi-{digest}")

    def url(self, database: str = NAME) -> str:
        return f"postgresql://{NAME}@/{database}?host={quote(str(self._sockets))}&port={PORT}"

    def start(self) -> bool:
        """Create the server if it does not exist, and start it. Returns whether it had to be started."""
        with self._locked():
            was_running = self._is_running()
            if not was_running:
                self._make_private(self._data)
                self._make_private(self._sockets)
                if not (self._data / "PG_VERSION").exists():
                    self._create()
                options = shlex.join(["-h", "", "-p", str(PORT), "-k", str(self._sockets)])
                self._run("pg_ctl", "start", "--wait", "-l", str(self._data / "server.log"), "-o", options)
            create_database(self.url("postgres"), NAME)
            return not was_running

    def stop(self, mode: Literal["fast", "immediate"] = "fast") -> bool:
        """Returns whether the server was running. An immediate stop is a crash, from which the next start recovers."""
        with self._locked():
            was_running = self._is_running()
            if was_running:
                self._run("pg_ctl", "stop", "--wait", f"--mode={mode}")
            return was_running

    def _create(self) -> None:
        self._run("initdb", "-U", NAME, "--auth=trust", "--encoding=UTF8", "--locale=C")

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            if not self.home.exists():
                self.home.mkdir(parents=True, exist_ok=True)
                self.home.chmod(0o711)  # The server may run under another account, which only has to pass through.
            lock = os.open(self.home / "lock", os.O_CREAT | os.O_RDWR, 0o600)
        except OSError as error:
            raise UserError(f"cannot use {self.home} ({error.strerror}): set PGTAXI_HOME to another") from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
        finally:
            os.close(lock)

    def _is_running(self) -> bool:
        return (self._data / "postmaster.pid").exists() and self._run("pg_ctl", "status", check=False)

    def _make_private(self, folder: Path) -> None:
        account = _server_account()
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.is_symlink() or folder.stat().st_uid not in (os.geteuid(), account.pw_uid):
            raise UserError(f"{folder} belongs to somebody else: set PGTAXI_HOME to another folder")
        folder.chmod(0o700)
        os.chown(folder, account.pw_uid, -1)

    def _run(self, program: str, *arguments: str, check: bool = True) -> bool:
        account, is_root = _server_account(), os.geteuid() == 0
        result = subprocess.run(
            [self._programs() / program, "-D", self._data, *arguments],
            user=account.pw_uid if is_root else None,
            group=account.pw_gid if is_root else None,
            extra_groups=[] if is_root else None,
            cwd="/",
            env={"PATH": os.defpath, "LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        if check and result.returncode:
            cause = (result.stderr.strip() or "no message").splitlines()[0]
            cure = f"see {self._data / 'server.log'}"
            if "Permission denied" in cause:
                cure = f"set PGTAXI_HOME to a folder that the account {account.pw_name} can reach"
            raise UserError(f"the private PostgreSQL failed ({cause}): {cure}")
        return result.returncode == 0

    def _programs(self) -> Path:
        marker = self._data / "PG_VERSION"
        return find_programs(int(marker.read_text()) if marker.exists() else None)


def _default_home() -> Path:
    if home := os.environ.get("PGTAXI_HOME"):
        return Path(home)
    if os.geteuid() == 0:
        return Path("/var/lib/pgtaxi")  # The server's account cannot enter root's home.
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "pgtaxi"


def _server_account() -> pwd.struct_passwd:
    """PostgreSQL refuses to run as root."""
    try:
        return pwd.getpwnam("postgres") if os.geteuid() == 0 else pwd.getpwuid(os.geteuid())
    except KeyError:
        raise UserError("PostgreSQL needs an account to run as: add `postgres`, or give --database") from None
