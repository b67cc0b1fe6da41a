"""Indexed names such as make[A,1], as logs write them."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from tacitly.decision import Json, Params

Key = tuple[str, ...]
"""An entry's indices as text."""
_WHOLE = re.compile(r"0|-?[1-9]\d*")
_INNERMOST_INDEX = re.compile(r"\[[^\[\]]*\]|\([^()\[\]]*\)")
_NEEDS_QUOTES = re.compile(r"""[,\[\]]|^['"(]|['"(]$""")
_QUOTED = re.compile(r"""(?:^|(?<=,))\s*('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")\s*(?=,|$)""")
_INDEX_PART = re.compile(r"""\s*'[^']*'\s*(?=,|$)|\s*"[^"]*"\s*(?=,|$)|[^,]+""")


@lru_cache(maxsize=1 << 16)
def canonical(name: str) -> str:
    """The name without the quotes and spaces in which spellings differ."""
    return re.sub(r"""[\s'"(]*([\[,])[\s'"(]*|[\s'")]*(\])""", r"\1\2", name.strip())


def faithful(name: str) -> str:
    """Works like `canonical`, but a bracket or quote that belongs to an index, as in price[flour (fine)], stays."""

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


def indexed(name: str, keys: Iterable[str]) -> str:
    """The name of one entry. A key with a comma, a bracket or a backslash is quoted, as Pyomo does it."""
    return f"{name}[{','.join(map(_key_in_a_name, keys))}]" if keys else name


@lru_cache(maxsize=1 << 16)
def _key_in_a_name(key: str) -> str:
    return repr(key) if _NEEDS_QUOTES.search(key) or repr(key)[1:-1] != key else key


def parts_of(index: str) -> tuple[str, ...]:
    """Splits an index at the commas that stand outside quotes."""
    if "'" not in index and '"' not in index:
        return tuple(map(str.strip, index.split(",")))
    parts, rest = [], index + ","
    while rest:
        if quoted := _QUOTED.match(rest):
            try:
                part = ast.literal_eval(quoted[1])
            except (ValueError, SyntaxError):
                part = quoted[1][1:-1]
            rest = rest[quoted.end() + 1 :]
        else:
            part, _, rest = rest.partition(",")
            part = part.strip()
        parts.append(part)
    return tuple(parts)


def split_name(name: str) -> tuple[str, tuple[str, ...]]:
    """Undoes `indexed`."""
    if not name.endswith("]"):
        return name, ()
    base, _, index = name[:-1].partition("[")
    if index.lstrip().startswith("(") or not _QUOTED.search(index):
        base, _, index = faithful(name)[:-1].partition("[")
    return base.strip(), parts_of(index)


def entries_by_name(params: Params, chosen: Params) -> dict[str, dict[Key, Json]]:
    """Each name's values by their keys. A plan is stored under `canonical` names, so the parameters restore its keys."""
    entries: dict[str, dict[Key, Json]] = defaultdict(dict)
    for name, value in params.items():
        base, keys = split_name(name)
        entries[base][keys] = value
    members = {member for own in entries.values() for keys in own for member in keys}
    odd = {
        _bare(spelled): member
        for member in members
        for spelled in (member, repr(member)[1:-1])
        if re.search(r"""[,'"()\[\\]""", repr(member)[1:-1])
    }
    for name, value in chosen.items():
        base, keys = split_name(name)
        entries[base][_restored_keys(keys, members, odd) if odd else keys] = value
    return dict(entries)


def _bare(key: str) -> str:
    return ",".join(filter(None, re.sub(r"""[\s'"()]""", "", key).split(",")))


def _restored_keys(parts: Key, members: set[str], odd: dict[str, str]) -> Key:
    """Joins the parts that were one key with commas in it."""
    for end in range(len(parts), 0, -1):
        if (end > 1 or parts[0] not in members) and (member := odd.get(_bare(",".join(parts[:end])))):
            return (member, *_restored_keys(parts[end:], members, odd))
    return (parts[0], *_restored_keys(parts[1:], members, odd)) if parts else ()


