-- These functions turn a path into its geometry.

-- A path as one line in the direction of travel, whose M is the milliseconds since departure.
-- The function returns a table of one row, so that it is inlined into the query that calls it.
CREATE OR REPLACE FUNCTION taxi_internal.path_track(
    arc_ids bigint[], elapsed_ms bigint[], start_along float8, end_along float8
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
    FROM unnest(arc_ids) WITH ORDINALITY AS step (arc_id, n),
    LATERAL (SELECT edge_id, forward FROM taxi_internal.arcs WHERE id = arc_id OFFSET 0) AS arc,
    LATERAL (
        SELECT the_geom, CASE WHEN forward THEN the_geom ELSE ST_Reverse(the_geom) END AS directed
        FROM roads.ways WHERE gid = edge_id OFFSET 0
    ) AS way,
    LATERAL (
        SELECT CASE n WHEN 1 THEN start_along ELSE 0 END AS enters,
            CASE n WHEN cardinality(arc_ids) THEN end_along ELSE 1 END AS leaves,
            coalesce(elapsed_ms[n - 1], 0) AS entered_ms,
            elapsed_ms[n] AS left_ms
    ) AS part;
END;

CREATE OR REPLACE FUNCTION taxi_internal.track(
    arc_ids bigint[], elapsed_ms bigint[], start_along float8, end_along float8
) RETURNS geometry
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (SELECT track FROM taxi_internal.path_track(arc_ids, elapsed_ms, start_along, end_along));
