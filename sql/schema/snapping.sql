-- These functions put a point on the road network, and find the kerb around it.

-- The connected edges near a point, with their distances. A degree counts as 100 km, so distances are a tenth short.
-- `scale` is the point's lon_scale.
CREATE OR REPLACE FUNCTION taxi_internal.edges_near(point geometry, scale float8, radius_m float8) RETURNS TABLE (
    id bigint, the_geom geometry, length_m float8, metres float8, is_one_way boolean,
    may_stop boolean, is_off_ground boolean, source_node bigint, target_node bigint
) LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT gid, the_geom, length_m, metres, is_one_way, may_stop, is_off_ground, source_node, target_node
    FROM (
        SELECT gid, the_geom, length_m, (cost_s >= 0 AND reverse_cost_s >= 0) IS NOT TRUE AS is_one_way,
            100000 * ST_Distance(ST_Scale(the_geom, scale, 1), ST_Scale(point, scale, 1)) AS metres
        FROM roads.ways WHERE the_geom && taxi_internal.box_around(point, radius_m) OFFSET 0
    ) AS way,
    LATERAL (SELECT * FROM taxi_internal.edges WHERE id = gid OFFSET 0) AS edge;
END;

-- Whether a rider at a point can walk straight to an edge: it is on the ground, and no motorway lies in between.
CREATE OR REPLACE FUNCTION taxi_internal.is_walkable(point geometry, scale float8, edge geometry, is_off_ground boolean)
RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    walk geometry := ST_Scale(ST_ShortestLine(ST_Scale(point, scale, 1), ST_Scale(edge, scale, 1)), 1 / scale, 1);
BEGIN
    -- A walk of a metre or so crosses nothing.
    IF is_off_ground OR ST_Length(walk) < 1e-5 THEN
        RETURN NOT is_off_ground;
    END IF;
    -- The ends of the walk are left out, since it may end where a slip road begins.
    walk := ST_LineSubstring(walk, 0.01, 0.99);
    RETURN NOT EXISTS (
        SELECT FROM (SELECT gid, the_geom FROM roads.ways WHERE the_geom && walk OFFSET 0) AS way
        WHERE (SELECT is_uncrossable FROM taxi_internal.edges WHERE id = gid) AND ST_Intersects(the_geom, walk)
    );
END $$;

-- The nearest place on the connected network, in metres. Its fields are all NULL if no road is within max_m.
-- A stop is never on a motorway or in a tunnel, and it is on a bridge or across a motorway only if no other road is
-- near. A moving taxi can be on any road, which to_stop = false allows.
CREATE OR REPLACE FUNCTION taxi_internal.snap(point geometry, max_m float8, to_stop boolean DEFAULT true)
RETURNS taxi_internal.place
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    same_point_m CONSTANT float8 := 0.1;
    farther_m CONSTANT float8 := 100;  -- A road that the rider can walk to may be this much farther than the nearest.
    scale float8 := taxi_internal.lon_scale(point);
    radius_m float8 := 25;
    nearest record;
    walkable record;
    fraction float8;
