-- The routing graph as it is at a moment, and the edge query that hands it to pgRouting.

-- The value of each timing term for the current network. A calibrated value takes precedence over the profile's.
CREATE OR REPLACE VIEW taxi_internal.current_timing AS
SELECT DISTINCT ON (term) term, value, is_fitted
FROM taxi_internal.timing JOIN taxi_internal.network USING (adopted)
ORDER BY term, is_fitted DESC;

-- The inputs to an edge's travel times: its seconds each way at the speed limit, and the timing terms for its class.
CREATE OR REPLACE VIEW taxi_internal.edge_timing AS
SELECT gid AS edge_id, source AS first_vertex, target AS last_vertex, class, cost_s, reverse_cost_s,
    coalesce(value, 1) AS pace,
    coalesce((SELECT value FROM taxi_internal.current_timing WHERE term = 'junction_s'), 0) AS junction_s,
    coalesce((SELECT value FROM taxi_internal.current_timing WHERE term = 'signal_s'), 0) AS signal_s,
    coalesce((SELECT value FROM taxi_internal.current_timing WHERE term = 'u_turn_s'), 0) AS u_turn_s
FROM (
    SELECT ways.*, coalesce(tag_key || '=' || tag_value, 'road') AS class
    FROM roads.ways LEFT JOIN roads.configuration USING (tag_id)
) AS edge
LEFT JOIN taxi_internal.current_timing ON term = class;

-- An arc's time without traffic. It is never 0, so that the elapsed time determines how far along a path a taxi is.
CREATE OR REPLACE FUNCTION taxi_internal.duration_ms(at_limit_s float8, pace float8, delay_s float8) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN least(greatest(1, 1000 * (at_limit_s * pace + delay_s)), 1e9);

-- The stamp changes whenever the map, the speeds or the traffic are written.
CREATE OR REPLACE VIEW taxi_internal.graph_stamp AS
SELECT concat(
    speeds_version, '/', (SELECT sum(hashint8extended(version, 0)) FROM taxi_internal.traffic_writes),
    taxi_internal.profile_version()
) AS stamp
FROM taxi_internal.network;

-- The version changes with the map, the speeds and a digest of the traffic in force, which is 0 for free roads.
CREATE OR REPLACE FUNCTION taxi_internal.graph_version(traffic_digest numeric) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (SELECT speeds_version FROM taxi_internal.network) || '/' || traffic_digest || taxi_internal.profile_version();

-- The periods from a moment on in which no traffic row starts or ends, each with the graph's version.
-- A period is the lightest if its only rows are those that are in force in every period.
CREATE OR REPLACE FUNCTION taxi_internal.traffic_periods(since timestamptz)
RETURNS TABLE (during tstzrange, version text, is_lightest boolean)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    WITH rows AS MATERIALIZED (
        SELECT greatest(lower(during), since) AS starts_at, coalesce(upper(during), 'infinity') AS ends_at,
            sum(hashfloat8extended(speed_factor + 1, edge_id)) AS digest, count(*) AS edges
        FROM taxi_internal.slowdowns WHERE during && tstzrange(since, 'infinity')
        GROUP BY 1, 2
    ), change (at, digest, edges) AS (
        SELECT starts_at, digest, edges FROM rows
        UNION ALL
        SELECT ends_at, -digest, -edges FROM rows WHERE isfinite(ends_at)
        UNION ALL
        SELECT since, 0, 0
    )
    SELECT tstzrange(at, lead(at) OVER so_far), taxi_internal.graph_version(sum(sum(digest)) OVER so_far),
        sum(sum(edges)) OVER so_far = (SELECT coalesce(sum(edges), 0) FROM rows WHERE (starts_at, ends_at) = (since, 'infinity'))
    FROM change GROUP BY at WINDOW so_far AS (ORDER BY at);
END;

-- An arc's time in traffic, which slows it to at most a day. speed_factor is NULL without traffic, and is never 0.
CREATE OR REPLACE FUNCTION taxi_internal.duration_in_traffic(duration_ms integer, speed_factor float8) RETURNS bigint
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN speed_factor IS NULL THEN duration_ms::bigint
    ELSE least(duration_ms / greatest(speed_factor, 1e-9), greatest(duration_ms, 86400000))::bigint
END;

-- The arcs that are not closed at a moment, with their times in traffic. If `cells` is NULL, it covers the whole map.
CREATE OR REPLACE FUNCTION taxi_internal.open_arcs(moment timestamptz, cells integer[] DEFAULT NULL)
RETURNS TABLE (id bigint, edge_id bigint, forward boolean, source bigint, target bigint, cost_ms bigint)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT id, edge_id, forward, source, target, taxi_internal.duration_in_traffic(duration_ms, speed_factor)
    FROM taxi_internal.arcs
    LEFT JOIN (
        SELECT edge_id, min(speed_factor) AS speed_factor
        FROM taxi_internal.slowdowns
        WHERE during @> moment AND (cells IS NULL OR cell = ANY (cells))
        GROUP BY edge_id
    ) AS slowest USING (edge_id)
    WHERE (cells IS NULL OR cell = ANY (cells)) AND (speed_factor IS NULL OR speed_factor > 0);
