"""Each cell is read as it is stored, and written as it was meant or not at all."""

import enum
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal

import pytest
import sqlalchemy as sa
from pydantic import create_model

import cooma
from cooma import Model, sql, var

EAST = timezone(timedelta(hours=2))


class Paint(enum.Enum):
    RED = "red"
    BLUE = "blue"


def solved(problem):
    return cooma.solve(problem, seed=1, max_evaluations=20)


def answer(database, declared, stored, value, table="item"):
    """A result that puts `value` in the cell of the second row, beside one that holds `stored`."""
    database.run(f"""
        CREATE TABLE item (id INTEGER PRIMARY KEY, cell {declared});
        INSERT INTO item VALUES (1, {stored}), (2, NULL);
    """)
    cls = create_model("Item", __base__=Model, cell=(type(value), var(among=[value])))
    return solved(sql.read(cls, database.url, table, reopen=True)[1])


@pytest.mark.parametrize(
    ("declared", "stored", "value"),
    [
        ("BOOLEAN", "'false'", False),
        ("BOOLEAN", "'t'", True),
        ("BOOLEAN", "-1", True),
        ("NUMERIC(5, 2)", "0.125", Decimal("0.125")),
        ("NUMERIC(5, 2)", "0.1 + 0.2", Decimal("0.30")),
        ("NUMERIC(5, 2)", "3", Decimal("3.00")),
        ("NUMERIC", "1e-12", Decimal("1e-12")),
        ("DECIMAL(20)", "12345678901234567", Decimal(12345678901234567)),
        ("UUID", "'ab-cd'", "ab-cd"),
    ],
)
def test_sqlite_cells_are_read_as_they_are_stored(sqlite, declared, stored, value):
    sqlite.run(f"CREATE TABLE item (cell {declared}); INSERT INTO item VALUES ({stored})")

    assert repr(sql.load(sqlite.url, {"items": "item"}).items[0].cell) == repr(value)


def test_a_word_that_is_neither_true_nor_false_is_named(sqlite):
    sqlite.run("CREATE TABLE item (cell BOOLEAN); INSERT INTO item VALUES ('maybe')")

    with pytest.raises(cooma.DataError, match="column cell: 'maybe' is no bool"):
        sql.load(sqlite.url, {"items": "item"})


@pytest.mark.parametrize(
    ("declared", "stored", "value", "written"),
    [
        ("DATETIME", "'2030-01-01T08:00'", datetime(2030, 1, 2), "2030-01-02T00:00"),
        ("DATETIME", "'2030-01-01T08:00'", datetime(2030, 1, 2, 9, 0, 30), "2030-01-02T09:00:30"),
        ("DATETIME", "'2030-01-01'", datetime(2030, 1, 2, 10), "2030-01-02 10:00"),
        ("DATETIME", "NULL", datetime(2030, 1, 2, 9), "2030-01-02 09:00:00"),
        ("DATETIME", "'2030-01-01 00:00:00.000'", date(2030, 1, 2), "2030-01-02 00:00:00.000"),
        (
            "DATETIME",
            "'2030-01-01T08:00Z'",
            datetime(2030, 1, 2, 9, tzinfo=EAST),
            "2030-01-02T07:00Z",
        ),
        ("TIMESTAMP", "NULL", datetime(2030, 1, 2, tzinfo=EAST), "2030-01-02 00:00:00+02:00"),
        ("TIME", "'08:00'", time(20), "20:00"),
        ("BOOLEAN", "'False'", True, "True"),
        ("DECIMAL(20)", "1", Decimal(12345678901234567), 12345678901234567),
        ("", "1", Decimal("2.5"), 2.5),
    ],
)
def test_sqlite_cells_are_spelt_like_their_neighbours(sqlite, declared, stored, value, written):
    assert sql.save(answer(sqlite, declared, stored, value), sqlite.url) == 1
    assert sqlite.column("SELECT cell FROM item WHERE id = 2") == [written]


