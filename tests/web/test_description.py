"""Schemathesis, seeded, finds no failure of the server, and no answer that breaks the OpenAPI description."""

import subprocess
import sys

import pytest

from tests.web.api import TRIP, service

pytestmark = pytest.mark.slow

CHECKS = """
    not_a_server_error status_code_conformance content_type_conformance response_schema_conformance
    response_headers_conformance
"""


@pytest.fixture(scope="module")
def api(make_module_world):
    world = make_module_world()
    world.rows("INSERT INTO taxi.tiers (name, base_fare) VALUES ('shared', 2.5)")
    with service(world, "--key-rate", 10_000, "--public-rate", 10_000) as api:
        desk = api.client("operator")
        for route in ("/v1/quotes", "/v1/rides"):  # Small ids are tried often, so some of them should exist.
            assert desk.post(route, json=TRIP).status_code == 201
        yield api


@pytest.mark.parametrize(("role", "taxi", "paths"), [("operator", None, "."), ("driver", 1, "driver|osmand")])
def test_schemathesis_finds_no_fault(api, tmp_path, role, taxi, paths):
    command = [
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{api.url}/openapi.json", "--seed=1", "--max-examples=10"),
        *("--phases=coverage,fuzzing", f"--checks={','.join(CHECKS.split())}", f"--include-path-regex={paths}"),
        "--exclude-path=/v1/events",  # A stream never ends.
        # One mechanism serves all the office's tables, so the zones stand for the rest.
        "--exclude-path-regex=^/v1/(taxis|shifts|breaks|standing-orders|tiers|services|traffic|own-places|settings)",
        f"--header=Authorization: Bearer {api.client(role, taxi).key}",
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0 and "generated" in result.stdout, result.stdout + result.stderr
