"""The router in memory gives the times that pgRouting gives, and keeps in step with the roads."""

import json
from datetime import UTC, datetime, timedelta
from itertools import product
from random import Random

import pytest

from benchmarks.grid_map import write_grid
from dispatcher.cycle.dispatcher import Dispatcher, Quarantine
from dispatcher.importers.graph.install import changing_the_graph, retime_arcs, set_timing
from dispatcher.importers.import_osm import import_osm
from dispatcher.model.places import NEVER, OFF_NETWORK, Place
from dispatcher.routing.memory import traffic
from dispatcher.routing.memory.compiled import KERNEL
from dispatcher.routing.router import RouterName
from tests.support.live import book, decided, serving, wait_until
from tests.support.osm import DEFAULT
from tests.support.random_city import RandomCity
from tests.support.world import START, after, at

pytestmark = pytest.mark.slow

NOW = round(START.timestamp() * 1000)
# A third of the ways get a row, some of which close the way. The rows overlap, and start and end within ten minutes.
TRAFFIC = """INSERT INTO taxi.traffic (osm_id, speed_factor, valid_from, valid_until)
    SELECT osm_id, n %% 13 / 13.0, %s::timestamptz + (n %% 3 - 1) * interval '100 s',
        %s::timestamptz + nullif(n %% 2, 0) * interval '200 s'
    FROM (SELECT DISTINCT osm_id FROM roads.ways) AS way, generate_series(1, 2) AS layer,
        CAST(abs(hashint8(osm_id + layer)) AS integer) AS n
    WHERE n %% 7 = 0"""
ARCS = "SELECT id, edge_id, source, target, cost_ms FROM taxi_internal.open_arcs(taxi_internal.from_ms(%s))"


@pytest.fixture(scope="module", autouse=True)
def compiled():
    KERNEL.wait()


def random_places(world, random):
    """Points on edges that have copies and on others, several on one edge, nodes and their copies, and no place."""
    edges = world.column("SELECT DISTINCT edge_id FROM taxi_internal.arcs ORDER BY 1")
    copied = world.column("SELECT DISTINCT edge_id FROM taxi_internal.arcs WHERE is_copy ORDER BY 1")
    nodes = world.column("SELECT DISTINCT taxi_internal.diversion_node(target) FROM taxi_internal.arcs ORDER BY 1")
    chosen = [*random.sample(edges, 4), *random.sample(copied, 3)]
    on_edges = [Place(edge, random.choice([0.0, 0.5, 1.0, random.random()])) for edge in chosen + chosen[2:6]]
    at_nodes = [Place(node=node) for node in [*random.sample(nodes, 3), nodes[-1], 2**31]]
    return list(dict.fromkeys([*on_edges, *at_nodes, OFF_NETWORK]))


def assert_is_drivable(path, arcs):
    """Each arc starts at the vertex at which the last one ended, and each whole arc takes its own time."""
    for k in range(1, len(path.arcs)):
        arc = arcs[path.arcs[k]]
        assert arc.source % 2**58 == path.nodes[k - 1]
        if path.nodes[k] is not None:
            assert (arc.target % 2**58, arc.cost_ms) == (path.nodes[k], path.usual[k] - path.usual[k - 1])


def assert_routers_agree(world, seed):
    world.rows(TRAFFIC, after(0), after(0))
    world.set_clock(0)
    random = Random(seed)
    with world.engine.begin() as db:
        both = [Dispatcher(world.engine, simulated=True, router=name) for name in RouterName]
        routers = [dispatcher.begin(db, NOW, Quarantine()).router for dispatcher in both]
        timing = routers[0].timing
        assert len(set(timing.traffic)) == 3
        for version, moment in [(timing.lightest, None), *zip(timing.traffic, [NOW, *timing.changes], strict=True)]:
            theirs, ours = (router.under(version) for router in routers)
            places = random_places(world, random)
            legs, targets = list(product(places, repeat=2)), dict.fromkeys(places, places)
            times = theirs.times(targets)
            assert ours.open_places(places) == theirs.open_places(places)
            assert ours.times(targets) == times
            assert ours.times(targets, reverse=True) == theirs.times(targets, reverse=True)
            assert all(
                ours.times({a: [b]})[a][b] == ours.times({b: [a]}, reverse=True)[b][a] == times[a][b] for a, b in legs
            )

            paths, their_paths = ours.paths(legs), theirs.paths(legs)
            drives = {(a, b): times[a][b] for a, b in legs if a != b and times[a][b] < NEVER}
            assert {leg: path.drive for leg, path in paths.items()} == drives
            assert sum(paths[leg] == their_paths[leg] for leg in paths) > 0.5 * len(paths) > 20
            if moment:
                arcs = {arc.id: arc for arc in world.rows(ARCS, moment)}
                for path in paths.values():
                    assert_is_drivable(path, arcs)

            limits = {b: random.choice([time for (_, end), time in drives.items() if end == b]) for _, b in drives}
            for b, reach in ours.reach(limits).items():
                within = {a: times[a][b] for a in places if times[a][b] <= limits[b]}
                assert {a: reach[a] for a in places if reach[a] <= limits[b]} == within


