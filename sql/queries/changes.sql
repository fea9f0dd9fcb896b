-- What has happened since the last cycle. The head of plans.sql explains OFFSET 0, ANY and `quarantined`.

-- name: timing
-- A period starts at the first whole millisecond in it. Of several that start in one millisecond, the last counts.
WITH period AS MATERIALIZED (
    SELECT DISTINCT ON (start) start, version, is_lightest
    FROM taxi_internal.traffic_periods(taxi_internal.from_ms(%(now)s)),
        CAST(ceil(extract(epoch FROM lower(during)) * 1000) AS bigint) AS start
    ORDER BY start, during DESC
)
SELECT (SELECT json_agg(json_build_array(start, version) ORDER BY start) FROM period) AS periods,
    (SELECT min(version) FROM period WHERE is_lightest) AS lightest,
    taxi_internal.graph_version(0) AS free_roads,
    ARRAY(
        SELECT DISTINCT ceil(extract(epoch FROM lower(during)) * 1000)::bigint FROM taxi_internal.slowdowns
        WHERE speed_factor = 0 AND lower(during) > (SELECT taxi_internal.from_ms(%(now)s)) AND isfinite(lower(during))
        ORDER BY 1
    ) AS closings,
    (SELECT max(speed) FROM taxi_internal.weekly_speeds) AS top_speed;

-- name: speed_periods
SELECT * FROM taxi_internal.speed_periods(%(since)s, %(until)s);

-- name: record_stops_made
-- Unless drivers confirm them, a stop whose time has passed has been made, at that time.
-- No stop is made beyond an obsolete one or a closed road, or after a confirmation, since the taxi will not have gone
-- that way.
-- store.plan_rows.after_stops makes the same change to the cached plan.
WITH due AS MATERIALIZED (
    SELECT stops.ctid AS stop, taxi_id, plan_id, after, kind, request_id, roster_id, eta, due AS latest,
        coalesce(stop_ms, duration_ms, 0) AS stop_ms,
        CASE kind WHEN 'pickup' THEN pickup WHEN 'dropoff' THEN dropoff ELSE place END AS place,
        bool_or(taxi_internal.is_obsolete(kind, status) OR (%(confirm_stops)s AND request_id IS NOT NULL))
            OVER (PARTITION BY plan_id ORDER BY after DESC) AS is_held
    FROM taxi_internal.stops
    LEFT JOIN LATERAL (
        SELECT pickup, dropoff, stop_ms, (SELECT status FROM taxi.requests WHERE id = stops.request_id)
        FROM taxi_internal.promises WHERE request_id = stops.request_id OFFSET 0
    ) AS ride ON true
    WHERE eta > '-infinity' AND eta < taxi_internal.from_ms(%(now)s)  -- With both bounds, the planner expects few rows.
        AND taxi_id <> ALL (%(quarantined)s::bigint[])
), made AS MATERIALIZED (
    SELECT * FROM due
    WHERE NOT is_held AND NOT EXISTS (SELECT FROM taxi_internal.pending_changes WHERE taxi_id = due.taxi_id AND at < eta)
        AND (eta > (SELECT blocked_at FROM taxi_internal.plans WHERE id = plan_id)) IS NOT TRUE
), removed AS (
    DELETE FROM taxi_internal.stops WHERE ctid = ANY (ARRAY(SELECT stop FROM made))
), served AS (
    UPDATE taxi.requests
    SET status = CASE WHEN got_off IS NULL THEN 'onboard' ELSE 'completed' END,
        picked_up_at = coalesce(picked_up_at, got_on),
        dropped_off_at = got_off
    FROM (
        SELECT request_id, min(eta) FILTER (WHERE kind = 'pickup') AS got_on, min(eta) FILTER (WHERE kind = 'dropoff') AS got_off
        FROM made GROUP BY request_id
    ) AS ride
    WHERE id = ANY (ARRAY(SELECT request_id FROM made)) AND id = request_id
), logged AS (
    INSERT INTO taxi.events (at, kind, request_id, taxi_id)
    SELECT eta, CASE kind WHEN 'pickup' THEN 'picked_up' ELSE 'dropped_off' END, request_id, taxi_id
    FROM made WHERE request_id IS NOT NULL ORDER BY eta, taxi_id, after DESC
), rested AS (
    INSERT INTO taxi_internal.breaks_taken (taxi_id, break_id, started_at, ends_at, due)
    SELECT taxi_id, roster_id, eta, eta + stop_ms * interval '1 millisecond', latest FROM made WHERE kind = 'break'
    ON CONFLICT (taxi_id, break_id) DO UPDATE
    SET (started_at, ends_at, due) = (excluded.started_at, excluded.ends_at, excluded.due)
), moved AS (
    UPDATE taxi_internal.plans
    SET version = nextval('taxi_internal.versions'), origin = place,
        starts_at = eta + stop_ms * interval '1 millisecond',
        stopped_at = coalesce(last_stop_at, stopped_at),
        break_until = coalesce(paused_until, break_until),
        is_busy = after > 0,
        retime_by = CASE WHEN after > 0 THEN retime_by END,
        blocked_at = CASE WHEN after > 0 THEN blocked_at END
    FROM (
        SELECT DISTINCT ON (plan_id) *, count(*) OVER own AS stops_made,
            max(eta + stop_ms * interval '1 millisecond') FILTER (WHERE roster_id IS NOT NULL) OVER own AS paused_until,
            max(eta) FILTER (WHERE num_nonnulls(request_id, roster_id) > 0) OVER own AS last_stop_at,
            (SELECT version FROM taxi_internal.plans WHERE id = plan_id) AS old_version
        FROM made WINDOW own AS (PARTITION BY plan_id) ORDER BY plan_id, after
    ) AS last
    WHERE id = ANY (ARRAY(SELECT plan_id FROM made)) AND id = plan_id
    RETURNING ARRAY[id, old_version, version, stops_made] AS change
)
SELECT coalesce(json_agg(change), '[]') AS changes, (SELECT count(*) FROM made) < (SELECT count(*) FROM due) AS is_overdue
FROM moved;

