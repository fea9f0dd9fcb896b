-- Where and when a QGIS project opens, and the queries behind its layers.

-- name: overview
SELECT current_database() AS database,
    EXISTS (SELECT FROM roads.ways) AS has_roads,
    EXISTS (SELECT FROM taxi_internal.simulation) AS is_simulation,
    ARRAY(
        SELECT tag_id FROM roads.configuration
        WHERE tag_value IN ('motorway', 'trunk', 'primary', 'secondary') AND tag_id IS NOT NULL ORDER BY tag_id
    ) AS main_road_tags;

-- name: extent
-- The project opens on the taxis and the latest requests, less the outermost few. With none, it shows the whole map.
WITH map AS (
    SELECT ST_SetSRID(ST_Extent(the_geom), 4326) AS box FROM roads.ways
), place AS (
    SELECT geom FROM taxi.fleet
    UNION ALL
    (SELECT unnest(ARRAY[pickup, dropoff]) FROM taxi.requests ORDER BY id DESC LIMIT 20000)
), bulk AS (
    SELECT percentile_disc(ARRAY[0.02, 0.98]) WITHIN GROUP (ORDER BY ST_X(geom)) AS x,
        percentile_disc(ARRAY[0.02, 0.98]) WITHIN GROUP (ORDER BY ST_Y(geom)) AS y
    FROM place JOIN map ON geom && ST_Expand(box, 0.001)
)
SELECT ST_XMin(shown) AS xmin, ST_YMin(shown) AS ymin, ST_XMax(shown) AS xmax, ST_YMax(shown) AS ymax
FROM map, bulk,
    ST_Transform(coalesce(ST_MakeEnvelope(x[1], y[1], x[2], y[2], 4326), box), 3857) AS served,
    ST_Expand(served, greatest(ST_Perimeter(served) / 80, 300)) AS shown;

-- name: period
-- The replay covers a whole simulation, or the last day of live service. It opens at the first moment when the number
-- of taxis driving reaches nine tenths of its peak, so that most of the replay is still ahead.
WITH leg AS (
    SELECT departs_at, arrives_at FROM taxi.legs
    WHERE %(is_simulation)s OR arrives_at > now() - interval '1 day' AND departs_at <= now()
), taxis_driving AS (
    SELECT at, sum(sum(change)) OVER (ORDER BY at) AS driving
    FROM leg, LATERAL (VALUES (departs_at, 1), (arrives_at, -1)) AS changes (at, change)
    GROUP BY at
), moments AS (
    SELECT min(at) AS first, max(at) AS last,
        min(at) FILTER (WHERE driving >= 0.9 * (SELECT max(driving) FROM taxis_driving)) AS busy
    FROM taxis_driving
)
SELECT date_trunc('minute', coalesce(first, now)) AS starts_at,
    date_trunc('second', coalesce(busy, now) + interval '999999 microseconds') AS busy_at,
    date_trunc('minute', coalesce(last, now)) + interval '2 minutes' AS ends_at
FROM moments, taxi_internal.now() AS now;

-- name: login_defaults
-- The settings with which a new session of this login starts. QGIS does not pass on the `options` of a conninfo.
SELECT lower(name) AS name, coalesce(
    (
        SELECT substr(entry, length(name) + 2) FROM pg_db_role_setting, unnest(setconfig) AS entry
        WHERE starts_with(entry, name || '=')
            AND setrole IN (0, (SELECT oid FROM pg_roles WHERE rolname = session_user))
            AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
        ORDER BY setrole DESC, setdatabase DESC LIMIT 1
    ),
    CASE WHEN strpos(lower(%(options)s), lower(name)) > 0 THEN boot_val ELSE reset_val END
) AS value
FROM pg_settings WHERE name IN ('search_path', 'DateStyle', 'row_security');

-- name: login
SELECT quote_ident(session_user) AS name, quote_ident(current_database()) AS database,
    extnamespace::regnamespace::text AS postgis_schema
FROM pg_extension WHERE extname = 'postgis';

-- name: use_search_path
SELECT pg_catalog.set_config('search_path', %(path)s, true);

-- name: finds_postgis
SELECT pg_catalog.to_regproc('postgis_lib_version') IS NOT NULL;

-- QGIS runs the queries below as whoever opens the project, so they take no parameters and read only public objects.
--
-- QGIS's temporal controller compares times without their zones, so a replay layer gives it UTC as plain timestamps.
-- The styles get seconds since 1970 (from_s, until_s), and Web Mercator, which keeps lengths and angles in proportion.

-- name: live_requests
-- A booking shows from half an hour before its pick-up. The latest event serves as the clock, even in a simulation.
-- A party whose taxi broke down is shown waiting where that taxi stands.
SELECT id, id AS request_id, status, reason, taxi_id, passengers, requested_at, latest_pickup, (CASE
    WHEN status = 'assigned' AND picked_up_at IS NOT NULL
        THEN (SELECT geom FROM taxi.stops WHERE request_id = requests.id AND kind = 'pickup')
    ELSE pickup
END)::geometry(Point, 4326) AS geom
FROM taxi.requests
WHERE status = 'assigned' AND (
        earliest_pickup > greatest(now(), (SELECT at FROM taxi.events ORDER BY id DESC LIMIT 1)) + interval '30 minutes'
    ) IS NOT TRUE
    OR status = 'pending' AND requested_at <= now()
    OR status = 'rejected' AND decided_at > (SELECT at FROM taxi.events ORDER BY id DESC LIMIT 1) - interval '5 minutes';

