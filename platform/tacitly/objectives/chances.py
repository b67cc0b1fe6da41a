"""The chance that the expert would choose a recommendation, or one of the next best, and how well such chances hold."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import orjson

from tacitly.decision import Decision, counts
from tacitly.families.base import Family
from tacitly.families.case import Solution
from tacitly.inference.calibration import Calibration, Observed
from tacitly.inference.pools import Pool
from tacitly.inference.weighting import effective_weights
from tacitly.oracles.base import Solver
from tacitly.replay.loop import one_thread
from tacitly.replay.rivals import Question
from tacitly.replay.scaled_case import is_listed
from tacitly.replay.scaled_table import ScaledTable, fits_table
from tacitly.replay.space import Space
from tacitly.vectors import Vector, extended

_SPREADS = (0.05, 0.1, 0.2, 0.35, 0.6, 1.0)
_PARTS = 5


def shortlist(question: Question, weights: Vector) -> Pool:
    """The best solution, and then its distinct rivals."""
    found = [
        question.pooled(question.answer(weights)[1]),
        *question.rivals(weights, _SPREADS, np.random.default_rng(0)),
    ]
    # Listing a forbidden choice only where it was made would give the answer away.
    if question.listed and question.decision.chosen is not None and not question.decision.flag:
        found.append(question.expert(weights))
    distinct: dict[bytes, Solution] = {}
    for answer in found:
        distinct.setdefault(_identity(question, answer), answer)
    return list(distinct.values())


def _identity(question: Question, answer: Solution) -> bytes:
    if question.case.facts.symmetric:
        return (np.round(answer.features, 6) + 0.0).tobytes()
    return orjson.dumps(question.case.describe(answer))


def _behind(features: Vector, weights: Vector) -> Vector:
    """How far each solution is behind the best of them, for weights that sum to one."""
    values = features @ weights
    return (values.max() - values) / (np.abs(weights).sum() or 1.0)


def _is_restricted(family: Family, question: Question, answers: list[Solution]) -> bool:
    """Whether a rule forbids part of a whole menu."""
    return question.listed and len(answers) < len(family.columns.elements(question.decision.params))


def with_chances(
    family: Family, question: Question, weights: Vector, calibration: Calibration
) -> list[tuple[Solution, float]]:
    """The recommendation, then the others from the likeliest on."""
    answers = shortlist(question, weights)
    behind = _behind(np.array([answer.features for answer in answers]), weights)
    chances = calibration.chances(behind, question.listed, _is_restricted(family, question, answers))
    first, *others = zip(answers, chances.tolist(), strict=True)
    return [first, *sorted(others, key=lambda pair: -pair[1])]


@dataclass(frozen=True)
class Fifth:
    """A fifth of the held-out decisions, ordered by the chance that was claimed for the recommendation."""

    decisions: int
    claimed: float
    observed: float


@dataclass(frozen=True)
class Chances:
    calibration: Calibration
    """The calibration of the run's final weights."""
    fifths: list[Fifth]
    log_loss: float | None
    """The held-out log loss, where every solution is listed and no choice breaks a rule."""


Judged = tuple[Decision, Vector, Vector]
"""A logged decision, the weights to test on it, and those that stand for the run's final ones.

Where solutions are listed, all judged have the same weights.
"""


def calibrate(family: Family, space: Space, solver: Solver, judged: Iterable[Judged], earlier: int) -> Chances:
    """The first `earlier` decisions lie before the cut."""
    with one_thread():
        tested, final = _observed(family, space, solver, judged)
        calibration = final.fitted()
        if not len((heldout := tested.part(slice(earlier, None))).chosen):
            return Chances(calibration, [], None)
        before_cut = tested.part(slice(earlier)).fitted()
    claimed, hits = heldout.chances(before_cut)[:, 0], heldout.chosen == 0
    parts = np.array_split(np.argsort(claimed, kind="stable"), min(_PARTS, len(claimed)))
    fifths = [Fifth(len(part), heldout.mean(claimed, part), heldout.mean(hits, part)) for part in parts]
    if not heldout.listed or (heldout.chosen < 0).any():
        return Chances(calibration, fifths, None)
    return Chances(calibration, fifths, -heldout.mean(np.log(heldout.chance_of_choice(before_cut))))


def _observed(family: Family, space: Space, solver: Solver, judged: Iterable[Judged]) -> list[Observed]:
    """One for either weights of a decision. The shortlists are those of the first."""
    if fits_table(family, space, solver):
        judged = list(judged)
        log = [decision for decision, _, _ in judged]
        if table := ScaledTable.whole(family, space, solver, log):
            return _on_menus(table, list(map(space.prior().padded, judged[0][1:])), effective_weights(map(counts, log)))
    rows: tuple[list[Vector], list[Vector]] = ([], [])
    chosen, restricted, counted, prior = [], [], [], space.prior()
    for decision, *given in judged:
        policies = list(map(prior.padded, given))
        question = Question(family, decision, solver, space)
        answers = shortlist(question, policies[0])
        chosen.append(_position_of_choice(question, answers, policies[0]))
        counted.append(counts(decision))
        restricted.append(_is_restricted(family, question, answers))
        features = np.array([answer.features[: len(space.names)] for answer in answers])
        for own, weights in zip(rows, policies, strict=True):
            own.append(_behind(features, weights))
    width = max(map(len, rows[0]))
    tables = (np.array([extended(row, width, np.inf) if len(row) < width else row for row in own]) for own in rows)
    rest = np.array(chosen), is_listed(family, space), np.array(restricted), effective_weights(counted)
    return [Observed(table, *rest) for table in tables]


def _on_menus(table: ScaledTable, policies: list[Vector], sampling_weights: Vector) -> list[Observed]:
    menus = table.menus
    order = table.order_with(menus.best_rows(table.values(policies[0])))
    place = np.argsort(order) - menus.spread(menus.starts)
    observed = []
    for weights in policies:
        values, behind = table.values(weights), np.full((len(menus.starts), menus.sizes.max()), np.inf, order="F")
        behind[menus.menu, place] = (menus.spread(menus.maxima(values)) - values) / (np.abs(weights).sum() or 1.0)
        observed.append(Observed(behind, place[table.chosen], True, np.zeros(len(behind), bool), sampling_weights))
    return observed


def _position_of_choice(question: Question, answers: list[Solution], weights: Vector) -> int:
    for k, answer in enumerate(answers):
        if question.case.agreement(answer)[0]:
            return k
    if not question.case.facts.symmetric:
        return -1
    own = _identity(question, question.expert(weights))
    return next((k for k, answer in enumerate(answers) if _identity(question, answer) == own), -1)
