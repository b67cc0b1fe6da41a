"""Connecting, and turning the database's errors into messages."""

import os
import re
import select
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Concatenate, ParamSpec, TypeVar
from urllib.parse import unquote

import orjson
import psycopg
import sqlalchemy as sa
from psycopg.conninfo import make_conninfo
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg

from tacitly import config
from tacitly.errors import InputError, TacitlyError
from tacitly.records import to_json
from tacitly.store.embedded import Cluster

P = ParamSpec("P")
T = TypeVar("T")
_TRUSTED_SECONDS = 1.0
_VIEW_BAR = "restrict_nonsystem_relation_kind"


class DatabaseLost(TacitlyError):
    pass


def redacted(text: str, url: str | None) -> str:
    """Returns the text without the URL's password, in any of the places where one can stand."""
    found = re.findall(r"://[^:/@]*:(.*)@", url or "") + re.findall(r"password=([^&\s]+)", url or "")
    for secret in filter(None, [*found, *map(unquote, found)]):
        text = re.sub(rf"(?<=[:=]){re.escape(secret)}" if len(secret) < 6 else re.escape(secret), "***", text)
    return text


def _json_text(value: object) -> str:
    """Any record can be handed to a JSON column as it is."""
    return orjson.dumps(to_json(value), option=orjson.OPT_SERIALIZE_NUMPY).decode()


