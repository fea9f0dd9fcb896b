-- Packing past legs, and pruning the packs. These queries are run as those of pruning.sql are, and answer as they do.

-- name: legs
-- Legs are packed once their half hour is ten minutes past. A leg is left while a cycle may still change it. A late fix
-- can restart a plan at any time after the taxi's last stop and last fix, and a late confirmation at any time after its
-- last stop and the ride's decision. The leg that was under way at that time is left too, so every taxi keeps one.
-- A daemon locks a taxi's oldest leg, so that no two daemons pack the same taxi.
WITH settled AS MATERIALIZED (
    SELECT leg.id
    FROM taxi.taxis,
    taxi_internal.start_of_pack(taxis.id, taxi_internal.from_ms(%(now)s) - interval '10 minutes') AS aged_until,
    LATERAL (
        SELECT least(
            coalesce(greatest(stopped_at, (
                SELECT least(fix_at, (
                    SELECT min((SELECT decided_at FROM taxi.requests WHERE id = request_id))
                    FROM taxi_internal.stops WHERE taxi_id = taxis.id
                ))
                FROM taxi_internal.tracks WHERE taxi_id = taxis.id
            )), '-infinity'),
            (SELECT min(eta) FROM (SELECT eta FROM taxi_internal.stops WHERE taxi_id = taxis.id OFFSET 0) AS stop),
            (SELECT min(at) FROM taxi_internal.pending_changes WHERE taxi_id = taxis.id),
            (SELECT min(shift_start) FROM taxi_internal.plans WHERE taxi_id = taxis.id AND id <> taxis.id)
        ) AS settled_until
        FROM taxi_internal.plans
        WHERE id = taxis.id AND (SELECT min(departs_at) FROM taxi_internal.legs WHERE taxi_id = taxis.id) < aged_until
            AND EXISTS (SELECT FROM taxi_internal.legs WHERE taxi_id = taxis.id ORDER BY departs_at OFFSET 1)
        OFFSET 0
    ) AS plan,
    LATERAL (
        SELECT min(departs_at) AS oldest_at, least(max(departs_at), aged_until) AS kept_from FROM taxi_internal.legs
        WHERE taxi_id = taxis.id AND departs_at < settled_until
    ) AS span,
    LATERAL (
        SELECT FROM taxi.taxis AS taxi, taxi_internal.legs
        WHERE oldest_at < kept_from AND taxi.id = taxis.id AND legs.id = (
            SELECT min(id) FROM (SELECT id FROM taxi_internal.legs WHERE taxi_id = taxis.id AND departs_at = oldest_at OFFSET 0) AS oldest
        )
        FOR KEY SHARE OF taxi SKIP LOCKED FOR UPDATE OF legs SKIP LOCKED
    ) AS lock,
    LATERAL (
        SELECT id FROM taxi_internal.legs
        WHERE taxi_id = taxis.id AND departs_at < kept_from
        ORDER BY departs_at, arrives_at, id LIMIT %(limit)s
    ) AS leg
    WHERE NOT EXISTS (SELECT FROM taxi_internal.simulation)
    LIMIT %(limit)s
), taken AS (
    DELETE FROM taxi_internal.legs WHERE id = ANY (ARRAY(SELECT id FROM settled))
    RETURNING id, taxi_id, departs_at, arrives_at, passengers, wheelchairs, was_seen, graph_version,
        arcs, start_along, end_along, taxi_internal.track_of(legs) AS track
), packed AS (
    INSERT INTO taxi_internal.packs (taxi_id, starts_at, first_leg_id, ends_at, legs)
    SELECT taxi_id, min(departs_at), min(id), max(arrives_at), array_agg(ROW(
        id, departs_at, arrives_at, CASE WHEN arcs IS NOT NULL THEN taxi_internal.metres_along(track) END,
        passengers, wheelchairs, was_seen, ST_AsTWKB(track, 7), graph_version,
        CASE WHEN graph_version IS NOT NULL THEN arcs END,
        CASE WHEN graph_version IS NOT NULL THEN start_along END,
        CASE WHEN graph_version IS NOT NULL THEN end_along END
    )::taxi_internal.packed_leg ORDER BY departs_at, arrives_at, id)
    FROM taken
    GROUP BY taxi_id, taxi_internal.start_of_pack(taxi_id, departs_at)
)
SELECT count(*), 0 FROM taken;

