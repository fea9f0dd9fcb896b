-- Keeping plans in line with the roster. repair/rostering.py decides what each plan covers.

-- name: read
-- Each taxi's shifts, from the last one that has started. A taxi with no roster has the one shift of its own row.
-- A break that has begun is over and done with, unless it has since been moved to a later time.
SELECT taxis.id AS taxi_id, is_rostered,
    EXISTS (SELECT FROM taxi_internal.tracks WHERE taxi_id = taxis.id AND fix_at >= taxi_internal.silence_cutoff()) AS is_tracked,
    ARRAY(SELECT id FROM taxi_internal.plans WHERE taxi_id = taxis.id AND id <> taxi_id AND stopped_at IS NOT NULL) AS worked,
    (
        SELECT json_agg(json_build_object(
            'id', id,
            'starts_at', taxi_internal.to_ms(starts_at),
            'ends_at', taxi_internal.to_ms(ends_at),
            'start', taxi_internal.place_of(start_point),
            'start_geom', start_point::text,
            'end', taxi_internal.place_of(end_geom),
            'end_geom', end_geom::text,
            'has_own_start', has_own_start,
            'is_placed', is_placed,
            'breaks', breaks,
            'break_until', break_until,
            'plan_id', coalesce(
                (SELECT id FROM taxi_internal.plans WHERE taxi_id = taxis.id AND id <> taxi_id AND shift_id = shift.id),
                -nextval('taxi_internal.versions')
            )
        ) ORDER BY starts_at)
        FROM (
            SELECT id, starts_at, ends_at, coalesce(own.geom, left_at.geom, taxis.geom) AS start_point, end_geom,
                own.geom IS NOT NULL AS has_own_start, coalesce(own.geom, left_at.geom) IS NOT NULL AS is_placed
            FROM taxi.shifts,
            LATERAL (SELECT taxi_internal.if_on_network(start_geom) AS geom OFFSET 0) AS own,
            LATERAL (SELECT taxi_internal.if_on_network((
                SELECT end_geom FROM taxi.shifts AS before
                WHERE taxi_id = taxis.id AND starts_at < shifts.starts_at ORDER BY starts_at DESC LIMIT 1
            )) AS geom OFFSET 0) AS left_at
            WHERE taxi_id = taxis.id AND starts_at >= (
                SELECT coalesce(max(starts_at), now) FROM taxi.shifts WHERE taxi_id = taxis.id AND starts_at <= now
            )
            UNION ALL
            SELECT NULL, shift_start, shift_end, NULL, shift_end_geom, false, false WHERE NOT is_rostered
        ) AS shift,
        LATERAL (
            SELECT json_agg(json_build_array(
                    id, taxi_internal.to_ms(earliest_start), taxi_internal.to_ms(coalesce(latest_start, earliest_start)),
                    duration_ms, taxi_internal.place_of(geom)
                ) ORDER BY id) FILTER (WHERE started_at IS NULL) AS breaks,
                max(taxi_internal.to_ms(started_at) + duration_ms) AS break_until
            FROM taxi.breaks
            LEFT JOIN taxi_internal.breaks_taken ON (taxi_id, break_id) = (taxis.id, id)
                AND started_at >= date_trunc('milliseconds', earliest_start),
            CAST(duration_s * 1000 AS integer) AS duration_ms
            WHERE shift_id = shift.id
        ) AS rest
    ) AS shifts
FROM taxi.taxis, taxi_internal.from_ms(%(now)s) AS now,
    LATERAL (SELECT EXISTS (SELECT FROM taxi.shifts WHERE taxi_id = taxis.id) AS is_rostered) AS roster
WHERE id = ANY (%(taxi_ids)s::bigint[])
ORDER BY id;

-- name: retire
-- These later plans go, with their stops. What the taxi has already driven of those in `driven` stays as its history.
WITH own AS MATERIALIZED (
    SELECT legs.id, later_plan_id = ANY (%(driven)s::bigint[]) AND departs_at <= taxi_internal.from_ms(%(now)s) AS is_past
    FROM taxi_internal.plans, LATERAL (
        SELECT * FROM taxi_internal.legs WHERE taxi_id = plans.taxi_id AND later_plan_id = plans.id OFFSET 0
    ) AS legs
    WHERE plans.id = ANY (%(plan_ids)s::bigint[])
), kept AS (
    UPDATE taxi_internal.legs SET later_plan_id = NULL WHERE id = ANY (ARRAY(SELECT id FROM own WHERE is_past))
), dropped AS (
    DELETE FROM taxi_internal.legs WHERE id = ANY (ARRAY(SELECT id FROM own WHERE NOT is_past))
)
DELETE FROM taxi_internal.plans WHERE id = ANY (%(plan_ids)s::bigint[]);

