"""The offline fit: one objective for the whole log at once, and whether any explains it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import sparse

from tacitly.decision import Decision
from tacitly.errors import TacitlyError, counted, unknown
from tacitly.families.base import Family
from tacitly.families.case import from_own
from tacitly.inference.sets import Prior
from tacitly.inference.tuning import SIZES
from tacitly.inference.weighting import has_sampling_weights
from tacitly.learners.leader import Leader
from tacitly.oracles import highs
from tacitly.oracles.program import linear_program
from tacitly.replay.loop import one_thread, replayed
from tacitly.replay.rivals import Question
from tacitly.replay.scaled_case import is_open_ended
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.vectors import Vector

if TYPE_CHECKING:
    from tacitly.families.user.case import ModelCase

METHODS = ("lp", "subgradient")
_LARGEST_DUAL = 50_000
_MOST_PASSES = 300


@dataclass(frozen=True)
class Fit:
    method: str
    explains: bool | None
    """None where the method cannot tell."""
    sentence: str
    decisions: int
    matched: int
    objective_error: float
    sense: str
    weights: dict[str, float]


def fit(family: Family, log: Sequence[Decision], settings: Settings, method: str, passes: int) -> Fit:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    setup = make_setup(family, log, settings, len(log))
    space, cases = setup.space, []
    for decision in log:
        cases.append(Question(family, decision, settings.oracle(), space))
        space = cases[-1].space
    if space.preferences:
        # The first days were made ready before most preferences were known.
        cases = [Question(family, decision, settings.oracle(), space) for decision in log]
    prior = space.prior()
    open_ended = len(space.names) <= SIZES.newton and is_open_ended(family, log, settings.oracle(), space)
    with one_thread():
        if open_ended:
            # The LP would take each plan as completed under one set of weights, and rule out those that explain it.
            replay = replayed(family, replace(setup, space=space).using("likelihood", {}), list(log))
            weights, ties = replay.learner.weights, None
        elif method == "subgradient":
            weights, ties = _descend(prior, cases, passes), None
        else:
            weights, ties = _separate(prior, cases)
            if 2 * ties >= len(log):
                weights = _least_error(prior, cases)
        weights = _with_common(prior, cases, weights) if space.per and not open_ended else weights
        weights = weights / (np.abs(weights).sum() or 1.0)
        outcomes = [scaled.ask(weights) for scaled in cases]
    matched = sum(outcome.match for outcome in outcomes)
    explains = True if matched == len(log) else None if ties is None else 2 * ties < len(log)
    everything = f"all {len(log):,} decisions" if len(log) > 1 else "the one decision"
    repeats = f"{matched:,} of {counted(len(log), 'choice')}"
    sentence = {
        True: f"One objective explains {everything}"
        + (f"; in {len(log) - matched:,} the expert's choice ties with another." if matched < len(log) else "."),
        False: "No objective explains the whole log, except ones that leave most decisions tied. "
        f"The weights with the least error repeat {repeats}; `learn` copes better with noise.",
        None: f"After {passes} {'pass' if passes == 1 else 'passes'} the weights repeat {repeats}. "
        "The subgradient method cannot prove that none explains all: use --method lp.",
    }[explains]
    if open_ended and not explains:
        sentence = (
            f"The likeliest weights repeat {repeats}. The log leaves part of each plan open, "
            "so it cannot be proven that no objective explains all."
        )
    if not explains and not open_ended and has_sampling_weights(log):
        sentence += " Each decision counts once here, whatever its sampling weight."
    return Fit(
        method=method,
        explains=explains,
        sentence=sentence,
        decisions=len(log),
        matched=matched,
        objective_error=float(np.mean([outcome.error for outcome in outcomes])),
        sense=family.sense,
        weights=dict(zip(space.names, space.to_user(weights).tolist(), strict=True)),
    )


def _with_common(prior: Prior, cases: list[Question], weights: Vector) -> Vector:
    """A common weight that no decision uses could be anything, so it becomes its members' mean if the statements allow."""
    used = np.zeros(len(weights), bool)
    for scaled in cases:
        has_variables = cast("ModelCase", scaled.case.own).rests_on.any(axis=1)
        used[scaled.places] |= from_own(scaled.case, has_variables * 1.0) != 0
    for term in prior.people.terms if prior.people else ():
        if not used[term.parent] and not prior.rows[:, term.parent].any():
            weights[term.parent] = weights[term.places].mean()
    return weights


