-- Sessions, and the schema's installation.

-- name: prepare_transaction
-- Set for one transaction, so that it holds behind a pooler. Compiling costs our short queries more than it saves.
-- An import's temporary tables go before any of the same name that a user keeps beside PostGIS.
SELECT
    pg_catalog.set_config('search_path', pg_catalog.concat_ws(', ', 'pg_catalog', 'pg_temp', (
        SELECT pg_catalog.string_agg(DISTINCT extnamespace::pg_catalog.regnamespace::pg_catalog.text, ', ')
        FROM pg_catalog.pg_extension WHERE extname IN ('postgis', 'pgrouting')
    )), true),
    pg_catalog.set_config('jit', 'off', true),
    pg_catalog.set_config('extra_float_digits', '1', true);

-- name: pin_search_path
-- The functions keep the search_path that they are created under. With pg_temp last, no caller's object stands in for ours.
SELECT set_config(
    'search_path', concat_ws(', ', 'pg_catalog', string_agg(DISTINCT extnamespace::regnamespace::text, ', '), 'pg_temp'), true
)
FROM pg_extension WHERE extname IN ('postgis', 'pgrouting');

-- name: versions
SELECT split_part(current_setting('server_version'), ' ', 1) AS postgresql,
    (SELECT extversion FROM pg_extension WHERE extname = 'postgis') AS postgis,
    (SELECT extversion FROM pg_extension WHERE extname = 'pgrouting') AS pgrouting;

-- name: lock_schema
SELECT pg_advisory_xact_lock(hashtext('pgtaxi init'));

-- name: has_schema
-- From the catalog, which answers a login with no privileges too.
SELECT EXISTS (SELECT FROM pg_class WHERE relnamespace = to_regnamespace('taxi_internal') AND relname = 'installed');

-- name: access
SELECT quote_ident(current_user) AS login, pg_get_userbyid(relowner) AS owner, pg_has_role(relowner, 'USAGE') AS is_owner,
    has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(oid, 'SELECT') AS may_read
FROM pg_class WHERE relnamespace = to_regnamespace('taxi_internal') AND relname = 'installed';

-- name: closed_extension_schemas
SELECT quote_ident(current_user) AS login, string_agg(DISTINCT extnamespace::regnamespace::text, ', ') AS schemas
FROM pg_extension WHERE extname IN ('postgis', 'pgrouting') AND NOT has_schema_privilege(extnamespace, 'USAGE');

-- name: act_as
SELECT set_config('role', %(role)s, true);

-- name: may_dispatch
SELECT quote_ident(current_user), has_table_privilege('taxi_internal.plans', 'UPDATE');

-- name: missing_roles
SELECT name FROM unnest(%(roles)s::text[]) AS name WHERE to_regrole(name) IS NULL;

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
INSERT INTO taxi_internal.installed (sql_digest, release) VALUES (%(sql_digest)s, %(release)s) ON CONFLICT DO NOTHING;
