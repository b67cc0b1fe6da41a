"""Records are dataclasses. They become JSON only where they are stored or shown."""

from dataclasses import Field, field, fields, is_dataclass
from enum import EnumType
from functools import cache
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from tacitly.vectors import Vector

T = TypeVar("T")
_hints = cache(get_type_hints)


def sparse(key: str | None = None) -> Any:
    """A field that JSON leaves out while it is None."""
    return field(default=None, metadata={"sparse": True, "key": key})


def stored_as(key: str) -> Any:
    """A field that has this name in JSON, since stored keys never change."""
    return field(metadata={"key": key})


@cache
def _keys(kind: Any) -> dict[str, Field[Any]]:
    return {one.metadata.get("key") or one.name: one for one in fields(kind)}


def to_json(value: object) -> Any:
    """Plain dictionaries and lists. A class with a `to_json` of its own decides its form."""
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, dict):
        return {key: to_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(part) for part in value]
    if hasattr(value, "to_json"):
        return value.to_json()
    if is_dataclass(value):
        parts = ((key, one, getattr(value, one.name)) for key, one in _keys(value.__class__).items())
        return {key: to_json(part) for key, one, part in parts if part is not None or "sparse" not in one.metadata}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def from_json(kind: type[T], data: object) -> T:
    """Undoes `to_json`. What was stored before a field existed gets that field's default."""
    return _built(kind, data)


def _built(kind: Any, data: Any) -> Any:
    origin, inner = get_origin(kind), get_args(kind)
    if data is None or kind in (float, int, str, bool, Any):
        return data
    if origin in (Union, UnionType):
        return _built(inner[0], data)
    if origin in (list, tuple):
        return origin(_built(inner[0], part) for part in data)
    if origin is dict:
        return {key: _built(inner[1], part) for key, part in data.items()}
    if hasattr(kind, "from_json"):
        return kind.from_json(data)
    if is_dataclass(kind) and isinstance(kind, type):
        named = ((_keys(kind)[key].name, part) for key, part in data.items())
        return kind(**{name: _built(_hints(kind)[name], part) for name, part in named})
    if isinstance(kind, EnumType):
        return kind(data)
    if hasattr(kind, "_fields"):
        return kind(*data)
    return np.array(data, float) if kind == Vector else data
