-- Triggers match taxi.traffic to the edges when it is written, so that a search needs only a join.

-- The edges that a line runs along. Each segment of an edge is compared with the line's segments that lie beside it and
-- are parallel to it. An edge counts if those cover half of the edge, or half of the line, or a stretch that is too
-- long to be a crossing.
CREATE OR REPLACE FUNCTION taxi_internal.edges_along(line geometry) RETURNS SETOF bigint
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    WITH tolerance AS (
        SELECT 8 AS beside_m, cosd(25) AS min_cosine, 40 AS long_m,
            111320 * taxi_internal.lon_scale(line) AS x_m, 111320 AS y_m
    ), drawn AS (
        SELECT taxi_internal.box_around(geom, beside_m) AS box, ST_Scale(geom, x_m, y_m) AS geom
        FROM tolerance, ST_DumpSegments(line)
        WHERE ST_Length(geom) > 0
    ), beside AS (
        SELECT gid, length_m, ST_Length(road.geom) AS road_m, drawn.geom AS drawn, road.geom AS road,
            ST_LineLocatePoint(road.geom, ST_StartPoint(drawn.geom)) AS a,
            ST_LineLocatePoint(road.geom, ST_EndPoint(drawn.geom)) AS b
        FROM tolerance, drawn
        JOIN roads.ways ON the_geom && box,
        LATERAL (SELECT ST_Scale(geom, x_m, y_m) AS geom FROM ST_DumpSegments(the_geom) WHERE geom && box) AS road
        WHERE abs(cos(ST_Azimuth(ST_StartPoint(road.geom), ST_EndPoint(road.geom))
            - ST_Azimuth(ST_StartPoint(drawn.geom), ST_EndPoint(drawn.geom)))) >= min_cosine
    )
    SELECT gid
    FROM beside, tolerance
    WHERE ST_DWithin(ST_LineInterpolatePoint(road, a), drawn, beside_m)
        AND ST_DWithin(ST_LineInterpolatePoint(road, b), drawn, beside_m)
    GROUP BY gid, length_m, long_m
    HAVING sum(abs(b - a) * road_m) >= least(length_m / 2, (SELECT sum(ST_Length(geom)) / 2 FROM drawn), long_m);
END;

-- The edges of an OSM way, or those that an area touches, that a line runs along, or that are nearest to a point.
CREATE OR REPLACE FUNCTION taxi_internal.affected_edges(shape geometry, way_id bigint) RETURNS SETOF bigint
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    part geometry;
BEGIN
    IF way_id IS NOT NULL THEN
        RETURN QUERY SELECT gid FROM roads.ways WHERE osm_id = way_id;
    END IF;
    FOR part IN SELECT geom FROM ST_Dump(ST_CurveToLine(shape)) LOOP
        CASE ST_Dimension(part)
        WHEN 2 THEN
            RETURN QUERY SELECT gid FROM roads.ways WHERE ST_Intersects(the_geom, part);
        WHEN 1 THEN
            RETURN QUERY SELECT * FROM taxi_internal.edges_along(part);
        ELSE
            RETURN QUERY SELECT gid FROM roads.ways
            WHERE the_geom && taxi_internal.box_around(part, 25) AND ST_DWithin(the_geom::geography, part, 25)
            ORDER BY round(ST_Distance(the_geom::geography, part)::numeric, 1)
            FETCH FIRST ROW WITH TIES;
        END CASE;
    END LOOP;
END $$;

CREATE OR REPLACE VIEW taxi_internal.matched_traffic AS
SELECT id AS traffic_id, edge_id, speed_factor, tstzrange(valid_from, valid_until) AS during,
    (SELECT cell FROM taxi_internal.arcs WHERE edge_id = edge.edge_id LIMIT 1)
FROM taxi.traffic, LATERAL (SELECT DISTINCT * FROM taxi_internal.affected_edges(geom, osm_id)) AS edge (edge_id)
WHERE speed_factor < 1;

CREATE OR REPLACE FUNCTION taxi_internal.match_traffic() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET jit = off AS $$
BEGIN
    -- Under a stricter isolation level, the writer may still see a map that has since been replaced. Every change of
    -- the graph replaces the row of landmarks, so locking that row then raises a serialisation failure.
    IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
        PERFORM FROM taxi_internal.landmarks FOR KEY SHARE SKIP LOCKED;
    END IF;
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM taxi_internal.slowdowns;
    ELSIF TG_OP <> 'INSERT' THEN
        DELETE FROM taxi_internal.slowdowns WHERE traffic_id = ANY (ARRAY(SELECT id FROM old_rows));
    END IF;
    IF TG_OP IN ('INSERT', 'UPDATE') THEN
        INSERT INTO taxi_internal.slowdowns
        SELECT * FROM taxi_internal.matched_traffic WHERE traffic_id = ANY (ARRAY(SELECT id FROM new_rows));
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER match_inserted AFTER INSERT ON taxi.traffic
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.match_traffic();

CREATE OR REPLACE TRIGGER match_updated AFTER UPDATE ON taxi.traffic
REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.match_traffic();

CREATE OR REPLACE TRIGGER match_deleted AFTER DELETE ON taxi.traffic
REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.match_traffic();

CREATE OR REPLACE TRIGGER match_truncated AFTER TRUNCATE ON taxi.traffic
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.match_traffic();

-- Changes traffic_writes, from which a cycle can tell cheaply whether the traffic was written. Each writer replaces
-- only the rows that no other writer has locked, so no writer waits.
CREATE OR REPLACE FUNCTION taxi_internal.record_traffic_write() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    -- Under a stricter isolation level, locking a row that another writer has just deleted would be an error.
    IF current_setting('transaction_isolation') = 'read committed' THEN
        DELETE FROM taxi_internal.traffic_writes
        WHERE version IN (SELECT version FROM taxi_internal.traffic_writes FOR UPDATE SKIP LOCKED);
    END IF;
    INSERT INTO taxi_internal.traffic_writes VALUES (nextval('taxi_internal.versions'));
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER record_traffic_write AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE ON taxi_internal.slowdowns
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.record_traffic_write();
