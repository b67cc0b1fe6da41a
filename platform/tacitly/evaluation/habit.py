"""The best habit, and how it does: the rival that an objective must beat to be worth having."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from tacitly.decision import Decision
from tacitly.evaluation.scores import SCORES, agreement
from tacitly.families.base import Family
from tacitly.families.habits import Habit
from tacitly.oracles.base import Solver
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.space import Space
from tacitly.vectors import Vector

MOST_EARLIER = 20_000
"""A habit is formed from the newest decisions before the cut."""
_MOST_TRIED = 100
_MOST_GUESSES = 5


def best_habit(family: Family, space: Space, solver: Solver, earlier: Sequence[Decision]) -> str:
    """Its name. Each is tried on the last of these decisions, after seeing the others."""
    split = len(earlier) - min(len(earlier) // 4, _MOST_TRIED)
    habits = family.habits(earlier[:split])
    return max(habits, key=lambda one: agreement(score_habit(family, space, solver, one, earlier[split:])).sum()).name


def score_habit(family: Family, space: Space, solver: Solver, habit: Habit, decisions: Iterable[Decision]) -> Vector:
    """A row for each of SCORES. Where no guess is feasible, the starting weights decide."""
    rows = []
    for decision in decisions:
        guesses = (replace(decision, chosen=chosen) for chosen in islice(habit.guesses(decision), _MOST_GUESSES))
        scaled = ScaledCase(family, decision, solver, space)
        if guess := next(filter(family.fits, guesses) if habit.checked else guesses, None):
            match, overlap = scaled.case.agreement(ScaledCase(family, guess, solver, space).case.as_logged())
        else:
            outcome = scaled.ask(scaled.space.start)
            match, overlap = outcome.match, outcome.overlap
        rows.append((match, overlap, 0.0, np.nan))
    return np.array(rows, float).reshape(-1, len(SCORES)).T
