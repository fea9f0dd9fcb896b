"""A fleet file is read whole, or not at all."""

import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatcher.errors import UserError
from dispatcher.importers.trips.fleet_files import FleetTaxi, read_fleet
from dispatcher.importers.trips.trip_files import FileOptions
from tests.support.world import lon_lat

HEADER = "name,seats,lon,lat\n"
ROWS = "Zoë,6,9.5,7.1\n007,4,9.6,7.2\n"
CLEAN = HEADER + ROWS
TAXIS = [FleetTaxi("Zoë", 6, (9.5, 7.1)), FleetTaxi("007", 4, (9.6, 7.2))]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("fleet") / "fleet.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_fleet(path, FileOptions(**options))

    return read


FORMS = {
    "clean": (CLEAN, {}),
    "gzip of UTF-16": (gzip.compress(CLEAN.encode("utf-16")), {}),
    "title and semicolons": ("Our fleet\n\n" + CLEAN.replace(",", ";").replace(".", ","), {}),
    "other names": ("Latitude,Longitude,Capacity,Vehicle ID\n7.1,9.5,6, Zoë \n7.2,9.6,,007", {}),
    "code page": (CLEAN.encode("cp850"), {"encoding": "cp850"}),
    "mark overrules --encoding": (CLEAN.encode("utf-16"), {"encoding": "cp850"}),
    "numbered columns": (ROWS, {"columns": {"name": "1", "seats": "2", "lon": "3", "lat": "4"}}),
    "named column": (CLEAN.replace("name", "Wagen"), {"columns": {"name": "Wagen", "pickup_time": "for the trips"}}),
    "swapped by flag": ("name,seats,lat,lon\n" + ROWS, {"swap_lon_lat": True}),
    "swapped by columns": ("name,seats,lat,lon\n" + ROWS, {"columns": {"lon": "lat", "lat": "lon"}}),
}


@pytest.mark.parametrize(("content", "options"), FORMS.values(), ids=FORMS)
def test_each_form_gives_the_clean_fleet(read, content, options):
    assert read(content, **options) == (TAXIS, [])


@pytest.mark.parametrize("total", ["Total,10,19.1,14.3", "TOTAL:,10,,", "Grand total,10"])
def test_a_total_is_no_taxi(read, total):
    taxis, (warning,) = read(CLEAN + total)
    assert taxis == TAXIS
    assert "line 4 is a total" in warning


def test_places_for_wheelchairs_are_counted_or_ticked(read):
    taxis, _ = read("name,seats,Wheelchair spaces,lon,lat\na,4,2,9,7\nb,4,,9,7\nc,4,Yes,9,7\nd,4,0,9,7")
    assert [taxi.wheelchairs for taxi in taxis] == [2, 0, 1, 0]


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
        pytest.param(gzip.compress(CLEAN.encode())[:-4], "cut short: fetch it again", id="gzip cut in its trailer"),
        pytest.param(gzip.compress(CLEAN.encode())[:-13], "cut short: fetch it again", id="gzip cut in a row"),
    ],
    ids=lambda value: "file" if "\n" in value else None,
)
def test_a_bad_file_is_refused_with_its_fault(read, content, message):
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
def test_a_swapped_fleet_file_is_refused_with_flags_that_mend_it(world, tmp_path):
    world.street()
    path = tmp_path / "fleet.csv"
    path.write_text("name,seats,lat,lon\na,4,{},{}\n".format(*lon_lat((1000, 0))))
    command = ["simulate", "--fleet", path, "--rate", 2, "--minutes", 2]
    assert "--column lon=THEIRS" in world.refusal(*command)
    world.pgtaxi(*command, "--column", "lon=lat", "--column", "lat=lon")
    assert world.column("SELECT name FROM taxi.taxis") == ["a"]
