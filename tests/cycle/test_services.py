"""Zones, hours and notice. The tests start on a Monday at 08:00 UTC."""

from threading import Event

import psycopg
import pytest

from dispatcher.daemon.loop import run_once
from tests.support.live import book
from tests.support.logins import login
from tests.support.world import after, at, lon_lat

pytestmark = pytest.mark.slow

HOUR = 3600


def zone(world, west, east):
    (x0, y0), (x1, y1) = lon_lat((west, -500)), lon_lat((east, 500))
    geom = world.value("SELECT ST_AsEWKT(ST_MakeEnvelope(%s, %s, %s, %s, 4326), 17)", x0, y0, x1, y1)
    return world.insert("taxi.zones", name=f"{west} to {east}", geom=geom)


def service(world, from_zone, to_zone=None, **columns):
    return world.insert("taxi.services", from_zone_id=from_zone, to_zone_id=to_zone or from_zone, **columns)


def refusal(world, moment=None, pickup=(1000, 0), dropoff=(2000, 0)):
    return world.value("SELECT taxi.service_refusal(%s, %s, %s)", world.point(pickup), world.point(dropoff), moment)


def test_a_service_joins_two_zones_in_one_direction_and_includes_their_edges(world):
    assert refusal(world) is None
    shape = "MULTIPOLYGON(((0 0,4 0,4 4,0 4,0 0),(1 1,2 1,2 2,1 2,1 1)),((6 0,7 0,7 1,6 0)))"
    islands = world.insert("taxi.zones", name="islands", geom=f"SRID=4326;{shape}")
    town = world.insert("taxi.zones", name="town", geom="SRID=4326;POLYGON((10 0,11 0,11 1,10 0))")
    service(world, islands, town)
    ask = "SELECT taxi.service_refusal(%s::geometry, %s::geometry)"
    booker = login(world, "taxi_booker")
    served = {start: booker.value(ask, f"POINT({start})", "POINT(11 1)") for start in ("4 3", "1 1.5", "6.9 0.1")}
    assert set(served.values()) == {None}
    assert booker.value(ask, "POINT(1.5 1.5)", "POINT(11 1)") == "outside_area"
    assert booker.value(ask, "POINT(11 1)", "POINT(4 3)") == "outside_area"


@pytest.mark.parametrize(
    ("columns", "is_open", "is_closed"),
    [
        (
            {"weekdays": [5], "opens": "20:00", "closes": "25:30", "until_date": "2030-05-10"},
            ["05-10 20:00+02", "05-11 01:30+02"],
            ["05-10 01:00+02", "05-10 19:59:59+02", "05-11 01:30:01+02", "05-17 21:00+02"],
        ),
        ({"weekdays": [1]}, ["05-06 00:00+02", "05-06 23:59:59+02"], ["05-07 00:00+02"]),
        (
            {"opens": "07:00", "closes": "19:00"},
            ["03-31 07:00+02", "10-27 19:00+01"],
            ["03-31 19:01+02", "10-27 06:59+01"],
        ),
        (
            {"from_date": "2030-06-01", "extra_dates": "{2030-05-01,2030-06-03}", "skip_dates": "{2030-06-03}"},
            ["05-01 12:00Z", "06-01 12:00Z"],
            ["05-02 12:00Z", "06-03 12:00Z"],
        ),
        ({"weekdays": None, "skip_dates": None, "extra_dates": None, "closes": "01:00"}, ["05-01 00:30+02"], []),
    ],
    ids=["past midnight", "a whole day", "changes of the clocks", "dates", "nulls"],
)
def test_hours_are_read_on_the_local_clock(world, columns, is_open, is_closed):
    world.set(time_zone="CET")  # PostgreSQL also knows this name as an abbreviation that has no summer time.
    service(world, zone(world, 0, 3000), **columns)
    found = {moment: refusal(world, f"2030-{moment}") for moment in is_open + is_closed}
    assert found == dict.fromkeys(is_open) | dict.fromkeys(is_closed, "outside_hours")


def test_a_request_gets_the_reason_of_the_service_that_comes_nearest_to_taking_it(street):
    street.taxi(at(0))
    town = zone(street, 0, 3000)
    service(street, town, opens="07:00", closes="12:00", min_notice_s=HOUR, max_notice_s=3 * HOUR)
    service(street, town, opens="14:00", closes="15:00")
    reasons = [
        street.book(at(1000), at(2000), earliest_pickup=wait and after(wait)).reason
        for wait in (None, HOUR - 1, HOUR, 3 * HOUR, 3 * HOUR + 1, 5 * HOUR, 6 * HOUR)
    ]
    assert reasons == ["notice", "notice", None, None, "notice", "outside_hours", None]
    assert street.book(at(1000), (2000, 9000)).reason == "outside_area"


def test_an_operator_overrules_a_refusal_and_an_edit_alters_no_promise(street):
    taxi = street.taxi(at(0))
    service(street, zone(street, 0, 3000))
    inside, outside = street.book(at(1000), at(2000)), street.book(at(1000), at(4000))
    assert outside.reason == "outside_area"
    street.rows("SELECT taxi.assign(%s, %s)", outside.id, taxi)
    street.rows("UPDATE taxi.zones SET geom = ST_Translate(geom, 1, 1)")
    street.run()
    assert (street.ride(inside.id), street.ride(outside.id).status) == (inside, "assigned")


def test_an_old_requested_at_gains_no_notice(street):
    street.taxi(at(0))
    service(street, zone(street, 0, 3000), min_notice_s=HOUR)
    long_ago, soon = street.row("SELECT now() - interval '1 day', now() + interval '10 minutes' AS soon")
    request_id = book(street, at(1000), at(2000), requested_at=long_ago, earliest_pickup=soon)
    run_once(street.url, Event())
    assert street.ride(request_id).reason == "notice"


def test_bad_zones_and_services_are_refused_by_name(world):
    town = zone(world, 0, 3000)
    service(world, town)
    set_zone = "UPDATE taxi.zones SET geom = ST_SetSRID({}, 4326)".format
    for statement, rule in {
        set_zone("'POLYGON((0 0,1 1,1 0,0 1,0 0))'::geometry"): "geom_is_valid",
        set_zone("'LINESTRING(0 0,1 1)'::geometry"): "geom_is_a_polygon_or_multipolygon",
        set_zone("ST_MakeEnvelope(0, 0, 500000, 1)"): "geom_is_a_longitude_and_latitude",
        set_zone("ST_Segmentize(ST_MakeEnvelope(0, 0, 1, 1), 0.00003)"): "geom_has_at_most_100000_vertices",
        "DELETE FROM taxi.zones": "a_service_needs_its_from_zone",
        "UPDATE taxi.services SET opens = '22:00', closes = '02:00'": "write 25:30 for 01:30 the next day",
        "UPDATE taxi.services SET weekdays = '{0}'": "weekdays_are_from_1_for_monday_to_7",
        "UPDATE taxi.services SET skip_dates = '{NULL}'": "skip_dates_is_a_list",
    }.items():
        with pytest.raises(psycopg.IntegrityError, match=rule):
            world.rows(statement)