-- name: live_walks
-- Each walk that belongs to a stop still to be made is a straight line between that stop and the party's own point.
SELECT stops.id, request_id, stops.taxi_id, kind, stops.walk_s,
    ST_MakeLine(CASE kind WHEN 'pickup' THEN pickup ELSE dropoff END, geom)::geometry(LineString, 4326) AS geom
FROM taxi.stops JOIN taxi.requests ON requests.id = request_id
WHERE stops.walk_s > 0 AND (kind = 'dropoff' OR picked_up_at IS NULL);

-- name: traffic_on_ways
-- An edge appears once for each traffic row that names its way.
SELECT (traffic.id << 32) + gid AS id, osm_id, speed_factor, valid_from, valid_until, note, the_geom AS geom
FROM taxi.traffic JOIN roads.ways USING (osm_id);

-- name: replayed_legs
SELECT id, taxi_id, greatest(passengers, wheelchairs) AS passengers,
    departs_at AT TIME ZONE 'UTC' AS departs_at, arrives_at AT TIME ZONE 'UTC' AS arrives_at,
    date_part('epoch', departs_at) AS from_s,
    date_part('epoch', arrives_at) AS arrives_s,
    date_part('epoch', arrives_at) AS until_s,
    ST_Transform(geom, 3857) AS geom
FROM taxi.legs;

-- name: replayed_taxis
-- A row is a leg and the halt after it, or the halt before a taxi's first leg, so each taxi has one row at any moment.
-- During a halt, the load counts neither the riders who alight nor those who board.
SELECT span.id, taxi_id, name, passengers, passengers_after,
    departs_at AT TIME ZONE 'UTC' AS from_utc, until AT TIME ZONE 'UTC' AS until_utc,
    date_part('epoch', departs_at) AS from_s,
    date_part('epoch', arrives_at) AS arrives_s,
    date_part('epoch', until) AS until_s,
    ST_Transform(span.geom, 3857) AS geom
FROM (
    SELECT 2 * id AS id, taxi_id, departs_at, arrives_at, lead(departs_at) OVER journey AS until,
        on_board AS passengers, least(on_board, lead(on_board, 1, 0) OVER journey) AS passengers_after, geom
    FROM taxi.legs, greatest(passengers, wheelchairs) AS on_board
    WINDOW journey AS (PARTITION BY taxi_id ORDER BY departs_at, arrives_at, id)
    UNION ALL
    SELECT 2 * id - 1, id, NULL, NULL, first.departs_at, 0, 0, ST_MakeLine(place, place)
    FROM taxi.taxis
    LEFT JOIN LATERAL (
        SELECT departs_at, geom FROM taxi.legs WHERE taxi_id = taxis.id ORDER BY departs_at LIMIT 1
    ) AS first ON true,
    coalesce(ST_StartPoint(first.geom), taxis.geom) AS place
) AS span
JOIN taxi.taxis ON taxis.id = taxi_id;

-- name: replayed_requests
-- A row is a phase of a request. The wait's start comes from the promise, as a booking is made long before it.
-- A party that walks is shown at its meeting points.
-- Web Mercator has no place for a request at a pole.
SELECT 3 * id + number AS id, id AS request_id, phase, reason, taxi_id, passengers,
    since AT TIME ZONE 'UTC' AS from_utc, until AT TIME ZONE 'UTC' AS until_utc,
    date_part('epoch', since) AS from_s, date_part('epoch', until) AS until_s,
    ST_Transform(geom, 3857) AS geom
FROM taxi.requests,
LATERAL (VALUES
    (0, 'waiting', CASE WHEN walk_s > last_walk_s THEN boarding_point ELSE pickup END,
        coalesce(latest_pickup - max_wait_s * interval '1 second', requested_at), CASE
        WHEN picked_up_at IS NOT NULL OR status IN ('pending', 'assigned') THEN picked_up_at
        WHEN status = 'rejected' THEN decided_at
        ELSE coalesce((SELECT max(at) FROM taxi.events WHERE request_id = requests.id), requested_at)
    END),
    (1, 'onboard', CASE WHEN last_walk_s > 0 THEN alighting_point ELSE dropoff END, picked_up_at, CASE
        WHEN status IN ('onboard', 'completed') OR picked_up_at IS NULL THEN dropped_off_at
        ELSE (SELECT max(at) FROM taxi.events WHERE request_id = requests.id AND kind = 'stranded')
    END),
    (2, 'rejected', pickup, CASE WHEN status = 'rejected' THEN decided_at END, decided_at + interval '5 minutes')
) AS phases (number, phase, geom, since, until)
WHERE since < coalesce(until, 'infinity') AND abs(ST_Y(geom)) < 89;
