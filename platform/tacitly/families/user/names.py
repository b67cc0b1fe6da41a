"""Indexed names such as make[A,1], as logs write them."""

import re
from functools import lru_cache
from typing import Any

_WHOLE = re.compile(r"-?(0|[1-9]\d*)")


@lru_cache(maxsize=1 << 16)
def canonical(name: str) -> str:
    """Without the quotes and spaces in which spellings differ."""
    return re.sub(r"""[\s'"(]*([\[,])[\s'"(]*|[\s'")]*(\])""", r"\1\2", name.strip())


def variable_of(name: str) -> str:
    """make[A] belongs to make, and plant[1].make[A] to plant.make."""
    return re.sub(r"\[[^\]]*\]", "", name)


def index_of(text: str) -> Any:
    parts = tuple(int(part) if _WHOLE.fullmatch(part) else part for part in map(str.strip, text.split(",")))
    return parts[0] if len(parts) == 1 else parts


def flattened(entry: Any, prefix: str = "") -> dict[str, Any]:
    """Nested objects as one, with their keys joined by commas."""
    if not isinstance(entry, dict):
        return {prefix: entry}
    return {k: v for key in entry for k, v in flattened(entry[key], f"{prefix},{key}" if prefix else str(key)).items()}


class Indexed(dict[Any, Any]):
    """Keys as Pyomo has them (1, ("A", 1)) that also answer as JSON's would ("1", ["A"]["1"])."""

    def __missing__(self, key: Any) -> Any:
        typed = index_of(key) if isinstance(key, str) else key
        if dict.__contains__(self, typed):
            return self[typed]
        below = {k[1:] if len(k) > 2 else k[1]: v for k, v in self.items() if isinstance(k, tuple) and k[0] == typed}
        if not below:
            raise KeyError(key)
        return Indexed(below)

    def get(self, key: Any, default: Any = None) -> Any:
        try:
            return self[key]
        except KeyError:
            return default


def gathered(params: dict[str, Any]) -> dict[str, Any]:
    """demand[A] and demand[B], as a table has them, gathered into one `demand`."""
    result = {name: value for name, value in params.items() if not name.endswith("]")}
    for name, value in params.items():
        if name.endswith("]"):
            base, _, index = canonical(name)[:-1].partition("[")
            if not isinstance(result.get(base), Indexed):
                result[base] = Indexed()
            result[base][index_of(index)] = value
    return result
