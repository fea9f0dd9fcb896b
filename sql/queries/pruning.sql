-- Each query prunes a batch of the oldest rows from `since` on, and returns their count and latest time.
-- Nothing is pruned if the retention setting is NULL, or if the tables hold a simulation.

-- name: prepare
-- Lifts the log's append-only rule for this transaction. Sorting is off so that, whatever the statistics say,
-- the oldest rows come from the index. A query that has to sort then looks costly, which must not start JIT compilation.
SELECT set_config('pgtaxi.is_pruning', 'on', true), set_config('enable_sort', 'off', true), set_config('jit', 'off', true);

-- name: positions
WITH pruned AS (
    DELETE FROM taxi.positions WHERE id = ANY (ARRAY(
        SELECT id FROM taxi.positions
        WHERE recorded_at >= taxi_internal.from_ms(%(since)s) AND recorded_at < (
            SELECT taxi_internal.from_ms(%(now)s) - keep_positions_days * interval '24 hours' FROM taxi.settings
            WHERE NOT EXISTS (SELECT FROM taxi_internal.simulation)
        )
        ORDER BY recorded_at LIMIT %(limit)s FOR UPDATE SKIP LOCKED
    ))
    RETURNING recorded_at
)
SELECT count(*), taxi_internal.to_ms(max(recorded_at)) FROM pruned;

-- name: events
-- Facts that only the log holds are kept: the kinds that the index events_by_age leaves out, and all the events of a
-- stranded rider. The latest event is kept too, because QGIS reads the time from it.
WITH pruned AS (
    DELETE FROM taxi.events WHERE id = ANY (ARRAY(
        SELECT id FROM taxi.events
        WHERE at >= taxi_internal.from_ms(%(since)s) AND at < (
            SELECT taxi_internal.from_ms(%(now)s) - keep_events_days * interval '24 hours' FROM taxi.settings
            WHERE NOT EXISTS (SELECT FROM taxi_internal.simulation)
        )
            AND kind NOT IN (
                'late', 'stranded', 'reassigned', 'cancelled', 'no_show', 'refitted', 'shift_changed', 'rides_deleted'
            )
            AND id <> (SELECT max(id) FROM taxi.events)
            AND (
                SELECT status IN ('pending', 'assigned', 'onboard') OR stranded_at IS NOT NULL
                FROM taxi.requests LEFT JOIN taxi_internal.promises ON request_id = id
                WHERE id = events.request_id
            ) IS NOT TRUE
        ORDER BY at LIMIT %(limit)s FOR UPDATE SKIP LOCKED
    ))
    RETURNING at
)
SELECT count(*), taxi_internal.to_ms(max(at)) FROM pruned;

-- name: rider_details
-- Only the log says when a ride was called off. Details can be written at any time, even after the ride, so
-- this query always starts from the oldest row of the index requests_with_details.
WITH expiry AS (
    SELECT taxi_internal.from_ms(%(now)s) - keep_rider_details_days * interval '24 hours' AS cutoff FROM taxi.settings
    WHERE NOT EXISTS (SELECT FROM taxi_internal.simulation)
), pruned AS (
    UPDATE taxi.requests SET (rider_name, rider_phone, note, pickup_label, dropoff_label) = (NULL, NULL, NULL, NULL, NULL)
    WHERE id = ANY (ARRAY(
        SELECT id FROM taxi.requests
        WHERE status NOT IN ('pending', 'assigned', 'onboard')
            AND num_nonnulls(rider_name, rider_phone, note, pickup_label, dropoff_label) > 0
            AND coalesce(dropped_off_at, decided_at, received_at, requested_at) < (SELECT cutoff FROM expiry)
            AND NOT EXISTS (
                SELECT FROM taxi.events
                WHERE request_id = requests.id AND kind IN ('cancelled', 'no_show') AND at >= (SELECT cutoff FROM expiry)
                OFFSET 0
            )
        ORDER BY coalesce(dropped_off_at, decided_at, received_at, requested_at)
        LIMIT %(limit)s FOR NO KEY UPDATE SKIP LOCKED
    ))
    RETURNING id
)
SELECT count(*), 0 FROM pruned;

-- name: order_details
-- A standing order's details are kept for as long after its last day as those of a ride are.
WITH pruned AS (
    UPDATE taxi.standing_orders
    SET (rider_name, rider_phone, note, pickup_label, dropoff_label) = (NULL, NULL, NULL, NULL, NULL)
    WHERE id = ANY (ARRAY(
        SELECT id FROM taxi.standing_orders
        WHERE num_nonnulls(rider_name, rider_phone, note, pickup_label, dropoff_label) > 0 AND until_date < (
            SELECT ((taxi_internal.from_ms(%(now)s) - keep_rider_details_days * interval '24 hours')
                AT TIME ZONE taxi_internal.time_zone())::date
            FROM taxi.settings WHERE NOT EXISTS (SELECT FROM taxi_internal.simulation)
        )
        LIMIT %(limit)s FOR NO KEY UPDATE SKIP LOCKED
    ))
    RETURNING id
)
SELECT count(*), 0 FROM pruned;

-- name: quotes
-- A quote goes with its offers and its rider's details, so it is kept no longer than such details are.
WITH expiry AS (
    SELECT taxi_internal.from_ms(%(now)s) - least(keep_quotes_days, keep_rider_details_days) * interval '24 hours' AS cutoff,
        offer_s * interval '1 second' AS offer_time
    FROM taxi.settings WHERE NOT EXISTS (SELECT FROM taxi_internal.simulation)
), pruned AS (
    DELETE FROM taxi.quotes WHERE id = ANY (ARRAY(
        SELECT id FROM taxi.quotes
        WHERE decided_at >= taxi_internal.from_ms(%(since)s) AND decided_at < (SELECT cutoff - offer_time FROM expiry)
            AND NOT EXISTS (
                SELECT FROM taxi.offers WHERE quote_id = quotes.id AND expires_at >= (SELECT cutoff FROM expiry) OFFSET 0
            )
        ORDER BY decided_at LIMIT %(limit)s FOR UPDATE SKIP LOCKED
    ))
    RETURNING decided_at
)
SELECT count(*), taxi_internal.to_ms(max(decided_at)) FROM pruned;
