"""Where the scripts take PostgreSQL and Python from. The installers are stand-ins, so that nothing is installed."""

import shutil
import subprocess
from pathlib import Path

import pytest

SETUP = Path(__file__).parents[2] / "scripts" / "setup.sh"
BASH = shutil.which("bash")
BASIC_TOOLS = "cksum", "cut", "dirname", "env", "grep", "ln", "mkdir", "rm", "sed", "sort", "tail", "touch"

CONDA = 'while [ "$1" != --prefix ]; do shift; done; mkdir "$2" "$2/bin"'
WORKING_APT = {
    "sudo": '[ "$1" != env ] || exec "$@"',
    "apt-get": 'case "$*" in *pgrouting*) touch system;; esac',
    "apt-cache": "echo postgresql-15-pgrouting; echo postgresql-17-pgrouting",
}
# The search for PostgreSQL has tests of its own, and the real one would find this machine's.
FIND_POSTGRESQL = """find_postgresql() {
    [ -z "${PGTAXI_PG_BIN:-}" ] || { echo "$PGTAXI_PG_BIN"; return; }
    [ ! -e system ] || { echo /system/bin; return; }
    [ -e "$cache/pgrouting-4.0/installed" ] && echo "$cache/pgrouting-4.0/bin"
}"""


class Machine:
    """An ordinary user's machine, whose PATH has only the basic tools and the stand-ins that a test adds."""

    def __init__(self, home):
        self.home, self.cache, self.psql = home, home / ".cache/pgtaxi", home / "venv/bin/psql"
        self.psql.parent.mkdir(parents=True)
        (home / "bin").mkdir()
        for tool in BASIC_TOOLS:
            (home / "bin" / tool).symlink_to(shutil.which(tool))
        (home / "bin/id").touch(0o755)
        (home / "bin/id").write_text("#!/bin/sh\necho 1000")

    def add(self, **stand_ins):
        for name, code in stand_ins.items():
            (self.home / "bin" / name).touch(0o755)
            (self.home / "bin" / name).write_text(f'#!/bin/sh\necho "$ {name} $*" >&2\n{code}')

    def run(self, command="need_postgresql", status=0, **variables):
        """Return what was said, in order with the calls of the stand-ins, each of which starts with `$`."""
        script = f'set -euo pipefail; source "$0"; venv=$HOME/venv; {FIND_POSTGRESQL}; {command}'
        environment = {"HOME": self.home, "PATH": self.home / "bin", **variables}
        result = subprocess.run(
            [BASH, "-c", script, SETUP], cwd=self.home, env=environment, capture_output=True, text=True, check=False
        )
        assert result.returncode == status, result.stderr
        return result.stderr


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_apt_is_preferred_and_nothing_is_installed_once_the_system_serves(machine):
    machine.add(micromamba=CONDA, **WORKING_APT)
    said = machine.run()
    assert said.startswith("Installing PostgreSQL") and "postgresql-17-pgrouting" in said and "micromamba" not in said
    assert machine.run() == ""
    assert not machine.psql.is_symlink()


@pytest.mark.parametrize(
    "fault",
    [
        {"apt-get": None},
        {"sudo": None},
        {"sudo": "exit 1"},
        {"apt-get": "exit 100"},
        {"apt-get": 'case "$*" in *install*) exit 100;; esac'},
        {"apt-cache": "echo postgresql-14-pgrouting"},
    ],
    ids=["no apt", "no sudo", "sudo refuses", "update fails", "install fails", "old packages"],
)
def test_conda_forge_serves_where_apt_cannot_and_is_asked_only_once(machine, fault):
    machine.add(micromamba=CONDA, **{name: code for name, code in (WORKING_APT | fault).items() if code})
    machine.run()
    assert machine.psql.readlink() == machine.cache / "pgrouting-4.0/bin/psql"
    assert machine.run() == ""


@pytest.mark.parametrize("tool", ["micromamba", "mamba", "conda"])
def test_each_tool_is_announced_first_and_kept_to_conda_forge(machine, tool):
    machine.add(**{tool: CONDA})
    announcement, call = machine.run().splitlines()
    assert f"from conda-forge with {tool}, in {machine.cache}" in announcement
    assert call.startswith(f"$ {tool} create") and "--override-channels --channel conda-forge" in call


def test_with_no_installer_one_line_names_what_to_install(machine):
    (line,) = machine.run(status=1).splitlines()
    assert all(name in line for name in ("PostgreSQL 15+", "PostGIS", "pgRouting", "micromamba, mamba or conda"))


def test_an_interrupted_installation_starts_again_from_nothing(machine):
    machine.add(micromamba=f"{CONDA}; kill -KILL $$")
    assert "could not install" in machine.run(status=1)
    machine.add(micromamba=CONDA)  # It fails if its folder exists.
    assert "$ micromamba" in machine.run()


def test_a_chosen_pgrouting_comes_from_conda_forge_or_not_at_all(machine):
    (machine.home / "system").touch()
    assert "Please install" in machine.run(status=1, PGTAXI_PGROUTING="3.8")
    machine.add(micromamba=CONDA)
    assert "set it to a version" in machine.run(status=1, PGTAXI_PGROUTING="../..")
    said = machine.run("need_postgresql; env >&2", PGTAXI_PGROUTING="3.8", PGTAXI_PG_BIN="/another/bin")
    assert "pgrouting=3.8\n" in said and f"PGTAXI_PG_BIN={machine.cache}/pgrouting-3.8/bin\n" in said
    assert not machine.psql.is_symlink()


def test_python_comes_from_conda_forge_if_the_system_lacks_it_and_sudo_is_not_asked_again(machine):
    machine.add(micromamba=CONDA, **WORKING_APT | {"sudo": "exit 1"})
    said = machine.run('find_python() { return 1; }; need_python; want_packages chromium; say "$python"')
    assert said.count("$ sudo -v") == 1
    assert said.endswith(f"what Debian calls chromium.\n{machine.cache}/python/bin/python\n")
