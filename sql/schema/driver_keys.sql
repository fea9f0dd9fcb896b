-- Lets an operator hand out and revoke drivers' keys. Keys of every other role stay with the schema's owner.

CREATE OR REPLACE VIEW taxi.driver_keys WITH (security_barrier) AS
SELECT name, taxi_id, created_at FROM taxi_internal.keys LEFT JOIN taxi_internal.key_taxis USING (name)
WHERE role = 'driver';

COMMENT ON VIEW taxi.driver_keys IS 'The drivers'' keys of the HTTP API, without the keys themselves';
COMMENT ON COLUMN taxi.driver_keys.name IS 'Whose key it is';
COMMENT ON COLUMN taxi.driver_keys.taxi_id IS 'The taxi that it drives; NULL if that has been deleted';
COMMENT ON COLUMN taxi.driver_keys.created_at IS 'When it was made';

-- A key and its name have the same form as in dispatcher/postgres/keys.py. Two UUIDs hold 244 random bits.
CREATE OR REPLACE FUNCTION taxi.create_driver_key(name text, taxi_id bigint) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    noise CONSTANT bytea := sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()));
    made CONSTANT text := 'pgtaxi_' || left(encode(noise, 'hex'), 40);
BEGIN
    IF (name ~ '\S' AND name !~ '[[:cntrl:]]' AND length(name) <= 56) IS NOT TRUE THEN
        RAISE check_violation USING CONSTRAINT = 'name_has_1_to_56_characters',
            MESSAGE = 'give the key a name of 1 to 56 characters, on one line';
    ELSIF NOT EXISTS (SELECT FROM taxi.taxis WHERE id = taxi_id) THEN
        RAISE no_data_found USING MESSAGE = format('there is no taxi %s: give an id from taxi.taxis', taxi_id);
    END IF;
    INSERT INTO taxi_internal.keys (name, role, hash)
    VALUES (name, 'driver', taxi_internal.key_hash(encode(sha256(convert_to(made, 'UTF8')), 'hex')))
    ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        RAISE unique_violation USING CONSTRAINT = 'key_name_is_unique',
            MESSAGE = format('there is already a key called %L: choose another name, or revoke that key first', name);
    END IF;
    INSERT INTO taxi_internal.key_taxis VALUES (name, taxi_id);
    RETURN made;
END $$;
COMMENT ON FUNCTION taxi.create_driver_key IS 'Makes a driver''s key for a taxi, and returns it; it cannot be read again';

CREATE OR REPLACE FUNCTION taxi.revoke_driver_key(name text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    DELETE FROM taxi_internal.keys WHERE keys.name = revoke_driver_key.name AND role = 'driver';
    IF NOT FOUND THEN
        RAISE no_data_found USING
            MESSAGE = format('no driver''s key is called %L: taxi.driver_keys has the names', left(name, 56));
    END IF;
END $$;
COMMENT ON FUNCTION taxi.revoke_driver_key IS 'Stops a driver''s key from working, at once';
