"""A compiled model as bytes, before any rule has joined it."""

from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np
from scipy import sparse

from tacitly.families.user.instance import Instance
from tacitly.oracles.program import GlobalConstraints, Program
from tacitly.packing import pack, unpack
from tacitly.vectors import Matrix, Vector

_TEXTS = ("features", "notices", "unread", "labels", "entries")
_PLAIN = ("sense", "multipliers", "numbers", "aliases")
_VECTORS = ("coefficients", "offsets", "bends", "start")
"""Each of these may also be one number, or None."""


def packed(instance: Instance) -> bytes:
    program, own = instance.program, {name: getattr(instance, name) for name in (*_TEXTS, *_PLAIN, *_VECTORS)}
    vectors = {name: own.pop(name) for name in _VECTORS if isinstance(own[name], np.ndarray)}
    parts = [program.lower, program.upper, program.integer, program.row_lower, program.row_upper, *vectors.values()]
    for matrix in (program.matrix, instance.matrix, *instance.squares.values()):
        parts += [matrix.data, matrix.indices, matrix.indptr]
    facts = {"own": own, "columns": program.columns, "rows": program.rows, "squares": list(instance.squares)}
    if program.global_constraints:
        facts["global_constraints"] = astuple(program.global_constraints)
    # One array, since reading each takes as long as a small model's solve.
    return pack(facts | {"vectors": list(vectors), "lengths": list(map(len, parts))}, {"all": np.concatenate(parts)})


def unpacked(data: bytes) -> Instance:
    facts, arrays = unpack(data)
    parts = iter(np.split(arrays["all"], np.cumsum(facts["lengths"])[:-1]))
    lower, upper, integer, row_lower, row_upper = (next(parts) for _ in range(5))
    own = facts["own"] | {name: next(parts) for name in facts["vectors"]}
    own |= {name: tuple(own[name]) for name in _TEXTS if own.get(name) is not None}
    constraints, features = _matrix(parts, len(lower)), _matrix(parts, len(lower))
    columns, rows = tuple(facts["columns"]), tuple(facts["rows"])
    program = Program(columns, lower, upper, integer.astype(bool), rows, constraints, row_lower, row_upper)
    if kept := facts.get("global_constraints"):
        program = replace(program, global_constraints=GlobalConstraints(*map(tuple, kept)))
    return Instance(program, matrix=features, squares={k: _matrix(parts, len(lower)) for k in facts["squares"]}, **own)


def _matrix(parts: Iterator[Vector], width: int) -> Matrix:
    data, indices, starts = next(parts), next(parts).astype(np.int32), next(parts).astype(np.int32)
    return sparse.csr_array((data, indices, starts), shape=(len(starts) - 1, width))
