-- Where taxis are (the paper's section 2), and the functions that move them.

-- This answers for taxi_internal.leg_at at a moment that lies before all of a taxi's rows in taxi_internal.legs.
CREATE OR REPLACE FUNCTION taxi_internal.earlier_leg_at(taxi bigint, moment timestamptz)
RETURNS SETOF taxi_internal.all_legs
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 1
SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
    first_at timestamptz := taxi_internal.first_departure(taxi);
BEGIN
    IF moment < first_at THEN
        RETURN QUERY SELECT * FROM taxi_internal.legs_around(taxi, first_at, first_at) ORDER BY id LIMIT 1;
    ELSE
        RETURN QUERY SELECT * FROM taxi_internal.legs_around(taxi, moment, moment)
        ORDER BY departs_at DESC, arrives_at DESC, id DESC LIMIT 1;
    END IF;
END $$;

-- The leg that a taxi is on at a moment, or else the last one that it drove, or else its first one.
-- Its track may cover no more than 200 ms on either side of `ms`.
CREATE OR REPLACE FUNCTION taxi_internal.leg_at(taxi bigint, moment timestamptz)
RETURNS TABLE (track geometry, ms float8, is_moving boolean, is_timed_by_roads boolean)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT coalesce(track, taxi_internal.drawn_track(map_version, arcs, elapsed_ms, start_along, end_along, ms - 200, ms + 200)),
        ms, departs_at <= moment AND moment < arrives_at, graph_version IS NOT NULL
    FROM (
        SELECT *, taxi_internal.seconds_between(departs_at, least(arrives_at, greatest(departs_at, moment))) * 1000 AS ms
        FROM (
            (
                SELECT departs_at, arrives_at, graph_version, track, map_version, arcs, elapsed_ms, start_along, end_along
                FROM taxi_internal.legs
                WHERE taxi_id = taxi AND departs_at <= moment ORDER BY departs_at DESC, arrives_at DESC, id DESC LIMIT 1
            )
            UNION ALL
            SELECT departs_at, arrives_at, graph_version, track, NULL, NULL, NULL, NULL, NULL
            FROM taxi_internal.earlier_leg_at(taxi, moment)
        ) AS leg
        LIMIT 1
    ) AS leg
    OFFSET 0;
END;

CREATE OR REPLACE FUNCTION taxi.position_at(taxi_id bigint, at timestamptz) RETURNS geometry
LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN (
    SELECT coalesce(taxi_internal.point_at(track, ms), geom)
    FROM taxi.taxis LEFT JOIN taxi_internal.leg_at(id, at) ON true
    WHERE id = taxi_id AND at >= taxi_internal.legs_known_from(id)
);
COMMENT ON FUNCTION taxi.position_at IS
    'Where a taxi was, is or will be at a time, going by its legs; NULL if the legs of that time were pruned';

-- Where and when each taxi can first change course. model.plan works out the same point in Python.
CREATE OR REPLACE FUNCTION taxi_internal.diversion_points(moment timestamptz)
RETURNS TABLE (taxi_id bigint, place taxi_internal.place, at timestamptz)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT plans.taxi_id,
        CASE
            WHEN ahead.at IS NULL THEN coalesce(behind.place, origin)
            WHEN ahead.node IS NULL THEN ahead.place
            ELSE (NULL, NULL, ahead.node)::taxi_internal.place
        END,
        greatest(ahead.at, behind.ends_at, starts_at, moment)
    FROM taxi_internal.plans
    -- This finds a stop that has begun, but that no cycle has recorded yet.
    LEFT JOIN LATERAL (
        SELECT place, eta + stop_ms * interval '1 millisecond' AS ends_at
        FROM taxi_internal.planned_stops
        WHERE taxi_id = plans.taxi_id AND plan_id = plans.id AND eta < moment
        ORDER BY after LIMIT 1
    ) AS behind ON true
    LEFT JOIN LATERAL (
        SELECT place, node, at
        FROM taxi_internal.planned_stops AS stop
        JOIN taxi_internal.legs ON legs.id = leg_id,
        unnest(nodes, elapsed_ms) WITH ORDINALITY AS step (node, ms, n),
        LATERAL (SELECT departs_at + ms * interval '1 millisecond' AS at) AS arrival
        WHERE stop.taxi_id = plans.taxi_id AND plan_id = plans.id AND departs_at < moment
            AND (at >= moment OR n = cardinality(nodes) AND eta >= moment)  -- It may be waiting at the stop already.
        ORDER BY after DESC, n LIMIT 1
    ) AS ahead ON true
    WHERE plans.id = plans.taxi_id;
END;

-- Cuts off a plan's legs at a moment, except for those in `kept`. What the taxi has already driven stays, and so does
-- the start of a later plan. `later_plan` is NULL for the current plan.
CREATE OR REPLACE FUNCTION taxi_internal.truncate_legs(taxi bigint, later_plan bigint, moment timestamptz, kept bigint[])
RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    DELETE FROM taxi_internal.legs
    WHERE taxi_id = taxi AND departs_at >= moment AND later_plan_id IS NOT DISTINCT FROM later_plan AND id <> ALL (kept)
        AND (arrives_at > moment AND later_plan IS NULL OR arcs IS NOT NULL);

    UPDATE taxi_internal.legs
    SET (arrives_at, arcs, nodes, elapsed_ms, end_along, graph_version, track) = (
        SELECT moment, arcs[:n], nodes[:n], elapsed_ms[:n - 1] || ms,
            CASE WHEN elapsed_ms[n] = ms THEN leaves
                ELSE enters + (leaves - enters) * (ms - entered_ms) / greatest(elapsed_ms[n] - entered_ms, 1)
            END,
            CASE WHEN elapsed_ms[n] = ms THEN graph_version END,
            coalesce(taxi_internal.track_between(track, 0, ms), taxi_internal.stationary_track(ST_StartPoint(track)))
        FROM (SELECT (taxi_internal.seconds_between(departs_at, moment) * 1000)::bigint AS ms OFFSET 0) AS cut,
            LATERAL (SELECT width_bucket(ms - 1, elapsed_ms) + 1 AS n OFFSET 0) AS arc,
            LATERAL (
                SELECT CASE n WHEN 1 THEN start_along ELSE 0 END AS enters,
                    CASE n WHEN cardinality(arcs) THEN end_along ELSE 1 END AS leaves,
                    coalesce(elapsed_ms[n - 1], 0) AS entered_ms
            ) AS part
    )
    WHERE arrives_at > moment AND later_plan_id IS NOT DISTINCT FROM later_plan AND id = (
        SELECT id FROM taxi_internal.legs
        WHERE taxi_id = taxi AND departs_at < moment AND id <> ALL (kept)
        ORDER BY departs_at DESC, arrives_at DESC LIMIT 1
    );
END $$;

-- Puts a taxi at a point from a moment on, without a drive that leads there.
CREATE OR REPLACE FUNCTION taxi_internal.set_position(taxi bigint, moment timestamptz, point geometry) RETURNS void
LANGUAGE sql
BEGIN ATOMIC
    SELECT taxi_internal.truncate_legs(taxi, NULL, moment, '{}');
    INSERT INTO taxi_internal.legs (taxi_id, departs_at, arrives_at, passengers, track)
    VALUES (taxi, moment, moment, 0, taxi_internal.stationary_track(point));
END;
