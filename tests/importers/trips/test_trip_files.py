"""Trip files as people have them give the trips of a clean file, or a message that says why not."""

import codecs
import gzip
import json
import zlib
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.errors import UserError
from dispatcher.importers.trips.trip_files import FileOptions, Trip, read_trips
from tests.support.world import lon_lat

NEW_YORK = ZoneInfo("America/New_York")
EIGHT = 1_362_142_800  # 2013-03-01 08:00 in New York
HEADER = "pickup_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat,passengers\n"
ROWS = "2013-03-01 08:00:00,-73.98,40.75,-73.97,40.76,2\n2013-03-01 08:01:30,-73.99,40.74,-73.96,40.77,1\n"
CLEAN = HEADER + ROWS
TRIPS = [Trip(EIGHT, (-73.98, 40.75), (-73.97, 40.76), 2), Trip(EIGHT + 90, (-73.99, 40.74), (-73.96, 40.77), 1)]
ENDS = "-73.98,40.75,-73.97,40.76"
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")
NUMBERED = {name: str(number) for number, name in enumerate(HEADER.strip().split(","), 1)}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("trips") / "trips.csv"

    def read(content, durations=False, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trips(path, NEW_YORK, FileOptions(**options), durations=durations)

    return read


def at_times(*times):
    return HEADER + "".join(f"{time},{ENDS},1\n" for time in times)


def minutes(log, since=EIGHT):
    return [(trip.at - since) / 60 for trip in log.trips]


def skipped(log):
    return {reason: rows.first_lines for reason, rows in log.skipped.items()}


def without_contents(value):
    """Keep a file's contents out of a test's id. They are unreadable there, and gzip's include the time of day."""
    return "file" if isinstance(value, bytes) or "\n" in str(value) else None


def cut_gzip(text):
    """Return a gzip stream that breaks off just after the text."""
    packer = zlib.compressobj(wbits=31)
    return packer.compress(text.encode()) + packer.flush(zlib.Z_SYNC_FLUSH)


FORMS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(HEADER.encode()) + gzip.compress(ROWS.encode()),
    "gzip of UTF-16": gzip.compress(CLEAN.encode("utf-16")),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "big-endian mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "code page": ("Données\n" + CLEAN.replace("40.75", "40.75°").replace(",-", ",–")).encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons and decimal commas": "sep=;\n" + CONTINENTAL,
    "quoted decimal commas": '"' + CONTINENTAL.replace(";", '","').replace("\n", '"\n"')[:-1],
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "titles": 'Trips, "March\nExported,2013-04-02,,,,\n\n' + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n , ,,,,\n"),
    "spare separators": HEADER + ROWS.replace("\n", ",,\n"),
    "typographic digits": CLEAN.replace(",-", ",−").replace("40.75", "\uff14\uff10\uff0e75"),
    "counts with a point": CLEAN.replace(",2\n", ",2.0\n"),
    "one rider left empty": CLEAN.replace(",1\n", ",\n"),
    "names as words": "Pick-up Time,Pick-up Lon.,Pick-up Lat.,Drop-off Lon.,Drop-off Lat.,PASSENGERS\n" + ROWS,
    "other names": "started_at,originLng,originLat,lon_destination,lat_destination,pax\n" + ROWS,
    "reversed": HEADER + "".join(reversed(ROWS.splitlines(keepends=True))),
    "columns reversed": "\n".join(",".join(reversed(line.split(","))) for line in CLEAN.splitlines()),
    "date and time apart": "date," + HEADER + ROWS.replace(" ", ","),
    "date at midnight": "date," + HEADER + ROWS.replace(" ", " 00:00:00,"),
    "dotted dates": CLEAN.replace("2013-03-01", "01.03.2013"),
    "offsets": CLEAN.replace("08:00:00", "13:00:00Z").replace("08:01:30", "14:01:30+01:00"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_trips(read, form):
    log = read(FORMS[form])
    assert (log.trips, log.skipped_rows, log.warnings, log.is_cut_short) == (TRIPS, 0, [], False)


TIMES = "2013-03-01 08:00:00,2013-03-01 08:06:00"
YELLOW = f"CMT,{TIMES},2,1.5,-73.98,40.75,1,,-73.97,40.76,CSH,7,0,0.5,0,0,7.5"
YELLOW_2010 = (
    "vendor_id,pickup_datetime,dropoff_datetime,passenger_count,trip_distance,pickup_longitude,pickup_latitude,"
    "rate_code,store_and_fwd_flag,dropoff_longitude,dropoff_latitude,payment_type,fare_amount,surcharge,mta_tax,"
    "tip_amount,tolls_amount,total_amount"
)
TRIP_DATA = (
    "medallion, hack_license, vendor_id, rate_code, store_and_fwd_flag, pickup_datetime, dropoff_datetime, "
    "passenger_count, trip_time_in_secs, trip_distance, pickup_longitude, pickup_latitude, dropoff_longitude, "
    "dropoff_latitude"
)
NEW_YORK_LAYOUTS = {
    "yellow 2009": "vendor_name,Trip_Pickup_DateTime,Trip_Dropoff_DateTime,Passenger_Count,Trip_Distance,Start_Lon,"
    "Start_Lat,Rate_Code,store_and_forward,End_Lon,End_Lat,Payment_Type,Fare_Amt,surcharge,mta_tax,Tip_Amt,"
    f"Tolls_Amt,Total_Amt\r\n\r\n{YELLOW}",
    "yellow 2010": f"{YELLOW_2010}\n\n{YELLOW}",
    "yellow 2014": f"{YELLOW_2010.replace(',', ', ')}\n\n{YELLOW}",
    "yellow 2015": "VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,passenger_count,trip_distance,"
    "pickup_longitude,pickup_latitude,RatecodeID,store_and_fwd_flag,dropoff_longitude,dropoff_latitude,payment_type,"
    f"fare_amount,extra,mta_tax,tip_amount,tolls_amount,improvement_surcharge,total_amount\n{YELLOW},7.8",
    "green": "VendorID,lpep_pickup_datetime,Lpep_dropoff_datetime,Store_and_fwd_flag,RateCodeID,Pickup_longitude,"
    "Pickup_latitude,Dropoff_longitude,Dropoff_latitude,Passenger_count,Trip_distance,Fare_amount,Extra,MTA_tax,"
    f"Tip_amount,Tolls_amount,Ehail_fee,Total_amount,Payment_type,Trip_type \n\n2,{TIMES},N,1,{ENDS},2,1.5,7,0,0.5,"
    "0,0,,7.5,2,1,,",
    "trip_data": f"{TRIP_DATA}\nA1,B2,VTS,1,,{TIMES},2,360,1.5,{ENDS}",
    "trip_data that has minutes for seconds": f"{TRIP_DATA}\nA1,B2,VTS,1,,{TIMES},2,6,1.5,{ENDS}",
}
PORTO = (
    '"TRIP_ID","CALL_TYPE","ORIGIN_CALL","ORIGIN_STAND","TAXI_ID","TIMESTAMP","DAY_TYPE","MISSING_DATA","POLYLINE"\n'
    '"1","C","","","7","1372636800","A","False","[[-8.61,41.14],[-8.62,41.15],[-8.63,41.16]]"\n'
    '"2","C","","","7","1372636900","A","True","[[-8.6, 41.1], [-8.7, 41.2]]"\n'
    '"3","C","","","7","1372637000","A","False","[[-8.6,41.1]]"\n'
    '"4","C","","","7","1372637100","A","False","[]"\n'
    '"5","C","","","7","1372637200","A","False","[[-8.6,41.1],[-8.7,41"\n'
)


@pytest.mark.parametrize("layout", NEW_YORK_LAYOUTS)
def test_each_of_new_yorks_layouts_gives_the_trip_and_its_duration(read, layout):
    assert read(NEW_YORK_LAYOUTS[layout]).trips == TRIPS[:1]
    assert [trip.duration_s for trip in read(NEW_YORK_LAYOUTS[layout], durations=True).trips] == [360]


def test_a_row_shifted_by_a_spare_cell_is_skipped(read):
    log = read(f"{YELLOW_2010}\n{YELLOW}\n{YELLOW.replace(',1,,', ',1,,1,')}")
    assert skipped(log) == {"more cells than the header": [3]}


def test_portos_traces_give_the_ends_and_durations_of_trips(read):
    log = read(PORTO)
    first = Trip(1372636800, (-8.61, 41.14), (-8.63, 41.16))
    assert log.trips == [first, Trip(1372636900, (-8.6, 41.1), (-8.7, 41.2))]
    assert skipped(log) == {"fewer than two GPS fixes": [4, 5], "a GPS trace that is cut short": [6]}
    timed = read(PORTO, durations=True)
    assert timed.trips == [first._replace(duration_s=30)]
    assert skipped(timed)["a gap in the GPS trace"] == [3]
    assert read(PORTO.replace("ORIGIN_CALL", "pickup_lon")).trips == log.trips


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (ROWS, "has no header.*--column pickup_time=N", {"columns": NUMBERED}),
        ("Trips;;;;;\n" + CONTINENTAL.partition("\n")[2], "has no header", {"columns": NUMBERED}),
        ("a,b,c,d,e,f\n" + ROWS, "no column for pickup_time, .* it has a, b, c", {"columns": NUMBERED}),
        (CLEAN.replace("pickup_time", "Hora"), "--column pickup_time=THEIRS", {"columns": {"pickup_time": "hora"}}),
        (
            CLEAN.replace("pickup_time", "Время").encode("cp1251"),
            "garbled, give --encoding",
            {"columns": {"pickup_time": "Время"}, "encoding": "cp1251"},
        ),
        (
            HEADER.replace("\n", ",Passengers\n") + ROWS.replace("\n", ",9\n"),
            "two columns 'passengers'.*--column passengers=6",
            {"columns": {"passengers": "6"}},
        ),
        (CLEAN.replace("2013-03-01", "01/03/2013"), "01/03/2013.*--day-first", {"date_order": "day"}),
        (CLEAN.replace("2013-03-01", "3/1/13"), "3/1/13.*--month-first", {"date_order": "month"}),
    ],
    ids=without_contents,
)
def test_the_flag_that_a_refusal_names_makes_the_file_readable(read, content, message, options):
    with pytest.raises(UserError, match=message):
        read(content)
    log = read(content, **options)
    assert (log.trips, log.skipped_rows) == (TRIPS, 0)


