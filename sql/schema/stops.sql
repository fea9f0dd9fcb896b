-- The stops of the plans, and the taxis that can be given more.

-- A stop is obsolete once it has been confirmed or cancelled. The next cycle removes it from the plan.
CREATE OR REPLACE FUNCTION taxi_internal.is_obsolete(kind text, status text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE kind
    WHEN 'pickup' THEN status <> 'assigned' WHEN 'dropoff' THEN status NOT IN ('assigned', 'onboard') ELSE false
END;

CREATE OR REPLACE VIEW taxi_internal.planned_stops AS
SELECT request_id, kind, stops.taxi_id, after, eta, leg_id, coalesce(stop_ms, duration_ms, 0) AS stop_ms, passengers,
    CASE kind WHEN 'pickup' THEN promises.pickup WHEN 'dropoff' THEN promises.dropoff ELSE stops.place END AS place,
    CASE kind
        WHEN 'pickup' THEN coalesce(stranded_at, taxi_internal.boards_at(requests)) ELSE taxi_internal.alights_at(requests)
    END::geometry(Point, 4326) AS asked_for,
    CASE kind WHEN 'pickup' THEN latest_pickup ELSE latest_dropoff - last_walk_ms * interval '1 millisecond' END AS latest,
    taxi_internal.is_obsolete(kind, status) AS is_obsolete, plan_id, roster_id
FROM taxi_internal.stops
LEFT JOIN taxi_internal.promises USING (request_id)
LEFT JOIN taxi.requests ON id = request_id;

-- A taxi counts as silent if its last GPS fix is from before this time.
CREATE OR REPLACE FUNCTION taxi_internal.silence_cutoff() RETURNS timestamptz
LANGUAGE sql STABLE PARALLEL SAFE
RETURN (SELECT taxi_internal.now() - max_fix_age_s * interval '1 second' FROM taxi.settings);

-- The taxis that cannot be relied on for the near future, going by their fixes. The reasons are model.plan.Doubt.
CREATE OR REPLACE VIEW taxi_internal.doubts AS
SELECT taxi_id,
    CASE
        WHEN is_stalled THEN 'stalled'
        WHEN fix_at < (SELECT taxi_internal.now() - interval '15 minutes') THEN 'long_silent'
        ELSE 'silent'
    END AS doubt
FROM taxi_internal.tracks
WHERE is_stalled OR fix_at < (SELECT taxi_internal.silence_cutoff());

-- The taxis that may be given a ride for now, as far as their shifts allow.
CREATE OR REPLACE VIEW taxi_internal.available_taxis AS
SELECT id FROM taxi.taxis WHERE in_service AND NOT EXISTS (SELECT FROM taxi_internal.doubts WHERE taxi_id = id);
