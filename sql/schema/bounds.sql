-- The cells that a search needs, for the SQL functions. The dispatcher does the same in planning.landmarks.

-- For each landmark, what a place's mark lies between.
CREATE OR REPLACE FUNCTION taxi_internal.marks_of(place taxi_internal.place)
RETURNS TABLE (landmark bigint, low smallint, high smallint)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT landmark, min(mark.low), max(mark.high)
    FROM taxi_internal.cells, unnest(cells.low, cells.high) WITH ORDINALITY AS mark (low, high, landmark)
    WHERE vertices && coalesce((SELECT ARRAY[source, target] FROM roads.ways WHERE gid = (place).edge_id), ARRAY[(place).node])
    GROUP BY landmark;
END;

CREATE OR REPLACE FUNCTION taxi_internal.seconds_at_least(origin taxi_internal.place, destination taxi_internal.place)
RETURNS integer
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT max(b.low - a.high)
    FROM taxi_internal.marks_of(origin) AS a JOIN taxi_internal.marks_of(destination) AS b USING (landmark)
);

-- The cells that a way of so many seconds may pass. An end that is NULL may be anywhere.
-- Written out landmark by landmark, it is ten times as quick as with unnest; the tests of single ones come first.
CREATE OR REPLACE FUNCTION taxi_internal.cells_between(
    origin taxi_internal.place, destination taxi_internal.place, seconds float8
) RETURNS integer[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    within CONSTANT integer := ceil(seconds) + 4;  -- LandmarkTimes are rounded to seconds.
    query text;
    cells integer[];
BEGIN
    SELECT format(
        'SELECT ARRAY(SELECT id FROM taxi_internal.cells WHERE CASE WHEN %s THEN greatest(%s) + greatest(%s) <= %s END)',
        string_agg(format('%s <= %s AND %s <= %2$s', there, within, onward), ' AND '),
        string_agg(there, ', '), string_agg(onward, ', '), within
    ) INTO query
    FROM taxi_internal.marks_of(origin) AS a FULL JOIN taxi_internal.marks_of(destination) AS b USING (landmark),
    LATERAL (
        SELECT coalesce('low[' || landmark || '] - ' || a.high, '0') AS there,
            coalesce(b.low || ' - high[' || landmark || ']', '0') AS onward
    ) AS bound
    HAVING count(*) > 0;
    IF query IS NOT NULL THEN
        EXECUTE query INTO cells;
    END IF;
    RETURN cells;
END $$;
