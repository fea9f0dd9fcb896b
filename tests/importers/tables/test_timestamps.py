"""Times are read in their usual spellings, and on the nights when clocks change."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatcher.importers.tables.timestamps import AmbiguousDateError, WallClock, implied_date_order, parse_time
from dispatcher.importers.tables.values import BadRowError

SPELLINGS = {
    "2013-03-01T20:05:09": [
        *("2013-03-01 20:05:09", " 2013-03-01T20:05:09 ", "'2013-03-01 20:05:09", "2013-03-01_20.05.09"),
        *("2013/03/01 20:05:09", "2013-3-1 8:05:09 PM", "2013. 03. 01. 20:05:09", "2013-03-01 08:05:09 pm"),
        *("20130301200509", "20130301T200509", "20130301 20:05:09", "1 Mar 2013 20:05:09", "01-MAR-13 08.05.09 PM"),
        *("March 1, 2013 at 8:05:09\u202fp.m.", "Fri, 01 Mar 2013 20:05:09", "2013 Mar 01 08:05:09 PM"),
    ],
    "2013-03-01T20:05:00": ["2013-03-01 20:05", "201303012005", "2013-03-01 20h05"],
    "2013-03-01T00:05:00": ["2013-03-01 12:05 AM", "2013-03-01 0:05"],
    "2013-03-01T12:05:00": ["2013-03-01 12:05 PM"],
    "2013-03-02T00:00:00": ["2013-03-01 24:00:00"],
    "2013-03-03T08:00:00": ["03/03/2013 08:00", "3/3/13, 8:00"],
    "2013-03-01T20:05:09.250000": ["2013-03-01 20:05:09.25", "2013/03/01 20:05:09,250"],
    "2013-03-01T20:05:09+00:00": [
        *("2013-03-01T20:05:09Z", "2013-03-01 20:05:09 UTC", "Fri, 01 Mar 2013 20:05:09 GMT"),
        *("1362168309", "1362168309.0", "1362168309000", "1362168309000000", "1362168309000000000"),
    ],
    "2013-03-01T20:05:09.250000+00:00": ["1362168309,25", "1362168309250"],
    "2013-03-01T20:05:09-05:00": ["2013-03-01 20:05:09-05", "2013/03/01 20:05:09 -0500", "2013-03-01 20:05:09 GMT-5"],
    "2013-03-01T20:05:09+05:30": ["2013-03-01T20:05:09+05:30", "1 Mar 2013 20:05:09 UTC+5:30"],
}


@pytest.mark.parametrize(("text", "meant"), [(text, meant) for meant, texts in SPELLINGS.items() for text in texts])
def test_each_spelling_gives_the_time_that_it_means(text, meant):
    assert parse_time(text, None).isoformat() == meant


@pytest.mark.parametrize("text", ["01/03/2013 08:00", "1-3-2013 8:00", "01.03.13 08:00", "1. 3. 2013 8.00"])
def test_day_or_month_first_is_never_guessed(text):
    assert parse_time(text, "day").isoformat() == "2013-03-01T08:00:00"
    assert parse_time(text, "month").isoformat() == "2013-01-03T08:00:00"
    with pytest.raises(AmbiguousDateError):
        parse_time(text, None)


@pytest.mark.parametrize(
    ("text", "order"),
    [("25/03/2013 8:00", "day"), ("3/25/13", "month"), ("01/03/2013", None), ("2013-03-25", None), ("13-03-01", None)],
)
def test_a_day_above_12_implies_the_order_of_day_and_month(text, order):
    assert implied_date_order(text) == order


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (" ", "an empty time"),
        ("2013-03-01", "no time of day"),
        ("08:00:00", "--column pickup_date"),
        ("41334.33339", "spreadsheet"),
        ("1.36217E+09", "no Unix time"),
        *(
            (text, "cannot be read")
            for text in (
                *("2013-02-30 08:00:00", "2013/13/01 08:00", "2013-03-01 24:01", "2013-03-01 13:00 PM"),
                *("2013-03-01 08:61", "1 3 2013 08:00", "March 2013 08:00", "2013-03-01 08:00:00 CST", "noon"),
            )
        ),
    ],
)
def test_text_that_is_no_time_is_refused_with_a_reason(text, reason):
    with pytest.raises(BadRowError, match=reason):
        parse_time(text, "day")


@given(
    st.sampled_from(["America/New_York", "Europe/Dublin", "Australia/Lord_Howe", "America/St_Johns", "Asia/Kathmandu"]),
    st.integers(946_684_800, 2_000_000_000) | st.integers(1_383_440_000, 1_383_470_000),
)
def test_a_wall_clock_time_leads_back_to_its_instant(name, instant):
    zone = ZoneInfo(name)
    shown = datetime.fromtimestamp(instant, zone)
    assert WallClock(zone).instants(shown.replace(tzinfo=None))[shown.fold] == instant
