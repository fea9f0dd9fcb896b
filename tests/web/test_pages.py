"""The driver's and the rider's pages, in real Chromium."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.support.live import running, wait_until
from tests.web.api import TRIP, point, service, serving
from tests.web.phones import OUTAGE, assert_usable, phone, see, tap

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
FURTHER = {"pickup": point((4000, 0)), "dropoff": point((6000, 0))}


@pytest.fixture
def api(world):
    with service(world) as api:
        yield api


def link_of_driver(api):
    command = "key", "create", "Ana", "--role", "driver", "--taxi", "taxi 1", "--link", api.url
    return api.world.pgtaxi(*command).stdout.strip()


def book(api, trip=TRIP, **details):
    return api.client("operator").post("/v1/rides", json=trip | details).json()


def test_the_driver_confirms_while_the_rider_watches(browser, api):
    world = api.world
    world.set(time_zone="Asia/Kolkata", currency="EUR")
    world.rows("INSERT INTO taxi.tiers (name, base_fare) VALUES ('shared', 4.5)")
    world.rows("UPDATE roads.ways SET name = %s", f"{MARKUP} Street")
    here = dict(zip(("longitude", "latitude"), point((0, 0)).values(), strict=True))
    with phone(browser, link_of_driver(api), permissions=["geolocation"], geolocation=here) as driver:
        see(driver, "No stops for now")
        assert "pgtaxi_" not in driver.evaluate("location.href + document.cookie + JSON.stringify(localStorage)")
        wait_until(lambda: world.rows("SELECT id FROM taxi.positions"))

        details = {"rider_name": MARKUP, "note": "W" * 80, "rider_phone": "+44 (0)20 7946 0000", "passengers": 2}
        ride = book(api, tier="shared", **details)
        for text in ("Your stops have changed", MARKUP, "2 passengers"):
            see(driver, text)
        expect(driver.get_by_role("link", name="Ring").first).to_have_attribute("href", "tel:+442079460000")
        expect(driver.get_by_role("link", name="Navigate").first).to_have_attribute("href", re.compile("geo:0,20.004"))
        assert_usable(driver)
        for name in ("Ring", "Navigate"):
            link, step = driver.get_by_role("link", name=name).first, driver.get_by_role("button", name="Picked up")
            assert link.bounding_box()["y"] + link.bounding_box()["height"] <= step.bounding_box()["y"]

        with phone(browser, ride["track_url"]) as rider:
            with rider.expect_response(lambda response: "/tiles/" in response.url and b"Street" in response.body()):
                expect(rider.get_by_role("img", name="Taxi")).to_be_visible()
            promised = datetime.fromisoformat(ride["latest_pickup"]).astimezone(ZoneInfo("Asia/Kolkata"))
            for text in ("Your taxi is on its way", "€4.50", f"by {promised:%H:%M}", f"{MARKUP} Street"):
                see(rider, text)
            assert_usable(rider)
            tap(driver, "Picked up")
            see(rider, "You are on your way")
            expect(rider.get_by_role("button", name="Cancel the ride")).to_be_hidden()
            tap(driver, "Dropped off")
            see(rider, "You have arrived")
        see(driver, "No stops for now")
        expect(driver.get_by_text("Your stops have changed")).to_be_hidden()

        early = book(api, rider_name="Bo", earliest_pickup=(datetime.now(UTC) + timedelta(hours=1)).isoformat())
        see(driver, "Not due until")
        tap(driver, "OK")
        for step in ("No-show", "Picked up"):
            tap(driver, step)
            see(driver, "Bo is not due until")
            tap(driver, "No, go back")
        tap(driver, "Picked up")
        assert_usable(driver)
        assert world.ride(early["id"]).status == "assigned"
        tap(driver, "Yes, on board")
        wait_until(lambda: world.ride(early["id"]).status == "onboard")


def test_taps_without_signal_outlast_a_reload_and_a_restart_and_keep_their_times(browser, world):
    world.street()
    world.set(confirm_stops=True, max_wait_s=3600)
    world.taxi((0, 0))
    with running(world), serving(world) as api:
        ride, gone = book(api), book(api, FURTHER, rider_name="Bo")
        with (
            phone(browser, link_of_driver(api), excused=f"{OUTAGE}|status of 409") as driver,
            phone(browser, ride["track_url"], excused=OUTAGE, has_webgl=False) as rider,
        ):
            see(rider, "Pick-up in")
            driver.evaluate("navigator.serviceWorker.ready.then(() => null)")
            driver.context.set_offline(True)
            api.process.kill()
            tap(driver, "Picked up")
            tap(driver, "Dropped off")
            tapped_by = datetime.now(UTC)
            driver.reload()
            see(driver, "2 taps are saved")
            tap(driver, "Picked up")
            world.rows("SELECT taxi.cancel(%s)", gone["id"])
            driver.context.set_offline(False)
            see(rider, "No connection")

            with serving(world, "--port", api.url.rpartition(":")[2]):
                see(rider, "You have arrived")
                see(driver, "“Picked up” was not recorded for Bo")
                see(driver, "Up to date")
                assert_usable(driver)
    made = world.ride(ride["id"])
    assert made.decided_at < made.picked_up_at < made.dropped_off_at < tapped_by
    assert [kind for kind in world.events(made.id) if kind != "assigned"] == ["picked_up", "dropped_off"]


def test_a_rider_without_webgl_cancels_and_a_wrong_link_says_so(browser, api):
    ride = book(api)
    with phone(browser, ride["track_url"], has_webgl=False, color_scheme="dark", excused="status of 404") as rider:
        tap(rider, "Cancel the ride")
        assert_usable(rider)
        tap(rider, "Keep the ride")
        assert_usable(rider)
        assert api.world.ride(ride["id"]).status == "assigned"
        tap(rider, "Cancel the ride")
        tap(rider, "Yes, cancel it")
        see(rider, "This ride is cancelled")
        assert api.world.ride(ride["id"]).status == "cancelled"
        rider.route("**/wording.json", lambda route: route.fulfill(status=404), times=1)
        assert rider.goto(ride["track_url"] + "0").status == 404
        see(rider, "This link is wrong, or has expired")


def test_a_driver_signs_in_by_key_prints_reports_a_no_show_and_is_revoked(browser, api):
    world, now, key = api.world, datetime.now(UTC), api.client("driver", taxi=1)
    shift = world.insert("taxi.shifts", taxi_id=1, starts_at=now, ends_at=now + timedelta(hours=8))
    world.insert("taxi.breaks", shift_id=shift, earliest_start=now + timedelta(hours=2), duration_s=600)
    kept, absent = book(api, rider_name="Bo"), book(api, FURTHER, rider_name="Cy", note="Side door")
    with phone(browser, f"{api.url}/driver", color_scheme="dark", excused="status of 401") as driver:
        for text, answer in (("x", "unknown or revoked"), (api.client("booker").key, "not for this page")):
            driver.get_by_label("Key or link").fill(text)
            tap(driver, "Sign in")
            see(driver, answer)
        assert_usable(driver)
        driver.get_by_label("Key or link").fill(f" {key.key} ")
        tap(driver, "Sign in")
        see(driver, "Break")

        driver.emulate_media(media="print")
        expect(driver.get_by_role("button")).to_have_count(0)
        for text in ("Day sheet for taxi 1", "Side door", "Break"):
            see(driver, text)
        driver.emulate_media(media="screen")

        tap(driver, "No-show")
        tap(driver, "Undo")
        driver.get_by_text("Pick up · Cy").click()
        driver.get_by_role("button", name="No-show").last.click()
        wait_until(lambda: world.ride(absent["id"]).status == "no_show")
        assert world.ride(kept["id"]).status == "assigned"

        world.pgtaxi("key", "revoke", key.name)
        see(driver, "Key or link")
        assert "Bo" not in driver.evaluate("JSON.stringify(localStorage)")
