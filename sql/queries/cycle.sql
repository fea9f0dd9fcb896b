-- The first step of a cycle: what has happened since the last one.

-- name: conditions
SELECT
    (SELECT map_version FROM taxi_internal.network) AS map_version,
    taxi_internal.graph_version(taxi_internal.from_ms(%(now)s)) AS graph_version,
    EXISTS (SELECT FROM taxi_internal.simulation) AS is_simulation,
    objective
FROM taxi.settings;

-- name: set_clock
UPDATE taxi_internal.simulation SET clock = taxi_internal.from_ms(%(now)s);

-- name: make_stops
-- Taxis follow their plans, so a stop whose time has passed has been made, at that time.
WITH made AS (
    DELETE FROM taxi_internal.stops
    WHERE eta < taxi_internal.from_ms(%(now)s)
    RETURNING *
), served AS (
    UPDATE taxi.requests
    SET status = CASE WHEN got_off IS NULL THEN 'onboard' ELSE 'completed' END,
        picked_up_at = coalesce(got_on, picked_up_at),
        dropped_off_at = got_off
    FROM (
        SELECT request_id, min(eta) FILTER (WHERE is_pickup) AS got_on, min(eta) FILTER (WHERE NOT is_pickup) AS got_off
        FROM made GROUP BY request_id
    ) AS ride
    WHERE id = request_id
), moved AS (
    UPDATE taxi_internal.plans
    SET version = nextval('taxi_internal.versions'), origin = place, starts_at = ends_at
    FROM (
        SELECT DISTINCT ON (taxi_id) taxi_id,
            CASE WHEN is_pickup THEN pickup ELSE dropoff END AS place,
            eta + stop_ms * interval '1 millisecond' AS ends_at
        FROM made JOIN taxi_internal.promises USING (request_id)
        ORDER BY taxi_id, seq DESC
    ) AS last
    WHERE plans.taxi_id = last.taxi_id
)
INSERT INTO taxi.events (at, kind, request_id, taxi_id)
SELECT eta, CASE WHEN is_pickup THEN 'picked_up' ELSE 'dropped_off' END, request_id, taxi_id
FROM made ORDER BY eta, taxi_id, seq;

-- name: unplaced_taxis
-- New taxis, moved ones, those on an older map, and those that were too far from a road to be placed.
SELECT id
FROM taxi.taxis LEFT JOIN taxi_internal.plans ON taxi_id = id
WHERE map_version IS DISTINCT FROM %(map_version)s
    OR CASE WHEN origin IS NULL THEN NOT taxi_internal.place_of(taxi.position_at(id, 'infinity')) IS NULL END;

-- name: place_taxis
-- Puts taxis on today's map: where they start, or else where they could next change course on the old map.
WITH turn AS MATERIALIZED (
    SELECT id AS taxi_id, is_busy,
        coalesce(at, taxi_internal.from_ms(%(now)s)) AS at,
        CASE WHEN map_version IS NULL THEN geom ELSE taxi.position_at(id, at) END AS point
    FROM taxi.taxis
    LEFT JOIN taxi_internal.plans ON plans.taxi_id = id
    LEFT JOIN taxi_internal.next_turns(taxi_internal.from_ms(%(now)s)) AS next ON next.taxi_id = id,
    LATERAL (SELECT EXISTS (SELECT FROM taxi_internal.stops WHERE taxi_id = id) AS is_busy) AS work
    WHERE id = ANY (%(taxi_ids)s::bigint[])
), placed AS MATERIALIZED (
    SELECT taxi_id, at, point, taxi_internal.snap(point, max_snap_m, to_stop => NOT is_busy) AS place
    FROM turn, taxi.settings
), marked AS (
    INSERT INTO taxi_internal.legs (taxi_id, departs_at, arrives_at, passengers, track)
    SELECT taxi_id, at, at, 0, ST_Force3DM(ST_MakeLine(spot, spot))
    FROM placed, coalesce(taxi_internal.point_of(place), point) AS spot
)
INSERT INTO taxi_internal.plans (taxi_id, version, map_version, origin, starts_at)
SELECT taxi_id, nextval('taxi_internal.versions'), %(map_version)s, place, at FROM placed
ON CONFLICT (taxi_id) DO UPDATE
SET (version, map_version, graph_version, origin, starts_at)
    = (excluded.version, excluded.map_version, NULL, excluded.origin, excluded.starts_at);

-- name: place_stops
-- Then their stops, which are left with no legs and so are routed afresh.
WITH resnapped AS (
    UPDATE taxi_internal.promises
    SET pickup = taxi_internal.snap(requests.pickup, max_snap_m),
        dropoff = taxi_internal.snap(requests.dropoff, max_snap_m)
    FROM taxi.requests
    WHERE id = request_id
        AND id IN (SELECT request_id FROM taxi_internal.stops WHERE taxi_id = ANY (%(taxi_ids)s::bigint[]))
)
UPDATE taxi_internal.stops SET leg_id = NULL WHERE taxi_id = ANY (%(taxi_ids)s::bigint[]);

-- name: mark_timed
-- The busy taxis whose plans were timed on another graph. The caller times them again.
UPDATE taxi_internal.plans
SET graph_version = %(graph_version)s
WHERE graph_version IS DISTINCT FROM %(graph_version)s AND taxi_id IN (SELECT taxi_id FROM taxi_internal.stops)
RETURNING taxi_id;

-- name: record_events
INSERT INTO taxi.events (at, kind, request_id, taxi_id, detail)
SELECT taxi_internal.from_ms(%(now)s), *
FROM json_to_recordset(%(events)s::json) AS event (kind text, request_id bigint, taxi_id bigint, detail jsonb);
