import json
import subprocess
import sys
from collections import Counter
from datetime import date, datetime, timedelta
from decimal import Decimal

import cloudpickle
import pytest
import sqlalchemy as sa

import cooma
from cooma import sql, var

ROWS = {"tasks": "task", "workers": "worker"}


def solve(problem, **options):
    return cooma.solve(problem, **{"seed": 1, "max_evaluations": 400} | options)


def longest_day(problem):
    return max(sum(task.hours for task in worker.tasks) for worker in problem.workers)


def test_referenced_rows_come_along_as_one_object_each(staff):
    problem = sql.load(staff.url, rows={"notes": "note"})

    sharp, dusty, fine = problem.notes
    assert dusty.task is fine.task
    assert sharp.task.worker is dusty.task.worker
    assert (sharp.task_id, sharp.task.worker.team.name) == (1, "Shop")
    assert sharp.task.worker.boss is None


def test_lists_come_along_with_named_rows_and_are_never_silently_short(staff):
    ada, bo, cy = sql.load(staff.engine, rows={"workers": "worker"}).workers

    assert [task.title for task in ada.tasks] == ["saw", "glue", "sand"]
    assert [skill.name for skill in ada.skills] == ["cut", "join"]
    assert (ada.workers, bo.tasks, bo.skills[0]) == ([bo, cy], [], ada.skills[1])
    with pytest.raises(cooma.ModelError, match=r"Task\.notes was not loaded.*'note'"):
        _ = ada.tasks[0].notes


def test_a_huge_table_does_not_come_along_unasked(lite_staff):
    lite_staff.run(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 21000) "
        "INSERT INTO note (task_id) SELECT 1 FROM n"
    )
    with pytest.raises(cooma.ModelError, match="Add the table 'note'"):
        _ = sql.load(lite_staff.url, rows={"tasks": "task"}).tasks[0].notes


@pytest.mark.parametrize("name", ["worker_id", "worker"])
def test_key_reference_and_lists_agree_in_every_candidate(lite_staff, name):
    problem = sql.load(lite_staff.url, rows=ROWS, vary={f"tasks.{name}": var(among="workers")})
    seen = set()

    def checked(p):
        for task in p.tasks:
            assert task.worker_id == task.worker.id
            assert task in task.worker.tasks
            assert all(note.task is task for note in task.notes)
        assert sum(len(worker.tasks) for worker in p.workers) == 4
        assert p.workers[1].boss is p.workers[0]
        seen.add(tuple(task.worker_id for task in p.tasks))
        return longest_day(p)

    result = solve(problem, minimize=checked)

    assert len(seen) > 10
    assert result.objective == checked(result.best) == 5
    with pytest.raises(AttributeError, match="open variable"):
        _ = problem.tasks[0].worker_id


def test_a_result_can_be_shown_checked_and_edited(lite_staff, tmp_path):
    problem = sql.load(lite_staff.url, rows=ROWS, vary={"tasks.worker_id": var(among="workers")})
    result = solve(problem, minimize=lambda p: sum(task.worker_id != 3 for task in p.tasks))
    best = result.best

    assert "3 of 4 rows change:\n  task (id=1): worker_id 1 -> 3" in str(result)
    assert json.loads(result.to_json())["best"]["tasks"][0] == {
        "$type": "Task",
        "id": 1,
        "title": "saw",
        "hours": 5,
        "worker_id": 3,
        "worker": {"$ref": "#/workers/2"},
    }
    assert repr(best.tasks[0]) == "Task(id=1, title='saw', hours=5, worker_id=3)"
    assert best.model_dump()["tasks"][0]["worker"]["name"] == "Cy"
    assert best.tasks[0].cooma_stored.worker_id == 1
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "glue" in page
    assert "<th>cooma_problem" not in page
    assert cooma.check(best, minimize=longest_day).objective == 14
    best.tasks[0].worker_id = 2
    best.tasks[1].worker = best.workers[0]
    assert (best.tasks[0].worker.name, best.tasks[1].worker_id) == ("Bo", 1)
    assert cooma.check(best, minimize=longest_day).objective == 6


