-- The five views that users read. Each starts with a stable id and has one typed geometry, as QGIS needs.
--
-- Three of them show the present. They work taxi by taxi, through functions that STRICT keeps from being inlined. Such
-- a function is planned for one taxi, so it uses indexes however long the history is, and never looks costly enough for
-- JIT compilation. A view's functions run with the reader's rights, so those that bookers and drivers reach
-- are SECURITY DEFINER.

CREATE OR REPLACE FUNCTION taxi_internal.position_and_heading(taxi bigint, now timestamptz)
RETURNS TABLE (point geometry, heading_deg float8, is_moving boolean)
LANGUAGE sql STABLE STRICT ROWS 1
BEGIN ATOMIC
    SELECT taxi_internal.point_at(track, ms),
        degrees(ST_Azimuth(
            taxi_internal.point_at(track, ms - 200)::geography, taxi_internal.point_at(track, ms + 200)::geography
        )),
        is_moving
    -- Without the OFFSET, the time along the leg would be worked out afresh for each use, which doubles the cost.
    FROM (SELECT * FROM taxi_internal.leg_at(taxi, now) OFFSET 0) AS leg;
END;

CREATE OR REPLACE FUNCTION taxi_internal.remaining_stops(taxi bigint)
RETURNS TABLE (request_id bigint, kind text, eta timestamptz, passengers integer, leg_id bigint)
LANGUAGE sql STABLE STRICT ROWS 1
BEGIN ATOMIC
    SELECT request_id, kind, eta, passengers, leg_id FROM taxi_internal.planned_stops
    WHERE taxi_id = taxi AND plan_id = taxi AND NOT is_obsolete;
END;

CREATE OR REPLACE FUNCTION taxi_internal.is_on_shift(taxi bigint, now timestamptz) RETURNS boolean
LANGUAGE sql STABLE STRICT
RETURN coalesce(
    (SELECT now BETWEEN starts_at AND ends_at FROM taxi.shifts WHERE id = (SELECT taxi_internal.shift_at(taxi, now))),
    (SELECT (now < shift_start OR now > shift_end) IS NOT TRUE FROM taxi.taxis WHERE id = taxi)
);

CREATE OR REPLACE VIEW taxi.fleet AS
SELECT id, name,
    CASE
        WHEN NOT in_service THEN 'out_of_service'
        WHEN NOT is_moving AND rests_until > now THEN 'on_break'
        WHEN is_moving AND (has_riders OR ends_shift) THEN 'driving'
        WHEN is_moving AND rebalances THEN 'rebalancing'
        WHEN on_board + chairs > 0 AND NOT is_cut_off OR stops_at <= now + interval '10 seconds' THEN 'stopped'
        WHEN greatest(stopped_until, CASE WHEN NOT is_moving THEN starts_at END) > now THEN 'stopped'
        WHEN is_cut_off THEN 'cut_off'
        WHEN plans.taxi_id IS NOT NULL AND origin IS NULL THEN 'off_network'
        WHEN NOT taxi_internal.is_on_shift(id, now) THEN 'off_shift'
        WHEN fix_at < now - (SELECT max_fix_age_s FROM taxi.settings) * interval '1 second' THEN 'silent'
        ELSE 'idle'
    END AS state,
    coalesce(on_board, 0)::integer AS passengers,
    heading_deg,
    taxi_internal.seconds_between(fix_at, now) AS fix_age_s,
    coalesce(point, taxis.geom)::geometry(Point, 4326) AS geom,
    coalesce(chairs, 0)::integer AS wheelchairs
