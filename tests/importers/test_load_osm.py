"""`scripts/load-osm` writes what the real osm2pgrouting writes."""

import pytest

from benchmarks.grid_map import convert
from tests.support.osm import Osm
from tests.support.osm2pgrouting import CARS, EVERYTHING, SHORT_FLAGS, load_osm, osm2pgrouting

pytestmark = pytest.mark.slow

TABLES = ("ways", "ways_vertices_pgr", "configuration")
POINTS = {1: (0, 0), 2: (100, 0), 3: (200, 0), 4: (300, 0), 5: (400, 0)}
ROUTE = """
    SELECT a.osm_id AS start, b.osm_id AS finish, round(agg_cost::numeric, 1)
    FROM pgr_dijkstraCost(
        'SELECT gid AS id, source, target, cost_s AS cost, reverse_cost_s AS reverse_cost FROM {0}.ways
         WHERE osm_id IN (SELECT osm_id FROM {1}.ways)',
        ARRAY(SELECT id FROM {0}.ways_vertices_pgr WHERE osm_id = ANY (%s)),
        ARRAY(SELECT id FROM {0}.ways_vertices_pgr WHERE osm_id = ANY (%s))
    )
    JOIN {0}.ways_vertices_pgr AS a ON a.id = start_vid JOIN {0}.ways_vertices_pgr AS b ON b.id = end_vid
    ORDER BY 1, 2
"""


@pytest.fixture(scope="module")
def monaco(make_module_world, shared, tmp_path_factory):
    """Both programs have loaded Monaco, into the schemas `theirs` and `ours`."""
    world, xml = make_module_world(), tmp_path_factory.mktemp("monaco") / "monaco.osm"
    convert(shared / "data" / "maps" / "monaco.osm.pbf", xml)
    world.rows("CREATE SCHEMA theirs; CREATE SCHEMA ours")
    osm2pgrouting(world, "--file", xml, "--conf", CARS, "--schema", "theirs", "--clean")
    load_osm(world, "--file", xml, "--conf", CARS, "--schema", "ours", "--clean")
    return world


@pytest.fixture
def pieces(tmp_path):
    """Each file holds one street, and the streets join end to end."""
    return [
        Osm({n: POINTS[n], n + 1: POINTS[n + 1]}).way(n, [n, n + 1]).write(tmp_path / f"{n}.osm") for n in range(1, 5)
    ]


def columns(world, table):
    return world.rows(
        "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute"
        " WHERE attrelid = %s::regclass AND attnum > 0 ORDER BY attnum",
        table,
    )


@pytest.mark.parametrize("table", TABLES)
def test_the_tables_have_the_same_columns_and_types(monaco, table):
    theirs = columns(monaco, f"theirs.{table}")

    assert columns(monaco, f"ours.{table}") == columns(monaco, f"roads.{table}") == theirs


def test_the_same_streets_are_split_at_the_same_junctions_with_the_same_values(monaco):
    query = (
        "SELECT osm_id, source_osm, target_osm, ST_AsText(the_geom), tag_id, name, rule, one_way, oneway,"
        " length, length_m, cost, reverse_cost, cost_s, reverse_cost_s, x1, y1, x2, y2, maxspeed_forward,"
        " maxspeed_backward, priority FROM {}.ways WHERE osm_id IN (SELECT osm_id FROM ours.ways) ORDER BY 1, 2, 3, 4"
    )

    ours, theirs = (monaco.rows(query.format(schema)) for schema in ("ours", "theirs"))

    # Where an edge has no length, their time is 0 and ours is 1 ms.
    assert [tuple(row) for row in ours] == [pytest.approx(tuple(row), abs=0.001) for row in theirs]
    assert [row.reverse_cost for row in ours] == pytest.approx([row.reverse_cost for row in theirs], abs=1e-9)
    # The other edges are closed to taxis.
    assert len(ours) > 0.95 * monaco.value("SELECT count(*) FROM theirs.ways")


def test_the_vertices_and_classes_are_the_same(monaco):
    vertices = "SELECT osm_id, eout, lon, lat, cnt, chk, ein, the_geom FROM {}.ways_vertices_pgr WHERE osm_id > 0"
    classes = "SELECT to_jsonb(class) - 'id' FROM {}.configuration AS class ORDER BY tag_id"

    assert set(monaco.rows(vertices.format("ours"))) <= set(monaco.rows(vertices.format("theirs")))
    assert monaco.rows(classes.format("ours")) == monaco.rows(classes.format("theirs"))


def test_pgr_dijkstra_runs_unchanged_and_finds_the_same_times(monaco):
    nodes = monaco.column("SELECT osm_id FROM ours.ways_vertices_pgr WHERE id % 150 = 0")

    ours, theirs = (monaco.rows(ROUTE.format(schema, "ours"), nodes, nodes) for schema in ("ours", "theirs"))

    assert len(ours) > 200
    assert ours == theirs


def test_the_default_configuration_gives_footways_and_a_way_of_one_node_still_splits(world, tmp_path):
    osm = Osm(POINTS).way(1, [1, 2, 3], {"maxspeed": None}).way(2, [2], {"highway": "path"})
    osm.way(3, [3, 4], {"highway": "footway"}).way(4, [4, 5], {"highway": None, "tracktype": "grade1"})
    path = osm.write(tmp_path / "map.osm")

    osm2pgrouting(world, "--file", path, "--prefix", "their_")
    load_osm(world, "--file", path, "--conf", EVERYTHING, "--prefix", "our_", "--clean")

    ways = "SELECT source_osm, target_osm, tag_id, maxspeed_forward, priority FROM {}ways ORDER BY 1, 2"
    assert len(world.rows(ways.format("our_"))) == 4
    assert world.rows(ways.format("our_")) == world.rows(ways.format("their_"))


