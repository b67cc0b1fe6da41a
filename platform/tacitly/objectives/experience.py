"""What a log has seen: the span of each parameter, and the most that the planner ever chose of each thing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from tacitly.decision import Decision, Json
from tacitly.errors import listing
from tacitly.families.base import Family
from tacitly.families.user.names import canonical, variable_of
from tacitly.replay.space import LARGE_MENU

MOST_RECALLED = 2000
_FEWEST = 10
_MARGIN = 0.2
"""Of the span. A new value passes the old ones by a little every so often, and that is no news."""
_OFTEN = 3
_MOST_NAMED = 3


@dataclass
class Span:
    low: float
    high: float
    count: int = 0
    at_high: int = 0

    def see(self, value: float) -> None:
        if value > self.high + 1e-6 * abs(value):
            self.at_high = 0
        self.low, self.high = min(self.low, value), max(self.high, value)
        self.count, self.at_high = self.count + 1, self.at_high + (value >= self.high - 1e-6 * abs(value))

    def far_from(self, value: float) -> bool:
        room = _MARGIN * (self.high - self.low) + 1e-9 * abs(value)
        return self.count >= _FEWEST and not self.low - room <= value <= self.high + room


@dataclass(frozen=True)
class Experience:
    decisions: int = 0
    numbers: dict[str, Span] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    """The values of each text parameter that takes only a few."""
    amounts: dict[str, Span] = field(default_factory=dict)
    """Of what was chosen, where it was not zero."""
    variables: list[str] = field(default_factory=list)
    """Those that the log names."""
    due: dict[str, float] = field(default_factory=dict)
    """For each item or option, how often a planner who picks at random would have taken it."""

    def notices(self, family: Family, cases: list[Decision], answers: list[Json]) -> Iterator[str]:
        if self.decisions < _FEWEST:
            return
        strange = {case.id: own for case in cases if (own := list(self._outside(family, case)))}
        if strange:
            yield f"Outside what the log has seen, so the weights may not hold: {_summary(strange)}."
        pairs = zip(cases, answers, strict=True)
        if bold := {case.id: own for case, chosen in pairs if (own := list(self._beyond(family, chosen)))}:
            yield (
                f"Beyond what the planner did in {self.decisions:,} decisions: {_summary(bold)}. "
                "If the planner keeps a rule there, `tacitly diagnose` may find it."
            )

    def _outside(self, family: Family, case: Decision) -> Iterator[str]:
        offered = len(family.elements(case.params))
        for name, value in _given(family, case).items():
            if isinstance(value, str):
                if value not in self.texts.get(name, [value]):
                    yield f"{name} is {value!r}, which is new"
            elif (span := self.numbers.get(_span_name(name, offered))) and span.far_from(value):
                yield f"{name} is {value:g}, against {span.low:g} to {span.high:g}"

    def _beyond(self, family: Family, chosen: Json) -> Iterator[str]:
        for name, value in _amounts(family, chosen).items():
            if span := self.amounts.get(name):
                room = 0.0 if span.at_high >= _OFTEN else _MARGIN * abs(span.high)
                if span.count >= _OFTEN and value > span.high + room + 0.01 + (family.rounding or 0.0) / 2:
                    yield f"{name} is {value:g}, and was never above {span.high:g}"
            elif self.due.get(name, 0) >= _OFTEN or variable_of(name) in self.variables:
                yield f"{name} is chosen, and never was"


def _summary(remarks: dict[str, list[str]]) -> str:
    first = "; ".join(f"in {case}, {listing(own, 2)}" for case, own in list(remarks.items())[:_MOST_NAMED])
    return first + (f"; likewise in {len(remarks) - _MOST_NAMED:,} more" if len(remarks) > _MOST_NAMED else "")


def _span_name(name: str, offered: int) -> str:
    """Among many items or options, one always passes its own span by chance. So they share a span."""
    return variable_of(name) if offered > LARGE_MENU else name


def _given(family: Family, decision: Decision) -> dict[str, float | str]:
    """What the objective or the constraints depend on. A trip's ends are places, and no values to leave."""
    values = family.values(replace(decision, kept=None))
    return {name: values[name] for name in family.context} if family.needs == "network" else values


def _amounts(family: Family, chosen: Json) -> dict[str, float]:
    """With the total and the number in use, for each variable of a model and for a basket."""
    if family.has_habits:
        return {}
    if not isinstance(chosen, dict):
        return dict.fromkeys(map(str, chosen if isinstance(chosen, list) else [chosen]), 1.0)
    amounts: dict[str, float] = defaultdict(float)
    for name, value in chosen.items():
        if isinstance(value, int | float) and abs(value) > 1e-6:
            amounts[canonical(name) if family.free_form else name] = value
            if (stem := variable_of(name) if family.free_form else "chosen") != name:
                amounts[f"sum({stem}[*])"] += value
                amounts[f"count({stem}[*])"] += 1
    return amounts


def experience_of(family: Family, log: Iterable[Decision]) -> Experience:
    numbers: dict[str, Span] = {}
    amounts: dict[str, Span] = {}
    texts: dict[str, set[str]] = defaultdict(set)
    due: dict[str, float] = defaultdict(float)
    variables, count = set[str](), 0
    for count, decision in enumerate(log, 1):  # noqa: B007
        offered, taken = family.elements(decision.params), _amounts(family, decision.chosen)
        for name, value in _given(family, decision).items():
            if isinstance(value, str):
                texts[name].add(value)
            else:
                numbers.setdefault(_span_name(name, len(offered)), Span(value, value)).see(value)
        for name, value in taken.items():
            amounts.setdefault(name, Span(value, value)).see(value)
        picks = len(taken.keys() & set(offered))
        for name in offered:
            due[name] += picks / len(offered)
        variables.update(family.named(decision.chosen))
    few = {name: sorted(values) for name, values in texts.items() if _OFTEN * len(values) <= count}
    return Experience(count, numbers, few, amounts, sorted(variables), dict(due))