BEGIN
    -- The radius grows until a road lies within it. At a junction a two-way edge wins, as it can be left either way.
    LOOP
        radius_m := least(radius_m, max_m + same_point_m);
        SELECT * INTO nearest FROM taxi_internal.edges_near(point, scale, radius_m)
        WHERE may_stop OR NOT to_stop
        ORDER BY round(metres * 1e6), is_one_way, id
        LIMIT 1;
        EXIT WHEN nearest.metres < radius_m OR (radius_m < max_m) IS NOT TRUE;
        radius_m := coalesce(nearest.metres + same_point_m, 4 * radius_m);
    END LOOP;

    IF nearest.id IS NULL OR (
        nearest.metres > max_m / 2
        AND ST_Distance(nearest.the_geom::geography, point::geography) > max_m + same_point_m
    ) THEN
        RETURN (NULL::bigint, NULL::float8, NULL::bigint);
    END IF;

    IF to_stop AND NOT taxi_internal.is_walkable(point, scale, nearest.the_geom, nearest.is_off_ground) THEN
        radius_m := least(nearest.metres + farther_m, 0.9 * max_m);
        SELECT * INTO walkable FROM (
            SELECT * FROM taxi_internal.edges_near(point, scale, radius_m)
            WHERE may_stop AND metres <= radius_m
            ORDER BY round(metres * 1e6), is_one_way, id OFFSET 0
        ) AS edge
        WHERE taxi_internal.is_walkable(point, scale, the_geom, is_off_ground)
        LIMIT 1;
        IF FOUND THEN
            nearest := walkable;
        END IF;
    END IF;

    scale := taxi_internal.lon_scale(nearest.the_geom);
    fraction := ST_LineLocatePoint(ST_Scale(nearest.the_geom, scale, 1), ST_Scale(point, scale, 1));
    IF least(fraction, 1 - fraction) * nearest.length_m <= same_point_m THEN
        fraction := round(fraction);
    END IF;
    IF fraction = 0 AND nearest.source_node IS NOT NULL THEN
        RETURN (NULL::bigint, NULL::float8, nearest.source_node);
    ELSIF fraction = 1 AND nearest.target_node IS NOT NULL THEN
        RETURN (NULL::bigint, NULL::float8, nearest.target_node);
    END IF;
    -- The fraction is rounded, so that two points beside the same spot give the same place.
    RETURN (nearest.id, round(fraction * 1e9) / 1e9, NULL::bigint);
END $$;

-- The edges within `metres` of a place along its own road, and how far along each of them the place lies.
-- At a vertex the road goes on into the edge that lies straight ahead, or round a bend into the only other edge.
-- It never turns back into another carriageway, and it ends where a taxi cannot stop.
CREATE OR REPLACE FUNCTION taxi_internal.kerb(place taxi_internal.place, metres float8)
RETURNS TABLE (edge_id bigint, source bigint, target bigint, length_m float8, centre_m float8)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    WITH RECURSIVE walk (gid, source, target, length_m, centre_m, line, ends_at, walked_m, steps) AS (
        SELECT gid, source, target, length_m, (place).fraction * length_m, line, ends_at, share * length_m, 0
        FROM roads.ways, LATERAL (
            VALUES (the_geom, target, 1 - (place).fraction), (ST_Reverse(the_geom), source, (place).fraction)
        ) AS direction (line, ends_at, share)
        WHERE gid = (place).edge_id
        UNION ALL
        SELECT next.gid, next.source, next.target, next.length_m,
            CASE WHEN next.source = walk.ends_at THEN -walked_m ELSE next.length_m + walked_m END,
            next.line, next.source + next.target - walk.ends_at, walked_m + next.length_m, steps + 1
        FROM walk, LATERAL (
            SELECT ways.gid, ways.source, ways.target, ways.length_m, onward.line, count(*) OVER () AS choices, cos(
                ST_Azimuth(ST_PointN(walk.line, -2)::geography, ST_EndPoint(walk.line)::geography)
                - ST_Azimuth(ST_StartPoint(onward.line)::geography, ST_PointN(onward.line, 2)::geography)
            ) AS straightness
            FROM roads.ways, LATERAL (
                SELECT CASE WHEN ways.source = walk.ends_at THEN the_geom ELSE ST_Reverse(the_geom) END
            ) AS onward (line)
            WHERE the_geom && ST_EndPoint(walk.line) AND walk.ends_at IN (ways.source, ways.target)
                AND ways.gid <> walk.gid
            ORDER BY straightness DESC NULLS LAST, ways.gid LIMIT 1
        ) AS next
        WHERE round(walked_m::numeric, 2) <= metres AND steps < 20
            AND straightness > CASE choices WHEN 1 THEN cosd(100) ELSE cosd(45) END
            AND (SELECT may_stop FROM taxi_internal.edges WHERE id = next.gid)
    )
    SELECT DISTINCT gid, source, target, length_m, centre_m FROM walk;
END;
