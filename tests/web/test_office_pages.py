"""The office's pages of the console, in real Chromium. The browser's own zone is that of Lima."""

import re
from datetime import UTC, datetime, time, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.live import running
from tests.web.api import TRIP
from tests.web.phones import OUTAGE, assert_usable, phone, see, tap

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
REFUSED = "status of 4(09|22)"  # Chromium itself logs each request that is refused.


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def console(browser, api, role="operator", **options):
    url = f"{api.url}/console#key={api.client(role).key}"
    return phone(browser, url, viewport={"width": 1000, "height": 700}, **{"has_webgl": False} | options)


def follow(page, *names):
    for name in names:
        page.get_by_role("link", name=name).first.click()


def visit(page, address):
    see(page, "Sign out")
    page.evaluate("(address) => { location.hash = address; }", address)


def fill(page, values):
    for label, value in values.items():
        page.get_by_label(label, exact=True).first.fill(value)


def save(page, button, outcome):
    assert_usable(page)
    tap(page, button)
    see(page, outcome)


def agree(page, button):
    page.get_by_role("dialog").get_by_role("button", name=button, exact=True).click()


def test_a_town_sets_its_service_up_from_nothing_and_takes_a_ride(browser, api):
    world = api.world
    world.street(3)
    world.rows("UPDATE roads.ways SET name = %s", MARKUP)
    world.insert("taxi.places", name="Depot", geom=world.point((0, 0)))
    with console(browser, api, has_webgl=True) as page:
        follow(page, "Settings")
        page.get_by_label("Time zone").select_option("Asia/Kolkata")
        page.get_by_label("Currency").select_option("INR")
        page.get_by_label("Drivers confirm each stop").check()
        fill(page, {"Longest wait, in minutes": "15"})
        assert_usable(page)
        with page.expect_event("load"):
            tap(page, "Save")

        follow(page, "Zones and hours", "Add a zone")
        fill(page, {"Name": MARKUP})
        tap(page, "Draw on the map")
        box = page.locator("#map").bounding_box()
        for x, y in [(0.02, 0.3), (0.98, 0.3), (0.98, 0.7), (0.02, 0.7)]:
            page.mouse.click(box["x"] + x * box["width"], box["y"] + y * box["height"])
        page.keyboard.press("Enter")
        see(page, "4 corners")
        save(page, "Add", "No hours yet")
        follow(page, "Add hours")
        fill(page, {"First pick-up": "00:00", "Last pick-up": "00:00"})
        for day in ("Sat", "Sun"):
            page.get_by_label(day, exact=True).check()
        save(page, "Add", f"Within {MARKUP}")

        follow(page, "Places", "Add a place")
        fill(page, {"Name": "Clinic"})
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        save(page, "Add", "The place is added")

        follow(page, "Fares", "Add a fare")
        fill(page, {"Name": "Shared", "Base fare": "40", "For each km": "10"})
        save(page, "Add", "₹10.00 a km")

        follow(page, "Taxis", "Add a taxi")
        expect(page.get_by_label("Name", exact=True)).to_be_focused()
        for text, key in [(MARKUP, "Tab"), ("Depot", "Tab"), ("8", "Enter")]:
            page.keyboard.type(text)
            page.keyboard.press(key)
        see(page, "8 seats")
        follow(page, MARKUP)
        fill(page, {"Driver's name": MARKUP})
        save(page, "Make a link", "It is shown only now")
        assert_usable(page)
        driver = api.holder_of(page.get_by_label("Link", exact=True).input_value().partition("#key=")[2])
        tap(page, "Done")

        follow(page, "Standing orders", "Add an order")
        fill(page, {"Rider's name": MARKUP, "From": "Depot", "To": "Clinic", "Time": "08:30"})
        page.get_by_role("combobox", name="When").select_option("arrive_at")
        save(page, "Add", "arrive by 08:30")

        follow(page, "Closures", "Close a street")
        page.get_by_label("Stretches").check()
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        see(page, "One stretch")
        save(page, "Close it", "Until it is opened again")
        across = "SELECT taxi.travel_time(%s, %s)", world.point((500, 0)), world.point((2500, 0))
        assert world.value(*across) is None
        follow(page, MARKUP)
        tap(page, "Open again")
        agree(page, "Open again")
        see(page, "Every street is open")
        assert page.locator("img[src=x]").count() == 0

    assert world.row("SELECT time_zone, confirm_stops, max_wait_s FROM taxi.settings") == ("Asia/Kolkata", True, 900)
    assert world.row("SELECT closes, cardinality(weekdays) FROM taxi.services") == (timedelta(hours=24), 7)
    assert world.row("SELECT arrive_at, dropoff_label FROM taxi.standing_orders") == (time(8, 30), "Clinic")
    world.rows("DELETE FROM taxi.standing_orders")  # Its ride could be due just now.
    with running(world):
        ride = api.client("operator").post("/v1/rides", json=TRIP | {"tier": "Shared"}).json()
    assert (ride["status"], round(ride["fare"]), ride["currency"]) == ("assigned", 60, "INR")
    assert [stop["request_id"] for stop in driver.get("/v1/driver/stops").json()["items"]] == [ride["id"]] * 2


