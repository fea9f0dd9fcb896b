-- Reading legs, wherever they are kept.
--
-- A leg stays in taxi_internal.legs while a cycle may change it. A daemon then moves it to taxi_internal.packs, where it
-- takes a fraction of the space. If it is pruned from there, only its distance stays. See sql/queries/packing.sql.

-- `stored_from` is the time under which a leg's row is indexed. `length_m` is NULL until the leg is packed.
CREATE OR REPLACE VIEW taxi_internal.all_legs AS
SELECT id, taxi_id, later_plan_id, departs_at AS stored_from, departs_at, arrives_at, passengers, wheelchairs, was_seen,
    arcs IS NOT NULL AS is_driven, taxi_internal.track_of(legs) AS track, NULL::float8 AS length_m,
    graph_version, arcs, start_along, end_along
FROM taxi_internal.legs
UNION ALL
SELECT id, taxi_id, NULL, starts_at, departs_at, arrives_at, passengers, wheelchairs, was_seen,
    length_m IS NOT NULL, ST_SetSRID(ST_GeomFromTWKB(track), 4326), length_m,
    graph_version, arcs, start_along, end_along
FROM taxi_internal.packs, unnest(legs);

-- A pack holds the legs that depart in one half hour. Each taxi has its own half hours, which spreads the work.
CREATE OR REPLACE FUNCTION taxi_internal.start_of_pack(taxi bigint, moment timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE
RETURN date_bin('30 minutes', moment, timestamptz 'epoch' + mod(taxi, 1800) * interval '1 second');

CREATE OR REPLACE FUNCTION taxi_internal.metres_along(track geometry) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ST_Length(ST_Force2D(track)::geography);

-- A taxi's legs that depart by `until`, from the last one that departs before `since` on. Some earlier ones may come too.
-- Legs do not overlap, so these include every leg that touches the period.
CREATE OR REPLACE FUNCTION taxi_internal.legs_around(taxi bigint, since timestamptz, until timestamptz)
RETURNS SETOF taxi_internal.all_legs
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT * FROM taxi_internal.all_legs
    WHERE taxi_id = taxi AND departs_at <= until AND stored_from <= until AND stored_from >= (
        SELECT coalesce(
            (SELECT max(departs_at) FROM taxi_internal.legs WHERE taxi_id = taxi AND departs_at < since),
            (SELECT max(starts_at) FROM taxi_internal.packs WHERE taxi_id = taxi AND starts_at < since),
            since
        )
    )
    OFFSET 0;
END;

-- The legs of all taxis that are under way at some time between two moments.
CREATE OR REPLACE FUNCTION taxi_internal.legs_during(since timestamptz, until timestamptz)
RETURNS SETOF taxi_internal.all_legs
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT leg.* FROM taxi.taxis, taxi_internal.legs_around(taxis.id, since, until) AS leg WHERE arrives_at > since;
END;

CREATE OR REPLACE FUNCTION taxi_internal.first_departure(taxi bigint) RETURNS timestamptz
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
BEGIN
    RETURN least(
        (SELECT min(starts_at) FROM taxi_internal.packs WHERE taxi_id = taxi),
        (SELECT min(departs_at) FROM taxi_internal.legs WHERE taxi_id = taxi)
    );
END $$;

-- Before this moment, a taxi's legs have been pruned.
CREATE OR REPLACE FUNCTION taxi_internal.legs_known_from(taxi bigint) RETURNS timestamptz
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
BEGIN
    RETURN CASE WHEN EXISTS (SELECT FROM taxi_internal.pruned_distances WHERE taxi_id = taxi)
        THEN taxi_internal.first_departure(taxi) ELSE '-infinity'
    END;
END $$;
