-- What the desk does with a quote that could not be served: it finds out what would work, and records the refusal.

-- A quote counts in no figure, so a refusal that a caller has been given becomes a rejected request. It takes the first
-- tier if the quote names none, so that it has a fare should an operator give it to a taxi after all.
CREATE OR REPLACE FUNCTION taxi.record_refusal(quote_id bigint) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    name_of_ride CONSTANT text := format('refused quote %s', quote_id);
    quote taxi.quotes;
    ride bigint;
BEGIN
    SELECT * INTO quote FROM taxi.quotes WHERE id = quote_id FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        RAISE no_data_found USING MESSAGE = format('there is no quote %s', coalesce(quote_id::text, 'NULL')),
            HINT = 'Old quotes are deleted.';
    ELSIF quote.reason IS NULL OR EXISTS (SELECT FROM taxi.offers WHERE offers.quote_id = quote.id AND request_id IS NOT NULL) THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('quote %s was not refused: only one with a reason and no accepted offer can be recorded', quote_id);
    END IF;
    SELECT id INTO ride FROM taxi.requests WHERE booked_by = quote.booked_by AND reference = name_of_ride;
    IF NOT FOUND THEN
        INSERT INTO taxi.requests (
            status, reason, decided_at, reference, booked_by, requested_at, pickup, dropoff, passengers, wheelchairs,
            earliest_pickup, arrive_by, max_wait_s, detour_factor, max_ride_s, exclusive, max_walk_m,
            rider_name, rider_phone, note, pickup_label, dropoff_label, tier
        ) VALUES (
            'rejected', quote.reason, quote.decided_at, name_of_ride, quote.booked_by, quote.requested_at, quote.pickup,
            quote.dropoff, quote.passengers, quote.wheelchairs,
            quote.earliest_pickup, quote.arrive_by, quote.max_wait_s, quote.detour_factor, quote.max_ride_s, quote.exclusive,
            quote.max_walk_m, quote.rider_name, quote.rider_phone, quote.note, quote.pickup_label, quote.dropoff_label,
            (SELECT name FROM taxi.tiers ORDER BY name IS DISTINCT FROM quote.tier, id LIMIT 1)
        )
        RETURNING id INTO ride;
        INSERT INTO taxi.events (at, kind, request_id, detail)
        VALUES (taxi_internal.now(), 'rejected', ride, jsonb_build_object('reason', quote.reason));
    END IF;
    RETURN ride;
END $$;
COMMENT ON FUNCTION taxi.record_refusal IS
    'Makes a rejected request of a quote that could not be served when asked, and returns its id. Safe to repeat';

-- Whether a service takes a quote's ride at a moment, and some taxi works then.
CREATE OR REPLACE FUNCTION taxi_internal.is_in_operation(quote taxi.quotes, moment timestamptz) RETURNS boolean
LANGUAGE sql STABLE
RETURN taxi_internal.refusal(quote.pickup, quote.dropoff, moment, taxi_internal.now(), false) IS NULL
    AND EXISTS (SELECT FROM taxi.taxis WHERE in_service AND taxi_internal.is_on_shift(id, moment));

-- That can become true only when a service opens, its notice is met, or a shift starts, so only those times are tried.
-- The notice is given five minutes more, since the caller has yet to agree.
CREATE OR REPLACE FUNCTION taxi_internal.next_in_operation(quote taxi.quotes, asked timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE
RETURN (
    SELECT moment FROM (
        SELECT ((asked AT TIME ZONE zone)::date + days + coalesce(opens, '0')) AT TIME ZONE zone
        FROM taxi.services, taxi_internal.time_zone() AS zone, generate_series(0, 14) AS days
        UNION SELECT date_trunc('minute', taxi_internal.now() + (min_notice_s + 300) * interval '1 second') FROM taxi.services
        UNION SELECT starts_at FROM taxi.shifts WHERE starts_at > asked
        UNION SELECT shift_start FROM taxi.taxis
        ORDER BY 1 OFFSET 0
    ) AS opening (moment)
    WHERE moment > asked AND moment <= asked + interval '14 days' AND taxi_internal.is_in_operation(quote, moment)
    ORDER BY moment LIMIT 1
);

CREATE OR REPLACE FUNCTION taxi.explain_refusal(quote_id bigint)
RETURNS TABLE (
    bad_end text, is_closed boolean, opens_at timestamptz, max_notice_s float8, max_seats integer, max_wheelchairs integer
)
LANGUAGE sql STABLE STRICT
BEGIN ATOMIC
    SELECT CASE quote.reason
            WHEN 'off_network' THEN CASE WHEN taxi_internal.place_of(quote.pickup) IS NULL THEN 'pickup' ELSE 'dropoff' END
            WHEN 'outside_area' THEN CASE WHEN EXISTS (
                SELECT FROM taxi.services JOIN taxi.zones ON zones.id = from_zone_id WHERE ST_Intersects(geom, quote.pickup)
            ) THEN 'dropoff' ELSE 'pickup' END
        END,
        is_closed, CASE WHEN is_closed THEN taxi_internal.next_in_operation(quote, asked) END,
        (
            SELECT max(services.max_notice_s) FROM taxi.services
            HAVING max(services.max_notice_s) < taxi_internal.seconds_between(taxi_internal.now(), asked)
        ),
        largest.seats, largest.wheelchairs
    FROM taxi.quotes AS quote,
    greatest(taxi_internal.now(), quote.earliest_pickup, quote.arrive_by) AS asked,
    LATERAL (SELECT NOT taxi_internal.is_in_operation(quote, asked) AS is_closed) AS operation,
    (SELECT max(seats) AS seats, max(wheelchairs) AS wheelchairs FROM taxi.taxis WHERE in_service) AS largest
    WHERE quote.id = quote_id;
END;
COMMENT ON FUNCTION taxi.explain_refusal IS 'What stands in the way of a quote, and so what would work';
