-- The queries of a cycle's steps. The head of plans.sql explains OFFSET 0, ANY and `quarantined`.

-- name: state
SELECT network.map_version,
    EXISTS (SELECT FROM taxi_internal.simulation) AS is_simulation,
    objective, confirm_stops, (max_wait_s * 1000)::bigint AS max_wait,
    (max_added_s * 1000)::bigint AS max_detour, rebalance, reassign OR reoptimise AS reoptimise,
    (SELECT stamp FROM taxi_internal.graph_stamp) AS graph_stamp,
    taxi_internal.to_ms((SELECT min(eta) FROM taxi_internal.stops)) AS first_stop_at,
    taxi_internal.to_ms((SELECT min(recorded_at) FROM taxi_internal.new_fixes)) AS first_fix_at,
    taxi_internal.to_ms(revise_at) AS first_revision_at,
    has_unplaced OR plans - later_plans <> (SELECT count(*) FROM taxi.taxis) AS has_unplaced,
    EXISTS (SELECT FROM taxi_internal.pending_changes) AS has_pending_changes,
    EXISTS (SELECT FROM taxi_internal.assignments) AS has_assignments,
    (SELECT min(greatest(requested_at, received_at)) FROM taxi.requests WHERE status = 'pending')
        <= taxi_internal.from_ms(%(now)s) IS TRUE AS has_requests,
    EXISTS (SELECT FROM taxi_internal.doubts) AS has_doubts,
    awaiting_retry, changing_shifts, is_stale, plans, sum_of_versions,
    set_config('pgtaxi.is_dispatching', 'on', true) AS is_dispatching,  -- See the trigger forbid_manual_decision.
    -- These hold for the cycle. Its queries take longer to plan than to run, and what they read is in memory.
    set_config('plan_cache_mode', 'force_generic_plan', true) AS plan_cache_mode,
    set_config('random_page_cost', '1.1', true) AS random_page_cost,
    set_config('work_mem', '64MB', true) AS work_mem  -- With less, pgRouting's rows spill to disk.
FROM (SELECT * FROM taxi.settings LIMIT 1) AS settings
LEFT JOIN (SELECT * FROM taxi_internal.network LIMIT 1) AS network ON true
CROSS JOIN (SELECT count(*) AS plans, coalesce(sum(version), 0) AS sum_of_versions FROM taxi_internal.plans) AS fleet
CROSS JOIN LATERAL (
    SELECT count(*) FILTER (WHERE id <> taxi_id) AS later_plans, least(min(retry_at), min(review_at)) AS revise_at,
        coalesce(array_agg(id) FILTER (WHERE retry_at IS NOT NULL), '{}') AS awaiting_retry,
        coalesce(array_agg(taxi_id) FILTER (
            WHERE id <> taxi_id AND shift_start <= (SELECT taxi_internal.from_ms(%(now)s))
        ), '{}') AS changing_shifts,
        bool_or(is_stale) IS TRUE AS is_stale, bool_or(is_unplaced) IS TRUE AS has_unplaced
    FROM taxi_internal.plans, LATERAL (
        SELECT is_busy AND graph_version IS DISTINCT FROM %(graph_version)s AS is_stale,
            map_version IS DISTINCT FROM network.map_version OR id = taxi_id AND origin IS NULL AS is_unplaced
    ) AS state
    WHERE id <> taxi_id OR retry_at IS NOT NULL OR review_at IS NOT NULL OR is_stale OR is_unplaced
) AS unusual;

-- name: table_sizes
-- Each size is a number that rises whenever the table has grown fourfold.
SELECT floor(ln(greatest(pg_relation_size(name), 65536)) / ln(4))::integer
FROM unnest('{taxi.taxis, taxi.requests, taxi.events, taxi_internal.plans, taxi_internal.stops, taxi_internal.legs,
    taxi_internal.promises, taxi_internal.tracks, taxi_internal.new_fixes, taxi_internal.slowdowns}'::regclass[]) AS name;

-- name: discard_query_plans
-- A query planned on a small table scans it, and would go on doing so until the table is next analysed.
DISCARD PLANS;

-- name: set_clock
UPDATE taxi_internal.simulation SET clock = taxi_internal.from_ms(%(now)s);

-- name: unplaced_taxis
-- A taxi must be placed if it is new, was moved, is on an older map, was too far from a road to be placed before,
-- or has just been taken out of service.
SELECT id FROM taxi.taxis
WHERE (SELECT count(*) FROM taxi.taxis) > (SELECT count(*) FROM taxi_internal.plans WHERE id = taxi_id)
    AND NOT EXISTS (SELECT FROM taxi_internal.plans WHERE id = taxis.id)
