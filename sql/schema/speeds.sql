-- The speed profile, which turns usual driving times into time on the clock. model.speeds does the same sums in Python.
-- Times are whole milliseconds, and a speed is a factor in billionths, so that both come to the same result.

-- A factor below 0.001 counts as 0.001.
CREATE OR REPLACE VIEW taxi_internal.weekly_speeds AS
SELECT (weekday - 1) * 86400000 + floor(extract(epoch FROM starts_at) * 1000)::bigint AS ms_of_week,
    (greatest(speed_factor, 0.001) * 1e9)::bigint AS speed
FROM taxi.speed_profile;

-- This is part of the graph's version. It is empty while the profile is. Every cycle calls it, and PL/pgSQL keeps its plan.
CREATE OR REPLACE FUNCTION taxi_internal.profile_version() RETURNS text
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    digest CONSTANT numeric := sum(hashint8extended(speed, ms_of_week)) FROM taxi_internal.weekly_speeds;
BEGIN
    IF digest IS NULL THEN
        RETURN '';
    END IF;
    RETURN '/' || digest || taxi_internal.time_zone();
END $$;

-- The periods of one speed from one time to another. The speed at a moment is the one for what the local clock shows,
-- so when the clocks go back, an hour of the profile is repeated. They change only on a quarter of an hour.
CREATE OR REPLACE FUNCTION taxi_internal.speed_periods(since bigint, until bigint)
RETURNS TABLE (starts bigint, ends bigint, speed bigint)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    WITH weekly AS MATERIALIZED (
        SELECT ms_of_week AS first_ms, lead(ms_of_week, 1, 1209600000::bigint) OVER (ORDER BY ms_of_week) AS next_ms, speed
        FROM (
            SELECT * FROM taxi_internal.weekly_speeds
            UNION ALL
            SELECT -1, coalesce((SELECT speed FROM taxi_internal.weekly_speeds ORDER BY ms_of_week DESC LIMIT 1), 1000000000)
        ) AS round_the_week
    ), quarter AS MATERIALIZED (
        -- 1 January 1970 was a Thursday, three days into its week.
        SELECT at, (taxi_internal.to_ms(local AT TIME ZONE 'UTC') + 259200000) % 604800000 AS ms_of_week
        FROM generate_series(since - since % 900000, until - 1, 900000) AS at,
            LATERAL (SELECT taxi_internal.from_ms(at) AT TIME ZONE (SELECT taxi_internal.time_zone())) AS clock (local)
    ), part AS (
        SELECT at + greatest(0, first_ms - ms_of_week) AS starts, speed, lag(speed) OVER (ORDER BY at, first_ms) AS before
        FROM quarter JOIN weekly ON first_ms < ms_of_week + 900000 AND next_ms > ms_of_week
    ), period AS (
        SELECT greatest(starts, since) AS starts, least(lead(starts) OVER (ORDER BY starts), until) AS ends, speed
        FROM part WHERE speed IS DISTINCT FROM before
    )
    SELECT * FROM period WHERE starts < ends ORDER BY starts;
END;

-- The seconds on the clock that a drive with this usual time takes. The result is NULL beyond about eight weeks.
CREATE OR REPLACE FUNCTION taxi_internal.driving_s(departs_at timestamptz, usual_ms bigint) RETURNS float8
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan
SET jit = off AS $$
DECLARE
    departure CONSTANT bigint := taxi_internal.to_ms(departs_at);
    to_go numeric := usual_ms * 1e9;
    since bigint := departure;
    span bigint := least(2 * abs(usual_ms) + 1, 86400000);
    period record;
BEGIN
    IF NOT EXISTS (SELECT FROM taxi.speed_profile) THEN
        RETURN usual_ms / 1000::float8;
    END IF;
    WHILE since - departure < 8 * 604800000::bigint LOOP
        FOR period IN SELECT *, (ends - starts)::numeric * speed AS driven FROM taxi_internal.speed_periods(since, since + span) LOOP
            IF to_go <= period.driven THEN
                RETURN (period.starts - departure + div(to_go + period.speed / 2, period.speed)) / 1000::float8;
            END IF;
            to_go := to_go - period.driven;
        END LOOP;
        since := since + span;
        span := least(4 * span, 604800000);
    END LOOP;
    RETURN NULL;
END $$;

-- The periods of one speed in a drive of this many seconds, with the usual time that a taxi covers in each and before it.
CREATE OR REPLACE FUNCTION taxi_internal.drive_periods(departure timestamptz, seconds float8)
RETURNS TABLE (after_ms bigint, factor float8, usual_ms float8, usual_before_ms float8)
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
BEGIN
    IF NOT seconds BETWEEN 0 AND 604800 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('seconds must be from 0 to 604800, not %s', seconds);
    END IF;
    RETURN QUERY
    SELECT starts - since, share, driven, coalesce(sum(driven) OVER (ORDER BY starts ROWS UNBOUNDED PRECEDING EXCLUDE CURRENT ROW), 0)
    FROM taxi_internal.to_ms(departure) AS since,
        taxi_internal.speed_periods(since, since + floor(seconds * 1000)::bigint + 1),
        CAST(speed / 1e9 AS float8) AS share,
        CAST((least(ends - since, seconds * 1000) - (starts - since)) * share AS float8) AS driven;
END $$;