def test_swapped_coordinates_are_refused_until_the_flag_is_given(read):
    beijing = HEADER + "2013-03-01 08:00,39.9,116.4,39.8,116.3,1"
    with pytest.raises(UserError, match="--swap-lon-lat"):
        read(beijing)
    assert read(beijing, swap_lon_lat=True).trips == [Trip(EIGHT, (116.4, 39.9), (116.3, 39.8))]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (" \n\n", {}, "is empty"),
        (HEADER, {}, "no rows under its header"),
        (b"PK\x03\x04 and so on", {}, "damaged or cut short"),
        (b"\x89PNG\r\n\x1a\n\x01\x02,\x03,\x04", {}, "not a text file"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), {}, "damaged gzip"),
        (cut_gzip(HEADER[:20]), {}, "cut short"),
        (cut_gzip(HEADER), {}, "cut short"),
        ("VendorID,tpep_pickup_datetime,PULocationID,DOLocationID\n", {}, "zone numbers and no coordinates"),
        (HEADER + '"' + ROWS, {}, "line 2 has a quotation mark"),
        (HEADER + ROWS.replace(".", ","), {}, "line 2 has more cells than the header"),
        (at_times("soon"), {}, r"line 2 has a time that cannot be read \('soon'\)"),
        (at_times("25/03/2013 8:00", "03/25/2013 8:00"), {}, "both day first and month first"),
        (CLEAN, {"columns": {"passengers": "riders"}}, "no column 'riders', which --column names"),
        (CLEAN, {"encoding": "klingon"}, "no encoding 'klingon'"),
        (CLEAN, {"encoding": "hex"}, "no encoding 'hex'"),
        (CLEAN, {"durations": True}, "does not say how long"),
        (CLEAN, {"since": "Friday"}, "--from cannot be 'Friday'"),
        (CLEAN, {"since": "2013-03-02", "until": "2013-03-01"}, "--from must be before --until"),
        (CLEAN, {"since": "2014-01-01"}, "from 2013-03-01 08:00:00 to 2013-03-01 08:01:30 in America/New_York"),
    ],
    ids=without_contents,
)
def test_a_bad_file_or_flag_is_refused_with_its_fault(read, content, options, message):
    with pytest.raises(UserError, match=message):
        read(content, **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UserError, match=r"cannot read .*No such file"):
        read_trips(tmp_path / "none.csv", NEW_YORK, FileOptions())


