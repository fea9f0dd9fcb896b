-- The data of `pgtaxi report`. A period runs from `start` up to `end`, and holds the requests that were made in it.

-- name: period
-- Narrows the period asked for to the time in which something happened. Plans for the future do not count.
WITH asked AS (
    SELECT coalesce(%(since)s::timestamptz, '-infinity') AS since,
        least(%(until)s::timestamptz, taxi_internal.now() + interval '1 microsecond') AS until
), activity AS (
    SELECT requested_at AS began, requested_at + interval '1 microsecond' AS ended FROM taxi.requests
    UNION ALL
    SELECT departs_at, arrives_at FROM asked, taxi_internal.legs_during(since, until) WHERE is_driven
    UNION ALL
    SELECT starts_at, ends_at FROM taxi_internal.pruned_distances WHERE with_riders_km + empty_km > 0
    UNION ALL
    -- A slow driver confirms a drop-off after its leg has ended.
    SELECT picked_up_at, dropped_off_at FROM taxi.requests WHERE dropped_off_at IS NOT NULL
)
SELECT min(greatest(began, since)) AS start, max(least(ended, until)) AS end,
    date_trunc('day', min(greatest(began, since)), taxi_internal.time_zone()) AS midnight
FROM activity, asked
WHERE began < until AND ended > since AND since < until;

-- name: first_and_last_request
SELECT to_char(min(requested_at) AT TIME ZONE taxi_internal.time_zone(), 'YYYY-MM-DD HH24:MI'),
    to_char(max(requested_at) AT TIME ZONE taxi_internal.time_zone(), 'YYYY-MM-DD HH24:MI'), time_zone
FROM taxi.requests, taxi.settings
WHERE requested_at <= taxi_internal.now()
GROUP BY time_zone;

-- name: origin
SELECT EXISTS (SELECT FROM taxi_internal.simulation) AS is_simulation,
    (SELECT source FROM taxi_internal.network) AS map;

-- name: outcomes
-- The first row covers the whole period. Each further row covers one step of time that has requests.
SELECT floor(taxi_internal.seconds_between(%(first_step)s, requested_at) / %(step_s)s)::integer AS step,
    count(*) AS requests,
    count(*) FILTER (WHERE is_served) AS served,
    count(*) FILTER (WHERE rides.status = 'rejected') AS rejected,
    count(*) FILTER (WHERE is_served AND shared) AS shared,
    count(*) FILTER (WHERE id IN (SELECT request_id FROM taxi_internal.missed_limits)) AS late,
    avg(wait_s) AS mean_wait_s,
    percentile_cont(ARRAY[0.5, 0.9, 0.99]) WITHIN GROUP (ORDER BY wait_s) AS wait_s,
    avg(ride_s) AS mean_ride_s,
    avg(detour_s) AS mean_detour_s,
    percentile_cont(ARRAY[0.5, 0.9, 0.99]) WITHIN GROUP (ORDER BY detour_s) AS detour_s
FROM taxi.rides JOIN taxi_internal.requests_made USING (id),
-- Without rounding, a chart of rides that have no detour would magnify the error of the subtraction.
LATERAL (SELECT round((ride_s - direct_s) * 1000) / 1000 AS detour_s) AS measured
WHERE requested_at >= %(start)s AND requested_at < %(end)s
GROUP BY ROLLUP (1)
ORDER BY 1 NULLS FIRST;

-- name: service_summary
-- The last row covers the whole period. The rows before it cover its days or, if there are too many, its months. Fares
-- are given as text, so that they stay exact.
WITH day AS (
    SELECT day, greatest(starts_at, %(since)s::timestamptz) AS since, least(ends_at, %(until)s::timestamptz) AS until
    FROM taxi_internal.service_days
    WHERE tstzrange(starts_at, ends_at) && tstzrange(%(since)s::timestamptz, %(until)s::timestamptz)
), part AS (
    SELECT CASE WHEN (SELECT count(*) FROM day) <= %(max_days)s THEN to_char(day, 'YYYY-MM-DD') ELSE to_char(day, 'YYYY-MM') END
            AS dates,
        min(since) AS since, max(until) AS until
    FROM day GROUP BY ROLLUP (1)
)
SELECT dates, figures.*, (SELECT jsonb_object_agg(key, value) FROM jsonb_each_text(fares_by_currency)) AS exact_fares
FROM part, taxi_internal.service_figures(since, until) AS figures
WHERE dates IS NULL OR requests > 0 OR driven_km > 0
ORDER BY dates NULLS LAST;

