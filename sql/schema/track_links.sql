-- Riders' links. A token is a request's id and a signature, so nothing is stored for it.

-- Only the owner can read the secret. The time of arrival tells a request from an earlier one whose id was reused.
CREATE OR REPLACE FUNCTION taxi_internal.signed(request bigint, received_at timestamptz) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT request || '-' || left(encode(sha256(sha256(convert_to(
        concat(secret, ' ', request, ' ', extract(epoch FROM received_at)), 'UTF8'
    ))), 'hex'), 32)
    FROM taxi_internal.link_secret
);

CREATE OR REPLACE FUNCTION taxi.track_token(request_id bigint) RETURNS text
LANGUAGE sql STABLE STRICT SECURITY DEFINER SET search_path FROM CURRENT
RETURN (
    SELECT taxi_internal.signed(id, received_at) FROM taxi.requests, taxi_internal.caller() AS who
    WHERE id = request_id AND (taxi_internal.may_manage_all(who) OR booked_by = taxi_internal.login_of(who))
);
COMMENT ON FUNCTION taxi.track_token IS
    'The secret part of a ride''s link, for its booker or an operator; NULL for anybody else';

-- The request of a link, or NULL if the link is wrong or has expired.
CREATE OR REPLACE FUNCTION taxi_internal.linked_request(token text) RETURNS bigint
LANGUAGE sql STABLE STRICT
RETURN (
    SELECT id FROM taxi.requests
    -- The hashes are compared, so that the time that this takes says nothing about the right token.
    WHERE id = substring(token FROM '^([0-9]{1,18})-')::bigint
        AND taxi_internal.key_hash(token) = taxi_internal.key_hash(taxi_internal.signed(id, received_at))
        AND (status IN ('pending', 'assigned', 'onboard') OR taxi_internal.now() <= interval '24 hours' + coalesce(
            dropped_off_at, greatest(requested_at, decided_at, earliest_pickup, arrive_by, latest_dropoff)
        ))
);

-- Whether the next stop of a request's taxi is the request's own, and the taxi has set out for it.
CREATE OR REPLACE FUNCTION taxi_internal.is_on_its_way(request bigint) RETURNS boolean
LANGUAGE sql STABLE STRICT
RETURN EXISTS (
    SELECT FROM taxi_internal.planned_stops AS own LEFT JOIN taxi_internal.legs ON legs.id = leg_id
    WHERE request_id = request AND NOT is_obsolete AND plan_id = own.taxi_id
        AND (kind = 'dropoff' OR eta <= taxi_internal.now() + interval '1 hour')
        AND coalesce(departs_at, eta) <= taxi_internal.now() + interval '2 minutes'
        AND NOT EXISTS (
            SELECT FROM taxi_internal.planned_stops AS earlier
            WHERE earlier.taxi_id = own.taxi_id AND earlier.plan_id = own.plan_id AND earlier.after > own.after
                AND NOT (earlier.is_obsolete AND earlier.request_id = request)
        )
);

-- Whether a point is near the last stop that a request's taxi made for somebody else, or near another of the last ten
-- minutes. Near is from 200 to 455 m. The secret chooses the distance for each stop, so that the place at which the
-- taxi appears on a map cannot be measured back to the stop.
CREATE OR REPLACE FUNCTION taxi_internal.is_near_anothers_stop(ride taxi.requests, point geometry) RETURNS boolean
LANGUAGE sql STABLE
RETURN EXISTS (
    SELECT FROM (
        SELECT id, stop.*, max(at) OVER () AS last_at
        FROM taxi.requests AS other,
        LATERAL (VALUES
            -- A ride that was called off counts only if the taxi had got there.
            (taxi_internal.boards_at(other), coalesce(picked_up_at, (
                SELECT max(at) FROM taxi.events WHERE request_id = other.id AND kind IN ('no_show', 'cancelled')
                    AND ST_DWithin(taxi_internal.boards_at(other)::geography, taxi.position_at(other.taxi_id, at)::geography, 200)
            ))),
            (taxi_internal.alights_at(other), dropped_off_at)
        ) AS stop (geom, at),
        LATERAL (SELECT taxi_internal.now() - interval '7 days') AS recent (since)
        WHERE taxi_id = (ride).taxi_id AND id <> (ride).id
            AND (picked_up_at > since OR picked_up_at IS NULL AND latest_pickup > since)
    ) AS stop
    WHERE (at = last_at OR at > taxi_internal.now() - interval '10 minutes') AND ST_DWithin(
        geom::geography, point::geography, 200 + get_byte(taxi_internal.key_hash(taxi_internal.signed(id, at)), 0)
    )
);

