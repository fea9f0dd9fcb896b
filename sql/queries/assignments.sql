-- Answering the calls of taxi.assign.

-- name: take_next
-- Dequeues the oldest call that can be answered now, and locks its request. The calls for one request keep their order.
-- A ride that was accepted before keeps its promise, and one that was stranded still waits where it was left.
WITH oldest AS (
    SELECT assignments.id FROM taxi_internal.assignments JOIN taxi.requests ON requests.id = request_id
    WHERE assignments.id IN (SELECT min(id) FROM taxi_internal.assignments GROUP BY request_id)
        AND NOT ARRAY[assignments.taxi_id, requests.taxi_id] && %(quarantined)s::bigint[]
    ORDER BY assignments.id LIMIT 1
    FOR NO KEY UPDATE OF requests SKIP LOCKED
), taken AS (
    DELETE FROM taxi_internal.assignments WHERE id = (SELECT id FROM oldest) RETURNING *
)
SELECT taken.taxi_id, is_forced, status, requests.taxi_id AS from_taxi_id,
    to_json(CASE WHEN is_on_this_map THEN promises.pickup
        ELSE taxi_internal.snap(coalesce(stranded_at, boards_at), snap_m, to_stop => stranded_at IS NULL)
    END) AS pickup,
    to_json(CASE WHEN is_on_this_map THEN promises.dropoff ELSE taxi_internal.snap(alights_at, snap_m) END) AS dropoff,
    json_build_object(
        'id', requests.id,
        'passengers', passengers,
        'wheelchairs', wheelchairs,
        'exclusive', coalesce(promises.exclusive, requests.exclusive OR NOT sharing),
        'earliest_pickup', t0 + coalesce(ready_ms, 0),
        'latest_pickup', t0 + (requests.max_wait_s * 1000)::bigint,
        'stop_duration', coalesce(stop_ms, (stop_duration_s * 1000)::bigint),
        'reserve', coalesce(reserve_ms, (slack_s * 1000)::bigint),
        'max_ride', coalesce(max_ride_ms, (max_ride_s * 1000)::bigint)
    ) AS party,
    requests.detour_factor, settings.limit_ride_time, taxi_internal.to_ms(arrive_by) AS arrive_by,
    CASE WHEN promises.request_id IS NULL THEN taxi_internal.offered_walks(requests) END AS walks,
    CASE WHEN promises.request_id IS NOT NULL THEN json_build_object(
        'direct', (direct_s * 1000)::bigint - ready_ms - last_walk_ms,
        'latest_dropoff', taxi_internal.to_ms(latest_dropoff) - last_walk_ms,
        'picked_up_at', taxi_internal.to_ms(picked_up_at)
    ) END AS promise
FROM taken
CROSS JOIN taxi.settings
JOIN taxi.requests ON requests.id = taken.request_id
LEFT JOIN taxi_internal.promises ON promises.request_id = requests.id,
coalesce(promises.max_snap_m, settings.max_snap_m) AS snap_m,
LATERAL (
    SELECT CASE WHEN promises.request_id IS NULL THEN requests.pickup ELSE taxi_internal.boards_at(requests) END,
        CASE WHEN promises.request_id IS NULL THEN requests.dropoff ELSE taxi_internal.alights_at(requests) END
) AS ends (boards_at, alights_at),
LATERAL (SELECT promises.map_version = map_version AS is_on_this_map FROM taxi_internal.network) AS map,
taxi_internal.to_ms(coalesce(earliest_pickup, requested_at)) AS t0;

-- name: renew_promise
-- The ride was accepted before. Its places are stored again, since the map may have changed while it was rejected.
WITH placed AS (
    UPDATE taxi_internal.promises
    SET pickup = json_populate_record(NULL::taxi_internal.place, %(pickup)s::json),
        dropoff = json_populate_record(NULL::taxi_internal.place, %(dropoff)s::json)
    WHERE request_id = %(request_id)s
)
UPDATE taxi.requests
SET status = 'assigned', reason = NULL, taxi_id = %(taxi_id)s, decided_at = taxi_internal.from_ms(%(now)s)
WHERE id = %(request_id)s;

-- name: pin
UPDATE taxi.requests SET pinned = true WHERE id = %(request_id)s;

-- name: notify
SELECT pg_notify('taxi_requests', %(request_id)s::text);
