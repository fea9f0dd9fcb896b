"""A real PgBouncer for the length of a block."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from benchmarks.pgbouncer import PROGRAM, PgBouncer

needs_pgbouncer = pytest.mark.skipif(not PROGRAM, reason="there is no pgbouncer")


@contextmanager
def pgbouncer_for(url, **settings):
    """Yield the folder of PgBouncer's socket. All its clients get the login of `url`."""
    if not PROGRAM:
        pytest.skip("there is no pgbouncer")
    with tempfile.TemporaryDirectory(prefix="pgtaxi-test-") as folder:
        pooler = PgBouncer(Path(folder), **settings)
        try:
            pooler.start(url)
            yield folder
        finally:
            pooler.kill()
