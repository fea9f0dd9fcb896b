"""`scripts/bench dispatch`: the dispatcher beside the textbook use of pgRouting, on the same requests."""

import os
from enum import StrEnum, auto
from random import Random
from typing import Annotated

import typer

from benchmarks.baseline import Baseline
from benchmarks.plain_roads import PlainRoads
from benchmarks.results import Answer, answers, by_quarter, print_columns, require_no_violation, share_served
from benchmarks.roads import Roads, count_edges, server_with_roads
from benchmarks.stopwatch import TimedDispatcher
from benchmarks.traffic import FEED
from benchmarks.usage import memory_mb
from benchmarks.workload import Workload, WorkloadOptions, with_workload_options
from dispatcher.cli.common import RouterFlag, Tick, note
from dispatcher.errors import UserError
from dispatcher.routing.router import RouterName

MINUTE = 60_000
JAMMED_SHARE = 0.1  # This share of the ways is slow, and is drawn afresh each minute.


class Condition(StrEnum):
    COLD = auto()
    WARM = auto()
    RESTARTED = auto()
    TRAFFIC = auto()
    EXPIRING = auto()
    STAGGERED = auto()
    PROFILE = auto()


# For each condition with a traffic feed, this is how long a row lasts.
ROW_LIFETIMES = {
    Condition.TRAFFIC: "NULL::interval",
    Condition.EXPIRING: "interval '5 minutes'",
    Condition.STAGGERED: "interval '1 minute' + mod(osm_id, 1200) * interval '1 second'",
}
# The speed changes every quarter of an hour, between 0.8 and 1.2 of the usual speed.
PROFILE = """INSERT INTO taxi.speed_profile (weekday, starts_at, speed_factor)
    SELECT 1 + n / 96, time '00:00' + n * interval '15 minutes', 0.8 + mod(3 * n, 5) / 10.0
    FROM generate_series(0, 671) AS n"""


@with_workload_options
def dispatch(
    options: WorkloadOptions,
    roads: Roads,
    tick: Tick = 30,
    router: RouterFlag = RouterName.PGROUTING,
    alone: Annotated[bool, typer.Option("--alone", help="In place of --tick: a cycle for each request.")] = False,
    conditions: Annotated[
        list[Condition] | None, typer.Option("--condition", help="May be repeated. Else cold, warm and traffic.")
    ] = None,
    sample: Annotated[int, typer.Option(min=1, help="The requests on which the baseline is timed.")] = 40,
    queries: Annotated[bool, typer.Option("--queries", help="Print the time of each query too.")] = False,
) -> None:
    """Time the dispatcher, whole, beside the SQL time of five plain pgRouting calls a request.

    Cold: a new dispatcher on new connections, its start included. Warm: the same day again, on that dispatcher; so
    the best that caches can do. Restarted: a new dispatcher for every cycle. Traffic: cold, and other roads are slow
    each minute. Expiring: that, with rows that end after five minutes. Staggered: that, with rows that each have their
    own end. Profile: cold, with speeds that change every quarter of an hour.
    """
    chosen = set(conditions or (Condition.COLD, Condition.WARM, Condition.TRAFFIC))
    if Condition.WARM in chosen:
        chosen.add(Condition.COLD)
    with server_with_roads(roads) as (_, url):
        workload = options.generate(url).one_at_a_time() if alone else options.generate(url)
        cycles = workload.cycles(0.001 if alone else tick)
        comparison = _Comparison(url, router, workload, cycles, sample, Random(options.seed))
        size = f"{count_edges(url):,} edges, {len(workload.taxis):,} taxis, {len(workload.trips):,} requests"
        print(f"{size}, {len(cycles):,} cycles")
        print_columns({str(each): comparison.run(each, with_queries=queries) for each in Condition if each in chosen})


