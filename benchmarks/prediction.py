"""`scripts/bench prediction`: how far from real GPS traces `taxi.position_at` is, with later fixes hidden."""

import csv
import json
import math
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random
from statistics import mean, median, quantiles
from typing import Annotated, Any, NamedTuple

import typer
from sqlalchemy import Engine

from benchmarks.roads import MapFile, server_with_roads
from benchmarks.server import fresh_database
from benchmarks.stopwatch import seconds_to_drain
from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.importers.tables.values import Point
from dispatcher.importers.trips.trip_rows import PORTO_FIX_PERIOD_S as PERIOD_S
from dispatcher.postgres.connections import open_database
from dispatcher.simulation import replay
from dispatcher.tracking.fixes import METRES_PER_DEGREE, Fix

HORIZONS_S = (15, 30, 60)
NOISE_M, NOISY_FIXES = 15, 20  # the standard deviation both east and north, and the most fixes that a taxi sends
START = datetime(2030, 1, 1, tzinfo=UTC)
# With no wait allowed, only a taxi that stands at a trace's start can take its rider.
SETTINGS = {"confirm_stops": True, "stop_duration_s": 0, "max_wait_s": 0, "sharing": False}

Trace = Sequence[Point]


class Sample(NamedTuple):
    trace: int
    last_seen: int  # This is the index, within the trace, of the last fix that the dispatcher has seen.
    ahead_s: int


def prediction(
    map_file: MapFile,
    trips: Annotated[
        Path, typer.Argument(metavar="TRIPS", exists=True, dir_okay=False, help="A Porto file, with POLYLINE.")
    ],
    first: Annotated[int, typer.Option(min=0, help="The first trace to use, counting from 0.")] = 0,
    every: Annotated[int, typer.Option(min=1, help="Use only every Nth trace.")] = 1,
) -> None:
    """Replay GPS traces as taxis, and print the median error of the position in metres, and how steady ETAs are."""
    traces = read_traces(trips)[first::every]
    samples = [sample for k, trace in enumerate(traces) for sample in _samples(k, trace)]
    if not samples:
        raise typer.BadParameter("it has no trace that is long enough", param_hint="TRIPS")

    def report(label: str, guess: Callable[[Sample], Point], note: str = "") -> None:
        errors = [median(_error_m(guess(s), s, traces) for s in samples if s.ahead_s == h) for h in HORIZONS_S]
        _print_row(label, [f"{error:.0f}" for error in errors], note)

    _print_row(f"{len(traces)} traces", [f"{horizon} s" for horizon in HORIZONS_S])
    _print_row("samples", [f"{sum(s.ahead_s == horizon for s in samples):,}" for horizon in HORIZONS_S])
    report("last fix", lambda s: traces[s.trace][s.last_seen])
    report("straight line", lambda s: _extrapolated(traces[s.trace], s))
    with server_with_roads(map_file) as (server, _):
        for label, with_riders in (("no plan", False), ("destination known", True)):
            with fresh_database(server) as url:
                engine = open_database(url)
                replayed = TraceReplay(engine, traces, with_riders=with_riders)
                predicted = replayed.predictions()
                engine.dispose()
            ms_per_fix = 1000 * replayed.worked_s / sum(map(len, traces))
            report(label, predicted.__getitem__, f"{len(replayed.riders)} riders, {ms_per_fix:.1f} ms a fix")
        with fresh_database(server) as url:
            engine = open_database(url)
            changes = TraceReplay(engine, traces, with_riders=True).eta_changes_with_noise()
            engine.dispose()
    if len(changes) > 1:
        figures = mean(changes), *(quantiles(changes, n=100, method="inclusive")[k - 1] for k in (95, 99))
        _print_row(f"with {NOISE_M} m of noise", ["mean", "95%", "99%"])
        _print_row("change in ETA, s", [f"{figure:.1f}" for figure in figures], f"{len(changes):,} fixes")


