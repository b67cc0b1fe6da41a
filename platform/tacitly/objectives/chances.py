"""The chance that the expert would choose a recommendation, or one of the next best.

A solution's chance falls with its gap to the best. How fast, and how much is left for solutions that were never found,
is fitted on logged decisions. That works for the weights of any learner.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import orjson

from tacitly.decision import Decision, counts
from tacitly.families.base import Family
from tacitly.families.case import Answer
from tacitly.oracles.base import SolveFailed, Solver, Unbounded
from tacitly.replay.loop import one_thread
from tacitly.replay.scaled_case import ScaledCase, is_listed
from tacitly.replay.scaled_table import ScaledTable, fits_table
from tacitly.replay.space import Space
from tacitly.replay.weighting import effective_weights
from tacitly.vectors import Vector, extended

_SPREADS = (0.05, 0.1, 0.2, 0.35, 0.6, 1.0)
_PARTS = 5


def shortlist(scaled: ScaledCase, weights: Vector) -> list[Answer]:
    """The best solution first. Then all others where they are listed, or else those that nearby weights prefer."""
    found = [scaled.answer(weights)[1]]
    if scaled.listed:
        found += scaled.case.alternatives()
        # Listing a forbidden choice only where it was made would give the answer away.
        if scaled.decision.chosen is not None and not scaled.decision.flag:
            found.append(scaled.case.as_logged())
    rng = np.random.default_rng(0)
    for spread in () if scaled.listed else _SPREADS:
        moves = spread * rng.standard_normal(len(weights))
        for side in (1, -1):
            try:
                found.append(scaled.answer(weights * np.exp(side * moves))[1])
            except (SolveFailed, Unbounded):
                continue
    distinct: dict[bytes, Answer] = {}
    for answer in found:
        distinct.setdefault(_identity(scaled, answer), answer)
    return list(distinct.values())


def _identity(scaled: ScaledCase, answer: Answer) -> bytes:
    if scaled.case.symmetric:
        return (np.round(scaled.scaled(answer.features, len(scaled.space.names)), 6) + 0.0).tobytes()
    return orjson.dumps(scaled.case.describe(answer))


def _behind(features: Vector, weights: Vector) -> Vector:
    """How far each solution is behind the best of them, for weights that sum to one."""
    values = features @ weights
    return (values.max() - values) / (np.abs(weights).sum() or 1.0)


def _is_restricted(family: Family, scaled: ScaledCase, answers: list[Answer]) -> bool:
    """Whether a rule forbids part of a whole menu."""
    return scaled.listed and len(answers) < len(family.elements(scaled.decision.params))


def with_chances(
    family: Family, scaled: ScaledCase, weights: Vector, calibration: "Calibration"
) -> list[tuple[Answer, float]]:
    """The recommendation, then the others from the likeliest on."""
    answers = shortlist(scaled, weights)
    features = np.array([scaled.scaled(answer.features, len(weights)) for answer in answers])
    chances = calibration.chances(_behind(features, weights), scaled.listed, _is_restricted(family, scaled, answers))
    first, *others = zip(answers, chances.tolist(), strict=True)
    return [first, *sorted(others, key=lambda pair: -pair[1])]


@dataclass(frozen=True)
class Calibration:
    precision: float
    slips: float
    """The share of choices that the gaps say nothing of."""
    unseen: float = 0.0
    """For each runner-up that was found, so many more of its kind were not."""
    near: float = 0.0
    """The share of slips that hit the shortlist, where that is not the whole menu."""
    forbidden: float = 0.0
    """Where a rule forbids part of a whole menu, the share of choices that break it."""

    def chances(self, behind: Vector, listed: bool, restricted: np.ndarray | bool = False) -> Vector:
        """`behind` has a row of gaps for each decision, filled up with infinity."""
        shares = np.exp(-self.precision * behind)
        others = shares.sum(axis=-1, keepdims=True) - 1
        chances = (1 - self.slips) * shares / (1 + (1 + self.unseen) * others)
        present = np.isfinite(behind)
        chances += self.slips * (1.0 if listed else self.near) * present / present.sum(axis=-1, keepdims=True)
        return (1 - self.forbidden * np.asarray(restricted))[..., None] * chances


@dataclass(frozen=True)
class Observed:
    """For each decision, its shortlist's gaps, and which of them the expert chose."""

    behind: Vector
    chosen: np.ndarray
    """-1 for a choice that is not on the shortlist."""
    listed: bool
    restricted: np.ndarray
    """Whether a rule forbids part of its menu."""
    sampling_weights: Vector

    def chances(self, calibration: Calibration) -> Vector:
        return calibration.chances(self.behind, self.listed, self.restricted)

    def chance_of_choice(self, calibration: Calibration) -> Vector:
        chances = self.chances(calibration)
        own = chances[np.arange(len(chances)), self.chosen]
        return np.maximum(np.where(self.chosen >= 0, own, 1 - chances.sum(axis=1)), 1e-12)

    def fitted(self) -> Calibration:
        from scipy.optimize import minimize
        from scipy.special import expit

        weights = self.sampling_weights
        positive = self.behind[np.isfinite(self.behind) & (self.behind > 0)]
        usual = float(np.median(positive)) if len(positive) else 1.0
        forbidden = float(weights @ ((self.chosen < 0) & self.restricted) / (weights @ self.restricted + 1))

        def calibration(x: Vector) -> Calibration:
            precision, slips = float(np.exp(x[0]) / usual), float(expit(x[1]))
            if self.listed:
                return Calibration(precision, slips, forbidden=forbidden)
            return Calibration(precision, slips, float(np.exp(x[2])), float(expit(x[3])))

        def loss(x: Vector) -> float:
            trial = calibration(x)
            # Half an imagined slip keeps an exact log from claiming certainty.
            doubt = -0.5 * np.log(trial.slips * (1 - trial.slips)) + x[0] ** 2 / 50 + x[2:] @ x[2:] / 8
            return float(doubt - (weights * np.log(self.chance_of_choice(trial))).sum())

        starts = ([start, -3] if self.listed else [start, -3, 0, 0] for start in (0.5, 4.0))
        fits = (minimize(loss, start, method="L-BFGS-B", bounds=[(-15, 15)] * len(start)) for start in starts)
        return calibration(min(fits, key=lambda fit: fit.fun).x)

    def part(self, which: slice) -> "Observed":
        behind, chosen, restricted = self.behind[which], self.chosen[which], self.restricted[which]
        return Observed(behind, chosen, self.listed, restricted, self.sampling_weights[which])

    def mean(self, values: np.ndarray, among: np.ndarray | slice = slice(None)) -> float:
        weights = self.sampling_weights[among]
        return float(np.average(values[among], weights=weights if weights.any() else None))