UNION
SELECT taxi_id FROM taxi_internal.plans
WHERE map_version IS DISTINCT FROM %(map_version)s OR CASE
    WHEN id <> taxi_id THEN false
    WHEN taxi_id IN (SELECT id FROM taxi.taxis WHERE NOT in_service) THEN is_busy
    WHEN origin IS NULL THEN NOT taxi_internal.place_of(taxi.position_at(taxi_id, greatest(starts_at, taxi_internal.now()))) IS NULL
END
EXCEPT
SELECT unnest(%(quarantined)s::bigint[])
ORDER BY 1;

-- name: place_taxis
-- Each taxi is put on the current map where it starts, where it broke down, or else at its diversion point.
WITH placement AS MATERIALIZED (
    SELECT id AS taxi_id, at, map_version IS NOT NULL AS is_known,
        CASE WHEN map_version IS NULL THEN geom ELSE taxi.position_at(id, at) END AS point
    FROM taxi.taxis
    LEFT JOIN taxi_internal.plans USING (id)
    LEFT JOIN (SELECT taxi_id, at AS diverts_at FROM taxi_internal.diversion_points(taxi_internal.from_ms(%(now)s))) AS next
        ON next.taxi_id = id AND in_service AND map_version IS NOT NULL,
    coalesce(diverts_at, taxi_internal.from_ms(%(now)s)) AS at
    WHERE id = ANY (%(taxi_ids)s::bigint[])
), spot AS MATERIALIZED (
    -- The taxis of one depot are snapped together.
    SELECT taxi_ids, at, origin, coalesce(taxi_internal.point_of(origin), point) AS geom
    FROM (SELECT point, is_known, at, array_agg(taxi_id) AS taxi_ids FROM placement GROUP BY point, is_known, at) AS alike,
        taxi.settings,
        LATERAL (SELECT taxi_internal.snap(point, max_snap_m, to_stop => NOT is_known) AS origin OFFSET 0) AS snapped
), placed AS (
    INSERT INTO taxi_internal.plans (id, taxi_id, version, map_version, origin, starts_at)
    SELECT taxi_id, taxi_id, nextval('taxi_internal.versions'), %(map_version)s, origin, at
    FROM (SELECT * FROM spot, unnest(taxi_ids) AS taxi_id ORDER BY taxi_id) AS taxi
    ON CONFLICT (id) DO UPDATE
    SET (version, map_version, graph_version, origin, starts_at)
        = (excluded.version, excluded.map_version, NULL, excluded.origin, excluded.starts_at)
)
SELECT taxi_internal.set_position(taxi_id, at, geom) FROM spot, unnest(taxi_ids) AS taxi_id ORDER BY taxi_id;

-- name: place_stops
-- The stops of those taxis lose their legs, and so are rerouted. Those from an older map are snapped again.
-- The plans of later shifts are left alone unless they are from an older map.
WITH resnapped AS (
    UPDATE taxi_internal.promises
    SET pickup = taxi_internal.snap(
            coalesce(stranded_at, taxi_internal.boards_at(requests)), max_snap_m, to_stop => stranded_at IS NULL
        ),
        dropoff = taxi_internal.snap(taxi_internal.alights_at(requests), max_snap_m)
    FROM taxi.requests
    WHERE id = request_id AND map_version <> (SELECT map_version FROM taxi_internal.network)
        AND id IN (SELECT request_id FROM taxi_internal.stops WHERE taxi_id = ANY (%(taxi_ids)s::bigint[]))
), later AS (
    UPDATE taxi_internal.plans
    SET version = nextval('taxi_internal.versions'), map_version = %(map_version)s, graph_version = NULL,
        origin = coalesce(taxi_internal.place_of(start_geom), (NULL, NULL, NULL)::taxi_internal.place)
    WHERE taxi_id = ANY (%(taxi_ids)s::bigint[]) AND id <> taxi_id AND map_version IS DISTINCT FROM %(map_version)s
    RETURNING id, taxi_id, origin
), marked AS (
    UPDATE taxi_internal.legs SET track = taxi_internal.stationary_track(taxi_internal.point_of(origin)) FROM later
    WHERE legs.taxi_id = later.taxi_id AND later_plan_id = later.id AND arcs IS NULL AND NOT origin IS NULL
), queued AS (
    INSERT INTO taxi_internal.pending_changes (taxi_id) SELECT unnest(%(taxi_ids)s::bigint[])
)
UPDATE taxi_internal.stops
SET leg_id = NULL, version = nextval('taxi_internal.versions'),
    place = CASE WHEN NOT is_placeless THEN (SELECT taxi_internal.place_of(geom) FROM taxi.breaks WHERE id = roster_id) ELSE place END
WHERE taxi_id = ANY (%(taxi_ids)s::bigint[]) AND (plan_id = taxi_id OR plan_id IN (SELECT id FROM later));

-- name: retry_later
UPDATE taxi_internal.plans SET retry_at = taxi_internal.from_ms(%(at)s)
WHERE id = ANY (%(plan_ids)s::bigint[]) AND retry_at IS NULL;

