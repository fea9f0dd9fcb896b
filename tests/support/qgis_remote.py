"""Drives `qgis_desktop.py` from a test. PyQGIS imports only in the system's Python."""

import json
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

PYTHON = "/usr/bin/python3"


def is_installed():
    look = [PYTHON, "-I", "-c", "import qgis"]
    return Path(PYTHON).exists() and subprocess.run(look, capture_output=True, check=False).returncode == 0


class Remote:
    """Forwards each method call to the `qgis_desktop.Desktop` in another process."""

    def __init__(self, process):
        self._process = process

    def __getattr__(self, method):
        def call(*arguments):
            print(json.dumps([method, *arguments], default=str), file=self._process.stdin, flush=True)
            answer = self._process.stdout.readline()
            assert answer, "QGIS has ended: see its stderr"
            return json.loads(answer)

        return call


@contextmanager
def running_qgis(home, **environment):
    command = [PYTHON, "-I", Path(__file__).with_name("qgis_desktop.py")]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(home)} | environment
    with subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield Remote(process)
        finally:
            process.kill()
