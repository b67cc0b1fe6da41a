"""A term of a model taken apart by the members of an index, for `--per`. An exported objective carries this code too."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from tacitly.errors import InputError
from tacitly.families.features import of_member
from tacitly.families.user.indices import key_of
from tacitly.families.user.instance import Instance
from tacitly.families.user.names import variable_of
from tacitly.vectors import Matrix

Positions = Mapping[str, Mapping[str, int]]
"""For each index of a term, by its name: the variables that have it, and where among their indices."""


def used_columns(instance: Instance, k: int) -> np.ndarray:
    """The variables that a feature depends on. Helpers and variables without names are left out."""
    used = instance.matrix[[k]].nonzero()[1]
    used = np.union1d(used, instance.squares[k].nonzero()[0] if k in instance.squares else used)
    return used[used < len(instance.amounts.variables)]


@lru_cache(maxsize=100_000)
def _parsed(entry: str) -> tuple[str, tuple[str, ...]]:
    return variable_of(entry), key_of(entry)


def _columns_by_member(instance: Instance, k: int, positions: Positions) -> dict[str, list[int]]:
    entries, found = instance.entries or instance.program.columns, defaultdict(list)
    for j in used_columns(instance, k).tolist():
        variable, key = _parsed(entries[j])
        places = ((index, at.get(variable, len(key))) for index, at in sorted(positions.items()))
        if member := ", ".join(f"{index}={key[place]}" for index, place in places if place < len(key)):
            found[member].append(j)
    return found


def by_member(instance: Instance, per: Mapping[str, Positions], wanted: Callable[[str], bool]) -> Instance:
    """Appends each member's part of a term as a feature, if its name is `wanted`. The term keeps what is left of it."""
    count, width = instance.matrix.shape
    names, terms, squares = list(instance.features), list(range(count)), dict(instance.squares)
    entries = sparse.coo_array(instance.matrix)
    rows = entries.row.copy()
    for k in (k for k, term in enumerate(instance.features) if term in per):
        owners = np.full(width, k)
        for member, columns in _columns_by_member(instance, k, per[names[k]]).items():
            if wanted(name := of_member(names[k], member)):
                owners[columns] = len(names)
                names.append(name)
                terms.append(k)
        rows[entries.row == k] = owners[entries.col[entries.row == k]]
        if k in squares:
            squares |= _parts_of_square(names[k], squares.pop(k), owners)
    return replace(
        instance,
        features=tuple(names),
        matrix=sparse.csr_array((entries.data, (rows, entries.col)), shape=(len(names), width)),
        offsets=np.append(np.zeros(count) + instance.offsets, np.zeros(len(names) - count)),
        squares=squares,
        bends=(np.zeros(count) + instance.bends)[terms],
        unamended=instance.unamended or instance,
    )


def _parts_of_square(term: str, square: Matrix, owners: np.ndarray) -> dict[int, Matrix]:
    first, second = square.nonzero()
    if (owners[first] != owners[second]).any():
        raise InputError(
            f"The term {term!r} multiplies the variables of different members, so it has no part for each. "
            "Name another index. `tacitly revise --drop-per` takes it back."
        )
    return {k: sparse.csr_array(square * (owners == k)) for k in np.unique(owners[first]).tolist()}
