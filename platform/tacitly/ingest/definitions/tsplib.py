"""TSPLIB files, whose format OPLib and VRPLIB extend, and a tour's definition from one."""

import re
from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from tacitly.errors import InputError, counted, listing, shortened, unknown
from tacitly.families.fleets.territory import largest_ordinary
from tacitly.families.spec import Spec
from tacitly.ingest.files.source import read_text
from tacitly.ingest.reading import Reading
from tacitly.vectors import Vector

MOST_NODES = 500
_DESCRIPTIVE = {"NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", "EDGE_WEIGHT_FORMAT"}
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


def apart(points: Vector, order: float) -> Vector:
    return np.linalg.norm(points[:, None] - points, ord=order, axis=2)


METRICS: dict[str, Callable[[Vector], Vector]] = {
    "EUC_2D": lambda points: np.floor(apart(points, 2) + 0.5),
    "CEIL_2D": lambda points: np.ceil(apart(points, 2)),
    "MAN_2D": lambda points: np.floor(apart(points, 1) + 0.5),
    "MAX_2D": lambda points: np.floor(apart(points, np.inf) + 0.5),
    "ATT": lambda points: np.ceil(np.sqrt(((points[:, None] - points) ** 2).sum(axis=2) / 10)),
    "GEO": _geographic,
}


def numbers_in(line: str, place: str) -> list[float]:
    try:
        numbers = list(map(float, line.split()))
    except ValueError:
        numbers = [np.nan]
    if not all(abs(number) < 1e100 for number in numbers):
        raise InputError(f"{place}: {shortened(line)!r} is no keyword or row of numbers. Correct it.")
    return numbers


