"""taxi.find_place finds the map's addresses, streets and named places, however a caller spells them."""

from xml.etree.ElementTree import SubElement

import psycopg
import pytest

from dispatcher.importers.osm.osm_file import Box
from dispatcher.postgres import schema
from tests.support.logins import login
from tests.support.osm import Osm
from tests.support.world import lon_lat

pytestmark = pytest.mark.slow

# These streets run east for 400 m, each 100 m north of the last. Long Road joins their west ends.
STREETS = [
    "Rua de Santa Catarina", "Avenida da Boavista", "Rua da Boavista", "Rua Dom João IV", "West 42nd Street",
    "West 13th Street", "Piazza del Duomo", "Via Monte Napoleone", "Via Roma", "Via Rota", "Landstraße",
    "Feldkircher Strasse", "Boulevard d'Italie", "Тверская улица", "Οδός Ερμού", "中山北路", "北京路", "شَارِع النيل",
    "Ulica Łąkowa", "St John's Road", "Via Michelangelo Buonarroti", "Mill Way", "Church Lane",
]  # fmt: skip
NOT_A_ROAD = {"highway": None, "maxspeed": None}


def house(number, street):
    return {"addr:housenumber": number, "addr:street": street}


def square(osm, way_id, x, y, tags, sign=1):
    corners = [sign * (way_id * 10 + k) for k in range(4)]
    for node, point in zip(
        corners, [(x - 20, y - 20), (x + 20, y - 20), (x + 20, y + 20), (x - 20, y + 20)], strict=True
    ):
        osm.node(node, point)
    osm.way(sign * way_id, [*corners, corners[0]], NOT_A_ROAD | tags)


def relation(osm, tags, *members):
    element = osm._add("relation", len(osm.elements), tags)
    for kind, ref, role in members:
        SubElement(element, "member", type=kind, ref=str(ref), role=role)


def town():
    osm = Osm({1: (0, 9000), 2: (400, 9000), 3: (100, -200), 4: (200, -200), 5: (300, -200)})
    for k, name in enumerate(STREETS):
        osm.node(100 + k, (0, 100 * k)).node(200 + k, (400, 100 * k)).way(100 + k, [100 + k, 200 + k], {"name": name})
    osm.way(1, [*range(100, 100 + len(STREETS)), 1], {"name": "Long Road", "alt_name": "The Strand"})
    osm.way(2, [1, 2], {"name": "Church Lane"})
    osm.way(3, [3, 4, 5], {"name": "Market Walk", "highway": "pedestrian"})
    osm.node(10, (0, 9300), {"place": "village", "name": "Upton"})
    osm.node(11, (50, 510), house("42", "West 13th Street"))
    osm.node(12, (50, 910), house("12", "Via Rota"))
    osm.node(13, (90, 10), house("100", "Rua de Santa Catarina") | {"amenity": "cafe", "name": "Café Majestic"})
    osm.node(14, (70, 1210), {"addr:housenumber": "7"})
    relation(osm, {"type": "associatedStreet", "name": "Boulevard d'Italie"}, ("node", 14, "house"))
    osm.node(15, (300, 20), {"railway": "station", "name": "São Bento", "name:en": "Saint Benedict"})
    osm.node(16, (320, 20), {"public_transport": "platform", "name": "São Bento"})
    osm.node(17, (10, 810), {"highway": "bus_stop", "name": "Via Roma"})
    square(osm, 50, 200, 450, house("11", "West 42nd Street"))
    square(osm, 51, 200, 650, {"amenity": "hospital", "name": "Santo António"})
    square(osm, 52, 200, 750, {})
    relation(osm, {"type": "multipolygon", "tourism": "museum", "name": "Serralves"}, ("way", 52, "outer"))
    square(osm, 53, 200, 850, {"building": "yes", "name": "New Hall"}, sign=-1)
    osm.node(20, (10, 1510), {"highway": "bus_stop", "name": "Hôpital"})
    osm.node(21, (300, 9100), {"railway": "halt", "name": "Upton - Lower Green"})
    osm.node(22, (10, 9010), {"highway": "bus_stop", "name": "Place de la Gare"})
    osm.node(23, (390, 1010), {"amenity": "fuel", "name": "Esso"})
    for k, name in enumerate(["Bäckerei zum Goldenen Löwen", "Bäckerei Anna Huber", "Bäckerei Frick"]):
        osm.node(30 + k, (20, 300 * k), {"shop": "bakery", "name": name})
    osm.node(33, (20, 60_000), {"shop": "bakery", "name": "Bäckerei"})
    # There are more pharmacies than a search draws by name, and the southernmost have the least likely names.
    for k, name in enumerate(["Lloyds", "Farmácia Nova do Bom Sucesso", *(f"Farmácia {n}00" for n in range(2, 60))]):
        osm.node(1000 + k, (380, 20 * k), {"amenity": "pharmacy", "name": name})
    return osm


