-- The daemon's clock and heartbeat.

-- name: now
-- Rounded up, so that every request committed so far is due.
SELECT taxi_internal.to_ms(statement_timestamp()) + 1;

-- name: heartbeat
WITH forgotten AS (
    DELETE FROM taxi_internal.daemons WHERE seen_at < now() - interval '1 day' AND name <> %(name)s
)
INSERT INTO taxi_internal.daemons (name, started_at, seen_at) VALUES (%(name)s, now(), now())
ON CONFLICT (name) DO UPDATE SET seen_at = now();

-- name: sign_off
DELETE FROM taxi_internal.daemons WHERE name = %(name)s;
