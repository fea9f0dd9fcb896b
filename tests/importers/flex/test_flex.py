"""GTFS-Flex feeds become zones and services, and an exported feed is valid and means what the tables do."""

import json
from datetime import date, timedelta
from shutil import make_archive

import gtfs_guru
import pytest

from dispatcher.errors import UserError
from dispatcher.importers.flex.feed import open_feed
from dispatcher.importers.flex.services import read_services

HOUR = 3600
STOP_TIMES = (
    "trip_id,stop_sequence,stop_id,location_id,location_group_id,pickup_type,drop_off_type,"
    "start_pickup_drop_off_window,end_pickup_drop_off_window,pickup_booking_rule_id\n"
)


def square(key, west, **properties):
    ring = [[west, 0], [west + 1, 0], [west + 1, 1], [west, 1], [west, 0]]
    return {"id": key, "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


FEED = {
    "agency.txt": "agency_timezone\nEurope/Lisbon",
    "locations.geojson": json.dumps({"features": [square("west", 0, stop_name='=Town, "old"'), square("east", 2)]}),
    "stops.txt": "stop_id,stop_lat,stop_lon\na,0.5,5\nb,0.5,6",
    "location_groups.txt": "location_group_id,location_group_name\nhalts,Stations",
    "location_group_stops.txt": "location_group_id,stop_id\nhalts,a\nhalts,b",
    "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "week,1,1,1,1,1,0,0,20300101,20301231",
    "calendar_dates.txt": "service_id,date,exception_type\nweek,20300507,2\nweek,20300511,1\nfair,20300512,1",
    "booking_rules.txt": "booking_rule_id,booking_type,prior_notice_duration_min,prior_notice_last_day,"
    "prior_notice_last_time,prior_notice_start_day,prior_notice_start_time\n"
    "soon,1,30\neve,2,,1,17:00:00,7,00:00:00",
    "trips.txt": "trip_id,service_id\nnight,week\nfair,fair\nlost,week",
    "stop_times.txt": STOP_TIMES + "night,10,,,halts,1,2,20:00:00,26:00:00\nnight,9,,west,,2,1,20:00:00,25:30:00,soon\n"
    "fair,1,,east,,2,1,8:00:00,12:00:00,eve\nfair,2,,east,,1,2,08:00:00,11:00:00\n"
    "lost,1,,nowhere,,2,1,08:00:00,12:00:00\nlost,2,,west,,1,2,08:00:00,12:00:00\nbus,1,a",
}
DRAFT = {
    "location_groups.txt": "",
    "location_group_stops.txt": "",
    "areas.txt": "area_id,area_name\nhalts,Stations",
    "stop_areas.txt": "area_id,stop_id\nhalts,a\nhalts,b",
    "stop_times.txt": FEED["stop_times.txt"].replace("stop_id,location_id,location_group_id", "x,stop_id,y")
    .replace(",,halts", ",halts,"),
}  # fmt: skip
SERVICES = """
    SELECT a.name AS origin, b.name AS destination, weekdays, opens, closes, min_notice_s, max_notice_s
    FROM taxi.services JOIN taxi.zones AS a ON a.id = from_zone_id JOIN taxi.zones AS b ON b.id = to_zone_id
    ORDER BY 1, 2, 3, 4, 5
"""


@pytest.fixture
def write(tmp_path):
    def write(changes=None):
        (folder := tmp_path / "feed").mkdir(exist_ok=True)
        for name, text in (FEED | (changes or {})).items():
            (folder / name).write_text(text, encoding="utf-8-sig")
        return folder

    return write


def read(path):
    with open_feed(path) as feed:
        return read_services(feed)


def test_a_service_joins_a_pickup_to_a_later_dropoff_with_its_days_hours_and_notice(write):
    found = read(write())
    night, fair = found.services
    assert (night.origin.id, night.destination.name, *night[3:]) == (
        "west",
        "Stations",
        20 * HOUR,
        25.5 * HOUR,
        1800,
        None,
    )
    assert night.calendar == (
        (1, 2, 3, 4, 5),
        date(2030, 1, 1),
        date(2030, 12, 31),
        (date(2030, 5, 11),),
        (date(2030, 5, 7),),
    )
    assert fair[2:] == (
        ((), None, None, (date(2030, 5, 12),), ()),
        8 * HOUR,
        11 * HOUR,
        15 * HOUR,
        (7 * 24 + 11) * HOUR,
    )
    assert found.skipped_trips == {
        "a location that the feed does not define ('nowhere')": ["lost"],
        "a fixed timetable": ["bus"],
    }


def test_the_draft_layout_and_a_zipped_folder_give_the_same_services(write, tmp_path):
    adopted = read(write())
    make_archive(tmp_path / "draft", "zip", tmp_path, write(DRAFT).name)
    assert read(tmp_path / "draft.zip") == adopted


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("locations.geojson", "{", "no GeoJSON"),
        ("trips.txt", "trip_id;service_id", "no column trip_id"),
        ("stops.txt", 'stop_id\n"a', "quotation mark"),
    ],
)
def test_a_broken_file_is_named(write, name, text, message):
    with pytest.raises(UserError, match=f"{name} in .*{message}"):
        read(write({name: text}))