FROM taxi.taxis
CROSS JOIN taxi_internal.now() AS now
LEFT JOIN taxi_internal.plans USING (id)
LEFT JOIN taxi_internal.tracks AS gps ON gps.taxi_id = id
LEFT JOIN taxi_internal.position_and_heading(id, now) ON true
LEFT JOIN LATERAL (
    SELECT sum(CASE kind WHEN 'pickup' THEN -passengers ELSE passengers END) FILTER (WHERE is_ahead) AS on_board,
        sum(CASE kind WHEN 'pickup' THEN -1 ELSE 1 END * (SELECT wheelchairs FROM taxi.requests WHERE id = request_id))
            FILTER (WHERE is_ahead) AS chairs,
        bool_or(request_id IS NOT NULL) AS has_riders,
        bool_or(kind IN ('shift_end', 'break') AND (SELECT departs_at <= now FROM taxi_internal.legs WHERE id = leg_id))
            AS ends_shift,
        bool_or(kind = 'rebalance') AS rebalances,
        bool_or(eta IS NULL) AS is_cut_off,
        min(eta) FILTER (WHERE is_ahead AND request_id IS NOT NULL) AS stops_at,
        max(eta + interval '1 millisecond' * coalesce(
            (SELECT stop_ms FROM taxi_internal.promises WHERE request_id = stop.request_id), 0
        )) FILTER (WHERE NOT is_ahead) AS stopped_until
    FROM taxi_internal.remaining_stops(taxis.id) AS stop,
        LATERAL (SELECT eta >= now OR eta IS NULL OR (SELECT confirm_stops FROM taxi.settings) AS is_ahead) AS timing
) AS plan ON true
LEFT JOIN LATERAL (
    SELECT greatest(
        (SELECT max(ends_at) FROM taxi_internal.breaks_taken WHERE taxi_id = taxis.id AND break_until > now),
        (
            SELECT max(eta + duration_ms * interval '1 millisecond') FROM taxi_internal.stops
            WHERE plans.shift_id IS NOT NULL AND taxi_id = taxis.id AND kind = 'break' AND eta <= now AND coalesce(on_board, 0) = 0
        )
    ) AS rests_until
) AS break ON true;

COMMENT ON VIEW taxi.fleet IS 'Each taxi, where it is predicted to be now';
COMMENT ON COLUMN taxi.fleet.id IS 'The taxi''s id';
COMMENT ON COLUMN taxi.fleet.name IS 'The taxi''s name';
COMMENT ON COLUMN taxi.fleet.state IS
    'idle, driving, rebalancing, stopped, on_break, cut_off, silent, off_shift, out_of_service or off_network';
COMMENT ON COLUMN taxi.fleet.passengers IS 'How many are on board';
COMMENT ON COLUMN taxi.fleet.wheelchairs IS 'How many wheelchairs are on board';
COMMENT ON COLUMN taxi.fleet.heading_deg IS 'Clockwise from north; NULL until it has moved';
COMMENT ON COLUMN taxi.fleet.fix_age_s IS 'Since the last GPS fix that was believed; NULL if there is none';
COMMENT ON COLUMN taxi.fleet.geom IS 'Where it is';

-- Legs do not overlap, so the search can start at the last leg that has begun.
CREATE OR REPLACE FUNCTION taxi_internal.remaining_route(taxi bigint, now timestamptz)
RETURNS TABLE (ends_at timestamptz, line geometry)
LANGUAGE sql STABLE STRICT ROWS 1 SECURITY DEFINER SET search_path FROM CURRENT
BEGIN ATOMIC
    SELECT max(arrives_at), ST_Force2D(ST_MakeLine(CASE
        WHEN departs_at >= now THEN line ELSE taxi_internal.track_between(line, driven_ms, 'infinity')
    END ORDER BY departs_at, arrives_at, id))
    FROM taxi_internal.legs,
    LATERAL (SELECT taxi_internal.seconds_between(departs_at, now) * 1000 AS driven_ms) AS so_far,
    -- This is taxi_internal.track_of, at less cost for many legs.
    LATERAL (
        SELECT coalesce(legs.track, (SELECT track FROM taxi_internal.path_track(
            map_version, arcs, elapsed_ms, start_along, end_along, width_bucket(driven_ms::bigint - 1, elapsed_ms) + 1
        ))) AS line
        OFFSET 0
    ) AS drawn
    WHERE taxi_id = taxi AND arrives_at > now AND arcs IS NOT NULL AND later_plan_id IS NULL
        AND departs_at >= (
            SELECT coalesce(max(departs_at), now) FROM taxi_internal.legs WHERE taxi_id = taxi AND departs_at <= now
        )
        AND EXISTS (
            SELECT FROM taxi_internal.planned_stops
            WHERE taxi_id = taxi AND plan_id = taxi AND kind <> 'coast' AND NOT is_obsolete
        );