END;

-- A node is a vertex, or a copy of one whose id is made as importers/graph/arcs.py describes.
CREATE OR REPLACE FUNCTION taxi_internal.vertex_of_copy(node bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN node % (1::bigint << 32);

-- The node from which a taxi goes on after it has stopped or changed course. It may leave access-only streets again.
CREATE OR REPLACE FUNCTION taxi_internal.diversion_node(node bigint) RETURNS bigint
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN node % (1::bigint << 58);

-- Places join a search as extra nodes. Their numbers start here, far above those of any map.
CREATE OR REPLACE FUNCTION taxi_internal.first_extra_node() RETURNS bigint
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN 1::bigint << 60;

-- Whether a node is in an area, which is a Bloom filter: the bit at a node's id, modulo the length, is set for each
-- member. The few other nodes that it lets through add only real arcs to a search, so they change no answer.
-- The planner would expect next to no rows from `= 1`, and would then join the traffic by a nested loop.
CREATE OR REPLACE FUNCTION taxi_internal.is_in_area(node bigint, area bytea) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN get_bit(area, abs(node % (8 * length(area) - 1))) <> 0;

-- The edge query for pgRouting: the open arcs of `cells` that have both ends in `area`, reversed on request, and extra
-- arcs exactly as given. NULL stands for all cells, and for all nodes but the barred copies, which lead nowhere.
-- Only numbers go into its text. Extra arcs are numbered like extra nodes, since pgr_aStar drives both of two arcs that
-- share an id. With several targets for one start, pgr_aStar is exact only under `heuristic => 0`. That heuristic reads
-- no coordinates, so the coordinate columns that pgr_aStar requires are zeros.
CREATE OR REPLACE FUNCTION taxi_internal.edge_query(
    moment timestamptz, cells integer[], reverse boolean, sources bigint[], targets bigint[], costs_ms bigint[],
    area bytea DEFAULT NULL
) RETURNS text
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    arcs text;
BEGIN
    IF EXISTS (SELECT FROM taxi_internal.slowdowns WHERE during @> moment) THEN
        arcs := format(
            $arcs$cost_ms::float8 AS cost, 0 AS x1, 0 AS y1, 0 AS x2, 0 AS y2
            FROM taxi_internal.open_arcs(timestamptz 'epoch' + %s * interval '1 us', %L) WHERE$arcs$,
            (extract(epoch FROM moment) * 1000000)::bigint, cells
        );
    ELSE
        -- Without traffic, leaving out the join to it saves a quarter of the call. The subquery keeps the planner from
        -- weighing each cell.
        arcs := 'duration_ms::float8 AS cost, 0 AS x1, 0 AS y1, 0 AS x2, 0 AS y2 FROM taxi_internal.arcs WHERE'
            || CASE WHEN cells IS NULL THEN '' ELSE format(' cell = ANY ((SELECT %L::integer[])::integer[]) AND', cells) END;
    END IF;
    RETURN format(
        $query$SELECT id, %s, %s %s
        UNION ALL
        SELECT %s + n, source, target, cost, 0, 0, 0, 0
        FROM unnest(%L::bigint[], %L::bigint[], %L::float8[]) WITH ORDINALITY AS extra (source, target, cost, n)$query$,
        CASE WHEN reverse THEN 'target AS source, source AS target' ELSE 'source, target' END,
        arcs,
        CASE WHEN area IS NULL THEN 'target < 1::bigint << 59' ELSE
            format('taxi_internal.is_in_area(source, %1$L) AND taxi_internal.is_in_area(target, %1$L)', area)
        END,
        taxi_internal.first_extra_node(), sources, targets, costs_ms
    );
END $$;

-- From pgRouting 3.6 on, pgr_drivingDistance scans every node of its graph once for each node that it reaches.
CREATE OR REPLACE FUNCTION taxi_internal.is_driving_distance_quadratic() RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE SET search_path FROM CURRENT
AS $$ SELECT regexp_match(pgr_version(), '([0-9]+)[.]([0-9]+)')::integer[] >= '{3, 6}' $$;

-- Calls pgr_drivingDistance on any version of pgRouting. Version 3.6 renamed from_v to start_vid, and whichever name is
-- missing resolves to the outer query's NULL. This function sets no search_path and relies on its caller's, so that it
-- is inlined and its many rows are not copied again.
CREATE OR REPLACE FUNCTION taxi_internal.driving_distance(edge_query text, starts bigint[], limit_ms float8)
RETURNS TABLE (start bigint, node bigint, time_ms bigint)
LANGUAGE sql STABLE AS $$
    SELECT reached.*
    FROM (SELECT NULL::bigint AS from_v, NULL::bigint AS start_vid) AS fallback,
    LATERAL (
        SELECT coalesce(start_vid, from_v), node, agg_cost::bigint
        FROM pgr_drivingDistance(edge_query, starts, limit_ms, directed => true)
    ) AS reached
$$;
