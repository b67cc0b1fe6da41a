"""What each entry of a plan is expected to be, by the previous plan, by the usual, and by similar cases."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from tacitly.families.history.log import Logged
from tacitly.families.history.matching import Aligned, Axis, Entries, Members, Recalled
from tacitly.families.history.periods import Match
from tacitly.families.history.similarity import by_similarity
from tacitly.families.rules.statement import PREVIOUS
from tacitly.vectors import Vector


@dataclass(frozen=True)
class HistoryTuning:
    recent: int = 60
    """So many decisions show what is usual, and are searched for an entity's previous plan."""
    half_life: float = 30.0
    """A decision that lies so far back counts half toward the usual."""
    similar: int = 10
    """The most cases that count as similar. They are at most a quarter of the earlier ones."""
    pseudocount: float = 0.25
    """A switch's share is smoothed as if it had been seen so often more, in its rarer state, at the variable's overall share."""
    most_attributes: int = 2
    """So many text attributes of an index lend habits."""


HISTORY = HistoryTuning()


class Forecasts:
    """Each gives a value for each entry of one variable, or NaN where nothing is known. A switch gets its chance."""

    def __init__(self, recalled: Recalled, entries: Entries) -> None:
        self.recalled, self.entries, program = recalled, entries, recalled.instance.program
        self.lower, self.upper = program.lower[entries.columns], program.upper[entries.columns]
        self.is_switch = bool((program.integer[entries.columns] & (self.lower >= 0) & (self.upper <= 1)).all())
        self.is_squared = bool(recalled.instance.squares) and not program.integer[entries.columns].any()
        """A model with squares is continuous, and takes more of them at no cost."""
        self._recent = min(HISTORY.recent, len(recalled.earlier))
        self._weights = 0.5 ** (np.arange(self._recent) / HISTORY.half_life)

    def planned(self) -> Vector:
        """From the newest plan that has the entry. Where plans never share a date, periods go by their positions."""
        axes = [index.axis(Match.DATE if index.overlap else Match.POSITION) for index in self.entries.indices]
        totals, counts = self.entries.aligned(axes, self._recent)
        back = (counts > 0).argmax(axis=0)
        return np.where(counts.any(axis=0), self._on_this_clock(totals[back, np.arange(len(back))], back), np.nan)

    def previous(self) -> Vector:
        indices, values = self.entries.indices, self.planned()
        known = np.isfinite(values)
        if not self.is_switch or known.all() or not known.any():
            return values
        # A new entity is taken for an average one. A new period has no plan to depart from.
        is_planned = np.ones(len(values), bool)
        for at, index in enumerate(indices):
            if index.index.role == "period":
                planned = {key[at] for key, has in zip(self.entries.keys, np.isfinite(values), strict=True) if has}
                is_planned &= [key[at] in planned for key in self.entries.keys]
        return np.where(is_planned & ~known, values[known].mean(), values)

    def _on_this_clock(self, values: Vector, back: np.ndarray) -> Vector:
        """A time that was planned stays at its date, unless that has passed."""
        clock, times = self.recalled.clock, self.entries.times
        if not (clock and times and times.date_of):
            return values
        example, earlier = times.date_of(0), self.recalled.earlier[: self._recent]
        moved = values - np.array([clock.since(one.time, example) if one.time else 0.0 for one in earlier])[back]
        return np.where(moved >= np.maximum(self.lower, 0), moved, values)

    def usual(self) -> Vector:
        return self._usual(self._own)

    def _usual(self, table: Aligned) -> Vector:
        has_past = table.counts.sum(axis=0) > 0
        prior = np.full(len(has_past), self._share if self.is_switch else np.nan)
        return self._typical(
            table, self._weights, prior if has_past.all() else np.where(has_past, prior, self._of_peers)
        )

    def usual_of_groups(self) -> Iterator[tuple[str, Vector]]:
        """Yields the chances of a switch where members that have something in common stand for each other."""
        if not self.is_switch:
            return
        options = {}
        for at, index in enumerate(self.entries.indices):
            for name in (names := _shared_attributes(index)[: HISTORY.most_attributes]):
                yield f"the same {name}", self._usual(self._with(at, index.grouped(partial(_text, name))))
            if not names and index.index.role != "period" and index.is_steady and (kinds := self._kinds(at)):
                options = {at: index.grouped(partial(_kind, kinds))}
        for at, axis in options.items():
            yield "options with equal features", self._usual(self._with(at, axis))

    def _kinds(self, at: int) -> dict[str, int]:
        """A number for each member, the same for those that no feature tells apart. It is empty if few are alike."""
        matrix, keys, rng = self.recalled.instance.matrix, self.entries.keys, np.random.default_rng(0)
        # Two entries' random sums of their features agree only if all features do.
        sums = (rng.random(matrix.shape[0]) @ matrix)[self.entries.columns].tolist()
        terms = defaultdict(list)
        for key, term in zip(keys, sums, strict=True):
            terms[key[at]].append((key[:at], key[at + 1 :], term))
        numbers: dict[frozenset[object], int] = {}
        kinds = {member: numbers.setdefault(frozenset(own), len(numbers)) for member, own in terms.items()}
        return kinds if _are_shared(len(numbers), len(kinds)) else {}

    def similar(self, order: np.ndarray, as_mean: bool = False) -> Vector:
        """`order` has the earlier decisions from the most similar on."""
        weights = np.zeros(len(order))
        weights[order[: min(HISTORY.similar, len(order) // 4 + 1)]] = 1.0
        return self._typical(self.by_position, weights, self.usual(), as_mean)

    @cached_property
    def by_position(self) -> Aligned:
        return self.entries.matched(Match.POSITION, len(self.recalled.earlier))

    @cached_property
    def _own(self) -> Aligned:
        return self.entries.matched(Match.CALENDAR, self._recent)

    def _with(self, at: int, axis: Axis) -> Aligned:
        axes = [index.axis(Match.CALENDAR) for index in self.entries.indices]
        return self.entries.aligned([*axes[:at], axis, *axes[at + 1 :]], self._recent)

    @cached_property
    def _pooled(self) -> list[Aligned]:
        """For each index of entities, what all its members did together."""
        indices = enumerate(self.entries.indices)
        return [self._with(at, one.grouped(lambda *_: "")) for at, one in indices if one.index.role != "period"]

    @cached_property
    def _share(self) -> float:
        """How often any entry of a switch is on."""
        tables = [self._own, *self._pooled]
        shares = [one.totals.sum() / one.counts.sum() for one in tables if one.counts.any()]
        return float(np.clip(shares[-1], 1e-4, 1 - 1e-4)) if shares else 0.5

    @cached_property
    def _of_peers(self) -> Vector:
        """What an entity without a past is expected to get: what the others got."""
        size = len(self.entries.keys)
        if self.is_switch:
            common = np.full(size, self._share)
            odds = [log_odds(self._typical(one, self._weights, common)) - log_odds(common) for one in self._pooled]
            return 1 / (1 + np.exp(-log_odds(common) - sum(odds)))
        guess = np.full(size, np.nan)
        for table in reversed(self._pooled):
            guess = self._typical(table, self._weights, guess)
        return guess

    def _typical(self, table: Aligned, weights: Vector, prior: Vector, as_mean: bool = False) -> Vector:
        """A smoothed share for a switch. For amounts, the value with the least departure: their mean or their median."""
        total, count = weights @ table.totals, weights @ table.counts
        if self.is_switch:
            strength = HISTORY.pseudocount / min(self._share, 1 - self._share)
            return np.clip((total + strength * prior) / (count + strength), 1e-6, 1 - 1e-6)
        if self.is_squared or as_mean:
            return np.where(count > 0, total / np.maximum(count, 1e-300), prior)
        values = table.totals / np.maximum(table.counts, 1)
        order = np.argsort(values, axis=0, kind="stable")
        below = np.take_along_axis(weights[:, None] * table.counts, order, 0).cumsum(axis=0)
        middle = (below >= count / 2 * (1 - 1e-9)).argmax(axis=0)
        medians = np.take_along_axis(values, order, 0)[middle, np.arange(len(middle))]
        return np.where(count > 0, medians, prior)


def previous_values(recalled: Recalled) -> dict[str, float]:
    """What rules call previous.x[…], for each entry that an earlier plan has."""
    names, found = recalled.instance.amounts.variables, dict[str, float]()
    for entries in recalled.variables:
        planned = zip(entries.columns.tolist(), Forecasts(recalled, entries).planned().tolist(), strict=True)
        found |= {PREVIOUS + names[j]: value for j, value in planned if not math.isnan(value)}
    return found


def similarity_order(recalled: Recalled, every: list[Forecasts]) -> np.ndarray:
    """The earlier decisions from the most similar on, judged by all logged variables."""
    return by_similarity(recalled, [one.by_position for one in every]) if every else np.zeros(0, int)


def log_odds(chances: Vector) -> Vector:
    return np.log(chances / (1 - chances))


def _kind(kinds: dict[str, int], decision: Logged, member: str) -> int | None:
    return kinds.get(member)


def _text(name: str, decision: Logged, member: str) -> str | None:
    value = decision.values.get(name, {}).get((member,))
    return value if isinstance(value, str) and value else None


def _shared_attributes(index: Members) -> list[str]:
    """A text that nearly every member has for itself, such as a name, lends nothing."""
    names = []
    for name in sorted(index.index.attributes):
        pairs = {
            (member, text)
            for one, members in zip([index.case, *index.earlier[:5]], [index.index.members, *index.had], strict=False)
            for member in members
            if (text := _text(name, one, member))
        }
        if _are_shared(len({text for _, text in pairs}), len({member for member, _ in pairs})):
            names.append(name)
    return names


def _are_shared(groups: int, members: int) -> bool:
    return 1 < groups <= 0.8 * members
