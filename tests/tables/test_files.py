"""Files as they are saved: encodings, separators, headers, workbooks and limits."""

import codecs
import sys
import zipfile
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import openpyxl
import pytest
from pydantic import AliasChoices, Field, field_validator

from cooma import CoomaError, DataError, Model, read_table

pytestmark = pytest.mark.filterwarnings("error")


class Part(Model):
    name: str = ""
    length: float = Field(gt=0)
    quantity: int = Field(default=1, validation_alias=AliasChoices("quantity", "qty"))


CLEAN = "name,length,quantity\nTür,1200.5,2\nBoden,80,1\n"
PARTS = [("Tür", 1200.5, 2), ("Boden", 80, 1)]


@pytest.fixture
def read(tmp_path):
    def read(content, cls=Part, **options):
        path = tmp_path / "parts.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path := tmp_path / "parts.xlsx")
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [tuple(row.model_dump().values()) for row in read_table(cls, path, **options)]

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-32", "utf-16-le", "utf-16-be")),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        CLEAN + "\x1a",
        CLEAN.replace("ü", "u\u0308").replace("80", "\uff18\uff10\u200b"),
        "sep=:\n" + CLEAN.replace(",", ":"),
        "Name;Length;Qty\nTür;1.200,5;2\nBoden;80;\n",
        "Name;Length, mm;Qty\nTür;1\u00a0200,5;2\nBoden;80\n",
        'NAME,Length (mm),QTY.\n"Tür"  , "1,200.5" ,2\n="Boden",80 mm,1.0',
        "Cut list, kitchen\nLength,2400\n\n,,\n" + CLEAN,
        ",length_mm,note,quantity,name\n0,1200.5,a;b;c;d;e;f,2,Tür\n,,,,\n1,8e1,,1,Boden\n",
        "name,lengthMm,quantity\nTür,1200.5,2\nname,lengthMm,quantity\nBoden,80,1\n",
    ],
)
def test_a_file_as_it_was_saved_reads_like_a_clean_one(read, content):
    assert read(content) == PARTS


def test_one_column_of_decimal_commas_is_not_split(read):
    assert read("length\n1,5\n2,25\n") == [("", 1.5, 1), ("", 2.25, 1)]


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Tür", "cp1252"),
        ("äöü", "cp1252"),
        ("Länge", "mac_roman"),
        ("Tür", "cp850"),
        ("Größe à 5 €", "cp1252"),
        ("Étagère côté", "cp1252"),
        ("Полка верхняя", "cp1251"),
        ("Półka dłuższa", "cp1250"),
        ("Rückwand für Türen", "mac_roman"),
        ("本棚の側板と棚板です", "cp932"),
        ("层板侧板", "gb18030"),
    ],
)
def test_a_legacy_code_page_is_found_and_named(read, name, page):
    with pytest.warns(UserWarning, match=f"{page} was assumed") as notes:
        assert read(f"name,length\n{name},5\n".encode(page)) == [(name, 5, 1)]
    assert notes[0].filename == __file__