def test_skipped_rows_are_counted_by_reason_with_their_lines(read):
    at = "2013-03-01 08:00"
    bad = {
        f",{ENDS},1": "an empty time",
        f"1970-01-01 00:00,{ENDS},1": "a time before 1971 or after 2199",
        f"2013-03-10 02:30,{ENDS},1": "a time that the clocks of America/New_York skipped",
        f"{at},-73.98,40.75,,,1": "an empty coordinate",
        f"{at},NaN,40.75,-73.97,40.76,1": "a coordinate that is no number",
        f"{at},585000,4511000,-73.97,40.76,1": "a coordinate that is not in degrees",
        f"{at},-73.98,40.75,0,0,1": "a point at (0, 0), where a GPS puts what it does not know",
        f"{at},{ENDS},0": "a party size that is not a whole number from 1 to 1000",
        f"{at},-73.98": "too few cells",
    }
    log = read(f'Title\n{CLEAN}\n"two\nlines",{ENDS},1\n' + "\n".join(bad))
    assert log.trips == TRIPS
    assert skipped(log) == {"a time that cannot be read": [6]} | {why: [n] for n, why in enumerate(bad.values(), 8)}


@pytest.mark.parametrize(
    ("rest", "broken_rows"), [("", []), (f"2013-03-01 09:00,{ENDS},1", [4]), ('2013-03-01 09:00,"-73\n', [4])]
)
def test_a_cut_gzip_file_gives_its_whole_rows_and_says_so(read, rest, broken_rows):
    log = read(cut_gzip(CLEAN + rest))
    assert (log.trips, log.is_cut_short) == (TRIPS, True)
    assert "is cut short" in log.warnings[0]
    assert [line for rows in log.skipped.values() for line in rows.first_lines] == broken_rows