-- name: save_terms
-- A later plan begins with a leg of no length, which puts the taxi at its start. A break that has begun follows edits.
WITH new AS MATERIALIZED (
    SELECT id, taxi_id, origin, shift_id, taxi_internal.from_ms(shift_start) AS shift_start,
        taxi_internal.from_ms(shift_end) AS shift_end, taxi_internal.from_ms(break_until) AS break_until,
        start_geom::geometry, end_geom::geometry, end_place, reserve_ms, is_grounded, taxi_internal.from_ms(%(now)s) AS now
    FROM json_to_recordset(%(plans)s::json) AS new (
        id bigint, taxi_id bigint, origin taxi_internal.place, shift_id bigint, shift_start bigint, shift_end bigint,
        break_until bigint, start_geom text, end_geom text, end_place taxi_internal.place, reserve_ms integer,
        is_grounded boolean
    )
), logged AS (
    INSERT INTO taxi.events (at, kind, taxi_id, detail)
    SELECT now, 'shift_changed', new.taxi_id, jsonb_build_object(
        'shift_id', new.shift_id, 'shift_end', to_jsonb(new.shift_end AT TIME ZONE 'UTC') #>> '{}' || '+00:00'
    )
    FROM new JOIN taxi_internal.plans USING (id)
    WHERE id = new.taxi_id AND new.shift_id IS NOT NULL
        AND (new.shift_id, new.shift_end) IS DISTINCT FROM (plans.shift_id, plans.shift_end)
    ORDER BY id
), resumed AS (
    UPDATE taxi_internal.breaks_taken SET ends_at = greatest(now, break_until) FROM new
    WHERE breaks_taken.taxi_id = new.id AND ends_at > now
), unmarked AS (
    DELETE FROM taxi_internal.legs WHERE id = ANY (ARRAY(
        SELECT legs.id FROM new, LATERAL (
            SELECT id FROM taxi_internal.legs WHERE taxi_id = new.taxi_id AND later_plan_id = new.id AND arcs IS NULL OFFSET 0
        ) AS legs
    ))
), marked AS (
    INSERT INTO taxi_internal.legs (taxi_id, later_plan_id, departs_at, arrives_at, passengers, track)
    SELECT taxi_id, id, shift_start, shift_start, 0, taxi_internal.stationary_track(taxi_internal.point_of(origin))
    FROM new WHERE id <> taxi_id AND NOT origin IS NULL
)
INSERT INTO taxi_internal.plans (
    id, taxi_id, version, map_version, origin, starts_at, shift_id, shift_start, shift_end, break_until, start_geom,
    end_geom, end_place, reserve_ms, is_grounded
)
SELECT id, taxi_id, nextval('taxi_internal.versions'), %(map_version)s, origin, now, shift_id, shift_start, shift_end,
    break_until, start_geom, end_geom, end_place, reserve_ms, is_grounded
FROM new
ON CONFLICT (id) DO UPDATE
SET (version, shift_id, shift_start, shift_end, break_until, start_geom, end_geom, end_place, reserve_ms, is_grounded) = (
    excluded.version, excluded.shift_id, excluded.shift_start, excluded.shift_end, excluded.break_until,
    excluded.start_geom, excluded.end_geom, excluded.end_place, excluded.reserve_ms, excluded.is_grounded
);

-- name: close_reviews
-- Notes when each taxi is next due for a review, and puts those that start a shift elsewhere at that place.
WITH review AS MATERIALIZED (
    SELECT * FROM json_to_recordset(%(reviews)s::json) AS review (
        taxi_id bigint, review_at bigint, place taxi_internal.place, at bigint
    )
), noted AS (
    UPDATE taxi_internal.plans SET review_at = taxi_internal.from_ms(review.review_at) FROM review
    WHERE id = ANY (ARRAY(SELECT taxi_id FROM review)) AND id = review.taxi_id
)
SELECT taxi_internal.set_position(taxi_id, taxi_internal.from_ms(at), taxi_internal.point_of(place))
FROM review WHERE at IS NOT NULL;
