-- An import first stages new_ways, new_vertices and new_configuration in osm2pgrouting 2.3's layout, and the rest of
-- what the graph needs in new_edge_attributes. The views their_* are tables to adopt, and target_* tables to write.

-- name: column_names
SELECT attname FROM pg_attribute
WHERE attrelid = to_regclass(%(table)s) AND attnum > 0 AND NOT attisdropped
ORDER BY attnum;

-- name: discard
-- Behind a pooler the session lives on, and the next import would find these tables in its way.
DISCARD TEMP;

-- name: create_osm_edges
CREATE TEMP TABLE osm_edges (
    gid bigint, osm_id bigint, tag_id integer, name text, source bigint, target bigint,
    source_osm bigint, target_osm bigint, one_way integer, oneway text,
    maxspeed_forward float8, maxspeed_backward float8, priority float8,
    surface_kmh float8, wait_forward_s float8, wait_backward_s float8,
    the_geom geometry(LineString, 4326)
);

-- name: create_edge_attributes
CREATE TEMP TABLE new_edge_attributes (
    gid bigint, may_stop boolean, is_off_ground boolean, bars_walkers boolean,
    junctions_forward integer, signals_forward integer, junctions_backward integer, signals_backward integer
);

-- name: stage_osm_edges
ANALYZE osm_edges (gid, source, target, one_way);

CREATE TEMP VIEW new_ways AS
SELECT gid, osm_id, tag_id, length, length_m, name, source, target, source_osm, target_osm,
    forward * length AS cost,
    backward * length AS reverse_cost,
    -- A time is never 0, because 0 could not be negated to close a direction.
    forward * greatest(length_m * 3.6 / least(maxspeed_forward, surface_kmh) + wait_forward_s, 0.001) AS cost_s,
    backward * greatest(length_m * 3.6 / least(maxspeed_backward, surface_kmh) + wait_backward_s, 0.001)
        AS reverse_cost_s,
    NULL::text AS rule, one_way, oneway,
    ST_X(ST_StartPoint(the_geom)) AS x1, ST_Y(ST_StartPoint(the_geom)) AS y1,
    ST_X(ST_EndPoint(the_geom)) AS x2, ST_Y(ST_EndPoint(the_geom)) AS y2,
    maxspeed_forward, maxspeed_backward, priority, the_geom
FROM (
    SELECT *, ST_Length(the_geom) AS length, ST_Length(the_geom::geography) AS length_m,
        CASE one_way WHEN -1 THEN -1 ELSE 1 END AS forward,
        CASE one_way WHEN 1 THEN -1 ELSE 1 END AS backward
    FROM osm_edges
    OFFSET 0  -- Measure each line once.
) AS measured;

-- name: create_configuration
CREATE TEMP TABLE new_configuration AS
SELECT (row_number() OVER ())::integer AS id, id AS tag_id, key AS tag_key, value AS tag_value, priority,
    maxspeed, maxspeed AS maxspeed_forward, maxspeed AS maxspeed_backward, 'N'::char(1) AS force
FROM json_to_recordset(%(classes)s::json) AS class (id integer, key text, value text, priority float8, maxspeed float8);

-- name: create_vertices
-- The two sides of a barrier are two vertices at one node. The first keeps its OSM id.
CREATE TEMP VIEW new_vertices AS
SELECT id, CASE WHEN id = min(id) OVER (PARTITION BY osm_id) THEN osm_id END AS osm_id,
    NULL::integer AS eout, x::numeric(11, 8) AS lon, y::numeric(11, 8) AS lat,
    NULL::integer AS cnt, NULL::integer AS chk, NULL::integer AS ein,
    ST_Point(x, y, 4326)::geometry(Point, 4326) AS the_geom
FROM (
    SELECT DISTINCT ON (id) ends.*
    FROM new_ways, LATERAL (VALUES (source, source_osm, x1, y1), (target, target_osm, x2, y2)) AS ends (id, osm_id, x, y)
    ORDER BY id
) AS vertex;

-- name: duplicate_edge
SELECT gid FROM their_ways GROUP BY gid HAVING count(gid) > 1 LIMIT 1;

