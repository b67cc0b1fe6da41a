"""The best habit, and how it does: the rival that an objective must beat to be worth having."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from tacitly import progress
from tacitly.decision import Decision, Json
from tacitly.evaluation.scores import SCORES, agreement
from tacitly.families.base import Family, ListsSolutions, Recalls
from tacitly.families.case import Solution
from tacitly.families.habits import Habit, OfEachExpert
from tacitly.oracles.base import SolveFailed, Solver
from tacitly.replay.scaled_case import ScaledCase, blaming
from tacitly.replay.space import Space
from tacitly.vectors import Vector

MOST_EARLIER = 20_000
"""A habit is formed from the newest decisions before the cut."""
_MOST_TRIED = 100
_MOST_SOLVED = 20
"""A model's habits each take a solve for a decision, so they are tried on fewer."""
_MOST_GUESSES = 5


def habits_of(family: Family, earlier: Sequence[Decision]) -> list[Habit]:
    """The family's. Where there are several experts, each is also formed from each expert's own decisions."""
    common = family.habits(earlier)
    if len({decision.expert for decision in earlier if decision.expert}) < 2:
        return common

    def form(place: int, own: list[Decision]) -> Habit:
        return family.habits(own)[place]

    own = [OfEachExpert(habit, earlier, partial(form, place)) for place, habit in enumerate(common) if not habit.solves]
    return common + own


def best_habit(family: Family, space: Space, solver: Solver, earlier: Sequence[Decision]) -> str:
    """Its name. Each is tried on the last of these decisions, after seeing the others."""
    split = len(earlier) - min(len(earlier) // 4, _MOST_SOLVED if isinstance(family, Recalls) else _MOST_TRIED)
    habits = habits_of(family, earlier[:split])
    return max(habits, key=lambda one: agreement(score_habit(family, space, solver, one, earlier[split:])).sum()).name


def score_habit(family: Family, space: Space, solver: Solver, habit: Habit, decisions: Iterable[Decision]) -> Vector:
    """A row for each of SCORES. Where no guess is feasible, a model's is mended. Elsewhere the starting weights decide."""
    rows = [(*try_habit(family, space, solver, habit, decision)[:2], 0.0, np.nan) for decision in decisions]
    return np.array(rows, float).reshape(-1, len(SCORES)).T


def _prediction(family: Family, solver: Solver, habit: Habit, decision: Decision) -> Json:
    if habit.solves:
        return habit.solved(decision, solver)
    misfits = []
    for guess in islice(habit.guesses(decision), _MOST_GUESSES):
        if not habit.checked or family.fits(replace(decision, chosen=guess)):
            return guess
        misfits.append(guess)
    return family.mended(decision, misfits[0], solver) if misfits and isinstance(family, Recalls) else None


def try_habit(
    family: Family, space: Space, solver: Solver, habit: Habit, decision: Decision
) -> tuple[bool, float, Solution | None]:
    """Whether it makes the same choice, the overlap, and its solution unless that is one of a list."""
    progress.step_done()
    try:
        with blaming(decision):
            guess = _prediction(family, solver, habit, decision)
    except SolveFailed:
        # A rival that finds no plan in time has missed, which is no reason to lose the run.
        return False, 0.0, None
    if guess is not None and isinstance(family, ListsSolutions):
        return guess == decision.chosen, guess == decision.chosen, None
    scaled = ScaledCase(family, decision, solver, space)
    if guess is not None:
        guessed = ScaledCase(family, replace(decision, chosen=guess), solver, space)
        match, overlap = scaled.case.agreement(guessed.case.as_logged())
        if scaled.case.facts.symmetric and not match:
            match = scaled.agreement(guessed.completed(start := scaled.space.start), start)[0]
        return match, overlap, guessed.case.as_logged()
    outcome = scaled.ask(scaled.space.start)
    return outcome.match, outcome.overlap, outcome.answer
