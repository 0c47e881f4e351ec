"""Reaching a database, with errors that name their cause and never a password."""

import importlib.util
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus, unquote, urlsplit

import sqlalchemy as sa
from sqlalchemy import exc, orm

from cooma.declare.errors import DataError, OptionError, suggestion

Source = (
    str
    | os.PathLike[str]
    | sa.URL
    | sa.Engine
    | sa.Connection
    | orm.Session
    | orm.scoped_session[Any]
)

_SECRET_OPTIONS = ("pass", "pwd", "secret", "token", "odbc_connect", "dsn")
_SQLITE_SUFFIXES = (".db", ".sqlite", ".sqlite3")
_DIALECTS = ("sqlite", "postgresql", "mysql", "mariadb", "mssql", "oracle")
_PACKAGES = {
    "psycopg": '".[postgres]" in the clone, or pip install "psycopg[binary]"',
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "mysqlclient",
    "mysql": "mysql-connector-python",
}
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Database:
    """An open connection, and the caller's session if it came from one."""

    connection: sa.Connection
    session: orm.Session | None = None

    @property
    def name(self) -> str:
        return _shown(self.connection.engine.url)


@contextmanager
def opened(source: Source, *, writing: bool = False) -> Iterator[Database]:
    """Work in one transaction, so that reads agree with each other and writes are all or none.

    The transaction of a caller's session or connection stays theirs to end.
    """
    if isinstance(source, orm.scoped_session):
        source = source()
    with ExitStack() as stack:
        engine = _engine(source, stack)
        _require_file(engine.url)
        action = "cannot be reached"
        try:
            if isinstance(source, orm.Session):
                database = Database(source.connection(), source)
            elif isinstance(source, sa.Connection):
                database = Database(source)
            else:
                database = Database(stack.enter_context(engine.connect()))
            action = "refused the changes, so nothing was saved" if writing else "cannot be read"
            borrowed = isinstance(source, orm.Session | sa.Connection)
            with (_within if borrowed else _transaction)(database, writing):
                yield database
        except exc.SQLAlchemyError as error:
            reason = _without_secrets(str(getattr(error, "orig", None) or error), engine.url)
            raise DataError(f"{_shown(engine.url)} {action}: {reason}") from None


@contextmanager
def _transaction(database: Database, writing: bool) -> Iterator[None]:
    connection = database.connection
    if connection.dialect.name == "postgresql":
        # A writer must see the latest row once it has the lock; a reader wants one snapshot.
        level = "READ COMMITTED" if writing else "REPEATABLE READ"
        connection.execution_options(isolation_level=level)
    elif connection.dialect.name != "sqlite" and writing:
        connection.execution_options(isolation_level="SERIALIZABLE")
    with connection.begin(), _begun(connection, writing):
        yield


@contextmanager
def _within(database: Database, writing: bool) -> Iterator[None]:
    session = database.session
    if session is not None and (writing or session.autoflush):
        session.flush()
    if not writing:
        yield
        return
    if not database.connection.in_transaction():
        database.connection.begin()
    with _begun(database.connection, writing), database.connection.begin_nested():
        yield
    if session is not None:
        session.expire_all()


@contextmanager
def _begun(connection: sa.Connection, writing: bool) -> Iterator[None]:
    """Begin a transaction where the driver has not. With autocommit, nobody else would end it."""
    driver: Any = connection.connection.dbapi_connection
    commits_itself = getattr(driver, "autocommit", None) is True
    # Python's sqlite3 begins only at the first write, and a savepoint before that commits.
    if connection.dialect.name == "sqlite" and not getattr(driver, "in_transaction", True):
        commits_itself |= driver.isolation_level is None
        # SQLite has no row locks. IMMEDIATE keeps other writers out from the first read.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")
    elif commits_itself and getattr(getattr(driver, "info", None), "transaction_status", 1) == 0:
        connection.exec_driver_sql("BEGIN")
    else:
        commits_itself = False
    try:
        yield
        if commits_itself:
            connection.exec_driver_sql("COMMIT")
    except BaseException:
        if commits_itself:
            with suppress(exc.SQLAlchemyError):  # The fault may have ended the transaction.
                connection.exec_driver_sql("ROLLBACK")
        raise


