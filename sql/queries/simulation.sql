-- These queries start, advance and clear a simulation, and make up its demand.

-- name: try_lock
SELECT pg_try_advisory_xact_lock(hashtext('pgtaxi simulate'));

-- name: lock_tables
-- No live row may be inserted between the check for live rows and the loading of the simulation.
LOCK TABLE taxi.taxis, taxi.requests IN SHARE ROW EXCLUSIVE MODE;

-- name: state
SELECT current_database() AS name,
    EXISTS (SELECT FROM taxi_internal.network) AS has_roads,
    EXISTS (SELECT FROM taxi.taxis) OR EXISTS (SELECT FROM taxi.requests) OR EXISTS (SELECT FROM taxi.events)
        AS has_live_data,
    EXISTS (SELECT FROM taxi_internal.daemons WHERE seen_at > now() - interval '10 seconds') AS has_daemon;

-- name: start
INSERT INTO taxi_internal.simulation (clock, settings_before, last_taxi_id, last_request_id)
VALUES (now(), %(settings_before)s, 0, 0);

-- name: insert_taxis
INSERT INTO taxi.taxis (name, geom, seats, wheelchairs)
SELECT name, ST_Point(lon, lat, 4326), seats, wheelchairs
FROM unnest(%(names)s::text[], %(lons)s::float8[], %(lats)s::float8[], %(seats)s::int[], %(wheelchairs)s::int[])
    AS taxi (name, lon, lat, seats, wheelchairs);

-- name: copy_requests
COPY taxi.requests (requested_at, earliest_pickup, arrive_by, pickup, dropoff, passengers, wheelchairs) FROM STDIN

-- name: has_standing_orders
SELECT EXISTS (SELECT FROM taxi.standing_orders);

-- name: forget_booked_days
-- Whoever books next, a daemon or a simulation, starts afresh with every order.
DELETE FROM taxi_internal.booked_days;
INSERT INTO taxi_internal.due_orders DEFAULT VALUES;

-- name: set_clock_for_booking
UPDATE taxi_internal.simulation SET clock = %(since)s - taxi_internal.booking_period();

-- name: book_standing_orders
SELECT standing_order_id, failure
FROM taxi_internal.book_standing_orders(horizon => %(until)s - interval '1 millisecond') WHERE failure IS NOT NULL;

-- name: drop_earlier_rides
DELETE FROM taxi.requests WHERE standing_order_id IS NOT NULL AND coalesce(earliest_pickup, arrive_by) < %(since)s;

-- name: mark_rows
UPDATE taxi_internal.simulation
SET clock = (SELECT min(requested_at) FROM taxi.requests),
    last_taxi_id = (SELECT max(id) FROM taxi.taxis),
    last_request_id = (SELECT max(id) FROM taxi.requests);
ANALYZE taxi.taxis, taxi.requests;

-- name: current
SELECT taxi_internal.to_ms(clock) AS clock, settings_before FROM taxi_internal.simulation;

-- name: clear
-- No daemon runs beside a simulation, so all plans and events are the simulation's. Taxis and requests that users
-- added later are kept, except for requests that the simulation dispatched.
TRUNCATE taxi.events, taxi_internal.stops, taxi_internal.promises, taxi_internal.legs, taxi_internal.plans,
    taxi_internal.pending_changes, taxi_internal.new_fixes, taxi_internal.tracks, taxi_internal.breaks_taken,
    taxi_internal.packs, taxi_internal.pruned_distances
RESTART IDENTITY;
DELETE FROM taxi.requests WHERE id <= (SELECT last_request_id FROM taxi_internal.simulation) OR taxi_id IS NOT NULL;
DELETE FROM taxi.taxis WHERE id <= (SELECT last_taxi_id FROM taxi_internal.simulation);
DELETE FROM taxi_internal.simulation;

-- name: draw_tracks
-- No daemon packs a simulation's legs, and a replay reads them many times.
UPDATE taxi_internal.legs SET track = taxi_internal.track_of(legs) WHERE track IS NULL;

-- name: restart_ids
ALTER TABLE taxi.taxis ALTER id RESTART;
ALTER TABLE taxi.requests ALTER id RESTART;

-- name: count_pending
SELECT count(*) FROM taxi.requests WHERE status = 'pending';