def test_a_week_of_night_shifts_is_one_form_and_its_copy_keeps_the_local_times(browser, api):
    world = api.world
    world.street(1)
    world.set(time_zone="Europe/London")  # The clocks go forward on Sunday, 31 March 2030.
    for _ in range(2):
        world.taxi((0, 0))
    with console(browser, api, excused=REFUSED) as page:
        visit(page, "shifts/week/2030-03-25")
        follow(page, "Add shifts")
        fill(page, {"Starts": "22:00", "Ends": "06:00", "Break starts": "05:45"})
        tap(page, "Add")
        see(page, "The break must lie within the shift")
        fill(page, {"Break starts": "02:00"})
        save(page, "Add", "40 hours")

        follow(page, "Add shifts")
        fill(page, {"Starts": "05:00"})
        save(page, "Add", "taxi 1 already has a shift")
        follow(page, "Cancel", "The week after")
        see(page, "1 Apr")
        tap(page, "Copy the week before")
        see(page, "Copy 10 shifts")
        agree(page, "Copy")
        see(page, "Break 02:00")
        assert_usable(page)

        follow(page, "22:00")
        fill(page, {"Ends": "2030-03-31T01:30"})
        save(page, "Save", "that time does not exist")
        fill(page, {"Ends": "2030-04-02T23:00"})
        save(page, "Save", "The taxi has another shift at that time")
        tap(page, "Remove")
        see(page, "Its break is removed too")
        agree(page, "Remove")
        see(page, "32 hours")
    starts = world.column("SELECT starts_at FROM taxi.shifts WHERE taxi_id = 2 ORDER BY 1")
    assert (starts[0], starts[5]) == (datetime(2030, 3, 25, 22, tzinfo=UTC), datetime(2030, 4, 1, 21, tzinfo=UTC))
    assert world.value("SELECT count(*) FROM taxi.breaks") == 19


def test_a_form_explains_each_refusal_and_sends_only_what_was_changed(browser, api):
    world = api.world
    world.street(3)
    world.taxi((0, 0))
    world.taxi((3000, 0))
    world.book((0, 0), (1000, 0))
    with console(browser, api, excused=f"{REFUSED}|{OUTAGE}") as page:
        visit(page, "taxis/1")
        for label, bad, good, fault in [
            ("Name", " ", "taxi 1", "Fill this in."),
            ("Name", "taxi 2", "Van", "That name is taken."),
            ("Seats", "0", "4", "Give a number from 1 to 1,000."),
        ]:
            fill(page, {label: bad})
            tap(page, "Save")
            field = page.get_by_label(label, exact=True)
            expect(field).to_have_accessible_description(re.compile(f"^{fault}"))
            expect(field).to_be_focused()
            fill(page, {label: good})
        tap(page, "Remove")
        see(page, "has a ride on record")

        page.context.set_offline(True)
        tap(page, "Save")
        expect(page.locator("form").get_by_text("cannot be reached")).to_be_visible()
        page.context.set_offline(False)
        world.rows("UPDATE taxi.taxis SET seats = 6 WHERE id = 1")
        tap(page, "Save")
        see(page, "6 seats")

        follow(page, "Van")
        tap(page, "Take out of service")
        see(page, "It stops where it is")
        agree(page, "Take out of service")
        see(page, "Van is out of service")
        assert world.column("SELECT in_service FROM taxi.taxis ORDER BY id") == [False, True]
        tap(page, "Put back in service")
        see(page, "Van is back in service")

        visit(page, "fares/new")
        fill(page, {"Name": "Shared", "Longest wait, in minutes": "2000"})
        save(page, "Add", "Give a number from 0 to 1,440.")
        visit(page, "taxis/99999x")
        see(page, "This has been removed")


def test_a_viewer_reads_and_downloads_the_months_figures(browser, api):
    world = api.world
    world.street(3)
    world.taxi((0, 0))
    world.book((600, 0), (2000, 0), passengers=3)
    world.book((0, 5000), (2000, 0))
    world.run(at=3600)
    with console(browser, api, role="viewer") as page:
        visit(page, "figures/2030-04")
        see(page, "No rides in April 2030")
        follow(page, "The month after")
        for line in ("Asked for 2", "Riders carried 3", "Mean wait 1 min", "Too far from a road 1"):
            expect(page.get_by_role("row", name=line)).to_be_visible()
        expect(page.get_by_role("img", name="6 May 2030: 1 served, 0 cancelled or no-show, 1 refused")).to_be_visible()
        assert_usable(page)
        with page.expect_download() as download:
            tap(page, "Days as CSV")
        assert "\n2030-05-06,2,1,1," in download.value.path().read_text()
        expect(page.get_by_role("link", name="Settings")).to_have_count(0)
