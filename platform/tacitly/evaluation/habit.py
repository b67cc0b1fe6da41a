"""The best habit, and how it does: the rival that an objective must beat to be worth having."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from tacitly import progress
from tacitly.decision import Decision, Json
from tacitly.evaluation.scores import SCORES, agreement
from tacitly.families.base import Family
from tacitly.families.habits import Habit
from tacitly.oracles.base import Solver
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.scaled_table import fits_table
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
    rows, plain_menus = [], fits_table(family, space, solver)
    for decision in decisions:
        guesses = islice(habit.guesses(decision), _MOST_GUESSES)
        if plain_menus:
            match, overlap = _on_menu(family, space, decision, guesses)
        else:
            match, overlap = _agreement(family, space, solver, decision, guesses, habit.checked)
        rows.append((match, overlap, 0.0, np.nan))
    return np.array(rows, float).reshape(-1, len(SCORES)).T


def _agreement(
    family: Family, space: Space, solver: Solver, decision: Decision, guesses: Iterable[Json], checked: bool
) -> tuple[bool, float]:
    scaled, tried = ScaledCase(family, decision, solver, space), (replace(decision, chosen=one) for one in guesses)
    if guess := next(filter(family.fits, tried) if checked else tried, None):
        return scaled.case.agreement(ScaledCase(family, guess, solver, space).case.as_logged())
    outcome = scaled.ask(scaled.space.start)
    return outcome.match, outcome.overlap


def _on_menu(family: Family, space: Space, decision: Decision, guesses: Iterable[Json]) -> tuple[bool, float]:
    """A guess fits if it is on offer, which needs no case."""
    progress.step_done()
    for guess in filter(family.elements(decision.params).__contains__, guesses):
        return guess == decision.chosen, guess == decision.chosen
    return _agreement(family, space, Solver(), decision, (), False)
