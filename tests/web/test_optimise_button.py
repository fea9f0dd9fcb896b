"""The console's button that has a day's bookings planned again."""

import pytest

from tests.daemon.test_optimisation import EAST, Day
from tests.support.live import running
from tests.web.phones import assert_usable, see, tap
from tests.web.test_console import console

pytestmark = pytest.mark.slow


def test_the_button_waits_for_a_daemon_and_then_shows_the_days_figures(browser, api):
    day = Day(api.world)
    with console(browser, api) as desk:
        desk.evaluate("(date) => (location.hash = `day/${date}`)", day.date)
        tap(desk, "Optimise")
        see(desk, "Starting…")
        with running(api.world):
            see(desk, "This saves 12 min of driving. 2 rides have another taxi.")
            see(desk, "Driving goes from 18 to 6 min, distance from 10.5 to 3.5 km")
        assert day.taxis() == [EAST, EAST]
        assert_usable(desk)
