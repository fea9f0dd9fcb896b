-- GPS fixes, and the roads around them. OFFSET 0 keeps the planner from turning a look-up by key into a table scan.

-- name: take_fixes
-- Dequeues the fixes of the taxis that have waited longest. Those near a road are returned in order, with predictions.
WITH oldest AS (
    SELECT taxi_id, recorded_at FROM taxi_internal.new_fixes
    WHERE recorded_at <= taxi_internal.from_ms(%(now)s) AND taxi_id <> ALL (%(quarantined)s::bigint[])
    ORDER BY recorded_at, id LIMIT %(max_fixes)s
), chosen_taxis AS (
    SELECT taxi_id FROM oldest GROUP BY taxi_id ORDER BY min(recorded_at), taxi_id LIMIT %(max_taxis)s
), fix AS (
    DELETE FROM taxi_internal.new_fixes
    WHERE ctid = ANY (ARRAY(
        SELECT own.ctid FROM chosen_taxis, LATERAL (
            SELECT ctid FROM taxi_internal.new_fixes
            WHERE taxi_id = chosen_taxis.taxi_id AND recorded_at <= taxi_internal.from_ms(%(now)s)
            ORDER BY recorded_at, id LIMIT %(max_fixes)s
        ) AS own
        LIMIT %(max_fixes)s
    ))
    RETURNING *
), confirmed AS MATERIALIZED (
    SELECT DISTINCT ON (taxi_id) taxi_id, (
        SELECT taxi_internal.point_of(CASE stop_kind WHEN 'pickup' THEN pickup ELSE dropoff END)
        FROM taxi_internal.promises WHERE request_id = pending_changes.request_id
    ) AS point
    FROM taxi_internal.pending_changes
    WHERE stop_kind IS NOT NULL
    ORDER BY taxi_id, at DESC, id DESC
)
SELECT taxi_id, taxi_internal.to_ms(recorded_at) AS at, ST_X(geom) AS lon, ST_Y(geom) AS lat, heading_deg,
    speed_kmh / 3.6 AS speed,
    (SELECT track FROM taxi_internal.tracks WHERE taxi_id = fix.taxi_id) AS stored_track,
    (SELECT (max_fix_age_s * 1000)::bigint FROM taxi.settings) AS max_age,
    coalesce(taxi_internal.to_ms(stopped_at), 0) AS stopped_at,
    -- A fix is ignored if it is from before the taxi's last stop, or from the place of a stop just confirmed.
    recorded_at < stopped_at OR ST_DistanceSphere(geom, confirmed.point) <= %(same_place_m)s AS is_superseded,
    error_m, to_road_m, ST_X(predicted) AS predicted_lon, ST_Y(predicted) AS predicted_lat,
    CASE WHEN is_moving THEN 10 * ST_DistanceSphere(predicted, taxi_internal.point_at(leg.track, ms + 100)) ELSE 0
    END AS predicted_speed,
    is_moving AS is_predicted_moving,
    ms AS on_leg_ms,
    is_moving AND is_timed_by_roads AND next.after IS NOT NULL AS is_timed_by_roads,
    graph_version IS DISTINCT FROM %(graph_version)s AS is_plan_stale,
    next.after AS stops_after_next
FROM fix
CROSS JOIN LATERAL (
    SELECT stopped_at, is_busy, graph_version, origin IS NULL AS is_off_network
    FROM taxi_internal.plans WHERE id = fix.taxi_id OFFSET 0
) AS plan
CROSS JOIN LATERAL (SELECT * FROM taxi_internal.leg_at(taxi_id, recorded_at) OFFSET 0) AS leg
CROSS JOIN LATERAL (SELECT taxi_internal.point_at(leg.track, ms) AS predicted OFFSET 0) AS prediction
CROSS JOIN LATERAL (SELECT ST_DistanceSphere(geom, predicted) AS error_m OFFSET 0) AS error
-- A fix near the prediction is near a road too, so its exact distance to the road need not be measured.
CROSS JOIN LATERAL (
    SELECT CASE WHEN is_off_network OR error_m > (SELECT max_snap_m FROM taxi.settings)
            OR (error_m > %(same_place_m)s AND NOT is_moving)
        THEN taxi_internal.distance_to_road(geom) ELSE 0
    END AS to_road_m OFFSET 0
) AS road
LEFT JOIN LATERAL (
    SELECT after FROM taxi_internal.stops
    LEFT JOIN LATERAL (SELECT status FROM taxi.requests WHERE id = request_id OFFSET 0) AS request ON true
    WHERE is_busy AND taxi_id = fix.taxi_id AND plan_id = fix.taxi_id AND eta IS NOT NULL
        AND NOT taxi_internal.is_obsolete(kind, status)
    ORDER BY after DESC LIMIT 1
) AS next ON true
LEFT JOIN confirmed USING (taxi_id)
WHERE to_road_m <= (SELECT max_snap_m FROM taxi.settings)
ORDER BY taxi_id, recorded_at, fix.id;

