-- Reading and writing plans.

-- name: versions
-- Every taxi that a cycle has placed. A plan is read again only when its version has changed.
SELECT taxi_id, version, seats, in_service
FROM taxi_internal.plans JOIN taxi.taxis ON id = taxi_id;

-- name: read
SELECT taxi_id, to_json(origin) AS origin, taxi_internal.to_ms(starts_at) AS starts_at, (
    SELECT coalesce(json_agg(json_build_object(
        'is_pickup', is_pickup,
        'eta', taxi_internal.to_ms(eta),
        'ride', json_build_object(
            'id', request_id,
            'pickup', promises.pickup,
            'dropoff', promises.dropoff,
            'passengers', requests.passengers,
            'exclusive', promises.exclusive,
            'requested_at', taxi_internal.to_ms(requested_at),
            'latest_pickup', taxi_internal.to_ms(latest_pickup),
            'stop_duration', stop_ms,
            'direct', (direct_s * 1000)::bigint,
            'latest_dropoff', taxi_internal.to_ms(latest_dropoff),
            'max_ride', max_ride_ms,
            'picked_up_at', taxi_internal.to_ms(picked_up_at)
        ),
        'path', (
            SELECT json_build_array(arcs, nodes, elapsed_ms, start_along, end_along, id)
            FROM taxi_internal.legs WHERE id = leg_id
        )
    ) ORDER BY seq), '[]')
    FROM taxi_internal.stops
    JOIN taxi_internal.promises USING (request_id)
    JOIN taxi.requests ON id = request_id
    WHERE stops.taxi_id = plans.taxi_id
) AS stops
FROM taxi_internal.plans
WHERE taxi_id = ANY (%(taxi_ids)s::bigint[]);

-- name: advance_versions
-- The version check. Returns a row for each plan that is still as it was read.
UPDATE taxi_internal.plans
SET version = nextval('taxi_internal.versions'),
    graph_version = %(graph_version)s,
    origin = new.origin,
    starts_at = taxi_internal.from_ms(new.starts_at)
FROM json_to_recordset(%(plans)s::json)
    AS new (taxi_id bigint, version bigint, origin taxi_internal.place, starts_at bigint)
WHERE plans.taxi_id = new.taxi_id AND plans.version = new.version
RETURNING plans.taxi_id;

-- name: abandon_legs
-- The legs that these plans no longer lead along.
SELECT taxi_internal.abandon_legs(array_agg(leg_id), array_agg(starts_at))
FROM taxi_internal.plans JOIN taxi_internal.stops USING (taxi_id)
WHERE taxi_id = ANY (%(taxi_ids)s::bigint[]) AND leg_id IS NOT NULL AND leg_id <> ALL (%(kept)s::bigint[]);

-- name: write_stops
-- A stop's leg is new if it comes with arcs, and else only moves in time.
WITH stop AS MATERIALIZED (
    SELECT *,
        CASE WHEN arcs IS NULL THEN kept_leg_id ELSE nextval('taxi_internal.legs_id_seq') END AS leg_id,
        taxi_internal.from_ms(departs) AS leaves_at,
        taxi_internal.from_ms(arrives) AS eta
    FROM json_to_recordset(%(stops)s::json) AS stop (
        request_id bigint, is_pickup boolean, taxi_id bigint, seq integer, departs bigint, arrives bigint,
        on_board integer, kept_leg_id bigint,
        arcs bigint[], nodes bigint[], elapsed bigint[], start_along float8, end_along float8
    )
), moved AS (
    UPDATE taxi_internal.legs
    SET departs_at = leaves_at, arrives_at = eta, passengers = on_board
    FROM stop
    WHERE id = kept_leg_id AND (departs_at, passengers) <> (leaves_at, on_board)
), added AS (
    INSERT INTO taxi_internal.legs (
        id, taxi_id, departs_at, arrives_at, passengers, graph_version,
        arcs, nodes, elapsed_ms, start_along, end_along, track
    )
    SELECT leg_id, taxi_id, leaves_at, eta, on_board, %(graph_version)s,
        arcs, nodes, elapsed, start_along, end_along, taxi_internal.track(arcs, elapsed, start_along, end_along)
    FROM stop
    WHERE arcs IS NOT NULL
)
INSERT INTO taxi_internal.stops (request_id, is_pickup, taxi_id, seq, eta, leg_id)
SELECT request_id, is_pickup, taxi_id, seq, eta, leg_id FROM stop
ON CONFLICT (request_id, is_pickup) DO UPDATE
SET (taxi_id, seq, eta, leg_id) = (excluded.taxi_id, excluded.seq, excluded.eta, excluded.leg_id);
