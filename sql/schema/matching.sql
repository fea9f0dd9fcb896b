-- What matching a GPS fix needs to know of the roads.

-- A taxi that is seen on a closed road is taken to leave it at the usual speed.
CREATE OR REPLACE FUNCTION taxi_internal.measured_arcs(moment timestamptz)
RETURNS TABLE (id bigint, edge_id bigint, forward boolean, source bigint, target bigint, cost_ms bigint, length_m float8)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT id, edge_id, forward, source, target,
        taxi_internal.slowed(duration_ms, (
            SELECT nullif(min(speed_factor), 0) FROM taxi_internal.slowdowns
            WHERE edge_id = arcs.edge_id AND during @> moment
        )),
        (SELECT length_m FROM roads.ways WHERE gid = edge_id)
    FROM taxi_internal.arcs;
END;

-- To the road that is nearest by degrees, which is near enough.
CREATE OR REPLACE FUNCTION taxi_internal.distance_to_road(point geometry) RETURNS float8
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT ST_DistanceSphere(ST_ClosestPoint(the_geom, point), point) FROM roads.ways
    WHERE (SELECT true FROM taxi_internal.edges WHERE id = gid)
    ORDER BY the_geom <-> point LIMIT 1
);

-- The nearest point on each of the nearest few arcs, and the direction of travel there.
CREATE OR REPLACE FUNCTION taxi_internal.spots_near(point geometry)
RETURNS TABLE (arc_id bigint, along float8, distance_m float8, bearing float8)
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 12 SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN QUERY
    WITH near AS MATERIALIZED (
        SELECT gid, line, ST_LineLocatePoint(line, here) AS fraction, 5 / greatest(length_m, 5) AS step,
            ST_Distance(line, here) * 111200 AS metres
        FROM (
            SELECT gid, the_geom, length_m FROM roads.ways
            WHERE (SELECT true FROM taxi_internal.edges WHERE id = gid)
            ORDER BY the_geom <-> point LIMIT 8
        ) AS edge,
        ST_Scale(the_geom, taxi_internal.lon_scale(the_geom), 1) AS line,
        ST_Scale(point, taxi_internal.lon_scale(the_geom), 1) AS here
    )
    SELECT id, CASE WHEN forward THEN fraction ELSE 1 - fraction END, metres,
        CASE WHEN forward THEN 0 ELSE 180 END + coalesce(degrees(ST_Azimuth(
            ST_LineInterpolatePoint(line, greatest(0, fraction - step)),
            ST_LineInterpolatePoint(line, least(1, fraction + step))
        )), 0)
    FROM near, LATERAL (SELECT * FROM taxi_internal.arcs WHERE edge_id = gid AND NOT is_copy OFFSET 0) AS arc;
END $$;

-- The open arcs after this one for so many metres: straight on, for as long as there is such a way or no other.
-- It never comes back to a junction, since a plan has no leg from a place to itself.
CREATE OR REPLACE FUNCTION taxi_internal.road_ahead(first_arc bigint, metres float8, moment timestamptz)
RETURNS TABLE (number integer, arc_id bigint)
LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 8 SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    straight_on CONSTANT float8 := cosd(50);
    arc record;
    passed bigint[];
BEGIN
    SELECT id, edge_id, arcs.target, CASE WHEN forward THEN the_geom ELSE ST_Reverse(the_geom) END AS line INTO arc
    FROM taxi_internal.arcs JOIN roads.ways ON gid = edge_id WHERE id = first_arc;
    FOR n IN 1..50 LOOP
        passed := passed || arc.target;
        SELECT id, edge_id, arcs.target, line, length_m, count(*) OVER () AS choices,
            coalesce(cos(ST_Azimuth(ST_PointN(arc.line, -2)::geography, ST_EndPoint(arc.line)::geography)
                - ST_Azimuth(ST_StartPoint(line)::geography, ST_PointN(line, 2)::geography)), 0) AS straightness
        INTO arc
        FROM roads.ways,
            LATERAL (SELECT * FROM taxi_internal.arcs WHERE edge_id = gid OFFSET 0) AS arcs,
            LATERAL (SELECT CASE WHEN forward THEN the_geom ELSE ST_Reverse(the_geom) END AS line) AS directed
        WHERE the_geom && ST_EndPoint(arc.line) AND arcs.source = arc.target AND edge_id <> arc.edge_id
            AND NOT EXISTS (SELECT FROM taxi_internal.slowdowns WHERE edge_id = gid AND during @> moment AND speed_factor = 0)
        ORDER BY straightness DESC, id LIMIT 1;
        EXIT WHEN NOT FOUND OR arc.target = ANY (passed) OR (arc.choices > 1 AND arc.straightness < straight_on);
        RETURN QUERY SELECT n, arc.id;
        metres := metres - arc.length_m;
        EXIT WHEN metres <= 0;
    END LOOP;
END $$;