class _Comparison:
    def __init__(
        self,
        url: str,
        router: RouterName,
        workload: Workload,
        cycles: dict[int, list[int]],
        sample: int,
        random: Random,
    ) -> None:
        self._url, self._router, self._workload, self._cycles = url, router, workload, cycles
        self._sample = set(random.sample(range(1, len(workload.trips) + 1), min(sample, len(workload.trips))))
        self._roads = PlainRoads(url)
        self._ours = TimedDispatcher(url, router)
        self._cold_answers: list[Answer] = []

    def run(self, condition: Condition, *, with_queries: bool) -> dict[str, str]:
        note(f"Running {condition}...")
        self._workload.load(self._url)
        self._roads.db.execute("VACUUM taxi.requests, taxi.taxis")  # The previous run left dead rows.
        self._roads.db.execute("DELETE FROM taxi.traffic; DELETE FROM taxi.speed_profile")
        if condition == Condition.PROFILE:
            self._roads.db.execute(PROFILE)
        if condition == Condition.WARM:
            self._ours.reset()
        else:
            self._ours.close()
            self._ours = TimedDispatcher(self._url, self._router)
        ours, baseline = self._ours, Baseline(self._roads)
        megabytes = self._replay(condition, baseline)
        peak_mb, backend_mb = ours.peaks_mb()

        require_no_violation(self._url)
        given = answers(self._url)
        if condition == Condition.COLD:
            self._cold_answers = given
        elif condition in (Condition.WARM, Condition.RESTARTED) and self._cold_answers not in ([], given):
            raise UserError(f"the {condition} dispatcher answered otherwise than the cold one, so a cache is wrong")
        by_query = {f"  {name}": f"{1000 * s / ours.decided:.2f}" for name, s in sorted(ours.by_query.items())}
        return {
            "pgTaxi, ms a request": f"{ours.ms_per_request:.2f}",
            **{f"  {stage}": f"{ms:.2f}" for stage, ms in ours.ms_by_stage().items()},
            "Baseline, ms a request": f"{baseline.ms_per_request:.2f}",
            **baseline.details(),
            "Times as fast": f"{baseline.ms_per_request / ours.ms_per_request:.2f}",
            "  by CPU time": f"{baseline.cpu_ms_per_request / ours.cpu_ms_per_request:.2f}",
            "  pgTaxi's CPU, ms a request": f"{ours.cpu_ms_per_request:.2f}",
            "Served": share_served(given),
            "Peak MB, with the benchmark's own": f"{peak_mb:.0f}",
            "  at the start and each quarter": by_quarter(megabytes),
            "Peak MB of the backend": f"{backend_mb:.0f}",
            **({"By query, ms a request": "", **by_query} if with_queries else {}),
        }

    def _replay(self, condition: Condition, baseline: Baseline) -> list[float]:
        """Alternate dispatcher and baseline, so that both meet the same load. Returns the MB used after each cycle."""
        first, last = min(self._cycles), max(self._cycles)
        feeds = range(first, last + 1, MINUTE) if condition in ROW_LIFETIMES else range(0)
        megabytes = []
        for now in sorted({*self._cycles, *feeds}):
            if now in feeds:
                self._change_traffic(now, ROW_LIFETIMES[condition], seed=feeds.index(now) / len(feeds))
            if condition == Condition.RESTARTED:
                self._ours.restart()
            sampled = [request_id for request_id in self._cycles.get(now, ()) if request_id in self._sample]
            fleet = baseline.fleet_at(now) if sampled else []
            self._ours.drain(now)
            for request_id in sampled:
                baseline.search(request_id, fleet, now)
            megabytes.append(memory_mb(os.getpid(), "VmRSS"))
        return megabytes

    def _change_traffic(self, now: int, lifetime: str, seed: float) -> None:
        ((ways,),) = self._roads.db.execute("SELECT count(DISTINCT osm_id) FROM roads.ways")
        rows = 1 + int(JAMMED_SHARE * ways)
        self._roads.db.execute(FEED.format(seed=seed, column="osm_id", value="osm_id", rows=rows))
        self._roads.db.execute(f"UPDATE taxi.traffic SET valid_until = to_timestamp({now / 1000}) + {lifetime}")
        self._roads.refresh()
