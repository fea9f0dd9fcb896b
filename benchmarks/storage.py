"""`scripts/bench storage`: the bytes that legs take under GPS."""

from typing import Annotated

import typer

from benchmarks.results import print_columns, require_no_violation
from benchmarks.roads import Roads, server_with_roads
from benchmarks.workload import WorkloadOptions, moment, with_workload_options
from dispatcher.cli.common import note
from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.daemon.pruning import Pruner
from dispatcher.postgres.connections import connect, open_database

HOUR_MS, DAY_MS = 3_600_000, 86_400_000
SEND_FIXES = """INSERT INTO taxi.positions (taxi_id, geom, recorded_at, speed_kmh)
    SELECT id, taxi.position_at(id, %(at)s), %(at)s, 10 + 40 * random() FROM taxi.taxis"""
SIZES = """SELECT sum(pg_relation_size(oid)), sum(pg_table_size(oid) - pg_relation_size(oid)), sum(pg_indexes_size(oid))
    FROM pg_class WHERE oid = ANY (%s::regclass[])"""
TABLES = ["taxi_internal.legs", "taxi_internal.packs"]
DRIVEN = "SELECT count(*), sum(extract(epoch FROM arrives_at - departs_at))::float8 * 1000 FROM taxi.legs"


@with_workload_options
def storage(
    roads: Roads,
    options: WorkloadOptions,
    fix_every: Annotated[int, typer.Option(min=1, max=600, help="The seconds between a taxi's fixes.")] = 10,
) -> None:
    """Measure the legs of taxis that report another speed with every fix, so that most fixes move a taxi.

    Sizes are for a taxi that drives for 24 hours. Each is taken after VACUUM FULL, except for the first.
    """
    with server_with_roads(roads) as (_, url), connect(url, autocommit=True) as db:
        workload = options.generate(url)
        workload.load(url)
        dispatcher, cycles = Dispatcher(engine := open_database(url), simulated=True), workload.cycles(fix_every)
        note("Running...")
        for now in range(min(cycles), max(cycles) + 1, 1000 * fix_every):
            db.execute(SEND_FIXES, {"at": moment(now / 1000)})
            dispatcher.drain(now)
        end = max(cycles) + HOUR_MS
        dispatcher.drain(end)
        ((legs, driven_ms),) = db.execute(DRIVEN)

        def sizes(*, compacted: bool = True) -> dict[str, str]:
            if compacted:
                db.execute(f"VACUUM FULL {', '.join(TABLES)}")
            ((heap, toast, indexes),) = db.execute(SIZES, [TABLES])
            total = heap + toast + indexes
            parts = {"kB a day for each taxi": total, "  heap": heap, "  TOAST": toast, "  indexes": indexes}
            figures = {name: f"{float(size) * DAY_MS / driven_ms / 1000:,.0f}" for name, size in parts.items()}
            return figures | {"Bytes a leg": f"{total / legs:,.0f}"}

        print(
            f"{legs:,} legs in {driven_ms / HOUR_MS:,.1f} hours of driving, or {legs * DAY_MS / driven_ms:,.0f} a day"
        )
        columns = {"with dead rows": sizes(compacted=False), "as written": sizes()}
        db.execute("DELETE FROM taxi_internal.simulation")
        pruner = Pruner(engine)
        while pruner.prune_batch(end):
            pass
        print_columns(columns | {"packed": sizes()})
        require_no_violation(url)
        engine.dispose()
