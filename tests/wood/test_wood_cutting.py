"""The wood-cutting model, from the lengths that go in to the plan that comes out."""

import csv
import json
import subprocess
import sys
from collections import Counter
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cooma
from cooma_models.wood_cutting import Board, Part, Pattern, WoodCutting

ROOT = Path(__file__).parents[2]
CUT_LISTS = ROOT.parent / "shared" / "data" / "cut-lists"
needs_cut_lists = pytest.mark.skipif(not CUT_LISTS.is_dir(), reason="the cut lists are absent")


def cut(order, *patterns):
    """The order with these cuts, each a board's index and its counts."""
    cuts = [
        Pattern(board=order.boards[index], parts=order.parts, kerf=order.kerf, counts=counts)
        for index, counts in patterns
    ]
    return WoodCutting(boards=order.boards, parts=order.parts, kerf=order.kerf, cuts=cuts)


def fits(board, part, quantity, kerf=0):
    order = WoodCutting(
        boards=[Board(length=board)], parts=[Part(length=part, quantity=quantity)], kerf=kerf
    )
    return cooma.check(cut(order, (0, [quantity]))).feasible


@pytest.mark.parametrize(
    ("written", "length", "unit"),
    [
        (0.1 + 0.2, "0.3", None),
        ("23 1/2", "23.5", None),
        ('23-1/2"', "23.5", "in"),
        ("23½ inches", "23.5", "in"),
        ("3/64", "0.046875", None),
        ("5'-8 1/2\"", "68.5", "in"),
        ("5\u2019 8 1/2\u201d", "68.5", "in"),
        ("5 ft 8 in", "68", "in"),
        ("5'8''", "68", "in"),
        ("7'-3/4\"", "84.75", "in"),
        ("8'", "8", "ft"),
        ("7620mm", "7620", "mm"),
        ("2.4 m", "2.4", "m"),
        ("2,4 M", "2.4", "m"),
    ],
)
def test_lengths_are_read_as_makers_write_them(written, length, unit):
    part = Part(length=written)
    assert (part.length, part.unit) == (Decimal(length), unit)


@pytest.mark.parametrize("written", ["", "-5", -5, "1/0", "1,200", "2x4", "5 kg", "nan", "1e99"])
def test_what_is_no_length_is_refused(written):
    with pytest.raises(ValueError, match="length"):
        Part(length=written)


def test_quantity_defaults_to_one_and_price_to_the_length():
    assert (Part(length=5).quantity, Board(length=2.5).price) == (1, 2.5)


def test_the_piece_that_ends_the_board_needs_no_kerf():
    assert fits(308, 100, 3, kerf=4)
    assert not fits(307.999, 100, 3, kerf=4)


@pytest.mark.filterwarnings("ignore:.*assumed")
def test_decimals_fractions_and_mixed_units_fit_exactly():
    assert fits(0.3, 0.1, 3)
    assert fits(2, "2/3", 3)
    assert fits("8'", "609.6 mm", 4)
    assert fits("1222.2 mm", '24"', 2, kerf="3 mm")
    assert not fits("1222.19 mm", '24"', 2, kerf="3 mm")


def test_stated_units_are_converted_in_copies():
    board = Board(length="2.4 m")
    boards = [board, Board(length="8'", price=7)]
    with pytest.warns(UserWarning, match="no price, so their length counts as one: 2.4 m"):
        order = WoodCutting(boards=boards, parts=[Part(length="60 cm")])
    assert [(b.length, b.price) for b in order.boards] == [(240, 240), (Decimal("243.84"), 7)]
    assert (order.unit, board.length, board.unit) == ("cm", Decimal("2.4"), "m")


def test_a_bare_number_shares_the_other_list_s_unit_with_a_note():
    with pytest.warns(UserWarning, match="boards without a unit are assumed to be in inches"):
        order = WoodCutting(boards=[Board(length=96)], parts=[Part(length="2' 6\"")])
    assert (order.boards[0].length, order.boards[0].unit) == (96, "in")


@pytest.mark.filterwarnings("error")
def test_a_bare_number_among_several_units_needs_the_plan_s_unit():
    lists = {"boards": [Board(length="8'"), Board(length="3 m")], "parts": [Part(length=600)]}
    with pytest.raises(ValueError, match=r"feet and metres.*--set unit="):
        WoodCutting(**lists)
    assert WoodCutting(**lists, unit="mm").boards[1].length == 3000


