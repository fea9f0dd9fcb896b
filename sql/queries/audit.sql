-- The checks of `pgtaxi check`. Each returns a row for each finding: its kind, a request, a taxi, and what is wrong.
-- They work from the requests and the roads, and use none of the dispatcher's own reasoning about what is admissible.
-- A new check goes here, and its name goes in CHECKS in dispatcher/reporting/audit.py.

-- name: statuses
-- A request's status agrees with its recorded times and its planned stops.
SELECT 'inconsistent', id, requests.taxi_id, format(
    'is %%s, but has %%s stop(s) on its taxi, %%s on others, and %%s time(s) recorded',
    status, pickups + dropoffs, elsewhere, num_nonnulls(picked_up_at, dropped_off_at)
)
FROM taxi.requests
LEFT JOIN taxi_internal.promises ON request_id = id,
LATERAL (
    SELECT count(*) FILTER (WHERE kind = 'pickup' AND taxi_id = requests.taxi_id) AS pickups,
        count(*) FILTER (WHERE kind = 'dropoff' AND taxi_id = requests.taxi_id) AS dropoffs,
        count(*) FILTER (WHERE taxi_id IS DISTINCT FROM requests.taxi_id) AS elsewhere
    FROM taxi_internal.stops WHERE request_id = id
) AS planned
WHERE elsewhere > 0
    OR pickups <> (status = 'assigned')::integer
    OR dropoffs <> (status IN ('assigned', 'onboard'))::integer
    OR (picked_up_at IS NOT NULL) <> (status IN ('onboard', 'completed') OR stranded_at IS NOT NULL)
    OR (dropped_off_at IS NOT NULL) <> (status = 'completed')
    OR (status IN ('assigned', 'onboard', 'completed') AND request_id IS NULL);

-- name: promises
SELECT 'wrong_promise', id, requests.taxi_id, 'its latest times do not follow from its wait, detour factor and direct time'
FROM taxi_internal.timed_rides JOIN taxi.requests USING (id)
WHERE (
    abs(taxi_internal.seconds_between(t0, latest_pickup) - pickup_within_s) < 0.002
    AND abs(taxi_internal.seconds_between(t0, latest_dropoff) - dropoff_within_s) < 0.002
) IS NOT TRUE;

-- name: time_limits
SELECT
    CASE
        WHEN is_recorded THEN 'recorded_lateness'
        WHEN name = 'latest_pickup' THEN 'late_pickup'
        WHEN name = 'latest_dropoff' THEN 'late_dropoff'
        ELSE 'ride_too_long'
    END,
    request_id, taxi_id, format('%%s s past its %%s', round(late_s::numeric, 3), replace(name, 'ride_time', 'time on board'))
FROM taxi_internal.missed_limits;

-- name: stop_order
-- A driver may confirm a pick-up before its earliest time, but no plan may rely on an early pick-up.
SELECT 'out_of_order', id, taxi_id,
    CASE WHEN is_early THEN 'is picked up before its time' ELSE 'is dropped off before it was picked up' END
FROM taxi_internal.timed_rides, LATERAL (
    SELECT pickup_at < date_trunc('milliseconds', t0) AND NOT pickup_confirmed AS is_early
) AS pickup
WHERE is_early OR dropoff_at < pickup_at;

-- name: capacity
-- Where riders board and alight at one moment, those who alight go first. Rides from before a change to a taxi's
-- seats are exempt, once a cycle has processed that change.
SELECT CASE WHEN is_over THEN 'over_capacity' ELSE 'not_alone' END, request_id, taxi_id,
    CASE WHEN is_over
        THEN format('its pick-up makes %%s on board and %%s wheelchair(s), with room for %%s and %%s', on_board, chairs, seats, wheelchairs)
        ELSE 'its pick-up makes a party share that was to ride alone' END
