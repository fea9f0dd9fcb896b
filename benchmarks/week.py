"""`scripts/bench week`: whether anything grows while a real daemon and a real HTTP server work through a week."""

import json
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from http.client import HTTPConnection
from random import Random
from typing import Annotated, Any

import typer

from benchmarks.busy_service import serving
from benchmarks.clients import NOISE_DEGREES, SEND_FIXES
from benchmarks.daemon import APPLICATION, TIMEOUT_S, Daemon, running_daemon
from benchmarks.quotes import TIERS
from benchmarks.results import print_columns, require_no_violation
from benchmarks.roads import Roads, load_roads
from benchmarks.server import private_server, transaction
from benchmarks.usage import memory_mb
from benchmarks.workload import Workload, WorkloadOptions
from dispatcher.cli.common import RouterFlag, Seed, Settings, note
from dispatcher.daemon.pruning import Pruner, database_time
from dispatcher.errors import UserError
from dispatcher.postgres import keys, schema
from dispatcher.postgres.connections import connect, open_database
from dispatcher.postgres.private_server import PrivateServer
from dispatcher.routing.router import RouterName

# These stand in for PostgreSQL's own functions, in one database. The sequence holds the seconds that they are ahead.
CLOCK = """CREATE SEQUENCE public.seconds_ahead;
    ALTER FUNCTION pg_catalog.now RENAME TO real_now;
    ALTER FUNCTION pg_catalog.statement_timestamp RENAME TO real_statement_timestamp;
    CREATE FUNCTION pg_catalog.statement_timestamp() RETURNS timestamptz LANGUAGE plpgsql STABLE SECURITY DEFINER AS
    $$ BEGIN RETURN real_statement_timestamp() + last_value * interval '1 second' FROM public.seconds_ahead; END $$;
    CREATE FUNCTION pg_catalog.now() RETURNS timestamptz STABLE RETURN statement_timestamp()"""
RETENTION = [f"keep_{kind}_days=1" for kind in ("positions", "events", "quotes", "legs")]
STANDING_ORDER = """INSERT INTO taxi.standing_orders (pickup, dropoff, weekdays, pickup_at)
    VALUES (ST_Point(%s, %s, 4326), ST_Point(%s, %s, 4326), '{1, 2, 3, 4, 5, 6, 7}', time '00:00' + %s)"""
TRAFFIC = """DELETE FROM taxi.traffic WHERE valid_until < now();
    INSERT INTO taxi.traffic (geom, speed_factor, valid_until)
    SELECT the_geom, 0.5 + random() / 2, now() + interval '90 minutes' FROM roads.ways ORDER BY random() LIMIT 10"""
HAS_WORK = (
    "SELECT EXISTS (TABLE taxi_internal.new_fixes) OR EXISTS (SELECT FROM taxi.requests WHERE status = 'pending')"
)
ROWS = """SELECT relid::regclass::text, (xpath('//count/text()', query_to_xml(
        format('SELECT count(*) FROM %%s', relid::regclass), false, true, ''
    )))[1]::text::bigint, pg_total_relation_size(relid)
    FROM pg_stat_user_tables WHERE n_tup_ins + n_tup_upd > 0 AND relid::regclass::text <> ALL (%s)
        AND schemaname ^@ 'taxi'
    ORDER BY 1"""
MAP_TABLES = [f"taxi_internal.{name}" for name in ("arcs", "cells", "edges", "gazetteer", "landmarks", "vocabulary")]
PAGES = "/console/live", "/v1/taxis", "/v1/rides?limit=20"
STANDING_ORDERS, FIXES_A_RIDE, FIX_PERIOD_S = 12, 3, 30


def week(
    roads: Roads,
    days: Annotated[int, typer.Option(min=1, max=366)] = 7,
    rides: Annotated[int, typer.Option(min=1, max=720, help="Each day, besides those of standing orders.")] = 72,
    taxis: Annotated[int, typer.Option(min=1, max=1000)] = 8,
    router: RouterFlag = RouterName.PGROUTING,
    settings: Settings = None,
    seed: Seed = 0,
) -> None:
    """Run `pgtaxi run` and `pgtaxi serve` on a clock that skips ahead, and print their memory and the tables each day.

    Every ride is quoted and booked over HTTP, and the whole fleet then sends three fixes. The traffic changes each
    hour. Fixes, events, quotes and legs are kept for a day. Only the tables in use are shown.
    """
    with private_server() as server, _database_with_a_clock(server) as url:
        load_roads(url, roads)
        given = [*RETENTION, *(settings or ())]
        options = WorkloadOptions(
            taxis=taxis, rate=days * rides + STANDING_ORDERS, minutes=1, settings=given, seed=seed
        )
        workload = options.generate(url)
        workload.add_fleet(url)
        with transaction(url) as db:
            db.exec_driver_sql(TIERS)
            for n, trip in enumerate(workload.trips[:STANDING_ORDERS]):
                db.exec_driver_sql(STANDING_ORDER, (*trip.pickup, *trip.dropoff, timedelta(days=n / STANDING_ORDERS)))
            key = keys.create(db, "bench", keys.Role.OPERATOR, None)
        with (
            serving(url, 1000) as api,
            running_daemon(server, url, router) as daemon,
            closing(HTTPConnection("127.0.0.1", api.port, timeout=TIMEOUT_S)) as http,
        ):
            town, readings = _Town(daemon, http, key, workload, Random(seed)), {}
            for day in range(1, days + 1):
                note(f"Running day {day}...")
                town.live_a_day(rides)
                _prune(url)
                readings[f"day {day}"] = _memory(daemon, api.pid) | _tables(daemon)
        require_no_violation(url)
    print_columns(readings)