-- name: take_pending_changes
-- A plan must be revised if it has a pending change, an overdue stop, or a retry or a review that is due. Its version
-- rises, so that it is read again. A pending change with no request is a change to the taxi itself, which concerns all
-- its plans, or else to its roster.
WITH taken AS (
    DELETE FROM taxi_internal.pending_changes WHERE taxi_id <> ALL (%(quarantined)s::bigint[]) RETURNING *
), changes AS MATERIALIZED (
    SELECT *, coalesce((SELECT plan_id FROM taxi_internal.stops WHERE request_id = taken.request_id LIMIT 1), taxi_id) AS plan_id
    FROM taken
), touched AS (
    -- A stop is read again only if its own version has risen, and its ride may have been pinned or unpinned.
    UPDATE taxi_internal.stops SET version = nextval('taxi_internal.versions')
    WHERE request_id = ANY (ARRAY(SELECT request_id FROM changes WHERE stop_kind IS NULL))
), confirmed AS (
    -- A stop that is confirmed before its shift has begun says where the taxi is in its current plan.
    SELECT DISTINCT ON (seen_in) seen_in AS id, min(at) OVER (PARTITION BY seen_in) AS first_at, at AS last_at, stop_ms,
        CASE stop_kind WHEN 'pickup' THEN pickup ELSE dropoff END AS place
    FROM changes,
        LATERAL (SELECT * FROM taxi_internal.promises WHERE request_id = changes.request_id OFFSET 0) AS promise,
        coalesce((SELECT id FROM taxi_internal.plans WHERE id = plan_id AND shift_start <= at), taxi_id) AS seen_in
    WHERE stop_kind IS NOT NULL
    ORDER BY seen_in, at DESC, changes.id DESC
), plan AS (
    SELECT id, first_at, last_at, stop_ms, place, is_stale, is_retry, is_due, taxi_has_changed,
        id IN (SELECT taxi_id FROM changes WHERE is_roster_edit) AS is_roster_edit
    FROM taxi_internal.plans LEFT JOIN confirmed USING (id), LATERAL (
        SELECT graph_version IS DISTINCT FROM %(graph_version)s AS is_stale,
            %(with_retries)s AND retry_at <= (SELECT taxi_internal.from_ms(%(now)s))
                OR (retry_at IS NOT NULL AND EXISTS (SELECT FROM changes WHERE request_id IS NULL)) AS is_retry,
            review_at <= (SELECT taxi_internal.from_ms(%(now)s)) IS TRUE AS is_due,
            taxi_id IN (SELECT taxi_id FROM changes WHERE request_id IS NULL) AS taxi_has_changed
    ) AS state
    WHERE taxi_id <> ALL (%(quarantined)s::bigint[]) AND (
        is_retry OR is_due OR taxi_has_changed OR id IN (
            SELECT unnest(ARRAY[taxi_id, plan_id]) FROM changes
            UNION ALL
            SELECT plan_id FROM taxi_internal.stops WHERE eta > '-infinity' AND eta < taxi_internal.from_ms(%(now)s)
        )
    )
)
UPDATE taxi_internal.plans
SET version = nextval('taxi_internal.versions'),
    graph_version = %(graph_version)s,
    retry_at = CASE WHEN is_retry THEN NULL ELSE retry_at END,
    stopped_at = coalesce(last_at, stopped_at),
    reserve_ms = CASE WHEN taxi_has_changed THEN (SELECT slack_s * 1000 FROM taxi.settings) ELSE reserve_ms END,
    end_place = CASE
        WHEN NOT taxi_has_changed THEN end_place
        WHEN shift_end IS NOT NULL THEN taxi_internal.place_of(end_geom)
        ELSE (SELECT taxi_internal.place_of(shift_end_geom) FROM taxi.taxis WHERE id = plans.taxi_id)
    END
