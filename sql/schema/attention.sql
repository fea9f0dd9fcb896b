-- What an operator should look at now. It reads only the plans and the latest refusals, however long the history is.

CREATE OR REPLACE VIEW taxi.attention AS
SELECT concat_ws(' ', kind, coalesce(request_id, taxi_id)) AS id, rank, kind, request_id, taxi_id, since
FROM (
    -- A daemon gives its heartbeat by the real clock.
    SELECT 1, 'no_daemon', NULL::bigint, NULL::bigint, max(seen_at) FROM taxi_internal.daemons
    HAVING (max(seen_at) >= statement_timestamp() - interval '10 seconds') IS NOT TRUE
    UNION ALL
    SELECT 2, 'stalled', NULL, taxi_id, (
        SELECT at FROM taxi.events WHERE request_id IS NULL AND taxi_id = tracks.taxi_id AND kind = 'stalled'
        ORDER BY id DESC LIMIT 1
    )
    FROM taxi_internal.tracks WHERE is_stalled AND (SELECT in_service FROM taxi.taxis WHERE id = taxi_id)
    UNION ALL
    SELECT 4, CASE WHEN bool_or(eta IS NULL) THEN 'cut_off' ELSE 'late' END, request_id, taxi_id, min(latest)
    FROM taxi_internal.planned_stops
    WHERE request_id IS NOT NULL AND NOT is_obsolete AND (eta IS NULL OR latest + interval '1 minute'
        <= greatest(eta, (SELECT taxi_internal.now() FROM taxi.settings WHERE confirm_stops)))
    GROUP BY request_id, taxi_id
    UNION ALL
    SELECT 5, 'silent', NULL, taxi_id, fix_at FROM taxi_internal.tracks
    WHERE fix_at < (SELECT taxi_internal.silence_cutoff()) AND NOT is_stalled
        AND (SELECT in_service AND taxi_internal.is_on_shift(id, taxi_internal.now()) FROM taxi.taxis WHERE id = taxi_id)
    UNION ALL
    SELECT 5, 'off_network', NULL, id, NULL FROM taxi_internal.plans JOIN taxi.taxis USING (id)
    WHERE origin IS NULL AND in_service
    UNION ALL
    -- A rejected ride that has a promise was accepted once, so its rider still expects a taxi.
    SELECT CASE WHEN latest_pickup IS NULL THEN 6 ELSE 3 END,
        CASE WHEN latest_pickup IS NULL THEN 'rejected' ELSE 'lost_taxi' END, id, NULL, decided_at
    FROM taxi.requests
    WHERE status = 'rejected' AND id = ANY (
        ARRAY(
            SELECT request_id FROM taxi.events
            WHERE kind = 'rejected' AND at > (SELECT taxi_internal.now() - interval '30 minutes')
        ) || ARRAY(
            SELECT id FROM taxi_internal.requests_made WHERE status = 'rejected' AND wanted_at > (SELECT taxi_internal.now())
        )
    )
) AS matter (rank, kind, request_id, taxi_id, since);

COMMENT ON VIEW taxi.attention IS 'What an operator should look at now';
COMMENT ON COLUMN taxi.attention.id IS 'The kind, and the id of the ride or else of the taxi';
COMMENT ON COLUMN taxi.attention.rank IS '1 for what is most urgent';
COMMENT ON COLUMN taxi.attention.kind IS 'no_daemon, stalled, lost_taxi, late, cut_off, silent, off_network or rejected';
COMMENT ON COLUMN taxi.attention.request_id IS 'The ride concerned';
COMMENT ON COLUMN taxi.attention.taxi_id IS 'The taxi concerned';
COMMENT ON COLUMN taxi.attention.since IS 'The last heartbeat or fix, the stall, the promise that is missed, or the refusal';
