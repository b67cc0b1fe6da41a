"""Features made from columns: numbers as they are, categories as one feature per value."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from tacitly.errors import InputError
from tacitly.vectors import Vector


def feature_matrix(
    columns: Mapping[str, Sequence[float | str]], per: Vector | None = None
) -> tuple[tuple[str, ...], Vector]:
    """Names, and a matrix of features by elements. A category counts `per` for each element, or 1."""
    names: list[str] = []
    rows: list[ArrayLike] = []
    for name, values in columns.items():
        textual = [isinstance(value, str) for value in values]
        if not any(textual):
            names.append(name)
            rows.append(np.array(values, float))
        elif not all(textual):
            raise InputError(f"The feature {name!r} mixes numbers and text. Give one kind.")
        else:
            for level in sorted(set(values)):
                names.append(f"{name}={level}")
                rows.append(np.array([value == level for value in values]) * (1.0 if per is None else per))
    return tuple(names), np.array(rows, float)


def typical(matrix: Vector) -> Vector:
    """Root mean square of each row's entries that are not zero."""
    return np.sqrt((matrix**2).sum(axis=1) / np.maximum((matrix != 0).sum(axis=1), 1))