class Instance:
    """A file's keys and sections. It notes which of them were asked for, so that the others can be named."""

    def __init__(self, name: str, text: str, most_nodes: int) -> None:
        self.name = name
        self.keys: dict[str, str] = {}
        self.sections: dict[str, list[tuple[int, str]]] = {}
        self.asked = set(_DESCRIPTIVE)
        self._split(text)
        size = self.key("DIMENSION")
        if not re.fullmatch(r"[0-9]{1,9}", size) or not 2 <= int(size) <= most_nodes:
            raise InputError(f"{name}: DIMENSION is {shortened(size)!r}. Give 2 to {most_nodes:,} nodes.")
        self.count = int(size)

    def _split(self, text: str) -> None:
        current: list[tuple[int, str]] | None = None
        lines = enumerate(map(str.strip, text.splitlines()), 1)
        for number, line in lines:
            place = f"{self.name}, line {number}"
            if found := re.fullmatch(r"(?i)(\w+_SECTION)\b\s*:?(.*)", line):
                current = self.sections.setdefault(found[1].upper(), [])
                current.append((number, found[2]))
            elif found := re.fullmatch(r"([A-Za-z][\w -]*):(.*)", line):
                key, value = found[1].strip().upper(), found[2].strip().upper()
                if self.keys.setdefault(key, value) != value and key not in ("NAME", "COMMENT"):
                    raise InputError(f"{place}: {key} is given twice. Keep one.")
            elif line.upper() == "EOF":
                self.sections["the text after EOF"] = [(number, line) for number, line in lines if line]
            elif line and not line.startswith("#"):
                if current is None:
                    raise InputError(f"{place}: {shortened(line)!r} is no keyword, and in no section. Correct it.")
                current.append((number, line))

    def key(self, name: str) -> str:
        self.asked.add(name)
        return self.keys.get(name, "")

    def numbers(self, title: str, length: int | None = None) -> Vector:
        self.asked.add(title)
        lines = self.sections.get(title, [])
        values = [value for number, line in lines for value in numbers_in(line, f"{self.name}, line {number}")]
        if length is not None and len(values) != length:
            raise InputError(
                f"{self.name}: {title} has {counted(len(values), 'number')}, and {self.count} nodes need {length}. "
                "Correct it, or DIMENSION."
            )
        return np.array(values)

    def nodes(self) -> list[str]:
        """The nodes' numbers in rising order, which is that of a matrix's rows. They start at 0 or 1, as a rule."""
        for title in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION", "DEMAND_SECTION", "TIME_WINDOW_SECTION"):
            if title in self.sections:
                width = 2 if title == "DEMAND_SECTION" else 3
                return [f"{node:.15g}" for node in np.sort(self.numbers(title, self.count * width)[::width])]
        return [str(node + 1) for node in range(self.count)]

    def by_node(self, title: str, width: int) -> Vector:
        """A row for each of the `nodes`, whatever their order in the section."""
        rows = self.numbers(title, self.count * (width + 1)).reshape(self.count, -1)
        given = Counter(f"{node:.15g}" for node in rows[:, 0])
        if wrong := [node for node in self.nodes() if given[node] != 1]:
            raise InputError(
                f"{self.name}: {title} has {counted(given[wrong[0]], 'row')} for node {wrong[0]}. Give each node one."
            )
        return rows[np.argsort(rows[:, 0]), 1:]

    def distances(self, metrics: Mapping[str, Callable[[Vector], Vector]]) -> Vector:
        kind, form, count = self.key("EDGE_WEIGHT_TYPE"), self.key("EDGE_WEIGHT_FORMAT"), self.count
        if kind in metrics:
            distances = metrics[kind](self.by_node("NODE_COORD_SECTION", 2))
        elif kind != "EXPLICIT":
            raise InputError(f"{self.name}: {unknown('EDGE_WEIGHT_TYPE', kind, [*metrics, 'EXPLICIT'])}")
        elif form == "FULL_MATRIX":
            distances = self.numbers("EDGE_WEIGHT_SECTION", count * count).reshape(count, count)
        elif form in _TRIANGLES:
            triangle, offset = _TRIANGLES[form]
            distances, cells = np.zeros((count, count)), triangle(count, offset)
            distances[cells] = self.numbers("EDGE_WEIGHT_SECTION", len(cells[0]))
            distances += distances.T
        else:
            raise InputError(f"{self.name}: {unknown('EDGE_WEIGHT_FORMAT', form, ['FULL_MATRIX', *_TRIANGLES])}")
        np.fill_diagonal(distances, 0.0)
        if distances.min() < 0:
            raise InputError(f"{self.name}: EDGE_WEIGHT_SECTION has {distances.min():g}. Give distances of 0 or more.")
        return distances

    def coordinates(self) -> dict[str, list[float]]:
        """The coordinates for maps, with the longitude first."""
        for title in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION"):
            if title in self.sections:
                points = self.by_node(title, 2)[:, :: -1 if self.key("EDGE_WEIGHT_TYPE") == "GEO" else 1]
                return dict(zip(self.nodes(), points.tolist(), strict=True))
        return {}

    def depot(self) -> str:
        nodes = self.nodes()
        depots = [f"{node:.15g}" for node in self.numbers("DEPOT_SECTION") if node != -1] or nodes[:1]
        if len(set(depots)) > 1:
            raise InputError(
                f"{self.name} has several depots: {listing(depots)}. Keep one, or make a problem for each of them."
            )
        if depots[0] not in nodes:
            raise InputError(f"{self.name}: the depot is {depots[0]}. Name a node from {nodes[0]} to {nodes[-1]}.")
        return depots[0]

    def name_unread(self, reading: Reading, types: tuple[str, ...]) -> None:
        """`types` are the values of TYPE that promise nothing beyond what is read."""
        filled = [title for title, lines in self.sections.items() if lines]
        unread = [name for name in (*self.keys, *filled) if name not in (*self.asked, "TYPE")]
        if (kind := self.keys.get("TYPE")) and kind.split()[0] not in types:
            unread.insert(0, f"TYPE {shortened(kind)}")
        if unread:
            reading.notice(f"Not read from {self.name}: {listing(unread, 50)}. Plans take no account of that.")


def read_instance(given: object, reading: Reading) -> Spec:
    instance = Instance(*read_text(given, reading), MOST_NODES)
    distances, count = instance.distances(METRICS), instance.count
    if (distances != distances.T).any():
        raise InputError(f"{instance.name}: the distances differ by direction. Tours need symmetric ones.")
    pairs = distances[np.triu_indices(count, 1)]
    far = pairs > largest_ordinary(pairs)
    scored = "NODE_SCORE_SECTION" in instance.sections
    scores = instance.by_node("NODE_SCORE_SECTION", 1)[:, 0] if scored else np.full(count, pairs[~far].mean())
    # Learning starts from these numbers, and its steps go with the largest of them.
    unprofitable = np.abs(scores).sum() + pairs[~far].max()
    if (cut := far & (pairs > unprofitable)).any():
        reading.notice(
            f"In {instance.name}, {counted(int(cut.sum()), 'distance', 'is', 'are')} far above all others, and cut to "
            f"{unprofitable:g}. That is still more than any tour earns."
        )
        pairs[cut] = unprofitable
    spec: Spec = {
        "nodes": instance.nodes(),
        "depot": instance.depot(),
        "scores": scores.tolist(),
        "distances": pairs.tolist(),
        "coordinates": instance.coordinates(),
    }
    if instance.key("COST_LIMIT"):
        reading.notice(f"The COST_LIMIT of {instance.name} is not used: a profitable tour pays for its length instead.")
    instance.name_unread(reading, ("TSP", "OP"))
    return spec