@pytest.fixture(scope="module")
def mapped(make_module_world, tmp_path_factory):
    world = make_module_world()
    town().load(world, tmp_path_factory.mktemp("map"))
    return world


def labels(world, text, near=None):
    return world.column("SELECT label FROM taxi.find_place(%s, near => %s)", text, near and world.point(near))


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("RUA DOM JOAO IV", "Rua Dom João IV"),
        ("r. d. joão 4", "Rua Dom João IV"),
        ("catarina santa", "Rua de Santa Catarina"),
        ("r sta catar", "Rua de Santa Catarina"),
        ("av boavista", "Avenida da Boavista"),
        ("r boavsita", "Rua da Boavista"),
        ("avenida voavista", "Avenida da Boavista"),
        ("w 42 st", "West 42nd Street"),
        ("42 w 13 st", "42 West 13th Street"),
        ("11 West 42nd St., New York, NY", "11 West 42nd Street"),
        ("100 santa catarina", "Rua de Santa Catarina 100"),
        ("7 bd italie", "7 Boulevard d'Italie"),
        ("p.za duomo", "Piazza del Duomo"),
        ("montenapoleone", "Via Monte Napoleone"),
        ("via roma 12", "Via Roma"),
        ("land str", "Landstraße"),
        ("landstrasse", "Landstraße"),
        ("feldkircherstr.", "Feldkircher Strasse"),
        ("saint johns rd", "St John's Road"),
        ("ul lakowa", "Ulica Łąkowa"),
        ("ул. ТВЕРСКЯА", "Тверская улица"),
        ("ΟΔΟΣ ΕΡΜΟΥ", "Οδός Ερμού"),  # noqa: RUF001
        ("中山", "中山北路"),
        ("شارع النيل", "شَارِع النيل"),
        ("the strand", "Long Road"),
        ("st benedict", "São Bento"),
        ("majestic", "Café Majestic, Rua de Santa Catarina 100"),
        ("hospital sto antonio", "Santo António"),
        ("church lane upton", "Church Lane (Upton)"),
        ("long rd & 42nd", "Long Road & West 42nd Street"),
        ("bonaroti", "Via Michelangelo Buonarroti"),
        ("gare de upton", "Upton - Lower Green"),
        ("train station", "São Bento"),
        ("railway station", "São Bento"),
        ("gas station", "Esso"),
        ("krankenhuas", "Santo António"),
    ],
)
def test_the_wanted_place_comes_first(mapped, text, label):
    assert labels(mapped, text)[0] == label


@pytest.mark.parametrize(
    ("text", "kind", "point"),
    [
        ("via roma", "street", (200, 800)),
        ("market walk", "street", (200, -200)),
        ("11 west 42nd street", "address", (200, 450)),
        ("santo antonio", "hospital", (200, 650)),
        ("serralves", "museum", (200, 750)),
        ("new hall", "building", (200, 850)),
        ("via roma and long road", "junction", (0, 800)),
    ],
)
def test_a_place_has_its_kind_and_lies_at_its_middle(mapped, text, kind, point):
    assert mapped.value("SELECT kind FROM taxi.find_place(%s) LIMIT 1", text) == kind
    assert mapped.metres("SELECT geom FROM taxi.find_place(%s) LIMIT 1", text) == [point]


def test_a_station_and_its_platform_are_one_place(mapped):
    assert mapped.rows("SELECT label, kind FROM taxi.find_place('sao bento')") == [("São Bento", "station")]


def test_a_missing_house_gives_its_street_and_then_its_neighbour(mapped):
    assert labels(mapped, "13 west 42nd street")[:2] == ["West 42nd Street", "11 West 42nd Street"]