-- name: statuses
SELECT status, CASE status WHEN 'rejected' THEN reason END AS reason, count(*) AS requests
FROM taxi.requests
WHERE requested_at >= %(start)s AND requested_at < %(end)s
GROUP BY 1, 2
ORDER BY 3 DESC, 1, 2;

-- name: histogram
-- Counts rides by their wait or by their detour. A bar includes its upper end, as a limit does.
-- The first bar also holds all smaller values, and the last bar all larger ones.
SELECT least(greatest(ceil(seconds / %(width_s)s) - 1, 0), %(last_bar)s)::integer AS bar, count(*) AS rides
FROM taxi.rides JOIN taxi.requests USING (id),
LATERAL (SELECT CASE %(measure)s WHEN 'wait_s' THEN wait_s ELSE ride_s - direct_s END AS seconds) AS measured
WHERE requested_at >= %(start)s AND requested_at < %(end)s AND seconds IS NOT NULL
GROUP BY 1;

-- name: occupancy
-- Sums the time that taxis spent with each load in each step of time. An empty taxi counts only while it drives.
WITH change AS (
    SELECT taxi_id, at, sum(boarding * greatest(passengers, wheelchairs)) AS change
    FROM taxi_internal.visits
    WHERE at < %(end)s AND request_id IN (SELECT id FROM taxi.requests WHERE coalesce(dropped_off_at, 'infinity') > %(start)s)
    GROUP BY taxi_id, at
), load_span AS (
    SELECT * FROM (
        SELECT at AS began, lead(at, 1, 'infinity') OVER in_order AS ended, sum(change) OVER in_order AS on_board
        FROM change WINDOW in_order AS (PARTITION BY taxi_id ORDER BY at)
    ) AS load
    WHERE on_board > 0
    UNION ALL
    SELECT departs_at, arrives_at, 0 FROM taxi_internal.legs_during(%(start)s, %(end)s)
    WHERE is_driven AND passengers + wheelchairs = 0
), clipped AS (
    SELECT least(on_board, %(max_load)s)::integer AS load,
        taxi_internal.seconds_between(%(first_step)s, greatest(began, %(start)s)) / %(step_s)s AS began,
        taxi_internal.seconds_between(%(first_step)s, least(ended, %(end)s)) / %(step_s)s AS ended
    FROM load_span
    WHERE began < %(end)s AND ended > %(start)s
)
SELECT load, step, sum(least(ended, step + 1) - greatest(began, step)) * %(step_s)s AS taxi_seconds
FROM clipped, generate_series(floor(began)::integer, ceil(ended)::integer - 1) AS step
GROUP BY load, step;

-- name: distance_driven
SELECT coalesce(sum(with_riders_km), 0) AS with_riders_km, coalesce(sum(empty_km), 0) AS empty_km
FROM taxi.taxis, taxi_internal.distance_driven(id, %(start)s, %(end)s);

-- name: rides_carried
-- Lists the rides that were on board during the period, each with the share of its time on board that lies within it.
SELECT id, direct_s, map_version IS DISTINCT FROM (SELECT map_version FROM taxi_internal.network) AS is_on_older_map,
    taxi_internal.seconds_between(greatest(sets_off_at, %(start)s), least(dropoff_at, %(end)s))
        / taxi_internal.seconds_between(sets_off_at, dropoff_at) AS share
FROM taxi_internal.timed_rides JOIN taxi.requests USING (id),
LATERAL (SELECT pickup_at + stop_ms * interval '1 millisecond' AS sets_off_at) AS boarded
WHERE sets_off_at < %(end)s AND dropoff_at > %(start)s AND dropoff_at > sets_off_at
ORDER BY id;

-- name: count_arcs
SELECT count(*) FROM taxi_internal.arcs;

