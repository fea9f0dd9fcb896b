-- Claiming pending quotes, and recording their offers. Quotes queue in the same order as requests do.

-- name: claim
SELECT ARRAY(
    SELECT id FROM taxi.quotes
    WHERE status = 'pending' AND greatest(requested_at, received_at) <= (SELECT taxi_internal.now())
        AND id <> ALL (%(skipped)s::bigint[])
    ORDER BY greatest(requested_at, received_at), id
    LIMIT %(limit)s
    FOR NO KEY UPDATE SKIP LOCKED
);

-- name: read
-- Each quote is snapped to the roads, and has a row for each tier. With no tier on sale, it has one with the settings.
-- A quote with arrive_by has no pick-up time yet, so only its area can be checked.
WITH quote AS MATERIALIZED (
    SELECT quotes.*,
        to_json(taxi_internal.snap(pickup, max_snap_m)) AS pickup_place,
        to_json(taxi_internal.snap(dropoff, max_snap_m)) AS dropoff_place,
        taxi_internal.to_ms(coalesce(earliest_pickup, requested_at)) AS t0,
        CASE WHEN EXISTS (SELECT FROM taxi.services) THEN taxi_internal.refusal(
            pickup, dropoff, CASE WHEN arrive_by IS NULL THEN coalesce(earliest_pickup, requested_at) END,
            received_at, false
        ) END AS refusal
    FROM taxi.quotes, (SELECT max_snap_m FROM taxi.settings LIMIT 1) AS settings
    WHERE quotes.id = ANY (%(ids)s::bigint[])
)
SELECT quote.id, tiers.id AS tier_id, pickup_place AS pickup, dropoff_place AS dropoff,
    taxi_internal.to_ms(asked_for) AS asked_for,
    taxi_internal.to_ms(asked_for - negotiate_s * interval '1 second') AS earliest_offer,
    taxi_internal.to_ms(least(asked_for + negotiate_s * interval '1 second', requested_at + interval '721 hours'))
        AS latest_offer,
    coalesce(quote.detour_factor, tiers.detour_factor, settings.detour_factor) AS detour_factor,
    walk_m AS max_walk_m, CASE WHEN walk_m > 0 THEN taxi_internal.open_walks(pickup, dropoff, walk_m) END AS walks,
    json_build_object(
        'passengers', passengers,
        'wheelchairs', wheelchairs,
        'exclusive', quote.exclusive OR tiers.exclusive IS TRUE OR NOT sharing,
        'earliest_pickup', t0,
        'latest_pickup', t0 + (coalesce(quote.max_wait_s, tiers.max_wait_s, settings.max_wait_s) * 1000)::bigint,
        'stop_duration', (stop_duration_s * 1000)::bigint,
        'reserve', (slack_s * 1000)::bigint,
        'limit_ride_time', limit_ride_time,
        'max_ride', (max_ride_s * 1000)::bigint,
        'arrive_by', taxi_internal.to_ms(arrive_by),
        'refusal', CASE WHEN quote.tier IS NOT NULL AND tiers.id IS NULL THEN 'error' ELSE refusal END
    ) AS terms
FROM quote
CROSS JOIN (SELECT * FROM taxi.settings LIMIT 1) AS settings
LEFT JOIN taxi.tiers ON tiers.name = quote.tier OR quote.tier IS NULL,
coalesce(arrive_by, earliest_pickup) AS asked_for,
coalesce(quote.max_walk_m, CASE WHEN wheelchairs > 0 THEN 0 END, tiers.max_walk_m, settings.max_walk_m) AS walk_m
ORDER BY greatest(requested_at, received_at), quote.id, tiers.id;

-- name: refusals
SELECT number, taxi_internal.refusal(pickup, dropoff, taxi_internal.from_ms(t0), received_at, false)
FROM unnest(%(numbers)s::bigint[], %(times)s::bigint[]) AS timed (number, t0), taxi.quotes
WHERE id = %(quote_id)s AND EXISTS (SELECT FROM taxi.services);

-- name: offer_duration
SELECT (offer_s * 1000)::bigint FROM taxi.settings;

-- name: record_answers
UPDATE taxi.quotes
SET status = answer.status, reason = answer.reason, decided_at = taxi_internal.now()
FROM unnest(%(ids)s::bigint[], %(statuses)s::text[], %(reasons)s::text[]) AS answer (quote_id, status, reason)
WHERE id = ANY (%(ids)s::bigint[]) AND id = quote_id AND quotes.status = 'pending'
RETURNING quotes.status, quotes.reason, taxi_internal.seconds_between(greatest(requested_at, received_at), decided_at);

-- name: record_offers
-- The dispatcher counts in milliseconds, so an offer for the time asked gets back the microseconds of that time.
INSERT INTO taxi.offers (
    quote_id, tier, earliest_pickup, pickup_eta, dropoff_eta, latest_pickup, latest_dropoff, fare, currency, expires_at,
    detour_factor, exclusive, max_walk_m, boarding_point, alighting_point, walk_s, last_walk_s
)
SELECT quote_id, tiers.name, taxi_internal.from_ms(t0) + rest, taxi_internal.from_ms(pickup_at) + rest,
    taxi_internal.from_ms(dropoff_at) + rest, taxi_internal.from_ms(latest_pickup) + rest,
    taxi_internal.from_ms(latest_dropoff) + rest,
    taxi_internal.fare(tiers, passengers + wheelchairs, route), CASE WHEN tier_id IS NOT NULL THEN currency END,
    decided_at + offer_s * interval '1 second', offer.detour_factor, offer.exclusive, offer.max_walk_m,
    taxi_internal.point_of(pickup), taxi_internal.point_of(dropoff), walk / 1000::float8, last_walk / 1000::float8
FROM json_to_recordset(%(offers)s::json) AS offer (
    number integer, quote_id bigint, tier_id bigint, is_as_asked boolean, t0 bigint, pickup_at bigint,
    dropoff_at bigint, latest_pickup bigint, latest_dropoff bigint, detour_factor float8, exclusive boolean, route jsonb,
    max_walk_m float8, pickup taxi_internal.place, dropoff taxi_internal.place, walk integer, last_walk integer
)
CROSS JOIN (SELECT currency, offer_s FROM taxi.settings LIMIT 1) AS settings
LEFT JOIN taxi.tiers ON tiers.id = tier_id,
LATERAL (
    SELECT passengers, wheelchairs, decided_at,
        CASE WHEN is_as_asked THEN asked - date_trunc('milliseconds', asked) ELSE '0' END AS rest
    FROM taxi.quotes, coalesce(arrive_by, earliest_pickup, requested_at) AS asked WHERE id = quote_id OFFSET 0
) AS quote
ORDER BY number;
