-- Triggers that complete users' writes, and pass them on to the dispatcher and the event log.
-- A trigger's function is SECURITY DEFINER where it needs more rights than the role that fires it.
-- One that writes a time into an event's detail sets TimeZone, so that the text does not depend on the writer.

CREATE OR REPLACE FUNCTION taxi_internal.apply_defaults() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    SELECT coalesce(NEW.max_wait_s, max_wait_s), coalesce(NEW.detour_factor, detour_factor),
        coalesce(NEW.max_walk_m, CASE WHEN NEW.wheelchairs > 0 THEN 0 ELSE max_walk_m END)
    INTO NEW.max_wait_s, NEW.detour_factor, NEW.max_walk_m
    FROM taxi.settings;
    -- A simulation loads its trips all at once, and each arrives at its requested_at.
    IF NEW.received_at IS NULL AND NOT EXISTS (SELECT FROM taxi_internal.simulation) THEN
        NEW.received_at := statement_timestamp();
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER apply_defaults BEFORE INSERT ON taxi.requests
FOR EACH ROW EXECUTE FUNCTION taxi_internal.apply_defaults();

-- The legs that carried deleted rides stay, so the audit needs an event that explains why their loads no longer add up.
CREATE OR REPLACE FUNCTION taxi_internal.log_deleted_rides() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT SET TimeZone = 'UTC' AS $$
BEGIN
    INSERT INTO taxi.events (at, kind, taxi_id, detail)
    SELECT taxi_internal.now(), 'rides_deleted', taxi_id, jsonb_build_object('until', max(dropped_off_at))
    FROM old_rows WHERE dropped_off_at IS NOT NULL
    GROUP BY taxi_id HAVING EXISTS (SELECT FROM taxi_internal.legs WHERE taxi_id = old_rows.taxi_id);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER log_deleted_rides AFTER DELETE ON taxi.requests
REFERENCING OLD TABLE AS old_rows FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.log_deleted_rides();

-- Truncating the requests empties the stops too, so the plans and legs must go as well. RESTART IDENTITY then reuses a
-- simulation's ids for new rows, which `simulate --clear` must leave alone.
CREATE OR REPLACE FUNCTION taxi_internal.reset_plans() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    DELETE FROM taxi_internal.plans;
    DELETE FROM taxi_internal.legs;
    DELETE FROM taxi_internal.packs;
    DELETE FROM taxi_internal.pruned_distances;
    DELETE FROM taxi_internal.tracks;
    DELETE FROM taxi_internal.pending_changes;
    DELETE FROM taxi_internal.new_fixes;
    UPDATE taxi_internal.simulation
    SET last_request_id = 0, last_taxi_id = CASE WHEN EXISTS (SELECT FROM taxi.taxis) THEN last_taxi_id ELSE 0 END;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER reset_plans AFTER TRUNCATE ON taxi.requests
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.reset_plans();

-- Changing an idle taxi's starting point moves the taxi there at the next cycle.
CREATE OR REPLACE FUNCTION taxi_internal.move_taxi() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    -- The update comes first, so that a cycle which is assigning a rider either commits before the check or retries.
    UPDATE taxi_internal.plans SET map_version = NULL WHERE taxi_id = NEW.id;
    IF EXISTS (SELECT FROM taxi_internal.stops WHERE taxi_id = NEW.id AND plan_id = NEW.id AND request_id IS NOT NULL) THEN
        RAISE restrict_violation USING
            MESSAGE = format('taxi %s has stops to make: move it when it is idle', NEW.name);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER move_taxi AFTER UPDATE OF geom ON taxi.taxis
FOR EACH ROW WHEN (NOT ST_Equals(OLD.geom, NEW.geom)) EXECUTE FUNCTION taxi_internal.move_taxi();

CREATE OR REPLACE FUNCTION taxi_internal.record_taxi_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET TimeZone = 'UTC' AS $$
BEGIN
    INSERT INTO taxi_internal.pending_changes (taxi_id, is_roster_edit) VALUES (
        NEW.id,
        (OLD.shift_start, OLD.shift_end, OLD.shift_end_geom::text)
            IS DISTINCT FROM (NEW.shift_start, NEW.shift_end, NEW.shift_end_geom::text)
    );
    IF (OLD.seats, OLD.wheelchairs) <> (NEW.seats, NEW.wheelchairs) THEN
        INSERT INTO taxi.events (at, kind, taxi_id, detail) VALUES (
            taxi_internal.now(), 'refitted', NEW.id,
            jsonb_build_object('seats', NEW.seats, 'wheelchairs', NEW.wheelchairs)
        );
    END IF;
    IF OLD.shift_end IS DISTINCT FROM NEW.shift_end THEN
        INSERT INTO taxi.events (at, kind, taxi_id, detail)
        VALUES (taxi_internal.now(), 'shift_changed', NEW.id, jsonb_build_object('shift_end', NEW.shift_end));
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER record_taxi_change
AFTER UPDATE OF seats, wheelchairs, in_service, shift_start, shift_end, shift_end_geom ON taxi.taxis
FOR EACH ROW EXECUTE FUNCTION taxi_internal.record_taxi_change();

-- New fixes wait for the daemon's next poll, because a fleet sends too many for each one to start a cycle.
CREATE OR REPLACE FUNCTION taxi_internal.queue_fixes() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO taxi_internal.new_fixes SELECT id, taxi_id, geom, recorded_at, heading_deg, speed_kmh FROM new_rows;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER queue_fixes AFTER INSERT ON taxi.positions
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.queue_fixes();
