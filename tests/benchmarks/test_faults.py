"""`scripts/bench faults` runs to its end, and its checks notice whatever is lost or doubled."""

import subprocess
import sys
from pathlib import Path
from threading import Event

import pytest

from benchmarks.faults.ledger import Answer, Ledger, discrepancies, event_discrepancies
from benchmarks.faults.sql_clients import ANSWERS, INSERT_ORDER
from dispatcher.daemon.loop import run_once
from tests.benchmarks.test_commands import cells_by_label, grid  # noqa: F401
from tests.postgres.pgbouncer import needs_pgbouncer
from tests.support.world import at, lon_lat

pytestmark = pytest.mark.slow

STANDING = "(SELECT min(id) FROM taxi.requests WHERE standing_order_id IS NOT NULL)"
DAMAGE = {
    "UPDATE taxi.requests SET reference = 'other' WHERE reference = 'ride'": "request ride: clients know of 1, and",
    "UPDATE taxi.requests SET latest_dropoff = latest_dropoff + interval '1 s'": "an answer was lost",
    "SELECT taxi.cancel(id) FROM taxi.requests WHERE reference = 'ride'": "a cancellation was lost or made up",
    "DELETE FROM taxi_internal.stops": "not decided once",
    "INSERT INTO taxi.events (at, kind, request_id) SELECT at, kind, request_id FROM taxi.events": "not decided once",
    "DELETE FROM taxi.offers": "quote with its offers",
    "UPDATE taxi.offers SET request_id = NULL": "accepted offer",
    "UPDATE taxi.offers SET fare = fare + 1": "accepted offer",
    f"UPDATE taxi.requests SET standing_order_id = NULL WHERE id = {STANDING}": "request None: clients know of 0",
    "UPDATE taxi.requests SET earliest_pickup = now() WHERE standing_order_id IS NOT NULL": "standing order 1 needs",
    "DELETE FROM taxi.events WHERE id = 1": "event (1, 'assigned'",
}


@needs_pgbouncer
def test_nothing_is_lost_to_one_fault_of_each_kind(grid):  # noqa: F811
    """This benchmark crashes its servers, so it runs as the real command, with servers of its own."""
    options = "--faults", "10", "--taxis", "50", "--longest-freeze", "0.5", "--set", "reoptimise=false"
    command = [sys.executable, "-m", "benchmarks", "faults", grid, *options]
    result = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    rows = cells_by_label(result.stdout)
    assert int(rows["accepted offers"][0]) > 0
    assert rows["failover"][0] == rows["frozen daemon"][0] == rows["killed PgBouncer"][0] == "1"


def test_the_checks_notice_each_kind_of_damage(plain_street):
    world, ends = plain_street, (*lon_lat(at(3000)), *lon_lat(at(5000)))
    world.taxi(at(0))
    world.rows("INSERT INTO taxi.tiers (name, base_fare) VALUES ('shared', 2)")
    world.insert("taxi.quotes", reference="quote", pickup=world.point(at(3000)), dropoff=world.point(at(5000)))
    world.rows(INSERT_ORDER, "order", *ends, 0)
    run_once(world.url, Event())
    offer_id = world.value("SELECT id FROM taxi.offers")
    world.rows("SELECT taxi.accept(%s, 'ride')", offer_id)
    run_once(world.url, Event())
    answers = {"ride": Answer(*world.row(ANSWERS, ["ride"])[1:])}
    events = list(map(tuple, world.rows("SELECT id, kind, request_id FROM taxi.events")))
    ledger = Ledger({"ride"}, answers, set(), {"quote": [offer_id]}, {offer_id: "ride"}, {1}, events)

    def findings():
        return "\n".join(discrepancies(world.db, ledger) + event_discrepancies(world.db, ledger))

    assert findings() == ""

    for statement, complaint in DAMAGE.items():
        with world.db.transaction(force_rollback=True):
            world.rows(f"SET LOCAL session_replication_role = replica; {statement}")
            assert complaint in findings(), statement
    ledger.events.append(events[0])
    assert "clients know of 2, and the database has 1" in findings()
