-- The geometry of paths.

-- A path as one line in the direction of travel, with M the milliseconds since leaving.
CREATE OR REPLACE FUNCTION taxi_internal.track(
    arc_ids bigint[], elapsed_ms bigint[], start_along float8, end_along float8
) RETURNS geometry
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT ST_MakeLine(
        taxi_internal.piece(
            the_geom,
            CASE WHEN forward THEN enters ELSE 1 - enters END,
            CASE WHEN forward THEN leaves ELSE 1 - leaves END,
            coalesce(elapsed_ms[n - 1], 0),
            elapsed_ms[n]
        ) ORDER BY n
    )
    FROM unnest(arc_ids) WITH ORDINALITY AS step (id, n)
    JOIN taxi_internal.arcs USING (id)
    JOIN roads.ways ON gid = edge_id,
    LATERAL (
        SELECT CASE n WHEN 1 THEN start_along ELSE 0 END AS enters,
            CASE n WHEN cardinality(arc_ids) THEN end_along ELSE 1 END AS leaves
    ) AS part;
END;
