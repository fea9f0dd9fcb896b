"""The routes of the office's tables: who may use them, what they store, and what they refuse."""

from itertools import count
from types import SimpleNamespace

import pytest

from tests.web.api import TRIP, point, problem, serving

pytestmark = pytest.mark.slow

SQUARE = {"type": "Polygon", "coordinates": [[[20, 0], [20.1, 0], [20.1, 0.1], [20, 0.1], [20, 0]]]}
TRIANGLE = {"type": "MultiPolygon", "coordinates": [[[[20, 0], [20.1, 0], [20.1, 0.1], [20, 0]]]]}
BOW_TIE = {"type": "Polygon", "coordinates": [[[20, 0], [20.1, 0.1], [20.1, 0], [20, 0.1], [20, 0]]]}
ORDER = TRIP | {"weekdays": [1, 3], "pickup_at": "08:30:00", "skip_dates": ["2030-05-06"], "rider_name": "Ms Private"}
# For each table: a new row, given a number that no other has, and an edit of it. Taxi, shift and zone 1 exist.
EXAMPLES = {
    "taxis": (lambda n: {"name": f"Van {n}", "geom": point((0, 0)), "seats": 8}, {"in_service": False}),
    "shifts": (
        lambda n: {"taxi_id": 1, "starts_at": f"{2100 + n}-05-06T08:00:00Z", "ends_at": f"{2100 + n}-05-06T16:00:00Z"},
        {"end_geom": point((100, 0))},
    ),
    "breaks": (
        lambda _: {"shift_id": 1, "earliest_start": "2030-05-06T12:00:00Z", "duration_s": 1800},
        {"latest_start": "2030-05-06T13:00:00Z"},
    ),
    "standing-orders": (lambda _: ORDER, {"pickup_at": None, "arrive_at": "09:00:00"}),
    "tiers": (lambda n: {"name": f"Tier {n}", "base_fare": 2.35}, {"fare_per_km": 0.1}),
    "zones": (lambda n: {"name": f"Zone {n}", "geom": SQUARE}, {"geom": TRIANGLE}),
    "services": (lambda _: {"from_zone_id": 1, "to_zone_id": 1, "closes": "25:30:00"}, {"weekdays": []}),
    "traffic": (lambda _: {"geom": SQUARE, "speed_factor": 0}, {"valid_until": "2030-05-06T08:00:00Z"}),
    "own-places": (lambda n: {"name": f"Clinic {n}", "geom": point((0, 0))}, {"geom": point((50, 0))}),
}
STAFF = {"operator", "viewer"}
READERS = dict.fromkeys(EXAMPLES, STAFF | {"booker"}) | {
    "taxis": STAFF,
    "traffic": STAFF,
    "shifts": STAFF | {"driver"},
    "breaks": STAFF | {"driver"},
    "own-places": STAFF | {"booker", "driver"},
}
COUNTED = "taxis", "shifts", "standing-orders", "tiers", "zones"
MAY = "from=2020-05-01&until=2020-06-01"
# Who may use each route. Any other key gets 403.
ROUTES = {
    **{f"GET /v1/{table}{row}": READERS[table] for table in EXAMPLES for row in ("", "/{id}")},
    **{f"GET /v1/{table}/{{id}}/dependants": READERS[table] for table in COUNTED},
    **{
        f"{method} /v1/{table}{row}": {"operator", "booker"} if table == "standing-orders" else {"operator"}
        for table in EXAMPLES
        for method, row in (("POST", ""), ("PATCH", "/{id}"), ("DELETE", "/{id}"))
    },
    "GET /v1/street?lon=20&lat=0": STAFF,
    "GET /v1/driver-keys": {"operator"},
    "POST /v1/driver-keys": {"operator"},
    "DELETE /v1/driver-keys?name=Ana": {"operator"},
    "GET /v1/settings": STAFF,
    "PATCH /v1/settings": {"operator"},
    "GET /v1/settings/time-zones": STAFF | {"booker", "driver"},
    **{f"GET /v1/figures/{subject}?{MAY}": STAFF for subject in ("months", "days", "days.csv", "rides.csv")},
}
numbers = count(1)


@pytest.fixture(scope="module")
def office(make_module_world):
    world = make_module_world()
    world.street()
    world.taxi((0, 0))
    ends = {"pickup": world.point((0, 0)), "dropoff": world.point((500, 0))}
    world.insert("taxi.requests", **ends, requested_at="2020-05-06T08:00Z", rider_name="Ms Private")
    with serving(world, "--key-rate", 10_000) as api:
        keys = {role: api.client(role, 1 if role == "driver" else None) for role in (*STAFF, "booker", "driver")}
        shift = {"taxi_id": 1, "starts_at": "2030-05-06T08:00:00Z", "ends_at": "2030-05-06T16:00:00Z"}
        assert keys["operator"].post("/v1/shifts", json=shift).status_code == 201
        assert keys["operator"].post("/v1/zones", json={"name": "Town", "geom": SQUARE}).status_code == 201
        yield SimpleNamespace(world=world, api=api, **keys)