END;

CREATE OR REPLACE VIEW taxi_internal.visible_routes WITH (security_barrier) AS
SELECT taxi_id FROM taxi_internal.visible_plans
WHERE is_whole OR (SELECT true FROM taxi_internal.own_taxis WHERE id = taxi_id);

CREATE OR REPLACE VIEW taxi.routes AS
SELECT taxi_id AS id, taxi_id, ends_at, ST_Length(line::geography) AS length_m, line::geometry(LineString, 4326) AS geom
FROM taxi_internal.visible_routes, taxi_internal.now() AS now,
    taxi_internal.remaining_route(taxi_id, now)
WHERE line IS NOT NULL;

COMMENT ON VIEW taxi.routes IS 'Each busy taxi''s remaining route in its current shift';
COMMENT ON COLUMN taxi.routes.id IS 'The taxi''s id';
COMMENT ON COLUMN taxi.routes.taxi_id IS 'The taxi';
COMMENT ON COLUMN taxi.routes.ends_at IS 'When it reaches its last stop';
COMMENT ON COLUMN taxi.routes.length_m IS 'What is left to drive';
COMMENT ON COLUMN taxi.routes.geom IS 'One line along the roads, from where the taxi is now';

-- All of a taxi's remaining stops if is_whole, and otherwise only those that `booker` booked or the caller drives.
CREATE OR REPLACE FUNCTION taxi_internal.visible_stops(taxi bigint, is_whole boolean, booker text)
RETURNS TABLE (
    seq integer, request_id bigint, kind text, eta timestamptz, latest timestamptz, place taxi_internal.place,
    asked_for geometry
)
LANGUAGE sql STABLE STRICT ROWS 4 SECURITY DEFINER SET search_path FROM CURRENT
BEGIN ATOMIC
    SELECT * FROM (
        SELECT (row_number() OVER (
                ORDER BY (SELECT shift_start FROM taxi_internal.plans WHERE id = plan_id AND id <> taxi) NULLS FIRST, after DESC
            ))::integer,
            request_id, kind, eta, latest, place, asked_for
        FROM taxi_internal.planned_stops
        WHERE taxi_id = taxi AND request_id IS NOT NULL AND NOT is_obsolete
    ) AS stop
    WHERE is_whole OR (SELECT booked_by FROM taxi.requests WHERE id = request_id) = booker
        OR taxi_internal.has_role(taxi_internal.caller(), 'taxi_driver') AND taxi_internal.may_serve(taxi_internal.caller(), request_id);
END;

-- A viewer may call visible_stops with any arguments, so the rider's details are added only here.
CREATE OR REPLACE VIEW taxi.stops AS
SELECT 2 * request_id - (kind = 'pickup')::integer AS id, plan.taxi_id, seq, request_id, kind, eta, latest,
    coalesce(taxi_internal.point_of(place), asked_for)::geometry(Point, 4326) AS geom,
    (SELECT rider_name FROM taxi.requests WHERE id = request_id AND (knows_all OR booked_by = booker)) AS rider_name,
    (SELECT rider_phone FROM taxi.requests WHERE id = request_id AND (knows_all OR booked_by = booker)) AS rider_phone,
    (SELECT note FROM taxi.requests WHERE id = request_id AND (knows_all OR booked_by = booker)) AS note,
    (SELECT pickup_label FROM taxi.requests WHERE id = request_id AND (knows_all OR booked_by = booker)) AS pickup_label,
    (SELECT dropoff_label FROM taxi.requests WHERE id = request_id AND (knows_all OR booked_by = booker)) AS dropoff_label,
    (
        SELECT coalesce(CASE kind WHEN 'pickup' THEN walk_s - last_walk_s ELSE last_walk_s END, 0)
        FROM taxi.requests WHERE id = request_id
    ) AS walk_s
