-- The queries that prepare a connection and a transaction, and those that install and check the schema.

-- name: backend
SELECT pg_backend_pid();

-- name: encodings
SELECT datname, pg_encoding_to_char(encoding) FROM pg_database;

-- name: set_search_path
-- This runs under the login's own search_path, so it qualifies every name. pg_temp comes early, so that an import's
-- temporary tables hide a user's tables of the same names.
SELECT pg_catalog.set_config('search_path', pg_catalog.concat_ws(', ', 'pg_catalog', 'pg_temp', (
    SELECT pg_catalog.string_agg(DISTINCT extnamespace::pg_catalog.regnamespace::pg_catalog.text, ', ')
    FROM pg_catalog.pg_extension WHERE extname OPERATOR(pg_catalog.=) ANY ('{postgis,pgrouting}')
)), true);

-- name: keep_search_path
SELECT set_config('search_path', current_setting('search_path'), false) FROM pg_extension WHERE extname = 'pgrouting';

-- name: pin_search_path
-- Functions keep the search_path that they are created under. With pg_temp last, no caller's object can shadow ours.
SELECT set_config(
    'search_path',
    concat_ws(', ', 'pg_catalog', string_agg(DISTINCT extnamespace::regnamespace::text, ', '), 'pg_temp'), true
)
FROM pg_extension WHERE extname IN ('postgis', 'pgrouting');

-- name: versions
SELECT split_part(current_setting('server_version'), ' ', 1) AS postgresql,
    (SELECT extversion FROM pg_extension WHERE extname = 'postgis') AS postgis,
    (SELECT extversion FROM pg_extension WHERE extname = 'pgrouting') AS pgrouting;

-- name: encoding
SELECT current_database(), current_setting('server_encoding');

-- name: skips_triggers
SELECT current_setting('session_replication_role') = 'replica';

-- name: lock_schema
SELECT pg_advisory_xact_lock(hashtext('pgtaxi init'));

-- name: has_schema
-- This asks the catalogue, which even a login with no privileges may read.
SELECT EXISTS (SELECT FROM pg_class WHERE relnamespace = to_regnamespace('taxi_internal') AND relname = 'installed');

-- name: schema_access
SELECT quote_ident(current_user) AS login, pg_get_userbyid(relowner) AS owner,
    pg_has_role(relowner, 'USAGE') AS is_owner,
    has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(oid, 'SELECT') AS may_read
FROM pg_class WHERE relnamespace = to_regnamespace('taxi_internal') AND relname = 'installed';

-- name: forbidden_extension_schemas
SELECT quote_ident(current_user) AS login, string_agg(DISTINCT extnamespace::regnamespace::text, ', ') AS schemas
FROM pg_extension WHERE extname IN ('postgis', 'pgrouting') AND NOT has_schema_privilege(extnamespace, 'USAGE');

-- name: set_role
SELECT set_config('role', %(role)s, true);

-- name: may_dispatch
SELECT quote_ident(current_user), has_table_privilege('taxi_internal.plans', 'UPDATE');

-- name: missing_roles
SELECT name FROM unnest(%(roles)s::text[]) AS name WHERE name NOT IN (SELECT rolname FROM pg_roles);

-- name: policies
SELECT policyname FROM pg_policies WHERE schemaname = 'taxi';

-- name: dropped_schema
SELECT name FROM unnest(ARRAY['taxi', 'roads']) AS name WHERE to_regnamespace(name) IS NULL;

-- name: installed
SELECT (SELECT version_num FROM taxi_internal.alembic_version) AS revision,
    (SELECT sql_digest FROM taxi_internal.installed) AS sql_digest,
    (SELECT release FROM taxi_internal.installed) AS release;

-- name: set_installed
WITH old AS (DELETE FROM taxi_internal.installed WHERE sql_digest <> %(sql_digest)s)
INSERT INTO taxi_internal.installed (sql_digest, release, objects) VALUES (%(sql_digest)s, %(release)s, %(objects)s)
ON CONFLICT DO NOTHING;

-- name: internal_objects
-- CREATE OR REPLACE always writes a new catalogue row, so xmin shows which objects this transaction has defined.
-- Only an object that the previous `init` listed as its own was_defined, which a user's object never is.
SELECT name, kind || ' ' || identity AS reference, written_by = pg_current_xact_id()::xid AS is_defined,
    EXISTS (SELECT FROM taxi_internal.installed WHERE name = ANY (objects)) AS was_defined
FROM (
    SELECT 'TRIGGER', relname || '.' || tgname, quote_ident(tgname) || ' ON ' || tgrelid::regclass, relnamespace,
        pg_trigger.xmin
    FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid WHERE NOT tgisinternal
    UNION ALL
    SELECT 'VIEW', relname, ev_class::regclass::text, relnamespace, pg_rewrite.xmin
    FROM pg_rewrite JOIN pg_class ON pg_class.oid = ev_class WHERE relkind = 'v' AND rulename = '_RETURN'
    UNION ALL
    SELECT 'FUNCTION', proname, oid::regprocedure::text, pronamespace, xmin FROM pg_proc
) AS object (kind, name, identity, namespace, written_by)
WHERE namespace = 'taxi_internal'::regnamespace OR kind = 'TRIGGER' AND namespace = 'taxi'::regnamespace
ORDER BY name;
