-- These queries serve the GOFS feed. A planner's question about a place is answered by a quote.

-- name: file
SELECT taxi.gofs(%(file)s)::text AS content;

-- name: settings
SELECT language, service_name, booking_url, booking_phone FROM taxi.settings;

-- name: brands
SELECT brand_id, tier FROM taxi_internal.gofs_brands ORDER BY id;

-- name: short_ride
-- A planner may leave the drop-off out, but a quote needs one. This is a point on a road, a short way from the pick-up,
-- to which a service goes now. There is no row if no service is open.
WITH area AS (
    SELECT destination.geom, ST_ClosestPoint(destination.geom, pickup) AS anchor, pickup
    FROM CAST(%(pickup)s AS geometry) AS pickup, taxi.services
    JOIN taxi.zones AS origin ON origin.id = from_zone_id
    JOIN taxi.zones AS destination ON destination.id = to_zone_id
    WHERE ST_Intersects(origin.geom, pickup) AND coalesce(min_notice_s, 0) = 0
        AND taxi_internal.is_open(services, taxi_internal.now() AT TIME ZONE taxi_internal.time_zone())
    UNION ALL
    SELECT NULL, pickup, pickup FROM CAST(%(pickup)s AS geometry) AS pickup WHERE NOT EXISTS (SELECT FROM taxi.services)
)
SELECT point AS dropoff
FROM area, LATERAL (
    SELECT the_geom FROM roads.ways WHERE (SELECT may_stop FROM taxi_internal.edges WHERE id = gid)
    ORDER BY the_geom <-> anchor LIMIT 30
) AS way,
LATERAL (
    SELECT (ST_DumpPoints(ST_LineInterpolatePoints(the_geom, 0.2))).geom
    UNION
    SELECT ST_PointOnSurface(area.geom) WHERE area.geom IS NOT NULL
) AS spot (point)
WHERE area.geom IS NULL OR ST_Intersects(area.geom, point)
ORDER BY abs(ln(1 + ST_Distance(point::geography, pickup::geography)) - ln(300)), point
LIMIT 1;

-- name: insert_quote
-- A booker sees only its own quotes, so the count is that of the public's.
INSERT INTO taxi.quotes (pickup, dropoff, tier)
SELECT %(pickup)s::geometry, %(dropoff)s::geometry, %(tier)s::text
WHERE (SELECT count(*) FROM taxi.quotes WHERE status = 'pending') < %(max_pending)s
RETURNING id;

-- name: estimates
SELECT tier, greatest(round(extract(epoch FROM pickup_eta - now())), 0)::integer AS wait_time,
    round(extract(epoch FROM dropoff_eta - pickup_eta) + coalesce(last_walk_s, 0))::integer AS travel_time,
    fare AS travel_cost, currency AS travel_cost_currency
FROM taxi.offers WHERE quote_id = %(id)s ORDER BY id;
