"""Habits: ways to predict the expert that need no objective. A learned objective should beat the best of them."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from statistics import median_low

import numpy as np
import orjson

from tacitly.decision import Decision, Json, Params
from tacitly.oracles.base import Solver
from tacitly.vectors import Vector

_MOST_COMPARED = 1000


class Habit(ABC):
    name: str
    checked = True
    """False if its guess counts even where it breaks a limit."""
    solves = False
    """True if the solver makes its prediction, from the case's own history."""

    def __init__(self, earlier: Sequence[Decision]) -> None:
        self.earlier = earlier

    @abstractmethod
    def guesses(self, decision: Decision) -> Iterator[Json]:
        """Choices, likeliest first. The first that is feasible is the prediction."""

    def solved(self, decision: Decision, solver: Solver) -> Json:
        """The prediction of a habit that `solves`."""
        raise NotImplementedError


class CommonestChoice(Habit):
    name = "the commonest choice that fits"

    @cached_property
    def ranked(self) -> list[Json]:
        return by_frequency(self.earlier)

    def guesses(self, decision: Decision) -> Iterator[Json]:
        return iter(self.ranked)


class PopularItems(Habit):
    """Fills a basket with the usual amount of each item, in the order of how often it is bought when on offer."""

    name = "the most popular items that fit"

    @cached_property
    def usual(self) -> dict[str, float]:
        offered = Counter(item for decision in self.earlier for item in decision.params["prices"])
        amounts = defaultdict(list)
        for decision in self.earlier:
            for item, amount in decision.chosen.items():
                amounts[item].append(amount)
        ranked = sorted(amounts, key=lambda item: (-len(amounts[item]) / offered[item], item))
        return {item: median_low(amounts[item]) for item in ranked}

    def guesses(self, decision: Decision) -> Iterator[Json]:
        prices, limits = decision.params["prices"], decision.params.get("limits", {})
        left, basket = decision.params["budget"], {}
        for item, usual in self.usual.items():
            amount = min(usual, limits.get(item, usual))
            if item in prices and amount * prices[item] <= left:
                basket[item], left = amount, left - amount * prices[item]
        yield basket


class SimilarDecision(Habit):
    """Parameters are compared in units of their spread. Each text is a parameter that is there or not."""

    name = "the most similar earlier decision that fits"

    def __init__(self, earlier: Sequence[Decision], compared: Callable[[Params], Params] = dict) -> None:
        # Newest first, so that the newest wins a tie.
        super().__init__(earlier[: -_MOST_COMPARED - 1 : -1])
        self._compared = compared

    @cached_property
    def _table(self) -> tuple[list[str], Vector, Vector]:
        """The parameters' names, their values by decision, and the weights of their squared differences."""
        rows = [_leaves(self._compared(decision.params), "", {}) for decision in self.earlier]
        names = list(dict.fromkeys(name for row in rows for name in row))
        values = np.array([[row.get(name, 0.0) for name in names] for row in rows], order="F")
        return names, values, np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0) ** -2

    def guesses(self, decision: Decision) -> Iterator[Json]:
        names, values, weights = self._table
        own = _leaves(self._compared(decision.params), "", {})
        apart = values - np.array([own.get(name, 0.0) for name in names])
        distances = (np.square(apart, out=apart) @ weights).round(9)
        # The nearest usually fits, and then nothing need be sorted.
        yield self.earlier[distances.argmin()].chosen
        yield from (self.earlier[k].chosen for k in np.argsort(distances, kind="stable")[1:])


class OfEachExpert(Habit):
    """A habit that is formed from the expert's own decisions. For an unknown expert, it is the common one."""

    def __init__(self, common: Habit, earlier: Sequence[Decision], form: Callable[[list[Decision]], Habit]) -> None:
        super().__init__(earlier)
        self.name, self.checked, self.common = f"for each expert, {common.name}", common.checked, common
        self._form, self._own = form, dict[str, Habit]()

    @cached_property
    def _by_expert(self) -> dict[str, list[Decision]]:
        found = defaultdict(list)
        for decision in self.earlier:
            if decision.expert:
                found[decision.expert].append(decision)
        return found

    def guesses(self, decision: Decision) -> Iterator[Json]:
        if (expert := decision.expert or "") in self._by_expert:
            if expert not in self._own:
                self._own[expert] = self._form(self._by_expert[expert])
            yield from self._own[expert].guesses(decision)
        yield from self.common.guesses(decision)


def by_frequency(decisions: Sequence[Decision]) -> list[Json]:
    """Their distinct choices, commonest first; among equals, the newest."""
    counts = Counter(orjson.dumps(decision.chosen) for decision in reversed(decisions))
    return [orjson.loads(chosen) for chosen, _ in counts.most_common()]


def _leaves(value: Json, path: str, found: dict[str, float]) -> dict[str, float]:
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            if type(part) is float:
                found[f"{path}/{key}"] = part
            else:
                _leaves(part, f"{path}/{key}", found)
    elif isinstance(value, int | float):
        found[path] = float(value)
    else:
        found[f"{path}={value}"] = 1.0
    return found
