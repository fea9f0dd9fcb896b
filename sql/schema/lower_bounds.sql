-- Lower bounds on travel times, which confine a search to a few cells. routing.landmarks does the same in Python.

-- The range in which a place's landmark time lies, for each landmark.
CREATE OR REPLACE FUNCTION taxi_internal.landmark_times(place taxi_internal.place)
RETURNS TABLE (landmark bigint, low smallint, high smallint)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT landmark, min(times.low), max(times.high)
    FROM taxi_internal.cells, unnest(cells.low, cells.high) WITH ORDINALITY AS times (low, high, landmark)
    WHERE vertices
        && coalesce((SELECT ARRAY[source, target] FROM roads.ways WHERE gid = (place).edge_id), ARRAY[(place).node])
    GROUP BY landmark;
END;

CREATE OR REPLACE FUNCTION taxi_internal.lower_bound_s(origin taxi_internal.place, destination taxi_internal.place)
RETURNS integer
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT max(b.low - a.high)
    FROM taxi_internal.landmark_times(origin) AS a
    JOIN taxi_internal.landmark_times(destination) AS b USING (landmark)
);

-- The cells that a path of at most `seconds` can pass through. An end that is NULL may be anywhere.
-- The query has one term for each landmark, which is ten times as quick as unnest. It tests single landmarks first.
CREATE OR REPLACE FUNCTION taxi_internal.cells_between(
    origin taxi_internal.place, destination taxi_internal.place, seconds float8
) RETURNS integer[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    within CONSTANT integer := ceil(seconds) + 4;  -- Landmark times are rounded to seconds.
    query text;
    cells integer[];
BEGIN
    SELECT format(
        'SELECT ARRAY(SELECT id FROM taxi_internal.cells '
        'WHERE CASE WHEN %s THEN greatest(%s) + greatest(%s) <= %s END)',
        string_agg(format('%s <= %s AND %s <= %2$s', from_origin, within, to_destination), ' AND '),
        string_agg(from_origin, ', '), string_agg(to_destination, ', '), within
    ) INTO query
    FROM taxi_internal.landmark_times(origin) AS a
    FULL JOIN taxi_internal.landmark_times(destination) AS b USING (landmark),
    LATERAL (
        SELECT coalesce('low[' || landmark || '] - ' || a.high, '0') AS from_origin,
            coalesce(b.low || ' - high[' || landmark || ']', '0') AS to_destination
    ) AS bound
    HAVING count(*) > 0;
    IF query IS NOT NULL THEN
        EXECUTE query INTO cells;
    END IF;
    RETURN cells;
END $$;
