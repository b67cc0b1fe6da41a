"""NumPy arrays to and from PostgreSQL's binary array form, with no Python object for each number."""

import struct
from typing import Any, cast

import numpy as np
import sqlalchemy as sa
from psycopg import adapt, postgres, pq

from tacitly.store.database import raw

_KINDS = {"float8": ">f8", "int4": ">i4", "int8": ">i8", "bool": "?"}
_COLUMN_KINDS = {"DOUBLE_PRECISION": "float8", "Integer": "int4", "BigInteger": "int8", "Boolean": "bool"}


def _cell(kind: str) -> np.dtype[Any]:
    return np.dtype([("length", ">i4"), ("value", _KINDS[kind])])


def _kind(column: sa.Column[Any]) -> str:
    return _COLUMN_KINDS[type(cast(sa.ARRAY[object], column.type).item_type).__name__]


class _Sent(bytearray):
    """An array that is already in wire form. The server takes its type from the column."""


class _Dumper(adapt.Dumper):
    format = pq.Format.BINARY

    def dump(self, obj: _Sent) -> _Sent:
        return obj


def _encoded(array: np.ndarray, kind: str) -> _Sent:
    sent = _Sent(20 + len(array) * _cell(kind).itemsize)
    struct.pack_into("!5i", sent, 0, 1, 0, postgres.types[kind].oid, len(array), 1)
    cells = np.frombuffer(sent, _cell(kind), offset=20)
    cells["length"], cells["value"] = cells.dtype.itemsize - 4, array
    return sent


def insert(connection: sa.Connection, table: sa.Table, rows: list[dict[str, object]], returning: str = "null") -> Any:
    """An array that is all NaN is stored as NULL where the column allows."""

    def value(name: str, given: object) -> object:
        if not isinstance(given, np.ndarray):
            return given
        return None if table.c[name].nullable and np.isnan(given).all() else _encoded(given, _kind(table.c[name]))

    cursor = raw(connection).cursor()
    cursor.adapters.register_dumper(_Sent, _Dumper)
    marks = ", ".join([f"({', '.join(['%b'] * len(rows[0]))})"] * len(rows))
    statement = f"insert into {table.fullname} ({', '.join(rows[0])}) values {marks} returning {returning}"
    cursor.execute(statement.encode(), [value(name, given) for row in rows for name, given in row.items()])
    return cursor.fetchall()[0][0]


def sent(column: sa.Column[Any]) -> Any:
    """The expression to select for an array. `received` reads what comes back."""
    return sa.func.array_send(column).label(column.name)


def received(data: bytes | None, column: sa.Column[Any], length: int = 0) -> np.ndarray:
    if data is None:
        return np.full(length, np.nan)
    kind = _kind(column)
    values = np.frombuffer(data[20:], _cell(kind))["value"]
    return values.astype(float if kind in ("float8", "bool") else np.int64)
