"""Measures the CPU time and the memory of a command and of the server's work for it, from Linux's /proc."""

import os
import resource
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

from dispatcher.errors import UserError
from dispatcher.postgres.private_server import PrivateServer

SAMPLE_EVERY_S = 0.05


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float  # This counts both the command and the server.
    client_mb: float  # This is the command's own peak.
    total_mb: float  # This peak adds the memory that the server took for the command, apart from shared buffers.


def measure(command: Sequence[str | Path], server: PrivateServer) -> Usage:
    postmaster = _postmaster(server)
    idle_mb = _server_mb(postmaster)
    client_mb = total_mb = 0.0
    cpu_before_s, started = _total_cpu_s(server), time.monotonic()
    with TemporaryFile("w+") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        while process.poll() is None:
            client_mb = max(client_mb, memory_mb(process.pid, "VmHWM"))
            total_mb = max(total_mb, memory_mb(process.pid, "VmRSS") + _server_mb(postmaster) - idle_mb)
            time.sleep(SAMPLE_EVERY_S)
        if process.returncode:
            output.seek(0)
            raise UserError(f"a measured command failed: {output.read()[-300:].strip()}")
    return Usage(time.monotonic() - started, _total_cpu_s(server) - cpu_before_s, client_mb, max(client_mb, total_mb))


def cpu_s(pid: int) -> float:
    """The CPU time of a running process with all its threads, to the nanosecond."""
    threads = Path(f"/proc/{pid}/task").glob("*")
    return sum(int(_read(pid, f"task/{thread.name}/schedstat").partition(" ")[0] or 0) for thread in threads) / 1e9


def server_cpu_s(server: PrivateServer) -> float:
    """The CPU time of all the server's processes, whether running or ended."""
    stats = [_read(pid, "stat").rpartition(")")[2].split() for pid in server_processes(server)]
    ticks = sum(int(field) for stat in stats for field in stat[11:15])  # utime, stime, cutime, cstime
    return ticks / os.sysconf("SC_CLK_TCK")


def server_processes(server: PrivateServer) -> list[int]:
    """The postmaster comes first."""
    postmaster = _postmaster(server)
    return [postmaster, *_children(postmaster)]


def _total_cpu_s(server: PrivateServer) -> float:
    """The CPU time of the server, and of the commands that have ended."""
    commands = resource.getrusage(resource.RUSAGE_CHILDREN)
    return commands.ru_utime + commands.ru_stime + server_cpu_s(server)


def _postmaster(server: PrivateServer) -> int:
    return int((server.home / "data" / "postmaster.pid").read_text().split()[0])


def _server_mb(postmaster: int) -> float:
    return sum(memory_mb(pid, "RssAnon") for pid in _children(postmaster))


def memory_mb(pid: int, name: str) -> float:
    lines = _read(pid, "status").splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(name)) / 1024


def _children(pid: int) -> list[int]:
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def _read(pid: int, name: str) -> str:
    """Returns an empty string if the process has just ended."""
    try:
        return Path(f"/proc/{pid}/{name}").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return ""
