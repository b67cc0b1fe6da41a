"""Progressive validation: each iterate is played before its decision is seen, so the later rounds are a test too."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from tacitly.decision import Decision
from tacitly.evaluation.comparison import Rival, p_value
from tacitly.evaluation.habit import habits_of, try_habit
from tacitly.families.abilities import HasVariables
from tacitly.families.base import Family
from tacitly.families.case import Solution
from tacitly.oracles.base import SolveFailed
from tacitly.replay.block import Played
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.setup import Setup
from tacitly.replay.space import Space
from tacitly.vectors import Vector

MOST_ROUNDS = 100
_LEVEL = 0.02
"""The chance of beating one rival by luck."""
_RARE = 0.1
"""If no one makes the same choice this often, errors in the variables' units decide."""


@dataclass(frozen=True)
class Score:
    match: bool
    overlap: float
    errors: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class RoundScores:
    round: int
    iterate: Score
    untrained: Score
    habit: Score
    habit_name: str


@dataclass(frozen=True)
class Progressive:
    """The iterates and their rivals, on the rounds from `first` on."""

    first: int
    decisions: int
    match: float
    overlap: float
    errors: dict[str, float]
    """The mean absolute error of each logged variable, where the family has variables."""
    by_errors: bool
    """True if the same choice is too rare to mean anything, so that the errors must be lower too."""
    untrained: Rival
    habit: Rival

    def rows(self) -> list[tuple[str, float, float, dict[str, float]]]:
        """Each contender's label, same choice, overlap and errors."""
        rivals = {"untrained": self.untrained, "habit": self.habit}
        others = ((label, one.match, one.overlap, one.errors or {}) for label, one in rivals.items())
        return [("iterates", self.match, self.overlap, self.errors), *others]


def later_rounds(total: int) -> range:
    """The last two thirds. The rule looks at no result."""
    return range(total // 3 + 1, total + 1)[-MOST_ROUNDS:]


def score_round(
    family: Family, setup: Setup, space: Space, played: Played, log: Sequence[Decision], habit_name: str
) -> RoundScores:
    """`log` ends with the round's decision. The habit is formed from those before it."""
    *earlier, decision = log
    # Until there are two experts, a habit for each is the common one.
    habit = max(habits_of(family, earlier), key=lambda one: (one.name == habit_name, habit_name.endswith(one.name)))
    scaled = ScaledCase(family, decision, setup.solver, space.first(len(played.weights)))
    case = scaled.case.own

    def score(match: bool, overlap: float, answer: Solution | None) -> Score:
        errors = case.errors(answer) if answer and isinstance(case, HasVariables) else {}
        return Score(bool(match), float(overlap), errors)

    # A round stores its agreement but not its answer, so errors take one more solve unless the plan was the expert's.
    answer = case.as_logged() if played.overlap == 1 else None
    if answer is None and isinstance(case, HasVariables):
        with suppress(SolveFailed):
            answer = scaled.answer(scaled.padded(played.weights))[1]
    # A rival whose solve fails draws with the iterate.
    ours = untrained = habitual = score(played.match, played.overlap, answer)
    with suppress(SolveFailed):
        outcome = scaled.ask(scaled.space.start / scaled.space.size(scaled.space.start))
        untrained = score(outcome.match, outcome.overlap, outcome.answer)
    with suppress(SolveFailed):
        habitual = score(*try_habit(family, setup.space, setup.solver, habit, decision))
    return RoundScores(played.round, ours, untrained, habitual, habit_name)


def validate(rounds: Sequence[RoundScores], candidates: int) -> Progressive:
    """If `auto` chose among several `candidates` with these rounds in view, the test is that much stricter."""
    scores = [[one.iterate, one.untrained, one.habit] for one in rounds]
    shares = np.array([[(one.match, one.overlap) for one in row] for row in scores], float).transpose(1, 2, 0)
    names, errors = _errors(scores)
    by_errors = bool(names) and bool(shares[:, 0].mean(axis=1).max() < _RARE)
    # A plan with the same features is the same choice, whatever its overlap.
    alike = shares.max(axis=1)

    def figures(k: int) -> tuple[float, float, dict[str, float]]:
        match, overlap = shares[k].mean(axis=1).tolist()
        return match, overlap, {name: float(own.mean()) for name, own in zip(names, errors[k], strict=True)}

    def rival(k: int, name: str) -> Rival:
        gains = [alike[0] - alike[k], *([error_gains(errors[0], errors[k])] if by_errors else [])]
        match, overlap, own = figures(k)
        return Rival(name, match, overlap, _verdict(gains, _LEVEL / candidates), own)

    rivals = rival(1, "the untrained weights"), rival(2, rounds[0].habit_name)
    return Progressive(rounds[0].round, len(rounds), *figures(0), by_errors, *rivals)


def _verdict(gains: list[Vector], level: float) -> str:
    """Every measure must gain, since errors alone reward an empty plan, and overlap alone a full one."""
    wins, losses = ([p_value(side * one) < level for one in gains] for side in (1, -1))
    if all(wins):
        return "better"
    return "worse" if any(losses) and not any(wins) else "not distinguishable"


def _errors(scores: list[list[Score]]) -> tuple[list[str], Vector]:
    """The variables, and the errors by contender, variable and round. A round with a failed solve is left out."""
    solved = [row for row in scores if all(one.errors for one in row)]
    names = list(dict.fromkeys(name for row in solved for name in row[0].errors))
    table = [[[row[k].errors.get(name, 0.0) for row in solved] for name in names] for k in range(3)]
    return names, np.array(table)


def error_gains(ours: Vector, theirs: Vector) -> Vector:
    """Each round's gain. A variable counts in units of its own mean error, so that megawatts do not drown switches."""
    usual = (ours + theirs).mean(axis=1, keepdims=True)
    return ((theirs - ours) / np.where(usual > 0, usual, 1.0)).sum(axis=0)