FROM (
    SELECT request_id, taxi_id, boarding, at,
        sum(boarding * passengers) OVER so_far AS on_board,
        sum(boarding * wheelchairs) OVER so_far AS chairs,
        sum(boarding) OVER so_far AS parties,
        sum(boarding * is_alone::integer) OVER so_far AS alone
    FROM taxi_internal.visits
    WINDOW so_far AS (PARTITION BY taxi_id ORDER BY at, boarding, request_id)
) AS load
JOIN taxi.taxis ON id = taxi_id
LEFT JOIN (
    SELECT taxi_id, max(at) AS refitted_at FROM taxi.events
    WHERE request_id IS NULL AND kind = 'refitted' AND taxi_id NOT IN (SELECT taxi_id FROM taxi_internal.pending_changes)
    GROUP BY taxi_id
) AS refit USING (taxi_id),
LATERAL (SELECT (on_board > seats OR chairs > wheelchairs) AND (at <= refitted_at) IS NOT TRUE AS is_over) AS capacity
WHERE boarding > 0 AND (is_over OR (alone > 0 AND parties > 1)) AND at < taxi_internal.loads_known_until(taxi_id);

-- name: shift_ends
-- This is for the taxis that have no roster.
SELECT CASE WHEN taxi_internal.is_lateness_logged(NULL, id, 'shift_end', over_s) THEN 'recorded_lateness' ELSE 'outside_shift' END,
    NULL::bigint, id,
    format('its plan runs %%s s past the end of its shift', round(over_s::numeric, 3))
FROM taxi.taxis,
LATERAL (
    SELECT taxi_internal.seconds_between(shift_end, max(eta + stop_ms * interval '1 millisecond')) AS over_s
    FROM taxi_internal.planned_stops WHERE taxi_id = id AND kind NOT IN ('coast', 'rebalance')
) AS plan
WHERE over_s > 0.001 AND NOT EXISTS (SELECT FROM taxi.shifts WHERE taxi_id = taxis.id);

-- name: rides_in_shifts
-- The stops that a ride still has lie within one shift. Past rides are left out, since the roster may have changed.
-- A driver may have confirmed a pick-up before the shift.
SELECT CASE WHEN is_recorded THEN 'recorded_lateness' ELSE 'outside_shift' END, request_id, taxi_id,
    'its stops do not lie within one shift of its taxi'
FROM (
    SELECT request_id, taxi_id, min(eta) AS first_at, max(eta + stop_ms * interval '1 millisecond') AS last_at
    FROM taxi_internal.planned_stops WHERE request_id IS NOT NULL AND eta IS NOT NULL GROUP BY request_id, taxi_id
) AS ride,
LATERAL (
    SELECT taxi_internal.is_lateness_logged(NULL, taxi_id, 'shift_end', 0) OR EXISTS (
        SELECT FROM taxi.events
        WHERE request_id IS NULL AND taxi_id = ride.taxi_id AND kind = 'late' AND detail->>'limit' = 'shift_end'
            AND at >= (SELECT decided_at FROM taxi.requests WHERE id = ride.request_id)
    ) AS is_recorded
) AS overtime
WHERE (
    SELECT NOT bool_or((pickup_confirmed OR date_trunc('milliseconds', starts_at) <= first_at) AND last_at <= ends_at)
    FROM taxi.shifts JOIN taxi.requests USING (taxi_id) WHERE requests.id = request_id
);