@dataclass(frozen=True)
class Fifth:
    """Of the held-out decisions, ordered by the chance that was claimed for the recommendation."""

    decisions: int
    claimed: float
    observed: float


@dataclass(frozen=True)
class Chances:
    calibration: Calibration
    """For the run's final weights."""
    fifths: list[Fifth]
    log_loss: float | None
    """On the held-out decisions, where every solution is listed and no choice breaks a rule."""


Trial = tuple[Decision, Vector, Vector]
"""A logged decision, the weights to test on it, and those that stand for the run's final ones.

Where solutions are listed, all trials have the same weights.
"""


def gauge(family: Family, space: Space, solver: Solver, trials: Iterable[Trial], earlier: int) -> Chances:
    """The first `earlier` decisions lie before the cut."""
    with one_thread():
        tested, final = _observed(family, space, solver, trials)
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


def _observed(family: Family, space: Space, solver: Solver, trials: Iterable[Trial]) -> list[Observed]:
    """One for either weights of a trial. The shortlists are those of the first."""
    if fits_table(family, space, solver):
        trials = list(trials)
        log = [decision for decision, _, _ in trials]
        if table := ScaledTable.whole(family, space, solver, log):
            return _on_menus(table, list(map(space.prior().padded, trials[0][1:])), effective_weights(map(counts, log)))
    rows: tuple[list[Vector], list[Vector]] = ([], [])
    chosen, restricted, counted, prior = [], [], [], space.prior()
    for decision, *given in trials:
        policies = list(map(prior.padded, given))
        scaled = ScaledCase(family, decision, solver, space)
        answers = shortlist(scaled, policies[0])
        chosen.append(_position_of_choice(scaled, answers, policies[0]))
        counted.append(counts(decision))
        restricted.append(_is_restricted(family, scaled, answers))
        features = np.array([scaled.scaled(answer.features, len(space.names)) for answer in answers])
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


def _position_of_choice(scaled: ScaledCase, answers: list[Answer], weights: Vector) -> int:
    for k, answer in enumerate(answers):
        if scaled.case.agreement(answer)[0]:
            return k
    if not scaled.case.symmetric:
        return -1
    own = _identity(scaled, scaled.completed(weights))
    return next((k for k, answer in enumerate(answers) if _identity(scaled, answer) == own), -1)
