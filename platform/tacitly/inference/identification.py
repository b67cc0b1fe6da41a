"""What a log cannot show of the weights. Each row here is a rival's features less the expert's."""

import numpy as np

from tacitly.inference.listed import Estimate, Likelihood
from tacitly.inference.pools import Mask
from tacitly.vectors import Vector


def unidentified(rows: Vector, held: Vector) -> Mask:
    """The weights that can change, alone or together, without changing the value of any row, or of one that is `held`."""
    null = _null_space(np.vstack([rows, held]))
    return (np.abs(null).max(axis=1, initial=0.0) > 0.1) | ~rows.any(axis=0)


def identified_differences(rows: Vector, unit: Vector) -> list[list[int]]:
    """Weights of which the log shows only the difference a − b, or for four of them the swap a − b − c + d."""
    null = _null_space(rows)
    shifts = null / unit[:, None]
    found, firsts = [], list[int]()
    for j in np.flatnonzero(np.abs(null).max(axis=1, initial=0.0) > 1e-3).tolist():
        alike = [k for k in firsts if np.abs(shifts[j] - shifts[k]).max() < 1e-5 * np.abs(shifts[j]).max()]
        if alike:
            found.append([j, alike[0]])
        elif swap := _swap(shifts, j, firsts):
            found.append(swap)
        else:
            firsts.append(j)
    return found


def unbounded(likelihood: Likelihood, estimate: Estimate) -> list[int]:
    """1 or -1 for a weight that no decision keeps from growing in that direction, else 0."""
    menus = likelihood.pools.menus(estimate.point)
    rows = menus.rows[menus.spread(likelihood.terms(estimate).kept > 0.5)]
    rows = people.totalled(rows) if (people := likelihood.prior.people) else rows
    capped, floored = (rows > 1e-9).any(axis=0), (rows < -1e-9).any(axis=0)
    return np.where(estimate.point > 0, ~capped, -1 * ~floored).tolist()


def _swap(shifts: Vector, j: int, earlier: list[int]) -> list[int] | None:
    """Finds three earlier weights b, c and d such that every unseen shift leaves j − b − c + d as it is."""
    if len(earlier) < 3:
        return None
    factors = np.linalg.lstsq(shifts[earlier].T, shifts[j], rcond=None)[0].round()
    plus, minus = ([earlier[k] for k in np.flatnonzero(factors == sign)] for sign in (1, -1))
    left = shifts[j] - shifts[plus].sum(axis=0) + shifts[minus].sum(axis=0)
    cancels = np.abs(left).max() < 1e-5 * np.abs(shifts[j]).max()
    return [j, *plus, *minus] if cancels and (len(plus), len(minus)) == (2, 1) else None


def _null_space(rows: Vector) -> Vector:
    values, directions = np.linalg.eigh(rows.T @ rows)
    return directions[:, values < 1e-11 * values.max()]
