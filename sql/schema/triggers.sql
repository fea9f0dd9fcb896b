-- Defaults, notifications, and the rules that no constraint can state.
-- A trigger that a role can fire, and that needs more than that role's rights, is SECURITY DEFINER.

CREATE OR REPLACE FUNCTION taxi_internal.default_limits() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    SELECT coalesce(NEW.max_wait_s, max_wait_s), coalesce(NEW.detour_factor, detour_factor)
    INTO NEW.max_wait_s, NEW.detour_factor
    FROM taxi.settings;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER default_limits BEFORE INSERT ON taxi.requests
FOR EACH ROW EXECUTE FUNCTION taxi_internal.default_limits();

-- Notifies the channel that the trigger names: of the row's id, or of nothing for a whole statement.
CREATE OR REPLACE FUNCTION taxi_internal.notify() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF TG_LEVEL = 'ROW' THEN
        PERFORM pg_notify(TG_ARGV[0], NEW.id::text);
    ELSE
        PERFORM pg_notify(TG_ARGV[0], '');
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER wake_daemon AFTER INSERT ON taxi.requests
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.notify('taxi_internal_work');

CREATE OR REPLACE TRIGGER wake_daemon AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE ON taxi.traffic
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.notify('taxi_internal_work');

CREATE OR REPLACE TRIGGER wake_daemon AFTER INSERT ON taxi_internal.pending_changes
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.notify('taxi_internal_work');

CREATE OR REPLACE TRIGGER announce_status AFTER UPDATE OF status, taxi_id ON taxi.requests
FOR EACH ROW WHEN (OLD.status <> NEW.status OR OLD.taxi_id <> NEW.taxi_id)
EXECUTE FUNCTION taxi_internal.notify('taxi_requests');

-- By row, so that a cycle which changes no plan redraws no map.
CREATE OR REPLACE FUNCTION taxi_internal.redraw_maps() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    NOTIFY qgis;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER redraw_maps AFTER INSERT OR UPDATE OR DELETE ON taxi_internal.plans
FOR EACH ROW EXECUTE FUNCTION taxi_internal.redraw_maps();

CREATE OR REPLACE FUNCTION taxi_internal.refuse() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    RAISE restrict_violation USING MESSAGE = TG_ARGV[0];
END $$;

CREATE OR REPLACE TRIGGER keep_the_row BEFORE DELETE OR TRUNCATE ON taxi.settings
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.refuse('taxi.settings keeps its one row: update it instead');

CREATE OR REPLACE TRIGGER never_rewritten BEFORE UPDATE ON taxi.events
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.refuse('taxi.events is append-only: an event cannot be changed');

-- This guards against slips. Anybody can make the setting, but only the daemon and the owner may delete.
CREATE OR REPLACE TRIGGER append_only BEFORE DELETE ON taxi.events
FOR EACH STATEMENT WHEN (current_setting('pgtaxi.is_pruning', true) IS DISTINCT FROM 'on')
EXECUTE FUNCTION taxi_internal.refuse('taxi.events is append-only: to have old events deleted, set keep_events_days');

CREATE OR REPLACE TRIGGER keep_the_decision BEFORE UPDATE OF status, direct_s, latest_pickup, latest_dropoff ON taxi.requests
FOR EACH ROW WHEN (OLD.status <> 'pending' AND (
    NEW.status = 'pending'
    OR num_nulls(NEW.direct_s, NEW.latest_pickup, NEW.latest_dropoff) > num_nulls(OLD.direct_s, OLD.latest_pickup, OLD.latest_dropoff)
))
EXECUTE FUNCTION taxi_internal.refuse('a request is decided only once: insert a new one, and cancel this one if it has a taxi');

CREATE OR REPLACE TRIGGER keep_the_ride BEFORE UPDATE OF status ON taxi.requests
FOR EACH ROW WHEN (OLD.status IN ('onboard', 'completed') AND NEW.status IN ('cancelled', 'no_show'))
EXECUTE FUNCTION taxi_internal.refuse('a party that has boarded cannot be called off: end its ride with taxi.confirm_dropoff');

