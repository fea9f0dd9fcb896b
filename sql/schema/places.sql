-- A place is a point on the road network. These functions find the quickest paths between places.

-- This runs with the owner's rights, since taxi.stops calls it for bookers and drivers. Every decision calls it, and
-- PL/pgSQL keeps its plans.
CREATE OR REPLACE FUNCTION taxi_internal.point_of(place taxi_internal.place) RETURNS geometry
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    IF place.node IS NULL THEN
        RETURN (
            SELECT ST_Force2D(ST_StartPoint(taxi_internal.line_part(the_geom, place.fraction, place.fraction)))
            FROM roads.ways WHERE gid = place.edge_id
        );
    END IF;
    RETURN coalesce(
        (SELECT the_geom FROM roads.ways_vertices_pgr WHERE id = place.node),
        (SELECT the_geom FROM roads.ways_vertices_pgr WHERE id = taxi_internal.vertex_of_copy(place.node))
    );
END $$;

-- The open arcs that pass a place, each with the time from its source to the place and from there to its target.
-- A stop frees a taxi from the turn restriction that it was under, so it never leaves by a copy of an arc.
-- A place that is a node has one row, with no arc and no length.
CREATE OR REPLACE FUNCTION taxi_internal.arc_offsets(place taxi_internal.place, moment timestamptz)
RETURNS TABLE (arc_id bigint, along float8, source bigint, before_ms bigint, target bigint, after_ms bigint)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT NULL::bigint, NULL::float8, (place).node, 0::bigint, (place).node, 0::bigint
    WHERE (place).node IS NOT NULL
    UNION ALL
    SELECT id, along, source, before_ms, CASE WHEN NOT is_copy THEN taxi_internal.diversion_node(target) END,
        cost_ms - before_ms
    FROM taxi_internal.arcs,
    LATERAL (
        SELECT min(speed_factor) AS speed_factor
        FROM taxi_internal.slowdowns
        WHERE edge_id = (place).edge_id AND during @> moment
    ) AS slowest,
    LATERAL (
        SELECT taxi_internal.duration_in_traffic(duration_ms, speed_factor) AS cost_ms,
            CASE WHEN forward THEN (place).fraction ELSE 1 - (place).fraction END AS along
    ) AS whole,
    LATERAL (SELECT (cost_ms * along)::bigint AS before_ms) AS part
    WHERE edge_id = (place).edge_id AND (speed_factor IS NULL OR speed_factor > 0);
END;

-- The quickest path from each origin to the destination with the same index, in the form of a model.places.Path.
-- A pair that has no path within `cells` has no row.
CREATE OR REPLACE FUNCTION taxi_internal.quickest_paths(
    origins taxi_internal.place[], destinations taxi_internal.place[], moment timestamptz,
    cells integer[] DEFAULT NULL
) RETURNS TABLE (
    number bigint, arcs bigint[], nodes bigint[], elapsed_ms bigint[], start_along float8, end_along float8
)
LANGUAGE plpgsql SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
#variable_conflict use_column
BEGIN
    RETURN QUERY
    WITH pair AS (
        SELECT n::bigint AS number, origins[n] AS origin, destinations[n] AS destination,
            taxi_internal.first_extra_node() + 2 * n AS start,
            taxi_internal.first_extra_node() + 2 * n + 1 AS finish
        FROM generate_subscripts(origins, 1) AS n
    ), leaving AS (
        SELECT number, start, arc.* FROM pair, taxi_internal.arc_offsets(origin, moment) AS arc WHERE target IS NOT NULL
    ), arriving AS (
        SELECT number, finish, arc.* FROM pair, taxi_internal.arc_offsets(destination, moment) AS arc
    ), extra AS (
        SELECT array_agg(arc_id) AS arc_ids, array_agg(source) AS sources, array_agg(target) AS targets,
            array_agg(cost_ms) AS costs_ms
        FROM (
            SELECT arc_id, start, target, after_ms FROM leaving
            UNION ALL
            SELECT arc_id, source, finish, before_ms FROM arriving
            UNION ALL
            SELECT arc_id, start, finish, arriving.before_ms - leaving.before_ms
            FROM leaving JOIN arriving USING (number, arc_id)
            WHERE leaving.along <= arriving.along
        ) AS part (arc_id, source, target, cost_ms)
    ), step AS (
        SELECT start_vid AS start, path_seq, (agg_cost + cost)::bigint AS elapsed_ms,
            CASE WHEN edge > taxi_internal.first_extra_node()
                THEN (SELECT arc_ids FROM extra)[edge - taxi_internal.first_extra_node()] ELSE edge END AS edge,
            taxi_internal.diversion_node(nullif(lead(node) OVER (PARTITION BY start_vid ORDER BY path_seq), end_vid))
                AS node
        FROM pgr_aStar(
            (SELECT taxi_internal.edge_query(moment, cells, false, sources, targets, costs_ms) FROM extra),
            (SELECT format(
                'SELECT * FROM unnest(%L::bigint[], %L::bigint[]) AS pair (source, target)',
                array_agg(start), array_agg(finish)
            ) FROM pair),
            directed => true, heuristic => 0
        )
    ), path AS (
        SELECT number,
            array_agg(edge ORDER BY path_seq) AS arcs,
            array_agg(node ORDER BY path_seq) AS nodes,
            array_agg(elapsed_ms ORDER BY path_seq) AS elapsed_ms
        FROM step JOIN pair USING (start)
        WHERE edge > 0
        GROUP BY number
    )
    SELECT path.*, coalesce(leaving.along, 0), coalesce(arriving.along, 1)
    FROM path
    LEFT JOIN leaving ON (leaving.number, leaving.arc_id) = (path.number, arcs[1])
    LEFT JOIN arriving ON (arriving.number, arriving.arc_id) = (path.number, arcs[cardinality(arcs)]);
END $$;
