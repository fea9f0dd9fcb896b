-- Claiming pending requests, and recording the decisions on them.
--
-- A request's turn comes when it was received, or at its requested_at if that is later. The index requests_queue has
-- that order, so no caller gets ahead by giving an old time.

-- name: claim
-- The oldest requests that are due are locked, snapped to the roads, and given the settings. Another daemon skips them.
-- A request with arrive_by has no pick-up time yet, so only its area can be checked. An accepted offer has one.
WITH claimed AS MATERIALIZED (
    SELECT *, taxi_internal.to_ms(coalesce(earliest_pickup, requested_at)) AS t0,
        CASE WHEN EXISTS (SELECT FROM taxi.services) THEN
            taxi_internal.refusal_of(requests, coalesce(earliest_pickup, CASE WHEN arrive_by IS NULL THEN requested_at END))
        END AS refusal,
        CASE WHEN walk_s > 0 THEN taxi_internal.offered_walks(requests)
            WHEN max_walk_m > 0 AND quoted_at IS NULL THEN taxi_internal.open_walks(pickup, dropoff, max_walk_m)
        END AS walks
    FROM taxi.requests
    WHERE status = 'pending' AND greatest(requested_at, received_at) <= taxi_internal.from_ms(%(now)s)
        AND id <> ALL (%(quarantined)s::bigint[])
    ORDER BY greatest(requested_at, received_at), id
    LIMIT %(limit)s
    FOR NO KEY UPDATE SKIP LOCKED
)
SELECT claimed.id,
    to_json(taxi_internal.snap(pickup, max_snap_m)) AS pickup,
    to_json(taxi_internal.snap(dropoff, max_snap_m)) AS dropoff,
    passengers,
    wheelchairs,
    exclusive OR NOT sharing AS exclusive,
    t0 AS earliest_pickup,
    t0 + (claimed.max_wait_s * 1000)::bigint AS latest_pickup,
    (stop_duration_s * 1000)::bigint AS stop_duration,
    (slack_s * 1000)::bigint AS reserve,
    claimed.detour_factor,
    limit_ride_time,
    (max_ride_s * 1000)::bigint AS max_ride,
    CASE WHEN quoted_at IS NULL THEN taxi_internal.to_ms(arrive_by) END AS arrive_by,
    refusal,
    walks,
    CASE WHEN quoted_at IS NOT NULL THEN taxi_internal.to_ms(latest_dropoff) END AS offered_dropoff
FROM claimed, taxi.settings
ORDER BY greatest(requested_at, received_at), claimed.id;

-- name: refusals
SELECT id, taxi_internal.refusal_of(requests, taxi_internal.from_ms(t0))
FROM unnest(%(ids)s::bigint[], %(times)s::bigint[]) AS timed (id, t0) JOIN taxi.requests USING (id)
WHERE EXISTS (SELECT FROM taxi.services);