-- name: direct_lengths
-- A ride from an older map is snapped again. The search ignores traffic, since today's says nothing about past rides.
WITH ride AS MATERIALIZED (
    SELECT row_number() OVER (ORDER BY id) AS number, id,
        CASE WHEN is_current THEN coalesce(own_pickup, promises.pickup)
            ELSE taxi_internal.snap(requests.pickup, max_snap_m)
        END AS origin,
        CASE WHEN is_current THEN coalesce(own_dropoff, promises.dropoff)
            ELSE taxi_internal.snap(requests.dropoff, max_snap_m)
        END AS destination
    FROM taxi.requests JOIN taxi_internal.promises ON request_id = id,
    LATERAL (SELECT map_version = (SELECT map_version FROM taxi_internal.network) AS is_current) AS map
    WHERE id = ANY (%(request_ids)s::bigint[])
)
SELECT id, taxi_internal.metres_along(taxi_internal.track(arcs, elapsed_ms, start_along, end_along)) AS length_m
FROM taxi_internal.quickest_paths(
    ARRAY(SELECT origin FROM ride ORDER BY number), ARRAY(SELECT destination FROM ride ORDER BY number), NULL
)
JOIN ride USING (number);

-- name: area
-- Finds the box around the service, with a margin so that a single point has an area. Pick-ups off the network are
-- left out, because one at 0°, 0° would shrink the town to a dot.
SELECT ST_XMin(box) AS west, ST_YMin(box) AS south, ST_XMax(box) AS east, ST_YMax(box) AS north
FROM taxi_internal.box_around(coalesce(
    (SELECT ST_Extent(geom) FROM (
        SELECT track FROM taxi_internal.legs_during(%(start)s, %(end)s) WHERE is_driven AND departs_at < %(end)s
        UNION ALL
        SELECT pickup FROM taxi.requests WHERE requested_at >= %(start)s AND requested_at < %(end)s AND direct_s IS NOT NULL
        UNION ALL
        SELECT taxi.position_at(id, %(start)s) FROM taxi.taxis JOIN taxi_internal.plans USING (id)
        WHERE in_service AND NOT plans.origin IS NULL
    ) AS reached (geom)),
    (SELECT ST_Extent(the_geom) FROM roads.ways),
    (SELECT ST_Extent(pickup) FROM taxi.requests WHERE requested_at >= %(start)s AND requested_at < %(end)s)
)::geometry, 150) AS box;

-- name: roads
-- Takes the roads in and around the area, main and fast roads first, until they have `max_points` points in all.
SELECT is_main, ST_AsBinary(line, 'NDR') AS line, roads
FROM (
    SELECT is_main, line, count(*) OVER () AS roads,
        sum(ST_NPoints(line)) OVER (ORDER BY is_main DESC, speed DESC NULLS LAST, osm_id, gid) AS points
    FROM roads.ways LEFT JOIN roads.configuration USING (tag_id),
    LATERAL (
        SELECT coalesce(tag_value ~ '^(motorway|trunk|primary|secondary)', false) AS is_main,
            round(length_m / nullif(greatest(cost_s, reverse_cost_s), 0)) AS speed,
            ST_Simplify(the_geom, 1e-5, true) AS line
    ) AS drawn
    WHERE the_geom && taxi_internal.box_around(
        ST_MakeEnvelope(%(west)s, %(south)s, %(east)s, %(north)s, 4326), %(margin_m)s
    )
) AS ranked
WHERE points <= %(max_points)s
ORDER BY points;

-- name: places
-- Groups pick-ups by square of a grid. Each group lies at its mean position, named after the two nearest streets.
SELECT ST_X(middle) AS lon, ST_Y(middle) AS lat, requests, served, rejected, reason, (
    SELECT string_agg(name, ' / ') FROM (
        SELECT name FROM roads.ways
        WHERE name <> '' AND the_geom && ST_Expand(middle, %(width)s / 2, %(height)s / 2)
        GROUP BY name ORDER BY min(ST_Distance(the_geom, middle)), name LIMIT 2
    ) AS nearest
) AS streets
FROM (
    -- A numeric mean does not depend on the order of the rows, as a floating-point one does.
    SELECT ST_Point(avg(ST_X(pickup)::numeric)::float8, avg(ST_Y(pickup)::numeric)::float8, 4326) AS middle,
        count(*) AS requests,
        count(*) FILTER (WHERE status IN ('assigned', 'onboard', 'completed')) AS served,
        count(*) FILTER (WHERE status = 'rejected') AS rejected,
        mode() WITHIN GROUP (ORDER BY reason) FILTER (WHERE status = 'rejected') AS reason
    FROM taxi.requests
    WHERE requested_at >= %(start)s AND requested_at < %(end)s
        AND pickup && ST_MakeEnvelope(%(west)s, %(south)s, %(east)s, %(north)s, 4326)
    GROUP BY ST_SnapToGrid(pickup, %(width)s, %(height)s)
) AS square
ORDER BY rejected DESC, requests DESC, lon, lat;

