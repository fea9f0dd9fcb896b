-- The rides as the desk lists them, and the search for one by its rider.

-- The view reads with its owner's rights, so that a viewer gets every row, with NULL for the rider's details.
-- A stop that awaits its confirmation can be made no earlier than now, whatever its plan says.
CREATE OR REPLACE VIEW taxi.ride_list AS
SELECT id, greatest(requested_at, coalesce(earliest_pickup, arrive_by)) AS wanted_at, status, reason, requests.taxi_id,
    (SELECT name FROM taxi.taxis WHERE id = requests.taxi_id) AS taxi_name,
    pickup_at, dropoff_at,
    greatest(
        0, taxi_internal.seconds_between(latest_pickup, pickup_at),
        taxi_internal.seconds_between(latest_dropoff, dropoff_at) + coalesce(last_walk_s, 0)
    ) AS late_s,
    passengers, wheelchairs,
    CASE WHEN knows_riders THEN rider_name END AS rider_name,
    CASE WHEN knows_riders THEN rider_phone END AS rider_phone,
    coalesce(CASE WHEN knows_riders THEN pickup_label END, taxi_internal.street_at(pickup)) AS pickup_name,
    coalesce(CASE WHEN knows_riders THEN dropoff_label END, taxi_internal.street_at(dropoff)) AS dropoff_name
FROM taxi.requests
LEFT JOIN taxi_internal.stops AS first ON (first.request_id, first.kind) = (id, 'pickup')
LEFT JOIN taxi_internal.stops AS last ON (last.request_id, last.kind) = (id, 'dropoff'),
LATERAL (
    SELECT (SELECT taxi_internal.may_manage_all(current_user)) AS knows_riders,
        (SELECT taxi_internal.now() FROM taxi.settings WHERE confirm_stops) AS not_before
) AS reading,
LATERAL (
    SELECT CASE WHEN status <> 'assigned' THEN picked_up_at WHEN first.eta IS NOT NULL THEN greatest(first.eta, not_before) END
            AS pickup_at,
        CASE WHEN status NOT IN ('assigned', 'onboard') THEN dropped_off_at
            WHEN last.eta IS NOT NULL THEN greatest(last.eta, not_before)
        END AS dropoff_at
) AS times;

COMMENT ON VIEW taxi.ride_list IS 'Each request, with its times as they were or are planned, and its places in words';
COMMENT ON COLUMN taxi.ride_list.id IS 'The request''s id';
COMMENT ON COLUMN taxi.ride_list.wanted_at IS 'As in taxi.ride_figures';
COMMENT ON COLUMN taxi.ride_list.status IS 'As in taxi.requests';
COMMENT ON COLUMN taxi.ride_list.reason IS 'Why it was rejected';
COMMENT ON COLUMN taxi.ride_list.taxi_id IS 'The taxi that serves it';
COMMENT ON COLUMN taxi.ride_list.taxi_name IS 'The present name of that taxi';
COMMENT ON COLUMN taxi.ride_list.pickup_at IS 'When it was picked up, or else is expected to be';
COMMENT ON COLUMN taxi.ride_list.dropoff_at IS 'When it was dropped off, or else is expected to be';
COMMENT ON COLUMN taxi.ride_list.late_s IS 'By how much the later of those two misses its promise; 0 if neither does';
COMMENT ON COLUMN taxi.ride_list.passengers IS 'As in taxi.requests';
COMMENT ON COLUMN taxi.ride_list.wheelchairs IS 'As in taxi.requests';
COMMENT ON COLUMN taxi.ride_list.rider_name IS 'The request''s, for an operator';
COMMENT ON COLUMN taxi.ride_list.rider_phone IS 'The request''s, for an operator';
COMMENT ON COLUMN taxi.ride_list.pickup_name IS 'The pickup_label, for an operator, or else the nearest street';
COMMENT ON COLUMN taxi.ride_list.dropoff_name IS 'The dropoff_label, for an operator, or else the nearest street';

-- A caller gives a number with a leading 0, and it may be stored with its country code instead, or the other way round.
-- So only the last nine digits count, without their leading zeros.
CREATE OR REPLACE FUNCTION taxi.find_rides(text text) RETURNS SETOF taxi.ride_list
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT * FROM taxi.ride_list
    WHERE id = (SELECT substring(text FROM '^\s*#?([0-9]{1,18})\s*$')::bigint)
        OR regexp_replace(rider_phone, '[^0-9]', '', 'g') LIKE (
            SELECT '%' || digits || '%' FROM ltrim(right(regexp_replace(text, '[^0-9]', '', 'g'), 9), '0') AS digits
            WHERE length(digits) >= 3 AND text ~ '^[-+0-9 ()./]+$'
        )
        OR rider_name IS NOT NULL AND taxi_internal.folded(rider_name) LIKE ALL ((
            SELECT array_agg('%' || word || '%') FROM unnest(taxi_internal.words_of(text)) AS word
        )::text[]);
END;
COMMENT ON FUNCTION taxi.find_rides IS 'The rows of taxi.ride_list that match a rider''s name, a phone number or an id';
