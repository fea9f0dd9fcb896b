-- PostgreSQL lets everybody call a new function. The public ones are listed, since users may keep their own in `taxi`.

REVOKE ALL ON ALL FUNCTIONS IN SCHEMA taxi_internal FROM PUBLIC;
REVOKE ALL ON FUNCTION taxi.travel_time(geometry, geometry), taxi.route(geometry, geometry),
    taxi.reach(geometry, float8, boolean), taxi.nearby_taxis(geometry, float8), taxi.position_at(bigint, timestamptz),
    taxi.cancel(bigint), taxi.confirm_pickup(bigint), taxi.confirm_dropoff(bigint), taxi.no_show(bigint),
    taxi.assign(bigint, bigint, boolean), taxi.service_refusal(geometry, geometry, timestamptz)
FROM PUBLIC;
