import threading

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import Session

import cooma
from cooma import Model, at_least, at_most, sql, var


def solve(problem, **options):
    return cooma.solve(problem, **{"seed": 1, "max_evaluations": 600} | options)


def reassigned(source, wanted=(2, 1, 2, 3)):
    """Tasks 1 and 3 go to worker 2."""
    problem = sql.load(source, rows={"tasks": "task"}, vary={"tasks.worker_id": var()})
    return solve(
        problem,
        minimize=lambda p: sum(t.worker_id != w for t, w in zip(p.tasks, wanted, strict=True)),
        target=0,
    )


def workers(database):
    return database.column("SELECT worker_id FROM task ORDER BY id")


def test_only_changed_values_are_written_and_only_once(staff):
    result = reassigned(staff.url)
    staff.run("UPDATE task SET title = 'clamp' WHERE id = 2")
    statements = staff.statements()

    changes = sql.save(result, staff.engine, dry_run=True)
    assert [str(change) for change in changes] == [
        "update task (id=1): worker_id 1 -> 2",
        "update task (id=3): worker_id 1 -> 2",
    ]
    assert workers(staff) == [1, 1, 1, 3]
    assert sql.save(result, staff.engine) == 2
    assert sql.save(result, staff.engine) == 0

    assert workers(staff) == [2, 1, 2, 3]
    (update,) = (statement for statement in statements if statement.startswith("UPDATE"))
    assert "title" not in update
    assert "hours" not in update


@pytest.mark.parametrize(
    ("meanwhile", "message"),
    [
        ("UPDATE task SET worker_id = 3 WHERE id = 3", r"task \(id=3\) was changed in worker_id"),
        ("UPDATE task SET hours = 9 WHERE id = 3", r"task \(id=3\) was changed in hours"),
        ("DELETE FROM note; DELETE FROM task WHERE id = 3", r"task \(id=3\) was deleted"),
        ("DELETE FROM worker_skill; DELETE FROM worker WHERE id = 2", r"worker \(id=2\) was del"),
    ],
)
def test_a_change_since_loading_stops_the_whole_save(staff, meanwhile, message):
    result = reassigned(staff.url)
    before = workers(staff.run(meanwhile))

    with pytest.raises(cooma.DataError, match=message):
        sql.save(result, staff.url)
    assert workers(staff) == before


def test_a_writer_that_has_not_committed_yet_is_waited_for(staff):
    result = reassigned(staff.url)
    with staff.engine.connect() as other:
        other.exec_driver_sql("UPDATE task SET worker_id = 3 WHERE id = 3")
        commit = threading.Timer(0.3, other.commit)

        @sa.event.listens_for(staff.engine, "before_cursor_execute")
        def commit_once_we_wait(_connection, _cursor, statement, *_):
            if statement == "BEGIN IMMEDIATE" or "FOR NO KEY UPDATE" in statement:
                commit.start()

        with pytest.raises(cooma.DataError, match=r"task \(id=3\) was changed"):
            sql.save(result, staff.engine)
        commit.join()
    assert workers(staff) == [1, 1, 3, 3]


def test_no_rows_to_vary_is_nothing_to_write(lite_staff):
    lite_staff.run("DELETE FROM task")
    problem = sql.load(lite_staff.url, {"tasks": "task"}, {"tasks.hours": var(ge=0, le=1)})
    assert sql.save(solve(problem), lite_staff.url) == 0


def test_a_checkpoint_resumes_on_a_fresh_load_and_its_answer_is_saved(lite_staff, tmp_path):
    def run(evaluations):
        problem = sql.load(lite_staff.url, {"tasks": "task"}, {"tasks.hours": var(ge=0, le=99)})
        return solve(
            problem, maximize=hours, checkpoint=tmp_path / "run", max_evaluations=evaluations
        )

    def hours(p):
        calls.append(1)
        return sum(task.hours for task in p.tasks)

    calls = []
    run(50)
    result = run(80)

    assert len(calls) < 50 + 80
    sql.save(result, lite_staff.url)
    assert sum(lite_staff.column("SELECT hours FROM task")) == result.objective > 14


def test_an_infeasible_result_is_refused(lite_staff):
    problem = sql.load(lite_staff.url, rows={"tasks": "task"}, vary={"tasks.worker": var()})
    with pytest.warns(cooma.InfeasibleWarning):
        result = solve(problem, constraints={"never": lambda p: at_least(p.tasks[0].worker_id, 9)})

    with pytest.raises(cooma.ModelError, match=r"infeasible.*never"):
        sql.save(result, lite_staff.url)
    assert workers(lite_staff) == [1, 1, 1, 3]


