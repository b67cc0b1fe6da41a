"""One read-only transaction in the user's database, in which all tables are seen as of one moment."""

import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import unquote

import psycopg
import sqlalchemy as sa
from psycopg.abc import AdaptContext, Buffer
from psycopg.adapt import Loader
from sqlalchemy.engine.reflection import ObjectKind

from tacitly.errors import InputError, readable, unknown
from tacitly.ingest.reading import Reading
from tacitly.ingest.sql.url import DatabaseUrl, check_driver, sqlite_file

_BATCH = 500
_LOCK_SECONDS = 60
_SORTABLE = (sa.String, sa.Integer, sa.Numeric, sa.Float, sa.Boolean, sa.Date, sa.DateTime, sa.Time, sa.Uuid)
_SYSTEM_SCHEMAS = {"information_schema", "performance_schema", "sys", "mysql"}


class Relation(NamedTuple):
    """A table or a view."""

    schema: str | None
    name: str

    def __str__(self) -> str:
        return f"{self.schema}.{self.name}" if self.schema else self.name


class _TimeLoader(Loader):
    """Gives instants in UTC, whatever the session's zone is. What Python cannot hold, such as infinity, stays text."""

    def __init__(self, oid: int, context: AdaptContext | None = None) -> None:
        super().__init__(oid, context)
        usual = psycopg.adapters.get_loader(oid, self.format)
        assert usual
        self._usual = usual(oid, context)

    def load(self, data: Buffer) -> object:
        try:
            value = self._usual.load(data)
            return value.astimezone(UTC) if isinstance(value, datetime) and value.tzinfo else value
        except (psycopg.DataError, OverflowError):
            return bytes(data).decode()


def _engine(url: sa.URL) -> sa.Engine:
    if url.get_backend_name() == "sqlite":
        address = f"{sqlite_file(url).as_uri()}?mode=ro"
        return sa.create_engine(
            "sqlite://",
            creator=lambda: sqlite3.connect(address, _LOCK_SECONDS, uri=True, isolation_level=None),
            poolclass=sa.NullPool,
        )
    options: dict[str, object] = {}
    if url.get_backend_name() == "postgresql" and url.get_driver_name().startswith("psycopg"):
        defaults = {"connect_timeout": 10, "fallback_application_name": "tacitly", "client_encoding": "utf8"}
        options = {name: value for name, value in defaults.items() if name not in url.query}
        # A socket's folder stands percent-encoded in the place of a host.
        url = url.set(host=unquote(url.host)) if url.host else url
    return sa.create_engine(url, connect_args=options, poolclass=sa.NullPool)


