-- The limits on input that no constraint can state. The manual lists all limits.

-- Refuses a request when the queue is full. Counting a long queue at each insert would be slow, so a sequence, which
-- makes nobody wait, holds an upper bound on its length. Each new request raises the bound, and the queue is counted
-- only once the bound passes the limit. The trigger fires after the statement, so a retry that inserts nothing passes.
CREATE OR REPLACE FUNCTION taxi_internal.limit_queue() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    max_length CONSTANT integer := max_pending FROM taxi.settings;
    -- The daemon's trial request, which is never committed, has an empty booked_by. No booker may write that column.
    pending bigint := max(nextval('taxi_internal.pending_at_most'))
        FROM new_rows WHERE status = 'pending' AND booked_by <> '';
BEGIN
    -- A simulation loads all its trips at once.
    IF pending > max_length AND NOT EXISTS (SELECT FROM taxi_internal.simulation) THEN
        -- The count follows the order of the queue's index, so that it never reads the history.
        SELECT count(*) INTO pending
        FROM (
            SELECT FROM taxi.requests WHERE status = 'pending'
            ORDER BY greatest(requested_at, received_at) LIMIT max_length + 1
        ) AS queue;
        IF pending > max_length THEN
            RAISE configuration_limit_exceeded USING MESSAGE = format(
                'the queue is full: at most %s requests may be pending (the setting max_pending); try again later',
                max_length
            );
        END IF;
        PERFORM setval('taxi_internal.pending_at_most', pending);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER limit_queue AFTER INSERT ON taxi.requests
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.limit_queue();

-- Matching traffic compares each segment of a line, and each area or point, with the edges in its box. Even a few
-- vertices can need very many comparisons, as in a zigzag across the city. Counting comparisons is far quicker
-- than making them.
CREATE OR REPLACE FUNCTION taxi_internal.exceeds_comparisons(shape geometry, max_comparisons bigint) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN EXISTS (
    SELECT FROM ST_Dump(ST_CurveToLine(shape)) AS part,
    LATERAL (
        SELECT part.geom WHERE ST_Dimension(part.geom) <> 1
        UNION ALL
        SELECT geom FROM ST_DumpSegments(part.geom) WHERE ST_Dimension(part.geom) = 1
    ) AS segment,
    LATERAL (SELECT FROM roads.ways WHERE the_geom && taxi_internal.box_around(segment.geom, 25) OFFSET 0) AS edge
    OFFSET max_comparisons
);

CREATE OR REPLACE FUNCTION taxi_internal.limit_matching() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    max_comparisons bigint := 200000;
BEGIN
    IF taxi_internal.exceeds_comparisons(NEW.geom, max_comparisons) THEN
        -- An area that covers the whole of a large map is allowed.
        max_comparisons := max_comparisons + count(*) FROM roads.ways;
        IF taxi_internal.exceeds_comparisons(NEW.geom, max_comparisons) THEN
            RAISE program_limit_exceeded USING MESSAGE = format(
                'matching a geom to this map may take at most %s comparisons: '
                'draw it along the roads, with no overlaps, or split it into several rows', max_comparisons
            );
        END IF;
    END IF;
    RETURN NULL;
END $$;

-- The trigger fires for each row, so that it runs after the constraints and before the matching.
CREATE OR REPLACE TRIGGER limit_matching AFTER INSERT OR UPDATE ON taxi.traffic
FOR EACH ROW WHEN (NEW.geom IS NOT NULL) EXECUTE FUNCTION taxi_internal.limit_matching();