-- name: projections
SELECT taxi_id, (
    SELECT json_agg(json_build_array(arc_id, along, distance_m, bearing)) FROM taxi_internal.project_fix(point)
) AS projections
FROM json_to_recordset(%(fixes)s::json) AS fix (taxi_id bigint, lon float8, lat float8),
    LATERAL (SELECT ST_Point(lon, lat, 4326) AS point OFFSET 0) AS here;

-- name: store_tracks
-- It also logs the taxis that have stalled, and those that are moving again.
WITH stored AS (
    INSERT INTO taxi_internal.tracks (taxi_id, fix_at, track, is_stalled)
    SELECT taxi_id, taxi_internal.from_ms(at), track, is_stalled
    FROM json_to_recordset(%(tracks)s::json) AS new (taxi_id bigint, at bigint, track json, is_stalled boolean)
    ON CONFLICT (taxi_id) DO UPDATE
    SET (fix_at, track, is_stalled) = (excluded.fix_at, excluded.track, excluded.is_stalled)
    RETURNING taxi_id, fix_at, is_stalled
), logged AS (
    INSERT INTO taxi.events (at, kind, taxi_id)
    SELECT taxi_internal.from_ms(%(now)s), CASE WHEN is_stalled THEN 'stalled' ELSE 'moving_again' END, taxi_id
    FROM stored
    WHERE is_stalled <> coalesce((SELECT is_stalled FROM taxi_internal.tracks WHERE taxi_id = stored.taxi_id), false)
    ORDER BY taxi_id
)
SELECT (SELECT bool_or(is_stalled OR fix_at < (SELECT taxi_internal.silence_cutoff())) FROM stored) AS has_doubts,
    EXISTS (SELECT FROM taxi_internal.pending_changes) AS has_pending_changes,
    (SELECT min(recorded_at) FROM taxi_internal.new_fixes WHERE taxi_id <> ALL (%(quarantined)s::bigint[]))
        <= taxi_internal.from_ms(%(now)s) IS TRUE AS has_more;

-- name: arcs
SELECT arc.*
FROM json_array_elements_text(%(arc_ids)s::json) AS arc_id,
    taxi_internal.from_ms(%(now)s) AS now,
    LATERAL (SELECT * FROM taxi_internal.arcs_with_length(now) WHERE id = arc_id::bigint OFFSET 0) AS arc;

-- name: straight_on
SELECT arc_id::bigint, arc.*
FROM json_array_elements_text(%(arc_ids)s::json) AS arc_id,
    taxi_internal.from_ms(%(now)s) AS now,
    taxi_internal.straight_on_arc(arc_id::bigint, now) AS next_id,
    LATERAL (SELECT * FROM taxi_internal.arcs_with_length(now) WHERE id = next_id OFFSET 0) AS arc;

-- name: points
SELECT ST_X(point), ST_Y(point)
FROM json_populate_recordset(NULL::taxi_internal.place, %(places)s::json) WITH ORDINALITY AS place,
    taxi_internal.point_of((edge_id, fraction, node)::taxi_internal.place) AS point
ORDER BY ordinality;

-- name: pass_stop
SELECT taxi_internal.record_stop(%(request_id)s, %(kind)s, taxi_internal.from_ms(%(at)s));

-- name: discard_fixes
-- Drops a taxi's unread fixes and its track. The fixes themselves stay in taxi.positions.
WITH unread AS (DELETE FROM taxi_internal.new_fixes WHERE taxi_id = %(taxi_id)s)
DELETE FROM taxi_internal.tracks WHERE taxi_id = %(taxi_id)s;