-- name: packs
-- A pack's distance stays, cut wherever a day or revenue time can begin or end, so that the service figures are as before.
-- A row for the pack's start is always left, to show that something was pruned. A pack counts as 20 rows of a batch.
WITH pruned AS (
    DELETE FROM taxi_internal.packs WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM taxi_internal.packs
        WHERE ends_at >= taxi_internal.from_ms(%(since)s) AND ends_at < (
            SELECT taxi_internal.from_ms(%(now)s) - keep_legs_days * interval '24 hours' FROM taxi.settings
            WHERE NOT EXISTS (SELECT FROM taxi_internal.simulation)
        ) AND EXISTS (SELECT FROM taxi.taxis WHERE id = taxi_id FOR KEY SHARE SKIP LOCKED)
        ORDER BY ends_at LIMIT ceil(%(limit)s / 20.0) FOR UPDATE SKIP LOCKED
    ))
    RETURNING taxi_id, starts_at, ends_at
), ride AS MATERIALIZED (
    SELECT ride.*
    FROM taxi.requests, LATERAL (SELECT * FROM taxi_internal.times_on_board WHERE request_id = requests.id OFFSET 0) AS ride
    WHERE picked_up_at IS NOT NULL AND tstzrange(least(picked_up_at, dropped_off_at), dropped_off_at, '[]')
        && (SELECT range_merge(range_agg(tstzrange(starts_at, ends_at, '[]'))) FROM pruned)
), kept AS (
    INSERT INTO taxi_internal.pruned_distances AS old (taxi_id, starts_at, ends_at, with_riders_km, empty_km)
    SELECT taxi_id, since, max(until), sum(with_riders_km), sum(empty_km)
    FROM pruned,
    LATERAL (
        SELECT at AS since, lead(at, 1, pruned.ends_at) OVER (ORDER BY at) AS until
        FROM (
            SELECT pruned.starts_at
            UNION
            SELECT taxi_internal.start_of_day(day::date) FROM taxi_internal.time_zone() AS zone,
                generate_series(pruned.starts_at AT TIME ZONE zone, pruned.ends_at AT TIME ZONE zone + '1 day', '1 day') AS day
            UNION
            SELECT unnest(ARRAY[began, ended]) FROM ride WHERE taxi_id = pruned.taxi_id
            UNION
            SELECT unnest(ARRAY[started_at, ends_at]) FROM taxi_internal.breaks_taken
            -- A break lasts at most a day.
            WHERE taxi_id = pruned.taxi_id AND ends_at BETWEEN pruned.starts_at AND pruned.ends_at + interval '24 hours'
        ) AS cut (at)
        WHERE at BETWEEN pruned.starts_at AND pruned.ends_at
    ) AS part,
    taxi_internal.distance_driven(taxi_id, since, until)
    WHERE with_riders_km + empty_km > 0 OR since = starts_at
    GROUP BY taxi_id, since
    ON CONFLICT (taxi_id, starts_at) DO UPDATE SET (ends_at, with_riders_km, empty_km) = (
        greatest(old.ends_at, excluded.ends_at), old.with_riders_km + excluded.with_riders_km, old.empty_km + excluded.empty_km
    )
)
SELECT 20 * count(*), taxi_internal.to_ms(max(ends_at)) FROM pruned;

-- name: old_maps
-- The copy of an old map goes when no leg is drawn from it. A leg that has stayed unpacked for an hour is given its track,
-- so that a taxi which no longer works does not keep a whole map.
WITH old_map AS MATERIALIZED (
    SELECT map_version AS current FROM taxi_internal.network
    WHERE map_version > (SELECT min(map_version) FROM taxi_internal.old_arcs)
        AND NOT EXISTS (SELECT FROM taxi_internal.plans WHERE map_version < network.map_version)
), drawn AS (
    UPDATE taxi_internal.legs SET track = taxi_internal.track_of(legs) WHERE id = ANY (ARRAY(
        SELECT id FROM taxi_internal.legs
        WHERE EXISTS (TABLE old_map) AND track IS NULL AND map_version < (TABLE old_map)
            AND arrives_at < taxi_internal.from_ms(%(now)s) - interval '1 hour'
        LIMIT %(limit)s FOR NO KEY UPDATE SKIP LOCKED
    ))
    RETURNING 1
), pruned AS (
    DELETE FROM taxi_internal.old_arcs WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM taxi_internal.old_arcs
        WHERE EXISTS (
            SELECT FROM old_map WHERE NOT EXISTS (SELECT FROM taxi_internal.legs WHERE track IS NULL AND map_version < current)
        ) AND map_version < (TABLE old_map)
        LIMIT %(limit)s FOR UPDATE SKIP LOCKED
    ))
    RETURNING 1
)
SELECT (SELECT count(*) FROM drawn) + (SELECT count(*) FROM pruned), 0;
