-- Reading and writing plans. A plan's stops are numbered from its end, so a change at the front leaves the rest alone.

-- name: versions
-- Every taxi that a cycle has placed. A plan is read again only when its version has changed.
SELECT taxi_id, version, id IS NOT NULL AS is_available
FROM taxi_internal.plans LEFT JOIN taxi_internal.available_taxis ON id = taxi_id;

-- name: read
-- Of the stops, only those that may have changed since the version that the caller knows.
SELECT taxi_id, to_json(origin) AS origin, taxi_internal.to_ms(starts_at) AS starts_at,
    seats, wheelchairs, in_service,
    taxi_internal.to_ms(shift_start) AS shift_start, taxi_internal.to_ms(shift_end) AS shift_end,
    to_json(end_place) AS end_place, reserve_ms,
    (SELECT count(*) FROM taxi_internal.stops WHERE taxi_id = plans.taxi_id) AS stop_count,
    (
        SELECT coalesce(json_object_agg(after, json_build_object(
            'kind', kind,
            'status', status,
            'eta', taxi_internal.to_ms(eta),
            'place', place,
            'due', taxi_internal.to_ms(due),
            'ride', (SELECT json_build_object(
                'id', request_id,
                'pickup', promises.pickup,
                'dropoff', promises.dropoff,
                'passengers', requests.passengers,
                'wheelchairs', requests.wheelchairs,
                'exclusive', promises.exclusive,
                'earliest_pickup', taxi_internal.to_ms(coalesce(earliest_pickup, requested_at)),
                'latest_pickup', taxi_internal.to_ms(latest_pickup),
                'stop_duration', stop_ms,
                'reserve', promises.reserve_ms,
                'direct', (direct_s * 1000)::bigint,
                'latest_dropoff', taxi_internal.to_ms(latest_dropoff),
                'max_ride', max_ride_ms,
                'picked_up_at', taxi_internal.to_ms(picked_up_at)
            ) FROM taxi_internal.promises WHERE request_id = stops.request_id),
            'path', (
                SELECT json_build_array(arcs, nodes, elapsed_ms, start_along, end_along, id)
                FROM taxi_internal.legs WHERE id = leg_id
            )
        )), '{}')
        FROM taxi_internal.stops LEFT JOIN LATERAL (
            SELECT * FROM taxi.requests WHERE id = request_id OFFSET 0
        ) AS requests ON true
        WHERE stops.taxi_id = plans.taxi_id AND (stops.version > known.version OR status <> 'assigned')
    ) AS stops
FROM unnest(%(taxi_ids)s::bigint[], %(versions)s::bigint[]) AS known (taxi_id, version)
JOIN taxi_internal.plans USING (taxi_id)
JOIN taxi.taxis ON id = taxi_id;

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

-- name: clear
-- The stops that change, and the legs that these plans no longer lead along.
WITH change AS (
    SELECT * FROM json_to_recordset(%(plans)s::json)
        AS change (taxi_id bigint, stops_kept integer, legs_kept bigint[], legs_hold_until bigint)
), cleared AS (
    DELETE FROM taxi_internal.stops USING change WHERE stops.taxi_id = change.taxi_id AND after >= stops_kept
)
SELECT taxi_internal.abandon_legs(taxi_id, taxi_internal.from_ms(legs_hold_until), legs_kept) FROM change;

-- name: mark_sightings
-- Each as a leg: the way from there to the next junction, or else one of no length.
INSERT INTO taxi_internal.legs (
    taxi_id, departs_at, arrives_at, passengers, was_seen, arcs, nodes, elapsed_ms, start_along, end_along, track
)
SELECT taxi_id, taxi_internal.from_ms(at), taxi_internal.from_ms(at + coalesce(elapsed[1], 0)), on_board, true,
    arcs, nodes, elapsed, start_along, end_along,
    CASE WHEN arcs IS NULL THEN taxi_internal.standing_at(taxi_internal.point_of(place))
        ELSE taxi_internal.track(arcs, elapsed, start_along, end_along) END
FROM json_to_recordset(%(sightings)s::json) AS sighting (
    taxi_id bigint, at bigint, place taxi_internal.place, on_board integer,
    arcs bigint[], nodes bigint[], elapsed bigint[], start_along float8, end_along float8
)
WHERE NOT place IS NULL;

-- name: write_stops
-- A stop's leg is new if it comes with arcs, and else only moves in time.
WITH stop AS MATERIALIZED (
    SELECT *,
        CASE WHEN arcs IS NULL THEN kept_leg_id ELSE nextval('taxi_internal.legs_id_seq') END AS leg_id,
        taxi_internal.from_ms(departs) AS leaves_at,
        taxi_internal.from_ms(arrives) AS eta
    FROM json_to_recordset(%(stops)s::json) AS stop (
        taxi_id bigint, after integer, kind text, request_id bigint, place taxi_internal.place, due bigint,
        departs bigint, arrives bigint, on_board integer, kept_leg_id bigint, is_paced boolean,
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
    SELECT leg_id, taxi_id, leaves_at, eta, on_board, CASE WHEN NOT is_paced THEN %(graph_version)s END,
        arcs, nodes, elapsed, start_along, end_along, taxi_internal.track(arcs, elapsed, start_along, end_along)
    FROM stop
    WHERE arcs IS NOT NULL
)
INSERT INTO taxi_internal.stops (taxi_id, after, version, kind, request_id, place, due, eta, leg_id)
SELECT taxi_id, after, (SELECT version FROM taxi_internal.plans WHERE taxi_id = stop.taxi_id),
    kind, request_id, place, taxi_internal.from_ms(due), eta, leg_id
FROM stop;
