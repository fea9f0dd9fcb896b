-- Sessions, and the schema's installation.

-- name: prepare_transaction
-- Set for one transaction, so that it holds behind a pooler. Compiling costs our short queries more than it saves.
SELECT
    pg_catalog.set_config('search_path', pg_catalog.concat_ws(', ', 'pg_catalog', (
        SELECT pg_catalog.string_agg(DISTINCT extnamespace::pg_catalog.regnamespace::pg_catalog.text, ', ')
        FROM pg_catalog.pg_extension WHERE extname IN ('postgis', 'pgrouting')
    ), 'pg_temp'), true),
    pg_catalog.set_config('jit', 'off', true),
    pg_catalog.set_config('extra_float_digits', '1', true);

-- name: versions
SELECT split_part(current_setting('server_version'), ' ', 1) AS postgresql,
    (SELECT extversion FROM pg_extension WHERE extname = 'postgis') AS postgis,
    (SELECT extversion FROM pg_extension WHERE extname = 'pgrouting') AS pgrouting;

-- name: lock_schema
SELECT pg_advisory_xact_lock(hashtext('pgtaxi init'));

-- name: has_schema
SELECT to_regclass('taxi_internal.installed') IS NOT NULL;

-- name: dropped_schema
SELECT name FROM unnest(ARRAY['taxi', 'roads']) AS name WHERE to_regnamespace(name) IS NULL;

-- name: installed
SELECT (SELECT version_num FROM taxi_internal.alembic_version) AS revision,
    (SELECT sql_digest FROM taxi_internal.installed) AS sql_digest;

-- name: set_installed
WITH old AS (DELETE FROM taxi_internal.installed WHERE sql_digest <> %(sql_digest)s)
INSERT INTO taxi_internal.installed VALUES (%(sql_digest)s) ON CONFLICT DO NOTHING;