CREATE OR REPLACE FUNCTION taxi_internal.keep_planned_request() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    IF EXISTS (SELECT FROM taxi_internal.stops WHERE request_id = OLD.id) THEN
        RAISE restrict_violation USING MESSAGE = format(
            'request %s is in a taxi''s plan: cancel it or let it end, and delete it after the daemon''s next cycle', OLD.id
        );
    END IF;
    RETURN OLD;
END $$;

CREATE OR REPLACE TRIGGER keep_planned_request BEFORE DELETE ON taxi.requests
FOR EACH ROW EXECUTE FUNCTION taxi_internal.keep_planned_request();

-- The legs that carried them stay, and the audit must know why their loads no longer add up.
CREATE OR REPLACE FUNCTION taxi_internal.tell_of_deleted_rides() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO taxi.events (at, kind, taxi_id, detail)
    SELECT taxi_internal.now(), 'rides_deleted', taxi_id, jsonb_build_object('until', max(dropped_off_at))
    FROM old_rows WHERE dropped_off_at IS NOT NULL
    GROUP BY taxi_id HAVING EXISTS (SELECT FROM taxi_internal.legs WHERE taxi_id = old_rows.taxi_id);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER tell_of_deleted_rides AFTER DELETE ON taxi.requests
REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.tell_of_deleted_rides();

-- TRUNCATE takes the stops with it, so the plans and legs must go too. Its RESTART IDENTITY hands out a simulation's ids
-- again, to rows that `simulate --clear` must leave alone.
CREATE OR REPLACE FUNCTION taxi_internal.start_afresh() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    DELETE FROM taxi_internal.plans;
    DELETE FROM taxi_internal.legs;
    DELETE FROM taxi_internal.tracks;
    DELETE FROM taxi_internal.pending_changes;
    DELETE FROM taxi_internal.new_fixes;
    UPDATE taxi_internal.simulation
    SET last_request_id = 0, last_taxi_id = CASE WHEN EXISTS (SELECT FROM taxi.taxis) THEN last_taxi_id ELSE 0 END;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER start_afresh AFTER TRUNCATE ON taxi.requests
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.start_afresh();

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

-- A new starting point moves an idle taxi there, at the next cycle.
CREATE OR REPLACE FUNCTION taxi_internal.move_taxi() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    -- First, so that a cycle which is giving it a rider either commits before the check or starts again.
    UPDATE taxi_internal.plans SET map_version = NULL WHERE taxi_id = NEW.id;
    IF EXISTS (SELECT FROM taxi_internal.stops WHERE taxi_id = NEW.id AND request_id IS NOT NULL) THEN
        RAISE restrict_violation USING
            MESSAGE = format('taxi %s has stops to make: move it when it is idle', NEW.name);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER move_taxi AFTER UPDATE OF geom ON taxi.taxis
FOR EACH ROW WHEN (NOT ST_Equals(OLD.geom, NEW.geom)) EXECUTE FUNCTION taxi_internal.move_taxi();

CREATE OR REPLACE FUNCTION taxi_internal.tell_of_taxi() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO taxi_internal.pending_changes (taxi_id) VALUES (NEW.id);
    IF (OLD.seats, OLD.wheelchairs) <> (NEW.seats, NEW.wheelchairs) THEN
        INSERT INTO taxi.events (at, kind, taxi_id, detail) VALUES (
            taxi_internal.now(), 'refitted', NEW.id, jsonb_build_object('seats', NEW.seats, 'wheelchairs', NEW.wheelchairs)
        );
    END IF;
    IF OLD.shift_end IS DISTINCT FROM NEW.shift_end THEN
        INSERT INTO taxi.events (at, kind, taxi_id, detail)
        VALUES (taxi_internal.now(), 'shift_changed', NEW.id, jsonb_build_object('shift_end', NEW.shift_end));
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER tell_of_taxi
AFTER UPDATE OF seats, wheelchairs, in_service, shift_start, shift_end, shift_end_geom ON taxi.taxis
FOR EACH ROW EXECUTE FUNCTION taxi_internal.tell_of_taxi();

-- They wait for the next poll: a fleet's fixes come too thick for each to start a cycle.
CREATE OR REPLACE FUNCTION taxi_internal.queue_fixes() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO taxi_internal.new_fixes SELECT id, taxi_id, geom, recorded_at, heading_deg, speed_kmh FROM new_rows;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER queue_fixes AFTER INSERT ON taxi.positions
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.queue_fixes();