def example(table, **fields):
    return EXAMPLES[table][0](next(numbers)) | fields


def add(client, table, **fields):
    response = client.post(f"/v1/{table}", json=example(table, **fields))
    assert response.status_code == 201, response.text
    return response.headers["Location"], response.json()


def test_each_route_serves_its_own_roles_and_no_others(office):
    for route, roles in ROUTES.items():
        method, path = route.split()
        table = path.split("/")[2]
        for role in ("operator", "viewer", "booker", "driver", None):
            url, body = path, {"max_wait_s": 600} if table == "settings" else {"name": "Ana", "taxi_id": 1}
            if table in EXAMPLES:
                owner = office.booker if table == "standing-orders" else office.operator
                url = path.format(id=add(owner, table)[1]["id"]) if "{id}" in path else path
                body = example(table) if method == "POST" else EXAMPLES[table][1]
            client = getattr(office, role) if role else office.api.public
            response = client.request(method, url, json=body if method in ("POST", "PATCH") else None)
            expected = (200, 201, 204) if role in roles else (403 if role else 401,)
            assert response.status_code in expected, (route, role, response.text)
            assert role != "viewer" or "Ms Private" not in response.text


@pytest.mark.parametrize("table", EXAMPLES)
def test_a_row_reads_back_as_it_was_sent_and_an_edit_changes_nothing_else(office, table):
    sent, edit = example(table), EXAMPLES[table][1]
    url, row = add(office.operator, table, **sent)
    assert row | sent == row == office.operator.get(url).json() == office.operator.patch(url, json={}).json()
    assert office.operator.patch(url, json=edit).json() == row | edit
    assert office.operator.get(f"/v1/{table}", params={"after": row["id"] - 1}).json()["items"] == [row | edit]
    assert office.operator.delete(url).status_code == 204
    for method in ("GET", "PATCH", "DELETE"):
        problem(office.operator.request(method, url, json=edit), 404)


def test_a_booker_has_only_its_own_standing_orders(office):
    url, order = add(office.booker, "standing-orders")
    other = office.api.client("booker")
    assert other.get("/v1/standing-orders").json()["items"] == []
    for method, path in (("GET", url), ("GET", f"{url}/dependants"), ("PATCH", url), ("DELETE", url)):
        problem(other.request(method, path, json={"passengers": 2}), 404)
    assert office.booker.get(url).json() == order


@pytest.mark.parametrize(
    ("table", "fields", "status", "rule"),
    [
        ("taxis", {"seats": 0}, 422, "seats_is_from_1_to_1000"),
        ("taxis", {"name": "taxi 1"}, 409, "name_is_unique"),
        ("taxis", {"seats": 2**70}, 422, None),
        ("taxis", {"name": None}, 422, None),
        ("taxis", {"name": "a\0b"}, 422, None),
        ("taxis", {"id": 7}, 422, None),
        ("shifts", {"starts_at": "2030-05-06T15:00:00Z"}, 409, "shifts_of_a_taxi_never_overlap"),
        ("shifts", {"taxi_id": 999_999}, 422, "shifts_taxi_id_fkey"),
        ("breaks", {"duration_s": 5 * 3600}, 422, None),
        ("standing-orders", {"arrive_at": "09:00"}, 422, "give_either_pickup_at_or_arrive_at"),
        ("standing-orders", {"pickup_at": "08:30Z"}, 422, None),
        ("standing-orders", {"from_date": 0}, 422, None),
        ("standing-orders", {"booked_by": "somebody else"}, 422, None),
        ("services", {"opens": "7 o'clock"}, 422, None),
        ("zones", {"geom": BOW_TIE}, 422, "geom_is_valid"),
        ("zones", {"geom": {"type": "Polygon", "coordinates": [[[20, 0], [21, 0], [21, 1]]]}}, 422, None),
        ("zones", {"geom": {"type": "Point", "coordinates": [20, 0]}}, 422, "geom_is_a_polygon_or_multipolygon"),
        ("traffic", {"geom": "POINT(20 0)"}, 422, None),
    ],
)
def test_bad_input_is_refused_with_the_name_of_any_constraint_that_it_breaks(office, table, fields, status, rule):
    url, row = add(office.operator, table)
    for response in (
        office.operator.post(f"/v1/{table}", json=example(table, **fields)),
        office.operator.patch(url, json=fields),
    ):
        problem(response, status)
        assert response.json().get("rule") == rule
    assert office.operator.get(f"/v1/{table}", params={"after": row["id"] - 1}).json()["items"] == [row]


