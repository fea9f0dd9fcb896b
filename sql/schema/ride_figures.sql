-- The service's days, and the figures of each ride.
--
-- No index can hold a local date, because the time zone is a setting. So each public view starts from a list of days,
-- and looks up the rows of those days that a query asks for. The views read with their owner's rights, so that every
-- reader gets the same figures. They hold none of the rider's details.

-- Where the clocks go back to midnight, PostgreSQL takes the second midnight, but the day starts at the first.
CREATE OR REPLACE FUNCTION taxi_internal.start_of_day(day date) RETURNS timestamptz
LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN (
    SELECT min(moment)
    FROM taxi_internal.time_zone() AS zone,
        LATERAL (SELECT day::timestamp AT TIME ZONE zone) AS local (midnight),
        LATERAL (VALUES (midnight), (midnight - interval '1 hour')) AS candidate (moment)
    WHERE (moment AT TIME ZONE zone)::date >= day
);

-- The function is planned for one ride, so it uses indexes however long the history is.
CREATE OR REPLACE FUNCTION taxi_internal.how_it_went(request bigint)
RETURNS TABLE (wait_s float8, ride_s float8, shared boolean)
LANGUAGE sql STABLE STRICT ROWS 1 SECURITY DEFINER SET search_path FROM CURRENT
BEGIN ATOMIC
    SELECT wait_s, ride_s, shared FROM taxi.rides WHERE id = request;
END;

-- The requests that have been made so far, with the time that each was for, and how late its stops were made.
CREATE OR REPLACE VIEW taxi_internal.requests_made AS
SELECT id, greatest(requested_at, coalesce(earliest_pickup, arrive_by)) AS wanted_at, requested_at, status, reason,
    status IN ('assigned', 'onboard', 'completed') AS is_served, taxi_id, passengers, wheelchairs,
    latest_pickup, picked_up_at, latest_dropoff, dropped_off_at,
    taxi_internal.seconds_between(least(latest_pickup, picked_up_at), picked_up_at) AS pickup_late_s,
    taxi_internal.seconds_between(least(latest_dropoff, arrived_at), arrived_at) AS dropoff_late_s,
    direct_s, tier, fare, currency, booked_by, reference, standing_order_id
FROM taxi.requests, LATERAL (SELECT dropped_off_at + coalesce(last_walk_s, 0) * interval '1 second') AS walked (arrived_at)
WHERE requested_at <= (SELECT taxi_internal.now());

-- Each local date from the first ride or drive up to today, or up to the last day for which a ride has been asked.
-- The low estimate of its rows keeps a query for one month from looking costly enough for JIT compilation.
CREATE OR REPLACE FUNCTION taxi_internal.service_dates() RETURNS SETOF date
LANGUAGE sql STABLE STRICT ROWS 10
BEGIN ATOMIC
    SELECT first_day + generate_series(0, last_day - first_day)
    FROM (SELECT min(wanted_at), max(wanted_at) FROM taxi_internal.requests_made) AS rides (first_ride, last_ride),
        (SELECT min(taxi_internal.first_drive(id)) FROM taxi.taxis) AS legs (first_leg),
        taxi_internal.time_zone() AS zone,
    LATERAL (
        SELECT (least(first_ride, first_leg) AT TIME ZONE zone)::date AS first_day,
            (greatest(last_ride, taxi_internal.now()) AT TIME ZONE zone)::date AS last_day
    ) AS history;
END;

CREATE OR REPLACE VIEW taxi_internal.service_days AS
SELECT day, taxi_internal.start_of_day(day) AS starts_at, taxi_internal.start_of_day(day + 1) AS ends_at
FROM taxi_internal.service_dates() AS day;

CREATE OR REPLACE VIEW taxi.ride_figures AS
SELECT id, day, wanted_at, requested_at, status, reason, taxi_id,
    (SELECT name FROM taxi.taxis WHERE id = taxi_id) AS taxi_name,
    passengers, wheelchairs, latest_pickup, picked_up_at, latest_dropoff, dropped_off_at,
    (SELECT max(at) FROM taxi.events WHERE request_id = request.id AND kind IN ('cancelled', 'no_show')) AS called_off_at,
    wait_s, ride_s, direct_s, pickup_late_s, dropoff_late_s, shared,
    tier, fare, currency, booked_by, reference, standing_order_id
FROM taxi_internal.service_days,
-- Without the OFFSET, a query that sorts by wanted_at can be planned to try every day for every ride.
LATERAL (SELECT * FROM taxi_internal.requests_made WHERE wanted_at >= starts_at AND wanted_at < ends_at OFFSET 0) AS request,
taxi_internal.how_it_went(id);

COMMENT ON VIEW taxi.ride_figures IS 'Each request, on the local day that it was for, with what the figures count of it';
COMMENT ON COLUMN taxi.ride_figures.id IS 'The request''s id';
COMMENT ON COLUMN taxi.ride_figures.day IS 'The local date of wanted_at';
COMMENT ON COLUMN taxi.ride_figures.wanted_at IS
    'The pick-up time booked, or else the time of arrival, or else requested_at; never before requested_at';
COMMENT ON COLUMN taxi.ride_figures.taxi_name IS 'The present name of the taxi';
COMMENT ON COLUMN taxi.ride_figures.called_off_at IS 'When it was cancelled, or reported as a no-show';
COMMENT ON COLUMN taxi.ride_figures.pickup_late_s IS 'How long after latest_pickup it was picked up; 0 if on time';
COMMENT ON COLUMN taxi.ride_figures.dropoff_late_s IS 'How long after latest_dropoff it arrived, after any walk; 0 if on time';
DO $$
BEGIN
    EXECUTE (
        SELECT string_agg(format('COMMENT ON COLUMN taxi.ride_figures.%I IS %L', name, 'As in ' || source), '; ')
        FROM (VALUES
            ('taxi.rides', '{wait_s, ride_s, shared}'::text[]),
            ('taxi.requests', '{
                requested_at, status, reason, taxi_id, passengers, wheelchairs, latest_pickup, picked_up_at, latest_dropoff,
                dropped_off_at, direct_s, tier, fare, currency, booked_by, reference, standing_order_id
            }')
        ) AS copied (source, names), unnest(names) AS name
    );
END $$;