-- The name of the nearest street that has one, within 100 m.
CREATE OR REPLACE FUNCTION taxi_internal.street_at(point geometry) RETURNS text
LANGUAGE sql STABLE STRICT PARALLEL SAFE SECURITY DEFINER SET search_path FROM CURRENT
RETURN (
    SELECT name FROM (SELECT name, the_geom FROM roads.ways ORDER BY the_geom <-> point LIMIT 10) AS near,
        ST_Distance(the_geom::geography, point::geography) AS distance_m
    WHERE name <> '' AND distance_m <= 100 ORDER BY distance_m, name LIMIT 1
);

CREATE OR REPLACE FUNCTION taxi.track(token text)
RETURNS TABLE (
    status text, reason text, pickup_eta timestamptz, dropoff_eta timestamptz, latest_pickup timestamptz,
    latest_dropoff timestamptz, picked_up_at timestamptz, dropped_off_at timestamptz, fare numeric, currency text,
    pickup geometry, dropoff geometry, pickup_street text, dropoff_street text, taxi text, taxi_geom geometry,
    time_zone text, boarding_point geometry, alighting_point geometry, walk_s float8, last_walk_s float8,
    boarding_street text, alighting_street text, earliest_pickup timestamptz
)
LANGUAGE sql STABLE STRICT ROWS 1 SECURITY DEFINER SET search_path FROM CURRENT
BEGIN ATOMIC
    SELECT status, reason, pickup_eta, dropoff_eta, latest_pickup, latest_dropoff, picked_up_at, dropped_off_at, fare,
        currency, pickup, dropoff, taxi_internal.street_at(pickup), taxi_internal.street_at(dropoff),
        (SELECT name FROM taxi.taxis WHERE id = taxi_id AND status IN ('assigned', 'onboard', 'completed')),
        CASE WHEN taxi_internal.is_on_its_way(id) THEN (
            SELECT point FROM taxi.position_at(taxi_id, taxi_internal.now()) AS point
            WHERE NOT taxi_internal.is_near_anothers_stop(requests, point)
        ) END,
        (SELECT time_zone FROM taxi.settings), boarding_point, alighting_point, walk_s, last_walk_s,
        taxi_internal.street_at(boarding_point), taxi_internal.street_at(alighting_point), earliest_pickup
    FROM taxi.requests,
    LATERAL (
        SELECT min(eta) FILTER (WHERE kind = 'pickup'), min(eta) FILTER (WHERE kind = 'dropoff')
        FROM taxi_internal.planned_stops WHERE request_id = requests.id AND NOT is_obsolete
    ) AS etas (pickup_eta, dropoff_eta)
    WHERE id = (SELECT taxi_internal.linked_request(token));
END;
COMMENT ON FUNCTION taxi.track IS
    'How the ride of a link stands. There is no row for a wrong token, or from 24 hours after the ride';

CREATE OR REPLACE FUNCTION taxi.cancel_tracked(token text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    request CONSTANT bigint := taxi_internal.linked_request(token);
    found_status CONSTANT text := status FROM taxi.requests WHERE id = request FOR NO KEY UPDATE;
BEGIN
    IF found_status IS NULL THEN
        RAISE no_data_found USING MESSAGE = 'this link is wrong, or has expired';
    ELSIF found_status IN ('pending', 'assigned') THEN
        UPDATE taxi.requests SET status = 'cancelled' WHERE id = request;
    ELSIF found_status <> 'cancelled' THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format(
            'this ride cannot be cancelled: it is %s, and not pending or assigned', found_status
        );
    END IF;
END $$;
COMMENT ON FUNCTION taxi.cancel_tracked IS 'Calls off the ride of a link, as taxi.cancel does. Safe to repeat';
