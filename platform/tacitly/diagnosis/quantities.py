"""What a rule might limit or a cost might weigh: single variables, and sums, counts, peaks and changes of them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tacitly.diagnosis.plans import Plans, is_whole
from tacitly.families.rules.forms import USED
from tacitly.statements import filled, literal, spelled, wildcards
from tacitly.vectors import Vector

_INDEXED = re.compile(r"([^\[\]()]+)[\[(](.+)[\])]", re.DOTALL)
_PERIOD = re.compile(r"(?i).*\d|(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*")
_MOST_SINGLE_NUMBERS = 30
_MOST_LEVELS = 30


Terms = tuple[Vector, Vector]
"""Two matrices with a row for each solution. The sum of their products is a quantity."""


@dataclass(frozen=True)
class Quantity:
    """One for each key, such as sum(make[*,?]) for each period. Without keys it is a single one."""

    function: str
    """One of a rule's functions, or `entry` for the variables themselves."""
    pattern: str
    keys: tuple[str, ...]
    values: Vector
    """A row for each solution, and a column for each key."""
    times: str | None = None
    """The parameter that weighs each variable."""
    terms: "Terms | None" = None
    """If so, the parameter's values and the variables."""
    of_sums: bool = False
    whole: "Quantity | None" = None
    """The total of which it is a part."""
    penalty: float = 0.0

    def text(self, key: str | None = None) -> str:
        """The quantity as a rule writes it, for one key or for each in turn."""
        inside, marks = self.pattern, wildcards(self.pattern)
        if key is not None and self.keys:
            indices = iter(key.split(",") if marks.count("?") > 1 else [key])
            inside = filled(inside, (literal(f"[{next(indices)}]")[1:-1] if mark == "?" else mark for mark in marks))
        elif self.function == "entry":
            inside = filled(inside, "*" * len(marks))
        inside = spelled(inside)
        if self.times:
            inside = f"{spelled(self.times)} * {inside}"
        if self.of_sums:
            inside = f"sum({inside})"
        return inside if self.function == "entry" else f"{self.function}({inside})"


def by_stem(names: Iterator[str] | tuple[str, ...]) -> dict[str, dict[str, str]]:
    """Indexed names by their stem, then by their index. A name without one has the empty index."""
    stems: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        stem, index = found.groups() if (found := _INDEXED.fullmatch(name)) else (name, "")
        stems[stem][index] = name
    return stems


def has_few_levels(values: Vector) -> bool:
    """Whether these numbers might be codes. Two values are in proportion whatever they stand for."""
    return is_whole(values) and 2 < len(np.unique(values)) <= _MOST_LEVELS


def single_numbers(plans: Plans) -> dict[str, Vector]:
    """The quantities among the parameters without an index that every decision has, and that vary."""
    single = {name: values for name, values in plans.numbers.items() if not _INDEXED.fullmatch(name)}
    found = {n: v for n, v in single.items() if n not in plans.codes and np.isfinite(v).all() and np.ptp(v)}
    return dict(list(found.items())[:_MOST_SINGLE_NUMBERS])


def indexed_numbers(plans: Plans, keys: tuple[str, ...]) -> dict[str, Vector]:
    """The parameters that have all these indices, by stem. Each has a row for each solution and a column for each key."""
    found = {}
    for stem, names in by_stem(name for name in plans.numbers if name not in plans.codes).items():
        if keys and names.keys() >= set(keys):
            found[stem] = np.nan_to_num(np.array([plans.numbers[names[key]] for key in keys]).T)[plans.owners]
    return found


def quantities(plans: Plans) -> Iterator[Quantity]:
    for stem, names in by_stem(plans.variables).items():
        own = plans.amounts[:, [plans.position[name] for name in names.values()]]
        if not np.ptp(own, axis=0).any():
            continue
        if "" in names:
            yield Quantity("entry", stem, (), own[:, :1])
            if not _is_binary(own):
                yield Quantity("count", stem, (), (np.abs(own[:, :1]) > USED).astype(float))
        else:
            yield from _of_variable(plans, stem, tuple(names), own)
    for name in plans.sums:
        yield Quantity("entry", name, (), plans.amounts[:, [plans.position[name]]], penalty=1.0)


def _is_binary(values: Vector) -> bool:
    return bool(np.isin(np.round(values, 6), (0, 1)).all())


def _of_variable(plans: Plans, stem: str, keys: tuple[str, ...], own: Vector) -> Iterator[Quantity]:
    total = Quantity("sum", f"{stem}[*]", (), own.sum(axis=1, keepdims=True))
    yield Quantity("entry", f"{stem}[?]", keys, own, whole=total)
    yield total
    indices = [key.split(",") for key in keys]
    width = len(indices[0]) if stem != "chosen" and len({*map(len, indices)}) == 1 else 1
    ordered = width == 1 and stem != "chosen" and all(map(_PERIOD.fullmatch, keys))
    for function, values in _summaries(own, ordered):
        yield Quantity(function, f"{stem}[*]", (), values[:, None])
    for name, numbers in indexed_numbers(plans, keys).items():
        weighted = (own * numbers).sum(axis=1, keepdims=True)
        yield Quantity("sum", f"{stem}[*]", (), weighted, f"{name}[*]", (numbers, own))
    for marks in _ways_to_slice(width):
        groups: dict[str, list[int]] = defaultdict(list)
        for j, index in enumerate(indices):
            groups[",".join(part for part, mark in zip(index, marks, strict=True) if mark == "?")].append(j)
        last = marks.rindex("*")
        ordered = marks.count("*") == 1 and all(_PERIOD.fullmatch(index[last]) for index in indices)
        yield from _of_slices(plans, f"{stem}[{','.join(marks)}]", groups, own, ordered, total)


def _ways_to_slice(width: int) -> list[str]:
    """The patterns that hold one index, or all but one."""
    ways = [other * k + one + other * (width - k - 1) for one, other in ("?*", "*?") for k in range(width)]
    return list(dict.fromkeys(ways)) if width > 1 else []


def _summaries(part: Vector, ordered: bool) -> Iterator[tuple[str, Vector]]:
    if part.shape[1] > 1:
        if not _is_binary(part):
            yield "count", (np.abs(part) > USED).sum(axis=1).astype(float)
        yield "max", part.max(axis=1)
        if ordered:
            yield "changes", np.abs(np.diff(part, axis=1)).sum(axis=1)


def _of_slices(
    plans: Plans, pattern: str, groups: dict[str, list[int]], own: Vector, ordered: bool, total: Quantity
) -> Iterator[Quantity]:
    keys, parts = tuple(groups), [own[:, columns] for columns in groups.values()]
    sums = np.array([part.sum(axis=1) for part in parts]).T
    yield Quantity("sum", pattern, keys, sums, whole=total)
    yield Quantity("max", pattern, keys, np.array([part.max(axis=1) for part in parts]).T)
    if not _is_binary(own):
        yield Quantity("count", pattern, keys, np.array([(np.abs(part) > USED).sum(axis=1) for part in parts], float).T)
    if ordered:
        yield Quantity("changes", pattern, keys, np.array([np.abs(np.diff(part)).sum(axis=1) for part in parts]).T)
    for function, values in _summaries(sums, all(map(_PERIOD.fullmatch, keys))):
        yield Quantity(function, pattern, (), values[:, None], of_sums=True, penalty=0.5)
