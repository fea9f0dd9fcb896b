-- The queries behind the console's desk. Each runs under its caller's rights. Those that return `json` give the whole
-- answer as text, since Python would take longer to write it than PostgreSQL takes to find it.

-- name: base_map
SELECT base_map_url FROM taxi.settings;

-- name: map
-- The map starts on the zones. Without any, it starts on the roads near the taxis, leaving out the farthest few.
SELECT json_build_object('base_map_url', base_map_url, 'base_map_credit', base_map_credit, 'area', coalesce(
    (SELECT ST_Extent(geom)::geometry FROM taxi.zones WHERE id IN (SELECT from_zone_id FROM taxi.services)),
    (
        SELECT ST_MakeEnvelope(x[1], y[1], x[2], y[2]) FROM (
            SELECT percentile_disc('{0.01, 0.99}'::float8[]) WITHIN GROUP (ORDER BY ST_X(the_geom)) AS x,
                percentile_disc('{0.01, 0.99}'::float8[]) WITHIN GROUP (ORDER BY ST_Y(the_geom)) AS y
            FROM roads.ways_vertices_pgr
            WHERE the_geom && (SELECT taxi_internal.box_around(ST_Collect(geom), 4000) FROM taxi.taxis) IS NOT FALSE
        ) AS spread
    ),
    (SELECT ST_Extent(the_geom)::geometry FROM roads.ways_vertices_pgr)
))::text AS json
FROM taxi.settings;

-- name: live
-- `shapes` and `last_event` tell a console when to read the zones and closures, or its list of rides, again.
WITH waiting AS MATERIALIZED (
    SELECT id, coalesce(eta, requested_at) AS at, pickup
    FROM taxi.requests JOIN taxi_internal.stops ON (request_id, kind) = (id, 'pickup')
    WHERE status = 'assigned' AND coalesce(eta, earliest_pickup, requested_at) < (SELECT taxi_internal.now() + interval '30 minutes')
    UNION ALL (
        SELECT id, requested_at, pickup FROM taxi.requests
        WHERE status = 'pending' AND coalesce(earliest_pickup, arrive_by, requested_at) < (SELECT taxi_internal.now() + interval '30 minutes')
        ORDER BY greatest(requested_at, received_at), id LIMIT 500
    )
), attention AS MATERIALIZED (
    SELECT *, abs(taxi_internal.seconds_between(since, taxi_internal.now())) AS remoteness FROM taxi.attention
)
SELECT json_build_object(
    'taxis', (
        SELECT coalesce(json_agg(taxi ORDER BY id), '[]') FROM (
            SELECT id, name, state, passengers + wheelchairs AS riders, round(heading_deg) AS heading,
                round(ST_X(geom)::numeric, 5) AS lon, round(ST_Y(geom)::numeric, 5) AS lat
            FROM taxi.fleet
        ) AS taxi
    ),
    'waiting', (
        SELECT coalesce(json_agg(rider ORDER BY id), '[]') FROM (
            SELECT id, round(ST_X(pickup)::numeric, 5) AS lon, round(ST_Y(pickup)::numeric, 5) AS lat FROM waiting
        ) AS rider
    ),
    'next', (
        SELECT coalesce(json_agg(ride ORDER BY coalesce(pickup_at, wanted_at), id), '[]') FROM taxi.ride_list AS ride
        WHERE id = ANY (ARRAY(SELECT id FROM waiting ORDER BY at, id LIMIT 5))
    ),
    'attention', (
        SELECT coalesce(json_agg(matter), '[]') FROM (
            SELECT urgent.id, kind, request_id, urgent.taxi_id, since, ride.*
            FROM (SELECT * FROM attention ORDER BY rank, remoteness, id LIMIT 50) AS urgent
            LEFT JOIN LATERAL (
                SELECT rider_name, rider_phone, reason, status, wanted_at, late_s FROM taxi.ride_list WHERE id = request_id OFFSET 0
            ) AS ride ON true
            ORDER BY rank, remoteness, urgent.id
        ) AS matter
    ),
    'attention_count', (SELECT count(*) FROM attention),
    'shapes', md5(concat(
        (SELECT array_agg(xmin::text ORDER BY id) FROM taxi.zones),
        (
            SELECT array_agg(id || ' ' || xmin ORDER BY id) FROM taxi.traffic
            WHERE speed_factor = 0 AND tstzrange(valid_from, valid_until) @> taxi_internal.now()
        )
    )),
    'last_event', (SELECT max(id) FROM taxi.events)
)::text AS json;

-- name: shapes
SELECT json_build_object(
    'zones', (SELECT coalesce(json_agg(json_build_object('name', name, 'geom', ST_AsGeoJSON(geom, 5)::json)), '[]') FROM taxi.zones),
    'closed', (
        SELECT ST_AsGeoJSON(ST_LineMerge(ST_Collect(the_geom)), 5)::json FROM roads.ways
        WHERE gid IN (SELECT edge_id FROM taxi_internal.slowdowns WHERE speed_factor = 0 AND during @> taxi_internal.now())
    )
)::text AS json;

