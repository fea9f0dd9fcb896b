-- These functions turn a path into its geometry.
--
-- A leg is written without its track, since most legs are replaced before they are driven, and the track would cost more
-- than all the rest. It is drawn from the arcs when it is read. So a map's lines are copied before the map changes.

-- A map is copied once. A copy that no leg needs goes when the next one is made, or sooner by a daemon's pruning.
CREATE OR REPLACE FUNCTION taxi_internal.keep_old_map() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    map bigint := (SELECT map_version FROM taxi_internal.network);
BEGIN
    IF map IS NOT NULL AND NOT EXISTS (SELECT FROM taxi_internal.old_arcs WHERE map_version = map) THEN
        DELETE FROM taxi_internal.old_arcs
        WHERE map_version <> ALL (ARRAY(SELECT DISTINCT map_version FROM taxi_internal.legs WHERE track IS NULL));
        INSERT INTO taxi_internal.old_arcs (map_version, id, forward, the_geom)
        SELECT map, id, forward, the_geom FROM taxi_internal.arcs JOIN roads.ways ON gid = edge_id ORDER BY id;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER keep_old_map BEFORE UPDATE OF gid, the_geom OR DELETE OR TRUNCATE ON roads.ways
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.keep_old_map();

-- A path as one line in the direction of travel, whose M is the milliseconds since departure. `map` is NULL for the
-- current map. Only the arcs from `first_arc` to `last_arc` are drawn, counting from 1.
-- The function returns a table of one row, so that it is inlined into the query that calls it.
CREATE OR REPLACE FUNCTION taxi_internal.path_track(
    map bigint, arc_ids bigint[], elapsed_ms bigint[], start_along float8, end_along float8,
    first_arc integer DEFAULT 1, last_arc integer DEFAULT 2147483647
) RETURNS TABLE (track geometry)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT ST_MakeLine(CASE
        WHEN enters = 0 AND leaves = 1 THEN taxi_internal.measured_line(directed, entered_ms, left_ms)
        ELSE taxi_internal.line_part(
            the_geom,
            CASE WHEN forward THEN enters ELSE 1 - enters END,
            CASE WHEN forward THEN leaves ELSE 1 - leaves END,
            entered_ms,
            left_ms
        )
    END ORDER BY n)
    FROM generate_series(first_arc, least(last_arc, cardinality(arc_ids))) AS n,
    LATERAL (
        SELECT the_geom, forward, CASE WHEN forward THEN the_geom ELSE ST_Reverse(the_geom) END AS directed
        FROM (
            SELECT the_geom, forward FROM taxi_internal.old_arcs WHERE map_version = map AND id = arc_ids[n]
            UNION ALL
            SELECT (SELECT the_geom FROM roads.ways WHERE gid = edge_id), forward FROM taxi_internal.arcs WHERE id = arc_ids[n]
            LIMIT 1
        ) AS arc
        OFFSET 0
    ) AS way,
    LATERAL (
        SELECT CASE n WHEN 1 THEN start_along ELSE 0 END AS enters,
            CASE n WHEN cardinality(arc_ids) THEN end_along ELSE 1 END AS leaves,
            coalesce(elapsed_ms[n - 1], 0) AS entered_ms,
            elapsed_ms[n] AS left_ms
    ) AS part;
END;

-- A track that covers at least the time between two measures. Only the arcs that are driven in that time are drawn.
-- It runs with the owner's rights, so that the right to read taxi.legs is enough to see the tracks.
CREATE OR REPLACE FUNCTION taxi_internal.drawn_track(
    map bigint, arc_ids bigint[], elapsed_ms bigint[], start_along float8, end_along float8,
    start_m float8 DEFAULT 0, end_m float8 DEFAULT 'infinity'
) RETURNS geometry
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER
SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
    -- Joining to an empty array unpacks a long array once, where a subscript would do so for each arc.
    arcs bigint[] := arc_ids || '{}';
    elapsed bigint[] := elapsed_ms || '{}';
    first_arc integer := least(width_bucket(start_m - 1, elapsed::float8[]) + 1, cardinality(arcs));
    last_arc integer := width_bucket(end_m, elapsed::float8[]) + 1;
BEGIN
    RETURN (SELECT track FROM taxi_internal.path_track(map, arcs, elapsed, start_along, end_along, first_arc, last_arc));
END $$;

CREATE OR REPLACE FUNCTION taxi_internal.track(
    arc_ids bigint[], elapsed_ms bigint[], start_along float8, end_along float8
) RETURNS geometry
LANGUAGE sql STABLE PARALLEL SAFE
RETURN taxi_internal.drawn_track(NULL, arc_ids, elapsed_ms, start_along, end_along);

CREATE OR REPLACE FUNCTION taxi_internal.track_of(leg taxi_internal.legs) RETURNS geometry
LANGUAGE sql STABLE PARALLEL SAFE
RETURN coalesce(leg.track, taxi_internal.drawn_track(leg.map_version, leg.arcs, leg.elapsed_ms, leg.start_along, leg.end_along));