def test_a_session_is_left_for_its_owner_to_commit(staff):
    with Session(staff.engine) as session:
        result = reassigned(session)
        assert sql.save(result, session) == 2
        assert session.scalar(sa.text("SELECT worker_id FROM task WHERE id = 1")) == 2
        assert workers(staff) == [1, 1, 1, 3]
        session.rollback()
        assert workers(staff) == [1, 1, 1, 3]
        assert sql.save(result, session) == 2
        session.commit()
    assert workers(staff) == [2, 1, 2, 3]


@pytest.mark.parametrize("through", ["session", "autocommit"])
def test_a_refusal_halfway_leaves_nothing_behind(staff, through):
    vary = {"tasks.hours": var(ge=9, le=9), "skills.name": var(among=["same"])}
    result = solve(sql.load(staff.url, rows={"tasks": "task", "skills": "skill"}, vary=vary))
    staff.run("CREATE UNIQUE INDEX late ON skill (name)")

    with Session(staff.engine) as session:
        session.execute(sa.text("UPDATE team SET name = 'Mine'"))
        if through == "autocommit":
            session.commit()
        automatic = staff.engine.execution_options(isolation_level="AUTOCOMMIT")
        with pytest.raises(cooma.DataError, match=r"nothing was saved.*(?i:unique)"):
            sql.save(result, session if through == "session" else automatic)
        session.commit()

    assert staff.column("SELECT hours FROM task ORDER BY id") == [5, 3, 2, 4]
    assert staff.column("SELECT name FROM team") == ["Mine"]


def rotated(db, definition, values, wanted):
    db.run(f"""
        CREATE TABLE desk (id INTEGER PRIMARY KEY);
        INSERT INTO desk VALUES (1), (2), (3), (4);
        CREATE TABLE person (id $KEY, place {definition});
        INSERT INTO person (place) VALUES {", ".join(f"({value!r})" for value in values)};
    """)
    problem = sql.load(
        db.url, {"people": "person"}, {"people.place": var(among={*values, *wanted})}
    )
    result = solve(problem, max_evaluations=1)
    for person, place in zip(result.best.people, wanted, strict=True):
        person.place = place
    return result


@pytest.mark.parametrize(
    ("definition", "values", "wanted"),
    [
        ("INTEGER UNIQUE CHECK (place BETWEEN 1 AND 2)", [1, 2], [2, 1]),
        ("INTEGER NOT NULL UNIQUE", [1, 2, 3, 4, 5], [2, 3, 1, 5, 4]),
        ("INTEGER NOT NULL UNIQUE CHECK (place BETWEEN 1 AND 4)", [1, 2, 3], [2, 3, 4]),
        ("INTEGER NOT NULL UNIQUE CHECK (place BETWEEN 1 AND 4)", [1, 2, 4], [2, 4, 1]),
        ("INTEGER NOT NULL UNIQUE REFERENCES desk (id)", [1, 2, 4], [4, 1, 2]),
        ("VARCHAR(1) NOT NULL UNIQUE", ["a", "b"], ["b", "a"]),
    ],
)
def test_values_change_places_under_unique(db, definition, values, wanted):
    assert sql.save(rotated(db, definition, values, wanted), db.url) == len(values)
    assert db.column("SELECT place FROM person ORDER BY id") == wanted


def test_a_swap_with_no_spare_value_fails_whole(db):
    replacing = "ON CONFLICT REPLACE" if db.is_sqlite else ""
    definition = f"INTEGER NOT NULL UNIQUE {replacing} CHECK (place IN (1, 2))"
    with pytest.raises(cooma.DataError, match="nothing was saved"):
        sql.save(rotated(db, definition, [1, 2], [2, 1]), db.url)
    assert db.column("SELECT place FROM person ORDER BY id") == [1, 2]


def test_a_deferred_unique_needs_no_spare_value(postgres):
    definition = "INTEGER NOT NULL CHECK (place IN (1, 2)) UNIQUE DEFERRABLE INITIALLY DEFERRED"
    assert sql.save(rotated(postgres, definition, [1, 2], [2, 1]), postgres.url) == 2


def retrained(database):
    wanted = {"Ada": {"join", "finish"}, "Bo": {"join"}, "Cy": set()}
    rows = {"workers": "worker", "skills": "skill"}
    problem = sql.load(database.url, rows, vary={"workers.skills": var(max_length=2)})

    def distance(p):
        for skill in p.skills:
            assert skill.workers == [worker for worker in p.workers if skill in worker.skills]
        return sum(len({s.name for s in w.skills} ^ wanted[w.name]) for w in p.workers)

    assert distance(problem.cooma_start()) == 2
    return solve(problem, minimize=distance, target=0, max_evaluations=5000)


def test_a_varied_list_adds_and_removes_association_rows(staff):
    result = retrained(staff)

    assert "worker (id=1): skills gains 3; skills loses 1" in str(result)
    assert sql.save(result, staff.url) == 2
    assert sorted(staff.rows("SELECT * FROM worker_skill")) == [(1, 2), (1, 3), (2, 2)]