-- name: strand
-- These riders' taxis can go no further. Each rider waits where the taxi stands.
WITH stranded AS (
    UPDATE taxi_internal.promises
    SET pickup = place, stranded_at = coalesce(taxi_internal.point_of(place), taxi.position_at(taxi_id, taxi_internal.from_ms(%(now)s)))
    FROM json_to_recordset(%(rides)s::json) AS ride (request_id bigint, place taxi_internal.place)
    JOIN taxi.requests ON id = request_id
    WHERE promises.request_id = id AND status = 'onboard'
    RETURNING promises.request_id
), waiting AS (
    UPDATE taxi.requests SET status = 'assigned' FROM stranded WHERE id = request_id RETURNING id, taxi_id
), halted AS (
    UPDATE taxi_internal.plans SET stopped_at = taxi_internal.from_ms(%(now)s) WHERE id IN (SELECT taxi_id FROM waiting)
)
INSERT INTO taxi.events (at, kind, request_id, taxi_id)
SELECT taxi_internal.from_ms(%(now)s), 'stranded', id, taxi_id FROM waiting ORDER BY id;

-- name: record_moves
-- Each rider now has another taxi, another position in the same taxi, or else a reason for being rejected.
-- A ride that leaves its taxi is no longer pinned.
WITH moved AS (
    UPDATE taxi.requests
    SET taxi_id = move.taxi_id, reason = move.reason,
        pinned = requests.pinned AND move.taxi_id IS NOT DISTINCT FROM requests.taxi_id,
        status = CASE WHEN move.reason IS NULL THEN requests.status ELSE 'rejected' END,
        decided_at = CASE WHEN move.reason IS NULL THEN requests.decided_at ELSE taxi_internal.from_ms(%(now)s) END
    FROM json_to_recordset(%(moves)s::json) AS move (request_id bigint, taxi_id bigint, reason text), taxi.requests AS old
    WHERE requests.id = request_id AND old.id = request_id
    RETURNING requests.id, requests.taxi_id, requests.reason, old.taxi_id AS from_taxi_id
)
INSERT INTO taxi.events (at, kind, request_id, taxi_id, detail)
SELECT taxi_internal.from_ms(%(now)s),
    CASE WHEN reason IS NOT NULL THEN 'rejected' WHEN taxi_id = from_taxi_id THEN 'reordered' ELSE 'reassigned' END,
    id, taxi_id, jsonb_strip_nulls(jsonb_build_object('from_taxi_id', nullif(from_taxi_id, taxi_id), 'reason', reason))
FROM moved, pg_notify('taxi_requests', id::text) ORDER BY id;

-- name: often_moved
-- These riders will be picked up by `until`, and have changed taxi so many times after `since`.
SELECT request_id FROM taxi.events
WHERE request_id = ANY (ARRAY(
        SELECT request_id FROM taxi_internal.stops WHERE kind = 'pickup' AND eta <= taxi_internal.from_ms(%(until)s)
    ))
GROUP BY request_id
HAVING count(*) FILTER (WHERE kind = 'reassigned' AND at > taxi_internal.from_ms(%(since)s)) >= %(moves)s;

-- name: recent_demand
-- These are the latest requests that more taxis nearby could have served, or served sooner. Bookings do not count.
SELECT taxi_internal.to_ms(decided_at) AS at, status = 'rejected' AS was_rejected,
    coalesce(
        (SELECT to_json(promises.pickup) FROM taxi_internal.promises JOIN taxi_internal.network USING (map_version) WHERE request_id = id),
        to_json(taxi_internal.place_of(pickup))
    ) AS place
FROM taxi.requests
WHERE decided_at > taxi_internal.from_ms(%(since)s) AND decided_at <= taxi_internal.from_ms(%(now)s)
    AND (reason IS NULL OR reason IN ('no_taxi_in_reach', 'no_seat', 'would_break_promise', 'overload'))
    AND (earliest_pickup > decided_at) IS NOT TRUE
ORDER BY decided_at DESC, id DESC
LIMIT %(limit)s;

-- name: record_events
-- A `late` event is left out if the log already has one for as many minutes.
INSERT INTO taxi.events (at, kind, request_id, taxi_id, detail)
SELECT taxi_internal.from_ms(%(now)s), *
FROM json_to_recordset(%(events)s::json) AS event (kind text, request_id bigint, taxi_id bigint, detail jsonb)
WHERE kind <> 'late' OR NOT CASE detail->>'limit'
    WHEN 'break' THEN taxi_internal.is_late_break_logged((detail->>'break_id')::bigint, taxi_id, (detail->>'late_s')::float8)
    ELSE taxi_internal.is_lateness_logged(request_id, taxi_id, detail->>'limit', (detail->>'late_s')::float8)
END;
