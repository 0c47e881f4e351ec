"""CHECK and UNIQUE. The database itself is the judge of what a CHECK means."""

import itertools
from datetime import date

import pytest
import sqlalchemy as sa

import cooma
from cooma import sql, var

CHECKS = [
    "a BETWEEN -1 AND 2",
    "a NOT BETWEEN 0 AND 1",
    "a > 0.5 AND 3 > a",
    "a IN (-2, 1) OR a = 3",
    "a NOT IN (0, 2)",
    "a IS NULL OR a >= 1",
    "a + b <= 2",
    "a < b",
    "NOT (a > 0 AND b > 0)",
    "NOT (a = b OR b IS NULL)",
    "a / 2 = b",
    "a % 2 = -1",
    "abs(a - b) * 1.5 > 2",
    "coalesce(b, 5) > a",
    "(a IS NULL) = (b IS NULL)",
    "-a <= b AND b IS NOT NULL",
    "c IN ('x', 'it''s') OR a > 1",
    "c <> 'x' OR length(c) > a",
    "d >= '2030-01-02' OR a = 0",
    "e OR a < 0",
    "f * a <= 1.25",
]
COLUMNS = "a INTEGER, b INTEGER, c VARCHAR(9), d DATE, e BOOLEAN, f FLOAT"
SAMPLES = [
    dict(zip("abcdef", (a, b, *rest), strict=True))
    for a, b in itertools.product([None, *range(-3, 4)], [None, -1, 0, 1, 2])
    for rest in [("x", date(2030, 1, 1), True, 0.5), ("y", date(2030, 1, 2), False, None)]
]


def accepts(cls, sample):
    try:
        return cooma.check(cls(**sample)).feasible
    except ValueError:
        return False


def test_checks_accept_just_what_the_database_accepts(db, generated):
    db.run(";".join(f"CREATE TABLE t{n} ({COLUMNS}, CHECK ({c}))" for n, c in enumerate(CHECKS)))
    db.run(f"CREATE TABLE sample (id $KEY, {COLUMNS})")
    with db.engine.begin() as connection:
        connection.execute(
            sa.Table("sample", sa.MetaData(), autoload_with=connection).insert(), SAMPLES
        )
    classes, module = sql.models(db.url), generated(db.url)

    for number, check in enumerate(CHECKS):
        query = f"SELECT ({check}) IS NOT FALSE FROM sample ORDER BY id"
        verdicts = db.column(query if db.is_sqlite else query.replace("%", "%%"))
        assert 0 < sum(verdicts) < len(SAMPLES), check
        assert [accepts(classes[f"t{number}"], s) for s in SAMPLES] == verdicts, check
        if not any(word in check for word in ("/", "%", "coalesce")):
            assert [accepts(getattr(module, f"T{number}"), s) for s in SAMPLES] == verdicts, check


def test_checks_become_bounds_choices_and_constraints(db):
    db.run("""
        CREATE TABLE box (id $KEY, width INTEGER CHECK (width > 0 AND width <= 6),
            depth INTEGER CHECK (depth BETWEEN 1 AND 9), room INTEGER,
            paint TEXT CHECK (paint IN ('red', 'green')),
            CONSTRAINT fits CHECK (width + depth <= room));
        INSERT INTO box (room) VALUES (7);
    """)
    vary = {"boxes.width": var(), "boxes.depth": var(le=100), "boxes.paint": var()}

    def size(p):
        (box,) = p.boxes
        assert 1 <= box.width <= 6
        assert 1 <= box.depth <= 9
        return 10 * box.width + box.depth + len(box.paint)

    problem = sql.load(db.url, rows={"boxes": "box"}, vary=vary)
    result = cooma.solve(problem, maximize=size, seed=1, max_evaluations=300)

    assert [row.title for row in result.constraints] == ["boxes[0].CHECK fits"]
    assert sql.save(result, db.url) == 1
    assert db.rows("SELECT width, depth, paint FROM box") == [(6, 1, "green")]


