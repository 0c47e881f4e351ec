"""The commands: finding a model, its options, its outputs and the exit codes."""

import csv
import json
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import openpyxl
import pytest

PACKING = """
import os
from datetime import date, timedelta
from enum import Enum
import cooma
from cooma import Model, at_most, var

class Mode(Enum):
    ROAD = 1
    RAIL = 2

class Item(Model):
    name: str
    weight: float
    taken: bool = var()

class Bag(Model):
    items: list[Item]
    capacity: float

    @cooma.maximize
    def load(self):
        return sum(item.weight for item in self.items if item.taken)

    @cooma.constraint
    def fits(self):
        return at_most(self.load(), self.capacity)

class Trip(Model):
    code: str = ""
    day: date | None = None
    mode: Mode = Mode.ROAD
    stops: list[int] = []
    rest: timedelta = timedelta(0)
    fault: str = ""
    x: int = var(ge=0, le=50)
    tried: int = 0

    @cooma.minimize
    def cost(self):
        CALLS.append(self.x)
        if self.fault == "chatter":
            print("from Python")
            os.write(1, b"from a library\\n")
        if self.fault == "interrupt" and len(CALLS) > 20:
            raise KeyboardInterrupt
        if self.fault == "raise" and len(CALLS) > 20:
            return {}["absent"]
        return abs(self.x - 7)

class Tabled(Trip):
    def cooma_table(self):
        return [{"=rest": self.rest, "mode": self.mode, "low": float("-inf"), "x": -1.5}]

def two_items(capacity: float = 2) -> Bag:
    return Bag(items=[Item(name="a", weight=2), Item(name="b", weight=3)], capacity=capacity)

CALLS = []
small = two_items()
"""
BAG = ("models.py:Bag", "--table", "items=items.csv", "--set", "capacity=5.5")


@pytest.fixture(autouse=True)
def _packing(shell):
    shell.write("models.py", PACKING)
    shell.write("items.csv", "name,weight\nTür,2.5\nb,3\nc,4\n")


def rows_of(name, separator=","):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=separator))


def test_json_is_one_object_with_the_promised_keys(shell):
    result = shell.solved(*BAG)
    assert result.keys() >= {"objective", "feasible", "evaluations", "stop_reason", "seed", "best"}
    assert (result["objective"], result["feasible"], result["seed"]) == (5.5, True, 1)


@pytest.mark.parametrize("name", ["models", "random", "my-model"])
def test_a_file_may_have_any_name(shell, name):
    shell.write(f"{name}.py", PACKING)
    for model in (f"{name}.py:small", f"{name}:small", f"{Path.cwd() / name}.py:small"):
        assert shell.solved(model)["objective"] == 2


def test_a_module_of_a_package_is_found_from_the_working_folder(shell):
    Path("shop").mkdir()
    shell.write("shop/__init__.py", "")
    shell.write("shop/base.py", PACKING)
    shell.write("shop/plans.py", "from .base import small")
    assert shell.solved("shop.plans:small")["objective"] == 2
    assert "package.module:Name" in shell.refused("shop/plans.py:small")


def test_a_function_takes_settings_as_a_class_does(shell):
    assert shell.solved("models:two_items", "--set", "capacity=4")["objective"] == 3


def test_a_setting_is_read_as_its_field_s_type(shell):
    settings = ("code=007", "day=31.03.2024", "mode=rail", "stops=[1, 2]", "rest=1:30")
    best = shell.solved("models:Trip", *(f"--set={setting}" for setting in settings))["best"]
    names = ("code", "day", "mode", "stops", "rest")
    assert [best[name] for name in names] == ["007", "2024-03-31", 2, [1, 2], "PT1H30M"]


def test_a_setting_replaces_the_document_s_value(shell):
    shell.write("bag.json", {"capacity": 100})
    assert shell.solved(*BAG, "--data", "bag.json")["objective"] == 5.5


