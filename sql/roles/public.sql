-- PostgreSQL lets everybody call a new function. The public ones are listed, since users may keep their own in `taxi`.

REVOKE ALL ON ALL FUNCTIONS IN SCHEMA taxi_internal FROM PUBLIC;
REVOKE ALL ON FUNCTION
    taxi.accept(bigint, text),
    taxi.assign(bigint, bigint, boolean),
    taxi.cancel(bigint),
    taxi.cancel_tracked(text),
    taxi.confirm_dropoff(bigint),
    taxi.confirm_dropoff(bigint, timestamptz),
    taxi.confirm_pickup(bigint),
    taxi.confirm_pickup(bigint, timestamptz),
    taxi.create_driver_key(text, bigint),
    taxi.events_after(text, integer),
    taxi.explain_refusal(bigint),
    taxi.find_place(text, geometry),
    taxi.find_rides(text),
    taxi.gofs(text),
    taxi.nearby_taxis(geometry, float8),
    taxi.no_show(bigint),
    taxi.no_show(bigint, timestamptz),
    taxi.position_at(bigint, timestamptz),
    taxi.reach(geometry, float8, boolean),
    taxi.reach(geometry, taxi_internal.seconds, boolean, timestamptz),
    taxi.record_refusal(bigint),
    taxi.report_position(bigint, geometry, timestamptz, float8, float8),
    taxi.revoke_driver_key(text),
    taxi.road_tile(integer, integer, integer),
    taxi.route(geometry, geometry),
    taxi.route(geometry, geometry, timestamptz),
    taxi.service_refusal(geometry, geometry, timestamptz),
    taxi.track(text),
    taxi.track_token(bigint),
    taxi.travel_time(geometry, geometry),
    taxi.travel_time(geometry, geometry, timestamptz)
FROM PUBLIC;

-- The right to read taxi.legs is enough to read it, so everybody may run what draws and measures a leg's track.
-- These functions show nothing but roads, and a login without rights on taxi_internal cannot call them by name.
GRANT EXECUTE ON FUNCTION taxi_internal.track_of, taxi_internal.drawn_track, taxi_internal.metres_along TO PUBLIC;