-- name: record_decisions
-- A request with arrive_by gets its earliest_pickup here, with the microseconds of arrive_by. If it came too late for
-- its whole wait and detour, it gets those that remain, so that every promise follows from the same formula.
-- So does an accepted offer whose direct time has grown. The query returns the rides that still need a fare.
WITH decision AS (
    SELECT * FROM json_to_recordset(%(decisions)s::json) AS decision (
        number integer, request_id bigint, taxi_id bigint, reason text, detail jsonb, direct bigint, t0 bigint,
        pickup_within bigint, dropoff_within bigint, pickup taxi_internal.place, dropoff taxi_internal.place,
        stop_duration integer, reserve integer, exclusive boolean, max_ride bigint, graph_version text,
        own_pickup taxi_internal.place, own_dropoff taxi_internal.place, ready integer, walk integer, last_walk integer
    )
), answered AS (
    UPDATE taxi.requests
    SET status = CASE WHEN decision.reason IS NULL THEN 'assigned' ELSE 'rejected' END,
        reason = decision.reason,
        taxi_id = decision.taxi_id,
        decided_at = taxi_internal.from_ms(%(now)s),
        direct_s = direct / 1000::float8,
        boarding_point = coalesce(taxi_internal.point_of(decision.pickup), boarding_point),
        alighting_point = coalesce(taxi_internal.point_of(decision.dropoff), alighting_point),
        walk_s = coalesce(walk / 1000::float8, walk_s),
        last_walk_s = coalesce(last_walk / 1000::float8, last_walk_s),
        (earliest_pickup, latest_pickup, latest_dropoff) = (
            SELECT start, coalesce(start, requested_at) + pickup_within * interval '1 millisecond',
                coalesce(start, requested_at) + dropoff_within * interval '1 millisecond'
            FROM coalesce(
                arrive_by - (taxi_internal.to_ms(arrive_by) - t0) * interval '1 millisecond', earliest_pickup
            ) AS start
        ),
        max_wait_s = CASE WHEN pickup_within < (max_wait_s * 1000)::bigint AND num_nonnulls(arrive_by, quoted_at) > 0
            THEN pickup_within / 1000::float8 ELSE max_wait_s
        END,
        detour_factor = CASE
            WHEN dropoff_within - pickup_within - stop_duration + 1 < detour_factor * direct
                AND num_nonnulls(arrive_by, quoted_at) > 0
            THEN (dropoff_within - pickup_within - stop_duration)::float8 / direct ELSE detour_factor
        END
    FROM decision
    WHERE id = ANY (ARRAY(SELECT request_id FROM decision)) AND id = request_id
    RETURNING number, id, status, requests.taxi_id, decided_at, detail, tier, fare
), promised AS (
    INSERT INTO taxi_internal.promises (
        request_id, pickup, dropoff, stop_ms, reserve_ms, exclusive, limit_ride_time, max_ride_ms, max_snap_m, kerb_m,
        map_version, graph_version, own_pickup, own_dropoff, ready_ms, last_walk_ms, walk_kmh
    )
    SELECT request_id, pickup, dropoff, stop_duration, reserve, exclusive, limit_ride_time, max_ride, max_snap_m, kerb_m,
        map_version, decision.graph_version, own_pickup, own_dropoff, ready, last_walk, walk_kmh
    FROM decision, taxi.settings, taxi_internal.network
    WHERE reason IS NULL
), logged AS (
    INSERT INTO taxi.events (at, kind, request_id, taxi_id, detail)
    SELECT decided_at, status, id, taxi_id, detail FROM answered ORDER BY number
)
SELECT id FROM answered WHERE status = 'assigned' AND tier IS NOT NULL AND fare IS NULL;

-- name: record_fares
UPDATE taxi.requests
SET fare = taxi_internal.fare(tiers, passengers + wheelchairs, route), currency = (SELECT currency FROM taxi.settings)
FROM jsonb_each(%(routes)s::jsonb) AS priced (request_id, route), taxi.tiers
WHERE requests.id = ANY (ARRAY(SELECT jsonb_object_keys(%(routes)s::jsonb)::bigint))
    AND requests.id = request_id::bigint AND tiers.name = tier;

-- name: expired
-- This finds the oldest requests whose wait limit has passed, which insertion.decisions.screen would reject one by one.
SELECT id FROM (
    SELECT id, coalesce(
        taxi_internal.to_ms(arrive_by),
        taxi_internal.to_ms(coalesce(earliest_pickup, requested_at)) + (max_wait_s * 1000)::bigint
    ) AS latest_pickup
    FROM taxi.requests
    WHERE status = 'pending' AND greatest(requested_at, received_at) <= taxi_internal.from_ms(%(now)s)
        AND id <> ALL (%(quarantined)s::bigint[])
    ORDER BY greatest(requested_at, received_at), id
    LIMIT %(limit)s
    FOR NO KEY UPDATE SKIP LOCKED
) AS oldest
WHERE latest_pickup < %(now)s;

-- name: pending
SELECT id FROM taxi.requests
WHERE status = 'pending' AND greatest(requested_at, received_at) <= taxi_internal.from_ms(%(now)s)
ORDER BY greatest(requested_at, received_at), id;

-- name: insert_probe
-- Fault isolation inserts this plain request, and never commits it. It starts where one of these taxis is free soonest.
INSERT INTO taxi.requests (pickup, dropoff, requested_at, received_at, max_wait_s, booked_by)
SELECT coalesce((
        SELECT taxi.position_at(taxis.id, 'infinity') FROM taxi.taxis JOIN taxi_internal.plans ON taxi_id = taxis.id
        WHERE taxis.id = ANY (%(taxi_ids)s::bigint[]) AND in_service AND NOT origin IS NULL
        ORDER BY (SELECT max(eta) FROM taxi_internal.stops WHERE taxi_id = taxis.id) NULLS FIRST, taxis.id LIMIT 1
    ), ST_StartPoint(the_geom)),
    ST_LineInterpolatePoint(the_geom, 0.37), now, now, 7200, ''  -- With no login, a full queue accepts it.
FROM roads.ways, taxi_internal.from_ms(%(now)s) AS now
WHERE gid = (SELECT min(id) FROM taxi_internal.edges WHERE may_stop)
RETURNING id;
