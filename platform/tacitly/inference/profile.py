"""The profile likelihood: how far each weight can go, if the others follow, before the fit is clearly worse.

An expert who is precise but sometimes slips gives the loss a step for each decision, and a valley for each set of
decisions that could be the slips. Refits and curvature see only the estimate's own valley. A profile walks on across
the steps, and so follows a ridge to its end.
"""

from dataclasses import replace

import numpy as np

from tacitly import progress
from tacitly.inference.listed import Estimate, Likelihood, Summary
from tacitly.inference.tuning import PROFILE
from tacitly.vectors import Vector

_HELD = 100.0
"""A share is held to within a step's length divided by this."""


def profile_ends(likelihood: Likelihood, estimate: Estimate) -> Vector:
    """Two rows for each weight: the weights at which its share is least, and greatest."""
    point = estimate.point
    size = np.abs(point).sum()
    to_shares = (np.eye(len(point)) - np.outer(point, np.sign(point)) / size) / size
    variances = np.diag(to_shares @ np.linalg.pinv(likelihood.expansion(estimate)[2], hermitian=True) @ to_shares.T)
    deviations = np.sqrt(np.maximum(variances, 1e-8))
    return np.array([_end(likelihood, estimate, j, side * own) for j, own in enumerate(deviations) for side in (-1, 1)])


def _end(likelihood: Likelihood, estimate: Estimate, j: int, step: float) -> Vector:
    """Moves a weight's share in growing steps, and returns the farthest weights whose loss is within the margin."""
    least, count = likelihood.loss(estimate), len(estimate.point)
    end = shares = _shares(estimate)
    rise = 0.0
    for _ in range(PROFILE.most_steps):
        step = np.sign(step) * min(abs(step), PROFILE.longest_step * (abs(shares[j]) + 1 / count))
        share = shares[j] + step
        if not likelihood.prior.free[j]:
            share = max(share, shares[j] / 4)
        if abs(share) >= 1 or abs(share - shares[j]) < 1e-4 / count < abs(step):
            break
        estimate = _with_share(likelihood, estimate, j, share, abs(share - shares[j]))
        before, rise_before = shares, rise
        shares, rise = _shares(estimate), likelihood.loss(estimate) - least
        if rise <= PROFILE.margin:
            end = shares
        elif rise_before <= PROFILE.margin:
            end = before + (shares - before) * (PROFILE.margin - rise_before) / (rise - rise_before)
        if rise > PROFILE.highest:
            break
        step *= PROFILE.growth
    return end


def _shares(estimate: Estimate) -> Vector:
    return estimate.point / np.abs(estimate.point).sum()


def _with_share(likelihood: Likelihood, estimate: Estimate, j: int, share: float, step: float) -> Estimate:
    """The best fit near the estimate in which a weight has this share."""
    progress.step_done()
    point = estimate.point
    row = np.eye(1, len(point), j)[0] - share * np.sign(point)
    row *= _HELD / (step * np.abs(point).sum())
    slope, curvature = likelihood.summary or (np.zeros(len(point)), 0.0)
    held = replace(likelihood, summary=Summary(slope, curvature + np.outer(row, row)))
    return held.fitted(estimate, PROFILE.fit_steps, enough=0.02)
