"""Every test that needs a database gets one of its own, on a private PostgreSQL that lives for the run."""

import gc
import math
import os
import re
from collections import Counter
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

import pytest
from hypothesis import settings

from dispatcher.errors import UserError
from dispatcher.postgres import schema
from dispatcher.postgres.connections import connect, open_database
from dispatcher.postgres.private_server import PrivateServer
from dispatcher.postgres.programs import find_programs
from tests.support.servers import installed_versions, server_home
from tests.support.world import World

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"
numbers = count(1)


def pytest_configure():
    """Put the server's own programs first on the PATH, so that the `psql` and `pg_dump` of a test match it."""
    with suppress(UserError):  # Tests in memory need no PostgreSQL, and the others report this error themselves.
        os.environ["PATH"] = f"{find_programs()}{os.pathsep}{os.environ['PATH']}"


def is_quick_subset(config):
    return config.option.markexpr == "not slow"


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """Many slow tests wait for a daemon or a browser, so one more worker than cores keeps the cores busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores if is_quick_subset(config) else cores + 1


def pytest_ignore_collect(collection_path, config):
    """The quick subset does not even import a file that is slow as a whole."""
    if is_quick_subset(config) and collection_path.match("test_*.py"):
        return bool(re.search(r"^pytestmark = \[?pytest.mark.slow", collection_path.read_text(), re.MULTILINE)) or None
    return None


def pytest_collection_modifyitems(items):
    """The files with few slow tests have the longest. They go first, so that the workers finish together."""
    slow_tests = Counter(item.path for item in items if item.get_closest_marker("slow"))
    items.sort(key=lambda item: slow_tests.get(item.path, math.inf))


def pytest_collection_finish():
    """Keep the garbage collector from walking all the loaded modules again and again, as `pgtaxi` itself does."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_report_header():
    try:
        return f"stack: {installed_versions()}, in {find_programs()}"
    except UserError as error:
        return f"stack: {error}"


@contextmanager
def empty_server():
    with server_home() as home:
        server = PrivateServer(home)
        try:
            server.start()
            with connect(server.url("postgres"), autocommit=True) as db:
                db.execute("ALTER SYSTEM SET fsync = off")
                db.execute("SELECT pg_reload_conf()")
            yield server
        finally:
            server.stop()


@pytest.fixture(scope="session")
def server():
    with empty_server() as server:
        engine = open_database(server.url())
        schema.install(engine)
        engine.dispose()
        yield server


def copy_database(server, template, name):
    with connect(server.url("postgres"), autocommit=True) as db:
        db.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY file_copy")


def worlds(server):
    made = []

    def make(template="pgtaxi"):
        """`template0` gives a database with nothing in it."""
        name = f"test_{next(numbers)}"
        copy_database(server, template, name)
        made.append((name, World(server.url(name))))
        return made[-1][1]

    yield make
    with connect(server.url("postgres"), autocommit=True) as db:
        for name, world in made:
            world.close()
            db.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def make_world(server):
    yield from worlds(server)


@pytest.fixture(scope="module")
def make_module_world(server):
    """Makes a database that is slow to fill, for a module whose tests only read it."""
    yield from worlds(server)


@pytest.fixture
def world(make_world):
    return make_world()


@pytest.fixture(scope="session")
def street_template(server):
    copy_database(server, "pgtaxi", "street")
    with closing(World(server.url("street"))) as world:
        world.street()
    return "street"


@pytest.fixture
def plain_street(make_world, street_template):
    """A copy of a world that has `world.street()`, which is quicker than importing the street again."""
    return make_world(street_template)


@pytest.fixture
def street(plain_street):
    """The street with stops that take no time. Whatever a test does there must pass the audit."""
    plain_street.set(stop_duration_s=0)
    yield plain_street
    assert plain_street.violations() == []


@pytest.fixture(scope="session")
def shared():
    """Real maps and trips, which are not part of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip(f"the real maps and trips are not in {SHARED}")
    return SHARED