def test_an_unreadable_check_is_named_only_if_it_touches_a_varied_column(db):
    db.run("""
        CREATE TABLE part (id $KEY, size INTEGER, code TEXT,
            CONSTRAINT odd_rule CHECK (size >= 1 AND size <= 4 AND round(size * 1.5) <> 3),
            CONSTRAINT code_rule CHECK (code LIKE 'a_'))
    """)
    with pytest.warns(UserWarning, match="odd_rule touches the varied parts.size") as caught:
        sql.load(db.url, rows={"parts": "part"}, vary={"parts.size": var()})
    assert [warning.filename for warning in caught] == [__file__]


def test_sqlite_checks_are_told_from_comments_and_text(sqlite):
    sqlite.run("""
        CREATE TABLE t (a INTEGER CHECK(a>=1), b TEXT DEFAULT 'CHECK (a > 7)', -- CHECK (a > 8)
            "check" INTEGER, CONSTRAINT [at most] check (a <= 3 /* ) */), CHECK (b <> ')'));
    """)
    assert [a for a in range(10) if accepts(sql.models(sqlite.url).T, {"a": a})] == [1, 2, 3]


def test_a_domain_brings_its_type_and_check(postgres):
    postgres.run("""
        CREATE DOMAIN grade AS INTEGER CHECK (VALUE BETWEEN 1 AND 5);
        CREATE TABLE exam (id $KEY, mark grade, lasts INTERVAL CHECK (lasts <= '1 day 2 hours'));
        INSERT INTO exam (mark) VALUES (2);
    """)
    problem = sql.load(postgres.url, rows={"exams": "exam"}, vary={"exams.mark": var()})
    assert cooma.solve(problem, maximize=lambda p: p.exams[0].mark, seed=1).objective == 5
    lasts = sql.models(postgres.url).Exam
    assert accepts(lasts, {"lasts": 26 * 3600})
    assert not accepts(lasts, {"lasts": 26 * 3600 + 1})


@pytest.mark.parametrize("highest", [5, 500])
def test_unique_counts_rows_that_were_not_loaded(db, highest):
    db.run("""
        CREATE TABLE talk (id $KEY, slot NUMERIC(4) UNIQUE, place SMALLINT UNIQUE);
        INSERT INTO talk (slot, place) VALUES (1, 1), (3, 3), (NULL, NULL), (NULL, NULL);
    """)
    talk = sa.Table("talk", sa.MetaData(), autoload_with=db.engine)
    problem = sql.load(
        db.url,
        rows={"talks": sa.select(talk).where(talk.c.id > 1)},
        vary={"talks.place": var(ge=1, le=highest), "talks.slot": var(among=[1, 2, 3, 4])},
        only_nulls=True,
    )

    def total(p):
        return sum(talk.place + float(talk.slot) for talk in p.talks)

    result = cooma.solve(problem, minimize=total, seed=1, max_evaluations=20_000, target=18)

    assert sql.save(result, db.url) == 2
    assert sorted(db.column("SELECT place FROM talk")) == [1, 2, 3, 4]
    assert sorted(db.column("SELECT slot FROM talk")) == [1, 2, 3, 4]


def test_a_partial_unique_index_binds_only_its_rows(db):
    db.run("""
        CREATE TABLE seat (id $KEY, room INTEGER, number INTEGER, booked BOOLEAN);
        CREATE UNIQUE INDEX one_each ON seat (room, number) WHERE booked;
        INSERT INTO seat (room, booked) VALUES (1, TRUE), (1, TRUE), (1, FALSE), (2, TRUE);
    """)
    problem = sql.load(db.url, rows={"seats": "seat"}, vary={"seats.number": var(ge=1, le=3)})
    result = cooma.solve(problem, minimize=lambda p: sum(s.number for s in p.seats), seed=1)

    assert result.objective == 5
    assert sql.save(result, db.url) == 4
