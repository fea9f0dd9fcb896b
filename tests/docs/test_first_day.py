"""A reader who does just what "Your first day" says, in a shell and in Chromium, serves a rider."""

import re
import shlex
import subprocess
from contextlib import ExitStack
from functools import reduce

import pytest
from playwright.sync_api import Locator, expect

from dispatcher.simulation.town import write_town
from tests.docs.manual import DOCS, ROOT, code_blocks
from tests.support.browser import chromium
from tests.support.live import running, wait_until
from tests.web.api import serving
from tests.web.phones import phone, see

pytestmark = pytest.mark.slow

GUIDE = DOCS / "getting-started/first-day.md"
# Each bold label in the guide is a step, such as: Type `Van 1` in **Name**.
STEP = re.compile(r"(\w+) (?:`([^`]+)` in )?\*\*(.+?)\*\*")
DESK = {"viewport": {"width": 1000, "height": 600}, "permissions": ["clipboard-read", "clipboard-write"]}


def steps_under(heading):
    section = GUIDE.read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    steps = STEP.findall(" ".join(section.split()))
    assert len(steps) == section.count("**") / 2 > 0
    return steps


def control(page, label, *roles):
    name = re.compile(rf"^{re.escape(label)}(?!\w)")
    return reduce(Locator.or_, (page.get_by_role(role, name=name) for role in roles)).first


def follow(page, steps):
    for verb, value, label in steps:
        field = control(page, label, "textbox", "spinbutton", "combobox", "checkbox")
        match verb.lower():
            case "click" if label in ("Save", "Add"):  # A reader goes on once the form has gone.
                page.get_by_role("button", name=label, exact=True).evaluate(
                    "(button) => button.classList.add('clicked')"
                )
                page.locator(".clicked").click()
                expect(page.locator(".clicked")).to_have_count(0)
            case "click" | "tap":
                control(page, label, "link", "button").click()
            case "type":
                field.fill(value)
                if field.get_attribute("role") == "combobox":
                    page.get_by_role("listbox").get_by_role("option").first.click()
            case "choose":
                field.select_option(value)
            case "tick":
                field.check()
            case "says" | "shows":
                see(page, label)
            case _:
                pytest.fail(f"no reader knows what to do with {label!r} after {verb!r}")


def test_the_guide_leads_from_a_map_file_to_a_rider_who_has_arrived(make_world, tmp_path):
    world = make_world("template0")
    (tmp_path / "pgtaxi-demo").mkdir()
    write_town(tmp_path / "pgtaxi-demo/town.osm")
    commands = [line for block in code_blocks(GUIDE, "sh") for line in block.splitlines() if line.startswith("pgtaxi")]
    load, run, serve, sign_in = commands
    world.pgtaxi(*shlex.split(load)[1:], cwd=tmp_path)
    assert (run, serve) == ("pgtaxi run 2>daemon.log &", "pgtaxi serve 2>server.log &")
    with running(world), serving(world) as api, chromium() as browser, ExitStack() as windows:
        console = world.pgtaxi(*shlex.split(sign_in.replace("http://127.0.0.1:8000", api.url))[1:]).stdout.strip()
        desk = windows.enter_context(phone(browser, console, has_webgl=False, **DESK))  # A map is slow to draw.
        follow(desk, steps_under("Describe the service"))
        follow(desk, steps_under("Add a fare and a taxi"))

        *make_link, close = steps_under("Hand the driver a link")
        follow(desk, make_link)
        expect(desk.get_by_role("img", name="QR code")).to_be_visible()
        depot = world.row("SELECT ST_X(geom) AS longitude, ST_Y(geom) AS latitude FROM taxi.taxis")._asdict()
        link = desk.get_by_label("Link", exact=True).input_value()
        driver = windows.enter_context(phone(browser, link, permissions=["geolocation"], geolocation=depot))
        follow(desk, [close])
        wait_until(lambda: world.rows("TABLE taxi.positions"))

        follow(desk, steps_under("Book the first ride"))
        link = wait_until(lambda: desk.evaluate("navigator.clipboard.readText()"))
        see(windows.enter_context(phone(browser, link, has_webgl=False)), "Van 1")
        follow(driver, steps_under("Drive it"))
        wait_until(lambda: world.value("SELECT status FROM taxi.requests") == "completed")
        ride = world.row("SELECT * FROM taxi.requests")
        assert (ride.pickup_label, ride.dropoff_label, ride.tier) == ("Market Hall", "General Hospital", "Shared")
        assert ride.fare > 2
        assert world.row("SELECT time_zone, confirm_stops FROM taxi.settings") == ("Europe/Berlin", True)
        assert world.row("SELECT booking_phone, wheelchairs FROM taxi.settings, taxi.taxis") == ("+441632960123", 1)

        follow(windows.enter_context(phone(browser, console, **DESK)), steps_under("Set your hours"))
        assert world.rows("TABLE taxi.services")
        assert world.value("SELECT count(*) FROM taxi.shifts") == 5


def test_the_guide_puts_the_readers_host_name_in_the_proxys_configuration():
    (block,) = (block for block in code_blocks(GUIDE, "sh") if "nginx" in block)
    script = 'sudo() { if [ "$1" = tee ]; then cat; fi; }\n' + block.replace("name=taxi.example.org", "name=cab.test")
    configuration = subprocess.check_output(["bash", "-ec", script], cwd=ROOT, text=True)
    assert "server_name cab.test;" in configuration
    assert "example.org" not in configuration