def test_no_cut_of_a_gzip_file_passes_for_whole(read):
    packed = gzip.compress(CLEAN.encode())
    for length in range(2, len(packed)):
        try:
            log = read(packed[:length])
        except UserError as error:
            assert "cut short" in str(error)
        else:
            assert log.is_cut_short
            assert log.trips == TRIPS[: len(log.trips)]


@pytest.mark.parametrize(
    "dates", [("01/03/2013", "13/03/2013"), ("3/1/2013", "3/13/2013"), ("03.01.2013", "03.13.2013")]
)
def test_one_unambiguous_date_settles_the_order_of_all(read, dates):
    log = read(at_times(*(f"{date} 08:00" for date in dates)))
    assert minutes(log) == [0, 12 * 24 * 60 - 60]  # Clocks went forward in between.


def test_a_period_includes_its_start_and_not_its_end(read):
    content = at_times(*(f"2013-03-01 08:0{minute}" for minute in (3, 0, 2, 1)))
    log = read(content, since="2013-03-01 08:01", until="2013-03-01T13:03Z")
    assert minutes(log) == [1, 2]
    assert skipped(log) == {"a time outside --from and --until": [2, 3]}


@pytest.mark.parametrize(
    ("names", "cells", "times"),
    [
        ("requested_at", "08:00", (0, None, None)),
        ("request_time,pickup_time", "07:50,08:00", (0, None, None)),
        ("Booked at,Pickup time", "08:00,09:00", (0, 60, None)),
        ("Booked at,Pickup time", ",09:00", (60, None, None)),
        ("pickup_time,earliest_pickup", "08:00,09:00", (0, 60, None)),
        ("requested_at,pickup_time,Wanted pick-up", "08:00,08:07,", (0, None, None)),
        ("requested_at,earliest_pickup,Appointment", "08:00,09:00,10:00", (0, None, 120)),
        ("Booking date,Booking time,arrive_by", "2013-02-28,08:30,10:00", (-1410, None, 120)),
        ("arrive_by", "10:00", (-1320, None, 120)),
        ("booked_at,earliest_pickup", "2012-01-01 08:00,08:00", (-30 * 1440, 0, None)),
    ],
)
def test_a_row_says_when_its_ride_is_booked_and_for_when(read, names, cells, times):
    (trip,) = read(f"date,from_x,from_y,to_x,to_y,{names}\n2013-03-01,{ENDS},{cells}", since="2013-03-01").trips
    assert tuple(at and (at - EIGHT) / 60 for at in (trip.at, trip.earliest_pickup, trip.arrive_by)) == times


