-- The daemon's clock, its heartbeat, and the dispatch lock.

-- name: now
-- The time is rounded up, so that every request committed so far is due.
SELECT taxi_internal.to_ms(statement_timestamp()) + 1;

-- name: heartbeat
WITH expired AS (
    DELETE FROM taxi_internal.daemons WHERE name IN (
        SELECT name FROM taxi_internal.daemons WHERE seen_at < now() - interval '1 day' AND name <> %(name)s
        FOR UPDATE SKIP LOCKED
    )
)
INSERT INTO taxi_internal.daemons (name, started_at, seen_at) VALUES (%(name)s, now(), now())
ON CONFLICT (name) DO UPDATE SET seen_at = now();

-- name: deregister
DELETE FROM taxi_internal.daemons WHERE name = %(name)s;

-- name: set_idle_timeout
SELECT set_config('idle_in_transaction_session_timeout', %(idle_s)s::text || 's', true);

-- name: try_lock
-- This locks a table, since any login could hold an advisory lock. Catching a refusal keeps it out of the server log.
DO $$ BEGIN
    LOCK TABLE taxi_internal.dispatch_lock IN EXCLUSIVE MODE NOWAIT;
    PERFORM pg_catalog.set_config('pgtaxi.has_lock', 'on', true);
EXCEPTION WHEN lock_not_available THEN
END $$;

-- name: start_cycle
-- Every cycle reads the epoch, because behind a pooler the server can change while the connection stays open.
SELECT current_setting('pgtaxi.has_lock', true) = 'on' IS TRUE AS has_lock,
    taxi_internal.to_ms(statement_timestamp()) + 1 AS now,
    pg_backend_pid() AS backend_pid,
    concat_ws('/', extract(epoch FROM pg_postmaster_start_time()),
        (SELECT oid FROM pg_database WHERE datname = current_database()),
        (SELECT version_num FROM taxi_internal.alembic_version), (SELECT sql_digest FROM taxi_internal.installed)
    ) AS epoch,
    set_config('idle_in_transaction_session_timeout', %(idle_s)s::text || 's', true) AS idle_timeout,
    set_config('lock_timeout', %(lock_s)s::text || 's', true) AS lock_timeout;

-- name: keep_alive
SELECT;

-- name: lock_holder
-- `waiting_since` is set only while the backend waits for its client. It changes with every statement and every pause.
SELECT pid, CASE WHEN wait_event_type = 'Client' THEN state_change END AS waiting_since
FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE relation = 'taxi_internal.dispatch_lock'::regclass AND mode = 'ExclusiveLock' AND granted
    AND datname = current_database();

-- name: terminate_backend
SELECT pg_terminate_backend(%(pid)s::integer);
