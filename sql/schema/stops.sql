-- The stops still to make, each with its place and its deadline.

CREATE OR REPLACE VIEW taxi_internal.planned_stops AS
SELECT request_id, is_pickup, stops.taxi_id, seq, eta, leg_id, stop_ms, passengers,
    CASE WHEN is_pickup THEN promises.pickup ELSE promises.dropoff END AS place,
    CASE WHEN is_pickup THEN requests.pickup ELSE requests.dropoff END AS asked_for,
    CASE WHEN is_pickup THEN latest_pickup ELSE latest_dropoff END AS latest
FROM taxi_internal.stops
JOIN taxi_internal.promises USING (request_id)
JOIN taxi.requests ON id = request_id;