def test_rows_of_zero_are_skipped_with_a_note():
    parts = [Part(length=0, name="A"), Part(length=5), Part(length=99, quantity=0, name="B")]
    with pytest.warns(UserWarning, match="Skipped 2 of the parts.*: A, B"):
        assert WoodCutting(boards=[Board(length=9)], parts=parts).parts == [parts[1]]


OAK = Board(length=100, material="Oak")


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ({"boards": [OAK]}, "list of parts is missing"),
        ({"parts": [Part(length=1)]}, "list of boards is missing"),
        ({"boards": [OAK], "parts": []}, "there are no parts"),
        ({"boards": [OAK], "parts": [Part(length=101, name="Rail")]}, r"Rail \(101\) is longer"),
        ({"boards": [OAK], "parts": [Part(length=1, material="ash")]}, "the boards are of Oak"),
    ],
)
def test_an_order_that_cannot_be_met_is_refused_at_once(lists, message):
    with pytest.raises(ValueError, match=message):
        WoodCutting(**lists)


def test_cuts_that_were_made_for_another_kerf_are_refused():
    plan = cut(WoodCutting(boards=[OAK], parts=[Part(length=50, quantity=2)]), (0, [2]))
    with pytest.raises(ValueError, match="Leave the cuts out"):
        WoodCutting(boards=plan.boards, parts=plan.parts, cuts=plan.cuts, kerf=3)


def test_the_search_keeps_to_stock_and_materials():
    order = WoodCutting(
        boards=[
            Board(length=100, price=1, material="pine", stock=1),
            Board(length=100, price=3, material="pine"),
            Board(length=100, price=10, material="Oak"),
        ],
        parts=[
            Part(length=50, quantity=4, material="pine"),
            Part(length=40, material="oak"),
            Part(length=60),
        ],
    )
    # The part without a material shares the oak board.
    assert cooma.solve(order, seed=1, target=14, max_evaluations=20_000).objective == 14
    [broken] = cooma.check(cut(order, *[(0, [2, 0, 0])] * 2, (2, [0, 1, 1]))).violations
    assert (broken.name, broken.left, broken.right) == ("stock", 2, 1)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.lists(st.integers(0, 3), min_size=3, max_size=3), max_size=8), st.data())
def test_the_plan_cuts_exactly_what_was_ordered(patterns, data):
    patterns = [[1, 1, 1], *patterns]
    wanted = {n: data.draw(st.integers(1, sum(p[n - 1] for p in patterns))) for n in (1, 2, 3)}
    parts = [Part(length=length, quantity=quantity) for length, quantity in wanted.items()]
    order = WoodCutting(boards=[Board(length=30)], parts=parts, kerf=1)
    plan = cut(order, *((0, counts) for counts in patterns))
    made, taken = Counter(), Counter()
    for row in plan.cooma_table():
        made[row["part_length"]] += row["boards"] * row["per_board"]
        taken[row["pattern"], row["offcut"]] += row["per_board"] * (row["part_length"] + 1)
    assert made == wanted
    assert all(used + offcut == 30 for (_, offcut), used in taken.items())
    assert f" {sum(wanted.values())} piece" in plan.cooma_summary()


def test_the_plan_shows_inches_as_a_tape_does_and_owns_up_to_what_does_not_fit():
    order = WoodCutting(
        boards=[Board(length='48"')], parts=[Part(length='23.75"', quantity=5)], kerf='1/8"'
    )
    summary = cut(order, (0, [2]), (0, [3])).cooma_summary()
    assert "2 x 23 3/4 in, offcut 1/4 in" in summary
    assert "3 x 23 3/4 in, TOO LONG by 23 1/2 in" in summary


def test_the_picture_is_to_scale_and_keeps_names_as_text():
    name = "<b>&\x07"
    order = WoodCutting(
        boards=[Board(length=1000), Board(length=500)],
        parts=[Part(length=250, quantity=4, name=name)],
    )
    drawings = cut(order, (0, [3]), (1, [2])).cooma_picture()
    svg = ElementTree.fromstring(f"<figure>{''.join(drawings)}</figure>")
    widths = [float(box.get("width")) for box in svg.findall(".//{*}rect")]
    assert sorted(round(1000 * width / max(widths)) for width in widths) == [250] * 4 + [500, 1000]
    assert [text.text for text in svg.findall(".//{*}text")].count("<b>& ") == 4


