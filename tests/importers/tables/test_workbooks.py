"""An Excel workbook gives what the same table gives as CSV, or a message that says why not."""

from datetime import date, datetime, time, timedelta
from zipfile import ZIP_DEFLATED, ZipFile
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from dispatcher.errors import UserError
from dispatcher.importers.tables.table_files import FileOptions
from dispatcher.importers.trips.fleet_files import FleetTaxi, read_fleet
from dispatcher.importers.trips.trip_files import Trip, read_trips

EIGHT = datetime.fromisoformat("2013-03-01 08:00")
HEADER = ["pickup_time", "pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat", "passengers"]
REST = [-73.98, 40.75, -73.97, 40.76, 2]
TRIP = Trip(1_362_124_800, (-73.98, 40.75), (-73.97, 40.76), 2)
CLEAN = [HEADER, [EIGHT, *REST]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "named wrongly.csv"


def save(path, **sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rewrite(path, old, new):
    with ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new))
    return path


def trips(path, **options):
    return read_trips(path, ZoneInfo("UTC"), FileOptions(**options))


FORMS = {
    "real values": CLEAN,
    "text": [HEADER, ["01.03.2013 08:00", "-73,98", "40.75", " -73.97", "40.76", "2"]],
    "date and time apart": [["date", *HEADER], [date(2013, 3, 1), time(8), *REST]],
    "time as a duration": [["date", *HEADER], [EIGHT.replace(hour=0), timedelta(hours=8), *REST]],
    "titles, gaps and a note": [["Trips"], [], [None, *HEADER], [], [None, EIGHT, *REST, None, "a note"]],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_trip(path, form):
    log = trips(save(path, trips=FORMS[form]))
    assert (log.trips, log.skipped_rows, log.warnings) == ([TRIP], 0, [])


def test_midnight_is_a_time_but_a_bare_date_is_not(path):
    log = trips(save(path, trips=[HEADER, [EIGHT.replace(hour=0), *REST], [], [EIGHT.date(), *REST]]))
    assert [trip.at for trip in log.trips] == [TRIP.at - 8 * 3600]
    assert log.skipped["a date with no time of day"].first_lines == [4]


def test_a_formula_gives_its_saved_value_and_never_a_default(path):
    save(path, trips=[HEADER, [EIGHT, *REST[:-1], "=1+1"]])
    with pytest.raises(UserError, match="line 2 has a formula with no value"):
        trips(path)
    assert trips(rewrite(path, b"</f>", b"</f><v>2</v>")).trips == [TRIP]


def test_the_sheet_is_chosen_by_its_columns_and_a_rival_is_pointed_out(path):
    fleet = [["name", "seats", "lon", "lat"], [7, 4, 9.5, 7.1]]
    save(path, fleet=fleet, march=CLEAN, april=[HEADER, [EIGHT, *REST[:-1], 3]])
    assert read_fleet(path, FileOptions()) == ([FleetTaxi("7", 4, (9.5, 7.1))], [])
    assert "only the sheet 'march'" in trips(path).warnings[0]
    april = trips(path, sheet="april")
    assert (april.trips[0].passengers, april.warnings) == (3, [])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"</sheetData>", b"</sheet>", "damaged workbook"),
        (b"pickup_lat", b"other", "no column for pickup_lat"),
        (b"</sheetData>", b" " * 11_000_000 + b"</sheetData>", "limit of 100 times its size"),
    ],
    ids=["damage", "missing column", "bomb"],
)
def test_a_bad_workbook_is_refused_with_its_fault(path, old, new, message):
    with pytest.raises(UserError, match=message):
        trips(rewrite(save(path, trips=CLEAN), old, new))


def test_other_spreadsheets_are_refused_with_the_cure(path):
    with ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "")
    for content in (path.read_bytes(), b"\xd0\xcf\x11\xe0 and so on"):
        path.write_bytes(content)
        with pytest.raises(UserError, match=r"save it as \.xlsx or CSV"):
            trips(path)