class Snapshot:
    def __init__(self, given: DatabaseUrl, reading: Reading, stack: ExitStack) -> None:
        """The transaction ends with the `stack`."""
        self._given, self._stack = given, stack
        url = given.resolved()
        check_driver(url)
        self._kind = url.get_backend_name()
        self._schemas = [name for names in url.normalized_query.get("schema", ()) for name in names.split(",")]
        with self._explaining("The database", "Check the URL, and that the database is up."):
            try:
                self._connection = stack.enter_context(_engine(url.difference_update_query(["schema"])).connect())
            except (TypeError, ValueError) as error:
                # Drivers refuse an option that they do not know in this way.
                raise sa.exc.ArgumentError(str(error)) from None
            self._set_up(reading)
            self._begin()
            self._inspector = sa.inspect(self._connection)
        self._columns: dict[Relation, dict[str, object]] = {}

    def _set_up(self, reading: Reading) -> None:
        connection = self._connection
        if self._kind == "postgresql":
            connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
            if isinstance(driver := connection.connection.driver_connection, psycopg.Connection):
                # A pooler may hand each transaction another session.
                driver.prepare_threshold = None
                for name in ("date", "time", "timestamp", "timestamptz", "interval"):
                    driver.adapters.register_loader(name, _TimeLoader)
        elif self._kind != "sqlite":
            with suppress(NotImplementedError, sa.exc.ArgumentError):
                connection.execution_options(isolation_level="SERIALIZABLE")
            reading.notice(
                f"Tacitly only selects from {self._kind}, in one transaction, but makes sure that this is read-only "
                "and one snapshot only in PostgreSQL and SQLite. Use an account that may only read."
            )

    def _begin(self) -> None:
        if self._kind == "sqlite":
            self._connection.exec_driver_sql("begin")
        elif self._kind == "postgresql":
            for setting in (f"lock_timeout = '{_LOCK_SECONDS}s'", "datestyle = iso", "intervalstyle = postgres"):
                self._connection.exec_driver_sql(f"set local {setting}")

    def hold(self, relations: list[Relation]) -> None:
        """Begins anew, with the locks that reading would take. PostgreSQL would else show as empty a table that was
        truncated and filled again after the snapshot began."""
        if self._kind != "postgresql":
            return
        with self._explaining("The database"):
            self._connection.rollback()
            self._begin()
            for relation in relations:
                name = self._connection.dialect.identifier_preparer.format_table(self._table(relation))
                # Materialized views and foreign tables cannot be locked.
                with suppress(sa.exc.ProgrammingError), self._connection.begin_nested():
                    self._connection.exec_driver_sql(f"lock table {name} in access share mode")

    @contextmanager
    def _explaining(self, what: str, remedy: str = "") -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # SQLAlchemy warns of each type that it does not know, in any table.
                warnings.simplefilter("ignore", sa.exc.SAWarning)
                yield
        except sa.exc.SQLAlchemyError as error:
            reason = self._given.redacted(str(getattr(error, "orig", None) or error)).strip().partition("\n")[0]
            remedy = remedy or "Check it, and the rights of the URL's account."
            raise InputError(
                readable(f"{what} cannot be read: {' '.join(reason.split()).rstrip('.')}. {remedy}")
            ) from None

    def _listed(self, schema: str | None) -> list[Relation]:
        inspector, names = self._inspector, []
        with self._explaining("The database"):
            for kind in ("table", "view", "materialized_view", "foreign_table"):
                with suppress(NotImplementedError, AttributeError):
                    names += getattr(inspector, f"get_{kind}_names")(schema)
        return [Relation(schema, name) for name in sorted(set(names))]

    @cached_property
    def _every_schema(self) -> list[str]:
        with self._explaining("The database"):
            return [name for name in self._inspector.get_schema_names() if name.lower() not in _SYSTEM_SCHEMAS]

    @cached_property
    def relations(self) -> list[Relation]:
        """Those of the schemas that the URL names, or else those that need no schema's name."""
        for schema in self._schemas:
            if schema not in self._every_schema:
                raise unknown("schema", schema, self._every_schema)
        return (
            [one for schema in self._schemas for one in self._listed(schema)] if self._schemas else self._listed(None)
        )

    @cached_property
    def everywhere(self) -> list[Relation]:
        return [one for schema in self._every_schema for one in self._listed(schema)]

    def columns(self, relation: Relation) -> list[str]:
        if relation not in self._columns:
            with self._explaining(f"The table {str(relation)!r}"):
                found = self._inspector.get_columns(relation.name, relation.schema)
            self._columns[relation] = {column["name"]: column["type"] for column in found}
        return list(self._columns[relation])

    @cached_property
    def catalogue(self) -> dict[Relation, list[str]]:
        """The columns of all `relations`, without those that cannot tell them, such as a broken view."""
        for schema in {one.schema for one in self.relations}:
            with suppress(InputError), self._explaining("The database"):
                for (_, name), found in self._inspector.get_multi_columns(schema, kind=ObjectKind.ANY).items():
                    self._columns[Relation(schema, name)] = {column["name"]: column["type"] for column in found}
        known = {}
        for relation in self.relations:
            with suppress(InputError):
                known[relation] = self.columns(relation)
        return known

    def primary_key(self, relation: Relation) -> list[str]:
        with self._explaining(f"The table {str(relation)!r}"):
            return self._inspector.get_pk_constraint(relation.name, relation.schema)["constrained_columns"]

    def _table(self, relation: Relation) -> sa.TableClause:
        # Oracle's names come back in lower case, marked for quoting if they need it.
        always = None if self._connection.dialect.requires_name_normalize else True

        def quoted(name: str) -> sa.quoted_name:
            return sa.quoted_name(name, always)

        # The columns have no types, so that each value comes as it is stored, and the reader judges it.
        columns: list[sa.ColumnClause[Any]] = [sa.column(quoted(name)) for name in self._columns[relation]]
        return sa.table(quoted(relation.name), *columns, schema=relation.schema and quoted(relation.schema))

    def may_read(self, relation: Relation) -> bool:
        try:
            with ExitStack() as stack:
                if self._kind == "postgresql":
                    stack.enter_context(self._connection.begin_nested())
                self._connection.execute(sa.select(self._table(relation)).where(sa.false())).close()
        except sa.exc.SQLAlchemyError:
            return False
        return True

    def _order(self, relation: Relation, table: sa.TableClause) -> list[sa.ColumnElement[Any]]:
        if key := self.primary_key(relation):
            return [table.c[name] for name in key]
        if self._kind == "sqlite":
            is_view = relation.name in self._inspector.get_view_names(relation.schema)
            return list(table.c) if is_view else [sa.literal_column("_rowid_")]
        kinds = self._columns[relation]
        if self._kind != "postgresql":
            return [table.c[name] for name in kinds if isinstance(kinds[name], _SORTABLE)]
        return [table.c[name] if isinstance(kinds[name], _SORTABLE) else table.c[name].cast(sa.Text) for name in kinds]

    def batches(self, relation: Relation) -> Iterator[list[sa.Row[Any]]]:
        """The rows, streamed, in an order that is the same each time."""
        table, what = self._table(relation), f"The table {str(relation)!r}"
        with self._explaining(what):
            query = sa.select(table).order_by(*self._order(relation, table)).execution_options(yield_per=_BATCH)
            result = self._stack.enter_context(self._connection.execute(query))
        with result:
            while True:
                with self._explaining(what):
                    batch = list(result.fetchmany(_BATCH))
                if not batch:
                    return
                yield batch
