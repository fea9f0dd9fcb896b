-- The queries of dispatcher/web/office. Each runs under its caller's rights.
-- In those that serve every table, {table} is its name and {row} is its columns as they are read.

-- name: list
SELECT {row} FROM {table}
WHERE (%(after)s::bigint IS NULL OR id > %(after)s)
    AND ({ends} >= %(since)s::timestamptz AND {starts} < %(until)s::timestamptz) IS NOT FALSE
ORDER BY id LIMIT %(limit)s;

-- name: read
SELECT {row} FROM {table} WHERE id = %(id)s;

-- name: insert
INSERT INTO {table} ({columns}) VALUES ({values}) RETURNING {row};

-- name: update
UPDATE {table} SET ({columns}) = ROW({values}) WHERE id = %(id)s RETURNING {row};

-- name: delete
DELETE FROM {table} WHERE id = %(id)s RETURNING id;

-- name: dependants_of_taxis
SELECT (SELECT count(*) FROM taxi.requests WHERE taxi_id = taxis.id) AS rides,
    (SELECT count(*) FROM taxi.requests WHERE taxi_id = taxis.id AND status = 'assigned') AS waiting_rides,
    (SELECT count(*) FROM taxi.requests WHERE taxi_id = taxis.id AND status = 'onboard') AS onboard_rides,
    (SELECT count(*) FROM taxi.shifts WHERE taxi_id = taxis.id) AS shifts
FROM taxi.taxis WHERE id = %(id)s;

-- name: dependants_of_shifts
SELECT (SELECT count(*) FROM taxi.breaks WHERE shift_id = shifts.id) AS breaks,
    (
        SELECT count(*) FROM taxi.stops
        WHERE taxi_id = shifts.taxi_id AND kind = 'pickup' AND eta BETWEEN starts_at AND ends_at
    ) AS waiting_rides,
    (SELECT count(*) FROM taxi.shifts AS other WHERE taxi_id = shifts.taxi_id AND id <> shifts.id) AS other_shifts
FROM taxi.shifts WHERE id = %(id)s;

-- name: dependants_of_standing_orders
SELECT (
    SELECT count(*) FROM taxi.requests
    WHERE standing_order_id = standing_orders.id AND status IN ('pending', 'assigned')
        AND coalesce(earliest_pickup, arrive_by) > now()
) AS waiting_rides
FROM taxi.standing_orders WHERE id = %(id)s;

-- name: dependants_of_tiers
SELECT (SELECT count(*) FROM taxi.standing_orders WHERE tier = tiers.name) AS standing_orders
FROM taxi.tiers WHERE id = %(id)s;

-- name: dependants_of_zones
SELECT (SELECT count(*) FROM taxi.services WHERE zones.id IN (from_zone_id, to_zone_id)) AS services
FROM taxi.zones WHERE id = %(id)s;

-- name: settings
SELECT * FROM taxi.settings;

-- name: update_settings
UPDATE taxi.settings SET ({columns}) = ROW({values});

-- name: time_zones
SELECT name FROM pg_timezone_names
WHERE name ~ '^(UTC$|(Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific)/)' ORDER BY name;

-- name: street
-- Edges count as joined across a gap of about 50 m, since a roundabout or a square often has another name.
WITH nearest AS (
    SELECT gid, nullif(name, '') AS name, the_geom
    FROM roads.ways, ST_Distance(the_geom::geography, %(point)s::geometry::geography) AS distance_m
    WHERE the_geom && taxi_internal.box_around(%(point)s::geometry, 100) AND distance_m <= 100
    ORDER BY (name = %(name)s::text) IS NOT TRUE, distance_m, gid LIMIT 1
), namesakes AS (
    SELECT ways.gid, ways.the_geom, ST_ClusterDBSCAN(ways.the_geom, 0.0005, 1) OVER () AS cluster
    FROM nearest JOIN roads.ways ON ways.the_geom && taxi_internal.box_around(nearest.the_geom, 3000)
    WHERE ways.name = nearest.name OR ways.gid = nearest.gid
)
SELECT name, ST_AsGeoJSON(ST_Multi(the_geom), 7)::json AS stretch, (
    SELECT ST_AsGeoJSON(ST_Multi(ST_Collect(the_geom ORDER BY gid)), 7)::json FROM namesakes
    WHERE cluster = (SELECT cluster FROM namesakes WHERE gid = nearest.gid)
) AS geom
FROM nearest;

-- name: months
SELECT to_json(figures) AS figures FROM taxi.monthly_figures AS figures
WHERE month >= %(since)s AND month < %(until)s ORDER BY month;

-- name: days
SELECT to_json(figures) AS figures FROM taxi.daily_figures AS figures
WHERE day >= %(since)s AND day < %(until)s ORDER BY day;

-- name: ride_beyond
SELECT FROM taxi.ride_figures WHERE day >= %(since)s AND day < %(until)s OFFSET %(most)s LIMIT 1;