def test_a_table_gives_its_unit_in_the_header_or_the_cell(tmp_path):
    (tmp_path / "a.csv").write_text("Label;Length (mm);Qty\nA;1.200;2\nB;2,4 m;\nC;1 200,5;1\n")
    parts = cooma.read_table(Part, tmp_path / "a.csv")
    assert list(map(str, parts)) == ["A (1200 mm)", "B (2.4 m)", "C (1200.5 mm)"]
    (tmp_path / "a.csv").write_text("length_mm,unit\n5,Inches\n5,\n5 m,cm\n")
    assert [part.unit for part in cooma.read_table(Part, tmp_path / "a.csv")] == ["in", "mm", "m"]
    (tmp_path / "b.csv").write_text("length,Price (EUR/m)\n4,2\n")
    with pytest.raises(cooma.DataError, match="whole board"):
        cooma.read_table(Board, tmp_path / "b.csv")
    (tmp_path / "b.csv").write_text("Length (yd)\n4\n")
    with pytest.raises(cooma.DataError, match="not yd"):
        cooma.read_table(Board, tmp_path / "b.csv")


@pytest.mark.parametrize(
    ("remark", "unit"), [("in mm", "mm"), ("decimal inches", "in"), ("cut", None)]
)
def test_a_header_may_say_more_than_its_unit(tmp_path, remark, unit):
    (tmp_path / "a.csv").write_text(f"Length ({remark})\n5\n")
    assert cooma.read_table(Part, tmp_path / "a.csv")[0].unit == unit


@pytest.mark.parametrize(
    ("header", "message"),
    [("Length (ft-in),price", "several units"), ("length,Price/m", "whole board, not per m")],
)
def test_a_header_that_changes_what_a_number_means_is_refused(tmp_path, header, message):
    (tmp_path / "a.csv").write_text(f"{header}\n5,2\n")
    with pytest.raises(cooma.DataError, match=message):
        cooma.read_table(Board, tmp_path / "a.csv")


def test_the_published_order_from_its_files_to_the_saw(tmp_path):
    def run(*words):
        command = [sys.executable, "-m", "cooma", "solve", "wood-cutting", "--seed", "1", *words]
        return subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stdout

    tables = [f"--table={name}=examples/{name}.csv" for name in ("boards", "parts")]
    assert "75 pieces, cost 59.5" in run(*tables, "--output", tmp_path / "plan.json")
    again = run("--data", tmp_path / "plan.json", "--json", "--output", tmp_path / "plan.csv")
    assert json.loads(again)["objective"] == 59.5
    assert sum(row["pieces"] for row in json.loads(again)["table"]) == 75
    made = Counter()
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            made[row["part_length"]] += int(row["pieces"])
    assert made == {"120": 36, "300": 25, "500": 14}
    assert made == {str(part.length): part.quantity for part in WoodCutting().parts}


@needs_cut_lists
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "columns", "rows", "first", "pieces"),
    [
        ("binstack_russian_semicolon", {"length": "Длина", "qty": "Кол-во"}, 8, "390 mm", 20),
        ("closet_inches", {}, 12, "48 in", 18),
        ("cnc_router_steel_mm", {"name": "member"}, 14, "rail beam (3186 mm)", 43),
        ("woodcut_semicolon_cm", {"length": "Cell value"}, 36, "227", 36),
    ],
)
def test_published_cut_lists_load(name, columns, rows, first, pieces):
    parts = cooma.read_table(Part, CUT_LISTS / f"{name}.csv", columns=columns)
    order = WoodCutting(boards=[Board(length=6000)], parts=parts)
    assert (len(order.parts), str(order.parts[0])) == (rows, first)
    assert sum(part.quantity for part in order.parts) == pieces


@needs_cut_lists
def test_feet_and_inches_agree_with_the_same_list_in_inches():
    written, decimal = (
        cooma.read_table(Part, CUT_LISTS / "privy_feet_inch_fractions.csv", columns={"length": one})
        for one in ("length", "length_in")
    )
    assert len(written) == 102
    assert [(p.length, p.unit) for p in written] == [(p.length, p.unit) for p in decimal]
