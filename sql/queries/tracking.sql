-- GPS fixes, and the roads around them.

-- name: take_fixes
-- The new fixes that are near a road, in order, each beside what was predicted for its time.
WITH fix AS (
    DELETE FROM taxi_internal.new_fixes WHERE recorded_at <= taxi_internal.from_ms(%(now)s) RETURNING *
)
SELECT taxi_id, taxi_internal.to_ms(recorded_at) AS at, ST_X(geom) AS lon, ST_Y(geom) AS lat, heading_deg,
    speed_kmh / 3.6 AS speed, tracks.track, spots,
    (max_fix_age_s * 1000)::bigint AS forget_after,
    recorded_at < stopped_at AS is_outdated,
    ST_DistanceSphere(geom, taxi_internal.point_at(leg.track, ms)) AS off_m,
    is_moving AS was_to_move,
    next.kind IS NOT NULL AS has_stops,
    ST_DistanceSphere(geom, taxi_internal.point_of(next.place)) AS to_stop_m
FROM fix
JOIN taxi_internal.plans USING (taxi_id)
LEFT JOIN taxi_internal.tracks USING (taxi_id)
CROSS JOIN taxi.settings
CROSS JOIN taxi_internal.leg_at(taxi_id, recorded_at) AS leg
LEFT JOIN LATERAL (
    SELECT kind, place FROM taxi_internal.planned_stops
    WHERE taxi_id = fix.taxi_id AND kind <> 'coast' AND NOT is_void AND eta IS NOT NULL
    ORDER BY after DESC LIMIT 1
) AS next ON true
JOIN LATERAL (
    SELECT json_agg(json_build_array(
        json_build_array(id, edge_id, forward, source, target, cost_ms, length_m), along, distance_m, bearing
    )) AS spots
    FROM taxi_internal.spots_near(geom, max_snap_m)
    JOIN taxi_internal.measured_arcs(taxi_internal.from_ms(%(now)s)) ON id = arc_id
) AS near ON spots IS NOT NULL
ORDER BY taxi_id, recorded_at;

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
    taxi_internal.road_ahead(wanted.arc_id, metres) AS ahead,
    LATERAL (
        SELECT * FROM taxi_internal.measured_arcs(taxi_internal.from_ms(%(now)s)) WHERE id = ahead.arc_id OFFSET 0
    ) AS arc
ORDER BY taxi_id, number;

-- name: pass_stop
SELECT taxi_internal.record_stop(%(request_id)s, %(kind)s, taxi_internal.from_ms(%(at)s));
