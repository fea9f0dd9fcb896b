-- Reading the plans that have changed. The head of plans.sql explains OFFSET 0, ANY and `quarantined`.

-- name: summary
-- The summary shows which plans have changed without listing them all. A taxi with an unread fix is not silent.
SELECT count(*) AS plans, coalesce(sum(version), 0) AS total, coalesce(max(version), 0) AS newest,
    coalesce(array_agg(ARRAY[id, version]) FILTER (WHERE version > %(newer_than)s::bigint), '{}') AS newer,
    (
        SELECT coalesce(json_agg(json_build_array(taxi_id, doubt)), '[]') FROM taxi_internal.doubts
        WHERE doubt = 'stalled' OR NOT EXISTS (
            SELECT FROM taxi_internal.new_fixes
            WHERE taxi_id = doubts.taxi_id
                AND recorded_at BETWEEN (SELECT taxi_internal.silence_cutoff()) AND (SELECT taxi_internal.now())
            OFFSET 0
        )
    ) AS doubts
FROM taxi_internal.plans
WHERE taxi_id <> ALL (%(quarantined)s::bigint[]);

-- name: versions
-- There is a row for every taxi that a cycle has placed, and one for each of its later duties.
SELECT id, version FROM taxi_internal.plans WHERE taxi_id <> ALL (%(quarantined)s::bigint[]);

-- name: read
-- Only the stops that may have changed since the caller's version of the plan are read.
-- A ride's limits are shifted by its walks, as in model.rides.Ride.with_walks.
SELECT plans.id, plans.taxi_id, plans.version, to_json(origin) AS origin, taxi_internal.to_ms(starts_at) AS starts_at,
    seats, wheelchairs, CASE WHEN plans.id = plans.taxi_id THEN in_service ELSE NOT is_grounded END AS in_service,
    taxi_internal.to_ms(coalesce(plans.shift_start, taxis.shift_start)) AS shift_start,
    taxi_internal.to_ms(coalesce(plans.shift_end, taxis.shift_end)) AS shift_end,
    taxi_internal.to_ms(break_until) AS break_until, shift_id,
    to_json(end_place) AS end_place, reserve_ms,
    (SELECT count(*) FROM taxi_internal.stops WHERE taxi_id = plans.taxi_id AND plan_id = plans.id) AS stop_count,
    (
        SELECT coalesce(json_object_agg(after, json_build_object(
            'kind', kind,
            'status', status,
            'eta', taxi_internal.to_ms(eta),
            'place', place,
            'due', taxi_internal.to_ms(due),
            'pause', CASE WHEN roster_id IS NOT NULL THEN json_build_object(
                'id', roster_id, 'earliest', taxi_internal.to_ms(earliest), 'duration', duration_ms, 'is_placeless', is_placeless
            ) END,
            'ride', (SELECT json_build_object(
                'id', request_id,
                'pickup', promises.pickup,
                'dropoff', promises.dropoff,
                'passengers', requests.passengers,
                'wheelchairs', requests.wheelchairs,
                'exclusive', promises.exclusive,
                'earliest_pickup', taxi_internal.to_ms(coalesce(earliest_pickup, requested_at)) + ready_ms,
                'latest_pickup', taxi_internal.to_ms(latest_pickup),
                'stop_duration', stop_ms,
                'reserve', promises.reserve_ms,
                'direct', (direct_s * 1000)::bigint - ready_ms - last_walk_ms,
                'latest_dropoff', taxi_internal.to_ms(latest_dropoff) - last_walk_ms,
                'max_ride', max_ride_ms,
                'picked_up_at', taxi_internal.to_ms(picked_up_at),
                'is_pinned', pinned
            ) FROM taxi_internal.promises WHERE request_id = stops.request_id),
            'path', (
                SELECT json_build_array(
                    arcs, nodes, coalesce(usual_ms, elapsed_ms), start_along, end_along, graph_version,
                    taxi_internal.to_ms(departs_at), elapsed_ms, id
                )
                FROM taxi_internal.legs WHERE id = leg_id
            )
        )), '{}')
        FROM taxi_internal.stops LEFT JOIN LATERAL (
            SELECT * FROM taxi.requests WHERE id = request_id OFFSET 0
        ) AS requests ON true
        WHERE stops.taxi_id = plans.taxi_id AND plan_id = plans.id AND (stops.version > known.version OR status <> 'assigned')
    ) AS stops
FROM json_to_recordset(%(known)s::json) AS known (id bigint, version bigint),
    LATERAL (SELECT * FROM taxi_internal.plans WHERE id = known.id OFFSET 0) AS plans,
    LATERAL (SELECT * FROM taxi.taxis WHERE id = plans.taxi_id OFFSET 0) AS taxis;