FROM plan
WHERE plans.id = plan.id
RETURNING plans.id, is_stale, is_retry, is_roster_edit,
    is_due OR is_roster_edit OR taxi_has_changed AND EXISTS (SELECT FROM taxi.shifts WHERE taxi_id = plans.taxi_id) AS needs_review,
    taxi_internal.to_ms(first_at) AS first_at, taxi_internal.to_ms(last_at) AS last_at, to_json(place) AS place, stop_ms;

-- name: take_retries
UPDATE taxi_internal.plans SET retry_at = NULL
WHERE id = ANY (ARRAY(
    SELECT id FROM taxi_internal.plans
    WHERE retry_at <= (SELECT taxi_internal.from_ms(%(due_by)s)) AND taxi_id <> ALL (%(quarantined)s::bigint[])
    ORDER BY retry_at, id LIMIT %(limit)s
))
RETURNING id;

-- name: slowdowns
-- The slowdowns that share a period make one row. Its ends are rounded as in the query `timing`.
SELECT greatest(ceil(extract(epoch FROM lower(during)) * 1000), 0)::bigint,
    least(ceil(extract(epoch FROM upper(during)) * 1000), %(never)s)::bigint,
    array_agg(edge_id), array_agg(speed_factor)
FROM taxi_internal.slowdowns WHERE during && (SELECT tstzrange(taxi_internal.from_ms(%(now)s), NULL))
GROUP BY during;

-- name: arcs_of_edges
SELECT arc.* FROM unnest(%(edge_ids)s::bigint[]) AS wanted,
    LATERAL (SELECT id, edge_id, source FROM taxi_internal.arcs WHERE edge_id = wanted OFFSET 0) AS arc;

-- name: longest_times
-- An arc that is closed now or later is left out.
SELECT array_agg(id), array_agg(taxi_internal.duration_in_traffic(duration_ms, speed_factor))
FROM unnest(%(arc_ids)s::bigint[]) AS wanted,
    LATERAL (SELECT id, edge_id, duration_ms FROM taxi_internal.arcs WHERE id = wanted OFFSET 0) AS arc,
    LATERAL (
        SELECT min(speed_factor) AS speed_factor FROM taxi_internal.slowdowns
        WHERE edge_id = arc.edge_id AND (upper(during) <= (SELECT taxi_internal.from_ms(%(now)s))) IS NOT TRUE
    ) AS slowest
WHERE (speed_factor > 0) IS NOT FALSE;

-- name: waiting
SELECT id, taxi_id, graph_version, taxi_internal.to_ms(retime_by), taxi_internal.to_ms(blocked_at)
FROM taxi_internal.plans
WHERE is_busy AND graph_version IS DISTINCT FROM %(graph_version)s AND taxi_id <> ALL (%(quarantined)s::bigint[])
ORDER BY retime_by, id;

-- name: count_waiting
SELECT count(retime_by) FROM taxi_internal.plans;

-- name: save_waiting
-- A daemon caches none of these columns, so the plan's version stays as it is.
UPDATE taxi_internal.plans
SET graph_version = new.graph_version,
    retime_by = taxi_internal.from_ms(new.retime_by), blocked_at = taxi_internal.from_ms(new.blocked_at)
FROM json_to_recordset(%(plans)s::json) AS new (plan_id bigint, graph_version text, retime_by bigint, blocked_at bigint)
WHERE id = plan_id;
