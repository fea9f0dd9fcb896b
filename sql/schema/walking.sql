-- The meeting points to which a rider can walk. insertion/meeting_points.py chooses among them.

-- The roads in a box that no walk may touch, even by a bridge or an underpass. It is NULL if there are none.
CREATE OR REPLACE FUNCTION taxi_internal.motorways_in(box geometry) RETURNS geometry
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT ST_Collect(the_geom) FROM (SELECT gid, tag_id, the_geom FROM roads.ways WHERE the_geom && box OFFSET 0) AS way
    WHERE (SELECT NOT (may_stop OR is_off_ground) FROM taxi_internal.edges WHERE id = gid)
        OR tag_id IN (SELECT tag_id FROM roads.configuration WHERE tag_value IN ('motorway', 'motorway_link'))
);

-- The junctions within a walk of max_m from a point, given the place to which the point snaps. A walk goes straight to
-- that place, and then along streets on the ground, in either direction. Each junction is the place that
-- taxi_internal.snap would make of it, and has the speed of its fastest street.
CREATE OR REPLACE FUNCTION taxi_internal.junctions_on_foot(point geometry, door taxi_internal.place, max_m float8)
RETURNS TABLE (place taxi_internal.place, geom geometry, metres float8, street_kmh float8)
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    start CONSTANT bigint := taxi_internal.first_extra_node();
    kerb CONSTANT geometry := taxi_internal.point_of(door);
    to_kerb_m CONSTANT float8 := ST_Distance(point::geography, kerb::geography);
    box CONSTANT geometry := taxi_internal.box_around(point, max_m);
    motorways CONSTANT geometry := taxi_internal.motorways_in(box);
BEGIN
    IF (to_kerb_m < max_m) IS NOT TRUE OR ST_Intersects(motorways, ST_MakeLine(point, kerb)) THEN
        RETURN;
    END IF;
    RETURN QUERY
    WITH street AS MATERIALIZED (
        SELECT gid, source, target, length_m, cost_s, reverse_cost_s, the_geom, source_node, target_node
        FROM (SELECT * FROM roads.ways WHERE the_geom && box OFFSET 0) AS way,
            LATERAL (SELECT * FROM taxi_internal.edges WHERE id = gid OFFSET 0) AS edge
        WHERE may_stop AND NOT (is_off_ground OR bars_walkers)
    ), street_end AS MATERIALIZED (
        SELECT street.*, ends.* FROM street, LATERAL (
            VALUES (source, source_node, 0::float8, target), (target, target_node, 1, source)
        ) AS ends (vertex, node, fraction, other_vertex)
    ), step (tail, head, length_m) AS (
        SELECT vertex, other_vertex, length_m FROM street_end WHERE ST_Intersects(motorways, the_geom) IS NOT TRUE
        UNION ALL
        SELECT start, (door).node, 0 WHERE (door).node IS NOT NULL
        UNION ALL
        SELECT start, vertex, ST_Length(ST_Force2D(part)::geography)
        FROM (SELECT * FROM street_end WHERE gid = (door).edge_id OFFSET 0) AS own_street,
            taxi_internal.line_part(the_geom, (door).fraction, fraction) AS part
        WHERE ST_Intersects(motorways, part) IS NOT TRUE
    ), graph AS (
        SELECT format(
            'SELECT id, source, target, cost FROM unnest(%L::bigint[], %L::bigint[], %L::bigint[]) '
            'WITH ORDINALITY AS step (source, target, cost, id)',
            array_agg(tail), array_agg(head), array_agg(ceil(1000 * length_m)::bigint)
        ) AS edge_query
        FROM step HAVING bool_or(tail = start)
    )
    SELECT DISTINCT ON (vertex)
        CASE WHEN street_end.node IS NULL THEN (gid, fraction, NULL)::taxi_internal.place
            ELSE (NULL, NULL, vertex)::taxi_internal.place
        END,
        ST_PointN(the_geom, CASE fraction WHEN 0 THEN 1 ELSE -1 END), to_kerb_m + millimetres / 1000::float8,
        max(3.6 * length_m / nullif(abs(cost_s), 0)) OVER (PARTITION BY vertex)
    FROM taxi_internal.driving_distance((TABLE graph), ARRAY[start], floor(1000 * (max_m - to_kerb_m)))
        AS reached (origin, vertex, millimetres)
    JOIN street_end USING (vertex)
    WHERE millimetres > 0
    ORDER BY vertex, cost_s >= 0 AND reverse_cost_s >= 0 DESC NULLS LAST, gid;
END $$;

-- Up to 16 meeting points for one end of a trip, as a JSON list of places with the milliseconds of their walks.
-- Where there are more, each sixteenth by distance gives the one on the fastest street. `given` admits only that one.
CREATE OR REPLACE FUNCTION taxi_internal.meeting_points(point geometry, max_m float8, given geometry) RETURNS json
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    door CONSTANT taxi_internal.place := taxi_internal.snap(point, (SELECT max_snap_m FROM taxi.settings));
BEGIN
    RETURN (
        SELECT coalesce(json_agg(json_build_array(place, ceil(3600 * metres / walk_kmh)::bigint) ORDER BY band), '[]')
        FROM (
            SELECT DISTINCT ON (band) * FROM (
                SELECT *, ntile(16) OVER (ORDER BY metres, place) AS band
                FROM taxi_internal.junctions_on_foot(point, door, max_m)
                WHERE given IS NULL OR ST_DWithin(geom, given, 1e-6)
            ) AS junction
            ORDER BY band, round(street_kmh) DESC NULLS LAST, metres, place
        ) AS chosen, (SELECT walk_kmh FROM taxi.settings LIMIT 1) AS settings
    );
END $$;

-- The walks that are open to a party, as store.walks reads them. Together they may cover half of the straight line
-- between its own points, so that no ride is mostly a walk.
CREATE OR REPLACE FUNCTION taxi_internal.open_walks(pickup geometry, dropoff geometry, max_m float8) RETURNS json
LANGUAGE sql STABLE
RETURN CASE WHEN max_m > 0 THEN json_build_object(
    'pickups', taxi_internal.meeting_points(pickup, max_m, NULL),
    'dropoffs', taxi_internal.meeting_points(dropoff, max_m, NULL),
    'longest', floor(1800 * ST_Distance(pickup::geography, dropoff::geography) / (SELECT walk_kmh FROM taxi.settings))::bigint
) END;

-- An accepted offer has no walks but those that it showed. An end with no walk is NULL.
CREATE OR REPLACE FUNCTION taxi_internal.offered_walks(request taxi.requests) RETURNS json
LANGUAGE sql STABLE
RETURN CASE WHEN request.walk_s > 0 THEN json_build_object(
    'pickups', CASE WHEN request.walk_s > request.last_walk_s
        THEN taxi_internal.meeting_points(request.pickup, request.max_walk_m, request.boarding_point)
    END,
    'dropoffs', CASE WHEN request.last_walk_s > 0
        THEN taxi_internal.meeting_points(request.dropoff, request.max_walk_m, request.alighting_point)
    END
) END;

-- The points from which a ride's two stops are snapped: a meeting point where the party walks, and else its own point.
CREATE OR REPLACE FUNCTION taxi_internal.boards_at(request taxi.requests) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN request.walk_s > request.last_walk_s THEN request.boarding_point ELSE request.pickup END;

CREATE OR REPLACE FUNCTION taxi_internal.alights_at(request taxi.requests) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN request.last_walk_s > 0 THEN request.alighting_point ELSE request.dropoff END;
