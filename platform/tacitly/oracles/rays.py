"""Directions in which a program's solutions can go on without end, and so the weights that have no optimum."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tacitly.oracles import highs
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_DRAWS = 20
_MOST_PER_DRAW = 10


def _directions(program: Program) -> Program:
    """The directions of length one at most. Measuring length as a sum makes the vertices extreme rays."""
    lower, upper = -1.0 * np.isinf(program.lower), 1.0 * np.isinf(program.upper)
    cone = replace(
        program.relaxed(),
        lower=lower,
        upper=upper,
        row_lower=np.where(np.isinf(program.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(program.row_upper), np.inf, 0.0),
    )
    return cone.with_rows(sparse.csr_array((lower + upper)[None]), np.array([-np.inf]), np.ones(1))


def endless(program: Program, features: Vector, signs: Vector, seconds: float) -> Vector:
    """How the features change along some rays, one a row: those that profits of these signs were seen to reward.

    Each seeded draw of profits is moved clear of the rays found so far, until it rewards none. With few features that
    finds all that matter.
    """
    from scipy.optimize import nnls

    rng, sizes = np.random.default_rng(0), np.maximum(np.abs(features).max(axis=1), 1e-300)
    scaled, rays = features / sizes[:, None], np.zeros((0, len(features)))
    every = np.arange(features.shape[1], dtype=np.int32)
    model = highs.load(_directions(program), np.zeros(len(every)), seconds)
    for _ in range(_DRAWS):
        drawn = np.exp(2 * rng.standard_normal(len(signs))) * np.where(signs, signs, rng.choice((-1, 1), len(signs)))
        for _ in range(_MOST_PER_DRAW):
            profits = drawn - nnls(rays.T, drawn)[0] @ rays if len(rays) else drawn
            model.changeColsCost(len(every), every, 1e3 * profits @ scaled / np.abs(drawn).max())
            ray = scaled @ highs.run(model, seconds).x
            if profits @ ray <= 1e-9 * np.abs(drawn).max():
                break
            rays = np.vstack([rays, np.where(np.abs(ray) > 1e-12, ray, 0.0) / np.linalg.norm(ray)])
    return rays * sizes