-- name: edge_not_in_degrees
SELECT gid FROM their_ways
WHERE ST_SRID(the_geom) IN (0, 4326)
    AND (greatest(-ST_XMin(the_geom), ST_XMax(the_geom)) > 180 OR greatest(-ST_YMin(the_geom), ST_YMax(the_geom)) > 90)
LIMIT 1;

-- name: classify_their_ways
-- osm2pgrouting files a road under `junction` or `cycleway` if it is a roundabout or has a cycle lane.
CREATE TEMP TABLE classified AS
SELECT their_ways.*,
    coalesce(stops, true) AS may_stop,
    coalesce(junctions, true) AS has_junctions,
    CASE
        WHEN class.key IS NULL AND split_part(tag_key, ':', 1) NOT IN ('junction', 'cycleway') THEN tag_key || '=' || tag_value
        WHEN num_nulls(gid, source, target) > 0 THEN 'no id, source or target'
        WHEN ST_IsEmpty(the_geom) OR ST_Length(the_geom) IN ('NaN', 'Infinity') THEN 'its geometry is empty or not finite'
        WHEN (GeometryType(ST_LineMerge(the_geom)) = 'LINESTRING' OR ST_NPoints(the_geom) = 2) IS NOT TRUE
            THEN 'its geometry is not one line'
        WHEN (cost_s BETWEEN 0 AND 1e6 OR reverse_cost_s BETWEEN 0 AND 1e6) IS NOT TRUE THEN 'no time either way'
    END AS dropped
FROM their_ways
LEFT JOIN (SELECT DISTINCT ON (tag_id) tag_id, tag_key, tag_value FROM their_configuration) AS tag USING (tag_id)
LEFT JOIN json_to_recordset(%(classes)s::json) AS class (key text, value text, stops boolean, junctions boolean)
    ON (class.key, class.value) = (tag_key, tag_value);

-- name: count_dropped
SELECT dropped, count(*) AS edges FROM classified WHERE dropped IS NOT NULL GROUP BY dropped;

-- name: stage_their_ways
ANALYZE classified (gid, source, target, dropped, has_junctions);

CREATE TEMP TABLE new_configuration AS
SELECT DISTINCT ON (tag_id) row_number() OVER (ORDER BY tag_id) AS id, tag_id, tag_key, tag_value, priority,
    maxspeed, maxspeed_forward, maxspeed_backward, force
FROM their_configuration;

-- These tables do not say which vertices belong together, so each vertex where three edges meet is a junction.
CREATE TEMP TABLE new_edge_attributes AS
WITH junction AS (
    SELECT vertex FROM classified, LATERAL (VALUES (source), (target)) AS ends (vertex)
    WHERE has_junctions AND dropped IS NULL GROUP BY vertex HAVING count(*) >= 3
)
SELECT gid, may_stop, false AS is_off_ground, false AS bars_walkers,
    (has_junctions AND b.vertex IS NOT NULL)::integer AS junctions_forward,
    (has_junctions AND a.vertex IS NOT NULL)::integer AS junctions_backward,
    0 AS signals_forward, 0 AS signals_backward
FROM classified LEFT JOIN junction AS a ON a.vertex = source LEFT JOIN junction AS b ON b.vertex = target
WHERE dropped IS NULL;

CREATE TEMP VIEW new_ways AS
SELECT gid, osm_id, tag_id, ST_Length(line) AS length, ST_Length(line::geography) AS length_m, name,
    source, target, source_osm, target_osm, cost, reverse_cost, cost_s, reverse_cost_s, rule, one_way, oneway,
    ST_X(ST_StartPoint(line)) AS x1, ST_Y(ST_StartPoint(line)) AS y1,
    ST_X(ST_EndPoint(line)) AS x2, ST_Y(ST_EndPoint(line)) AS y2,
    maxspeed_forward, maxspeed_backward, priority, line AS the_geom
FROM classified,
-- ST_GeometryN is given a collection, because on a plain line it can fail or crash in PostGIS 3.6.0.
ST_Force2D(
    CASE ST_NumGeometries(the_geom) WHEN 1 THEN ST_GeometryN(ST_Multi(the_geom), 1) ELSE ST_LineMerge(the_geom) END
) AS flat,
ST_Transform(CASE ST_SRID(flat) WHEN 0 THEN ST_SetSRID(flat, 4326) ELSE flat END, 4326) AS line
WHERE dropped IS NULL;

