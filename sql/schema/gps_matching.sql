-- The facts about the roads that are needed to match a GPS fix.

-- Every arc with its length and its time in traffic. A taxi on a closed road is taken to leave it at the usual speed.
CREATE OR REPLACE FUNCTION taxi_internal.arcs_with_length(moment timestamptz) RETURNS TABLE (
    id bigint, edge_id bigint, forward boolean, source bigint, target bigint, cost_ms bigint, length_m float8
) LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT id, edge_id, forward, taxi_internal.diversion_node(source), taxi_internal.diversion_node(target),
        taxi_internal.duration_in_traffic(duration_ms, (
            SELECT nullif(min(speed_factor), 0) FROM taxi_internal.slowdowns
            WHERE edge_id = arcs.edge_id AND during @> moment
        )),
        (SELECT length_m FROM roads.ways WHERE gid = edge_id)
    FROM taxi_internal.arcs;
END;

-- The metres to the nearest connected road. The road is chosen by distance in degrees, which is accurate enough.
CREATE OR REPLACE FUNCTION taxi_internal.distance_to_road(point geometry) RETURNS float8
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT ST_DistanceSphere(ST_ClosestPoint(the_geom, point), point) FROM roads.ways
    WHERE (SELECT true FROM taxi_internal.edges WHERE id = gid)
    ORDER BY the_geom <-> point LIMIT 1
);

-- The nearest point on each of the nearest few arcs, and the direction of travel there.
CREATE OR REPLACE FUNCTION taxi_internal.project_fix(point geometry)
RETURNS TABLE (arc_id bigint, along float8, distance_m float8, bearing float8)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT id, CASE WHEN forward THEN fraction ELSE 1 - fraction END, metres,
        CASE WHEN forward THEN 0 ELSE 180 END + bearing
    FROM (
        SELECT gid, fraction, ST_Distance(line, here) * 111200 AS metres,
            coalesce(degrees(ST_Azimuth(
                ST_LineInterpolatePoint(line, greatest(0, fraction - step)),
                ST_LineInterpolatePoint(line, least(1, fraction + step))
            )), 0) AS bearing
        FROM (
            SELECT gid, the_geom, 5 / greatest(length_m, 5) AS step, taxi_internal.lon_scale(the_geom) AS scale
            FROM roads.ways
            WHERE (SELECT true FROM taxi_internal.edges WHERE id = gid)
            ORDER BY the_geom <-> point LIMIT 8
        ) AS edge,
        LATERAL (SELECT ST_Scale(the_geom, scale, 1) AS line, ST_Scale(point, scale, 1) AS here OFFSET 0) AS scaled,
        LATERAL (SELECT ST_LineLocatePoint(line, here) AS fraction OFFSET 0) AS nearest
        OFFSET 0
    ) AS near,
    LATERAL (SELECT id, forward FROM taxi_internal.arcs WHERE edge_id = gid AND NOT is_copy OFFSET 0) AS arc;
END;

-- The open arc that continues an arc straight on, or else the only one that follows. NULL if a taxi has to choose.
CREATE OR REPLACE FUNCTION taxi_internal.straight_on_arc(arc_id bigint, moment timestamptz) RETURNS bigint
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    min_straightness CONSTANT float8 := cosd(50);
    arc record;
    best record;
BEGIN
    SELECT edge_id, taxi_internal.diversion_node(arcs.target) AS target, ST_EndPoint(line) AS junction,
        ST_Azimuth(ST_PointN(line, -2)::geography, ST_EndPoint(line)::geography) AS azimuth
    INTO arc
    FROM taxi_internal.arcs JOIN roads.ways ON gid = edge_id,
        LATERAL (SELECT CASE WHEN forward THEN the_geom ELSE ST_Reverse(the_geom) END AS line) AS directed
    WHERE id = arc_id;

    SELECT id, count(*) OVER () AS choices,
        coalesce(cos(arc.azimuth - ST_Azimuth(ST_StartPoint(line)::geography, ST_PointN(line, 2)::geography)), 0)
            AS straightness
    INTO best
    FROM roads.ways,
        LATERAL (SELECT * FROM taxi_internal.arcs WHERE edge_id = gid OFFSET 0) AS arcs,
        LATERAL (SELECT CASE WHEN forward THEN the_geom ELSE ST_Reverse(the_geom) END AS line) AS directed
    WHERE the_geom && arc.junction AND arcs.source = arc.target AND edge_id <> arc.edge_id
        AND NOT EXISTS (
            SELECT FROM taxi_internal.slowdowns WHERE edge_id = gid AND during @> moment AND speed_factor = 0 OFFSET 0
        )
    ORDER BY straightness DESC, id LIMIT 1;
    RETURN CASE WHEN best.choices = 1 OR best.straightness >= min_straightness THEN best.id END;
END $$;
