import subprocess
import sys
from datetime import date

import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

import cooma
from cooma import sql, var
from cooma.cli.app import app

ATTACK = '"""\nimport os; os._exit(7) # \\'
AWKWARD = [
    *("class", "model_config", "copy", "Unit Price", "Unit_Price", "2nd", "_hidden", "größe"),
    *("\ufb01le", "file", "int", "date", "Field", "Rows", "self", "l", "model_dump_it", "Config"),
    *("cooma_problem", "?", "x'); DROP TABLE parent; --", ATTACK),
]


def assert_passes_ruff(module):
    for rules in ([], ["--select", "B,E4,E7,E9,F,I,UP,W", "--target-version", "py311"]):
        command = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", *rules]
        done = subprocess.run([*command, module.__file__], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout


@pytest.fixture
def awkward(db):
    metadata = sa.MetaData()
    parent = sa.Table("parent", metadata, sa.Column("id", sa.Integer, primary_key=True))
    details = sa.Table(
        "Order Details",
        metadata,
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("ParentId", sa.ForeignKey(parent.c.id)),
        sa.Column("day", sa.Date, comment=ATTACK),
        *(sa.Column(name, sa.Integer, key=f"c{n}") for n, name in enumerate(AWKWARD)),
        comment=ATTACK,
    )
    for number, name in enumerate(["order_details", "Model", "None", "list", "1", ATTACK]):
        sa.Table(
            name,
            metadata,
            sa.Column("text", sa.Text),
            sa.CheckConstraint("text LIKE 'a'", name=f"{number}{ATTACK}"),
            sa.CheckConstraint(sa.column("text").in_([ATTACK, "b"])),
        )
    metadata.create_all(db.engine)
    cells = {f"c{n}": n for n in range(len(AWKWARD))}
    with db.engine.begin() as connection:
        connection.execute(parent.insert().values(id=1))
        connection.execute(details.insert().values(id=1, ParentId=1, day=date(2030, 1, 2), **cells))
    return db


def test_awkward_names_get_aliases_and_never_become_code(awkward, generated):
    module = generated(awkward.url)

    assert_passes_ruff(module)
    for cls in (module.OrderDetails, sql.models(awkward.url)["Order Details"]):
        (row,) = sql.read(cls, awkward.url)
        stored = row.model_dump(by_alias=True, include=set(cls.model_fields) - {"Parent"})
        assert [stored[name] for name in AWKWARD] == list(range(len(AWKWARD)))
        assert (row.class_, row.copy_, row.Unit_Price, row.day) == (0, 2, 4, date(2030, 1, 2))
        assert row.Parent.Order_Details == [row]


def test_awkward_names_are_varied_and_saved_as_they_are_spelt(awkward):
    vary = {f"rows.{name}": var(ge=99, le=99) for name in AWKWARD}
    result = cooma.solve(sql.load(awkward.url, {"rows": "Order Details"}, vary), seed=1)

    assert sql.save(result, awkward.url) == 1
    assert awkward.rows('SELECT * FROM "Order Details"')[0][3:] == (99,) * len(AWKWARD)
    assert getattr(result.best.rows[0], "class") == 99


def test_some_tables_bring_those_that_they_refer_to(lite_staff, generated):
    module = generated(lite_staff.url, "--table", "task")

    assert_passes_ruff(module)
    assert not hasattr(module, "Note")
    assert sql.read(module.Task, lite_staff.url)[0].worker.team.name == "Shop"


def test_a_long_chain_of_tables_does_not_exhaust_the_stack(sqlite, generated):
    tables = (f"CREATE TABLE t{n} (id $KEY, up_id INTEGER REFERENCES t{n + 1})" for n in range(60))
    sqlite.run(f"BEGIN; {';'.join(tables)}; CREATE TABLE t60 (id $KEY); COMMIT")

    assert generated(sqlite.url).T0().up is None
    assert len(sql.models(sqlite.url)) == 61


def test_bad_input_exits_with_2(tmp_path):
    done = CliRunner().invoke(app, ["generate", f"sqlite:///{tmp_path / 'none.db'}"])

    assert (done.exit_code, done.stdout) == (2, "")
    assert "no SQLite database" in done.stderr
    assert not list(tmp_path.iterdir())
