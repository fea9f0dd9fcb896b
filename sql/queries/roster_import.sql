-- These queries write a roster, which is given as JSON. Those that write return the ids of the shifts concerned.

-- name: lock
-- Imports take turns, so that the same roster can be imported twice at once.
SELECT pg_advisory_xact_lock(hashtext('pgtaxi import-shifts'));

-- name: taxi_names
SELECT name FROM taxi.taxis;

-- name: unknown_roles
SELECT name FROM unnest(%(names)s::text[]) AS name WHERE name NOT IN (SELECT rolname::text FROM pg_roles) ORDER BY name;

-- name: clashes
SELECT line, shifts.id, name,
    to_char(shifts.starts_at AT TIME ZONE taxi_internal.time_zone(), 'YYYY-MM-DD HH24:MI'),
    to_char(shifts.ends_at AT TIME ZONE taxi_internal.time_zone(), 'YYYY-MM-DD HH24:MI')
FROM json_to_recordset(%(shifts)s::json) AS given (taxi text, starts_at timestamptz, ends_at timestamptz, line integer)
JOIN taxi.taxis ON name = taxi
JOIN taxi.shifts ON taxi_id = taxis.id AND shifts.starts_at < given.ends_at AND given.starts_at < shifts.ends_at
    AND (shifts.starts_at, shifts.ends_at) <> (given.starts_at, given.ends_at)
ORDER BY line, shifts.starts_at;

-- name: insert_shifts
INSERT INTO taxi.shifts (taxi_id, starts_at, ends_at, driver_role, start_geom)
SELECT taxis.id, starts_at, ends_at, nullif(driver, ''), ST_Point(start[1], start[2], 4326)
FROM json_to_recordset(%(shifts)s::json) AS given (taxi text, starts_at timestamptz, ends_at timestamptz, driver text, start float8[])
JOIN taxi.taxis ON name = taxi
WHERE NOT EXISTS (SELECT FROM taxi.shifts WHERE taxi_id = taxis.id AND starts_at = given.starts_at)
ORDER BY starts_at, taxis.id
RETURNING id;

-- name: update_shifts
-- What the roster has no column for stays as it is.
WITH wanted AS (
    SELECT shifts.id, nullif(coalesce(driver, shifts.driver_role), '') AS driver_role,
        coalesce(ST_Point(start[1], start[2], 4326), start_geom) AS start_geom
    FROM json_to_recordset(%(shifts)s::json) AS given (taxi text, starts_at timestamptz, ends_at timestamptz, driver text, start float8[])
    JOIN taxi.taxis ON name = taxi
    JOIN taxi.shifts ON (taxi_id, shifts.starts_at, shifts.ends_at) = (taxis.id, given.starts_at, given.ends_at)
)
UPDATE taxi.shifts SET driver_role = wanted.driver_role, start_geom = wanted.start_geom
FROM wanted
WHERE shifts.id = wanted.id
    AND (shifts.driver_role, shifts.start_geom) IS DISTINCT FROM (wanted.driver_role, wanted.start_geom)
RETURNING shifts.id;

-- name: delete_breaks
DELETE FROM taxi.breaks AS stored
USING json_to_recordset(%(shifts)s::json) AS given (taxi text, starts_at timestamptz, ends_at timestamptz, breaks json)
JOIN taxi.taxis ON name = taxi
JOIN taxi.shifts ON (taxi_id, shifts.starts_at, shifts.ends_at) = (taxis.id, given.starts_at, given.ends_at)
WHERE shift_id = shifts.id AND given.breaks IS NOT NULL AND NOT EXISTS (
    SELECT FROM json_to_recordset(given.breaks) AS wanted (earliest_start timestamptz, latest_start timestamptz, duration_s float8)
    WHERE (stored.earliest_start, coalesce(stored.latest_start, stored.earliest_start), stored.duration_s)
        = (wanted.earliest_start, wanted.latest_start, wanted.duration_s)
)
RETURNING shift_id;

-- name: insert_breaks
INSERT INTO taxi.breaks (shift_id, earliest_start, latest_start, duration_s)
SELECT shifts.id, wanted.*
FROM json_to_recordset(%(shifts)s::json) AS given (taxi text, starts_at timestamptz, ends_at timestamptz, breaks json)
JOIN taxi.taxis ON name = taxi
JOIN taxi.shifts ON (taxi_id, shifts.starts_at, shifts.ends_at) = (taxis.id, given.starts_at, given.ends_at),
json_to_recordset(given.breaks) AS wanted (earliest_start timestamptz, latest_start timestamptz, duration_s float8)
WHERE NOT EXISTS (
    SELECT FROM taxi.breaks AS stored
    WHERE shift_id = shifts.id
        AND (stored.earliest_start, coalesce(stored.latest_start, stored.earliest_start), stored.duration_s)
            = (wanted.earliest_start, wanted.latest_start, wanted.duration_s)
)
RETURNING shift_id;
