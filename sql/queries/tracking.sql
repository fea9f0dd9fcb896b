-- GPS fixes, and the roads around them.

-- name: take_fixes
-- The new fixes that are near a road, in order, each beside what was predicted for its time.
WITH fix AS (
    DELETE FROM taxi_internal.new_fixes WHERE recorded_at <= taxi_internal.from_ms(%(now)s) RETURNING *
)
SELECT taxi_id, taxi_internal.to_ms(recorded_at) AS at, ST_X(geom) AS lon, ST_Y(geom) AS lat, heading_deg,
    speed_kmh / 3.6 AS speed, tracks.track, (max_fix_age_s * 1000)::bigint AS forget_after,
    -- A stop says more than a fix from before it, or than one from where the driver has just confirmed it.
    recorded_at < stopped_at OR ST_DistanceSphere(geom, confirmed.point) <= %(same_place_m)s AS is_outdated,
    ST_DistanceSphere(geom, predicted) AS off_m,
    road_m,
    CASE WHEN is_moving THEN 10 * ST_DistanceSphere(predicted, taxi_internal.point_at(leg.track, ms + 100)) ELSE 0 END
        AS predicted_speed,
    is_moving AS was_to_move,
    ms AS on_leg_for,
    is_moving AND next.point IS NOT NULL AND (
        SELECT graph_version IS NOT NULL FROM taxi_internal.legs
        WHERE taxi_id = fix.taxi_id AND departs_at <= recorded_at ORDER BY departs_at DESC, arrives_at DESC LIMIT 1
    ) AS is_timed_by_roads,
    next.point IS NOT NULL AS has_stops,
    to_json(next.place) AS next_stop,
    ST_X(next.point) AS stop_lon, ST_Y(next.point) AS stop_lat,
    ST_DistanceSphere(geom, next.point) AS to_stop_m,
    ST_DistanceSphere(predicted, next.point) AS predicted_to_stop_m
FROM fix
JOIN taxi_internal.plans USING (taxi_id)
LEFT JOIN taxi_internal.tracks USING (taxi_id)
CROSS JOIN taxi.settings
CROSS JOIN taxi_internal.leg_at(taxi_id, recorded_at) AS leg
CROSS JOIN taxi_internal.point_at(leg.track, ms) AS predicted
CROSS JOIN taxi_internal.distance_to_road(geom) AS road_m
LEFT JOIN LATERAL (
    SELECT place, taxi_internal.point_of(place) AS point
    FROM taxi_internal.planned_stops
    WHERE taxi_id = fix.taxi_id AND kind <> 'coast' AND NOT is_void AND eta IS NOT NULL
    ORDER BY after DESC LIMIT 1
) AS next ON true
LEFT JOIN (
    SELECT DISTINCT ON (taxi_id) taxi_id,
        taxi_internal.point_of(CASE stop_kind WHEN 'pickup' THEN pickup ELSE dropoff END) AS point
    FROM taxi_internal.news JOIN taxi_internal.promises USING (request_id)
    WHERE stop_kind IS NOT NULL
    ORDER BY taxi_id, at DESC, id DESC
) AS confirmed USING (taxi_id)
WHERE road_m <= max_snap_m
ORDER BY taxi_id, recorded_at, fix.id;

-- name: spots
SELECT taxi_id, along, distance_m, bearing, arc.*
FROM json_to_recordset(%(fixes)s::json) AS fix (taxi_id bigint, lon float8, lat float8),
    taxi_internal.spots_near(ST_Point(lon, lat, 4326)),
    LATERAL (SELECT * FROM taxi_internal.measured_arcs(taxi_internal.from_ms(%(now)s)) WHERE id = arc_id OFFSET 0) AS arc
ORDER BY taxi_id;

-- name: store_tracks
INSERT INTO taxi_internal.tracks (taxi_id, fix_at, track)
SELECT taxi_id, taxi_internal.from_ms(at), track
FROM json_to_recordset(%(tracks)s::json) AS new (taxi_id bigint, at bigint, track json)
ON CONFLICT (taxi_id) DO UPDATE SET (fix_at, track) = (excluded.fix_at, excluded.track);

-- name: arcs
SELECT * FROM taxi_internal.measured_arcs(taxi_internal.from_ms(%(now)s)) WHERE id = ANY (%(arc_ids)s::bigint[]);

-- name: roads_ahead
SELECT taxi_id, arc.*
FROM json_to_recordset(%(wanted)s::json) AS wanted (taxi_id bigint, arc_id bigint, metres float8),
    taxi_internal.road_ahead(wanted.arc_id, metres, taxi_internal.from_ms(%(now)s)) AS ahead,
    LATERAL (
        SELECT * FROM taxi_internal.measured_arcs(taxi_internal.from_ms(%(now)s)) WHERE id = ahead.arc_id OFFSET 0
    ) AS arc
ORDER BY taxi_id, number;

-- name: pass_stop
SELECT taxi_internal.record_stop(%(request_id)s, %(kind)s, taxi_internal.from_ms(%(at)s));
