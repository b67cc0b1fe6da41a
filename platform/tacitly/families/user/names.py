"""Indexed names such as make[A,1], as logs write them."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from tacitly.decision import Json, Params

_WHOLE = re.compile(r"-?(0|[1-9]\d*)")
_INNERMOST_INDEX = re.compile(r"\[[^\[\]]*\]|\([^()\[\]]*\)")
_INDEX_PART = re.compile(r"""\s*'[^']*'\s*(?=,|$)|\s*"[^"]*"\s*(?=,|$)|[^,]+""")


@lru_cache(maxsize=1 << 16)
def canonical(name: str) -> str:
    """Without the quotes and spaces in which spellings differ."""
    return re.sub(r"""[\s'"(]*([\[,])[\s'"(]*|[\s'")]*(\])""", r"\1\2", name.strip())


def faithful(name: str) -> str:
    """As `canonical`, but a bracket or quote that belongs to an index, as in price[flour (fine)], stays."""

    def index(found: re.Match[str]) -> str:
        inside = found[1].strip()
        if inside.startswith("(") and inside.endswith(")") and "," in inside:
            inside = inside[1:-1]
        parts = (part.strip() for part in _INDEX_PART.findall(inside))
        bare = (part[1:-1] if len(part) > 1 and part[0] == part[-1] and part[0] in "'\"" else part for part in parts)
        return f"[{','.join(bare)}]"

    return re.sub(r"\[([^\[\]]*)\]", index, name.strip()) if re.search("[)'\"]", name) else canonical(name)


@lru_cache(maxsize=1 << 16)
def variable_of(name: str) -> str:
    """make[A] and an LP file's make(A) belong to make, and plant[1].make[A] to plant.make."""
    while (shorter := _INNERMOST_INDEX.sub("", name)) != name:
        name = shorter
    return name


def index_of(text: str) -> Any:
    parts = tuple(int(part) if _WHOLE.fullmatch(part) else part for part in map(str.strip, text.split(",")))
    return parts[0] if len(parts) == 1 else parts


def flattened(entry: Json, prefix: str = "") -> Params:
    """Nested objects as one, with their keys joined by commas."""
    if not isinstance(entry, dict):
        return {prefix: entry}
    return {k: v for key in entry for k, v in flattened(entry[key], f"{prefix},{key}" if prefix else str(key)).items()}


class _Lenient(dict[Any, Any]):
    """Notes which keys the user's code asks for. Going through its values asks for all."""

    def __init__(self, *entries: Json) -> None:
        super().__init__(*entries)
        self.asked: set[Any] = set()

    def __getitem__(self, key: Any) -> Any:
        self.asked.add(key)
        return super().__getitem__(key)

    def __iter__(self) -> Iterator[Any]:
        self.asked.update(self.keys())
        return super().__iter__()

    def items(self) -> Any:
        self.asked.update(self.keys())
        return super().items()

    def values(self) -> Any:
        self.asked.update(self.keys())
        return super().values()

    def unread(self) -> Iterator[str]:
        for key, value in dict.items(self):
            name = index_text(key)
            if key not in self.asked:
                yield name
            elif isinstance(value, _Lenient) and value.asked:
                yield from (f"{name}[{inner}]" for inner in value.unread())

    def get(self, key: Any, default: Any = None) -> Any:
        try:
            return self[key]
        except KeyError:
            return default


class Indexed(_Lenient):
    """Keys as Pyomo has them (1, ("A", 1)) that also answer as JSON's would ("1", ["A"]["1"])."""

    def __missing__(self, key: Any) -> Any:
        typed = index_of(key) if isinstance(key, str) else key
        if dict.__contains__(self, typed):
            return self[typed]
        below = {k[1:] if len(k) > 2 else k[1]: v for k, v in self.items() if isinstance(k, tuple) and k[0] == typed}
        if not below:
            raise KeyError(key)
        return Indexed(below)


class Keyed(_Lenient):
    """Keys as JSON has them ("1", "A,1") that also answer to 1 and ("A", 1)."""

    def __init__(self, entries: dict[Any, Any]) -> None:
        super().__init__({key: _copied(value) for key, value in entries.items()})

    def __getitem__(self, key: Any) -> Any:
        text = index_text(key)
        return super().__getitem__(text if key not in self and text in self else key)


def index_text(key: Any) -> str:
    return ",".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _copied(value: Json) -> Json:
    """The user's code may change what it is given."""
    return Keyed(value) if isinstance(value, dict) else list(map(_copied, value)) if isinstance(value, list) else value


def gathered(params: Params) -> Keyed:
    """demand[A] and demand[B], as a table has them, gathered into one `demand`."""
    result = Keyed({name: value for name, value in params.items() if not name.endswith("]")})
    for name, value in params.items():
        if name.endswith("]"):
            base, _, index = faithful(name)[:-1].partition("[")
            if not isinstance(result.get(base), Indexed):
                result[base] = Indexed()
            result[base][index_of(index)] = _copied(value)
    result.asked.clear()
    return result