-- name: breaks
-- Each break that lies ahead is planned. Each that is planned or was taken is on time, whole, empty and at its place.
-- What GPS or the driver has reported is a record of fact and not a plan, so it is not checked.
WITH break AS (
    SELECT breaks.id, shifts.taxi_id, eta AS starts_at, eta + duration_s * interval '1 second' AS ends_at,
        date_trunc('milliseconds', earliest_start) AS earliest, coalesce(latest_start, earliest_start) AS latest,
        CASE WHEN NOT is_placeless THEN breaks.geom END AS geom,
        stops.taxi_id IS NULL AND in_service AND earliest_start > taxi_internal.now() AS is_missing
    FROM taxi.breaks JOIN taxi.shifts ON shifts.id = shift_id JOIN taxi.taxis ON taxis.id = taxi_id
    LEFT JOIN taxi_internal.stops ON (stops.taxi_id, kind, roster_id) = (shifts.taxi_id, 'break', breaks.id)
    UNION ALL
    SELECT break_id, taxi_id, started_at, ends_at, NULL, due, NULL, false FROM taxi_internal.breaks_taken
)
SELECT kind, NULL::bigint, taxi_id, format('break %%s %%s', id, fault)
FROM break,
taxi_internal.seconds_between(latest, starts_at) AS late_s,
LATERAL (SELECT starts_at - interval '15 minutes' AS watched_from) AS gps,
LATERAL (VALUES
    ('break_missing', 'is in no plan', is_missing),
    ('early_break', 'starts before its time', starts_at < earliest),
    (
        CASE WHEN late_s > 0 AND taxi_internal.is_late_break_logged(id, taxi_id, late_s) THEN 'recorded_lateness' ELSE 'late_break' END,
        format('starts %%s s late', round(late_s::numeric, 3)), late_s > 0
    ),
    ('break_cut_short', 'has the taxi driving', EXISTS (
        SELECT FROM taxi_internal.legs_around(break.taxi_id, starts_at, ends_at)
        WHERE NOT was_seen AND arrives_at > departs_at
            AND departs_at < ends_at - interval '1 millisecond' AND arrives_at > starts_at
    ) AND NOT EXISTS (
        SELECT FROM taxi_internal.legs_around(break.taxi_id, watched_from, ends_at) WHERE was_seen AND departs_at >= watched_from
    ) AND watched_from >= taxi_internal.legs_known_from(taxi_id)),
    ('break_not_empty', 'has a rider on board', EXISTS (
        SELECT FROM taxi_internal.timed_rides JOIN taxi_internal.promises ON request_id = timed_rides.id
        WHERE taxi_id = break.taxi_id AND NOT pickup_confirmed AND stranded_at IS NULL
            AND pickup_at < ends_at - interval '1 millisecond' AND dropoff_at > starts_at
    )),
    ('not_at_break', 'has the taxi elsewhere', geom IS NOT NULL AND NOT ST_DWithin(
        taxi.position_at(taxi_id, starts_at)::geography, taxi_internal.point_of(taxi_internal.place_of(geom))::geography, 1
    ))
) AS finding (kind, fault, is_found)
WHERE is_found;

-- name: stops_made
-- The taxi is at each stop or along the kerb from it, and stays for its duration. On an older map, it need only be near
-- the requested point. A stranded rider is fetched wherever the taxi broke down, even where no stop is allowed.
-- A stop that GPS or the driver has reported on is a record of fact and not a plan, so it is not checked. Nor is one
-- for which such a report may have been pruned.
SELECT CASE WHEN is_there THEN 'stop_cut_short' ELSE 'not_at_stop' END, request_id, taxi_id,
    format(CASE WHEN is_there THEN 'the taxi drives off during its %%s' ELSE 'the taxi is elsewhere at its %%s' END, kind)
FROM taxi_internal.visits AS visit
JOIN (SELECT request_id, kerb_m, stranded_at FROM taxi_internal.promises) AS promise USING (request_id),
CAST(taxi.position_at(taxi_id, at) AS geography) AS position,
LATERAL (
    SELECT CASE WHEN map_version = (SELECT map_version FROM taxi_internal.network)
        THEN ST_DWithin(position, taxi_internal.point_of(
            taxi_internal.snap(asked_for, max_snap_m, to_stop => kind = 'dropoff' OR stranded_at IS NULL)
        )::geography, kerb_m + 1)
        ELSE ST_DWithin(position, asked_for::geography, max_snap_m + kerb_m + 1)
    END AS is_there
    OFFSET 0
) AS place
WHERE asked_for IS NOT NULL AND NOT is_confirmed AND CASE
    WHEN is_there AND NOT EXISTS (
        SELECT FROM taxi_internal.legs_around(visit.taxi_id, at, at + stop_ms * interval '1 millisecond')
        WHERE departs_at >= at AND departs_at < at + stop_ms * interval '1 millisecond' AND arrives_at > departs_at
    ) THEN false
    ELSE least(decided_at, at) >= taxi_internal.legs_known_from(taxi_id) AND NOT EXISTS (
        SELECT FROM taxi_internal.legs_around(visit.taxi_id, decided_at, at + stop_ms * interval '1 millisecond' + interval '1 minute')
        WHERE was_seen AND departs_at >= decided_at
    )
END;