def test_only_a_party_with_a_wheelchair_may_need_no_seat(read):
    rows = (f"2013-03-01 08:00,{ENDS},{party}\n" for party in ("0,1", "2,x", "1,no", "0,0", "1,big"))
    log = read(HEADER.replace("\n", ",Wheelchair\n") + "".join(rows))
    assert [(trip.passengers, trip.wheelchairs) for trip in log.trips] == [(0, 1), (2, 1), (1, 0)]
    assert list(skipped(log).values()) == [[5], [6]]


def test_rows_outside_the_period_are_counted_and_not_remembered(read):
    log = read(at_times("2013-03-01 08:00", *["2013-03-02 08:00"] * 100), until="2013-03-02")
    assert (log.skipped_rows, list(skipped(log).values())) == (100, [[3, 4, 5, 6, 7]])


FALL_MIDNIGHT = 1_383_451_200  # 2013-11-03 in New York, when 02:00 became 01:00


def fall_night(*clocks):
    return at_times(*(f"2013-11-03 {clock}" for clock in clocks))


def test_a_file_in_order_shows_where_the_repeated_hour_starts_again(read):
    content = fall_night("00:50", "01:10", "01:50", "01:20", "02:10")
    assert minutes(read(content), FALL_MIDNIGHT) == [50, 70, 110, 140, 190]
    assert minutes(read(content, until="2013-11-03 01:30"), FALL_MIDNIGHT) == [50, 70]
    next_year = content.partition("\n")[2].replace("2013-11-03", "2014-11-02")
    assert minutes(read(content + next_year), FALL_MIDNIGHT + 364 * 86_400)[5:] == [50, 70, 110, 140, 190]


def test_a_file_out_of_order_needs_to_be_told_the_repeated_hour(read):
    content = fall_night("02:10", "01:50", "01:20", "00:50")
    with pytest.raises(UserError, match=r"line 3.*--repeated-hour"):
        read(content)
    assert minutes(read(content, repeated_hour="first"), FALL_MIDNIGHT) == [50, 80, 110, 190]
    assert minutes(read(content, repeated_hour="second"), FALL_MIDNIGHT) == [50, 140, 170, 190]
    assert minutes(read(content, since="2013-11-03 02:00"), FALL_MIDNIGHT) == [190]


