"""The console's desk, in real Chromium. The browser is in Lima, and the service is not."""

import re
from contextlib import ExitStack
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.support.live import running, wait_until
from tests.web.api import TRIP, service, serving
from tests.web.phones import OUTAGE, assert_usable, phone, see, tap
from tests.web.test_pages import MARKUP, book, link_of_driver

pytestmark = pytest.mark.slow

ZONE = ZoneInfo("Europe/Lisbon")


@pytest.fixture
def api(world):
    with service(world) as api:
        yield api


def console(browser, api, *, role="operator", has_webgl=False, **options):
    """Most tests have no map, since drawing one without a graphics card takes seconds."""
    link = api.world.pgtaxi("key", "create", "desk", "--role", role, "--link", api.url).stdout.strip()
    window = {"width": 1100, "height": 760}
    return phone(browser, link, has_webgl=has_webgl, viewport=window, **options)


def name_places(world):
    world.set(time_zone=ZONE.key)
    for name, metres in {"Clinic": 500, f"Library {MARKUP}": 2500, "Farm": 9900}.items():
        world.insert("taxi.places", name=name, geom=world.point((metres, 0)))


def sunday_from(day):
    return day + timedelta(days=7 - day.isoweekday())


def type_in(page, *steps):
    """Each step is text to type, or a list of keys to press."""
    for step in steps:
        for key in step if isinstance(step, list) else ():
            page.keyboard.press(key)
        if isinstance(step, str):
            page.keyboard.type(step)


def start_booking(desk, pickup, dropoff):
    expect(desk.get_by_role("heading", level=1)).to_be_visible()
    desk.keyboard.press("F2")
    expect(desk.get_by_role("combobox", name="From")).to_be_focused()
    type_in(desk, pickup, ["Tab"], dropoff, ["Tab"])


def confirm_offer(desk, comes="comes (on .+ )?at about"):
    """Just before midnight, even a ride for now is picked up on another day."""
    expect(desk.locator(".offer input:checked")).to_be_focused()
    desk.keyboard.press("Enter")
    expect(desk.locator("#outcome")).to_have_text(re.compile(f"Booked. taxi 1 {comes}.*Pick-up .* – .*, there by"))


def test_the_desk_books_by_keyboard_the_driver_confirms_and_the_rider_watches(browser, api):
    world = api.world
    name_places(world)
    world.rows("INSERT INTO taxi.tiers (name, base_fare) VALUES ('shared', 2), ('express', 4.5)")
    world.rows("UPDATE roads.ways SET name = 'Long Street'")
    with console(browser, api, has_webgl=True) as desk, phone(browser, link_of_driver(api)) as driver:
        see(desk, "All is well")
        expect(desk.locator(".markers .taxi.free")).to_have_attribute("data-name", "taxi 1")
        start_booking(desk, "clin", "library")
        type_in(desk, ["Tab"], "2", ["Tab", "Tab"], MARKUP, ["Tab"], "07700 900123", ["Tab"], "Side door", ["Enter"])
        see(desk, "€4.50")
        assert_usable(desk)
        desk.keyboard.press("ArrowDown")
        confirm_offer(desk)
        ride = world.row("SELECT * FROM taxi.requests")
        assert (ride.passengers, ride.rider_name, ride.tier, ride.pickup_label) == (2, MARKUP, "express", "Clinic")
        expect(desk.locator(".markers .taxi.busy.chosen, .markers .rider")).to_have_count(2)
        see(desk, f"promised by {ride.latest_pickup.astimezone(ZONE):%H:%M}")
        assert_usable(desk)

        link = desk.get_by_role("link", name=re.compile("Rider.s link")).get_attribute("href")
        with phone(browser, link, has_webgl=False) as rider:
            see(rider, "Your taxi is on its way")
            see(driver, "Side door")
            tap(driver, "Picked up")
            see(desk, "Picked up by taxi 1")
            see(rider, "You are on your way")
            tap(driver, "Dropped off")
            see(desk, "Completed")
            see(rider, "You have arrived")

        desk.keyboard.press("F2")
        expect(desk.get_by_role("combobox", name="From")).to_be_focused()
        size = desk.locator("canvas").bounding_box()
        for share in (0.4, 0.6):
            desk.mouse.click(size["x"] + share * size["width"], size["y"] + size["height"] / 2)
        expect(desk.get_by_role("combobox", name="To")).not_to_have_value("")
        tap(desk, "See offers")
        confirm_offer(desk)