-- name: walk_limits
-- A party sets out at t0, or when it is first told of its meeting point. time_limits covers the last walk.
SELECT kind, id, requests.taxi_id, fault
FROM taxi_internal.timed_rides AS ride JOIN taxi.requests USING (id) JOIN taxi_internal.promises ON request_id = id,
LATERAL (
    SELECT walk_s - last_walk_s AS first_walk_s, walk_kmh / 3.6 AS speed, greatest(t0, least(
        decided_at, (SELECT min(at) FROM taxi.events WHERE request_id = requests.id AND kind = 'assigned')
    )) AS sets_out_at
) AS walk,
LATERAL (VALUES
    ('walk_too_long', 'walks farther than its max_walk_m',
        greatest(first_walk_s, last_walk_s) * speed > coalesce(max_walk_m, 0) + 0.01),
    ('walk_too_long', 'walks more than half of the way',
        walk_s * speed > ST_Distance(ride.pickup::geography, ride.dropoff::geography) / 2 + 0.02),
    ('boards_too_soon', 'is picked up before it can have walked there', first_walk_s > 0 AND NOT ride.pickup_confirmed
        AND taxi_internal.seconds_between(sets_out_at, pickup_at) < first_walk_s - 0.002)
) AS finding (kind, fault, is_found)
WHERE walk_s > 0 AND is_found;

-- name: walk_routes
-- Each walk takes as long as the shortest way along streets on the ground that touch no motorway. On an older map, it
-- need only be as long as the straight line.
WITH walk AS MATERIALIZED (
    SELECT id, taxi_id, kind, own, meeting_point, seconds * walk_kmh / 3.6 AS walked_m, door,
        map_version = (SELECT map_version FROM taxi_internal.network) AS is_on_this_map,
        taxi_internal.box_around(own, seconds * walk_kmh / 3.6 + 1) AS box
    FROM taxi.requests JOIN taxi_internal.promises ON request_id = id,
    LATERAL (VALUES
        ('first', requests.pickup, boarding_point, walk_s - last_walk_s), ('last', requests.dropoff, alighting_point, last_walk_s)
    ) AS walk (kind, own, meeting_point, seconds),
    LATERAL (SELECT taxi_internal.snap(own, max_snap_m) AS door WHERE seconds > 0) AS snapped
    WHERE walk_s > 0
)
SELECT 'wrong_walk', id, taxi_id, format(
    'its %%s walk allows for %%s m, but the streets give %%s',
    kind, round(walked_m), coalesce(round(shortest_m) || ' m', 'no way so short')
)
FROM walk, LATERAL (
    WITH road AS MATERIALIZED (
        SELECT gid, source, target, length_m, the_geom, may_stop AND NOT is_off_ground AND NOT bars_walkers AS is_street,
            NOT may_stop AND NOT is_off_ground OR tag_value IN ('motorway', 'motorway_link') AS is_motorway
        FROM (SELECT * FROM roads.ways WHERE the_geom && box OFFSET 0) AS way
        LEFT JOIN roads.configuration USING (tag_id)
        LEFT JOIN LATERAL (SELECT * FROM taxi_internal.edges WHERE id = gid OFFSET 0) AS edge ON true
    ), step AS MATERIALIZED (
        SELECT tail, head, metres, ST_EndPoint(line) AS ends_at
        FROM road, LATERAL (
            VALUES (source, target, length_m, the_geom), (target, source, length_m, ST_Reverse(the_geom))
            UNION ALL
            SELECT taxi_internal.first_extra_node(), vertex, ST_Length(part::geography), part
            FROM (VALUES (source, 0), (target, 1)) AS ends (vertex, fraction),
                ST_Force2D(taxi_internal.line_part(the_geom, (door).fraction, fraction)) AS part
            WHERE gid = (door).edge_id
        ) AS direction (tail, head, metres, line)
        WHERE is_street AND NOT EXISTS (SELECT FROM road WHERE is_motorway AND ST_Intersects(the_geom, line))
    )
    SELECT ST_Distance(own::geography, taxi_internal.point_of(door)::geography) + min(agg_cost)
    FROM pgr_dijkstraCost(
        (SELECT format(
            'SELECT * FROM unnest(%%L::bigint[], %%L::bigint[], %%L::float8[]) WITH ORDINALITY AS s (source, target, cost, id)',
            array_agg(tail), array_agg(head), array_agg(metres + 1e-6)
        ) FROM step),
        coalesce((door).node, taxi_internal.first_extra_node()),
        (SELECT array_agg(DISTINCT head) FROM step WHERE ST_DWithin(ends_at, meeting_point, 1e-6))
    )
) AS route (shortest_m)
WHERE (CASE WHEN is_on_this_map THEN abs(shortest_m - walked_m) < 0.5
    ELSE ST_Distance(own::geography, meeting_point::geography) < walked_m + 1
END) IS NOT TRUE;

