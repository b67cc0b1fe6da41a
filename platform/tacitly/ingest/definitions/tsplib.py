"""TSPLIB and OPLib instances."""

import re

import numpy as np

from tacitly.errors import InputError, counted, unknown
from tacitly.families.spec import Spec
from tacitly.ingest.files.source import read_text
from tacitly.ingest.reading import Reading
from tacitly.vectors import Vector

MOST_NODES = 500
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}


def _geographic(points: Vector) -> Vector:
    """TSPLIB writes degrees.minutes, and fixes both π and the earth's radius."""
    latitude, longitude = (3.141592 * (np.trunc(points) + 5 * (points - np.trunc(points)) / 3) / 180).T
    q1 = np.cos(longitude[:, None] - longitude)
    q2, q3 = np.cos(latitude[:, None] - latitude), np.cos(latitude[:, None] + latitude)
    return np.floor(6378.388 * np.arccos(np.clip(0.5 * ((1 + q1) * q2 - (1 - q1) * q3), -1, 1)) + 1)


def _apart(points: Vector, order: float) -> Vector:
    return np.linalg.norm(points[:, None] - points, ord=order, axis=2)


_METRICS = {
    "EUC_2D": lambda points: np.floor(_apart(points, 2) + 0.5),
    "CEIL_2D": lambda points: np.ceil(_apart(points, 2)),
    "MAN_2D": lambda points: np.floor(_apart(points, 1) + 0.5),
    "MAX_2D": lambda points: np.floor(_apart(points, np.inf) + 0.5),
    "ATT": lambda points: np.ceil(np.sqrt(((points[:, None] - points) ** 2).sum(axis=2) / 10)),
    "GEO": _geographic,
}


def read_instance(given: object, reading: Reading) -> Spec:
    name, text = read_text(given, reading)
    facts: dict[str, str] = {}
    sections: dict[str, list[float]] = {}
    current: list[float] | None = None
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if found := re.fullmatch(r"(?i)(\w+_SECTION)\s*:?", line):
            current = sections.setdefault(found[1].upper(), [])
        elif found := re.fullmatch(r"([A-Za-z_]+)\s*:\s*(.*)", line):
            facts[found[1].upper()] = found[2].upper()
        elif line.upper() == "EOF":
            break
        elif line:
            if current is None or not re.fullmatch(r"([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?(\s+|$))+", line):
                raise InputError(
                    f"{name}, line {number}: {line[:60]!r} is no TSPLIB keyword or row of numbers. Correct it."
                )
            current += map(float, line.split())
    if not (size := facts.get("DIMENSION", "")).isdecimal() or not 2 <= (count := int(size)) <= MOST_NODES:
        raise InputError(f"{name}: DIMENSION is {size!r}. Give a number of nodes from 2 to {MOST_NODES}.")

    def section(title: str, length: int) -> Vector:
        if len(values := sections.get(title, [])) != length:
            raise InputError(
                f"{name}: {title} has {counted(len(values), 'number')}, and {count} nodes need {length}. Complete it."
            )
        return np.array(values)

    def by_node(title: str, width: int) -> Vector:
        rows = section(title, count * (width + 1)).reshape(count, -1)
        if sorted(rows[:, 0]) != list(range(1, count + 1)):
            raise InputError(f"{name}: {title} does not number its nodes 1 to {count}. Renumber them.")
        return rows[np.argsort(rows[:, 0]), 1:]

    kind = facts.get("EDGE_WEIGHT_TYPE", "")
    shown = next((title for title in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION") if title in sections), None)
    if kind in _METRICS:
        distances = _METRICS[kind](by_node("NODE_COORD_SECTION", 2))
    elif kind != "EXPLICIT":
        raise InputError(f"{name}: {unknown('EDGE_WEIGHT_TYPE', kind, [*_METRICS, 'EXPLICIT'])}")
    elif (form := facts.get("EDGE_WEIGHT_FORMAT", "")) == "FULL_MATRIX":
        distances = section("EDGE_WEIGHT_SECTION", count * count).reshape(count, count)
        if (distances != distances.T).any():
            raise InputError(f"{name}: the distances differ by direction. Tours need symmetric ones.")
    elif form in _TRIANGLES:
        triangle, offset = _TRIANGLES[form]
        distances, cells = np.zeros((count, count)), triangle(count, offset)
        distances[cells] = section("EDGE_WEIGHT_SECTION", len(cells[0]))
        distances += distances.T
    else:
        raise InputError(f"{name}: {unknown('EDGE_WEIGHT_FORMAT', form, ['FULL_MATRIX', *_TRIANGLES])}")

    nodes, pairs = [str(node + 1) for node in range(count)], distances[np.triu_indices(count, 1)]
    scores = (
        by_node("NODE_SCORE_SECTION", 1)[:, 0] if "NODE_SCORE_SECTION" in sections else np.full(count, pairs.mean())
    )
    if (depot := f"{(sections.get('DEPOT_SECTION') or [1])[0]:g}") not in nodes:
        raise InputError(f"{name}: the depot is {depot}. Name a node from 1 to {count}.")
    if "COST_LIMIT" in facts:
        reading.notice(f"The COST_LIMIT of {name} is not used: a profitable tour pays for its length instead.")
    points = by_node(shown, 2)[:, :: -1 if kind == "GEO" else 1].tolist() if shown else []
    return {
        "nodes": nodes,
        "depot": depot,
        "scores": scores.tolist(),
        "distances": pairs.tolist(),
        "coordinates": dict(zip(nodes, points, strict=False)),
    }