def test_a_return_and_a_standing_order_keep_the_services_clock_when_it_changes(browser, api):
    world, today = api.world, datetime.now(UTC).date()
    name_places(world)
    spring, autumn = (sunday_from(date(today.year + 1, month, 25)) for month in (3, 10))
    sunday = sunday_from(today + timedelta(days=2))
    with console(browser, api, excused="status of 422") as desk:
        start_booking(desk, "clinic", "library")
        type_in(desk, ["ArrowRight"])
        desk.get_by_label("Time", exact=True).fill("01:30")
        desk.get_by_label("Date").fill(f"{spring:%F}")
        tap(desk, "See offers")
        expect(desk.locator("#time")).to_have_js_property(
            "validationMessage", "The clocks go forward then, so that time does not exist. Choose another."
        )
        desk.get_by_label("Date").fill(f"{autumn:%F}")
        desk.get_by_label("that time comes twice").select_option(index=1)
        with desk.expect_request("**/v1/quotes") as asked:
            tap(desk, "See offers")
        assert asked.value.post_data_json["earliest_pickup"] == f"{autumn:%F}T01:30:00.000Z"
        see(desk, "at most 30 days ahead")

        desk.get_by_label("Date").fill(f"{sunday:%F}")
        desk.get_by_label("Time", exact=True).fill("09:00")
        tap(desk, "See offers")
        confirm_offer(desk, "comes on Sun")

        type_in(desk, ["Tab", "Tab", "Enter"])
        expect(desk.get_by_role("combobox", name="To")).to_have_value("Clinic")
        desk.get_by_label("Arrive by").check()
        desk.get_by_label("Time", exact=True).fill("16:00")
        tap(desk, "See offers")
        confirm_offer(desk, "comes on Sun")
        assert world.ride(2).arrive_by == datetime.combine(sunday, time(16), ZONE)

        type_in(desk, ["Tab", "Tab", "Tab", "Enter"])
        expect(desk.get_by_label("Mon")).to_be_focused()
        assert_usable(desk)
        type_in(desk, ["Space", "Enter"])
        see(desk, "The standing order is saved")
    order = world.row("SELECT weekdays, arrive_at, from_date, dropoff_label FROM taxi.standing_orders")
    assert order == ([1, 7], time(16), sunday + timedelta(days=1), "Clinic")


def test_a_refusal_says_what_would_work_and_is_recorded_once(browser, api):
    world = api.world
    name_places(world)
    world.set(max_wait_s=300)
    with console(browser, api, color_scheme="dark") as desk:
        start_booking(desk, "farm", "clinic")
        for party in ("102", "101"):
            desk.get_by_label("Passengers").fill(party)
            tap(desk, "See offers")
            see(desk, "Most seats in one taxi: 100")
        assert world.column("SELECT reason FROM taxi.requests") == ["party_too_large"]
        assert_usable(desk)

        start_booking(desk, "farm", "library")
        type_in(desk, ["Enter"])
        for text in ("No taxi can get to the pick-up in time", "These times would work"):
            see(desk, text)
        expect(desk.locator("#confirm")).to_have_text(re.compile("Book for .* instead"))
        tap(desk, "None suits the caller")
        desk.get_by_label("Give it to a taxi").select_option("taxi 1")
        tap(desk, "Give")
        see(desk, "taxi 1 cannot take it. It cannot get to the pick-up in time")
        tap(desk, "Give anyway")
        see(desk, "The ride is now with taxi 1")

        desk.locator("#nav-now").click()
        expect(desk.locator(".matter")).to_have_text(
            [re.compile(r"Ride 2: \d+ min late"), re.compile("Ride 1: refused")]
        )
        assert_usable(desk)
        tap(desk, "Tick off the refusal of Ride 1")
        expect(desk.locator("#nav-now .count")).to_have_text("1")