def test_the_search_needs_no_database_even_in_another_process(lite_staff, tmp_path):
    problem = sql.load(lite_staff.engine, rows=ROWS, vary={"tasks.worker": var()})
    lite_staff.engine.dispose()
    (tmp_path / "test.db").unlink()
    script = (
        "import pickle, sys, cooma; p, f = pickle.load(sys.stdin.buffer);"
        "print(cooma.solve(p, minimize=f, seed=1, max_evaluations=200).objective)"
    )

    def objective(p):
        return max(sum(t.hours + len(t.notes) for t in w.tasks) for w in p.workers)

    payload = cloudpickle.dumps((problem, objective))
    done = subprocess.run([sys.executable, "-c", script], input=payload, capture_output=True)

    assert b"test.db" not in payload
    assert b"sqlalchemy" not in payload
    assert done.stdout.strip() == b"7.0", done.stderr.decode()


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        (var(), {1, 2, 3}),
        (var(among=[2, 3]), {2, 3}),
        (var(among=[1, None]), {1, None}),
        (var(le=2), {1, 2}),
        (var(among=lambda task: [1] if task.hours > 2 else [2]), {1, 2}),
    ],
)
def test_a_key_ranges_over_its_table_unless_it_is_narrowed(lite_staff, variable, expected):
    problem = sql.load(lite_staff.url, rows={"tasks": "task"}, vary={"tasks.worker_id": variable})
    seen = set()

    def record(p):
        seen.update(task.worker_id for task in p.tasks)
        assert all(task in task.worker.tasks for task in p.tasks if task.worker)
        return 0

    solve(problem, minimize=record, max_evaluations=60)
    assert seen == expected


def test_null_is_a_choice_only_on_request(lite_staff):
    def assigned(**options):
        problem = sql.load(lite_staff.url, ROWS, {"tasks.worker": var(among="workers")}, **options)
        return solve(problem, minimize=lambda p: sum(bool(t.worker) for t in p.tasks)).objective

    assert assigned() == 4
    assert assigned(allow_null="tasks.worker_id") == 0


def test_todays_values_are_the_start_and_gaps_do_not_spoil_it(lite_staff):
    def first(vary):
        problem = sql.load(lite_staff.url, rows=ROWS, vary=vary)
        return solve(problem, minimize=lambda p: 0, max_evaluations=1).best.tasks

    tasks = first({"tasks.worker": var(), "tasks.hours": var(ge=0, le=1000)})
    assert [(t.worker_id, t.hours) for t in tasks] == [(1, 5), (1, 3), (1, 2), (3, 4)]
    lite_staff.run("UPDATE task SET worker_id = NULL WHERE id = 2")
    tasks = first({"tasks.worker": var(among=[1, 2]), "tasks.hours": var(ge=3, le=1000)})
    assert [t.hours for t in tasks] == [5, 3, 3, 4]
    assert tasks[0].worker_id == tasks[2].worker_id == 1
    assert {tasks[1].worker_id, tasks[3].worker_id} <= {1, 2}


def test_only_nulls_pins_the_rest_even_outside_the_choices(staff):
    staff.run("UPDATE task SET worker_id = NULL WHERE id = 2")
    worker = sa.Table("worker", sa.MetaData(), autoload_with=staff.engine)
    problem = sql.load(
        staff.url,
        rows={"tasks": "task", "workers": sa.select(worker).where(worker.c.active)},
        vary={"tasks.worker_id": var(among="workers")},
        only_nulls=True,
    )

    result = solve(problem, minimize=longest_day)

    assert [task.worker_id for task in result.best.tasks] == [1, 2, 1, 3]
    assert sql.save(result, staff.url) == 1


def test_queries_do_not_grow_with_the_rows_even_along_a_chain(db):
    db.run("CREATE TABLE link (id INTEGER PRIMARY KEY, next_id INTEGER REFERENCES link (id))")
    values = ", ".join(f"({n}, {n - 1 if n else 'NULL'})" for n in range(3000))
    db.run(f"INSERT INTO link VALUES {values}")
    link = sa.Table("link", sa.MetaData(), autoload_with=db.engine)
    statements = db.statements()

    (row,) = sql.load(db.engine, rows={"ends": sa.select(link).where(link.c.id == 2999)}).ends

    length = 1
    while row := row.next:
        length += 1
    assert length == 3000
    assert sum("FROM link" in statement for statement in statements) <= 12


def test_a_composite_key_moves_whole_or_by_the_named_column(db):
    db.run("""
        CREATE TABLE bay (site TEXT, number INTEGER, cost INTEGER, PRIMARY KEY (site, number));
        CREATE TABLE crate (id $KEY, site TEXT, bay_number INTEGER,
            FOREIGN KEY (site, bay_number) REFERENCES bay (site, number));
        INSERT INTO bay VALUES ('north', 1, 9), ('north', 2, 5), ('south', 7, 1);
        INSERT INTO crate (site, bay_number) VALUES ('north', 1);
    """)
    for name, expected in (("bay_number", ("north", 2)), ("bay", ("south", 7))):
        problem = sql.load(db.url, rows={"crates": "crate"}, vary={f"crates.{name}": var()})
        assert sql.save(solve(problem, minimize=lambda p: p.crates[0].bay.cost), db.url) == 1
        assert db.rows("SELECT site, bay_number FROM crate") == [expected]


