-- These queries turn the staged ways into the routing graph, by way of the temporary table new_arcs.

-- name: lock
-- The graph takes one change at a time. Readers are not held up.
LOCK TABLE taxi_internal.network IN EXCLUSIVE MODE;
SET LOCAL work_mem = '32MB';
-- Rough statistics serve these joins as well, at a tenth of the cost. Autovacuum refines them later.
SET LOCAL default_statistics_target = 10;

-- name: delete_classes
DELETE FROM roads.configuration;

-- name: stage_changed_arcs
-- These are the arcs that start or end at a copy of a vertex. They are columns of an importers.graph.arcs.Arcs.
WITH changed AS (
    SELECT * FROM unnest(
        %(directed_edge)s::bigint[], %(source)s::bigint[], %(target)s::bigint[],
        %(is_u_turn)s::integer[], %(is_copy)s::boolean[]
    ) WITH ORDINALITY AS changed (id, source, target, u_turns, is_copy, number)
), redirected AS (
    UPDATE new_arcs SET source = changed.source, target = changed.target
    FROM changed WHERE new_arcs.id = changed.id AND NOT changed.is_copy
)
INSERT INTO new_arcs (id, edge_id, source, target, junctions, signals, u_turns, forward, is_copy, vertex, length_m)
SELECT (SELECT max(id) FROM new_arcs) + number, edge_id, changed.source, changed.target, junctions, signals,
    changed.u_turns, forward, true, vertex, length_m
FROM changed JOIN new_arcs USING (id)
WHERE changed.is_copy;

-- name: keep_main_component
-- The main network is the strongly connected component with the most road in it. An edge belongs to it
-- if a taxi can drive from that component to a point on the edge, and back.
CREATE TEMP TABLE components AS
SELECT node, component FROM pgr_strongComponents(
    'SELECT id, source, taxi_internal.diversion_node(target) AS target, 1 AS cost FROM pg_temp.new_arcs '
    'WHERE source = taxi_internal.diversion_node(source)'
);
ANALYZE components;

CREATE TEMP TABLE connected AS
WITH arc AS MATERIALIZED (
    SELECT edge_id, is_copy, length_m, a.component AS comes_from, b.component AS leads_to
    FROM new_arcs
    JOIN components AS a ON a.node = source
    JOIN components AS b ON b.node = taxi_internal.diversion_node(target)
), main AS (
    SELECT comes_from AS component FROM arc WHERE comes_from = leads_to
    GROUP BY comes_from ORDER BY sum(length_m) DESC, comes_from LIMIT 1
)
SELECT edge_id FROM arc, main
GROUP BY edge_id
HAVING bool_or(comes_from = component) AND bool_or(leads_to = component AND NOT is_copy);
ANALYZE connected;

DELETE FROM new_arcs WHERE NOT EXISTS (SELECT FROM connected WHERE edge_id = new_arcs.edge_id);
DELETE FROM taxi_internal.edges;

-- A stop cannot be at a vertex that taxis pass by a copy, so it is put at the end of an edge instead.
WITH copied AS (SELECT DISTINCT vertex FROM new_arcs WHERE target <> vertex AND target IN (SELECT source FROM new_arcs))
INSERT INTO taxi_internal.edges (id, may_stop, is_off_ground, bars_walkers, is_uncrossable, source_node, target_node)
SELECT gid, may_stop, is_off_ground, bars_walkers,
    NOT (may_stop OR is_off_ground OR (SELECT adopted FROM taxi_internal.network)),  -- Adopted tables mark no tunnels.
    CASE WHEN a.vertex IS NULL THEN source END, CASE WHEN b.vertex IS NULL THEN target END
FROM connected
JOIN roads.ways ON gid = edge_id
JOIN new_edge_attributes USING (gid)
LEFT JOIN copied AS a ON a.vertex = source
LEFT JOIN copied AS b ON b.vertex = target;

-- name: has_stoppable_edge
SELECT EXISTS (SELECT FROM taxi_internal.edges WHERE may_stop);

