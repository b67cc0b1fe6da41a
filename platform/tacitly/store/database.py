"""Connecting, and turning a lost database into a message."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import orjson
import psycopg
import sqlalchemy as sa

from tacitly import config
from tacitly.errors import InputError, TacitlyError
from tacitly.store.embedded import Cluster


class DatabaseLost(TacitlyError):
    pass


def redacted(text: str, url: str | None) -> str:
    """Without the URL's password, in any of the places where one can stand."""
    found = re.search(r"://[^:/@]*:(.*)@", url or ""), re.search(r"password=([^&\s]+)", url or "")
    for secret in (match[1] for match in found if match and match[1]):
        text = re.sub(rf"(?<=[:=]){re.escape(secret)}" if len(secret) < 6 else re.escape(secret), "***", text)
    return text


def to_json(value: Any) -> str:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode()


class Database:
    def __init__(self, url: str, cluster: Cluster | None = None) -> None:
        self.cluster, self._given = cluster, url
        try:
            parsed = sa.make_url(re.sub(r"^postgres(ql)?(\+\w+)?://", "postgresql://", url))
        except (sa.exc.ArgumentError, ValueError):
            parsed = None
        if parsed is None or parsed.drivername != "postgresql" or "@" in (parsed.host or ""):
            raise InputError(
                "The database URL cannot be read. Write TACITLY_DATABASE_URL as "
                "postgresql://user:password@host:5432/database, with special characters percent-encoded."
            )
        self.url = parsed
        self.engine = sa.create_engine(
            parsed.set(drivername="postgresql+psycopg"),
            pool_pre_ping=True,
            hide_parameters=True,
            json_serializer=to_json,
            json_deserializer=orjson.loads,
            connect_args={"connect_timeout": 10, "application_name": "tacitly", "client_encoding": "utf8"},
        )

    @property
    def label(self) -> str:
        if self.cluster:
            return f"the embedded database in {self.cluster.folder.parent}"
        return f"the database at {redacted(self.url.render_as_string(), self._given)}"

    def conninfo(self, password: bool = True) -> str:
        """For libpq's own programs and clients."""
        parts: dict[str, Any] = self.url.translate_connect_args(username="user", database="dbname") | dict(
            self.url.query
        )
        return psycopg.conninfo.make_conninfo(**{k: v for k, v in parts.items() if password or k != "password"})

    @contextmanager
    def begin(self) -> Iterator[sa.Connection]:
        """One transaction."""
        try:
            with self.engine.begin() as connection:
                yield connection
        except (sa.exc.DBAPIError, psycopg.Error) as error:
            cause = getattr(error, "orig", error)
            reason = redacted(" ".join(str(cause).splitlines()[0].split()), self._given).rstrip(".")
            code = getattr(cause, "sqlstate", None) or "08"
            if code[:2] in ("08", "57", "25", "28", "3D"):
                remedy = (
                    "Run `tacitly up` to start it." if self.cluster else "Check that it runs, and TACITLY_DATABASE_URL."
                )
                raise DatabaseLost(f"Cannot reach {self.label}: {reason}. {remedy}") from None
            raise TacitlyError(
                f"Nothing was changed, because {self.label} refused: {reason}." + " Try again." * (code[:2] == "40")
            ) from None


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
    """One for each process and URL. With no URL given or set, the embedded one, started if need be."""
    cluster = None
    if not (url := url or config.database_url()):
        cluster = Cluster(config.home())
        if start:
            cluster.start()
        elif not cluster.pid():
            raise DatabaseLost(f"The embedded database in {config.home()} is not running. Run `tacitly up`.")
        url = cluster.url()
    if url not in _opened:
        _opened[url] = Database(url, cluster)
    return _opened[url]
