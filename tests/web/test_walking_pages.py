"""A ride with a walk at each end, in the API and on the rider's and the driver's pages."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.live import running
from tests.web.api import point, serving
from tests.web.phones import assert_usable, phone, see, tap

pytestmark = pytest.mark.slow


def test_the_offer_the_rider_and_the_driver_all_show_the_meeting_points(world):
    nodes = {1: (0, 0), 2: (500, 0), 3: (2000, 0), 4: (500, 100), 5: (2000, 150)}
    world.roads(nodes, [(1, 2, 50, 50), (2, 3, 150, 150), (2, 4, 200, 200), (3, 5, 200, 200)])
    world.rows("UPDATE roads.ways SET name = CASE WHEN gid <= 2 THEN 'High Street' ELSE 'Long Lane' END")
    world.set(max_walk_m=200, walk_kmh=3.6, confirm_stops=True)
    world.taxi((0, 0))
    with running(world), serving(world) as api, chromium() as browser:
        desk = api.client("operator")
        trip = {"pickup": point(nodes[4]), "dropoff": point(nodes[5]), "pickup_label": "Rose Cottage"}
        (offer,) = desk.post("/v1/quotes", json=trip).json()["offers"]
        ride = desk.post("/v1/rides", json={"offer_id": offer["id"]}).json()
        for each in offer, ride:
            assert each["boarding_point"] == pytest.approx(point(nodes[2]))
            assert each["alighting_point"] == pytest.approx(point(nodes[3]))
            assert (round(each["walk_s"]), round(each["last_walk_s"])) == (250, 150)
        link = world.pgtaxi("key", "create", "Ana", "--role", "driver", "--taxi", "taxi 1", "--link", api.url).stdout
        with phone(browser, link.strip()) as driver, phone(browser, ride["track_url"]) as rider:
            see(driver, "Walks here: 2 min")
            expect(driver.get_by_role("heading", name="High Street")).to_be_visible()
            for text in ("Walk to the pick-up now. It takes 2 min.", "High Street", "Then a walk of 3 min"):
                see(rider, text)
            expect(rider.get_by_role("img", name="Where you set out")).to_be_visible()
            assert_usable(rider)
            tap(driver, "Picked up")
            see(rider, "You are on your way")
            tap(driver, "Dropped off")
            see(rider, "Your taxi has dropped you off")
            expect(rider.get_by_role("img", name="Where you are going")).to_be_visible()
