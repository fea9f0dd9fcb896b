-- Writing plans. A plan's stops are numbered from its end, so a change at the front leaves the rest alone.
--
-- These statements are planned once, and must suit tables of any size. So rows are fetched by key: in a subquery
-- with OFFSET 0, which the planner cannot turn into a scan of the table, or else by `= ANY`.
--
-- A taxi is `quarantined` while cycles fail with it. Nothing of that taxi is then read or changed.

-- name: update_if_unchanged
-- This is the version check. It returns a row for each plan that is still as it was read.
-- It also removes the stops that leave those plans, and the legs that will no longer be driven.
WITH new AS MATERIALIZED (
    SELECT * FROM json_to_recordset(%(plans)s::json) AS new (
        id bigint, version bigint, origin taxi_internal.place, starts_at bigint, is_busy boolean,
        stops_gone integer[], legs_kept bigint[], legs_hold_until bigint
    )
), advanced AS (
    UPDATE taxi_internal.plans
    SET version = nextval('taxi_internal.versions'),
        graph_version = %(graph_version)s,
        origin = new.origin,
        starts_at = taxi_internal.from_ms(new.starts_at),
        is_busy = new.is_busy
    FROM new
    WHERE plans.id = ANY (ARRAY(SELECT id FROM new)) AND (plans.id, plans.version) = (new.id, new.version)
    RETURNING plans.id, taxi_id, plans.version, stops_gone, legs_kept, legs_hold_until
), cleared AS (
    DELETE FROM taxi_internal.stops WHERE ctid = ANY (ARRAY(
        SELECT (SELECT ctid FROM taxi_internal.stops WHERE taxi_id = advanced.taxi_id AND plan_id = advanced.id AND after = gone)
        FROM advanced, unnest(stops_gone) AS gone
    ))
)
SELECT id, version, taxi_internal.truncate_legs(taxi_id, nullif(id, taxi_id), taxi_internal.from_ms(legs_hold_until), legs_kept)
FROM advanced;

-- name: record_corrections
-- A correction is stored as a leg from where the taxi was seen to the next junction, or else as a leg of no length.
INSERT INTO taxi_internal.legs (
    taxi_id, later_plan_id, departs_at, arrives_at, passengers, wheelchairs, was_seen,
    arcs, nodes, elapsed_ms, start_along, end_along, track
)
SELECT taxi_id, nullif(plan_id, taxi_id),
    taxi_internal.from_ms(at), taxi_internal.from_ms(at + coalesce(elapsed[1], 0)), on_board, chairs, true,
    arcs, nodes, elapsed, start_along, end_along,
    CASE WHEN arcs IS NULL THEN taxi_internal.stationary_track(taxi_internal.point_of(place))
        ELSE (SELECT track FROM taxi_internal.path_track(arcs, elapsed, start_along, end_along)) END
FROM json_to_recordset(%(corrections)s::json) AS correction (
    taxi_id bigint, plan_id bigint, at bigint, place taxi_internal.place, on_board integer, chairs integer,
    arcs bigint[], nodes bigint[], elapsed bigint[], start_along float8, end_along float8
)
WHERE NOT place IS NULL;

-- name: write_stops
-- A stop is new unless it was in the plan under some number. Its leg is new if it comes with arcs, and else
-- only moves in time. The query returns the new legs.
WITH stop AS MATERIALIZED (
    SELECT *,
        CASE WHEN arcs IS NULL THEN kept_leg_id ELSE nextval('taxi_internal.legs_id_seq') END AS leg_id,
        taxi_internal.from_ms(departs) AS leaves_at,
        taxi_internal.from_ms(arrives) AS gets_there_at,
        taxi_internal.from_ms(eta_ms) AS eta,
        (SELECT ctid FROM taxi_internal.stops WHERE taxi_id = stop.taxi_id AND plan_id = stop.plan_id AND after = was_after) AS old_stop,
        (
            SELECT ctid FROM taxi_internal.legs
            WHERE id = kept_leg_id
                AND (departs_at, passengers, wheelchairs) <> (taxi_internal.from_ms(departs), on_board, chairs)
        ) AS moved_leg
    FROM json_to_recordset(%(stops)s::json) AS stop (
        taxi_id bigint, plan_id bigint, version bigint, after integer, was_after integer,
        roster_id bigint, earliest bigint, duration_ms integer, is_placeless boolean,
        kind text, request_id bigint, place taxi_internal.place, due bigint,
        departs bigint, arrives bigint, eta_ms bigint, on_board integer, chairs integer, kept_leg_id bigint, traffic text,
        arcs bigint[], nodes bigint[], usual bigint[], elapsed bigint[], start_along float8, end_along float8
    )
), moved_legs AS (
    UPDATE taxi_internal.legs
    SET departs_at = leaves_at, arrives_at = gets_there_at, passengers = on_board, wheelchairs = chairs
    FROM stop
    WHERE legs.ctid = ANY (ARRAY(SELECT moved_leg FROM stop)) AND id = kept_leg_id
), new_legs AS (
    INSERT INTO taxi_internal.legs (
        id, taxi_id, later_plan_id, departs_at, arrives_at, passengers, wheelchairs, graph_version,
        arcs, nodes, usual_ms, elapsed_ms, start_along, end_along, track
    )
    SELECT leg_id, taxi_id, nullif(plan_id, taxi_id), leaves_at, gets_there_at, on_board, chairs, traffic,
        arcs, nodes, usual, elapsed, start_along, end_along, track
    FROM stop, taxi_internal.path_track(arcs, elapsed, start_along, end_along)
    WHERE arcs IS NOT NULL
), moved_stops AS (
    UPDATE taxi_internal.stops
    SET after = stop.after, version = stop.version, eta = stop.eta, leg_id = stop.leg_id,
        place = CASE WHEN stop.is_placeless THEN stop.place ELSE stops.place END
    FROM stop
    WHERE stops.ctid = ANY (ARRAY(SELECT old_stop FROM stop)) AND (stops.plan_id, stops.after) = (stop.plan_id, was_after)
), new_stops AS (
    INSERT INTO taxi_internal.stops (
        taxi_id, plan_id, after, version, kind, request_id, place, due, eta, leg_id,
        roster_id, earliest, duration_ms, is_placeless
    )
    SELECT taxi_id, plan_id, after, version, kind, request_id, place, taxi_internal.from_ms(due), eta, leg_id,
        roster_id, taxi_internal.from_ms(earliest), duration_ms, is_placeless
    FROM stop
    WHERE was_after IS NULL
)
SELECT plan_id, after, leg_id FROM stop WHERE arcs IS NOT NULL;

-- name: taxis
SELECT id FROM taxi.taxis ORDER BY id;
