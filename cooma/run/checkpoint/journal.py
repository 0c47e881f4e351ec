"""The SQLite file. Its format is documented in docs/long-runs.md, and is kept for good."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from cooma.run.checkpoint.forms import Verdict
from cooma.run.errors import CheckpointError

APPLICATION_ID = int.from_bytes(b"Coom", "big")
FORMAT = 1
_SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
    "CREATE TABLE problem (part TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE searches (
        id INTEGER PRIMARY KEY, seed TEXT NOT NULL, settings TEXT NOT NULL,
        starts TEXT NOT NULL, spent INTEGER NOT NULL)""",
    """CREATE TABLE scores (
        id INTEGER PRIMARY KEY, search INTEGER NOT NULL REFERENCES searches, turn INTEGER NOT NULL,
        kind INTEGER NOT NULL, key TEXT NOT NULL, candidate TEXT NOT NULL, violation REAL,
        objective REAL, constraints TEXT, fault TEXT)""",
)
_STEPS_BETWEEN_SIGNALS = 100_000


class SearchRow(NamedTuple):
    id: int
    seed: str
    settings: str
    starts: str
    spent: int


class ScoreRow(NamedTuple):
    id: int
    search: int
    turn: int
    kind: int
    key: str
    candidate: str
    violation: float | None
    objective: float | None
    constraints: str | None
    fault: str | None

    @property
    def verdict(self) -> Verdict:
        return Verdict(self.objective, self.constraints, self.fault)


