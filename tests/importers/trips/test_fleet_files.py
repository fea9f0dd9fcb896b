"""A fleet file is read whole, or not at all."""

import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatcher.errors import UserError
from dispatcher.importers.trips.fleet_files import Taxi, read_fleet
from dispatcher.importers.trips.trip_files import FileOptions
from tests.support.world import lon_lat

HEADER = "name,seats,lon,lat\n"
ROWS = "Zoë,6,9.5,7.1\n007,4,9.6,7.2\n"
CLEAN = HEADER + ROWS
TAXIS = [Taxi("Zoë", 6, (9.5, 7.1)), Taxi("007", 4, (9.6, 7.2))]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("fleet") / "fleet.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_fleet(path, FileOptions(**options))

    return read


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN, {}),
        (gzip.compress(CLEAN.encode("utf-16")), {}),
        ("Our fleet\n\n" + CLEAN.replace(",", ";").replace(".", ","), {}),
        ("Latitude,Longitude,Capacity,Vehicle ID\n7.1,9.5,6, Zoë \n7.2,9.6,,007", {}),
        (CLEAN.encode("cp850"), {"encoding": "cp850"}),
        (CLEAN.encode("utf-16"), {"encoding": "cp850"}),
        (ROWS, {"columns": {"name": "1", "seats": "2", "lon": "3", "lat": "4"}}),
        (CLEAN.replace("name", "Wagen"), {"columns": {"name": "Wagen", "pickup_time": "for the trip file"}}),
        ("name,seats,lat,lon\n" + ROWS, {"swap_lon_lat": True}),
        ("name,seats,lat,lon\n" + ROWS, {"columns": {"lon": "lat", "lat": "lon"}}),
    ],
)
def test_each_form_gives_the_clean_fleet(read, content, options):
    assert read(content, **options) == (TAXIS, [])


def test_a_guessed_code_page_is_pointed_out(read):
    taxis, (warning,) = read(CLEAN.encode("cp1252"))
    assert taxis == TAXIS
    assert "if 'Zoë' is wrong, give --encoding" in warning


def test_a_stray_byte_leaves_the_rest_of_a_name_as_it_is(read):
    taxis, _ = read(CLEAN.encode().replace(b"Zo", b"\xc9 Zo"))
    assert taxis[0].name == "É Zoë"


def test_seats_that_are_assumed_are_pointed_out(read):
    taxis, (warning,) = read(CLEAN.replace("seats", "Sitze"))
    assert [taxi.seats for taxi in taxis] == [4, 4]
    assert "--column seats=THEIRS" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Zoë,4,9.5,7.1", r"line 4 has a name that an earlier taxi has \('Zoë'\)"),
        (CLEAN + ",4,9.5,7.1", "line 4 has a name that is not"),
        (CLEAN + "c,2.5,9.5,7.1", r"line 4 has a number of seats .*\('2.5'\)"),
        (CLEAN + "c,4,east,7.1", "line 4 has a coordinate that is no number"),
        (CLEAN + "c,4,0,0", r"line 4 has a point at \(0, 0\)"),
        (CLEAN + "c,4,9,5,7,1", "line 4 has more cells"),
        (HEADER, "no taxi"),
        (ROWS, "no header"),
        ("name,seats\na,4", "no column for lon, lat"),
        (gzip.compress(CLEAN.encode())[:-4], "cut short: fetch it again"),
        (gzip.compress(CLEAN.encode())[:-13], "cut short: fetch it again"),
    ],
)
def test_refusal(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


@given(st.integers(0, len(CLEAN)), st.binary(max_size=6))
def test_any_input_gives_taxis_or_one_line_for_the_user(read, start, scrap):
    try:
        taxis, _ = read(CLEAN.encode()[:start] + scrap + CLEAN.encode()[start:])
    except UserError as error:
        assert len(str(error).encode().splitlines()) == 1
    else:
        assert len({taxi.name.encode() for taxi in taxis}) == len(taxis) >= 2


@pytest.mark.slow
def test_a_fleet_that_alone_is_swapped_has_a_cure(world, tmp_path):
    world.street()
    path = tmp_path / "fleet.csv"
    path.write_text("name,seats,lat,lon\na,4,{},{}\n".format(*lon_lat((1000, 0))))
    command = ["simulate", "--fleet", path, "--rate", 2, "--minutes", 2]
    assert "--column lon=THEIRS" in world.refusal(*command)
    world.pgtaxi(*command, "--column", "lon=lat", "--column", "lat=lon")
    assert world.column("SELECT name FROM taxi.taxis") == ["a"]
