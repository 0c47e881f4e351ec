"""Chinook (Luis Rocha) and Northwind (Microsoft), on copies."""

import shutil
from collections import Counter
from pathlib import Path

import pytest
import sqlalchemy as sa

import cooma
from cooma import sql, var

DATA = Path(__file__).parents[3] / "shared" / "data" / "databases"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the public databases are absent")


def copied(sqlite, name):
    sqlite.engine.dispose()
    shutil.copyfile(DATA / name, sqlite.engine.url.database)
    return sqlite


@pytest.fixture
def chinook(db):
    if db.is_sqlite:
        return copied(db, "Chinook_Sqlite.sqlite")
    script = (DATA / "Chinook_PostgreSql.sql").read_text(encoding="utf-8-sig")
    return db.run(script.partition("\\c chinook;")[2])


def contents(database):
    tables = sa.inspect(database.engine).get_table_names()
    return {table: database.rows(f'SELECT * FROM "{table}" ORDER BY 1, 2') for table in tables}


def test_customers_are_evened_out_and_no_other_cell_changes(chinook):
    customer, employee, title, key = ("Customer", "Employee", "Title", "SupportRepId")
    if not chinook.is_sqlite:
        customer, employee, title, key = ("customer", "employee", "title", "support_rep_id")
    staff = sa.Table(employee, sa.MetaData(), autoload_with=chinook.engine)
    agents = sa.select(staff).where(staff.c[title] == "Sales Support Agent")
    before = contents(chinook)

    problem = sql.load(
        chinook.url,
        rows={"customers": customer, "reps": agents},
        vary={f"customers.{key}": var(among="reps")},
    )
    result = cooma.solve(
        problem,
        minimize=lambda p: max(Counter(getattr(c, key) for c in p.customers).values()),
        target=20,
        seed=1,
    )
    written = sql.save(result, chinook.url)

    after = contents(chinook)
    old, new = before.pop(customer), after.pop(customer)
    assert after == before
    assert [row[:-1] for row in new] == [row[:-1] for row in old]
    assert sorted(Counter(row[-1] for row in new).values()) == [19, 20, 20]
    assert {row[-1] for row in new} == {3, 4, 5}
    assert written == sum(a != b for a, b in zip(old, new, strict=True))


def assert_generates_and_loads(database, generated):
    counts = {table: len(rows) for table, rows in contents(database).items()}
    module = generated(database.url)
    classes = {
        cls.__tablename__: cls for cls in vars(module).values() if hasattr(cls, "__tablename__")
    }
    assert classes.keys() == counts.keys()
    for table, count in counts.items():
        assert len(sql.load(database.engine, rows={"rows": table}).rows) == count
    # Its references and lists lead to the other tables, whose classes are thus tried as well.
    largest = max(counts, key=counts.get)
    assert len(sql.read(classes[largest], database.engine)) == counts[largest]


def test_every_table_of_chinook_generates_and_loads(chinook, generated):
    assert_generates_and_loads(chinook, generated)


def test_every_table_of_northwind_generates_and_loads(sqlite, generated):
    assert_generates_and_loads(copied(sqlite, "northwind.sqlite"), generated)
