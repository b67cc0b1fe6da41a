"""The typed values of workbooks, Parquet files and DataFrames as cells, with nothing lost on the way."""

import datetime as dt
from collections.abc import Mapping
from decimal import Decimal

import numpy as np

from tacitly.decision import Json
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import Cell, text_of
from tacitly.measures import duration_text

_PLAIN = (str, int, float, bool)


def cell_of(value: object, reading: Reading) -> Cell:
    if type(value) in _PLAIN:
        return value  # type: ignore[return-value]
    value = _from_numpy(value)
    if isinstance(value, dt.timedelta):
        return duration_text(value)
    if isinstance(value, dt.datetime) and value.timetz() == dt.time() and reading.short_dates:
        return value.date().isoformat()
    converted = _json_of(value, reading)
    return "" if converted is None else converted


def without_nulls(value: Json) -> Json:
    """Objects without the keys that only fill them up to those of other rows."""
    if isinstance(value, dict):
        return {key: without_nulls(part) for key, part in value.items() if part is not None}
    return list(map(without_nulls, value)) if isinstance(value, list) else value


def _json_of(value: object, reading: Reading) -> Json:
    value = _from_numpy(value)
    if value is None or type(value) in _PLAIN:
        return value
    if isinstance(value, Mapping):
        return {_key(key, reading): _json_of(part, reading) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_json_of(part, reading) for part in value]
    if isinstance(value, set | frozenset):
        return sorted((_json_of(part, reading) for part in value), key=str)
    if isinstance(value, dt.timedelta):
        reading.notice("Durations inside objects and lists are read in minutes.")
        return value.total_seconds() / 60
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, Decimal):
        return int(value) if value.is_finite() and value == value.to_integral_value() else float(value)
    if isinstance(value, bytes | bytearray | memoryview):
        return _binary_text(bytes(value))
    return str(value)


def _from_numpy(value: object) -> object:
    """Python's own value for one of NumPy or pandas."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        # In nanoseconds, item() would give a bare count.
        return value.astype(f"{value.dtype.kind}8[us]").item()
    if isinstance(value, np.float32 | np.float16):
        # The digits that were meant: 0.1, not 0.10000000149.
        return float(str(value))
    if isinstance(value, np.ndarray):
        return list(value) if value.ndim else _from_numpy(value[()])
    return value.item() if isinstance(value, np.generic) else value


def _key(key: object, reading: Reading) -> str:
    parts = key if isinstance(key, tuple) else (key,)
    return ",".join(str(_json_of(part, reading)) for part in parts)


def _binary_text(data: bytes) -> str:
    """Some writers store text as bytes. Anything else is written in hexadecimal, so that no two ids merge."""
    text = data.decode(errors="replace")
    if text.encode() == data and text.isprintable() and text_of(text) == text:
        return text
    return f"0x{data.hex()}"
