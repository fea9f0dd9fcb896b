-- How far the taxis drove in a period, and when they were in revenue service.

-- A leg that crosses an end of the period counts in part, and so does a distance whose legs were pruned.
CREATE OR REPLACE FUNCTION taxi_internal.distance_driven(taxi bigint, since timestamptz, until timestamptz)
RETURNS TABLE (with_riders_km float8, empty_km float8)
LANGUAGE sql STABLE STRICT ROWS 1
BEGIN ATOMIC
    SELECT coalesce(sum(with_riders_km), 0), coalesce(sum(empty_km), 0)
    FROM (
        SELECT sum(metres) FILTER (WHERE passengers + wheelchairs > 0) / 1000,
            sum(metres) FILTER (WHERE passengers + wheelchairs = 0) / 1000
        FROM taxi_internal.legs_around(taxi, since, until),
        LATERAL (SELECT CASE
            WHEN departs_at >= since AND arrives_at <= until THEN coalesce(length_m, taxi_internal.metres_along(track))
            ELSE taxi_internal.metres_along(taxi_internal.track_between(
                track,
                taxi_internal.seconds_between(departs_at, greatest(since, departs_at)) * 1000,
                taxi_internal.seconds_between(departs_at, until) * 1000
            )) * coalesce(length_m / nullif(taxi_internal.metres_along(track), 0), 1)  -- The parts add up to length_m.
        END AS metres) AS part
        WHERE is_driven AND departs_at < until AND arrives_at > since
        UNION ALL
        SELECT with_riders_km * share, empty_km * share
        FROM taxi_internal.pruned_distances,
        LATERAL (
            SELECT taxi_internal.seconds_between(greatest(starts_at, since), least(ends_at, until))
                / nullif(taxi_internal.seconds_between(starts_at, ends_at), 0) AS share
        ) AS part
        WHERE taxi_id = taxi AND starts_at < until AND ends_at > since AND starts_at >= (
            SELECT coalesce(max(starts_at), since) FROM taxi_internal.pruned_distances WHERE taxi_id = taxi AND starts_at <= since
        )
    ) AS distance (with_riders_km, empty_km)
    WHERE since < until;
END;

-- When a taxi first drove, whether or not that leg has been pruned.
CREATE OR REPLACE FUNCTION taxi_internal.first_drive(taxi bigint) RETURNS timestamptz
LANGUAGE sql STABLE STRICT
RETURN coalesce(
    (SELECT min(starts_at) FROM taxi_internal.pruned_distances WHERE taxi_id = taxi AND with_riders_km + empty_km > 0),
    (
        SELECT departs_at
        FROM taxi_internal.packs, LATERAL (SELECT min(departs_at) AS departs_at FROM unnest(legs) WHERE length_m IS NOT NULL) AS drive
        WHERE taxi_id = taxi AND departs_at IS NOT NULL ORDER BY starts_at LIMIT 1
    ),
    (SELECT min(departs_at) FROM taxi_internal.legs WHERE taxi_id = taxi AND arcs IS NOT NULL)
);

-- Revenue time runs from a shift's first pick-up to its last drop-off, less breaks. It therefore consists of the time
-- with riders on board, and of the gaps between riders that lie within one shift. Where no roster says when a shift
-- ends, a long gap is taken to end it.
CREATE OR REPLACE FUNCTION taxi_internal.revenue_spans(since timestamptz, until timestamptz)
RETURNS TABLE (taxi_id bigint, span tstzrange)
LANGUAGE sql STABLE STRICT ROWS 10
BEGIN ATOMIC
    WITH rule AS (
        SELECT interval '2 hours' AS longest_gap
    ), surroundings AS (
        -- Whether a gap at an end of the period counts depends on the rides beyond that end.
        SELECT tstzrange(least(since - longest_gap, first_start), greatest(until + longest_gap, last_end), '[]') AS period
        FROM rule, (
            SELECT min(starts_at) AS first_start, max(ends_at) AS last_end
            FROM (SELECT * FROM taxi.shifts WHERE tstzrange(starts_at, ends_at) && tstzrange(since, until) OFFSET 0) AS shift
        ) AS roster
    ), carrying AS (
        SELECT ride.taxi_id, range_agg(tstzrange(least(began, ended), ended, '[]')) AS with_riders
        FROM taxi.requests,
        LATERAL (SELECT * FROM taxi_internal.times_on_board WHERE request_id = requests.id OFFSET 0) AS ride
        WHERE picked_up_at IS NOT NULL
            AND tstzrange(least(picked_up_at, dropped_off_at), dropped_off_at, '[]') && (SELECT period FROM surroundings)
        GROUP BY ride.taxi_id
    )
    SELECT taxi_id, unnest((with_riders + between_riders - on_break) * tstzmultirange(tstzrange(since, until)))
    FROM carrying,
    LATERAL (
        SELECT coalesce(range_agg(gap), '{}') AS between_riders
        FROM rule, unnest(tstzmultirange(range_merge(with_riders)) - with_riders) AS gap
        LEFT JOIN LATERAL (
            SELECT starts_at, ends_at FROM taxi.shifts
            WHERE taxi_id = carrying.taxi_id AND starts_at <= upper(gap) ORDER BY starts_at DESC LIMIT 1
        ) AS next_riders_shift ON true
        WHERE (starts_at >= lower(gap)) IS NOT TRUE AND (upper(gap) <= ends_at OR upper(gap) - lower(gap) <= longest_gap)
    ) AS gaps,
    LATERAL (
        SELECT coalesce(range_agg(tstzrange(least(started_at, ends_at), ends_at)), '{}') AS on_break
        FROM taxi_internal.breaks_taken
        -- A break lasts at most a day.
        WHERE taxi_id = carrying.taxi_id AND ends_at BETWEEN since AND until + interval '24 hours'
    ) AS breaks;
END;