def test_a_message_names_the_flag_that_settles_the_file(shell):
    shell.write("items.csv", "name;Βάρος\nΞύλ;1,250\n".encode("cp1253"))
    assert "--encoding NAME" in shell.refused(*BAG)
    words = (*BAG, "--encoding", "cp1253")
    assert "--column items.weight=HEADER" in shell.refused(*words)
    words = (*words, "--column", "items.weight=Βάρος")
    assert "--decimal ," in shell.refused(*words)
    shell.write("bag.json", {"capacity": 5})
    result = shell.solved(*words[:3], *words[5:], "--data", "bag.json", "--decimal", ",")
    assert (result["objective"], result["best"]["items"][0]["name"]) == (1.25, "Ξύλ")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["wood-cuting"], "Did you mean 'wood-cutting'"),
        (["models"], "Did you mean models.py:Name"),
        (["models.py"], "Choose from: Item, Bag, Trip"),
        (["models.py:Bags"], "Did you mean 'Bag'"),
        (["model.py:Bag"], "Did you mean 'models.py'"),
        (["modles:Bag"], "There is no module modles. Did you mean 'models'"),
        ([":Bag"], "There is no file"),
        (["models.py:Mode"], "Derive the class from cooma.Model"),
        (["models.py:Bag"], "--table items=FILE --set capacity=VALUE"),
        (["models.py:small", "--set", "capacity=1"], "has its data already"),
        (["models:two_items", "--set", "capacty=1"], "Did you mean 'capacity'"),
        (
            [*BAG[:3], "--set", "capacity=big"],
            "--set: capacity: 'big': it should be a valid number",
        ),
        ([*BAG[:3], "--set", "capacity=1,200"], "ambiguous"),
        (["models:Trip", "--set", "stops=[1,"], "not valid JSON"),
        ([*BAG, "--set", "capacity=2"], "names capacity twice"),
        ([*BAG, "--set", "items=[]"], "--set and --table both give items"),
        (["models:Bag", "--table", "items.csv"], "--table takes FIELD=FILE"),
        (["models:Bag", "--table", "items="], "names no file"),
        (["models:Bag", "--table", "items=item.csv"], "Did you mean 'items.csv'"),
        (["models:Bag", "--table", "capacity=items.csv"], "a table cannot fill it"),
        ([*BAG, "--column", "weight=kg"], "as in --column items.weight='kg'"),
        ([*BAG, "--column", "items.wieght=kg"], "Did you mean 'weight'"),
        (["models:Bag", "--column", "items.weight=kg"], "there is no --table items=FILE"),
        ([*BAG, "--date-order", "dd/mm"], "must be dmy, mdy or ymd"),
        ([*BAG, "--strategy", "atuo"], "Did you mean 'auto'"),
        ([*BAG, "--max-evaluations", "0"], "1 or more"),
        ([*BAG, "--workers", "0"], "workers"),
        ([*BAG, "--sede", "1"], "--seed"),
        ([*BAG, "--output", "plan.xls"], "must end in .csv or .json"),
        ([*BAG, "--output", "./items.csv"], "uses that file already"),
        ([*BAG, "--report", "absent/page.html"], "there is no folder absent"),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_usual_mistake_gets_a_message_and_no_traceback(shell, words, message):
    assert message in shell.refused(*words)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\ndef f(:\n", "broken.py, line 2: SyntaxError"),
        ("x = 1\nimport absent_library\n", "line 2: ModuleNotFoundError"),
        ("import sys\nsys.exit(0)\n", "line 2: it exits when imported"),
        ("import cooma\n\nx = cooma.var(lee=1)\n", "line 3: OptionError"),
    ],
)
def test_a_file_that_cannot_be_imported_is_refused_with_its_line(shell, source, message):
    shell.write("broken.py", source)
    assert message in shell.refused("broken.py:Plan")


def test_the_search_options_reach_the_run(shell):
    run = shell.run("solve", "models:Trip", "--json", "--strategy", "cooma", "--target", "1")
    assert json.loads(run.stdout)["stop_reason"] == "target"
    run = shell.run("solve", "g1", "--json", "--max-evaluations", "1e2")
    assert json.loads(run.stdout)["evaluations"] == 100
    run = shell.run("solve", "g2", "--json", "--max-time", "0.05")
    assert json.loads(run.stdout)["stop_reason"] == "max_time"


def test_nothing_feasible_exits_with_1_and_says_so_of_the_file(shell):
    run = shell.run("solve", *BAG[:3], "--set", "capacity=-1", "--output", "plan.csv")
    assert run.exit_code == 1
    assert "No feasible solution" in run.stdout
    assert "plan.csv holds the solution that violates least" in run.stderr


def test_an_interrupt_exits_with_130_and_keeps_the_best(shell):
    words = ("--set", "fault=interrupt", "--seed", "1", "--strategy", "cooma")
    run = shell.run("solve", "models:Trip", *words, "--output", "a.json")
    assert run.exit_code == 130
    assert json.loads(Path("a.json").read_text())["stop_reason"] == "interrupted"


def test_an_error_in_the_model_shows_the_user_s_line_and_the_best_so_far(shell):
    words = ("--set", "fault=raise", "--seed", "1", "--strategy", "cooma")
    run = shell.run("solve", "models:Trip", *words, "--json")
    assert run.exit_code == 2
    assert run.stderr.count('File "') == 1
    assert 'return {}["absent"]' in run.stderr
    assert json.loads(run.stdout)["feasible"]