def test_an_array_is_added_whole_or_not_at_all(office):
    first, second = example("taxis"), example("taxis")
    problem(office.operator.post("/v1/taxis", json=[first, second, first]), 409)
    added = office.operator.post("/v1/taxis", json=[first, second]).json()["items"]
    assert [taxi["name"] for taxi in added] == [first["name"], second["name"]]
    page = office.operator.get("/v1/taxis", params={"after": added[0]["id"] - 1, "limit": 1}).json()
    assert page["items"] + office.operator.get(page["next"]).json()["items"] == added


def test_a_list_narrowed_to_a_period_keeps_rows_that_have_no_end(office):
    office.world.rows("DELETE FROM taxi.traffic")
    add(office.operator, "traffic", note="over", valid_until="2030-01-01T00:00:00Z")
    add(office.operator, "traffic", note="later", valid_from="2032-01-01T00:00:00Z")
    add(office.operator, "traffic", note="open-ended", valid_from="2029-01-01T00:00:00Z")
    office.world.rows(
        "INSERT INTO taxi.traffic (osm_id, speed_factor, valid_until, note) VALUES (1, 0, 'infinity', 'for ever')"
    )
    found = office.operator.get("/v1/traffic?from=2031-01-01T00:00:00Z&until=2032-01-01T00:00:00Z").json()["items"]
    assert [(row["note"], row["valid_until"]) for row in found] == [("open-ended", None), ("for ever", None)]


def test_a_row_that_others_need_says_so_and_stays(office):
    url, zone = add(office.operator, "zones")
    add(office.operator, "services", to_zone_id=zone["id"])
    assert office.operator.get(f"{url}/dependants").json() == {"services": 1}
    assert "taxi.services" in problem(office.operator.delete(url), 409)


def test_a_setting_is_edited_alone_and_checked_by_the_database(office):
    before = office.operator.get("/v1/settings").json()
    assert "Europe/Monaco" in office.operator.get("/v1/settings/time-zones").json()["items"]
    edit = {"time_zone": "Europe/Monaco", "keep_positions_days": None}
    assert office.operator.patch("/v1/settings", json=edit).json() == before | edit
    assert "unknown" in problem(office.operator.patch("/v1/settings", json={"currency": "Euro"}), 422)


@pytest.mark.parametrize("subject", ["days", "rides"])
def test_a_download_is_the_file_that_the_command_exports(office, subject, tmp_path):
    office.world.set(time_zone="Asia/Kolkata")
    file = tmp_path / "export.csv"
    office.world.pgtaxi("export", subject, str(file), "--from", "2020-05-01", "--until", "2020-06-01")
    assert office.operator.get(f"/v1/figures/{subject}.csv?{MAY}").content == file.read_bytes()
    problem(office.operator.get(f"/v1/figures/{subject}.csv?from=2001-01-01&until=2001-02-01"), 404)


def test_the_figures_are_given_for_a_year_at_most(office):
    assert "366 days" in problem(office.viewer.get("/v1/figures/days?from=2020-01-01&until=2030-01-01"), 422)


def test_an_operator_makes_and_revokes_the_keys_of_drivers_and_no_others(office):
    made = office.operator.post("/v1/driver-keys", json={"name": "Bo / nights", "taxi_id": 1}).json()
    assert made["url"] == f"{office.api.url}/driver#key={made['key']}"
    driver = office.api.holder_of(made["key"])
    session = driver.post("/v1/session", headers={"Pgtaxi-Page": "driver"}).json()
    assert (session["role"], session["taxi"]) == ("driver", "taxi 1")
    listed = office.operator.get("/v1/driver-keys").json()["items"]
    assert {key["name"] for key in listed} == {"Bo / nights", office.driver.name}

    for name, taxi, status in [(office.booker.name, 1, 409), (" ", 1, 422), ("x" * 57, 1, 422), ("Cy", 999_999, 404)]:
        problem(office.operator.post("/v1/driver-keys", json={"name": name, "taxi_id": taxi}), status)
    problem(office.operator.delete("/v1/driver-keys", params={"name": office.booker.name}), 404)
    assert office.booker.get("/v1/rides").status_code == 200

    assert office.operator.delete("/v1/driver-keys", params={"name": "Bo / nights"}).status_code == 204
    problem(driver.get("/v1/driver/stops"), 401)


def test_a_street_is_the_edges_of_one_name_that_join(office):
    office.world.rows("UPDATE roads.ways SET name = CASE WHEN gid IN (1, 2, 4) THEN 'High Street' END")
    street = office.viewer.get("/v1/street", params=point((300, 20))).json()
    assert (street["name"], len(street["stretch"]["coordinates"])) == ("High Street", 1)
    closure = add(office.operator, "traffic", geom=street["geom"])[1]
    closed = "SELECT edge_id FROM taxi_internal.matched_traffic WHERE traffic_id = %s ORDER BY 1"
    assert office.world.column(closed, closure["id"]) == [1, 2]
    assert office.viewer.get("/v1/street", params=point((300, 200))).json() is None
