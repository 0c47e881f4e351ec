"""Cells as they are typed: numbers, dates, booleans and choices."""

import csv
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from typing import Literal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pydantic import AwareDatetime, create_model

from cooma import DataError, Model, read_table, var


class Finish(Enum):
    RAW = 1
    OILED_TWICE = 2


@pytest.fixture
def write(tmp_path):
    def write(rows, separator=";"):
        with (tmp_path / "table.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=separator).writerows(rows)
        return tmp_path / "table.csv"

    return write


@pytest.fixture
def column(write):
    def column(kind, *cells, header="value", separator=";", **options):
        cls = create_model("Row", __base__=Model, value=(kind, ...))
        path = write([[header, "note"], *([cell, "-"] for cell in cells)], separator)
        return [row.value for row in read_table(cls, path, **options)]

    return column


@pytest.mark.parametrize(
    ("kind", "value", "cells"),
    [
        (float, 1234567.5, ["1,234,567.5", "1.234.567,5", "1 234 567,5", "1'234'567.5"]),
        (float, 1234567.5, ["12,34,567.50", "1.2345675E+06", "1,2345675e6", "+1234567.5"]),
        (float, 0.125, ["0,125", "0.125", ",125", "12.5%", "12,5 %"]),
        (float, -12.5, ["\u221212,5", "(12.50)", "-$12.50", "-12,50 €", "EUR -12.5", "($12.50)"]),
        (int, 1200, ["1200", "1200.0", "1200,00", "1,200", "1.200", "1.2E+03", "1 200"]),
        (int, 2**63 + 1, ["9,223,372,036,854,775,809"]),
        (Decimal, Decimal("0.1"), ["0,1", "0.10"]),
        (str, "007", ["007", " 007\u00a0", '="007"']),
        (str, "red oak", ["red\u00a0oak"]),
        (str | None, "N/A", ["N/A"]),
        (float | None, None, ["", "N/A", "-", "NULL"]),
        (bool, True, ["yes", "Y", "TRUE", "1", "x", "WAHR", "oui"]),
        (bool, False, ["no", "False", "0", "FALSCH", "off"]),
        (Finish, Finish.OILED_TWICE, ["2", "OILED_TWICE", "oiled twice", "Finish.OILED_TWICE"]),
        (Finish | None, None, ["", "none"]),
        (Literal["none", "all"] | None, "none", ["None"]),
        (Literal["A+", "A-", 15], 15, ["15"]),
        (date, date(2024, 3, 1), ["2024-03-01", "2024/3/1", "20240301", "01.03.2024", "1.3.24"]),
        (date, date(2024, 3, 1), ["1 Mar 2024", "01-Mar-24", "Friday, March 1st, 2024"]),
        (date, date(2024, 3, 3), ["3/3/2024", "2024-03-03 00:00:00"]),
        (datetime, datetime(2024, 3, 31, 14, 5), ["3/31/2024 2:05 PM", "31.03.2024 14:05:00"]),
        (datetime, datetime(2024, 3, 31), ["31/03/2024", "2024-03-31T00:00", "3/31/24 12 am"]),
        (AwareDatetime, datetime(2024, 3, 31, 9, tzinfo=UTC), ["31 Mar 2024 9:00 UTC"]),
        (datetime, datetime(2024, 3, 31, 9, tzinfo=UTC), ["2024-03-31T11:00:00+02:00"]),
        (time, time(21, 30), ["21:30", "9:30 pm", "9:30:00 P.M."]),
        (timedelta, timedelta(minutes=90), ["1:30", "01:30:00", "1h 30min", "1.5 h", "PT90M"]),
        (list[int], [1, 2], ["[1, 2]", "1;2", "1, 2", "1,2"]),
        (timedelta, timedelta(minutes=-90), ["-1:30", "-1h30", "-1,5 h"]),
        (list[float], [1200, 2.5], ["1.200; 2,5", "1200, 2.5"]),
        (list[datetime], [datetime(2024, 3, 1)], ["20240301", "01.03.2024"]),
        (tuple[float, str], (1.5, "A 1,5"), ["1.5; A 1,5"]),
        (float | Literal["auto"], 1.5, ["1,5"]),
        (float | Literal["auto"], "auto", ["auto"]),
        (list[Finish], [Finish.RAW], ["raw"]),
    ],
)
def test_usual_spellings_give_the_value(column, kind, value, cells):
    assert [column(kind, cell)[0] for cell in cells] == [value] * len(cells)


def test_a_duration_takes_the_unit_of_its_header(column):
    assert column(timedelta, "90", header="Value (min)") == [timedelta(minutes=90)]
    assert column(timedelta, "2", header="Value\uff08h\uff09") == [timedelta(hours=2)]
    assert column(timedelta, "1:30", header="Value (mm:ss)") == [timedelta(seconds=90)]
    assert column(timedelta, "1h30", "1,5", header="Value (in h)") == [timedelta(minutes=90)] * 2


@pytest.mark.parametrize(
    ("kind", "cells", "options", "first"),
    [
        (float, ["1,200", "3,5"], {}, 1.2),
        (float, ["1,200", "3.5"], {}, 1200),
        (float, ["1.200", "1.200.000"], {}, 1200),
        (float, ["1,200"], {"decimal": ","}, 1.2),
        (float, ["1,200"], {"decimal": "."}, 1200),
        (float, ["1.125"], {"separator": ","}, 1.125),
        (float, ["1.125", "2,5"], {"separator": ","}, 1125),
        (int, ["1,000", "25"], {}, 1000),
        (int, ["1.000", "25"], {"separator": ","}, 1),
        (int, ["1,000", "1200,000"], {}, 1),
        (date, ["01/02/2024", "13/02/2024"], {}, date(2024, 2, 1)),
        (date, ["01/02/2024", "02/13/2024"], {}, date(2024, 1, 2)),
        (date, ["01/02/2024"], {"date_order": "mdy"}, date(2024, 1, 2)),
        (date, ["24-03-05", "25-03-05"], {}, date(2005, 3, 24)),
        (date, ["01/02/03"], {"date_order": "ymd"}, date(2001, 2, 3)),
    ],
)
def test_other_cells_or_an_option_settle_what_one_cell_leaves_open(
    column, kind, cells, options, first
):
    assert column(kind, *cells, **options)[0] == first


def test_another_column_settles_the_decimal_mark(write):
    class Board(Model):
        length: float
        price: float

    [board] = read_table(Board, write([["length", "price"], ["2.400", "9,95"]]))
    assert (board.length, board.price) == (2400, 9.95)


def test_a_single_column_says_nothing_of_its_decimal_mark(write):
    with pytest.raises(DataError, match="ambiguous"):
        read_table(create_model("Row", value=(float, ...)), write([["value"], ["1.200"], ["800"]]))


@pytest.mark.parametrize(
    ("kind", "cells", "options", "message"),
    [
        (float, ["1,200", "800"], {}, r"ambiguous: 1200 .* 1\.200 .*decimal=','"),
        (float, ["1,200"], {"separator": ","}, "ambiguous"),
        (float, ["1.200"], {}, "ambiguous"),
        (float, ["1,200", "1,5", "2.5"], {}, "ambiguous"),
        (int, ["1,000"], {}, "ambiguous"),
        (float, ["1.5"], {"decimal": ","}, "not a number with the decimal mark ','"),
        (float, ["1,2,3"], {}, "valid number"),
        (float, ["12 34"], {}, "valid number"),
        (float, ["5 cm"], {"header": "value (mm)"}, "valid number"),
        (float, ["NaN"], {}, "not a number"),
        (int, ["1,5"], {}, "valid integer"),
        (int, ["9" * 5000], {}, "row 2"),
        (date, ["01/02/2024"], {}, "day or the month comes first.*date_order='dmy'"),
        (date, ["13/02/2024", "02/13/2024"], {}, "day first and dates with the month first"),
        (date, ["13/02/2024"], {"date_order": "mdy"}, "no such date, read as month, day, year"),
        (date, ["2023-02-29"], {}, "no such date"),
        (datetime, ["45352"], {}, "a number, not a date"),
        (timedelta, ["90"], {}, "write a duration as"),
        (timedelta, ["1:30"], {"header": "value (min)"}, "hours or minutes"),
        (date, ["24-03-05", "24-04-01"], {}, "which part is the year.*date_order='ymd'"),
        (create_model("Room"), ["A1"], {}, r"cannot name a Room.*columns=\{'value': None\}"),
        (bool, ["maybe"], {}, "write yes or no"),
        (Finish, ["waxed"], {}, "it should be 1 or 2"),
        (Literal["A+", "B"], ["A-"], {}, "it should be"),
        (Literal["A+", "B"], ["A"], {}, "it should be"),
        (list[float], ["1,5"], {}, "commas are ambiguous"),
    ],
)
def test_a_cell_that_is_ambiguous_or_wrong_is_refused(column, kind, cells, options, message):
    with pytest.raises(DataError, match=message):
        column(kind, *cells, **options)


def test_a_filled_cell_pins_a_variable_and_an_empty_one_leaves_it_open(write):
    class Task(Model):
        name: str
        slot: int = var(ge=0, le=5)

    pinned, free = read_table(Task, write([["name", "slot"], ["a", 3], ["b", ""]]))
    assert pinned.slot == 3
    assert not hasattr(free, "slot")


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), max_examples=60)
@given(
    values=st.lists(st.decimals(-(10**7), 10**7, places=3), min_size=1, max_size=3),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_a_number_is_read_rightly_or_refused_but_never_misread(column, values, marks):
    cells = [f"{v.normalize():,f}".translate(str.maketrans(",.", marks)) for v in values]
    assert column(Decimal, *cells, decimal=marks[1]) == values
    try:
        outcome = column(Decimal, *cells)
    except DataError as error:
        outcome = values if "ambiguous" in str(error) else error
    assert outcome == values