-- name: leg_continuity
-- The plan of a later shift starts afresh, and overtime that runs into it is left to the checks of shifts.
SELECT CASE WHEN departs_at < free_at THEN 'two_places_at_once' ELSE 'jump' END, NULL::bigint, taxi_id, format(
    CASE WHEN departs_at < free_at THEN 'leg %%s starts before the last one ends' ELSE 'leg %%s does not start where the last one ends' END, id
)
FROM (
    SELECT id, taxi_id, departs_at, is_driven, was_seen, start,
        lag(arrives_at) OVER in_order AS free_at, lag(finish) OVER in_order AS left_at
    FROM (SELECT *, ST_StartPoint(track) AS start, ST_EndPoint(track) AS finish FROM taxi_internal.all_legs OFFSET 0) AS leg
    WINDOW in_order AS (PARTITION BY taxi_id, later_plan_id ORDER BY departs_at, arrives_at, id)
) AS leg
WHERE departs_at < free_at OR (is_driven AND NOT was_seen AND NOT ST_DWithin(start::geography, left_at::geography, 1));

-- name: leg_loads
-- A deleted ride leaves only its events, so its taxi's loads cannot be checked up to the end of that ride.
SELECT 'wrong_load', NULL::bigint, taxi_id, format('leg %%s counts %%s on board, but the rides make it %%s', leg_id, stated, on_board)
FROM (
    SELECT *, sum(change) OVER (PARTITION BY taxi_id ORDER BY at, leg_id NULLS FIRST) AS on_board
    FROM (
        SELECT taxi_id, at, NULL::bigint, NULL::integer, boarding * passengers FROM taxi_internal.visits
        UNION ALL
        SELECT taxi_id, departs_at, id, passengers, 0 FROM taxi_internal.all_legs WHERE arrives_at > departs_at
    ) AS step (taxi_id, at, leg_id, stated, change)
) AS load
LEFT JOIN (
    SELECT taxi_id, max(coalesce((detail->>'until')::timestamptz, at)) AS deleted_until FROM taxi.events
    WHERE kind IN ('rides_deleted', 'stranded') AND NOT EXISTS (SELECT FROM taxi.requests WHERE id = request_id)
    GROUP BY taxi_id
) AS deleted USING (taxi_id)
WHERE stated <> on_board AND (at < deleted_until) IS NOT TRUE AND at < taxi_internal.loads_known_until(taxi_id);

-- name: leg_routes
-- A leg that was planned on the graph as it is at its departure follows a connected chain of open arcs, and takes as
-- long as they do at the speeds of that time. Each point of a packed track may be off by half a centimetre.
WITH leg AS MATERIALIZED (
    SELECT id, taxi_id, departs_at, arrives_at, arcs, start_along, end_along, track
    FROM taxi_internal.all_legs
    JOIN taxi_internal.traffic_periods('-infinity') AS period ON version = graph_version AND period.during @> departs_at
    WHERE graph_version IS NOT NULL
), compared AS MATERIALIZED (
    SELECT id, taxi_id, taxi_internal.driving_s(departs_at, usual - 2) AS least_s, taxi_internal.driving_s(departs_at, usual + 2) AS most_s,
        taxi_internal.seconds_between(departs_at, arrives_at) AS took_s,
        joins AND ST_DWithin(ST_StartPoint(track), ST_StartPoint(road), 1e-6)
            AND ST_DWithin(ST_EndPoint(track), ST_EndPoint(road), 1e-6)
            AND abs(ST_Length(track) - ST_Length(road)) < 1e-6 + 1e-7 * ST_NPoints(road) AS is_on_road
    FROM leg,
    LATERAL (
        SELECT bool_and(joins) AS joins, sum(ms)::bigint AS usual
        FROM (
            SELECT open.id IS NOT NULL AND (
                    taxi_internal.diversion_node(source) <> taxi_internal.diversion_node(lag(target) OVER (ORDER BY n))
                ) IS NOT TRUE AS joins,
                cost_ms * (CASE n WHEN cardinality(arcs) THEN end_along ELSE 1 END - CASE n WHEN 1 THEN start_along ELSE 0 END) AS ms
            FROM unnest(arcs) WITH ORDINALITY AS step (arc_id, n)
            LEFT JOIN LATERAL (
                SELECT id, source, target, taxi_internal.duration_in_traffic(duration_ms, speed_factor) AS cost_ms
                FROM taxi_internal.arcs AS arc,
                LATERAL (
                    SELECT min(speed_factor) AS speed_factor FROM taxi_internal.slowdowns
                    WHERE edge_id = arc.edge_id AND during @> departs_at
                ) AS slowest
                WHERE id = arc_id AND (speed_factor > 0) IS NOT FALSE
            ) AS open ON true
        ) AS step
    ) AS steps,
    taxi_internal.track(arcs, array_fill(0::bigint, ARRAY[cardinality(arcs)]), start_along, end_along) AS road
)
SELECT CASE WHEN is_on_road THEN 'wrong_leg_time' ELSE 'off_road' END, NULL::bigint, taxi_id,
    CASE WHEN is_on_road THEN format('leg %%s takes %%s s, on roads that take %%s s', id, took_s, round((least_s + most_s)::numeric / 2, 3))
        ELSE format('leg %%s leaves the open roads, or makes a banned turn', id) END