-- name: next_cycle
-- Returns the time of the next request, round of re-optimisation or change of traffic, or else the end of the last
-- stop. Stops on the way need no cycle of their own, since the next cycle records each at its true time.
SELECT taxi_internal.to_ms(least(
    next_request,
    (
        SELECT taxi_internal.from_ms((taxi_internal.to_ms(least(
            (
                SELECT clock WHERE rebalance AND next_request IS NOT NULL
                    AND EXISTS (SELECT FROM taxi.requests WHERE decided_at > clock - %(look_back_ms)s * interval '1 ms')
            ), (
                SELECT min(greatest(clock, earliest_pickup - %(lead_ms)s * interval '1 ms'))
                FROM taxi_internal.stops JOIN taxi.requests ON requests.id = request_id
                WHERE (reassign OR reoptimise) AND kind = 'pickup' AND eta > clock
            )
        )) / %(round_ms)s + 1) * %(round_ms)s)
        FROM taxi.settings
    ),
    CASE WHEN next_request IS NULL THEN (
        SELECT max(eta + (stop_ms + 1) * interval '1 millisecond') FROM taxi_internal.planned_stops
        WHERE kind NOT IN ('break', 'shift_change')
    ) END,
    (
        SELECT min(boundary)
        FROM taxi.traffic, LATERAL (VALUES (valid_from), (valid_until)) AS windows (boundary)
        WHERE boundary > clock AND isfinite(boundary) AND EXISTS (SELECT FROM taxi_internal.stops)
    )
) + interval '999 microseconds')
FROM taxi_internal.simulation,
    (SELECT min(greatest(requested_at, received_at)) AS next_request FROM taxi.requests WHERE status = 'pending') AS queue;

-- name: has_bookings
-- A driver has to wait for a party that walks, just as for one that has booked.
SELECT EXISTS (SELECT FROM taxi.requests WHERE earliest_pickup IS NOT NULL OR arrive_by IS NOT NULL OR max_walk_m > 0);

-- name: awaited_bookings
-- Returns each taxi's next stop if it is the pick-up of a booking or after a walk, and when the plan sets off for it.
SELECT stops.taxi_id, taxi_internal.to_ms(ready_at) AS earliest, taxi_internal.to_ms(least(ready_at, (
    SELECT max(departs_at) FROM taxi_internal.legs
    WHERE legs.taxi_id = stops.taxi_id AND arcs IS NOT NULL AND arrives_at > taxi_internal.now() AND arrives_at <= eta
))) AS sets_off_at
FROM taxi.stops JOIN taxi.requests ON requests.id = request_id,
    LATERAL (
        SELECT CASE WHEN stops.walk_s > 0 THEN greatest(earliest_pickup, decided_at) + stops.walk_s * interval '1 second'
            ELSE earliest_pickup
        END
    ) AS party (ready_at)
WHERE seq = 1 AND kind = 'pickup' AND (earliest_pickup IS NOT NULL OR stops.walk_s > 0);

-- name: stoppable_edges
WITH edge AS (
    SELECT gid, x1, y1 FROM roads.ways JOIN taxi_internal.edges ON id = gid WHERE may_stop
), centre AS (
    SELECT ST_Point(avg(x1), avg(y1), 4326)::geography AS point
    FROM edge GROUP BY round(x1 * 50), round(y1 * 50) ORDER BY count(*) DESC, min(gid) LIMIT 1
)
SELECT gid FROM edge, centre
WHERE %(radius_m)s::float8 IS NULL OR ST_DWithin(ST_Point(x1, y1, 4326)::geography, point, %(radius_m)s)
ORDER BY gid;

-- name: points_on_edges
SELECT ST_X(point), ST_Y(point)
FROM unnest(%(edges)s::bigint[], %(fractions)s::float8[]) WITH ORDINALITY AS drawn (gid, fraction, number)
JOIN roads.ways USING (gid),
ST_LineInterpolatePoint(the_geom, fraction) AS point
ORDER BY number;

-- name: direct_times
-- Each row of `ends` is a trip: the longitude and latitude of its pick-up, then of its drop-off.
WITH trip AS MATERIALIZED (
    SELECT array_agg(taxi_internal.place_of(ST_Point(ends[n][1], ends[n][2], 4326)) ORDER BY n) AS origins,
        array_agg(taxi_internal.place_of(ST_Point(ends[n][3], ends[n][4], 4326)) ORDER BY n) AS destinations
    FROM CAST(%(ends)s AS float8[]) AS ends, generate_subscripts(ends, 1) AS n
)
SELECT number, elapsed_ms[cardinality(elapsed_ms)] / 1000::float8
FROM trip, taxi_internal.quickest_paths(origins, destinations, to_timestamp(%(at)s))
WHERE origins[number] IS DISTINCT FROM destinations[number]
ORDER BY number;

-- name: near_roads
SELECT number
FROM unnest(%(lons)s::float8[], %(lats)s::float8[]) WITH ORDINALITY AS point (lon, lat, number)
WHERE NOT taxi_internal.place_of(ST_Point(lon, lat, 4326)) IS NULL
ORDER BY number;
