-- Standing orders, and the rides that they book.
--
-- A user's write only marks the order as due, so it locks no ride. The booking then compares what the order asks for on
-- each day with what taxi_internal.booked_days says that it has had.

ALTER TABLE taxi.standing_orders ALTER booked_by SET DEFAULT taxi_internal.login_of(current_user);

-- As a statement-level trigger, this has no id, and so marks every order.
CREATE OR REPLACE FUNCTION taxi_internal.mark_order_due() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_LEVEL = 'STATEMENT' THEN
        INSERT INTO taxi_internal.due_orders DEFAULT VALUES;
    ELSE
        INSERT INTO taxi_internal.due_orders (standing_order_id, edited_details)
        SELECT DISTINCT id, ARRAY(
            SELECT name FROM unnest('{rider_name, rider_phone, note, pickup_label, dropoff_label}'::text[]) AS name
            WHERE to_jsonb(OLD)->>name IS DISTINCT FROM to_jsonb(NEW)->>name
        )
        FROM unnest(ARRAY[OLD.id, NEW.id]) AS id WHERE id IS NOT NULL;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER mark_order_due AFTER INSERT OR UPDATE OR DELETE ON taxi.standing_orders
FOR EACH ROW EXECUTE FUNCTION taxi_internal.mark_order_due();

CREATE OR REPLACE TRIGGER mark_orders_due AFTER TRUNCATE ON taxi.standing_orders
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.mark_order_due();

CREATE OR REPLACE TRIGGER mark_orders_due AFTER TRUNCATE ON taxi_internal.booked_days
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.mark_order_due();

CREATE OR REPLACE TRIGGER mark_orders_due AFTER UPDATE OF time_zone, booking_days ON taxi.settings
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.mark_order_due();

CREATE OR REPLACE TRIGGER wake_daemon AFTER INSERT ON taxi_internal.due_orders
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.notify('taxi_internal_work');

-- When an order's ride is on a day, or NULL if it has none. A time that the clocks skip is read as before the change,
-- and one that they repeat as after it.
CREATE OR REPLACE FUNCTION taxi_internal.ride_time(the_order taxi.standing_orders, day date) RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE
    WHEN taxi_internal.is_regular_day(day, the_order.weekdays, the_order.from_date, the_order.until_date)
        AND (day = ANY (the_order.skip_dates)) IS NOT TRUE
    THEN (day + coalesce(the_order.pickup_at, the_order.arrive_at)) AT TIME ZONE taxi_internal.time_zone()
END;

-- All that cannot be edited in an accepted request. A ride is replaced when this changes.
-- The tier counts by its id, so that renaming it replaces no ride.
CREATE OR REPLACE FUNCTION taxi_internal.terms_of(the_order taxi.standing_orders, ride_at timestamptz) RETURNS jsonb
LANGUAGE sql STABLE PARALLEL SAFE
RETURN jsonb_build_array(
    taxi_internal.to_ms(ride_at), the_order.arrive_at IS NULL, the_order.pickup::text, the_order.dropoff::text,
    the_order.passengers, the_order.wheelchairs, the_order.exclusive, the_order.max_wait_s::numeric,
    the_order.detour_factor::numeric, the_order.max_ride_s::numeric, the_order.booked_by,
    (SELECT id FROM taxi.tiers WHERE name = the_order.tier), the_order.max_walk_m::numeric
);

CREATE OR REPLACE FUNCTION taxi_internal.booking_period() RETURNS interval
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (SELECT booking_days * interval '24 hours' FROM taxi.settings);

