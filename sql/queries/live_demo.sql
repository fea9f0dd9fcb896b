-- These queries set up the service of `pgtaxi demo --live`, and tell its drivers what a visitor has changed.

-- name: set_terms
-- The service keeps the server's own time zone, which pgTaxi's connections override.
UPDATE taxi.settings SET max_wait_s = 900, detour_factor = 1.6, slack_s = 45, time_zone = coalesce(
    (SELECT zone.name FROM pg_settings AS setting JOIN pg_timezone_names AS zone ON zone.name = reset_val
        WHERE setting.name = 'TimeZone'),
    time_zone
);
INSERT INTO taxi.tiers (name, max_wait_s, detour_factor, exclusive, base_fare, fare_per_km, extra_passenger_fare)
VALUES ('shared', 900, 1.6, false, 1.50, 0.60, 1), ('express', 600, 1.2, true, 3.50, 1.40, 0);

-- name: add_zone
-- The zone surrounds these edges, and is served all day. Returns their length in kilometres.
WITH roads AS (
    SELECT ST_ConvexHull(ST_Collect(the_geom)) AS hull, sum(length_m) / 1000 AS km
    FROM roads.ways WHERE gid = ANY (%(edges)s::bigint[])
), zone AS (
    INSERT INTO taxi.zones (name, geom)
    SELECT 'Town', ST_Buffer(hull::geography, 150, 'quad_segs=2')::geometry FROM roads
    RETURNING id
), service AS (
    INSERT INTO taxi.services (from_zone_id, to_zone_id) SELECT id, id FROM zone
)
SELECT km FROM roads;

-- name: places
-- Returns the zone's best-known places that are near a road, and the given points with the names of their streets.
WITH known AS (
    SELECT DISTINCT ON (label) label, prominence, place.geom
    FROM taxi_internal.gazetteer AS place JOIN taxi.zones ON ST_Intersects(zones.geom, place.geom)
    WHERE kind IN (
        'station', 'bus_station', 'ferry_terminal', 'terminal', 'hospital', 'pharmacy',
        'social_facility', 'community_centre', 'school', 'college', 'university', 'library', 'townhall', 'post_office',
        'supermarket', 'mall', 'marketplace', 'hotel', 'museum', 'theatre', 'cinema', 'sports_centre', 'stadium'
    )
    ORDER BY label, place.id
), place AS (
    SELECT split_part(label, ',', 1) AS label, geom
    FROM (SELECT * FROM known ORDER BY prominence DESC, md5(label) LIMIT %(max_named)s) AS best
    WHERE NOT taxi_internal.snap(geom, 60) IS NULL
    UNION
    SELECT taxi_internal.street_at(geom), geom
    FROM unnest(%(lons)s::float8[], %(lats)s::float8[]) AS point (lon, lat), ST_Point(lon, lat, 4326) AS geom
)
SELECT label, ST_X(geom), ST_Y(geom) FROM place ORDER BY 1, 2, 3;

-- name: add_vans
-- Each van stands on the road that is nearest to its start, and every other van takes a wheelchair.
INSERT INTO taxi.taxis (name, geom, seats, wheelchairs)
SELECT 'Van ' || number, ST_StartPoint((taxi.route(start, start)).geom), 6, mod(number, 2)
FROM unnest(%(starts)s::text[]::geometry[]) WITH ORDINALITY AS van (start, number)
ORDER BY number
RETURNING id;

-- name: extend_roster
-- A van works for ten hours in every twelve, with a break in the fifth. The vans take turns, so most are always out.
WITH shift AS (
    INSERT INTO taxi.shifts (taxi_id, starts_at, ends_at)
    SELECT id, starts_at, starts_at + interval '10 hours'
    FROM taxi.taxis, taxi_internal.now() AS now, generate_series(
        coalesce(
            (SELECT max(ends_at) + interval '2 hours' FROM taxi.shifts WHERE taxi_id = taxis.id),
            date_trunc('hour', now) - mod(5 * id + 7, 12) * interval '1 hour'
        ),
        now + interval '8 days',
        interval '12 hours'
    ) AS starts_at
    WHERE id = ANY (%(taxi_ids)s::bigint[])
    RETURNING id, starts_at + interval '4 hours' AS break_at
)
INSERT INTO taxi.breaks (shift_id, earliest_start, latest_start, duration_s)
SELECT id, greatest(break_at, now), break_at + interval '90 minutes', 1800
FROM shift, taxi_internal.now() AS now WHERE break_at + interval '1 hour' > now;

-- name: go_live
-- The rides of the simulated past stay, and from here on the clock is the real one.
DELETE FROM taxi_internal.simulation;
UPDATE taxi.settings SET confirm_stops = true;

-- name: request
INSERT INTO taxi.requests (
    pickup, dropoff, pickup_label, dropoff_label, passengers, wheelchairs, tier, rider_name, rider_phone, note,
    requested_at, earliest_pickup
) VALUES (
    %(pickup)s, %(dropoff)s, %(pickup_label)s, %(dropoff_label)s, %(passengers)s, %(wheelchairs)s, %(tier)s,
    %(rider_name)s, %(rider_phone)s, %(note)s, %(requested_at)s, %(earliest_pickup)s
)
RETURNING id, max_wait_s;

-- name: add_standing_order
INSERT INTO taxi.standing_orders (
    pickup, dropoff, pickup_label, dropoff_label, passengers, wheelchairs, tier, rider_name, rider_phone, note,
    pickup_at, weekdays
) VALUES (
    %(pickup)s, %(dropoff)s, %(pickup_label)s, %(dropoff_label)s, %(passengers)s, %(wheelchairs)s, %(tier)s,
    %(rider_name)s, %(rider_phone)s, %(note)s, %(pickup_at)s, '{1, 2, 3, 4, 5}'
);

-- name: busiest_van
SELECT name FROM taxi.taxis ORDER BY (SELECT count(*) FROM taxi.stops WHERE taxi_id = taxis.id) DESC, id LIMIT 1;

-- name: fleet
SELECT id, ST_X(geom) AS lon, ST_Y(geom) AS lat, state IN ('on_break', 'off_shift') AS is_resting FROM taxi.fleet;

-- name: last_event
SELECT coalesce(max(id), 0) FROM taxi.events;

-- name: stops_made
-- Returns each stop's point on the road.
SELECT events.id, events.taxi_id, ST_X(point), ST_Y(point)
FROM taxi.events JOIN taxi.requests ON requests.id = request_id,
    LATERAL (
        SELECT CASE kind WHEN 'picked_up' THEN coalesce(boarding_point, pickup) ELSE coalesce(alighting_point, dropoff) END
    ) AS stop (place),
    ST_StartPoint((taxi.route(place, place)).geom) AS point
WHERE events.id > %(after)s AND kind IN ('picked_up', 'dropped_off') AND point IS NOT NULL
ORDER BY events.id;

-- name: traffic
-- Returns a value that changes whenever the traffic in force does.
SELECT md5(string_agg(traffic::text, '' ORDER BY id)) FROM taxi.traffic WHERE tstzrange(valid_from, valid_until) @> now();