-- name: replay_end
-- Finds the time at which the replay would exceed `max_points` points, or NULL if it never does.
SELECT min(at) FROM (
    SELECT at, sum(points) OVER (ORDER BY at) AS points
    FROM (
        SELECT departs_at, ST_NPoints(track) FROM taxi_internal.legs_during(%(start)s::timestamptz - interval '1 microsecond', %(end)s)
        UNION ALL
        SELECT requested_at, %(points_per_request)s FROM taxi.requests
    ) AS item (at, points)
    WHERE at >= %(start)s AND at < %(end)s
) AS so_far
WHERE points > %(max_points)s;

-- name: taxis
-- Lists the taxis that are in service, and those that are not but drove in the period.
SELECT id, name, ST_X(position) AS lon, ST_Y(position) AS lat
FROM taxi.taxis, taxi.position_at(id, greatest(%(start)s, taxi_internal.legs_known_from(id))) AS position
WHERE in_service OR EXISTS (
    SELECT FROM taxi_internal.legs_around(taxis.id, %(start)s, %(end)s)
    WHERE is_driven AND departs_at < %(end)s AND arrives_at > %(start)s
)
ORDER BY id;

-- name: tracks
-- Legs come in the order that taxi_internal.leg_at uses. A leg that only puts a taxi on the road is included too.
SELECT taxi_id, taxi_internal.seconds_between(%(start)s, departs_at) * 1000 AS departs_ms, ST_AsBinary(track, 'NDR') AS track
FROM taxi_internal.legs_during(%(start)s, %(end)s)
ORDER BY taxi_id, departs_at, arrives_at, id;

-- name: riders
-- Lists the parties that wait or ride at some time in the period. Times are in seconds from the period's start.
-- A party whose taxi broke down has a row for each taxi that it boards.
WITH stranded AS (
    SELECT id, requests.pickup, coalesce(earliest_pickup, requested_at) AS t0, stranded_at
    FROM taxi.requests JOIN taxi_internal.promises ON request_id = id
    WHERE stranded_at IS NOT NULL
), rider AS (
    SELECT pickup, taxi_id, passengers, least(t0, pickup_at) AS waits_at, pickup_at, dropoff_at
    FROM taxi_internal.timed_rides WHERE id NOT IN (SELECT id FROM stranded)
    UNION ALL
    SELECT CASE WHEN left_at IS NULL THEN pickup ELSE stranded_at END, taxi_id, passengers,
        coalesce(left_at, least(t0, at)), at, leaves_at
    FROM (
        SELECT *, lag(at) OVER in_order AS left_at, lead(at) OVER in_order AS leaves_at
        FROM stranded JOIN taxi_internal.visits ON request_id = id
        WINDOW in_order AS (PARTITION BY id ORDER BY at, boarding)
    ) AS visit
    WHERE boarding > 0
)
SELECT ST_X(pickup) AS lon, ST_Y(pickup) AS lat, taxi_id, greatest(passengers, 1) AS passengers,
    taxi_internal.seconds_between(%(start)s, waits_at) AS waits_s,
    taxi_internal.seconds_between(%(start)s, pickup_at) AS boards_s,
    taxi_internal.seconds_between(%(start)s, dropoff_at) AS leaves_s
FROM rider
WHERE waits_at < %(end)s AND coalesce(dropoff_at, 'infinity') > %(start)s
ORDER BY waits_s, taxi_id, boards_s, leaves_s, lon, lat, passengers;

-- name: rejections
SELECT ST_X(pickup) AS lon, ST_Y(pickup) AS lat, taxi_internal.seconds_between(%(start)s, decided_at) AS at_s
FROM taxi.requests
WHERE status = 'rejected' AND requested_at < %(end)s AND greatest(requested_at, decided_at) >= %(start)s
ORDER BY id;