def test_a_rare_code_page_can_be_named(read):
    assert read("name,length\nΞύλ,5\n".encode("cp1253"), encoding="cp1253") == [("Ξύλ", 5, 1)]
    assert read(CLEAN.encode("utf-16"), encoding="cp1253") == PARTS


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "it is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x01\x02", {"encoding": "latin-1"}, "not a text"),
        (CLEAN.encode() + "Tür,1,1\n".encode("cp1252"), {}, "line 4: it is not valid UTF-8"),
        (CLEAN, {"encoding": "ascii"}, "line 2: it is not valid ascii"),
        (CLEAN, {"encoding": "cp1525"}, "no text encoding 'cp1525'. Did you mean"),
        (CLEAN, {"encoding": "zip"}, "no text encoding"),
        (CLEAN, {"encodings": "ascii"}, "Did you mean 'encoding'"),
        (CLEAN, {"decimal": ";"}, "must be '.' or ','"),
        (CLEAN, {"sheet": "Parts"}, "not a workbook"),
        (CLEAN, {"columns": {"lenght": "L"}}, "Did you mean 'length'"),
        (CLEAN, {"columns": {"quantity": "Anzahl"}}, "no column 'Anzahl'"),
        ("name,lenght\nA,1\n", {}, r"no column 'length'.*columns=\{'length': 'lenght'\}"),
        ("120,2\n300,1\n", {}, "add a header row"),
        ("Length (mm),Length (in)\n1,2\n", {}, r"A \('Length \(mm\)'\) and B .* both fit length"),
        ("length,length\n1,2\n", {}, "'length': '#1'"),
        ('name,length\nA,1\n"B,2\nC,3\n', {}, "row 3: a cell opens with a quote"),
        ('name,length\n"A,1\n"B",2\n', {}, "row 2: a cell opens with a quote"),
        ("name,length\nA,1,5\n", {}, "row 2, column C: '5' lies beyond the last header"),
        ("length,note\n1,\n,spare\n", {}, "row 3, column A .* it is empty"),
        (b"\xd0\xcf\x11\xe0 old", {}, "Save it as .xlsx"),
        (b"PK\x03\x04 broken", {}, "damaged"),
        ("length\n" + "x" * 200_000, {}, "limit of 131,072 characters"),
        ("length" + "\n" * 1_100_000, {}, "limit of 1,048,576 rows"),
        ("length" + ",x" * 17_000, {}, "limit of 16,384 columns"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, options, message):
    with pytest.raises(CoomaError, match=message):
        read(content, **options)


def test_columns_are_chosen_by_header_or_by_place_or_left_out(read):
    content = "length,length,Cell value,qty\n1,2,3,4\n"
    assert read(content, columns={"length": "#2"}) == [("", 2, 4)]
    assert read(content, columns={"length": "cell VALUE", "qty": None}) == [("", 3, 1)]


def test_every_bad_cell_is_listed_by_the_row_that_a_spreadsheet_shows(read, tmp_path):
    with pytest.raises(DataError) as caught:
        read('sep=,\nOrder 7\n\nname,length,qty\n"two\nlines",5,1\nB,x\x1b,1.5\n\nC,-1,1\n')
    places = [line.split(":")[0] for line in str(caught.value).splitlines()]
    assert places == [
        f"{tmp_path / 'parts.csv'}, {place}"
        for place in ("row 5, column B ('length')", "row 5, column C ('qty')")
    ] + [f"{tmp_path / 'parts.csv'}, row 7, column B ('length')"]
    assert "\x1b" not in str(caught.value)


def test_a_long_list_of_faults_is_cut(read):
    with pytest.raises(DataError, match="and 980 more"):
        read("length\n" + "x\n" * 1000)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("length,Anzahl\n5,2\n", "If 'Anzahl' holds it"),
        ("length,quantiy\n5,\n", "If 'quantiy' holds it"),
        ("No.;length\n1;\n2;5\n3;5\n4;5\n", "skipped row 2"),
        ("length\n9\n\nlength,qty\n5,1\n", "the table that begins at row 1 was not read"),
        ("name,length\nA,5\nSubtotal,5\nB,6\n", "row 3: what looks like a total"),
        ("length,Quantity to cut (pcs)\n5,2\n", "If 'Quantity to cut"),
        ("length,qty,name\n5,1,A\n1,200,3,\n", "row 3: there are more cells than headers"),
        ('name,length\nShelf,5\n",4\n",6\n', "row 3: a cell in quotes spans several lines"),
    ],
)
def test_what_may_be_a_misreading_gets_a_note(read, content, note):
    with pytest.warns(UserWarning, match=note):
        assert read(content)[0][1:] == (5, 1)


def test_a_validator_is_told_the_unit_of_its_header(read):
    class Beam(Model):
        span: float

        @field_validator("span")
        @classmethod
        def in_metres(cls, span, info):
            return span * {"m": 1, "cm": 0.01}[info.context["units"]["span"]]

    for header in ("Span [cm]", "span_cm", "Span in cm", "SPAN / cm"):
        assert read(f"{header}\n250\n", Beam) == [(2.5,)]