def test_a_described_table_finds_its_new_moments_again(sqlite):
    key, cell = sa.Column("id", sa.Integer, primary_key=True), sa.Column("cell", sa.DateTime)
    table, moment = sa.Table("item", sa.MetaData(), key, cell), datetime(2030, 1, 2, 9)

    sql.save(answer(sqlite, "DATETIME", "NULL", moment, table), sqlite.url)

    with sqlite.engine.connect() as connection:
        assert connection.scalar(sa.select(key).where(cell == moment)) == 2


@pytest.mark.parametrize(
    ("stored", "value", "written"),
    [
        ("'N'", True, "Y"),
        ("'BLUE'", Paint.RED, "RED"),
        ("'blue'", Paint.RED, "red"),
        ("'2030-01-01T08:00:00'", datetime(2030, 1, 2, 9), "2030-01-02T09:00:00"),
    ],
)
def test_a_text_column_keeps_its_spelling(db, stored, value, written):
    result = answer(db, "TEXT", stored, value)

    assert [sql.save(result, db.url), sql.save(result, db.url)] == [1, 0]
    assert db.column("SELECT cell FROM item WHERE id = 2") == [written]


@pytest.mark.parametrize(
    ("declared", "stored", "value", "cause"),
    [
        ("INTEGER", "1", 2.5, "whole numbers"),
        ("INTEGER", "1893484800", datetime(2030, 1, 2), "holds numbers"),
        ("NUMERIC(5, 2)", "1", 0.125, "multiple_of=0.01"),
        ("DATE", "'2030-01-01'", datetime(2030, 1, 2, 9), "no time of day"),
        ("TIMESTAMP", "'2030-01-01 08:00'", datetime(2030, 1, 2, tzinfo=UTC), "no time zone"),
        ("TEXT", "'01/03/2030'", date(2030, 1, 2), "not in ISO form"),
    ],
)
def test_a_value_that_its_column_would_change_is_refused(db, declared, stored, value, cause):
    result = answer(db, declared, stored, value)

    with pytest.raises(cooma.DataError, match=f"item.cell cannot hold .*{cause}"):
        sql.save(result, db.url, dry_run=True)


class Worker(Model):
    name: str


class Shift(Model):
    person: Worker
    hours: int = var(among=[8])
    pause: int | None = var(among=[None])
    state: str | None = None


class Rota(Model):
    workers: list[Worker]
    shifts: list[Shift] = var(size=1, templates=lambda rota: [Shift(person=rota.workers[1])])


def rota(database, columns):
    database.run(f"CREATE TABLE shift (id $KEY, {columns})")
    return solved(Rota(workers=sql.read(Worker, database.url, "worker")))


def test_a_new_row_gets_only_what_its_object_says(staff):
    columns = """approved_by INTEGER REFERENCES worker, worker_id INTEGER REFERENCES worker,
        hours INTEGER, pause INTEGER DEFAULT 30, state TEXT DEFAULT 'new'"""

    sql.save(rota(staff, columns), staff.url, into={"shifts": "shift"})

    assert staff.rows("SELECT * FROM shift") == [(1, None, 2, 8, None, "new")]


def test_a_held_row_is_not_put_in_two_keys_that_both_need_one(lite_staff):
    result = rota(lite_staff, "giver NOT NULL REFERENCES worker, taker NOT NULL REFERENCES worker")

    with pytest.raises(cooma.ModelError, match=r"shift\.giver needs a value"):
        sql.save(result, lite_staff.url, into={"shifts": "shift"})


def test_what_no_row_will_hold_is_named(lite_staff):
    result = rota(lite_staff, "hrs INTEGER, pause INTEGER, worker_id REFERENCES worker")
    with pytest.warns(UserWarning, match="Shift.hours is not saved: shift has no column"):
        sql.save(result, lite_staff.url, into={"shifts": "shift"}, dry_run=True)
    with pytest.warns(UserWarning, match="objects in shifts are not saved"):
        sql.save(result, lite_staff.url, into={"workers": "team"}, dry_run=True)

    class Task(Model):
        effort: int = var(ge=1, le=2)

    result = solved(sql.read(Task, lite_staff.url, "task")[0])
    with pytest.warns(UserWarning, match=r"Task.effort is not saved.*columns=\{'effort'"):
        assert sql.save(result, lite_staff.url) == 0