def _parsed(url: str) -> sa.URL:
    try:
        parsed = sa.make_url(re.sub(r"^postgres(ql)?(\+\w+)?://", "postgresql://", url))
    except (sa.exc.ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.drivername != "postgresql" or "@" in (parsed.host or ""):
        raise InputError(
            "The database URL cannot be read. Write TACITLY_DATABASE_URL as "
            "postgresql://user:password@host:5432/database, with special characters percent-encoded."
        )
    return parsed


def _options(url: sa.URL) -> dict[str, str]:
    """The URL as libpq's options. What it leaves out, libpq takes from the environment."""
    options = {"fallback_application_name": "tacitly"}
    if "PGCONNECT_TIMEOUT" not in os.environ:
        options["connect_timeout"] = "10"
    _, given = PGDialect_psycopg().create_connect_args(url)
    for name, value in given.items():
        if isinstance(value, tuple):
            raise ValueError(f"{name} is given more than once")
        options[name] = str(value)
    if url.host:
        # A socket's folder stands percent-encoded in the place of a host.
        options["host"] = unquote(options["host"])
    options["client_encoding"] = "utf8"
    make_conninfo("", **options)
    return options


def _reason(error: BaseException, url: str) -> str:
    first_line = str(error).strip().partition("\n")[0] or type(error).__name__
    return redacted(" ".join(first_line.split()), url).rstrip(".")


def _note_pooler(driver: psycopg.Connection[Any], entry: sa.pool.ConnectionPoolEntry) -> None:
    """pg_dump bars its session from views. Behind a pooler, that session may be handed to us next."""
    [(pid, setting)] = driver.execute("select pg_backend_pid(), current_setting(%s, true)", [_VIEW_BAR]).fetchall()
    driver.rollback()
    entry.info["may_bar_views"] = setting is not None and pid != driver.info.backend_pid


def _check_alive(driver: psycopg.Connection[Any], entry: sa.pool.ConnectionPoolEntry, _: object) -> None:
    """The pool replaces a dead connection. One that was in use a moment ago is asked only if the server has spoken."""
    now = time.monotonic()
    idle, entry.info["used"] = now - entry.info.get("used", now), now
    try:
        (socket := select.poll()).register(driver.fileno(), select.POLLIN)
        if idle > _TRUSTED_SECONDS or socket.poll(0):
            driver.autocommit, before = True, driver.autocommit
            driver.execute(";")
            driver.autocommit = before
    except psycopg.Error as error:
        raise sa.exc.InvalidatePoolError from error


class Database:
    def __init__(self, url: str, cluster: Cluster | None = None) -> None:
        self.cluster, self.given_url, self.url = cluster, url, _parsed(url)
        try:
            self.options = _options(self.url)
        except (sa.exc.ArgumentError, psycopg.ProgrammingError, ValueError) as error:
            raise InputError(
                f"The database URL cannot be used: {_reason(error, url)}. Correct TACITLY_DATABASE_URL."
            ) from None
        self.engine = sa.create_engine(
            "postgresql+psycopg://",
            hide_parameters=True,
            json_serializer=_json_text,
            json_deserializer=orjson.loads,
            connect_args=self.connect_arguments(),
        )
        sa.event.listen(self.engine, "connect", _note_pooler)
        sa.event.listen(self.engine, "checkout", _check_alive)

    @property
    def label(self) -> str:
        if self.cluster:
            return f"the embedded database in {self.cluster.folder.parent}"
        return f"the database at {redacted(self.url.render_as_string(), self.given_url)}"

    def connect_arguments(self) -> dict[str, str | None]:
        """The arguments of every connection that psycopg makes, the queue's too."""
        if self.cluster:
            return {**self.options}
        # A pooler may give each transaction another server, which lacks the statements prepared on the last.
        return {**self.options, "prepare_threshold": None}

    @contextmanager
    def begin(self, autocommit: bool = False) -> Iterator[sa.Connection]:
        """Opens one transaction; or none, for statements that cannot run in one."""
        engine = self.engine.execution_options(isolation_level="AUTOCOMMIT") if autocommit else self.engine
        connected = False
        try:
            with engine.begin() as connection:
                driver = raw(connection)
                try:
                    if connection.info["may_bar_views"]:
                        connection.exec_driver_sql(f"set local {_VIEW_BAR} = ''")
                    yield connection
                finally:
                    connected = not driver.closed
        except (sa.exc.StatementError, psycopg.Error) as error:
            raise self._explained(error, connected) from None

    def transact(self, work: Callable[Concatenate[sa.Connection, P], T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Calls a function of the store in a transaction of its own."""
        with self.begin() as connection:
            return work(connection, *args, **kwargs)

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """A transaction for reading. All its statements see the same rows, whatever is deleted meanwhile."""
        with self.begin() as connection:
            connection.exec_driver_sql("set transaction isolation level repeatable read, read only")
            yield connection

    def statement(self, text: str, **values: object) -> list[tuple[Any, ...]]:
        """Runs one statement as its own transaction, through the driver, at a quarter of the cost of `begin`."""
        connected = False
        try:
            with closing(self.engine.raw_connection()) as pooled:
                driver: Any = pooled.driver_connection
                try:
                    driver.autocommit = True
                    return driver.execute(text, values).fetchall()
                finally:
                    if connected := not driver.closed:
                        driver.autocommit = False
                    else:
                        pooled.invalidate()
        except (sa.exc.StatementError, psycopg.Error) as error:
            raise self._explained(error, connected) from None

    def _explained(self, error: Exception, connected: bool) -> TacitlyError:
        """The connection's state tells a lost database. Codes do not: the driver's own errors have none."""
        cause = getattr(error, "orig", None) or error
        reason = _reason(cause, self.given_url)
        fatal = isinstance(cause, psycopg.Error) and cause.diag.severity_nonlocalized in ("FATAL", "PANIC")
        if not connected or fatal or getattr(error, "connection_invalidated", False):
            remedy = (
                "Run `tacitly up` to start it." if self.cluster else "Check that it runs, and TACITLY_DATABASE_URL."
            )
            return DatabaseLost(f"Cannot reach {self.label}: {reason}. {remedy}")
        if isinstance(cause, psycopg.DataError) or not isinstance(cause, psycopg.Error):
            return InputError(
                f"Nothing was changed, because a value cannot be stored: {reason}. "
                "Correct it in the log, the model or the argument that it came from."
            )
        conflict = (cause.sqlstate or "").startswith("40")
        advice = " Try again." if conflict else ""
        return TacitlyError(f"Nothing was changed, because {self.label} refused: {reason}.{advice}")


def raw(connection: sa.Connection) -> psycopg.Connection[Any]:
    """The driver's connection, in the same transaction: for COPY and binary arrays."""
    driver: Any = connection.connection.driver_connection
    return driver


_opened: dict[str, Database] = {}


def _after_fork() -> None:
    for database in _opened.values():
        database.engine.dispose(close=False)


os.register_at_fork(after_in_child=_after_fork)


def locate(url: str | None = None, start: bool = True) -> Database:
    """A process has one for each URL. With no URL given or set, it is the embedded one, started if need be."""
    cluster = None
    if not (url := url or config.database_url()):
        cluster = Cluster(config.home())
        if not start and not cluster.pid():
            raise DatabaseLost(f"The embedded database in {config.home()} is not running. Run `tacitly up`.")
        # `down` may be at work just now, and must not be undone.
        cluster.start(if_stopped=start)
        url = cluster.url()
    if url not in _opened:
        _opened[url] = Database(url, cluster)
    return _opened[url]
