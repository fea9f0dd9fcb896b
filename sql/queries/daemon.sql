-- The daemon's clock, its heartbeat, and its turn.

-- name: now
-- Rounded up, so that every request committed so far is due.
SELECT taxi_internal.to_ms(statement_timestamp()) + 1;

-- name: heartbeat
WITH forgotten AS (
    DELETE FROM taxi_internal.daemons WHERE name IN (
        SELECT name FROM taxi_internal.daemons WHERE seen_at < now() - interval '1 day' AND name <> %(name)s
        FOR UPDATE SKIP LOCKED
    )
)
INSERT INTO taxi_internal.daemons (name, started_at, seen_at) VALUES (%(name)s, now(), now())
ON CONFLICT (name) DO UPDATE SET seen_at = now();

-- name: sign_off
DELETE FROM taxi_internal.daemons WHERE name = %(name)s;

-- name: limit_idling
SELECT set_config('idle_in_transaction_session_timeout', %(idle_ms)s::text, true);

-- name: take_turn
-- Not an advisory lock, which any login could hold. Caught here, a refusal does not fill the server's log.
DO $$ BEGIN
    LOCK TABLE taxi_internal.dispatch_lock IN EXCLUSIVE MODE NOWAIT;
    PERFORM pg_catalog.set_config('pgtaxi.has_turn', 'on', true);
EXCEPTION WHEN lock_not_available THEN
END $$;

-- name: start_cycle
-- Caches hold for one `era`. Behind a pooler, the server can change under a connection that stays open.
SELECT current_setting('pgtaxi.has_turn', true) = 'on' IS TRUE AS has_turn,
    taxi_internal.to_ms(statement_timestamp()) + 1 AS now,
    pg_backend_pid() AS backend,
    concat_ws(
        '/', extract(epoch FROM pg_postmaster_start_time()), (SELECT oid FROM pg_database WHERE datname = current_database()),
        (SELECT version_num FROM taxi_internal.alembic_version), (SELECT sql_digest FROM taxi_internal.installed)
    ) AS era,
    set_config('idle_in_transaction_session_timeout', %(idle_ms)s::text, true) AS idle_timeout,
    set_config('lock_timeout', %(lock_ms)s::text, true) AS lock_timeout;

-- name: keep_alive
SELECT;

-- name: turn_holder
-- `silent_in` tells one statement or pause from the next, while the backend waits to hear from its client or to send.
SELECT pid, CASE WHEN wait_event_type = 'Client' THEN state_change END AS silent_in
FROM pg_catalog.pg_locks JOIN pg_catalog.pg_stat_activity USING (pid)
WHERE relation = 'taxi_internal.dispatch_lock'::pg_catalog.regclass AND mode = 'ExclusiveLock' AND granted
    AND datname = pg_catalog.current_database();

-- name: evict
SELECT pg_terminate_backend(%(pid)s::integer);
