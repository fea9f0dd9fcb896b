"""How values are written for a spreadsheet."""

from datetime import UTC, date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from dispatcher.store.spreadsheet import write_csv


def line_of(tmp_path, *values):
    write_csv(tmp_path / "a.csv", ["name"], [values], ZoneInfo("Europe/Berlin"))
    return (tmp_path / "a.csv").read_bytes().decode().removeprefix("\ufeffname\r\n").removesuffix("\r\n")


@pytest.mark.parametrize("text", ["=1+1", "+49 171", "-2", "@SUM(A1)", " \n=1", "\tx", "\rx", "0171234", "1" * 16])
def test_text_that_would_be_run_or_altered_gets_an_apostrophe(tmp_path, text):
    assert line_of(tmp_path, text) == f'"\'{text}"'


@pytest.mark.parametrize("text", ["Van 1", "12", "0", "a;=1+1", "a,b\nc", "東京"])
def test_other_text_is_only_quoted(tmp_path, text):
    assert line_of(tmp_path, text) == f'"{text}"'


def test_numbers_dates_and_empty_cells_are_bare(tmp_path):
    values = -1, 1 / 3, 1e-9, Decimal("2.50"), None, True, date(2030, 5, 6), datetime(2030, 5, 6, 23, 0, 1, 5, UTC)
    assert line_of(tmp_path, *values) == "-1,0.333,0.0,2.50,,TRUE,2030-05-06,2030-05-07 01:00:01"
