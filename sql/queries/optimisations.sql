-- Planning a period's bookings again. A row's `started_at` tells one daemon's claim on it from another's.

-- name: period
-- The period starts tomorrow, or now if it ends before then. It lasts for one day of the local calendar.
SELECT from_time, coalesce(until_time, (from_time AT TIME ZONE zone + interval '1 day') AT TIME ZONE zone)
FROM taxi_internal.time_zone() AS zone, taxi_internal.now() AS now, CAST(%(until_time)s AS timestamptz) AS until_time,
    LATERAL (SELECT (date_trunc('day', now AT TIME ZONE zone) + interval '1 day') AT TIME ZONE zone AS tomorrow) AS days,
    coalesce(%(from_time)s::timestamptz, CASE WHEN until_time <= tomorrow THEN now ELSE tomorrow END) AS from_time;

-- name: arc_lengths
SELECT arcs.id, ways.length_m
FROM unnest(%(arc_ids)s::bigint[]) AS wanted,
    LATERAL (SELECT id, edge_id FROM taxi_internal.arcs WHERE id = wanted OFFSET 0) AS arcs,
    LATERAL (SELECT length_m FROM roads.ways WHERE gid = edge_id OFFSET 0) AS ways;

-- name: claim
-- The oldest unfinished row is taken, unless a living daemon has it. The caller has none in hand.
UPDATE taxi.optimisations SET status = 'running', daemon = %(daemon)s, started_at = clock_timestamp(), progress = 0
WHERE id = (
    SELECT id FROM taxi.optimisations
    WHERE id = (SELECT min(id) FROM taxi.optimisations WHERE status IN ('pending', 'running'))
        AND status IN ('pending', 'running')
        AND NOT EXISTS (
            SELECT FROM taxi_internal.daemons
            WHERE name = daemon AND name <> %(daemon)s AND seen_at > now() - %(abandoned_s)s * interval '1 second'
        )
    FOR UPDATE SKIP LOCKED
)
RETURNING id, started_at;

-- name: task
-- The lock waits for the claim to be committed.
SELECT from_time, until_time, seconds, exact, dry_run
FROM (SELECT * FROM taxi.optimisations WHERE id = %(id)s FOR UPDATE OFFSET 0) AS claimed
WHERE started_at = %(started_at)s;

-- name: set_period
UPDATE taxi.optimisations SET from_time = %(from_time)s, until_time = %(until_time)s
WHERE id = %(id)s AND started_at = %(started_at)s;

-- name: show_progress
UPDATE taxi.optimisations SET progress = %(progress)s WHERE id = %(id)s AND started_at = %(started_at)s;

-- name: finish
UPDATE taxi.optimisations
SET status = 'done', progress = 1, finished_at = clock_timestamp(),
    bookings = %(bookings)s, reassigned = %(reassigned)s, reordered = %(reordered)s,
    hours_before = %(hours_before)s, hours_after = %(hours_after)s, km_before = %(km_before)s, km_after = %(km_after)s,
    vehicles_before = %(vehicles_before)s, vehicles_after = %(vehicles_after)s,
    proven = %(proven)s, bound_hours = %(bound_hours)s, why_unproven = %(why_unproven)s::text
WHERE id = %(id)s AND started_at = %(started_at)s;

-- name: fail
UPDATE taxi.optimisations SET status = 'failed', error = %(error)s, finished_at = clock_timestamp()
WHERE id = (
    SELECT id FROM taxi.optimisations WHERE id = %(id)s AND started_at = %(started_at)s AND status = 'running'
    FOR UPDATE SKIP LOCKED
);

-- name: insert
INSERT INTO taxi.optimisations (from_time, until_time, seconds, exact, dry_run)
VALUES (%(from_time)s, %(until_time)s, %(seconds)s, %(exact)s, %(dry_run)s)
RETURNING *;

-- name: read
SELECT * FROM taxi.optimisations WHERE id = %(id)s;