FROM taxi_internal.visible_plans AS plan,
taxi_internal.visible_stops(taxi_id, is_whole, taxi_internal.login_of(current_user)),
LATERAL (
    SELECT (SELECT taxi_internal.may_manage_all(current_user))
            OR (SELECT taxi_internal.has_role(current_user, 'taxi_driver'))
                AND taxi_internal.may_serve(current_user, request_id) AS knows_all,
        (SELECT taxi_internal.login_of(current_user) WHERE taxi_internal.has_role(current_user, 'taxi_booker')) AS booker
) AS reader;

COMMENT ON VIEW taxi.stops IS 'The stops still to make';
COMMENT ON COLUMN taxi.stops.id IS 'Stays the same when the plan changes';
COMMENT ON COLUMN taxi.stops.taxi_id IS 'The taxi that makes it';
COMMENT ON COLUMN taxi.stops.seq IS '1 for the taxi''s next stop, counting on through its later shifts';
COMMENT ON COLUMN taxi.stops.request_id IS 'Whose stop it is';
COMMENT ON COLUMN taxi.stops.kind IS 'pickup or dropoff';
COMMENT ON COLUMN taxi.stops.eta IS 'When the taxi will be there; NULL while no open road leads there';
COMMENT ON COLUMN taxi.stops.latest IS 'The time promised, less any walk that follows a drop-off';
COMMENT ON COLUMN taxi.stops.walk_s IS 'How long the party walks to this pick-up, or from this drop-off';
COMMENT ON COLUMN taxi.stops.geom IS 'The point on the road';
COMMENT ON COLUMN taxi.stops.rider_name IS 'The request''s, for an operator, its booker and its driver';
COMMENT ON COLUMN taxi.stops.rider_phone IS 'The request''s, for an operator, its booker and its driver';
COMMENT ON COLUMN taxi.stops.note IS 'The request''s, for an operator, its booker and its driver';
COMMENT ON COLUMN taxi.stops.pickup_label IS 'The request''s, for an operator, its booker and its driver';
COMMENT ON COLUMN taxi.stops.dropoff_label IS 'The request''s, for an operator, its booker and its driver';

CREATE OR REPLACE VIEW taxi.legs AS
SELECT id, taxi_id, departs_at, arrives_at, passengers, coalesce(length_m, taxi_internal.metres_along(track)) AS length_m,
    ST_Force2D(track)::geometry(LineString, 4326) AS geom, wheelchairs
FROM taxi_internal.all_legs
WHERE is_driven;

-- The schema's owner can write through the view, as through a view of one table, until a leg is packed.
CREATE OR REPLACE FUNCTION taxi_internal.write_leg() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_OP = 'DELETE' THEN
        DELETE FROM taxi_internal.legs WHERE id = OLD.id;
    ELSE
        UPDATE taxi_internal.legs SET (taxi_id, departs_at, arrives_at, passengers, wheelchairs)
            = (NEW.taxi_id, NEW.departs_at, NEW.arrives_at, NEW.passengers, NEW.wheelchairs)
        WHERE id = OLD.id;
    END IF;
    IF NOT FOUND THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('leg %s is packed, and cannot be changed: to have old legs deleted, set keep_legs_days', OLD.id);
    END IF;
    RETURN CASE TG_OP WHEN 'DELETE' THEN OLD ELSE NEW END;
END $$;

CREATE OR REPLACE TRIGGER write_leg INSTEAD OF UPDATE OR DELETE ON taxi.legs
FOR EACH ROW EXECUTE FUNCTION taxi_internal.write_leg();

COMMENT ON VIEW taxi.legs IS 'Each stretch driven or planned, up to a stop or a change of course';
COMMENT ON COLUMN taxi.legs.id IS 'Generated';
COMMENT ON COLUMN taxi.legs.taxi_id IS 'The taxi that drives it';
COMMENT ON COLUMN taxi.legs.departs_at IS 'When it starts';
COMMENT ON COLUMN taxi.legs.arrives_at IS 'When it ends';
COMMENT ON COLUMN taxi.legs.passengers IS 'How many are on board';
COMMENT ON COLUMN taxi.legs.wheelchairs IS 'How many wheelchairs are on board';
COMMENT ON COLUMN taxi.legs.length_m IS 'Its length';
COMMENT ON COLUMN taxi.legs.geom IS 'Along the roads, in the direction of travel';

