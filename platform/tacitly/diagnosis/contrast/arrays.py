"""Each logged variable as arrays over its indices, with the planner's plan beside the model's."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np

from tacitly.families.rules.amendments import Amendments
from tacitly.families.rules.calendar import WEEKDAY
from tacitly.families.rules.forms import USED
from tacitly.families.rules.indexed import natural
from tacitly.families.shapes import is_numeral
from tacitly.families.user.index_roles import places_in_time
from tacitly.families.user.indices import Index, Variable
from tacitly.families.user.names import canonical, indexed
from tacitly.statements import spelled
from tacitly.vectors import Vector

EACH, ALL = "?", "*"
Role = Literal["period", "option", "entity"]
Condition = tuple[str, list[np.ndarray]]
"""Its text, and where it holds in each decision."""
_MOST_OPTIONS = 12
_MOST_LEVELS = 7
_PLAIN = re.compile(r"\w[\w :-]*")
_KEYWORDS = {"if", "then", "not", "for", "where", "and", "first", "last", "multiple", "of", "other", "earlier"}


@dataclass(frozen=True)
class Side:
    """What is known of one decision: its variables' indices, its parameters, and both plans."""

    variables: dict[str, Variable]
    columns: dict[str, int]
    names: Amendments
    plans: Vector
    """The planner's, and the model's."""

    def value(self, name: str, *members: str) -> float | str | None:
        """As a rule's condition reads it."""
        for key in (canonical(indexed(name, members)), name):
            if (found := self.names.numbers.get(key, self.names.texts.get(key))) is not None:
                return found
        return None


@dataclass(frozen=True)
class Axis:
    name: str
    role: Role
    """Options are few, and the same in every decision, so a rule may name one."""
    members: list[list[str]]
    """For each decision. A period that is missing between others is empty."""
    numbers: dict[str, list[Vector]]
    texts: dict[str, list[np.ndarray]]
    """Each attribute's values for the members of each decision."""

    @cached_property
    def categories(self) -> dict[str, dict[str, list[np.ndarray]]]:
        """The attributes that have few values: each value as a rule writes it, and the members that have it."""
        found = {}
        for name, values in (self.texts | self.numbers).items():
            levels = np.unique(np.concatenate(values)).tolist()
            if len(levels) <= (2 if name in self.numbers else _MOST_LEVELS):
                found[name] = {_word(level): [own == level for own in values] for level in filter(str, levels)}
        return found

    def levels(self) -> Iterator[Condition]:
        for name, levels in self.categories.items():
            for word, holds in levels.items():
                yield f"{name}[{self.name}] = {word}", holds
                if len(levels) > 2:
                    yield f"{name}[{self.name}] != {word}", [~own for own in holds]


def _word(level: float | str) -> str:
    return spelled(level) if isinstance(level, str) else f"{level:g}"


class Arrays:
    def __init__(self, name: str, sides: Sequence[Side], is_whole: bool) -> None:
        self.name, self.sides, self.is_whole = name, sides, is_whole
        described = [side.variables[name] for side in sides]
        self.axes: list[Axis] = []
        for indices in zip(*(one.indices for one in described), strict=True):
            self.axes.append(self._axis(indices))
        self.period = next((at for at, axis in enumerate(self.axes) if axis.role == "period"), None)
        self.values = [self._filled(k, one) for k, one in enumerate(described)]
        """For each decision, both plans by the members of each index."""

    def _axis(self, indices: Sequence[Index]) -> Axis:
        members = [list(one.members) for one in indices]
        is_steady = all(set(own) == set(members[0]) for own in members)
        is_counted = indices[0].role == "unknown" and len(members[0]) > 3 and all(map(is_numeral, members[0]))
        role: Role = "entity"
        if (indices[0].role == "period" or is_counted) and all(axis.role != "period" for axis in self.axes):
            role, members = "period", list(map(_in_time, members))
        elif is_steady and len(members[0]) <= _MOST_OPTIONS and all(map(_PLAIN.fullmatch, members[0])):
            role, members = "option", [members[0]] * len(members)
        else:
            members = [sorted(own, key=natural) for own in members]
        numbers, texts = {}, {}
        for name in sorted(
            {name for one in indices for name in one.attributes} | ({WEEKDAY} if role == "period" else set())
        ):
            values = [[side.value(name, one) for one in own] for side, own in zip(self.sides, members, strict=True)]
            if len(found := {one for own in values for one in own}) < 2 or spelled(name) != name:
                continue
            if any(isinstance(one, str) for one in found):
                texts[name] = [np.array(["" if one is None else str(one) for one in own]) for own in values]
            else:
                numbers[name] = [np.array([one or 0.0 for one in own]) for own in values]
        return Axis(self._index_name(indices[0].name, role), role, members, numbers, texts)

    def _index_name(self, given: str, role: Role) -> str:
        """The firm's own word, unless a rule would read it as something else."""
        taken = {*_KEYWORDS, *(axis.name for axis in self.axes)}
        taken |= {one for side in self.sides for index in side.variables[self.name].indices for one in index.members}
        taken |= {one for side in self.sides for one in (*side.names.numbers, *side.names.texts.values())}
        own = [given.lower()] if re.fullmatch(r"[^\W\d]\w+", given) and not given.startswith("index_") else []
        letters = [*"t" * (role == "period"), *"ijklmn", f"index_{len(self.axes)}"]
        return next(name for name in (*own, *letters) if name not in taken)

    def _filled(self, k: int, variable: Variable) -> Vector:
        side, places = self.sides[k], [{one: at for at, one in enumerate(axis.members[k])} for axis in self.axes]
        values = np.zeros((2, *(len(axis.members[k]) for axis in self.axes)))
        at = np.array([[own[one] for own, one in zip(places, key, strict=True)] for key in variable.entries.values()])
        for own, plan in zip(values, side.plans, strict=True):
            own[tuple(at.T)] = plan[[side.columns[entry] for entry in variable.entries]]
        return np.where(np.abs(values) > USED, values, 0.0)

    @cached_property
    def is_binary(self) -> bool:
        return self.is_whole and all(own.min() >= 0 and own.max() <= 1 for own in self.values)

    def slices(self, each: Sequence[int] = (), most_members: int = 1) -> Iterator["Slice"]:
        """Every way to take the other indices: in turn, added up, or at one option."""
        ways = [
            [EACH] if at in each else [EACH, ALL, *(axis.members[0] if axis.role == "option" else ())]
            for at, axis in enumerate(self.axes)
        ]
        for keys in product(*ways):
            if sum(key not in (EACH, ALL) for key in keys) <= most_members:
                yield Slice(self, keys)


