"""Every route is tried by every kind of caller, and nobody reads or changes what is not theirs."""

from types import SimpleNamespace

import httpx
import pytest

from tests.web.api import TRIP, point, problem, service
from tests.web.test_office_routes import ROUTES as OFFICE_ROUTES

pytestmark = pytest.mark.slow

SECRET = "Ms Private"
WITHOUT_A_KEY = "nobody", "forger", "revoked"
# The ride and the quote belong to `booker`, and `driver` has their taxi.
WITH_A_KEY = "other_booker", "other_driver", "viewer", "booker", "driver", "operator"
PUBLIC = None
BOOKING = {"other_booker": 201, "booker": 201, "operator": 201}
READING = {"other_booker": 404, "viewer": 200, "booker": 200, "operator": 200}
WATCHING = {"viewer": 200, "operator": 200}
DRIVING = {"other_driver": 404, "driver": 204, "operator": 204}
# The status that each holder of a key gets. One who is left out gets 403, and a caller without a valid key gets 401.
ROUTES = {
    "GET /v1/places": dict.fromkeys(WITH_A_KEY, 200),
    "POST /v1/quotes": BOOKING,
    "GET /v1/quotes/{id}": READING,
    "POST /v1/rides": BOOKING,
    "POST /v1/rides with an offer": BOOKING | {"other_booker": 404},
    "GET /v1/rides": READING | {"other_booker": 200},
    "GET /v1/rides/{id}": READING,
    "POST /v1/rides/{id}/cancel": {"other_booker": 404, "booker": 200, "operator": 200},
    "POST /v1/rides/{id}/assign": {"operator": 202},
    "POST /v1/rides/{id}/pickup": DRIVING,
    "POST /v1/rides/{id}/dropoff": DRIVING,
    "POST /v1/rides/{id}/no-show": DRIVING,
    "POST /v1/optimisations": {"operator": 202},
    "GET /v1/optimisations/{id}": {"viewer": 200, "operator": 200},
    "GET /v1/events": READING | {"other_booker": 200},
    "GET /v1/driver/stops": {"other_driver": 200, "driver": 200},
    "GET /v1/driver/sheet": {"other_driver": 200, "driver": 200},
    "POST /v1/driver/positions": {"other_driver": 201, "driver": 201},
    "POST /v1/driver/positions for a taxi": {"driver": 201},
    "GET /track/{token}": PUBLIC,
    "POST /track/{token}/cancel": PUBLIC,
    "GET /v1/osmand": {"other_driver": 200, "driver": 200},
    "POST /v1/osmand": {"other_driver": 200, "driver": 200},
    "GET /gofs/gofs.json": PUBLIC,
    "GET /gofs/{file}.json": PUBLIC,
    "GET /gofs/wait_time": PUBLIC,
    "GET /gofs/realtime_booking": PUBLIC,
    "POST /v1/session": dict.fromkeys(WITH_A_KEY, 200),
    "GET /v1/session": PUBLIC,
    "DELETE /v1/session": PUBLIC,
    "GET /console": PUBLIC,
    "GET /console/live": WATCHING,
    "GET /console/map": WATCHING,
    "GET /console/shapes": WATCHING,
    "GET /console/routes": WATCHING | {"driver": 200, "other_driver": 200},
    "GET /console/rides": WATCHING,
    "GET /console/rides/{id}": WATCHING,
    "GET /console/taxis/{id}/rides": WATCHING,
    "GET /console/days/{day}": WATCHING,
    "GET /console/days/{day}/timeline": WATCHING,
    "GET /console/quotes/{id}/refusal": {"operator": 200},
    "POST /console/quotes/{id}/refusal": {"operator": 200},
    "GET /driver": PUBLIC,
    "GET /wording.json": PUBLIC,
    "GET /tiles/{z}/{x}/{y}.mvt": PUBLIC,
    "GET /healthz": PUBLIC,
}
STATE = """
    SELECT concat_ws(
        ' ', (SELECT json_agg(requests ORDER BY id) FROM taxi.requests), (SELECT count(*) FROM taxi.quotes),
        (SELECT count(*) FROM taxi.positions), (SELECT count(*) FROM taxi_internal.assignments)
    )
"""


@pytest.fixture(scope="module")
def city(make_module_world):
    world = make_module_world()
    with service(world) as api:
        other_taxi = world.taxi((9000, 0), in_service=False)
        callers = {role: api.client(role) for role in ("viewer", "booker", "operator")} | {
            "driver": api.client("driver", taxi=1),
            "other_driver": api.client("driver", taxi=other_taxi),
            "other_booker": api.client("booker"),
            "nobody": api.public,
            "forger": api.holder_of("pgtaxi_" + "0" * 40),
            "revoked": api.client("operator"),
        }
        world.pgtaxi("key", "revoke", callers["revoked"].name)
        yield SimpleNamespace(world=world, api=api, callers=callers)