def _descend(prior: Prior, cases: list[Question], passes: int) -> Vector:
    """Polyak's step, aimed a shrinking share below the least error so far, since zero may be out of reach."""
    region = prior.region("ball" if prior.signed else "simplex")
    weights = best = region.project(prior.start)
    least = np.inf
    for k in range(1, passes + 1):
        gradient = np.mean([scaled.gradient(weights) for scaled in cases], axis=0)
        error, length = float(weights @ gradient), float(np.linalg.norm(gradient))
        if weights.any() and error / np.abs(weights).sum() < least:
            best, least = weights, error / np.abs(weights).sum()
        if not length:
            break
        aim = least * np.abs(weights).sum() * k / (k + 10) if weights.any() else 0.0
        stride = max((error - aim) / length, 1e-6) if weights.any() else 1.0
        weights = region.project(weights - stride * gradient / length)
        if prior.signed:
            weights /= np.linalg.norm(weights) or 1.0
    return best


def _separate(prior: Prior, cases: list[Question]) -> tuple[Vector, int]:
    """Weights under which no choice is beaten and as few as possible are tied, and the number tied.

    Zero error alone proves nothing: a weight on an arc that nobody needs has none. So the LP asks for a
    margin against every known alternative, and the scale of the weights is left open.
    """
    size = len(prior.start)
    weights, cuts, owners = prior.start, np.zeros((0, size)), np.zeros(0, int)
    seen: set[tuple[int, bytes]] = set()
    tied = 0
    for _ in range(_MOST_PASSES):
        # A trace of the start breaks ties the same way each time, and shows up weights that are all zero.
        gradients = [scaled.gradient(weights if weights.any() else prior.start) for scaled in cases]
        new = [k for k, g in enumerate(gradients) if g.any() and (k, g.tobytes()) not in seen]
        if not new:
            return weights, tied
        seen |= {(k, gradients[k].tobytes()) for k in new}
        cuts = np.vstack([cuts, *(gradients[k] / np.linalg.norm(gradients[k]) for k in new)])
        owners = np.concatenate([owners, new])
        x = _widest_margins(prior, cuts)
        if prior.refuses(x[:size]):
            x = _widest_margins(prior.with_limits_as_rows(), cuts)
        weights = prior.playable(np.where(prior.free, x[:size], np.maximum(x[:size], 0.0)))
        tied = len(set(owners[x[size:] < 1e-4].tolist())) if (x[size:] > 1e-4).any() else len(cases)
        if 2 * tied >= len(cases):
            return weights, tied
    raise TacitlyError(f"The LP did not settle in {_MOST_PASSES} passes. Use --method subgradient.")


def _widest_margins(prior: Prior, cuts: Vector) -> Vector:
    """The weights, then each cut's margin, up to one."""
    count, size = cuts.shape
    rows = sparse.block_array([[sparse.csr_array(cuts), sparse.eye_array(count)], [sparse.csr_array(prior.rows), None]])
    lower = np.concatenate([np.where(prior.free, -1e7, 0.0), np.zeros(count)])
    upper = np.concatenate([np.full(size, 1e7), np.ones(count)])
    program = linear_program(rows, np.full(rows.shape[0], -np.inf), np.zeros(rows.shape[0]), lower, upper)
    return highs.solve(program, np.concatenate([np.zeros(size), np.ones(count)]), 3600).x


def _least_error(prior: Prior, cases: list[Question]) -> Vector:
    size = len(prior.start)
    leader = Leader(prior, _descend(prior, cases, 20) if prior.signed else prior.start)
    if (first := cases[0].polyhedron(size)) and len(first[0].lower) * len(cases) <= _LARGEST_DUAL:
        return leader.by_duality(cases)
    return leader.by_cuts(cases, leader.around, np.zeros((0, size)), np.zeros(0, np.intp))[0]
