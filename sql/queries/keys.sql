-- The queries that manage keys, and those with which `pgtaxi serve` acts for a caller.

-- name: taxi_named
SELECT id FROM taxi.taxis WHERE name = %(name)s;

-- name: create
WITH created AS (
    INSERT INTO taxi_internal.keys (name, role, hash) VALUES (%(name)s, %(role)s, taxi_internal.key_hash(%(proof)s))
    ON CONFLICT (name) DO NOTHING RETURNING name
), bound AS (
    INSERT INTO taxi_internal.key_taxis SELECT name, %(taxi_id)s FROM created WHERE %(taxi_id)s::bigint IS NOT NULL
)
SELECT EXISTS (SELECT FROM created);

-- name: list
SELECT keys.name, role, taxis.name AS taxi, created_at
FROM taxi_internal.keys LEFT JOIN taxi_internal.key_taxis USING (name) LEFT JOIN taxi.taxis ON id = taxi_id
ORDER BY keys.name;

-- name: revoke
DELETE FROM taxi_internal.keys WHERE name = %(name)s;

-- name: driver_keys
SELECT * FROM taxi.driver_keys ORDER BY name;

-- name: create_driver_key
SELECT taxi.create_driver_key(%(name)s, %(taxi_id)s) AS key;

-- name: revoke_driver_key
SELECT taxi.revoke_driver_key(%(name)s);

-- name: roles_out_of_reach
-- From PostgreSQL 16 on, a member of a role may lack the right to switch to it.
SELECT quote_ident(session_user), array_agg(name) FILTER (WHERE pg_has_role(to_regrole(name), privilege) IS NOT TRUE)
FROM unnest(%(roles)s::text[]) AS name,
LATERAL (SELECT CASE WHEN current_setting('server_version_num')::integer >= 160000 THEN 'SET' ELSE 'MEMBER' END)
    AS version (privilege);

-- name: act_for_key
SELECT login, key_role AS role, taxi AS taxi_id, set_config('role', 'taxi_' || key_role, true)
FROM taxi_internal.key_with(set_config('pgtaxi.key_proof', %(proof)s, true))
WHERE login IS NOT NULL;

-- name: session
-- This runs under the login's own search_path, so it qualifies every name.
SELECT pg_catalog.pg_backend_pid() AS backend_pid, pg_type.oid AS geometry_oid
FROM pg_catalog.pg_type JOIN pg_catalog.pg_extension ON extnamespace OPERATOR(pg_catalog.=) typnamespace
WHERE extname OPERATOR(pg_catalog.=) 'postgis' AND typname OPERATOR(pg_catalog.=) 'geometry';
