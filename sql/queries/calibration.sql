-- These queries fit travel times to past trips.

-- name: network_state
SELECT adopted, EXISTS (SELECT FROM taxi_internal.current_timing WHERE is_fitted) AS is_fitted
FROM taxi_internal.network;

-- name: terms
SELECT DISTINCT term COLLATE "C", value
FROM taxi_internal.edge_timing,
    LATERAL (VALUES (class, pace), ('junction_s', junction_s), ('signal_s', signal_s)) AS terms (term, value)
WHERE term NOT LIKE 'route=%%'  -- A ferry keeps to its timetable.
ORDER BY term;

-- name: amounts
-- Returns how much of each term the quickest route of each trip holds. Today's traffic says nothing about past trips,
-- so they are routed at the time NULL, when no traffic row is in force. A trip by ferry is left out.
WITH trip AS (
    SELECT array_agg(taxi_internal.place_of(ST_Point(ends[n][1], ends[n][2], 4326)) ORDER BY n) AS origins,
        array_agg(taxi_internal.place_of(ST_Point(ends[n][3], ends[n][4], 4326)) ORDER BY n) AS destinations
    FROM CAST(%(ends)s AS float8[]) AS ends, generate_subscripts(ends, 1) AS n
), step AS MATERIALIZED (
    SELECT number, arc_id,
        CASE n WHEN cardinality(arcs) THEN end_along ELSE 1 END - CASE n WHEN 1 THEN start_along ELSE 0 END AS share
    FROM trip, taxi_internal.quickest_paths(origins, destinations, NULL),
        unnest(arcs) WITH ORDINALITY AS step (arc_id, n)
    WHERE origins[number] IS DISTINCT FROM destinations[number]
), by_ferry AS (
    SELECT number FROM step JOIN taxi_internal.arcs ON id = arc_id JOIN taxi_internal.edge_timing USING (edge_id)
    WHERE class LIKE 'route=%%'
)
-- The sum has an order, so that its rounding does not depend on the query's plan.
SELECT number, term, sum(share * amount ORDER BY arc_id)
FROM step
JOIN taxi_internal.arcs ON id = arc_id
JOIN taxi_internal.edge_timing USING (edge_id),
LATERAL (VALUES
    (class, CASE WHEN forward THEN cost_s ELSE reverse_cost_s END), ('junction_s', junctions), ('signal_s', signals)
) AS terms (term, amount)
WHERE number NOT IN (SELECT number FROM by_ferry)
GROUP BY number, term;
