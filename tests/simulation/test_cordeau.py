"""`pgtaxi experiment cordeau`, on an instance whose nodes lie along a line."""

import json
import os

import pytest

from benchmarks.cordeau import cordeau as benchmark
from dispatcher.errors import UserError
from dispatcher.simulation.experiments.cordeau import MAX_REQUESTS, Visit, read_instance
from dispatcher.simulation.experiments.cordeau_check import cost_of, faults
from tests.support.commands import run_pgtaxi

# The best route is 0-1-2-3-4-0, for 80. It must put off both pick-ups, and leave the depot late.
INSTANCE = """\
2 4 100 3 30
  0\t 0.000\t0.000\t0\t 0\t  0 1440
  1\t10.000\t0.000\t2\t 1\t  0 1440
  2\t20.000\t0.000\t2\t 2\t  0 1440
  3\t30.000\t0.000\t2\t-1\t  0 1440
  4\t40.000\t0.000\t2\t-2\t200  215
"""
BEST = [Visit(1, 156), Visit(2, 168), Visit(3, 180), Visit(4, 200)]


@pytest.fixture
def saved(tmp_path):
    def save(text=INSTANCE, encoding="utf-8"):
        (tmp_path / "a1.txt").write_text(text, encoding)
        return tmp_path / "a1.txt"

    return save


def experiment(*arguments):
    environment = os.environ | {"PGTAXI_DATABASE_URL": "not a database"}
    return run_pgtaxi(["experiment", "cordeau", *map(str, arguments)], environment)


def test_the_first_line_may_count_requests_and_the_file_may_come_from_windows(saved):
    expected = read_instance(saved())
    assert (*expected[:4], expected.requests, expected.nodes[4]) == (2, 100, 3, 30, 2, (40, 0, 2, -2, 200, 215))
    assert read_instance(saved(INSTANCE.replace("2 4", "2 2", 1))) == expected
    assert read_instance(saved(INSTANCE.replace("\n", " \r\n\r\n").replace(".", ","), "utf-16")) == expected


def test_a_last_row_for_the_depot_binds_the_return(saved):
    instance = read_instance(saved(INSTANCE + "5 0 0 0 0 0 241\n"))
    assert (instance.requests, list(faults(instance, [BEST]))) == (2, ["node 0 is served outside its window"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (INSTANCE, "\n", "is empty"),
        ("2 4 100 3 30", "id,x,y", "line 1 is not 5 numbers"),
        ("2 4", "0 4", "line 1 has a negative limit, or a count"),
        ("2 4", "2 6", "announces 6 nodes, but has 4"),
        ("200  215", "200", "line 6 is not 7 numbers"),
        ("200  215", "200 nan", "line 6 is not 7 numbers"),
        ("200  215", "200 inf", "line 6 has a number past the limit"),
        ("200  215", "200 199", "line 6 has a window that closes before it opens"),
        ("  3\t", "  4\t", "line 5 has node 4 where node 3 is due"),
        ("-2", "-1", "node 4 must drop off the load that node 2 picks up"),
        ("2\t-2", "-2\t-2", "line 6 has a negative service time"),
        ("215\n", "215\n5 1 1 0 0 0 480", "line 7 must repeat the depot"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(saved, old, new, message):
    with pytest.raises(UserError, match=message):
        read_instance(saved(INSTANCE.replace(old, new, 1)))


def test_an_instance_may_be_as_large_as_the_limit_and_no_larger(saved):
    def of_size(n):
        return saved(f"1 {n} 1 1 1\n" + "".join(f"{k} 0 0 0 0 0 1\n" for k in range(2 * n + 1)))

    assert read_instance(of_size(MAX_REQUESTS)).requests == MAX_REQUESTS
    with pytest.raises(UserError, match="limit of 2,000 requests"):
        read_instance(of_size(MAX_REQUESTS + 1))


@pytest.mark.parametrize(
    ("limits", "routes", "fault"),
    [
        ({}, [[BEST[1], BEST[3]]], "node 1 is visited 0 times"),
        ({}, [BEST, [BEST[0], BEST[2]]], "node 1 is visited 2 times"),
        ({}, [BEST[:2], BEST[2:]], "request 1 is dropped off without being on board"),
        ({}, [[*BEST[:3], Visit(4, 199)]], "node 4 is served outside its window"),
        ({}, [[Visit(1, 157), *BEST[1:]]], "node 2 is served before the vehicle can be there"),
        ({"max_ride": 29.9}, [BEST], "request 2 rides for too long"),
        ({"max_route": 95.9}, [BEST], "the route that begins at node 1 takes too long"),
        ({"seats": 2}, [BEST], "the route that begins at node 1 needs too many seats"),
        ({"vehicles": 1}, [BEST[::2], BEST[1::2]], "2 vehicles are used"),
    ],
)
def test_the_checker_finds_each_kind_of_fault(saved, limits, routes, fault):
    instance = read_instance(saved())
    assert (list(faults(instance, [BEST])), cost_of(instance, [BEST])) == ([], 80)
    assert next(faults(instance._replace(**limits), routes)) == fault


@pytest.mark.slow
def test_the_command_proves_the_best_routes_and_needs_no_database(saved):
    result = experiment(saved(INSTANCE.replace("100", "96")), "--exact", "--json")
    routes = [[visit._asdict() for visit in BEST]]
    assert json.loads(result.stdout) == {"cost": 80, "proven": True, "bound": 80, "routes": routes}


@pytest.mark.slow
def test_the_command_says_when_it_finds_no_feasible_solution(saved):
    result = experiment(saved(INSTANCE.replace("100 3", "100 1")), "--seconds", 0.2, "--json")
    assert (result.returncode, result.stdout) == (1, "")
    assert "found no feasible solution: the best leaves out 1 of 2 requests, such as request 2" in result.stderr


@pytest.mark.slow
def test_the_benchmark_prints_the_gaps(saved, tmp_path, capsys):
    (tmp_path / "best.csv").write_text("instance,cost\na1,64.0\n")
    benchmark(saved().parent, tmp_path / "best.csv", seconds=0.2)
    assert "a instances: mean gap 25.000%, best known reached in 0 of 1" in capsys.readouterr().out
