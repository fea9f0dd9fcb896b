"""Quotes, bookings, riders' links and the driver's routes, against a real daemon."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.live import wait_until
from tests.web.api import TRIP, point, problem, service

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def api(make_module_world):
    world = make_module_world()
    world.rows("INSERT INTO taxi.tiers (name, base_fare, fare_per_km) VALUES ('shared', 1.1, 0.6), ('comfort', 5, 1)")
    with service(world) as api:
        yield api


def test_a_ride_has_its_columns_and_the_etas_of_its_stops(api):
    shop, given = api.client("booker"), TRIP | {"passengers": 2, "note": 'Ring; it\'s "loud" %s', "tier": "shared"}
    response = shop.post("/v1/rides", json=given)
    ride = response.json()
    assert (response.status_code, ride["status"], ride["taxi_id"], ride["fare"]) == (201, "assigned", 1, 2.3)
    assert given.items() <= ride.items()
    etas = api.world.column("SELECT eta FROM taxi.stops WHERE request_id = %s ORDER BY seq", ride["id"])
    assert [datetime.fromisoformat(ride[name]) for name in ("pickup_eta", "dropoff_eta")] == etas
    assert shop.get(response.headers["Location"]).json() == ride


def test_a_ride_that_cannot_be_served_is_created_with_its_reason(api):
    response = api.client("booker").post("/v1/rides", json=TRIP | {"dropoff": point((0, 5000))})
    assert (response.status_code, response.json()["reason"]) == (201, "off_network")


def test_an_offer_is_booked_once_at_its_fare_and_a_second_is_refused(api):
    shop = api.client("booker")
    cheap, dear = shop.post("/v1/quotes", json=TRIP | {"note": "gate"}).json()["offers"]
    assert [(offer["tier"], offer["fare"]) for offer in (cheap, dear)] == [("shared", 2.3), ("comfort", 7)]
    ride, again = (shop.post("/v1/rides", json={"offer_id": dear["id"], "rider_name": "Ana"}).json() for _ in range(2))
    assert (ride["id"], ride["fare"], ride["rider_name"], ride["note"]) == (again["id"], 7, "Ana", "gate")
    assert "ask for a new quote" in problem(shop.post("/v1/rides", json={"offer_id": cheap["id"]}), 409)


def test_bookings_that_race_with_one_idempotency_key_make_one_ride_for_each_key(api):
    shops = [api.client("booker"), api.client("operator")]
    with ThreadPoolExecutor(12) as pool:
        headers = {"Idempotency-Key": "order 1"}
        responses = list(pool.map(lambda shop: shop.post("/v1/rides", json=TRIP, headers=headers), shops * 6))
    assert {response.status_code for response in responses} == {201}
    ids = api.world.column("SELECT id FROM taxi.requests WHERE reference = 'order 1'")
    assert len(ids) == 2 and len({response.json()["id"] for response in responses[::2]}) == 1
    assert {response.json()["id"] for response in responses} == set(ids)

    assert "`passengers` differs" in problem(
        shops[0].post("/v1/rides", json=TRIP | {"passengers": 2}, headers=headers), 422
    )
    assert "only one" in problem(shops[0].post("/v1/rides", json=TRIP | {"reference": "2"}, headers=headers), 422)


@pytest.mark.parametrize("route", ["/v1/rides", "/v1/quotes"])
def test_a_retry_must_repeat_its_trip_and_outlasts_its_tier(api, route):
    shop, headers = api.client("booker"), {"Idempotency-Key": "order 2"}
    api.world.rows("INSERT INTO taxi.tiers (name) VALUES ('brief')")
    trip = TRIP | {"tier": "brief", "earliest_pickup": (datetime.now(UTC) + timedelta(hours=5)).isoformat()}
    first = shop.post(route, json=trip, headers=headers).json()
    api.world.rows("DELETE FROM taxi.tiers WHERE name = 'brief'")
    assert shop.post(route, json=trip | {"passengers": 1}, headers=headers).json()["id"] == first["id"]
    for name, value in {"earliest_pickup": None, "tier": None, "exclusive": True, "max_wait_s": 5}.items():
        assert f"`{name}` differs" in problem(shop.post(route, json=trip | {name: value}, headers=headers), 422)


def test_a_retry_is_not_refused_for_what_the_dispatcher_filled_in(api):
    shop, arrive_by = api.client("booker"), (datetime.now(UTC) + timedelta(minutes=30)).isoformat()
    trip = TRIP | {"arrive_by": arrive_by, "max_wait_s": 3000, "reference": "order 3", "offer_id": None}
    first, again = (shop.post("/v1/rides", json=trip).json() for _ in range(2))
    assert first["earliest_pickup"] and again["id"] == first["id"]
    shop.post(f"/v1/rides/{first['id']}/cancel")


def test_a_repeated_acceptance_keeps_later_edits(api):
    shop = api.client("booker")
    offer = shop.post("/v1/quotes", json=TRIP | {"detour_factor": 1.7}).json()["offers"][0]
    assert offer["detour_factor"] == 1.7
    acceptance = {"offer_id": offer["id"], "rider_name": "Ana"}
    ride = shop.post("/v1/rides", json=acceptance).json()
    api.world.rows("UPDATE taxi.requests SET rider_name = 'Anna' WHERE id = %s", ride["id"])
    assert shop.post("/v1/rides", json=acceptance).json()["rider_name"] == "Anna"
    assert api.public.head(ride["track_url"]).status_code == 200


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"pickup": TRIP["pickup"]}, "dropoff: Field required"),
        (TRIP | {"pickup": {"lon": 20, "lat": 91}}, "pickup.lat"),
        (TRIP | {"passenger": 2}, "passenger: Extra inputs"),
        (TRIP | {"status": "assigned"}, "status: Extra inputs"),
        (TRIP | {"passengers": True}, "valid integer"),
        (TRIP | {"passengers": 1001}, "rule that passengers"),
        (TRIP | {"passengers": 10**30}, "out of range"),
        (TRIP | {"earliest_pickup": "2030-05-06T08:00:00"}, "with its offset"),
        (TRIP | {"earliest_pickup": "2999-05-06T08:00:00Z"}, "at_most_30_days_ahead"),
        (TRIP | {"note": "a\0b"}, "note"),
        (TRIP | {"tier": "gold"}, "gold"),
        (TRIP | {"offer_id": 1}, "pickup: Extra inputs"),
    ],
)
def test_bad_input_is_refused_with_its_cause(api, body, cause):
    assert cause in problem(api.client("booker").post("/v1/rides", json=body), 422)


@pytest.mark.parametrize(
    "body", [b"{", b"\xff", b"[" * 50_000, b'{"\\ud800": 1}', b'{"max_wait_s": NaN}', b""], ids=len
)
def test_a_body_that_is_not_proper_json_is_refused(api, body):
    response = api.client("booker").post("/v1/rides", content=body, headers={"Content-Type": "application/json"})
    problem(response, 422)


def test_a_body_that_curl_sends_as_a_form_is_told_what_header_it_needs(api):
    assert "Content-Type" in problem(api.client("booker").post("/v1/rides", data={"pickup": 1}), 422)


def test_the_pages_of_a_list_hold_each_ride_once_with_the_newest_first(api):
    shop = api.client("booker")
    rejected = TRIP | {"dropoff": TRIP["pickup"]}
    ids = [shop.post("/v1/rides", json=trip).json()["id"] for trip in (rejected, rejected, TRIP, rejected, rejected)]
    pages, url = [], "/v1/rides?limit=2&status=rejected"
    while url:
        page = shop.get(url).json()
        pages.append([ride["id"] for ride in page["items"]])
        url = page["next"]
    assert pages == [[ids[4], ids[3]], [ids[1], ids[0]]]


def test_a_driver_sees_the_stops_sends_a_fix_and_makes_only_possible_steps(api):
    shop, driver = api.client("booker"), api.client("driver", taxi=1)
    ride = shop.post("/v1/rides", json=TRIP | {"rider_name": "Bo"}).json()
    url = f"/v1/rides/{ride['id']}"
    stops = [stop for stop in driver.get("/v1/driver/stops").json()["items"] if stop["request_id"] == ride["id"]]
    assert [(stop["kind"], stop["rider_name"]) for stop in stops] == [("pickup", "Bo"), ("dropoff", "Bo")]
    assert stops[0]["geom"] == pytest.approx(TRIP["pickup"])
    assert driver.get(driver.get("/v1/driver/stops?limit=1").json()["next"]).json()["items"][0]["seq"] == 2

    fix, now = {"geom": point((10, 0)), "speed_kmh": 30}, datetime.now(ZoneInfo("Asia/Kolkata"))
    stored = driver.post("/v1/driver/positions", json=fix | {"recorded_at": now.isoformat()}).json()
    assert fix.items() <= stored.items()
    assert driver.post("/v1/driver/positions", json=fix | {"recorded_at": now.isoformat()}).json() == stored
    assert api.world.rows("SELECT taxi_id, recorded_at FROM taxi.positions") == [(1, now)]

    assert "it is assigned" in problem(driver.post(f"{url}/dropoff"), 409)
    assert driver.post(f"{url}/pickup").status_code == 204
    assert "it is onboard" in problem(shop.post(f"{url}/cancel"), 409)
    assert driver.post(f"{url}/dropoff").status_code == 204
    assert shop.get(url).json()["status"] == "completed"


def test_an_operator_gives_a_ride_to_another_taxi(api):
    desk = api.client("operator")
    url = desk.post("/v1/rides", json=TRIP).headers["Location"]
    assert "no taxi 99" in problem(desk.post(f"{url}/assign", json={"taxi_id": 99}), 404)
    taxi = api.world.taxi((0, 0))
    desk.post(f"{url}/assign", json={"taxi_id": taxi})
    wait_until(lambda: desk.get(url).json()["taxi_id"] == taxi)
    desk.post(f"{url}/cancel")
    api.world.rows("UPDATE taxi.taxis SET in_service = false WHERE id = %s", taxi)


def test_a_link_shows_only_its_own_ride_and_expires(api):
    desk = api.client("operator")
    ride, other = (desk.post("/v1/rides", json=TRIP | {"tier": "shared"}).json() for _ in range(2))
    link = ride["track_url"]
    shown = api.public.get(link).json()
    own = desk.get(f"/v1/rides/{ride['id']}").json()
    assert shown["pickup_eta"] and all(shown[name] == own[name] for name in shown.keys() & own.keys())
    streets = {f"{point}_street" for point in ("pickup", "dropoff", "boarding", "alighting")}
    assert shown.keys() - own.keys() == streets | {"taxi", "taxi_geom", "time_zone"}
    for wrong in (link.replace(f"/{ride['id']}-", f"/{other['id']}-"), link[:-1], f"/track/{'9' * 30}-a", "/track/é"):
        problem(api.public.get(wrong), 404)
        problem(api.public.post(f"{wrong}/cancel"), 404)

    for step in ("pickup", "dropoff"):
        desk.post(f"/v1/rides/{ride['id']}/{step}")
        assert "cannot be cancelled" in problem(api.public.post(f"{link}/cancel"), 409)
    for hours, status in ((23, 200), (25, 404)):
        ended = "UPDATE taxi.requests SET dropped_off_at = now() - %s * interval '1 h' WHERE id = %s"
        api.world.rows(ended, hours, ride["id"])
        assert api.public.get(link).status_code == status
