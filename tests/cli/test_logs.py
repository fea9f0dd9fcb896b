"""With `--log-format json`, every line on stderr is one JSON object."""

import json
import subprocess
import sys
from datetime import datetime

SCRIPT = r"""
import threading, warnings
from dispatcher.cli import logs
logs.log_as_text()
logs.log_as_json()
logs.note('two\nlines, "quoted", \udcff')
warnings.warn("mind the gap")
thread = threading.Thread(target=lambda: 1 / 0)
thread.start()
thread.join()
{}["missing"]
"""


def test_notes_warnings_and_tracebacks_are_logged_as_json():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False)
    note, warning, in_thread, uncaught = lines = [json.loads(line) for line in result.stderr.splitlines()]
    assert result.returncode == 1
    assert [line["level"] for line in lines] == ["INFO", "WARNING", "CRITICAL", "CRITICAL"]
    assert note.keys() == {"time", "level", "logger", "message"}
    assert datetime.fromisoformat(note["time"]).tzinfo
    assert "mind the gap" in warning["message"]
    assert "ZeroDivisionError" in in_thread["traceback"]
    assert "KeyError: 'missing'" in uncaught["traceback"]