def read_traces(path: Path) -> list[Trace]:
    """Read the traces that have no gap, and are long enough to give a sample at every horizon."""
    with path.open(newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row.get("MISSING_DATA") == "False"]
    traces = ([(lon, lat) for lon, lat in json.loads(row["POLYLINE"])] for row in rows)
    return [trace for trace in traces if len(trace) >= 2 + max(HORIZONS_S) // PERIOD_S]


def _samples(number: int, trace: Trace) -> list[Sample]:
    """Samples start at the second fix, since a straight line needs two."""
    return [Sample(number, k, horizon) for horizon in HORIZONS_S for k in range(1, len(trace) - horizon // PERIOD_S)]


def _extrapolated(trace: Trace, sample: Sample) -> Point:
    (x0, y0), (x1, y1) = trace[sample.last_seen - 1 : sample.last_seen + 1]
    periods = sample.ahead_s / PERIOD_S
    return x1 + (x1 - x0) * periods, y1 + (y1 - y0) * periods


def _error_m(guess: Point, sample: Sample, traces: Sequence[Trace]) -> float:
    truth = traces[sample.trace][sample.last_seen + sample.ahead_s // PERIOD_S]
    return math.hypot(*Fix(0, *truth, None, None).offset_to(Fix(0, *guess, None, None)))


def _with_noise(point: Point, random: Random) -> Point:
    (lon, lat), (east, north) = point, (random.gauss(0, NOISE_M / METRES_PER_DEGREE) for _ in range(2))
    return lon + east / math.cos(math.radians(lat)), lat + north


def _print_row(label: str, cells: Sequence[str], note: str = "") -> None:
    print(f"{label:<20}{''.join(f'{cell:>9}' for cell in cells)}   {note}".rstrip(), flush=True)


class TraceReplay:
    """Replays all traces at once, each as a taxi, through the public tables and the real dispatcher."""

    def __init__(self, engine: Engine, traces: Sequence[Trace], *, with_riders: bool) -> None:
        self._engine, self._traces = engine, traces
        self._dispatcher = Dispatcher(engine, simulated=True)
        self.worked_s = 0.0
        self.riders: dict[int, int] = {}  # This maps a trace's number to its request's id.
        with engine.begin() as db:
            replay.start(db, SETTINGS)
        self._taxis = [self._add_taxi(k, trace) for k, trace in enumerate(traces)]
        if with_riders:
            self._board_riders()

    def predictions(self) -> Mapping[Sample, Point]:
        predicted = {}
        for k in range(max(map(len, self._traces))):
            now = START + timedelta(seconds=k * PERIOD_S)
            driving = {self._taxis[number]: number for number, trace in enumerate(self._traces) if k < len(trace)}
            self._send(now, {taxi_id: self._traces[number][k] for taxi_id, number in driving.items()})
            for taxi_id, ahead_s, lon, lat in self._query(
                "SELECT id, s, ST_X(point), ST_Y(point) FROM unnest(%s::bigint[]) AS id, unnest(%s::integer[]) AS s,"
                " taxi.position_at(id, %s + s * interval '1 second') AS point",
                *(list(driving), list(HORIZONS_S), now),
            ):
                predicted[Sample(driving[taxi_id], k, ahead_s)] = lon, lat
            arrived = [rider for number, rider in self.riders.items() if len(self._traces[number]) == k + 1]
            self._query("SELECT taxi.confirm_dropoff(id) FROM unnest(%s::bigint[]) AS id", arrived)
        return predicted

    def eta_changes_with_noise(self) -> list[float]:
        """How far each fix moves the drop-off's ETA, if drivers keep exactly to their plans and only GPS errs."""
        seconds_to_drain(self._dispatcher, START.timestamp())
        moments = [START + timedelta(seconds=k * PERIOD_S) for k in range(1, NOISY_FIXES + 1)]
        on_plan = (
            "SELECT taxi_id, ST_X(point), ST_Y(point) FROM taxi.stops, taxi.position_at(taxi_id, %s) AS point"
            " WHERE eta > %s ORDER BY taxi_id"
        )
        truth = {now: self._query(on_plan, now, now) for now in moments}
        random, changes = Random(0), []
        for now, rows in truth.items():
            before = self._etas()
            self._send(now, {taxi_id: _with_noise((lon, lat), random) for taxi_id, lon, lat in rows})
            after = self._etas()
            changes += [abs(after[taxi_id] - before[taxi_id]).total_seconds() for taxi_id, _, _ in rows]
        return changes

    def _etas(self) -> dict[int, datetime]:
        return dict(self._query("SELECT taxi_id, eta FROM taxi.stops"))

    def _send(self, now: datetime, points: Mapping[int, Point]) -> None:
        self._query(
            "INSERT INTO taxi.positions (taxi_id, geom, recorded_at)"
            " SELECT *, %s FROM unnest(%s::bigint[], %s::text[])",
            *(now, list(points), list(map(_ewkt, points.values()))),
        )
        self.worked_s += seconds_to_drain(self._dispatcher, now.timestamp())

    def _add_taxi(self, number: int, trace: Trace) -> int:
        insert = "INSERT INTO taxi.taxis (name, geom) VALUES (%s, %s) RETURNING id"
        return int(self._query(insert, f"trace {number}", _ewkt(trace[0]))[0][0])

    def _board_riders(self) -> None:
        """A trace whose rider is rejected, as when it ends off the map, is driven with no plan."""
        insert = "INSERT INTO taxi.requests (pickup, dropoff, requested_at) VALUES (%s, %s, %s) RETURNING id"
        requests = [self._query(insert, _ewkt(trace[0]), _ewkt(trace[-1]), START)[0][0] for trace in self._traces]
        seconds_to_drain(self._dispatcher, START.timestamp())
        # Taxis that start at one place may have taken each other's riders.
        taken = dict(self._query("SELECT id, taxi_id FROM taxi.requests WHERE status = 'assigned'"))
        spare = (taxi_id for taxi_id in self._taxis if taxi_id not in taken.values())
        self._taxis = [taken.get(request_id) or next(spare) for request_id in requests]
        self.riders = {number: request_id for number, request_id in enumerate(requests) if request_id in taken}
        self._query("SELECT taxi.confirm_pickup(id) FROM unnest(%s::bigint[]) AS id", list(taken))

    def _query(self, query: str, *parameters: object) -> list[Any]:
        with self._engine.begin() as db:
            result = db.exec_driver_sql(query, [parameters])
            return list(result) if result.returns_rows else []


def _ewkt(point: Point) -> str:
    return "SRID=4326;POINT({!r} {!r})".format(*point)