def request_for(route, city):
    """The arguments of a request that suits the route. It concerns a new ride or quote of `booker`."""
    method, path, *_ = route.split()
    booker, trip = city.callers["booker"], TRIP | {"rider_name": SECRET}
    trip |= {"passengers": 1000} if "refusal" in route else {}
    made = booker.post("/v1/quotes" if "quotes" in route or "offer" in route else "/v1/rides", json=trip).json()
    if route.endswith("/dropoff"):
        city.world.rows("SELECT taxi.confirm_pickup(%s)", made["id"])
    if route == "GET /v1/optimisations/{id}":
        made |= {"id": city.world.insert("taxi.optimisations", status="failed")}
    fix = {"geom": point((0, 0))}
    arguments = {
        "GET /v1/places": lambda: {"params": {"q": "clinic"}},
        "POST /v1/quotes": lambda: {"json": TRIP},
        "POST /v1/rides": lambda: {"json": TRIP},
        "POST /v1/rides with an offer": lambda: {"json": {"offer_id": made["offers"][0]["id"]}},
        "POST /v1/rides/{id}/assign": lambda: {"json": {"taxi_id": 1}},
        "POST /v1/optimisations": lambda: {"json": {"dry_run": True}},
        "POST /v1/driver/positions": lambda: {"json": fix},
        "POST /v1/driver/positions for a taxi": lambda: {"json": fix | {"taxi_id": 1}},
        "GET /console/routes": lambda: {"params": {"taxi_id": 1}},
        "GET /console/rides": lambda: {"params": {"q": made["id"]}},
        "POST /v1/session": lambda: {"headers": {"Pgtaxi-Page": "driver"}},
        "DELETE /v1/session": lambda: {"headers": {"Pgtaxi-Page": "driver"}},
        "GET /v1/osmand": lambda: {"params": fix["geom"]},
        "POST /v1/osmand": lambda: {"data": fix["geom"]},
        "GET /gofs/wait_time": lambda: {"params": {"pickup_lon": 20, "pickup_lat": 0}},
        "GET /gofs/realtime_booking": lambda: {"params": {"pickup_lon": 20, "pickup_lat": 0}},
    }.get(route, dict)()
    token = made.get("track_url", "").rpartition("/")[2]
    url = path.format(id=made["id"], token=token, day=made["requested_at"][:10], file="operating_rules", z=0, x=0, y=0)
    return {"method": method, "url": url, **arguments}


def send(client, request):
    """A stream never ends, so it stands for an empty list here. test_events.py checks what it holds."""
    with client.stream(**request) as response:
        if response.headers.get("Content-Type", "").startswith("text/event-stream"):
            return httpx.Response(response.status_code, json={"items": []})
        response.read()
        return response


def test_every_route_is_listed(city):
    paths = city.api.public.get("/openapi.json").json()["paths"]
    described = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    assert described == {" ".join(route.split()[:2]).partition("?")[0] for route in ROUTES | OFFICE_ROUTES}


@pytest.mark.parametrize("route", [route for route in ROUTES if ROUTES[route] is not PUBLIC])
def test_each_caller_gets_only_what_is_theirs(city, route):
    request = request_for(route, city)
    tokens = city.world.column("SELECT taxi.track_token(id) FROM taxi.requests WHERE rider_name = %s", SECRET)
    for name in (*WITHOUT_A_KEY, *WITH_A_KEY):
        expected = 401 if name in WITHOUT_A_KEY else ROUTES[route].get(name, 403)
        before = city.world.row(STATE)
        response = send(city.callers[name], request)
        assert response.status_code == expected, (name, response.text)
        if expected >= 400:
            problem(response, expected)
            assert city.world.row(STATE) == before, name
        if name not in ("booker", "driver", "operator"):
            assert SECRET not in response.text and not any(token in response.text for token in tokens), name
        if name.startswith("other") and route.startswith("GET") and expected == 200 and response.content:
            assert all(item["booked_by"].endswith(city.callers[name].name) for item in response.json()["items"])


@pytest.mark.parametrize("route", [route for route in ROUTES if ROUTES[route] is PUBLIC])
def test_a_public_route_needs_no_key_and_names_no_rider(city, route):
    response = city.api.public.request(**request_for(route, city))
    assert response.is_success
    assert SECRET not in response.text


def test_a_drivers_key_has_its_own_taxi_whoever_the_roster_names(city):
    ride = city.callers["booker"].post("/v1/rides", json=TRIP).json()
    city.world.rows("UPDATE taxi.taxis SET driver_role = 'ana' WHERE id = 1")
    city.world.rows(
        "INSERT INTO taxi.shifts (taxi_id, starts_at, ends_at) VALUES (1, now() - interval '1 h', '2999-01-01')"
    )
    step = f"/v1/rides/{ride['id']}/no-show"
    assert city.callers["other_driver"].post(step).status_code == 404
    assert ride["id"] in [stop["request_id"] for stop in city.callers["driver"].get("/v1/driver/stops").json()["items"]]
    assert city.callers["driver"].post(step).status_code == 204
