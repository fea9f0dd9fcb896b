-- Writing plans. A plan's stops are numbered from its end, so a change at the front leaves the rest alone.
--
-- These statements are planned once, and must suit tables of any size. So rows are fetched by key: in a subquery
-- with OFFSET 0, which the planner cannot turn into a scan of the table, or else by `= ANY`.
--
-- A taxi is `quarantined` while cycles fail with it. Nothing of that taxi is then read or changed.

-- name: write
-- The result has the plans' new version, and the ids of the stops' new legs in order. It has no row if a plan is no
-- longer as it was read, and the transaction must then be rolled back.
--
-- A stop is new unless it was in the plan under some number. Its leg is new if it comes with arcs, and else only moves
-- in time. A sighting is a leg with no stop: from where the taxi was seen to the next junction, or else of no length.
WITH issued AS MATERIALIZED (
    SELECT nextval('taxi_internal.versions') AS version
), new AS MATERIALIZED (
    SELECT * FROM json_to_recordset(%(plans)s::json) AS new (
        id bigint, version bigint, origin taxi_internal.place, starts_at bigint, is_busy boolean,
        stops_gone integer[], legs_kept bigint[], legs_hold_until bigint
    )
), advanced AS (
    UPDATE taxi_internal.plans
    SET version = (SELECT version FROM issued),
        graph_version = %(graph_version)s,
        origin = new.origin,
        starts_at = taxi_internal.from_ms(new.starts_at),
        is_busy = new.is_busy
    FROM new
    WHERE plans.id = ANY (ARRAY(SELECT id FROM new)) AND (plans.id, plans.version) = (new.id, new.version)
    RETURNING plans.id, taxi_id, stops_gone,
        taxi_internal.truncate_legs(taxi_id, nullif(plans.id, taxi_id), taxi_internal.from_ms(legs_hold_until), legs_kept)
), cleared AS (
    DELETE FROM taxi_internal.stops WHERE ctid = ANY (ARRAY(
        SELECT (SELECT ctid FROM taxi_internal.stops WHERE taxi_id = advanced.taxi_id AND plan_id = advanced.id AND after = gone)
        FROM advanced, unnest(stops_gone) AS gone
    ))
    RETURNING 1
), version_check AS MATERIALIZED (
    -- Counting the stops that have gone makes them go before a rider's stops enter another plan.
    SELECT (SELECT count(*) FROM advanced) = (SELECT count(*) FROM new) AS is_passed, (SELECT count(*) FROM cleared)
), stop AS MATERIALIZED (
    SELECT *,
        CASE WHEN arcs IS NOT NULL OR was_seen THEN nextval('taxi_internal.legs_id_seq') END AS new_leg_id,
        taxi_internal.from_ms(departs) AS leaves_at,
        taxi_internal.from_ms(arrives) AS gets_there_at,
        taxi_internal.from_ms(eta_ms) AS eta,
        CASE WHEN was_after IS NOT NULL THEN (
            SELECT ctid FROM taxi_internal.stops WHERE taxi_id = stop.taxi_id AND plan_id = stop.plan_id AND after = was_after
        ) END AS old_stop,
        CASE WHEN kept_leg_id IS NOT NULL THEN (
            SELECT ctid FROM taxi_internal.legs
            WHERE id = kept_leg_id
                AND (departs_at, passengers, wheelchairs) <> (taxi_internal.from_ms(departs), on_board, chairs)
        ) END AS moved_leg
    FROM json_to_recordset(%(stops)s::json) AS stop (
        taxi_id bigint, plan_id bigint, after integer, was_after integer, was_seen boolean,
        roster_id bigint, earliest bigint, duration_ms integer, is_placeless boolean,
        kind text, request_id bigint, place taxi_internal.place, due bigint,
        departs bigint, arrives bigint, eta_ms bigint, on_board integer, chairs integer, kept_leg_id bigint, traffic text,
        arcs bigint[], nodes bigint[], usual bigint[], elapsed bigint[], start_along float8, end_along float8
    )
    WHERE (SELECT is_passed FROM version_check)
), moved_legs AS (
    UPDATE taxi_internal.legs
    SET departs_at = leaves_at, arrives_at = gets_there_at, passengers = on_board, wheelchairs = chairs
    FROM stop
    WHERE legs.ctid = ANY (ARRAY(SELECT moved_leg FROM stop)) AND id = kept_leg_id
), new_legs AS (
    INSERT INTO taxi_internal.legs (
        id, taxi_id, later_plan_id, departs_at, arrives_at, passengers, wheelchairs, was_seen, graph_version,
        map_version, arcs, nodes, usual_ms, elapsed_ms, start_along, end_along, track
    )
    SELECT new_leg_id, taxi_id, nullif(plan_id, taxi_id), leaves_at, gets_there_at, on_board, chairs, was_seen IS TRUE, traffic,
        (SELECT map_version FROM taxi_internal.network), arcs, nodes, usual, elapsed, start_along, end_along,
        CASE WHEN arcs IS NULL THEN taxi_internal.stationary_track(taxi_internal.point_of(place)) END
    FROM stop
    WHERE new_leg_id IS NOT NULL
), moved_stops AS (
    UPDATE taxi_internal.stops
    SET after = stop.after, version = (SELECT version FROM issued), eta = stop.eta, leg_id = coalesce(new_leg_id, kept_leg_id),
        place = CASE WHEN stop.is_placeless THEN stop.place ELSE stops.place END
    FROM stop
    WHERE stops.ctid = ANY (ARRAY(SELECT old_stop FROM stop)) AND (stops.plan_id, stops.after) = (stop.plan_id, was_after)
), new_stops AS (
    INSERT INTO taxi_internal.stops (
        taxi_id, plan_id, after, version, kind, request_id, place, due, eta, leg_id,
        roster_id, earliest, duration_ms, is_placeless
    )
    SELECT taxi_id, plan_id, after, (SELECT version FROM issued), kind, request_id, place, taxi_internal.from_ms(due), eta,
        coalesce(new_leg_id, kept_leg_id), roster_id, taxi_internal.from_ms(earliest), duration_ms, is_placeless
    FROM stop
    WHERE kind IS NOT NULL
)
SELECT version, ARRAY(SELECT new_leg_id FROM stop WHERE new_leg_id IS NOT NULL AND after IS NOT NULL) AS leg_ids
FROM issued, version_check
WHERE is_passed;

-- name: taxis
SELECT id FROM taxi.taxis ORDER BY id;
