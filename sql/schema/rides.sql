-- The views of rides that the audit and the figures read.

-- Each accepted request, with the times at which it was or will be served, and its limits worked out afresh.
CREATE OR REPLACE VIEW taxi_internal.timed_rides AS
SELECT id, requests.taxi_id, passengers, requested_at, stop_ms, map_version, max_snap_m,
    requests.exclusive OR promises.exclusive AS is_alone,
    requests.pickup, requests.dropoff,
    coalesce(picked_up_at, first.eta) AS pickup_at,
    coalesce(dropped_off_at, last.eta) AS dropoff_at,
    max_wait_s AS pickup_within_s,
    max_wait_s + stop_ms / 1000.0 + detour_factor * direct_s AS dropoff_within_s,
    least(max_ride_s, CASE WHEN limit_ride_time THEN detour_factor * direct_s END) AS ride_within_s,
    coalesce(earliest_pickup, requested_at) AS t0,
    pickup_confirmed,
    coalesce(last_walk_s, 0) AS walk_on_s
FROM taxi.requests
JOIN taxi_internal.promises ON request_id = id
LEFT JOIN taxi_internal.stops AS first ON first.request_id = id AND first.kind = 'pickup'
LEFT JOIN taxi_internal.stops AS last ON last.request_id = id AND last.kind = 'dropoff'
WHERE status IN ('assigned', 'onboard', 'completed');

-- Each boarding and alighting, made or planned. A party whose taxi broke down boards more than once, and only the event
-- log has those times.
CREATE OR REPLACE VIEW taxi_internal.visits AS
SELECT id AS request_id, visit.*, passengers, wheelchairs, requests.exclusive OR promises.exclusive AS is_alone,
    stop_ms, map_version, max_snap_m, decided_at
FROM taxi.requests JOIN taxi_internal.promises ON request_id = id,
LATERAL (
    SELECT taxi_id, 'pickup', 1, picked_up_at, taxi_internal.boards_at(requests), pickup_confirmed
    WHERE stranded_at IS NULL AND picked_up_at IS NOT NULL
    UNION ALL
    SELECT taxi_id, 'dropoff', -1, dropped_off_at, taxi_internal.alights_at(requests), dropoff_confirmed
    WHERE dropped_off_at IS NOT NULL
    UNION ALL
    SELECT taxi_id, kind, CASE kind WHEN 'picked_up' THEN 1 ELSE -1 END, at, NULL, detail ? 'confirmed'
    FROM taxi.events WHERE stranded_at IS NOT NULL AND request_id = requests.id AND kind IN ('picked_up', 'stranded')
    UNION ALL
    SELECT taxi_id, kind, CASE kind WHEN 'pickup' THEN 1 ELSE -1 END, eta, asked_for, false
    FROM taxi_internal.planned_stops WHERE request_id = requests.id AND NOT is_obsolete AND eta IS NOT NULL
) AS visit (taxi_id, kind, boarding, at, asked_for, is_confirmed);

-- Nobody knows when a rider who is cut off will alight, so the loads of that taxi's later shifts cannot be added up.
CREATE OR REPLACE FUNCTION taxi_internal.loads_known_until(taxi bigint) RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT coalesce(min(shift_start), 'infinity') FROM taxi_internal.plans
    WHERE taxi_id = taxi AND id <> taxi
        AND EXISTS (SELECT FROM taxi_internal.stops WHERE taxi_id = taxi AND plan_id = taxi AND kind = 'dropoff' AND eta IS NULL)
);

-- Whether a `late` event already covers this lateness of a request or, if `request` is NULL, of a taxi's present shift.
-- Lateness that grows gets a new event only when it passes another whole minute.
CREATE OR REPLACE FUNCTION taxi_internal.is_lateness_logged(request bigint, taxi bigint, limit_name text, late_s float8)
RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN EXISTS (
    SELECT FROM (
        SELECT detail FROM taxi.events WHERE request_id = request AND kind = 'late'
        UNION ALL
        SELECT detail FROM taxi.events
        WHERE request IS NULL AND request_id IS NULL AND taxi_id = taxi AND kind = 'late' AND id > (
            SELECT coalesce(max(id), 0) FROM taxi.events
            WHERE request_id IS NULL AND taxi_id = taxi AND kind = 'shift_changed'
        )
    ) AS logged
    WHERE detail->>'limit' = limit_name AND late_s < 60 * ceil((detail->>'late_s')::float8 / 60) + 0.002
);

CREATE OR REPLACE FUNCTION taxi_internal.is_late_break_logged(break bigint, taxi bigint, late_s float8) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN EXISTS (
    SELECT FROM taxi.events
    WHERE request_id IS NULL AND taxi_id = taxi AND kind = 'late' AND detail->>'break_id' = break::text
        AND late_s < 60 * ceil((detail->>'late_s')::float8 / 60) + 0.002
);

-- The limits that rides miss by more than the dispatcher's rounding to milliseconds.
CREATE OR REPLACE VIEW taxi_internal.missed_limits AS
SELECT id AS request_id, taxi_id, name, took_s - within_s AS late_s,
    taxi_internal.is_lateness_logged(id, taxi_id, name, took_s - within_s) AS is_recorded
FROM taxi_internal.timed_rides,
LATERAL (VALUES
    ('latest_pickup', taxi_internal.seconds_between(t0, pickup_at), pickup_within_s),
    ('latest_dropoff', taxi_internal.seconds_between(t0, dropoff_at) + walk_on_s, dropoff_within_s),
    ('ride_time', taxi_internal.seconds_between(pickup_at, dropoff_at) - stop_ms / 1000.0, ride_within_s)
) AS limits (name, took_s, within_s)
WHERE took_s - within_s > 0.00075;
