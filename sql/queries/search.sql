-- The dispatcher's searches, each in one area. Places join the graph as extra nodes, by extra arcs.
-- They meet the traffic that is in force at `moment`, and none if that is NULL.

-- name: landmarks
SELECT packed FROM taxi_internal.landmarks;

-- name: cells
SELECT string_agg(int8send(vertex), ''), string_agg(int8send(id), ''), taxi_internal.is_driving_distance_quadratic()
FROM taxi_internal.cells, unnest(vertices) AS vertex;

-- name: driving_distance
-- For each start, this finds on reversed edges the nodes within the limit, and their times.
SELECT start, string_agg(int8send(node), ''), string_agg(int8send(time_ms), '')
FROM taxi_internal.driving_distance(
    taxi_internal.edge_query(
        taxi_internal.from_ms(%(moment)s::bigint), %(cells)s, true, %(sources)s, %(targets)s, %(costs)s, %(area)s
    ),
    %(starts)s, %(limit)s
)
WHERE node <> start
GROUP BY start;

-- name: a_star
-- This finds the time from each start to the end that has the same index.
SELECT string_agg(int8send(start_vid), ''), string_agg(int8send(end_vid), ''), string_agg(int8send(agg_cost::bigint), '')
FROM pgr_aStarCost(
    taxi_internal.edge_query(
        taxi_internal.from_ms(%(moment)s::bigint), %(cells)s, %(reverse)s, %(sources)s, %(targets)s, %(costs)s, %(area)s
    ),
    format('SELECT unnest(%%L::bigint[]) AS source, unnest(%%L::bigint[]) AS target', %(starts)s::text, %(ends)s::text),
    directed => true, heuristic => 0
);

-- name: paths
-- The same with the steps of the paths, one path after another. The last step of each has the edge -1.
SELECT string_agg(int8send(node), ''), string_agg(int8send(edge), ''), string_agg(int8send(agg_cost::bigint), '')
FROM pgr_aStar(
    taxi_internal.edge_query(
        taxi_internal.from_ms(%(moment)s::bigint), %(cells)s, %(reverse)s, %(sources)s, %(targets)s, %(costs)s, %(area)s
    ),
    format('SELECT unnest(%%L::bigint[]) AS source, unnest(%%L::bigint[]) AS target', %(starts)s::text, %(ends)s::text),
    directed => true, heuristic => 0
);

-- name: arc_offsets
SELECT number, arc_offset.*
FROM json_populate_recordset(NULL::taxi_internal.place, %(places)s::json)
    WITH ORDINALITY AS place (edge_id, fraction, node, number),
taxi_internal.arc_offsets((edge_id, fraction, node), taxi_internal.from_ms(%(moment)s::bigint)) AS arc_offset;

-- name: kerbs
SELECT number, kerb_m, json_agg(json_build_array(kerb.edge_id, source, target, length_m, centre_m)) AS edges
FROM json_populate_recordset(NULL::taxi_internal.place, %(places)s::json)
    WITH ORDINALITY AS place (edge_id, fraction, node, number),
(SELECT kerb_m FROM taxi.settings WHERE kerb_m > 0 LIMIT 1) AS settings,
taxi_internal.kerb((edge_id, fraction, node), kerb_m) AS kerb
GROUP BY number, kerb_m;

-- name: pulled_over
-- For each copy of a vertex, this finds the end of the edge by which a taxi gets there.
SELECT DISTINCT ON (node) node, edge_id, forward::integer::float8
FROM unnest(%(nodes)s::bigint[]) AS node
JOIN roads.ways ON the_geom && taxi_internal.box_around(taxi_internal.point_of((NULL, NULL, node)), 1),
LATERAL (SELECT * FROM taxi_internal.arcs WHERE edge_id = gid OFFSET 0) AS arc
WHERE taxi_internal.diversion_node(arc.target) = node AND node NOT IN (ways.source, ways.target)
ORDER BY node, arc.id;
