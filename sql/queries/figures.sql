-- The figures that `pgtaxi simulate` and `pgtaxi status` print.

-- name: summary
SELECT count(*) AS requests,
    count(*) FILTER (WHERE status IN ('assigned', 'onboard', 'completed')) AS served,
    count(*) FILTER (WHERE status = 'rejected') AS rejected,
    count(*) FILTER (WHERE status = 'cancelled') AS cancelled,
    count(*) FILTER (WHERE status = 'no_show') AS no_shows,
    (SELECT count(DISTINCT request_id) FROM taxi.events WHERE kind = 'reassigned') AS reassigned,
    count(*) FILTER (WHERE shared AND status IN ('assigned', 'onboard', 'completed')) AS shared,
    count(*) FILTER (WHERE status IN ('assigned', 'onboard')) AS unfinished,
    avg(wait_s) AS mean_wait_s,
    avg(ride_s) AS mean_ride_s,
    avg(walk_s) FILTER (WHERE status IN ('assigned', 'onboard', 'completed')) AS mean_walk_s,
    (SELECT count(*) FROM taxi.taxis) AS taxis,
    (SELECT coalesce(sum(length_m), 0) / 1000 FROM taxi.legs) AS driven_km,
    (SELECT coalesce(sum(taxi_internal.seconds_between(departs_at, arrives_at)), 0) / 3600 FROM taxi.legs) AS driven_h,
    (SELECT count(DISTINCT request_id) FROM taxi_internal.missed_limits) AS broken_promises,
    (
        SELECT coalesce(json_object_agg(reason, n ORDER BY n DESC, reason), '{}')
        FROM (SELECT reason, count(*) AS n FROM taxi.requests WHERE status = 'rejected' GROUP BY reason) AS reasons
    ) AS rejected_by_reason
FROM taxi.rides;

-- name: lateness
-- Counts the pick-ups and the drop-offs that were made later than promised, and measures how late they were.
SELECT name, count(late_s) AS count, count(late_s)::float8 / nullif(count(made_at), 0) AS share,
    avg(late_s) AS mean_s, percentile_cont(0.95) WITHIN GROUP (ORDER BY late_s) AS p95_s, max(late_s) AS worst_s
FROM (VALUES ('late_pickups', true), ('late_dropoffs', false)) AS figure (name, is_pickup)
LEFT JOIN taxi_internal.requests_made ON true,
LATERAL (
    SELECT CASE WHEN is_pickup THEN picked_up_at ELSE dropped_off_at END AS made_at,
        nullif(CASE WHEN is_pickup THEN pickup_late_s ELSE dropoff_late_s END, 0) AS late_s
) AS stop
GROUP BY name
ORDER BY name DESC;

-- name: status
SELECT
    (SELECT json_build_object(
        'source', source,
        'edges', (SELECT count(*) FROM roads.ways),
        'connected_edges', (SELECT count(*) FROM taxi_internal.edges),
        'calibrated', (SELECT coalesce(bool_or(is_fitted), false) FROM taxi_internal.current_timing)
    ) FROM taxi_internal.network) AS network,
    (SELECT json_build_object(
        'rows', count(*),
        'in_force', count(*) FILTER (WHERE tstzrange(valid_from, valid_until) @> now),
        'on_no_road', count(*) FILTER (
            WHERE speed_factor < 1 AND NOT EXISTS (SELECT FROM taxi_internal.slowdowns WHERE traffic_id = id)
        )
    ) FROM taxi.traffic) AS traffic,
    (SELECT coalesce(json_object_agg(state, n ORDER BY n DESC, state), '{}')
     FROM (SELECT state, count(*) AS n FROM taxi.fleet GROUP BY state) AS states) AS fleet,
    (SELECT coalesce(json_object_agg(status, n ORDER BY n DESC, status), '{}')
     FROM (SELECT status, count(*) AS n FROM taxi.requests GROUP BY status) AS statuses) AS requests,
    (SELECT json_build_object('pending', count(*), 'oldest_s', taxi_internal.seconds_between(min(requested_at), now))
     FROM taxi.requests WHERE status = 'pending' AND requested_at <= now) AS queue,
    (SELECT coalesce(json_agg(json_build_object(
        'name', name, 'heartbeat_age_s', taxi_internal.seconds_between(seen_at, clock_timestamp())
    ) ORDER BY seen_at DESC), '[]') FROM taxi_internal.daemons) AS daemons,
    (SELECT to_json(clock) FROM taxi_internal.simulation) AS simulation_clock
FROM taxi_internal.now() AS now;
