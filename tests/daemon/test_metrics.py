"""Metrics and health, read over HTTP as Prometheus does."""

import json
import math
import re
import socket
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path
from threading import Event

import pytest
from prometheus_client.parser import text_string_to_metric_families

from dispatcher.daemon import loop
from dispatcher.daemon.metrics import Metrics
from dispatcher.daemon.metrics_server import serving_metrics
from dispatcher.errors import UserError
from dispatcher.postgres.connections import connect
from tests.support.live import PATIENCE_S, book, wait_until

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PGTAXI_SAMPLING_OFTEN = """
from dispatcher.__main__ import main
from dispatcher.daemon import metrics
metrics.SAMPLE_EVERY_S = 0.05
main()
"""


def get(port, path, host="127.0.0.1"):
    connection = HTTPConnection(host, port, timeout=PATIENCE_S)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def scrape(port):
    """The samples, each under its name without `pgtaxi_`, followed by its label values."""
    families = text_string_to_metric_families(get(port, "/metrics")[1])
    return {
        " ".join([sample.name.removeprefix("pgtaxi_"), *sample.labels.values()]).strip(): sample.value
        for family in families
        for sample in family.samples
    }


@pytest.fixture(autouse=True)
def frequent_samples(monkeypatch):
    monkeypatch.setattr("dispatcher.daemon.metrics.SAMPLE_EVERY_S", 0.05)


@pytest.fixture
def absent(tmp_path):
    """The conninfo of a database that is not up."""
    return f"host={tmp_path}"


def test_decisions_are_counted_and_timed_and_the_backlog_is_measured(world):
    world.street()
    taxi = world.taxi((0, 0))
    a_while_ago = datetime.now(UTC) - timedelta(seconds=100)
    book(world, (1000, 0), (2000, 0), requested_at=a_while_ago)
    book(world, (1000, 9000), (2000, 0), requested_at=a_while_ago)
    metrics = Metrics()
    metrics.record_cycle(loop.run_once(world.url, Event()), 0.25)
    book(world, (1000, 0), (2000, 0), requested_at=a_while_ago)
    book(world, (1000, 0), (2000, 0), requested_at=datetime.now(UTC) + timedelta(days=1))
    world.insert("taxi.positions", taxi_id=taxi, geom=world.point((0, 0)))

    with serving_metrics(metrics, world.url, "127.0.0.1", 0) as port:
        wait_until(lambda: scrape(port)["decision_seconds_count"] == 2)
        found = scrape(port)

    decisions = {name: count for name, count in found.items() if name.startswith("decisions_total") and count}
    assert decisions == {"decisions_total assigned": 1, "decisions_total rejected off_network": 1}
    assert (found["decision_seconds_bucket 60.0"], found["decision_seconds_bucket 300.0"]) == (0, 2)
    assert (found["cycle_seconds_count"], found["cycle_seconds_sum"]) == (1, 0.25)
    assert (found["queue_length"], found["queue_limit"], found["fix_backlog"]) == (1, 100_000, 1)
    assert found["queue_age_seconds"] >= 100


def test_the_daemon_is_healthy_only_while_cycles_succeed(absent):
    metrics = Metrics(stale_after_s=3600)
    with serving_metrics(metrics, absent, "127.0.0.1", 0) as port:
        assert get(port, "/health") == (503, "no cycle has succeeded yet\n")
        metrics.record_cycle([], 0.1)
        assert get(port, "/health?verbose") == (200, "ok\n")
        for cause in ("the server closed the connection", "connection refused"):
            metrics.record_outage(cause)
            assert get(port, "/health") == (503, f"{cause}\n")
        found = scrape(port)
        assert (found["healthy"], found["lost_connections_total"]) == (0, 1)
        assert math.isnan(found["queue_length"])
        metrics.record_cycle([], 0.1)
        assert scrape(port)["healthy"] == 1
        metrics.record_failure("a bug")
        metrics.record_lock_busy()
        metrics.record_conflict()
        assert get(port, "/health") == (503, "a bug\n")
        assert (scrape(port)["failed_cycles_total"], scrape(port)["conflicts_total"]) == (1, 1)
        assert get(port, "/")[0] == 404


def test_a_loop_that_hangs_is_not_healthy():
    metrics = Metrics(stale_after_s=0.01)
    metrics.record_cycle([], 0.1)
    assert wait_until(metrics.health_problem).startswith("no cycle has finished for")


def test_a_scrape_waits_for_no_lock_and_no_silent_client(world):
    is_blocked = "SELECT count(*) FROM pg_locks WHERE relation = 'taxi.requests'::regclass AND NOT granted"
    with world.db.transaction():
        world.rows("LOCK taxi.requests")
        with serving_metrics(Metrics(), world.url, "127.0.0.1", 0) as port:
            wait_until(lambda: world.value(is_blocked))
            with socket.create_connection(("127.0.0.1", port)):
                assert math.isnan(scrape(port)["queue_length"])


def test_a_port_in_use_is_named(absent):
    with (
        serving_metrics(Metrics(), absent, "127.0.0.1", 0) as port,
        pytest.raises(UserError, match=f"port {port} .*in use.*--metrics-port"),
        serving_metrics(Metrics(), absent, "127.0.0.1", port),
    ):
        pass


def test_the_manual_lists_every_metric_and_the_alerts_use_no_other():
    manual = "\n".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    families = [family for family in Metrics().registry.collect() if family.name.startswith("pgtaxi_")]
    names = {family.name + "_total" * (family.type == "counter") for family in families}
    assert set(re.findall(r"^\| `(pgtaxi_\w+)", manual, re.MULTILINE)) == names
    assert set(re.findall(r"pgtaxi_\w+", (ROOT / "deploy/alerts.yml").read_text())) <= names


def test_a_real_daemon_reports_its_decisions_and_an_outage(server, world, tmp_path):
    world.street()
    world.taxi((0, 0))
    served, refused = book(world, (1000, 0), (2000, 0)), book(world, (1000, 0), (1000, 0))
    name, log = world.db.info.dbname, tmp_path / "log"
    # This daemon is not forked, so that the interpreter itself must shut down cleanly, with all these threads.
    command = [sys.executable, "-c", PGTAXI_SAMPLING_OFTEN, "run", "--metrics-port", "0", "--log-format", "json"]
    with log.open("w") as stderr, connect(server.url("postgres"), autocommit=True) as admin:
        process = subprocess.Popen(command, env=world.environment(), stderr=stderr)
        try:
            port = int(wait_until(lambda: re.search(r'"port": (\d+)', log.read_text()))[1])
            wait_until(lambda: scrape(port)["decision_seconds_count"] == 2)
            assert get(port, "/health")[0] == 200
            assert "on 127.0.0.1, port" in log.read_text()

            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
            admin.execute("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [name])
            wait_until(lambda: "not currently accepting connections" in get(port, "/health")[1])
            wait_until(lambda: math.isnan(scrape(port)["queue_length"]))
            assert (scrape(port)["healthy"], scrape(port)["lost_connections_total"]) == (0, 1)

            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
            wait_until(lambda: get(port, "/health")[0] == 200 and scrape(port)["queue_length"] == 0)
            process.terminate()
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()
            process.wait()
    events = {line.get("event"): line for line in map(json.loads, log.read_text().splitlines())}
    assert events.keys() >= {"serving", "dispatching", "disconnected", "stopped"}
    assert (events["assigned"]["request_id"], events["assigned"]["taxi_id"]) == (served, 1)
    assert (events["rejected"]["request_id"], events["rejected"]["reason"]) == (refused, "same_place")