-- name: replace
DELETE FROM target_ways;
DELETE FROM target_vertices;
-- Tables with another prefix share the configuration, and may refer to it.
UPDATE target_configuration AS old
SET (tag_key, tag_value, priority, maxspeed, maxspeed_forward, maxspeed_backward, force) = (
    new.tag_key, new.tag_value, new.priority, new.maxspeed, new.maxspeed_forward, new.maxspeed_backward, new.force
)
FROM new_configuration AS new WHERE old.tag_id = new.tag_id;
INSERT INTO target_vertices OVERRIDING SYSTEM VALUE SELECT * FROM new_vertices;
INSERT INTO target_ways OVERRIDING SYSTEM VALUE SELECT * FROM new_ways;

-- name: add_classes
INSERT INTO target_configuration OVERRIDING SYSTEM VALUE
SELECT id + (SELECT coalesce(max(id), 0) FROM target_configuration),
    tag_id, tag_key, tag_value, priority, maxspeed, maxspeed_forward, maxspeed_backward, force
FROM new_configuration
WHERE NOT EXISTS (SELECT FROM target_configuration AS old WHERE old.tag_id = new_configuration.tag_id);

-- name: append
-- Adds the edges that the target lacks, and joins them to its own at the OSM nodes that they share.
CREATE TEMP TABLE added_ways AS
SELECT * FROM new_ways AS new
WHERE NOT EXISTS (SELECT FROM target_ways AS old WHERE old.osm_id = new.osm_id AND old.the_geom = new.the_geom);

CREATE TEMP TABLE renumbered AS
SELECT new.*, old.id IS NULL AS is_new,
    coalesce(old.id, new.id + (SELECT coalesce(max(id), 0) FROM target_vertices)) AS final_id
FROM new_vertices AS new LEFT JOIN target_vertices AS old USING (osm_id)
WHERE new.id IN (SELECT source FROM added_ways UNION SELECT target FROM added_ways);

INSERT INTO target_vertices (id, osm_id, lon, lat, the_geom) OVERRIDING SYSTEM VALUE
SELECT final_id, osm_id, lon, lat, the_geom FROM renumbered WHERE is_new;

UPDATE added_ways
SET gid = gid + (SELECT coalesce(max(gid), 0) FROM target_ways), source = a.final_id, target = b.final_id
FROM renumbered AS a, renumbered AS b
WHERE a.id = source AND b.id = target;

INSERT INTO target_ways OVERRIDING SYSTEM VALUE SELECT * FROM added_ways;

-- name: stage_arcs
-- Makes an arc for each direction that can be driven, numbered as importers/graph/arcs.py expects.
ANALYZE roads.ways, roads.ways_vertices_pgr, roads.configuration, new_edge_attributes;

CREATE TEMP TABLE new_arcs AS
WITH edge AS (
    SELECT gid, source, target, cost_s, reverse_cost_s, length_m, row_number() OVER (ORDER BY gid) AS number,
        junctions_forward, junctions_backward, signals_forward, signals_backward
    FROM roads.ways JOIN new_edge_attributes USING (gid)
)
SELECT 2 * number + (NOT forward)::integer AS id, gid AS edge_id, tail AS source, head AS target,
    junctions, signals, 0 AS u_turns, forward, false AS is_copy, head AS vertex, length_m
FROM edge
CROSS JOIN LATERAL (
    VALUES (true, source, target, cost_s, junctions_forward, signals_forward),
        (false, target, source, reverse_cost_s, junctions_backward, signals_backward)
) AS arc (forward, tail, head, seconds, junctions, signals)
WHERE seconds BETWEEN 0 AND 1e6;

ANALYZE new_arcs;

-- name: target_schema
-- Returns the schema that is named, or else the first on the search_path that the session started with.
SELECT nspname
FROM pg_settings,
    unnest(CASE WHEN %(schema)s::text IS NULL THEN string_to_array(reset_val, ',') ELSE ARRAY[%(schema)s, lower(%(schema)s)] END)
        WITH ORDINALITY AS listed (entry, position),
    pg_namespace
WHERE name = 'search_path' AND nspname IN (entry, replace(btrim(entry, ' "'), '$user', current_user))
    AND nspname !~ '^pg_'
ORDER BY position LIMIT 1;
