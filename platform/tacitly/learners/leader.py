"""The weights with the least total objective error on a set of decisions, by linear programming."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from tacitly.errors import InputError, TacitlyError
from tacitly.inference.sets import Prior
from tacitly.learners.base import Question
from tacitly.oracles import highs
from tacitly.oracles.base import Infeasible
from tacitly.oracles.program import linear_program
from tacitly.vectors import Vector

_SECONDS = 3600.0
_MOST_PASSES = 500
TOLERANCE = 1e-9


@dataclass
class Leader:
    prior: Prior
    around: Vector
    """Zero weights explain everything, so the weights must sum to one with this vector's signs."""
    prior_strength: float = 0.0
    """The factor on the squared distance from the starting weights."""

    def _solve(self, rows: sparse.sparray, equal: bool, weight_costs: Vector, costs: Vector) -> Vector:
        """Minimise over the weights and further variables ≥ 0, with `rows` ≤ 0 or = 0."""
        prior, size, more = self.prior, len(self.prior.start), len(costs)
        face = np.where(prior.free, np.sign(self.around), 1.0)
        own = sparse.hstack([np.vstack([face, prior.rows]), sparse.csr_array((1 + len(prior.rows), more))])
        # Weights are solved for in units of 1/size, which keeps them clear of the solver's tolerances.
        sides = np.full(rows.shape[0], 0.0 if equal else -np.inf)
        row_lower = np.concatenate([[size], np.full(len(prior.rows), -np.inf), sides])
        row_upper = np.concatenate([[size], np.zeros(len(prior.rows) + rows.shape[0])])
        lower: Vector = np.concatenate([-1.0 * size * prior.free, np.zeros(more)])
        upper = np.concatenate([np.full(size, float(size)), np.full(more, np.inf)])
        program = linear_program(sparse.vstack([own, rows]), row_lower, row_upper, lower, upper)
        profits = -np.concatenate([weight_costs - self.prior_strength * prior.start, costs])
        model = highs.load(program, profits, _SECONDS)
        if self.prior_strength:
            starts = np.minimum(np.arange(size + more + 1), size).astype(np.int32)
            curvature = np.full(size, -self.prior_strength / size)
            triangular = int(highspy.HessianFormat.kTriangular)
            model.passHessian(size + more, size, triangular, starts, starts[:size], curvature)
        weights = highs.run(model, _SECONDS).x[:size] / size
        if prior.refuses(weights):
            weights = replace(self, prior=prior.with_limits_as_rows())._solve(rows, equal, weight_costs, costs)
        return prior.playable(np.where(prior.free, weights, np.maximum(weights, 0.0)))

    def by_duality(self, questions: Sequence[Question]) -> Vector:
        """Each decision's maximum is replaced by its dual, so that one LP closes all duality gaps."""
        size = len(self.prior.start)
        links, blocks, costs, chosen = [], [], [], np.zeros(size)
        for question in questions:
            if (parts := question.polyhedron(size)) is None:
                raise InputError("The dual LP needs a problem without integer or unlogged variables. Use method=cuts.")
            program, features, expert = parts
            sides = sparse.vstack([program.matrix, sparse.eye_array(len(program.lower))], format="csr")
            limits = np.concatenate([program.row_upper, program.upper, -program.row_lower, -program.lower])
            finite = np.flatnonzero(np.isfinite(limits))
            blocks.append(sparse.vstack([sides, -sides], format="csr")[finite].T)
            links.append(-features.T)
            costs.append(limits[finite])
            chosen += expert
        rows = sparse.hstack([sparse.vstack(links), sparse.block_diag(blocks)])
        return self._solve(rows, True, -chosen, np.concatenate(costs))

    def interior(
        self, questions: Sequence[Question], cuts: Vector, owners: np.ndarray
    ) -> tuple[Vector | None, Vector, np.ndarray]:
        """The leader with the widest margin to every known alternative; None if no weights have any margin.

        A vertex of the leaders leaves decisions tied, and would never be forced to settle them.
        """
        signs = -np.eye(len(self.prior.start))[~self.prior.free]
        for _ in range(_MOST_PASSES):
            rows = np.vstack([cuts / np.linalg.norm(cuts, axis=1, keepdims=True), signs])
            with_margin = sparse.csr_array(np.c_[rows, np.ones(len(rows))])
            try:
                weights = self._solve(with_margin, False, 0 * rows[0], -np.ones(1))
            except Infeasible:
                break
            if (rows @ weights).max() > -TOLERANCE:
                break
            gradients = np.array([question.gradient(weights) for question in questions])
            if not len(missed := np.flatnonzero(gradients.any(axis=1))):
                return weights, cuts, owners
            cuts, owners = np.vstack([cuts, gradients[missed]]), np.concatenate([owners, missed])
        return None, cuts, owners

    def by_cuts(
        self, questions: Sequence[Question], weights: Vector, cuts: Vector, owners: np.ndarray
    ) -> tuple[Vector, Vector, np.ndarray]:
        """Alternate between an LP over known alternatives and asking the oracle for better ones.

        Returns the weights, and the cuts worth keeping with the decision that each belongs to.
        """
        for _ in range(_MOST_PASSES):
            losses = np.zeros(len(questions))
            if len(cuts):
                involved, column = np.unique(owners, return_inverse=True)
                picks = sparse.csr_array((-np.ones(len(cuts)), (np.arange(len(cuts)), column)))
                rows = sparse.hstack([sparse.csr_array(cuts), picks])
                weights = self._solve(rows, False, np.zeros(len(weights)), np.ones(len(involved)))
                np.maximum.at(losses, owners, cuts @ weights)
            gradients = np.array([question.gradient(weights) for question in questions])
            missed = np.flatnonzero(gradients @ weights > losses + TOLERANCE * np.abs(gradients).max(axis=1))
            if not len(missed):
                slack = losses[owners] - cuts @ weights
                keep = np.sort(np.argsort(slack, kind="stable")[: np.sum(slack < 1e-9) + 4 * len(weights)])
                return weights, cuts[keep], owners[keep]
            cuts, owners = np.vstack([cuts, gradients[missed]]), np.concatenate([owners, missed])
        raise TacitlyError(
            f"Cut generation did not settle in {_MOST_PASSES} passes. "
            "Use `tacitly fit --method subgradient`, or `tacitly learn --learner auto`."
        )
