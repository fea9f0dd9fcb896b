"""The daemons and the HTTP servers, as real processes that can be killed and frozen."""

import math
import re
import signal
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.roads import PGTAXI
from dispatcher.errors import UserError


class Program:
    """One `pgtaxi` command, whose `ready` pattern matches the line that it logs when it has begun to work."""

    ready = re.compile("dispatching as")

    def __init__(self, name: str, arguments: Sequence[str], folder: Path) -> None:
        self.name, self._arguments, self._log = name, arguments, folder / f"{name}.log"
        self._ready_line: re.Match[str] | None = None
        self._thaws_at = math.inf
        self._process = self._start()

    def is_working(self) -> bool:
        return bool(self._ready_line) and self._thaws_at == math.inf

    def tend(self) -> None:
        """Notice that it has started, and thaw it when its time is up. One that ends by itself fails the run."""
        if time.monotonic() >= self._thaws_at:
            self.thaw()
        has_ended = self._process.poll() is not None
        self._ready_line = self._ready_line or self.ready.search(self._log.read_text())
        if has_ended:
            self._on_end(self._log.read_text())

    def freeze(self, seconds: float) -> None:
        self._process.send_signal(signal.SIGSTOP)
        self._thaws_at = time.monotonic() + seconds

    def thaw(self) -> None:
        self._process.send_signal(signal.SIGCONT)
        self._thaws_at = math.inf

    def kill(self) -> None:
        self._ready_line, self._thaws_at = None, math.inf
        self._process.kill()
        self._process.wait()

    def kill_and_restart(self) -> None:
        self.kill()
        self._process = self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        with self._log.open("w") as log:
            return subprocess.Popen([*PGTAXI, *self._arguments], stdout=log, stderr=log)

    def _on_end(self, log: str) -> None:
        raise UserError(f"{self.name} ended: {log[-500:].strip()}")


class HttpServer(Program):
    ready = re.compile(r"serving on .*:(\d+)\n")

    def port(self) -> int | None:
        """Each start takes a free port, and there is none while the server is starting."""
        return int(line[1]) if (line := self._ready_line) else None

    def _on_end(self, log: str) -> None:
        """A server that cannot reach the database at its start exits, and is started again as systemd would do."""
        if self._ready_line or "Traceback" in log:
            super()._on_end(log)
        self.kill_and_restart()