def typed_key(key: str) -> int | str:
    return int(key) if _WHOLE.fullmatch(key) else key


def _typed_index(keys: Iterable[str]) -> Any:
    parts = tuple(map(typed_key, keys))
    return parts[0] if len(parts) == 1 else parts


def index_of(text: str) -> Any:
    return _typed_index(map(str.strip, text.split(",")))


def flattened(entry: Json, prefix: str = "") -> Params:
    """Nested objects as one, with their keys joined by commas."""
    if not isinstance(entry, dict):
        return {prefix: entry}
    return {k: v for key in entry for k, v in flattened(entry[key], f"{prefix},{key}" if prefix else str(key)).items()}


class MissingKey(KeyError):
    def __init__(self, key: Any, known: Iterable[Any] = ()) -> None:
        super().__init__(key)
        self.known = known

    def hint(self) -> str:
        """Ids that differ in a number are no misspellings of each other."""
        asked = index_text(self.args[0])
        known = [text for text in map(index_text, self.known) if re.findall(r"\d+", text) == re.findall(r"\d+", asked)]
        close = get_close_matches(asked, known[:5000], 1, 0.8)
        return f" Did you mean {close[0]!r}?" if close else ""


class _Lenient(dict[Any, Any]):
    """Notes which keys the user's code asks for. Going through its values asks for all."""

    def __init__(self, *entries: Json) -> None:
        super().__init__(*entries)
        self.asked: set[Any] = set()

    def __getitem__(self, key: Any) -> Any:
        self.asked.add(key)
        return super().__getitem__(key)

    def __missing__(self, key: Any) -> Any:
        raise MissingKey(key, self.keys())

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
        typed = index_of(index_text(key))
        if dict.__contains__(self, typed):
            return self[typed]
        below = {k[1:] if len(k) > 2 else k[1]: v for k, v in self.items() if isinstance(k, tuple) and k[0] == typed}
        if not below:
            raise MissingKey(key, self.keys())
        return Indexed(below)

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or super().__contains__(index_of(index_text(key)))


class Keyed(_Lenient):
    """Keys as they were given, which also answer to their other spelling: "A,1" to ("A", 1), and 1 to "1"."""

    def __init__(self, entries: dict[Any, Any]) -> None:
        super().__init__({key: lenient(value) for key, value in entries.items()})
        self._by_text = {index_text(key): key for key in entries if not isinstance(key, str)}

    def default_to_empty(self, names: Iterable[str]) -> None:
        """A table that has no row for a decision gives its parameter no entry, and so no name."""
        for name in names:
            if name not in self:
                self[name] = Indexed()
                self.asked.add(name)

    def _own(self, key: Any) -> Any:
        if not isinstance(key, list) and dict.__contains__(self, key):
            return key
        text = index_text(key)
        return text if dict.__contains__(self, text) else self._by_text.get(text, key)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self._own(key))

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(self._own(key))


def index_text(key: Any) -> str:
    return ",".join(map(index_text, key)) if isinstance(key, tuple | list) else str(key)


def lenient(value: Json) -> Json:
    """A copy, since the user's code may change what it is given."""
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(lenient, value))
    return Keyed(value) if isinstance(value, dict) else value


@lru_cache(maxsize=1 << 16)
def _typed_name(name: str) -> tuple[str, Any]:
    base, keys = split_name(name)
    return base, _typed_index(keys)


def gathered(params: Params) -> Keyed:
    """Gathers demand[A] and demand[B], as a table has them, into one `demand`."""
    result = Keyed({name: value for name, value in params.items() if not str(name).endswith("]")})
    for name, value in params.items():
        if str(name).endswith("]"):
            base, index = _typed_name(name)
            if not isinstance(result.get(base), Indexed):
                result[base] = Indexed()
            result[base][index] = lenient(value)
    result.asked.clear()
    return result