def test_a_missing_file_gets_the_nearest_name(tmp_path):
    (tmp_path / "parts.csv").touch()
    with pytest.raises(DataError, match=r"Did you mean 'parts.csv'"):
        read_table(Part, tmp_path / "part.csv")
    with pytest.raises(DataError, match="a folder"):
        read_table(Part, tmp_path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(DataError, match="limit of 100 MB"):
        read_table(Part, tmp_path / "huge.csv")


HEADER = ["Name", "Length (mm)", "Qty"]


def test_a_workbook_reads_like_a_clean_file(read):
    rows = [["Order"], [], HEADER, [" Tür ", "1.200,5", 2.0], [], ["Boden", 80, None, "=A1"]]
    assert read(workbook(Notes=[["Hello"]], Cuts=rows)) == PARTS


def test_a_workbook_keeps_its_types(read):
    class Job(Model):
        code: str
        price: Decimal
        day: date
        due: datetime
        start: time
        takes: timedelta
        urgent: bool

    values = [date(2024, 2, 1), datetime(2024, 2, 1, 9), time(8, 30), timedelta(hours=26), True]
    book = workbook(Jobs=[list(Job.model_fields), [12, 1.125, *values]])
    assert read(book, Job, decimal=",") == [("12", Decimal("1.125"), *values)]


def test_the_sheet_is_never_guessed(read):
    a, b = [HEADER, ["A", 1, 1]], [HEADER, ["B", 2, 2]]
    assert read(workbook(Boards=a, Parts=b)) == [("B", 2, 2)]
    assert read(workbook(May=a, June=b), sheet="june") == [("B", 2, 2)]
    with pytest.raises(DataError, match=r"'May' and 'June' each have.*sheet='May'"):
        read(workbook(May=a, June=b))
    with pytest.raises(DataError, match="Did you mean 'June'"):
        read(workbook(May=a, June=b), sheet="Jun")


def test_a_merged_cell_holds_for_all_its_rows(read):
    book = workbook(Parts=[HEADER, ["A", 1, 4], [None, 2], ["B", 3]])
    book["Parts"].merge_cells("A2:A3")
    book["Parts"].merge_cells("C2:C3")
    assert read(book) == [("A", 1, 4), ("A", 2, 4), ("B", 3, 1)]


@pytest.mark.parametrize(("cell", "cause"), [("=2*3", "no saved result"), ("#REF!", "#REF!")])
def test_a_cell_without_a_value_does_not_take_the_default(read, cell, cause):
    with pytest.raises(DataError, match=f"row 2, column C .*{cause}"):
        read(workbook(Parts=[HEADER, ["A", 1, cell]]))


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "x")
        archive.infolist()[0].file_size = 300_000_000
    with pytest.raises(DataError, match="unpacked, it is larger than the limit of 250 MB"):
        read_table(Part, tmp_path / "big.xlsx")


def test_a_workbook_without_the_extra_gets_the_install_command(read, tmp_path, monkeypatch):
    workbook(Parts=[HEADER]).save(tmp_path / "parts.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(DataError, match=r'pip install "\.\[xlsx\]"'):
        read_table(Part, tmp_path / "parts.xlsx")


def test_a_header_that_is_repeated_in_another_order_is_refused(read):
    assert read("name,length\nA,1\nNAME,LENGTH\n7,2\n") == [("A", 1, 1), ("7", 2, 1)]
    with pytest.raises(DataError, match="row 3: it repeats the header in another order"):
        read("name,length\nA,1\nlength,name\n7,2\n")


def test_a_workbook_is_read_as_it_shows_percentages_and_codes_and_owns_up_to_hidden_rows(read):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (["name", "length (%)"], [123, 0.125], [7, 12.5]):
        sheet.append(row)
    sheet["A2"].number_format, sheet["B2"].number_format = "00000", "0.0%"
    sheet.row_dimensions[3].hidden = True

    with pytest.warns(UserWarning, match=r"hidden rows are read like any other \(row 3\)"):
        assert read(book) == [("00123", 12.5, 1), ("7", 12.5, 1)]
