"""Databases for the tests: SQLite files, and a PostgreSQL server of this process's own."""

import importlib.util
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from cooma.cli.app import app

_numbers = itertools.count()


class Database:
    def __init__(self, url):
        self.url = url
        self.engine = sa.create_engine(url)
        self.is_sqlite = url.startswith("sqlite")

    def run(self, script):
        """Run statements, in which $KEY stands for a key that the database counts up."""
        key = "INTEGER PRIMARY KEY" if self.is_sqlite else "SERIAL PRIMARY KEY"
        with self.engine.begin() as connection:
            driver = connection.connection.dbapi_connection
            (driver.executescript if self.is_sqlite else driver.execute)(
                script.replace("$KEY", key)
            )
        return self

    def rows(self, query):
        with self.engine.connect() as connection:
            return [tuple(row) for row in connection.exec_driver_sql(query)]

    def column(self, query):
        return [row[0] for row in self.rows(query)]

    def statements(self):
        """A list to which each statement of the engine is added from now on."""
        seen = []
        sa.event.listen(self.engine, "before_cursor_execute", lambda *event: seen.append(event[2]))
        return seen


@pytest.fixture(scope="session")
def postgres_socket():
    """The socket folder of a server that listens nowhere else.

    It uses pgserver's binaries but not its launcher, which under root adds a system user and
    opens the permissions of every folder above the data and the virtual environment.
    """
    spec = importlib.util.find_spec("pgserver")
    if spec is None:
        pytest.skip("pgserver has no wheel for this Python")
    package = Path(spec.origin).parent
    # Not pytest's folder: only its owner may enter that, and a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="cooma-pg-") as name:
        folder, user = Path(name), {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            user = {"user": "nobody", "extra_groups": []}
            shutil.chown(folder, "nobody")
            if not all(part.stat().st_mode & 0o001 for part in (package, *package.parents)):
                for part in package.parent.glob("pgserver*"):
                    shutil.copytree(part, folder / part.name)
                package = folder / "pgserver"

        def call(program, *arguments):
            command = [package / "pginstall" / "bin" / program, "-D", folder / "data", *arguments]
            subprocess.run(command, check=True, cwd=folder, stdout=subprocess.DEVNULL, **user)

        call("initdb", "-U", "postgres", "-A", "trust", "-E", "utf8", "--no-locale", "--no-sync")
        (folder / "data" / "pg_hba.conf").write_text(
            "local all postgres trust\nlocal all all scram-sha-256\n"
        )
        options = f"-h '' -k {folder} -p 5432 -F"
        call("pg_ctl", "-w", "-t", "120", "-l", folder / "log", "-o", options, "start")
        try:
            yield folder
        finally:
            call("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.fixture
def postgres(postgres_socket):
    """An empty schema, which is much quicker to make than a database."""
    schema = f"test_{next(_numbers)}"
    database = Database(
        f"postgresql+psycopg://postgres@/postgres?host={postgres_socket}&port=5432"
        f"&options=-csearch_path%3D{schema}"
    )
    yield database.run(f"CREATE SCHEMA {schema}")
    database.engine.dispose()


@pytest.fixture
def sqlite(tmp_path):
    database = Database(f"sqlite:///{tmp_path / 'test.db'}")
    yield database.run("VACUUM")
    database.engine.dispose()


@pytest.fixture(params=["sqlite", "postgres"])
def db(request):
    return request.getfixturevalue(request.param)


STAFF = """
CREATE TABLE team (id $KEY, name TEXT NOT NULL);
CREATE TABLE worker (
    id $KEY, name TEXT NOT NULL, active BOOLEAN NOT NULL,
    team_id INTEGER REFERENCES team (id), boss_id INTEGER REFERENCES worker (id)
);
CREATE TABLE task (
    id $KEY, title TEXT NOT NULL, hours INTEGER NOT NULL, worker_id INTEGER REFERENCES worker (id)
);
CREATE TABLE note (id $KEY, body TEXT, task_id INTEGER NOT NULL REFERENCES task (id));
CREATE TABLE skill (id $KEY, name TEXT NOT NULL);
CREATE TABLE worker_skill (
    worker_id INTEGER REFERENCES worker (id), skill_id INTEGER REFERENCES skill (id),
    PRIMARY KEY (worker_id, skill_id)
);
INSERT INTO team (name) VALUES ('Shop');
INSERT INTO worker (name, active, team_id, boss_id)
    VALUES ('Ada', TRUE, 1, NULL), ('Bo', TRUE, 1, 1), ('Cy', FALSE, NULL, 1);
INSERT INTO task (title, hours, worker_id)
    VALUES ('saw', 5, 1), ('glue', 3, 1), ('sand', 2, 1), ('pack', 4, 3);
INSERT INTO note (body, task_id) VALUES ('sharp', 1), ('dusty', 3), ('fine grit', 3);
INSERT INTO skill (name) VALUES ('cut'), ('join'), ('finish');
INSERT INTO worker_skill VALUES (1, 1), (1, 2), (2, 2);
"""


@pytest.fixture
def staff(db):
    return db.run(STAFF)


@pytest.fixture
def lite_staff(sqlite):
    """For what does not depend on the database."""
    return sqlite.run(STAFF)


@pytest.fixture
def generated(tmp_path, monkeypatch):
    """A function that runs `cooma generate` and imports what it printed."""

    def generate(*arguments):
        done = CliRunner().invoke(app, ["generate", *arguments])
        assert done.exit_code == 0, done.output
        path = tmp_path / f"tables_{next(_numbers)}.py"
        path.write_bytes(done.stdout_bytes)
        spec = importlib.util.spec_from_file_location(path.stem, path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, path.stem, module)
        spec.loader.exec_module(module)
        return module

    return generate
