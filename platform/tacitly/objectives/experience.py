"""What a log has seen: the span of each parameter, and the most that the planner ever chose of each thing.

A case is unusual only by the log's own standard. Each decision in the log's newer half is checked against those before
it, and the checks that they fail too often are loosened. So ids that change, or prices that spike, raise no alarm.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from tacitly.decision import Decision, Json
from tacitly.errors import listing, shortened
from tacitly.families.base import Family, NamesVariables
from tacitly.families.user.names import canonical, variable_of
from tacitly.inference.tuning import SIZES

MOST_RECALLED = 2000
_FEWEST = 10
_FALSE_ALARMS = 0.04
"""The share of the log's own decisions that may fail a check."""
_MARGIN = 0.5
"""A new value may pass the old ones by this share of their span, since that happens every so often."""
_CROSSINGS = 6
"""A span that the log's values have crossed only so often has a further margin of its own width."""
_RATIO = 5.0
"""A value so many times below the log's least is taken to be in other units."""
_DRIFT = 2.0
"""One entry, such as the price at five o'clock, may move by so many of its own spans while it stays among the others."""
_MORE = 0.2
"""The share by which an answer may pass the planner's largest amount."""
_OFTEN = 3
_MOST_NAMED = 3
_MOST_SPELLINGS = 200


@dataclass
class Span:
    low: float
    high: float
    count: int = 0
    """This field and the next count decisions."""
    at_high: int = 0
    last: float = 0.0
    travelled: float = 0.0
    """How far the values moved, within decisions and from one to the next."""

    def see(self, low: float, high: float) -> None:
        if high > self.high + 1e-6 * abs(high):
            self.at_high = 0
        self.travelled += high - low + (abs(high - self.last) if self.count else 0.0)
        self.low, self.high, self.last = min(self.low, low), max(self.high, high), high
        self.count, self.at_high = self.count + 1, self.at_high + (high >= self.high - 1e-6 * abs(high))

    def margins_from(self, value: float, drift: float, signed: bool) -> float:
        """How far outside a value lies."""
        width = max(self.high - self.low, 0.1 * abs(self.low)) or abs(value)
        # A span that was seldom crossed, as by a date or a slow price, says little of where the next value lies.
        margin = _MARGIN + (_CROSSINGS * (self.high - self.low) / self.travelled if self.travelled else 0.0)
        size = max(self.low - value, value - self.high) / width / (margin + drift)
        if 0 < value < self.low and not signed:
            # A value in a larger unit is far from the span only by its ratio.
            size = max(size, math.log(self.low / value, max(_RATIO, math.sqrt(self.high / self.low))))
        return size


class Remark(NamedTuple):
    check: str
    size: float
    """The remark is made if this passes the check's limit, which is 1 unless it was loosened."""
    name: str
    text: str


class Observed:
    """One decision's parameters and choice."""

    def __init__(self, family: Family, decision: Decision) -> None:
        self.offered = family.columns.elements(decision.params)
        self.amounts = _amounts(family, decision.chosen)
        self.values = _given(family, decision)
        self.groups: dict[str, dict[str, float]] = defaultdict(dict)
        self.texts: dict[str, str] = {}
        for name, value in self.values.items():
            if isinstance(value, str):
                self.texts[name] = value
            else:
                for group in self.groups_of(name):
                    self.groups[group][name] = value

    def groups_of(self, name: str) -> tuple[str, ...]:
        """Many items or options have no spans of their own, which would be too many to store."""
        groups = _groups(name)
        return groups[1:] or groups if len(self.offered) > SIZES.large_menu else groups