def test_a_default_beside_a_similar_column_is_noted(lite_staff):
    class Task(Model):
        hour: int = 0

    with pytest.warns(UserWarning, match=r"columns=\{'hour': 'hours'\}"):
        sql.read(Task, lite_staff.url, "task")


class Stored(Model):
    id: int


@pytest.mark.parametrize(
    ("table", "field", "listed", "message"),
    [
        ("task", "tasks", True, r"follows task\.worker_id"),
        ("skill", "skills", True, "distinct=True"),
        ("team", "team", False, "two variables give team_id different values"),
    ],
)
def test_an_answer_that_the_rows_cannot_state_is_refused(lite_staff, table, field, listed, message):
    among = sql.read(Stored, lite_staff.url, table)[:1]
    fields = {field: (list[Stored], var(among=among, size=2))}
    if not listed:
        fields = {field: (Stored, var(among=among)), "team_id": (int, var(among=[2]))}
    cls = create_model("Staff", __base__=Model, **fields)
    result = solved(sql.read(cls, lite_staff.url, "worker", reopen=True)[0])

    with pytest.raises(cooma.ModelError, match=message):
        sql.save(result, lite_staff.url)


def test_a_row_of_another_table_is_not_taken_for_its_id(lite_staff):
    class Task(Model):
        worker: Stored = var(among=sql.read(Stored, lite_staff.url, "skill")[1:])

    result = solved(sql.read(Task, lite_staff.url, "task", reopen=True)[0])

    with pytest.raises(cooma.ModelError, match="no row of worker"):
        sql.save(result, lite_staff.url)


def test_a_change_never_leads_another_key_elsewhere(sqlite):
    sqlite.run("""
        CREATE TABLE site (id INTEGER PRIMARY KEY, code INTEGER UNIQUE);
        CREATE TABLE room (code INTEGER REFERENCES site (code), no INTEGER, PRIMARY KEY (code, no));
        CREATE TABLE talk (id INTEGER PRIMARY KEY, site_id INTEGER REFERENCES site (code),
            no INTEGER, FOREIGN KEY (site_id, no) REFERENCES room);
        INSERT INTO site VALUES (1, 1), (2, 2);
        INSERT INTO room VALUES (1, 1), (2, 1);
        INSERT INTO talk VALUES (1, 1, 1);
    """)

    class Site(Model):
        code: int = var(among=[3])

    class Talk(Model):
        site: Stored = var(among=sql.read(Stored, sqlite.url, "site")[1:])

    for cls, table in ((Site, "site"), (Talk, "talk")):
        result = solved(sql.read(cls, sqlite.url, table, reopen=True)[0])
        with pytest.raises(cooma.ModelError, match="would also change what"):
            sql.save(result, sqlite.url)
    with pytest.raises(cooma.ModelError, match="share all its columns"):
        sql.load(sqlite.url, {"talks": "talk"}, {"talks.site": var()})


def test_an_answer_outside_the_rows_is_not_passed_over(lite_staff):
    class Duty(Model):
        worker: Worker = var(among="workers")

    class Day(Model):
        workers: list[Worker]
        duties: list[Duty]

    class Pick(Model):
        workers: list[Worker]
        chosen: Worker = var(among="workers")

    workers = sql.read(Worker, lite_staff.url, "worker")
    with pytest.warns(UserWarning, match="objects in duties are not saved"):
        sql.save(solved(Day(workers=workers, duties=[Duty()])), lite_staff.url)
    with pytest.raises(cooma.ModelError, match="No variable in this result came from"):
        sql.save(solved(Pick(workers=workers)), lite_staff.url)
