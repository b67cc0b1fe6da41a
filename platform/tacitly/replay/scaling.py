"""A run's space, from the first decisions of its log and from what the user stated."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from tacitly.errors import InputError, unknown
from tacitly.families.case import Case, Traits
from tacitly.families.features import is_departure
from tacitly.replay.knowledge import EVERY, Knowledge
from tacitly.replay.space import Space
from tacitly.statements import matches, spelled, wildcards
from tacitly.vectors import Vector, extended


def scaled_space(
    cases: Iterable[Case], statements: Sequence[str], guess: dict[str, float], strict: bool = True
) -> Space:
    """Scale the features from the first decisions of a log, and apply what the user stated."""
    first_cases = _FirstCases()
    names, traits = _pooled(cases, first_cases)
    knowledge = Knowledge([*statements, *_departure_signs(names, traits.sign)], names, traits.sign)
    knowledge.check_guess(guess)
    unit, free = np.where(knowledge.signs < 0, -1.0, 1.0) * traits.size, knowledge.signs == 0
    given = traits.start * unit
    given = np.where(free, given, np.abs(given))
    if EVERY in guess and EVERY not in names:
        guess = dict.fromkeys(names, guess[EVERY]) | {name: value for name, value in guess.items() if name != EVERY}
    for pattern in [name for name in guess if wildcards(name) and name not in names]:
        if found := matches(pattern, names):
            guess = dict.fromkeys(found, guess[pattern]) | {name: v for name, v in guess.items() if name != pattern}
    for name, value in guess.items():
        if name in knowledge.names:
            j = knowledge.names[name]
            given[j] = value * unit[j]
            if given[j] < 0 and not free[j]:
                raise InputError(f"The guess {name}={value:g} has a sign that this weight cannot take. Change it.")
        elif strict:
            raise unknown("feature", name, names)
    guessed = ~np.isnan(given) & (given != 0)
    level = float(np.abs(given[guessed]).mean()) if guessed.any() else 1.0
    usual = np.where(free, traits.level, np.abs(traits.level) + (traits.level == 0))
    start = np.where(np.isnan(given), usual * level, given)
    space = Space(
        tuple(names), unit, start, free, knowledge.matrix, knowledge.limits, 1.0, 1.0, knowledge.default, guess
    )
    oracle_limits = space.oracle_limits_for(first_cases.extremes)
    if oracle_limits and len(crossed := oracle_limits.crossed(start, 1e-7)):
        if (np.diff(oracle_limits.rows.indptr)[crossed] == 1).any():
            # One weight has the wrong sign from the start. The first solve says which, and what to state.
            oracle_limits = None
        elif guess and guessed.all():
            raise InputError(
                "The starting guess gives an arc a negative cost, or leaves the model unbounded. Change the guess."
            )
    space = replace(space, prices=first_cases.prices, oracle_limits=oracle_limits)
    start = space.prior().cone.project(start / (total := np.abs(start).sum() or len(start)))
    kept = np.abs(start).sum() or 1.0
    factor = total * kept if guessed.any() else 1 / (np.abs(start / kept / unit).sum() or 1.0)
    return replace(space, start=start / kept, factor=float(factor), level=float(level / total / kept))


def _departure_signs(names: list[str], signs: Vector) -> list[str]:
    """The costs of `--history` stay costs, whatever the user has stated of `all`."""
    pairs = zip(names, signs, strict=True)
    return [f"{spelled(name)} {'>=' if sign > 0 else '<='} 0" for name, sign in pairs if sign and is_departure(name)]


class _FirstCases:
    """What the first cases show beside their traits."""

    def __init__(self) -> None:
        self.prices: dict[str, float] = {}
        self.extremes: list[Case] = []
        """The cases with a new feature, or with a feature's size at a new low or high, as context makes it."""
        self._spans: dict[tuple[str, ...], tuple[Vector, Vector]] = {}

    def see(self, case: Case, sizes: Vector) -> None:
        self.prices = {**case.facts.prices, **self.prices}
        span = self._spans.get(case.features)
        if span is None or (sizes < span[0]).any() or (sizes > span[1]).any():
            self.extremes.append(case)
            low, high = span or (sizes, sizes)
            self._spans[case.features] = np.minimum(low, sizes), np.maximum(high, sizes)


def _pooled(cases: Iterable[Case], first_cases: _FirstCases) -> tuple[list[str], Traits]:
    """Each feature's traits as first seen, with its size the root mean square over the cases that show one."""
    position: dict[str, int] = {}
    firsts, squares, counts = np.zeros((4, 0)), np.zeros(0), np.zeros(0)
    features: tuple[str, ...] = ()
    at = np.zeros(0, np.intp)
    for case in cases:
        traits = case.traits()
        first_cases.see(case, traits.size)
        if case.features != features:
            features, known = case.features, len(position)
            at = np.array([position.setdefault(name, len(position)) for name in features], np.intp)
            if len(set(features)) < len(features):
                twice = next(name for k, name in enumerate(features) if name in features[:k])
                raise InputError(f"Two features are both named {twice!r}. Rename one of them.")
            seen = np.array([traits.start, traits.level, traits.sign, traits.size])
            firsts = np.hstack([firsts, seen[:, at >= known]])
            squares, counts = extended(squares, len(position)), extended(counts, len(position))
        squares[at] += np.maximum(traits.size, 0) ** 2
        counts[at] += traits.size > 0
        firsts[1, at] = np.minimum(firsts[1, at], traits.level)
        firsts[2, at] = np.where(traits.sign != 0, traits.sign, firsts[2, at])
    size = np.where(counts > 0, np.sqrt(squares / np.maximum(counts, 1)), np.abs(firsts[3]))
    return list(position), Traits(firsts[0], firsts[1], firsts[2], np.where(size > 0, size, 1.0))
