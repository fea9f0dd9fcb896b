-- Simulated drivers and riders run these queries. Like real apps, they use only the schemas taxi and roads.

-- name: taxis
-- Each taxi starts at the nearest point on a road.
SELECT id, ST_X(start), ST_Y(start)
FROM taxi.taxis, coalesce(ST_StartPoint((taxi.route(geom, geom)).geom), geom) AS start
ORDER BY id;

-- name: requests
SELECT id, floor(extract(epoch FROM requested_at) * 1000)::bigint, max_wait_s
FROM taxi.requests WHERE status = 'pending' ORDER BY id;

-- name: next_change
-- Returns the time of the next request, or of the next change of traffic while any taxi has stops.
SELECT ceil(extract(epoch FROM least(
    (SELECT min(greatest(requested_at, received_at)) FROM taxi.requests WHERE status = 'pending'),
    (
        SELECT min(boundary)
        FROM taxi.traffic, LATERAL (VALUES (valid_from), (valid_until)) AS windows (boundary)
        WHERE extract(epoch FROM boundary) * 1000 > %(now)s AND isfinite(boundary) AND EXISTS (SELECT FROM taxi.stops)
    )
)) * 1000)::bigint;

-- name: next_stops
-- A stop that a closure cuts off has no eta, and is left out.
SELECT taxi_id, request_id, kind, ST_X(geom) AS lon, ST_Y(geom) AS lat,
    (extract(epoch FROM latest) * 1000)::bigint AS latest
FROM taxi.stops
WHERE seq = 1 AND eta IS NOT NULL;

-- name: rebalancing_moves
-- A move is a route without stops. taxi.fleet would not do: it says rebalancing only once the taxi is moving.
SELECT taxi_id, ST_X(ST_EndPoint(geom)), ST_Y(ST_EndPoint(geom))
FROM taxi.routes
WHERE taxi_id = ANY (%(taxi_ids)s::bigint[]) AND taxi_id NOT IN (SELECT taxi_id FROM taxi.stops)
ORDER BY taxi_id;

-- name: is_in_a_lull
-- A lull lies between a recent request and one that is still to come.
SELECT EXISTS (SELECT FROM taxi.requests WHERE status = 'pending')
    AND EXISTS (SELECT FROM taxi.requests WHERE decided_at > to_timestamp(%(since)s / 1000.0));

-- name: route
-- Returns the route's straight pieces, which share its duration according to the speeds of their roads.
WITH route AS MATERIALIZED (
    SELECT * FROM taxi.route(ST_Point(%(from_lon)s, %(from_lat)s, 4326), ST_Point(%(to_lon)s, %(to_lat)s, 4326))
), piece AS (
    SELECT path, duration_s, ST_StartPoint(piece.geom) AS a, ST_EndPoint(piece.geom) AS b, metres, metres * (
        SELECT greatest(abs(cost_s) / greatest(ways.length_m, 0.01), 0.001)
        FROM roads.ways ORDER BY the_geom <-> ST_Centroid(piece.geom) LIMIT 1
    ) AS weight
    FROM route, ST_DumpSegments(route.geom) AS piece, ST_Length(piece.geom::geography) AS metres
)
SELECT ST_X(a) AS from_lon, ST_Y(a) AS from_lat, ST_X(b) AS to_lon, ST_Y(b) AS to_lat, metres,
    degrees(ST_Azimuth(a::geography, b::geography)) AS heading_deg,
    coalesce(duration_s * weight / nullif(sum(weight) OVER (), 0), 0) AS seconds
FROM piece
ORDER BY path;

-- name: send_fixes
INSERT INTO taxi.positions (taxi_id, recorded_at, geom, heading_deg, speed_kmh)
SELECT taxi_id, timestamptz 'epoch' + at * interval '1 millisecond',
    ST_Project(ST_Point(lon, lat, 4326)::geography, error_m, error_azimuth)::geometry, heading_deg, least(speed_kmh, 1000)
FROM json_to_recordset(%(fixes)s::json) AS fix (
    taxi_id bigint, at bigint, lon float8, lat float8, error_m float8, error_azimuth float8,
    heading_deg float8, speed_kmh float8
);

-- name: confirm_pickup
SELECT taxi.confirm_pickup(%(request_id)s);

-- name: confirm_dropoff
SELECT taxi.confirm_dropoff(%(request_id)s);

-- name: no_show
SELECT taxi.no_show(%(request_id)s);

-- name: cancel
SELECT taxi.cancel(id) FROM taxi.requests WHERE id = %(request_id)s AND status IN ('pending', 'assigned');
