-- These queries set up the paper's experiments in a simulation, and measure them.

-- name: give_shifts
-- A driver must arrive by the same limit as a rider.
UPDATE taxi.taxis
SET shift_start = to_timestamp(round(departure::numeric, 3)),
    shift_end = to_timestamp(round((departure + max_wait_s + detour_factor * direct_s)::numeric, 3)),
    shift_end_geom = ST_Point(lon, lat, 4326)
FROM taxi.settings, unnest(
    %(names)s::text[], %(departures)s::float8[], %(direct_times)s::float8[], %(lons)s::float8[], %(lats)s::float8[]
) AS drive (name, departure, direct_s, lon, lat)
WHERE taxis.name = drive.name;

-- name: board
-- A party that is on board at the start may not wait, so it gets the taxi that stands at its pick-up.
UPDATE taxi.requests SET max_wait_s = 0 WHERE requested_at < to_timestamp(%(opens_at)s);

-- name: take_settings_before
-- Returns the earlier settings and forgets them, so that clearing the simulation does not restore them again.
UPDATE taxi_internal.simulation SET settings_before = '{}'
FROM taxi_internal.simulation AS old
RETURNING old.settings_before;

-- name: figures
-- Means are over the requests that were served, and over the drivers who served one.
WITH ride AS MATERIALIZED (
    SELECT rides.*, picked_up_at, dropped_off_at
    FROM taxi.rides JOIN taxi.requests USING (id)
    WHERE requested_at >= to_timestamp(%(opens_at)s)
), rider AS (
    SELECT *, (
        SELECT sum(length_m) FROM taxi.legs
        WHERE taxi_id = ride.taxi_id AND departs_at >= picked_up_at AND arrives_at <= dropped_off_at
    ) AS ride_m
    FROM ride WHERE status = 'completed'
), driver AS (
    SELECT sum(length_m) AS driven_m, sum(taxi_internal.seconds_between(departs_at, arrives_at)) AS driven_s
    FROM taxi.legs WHERE taxi_id IN (SELECT taxi_id FROM rider) GROUP BY taxi_id
)
SELECT detour_factor, max_wait_s, sharing,
    (SELECT count(*) FROM ride) AS requests,
    served,
    shared,
    (SELECT count(*) FROM taxi.taxis) AS taxis,
    drivers,
    mean_wait_s, mean_ride_km, mean_ride_s, mean_driver_km, mean_driver_s,
    (SELECT count(DISTINCT request_id) FROM taxi_internal.missed_limits) AS broken_promises
FROM taxi.settings, (
    SELECT count(*) AS served, count(*) FILTER (WHERE shared) AS shared,
        avg(wait_s) AS mean_wait_s, avg(ride_m) / 1000 AS mean_ride_km, avg(ride_s) AS mean_ride_s
    FROM rider
) AS riders, (
    SELECT count(*) AS drivers, avg(driven_m) / 1000 AS mean_driver_km, avg(driven_s) AS mean_driver_s FROM driver
) AS drivers;