def test_an_association_row_that_someone_else_removed_is_named(lite_staff):
    result = retrained(lite_staff)
    lite_staff.run("DELETE FROM worker_skill WHERE skill_id = 1")

    with pytest.raises(cooma.DataError, match=r"worker_skill \(worker_id=1, skill_id=1\) was del"):
        sql.save(result, lite_staff.url)


class Board(Model):
    length: int


class Cut(Model):
    board: Board
    count: int = var(ge=1, le=3)

    @cooma.constraint
    def fits(self):
        return at_most(self.count * 40, self.board.length)

    @property
    def pieces(self):
        return [{"position": position} for position in range(self.count)]


class Plan(Model):
    boards: list[Board]
    cuts: list[Cut] = var(max_length=4, templates=lambda p: [Cut(board=b) for b in p.boards])

    @cooma.minimize
    def used(self):
        return sum(cut.board.length for cut in self.cuts)

    @cooma.constraint
    def demand(self):
        return at_least(sum(cut.count for cut in self.cuts), 4)


def planned(db):
    db.run("""
        CREATE TABLE board (id $KEY, length INTEGER);
        CREATE TABLE cut (id $KEY, board_id INTEGER NOT NULL REFERENCES board (id),
            count INTEGER NOT NULL, state TEXT NOT NULL DEFAULT 'new');
        CREATE TABLE piece (id $KEY, cut_id INTEGER NOT NULL REFERENCES cut (id),
            position INTEGER NOT NULL);
        INSERT INTO board (length) VALUES (130), (80);
    """)
    return solve(Plan(boards=sql.read(Board, db.url, "board")), target=160)


def test_designed_objects_become_rows_with_their_references(db):
    result, into = planned(db), {"cuts": "cut", "cuts.pieces": "piece"}

    assert [str(change) for change in sql.save(result, db.url, into=into, dry_run=True)[:2]] == [
        "insert cut: count=2, board_id=2",
        "insert piece: position=0, cut_id=<new cut.id>",
    ]
    assert sql.save(result, db.url, into=into) == 6
    assert db.rows("SELECT * FROM cut") == [(1, 2, 2, "new"), (2, 2, 2, "new")]
    assert db.rows("SELECT cut_id, position FROM piece") == [(1, 0), (1, 1), (2, 0), (2, 1)]


@pytest.mark.parametrize(
    ("into", "message"),
    [
        (None, r"no table is known.*into=\{'cuts': 'table'\}"),
        ({"cut": "cut"}, "Plan has no 'cut'. Did you mean 'cuts'"),
        ({"cuts": "cutt"}, "no table 'cutt'. Did you mean 'cut'"),
        ({"cuts": "piece"}, r"piece\.cut_id needs a value"),
    ],
)
def test_designed_objects_are_never_dropped_in_silence(sqlite, into, message):
    with pytest.raises(cooma.CoomaError, match=message):
        sql.save(planned(sqlite), sqlite.url, into=into)


def test_a_key_that_sqlite_does_not_count_up_is_not_left_null(sqlite):
    result = planned(sqlite)
    sqlite.run("CREATE TABLE sawn (id INT PRIMARY KEY, count INTEGER)")

    with pytest.raises(cooma.DataError, match="sawn gives its new rows no key"):
        sql.save(result, sqlite.url, into={"cuts": "sawn"})
    assert sqlite.rows("SELECT * FROM sawn") == []


def test_a_stored_row_can_refer_to_an_object_designed_for_it(db):
    class Gear(Model):
        __tablename__ = "gear"
        teeth: int = var(ge=10, le=20)

    class Drive(Model):
        gear: Gear = var()

    db.run("""
        CREATE TABLE gear (id $KEY, teeth INTEGER NOT NULL);
        CREATE TABLE drive (id $KEY, gear_id INTEGER REFERENCES gear (id));
        INSERT INTO drive (gear_id) VALUES (NULL);
    """)
    (drive,) = sql.read(Drive, db.url, "drive")

    assert sql.save(solve(drive, maximize=lambda d: d.gear.teeth, target=20), db.url) == 2
    assert db.rows("SELECT teeth FROM drive JOIN gear ON gear.id = gear_id") == [(20,)]


def test_with_autocommit_the_save_is_still_whole_and_lasts(staff):
    result = reassigned(staff.url)
    with staff.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        staff.run("CREATE UNIQUE INDEX once ON task (worker_id) WHERE worker_id = 2")
        with pytest.raises(cooma.DataError, match="nothing was saved"):
            sql.save(result, connection)
        assert workers(staff) == [1, 1, 1, 3]
        staff.run("DROP INDEX once")

        assert sql.save(result, connection) == 2
        assert workers(staff) == [2, 1, 2, 3]