FROM compared
WHERE is_on_road IS NOT TRUE OR took_s NOT BETWEEN least_s AND most_s;

-- name: graph_costs
SELECT 'stale_graph', NULL::bigint, NULL::bigint,
    format('%%s edge(s) of roads.ways were changed after the import, and routing does not know: import again', count(DISTINCT edge_id))
FROM taxi_internal.arcs
LEFT JOIN taxi_internal.edge_timing USING (edge_id)
WHERE duration_ms IS DISTINCT FROM taxi_internal.duration_ms(
    CASE WHEN forward THEN cost_s ELSE reverse_cost_s END, pace,
    junctions * junction_s + signals * signal_s + u_turns * u_turn_s
)
HAVING count(*) > 0;

-- name: direct_times
-- This check searches the roads, so it is run on batches of rides_by_traffic.
WITH ride AS (
    SELECT row_number() OVER (ORDER BY id) AS number, id, taxi_id, direct_s, coalesce(earliest_pickup, requested_at) AS t0,
        coalesce(own_pickup, promises.pickup) AS origin, coalesce(own_dropoff, promises.dropoff) AS destination
    FROM taxi.requests JOIN taxi_internal.promises ON request_id = id
    WHERE id = ANY (%(request_ids)s::bigint[])
)
SELECT 'wrong_direct_time', id, taxi_id, format('its direct_s is %%s, but the roads give %%s', direct_s, coalesce(road_s::text, 'no route'))
FROM ride
LEFT JOIN (
    SELECT number, elapsed_ms[cardinality(elapsed_ms)] AS usual
    FROM taxi_internal.quickest_paths(
        ARRAY(SELECT origin FROM ride ORDER BY number), ARRAY(SELECT destination FROM ride ORDER BY number),
        (SELECT date_trunc('milliseconds', min(t0)) FROM ride)
    )
) AS road USING (number),
taxi_internal.driving_s(t0, usual) AS road_s
WHERE (abs(direct_s - road_s) < 0.0005) IS NOT TRUE;

-- name: rides_by_traffic
-- Each row has the rides whose direct time came from one version of the graph, which is still the version for their t0.
-- A stranded ride is left out, since its first pick-up is no longer stored.
SELECT array_agg(id ORDER BY id)
FROM taxi_internal.promises JOIN taxi.requests ON id = request_id
JOIN taxi_internal.traffic_periods('-infinity')
    ON version = graph_version AND during @> date_trunc('milliseconds', coalesce(earliest_pickup, requested_at))
WHERE stranded_at IS NULL
GROUP BY version ORDER BY min(id);

-- name: taxis_awaiting_a_cycle
-- A taxi cannot be checked while it has a confirmation, a cancellation or an edit of its roster that no cycle has seen.
SELECT taxi_id FROM taxi_internal.pending_changes
WHERE request_id IS NOT NULL OR is_roster_edit AND EXISTS (SELECT FROM taxi.shifts WHERE taxi_id = pending_changes.taxi_id);
