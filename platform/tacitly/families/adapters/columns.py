"""The names under which logs, recommendations and rules know the variables of a library's model."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tacitly.errors import ModelFault, listing
from tacitly.families.adapters.base import Adapter
from tacitly.families.adapters.naming import Naming, Words
from tacitly.families.user.names import Key, canonical, indexed, variable_of
from tacitly.families.user.stems import Stems, respelled, stems_of

UNNAMED = "unnamed"
"""The term of the variables that have no name."""
MADE_UP = re.compile(r"(C|x|auto_v_)\d+")
"""What gurobipy, docplex and pywraplp call such a variable."""


@dataclass(frozen=True)
class Column:
    name: str | None
    """It is None for a variable that no log can name."""
    entry: str
    """The name with its indices in brackets, as rules write it."""
    in_library: str | None = None


def listed(variables: object) -> Iterator[tuple[str, Key, Any]]:
    """Each name in the `variables` that build() returns, with keys and what they lead to."""
    if not isinstance(variables, Mapping):
        raise ModelFault(f'"variables" is a {type(variables).__name__}. Make it a dictionary of names.')
    for name, group in variables.items():
        for keys, leaf in _leaves(group):
            yield str(name), keys, leaf


def _leaves(group: Any, keys: Key = ()) -> Iterator[tuple[Key, Any]]:
    if isinstance(group, list | tuple | np.ndarray):
        group = dict(enumerate(group))
    elif type(group).__name__ == "Series":
        group = group.to_dict()
    if not isinstance(group, Mapping):
        yield keys, group
        return
    for key, inner in group.items():
        yield from _leaves(inner, keys + _flat(key))


def _flat(key: Any) -> Key:
    return tuple(part for one in key for part in _flat(one)) if isinstance(key, tuple) else (str(key),)


def _given_names(adapter: Adapter, variables: object) -> dict[int, str]:
    given: dict[int, str] = {}
    for variable, keys, leaf in listed(variables):
        if (entries := adapter.entries(leaf)) is None:
            entries = {(): adapter.column_of(f'{indexed(variable, keys)} in "variables"', leaf)}
        for more, j in entries.items():
            name = indexed(variable, keys + _flat(more))
            if given.setdefault(j, name) != name:
                raise ModelFault(f'{given[j]} and {name} in "variables" are one variable. List it once.')
    if twice := [name for name, count in Counter(map(canonical, given.values())).items() if count > 1]:
        raise ModelFault(
            f"A log cannot tell the variables apart that are called {listing(twice)}. Give them other keys."
        )
    return given


def named_columns(
    adapter: Adapter, variables: object, naming: Naming, words: Words, tabled: Collection[str]
) -> tuple[list[Column], list[str]]:
    """Returns a column for each variable, and the names that several share.

    A name stays as the library has it, unless `variables` gives another, or the variable is among those `tabled`
    by a binding, or the library has rewritten its brackets. If the user named nothing, the library's made-up names serve.
    """
    given, columns = _given_names(adapter, variables), []
    is_nameless = not given and not any(adapter.names())
    entries = _as_in_files(adapter, dict(naming.stems))
    for j, own in enumerate(adapter.names()):
        if j in given:
            columns.append(Column(given[j], given[j], own or adapter.made_up.get(j)))
        elif is_nameless and j in adapter.made_up and j not in adapter.generated:
            columns.append(Column(adapter.made_up[j], indexed(UNNAMED, [str(j)]), adapter.made_up[j]))
        elif own in entries:
            columns.append(Column(own, entries[own], own))
        elif own and (parts := naming.split(own, words)):
            variable, keys, has_brackets = parts
            entry = indexed(variable, keys)
            columns.append(Column(entry if has_brackets or variable in tabled else own, entry, own))
        else:
            columns.append(Column(own, own or UNNAMED))
    if not given and not naming.names and not naming.formats and len(set(adapter.names())) == len(columns):
        return columns, []
    return _told_apart(columns, given)


def _as_in_files(adapter: Adapter, known: Stems) -> dict[str, str]:
    if not known:
        return {}
    names = list(dict.fromkeys(filter(None, adapter.names())))
    return dict(zip(names, respelled(names, stems_of(names, adapter.builder.row_names(), known)), strict=True))


def _told_apart(columns: list[Column], given: Collection[int]) -> tuple[list[Column], list[str]]:
    entries = Counter(canonical(one.entry) for one in columns if one.name)
    for j, one in enumerate(columns):
        if j not in given and one.in_library and entries[canonical(one.entry)] > 1:
            # As with x_1_23 and x_1__23. The whole name then serves as the key.
            columns[j] = Column(one.in_library, indexed(variable_of(one.entry), [one.in_library]), one.in_library)
    names = Counter(canonical(one.name) for one in columns if one.name)
    shared = {
        j: one.name for j, one in enumerate(columns) if one.name and j not in given and names[canonical(one.name)] > 1
    }
    for j in shared:
        columns[j] = Column(None, columns[j].entry)
    return columns, list(dict.fromkeys(shared.values()))
