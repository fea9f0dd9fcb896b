-- What `--router memory` reads. Each result is one value, with one column after another as big-endian numbers.

-- name: stored_arcs
SELECT arcs FROM taxi_internal.landmarks;

-- name: pack_arcs
SELECT string_agg(int8send(id), '') || string_agg(int8send(edge_id), '') || string_agg(int8send(source), '')
    || string_agg(int8send(target), '') || string_agg(int4send(duration_ms), '')
    || string_agg(boolsend(forward), '') || string_agg(boolsend(is_copy), '')
FROM taxi_internal.arcs

-- name: slowdowns
-- The times are in microseconds from the year 2000.
SELECT string_agg(int8send(edge_id), '') || string_agg(float8send(speed_factor), '')
    || string_agg(timestamptz_send(coalesce(lower(during), '-infinity')), '')
    || string_agg(timestamptz_send(coalesce(upper(during), 'infinity')), '')
FROM taxi_internal.slowdowns
WHERE during && tstzrange(taxi_internal.from_ms(%(since)s::bigint), NULL);
