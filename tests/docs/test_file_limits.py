"""The limits on files in docs/reference/limits.md hold: a value at a limit is accepted, and one past it is refused."""

import gzip
from zoneinfo import ZoneInfo

import pytest

from dispatcher.errors import UserError
from dispatcher.importers.osm.profile import read_mapconfig, read_profile
from dispatcher.importers.tables import text_files
from dispatcher.importers.trips.fleet_files import read_fleet
from dispatcher.importers.trips.trip_files import FileOptions, read_trips
from tests.docs.manual import LIMITS, maximum

TRIPS = "pickup_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat\n2030-05-06 08:00,20,1,20,2\n"
FLEET = "name,seats,lon,lat\na,4,20,1\n"


def trips(path):
    return read_trips(path, ZoneInfo("UTC"), FileOptions()).trips


def fleet(path):
    return read_fleet(path, FileOptions())[0]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("ending", ["", "\n", "\r\n"])
@pytest.mark.parametrize(("read", "text"), [(trips, TRIPS), (fleet, FLEET)], ids=["trips", "fleet"])
def test_a_line_may_be_as_long_as_the_limit_and_no_longer(saved, read, text, ending):
    limit = maximum("a line of a trip or fleet file")
    header, row = text.splitlines()
    assert len(read(saved(f"{header}\n{row.ljust(limit)}{ending}"))) == 1
    with pytest.raises(UserError, match=f"line 2 is past the limit of {limit:,} characters"):
        read(saved(f"{header}\n{row.ljust(limit + 1)}{ending}"))


def test_a_file_may_have_as_many_lines_as_the_limit_and_no_more(saved):
    limit = maximum("a fleet file")
    assert len(fleet(saved(FLEET + "\n" * (limit - 2)))) == 1
    with pytest.raises(UserError, match=f"limit of {limit:,} lines"):
        fleet(saved(FLEET + "\n" * (limit - 1)))
    assert text_files.TextFile(saved(TRIPS)).max_lines == maximum("a trip file")


def test_a_gzip_bomb_is_refused_but_not_a_large_or_a_well_packed_file(saved):
    blank = " " * 9_999 + "\n"
    assert len(trips(saved(gzip.compress((TRIPS + blank * 999).encode())))) == 1
    assert len(trips(saved(gzip.compress((TRIPS + blank * 1100).encode(), compresslevel=0)))) == 1
    with pytest.raises(UserError, match=f"limit of {maximum('a gzip file, unpacked')} times its size"):
        trips(saved(gzip.compress(TRIPS.encode()) + gzip.compress(blank.encode() * 100) * 100))


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_profile, "signal_delay_s = 1"),
        (read_mapconfig, '<tag_name name="a"><tag_value name="b" id="1"/></tag_name>'),
    ],
)
def test_a_profile_may_be_as_large_as_the_limit_and_no_larger(saved, read, text):
    limit = maximum("a profile or an osm2pgrouting configuration")
    assert read(saved(text.ljust(limit))).classes
    with pytest.raises(UserError, match=f"limit of {limit:,} bytes"):
        read(saved(text.ljust(limit + 1)))


@pytest.mark.parametrize(
    ("what", "text"),
    [
        ("a speed in a profile", "classes.road = { id = 1, maxspeed = %s }"),
        ("a speed in a profile", "named_limits.walk = %s"),
        ("share_of_limit in a profile", "classes.road = { id = 1, maxspeed = 50, share_of_limit = %s }"),
        ("a delay in a profile", "signal_delay_s = %s"),
        ("a delay in a profile", "junction_delay_s = %s"),
    ],
)
def test_the_numbers_of_a_profile_must_lie_within_their_limits(saved, what, text):
    lowest, highest = LIMITS[what]
    for value in (lowest, highest):
        assert read_profile(saved(text % value)).classes
    for value in (lowest - 0.001, highest + 0.001, "nan", "inf"):
        with pytest.raises(UserError, match=r"must be|needs a"):
            read_profile(saved(text % value))
