"""A roster as people keep it gives the right shifts, or names its faulty lines and changes nothing."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from dispatcher.errors import UserError
from dispatcher.importers.rosters.roster_files import read_roster
from dispatcher.importers.tables.table_files import FileOptions
from dispatcher.importers.trips.fleet_files import read_fleet

BERLIN = ZoneInfo("Europe/Berlin")
HEADER = "taxi,date,starts_at,ends_at,break_start,break_minutes\n"
STARTS, BREAK, ENDS = (datetime.fromisoformat(f"2030-05-{at}+02") for at in ("13 22:00", "14 01:00", "14 06:00"))
NIGHT = ("Van 1", STARTS, ENDS, ((BREAK, BREAK, 1800),))


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "roster.csv").write_text(text)
        return tmp_path / "roster.csv"

    return save


def read(path, **options):
    return read_roster(path, BERLIN, FileOptions(**options))[0]


@pytest.mark.parametrize(
    "text",
    [
        HEADER.replace("date,", "") + "Van 1,2030-05-13 22:00,2030-05-14T04:00Z,2030-05-14 01:00,30",
        HEADER + "Van 1,13/05/2030,22:00,06:00,01:00,30\nVan 1,14/05/2030,OFF,,,\nTotal,,,,,30",
        HEADER + "Van 1,2030-05-13,2200,30:00,25:00,0:30",
        "Week 20\nName;Vehicle;Date;From;To;Break\nAnn;Van 1;13.05.2030;10 pm;6am;1:00 - 1:30",
        "van,day,start,finish,break from,break to\nVan 1,2030-05-13,22.00,6.00,1.00,1.30",
    ],
    ids=["instants", "date apart, a day off and a total", "past 24:00", "other names", "end of the break"],
)
def test_each_form_gives_the_night_shift_and_its_break(save, text):
    assert [shift[1:5] for shift in read(save(text))] == [NIGHT]


def test_a_workbook_gives_the_night_shift_and_its_break(tmp_path):
    book = Workbook()
    book.active.append(HEADER.strip().split(","))
    book.active.append(["Van 1", date(2030, 5, 13), time(22), timedelta(hours=30), time(1), time(0, 30)])
    book.save(tmp_path / "roster.xlsx")
    assert [shift[1:5] for shift in read(tmp_path / "roster.xlsx")] == [NIGHT]


def test_a_night_is_shorter_or_longer_when_the_clocks_change(save):
    shifts = read(save(HEADER + "a,2030-03-30,22:00,06:00,,\na,2030-10-26,22:00,06:00,,"))
    assert [shift.ends_at - shift.starts_at for shift in shifts] == [timedelta(hours=7), timedelta(hours=9)]
    twice = save(HEADER + "a,2030-10-26,22:00,02:30,,")
    with pytest.raises(UserError, match=r"line 2 .*--repeated-hour"):
        read(twice)
    assert read(twice, repeated_hour="second")[0].ends_at == datetime.fromisoformat("2030-10-27 02:30+01")


def test_every_faulty_or_clashing_line_is_named(save):
    rows = [
        "a,8:00,20:00,,",
        "a,9:00,10:00,,",
        "a,19:00,21:00,,",
        "a,21:00,22:00,,",
        "b,8:00,9:00,8:45,30",
        "c,8:00,,,",
    ]
    with pytest.raises(UserError) as refusal:
        read(save(HEADER + "\n".join(row.replace(",", ",2030-05-13,", 1) for row in rows)))
    assert str(refusal.value).partition(", as ")[2].split("; ") == [
        "line 6 has a break that does not lie within its shift ('8:45')",
        "line 7 has an empty time",
        "lines 2 and 3 clash for 'a'",
        "lines 2 and 4 clash for 'a': correct or remove those lines",
    ]


def test_a_fleet_file_is_a_roster_only_if_its_shifts_have_dates(save):
    roster = "name,seats,date,start,end\na,6,2030-05-13,8:00,9:00\na,6,2030-05-14,8:00,9:00\nb,,2030-05-13,8:00,9:00"
    taxis, _ = read_fleet(save(roster), FileOptions(), BERLIN)
    assert [(taxi.name, taxi.seats, len(taxi.shifts)) for taxi in taxis] == [("a", 6, 2), ("b", 4, 1)]
    (taxi,), (warning,) = read_fleet(save("name,seats,lon,lat,start,end\na,4,9,7,8:00,9:00"), FileOptions(), BERLIN)
    assert (taxi.shifts, "no dates" in warning) == ((), True)


@pytest.mark.slow
def test_importing_again_is_harmless_and_a_clash_with_a_stored_shift_changes_nothing(world, save):
    world.street()
    world.set(time_zone="Europe/Berlin")
    world.taxi((0, 0), name="Van 1")
    header, night = HEADER.replace("\n", ",driver\n"), "van 1,2030-05-13,22:00,06:00,01:00,30,ann\n"
    stored = (
        "SELECT starts_at, earliest_start, driver_role, shifts.xmin::text AS a, breaks.id FROM taxi.shifts, taxi.breaks"
    )
    assert "no login or role is called 'ann'" in world.pgtaxi("import-shifts", save(header + night)).stderr
    before = world.row(stored)
    assert before[:3] == (STARTS, BREAK, "ann")
    assert "0 added, 0 changed, 1 as before" in world.pgtaxi("import-shifts", save(header + night)).stdout
    clash = save(HEADER + "Van 1,2030-05-20,8:00,9:00,,\nVan 1,2030-05-14,5:00,9:00,,")
    assert "line 3 clashes with the stored shift 1" in world.refusal("import-shifts", clash)
    assert "unknown taxi 'Van 9'" in world.refusal("import-shifts", save(HEADER + "Van 9,2030-05-20,8:00,9:00,,"))
    assert world.row(stored) == before

    edited = save(header + night.replace("01:00,30,ann", "02:00,30,bob"))
    assert "0 added, 1 changed" in world.pgtaxi("import-shifts", edited).stdout
    assert world.row(stored)[:3] == (STARTS, BREAK + timedelta(hours=1), "bob")