def test_the_nearer_of_two_namesakes_comes_first_but_a_better_match_beats_both(mapped):
    assert labels(mapped, "church lane", near=(0, 8000)) == ["Church Lane (Upton)", "Church Lane (Mill Way)"]
    assert labels(mapped, "church lane", near=(0, 3000)) == ["Church Lane (Mill Way)", "Church Lane (Upton)"]
    assert labels(mapped, "church lane upton", near=(0, 3000))[0] == "Church Lane (Upton)"


@pytest.fixture(scope="module")
def valley(make_module_world, tmp_path_factory):
    """Two neighbouring towns, and a distant one, have the same addresses and shops."""
    osm = Osm({1: (0, 0), 2: (30_000, 0)}).way(1, [1, 2], {"name": "Talweg"})
    for k, (name, x) in enumerate([("Tresen", 0), ("Tresenberg", 1500), ("Fernau", 30_000)], start=1):
        city = {"addr:city": name}
        osm.node(10 * k, (x, 0), {"place": "town", "name": name})
        osm.node(10 * k + 1, (x, 50), house("19", "Landstrasse") | city)
        osm.node(10 * k + 2, (x, 60), house("3", "Pfarrer Anton Maria Frommelt Gasse") | city)
        osm.node(10 * k + 3, (x, 400), {"shop": "kiosk", "name": "Kiosk"})
        osm.node(10 * k + 4, (x, 70), {"amenity": "townhall", "name": "Verwaltung" if k == 1 else "Rathaus"} | city)
    # These two are nearer to the middle of Tresenberg.
    osm.node(50, (1000, 50), house("7", "Grenzweg") | {"addr:city": "Tresen"})
    osm.node(51, (1000, 50), {"shop": "florist", "name": "Flora"})
    osm.node(52, (1500, 800), {"shop": "florist", "name": "Flora"})
    osm.node(53, (1500, 90), {"shop": "bakery", "name": "Backstube"})
    osm.node(54, (0, 900), {"amenity": "pub", "name": "Alter Gasthof Post"})
    osm.node(55, (30_000, 900), {"amenity": "pub", "name": "Alter Gasthof Postillion"})
    for k in range(40):
        osm.node(100 + k, (1500, -100 - 10 * k), {"amenity": "pharmacy", "name": f"Nummer {k}"})
    osm.node(56, (0, -600), {"amenity": "pharmacy", "name": "Zum Goldenen Engel am Alten Tor"})
    world = make_module_world()
    osm.load(world, tmp_path_factory.mktemp("valley"))
    return world


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("Landstrasse 19, Tresen", (0, 50)),
        ("landstrasse 19 tresenberg", (1500, 50)),
        ("tresne landstr 19", (0, 50)),
        ("pfarrer anton maria frommelt gasse 3 fernau", (30_000, 60)),
        ("rathaus tresen", (0, 70)),
        ("kiosk tresen", (0, 400)),
        ("kiosk tresenberg", (1500, 400)),
        ("flora tresen", (1000, 50)),
        ("apotheke tresen", (0, -600)),
        ("backstube tresen", (1500, 90)),  # Tresen has none.
        ("gasthof post", (0, 900)),
    ],
)
def test_a_named_town_and_a_whole_word_beat_nearness(valley, text, point):
    for near in (0, 0), (1500, 0), (30_000, 900):
        assert valley.metres("SELECT geom FROM taxi.find_place(%s, %s) LIMIT 1", text, valley.point(near)) == [point]


def test_a_kind_finds_its_places_after_an_exact_name_and_before_a_translated_one(mapped):
    assert labels(mapped, "hopital", near=(200, 650)) == ["Hôpital", "Santo António"]
    assert labels(mapped, "hospital", near=(10, 1510)) == ["Santo António", "Hôpital"]


@pytest.mark.parametrize("text", ["farmacia", "pharmacy", "apotheke"])
def test_the_places_of_a_kind_come_nearest_first_whatever_their_names(mapped, text):
    assert labels(mapped, text, near=(380, -500))[:3] == ["Lloyds", "Farmácia Nova do Bom Sucesso", "Farmácia 200"]


