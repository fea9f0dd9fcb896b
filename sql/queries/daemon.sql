-- The daemon's clock, its heartbeat, the dispatch lock, and the locks of users.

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

-- name: wait_for_lock
DO $$ BEGIN
    SET LOCAL lock_timeout = '1s';
    LOCK TABLE taxi_internal.dispatch_lock IN EXCLUSIVE MODE;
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
    (SELECT min(due_at) FROM taxi_internal.due_orders) <= statement_timestamp() IS TRUE AS has_due_orders,
    taxi_internal.has_due_quotes() AS has_due_quotes,
    set_config('idle_in_transaction_session_timeout', %(idle_s)s::text || 's', true) AS idle_timeout,
    set_config('lock_timeout', %(lock_s)s::text || 's', true) AS lock_timeout;

-- name: book_standing_orders
SELECT standing_order_id, failure FROM taxi_internal.book_standing_orders(budget => %(budget_s)s * interval '1 second');

-- name: limit_turn
SELECT set_config('lock_timeout', %(lock_s)s::text || 's', true),
    set_config('statement_timeout', %(statement_s)s::text || 's', true);

-- name: set_lock_timeout
SELECT set_config('lock_timeout', %(lock_s)s::text || 's', true);

-- name: held_taxis
-- Of these taxis, or of all if none is given, this finds those with a row that a cycle could not lock as it needs to.
-- A locked ride is in the way only if its stop is due, or if its plan must be revised.
SELECT id AS taxi_id, is_locked OR has_due_ride OR has_locked_ride AND needs_revision AS is_in_the_way
FROM taxi.taxis AS taxi,
LATERAL (
    SELECT NOT EXISTS (SELECT FROM taxi.taxis WHERE id = taxi.id FOR KEY SHARE SKIP LOCKED)
            OR EXISTS (SELECT FROM taxi_internal.plans WHERE taxi_id = taxi.id)
            AND NOT EXISTS (SELECT FROM taxi_internal.plans WHERE taxi_id = taxi.id FOR UPDATE SKIP LOCKED) AS is_locked,
        count(*) > 0 AS has_locked_ride,
        min(eta) < taxi_internal.from_ms(%(now)s) IS TRUE AS has_due_ride,
        EXISTS (SELECT FROM taxi_internal.pending_changes WHERE taxi_id = taxi.id)
            OR (SELECT min(retry_at) FROM taxi_internal.plans WHERE taxi_id = taxi.id)
                <= taxi_internal.from_ms(%(now)s) IS TRUE AS needs_revision
    FROM taxi_internal.stops
    WHERE taxi_id = taxi.id AND request_id IS NOT NULL
        AND NOT EXISTS (SELECT FROM taxi.requests WHERE id = request_id FOR NO KEY UPDATE SKIP LOCKED)
) AS held
WHERE (id = ANY (%(taxi_ids)s::bigint[])) IS NOT FALSE AND (is_locked OR has_locked_ride);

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