@pytest.mark.parametrize("seed", range(3))
def test_the_routers_agree_in_a_town_with_turn_restrictions_and_yards(world, tmp_path, monkeypatch, seed):
    if not seed:
        monkeypatch.setattr(KERNEL, "entries", KERNEL.interpreted)
        monkeypatch.setattr(traffic, "MAX_KEPT_TRAFFICS", 1)
    RandomCity(world, tmp_path, seed, restricted=True, access_only=True, u_turn_s=20)
    if seed == 1:
        world.rows("UPDATE taxi_internal.landmarks SET arcs = NULL")  # An older import has stored none.
    assert_routers_agree(world, seed)


@pytest.mark.parametrize("name", ["grid", "monaco"])
def test_the_routers_agree_on_a_map_where_landmarks_guide_the_search(world, tmp_path, request, name):
    if name == "grid":
        write_grid(path := tmp_path / "grid.osm.pbf", 4000)
    else:
        path = request.getfixturevalue("shared") / "data" / "maps" / f"{name}.osm.pbf"
    import_osm(world.engine, path, DEFAULT)
    assert_routers_agree(world, seed=7)


def test_a_daemon_follows_traffic_a_calibration_and_a_new_map(plain_street):
    world = plain_street
    world.taxi(at(0))

    def direct_s():
        """The ride is from the middle of the first edge to the middle of the third."""
        ride = decided(world, book(world, at(500), at(2500)))
        assert ride.direct_s == world.travel_time(at(500), at(2500))
        world.rows("SELECT taxi.cancel(%s)", ride.id)
        return ride.direct_s

    with serving(world.url, router=RouterName.MEMORY):
        assert direct_s() == 200
        world.insert("taxi.traffic", osm_id=2, speed_factor=0.5)
        assert direct_s() == 300
        with changing_the_graph(world.engine) as db:
            set_timing(db, {"road": 1.5}, is_fitted=True, adopted=True)
            retime_arcs(db)
        assert direct_s() == 450
        world.rows("DELETE FROM taxi.traffic")
        assert direct_s() == 300
        world.roads({0: at(0), 1: at(4000)}, [(0, 1, 80, 80)])
        assert direct_s() == 60


@pytest.fixture
def without_pgrouting(plain_street):
    """Every search of pgRouting's fails here."""
    plain_street.rows("ALTER FUNCTION taxi_internal.edge_query RENAME TO out_of_use")
    return plain_street


def test_run_once_asks_nothing_of_pgrouting(without_pgrouting):
    world = without_pgrouting
    world.taxi(at(0))
    book(world, at(500), at(2500))
    assert world.pgtaxi("run", "--once", "--router", "memory").stdout == "1 assigned, 0 rejected\n"


def test_a_simulation_asks_nothing_of_pgrouting(without_pgrouting):
    day = "--rate", 5, "--minutes", 3, "--taxis", 9, "--tick", 30, "--set", "rebalance=true", "--set", "reoptimise=true"
    assert json.loads(without_pgrouting.pgtaxi("simulate", *day, "--router", "memory", "--json").stdout)["served"] > 3


def test_a_daemons_optimisation_asks_nothing_of_pgrouting(without_pgrouting):
    world = without_pgrouting
    world.taxi(at(0))
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    with serving(world.url, router=RouterName.MEMORY):
        assert decided(world, book(world, at(500), at(2500), earliest_pickup=tomorrow)).status == "assigned"
        job = world.insert("taxi.optimisations", seconds=0.1, from_time=tomorrow - timedelta(hours=1))
        wait_until(lambda: world.value("SELECT finished_at FROM taxi.optimisations WHERE id = %s", job))
    assert world.row("SELECT status, bookings FROM taxi.optimisations") == ("done", 1)


def test_replicas_are_refused(world):
    assert "leave out --search-database" in world.refusal("run", "--router", "memory", "--search-database", world.url)