@contextmanager
def _database_with_a_clock(server: PrivateServer) -> Iterator[str]:
    """The schema is installed after the clock, because its functions and defaults are bound when they are made."""
    with connect(server.url("postgres"), autocommit=True) as admin:
        admin.execute("CREATE DATABASE week")
        try:
            with connect(url := server.url("week")) as db:
                db.execute(CLOCK)
            schema.install(engine := open_database(url))
            engine.dispose()
            yield url
        finally:
            admin.execute("DROP DATABASE week WITH (FORCE)")


class _Town:
    def __init__(self, daemon: Daemon, http: HTTPConnection, key: str, workload: Workload, random: Random) -> None:
        self._daemon, self._db, self._http, self._trips, self._random = daemon, daemon.db, http, workload.trips, random
        self._headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}
        ids = [taxi_id for (taxi_id,) in self._db.execute("SELECT id FROM taxi.taxis")]
        self._senders = {"ids": ids, "behind": [FIX_PERIOD_S / 3] * len(ids), "noise": NOISE_DEGREES}

    def live_a_day(self, rides: int) -> None:
        """Autovacuum keeps real time, so the tables are vacuumed by hand as the traffic changes."""
        for n in range(rides):
            if n % max(1, rides // 24) == 0:
                self._db.execute(TRAFFIC)
                self._db.execute("VACUUM (SKIP_LOCKED)")
            self._book()
            for _ in range(FIXES_A_RIDE):
                self._skip(FIX_PERIOD_S)
                self._db.execute(SEND_FIXES, self._senders)
                self._wait_for_the_daemon()
            self._call("GET", PAGES[n % len(PAGES)])
            self._skip(86_400 // rides - FIXES_A_RIDE * FIX_PERIOD_S)

    def _book(self) -> None:
        """The fleet reports first, since a taxi that has been silent for long takes no ride."""
        self._db.execute(SEND_FIXES, self._senders)
        self._wait_for_the_daemon()
        trip = self._random.choice(self._trips)
        ends = {end: dict(zip(("lon", "lat"), getattr(trip, end), strict=True)) for end in ("pickup", "dropoff")}
        offers = self._call("POST", "/v1/quotes", ends)["offers"]
        self._call("POST", "/v1/rides", {"offer_id": self._random.choice(offers)["id"]} if offers else ends)

    def _call(self, method: str, path: str, body: object = None) -> Any:
        self._http.request(method, path, json.dumps(body) if body else None, self._headers)
        response = self._http.getresponse()
        answer = json.load(response)
        if response.status >= 400:
            raise UserError(f"{method} {path} got the status {response.status}, so the run is void")
        return answer

    def _skip(self, seconds: int) -> None:
        self._db.execute("SELECT setval('seconds_ahead', last_value + %s) FROM seconds_ahead", [seconds])

    def _wait_for_the_daemon(self) -> None:
        self._db.execute("NOTIFY taxi_internal_work")  # A fix alone waits for the daemon's next poll.
        deadline = time.monotonic() + TIMEOUT_S
        while self._db.execute(HAS_WORK).fetchall()[0][0]:
            self._daemon.require_running()
            if time.monotonic() > deadline:
                raise UserError(f"the daemon left work undone for {TIMEOUT_S} s")
            time.sleep(0.005)


def _prune(url: str) -> None:
    """The daemon prunes every ten real seconds, which here are many hours. So it is helped to catch up."""
    pruner = Pruner(engine := open_database(url))
    while pruner.prune_batch(database_time(engine)):
        pass
    engine.dispose()


def _memory(daemon: Daemon, api_pid: int) -> dict[str, str]:
    backends = daemon.db.execute("SELECT pid FROM pg_stat_activity WHERE application_name = %s", [APPLICATION])
    return {
        "MB of the daemon": f"{daemon.memory_mb():.1f}",
        "MB of its largest backend": f"{max(memory_mb(pid, 'RssAnon') for (pid,) in backends):.1f}",
        "MB of the HTTP server": f"{memory_mb(api_pid, 'VmRSS'):.1f}",
    }


def _tables(daemon: Daemon) -> dict[str, str]:
    tables = daemon.db.execute(ROWS, [MAP_TABLES])
    return {f"{name}, rows/kB": f"{rows:,}/{size // 1000:,}" for name, rows, size in tables}