@pytest.mark.slow
def test_importing_again_replaces_only_what_was_imported_and_a_failure_changes_nothing(world, write):
    mine = world.insert("taxi.zones", name="east", geom="SRID=4326;POLYGON((9 0,9 1,8 1,9 0))")
    told = world.pgtaxi("import-flex", write()).stderr
    assert "'nowhere'" in told and "hours are in Europe/Lisbon, but settings.time_zone is UTC" in told
    stations = world.row("SELECT id, ST_Area(geom::geography) FROM taxi.zones WHERE name = 'Stations'")
    assert stations[1] == pytest.approx(2 * 3.1416 * 50**2, rel=0.01)
    world.insert("taxi.services", from_zone_id=mine, to_zone_id=stations.id)
    before = world.rows(SERVICES)
    assert [row[:2] for row in before if "Town" not in row.origin] == [("east", "Stations"), ("east (2)", "east (2)")]

    world.pgtaxi("import-flex", write())
    off_the_earth = {"locations.geojson": json.dumps({"features": [square("west", 0), square("east", 500)]})}
    assert "'east' makes no zone" in world.refusal("import-flex", write(off_the_earth))
    assert "no service on demand" in world.refusal("import-flex", write({"trips.txt": ""}))
    assert world.rows(SERVICES) == before

    world.pgtaxi("import-flex", write({"trips.txt": "trip_id,service_id\nfair,fair"}))
    assert set(world.column("SELECT name FROM taxi.zones")) == {"east", "east (2)", "Stations"}
    world.pgtaxi("import-flex", write(), "--name", "second")
    assert len(world.rows(SERVICES)) == 4


def answers(world, places, first_day):
    return world.column(
        "SELECT taxi.service_refusal(a, b, at) FROM unnest(%s::text[]::geometry[]) WITH ORDINALITY AS a (a, m),"
        " unnest(%s::text[]::geometry[]) WITH ORDINALITY AS b (b, n),"
        " generate_series(%s::timestamptz, %s, '90 min') AS at ORDER BY m, n, at",
        *(places, places, first_day, first_day + timedelta(days=8)),
    )


def assert_round_trip(world, other, path, first_day):
    world.pgtaxi("export-flex", path, "--agency", 'Bus, "Taxi" & Söhne')
    verdict = gtfs_guru.validate(str(path))
    assert [(fault.code, fault.message) for fault in verdict.errors() + verdict.by_code("unusable_trip")] == []
    other.pgtaxi("import-flex", path)
    places = world.column("SELECT ST_PointOnSurface(geom) FROM taxi.zones ORDER BY name LIMIT 5")
    places.append("SRID=4326;POINT(50 50)")
    expected = answers(world, places, first_day)
    assert set(expected) == {None, "outside_area", "outside_hours"}
    assert answers(other, places, first_day) == expected
    assert [(*row[:2], *row[5:]) for row in other.rows(SERVICES)] == [
        (*row[:2], *row[5:]) for row in world.rows(SERVICES)
    ]


@pytest.mark.slow
def test_an_exported_feed_is_valid_and_imports_back_to_the_same_service(world, make_world, write, tmp_path):
    assert "no service to export" in world.refusal("export-flex", tmp_path / "out.zip")
    world.pgtaxi("import-flex", write())
    world.insert("taxi.services", from_zone_id=1, to_zone_id=2, weekdays=None, max_notice_s=7200)
    both = [date(2030, 5, 9)]
    world.insert("taxi.services", from_zone_id=2, to_zone_id=1, weekdays=[3], extra_dates=both, skip_dates=both)
    assert_round_trip(world, make_world(), tmp_path / "out.zip", date(2030, 5, 6))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "day"), [("aspen", "2022-11-20"), ("brockton", "2022-11-07"), ("auburn", "2024-01-01")]
)
def test_a_real_feed_survives_the_round_trip(world, make_world, shared, tmp_path, name, day):
    world.pgtaxi("import-flex", shared / "data" / "flex" / f"{name}.zip")
    assert_round_trip(world, make_world(), tmp_path / "out.zip", date.fromisoformat(day))