-- Each period that a party has spent on board. After a breakdown, only the event log has the taxis and the times.
CREATE OR REPLACE VIEW taxi_internal.times_on_board AS
SELECT id AS request_id, period.taxi_id, began, coalesce(ended, 'infinity') AS ended
FROM taxi.requests JOIN taxi_internal.promises ON request_id = id,
LATERAL (
    SELECT taxi_id, picked_up_at, dropped_off_at WHERE stranded_at IS NULL AND picked_up_at IS NOT NULL
    UNION ALL
    SELECT taxi_id, at, (
        SELECT min(at) FROM taxi.events AS later
        WHERE request_id = requests.id AND later.id > boarding.id AND kind IN ('stranded', 'dropped_off')
    )
    FROM taxi.events AS boarding WHERE stranded_at IS NOT NULL AND request_id = requests.id AND kind = 'picked_up'
) AS period (taxi_id, began, ended);

-- A request has one row for each other party that has been on board with it.
CREATE OR REPLACE VIEW taxi_internal.shared_rides AS
SELECT own.request_id
FROM taxi_internal.times_on_board AS own
JOIN taxi.requests AS other ON other.id <> own.request_id AND other.picked_up_at IS NOT NULL
    -- These two conditions are written as the index requests_by_time_on_board is.
    AND tstzrange(least(other.picked_up_at, other.dropped_off_at), other.dropped_off_at, '[]')
        && tstzrange(least(own.began, own.ended), own.ended, '[]')
    AND int8range(other.taxi_id, other.taxi_id, '[]') @> own.taxi_id
JOIN taxi_internal.times_on_board AS theirs ON theirs.request_id = other.id AND theirs.taxi_id = own.taxi_id
    AND theirs.began < own.ended AND own.began < theirs.ended;

-- The view runs with its reader's rights, so that the policies on taxi.requests apply.
CREATE OR REPLACE VIEW taxi.rides WITH (security_invoker) AS
SELECT id, status, reason, taxi_id,
    CASE WHEN waited_s < 0 THEN 0 ELSE waited_s END AS wait_s,
    CASE WHEN rode_s < 0 THEN 0 ELSE rode_s END AS ride_s,
    EXISTS (SELECT FROM taxi_internal.shared_rides WHERE request_id = requests.id) AS shared,
    ST_MakeLine(requests.pickup, requests.dropoff)::geometry(LineString, 4326) AS geom, walk_s
FROM taxi.requests
LEFT JOIN taxi_internal.promises ON request_id = id,
LATERAL (
    SELECT taxi_internal.seconds_between(coalesce(earliest_pickup, requested_at), picked_up_at) AS waited_s,
        taxi_internal.seconds_between(picked_up_at, dropped_off_at) - stop_ms / 1000::float8 AS rode_s
) AS took;

COMMENT ON VIEW taxi.rides IS 'Each request, and how it went';
COMMENT ON COLUMN taxi.rides.id IS 'The request''s id';
COMMENT ON COLUMN taxi.rides.status IS 'As in taxi.requests';
COMMENT ON COLUMN taxi.rides.reason IS 'Why it was rejected';
COMMENT ON COLUMN taxi.rides.taxi_id IS 'The taxi that serves it';
COMMENT ON COLUMN taxi.rides.wait_s IS
    'From the request, or the time booked, to the start of boarding; 0 if that was earlier';
COMMENT ON COLUMN taxi.rides.ride_s IS 'From the end of boarding to the drop-off';
COMMENT ON COLUMN taxi.rides.walk_s IS 'As in taxi.requests';
COMMENT ON COLUMN taxi.rides.shared IS 'Whether another party has been on board with it';
COMMENT ON COLUMN taxi.rides.geom IS 'A straight line from pick-up to drop-off';
