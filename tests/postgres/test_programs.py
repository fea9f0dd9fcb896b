"""The choice among several installations of PostgreSQL. Each here is only the files by which one is recognised."""

import os

import pytest

from dispatcher.errors import UserError
from dispatcher.postgres import programs
from dispatcher.postgres.private_server import PrivateServer
from dispatcher.postgres.programs import find_programs


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs in the folders `path`, `system/*` and `pgtaxi/*`, which are all that the search can see."""
    monkeypatch.delenv("PGTAXI_PG_BIN", raising=False)
    monkeypatch.setenv("PATH", f"{tmp_path}/path/bin")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(programs, "SYSTEM_FOLDERS", [f"{tmp_path.relative_to('/')}/system/*/bin"])
    monkeypatch.setattr(os, "geteuid", lambda: 1000)

    def install(name, major, extensions=("postgis", "pgrouting")):
        prefix = tmp_path / name
        for file in ("bin/pg_ctl", "bin/pg_config", "installed", *(f"extension/{each}.control" for each in extensions)):
            (prefix / file).parent.mkdir(parents=True, exist_ok=True)
            (prefix / file).touch(0o755)
        (prefix / "bin/pg_config").write_text(f"#!/bin/sh\necho 'PostgreSQL {major}.1'; echo '{prefix}'")
        return prefix / "bin"

    return install


def test_the_variable_comes_first_then_the_path_then_the_systems_newest_then_the_cache(install, monkeypatch):
    cached = install("pgtaxi/pgrouting-4.0", 19)
    assert find_programs() == cached
    install("system/a", 17)
    assert install("system/b", 18) == find_programs()
    assert install("path", 16) == find_programs()
    assert find_programs(data_major=19) == cached
    monkeypatch.setenv("PGTAXI_PG_BIN", str(named := install("elsewhere", 15)))
    assert find_programs() == named


def test_an_installation_that_is_old_or_lacks_an_extension_or_was_interrupted_is_passed_over(install):
    install("path", 18, ["postgis"])
    install("system/a", 18, ["pgrouting"])
    install("system/b", 14)
    install("pgtaxi/pgrouting-4.0", 18).with_name("installed").unlink()
    with pytest.raises(UserError, match=r"found no PostgreSQL 15\+ with PostGIS and pgRouting: install it"):
        find_programs()


def test_a_named_folder_that_does_not_serve_is_refused_although_another_would(install, tmp_path, monkeypatch):
    install("path", 15)
    monkeypatch.setenv("PGTAXI_PG_BIN", f"{tmp_path}/missing")
    with pytest.raises(UserError, match=r"missing has no PostgreSQL 15\+ .*: set PGTAXI_PG_BIN"):
        find_programs()

    monkeypatch.setenv("PGTAXI_PG_BIN", str(install("elsewhere", 18)))
    (tmp_path / "data").mkdir()
    (tmp_path / "data/PG_VERSION").write_text("15\n")
    with pytest.raises(UserError, match=r"has PostgreSQL 18, but .* was made by PostgreSQL 15: set PGTAXI_PG_BIN"):
        PrivateServer(tmp_path)._programs()
