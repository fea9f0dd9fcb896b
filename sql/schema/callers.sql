-- Who is asking, and which rows are theirs. Views and policies pass current_user; see sql/roles/ for the privileges.

-- Whose name a booking carries. Any booker can SET ROLE taxi_booker, so that role itself never owns anything.
CREATE OR REPLACE FUNCTION taxi_internal.login_of(who name) RETURNS text
LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN who IN ('taxi_booker', 'taxi_driver', 'taxi_operator') THEN session_user ELSE who END;

ALTER TABLE taxi.requests ALTER booked_by SET DEFAULT taxi_internal.login_of(current_user);

-- For SECURITY DEFINER functions, in which current_user is the owner. PostgreSQL checks every change of `role`.
CREATE OR REPLACE FUNCTION taxi_internal.caller() RETURNS name
LANGUAGE sql STABLE
RETURN coalesce(nullif(current_setting('role'), 'none')::name, session_user);

-- False for a role that does not exist.
CREATE OR REPLACE FUNCTION taxi_internal.holds(who name, role_name text) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN pg_has_role(who, to_regrole(quote_ident(role_name)), 'USAGE') IS TRUE;

-- These two go by privilege, so that the owner counts too.
CREATE OR REPLACE FUNCTION taxi_internal.sees_all(who name) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN has_table_privilege(who, 'taxi_internal.stops'::regclass, 'SELECT');

CREATE OR REPLACE FUNCTION taxi_internal.manages_all(who name) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN has_table_privilege(who, 'taxi.taxis'::regclass, 'UPDATE');

CREATE OR REPLACE FUNCTION taxi_internal.may_drive(who name, driver_role text) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN taxi_internal.holds(who, 'taxi_driver')
    AND (driver_role IS NULL OR driver_role = taxi_internal.login_of(who) OR taxi_internal.holds(who, driver_role));

CREATE OR REPLACE VIEW taxi_internal.own_taxis AS
SELECT id FROM taxi.taxis WHERE taxi_internal.may_drive(current_user, driver_role);

-- The busy taxis of whose plans the reader may see all, or else its own riders' stops.
-- The barrier keeps a reader's conditions from running on any other.
CREATE OR REPLACE VIEW taxi_internal.visible_plans WITH (security_barrier) AS
SELECT taxi_id, is_whole
FROM (SELECT DISTINCT taxi_id FROM taxi_internal.stops) AS busy,
LATERAL (
    SELECT (SELECT taxi_internal.sees_all(current_user))
        OR (SELECT true FROM taxi_internal.own_taxis WHERE id = taxi_id) IS TRUE AS is_whole
) AS reader
WHERE is_whole OR (
    SELECT bool_or((SELECT booked_by FROM taxi.requests WHERE id = request_id) = taxi_internal.login_of(current_user))
    FROM taxi_internal.stops WHERE taxi_id = busy.taxi_id
);

-- Without a policy these show nothing to anybody but the owner, so they are safe before the roles exist.
ALTER TABLE taxi.requests ENABLE ROW LEVEL SECURITY;
ALTER TABLE taxi.positions ENABLE ROW LEVEL SECURITY;
ALTER TABLE taxi.events ENABLE ROW LEVEL SECURITY;