def _engine(source: object, stack: ExitStack) -> sa.Engine:
    if isinstance(source, orm.Session):
        try:
            return source.get_bind().engine
        except exc.UnboundExecutionError:
            raise OptionError("The session has no engine. Make it as Session(engine).") from None
    if isinstance(source, sa.Engine | sa.Connection):
        return source.engine
    url = _url(source)
    try:
        if url.get_dialect().is_async:
            raise DataError(f"{_shown(url)} has an async driver. Name one that is not async.")
        engine = sa.create_engine(url, poolclass=sa.NullPool)
    except exc.NoSuchModuleError:
        backend = url.get_backend_name()
        hint = "" if backend in _DIALECTS else suggestion(backend, _DIALECTS)
        raise DataError(
            f"SQLAlchemy has no dialect or driver {url.drivername!r}.{hint} "
            f"For another database, pip install its SQLAlchemy dialect."
        ) from None
    except ImportError as error:
        module = (error.name or url.get_driver_name()).partition(".")[0]
        raise DataError(
            f"{_shown(url)} needs the driver {module}, which is not installed. "
            f"Run pip install {_PACKAGES.get(module, module)}."
        ) from None
    except (exc.ArgumentError, ValueError, TypeError) as error:
        reason = _without_secrets(str(error), url)
        raise DataError(f"{_shown(url)} is not a usable URL: {reason}") from None
    stack.callback(engine.dispose)
    return engine


def _url(source: object) -> sa.URL:
    if isinstance(source, os.PathLike) or (
        isinstance(source, str) and source.endswith(_SQLITE_SUFFIXES) and "://" not in source
    ):
        return sa.URL.create("sqlite", database=os.fspath(source))
    if not isinstance(source, str | sa.URL):
        raise OptionError(
            f"The source must be a URL, an Engine, a Connection or a Session, "
            f"not a {type(source).__name__}."
        )
    try:
        url = sa.make_url(source)
    except (exc.ArgumentError, ValueError):
        # It is not quoted, because there is no telling which part of it is a password.
        raise DataError(
            "The source is not a database URL. Write it as sqlite:///file.db or "
            "postgresql://user:password@host/name."
        ) from None
    # Part of such a password would be taken for the host, and be shown and looked up as one.
    after_host = f"{url.database}{list(url.query)}" if isinstance(source, str) else ""
    if url.password is not None and "@" in f"{url.host}{after_host}":
        raise DataError("The URL has more than one @. Write an @ in a password as %40.")
    if url.drivername in ("postgres", "postgresql"):
        older = importlib.util.find_spec("psycopg2") and not importlib.util.find_spec("psycopg")
        url = url.set(drivername="postgresql+psycopg2" if older else "postgresql+psycopg")
    if url.drivername.startswith("postgresql+psycopg") and "connect_timeout" not in url.query:
        url = url.update_query_dict({"connect_timeout": str(_CONNECT_SECONDS)})
    return url


def _require_file(url: sa.URL) -> None:
    """SQLite would answer a mistyped path by making an empty database there."""
    name = url.database or ":memory:"
    if url.get_backend_name() != "sqlite" or "memory" in (
        url.query.get("mode"),
        url.query.get("vfs"),
    ):
        return
    if name.startswith("file:") and "uri" in url.query:
        name = unquote(urlsplit(name).path)
    path = Path(name)
    if name != ":memory:" and not path.is_file():
        beside = [other.name for other in sorted(path.parent.glob(f"*{path.suffix}"))]
        hint = suggestion(path.name, beside) if path.suffix else ""
        raise DataError(f"There is no SQLite database at {path.absolute()}.{hint}")


def _shown(url: sa.URL) -> str:
    return url.set(query={}).render_as_string(hide_password=True)


def _without_secrets(text: str, url: sa.URL) -> str:
    secrets = [str(url.password or "")] + [
        value
        for option, values in url.normalized_query.items()
        for value in values
        if any(word in option.lower() for word in _SECRET_OPTIONS)
    ]
    for secret in filter(None, secrets):
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
            text = text.replace(spelling, "***")
    return " ".join(text.split())