-- name: routes
SELECT json_build_object(
    'items', coalesce(json_agg(json_build_object('taxi_id', taxi_id, 'geom', ST_AsGeoJSON(geom, 5)::json)), '[]')
)::text AS json
FROM taxi.routes WHERE taxi_id = ANY (%(taxi_ids)s);

-- name: find_rides
SELECT coalesce(json_agg(ride), '[]')::text AS json
FROM (SELECT * FROM taxi.find_rides(%(text)s) ORDER BY wanted_at DESC, id DESC LIMIT %(limit)s) AS ride;

-- name: ride
SELECT (to_jsonb(ride) || jsonb_build_object('events', (
    SELECT coalesce(json_agg(event ORDER BY id), '[]') FROM (
        SELECT id, at, kind, detail, taxi_id, (SELECT name FROM taxi.taxis WHERE id = taxi_id) AS taxi_name
        FROM taxi.events WHERE request_id = ride.id
    ) AS event
)) || to_jsonb(meeting))::text AS json
FROM taxi.ride_list AS ride,
LATERAL (
    SELECT taxi_internal.street_at(boarding_point) AS boarding_street,
        taxi_internal.street_at(alighting_point) AS alighting_street
    FROM taxi.requests WHERE id = ride.id
) AS meeting
WHERE id = %(id)s;

-- name: rides_of_taxi
SELECT coalesce(json_agg(ride ORDER BY pickup_at, id), '[]')::text AS json FROM taxi.ride_list AS ride
WHERE status IN ('assigned', 'onboard') AND id = ANY (ARRAY(
    SELECT request_id FROM taxi.stops WHERE taxi_id = %(id)s AND kind = 'dropoff' ORDER BY seq LIMIT %(limit)s
));

-- name: day
-- Only the rides of the page have their streets looked up.
WITH ride AS MATERIALIZED (
    SELECT id, status, coalesce(pickup_at, wanted_at) AS at FROM taxi.ride_list
    WHERE wanted_at >= (SELECT taxi_internal.start_of_day(%(day)s)) AND wanted_at < (SELECT taxi_internal.start_of_day(%(day)s + 1))
)
SELECT json_build_object(
    'counts', (SELECT coalesce(json_object_agg(status, count), '{}') FROM (SELECT status, count(*) FROM ride GROUP BY 1) AS tally),
    'rides', (
        SELECT coalesce(json_agg(ride_list ORDER BY coalesce(pickup_at, wanted_at), id), '[]') FROM taxi.ride_list
        WHERE id = ANY (ARRAY(
            SELECT id FROM ride WHERE status = ANY (%(statuses)s) IS NOT FALSE ORDER BY at, id OFFSET %(offset)s LIMIT %(limit)s
        ))
    )
)::text AS json;

-- name: timeline
-- A ride that was for the evening before may run on into the day. A taxi with no roster has the one shift of its own row.
WITH day AS MATERIALIZED (
    SELECT taxi_internal.start_of_day(%(day)s) AS day_starts, taxi_internal.start_of_day(%(day)s + 1) AS day_ends
), page AS (
    SELECT id, name, in_service, shift_start, shift_end FROM taxi.taxis ORDER BY id OFFSET %(offset)s LIMIT %(limit)s
), ride AS MATERIALIZED (
    SELECT id, taxi_id, status, pickup_at, dropoff_at, late_s, rider_name FROM taxi.ride_list
    WHERE wanted_at >= (SELECT day_starts - interval '6 hours' FROM day) AND wanted_at < (SELECT day_ends FROM day)
        AND taxi_id IN (SELECT id FROM page)
)
SELECT json_build_object(
    'starts_at', day_starts, 'ends_at', day_ends, 'count', (SELECT count(*) FROM taxi.taxis),
    'taxis', (
        SELECT coalesce(json_agg(json_build_object(
            'id', id, 'name', name,
            'shifts', (
                SELECT coalesce(json_agg(shift), '[]') FROM (
                    SELECT starts_at, ends_at FROM taxi.shifts WHERE taxi_id = page.id
                    UNION ALL
                    SELECT coalesce(shift_start, day_starts), coalesce(shift_end, day_ends)
                    WHERE in_service AND NOT EXISTS (SELECT FROM taxi.shifts WHERE taxi_id = page.id)
                ) AS shift
                WHERE starts_at < day_ends AND ends_at > day_starts
            ),
            'breaks', (
                SELECT coalesce(json_agg(json_build_object('starts_at', starts_at, 'ends_at', ends_at)), '[]')
                FROM taxi.planned_breaks WHERE taxi_id = page.id AND starts_at < day_ends AND ends_at > day_starts
            ),
            'rides', (
                SELECT coalesce(json_agg(ride ORDER BY pickup_at, id), '[]') FROM ride
                WHERE taxi_id = page.id AND pickup_at < day_ends AND dropoff_at > day_starts
            )
        ) ORDER BY id), '[]')
        FROM page
    )
)::text AS json
FROM day;

-- name: explain_refusal
SELECT to_json(explanation)::text AS json FROM taxi.explain_refusal(%(id)s) AS explanation;

-- name: record_refusal
SELECT json_build_object('id', taxi.record_refusal(%(id)s))::text AS json;