@pytest.mark.parametrize(
    ("names", "cells", "duration_s"),
    [
        ("pickup_time,duration_s", '2013-03-01 08:00,"1,234"', 1234),
        ("pickup_time,duration_s", "2013-03-01 08:00,1 234.5", 1234.5),
        ("pickup_time,duration_s", "2013-03-01 08:00,123.456", 123.456),
        ("pickup_time,duration", "2013-03-01 08:00,0:12:30", 750),
        ("pickup_time,Duration (min)", "2013-03-01 08:00,12.5", 750),
        ("date,pickup_time,dropoff_time", "2013-03-01,23:55,00:05", 600),
        ("pickup_time,dropoff_time", "2013-03-10 01:55,2013-03-10 03:05", 600),
        ("pickup_time,dropoff_time", "2013-11-03 01:55,2013-11-03 01:05", 600),
        ("pickup_time,dropoff_time", "2013-11-03 01:55,2013-11-03 02:05", 600),
        ("pickup_time,dropoff_time,trip_seconds", "2013-03-01 08:00,2013-03-01 08:15,420", 420),
        ("pickup_time,dropoff_time,duration_s", "2013-03-01 08:01,2013-03-01 08:11,", 600),
    ],
)
def test_each_way_of_giving_a_duration_is_read(read, names, cells, duration_s):
    log = read(f"from_x,from_y,to_x,to_y,{names}\n{ENDS},{cells}", durations=True, repeated_hour="first")
    assert [trip.duration_s for trip in log.trips] == [duration_s]


def test_a_point_marks_thousands_in_a_file_with_decimal_commas(read):
    content = CONTINENTAL.replace("passengers", "duration").replace(";2\n", ";1.234\n")
    assert read(content, durations=True).trips[0].duration_s == 1234


def test_durations_that_look_like_minutes_are_pointed_out(read):
    content = CLEAN.replace("passengers", "duration")
    assert "--column duration_min" in read(content, durations=True).warnings[0]
    log = read(content, durations=True, columns={"duration_min": "duration"})
    assert ([trip.duration_s for trip in log.trips], log.warnings) == ([120, 60], [])


def test_a_duration_that_the_user_names_is_not_overruled(read):
    content = NEW_YORK_LAYOUTS["trip_data"]
    assert read(content, durations=True, columns={"duration_min": "passenger_count"}).trips[0].duration_s == 120


@st.composite
def damaged_files(draw):
    sample = draw(st.sampled_from([*FORMS.values(), *NEW_YORK_LAYOUTS.values(), PORTO, fall_night("01:50", "01:20")]))
    content = sample if isinstance(sample, bytes) else sample.encode()
    scraps = st.binary(max_size=4) | st.text('0123456789,;."\n-+:/ TZe[]²', max_size=8).map(str.encode)
    for _ in range(draw(st.integers(1, 4))):
        start = len(content) - draw(st.integers(0, len(content)))
        content = content[:start] + draw(scraps) + content[start + draw(st.integers(0, 6)) :]
    return content


@settings(max_examples=250)
@given(damaged_files() | st.binary(), st.booleans(), st.sampled_from([{}, NUMBERED]))
def test_any_input_gives_trips_or_one_line_for_the_user(read, content, durations, columns):
    try:
        log = read(content, durations=durations, columns=columns)
    except UserError as error:
        assert len(str(error).encode().splitlines()) == 1
    else:
        assert log.trips == sorted(log.trips, key=lambda trip: trip.at)
        assert all(abs(lon) <= 180 and abs(lat) <= 90 for trip in log.trips for lon, lat in (trip.pickup, trip.dropoff))


@pytest.mark.slow
def test_the_command_takes_the_flags_and_reports_skipped_rows(world, tmp_path):
    world.street()
    ends = ";".join(str(degrees) for x in (1000, 3000) for degrees in reversed(lon_lat((x, 0))))
    path = tmp_path / "trips.csv"
    path.write_text(f"Hora;from_x;from_y;to_x;to_y\n01/03/2013 08:00;{ends}\nsoon;{ends}\n02/03/2013 08:00;{ends}\n")
    command = ["simulate", "--trips", path, "--taxis", 1, "--column", "pickup_time=Hora", "--day-first"]
    assert "--swap-lon-lat" in world.refusal(*command)
    result = world.pgtaxi(*command, "--swap-lon-lat", "--until", "2013-03-02", "--json")
    figures = json.loads(result.stdout)
    assert (figures["served"], figures["skipped_rows"]) == (1, 2)
    assert "Skipped 1 row of trips.csv, line 3: a time that cannot be read ('soon')" in result.stderr
    assert world.value("SELECT requested_at = '2013-03-01 08:00Z' FROM taxi.requests")