def test_an_exact_name_wins_from_afar_and_names_that_match_in_part_come_nearest_first(mapped):
    assert labels(mapped, "backerei", near=(20, 0)) == [
        "Bäckerei",
        "Bäckerei zum Goldenen Löwen",
        "Bäckerei Anna Huber",
        "Bäckerei Frick",
    ]


@pytest.mark.parametrize(
    "text",
    [
        None,
        "",
        " \t\n",
        "rua xyzzy",
        "%",
        "_",
        "\\",
        "'",
        "!(q:* <-> |&",
        "&",
        "\u0301",
        "🚕",
        "9" * 99,
        "\ufdfa" * 200,
    ],
)
def test_odd_text_finds_nothing(mapped, text):
    assert labels(mapped, text) == []


def test_only_the_start_of_a_huge_text_is_read(mapped):
    assert labels(mapped, "serralves" + " " * 200 + "duomo " * 200_000) == ["Serralves"]


def test_near_must_be_a_point_on_the_earth(mapped):
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        mapped.rows("SELECT taxi.find_place('duomo', 'POINT(200 0)')")


def test_the_extension_may_be_anywhere_and_without_it_only_one_slip_is_forgiven(mapped):
    with mapped.db.transaction(force_rollback=True):
        mapped.rows('CREATE SCHEMA "odd %s"; ALTER EXTENSION fuzzystrmatch SET SCHEMA "odd %s"')
        assert labels(mapped, "bonaroti") == ["Via Michelangelo Buonarroti"]
        mapped.rows("DROP EXTENSION fuzzystrmatch")
        assert labels(mapped, "bonaroti") == []
        assert labels(mapped, "buonaroti") == ["Via Michelangelo Buonarroti"]


def test_an_owner_who_may_not_create_the_extension_can_still_search(make_world, tmp_path):
    admin = make_world("template0")
    admin.rows(
        "CREATE EXTENSION pgrouting CASCADE;"
        "CREATE FUNCTION refuse() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''not allowed''; END';"
        "CREATE EVENT TRIGGER refuse ON ddl_command_start WHEN TAG IN ('CREATE EXTENSION') EXECUTE FUNCTION refuse()"
    )
    owner = admin.login("CREATE")
    schema.install(owner.engine)
    town().load(owner, tmp_path)
    assert owner.column("SELECT extname FROM pg_extension WHERE extname = 'fuzzystrmatch'") == []
    assert labels(owner, "pza doumo") == ["Piazza del Duomo"]


def test_every_role_may_search_and_only_operators_keep_places(mapped):
    for role in "taxi_viewer", "taxi_booker", "taxi_driver":
        caller = login(mapped, role)
        caller.rows("SET search_path = ''")
        assert labels(caller, "duomo", near=(0, 0)) == ["Piazza del Duomo"]
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            caller.insert("taxi.places", name="Depot", geom=caller.point((0, 0)))
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        labels(login(mapped), "duomo")


def test_the_operators_places_come_first_follow_their_edits_and_outlive_the_map(world, tmp_path):
    town().load(world, tmp_path)
    operator = login(world, "taxi_operator")
    for name in "Serralves", "Day Centre", "?":
        operator.insert("taxi.places", name=name, geom=world.point((0, 0)))
    assert operator.column("SELECT kind FROM taxi.find_place('seralves')") == ["own", "museum"]

    town().load(world, tmp_path, box=Box(*lon_lat((-50, -50)), *lon_lat((450, 700))))
    assert operator.column("SELECT kind FROM taxi.find_place('seralves')") == ["own"]
    assert labels(world, "majestic")

    operator.rows("UPDATE taxi.places SET name = 'Lunch Club' WHERE name = 'Day Centre'")
    operator.rows("DELETE FROM taxi.places WHERE name = 'Serralves'")
    assert [labels(world, text) for text in ("day centre", "lnuch", "serralves")] == [[], ["Lunch Club"], []]
    world.rows("TRUNCATE taxi.places")
    assert labels(world, "lunch club") == []


def test_an_adopted_map_gives_its_streets(world, tmp_path):
    town().load(world, tmp_path)
    world.rows("CREATE SCHEMA given; CREATE TABLE given.ways AS TABLE roads.ways")
    world.pgtaxi("import-ways", "--schema", "given")
    assert (labels(world, "av boavista")[0], labels(world, "serralves")) == ("Avenida da Boavista", [])