def test_each_type_is_varied_as_itself_and_saved(db):
    metadata = sa.MetaData()
    table = sa.Table(
        "job",
        metadata,
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("price", sa.Numeric(6, 2)),
        sa.Column("share", sa.Float),
        sa.Column("rush", sa.Boolean),
        sa.Column("size", sa.Enum("small", "large", name="job_size")),
        sa.Column("due", sa.Date),
        sa.Column("begins", sa.DateTime),
        sa.Column("lasts", sa.Interval),
        sa.Column("extra", sa.JSON),
    )
    metadata.create_all(db.engine)
    with db.engine.begin() as connection:
        connection.execute(table.insert().values(id=1, extra={"a": [1]}))
    hour, morning = timedelta(hours=1), datetime(2030, 5, 1, 8)
    vary = {
        "jobs.price": var(gt=1, le=1.05),
        "jobs.share": var(ge=0.25, le=0.25),
        "jobs.rush": var(),
        "jobs.size": var(),
        "jobs.due": var(ge=date(2030, 5, 1), le=date(2030, 5, 2)),
        "jobs.begins": var(ge=morning, le=morning + hour, multiple_of=hour),
        "jobs.lasts": var(ge=hour, le=2 * hour, multiple_of=hour),
    }

    def cost(p):
        (job,) = p.jobs
        late = job.due.day + job.begins.hour + job.lasts / hour
        return float(job.price) - job.rush - len(job.size.strip("sml")) - late

    # SQLite keeps no trace of enums and intervals, so there the table has to describe itself.
    problem = sql.load(db.url, rows={"jobs": table if db.is_sqlite else "job"}, vary=vary)
    assert sql.save(solve(problem, minimize=cost), db.url) == 1

    with db.engine.connect() as connection:
        assert connection.execute(table.select()).one() == (
            *(1, Decimal("1.01"), 0.25, True, "large"),
            *(date(2030, 5, 2), morning + hour, 2 * hour, {"a": [1]}),
        )


def test_views_joins_and_other_schemas_can_be_read(postgres):
    postgres.run("""
        CREATE SCHEMA stores;
        CREATE TABLE stores.bin (id $KEY, size INTEGER);
        CREATE TABLE item (id $KEY, bin_id INTEGER REFERENCES stores.bin (id));
        CREATE VIEW big AS SELECT size FROM stores.bin WHERE size > 1;
        INSERT INTO stores.bin (size) VALUES (1), (2);
        INSERT INTO item (bin_id) VALUES (2);
    """)
    rows = {"bins": "stores.bin", "items": "item", "big": "big"}
    problem = sql.load(postgres.url, rows | {"sums": sa.text("SELECT count(*) AS n FROM item")})

    assert problem.items[0].bin is problem.bins[1]
    assert (problem.big[0].size, problem.sums[0].n) == (2, 1)


def test_sqlites_looseness(sqlite):
    sqlite.run("""
        CREATE TABLE Shift (starts DATETIME PRIMARY KEY, crew INTEGER, ends DATE);
        CREATE TABLE kind (id INTEGER PRIMARY KEY);
        CREATE TABLE duty (id $KEY, shift_id DATETIME REFERENCES SHIFT (STARTS),
            kind_id TEXT REFERENCES kind, lost_id INTEGER REFERENCES nowhere (id));
        INSERT INTO Shift VALUES ('2030-01-01T08:00:00', 2, 'soon');
        INSERT INTO kind VALUES (7);
        INSERT INTO duty VALUES (1, '2030-01-01 08:00:00', '7', 4), (2, NULL, '8', NULL);
    """)
    first, second = sql.load(sqlite.url, rows={"duties": "duty"}).duties
    assert (first.shift.crew, first.shift.ends, first.kind.id, second.kind) == (2, "soon", 7, None)
    with pytest.raises(cooma.DataError, match=r"Shift \(starts=.*column ends: 'soon' is no date"):
        sql.load(sqlite.url, rows={"shifts": "Shift"})

    sqlite.run("UPDATE Shift SET ends = NULL")
    problem = sql.load(sqlite.url, {"shifts": "Shift"}, {"shifts.crew": var(ge=1, le=3)})
    assert sql.save(solve(problem, maximize=lambda p: p.shifts[0].crew), sqlite.url) == 1
    assert sqlite.rows("SELECT starts, crew FROM Shift") == [("2030-01-01T08:00:00", 3)]


def test_loaded_rows_can_be_part_of_a_model_of_ones_own(lite_staff):
    class Week(cooma.Model):
        tasks: list
        workers: list

        @cooma.minimize
        def busiest(self):
            return max(Counter(task.worker_id for task in self.tasks).values())

    loaded = sql.load(lite_staff.url, rows=ROWS, vary={"tasks.worker": var(among=[1, 2])})
    result = solve(Week(tasks=loaded.tasks, workers=loaded.workers))

    assert [len(worker.tasks) for worker in result.best.workers] == [2, 2, 0]
    sql.save(result, lite_staff.url)
    assert sorted(lite_staff.column("SELECT worker_id FROM task")) == [1, 1, 2, 2]
