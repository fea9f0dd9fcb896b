"""`pgtaxi import-ways` adopts osm2pgrouting's tables, and never changes them."""

import pytest

from dispatcher.errors import UserError
from dispatcher.importers.graph.staging import RoadTables
from dispatcher.importers.import_ways import import_ways
from tests.support.osm import DEFAULT, Osm
from tests.support.osm2pgrouting import EVERYTHING, osm2pgrouting

WEST, EAST = (0, 0), (200, 0)
AS_IN_3_0 = """
    ALTER TABLE copy.ways RENAME gid TO id;
    ALTER TABLE copy.ways RENAME the_geom TO geom;
    CREATE TABLE copy.ways_vertices_pgr AS
    SELECT id, '{}'::bigint[] AS in_edges, '{}'::bigint[] AS out_edges, lon AS x, lat AS y, osm_id, the_geom AS geom
    FROM theirs.ways_vertices_pgr
"""


@pytest.fixture(scope="module")
def their_tables(make_module_world, tmp_path_factory):
    """A footway joins WEST and EAST. By road, it takes 40 s eastwards and 60 s westwards."""
    osm = Osm({1: WEST, 2: EAST, 3: (0, 100), 4: (200, 100), 5: (0, -200), 6: (200, -200), 7: (300, 0)})
    osm.way(1, [1, 2], {"highway": "footway"}).way(2, [2, 7], {"highway": "steps"})
    osm.way(3, [1, 3, 4, 2], {"oneway": "yes"}).way(4, [1, 5, 6], {"oneway": "-1"})
    osm.way(5, [6, 2], {"highway": None, "cycleway": "lane"})
    world = make_module_world()
    world.rows("CREATE SCHEMA theirs")
    path = osm.write(tmp_path_factory.mktemp("map") / "map.osm")
    osm2pgrouting(world, "--file", path, "--conf", EVERYTHING, "--schema", "theirs")
    return world


def adopt_copy(world, change):
    world.rows(
        "DROP SCHEMA IF EXISTS copy CASCADE; CREATE SCHEMA copy; CREATE TABLE copy.ways AS TABLE theirs.ways;"
        f" CREATE TABLE copy.configuration AS TABLE theirs.configuration; {change}"
    )
    before = contents(world, "copy")
    dropped, _ = import_ways(world.engine, RoadTables("copy"), DEFAULT)
    assert contents(world, "copy") == before
    return dropped


def contents(world, schema):
    """Return every relation's definition and rows, with the transactions that wrote them."""
    relations = world.rows(
        "SELECT xmin, oid::regclass AS name, relkind FROM pg_class WHERE relnamespace = %s::regnamespace ORDER BY oid",
        schema,
    )
    return relations, [world.rows(f"SELECT xmin, * FROM {name}") for _, name, kind in relations if kind == "r"]


def times(world):
    return round(world.travel_time(WEST, EAST)), round(world.travel_time(EAST, WEST))


@pytest.mark.slow
def test_the_command_adopts_real_tables_without_footways_and_leaves_them_untouched(their_tables):
    before = contents(their_tables, "theirs")

    result = their_tables.pgtaxi("import-ways", "--schema", "theirs")

    assert [" ".join(line.split()) for line in result.stdout.splitlines()[:3]] == [
        "Edges 3 kept, 2 dropped",
        "1 highway=footway",
        "1 highway=steps",
    ]
    assert times(their_tables) == (40, 60)
    assert contents(their_tables, "theirs") == before
    kept = "SELECT gid, source, target, cost_s, reverse_cost_s, the_geom FROM {}.ways WHERE osm_id > 2 ORDER BY gid"
    assert their_tables.rows(kept.format("roads")) == their_tables.rows(kept.format("theirs"))


@pytest.mark.parametrize(
    "change",
    [
        AS_IN_3_0,
        "ALTER TABLE copy.ways ALTER the_geom TYPE geometry USING ST_Multi(ST_Force3D(ST_Transform(the_geom, 3857)))",
        "ALTER TABLE copy.ways DROP name, DROP cost, ALTER gid TYPE integer, ALTER cost_s TYPE numeric, ADD note text",
    ],
    ids=["3.0", "projected", "edited"],
)
def test_other_layouts_give_the_same_network(their_tables, change):
    assert adopt_copy(their_tables, change) == {"highway=footway": 1, "highway=steps": 1}
    assert times(their_tables) == (40, 60)


def test_without_a_configuration_every_edge_is_a_road(their_tables):
    assert adopt_copy(their_tables, "DROP TABLE copy.configuration") == {}
    assert times(their_tables) == (20, 20)


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        ("cost_s = NULL, reverse_cost_s = NULL", "no time either way"),
        ("cost_s = 'Infinity'", "no time either way"),
        ("the_geom = 'SRID=4326;LINESTRING EMPTY'", "its geometry is empty or not finite"),
        ("the_geom = ST_AddPoint(the_geom, ST_Point('NaN', 'NaN', 4326), 1)", "its geometry is empty or not finite"),
        ("source = NULL", "no id, source or target"),
        ("the_geom = NULL", "its geometry is not one line"),
    ],
)
def test_an_unusable_edge_is_dropped_and_counted(their_tables, damage, reason):
    two_way = "UPDATE copy.ways SET cost_s = abs(cost_s) WHERE osm_id = 4"

    assert adopt_copy(their_tables, f"{two_way}; UPDATE copy.ways SET {damage} WHERE osm_id = 3")[reason] == 1
    assert times(their_tables) == (60, 60)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("DROP TABLE copy.ways", "there is no table copy.ways"),
        ("ALTER TABLE copy.ways DROP cost_s", "has no column cost_s"),
        ("UPDATE copy.ways SET gid = 7", "the id 7 on more than one row"),
        (
            "ALTER TABLE copy.ways ALTER the_geom TYPE geometry USING ST_SetSRID(ST_Transform(the_geom, 3857), 0)",
            "not in longitude and latitude: set its geometry's SRID",
        ),
        ("DELETE FROM copy.ways", "no road in copy.ways"),
    ],
)
def test_unusable_tables_leave_the_old_network(their_tables, change, message):
    adopt_copy(their_tables, "")

    with pytest.raises(UserError, match=message):
        adopt_copy(their_tables, change)

    assert times(their_tables) == (40, 60)


def test_our_own_tables_cannot_be_adopted(their_tables):
    with pytest.raises(UserError, match="pgTaxi's own"):
        import_ways(their_tables.engine, RoadTables("roads"), DEFAULT)
