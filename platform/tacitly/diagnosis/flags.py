"""Whether `--personal` or `--curved` would explain choices better. A menu lists all its solutions, so no solve is needed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tacitly.decision import Decision, counts
from tacitly.diagnosis.plans import Mask
from tacitly.diagnosis.search import LEAST_GAIN, chance_of, suggesting_decisions
from tacitly.errors import InputError
from tacitly.families.curves import knots_of
from tacitly.learners.pooled.erring import WAYS, Logit
from tacitly.learners.pooled.fitting import Estimate, Likelihood
from tacitly.learners.pooled.pools import Menus, Pools
from tacitly.learners.pooled.shrinking import Panel
from tacitly.objectives.objective import Objective
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.space import Space
from tacitly.replay.weighting import effective_weights
from tacitly.vectors import Vector

_CHANCE = 0.01


@dataclass(frozen=True)
class Trial:
    """On the decisions that the weights were not fitted on."""

    log_chances: Vector
    matches: Mask


@dataclass(frozen=True)
class Help:
    column: str | None
    """The one to curve; None for personal weights."""
    before: Trial
    after: Trial
    sampling_weights: Vector

    @property
    def gains(self) -> Vector:
        return self.sampling_weights * (self.after.log_chances - self.before.log_chances)


def helpful_flags(objective: Objective, log: list[Decision]) -> list[Help]:
    """The most helpful first. Each is tried alone."""
    found = [one for one in _tried(objective, log) if one.gains.sum() > LEAST_GAIN and chance_of(one.gains) < _CHANCE]
    return sorted(found, key=lambda one: -one.gains.sum())


def _tried(objective: Objective, log: list[Decision]) -> Iterator[Help]:
    family, fitting = objective.family, suggesting_decisions(len(log))
    weights = effective_weights(map(counts, log))
    menus, point = _logit(objective, objective.space, log, weights * fitting)
    everyone = Panel(menus, np.zeros(len(log), np.int64), weights * fitting)
    plain = _trial(everyone, point[None], fitting)
    experts = np.unique([decision.expert or "" for decision in log], return_inverse=True)[1]
    if experts.max() and not family.spec.get("personal"):
        panel = replace(everyone, whose=experts)
        points = panel.fitted(point, panel.likeliest_shrinkage(point))
        yield Help(None, plain, _trial(panel, points, fitting), weights[~fitting])
    for column in [name for name in (*family.columns, *family.context) if name not in objective.space.knots]:
        # A column of categories cannot be curved.
        with suppress(InputError):
            knots = objective.space.knots | knots_of(family, [log[k] for k in np.flatnonzero(fitting)], [column])
            menus, point = _logit(objective, replace(objective.space, knots=knots), log, weights * fitting)
            yield Help(column, plain, _trial(replace(everyone, menus=menus), point[None], fitting), weights[~fitting])


def _logit(objective: Objective, space: Space, log: list[Decision], weights: Vector) -> tuple[Menus, Vector]:
    cases = []
    for decision in log:
        cases.append(ScaledCase(objective.family, decision, objective.solver, space))
        space = cases[-1].space
    prior = space.prior()
    pools = Pools.of_menus([scaled.whole_menu(prior.start) for scaled in cases])
    start = Estimate(WAYS.index(Logit), prior.interior() * len(prior.start), 0.0)
    point = Likelihood(pools, prior, weights).fitted(start).point
    return pools.menus(point), point


def _trial(panel: Panel, points: Vector, fitting: Mask) -> Trial:
    log_chances, chances = panel.log_chances(points)
    matches = panel.menus.best_rows(chances) == panel.menus.starts
    return Trial(np.log(0.99 * np.exp(log_chances) + 0.01 / panel.menus.sizes)[~fitting], matches[~fitting])
