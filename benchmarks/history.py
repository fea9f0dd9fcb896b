"""A long history for a simulation's fleet, written in bulk."""

from benchmarks.workload import moment
from dispatcher.postgres.connections import connect

# Each taxi carried a party every quarter of an hour, between the places of today's requests.
# The rides' ids are negative, so that they come before today's, as real ones would.
RIDES = """WITH fleet AS (SELECT array_agg(id) AS ids, count(*) AS size FROM taxi.taxis)
    INSERT INTO taxi.requests (
        id, pickup, dropoff, requested_at, max_wait_s, detour_factor, status, taxi_id, decided_at, direct_s,
        latest_pickup, latest_dropoff, picked_up_at, dropped_off_at
    )
    SELECT -n, trip.pickup, trip.dropoff, at, 300, 1.4, 'completed', ids[1 + mod(n, size)], at, 500,
        at + interval '300 s', at + interval '1000 s', at + interval '200 s', at + interval '800 s'
    FROM fleet, generate_series(%(count)s::bigint, 1, -1) AS n,
    LATERAL (SELECT %(until)s - (2 + n / size) * interval '15 minutes' AS at) AS asked,
    LATERAL (
        SELECT pickup, dropoff FROM taxi.requests WHERE id = 1 + mod(n, (SELECT max(id) FROM taxi.requests))
    ) AS trip"""
PROMISES = """INSERT INTO taxi_internal.promises (
        request_id, pickup, dropoff, stop_ms, reserve_ms, exclusive, limit_ride_time, max_snap_m, map_version,
        graph_version
    )
    SELECT id, (NULL, NULL, 1)::taxi_internal.place, (NULL, NULL, 2)::taxi_internal.place,
        0, 0, false, false, 300, 0, ''
    FROM taxi.requests WHERE id < 0"""
# Each leg is a straight line, because real legs would fill gigabytes. The indexes are as large as with real legs.
LEGS = """INSERT INTO taxi_internal.legs (taxi_id, departs_at, arrives_at, passengers, arcs, nodes, elapsed_ms, track)
    SELECT taxi_id, departs_at, arrives_at, on_board, '{1}', '{2}', ARRAY[ms],
        ST_AddMeasure(ST_MakeLine(origin, destination), 0, ms)
    FROM taxi.requests, LATERAL (
        VALUES (decided_at, picked_up_at, 0, 200000, dropoff, pickup),
            (picked_up_at, dropped_off_at, 1, 600000, pickup, dropoff)
    ) AS leg (departs_at, arrives_at, on_board, ms, origin, destination)
    WHERE id < 0"""
EVENTS = """INSERT INTO taxi.events (at, kind, request_id, taxi_id)
    SELECT at, kind, id, taxi_id
    FROM taxi.requests, LATERAL (
        VALUES (decided_at, 'assigned'), (picked_up_at, 'picked_up'), (dropped_off_at, 'dropped_off')
    ) AS event (at, kind)
    WHERE id < 0"""
FIXES = """INSERT INTO taxi.positions (taxi_id, geom, recorded_at)
    SELECT id, geom, %(until)s - n * interval '10 seconds'
    FROM generate_series((SELECT ceil(%(count)s::float8 / count(*))::bigint FROM taxi.taxis), 1, -1) AS n,
    LATERAL (SELECT id, geom FROM taxi.taxis WHERE n > 0 OFFSET 0) AS fleet"""


def write_history(url: str, until: float, rides: int, fixes: int) -> None:
    with connect(url, autocommit=True) as db:
        # Triggers are turned off, because the dispatcher would have dealt with these rows long ago.
        db.execute("SET session_replication_role = replica")
        db.execute(RIDES, {"until": moment(until), "count": rides})
        for statement in (PROMISES, LEGS, EVENTS):
            db.execute(statement)
        db.execute(FIXES, {"until": moment(until), "count": fixes})
        db.execute(
            "VACUUM ANALYZE taxi.requests, taxi.events, taxi.positions, taxi_internal.promises, taxi_internal.legs"
        )
        db.execute("CHECKPOINT")