def _in_time(members: list[str]) -> list[str]:
    at_place = {at: member for member, at in places_in_time(members).items()}
    if max(at_place) >= 3 * len(at_place):
        return list(at_place.values())
    return [at_place.get(at, "") for at in range(max(at_place) + 1)]


@dataclass(frozen=True)
class Slice:
    """A variable with each index taken in one way."""

    variable: Arrays
    keys: tuple[str, ...]

    @cached_property
    def each(self) -> list[int]:
        return [at for at, key in enumerate(self.keys) if key == EACH]

    @cached_property
    def values(self) -> list[Vector]:
        """These keep every dimension, after the one for the two plans."""
        return list(map(self.taken, self.variable.values))

    def taken(self, values: Vector) -> Vector:
        for at, (key, axis) in enumerate(zip(self.keys, self.variable.axes, strict=True), 1):
            if key != EACH:
                values = values.sum(at, keepdims=True) if key == ALL else values.take([axis.members[0].index(key)], at)
        return values

    @cached_property
    def is_binary(self) -> bool:
        return self.variable.is_whole and all(own.min() >= 0 and own.max() <= 1 for own in self.values)

    @property
    def penalty(self) -> float:
        """Of two rules that say the same, the one that adds up less and names fewer members is plainer."""
        return sum({EACH: 0.0, ALL: 0.01}.get(key, 0.02) for key in self.keys)

    def covers(self, other: "Slice") -> bool:
        keys = zip(self.keys, other.keys, strict=False)
        return self.variable is other.variable and all(ours in (EACH, ALL, theirs) for ours, theirs in keys)

    def with_key(self, at: int, key: str) -> "Slice":
        return Slice(self.variable, (*self.keys[:at], key, *self.keys[at + 1 :]))

    def name(self, instead: dict[int, str] | None = None) -> str:
        """As a rule writes it, with other keys at some indices."""
        keys = {at: self.variable.axes[at].name for at in self.each} | (instead or {})
        return spelled(f"{self.variable.name}[{','.join(keys.get(at, key) for at, key in enumerate(self.keys))}]")

    def total(self, instead: dict[int, str] | None = None) -> str:
        return f"sum({self.name(instead)})" if ALL in self.keys else self.name(instead)

    def scope(self, without: int | None = None, also: str = "") -> str:
        names = [self.variable.axes[at].name for at in self.each if at != without] + [also] * bool(also)
        return f" for {', '.join(names)}" if names else ""

    def along(self, at: int, attribute: np.ndarray) -> np.ndarray:
        """One index's values, shaped to go with a decision's array."""
        return attribute.reshape([-1 if k == at + 1 else 1 for k in range(len(self.keys) + 1)])


def arrays_of(sides: Sequence[Side], logged: set[str], whole: set[str]) -> Iterator[Arrays]:
    """For the variables that every decision has, with as many indices."""
    shapes = Counter((name, len(one.indices)) for side in sides for name, one in side.variables.items())
    for (name, _), count in shapes.items():
        if count == len(sides) and name in logged:
            yield Arrays(name, sides, name in whole)