-- In a simulation the horizon can be far off. Each ride is then requested when a daemon would have booked it.
CREATE OR REPLACE FUNCTION taxi_internal.book_ride(the_order taxi.standing_orders, day date, ride_at timestamptz)
RETURNS void
LANGUAGE sql
BEGIN ATOMIC
    WITH ride AS (
        INSERT INTO taxi.requests (
            standing_order_id, booked_by, requested_at, earliest_pickup, arrive_by, pickup, dropoff, passengers,
            wheelchairs, exclusive, max_wait_s, detour_factor, max_ride_s, rider_name, rider_phone, note, pickup_label,
            dropoff_label, tier, max_walk_m
        )
        SELECT id, booked_by, greatest(taxi_internal.now(), ride_at - taxi_internal.booking_period()),
            CASE WHEN arrive_at IS NULL THEN ride_at END, CASE WHEN pickup_at IS NULL THEN ride_at END,
            pickup, dropoff, passengers, wheelchairs, exclusive, max_wait_s, detour_factor, max_ride_s, rider_name,
            rider_phone, note, pickup_label, dropoff_label, tier, max_walk_m
        FROM (SELECT (the_order).*) AS ordered
        RETURNING id
    )
    INSERT INTO taxi_internal.booked_days (standing_order_id, day, request_id, terms)
    SELECT the_order.id, day, id, taxi_internal.terms_of(the_order, ride_at) FROM ride;
END;

-- Brings a day that was booked into line with its order. A ride on other terms is cancelled, which frees the day.
-- So is the day of a rejected ride freed. The day of a ride that was called off, has begun or was deleted never is.
CREATE OR REPLACE FUNCTION taxi_internal.revise_ride(
    booked taxi_internal.booked_days, the_order taxi.standing_orders, edited_details text[]
) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    is_outdated CONSTANT boolean :=
        booked.terms <> taxi_internal.terms_of(the_order, taxi_internal.ride_time(the_order, booked.day));
    is_to_come boolean;
BEGIN
    SELECT coalesce(earliest_pickup, arrive_by) > taxi_internal.now() INTO is_to_come FROM taxi.requests
    WHERE (is_outdated OR edited_details <> '{}') AND id = booked.request_id AND picked_up_at IS NULL AND (
        status = 'rejected'
        OR status IN ('pending', 'assigned') AND coalesce(earliest_pickup, arrive_by) > taxi_internal.now()
    )
    FOR NO KEY UPDATE NOWAIT;
    IF FOUND AND is_outdated THEN
        UPDATE taxi.requests SET status = 'cancelled' WHERE id = booked.request_id AND status <> 'rejected';
        DELETE FROM taxi_internal.booked_days WHERE request_id = booked.request_id;
    ELSIF is_to_come THEN
        EXECUTE format(
            'UPDATE taxi.requests SET %s WHERE id = $2',
            (SELECT string_agg(format('%1$I = $1.%1$I', name), ', ') FROM unnest(edited_details) AS name)
        ) USING the_order, booked.request_id;
    END IF;
END $$;

-- A lock or a full queue is soon over. Any other failure needs somebody to mend it.
CREATE OR REPLACE FUNCTION taxi_internal.retry_time(error_code text) RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE
RETURN taxi_internal.now()
    + CASE WHEN error_code IN ('55P03', '40001', '40P01', '53400') THEN interval '1 second' ELSE interval '1 minute' END;

-- Brings an order's rides up to date, and says when that is next needed. A day that fails does not hold up the others.
-- An order that has been deleted is all NULL here, so it asks for no ride.
CREATE OR REPLACE FUNCTION taxi_internal.book_order(
    order_id bigint, horizon timestamptz, edited_details text[], OUT due_at timestamptz, OUT failure text
)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    today CONSTANT date := taxi_internal.now() AT TIME ZONE taxi_internal.time_zone();
    last_day CONSTANT date := horizon AT TIME ZONE taxi_internal.time_zone();
    the_order taxi.standing_orders;
    ride_day date;
    ride_at timestamptz;
