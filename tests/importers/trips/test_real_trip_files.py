"""Every row of the real trip files is a trip or is counted as skipped."""

import json
import zlib
from zoneinfo import ZoneInfo

import pytest

from dispatcher.importers.trips.trip_files import FileOptions, Trip, read_trips

pytestmark = pytest.mark.slow

NEW_YORK = ZoneInfo("America/New_York")
NYC_2013, NYC_2014, PORTO = "nyc-2013-03-01.csv", "nyc-2014-01-truncated.csv.gz", "porto-2013-07-01.csv"


def lines_under_header(path):
    content = path.read_bytes()
    if path.suffix == ".gz":
        content = zlib.decompressobj(wbits=31).decompress(content)
    return content.decode().splitlines()[1:]


@pytest.mark.parametrize("durations", [False, True])
@pytest.mark.parametrize("name", [NYC_2013, NYC_2014, PORTO])
def test_trips_and_skipped_rows_make_up_the_file(shared, name, durations):
    path = shared / "data/trips" / name
    log = read_trips(path, NEW_YORK, FileOptions(), durations=durations)
    assert len(log.trips) + log.skipped_rows == len(lines_under_header(path))
    assert log.skipped_rows < 0.05 * len(log.trips)
    assert log.is_cut_short == (name == NYC_2014)


def test_porto_agrees_with_a_json_parser(shared):
    path = shared / "data/trips" / PORTO
    rows = [json.loads(f"[{line}]") for line in lines_under_header(path)]
    traces = [(int(row[5]), json.loads(row[8])) for row in rows]
    expected = [Trip(at, tuple(fixes[0]), tuple(fixes[-1])) for at, fixes in traces if len(fixes) > 1]
    assert sorted(read_trips(path, ZoneInfo("Europe/Lisbon"), FileOptions()).trips) == sorted(expected)


def test_new_york_replays_on_manhattan(shared, world):
    world.pgtaxi("import-osm", shared / "data/maps/manhattan.osm.pbf")
    for name, minute in ((NYC_2013, "2013-03-01 08:30"), (NYC_2014, "2014-01-09 20:45")):
        path = shared / "data/trips" / name
        period = "--from", minute, "--until", f"{minute}:20"
        figures = json.loads(world.pgtaxi("simulate", "--trips", path, "--taxis", 10, *period, "--json").stdout)
        assert figures["served"] > 0
        assert figures["requests"] + figures["skipped_rows"] == len(lines_under_header(path))
        assert figures["file_cut_short"] == (name == NYC_2014)