def test_short_flags_names_and_a_configuration_of_ones_own_work_as_in_osm2pgrouting(make_world, tmp_path):
    osm = Osm(POINTS).way(1, [1, 2], {"maxspeed": None}).way(2, [2, 3], {"maxspeed": None, "cycleway": "lane"})
    path, conf = osm.way(3, [3, 4], {"highway": "primary"}).write(tmp_path / "map"), tmp_path / "conf.xml"
    conf.write_text(
        '<configuration><tag_name name="highway" id="1" maxspeed="70" priority="3">'
        '<tag_value name="residential" id="101"/></tag_name><tag_name name="cycleway" id="2">'
        '<tag_value name="lane" id="201" priority="2"/></tag_name></configuration>'
    )
    world = make_world("template0")
    world.rows("CREATE EXTENSION postgis; CREATE SCHEMA theirs; CREATE SCHEMA ours")
    names = ["-f", path, "-c", conf, "-W", "unused", "--prefix=my_", "--suffix", "_2"]

    osm2pgrouting(world, *names, "--schema", "theirs")
    load_osm(world, *names, "--sch", "ours", flags=SHORT_FLAGS)

    tables = "SELECT tablename FROM pg_tables WHERE schemaname = %s AND tablename !~ 'interest' ORDER BY 1"
    assert world.column(tables, "ours") == world.column(tables, "theirs")
    ways = "SELECT osm_id, tag_id, maxspeed_forward, priority FROM {}.my_ways_2 ORDER BY 1"
    assert world.rows(ways.format("ours")) == world.rows(ways.format("theirs")) == [(1, 101, 70, 3), (2, 201, 50, 2)]


@pytest.mark.parametrize("programs", [(load_osm, osm2pgrouting), (osm2pgrouting, load_osm)], ids=["ours", "theirs"])
def test_either_program_adds_to_the_others_tables(world, pieces, programs):
    first, second = programs

    for program, piece in [(first, 0), (second, 2), (first, 1), (load_osm, 1), (second, 3)]:
        program(world, "--file", pieces[piece], "--conf", CARS)

    assert world.column("SELECT osm_id FROM ways ORDER BY 1") == [1, 2, 3, 4]
    assert world.rows(ROUTE.format("public", "public"), [1], [5]) == [(1, 5, 40)]


def test_clean_replaces_the_rows_and_keeps_views_but_not_for_a_bad_file(world, pieces):
    osm2pgrouting(world, "--file", pieces[0], "--conf", CARS)
    world.rows("CREATE VIEW mine AS SELECT osm_id FROM ways")
    pieces[1].write_text(pieces[1].read_text()[:-20])

    assert "cut short" in load_osm(world, "--file", pieces[1], "--clean", check=False).stderr
    assert world.column("TABLE mine") == [1]

    load_osm(world, "--file", pieces[2], "--clean")
    assert world.column("TABLE mine") == [3]
    assert world.column("SELECT osm_id FROM ways_vertices_pgr ORDER BY 1") == [3, 4]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            "ALTER TABLE ways RENAME gid TO id; ALTER TABLE ways RENAME the_geom TO geom",
            "public.ways has no column gid, the_geom",
        ),
        ("DROP TABLE ways; ALTER TABLE ways_vertices_pgr RENAME lon TO x", "ways_vertices_pgr has no column lon"),
        ("DROP TABLE configuration; CREATE TABLE configuration (id integer, theme text)", "has no column tag_id"),
    ],
    ids=["ways of 3.0", "vertices of 3.0", "another program's table"],
)
def test_tables_in_another_layout_are_refused_in_one_line_and_keep_their_rows(world, pieces, change, cause):
    load_osm(world, "--file", pieces[0])
    world.rows(change)
    for flags in ([], ["--clean"]):
        (line,) = load_osm(world, "--file", pieces[1], *flags, check=False).stderr.splitlines()
        assert cause in line and "give another --schema" in line
    assert world.column("SELECT osm_id FROM ways_vertices_pgr ORDER BY 1") == [1, 2]


def test_tables_with_reordered_columns_and_generated_ids_are_filled_by_name(world, pieces):
    load_osm(world, "--file", pieces[0])
    world.rows("ALTER TABLE ways DROP length, ADD note text, ADD length float8; DELETE FROM configuration")
    for table, key in zip(TABLES, ("gid", "id", "id"), strict=True):
        world.rows(f"ALTER TABLE {table} ALTER {key} SET GENERATED ALWAYS")
    load_osm(world, "--file", pieces[1], "--clean")
    load_osm(world, "--file", pieces[2])
    assert world.rows("SELECT osm_id, round(length_m), note FROM ways ORDER BY 1") == [(2, 100, None), (3, 100, None)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--addnodes", "--tags", "--chunk", "500", "--no-index"], "--addnodes, --tags, --chunk, --no-index cannot be"),
        (["--fast"], "--fast"),
        (["--schema", "absent"], "there is no schema absent"),
        (["--schema", "roads"], "use `pgtaxi import-osm`"),
        (["--dbname", "absent"], "correct --dbname"),
        (["--dbname", "postgres"], "CREATE EXTENSION postgis"),
    ],
)
def test_a_mistake_is_refused_in_one_line(reused_world, pieces, arguments, message):
    (line,) = load_osm(reused_world, "--file", pieces[0], *arguments, check=False).stderr.splitlines()

    assert message in line
