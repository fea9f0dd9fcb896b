-- The limits that no constraint can state. docs/limits.md lists them all.

-- Counting a long queue at each insert would be slow. So a sequence, for which nobody waits, holds a length that the
-- queue cannot exceed: each new request raises it, and only once it passes the limit is the queue counted.
-- After the statement, so that a retry which inserts nothing is never refused.
CREATE OR REPLACE FUNCTION taxi_internal.limit_queue() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    most CONSTANT integer := max_pending FROM taxi.settings;
    -- The daemon's stand-in, which is never committed, has no login. No booker may write that column.
    pending bigint := max(nextval('taxi_internal.pending_at_most')) FROM new_rows WHERE status = 'pending' AND booked_by <> '';
BEGIN
    -- A simulation loads all its trips at once.
    IF pending > most AND NOT EXISTS (SELECT FROM taxi_internal.simulation) THEN
        -- In the order of the queue's index, so that the history is never read.
        SELECT count(*) INTO pending
        FROM (SELECT FROM taxi.requests WHERE status = 'pending' ORDER BY requested_at LIMIT most + 1) AS queue;
        IF pending > most THEN
            RAISE configuration_limit_exceeded USING MESSAGE = format(
                'the queue is full: at most %s requests may be pending (the setting max_pending); try again later', most
            );
        END IF;
        PERFORM setval('taxi_internal.pending_at_most', pending);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER limit_queue AFTER INSERT ON taxi.requests
REFERENCING NEW TABLE AS new_rows FOR EACH STATEMENT EXECUTE FUNCTION taxi_internal.limit_queue();

-- Compared as text, since a dump cannot say in which schema IS DISTINCT FROM finds PostGIS's operator.
CREATE OR REPLACE TRIGGER keep_what_was_asked
BEFORE UPDATE OF pickup, dropoff, passengers, wheelchairs, exclusive, requested_at, earliest_pickup, max_wait_s,
    detour_factor, max_ride_s
ON taxi.requests
FOR EACH ROW WHEN (OLD.taxi_id IS NOT NULL AND (
    OLD.pickup, OLD.dropoff, OLD.passengers, OLD.wheelchairs, OLD.exclusive, OLD.requested_at, OLD.earliest_pickup,
    OLD.max_wait_s, OLD.detour_factor, OLD.max_ride_s
)::text <> (
    NEW.pickup, NEW.dropoff, NEW.passengers, NEW.wheelchairs, NEW.exclusive, NEW.requested_at, NEW.earliest_pickup,
    NEW.max_wait_s, NEW.detour_factor, NEW.max_ride_s
)::text)
EXECUTE FUNCTION taxi_internal.refuse(
    'an accepted request keeps its places, party, times and limits: cancel it, and insert a new one'
);

-- Matching compares each straight piece of a line, and each area or point, with the edges in its box. Few vertices can
-- make that very many, as in a zigzag across the city, and finding them is far quicker than comparing them.
CREATE OR REPLACE FUNCTION taxi_internal.takes_more_comparisons(shape geometry, most bigint) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE
RETURN EXISTS (
    SELECT FROM ST_Dump(ST_CurveToLine(shape)) AS part,
    LATERAL (
        SELECT part.geom WHERE ST_Dimension(part.geom) <> 1
        UNION ALL
        SELECT geom FROM ST_DumpSegments(part.geom) WHERE ST_Dimension(part.geom) = 1
    ) AS piece,
    LATERAL (SELECT FROM roads.ways WHERE the_geom && taxi_internal.box_around(piece.geom, 25) OFFSET 0) AS edge
    OFFSET most
);

CREATE OR REPLACE FUNCTION taxi_internal.limit_matching() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    most bigint := 200000;
BEGIN
    IF taxi_internal.takes_more_comparisons(NEW.geom, most) THEN
        -- An area over the whole of a large map is fine.
        most := most + count(*) FROM roads.ways;
        IF taxi_internal.takes_more_comparisons(NEW.geom, most) THEN
            RAISE program_limit_exceeded USING MESSAGE = format(
                'matching a geom to this map may take at most %s comparisons: '
                'draw it along the roads, with no overlaps, or split it into several rows', most
            );
        END IF;
    END IF;
    RETURN NULL;
END $$;

-- By row, so that it comes after the constraints and before the matching.
CREATE OR REPLACE TRIGGER limit_matching AFTER INSERT OR UPDATE ON taxi.traffic
FOR EACH ROW WHEN (NEW.geom IS NOT NULL) EXECUTE FUNCTION taxi_internal.limit_matching();
