import socket
import sys
import traceback

import pytest
import sqlalchemy as sa

import cooma
from cooma import sql, var

TASKS = {"tasks": "task"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": {"tasks": "tsak"}}, "no table 'tsak'. Did you mean 'task'"),
        ({"rows": {"tasks": "task; DROP TABLE note"}}, "no table 'task; DROP"),
        ({"rows": {"tasks": 3}}, "a table name, a mapped class or a select"),
        ({"rows": {"copy": "task"}}, "Call it 'copy_'"),
        ({"vary": {"tasks.huors": var()}}, "no column 'huors'. Did you mean 'hours'"),
        ({"vary": {"task.hours": var()}}, "no list 'task'. Did you mean 'tasks'"),
        ({"vary": {"hours": var()}}, "as in 'tasks.hours'"),
        ({"vary": {"tasks.hours": (0, 8)}}, r"must be a cooma\.var"),
        ({"vary": {"tasks.hours": var()}}, "tasks.hours has no bounds"),
        ({"vary": {"tasks.hours": var(ge=0)}}, "no upper bound"),
        ({"vary": {"tasks.title": var()}}, r"among=\[...\]"),
        ({"vary": {"tasks.id": var(ge=0, le=9)}}, "known by id"),
        ({"vary": {"tasks.notes": var()}}, "follows note.task_id"),
        ({"vary": {"tasks.worker": var(), "tasks.worker_id": var()}}, "are one thing"),
        ({"vary": {"tasks.worker": var(among="taks")}}, "Did you mean 'tasks'"),
        ({"vary": {"tasks.worker": var(among="tasks")}}, "the key refers to worker"),
        ({"vary": {"tasks.worker": var(among=[1, 9])}}, "No loaded row of worker has id=9"),
        ({"vary": {"tasks.hours": var(among=[1, None])}}, "cannot be NULL"),
        ({"allow_null": ["tasks.worker"]}, "which is not varied"),
        ({"only_null": True}, "Did you mean 'only_nulls'"),
    ],
)
def test_a_faulty_request_names_its_cause(lite_staff, options, message):
    with pytest.raises(cooma.CoomaError, match=message):
        cooma.solve(sql.load(lite_staff.url, **{"rows": TASKS} | options))


def test_a_table_without_a_key_can_be_solved_but_not_saved(db):
    db.run("CREATE TABLE loose (size INTEGER); INSERT INTO loose VALUES (1), (1)")
    with pytest.warns(UserWarning, match="loose has no primary key"):
        problem = sql.load(db.url, rows={"rows": "loose"}, vary={"rows.size": var(ge=2, le=2)})

    assert len(problem.rows) == 2
    with pytest.raises(cooma.DataError, match="loose has no primary key to save by"):
        sql.save(cooma.solve(problem, seed=1), db.url)


def test_a_result_from_elsewhere_has_nothing_to_save(sqlite):
    result = cooma.solve(cooma.box([0], [1]), seed=1)
    with pytest.raises(cooma.ModelError, match=r"No variable in this result came from sql\.load"):
        sql.save(result, sqlite.url)


def test_a_mistyped_path_makes_no_file(lite_staff, tmp_path):
    path = tmp_path / "tset.db"
    url = f"sqlite:///{path}"
    for source in (url, path, str(path), sa.create_engine(url), f"sqlite:///file:{path}?uri=true"):
        with pytest.raises(cooma.DataError, match=r"no SQLite database .* mean 'test.db'"):
            sql.load(source, TASKS)
    assert not path.exists()
    path.write_text("not a database at all")
    with pytest.raises(cooma.DataError, match="not a database"):
        sql.models(url)


def failure(url):
    with pytest.raises(cooma.DataError) as caught:
        sql.load(url, TASKS)
    assert "hunter" not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


def test_an_unreachable_server_is_named_without_the_password():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # Ours, and not listening.
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        assert f"{address}/shop cannot be reached" in failure(
            f"postgres://u:hunter2@{address}/shop"
        )
        assert "cannot be reached" in failure(f"postgresql://u@{address}/shop?password=hunter2")
        assert "%40" in failure(f"postgresql://u:x@hunter2@{address}/shop")
        assert "not a database URL" in failure(f"postgresql//u:hunter2@{address}")
        assert "Did you mean 'postgresql'" in failure(f"postgersql://u:hunter2@{address}/shop")


def test_a_missing_driver_comes_with_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    message = failure(f"postgresql+psycopg://u:hunter2@/shop?host={tmp_path}")
    assert 'pip install ".[postgres]"' in message


def test_a_password_reaches_no_message_result_or_report(postgres, tmp_path):
    (schema,) = postgres.column("SELECT current_schema()")
    postgres.run(f"""
        CREATE ROLE {schema} LOGIN SUPERUSER PASSWORD 'hunter2';
        CREATE TABLE job (id $KEY, size INTEGER);
        INSERT INTO job (size) VALUES (1);
    """)
    url = postgres.url.replace("postgres@", f"{schema}:hunter2@")
    assert "authentication failed" in failure(url.replace("hunter2", "hunter3"))
    assert "has no table 'task'" in failure(url)

    problem = sql.load(url, rows={"jobs": "job"}, vary={"jobs.size": var(ge=2, le=3)})
    result = cooma.solve(problem, minimize=lambda p: p.jobs[0].size, seed=1)
    result.report(tmp_path / "report.html")

    shown = [str(result), result.to_json(), repr(problem), str(sql.save(result, url, dry_run=True))]
    assert "hunter" not in "".join(shown) + (tmp_path / "report.html").read_text(encoding="utf-8")