-- name: set_network
INSERT INTO taxi_internal.network (map_version, speeds_version, source, adopted)
VALUES (nextval('taxi_internal.versions'), 0, %(source)s, %(adopted)s)
ON CONFLICT ((true)) DO UPDATE
SET (map_version, source, adopted) = (excluded.map_version, excluded.source, excluded.adopted);

-- name: restage_arcs
DROP TABLE IF EXISTS pg_temp.new_arcs, pg_temp.timed_arcs, pg_temp.new_cells;
CREATE TEMP TABLE new_arcs AS TABLE taxi_internal.arcs;
ANALYZE new_arcs;

-- name: time_arcs
CREATE TEMP TABLE timed_arcs AS
SELECT id, edge_id, source, target, junctions, signals, u_turns, forward, is_copy, first_vertex, last_vertex,
    taxi_internal.duration_ms(
        CASE WHEN forward THEN cost_s ELSE reverse_cost_s END, pace,
        junctions * junction_s + signals * signal_s + u_turns * u_turn_s
    )
FROM new_arcs JOIN taxi_internal.edge_timing USING (edge_id);

CREATE TEMP TABLE new_cells (id integer, vertices bigint[], low smallint[], high smallint[]);

-- name: timed_arcs
-- Returns the nodes that each arc joins, the vertices that they are or are copies of, and its time.
SELECT string_agg(int8send(source), ''), string_agg(int8send(target), ''),
    string_agg(int8send(CASE WHEN forward THEN first_vertex ELSE last_vertex END), ''),
    string_agg(int8send(CASE WHEN forward THEN last_vertex ELSE first_vertex END), ''),
    string_agg(int8send(duration_ms), '')
FROM timed_arcs;

-- name: copy_cells
COPY new_cells FROM STDIN

-- name: store_cells
DELETE FROM taxi_internal.cells;
INSERT INTO taxi_internal.cells TABLE new_cells;
DELETE FROM taxi_internal.landmarks;

-- name: store_landmarks
INSERT INTO taxi_internal.landmarks VALUES (%(packed)s);

-- name: store_arcs
-- Arcs are stored in the order of their cells, so that a search reads few pages.
DELETE FROM taxi_internal.arcs;
ANALYZE timed_arcs (first_vertex);

INSERT INTO taxi_internal.arcs (
    id, edge_id, source, target, junctions, signals, u_turns, forward, is_copy, duration_ms, cell
)
SELECT id, edge_id, source, target, junctions, signals, u_turns, forward, is_copy, duration_ms, cell
FROM timed_arcs JOIN (SELECT id AS cell, unnest(vertices) AS first_vertex FROM new_cells) AS cells USING (first_vertex)
ORDER BY cell, id;

ANALYZE taxi_internal.edges, taxi_internal.arcs, taxi_internal.cells;
-- The version is random, so that no other database has the same version for different arcs.
UPDATE taxi_internal.network SET speeds_version = hashtext(gen_random_uuid()::text);

-- name: match_traffic
-- The lock keeps a feed from matching its rows to the old map in the moment before the switch.
LOCK TABLE taxi.traffic IN SHARE MODE;
DELETE FROM taxi_internal.slowdowns;
INSERT INTO taxi_internal.slowdowns SELECT * FROM taxi_internal.matched_traffic;
NOTIFY taxi_internal_work;

-- name: delete_timing
DELETE FROM taxi_internal.timing WHERE is_fitted = %(is_fitted)s AND adopted = %(adopted)s;

-- name: insert_timing
INSERT INTO taxi_internal.timing (term, value, is_fitted, adopted)
SELECT key, value::float8, %(is_fitted)s, %(adopted)s FROM json_each_text(%(terms)s::json);

-- name: size
SELECT count(*), (SELECT count(*) FROM roads.ways_vertices_pgr), coalesce(sum(length_m), 0) / 1000,
    count(*) - (SELECT count(*) FROM taxi_internal.edges),
    EXISTS (SELECT FROM taxi_internal.current_timing WHERE is_fitted)
FROM roads.ways;

-- name: vacuum
VACUUM (SKIP_LOCKED) roads.ways, roads.ways_vertices_pgr, taxi_internal.edges, taxi_internal.arcs, taxi_internal.cells,
    taxi_internal.landmarks, taxi_internal.gazetteer, taxi_internal.vocabulary;
