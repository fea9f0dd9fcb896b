"""`pgtaxi import-osm` reads every format, refuses bad files, and obeys --bbox and --profile."""

import gzip
from random import Random

import pytest

from benchmarks.grid_map import convert, write_grid
from dispatcher.errors import UserError
from dispatcher.importers.import_osm import import_osm
from dispatcher.importers.osm.osm_file import Box
from dispatcher.simulation.town import write_town
from tests.support.osm import DEFAULT, Osm
from tests.support.world import lon_lat

FORMATS = [".osm.pbf", ".osm", ".osm.gz", ".osm.bz2"]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The same map is written in each format."""
    files = {suffix: tmp_path_factory.mktemp("town") / f"town{suffix}" for suffix in FORMATS}
    for path in files.values():
        write_town(path)
    return files


def street():
    return Osm({n: (100 * n, 0) for n in range(1, 8)}).way(1, range(1, 8))


def box(south_west, north_east):
    return Box(*lon_lat(south_west), *lon_lat(north_east))


def network(world):
    tables = ("roads.ways", "roads.ways_vertices_pgr", "roads.configuration", "taxi_internal.arcs")
    return [world.rows(f"SELECT * FROM {table} ORDER BY 1") for table in tables]


def test_every_format_gives_the_same_network_whatever_the_file_is_called(reused_world, town, tmp_path):
    networks = []
    for path in town.values():
        (download := tmp_path / "map").write_bytes(path.read_bytes())
        import_osm(reused_world.engine, download, DEFAULT)
        networks.append(network(reused_world))

    assert len(networks[0][0]) > 400
    assert networks == [networks[0]] * len(FORMATS)


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_file_that_is_cut_short_leaves_the_old_network(load, town, tmp_path, suffix):
    world, whole = load(street()), town[suffix].read_bytes()
    before = network(world)

    for length in (1, 20, len(whole) // 2, len(whole) - 5):
        (path := tmp_path / f"cut{suffix}").write_bytes(whole[:length])
        with pytest.raises(UserError, match="cut short, damaged or not OSM data"):
            import_osm(world.engine, path, DEFAULT)

    assert network(world) == before


def test_a_wrong_file_is_named_for_what_it_is_and_leaves_the_old_network(load, tmp_path):
    def xml(osm):
        return osm.write(tmp_path / "made.osm").read_bytes()

    two_nodes = {1: (0, 0), 2: (100, 0)}
    changes = xml(street()).replace(b'<osm version="0.6">', b'<osmChange version="0.6"><create>')
    wrong = {
        b"": "is empty",
        b"<!DOCTYPE html><html><body>404 Not Found</body></html>": "not OSM data",
        b"pickup_time,pickup_lon\n": "not OSM data",
        gzip.compress(b'{"type": "FeatureCollection"}'): "not OSM data",
        Random(1).randbytes(5000): "not OSM data",
        xml(street()).replace(b'lat="0.0000000"', b'lat="north"'): "not OSM data",
        xml(street()).replace(b"utf-8", b"windows-1252"): "save it as UTF-8",
        changes.replace(b"</osm>", b"</create></osmChange>"): "holds changes or history",
        xml(Osm(two_nodes).way(1, [1, 2], {"highway": "footway"})): "no road that a taxi can use",
        xml(Osm().way(1, [1, 2])): "the nodes of its roads are missing",
        # This fault shows only after the old rows have been deleted.
        xml(Osm(two_nodes).way(1, [1, 2], {"oneway": "yes"})): "can be both reached and left",
    }
    world = load(street())
    before = network(world)

    for content, message in wrong.items():
        (path := tmp_path / "wrong.osm.pbf").write_bytes(content)
        with pytest.raises(UserError, match=message):
            import_osm(world.engine, path, DEFAULT)
    for path in (tmp_path, tmp_path / "absent.osm"):
        with pytest.raises(UserError, match="there is no file"):
            import_osm(world.engine, path, DEFAULT)

    assert network(world) == before
    assert world.travel_time((100, 0), (700, 0)) == pytest.approx(60, abs=0.1)


def test_a_box_keeps_each_segment_that_has_an_end_in_it(load):
    world = load(street().node(8, (700, 100)).way(2, [7, 8]), box=box((250, -50), (450, 50)))

    assert world.rows("SELECT source_osm, target_osm FROM roads.ways") == [(2, 5)]
    assert world.read.dropped == {"outside --bbox": 1}


def test_a_way_that_leaves_the_box_and_comes_back_is_not_joined_up(load):
    points = [(0, 0), (0, 100), (0, 200), (100, 200), (100, 100), (100, 0)]

    world = load(Osm(dict(enumerate(points, 1))).way(1, range(1, 7)), box=box((-50, -50), (150, 50)))

    assert world.rows("SELECT source_osm, target_osm FROM roads.ways ORDER BY gid") == [(1, 2), (5, 6)]


def test_a_box_with_no_road_in_it_is_refused(load):
    with pytest.raises(UserError, match="lies in --bbox"):
        load(street(), box=box((0, 500), (900, 900)))


def test_the_benchmarks_grid_is_connected_and_has_banned_turns(reused_world, tmp_path):
    write_grid(tmp_path / "grid.osm.pbf", edges=1000)
    convert(tmp_path / "grid.osm.pbf", tmp_path / "grid.osm")

    read, turns, size = import_osm(reused_world.engine, tmp_path / "grid.osm", DEFAULT)

    assert size.edges == pytest.approx(1000, rel=0.1)
    assert (size.cut_off_edges, read.missing_nodes, turns.kept, turns.dropped) == (0, 0, 4, {})


@pytest.mark.slow
def test_the_command_installs_the_schema_and_says_what_it_kept_and_dropped(make_world, tmp_path):
    osm = Osm({n: (100 * n, 0) for n in range(1, 7)}).node(7, (700, 0), {"barrier": "bollard"}).node(8, (9000, 0))
    osm.way(1, [1, 2, 3]).way(2, [3, 4, 7, 99]).way(3, [2, 5], {"highway": "steps"}).way(4, [3, 6], {"access": "no"})
    osm.node(9, (9100, 0)).way(5, [8, 9]).restriction("no_u_turn", 1, 3, 1).restriction("no_left_turn", 1, 3, 4)
    (profile := tmp_path / "mine.toml").write_text("[classes]\nresidential = { id = 1, maxspeed = 30 }")
    world = make_world("template0")

    result = world.pgtaxi(
        "import-osm", osm.write(tmp_path / "my map.osm"), "--bbox", "-20.05, -1, 20.05, 1", "--profile", profile
    )

    assert [" ".join(line.split()) for line in result.stdout.splitlines()] == [
        "Ways 2 kept, 3 dropped",
        "1 closed to taxis by access=no",
        "1 highway=steps",
        "1 outside --bbox",
        "Nodes 1 missing from the file; ways are cut there",
        "Barriers 1 that a taxi cannot pass",
        "Turn restrictions 1 kept, 1 dropped",
        "1 on a way that was left out",
        "Network 2 edges, 3 vertices, 0.6 km",
        "Not routed 0 of those edges, which cannot be both reached and left",
    ]
    assert world.travel_time((100, 0), (700, 0)) == pytest.approx(60, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("bbox", ["7.4,43.7,7.5", "7.5,43.7,7.4,43.8", "nan,0,1,1"])
def test_a_bad_box_is_refused_in_one_line(reused_world, town, bbox):
    assert "WEST,SOUTH,EAST,NORTH" in reused_world.refusal("import-osm", town[".osm"], "--bbox", bbox)
