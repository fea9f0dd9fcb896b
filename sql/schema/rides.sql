-- Rides as the audit and the figures see them.

-- Each accepted request, with the times at which it was or will be served, and its limits worked out afresh.
CREATE OR REPLACE VIEW taxi_internal.timed_rides AS
SELECT id, requests.taxi_id, passengers, requested_at, stop_ms, map_version, max_snap_m,
    requests.exclusive OR promises.exclusive AS is_alone,
    requests.pickup, requests.dropoff,
    coalesce(picked_up_at, first.eta) AS pickup_at,
    coalesce(dropped_off_at, last.eta) AS dropoff_at,
    max_wait_s AS pickup_within_s,
    max_wait_s + stop_ms / 1000.0 + detour_factor * direct_s AS dropoff_within_s,
    least(max_ride_s, CASE WHEN limit_ride_time THEN detour_factor * direct_s END) AS ride_within_s
FROM taxi.requests
JOIN taxi_internal.promises ON request_id = id
LEFT JOIN taxi_internal.stops AS first ON first.request_id = id AND first.is_pickup
LEFT JOIN taxi_internal.stops AS last ON last.request_id = id AND NOT last.is_pickup
WHERE status IN ('assigned', 'onboard', 'completed');

-- Their pick-ups and drop-offs, made or planned.
CREATE OR REPLACE VIEW taxi_internal.visits AS
SELECT id AS request_id, taxi_id, passengers, is_alone, stop_ms, map_version, max_snap_m, visit.*
FROM taxi_internal.timed_rides,
LATERAL (VALUES ('pick-up', 1, pickup_at, pickup), ('drop-off', -1, dropoff_at, dropoff))
    AS visit (kind, boarding, at, asked_for)
WHERE at IS NOT NULL;

-- The limits that they miss, by more than the planner's rounding to milliseconds.
CREATE OR REPLACE VIEW taxi_internal.missed_limits AS
SELECT id AS request_id, taxi_id, name, took_s - within_s AS late_s
FROM taxi_internal.timed_rides,
LATERAL (VALUES
    ('latest_pickup', taxi_internal.seconds_between(requested_at, pickup_at), pickup_within_s),
    ('latest_dropoff', taxi_internal.seconds_between(requested_at, dropoff_at), dropoff_within_s),
    ('ride_time', taxi_internal.seconds_between(pickup_at, dropoff_at) - stop_ms / 1000.0, ride_within_s)
) AS limits (name, took_s, within_s)
WHERE took_s - within_s > 0.00075;