class Journal:
    """An open journal, locked against other runs. Nothing is written to it until `save`.

    Attributes:
        standing: JSON that says where the latest search stands. `save` writes it too.
    """

    def __init__(self, path: Path, problem: Mapping[str, str]) -> None:
        """Open or make the journal of a problem, which is described part by part.

        Raises:
            CheckpointError: The file is not that, or is in use.
        """
        self.path = path
        self.standing: str | None = None
        self._saved_standing: str | None = None
        self._searches: list[SearchRow] = []
        self._scores: list[ScoreRow] = []
        with self._explained():
            self._refuse_strangers()
            self._db = sqlite3.connect(
                path.absolute(), timeout=0, isolation_level=None, check_same_thread=False
            )
        try:
            with self._explained():
                self._open(problem)
        except BaseException:
            self._db.close()
            raise

    def latest_search(self) -> SearchRow | None:
        rows = self._rows("SELECT * FROM searches ORDER BY id DESC LIMIT 1")
        return SearchRow(*rows[0]) if rows else None

    def counts(self, search: int) -> tuple[int, int]:
        """How many candidates one search paid for, and how many of those are roots."""
        query = "SELECT count(*), total(kind = 0) FROM scores WHERE search = ?"
        ((rows, roots),) = self._rows(query, search)
        return rows, int(roots)

    def last_turn(self, search: int) -> tuple[int, str] | None:
        """The turn and key of the last score that one search paid for."""
        query = "SELECT turn, key FROM scores WHERE search = ? ORDER BY id DESC LIMIT 1"
        return next(iter(self._rows(query, search)), None)

    def best(self, count: int, sign: float) -> list[ScoreRow]:
        """The best roots, feasible ones first. If none could be scored, the first that failed."""
        scored = self._roots("fault IS NULL ORDER BY violation, objective * ?, id", sign, count)
        return scored or self._roots("fault IS NOT NULL ORDER BY id", 1)

    def first(self, count: int) -> list[ScoreRow]:
        """The first roots that could be scored."""
        return self._roots("fault IS NULL ORDER BY id", count)

    def by_id(self, number: int) -> ScoreRow | None:
        rows = self._rows("SELECT * FROM scores WHERE id = ?", number)
        return ScoreRow(*rows[0]) if rows else None

    def find(self, keys: list[str]) -> list[ScoreRow | None]:
        """The first score that each key had when the journal was opened."""
        return self._each("key = ? ORDER BY lookup.id", [(key,) for key in keys])

    def find_turns(self, keys: list[str], search: int, turn: int) -> list[ScoreRow | None]:
        """The scores of these keys at these very turns, for an objective that is noisy."""
        places = [(key, search, turn + row) for row, key in enumerate(keys)]
        return self._each("key = ? AND lookup.search = ? AND lookup.turn = ?", places)

    def add_search(self, row: SearchRow) -> None:
        self._searches.append(row)

    def add_score(self, *columns: object) -> None:
        """Note a score, by all its columns after `id`."""
        self._last_id += 1
        self._scores.append(ScoreRow(self._last_id, *columns))  # type: ignore[arg-type]

    def save(self) -> None:
        if not (self._searches or self._scores or self.standing != self._saved_standing):
            return
        # Rows have their ids already, so a save that Ctrl-C cut short can be done again.
        with self._explained("could not be written"), self._transaction() as db:
            db.executemany("INSERT OR IGNORE INTO searches VALUES (?,?,?,?,?)", self._searches)
            db.executemany(
                "INSERT OR IGNORE INTO scores VALUES (?,?,?,?,?,?,?,?,?,?)", self._scores
            )
            if self.standing is not None:
                db.execute("INSERT OR REPLACE INTO problem VALUES ('standing', ?)", [self.standing])
        self._searches, self._scores, self._saved_standing = [], [], self.standing

    def close(self) -> None:
        # A run that ends well has saved already, and one that does not has its own error.
        with closing(self._db), suppress(CheckpointError):
            self.save()

    def _refuse_strangers(self) -> None:
        """Look without opening it properly, which could make SQLite tidy up another's file."""
        if not self.path.is_file() or not self.path.stat().st_size:
            return
        address = f"{self.path.absolute().as_uri()}?mode=ro&immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as db:
            try:
                (application,) = db.execute("PRAGMA application_id").fetchone()
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorcode == sqlite3.SQLITE_CORRUPT:
                    return  # So it seems in the middle of a commit.
                raise
        if application != APPLICATION_ID:
            raise self._refusal(_NO_JOURNAL)

    def _open(self, problem: Mapping[str, str]) -> None:
        db = self._db
        # Python handles Ctrl-C only while it runs, and a query on millions of rows takes seconds.
        db.set_progress_handler(lambda: None, _STEPS_BETWEEN_SIGNALS)
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("BEGIN EXCLUSIVE")
        is_new = not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
        if is_new:
            for statement in _SCHEMA:
                db.execute(statement)
            db.executemany("INSERT INTO problem VALUES (?, ?)", problem.items())
        else:
            self._check(problem)
        db.execute("COMMIT")
        self._last_id = db.execute("SELECT ifnull(max(id), 0) FROM scores").fetchone()[0]
        self.was_empty = not self._last_id
        stood = db.execute("SELECT value FROM problem WHERE part = 'standing'").fetchone()
        self.standing = stood[0] if stood else None
        self._saved_standing = self.standing
        # The index is temporary because keys are random: in the file, each save would rewrite
        # pages all over it.
        db.execute(
            "CREATE TEMP TABLE lookup (key, search, turn, id, PRIMARY KEY (key, search, turn, id)) "
            "WITHOUT ROWID"
        )
        db.execute("INSERT INTO lookup SELECT key, search, turn, id FROM scores ORDER BY 1, 2, 3")

    def _check(self, problem: Mapping[str, str]) -> None:
        if self._db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise self._refusal(_NO_JOURNAL)
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version != FORMAT:
            raise self._refusal(f"has format {version}, which needs a later release of cooma")
        stored = dict(self._db.execute("SELECT part, value FROM problem"))
        for part, value in problem.items():
            if stored.get(part) != value:
                raise self._refusal(_DIFFERENCES[part].format(stored.get(part), value))

    def _roots(self, which: str, *values: object) -> list[ScoreRow]:
        query = f"SELECT * FROM scores WHERE kind = 0 AND {which} LIMIT ?"
        return [ScoreRow(*row) for row in self._rows(query, *values)]

    def _each(self, condition: str, places: Sequence[tuple[object, ...]]) -> list[ScoreRow | None]:
        query = (
            f"SELECT scores.* FROM lookup JOIN scores USING (id) WHERE lookup.{condition} LIMIT 1"
        )
        with self._explained():
            rows = [self._db.execute(query, place).fetchone() for place in places]
        return [row and ScoreRow(*row) for row in rows]

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._explained():
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._db:
            if not self._db.in_transaction:
                self._db.execute("BEGIN")
            yield self._db

    def _refusal(self, fault: str) -> CheckpointError:
        return CheckpointError(
            f"The checkpoint {self.path} {fault}. It was left as it is. To start afresh, name "
            f"another file."
        )

    @contextmanager
    def _explained(self, doing: str = "could not be opened") -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_INTERRUPT:
                raise KeyboardInterrupt from None
            if code in _REFUSALS:
                raise self._refusal(_REFUSALS[code]) from None
            advice = _ADVICE.get(code, "")
            raise CheckpointError(f"The checkpoint {self.path} {doing}: {error}.{advice}") from None


_NO_JOURNAL = "is not a cooma journal"
_DIFFERENCES = {
    "name": "is of another problem: {}, not {}",
    "goal": "is of a problem whose goal is {}, not {}",
    "data": "is of this problem with other data",
    "variables": "is of this problem with other variables, bounds or choices",
    "kinds": "is of this problem with other constraints or templates",
}
_REFUSALS = {
    sqlite3.SQLITE_BUSY: "is in use by another run or program",
    sqlite3.SQLITE_LOCKED: "is in use by another run or program",
    sqlite3.SQLITE_NOTADB: _NO_JOURNAL,
    sqlite3.SQLITE_CORRUPT: "is damaged",
}
_NO_ROOM = (
    " If the disk is full, make room and repeat the call: the run goes on from what was saved."
)
_ADVICE = {
    sqlite3.SQLITE_FULL: _NO_ROOM,
    sqlite3.SQLITE_IOERR: _NO_ROOM,
    sqlite3.SQLITE_CANTOPEN: " Name a file in a folder that exists and can be written to.",
    sqlite3.SQLITE_READONLY: " Allow writing to the file and its folder, or copy it elsewhere.",
}
