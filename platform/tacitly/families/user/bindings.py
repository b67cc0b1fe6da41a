"""Bindings: statements such as `need[date,shift] = cover.required`, which tie a model's names to a firm's tables."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from tacitly.decision import Json, Params
from tacitly.errors import InputError
from tacitly.families.layout import column_key
from tacitly.families.spec import Spec
from tacitly.families.user.names import indexed, parts_of

_WORD = r'(?:"(?:[^"]|"")+"|[^\s\[\],."=*/](?:[^\[\],."=*/]*[^\s\[\],."=*/])?)'
_STATEMENT = re.compile(
    rf"(?P<name>[^\W\d][\w.]*)\s*(?:\[\s*(?P<keys>{_WORD}(?:\s*,\s*{_WORD})*)\s*\])?\s*=\s*"
    rf"(?:(?P<table>{_WORD})(?:\.(?P<column>{_WORD})(?:\s*(?P<sign>[*/])\s*(?P<number>\d*\.?\d+))?)?)?"
)


@dataclass(frozen=True)
class Binding:
    name: str
    keys: tuple[str, ...]
    """The table's key columns, in the order of the name's indices."""
    table: str
    column: str | None
    """None if each row counts as 1."""
    factor: Fraction = Fraction(1)
    """The model gets the column's numbers times this."""

    @property
    def left(self) -> str:
        return f"{self.name}[{','.join(map(_quoted, self.keys))}]" if self.keys else self.name

    def __str__(self) -> str:
        right = ".".join(_quoted(word) for word in (self.table, self.column) if word)
        scale = f" / {self.factor.denominator}" if self.factor.numerator == 1 else f" * {float(self.factor):.12g}"
        return f"{self.left} = {right}{scale if self.factor != 1 else ''}"


def _quoted(word: str) -> str:
    return word if re.fullmatch(r"[\w-]+", word) else '"' + word.replace('"', '""') + '"'


def _unquoted(word: str) -> str:
    return word[1:-1].replace('""', '"') if word.startswith('"') else word


@lru_cache(maxsize=1024)
def parse(statement: str) -> Binding:
    """`NAME =` alone gives a binding without a table, which takes an earlier one away."""
    if not (found := _STATEMENT.fullmatch(statement.strip())):
        raise InputError(
            f"The binding {statement!r} cannot be read. Write it like need[date,shift] = cover.required, "
            'and put "quotes" around a table or column whose name has one of . , [ ] = * /'
        )
    keys = tuple(map(_unquoted, re.findall(_WORD, found["keys"] or "")))
    column, number = found["column"] and _unquoted(found["column"]), Fraction(found["number"] or 1)
    if found["table"] and not keys and not column:
        raise InputError(f"The binding {statement!r} names no column. Write NAME = TABLE.COLUMN, or NAME[KEY] = TABLE.")
    if len(set(map(column_key, keys))) < len(keys) or not number:
        raise InputError(f"The binding {statement!r} {'has a key twice' if number else 'scales by 0'}. Correct it.")
    factor = 1 / number if found["sign"] == "/" else number
    return Binding(found["name"], keys, _unquoted(found["table"] or ""), column, factor)


def latest(*lists: Iterable[str]) -> list[str]:
    """One statement for each name. That of a later list takes the place of an earlier one."""
    by_name: dict[str, str] = {}
    for statements in lists:
        own: dict[str, str] = {}
        for statement in statements:
            if (other := own.setdefault(parse(statement).name, statement)) != statement:
                raise InputError(f"{other!r} and {statement!r} bind the same name. Keep one.")
        by_name |= own
    return list(by_name.values())


def bindings_of(spec: Spec) -> list[Binding]:
    """Those of the model's file, with those of `--bind` in their place."""
    every = map(parse, latest(spec.get("bindings", ()), spec.get("bind", ())))
    return [binding for binding in every if binding.table]


def spelled_flat(params: Params, bindings: Iterable[Binding]) -> Params:
    """Gives each entry of a bound parameter a name of its own, as tables do, however the entries were nested."""
    arities = {binding.name: len(binding.keys) for binding in bindings if binding.keys}
    flat = Params()
    for name, value in params.items():
        if name in arities and isinstance(value, dict | list | tuple | set):
            flat |= {indexed(name, keys): entry for keys, entry in _entries(value, arities[name])}
        else:
            flat[name] = value
    return flat


def _entries(value: Json, arity: int) -> Iterator[tuple[tuple[str, ...], Json]]:
    """A list names the keys that count as 1."""
    for key, entry in value.items() if isinstance(value, dict) else ((key, 1) for key in value):
        keys = (str(key),) if arity == 1 else parts_of(str(key))
        if isinstance(key, tuple | list):
            keys = tuple(map(str, key))
        if len(keys) < arity and isinstance(entry, dict | list | tuple | set):
            yield from ((keys + more, inner) for more, inner in _entries(entry, arity - len(keys)))
        else:
            yield keys, entry
