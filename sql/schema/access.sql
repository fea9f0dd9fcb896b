-- Which rows a caller may see and change. Views and policies pass current_user. The privileges are in sql/roles/.

-- The login that a booking is made under. Any booker can SET ROLE taxi_booker, so that role itself never owns one.
CREATE OR REPLACE FUNCTION taxi_internal.login_of(who name) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN who IN ('taxi_booker', 'taxi_driver', 'taxi_operator') THEN session_user ELSE who END;

ALTER TABLE taxi.requests ALTER booked_by SET DEFAULT taxi_internal.login_of(current_user);

-- The role that called a SECURITY DEFINER function, inside which current_user is the function's owner.
-- The setting `role` can be trusted, because PostgreSQL checks every change of it.
CREATE OR REPLACE FUNCTION taxi_internal.caller() RETURNS name
LANGUAGE sql STABLE
RETURN coalesce(nullif(current_setting('role'), 'none')::name, session_user);

-- Nobody has a role that does not exist.
CREATE OR REPLACE FUNCTION taxi_internal.has_role(who name, role_name text) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN pg_has_role(who, to_regrole(quote_ident(role_name)), 'USAGE') IS TRUE;

-- The next two functions test a privilege and not a role, so that the schema's owner passes too.
CREATE OR REPLACE FUNCTION taxi_internal.may_read_all(who name) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN has_table_privilege(who, 'taxi_internal.stops'::regclass, 'SELECT');

CREATE OR REPLACE FUNCTION taxi_internal.may_manage_all(who name) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN has_table_privilege(who, 'taxi.taxis'::regclass, 'UPDATE');

CREATE OR REPLACE FUNCTION taxi_internal.may_drive(who name, driver_role text) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN taxi_internal.has_role(who, 'taxi_driver')
    AND (driver_role IS NULL OR driver_role = taxi_internal.login_of(who) OR taxi_internal.has_role(who, driver_role));

CREATE OR REPLACE VIEW taxi_internal.own_taxis AS
SELECT id FROM taxi.taxis WHERE taxi_internal.may_drive(current_user, driver_role);

-- The plans that the reader may see: the whole plan if is_whole, and otherwise only the stops of its own bookings.
-- The barrier keeps the reader's own conditions from running on any other plan.
CREATE OR REPLACE VIEW taxi_internal.visible_plans WITH (security_barrier) AS
SELECT taxi_id, is_whole
FROM (SELECT DISTINCT taxi_id FROM taxi_internal.stops) AS busy,
LATERAL (
    SELECT (SELECT taxi_internal.may_read_all(current_user))
        OR (SELECT true FROM taxi_internal.own_taxis WHERE id = taxi_id) IS TRUE AS is_whole
) AS reader
WHERE is_whole OR (
    SELECT bool_or((SELECT booked_by FROM taxi.requests WHERE id = request_id) = taxi_internal.login_of(current_user))
    FROM taxi_internal.stops WHERE taxi_id = busy.taxi_id
);

-- Without a policy these tables show their rows only to the owner, so they are safe before the roles exist.
ALTER TABLE taxi.requests ENABLE ROW LEVEL SECURITY;
ALTER TABLE taxi.positions ENABLE ROW LEVEL SECURITY;
ALTER TABLE taxi.events ENABLE ROW LEVEL SECURITY;
