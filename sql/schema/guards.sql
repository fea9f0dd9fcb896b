-- Triggers that refuse the changes which no constraint can forbid.

CREATE OR REPLACE FUNCTION taxi_internal.refuse() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    RAISE restrict_violation USING MESSAGE = TG_ARGV[0];
END $$;

CREATE OR REPLACE TRIGGER forbid_delete BEFORE DELETE OR TRUNCATE ON taxi.settings
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.refuse('taxi.settings keeps its one row: update it instead');

CREATE OR REPLACE TRIGGER forbid_update BEFORE UPDATE ON taxi.events
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.refuse('taxi.events is append-only: an event cannot be changed');

-- This only guards against accidents. Anybody can make the setting, but only the daemon and the owner may delete.
CREATE OR REPLACE TRIGGER forbid_delete BEFORE DELETE ON taxi.events
FOR EACH STATEMENT WHEN (current_setting('pgtaxi.is_pruning', true) IS DISTINCT FROM 'on')
EXECUTE FUNCTION taxi_internal.refuse('taxi.events is append-only: to have old events deleted, set keep_events_days');

CREATE OR REPLACE TRIGGER forbid_decision_reversal
BEFORE UPDATE OF status, direct_s, latest_pickup, latest_dropoff ON taxi.requests
FOR EACH ROW WHEN (OLD.status <> 'pending' AND (
    NEW.status = 'pending'
    OR num_nulls(NEW.direct_s, NEW.latest_pickup, NEW.latest_dropoff)
        > num_nulls(OLD.direct_s, OLD.latest_pickup, OLD.latest_dropoff)
))
EXECUTE FUNCTION taxi_internal.refuse(
    'a request is decided only once: insert a new one, and cancel this one if it has a taxi'
);

CREATE OR REPLACE TRIGGER forbid_late_cancellation BEFORE UPDATE OF status ON taxi.requests
FOR EACH ROW WHEN (OLD.status IN ('onboard', 'completed') AND NEW.status IN ('cancelled', 'no_show'))
EXECUTE FUNCTION taxi_internal.refuse(
    'a party that has boarded cannot be called off: end its ride with taxi.confirm_dropoff'
);

-- A status that needs no stops may still be set, and the times of a ride that is over may be corrected.
-- This is not in the trigger's condition, since PostgreSQL prepares that anew for each of the daemon's statements.
CREATE OR REPLACE FUNCTION taxi_internal.forbid_manual_decision() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF OLD.taxi_id IS DISTINCT FROM NEW.taxi_id
        OR OLD.status <> NEW.status AND NEW.status NOT IN ('cancelled', 'no_show')
            AND (OLD.status, NEW.status) <> ('pending', 'rejected')
        OR OLD.status IN ('assigned', 'onboard') AND (
            OLD.reason, OLD.decided_at, OLD.direct_s, OLD.latest_pickup, OLD.latest_dropoff, OLD.picked_up_at,
            OLD.dropped_off_at, OLD.boarding_point::text, OLD.alighting_point::text, OLD.walk_s, OLD.last_walk_s
        ) IS DISTINCT FROM (
            NEW.reason, NEW.decided_at, NEW.direct_s, NEW.latest_pickup, NEW.latest_dropoff, NEW.picked_up_at,
            NEW.dropped_off_at, NEW.boarding_point::text, NEW.alighting_point::text, NEW.walk_s, NEW.last_walk_s
        )
    THEN
        RAISE restrict_violation USING
            MESSAGE = 'a decision cannot be changed by hand, since the taxis'' stops would not follow: use taxi.assign',
            HINT = 'taxi.assign(request_id, taxi_id) chooses the taxi. taxi.cancel and the driver''s functions change the status.';
    END IF;
    RETURN NEW;
END $$;

-- The daemon may run as the owner, so a setting tells its writes from those by hand. This only guards against accidents.
CREATE OR REPLACE TRIGGER forbid_manual_decision
BEFORE UPDATE OF status, reason, taxi_id, decided_at, direct_s, latest_pickup, latest_dropoff, picked_up_at, dropped_off_at,
    boarding_point, alighting_point, walk_s, last_walk_s
ON taxi.requests
FOR EACH ROW WHEN (current_setting('pgtaxi.is_dispatching', true) IS DISTINCT FROM 'on')
EXECUTE FUNCTION taxi_internal.forbid_manual_decision();

-- The points are compared as text, since a dump cannot say in which schema IS DISTINCT FROM finds PostGIS's operator.
CREATE OR REPLACE TRIGGER forbid_trip_change
BEFORE UPDATE OF pickup, dropoff, passengers, wheelchairs, exclusive, requested_at, earliest_pickup, arrive_by,
    max_wait_s, detour_factor, max_ride_s, tier, max_walk_m
ON taxi.requests
FOR EACH ROW WHEN (OLD.taxi_id IS NOT NULL AND (
    OLD.pickup::text, OLD.dropoff::text, OLD.passengers, OLD.wheelchairs, OLD.exclusive, OLD.requested_at,
    OLD.earliest_pickup, OLD.arrive_by, OLD.max_wait_s, OLD.detour_factor, OLD.max_ride_s, OLD.tier, OLD.max_walk_m
) IS DISTINCT FROM (
    NEW.pickup::text, NEW.dropoff::text, NEW.passengers, NEW.wheelchairs, NEW.exclusive, NEW.requested_at,
    NEW.earliest_pickup, NEW.arrive_by, NEW.max_wait_s, NEW.detour_factor, NEW.max_ride_s, NEW.tier, NEW.max_walk_m
))
EXECUTE FUNCTION taxi_internal.refuse(
    'an accepted request keeps its places, party, times and limits: cancel it, and insert a new one'
);

CREATE OR REPLACE FUNCTION taxi_internal.forbid_deleting_planned_request() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF EXISTS (SELECT FROM taxi_internal.stops WHERE request_id = OLD.id) THEN
        RAISE restrict_violation USING MESSAGE = format(
            'request %s is in a taxi''s plan: cancel it or let it end, and delete it after the daemon''s next cycle',
            OLD.id
        );
    END IF;
    RETURN OLD;
END $$;

CREATE OR REPLACE TRIGGER forbid_deleting_planned_request BEFORE DELETE ON taxi.requests
FOR EACH ROW EXECUTE FUNCTION taxi_internal.forbid_deleting_planned_request();

CREATE OR REPLACE FUNCTION taxi_internal.check_time_zone() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_timezone_names WHERE name = NEW.time_zone) THEN
        RAISE check_violation USING
            MESSAGE = format('time_zone %L is unknown: give a name such as Europe/Lisbon', NEW.time_zone);
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER check_time_zone BEFORE UPDATE ON taxi.settings
FOR EACH ROW WHEN (OLD.time_zone <> NEW.time_zone) EXECUTE FUNCTION taxi_internal.check_time_zone();
