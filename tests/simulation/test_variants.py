"""`pgtaxi simulate` makes and compares a run for each combination of values. The street is driven at 10 m/s."""

import json

import pytest

from dispatcher.errors import UserError
from dispatcher.reporting import comparison, comparison_page
from dispatcher.simulation.variants import variants_of
from tests.support.browser import chromium, opened
from tests.support.world import lon_lat

MADE_UP = "--rate", 3, "--minutes", 4, "--tick", 30


@pytest.fixture
def files(tmp_path):
    """Two riders are far apart, and a taxi stands 1 km from each."""

    def cells(*metres):
        return ",".join(str(degrees) for x in metres for degrees in lon_lat((x, 0)))

    trips, fleet = tmp_path / "trips.csv", tmp_path / "fleet.csv"
    trips.write_text(
        "pickup_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat\n"
        f"2030-01-01 08:00:00,{cells(1000, 3000)}\n2030-01-01 08:00:00,{cells(9000, 7000)}\n"
    )
    fleet.write_text(f"name,seats,lon,lat\nwest,4,{cells(0)}\neast,4,{cells(10_000)}\n")
    return "--trips", trips, "--fleet", fleet


def result(served, **varied):
    times = {"mean_wait_s": 120 if served else None, "mean_ride_s": 300 if served else None}
    counts = {"requests": 10, "served": served, "rejected": 10 - served, "cancelled": 0, "no_shows": 0, "taxis": 3}
    return {"varied": varied, **counts, **times, "driven_h": served, "driven_km": 20 * served, "broken_promises": 0}


def test_values_give_every_combination_once():
    variants = variants_of(["2, 1", "3", "2"], {"sharing": "false", "max_added_s": "none,600"})
    assert [(each.taxis, each.settings["max_added_s"]) for each in variants] == [
        (taxis, limit) for limit in ("none", "600") for taxis in (2, 1, 3)
    ]
    assert variants[0].varied == ["taxis", "max_added_s"]
    assert variants_of(["5", "5"], {"sharing": "false"}) == [(5, {"sharing": "false"}, [])]


@pytest.mark.parametrize(
    ("taxis", "settings", "message"),
    [
        *((text, {}, "give whole numbers") for text in ("", "5,many", "5,0", "1.5", "1,050", "100001", "1-5")),
        ("5,", {}, "lacks a value"),
        ("5", {"max_wait_s": "300,,600"}, "lacks a value"),
        ("5", {"time_zone": "UTC,Europe/Lisbon"}, "give one zone"),
        ("1,2,3,4,5,6,7", {"slack_s": "1,2,3,4,5,6"}, "make 42 runs, and the most is 36"),
    ],
)
def test_a_bad_list_is_refused(taxis, settings, message):
    with pytest.raises(UserError, match=message):
        variants_of([taxis], settings)


@pytest.mark.slow
def test_runs_are_printed_side_by_side_and_the_last_is_kept(street, files, tmp_path):
    chart = tmp_path / "runs.html"
    output = street.pgtaxi("simulate", *files, "--taxis", "2,1", "--set", "max_wait_s=50,200", "--chart", chart).stdout
    _, table, served, _, kept = output.split("\n\n")
    assert [line.split() for line in table.splitlines()[2:]] == [
        ["2", "50", "0.0", "2", "-", "-", "0.0", "0.0", "0"],
        ["1", "50", "0.0", "2", "-", "-", "0.0", "0.0", "0"],
        ["2", "200", "100.0", "0", "1.7", "3.3", "0.2", "6.0", "0"],
        ["1", "200", "50.0", "1", "1.7", "3.3", "0.1", "3.0", "0"],
    ]
    assert [line.count("▇") + line.count("#") for line in served.splitlines()[1:]] == [0, 0, 40, 20]
    assert kept == "The tables keep the last run only: taxis=1, max_wait_s=200.\n"
    assert street.column("SELECT name FROM taxi.taxis") == ["west"]
    assert table in chart.read_text(encoding="utf-8")

    street.pgtaxi("simulate", "--clear")
    assert street.value("SELECT max_wait_s FROM taxi.settings") == 600


@pytest.mark.slow
def test_each_run_is_what_its_own_command_gives(street):
    def simulate(*arguments):
        return json.loads(street.pgtaxi("simulate", *MADE_UP, *arguments, "--json").stdout)

    runs = simulate("--taxis", 4, "--taxis", 2, "--set", "max_added_s=100,none")
    rides = street.rows("SELECT * FROM taxi.rides ORDER BY id")
    assert [run.pop("varied") for run in runs] == [
        {"taxis": taxis, "max_added_s": limit} for limit in (100, None) for taxis in (4, 2)
    ]
    # Of two --set for one setting, the last holds.
    alone = simulate("--taxis", 2, "--set", "max_added_s=1", "--set", "max_added_s=null")
    assert alone | {"ms_per_request": 0} == runs[-1] | {"ms_per_request": 0}
    assert street.rows("SELECT * FROM taxi.rides ORDER BY id") == rides
    assert runs[0]["served"] < runs[2]["served"]


@pytest.mark.slow
def test_a_mistake_in_any_run_leaves_the_last_simulation_alone(street, files, tmp_path):
    street.pgtaxi("simulate", *files)
    rides = street.rows("SELECT * FROM taxi.rides ORDER BY id")
    for message, *arguments in [
        ("max_wait_s cannot be 'soon'", "--set", "max_wait_s=10,soon", "--chart", tmp_path / "runs.html"),
        ("--taxis 3 is more than the 2 in", "--taxis", "1,3"),
        ("drivers confirm their stops", "--gps-noise", 5, "--set", "confirm_stops=true,false"),
        ("cannot write", "--taxis", "2,1", "--chart", tmp_path / "missing" / "runs.html"),
    ]:
        assert message in street.refusal("simulate", *files, *arguments)
    assert street.rows("SELECT * FROM taxi.rides ORDER BY id") == rides
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fleet.csv", "trips.csv"]


def test_cancellations_and_no_shows_get_a_column():
    _, heading, *rows = comparison.table([result(5, taxis=1) | {"cancelled": 1, "no_shows": 2}, result(5, taxis=2)])
    assert [row.split()[heading.split().index("off")] for row in rows] == ["3", "0"]


@pytest.mark.slow
def test_the_page_draws_lines_along_a_number_and_else_bars(tmp_path):
    path = tmp_path / "runs.html"
    by_number = [result(n + extra, sharing=bool(extra), slack_s=n) for extra in (0, 2) for n in (8, 0)]
    lines = [["scatter", "sharing=false", ["0", "8"], [0, 80]], ["scatter", "sharing=true", ["0", "8"], [20, 100]]]
    by_name = [result(4, max_added_s=None), result(5, max_added_s=600.0)]
    with chromium() as browser:
        for results, expected in (by_number, lines), (by_name, [["bar", "", ["none", "600"], [40, 50]]]):
            path.write_text(comparison_page.render(results), encoding="utf-8")
            with opened(browser, path) as page:
                traces = page.evaluate("charts.data.map(({type, name, x, y}) => [type, name, x, y])")
                assert traces[: len(expected)] == expected
                assert page.locator(".subplot").count() == 6