def test_a_run_with_workers_keeps_its_json_clean_and_resumes(shell):
    shell.write("my-model.py", PACKING)
    words = ["my-model.py:Trip", "--set", "fault=chatter", "--set", "code=Ж😀", "--seed", "1"]
    command = [sys.executable, "-m", "cooma", "solve", *words, "--json", "--checkpoint", "run"]
    narrow = os.environ | {"PYTHONIOENCODING": "ascii"}
    first, second = (
        subprocess.run([*command, *more], capture_output=True, env=narrow, check=True)
        for more in (["--workers", "2"], [])
    )
    assert b"from Python" in first.stderr
    assert b"from a library" in first.stderr
    assert json.loads(first.stdout)["best"]["code"] == "Ж😀"
    assert json.loads(second.stdout)["best"] == json.loads(first.stdout)["best"]
    assert second.stderr.count(b"from Python") <= 1


def test_users_text_cannot_steer_the_terminal(shell):
    name = "\x1b[2J\x9b\u202e[bold]"
    shell.write("items.csv", f"name,weight\n{name},1\n")
    plain, as_json = shell.run("solve", *BAG).stdout, shell.run("solve", *BAG, "--json").stdout
    shell.write("items.csv", f"name,weight\na,{name}\n")
    for text in (plain, as_json, shell.refused(*BAG)):
        assert "[bold]" in text
        assert not set(text) & set("\x1b\x9b\u202e")
    assert json.loads(as_json)["best"]["items"][0]["name"] == name


def test_csv_output_has_a_row_for_each_object(shell):
    shell.solved(*BAG, "--output", "plan.csv", "--report", "plan.html")
    assert Path("plan.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert [(row["name"], row["weight"], row["taken"]) for row in rows_of("plan.csv")] == [
        ("Tür", "2.5", "TRUE"),
        ("b", "3.0", "TRUE"),
        ("c", "4.0", "FALSE"),
    ]
    assert "Tür" in Path("plan.html").read_text(encoding="utf-8")


def test_csv_output_follows_the_decimal_comma(shell):
    shell.write("items.csv", "name;weight\na;2,5\n")
    shell.solved(*BAG[:3], "--set", "capacity=3", "--decimal", ",", "--output", "plan.csv")
    assert rows_of("plan.csv", ";")[0]["weight"] == "2,5"


def test_csv_output_numbers_several_solutions(shell):
    shell.solved(*BAG, "--solutions", "2", "--output", "plan.csv")
    assert [row["solution #"] for row in rows_of("plan.csv")] == ["1"] * 3 + ["2"] * 3


def test_csv_output_takes_the_model_s_own_table(shell):
    shell.solved("models:Tabled", "--set", "rest=26:05", "--output", "plan.csv")
    assert rows_of("plan.csv") == [
        {"'=rest": "26:05:00", "mode": "ROAD", "low": "'-inf", "x": "-1.5"}
    ]


def test_csv_output_holds_no_formula_and_reads_back(shell):
    names = ["=1+1", "+SUM(A1)", "-2+3", "@x", "\tx", " =1", "a;=1+1", "a\n=1+1", "a, b - c"]
    shell.write("bag.json", {"capacity": 1, "items": [{"name": n, "weight": 1} for n in names]})
    shell.solved("models:Bag", "--data", "bag.json", "--output", "plan.csv")
    written = [row["name"] for row in rows_of("plan.csv")]
    assert written == [*(f"'{n}" for n in names[:6]), "a;'=1+1", "a\n'=1+1", "a, b - c"]
    again = shell.solved("models:Bag", "--table", "items=plan.csv", "--set", "capacity=1")
    assert [item["name"] for item in again["best"]["items"]][:4] == names[:4]


def test_a_refused_run_leaves_the_outputs_as_they_were(shell):
    shell.write("old.csv", "kept")
    shell.refused("models:Bag", "--output", "old.csv", "--report", "new.html")
    assert Path("old.csv").read_text() == "kept"
    assert not Path("new.html").exists()


def test_describe_and_list(shell):
    described = shell.run("describe", *BAG).stdout
    assert all(text in described for text in ("items[*].taken", "maximize", "fits"))
    assert "Subpool: Pattern" in shell.run("describe", "wood-cutting").stdout
    listed = shell.run("list").stdout
    assert listed.index(" g2 ") < listed.index(" g10 ") < listed.index(" auto ")
    assert "cannot be loaded" not in listed


def test_the_version_is_the_installed_one(shell):
    assert shell.run("--version").stdout == f"cooma {version('cooma')}\n"


def test_the_timeout_is_handed_to_the_run(shell):
    assert "timeout" in shell.refused("g6", "--timeout", "-1")


def test_two_lists_come_from_the_sheets_that_are_named(shell):
    book = openpyxl.Workbook()
    for name, length in (("Yard", 900), ("Order", 400)):
        sheet = book.create_sheet(name)
        sheet.append(["length"])
        sheet.append([length])
    book.save("job.xlsx")
    words = "wood-cutting", "--table", "boards=job.xlsx", "--table", "parts=job.xlsx"

    assert "--sheet boards=Yard" in shell.refused(*words)
    [row] = shell.solved(*words, "--sheet", "boards=Yard", "--sheet", "parts=Order")["table"]
    assert (float(row["board_length"]), float(row["part_length"])) == (900, 400)
