-- The queue of quotes, and accepting an offer.

ALTER TABLE taxi.quotes ALTER booked_by SET DEFAULT taxi_internal.login_of(current_user);

CREATE OR REPLACE TRIGGER wake_daemon AFTER INSERT ON taxi.quotes
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.notify('taxi_internal_work');

CREATE OR REPLACE TRIGGER notify_status AFTER UPDATE OF status ON taxi.quotes
FOR EACH ROW WHEN (OLD.status <> NEW.status) EXECUTE FUNCTION taxi_internal.notify('taxi_quotes');

CREATE OR REPLACE TRIGGER forbid_trip_change
BEFORE UPDATE OF pickup, dropoff, passengers, wheelchairs, earliest_pickup, arrive_by, max_ride_s ON taxi.quotes
FOR EACH ROW WHEN (OLD.status <> 'pending')
EXECUTE FUNCTION taxi_internal.refuse('an answered quote keeps its places, party and times: insert a new one');

-- Quotes have a queue of their own, so they never fill that of the requests. The span of its ids is an upper bound on
-- its length, so it is counted only when it may be full.
CREATE OR REPLACE FUNCTION taxi_internal.limit_quotes() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET jit = off SET enable_seqscan = off AS $$
DECLARE
    max_length CONSTANT integer := max_pending FROM taxi.settings;
    span CONSTANT bigint := max(id) - min(id) + 1 FROM taxi.quotes WHERE status = 'pending';
BEGIN
    IF span > max_length AND EXISTS (SELECT FROM new_rows)
        AND EXISTS (SELECT FROM taxi.quotes WHERE status = 'pending' OFFSET max_length)
    THEN
        RAISE configuration_limit_exceeded USING MESSAGE = format(
            'the queue is full: at most %s quotes may be pending (the setting max_pending); try again later', max_length
        );
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER limit_quotes AFTER INSERT ON taxi.quotes
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.limit_quotes();

-- Every cycle asks this, so it must not wait for somebody who has locked the table. Here and above, scans are off
-- because a query that was planned while the table was small would go on scanning it during a flood.
CREATE OR REPLACE FUNCTION taxi_internal.has_due_quotes() RETURNS boolean
LANGUAGE plpgsql SET search_path FROM CURRENT SET lock_timeout = '1ms' SET enable_seqscan = off AS $$
BEGIN
    RETURN (SELECT min(greatest(requested_at, received_at)) FROM taxi.quotes WHERE status = 'pending')
        <= statement_timestamp() IS TRUE;
EXCEPTION WHEN lock_not_available THEN
    RETURN false;
END $$;

-- The request carries the offer's times and meeting points from the start, and the dispatcher keeps to those.
CREATE OR REPLACE FUNCTION taxi_internal.book_offer(quote taxi.quotes, offer taxi.offers, reference text) RETURNS bigint
LANGUAGE sql
BEGIN ATOMIC
    WITH ride AS (
        INSERT INTO taxi.requests (
            reference, requested_at, quoted_at, booked_by, pickup, dropoff, passengers, wheelchairs, max_ride_s,
            rider_name, rider_phone, note, pickup_label, dropoff_label,
            tier, fare, currency, exclusive, detour_factor, earliest_pickup, latest_pickup, latest_dropoff,
            max_walk_m, boarding_point, alighting_point, walk_s, last_walk_s, max_wait_s, arrive_by
        ) VALUES (
            reference, taxi_internal.now(), quote.received_at, quote.booked_by, quote.pickup, quote.dropoff,
            quote.passengers, quote.wheelchairs, quote.max_ride_s,
            quote.rider_name, quote.rider_phone, quote.note, quote.pickup_label, quote.dropoff_label,
            offer.tier, offer.fare, offer.currency, offer.exclusive, offer.detour_factor, offer.earliest_pickup,
            offer.latest_pickup, offer.latest_dropoff,
            offer.max_walk_m, offer.boarding_point, offer.alighting_point, offer.walk_s, offer.last_walk_s,
            taxi_internal.seconds_between(offer.earliest_pickup, offer.latest_pickup),
            CASE WHEN quote.reason IS NULL THEN quote.arrive_by
                WHEN quote.arrive_by IS NOT NULL THEN offer.latest_dropoff
            END
        )
        RETURNING id
    )
    UPDATE taxi.offers SET request_id = ride.id FROM ride WHERE offers.id = offer.id RETURNING request_id;
END;

-- The lock on the quote makes concurrent calls take turns, and each then sees what the one before it did.
CREATE OR REPLACE FUNCTION taxi.accept(offer_id bigint, reference text DEFAULT NULL) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    who CONSTANT name := taxi_internal.caller();
    quote taxi.quotes;
    offer taxi.offers;
BEGIN
    SELECT * INTO quote FROM taxi.quotes
    WHERE id = (SELECT quote_id FROM taxi.offers WHERE id = offer_id)
        AND (taxi_internal.may_manage_all(who) OR booked_by = taxi_internal.login_of(who))
    FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        RAISE no_data_found USING MESSAGE = format('there is no offer %s', coalesce(offer_id::text, 'NULL')),
            HINT = 'A booker has only the offers for its own quotes, and old quotes are deleted.';
    END IF;
    -- This is the offer that has been accepted, if there is one.
    SELECT * INTO offer FROM taxi.offers WHERE quote_id = quote.id
    ORDER BY request_id NULLS LAST, id <> offer_id LIMIT 1;
    IF offer.id <> offer_id THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format(
            'offer %s cannot be accepted, since offer %s of the same quote is request %s: ask for a new quote',
            offer_id, offer.id, offer.request_id
        );
    ELSIF offer.request_id IS NOT NULL THEN
        RETURN offer.request_id;
    ELSIF offer.expires_at < taxi_internal.now() THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('offer %s has expired: ask for a new quote', offer_id);
    END IF;
    RETURN taxi_internal.book_offer(quote, offer, reference);
END $$;
COMMENT ON FUNCTION taxi.accept IS
    'Books an offer at its fare and within its limits, and returns the id of the request. Safe to repeat';
