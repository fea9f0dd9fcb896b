-- The geometry of paths.

-- A path as one line in the direction of travel, with M the milliseconds since leaving.
CREATE OR REPLACE FUNCTION taxi_internal.track(
    arc_ids bigint[], elapsed_ms bigint[], start_along float8, end_along float8
) RETURNS geometry
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (
        SELECT ST_MakeLine(CASE
            -- A whole edge with no bend needs neither cutting nor measuring.
            WHEN enters = 0 AND leaves = 1 AND ST_NPoints(the_geom) = 2
            THEN ST_AddMeasure(CASE WHEN forward THEN the_geom ELSE ST_Reverse(the_geom) END, entered_ms, left_ms)
            ELSE taxi_internal.piece(
                the_geom,
                CASE WHEN forward THEN enters ELSE 1 - enters END,
                CASE WHEN forward THEN leaves ELSE 1 - leaves END,
                entered_ms,
                left_ms
            )
        END ORDER BY n)
        FROM unnest(arc_ids) WITH ORDINALITY AS step (arc_id, n),
        LATERAL (
            SELECT forward, the_geom FROM taxi_internal.arcs JOIN roads.ways ON gid = edge_id WHERE id = arc_id OFFSET 0
        ) AS arc,
        LATERAL (
            SELECT CASE n WHEN 1 THEN start_along ELSE 0 END AS enters,
                CASE n WHEN cardinality(arc_ids) THEN end_along ELSE 1 END AS leaves,
                coalesce(elapsed_ms[n - 1], 0) AS entered_ms,
                elapsed_ms[n] AS left_ms
        ) AS part
    );
END $$;