@dataclass
class Experience:
    decisions: int = 0
    numbers: dict[str, Span] = field(default_factory=dict)
    """This field and the next two go by the names that `_groups` gives."""
    largest: dict[str, Span] = field(default_factory=dict)
    """The spans of the largest size within each decision, which shows a change of units."""
    texts: dict[str, dict[str, int]] = field(default_factory=dict)
    """How often each value occurred."""
    text_counts: dict[str, int] = field(default_factory=dict)
    amounts: dict[str, Span] = field(default_factory=dict)
    """The spans of what was chosen, where it was not zero."""
    variables: list[str] = field(default_factory=list)
    """The variables that the log names."""
    due: dict[str, float] = field(default_factory=dict)
    """How often a planner who picks at random would have taken each item or option."""
    limits: dict[str, float] = field(default_factory=dict)
    """The limits of the checks that were loosened."""
    expects_new_ids: bool = False
    """Whether items or options that were never offered before are usual in this log."""

    @classmethod
    def from_json(cls, data: Json) -> "Experience | None":
        """None for what was stored without limits, so that it is gathered from the log again."""
        if "limits" not in data:
            return None
        spans = {
            key: {name: Span(**span) for name, span in data[key].items()} for key in ("numbers", "largest", "amounts")
        }
        return cls(**data | spans)

    def notices(self, family: Family, cases: list[Decision], answers: list[Json]) -> Iterator[str]:
        if self.decisions < _FEWEST:
            return
        strange, bold = {}, {}
        for case, chosen in zip(cases, answers, strict=True):
            observed = Observed(family, replace(case, chosen=chosen))
            if texts := self._made(self.outside(observed, _FEWEST)):
                strange[case.id] = texts
            if texts := self._made(self.beyond(observed, family)):
                bold[case.id] = texts
        if strange:
            yield f"Outside what the log has seen, so the weights may not hold: {_summary(strange)}."
        if bold:
            yield (
                f"Beyond what the planner did in {self.decisions:,} decisions: {_summary(bold)}. "
                "If the planner keeps a rule there, `tacitly diagnose` may find it."
            )

    def _made(self, remarks: Iterable[Remark]) -> list[str]:
        """The first remark on each name that passes its limit."""
        texts: dict[str, str] = {}
        for remark in remarks:
            if remark.size > self.limits.get(remark.check, 1.0):
                texts.setdefault(remark.name, f"{remark.name} {remark.text}")
        return list(texts.values())

    def is_category(self, group: str, fewest: int = _FEWEST) -> bool:
        """Whether its values recur, as ids, dates and free text do not."""
        return group in self.texts and self.text_counts[group] >= max(fewest, 1.4 * len(self.texts[group]))

    def outside(self, observed: Observed, fewest: int) -> Iterator[Remark]:
        for name, text in observed.texts.items():
            groups = [group for group in observed.groups_of(name) if self.is_category(group, fewest)]
            if not any(text in self.texts[group] for group in groups):
                yield from (_new_text(name, text, group, self.texts[group]) for group in groups)
        for group, values in observed.groups.items():
            if (span := self.numbers.get(group)) is None or span.count < fewest:
                continue
            check = f"{variable_of(group)} {group.endswith('*]')} {group in values}"
            for name, value in values.items():
                if not span.low <= value <= span.high:
                    shown = own if (own := self.numbers.get(name)) and own.count >= fewest else span
                    text = f"is {value:g}, against {shown.low:g} to {shown.high:g}"
                    widest = self.numbers.get(_groups(name)[-1], span)
                    drift = _DRIFT if group == name and widest is not span else 0.0
                    yield Remark(check, span.margins_from(value, drift, signed=widest.low < 0), name, text)
            if (usual := self.largest.get(group)) and 0 < (size := max(map(abs, values.values()))) < usual.low:
                text = f"is at most {size:g}, though its largest was always {usual.low:g} or more"
                yield Remark(f"units {check}", math.log(usual.low / size, _RATIO), group, text)

    def beyond(self, observed: Observed, family: Family) -> Iterator[Remark]:
        new_ids = self._new_ids(observed) if family.columns.free_form else set()
        for name, value in observed.amounts.items():
            stem = variable_of(name) if family.columns.free_form else ""
            if span := self.amounts.get(name):
                excess = value - span.high - 0.01 - (family.spec.get("rounding", 0.0)) / 2
                if span.count >= _OFTEN and excess > 0:
                    # Where the planner often stopped at the same amount, any excess counts.
                    whole = name.endswith("[*])")
                    margin = _DRIFT if family.columns.free_form and name != stem and not whole else _MORE
                    size = excess / (margin * (abs(span.high) or 1.0)) + (span.at_high >= _OFTEN)
                    check = f"above {name if whole else stem}"
                    yield Remark(check, size, name, f"is {value:g}, and was never above {span.high:g}")
            elif self.due.get(name, 0) >= _OFTEN or (stem in self.variables and new_ids.isdisjoint(_indices(name))):
                yield Remark(f"never {stem}", 2.0, name, "is chosen, and never was")

    def _new_ids(self, observed: Observed) -> set[str]:
        """The indices and texts in its parameters that the log has too seldom offered."""
        old, new = set[str](), set(observed.texts.values())
        for name in observed.values:
            known = (name in self.numbers and self.numbers[name].count >= _FEWEST) or name in self.texts
            (old if known else new).update(_indices(name))
        return new - old

    def add(self, observed: Observed) -> None:
        self.decisions += 1
        for group, values in observed.groups.items():
            low, high = min(values.values()), max(values.values())
            self.numbers.setdefault(group, Span(low, high)).see(low, high)
            if group not in values:
                size = max(-low, high)
                self.largest.setdefault(group, Span(size, size)).see(size, size)
        for name, text in observed.texts.items():
            for group in observed.groups_of(name):
                counts = self.texts.setdefault(group, {})
                counts[text] = counts.get(text, 0) + 1
                self.text_counts[group] = self.text_counts.get(group, 0) + 1
        for name, value in observed.amounts.items():
            self.amounts.setdefault(name, Span(value, value)).see(value, value)
        picks = len(observed.amounts.keys() & set(observed.offered))
        for name in observed.offered:
            self.due[name] = self.due.get(name, 0.0) + picks / len(observed.offered)


