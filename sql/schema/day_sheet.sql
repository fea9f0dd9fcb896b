-- What a driver has still to do. The two views that it joins decide who sees which rows, and the riders' details.

CREATE OR REPLACE VIEW taxi.day_sheet WITH (security_barrier) AS
SELECT id, taxi_id,
    (row_number() OVER (PARTITION BY taxi_id ORDER BY eta, seq))::integer AS seq,
    kind, request_id, eta, earliest, latest, ends_at, passengers, wheelchairs, fare, currency, rider_name, rider_phone,
    note, label, taxi_internal.street_at(geom) AS street, geom::geometry(Point, 4326), walk_s
FROM (
    SELECT stop.id, stop.taxi_id, seq, kind, request_id, eta,
        CASE kind WHEN 'pickup' THEN earliest_pickup + stop.walk_s * interval '1 second' END AS earliest,
        latest, NULL::timestamptz AS ends_at,
        passengers, wheelchairs, fare, currency, stop.rider_name, stop.rider_phone, stop.note,
        CASE kind WHEN 'pickup' THEN stop.pickup_label ELSE stop.dropoff_label END AS label, geom, stop.walk_s
    FROM taxi.stops AS stop JOIN taxi.requests ON requests.id = request_id
    UNION ALL
    SELECT -id, taxi_id, NULL, 'break', NULL, starts_at, NULL, NULL, ends_at,
        NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, geom, NULL
    FROM taxi.planned_breaks WHERE ends_at > taxi_internal.now()
) AS entry;

COMMENT ON VIEW taxi.day_sheet IS 'The stops and the breaks that are still to come, with all that a driver needs';
COMMENT ON COLUMN taxi.day_sheet.id IS 'That of taxi.stops, or that of taxi.breaks negated';
COMMENT ON COLUMN taxi.day_sheet.taxi_id IS 'The taxi';
COMMENT ON COLUMN taxi.day_sheet.seq IS '1 for what the taxi does next';
COMMENT ON COLUMN taxi.day_sheet.kind IS 'pickup, dropoff or break';
COMMENT ON COLUMN taxi.day_sheet.request_id IS 'Whose stop it is';
COMMENT ON COLUMN taxi.day_sheet.eta IS 'When the stop or the break begins; NULL while no open road leads there';
COMMENT ON COLUMN taxi.day_sheet.earliest IS 'The time for which a pick-up was booked, plus any walk to it';
COMMENT ON COLUMN taxi.day_sheet.latest IS 'As in taxi.stops';
COMMENT ON COLUMN taxi.day_sheet.walk_s IS 'As in taxi.stops';
COMMENT ON COLUMN taxi.day_sheet.ends_at IS 'When a break ends';
COMMENT ON COLUMN taxi.day_sheet.passengers IS 'The request''s';
COMMENT ON COLUMN taxi.day_sheet.wheelchairs IS 'The request''s';
COMMENT ON COLUMN taxi.day_sheet.fare IS 'The request''s';
COMMENT ON COLUMN taxi.day_sheet.currency IS 'The request''s';
COMMENT ON COLUMN taxi.day_sheet.rider_name IS 'As in taxi.stops';
COMMENT ON COLUMN taxi.day_sheet.rider_phone IS 'As in taxi.stops';
COMMENT ON COLUMN taxi.day_sheet.note IS 'As in taxi.stops';
COMMENT ON COLUMN taxi.day_sheet.label IS 'The pickup_label or the dropoff_label of taxi.stops';
COMMENT ON COLUMN taxi.day_sheet.street IS 'The nearest street that has a name, if one is within 100 m';
COMMENT ON COLUMN taxi.day_sheet.geom IS 'The point on the road';
