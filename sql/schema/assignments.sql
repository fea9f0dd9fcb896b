-- An operator's choice of a taxi for a ride. The next cycle changes the plans, and answers with an event.

CREATE OR REPLACE FUNCTION taxi.assign(request_id bigint, taxi_id bigint, force boolean DEFAULT false) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM taxi_internal.lock_for_status_change(request_id, 'given to a taxi', '{pending,assigned,rejected}', '{}');
    IF NOT EXISTS (SELECT FROM taxi.taxis WHERE id = taxi_id) THEN
        RAISE no_data_found USING MESSAGE = format('there is no taxi %s', coalesce(taxi_id::text, 'NULL')),
            HINT = 'Give an id from taxi.taxis.';
    END IF;
    INSERT INTO taxi_internal.assignments (request_id, taxi_id, is_forced) VALUES (request_id, taxi_id, force IS TRUE);
END $$;
COMMENT ON FUNCTION taxi.assign IS
    'Gives a waiting or rejected ride to a taxi, and pins it there. An event answers. With force, riders may be late';

CREATE OR REPLACE TRIGGER wake_daemon AFTER INSERT ON taxi_internal.assignments
FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.notify('taxi_internal_work');

CREATE OR REPLACE FUNCTION taxi_internal.record_pin_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO taxi_internal.pending_changes (taxi_id, request_id) VALUES (NEW.taxi_id, NEW.id);
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER record_pin_change AFTER UPDATE OF pinned ON taxi.requests
FOR EACH ROW WHEN (OLD.pinned <> NEW.pinned AND OLD.taxi_id = NEW.taxi_id AND NEW.status = 'assigned')
EXECUTE FUNCTION taxi_internal.record_pin_change();
