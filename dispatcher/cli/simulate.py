"""`pgtaxi simulate` replays real or made-up demand, once or for several combinations of values."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from random import Random
from typing import Annotated, Any

import typer
from sqlalchemy import Connection, Engine

from dispatcher.cli.common import Database, RouterFlag, Seed, Tick, note, open_engine, parse_pairs, progress_bar
from dispatcher.cli.files import load_fleet, load_trips, with_file_options, zone_of
from dispatcher.cli.simulate_output import charted, print_results
from dispatcher.errors import UserError
from dispatcher.importers.trips.fleet_files import FleetTaxi
from dispatcher.importers.trips.trip_files import FileOptions, TripLog, parse_period
from dispatcher.reporting import figures
from dispatcher.reporting.comparison import SERVED, Result, label
from dispatcher.routing.router import RouterName
from dispatcher.simulation import demand, replay
from dispatcher.simulation.demand import Period
from dispatcher.simulation.disturbances import PERFECT, Disturbances
from dispatcher.simulation.variants import Variant, variants_of
from dispatcher.store.settings import read_settings

MAX_MADE_UP_TRIPS = 5_000_000


@with_file_options
def simulate(
    files: FileOptions,
    trips: Annotated[Path | None, typer.Option(metavar="FILE", help="A log of trips to replay.")] = None,
    rate: Annotated[float | None, typer.Option(metavar="PER_MIN", help="Or random requests, at this rate,")] = None,
    minutes: Annotated[float | None, typer.Option(metavar="N", help="for this long.")] = None,
    fleet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Taxis: name, seats, lon, lat; or a roster.")
    ] = None,
    taxis: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N[,N...]",
            help="Or so many, starting where trips do; with --fleet, its first N. Several sizes are compared.",
        ),
    ] = None,
    seats: Annotated[int, typer.Option(min=1, max=1000, help="In each of --taxis, without --fleet.")] = 4,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE[,...]", help="A column of taxi.settings. Several values are compared."
        ),
    ] = None,
    tick: Tick = 1,
    router: RouterFlag = RouterName.PGROUTING,
    gps_period: Annotated[
        float | None, typer.Option(metavar="S", help="A rough day: seconds between a taxi's fixes (15).")
    ] = None,
    gps_noise: Annotated[float | None, typer.Option(metavar="M", help="A fix's standard error, in metres.")] = None,
    gps_loss: Annotated[float | None, typer.Option(metavar="SHARE", help="Of fixes, those that never arrive.")] = None,
    pace_spread: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Each driver takes up to this much more or less time.")
    ] = None,
    cancellations: Annotated[float | None, typer.Option(metavar="SHARE", help="Of riders, those who cancel.")] = None,
    no_shows: Annotated[float | None, typer.Option(metavar="SHARE", help="And those who do not turn up.")] = None,
    seed: Seed = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, or a list for several runs.")] = False,
    chart: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also chart several runs on a page.")] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Only remove the last simulation.")] = False,
    database: Database = None,
) -> None:
    """Replay demand through the real dispatcher, on a simulated clock. The tables keep the result.

    Several values, as in --taxis 100,200,400 --set rebalance=false,true, give a run for each combination, up to 36.
    """
    flags = {"gps_period": gps_period, "gps_noise": gps_noise, "gps_loss": gps_loss}
    flags |= {"pace_spread": pace_spread, "cancellations": cancellations, "no_shows": no_shows}
    rough = {name: value for name, value in flags.items() if value is not None}
    if clear:
        if rough or any(option is not None for option in (trips, rate, minutes, fleet, taxis, settings, chart)):
            raise UserError("--clear runs no simulation: give it alone; a new simulation replaces the last anyway")
        engine = open_engine(database)
        with replay.sole_simulator(engine), engine.begin() as db:
            print("The simulation is removed." if replay.clear(db) else "There is no simulation to remove.")
        return
    has_only_orders = trips is None and rate is None and files.since and files.until and fleet
    if ((trips is None) == (rate is None) and not has_only_orders) or (rate is None) != (minutes is None):
        raise UserError(
            "give the demand as either --trips FILE, or --rate PER_MIN with --minutes N; "
            "for standing orders alone, give --from, --until and --fleet"
        )
    if fleet is None and taxis is None:
        raise UserError("give the fleet as either --fleet FILE or --taxis N")
    if rate is not None and minutes is not None:
        demand.check_volume(rate, minutes, MAX_MADE_UP_TRIPS)
    disturbances = Disturbances(**rough, seed=seed)
    variants = variants_of(taxis or (), parse_pairs("--set", "KEY=VALUE", settings))
    if chart and len(variants) == 1:
        raise UserError("--chart compares runs: give several values, as in --taxis 100,200, or use `pgtaxi report`")

    def read_input(db: Connection) -> tuple[TripLog, list[FleetTaxi], Period]:
        random, most = Random(seed), max(variant.taxis or 0 for variant in variants)
        zone = zone_of(db)
        if rate and minutes:
            log, opens = made_up_trips(db, rate, minutes, random, None), demand.opening_time(zone)
            period = Period(opens, opens + 60 * minutes)
        else:
            log = load_trips(db, trips, files) if trips else TripLog()
            period = demand.period_of(log.trips, zone, *parse_period(files, zone))
        cabs = load_fleet(db, fleet, files) if fleet else demand.fleet_near_demand(db, log.trips, most, random, seats)
        cabs = demand.with_starts(db, cabs, log.trips, random)
        if most > len(cabs):
            raise UserError(f"--taxis {most} is more than the {len(cabs):,} in {fleet}: ask for fewer, or add some")
        return log, cabs, period

    with charted(chart) as results:
        results += _run_each(
            open_engine(database), variants, read_input, tick, disturbances, router, is_rough=bool(rough)
        )
        print_results(results, as_json=as_json)


def made_up_trips(db: Connection, rate: float, minutes: float, random: Random, radius_m: float | None) -> TripLog:
    times = demand.arrivals(rate, minutes, demand.opening_time(zone_of(db)), random)
    return TripLog(demand.random_trips(db, times, random, radius_m))


def _run_each(
    engine: Engine,
    variants: Sequence[Variant],
    read_input: Callable[[Connection], tuple[TripLog, list[FleetTaxi], Period]],
    tick_s: float,
    disturbances: Disturbances,
    router: RouterName,
    *,
    is_rough: bool,
) -> Iterator[Result]:
    with replay.sole_simulator(engine):
        for number, variant in enumerate(variants, 1):
            with engine.begin() as db:
                # The first run tries every run's settings, so a bad value fails before the last simulation is lost.
                for tried in [*variants[1:], variant] if number == 1 else [variant]:
                    _start(db, tried.settings, is_rough=is_rough)
                if number == 1:
                    log, cabs, period = read_input(db)
                replay.load(db, log.trips, cabs[: variant.taxis], period)
                varied = variant.varied_values(read_settings(db))
            result = run_loaded(engine, log, tick_s, disturbances, router)
            if varied:
                result = {"varied": varied} | result
                note(f"Run {number} of {len(variants)} ({label(varied)}): {SERVED.text(result)}% served")
            yield result


def _start(db: Connection, settings: dict[str, str], *, is_rough: bool) -> None:
    replay.start(db, {"confirm_stops": "true"} | settings if is_rough else settings)
    if is_rough and not read_settings(db)["confirm_stops"]:
        raise UserError("on a rough day drivers confirm their stops: leave out --set confirm_stops")


def run_loaded(
    engine: Engine,
    log: TripLog,
    tick_s: float,
    disturbances: Disturbances = PERFECT,
    router: RouterName = RouterName.PGROUTING,
) -> dict[str, Any]:
    with progress_bar() as progress:
        worked_s = replay.replay(engine, tick_s, progress, disturbances, router)
    with engine.begin() as db:
        summary = figures.summary(db)
        return summary | {
            "skipped_rows": log.skipped_rows,
            "skipped_by_reason": {reason: rows.count for reason, rows in log.skipped.items()},
            "file_cut_short": log.is_cut_short,
            "ms_per_request": round(1000 * worked_s / summary["requests"], 3),
        }