BEGIN
    SELECT * INTO the_order FROM taxi.standing_orders WHERE id = order_id;
    IF FOUND AND (the_order.until_date >= today - 2) IS NOT FALSE THEN
        due_at := taxi_internal.now() + interval '24 hours';
    END IF;
    FOR ride_day IN
        SELECT today + days FROM generate_series(-1, last_day - today + 2) AS days
        UNION SELECT day FROM taxi_internal.booked_days WHERE standing_order_id = order_id
        ORDER BY 1
    LOOP
        BEGIN
            PERFORM taxi_internal.revise_ride(booked, the_order, edited_details)
            FROM taxi_internal.booked_days AS booked WHERE standing_order_id = order_id AND day = ride_day;
            ride_at := taxi_internal.ride_time(the_order, ride_day);
            IF ride_at > horizon THEN
                due_at := least(due_at, ride_at - taxi_internal.seconds_between(taxi_internal.now(), horizon) * interval '1 second');
            ELSIF ride_at > taxi_internal.now()
                AND NOT EXISTS (SELECT FROM taxi_internal.booked_days WHERE standing_order_id = order_id AND day = ride_day)
            THEN
                PERFORM taxi_internal.book_ride(the_order, ride_day, ride_at);
            END IF;
        EXCEPTION WHEN OTHERS THEN
            due_at := least(due_at, taxi_internal.retry_time(SQLSTATE));
            failure := SQLERRM;
        END;
    END LOOP;
    -- A day is forgotten once it is over in every time zone.
    DELETE FROM taxi_internal.booked_days
    WHERE standing_order_id = order_id AND failure IS NULL AND (day < today - 2 OR the_order.id IS NULL);
END $$;

-- Deals with the orders that are due, for about as long as the budget, and returns a row for each. Rides are booked up
-- to the horizon, which is booking_days ahead unless it is given. The dispatch lock keeps two callers apart.
CREATE OR REPLACE FUNCTION taxi_internal.book_standing_orders(
    horizon timestamptz DEFAULT NULL, budget interval DEFAULT NULL
) RETURNS TABLE (standing_order_id bigint, failure text)
LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off SET lock_timeout = '20ms' AS $$
DECLARE
    stop_at CONSTANT timestamptz := clock_timestamp() + budget;
    due taxi_internal.due_orders;
BEGIN
    LOCK TABLE taxi_internal.dispatch_lock IN EXCLUSIVE MODE;
    horizon := coalesce(horizon, taxi_internal.now() + taxi_internal.booking_period());
    LOOP
        SELECT * INTO due FROM taxi_internal.due_orders WHERE due_at <= taxi_internal.now() ORDER BY due_at, id LIMIT 1;
        EXIT WHEN NOT FOUND;
        WITH taken AS (
            DELETE FROM taxi_internal.due_orders AS mark
            WHERE mark.id = due.id OR mark.standing_order_id = due.standing_order_id
            RETURNING edited_details
        )
        SELECT ARRAY(SELECT DISTINCT unnest(edited_details) FROM taken) INTO due.edited_details;
        standing_order_id := due.standing_order_id;
        BEGIN
            IF standing_order_id IS NULL THEN
                INSERT INTO taxi_internal.due_orders (standing_order_id)
                SELECT id FROM taxi.standing_orders
                UNION SELECT booked.standing_order_id FROM taxi_internal.booked_days AS booked
                ORDER BY 1;
                CONTINUE;
            END IF;
            SELECT * INTO due.due_at, failure FROM taxi_internal.book_order(standing_order_id, horizon, due.edited_details);
        EXCEPTION WHEN OTHERS THEN
            due.due_at := taxi_internal.retry_time(SQLSTATE);
            failure := SQLERRM;
        END;
        INSERT INTO taxi_internal.due_orders (standing_order_id, due_at, edited_details)
        SELECT due.standing_order_id, due.due_at, CASE WHEN failure IS NULL THEN '{}' ELSE due.edited_details END
        WHERE due.due_at IS NOT NULL;
        RETURN NEXT;
        EXIT WHEN clock_timestamp() > stop_at;
    END LOOP;
END $$;