def experience_of(family: Family, log: Iterable[Decision]) -> Experience:
    seen, trials, brought_new = Experience(), [], []
    for decision in log:
        observed = Observed(family, decision)
        if seen.decisions >= _FEWEST // 2:
            sizes: dict[str, float] = {}
            # From half as many decisions on, so that a span is tried before it counts.
            for remark in (*seen.outside(observed, _FEWEST // 2), *seen.beyond(observed, family)):
                sizes[remark.check] = max(remark.size, sizes.get(remark.check, 0.0))
            trials.append(sizes)
        brought_new.append(not seen.due.keys() >= set(observed.offered))
        seen.add(observed)
        if isinstance(family, NamesVariables):
            seen.variables = sorted({*seen.variables, *family.named(decision.chosen)})
    numbers = {group: span for group, span in seen.numbers.items() if span.count >= _FEWEST}
    categories = list(filter(seen.is_category, seen.texts))
    newer = max(seen.decisions // 2, 1)
    return replace(
        seen,
        numbers=numbers,
        largest={group: span for group, span in seen.largest.items() if group in numbers},
        texts={group: seen.texts[group] for group in categories},
        text_counts={group: seen.text_counts[group] for group in categories},
        limits=_loosened(trials[-newer:]),
        expects_new_ids=sum(brought_new[-newer:]) > max(1, _FALSE_ALARMS * newer),
    )


def _loosened(trials: list[dict[str, float]]) -> dict[str, float]:
    """The limit of the check that fails most often is doubled, until few enough trials fail any."""
    limits: dict[str, float] = {}
    allowed = _FALSE_ALARMS * len(trials)
    while True:
        failed = ({check: size for check, size in sizes.items() if size > limits.get(check, 1.0)} for sizes in trials)
        if len(trials := list(filter(None, failed))) <= allowed:
            return limits
        counts = Counter(check for sizes in trials for check in sizes)
        # Among equals, the one that fails most narrowly: a single gross error in the log should loosen nothing.
        *_, check = min((-counts[check], size, check) for sizes in trials for check, size in sizes.items())
        limits[check] = 2 * limits.get(check, 1.0)


def _new_text(name: str, text: str, group: str, counts: dict[str, int]) -> Remark:
    """Where new values are common, one that resembles an old one is still news. Ids resemble each other anyway."""
    said, word = f"is {shortened(text)!r}, which is new", text.strip().casefold()
    if len(counts) <= _MOST_SPELLINGS and word and not any(map(str.isdigit, word)):
        old = {known.strip().casefold(): known for known in counts if len(known.strip()) > 1}
        begun = [known for known in old if known.startswith(word) or word.startswith(known)]
        if close := begun or get_close_matches(word, old, 1, 0.75):
            return Remark(f"spelling {group}", 2.0, name, f"{said} (the log has {old[close[0]]!r})")
    return Remark(f"text {group}", 2.0, name, said)


def _summary(remarks: dict[str, list[str]]) -> str:
    first = "; ".join(f"in {case}, {listing(own, 2)}" for case, own in list(remarks.items())[:_MOST_NAMED])
    return first + (f"; likewise in {len(remarks) - _MOST_NAMED:,} more" if len(remarks) > _MOST_NAMED else "")


def _indices(name: str) -> list[str]:
    return name.removesuffix("]").partition("[")[2].split(",")


@lru_cache(maxsize=1 << 16)
def _groups(name: str) -> tuple[str, ...]:
    """orders[SO1,km] is compared with itself, with orders[*,km] and with orders[*]. So a new id has a span too."""
    stem, bracket, _ = name.partition("[")
    if not bracket:
        return (name,)
    *first, last = _indices(name)
    return (name, f"{stem}[*,{last}]", f"{stem}[*]") if first else (name, f"{stem}[*]")


def _given(family: Family, decision: Decision) -> dict[str, float | str]:
    """What the objective or the constraints depend on. A trip's ends are places, and no values to leave."""
    values = family.columns.values(replace(decision, kept=None))
    return {name: values[name] for name in family.context} if "arcs" in family.spec else values


def _amounts(family: Family, chosen: Json) -> dict[str, float]:
    """What was chosen, with the total, the number in use and the largest of each variable of a model, or of a basket."""
    if isinstance(chosen, list) and not family.columns.free_form and any(isinstance(one, list) for one in chosen):
        # Rounds of stops are no things that are chosen or not.
        return {}
    if not isinstance(chosen, dict):
        return dict.fromkeys(map(str, chosen if isinstance(chosen, list) else [chosen]), 1.0)
    amounts: dict[str, float] = defaultdict(float)
    for name, value in chosen.items():
        if isinstance(value, int | float) and abs(value) > 1e-6:
            amounts[canonical(name) if family.columns.free_form else name] = value
            if (stem := variable_of(name) if family.columns.free_form else "chosen") != name:
                amounts[f"sum({stem}[*])"] += value
                amounts[f"count({stem}[*])"] += 1
                amounts[f"max({stem}[*])"] = max(value, amounts.get(f"max({stem}[*])", value))
    return amounts