def test_a_ride_is_found_in_its_day_and_by_its_phone_and_is_cancelled(browser, api):
    world = api.world
    world.set(time_zone="Pacific/Kiritimati")
    wanted = datetime.combine(datetime.now(UTC) + timedelta(days=3), time(0, 10), ZoneInfo("Pacific/Kiritimati"))
    ride = book(api, rider_name=MARKUP, rider_phone="+44 7700 900123", earliest_pickup=wanted.isoformat())
    with console(browser, api) as desk:
        desk.get_by_role("link", name="The day").click()
        see(desk, "There are no rides on this day")
        desk.get_by_label("Date").fill(f"{wanted:%F}")
        expect(desk.get_by_role("row").last).to_contain_text(f"00:10{MARKUP}")
        assert_usable(desk)
        desk.get_by_role("link", name="Timeline").click()
        expect(desk.get_by_role("group", name="taxi 1").get_by_role("link", name="00:10 – 00:13")).to_be_in_viewport()
        assert_usable(desk)

        desk.keyboard.press("F4")
        expect(desk.get_by_role("searchbox")).to_be_focused()
        type_in(desk, "77")
        see(desk, "at least three digits")
        type_in(desk, "00900123", ["Enter"])
        expect(desk.get_by_role("link", name=MARKUP)).to_be_focused()
        desk.keyboard.press("Enter")
        tap(desk, "Cancel ride")
        tap(desk, "Yes, cancel it")
        expect(desk.locator(".history li").last).to_contain_text("Cancelled")
    assert world.ride(ride["id"]).status == "cancelled"


def test_the_console_outlasts_a_cut_a_restart_and_a_stopped_daemon_with_its_booking(browser, world):
    world.street()
    world.taxi((0, 0))
    name_places(world)
    with ExitStack() as stack:
        first = stack.enter_context(serving(world))
        desk = stack.enter_context(console(browser, first, excused=f"{OUTAGE}|status of 401"))
        see(desk, "The dispatcher is not running")
        stack.enter_context(running(world))
        expect(desk.get_by_role("alert").first).to_have_text("")
        start_booking(desk, "clinic", "library")
        type_in(desk, ["Enter"])
        see(desk, "Confirm booking")

        desk.context.set_offline(True)
        see(desk, "No connection")
        first.process.kill()
        desk.context.set_offline(False)
        tap(desk, "Confirm booking")
        see(desk, "The server cannot be reached")
        assert_usable(desk)
        stack.enter_context(serving(world, "--port", first.url.rpartition(":")[2]))
        expect(desk.get_by_text("No connection")).to_be_hidden()
        tap(desk, "Try again")
        see(desk, "Booked. taxi 1")
        assert world.value("SELECT count(*) FROM taxi.requests") == 1
        world.insert("taxi.traffic", osm_id=2, speed_factor=0)
        see(desk, "booked with taxi 1, but a closed road is in the way")

        world.pgtaxi("key", "revoke", "desk")
        see(desk, "Key or link")


def test_a_viewer_sees_the_rides_but_no_rider_and_no_button(browser, api):
    ride = book(api, rider_name="Ms Private")
    with console(browser, api, role="viewer") as desk:
        desk.get_by_role("link", name=f"Ride {ride['id']}").click()
        see(desk, "Given to taxi 1")
        assert "Private" not in desk.content()
        expect(desk.get_by_role("main").get_by_role("button")).to_have_count(0)
        expect(desk.get_by_role("link", name="Book")).to_have_count(0)


def test_the_map_is_told_of_zones_closures_routes_and_its_base_map(api):
    world = api.world
    desk = api.client("operator")
    ride = desk.post("/v1/rides", json=TRIP).json()
    before = desk.get("/console/live").json()
    assert [rider["id"] for rider in before["waiting"]] == [ride["id"]]
    assert desk.get("/console/routes?taxi_id=1").json()["items"][0]["geom"]["type"] == "LineString"
    world.insert("taxi.traffic", osm_id=9, speed_factor=0)
    wait_until(lambda: desk.get("/console/live").json()["shapes"] != before["shapes"])
    assert desk.get("/console/shapes").json()["closed"]["type"] == "LineString"

    world.set(base_map_url="https://tiles.example.org:8443/{z}/{x}/{y}.png?style=a;b")
    policies = {page: api.public.get(page).headers["Content-Security-Policy"] for page in ("/console", "/driver")}
    assert "connect-src 'self' https://tiles.example.org:8443;" in policies["/console"]
    assert "example" not in policies["/driver"]
