"""`auto`: try a few learners on the start of the log, before the cut, and keep the one that predicts best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tacitly.decision import Decision
from tacitly.errors import counted
from tacitly.evaluation.comparison import interval
from tacitly.evaluation.scores import SCORES, agreement, score
from tacitly.families.base import Family
from tacitly.inference.method import Method
from tacitly.inference.tuning import SIZES
from tacitly.inference.weighting import has_sampling_weights
from tacitly.learners.base import GivenOptions
from tacitly.learners.center import Center
from tacitly.replay.exactness import TELLING, exactness
from tacitly.replay.loop import replayed
from tacitly.replay.scaled_case import is_open_ended
from tacitly.replay.settings import Settings
from tacitly.replay.setup import SCALING_WINDOW, Setup
from tacitly.vectors import Vector

WINDOW = 1000
"""Trials use at most this many decisions, and at most nine oracle calls for each and each candidate."""
_SHORT = 8

Candidate = tuple[str, GivenOptions]


@dataclass(frozen=True)
class Trial:
    """How one candidate did on the last quarter of the window, after learning from the rest."""

    agreement: Vector
    error: Vector
    consistent: bool
    """It found one objective that explains all that it learned from."""
    calls: int


def setup_window(settings: Settings, cut: int) -> int:
    """How many decisions from the start of the log determine a run's setup."""
    return min(cut, WINDOW if settings.learner == "auto" else SCALING_WINDOW)


def _is_pooled(setup: Setup) -> bool:
    """Whether `likelihood` is the one rival of `center`. With whole menus it can fit more weights than on pools."""
    return len(setup.space.names) <= (SIZES.listed if setup.method is Method.MENUS else SIZES.pooled)


def candidates(setup: Setup) -> list[Candidate]:
    """The candidates in order of preference: a later one must do clearly better."""
    space = setup.space
    if len(space.names) > SIZES.newton:
        pair: list[Candidate] = [("adaptive", {}), ("perturbed", {"pairs": 1})]
        # Small factors suit a start that is roughly right; from equal weights, Newton steps get further.
        return [*(pair if np.ptp(space.start) else pair[::-1]), ("adaptive", {"rate": 1.0})]
    if _is_pooled(setup):
        return [("center", {}), ("likelihood", {})]
    robust = {"robust": True, "softness": 1e-3, "repeats": 3, "explore": False}
    return [("center", {}), ("perturbed", {}), ("perturbed", {"noise": 0.3}), ("center", robust)]


def settled_by_log(family: Family, setup: Setup, first: Sequence[Decision]) -> Setup | None:
    """The setup with `likelihood`, where that is the choice whatever a trial would show."""
    size, window = len(setup.space.names), min(setup.cut, WINDOW)
    if setup.method is Method.PREFERENCES:
        reason = "it follows preferences as they change"
    elif setup.space.per:
        reason = "it alone draws the members' weights toward the common ones"
    elif setup.space.personal or setup.space.knots or setup.method is Method.LARGE_MENUS:
        reason = "it alone keeps personal weights, bends or many constants from swamping the other weights"
    elif size <= SIZES.newton and is_open_ended(family, first, setup.solver, setup.space):
        reason = "the log leaves part of each plan open, and this learner fills it in under the weights that it learns"
    elif setup.method is Method.SUMS and family.spec.get("ends") == "arcs":
        reason = "it sums over all routes from arc to arc"
    elif size <= SIZES.newton and has_sampling_weights(first[:window]):
        reason = "it is the one that allows for sampling weights"
    elif size <= SIZES.pooled and window >= _SHORT and (family.effort.costly or window < TELLING * size):
        reason = "it suits exact and inexact experts alike"
    else:
        return None
    return replace(setup.using("likelihood", {}), reason=reason)


def next_trial(family: Family, setup: Setup, first: Sequence[Decision], trials: list[Trial]) -> Trial:
    """Run the first candidate that `trials` does not hold yet."""
    window = [replace(decision, truth=None) for decision in first[: min(setup.cut, WINDOW)]]
    if _is_pooled(setup):
        # The only rival of `center` is not tried, so all that counts is whether the expert is exact.
        found = exactness(family, setup, window)
        return Trial(np.zeros(0), np.zeros(0), found.learner.explains_all(), found.calls)
    learn = len(window) - len(window) // 4
    replay = replayed(family, setup.using(*candidates(setup)[len(trials)]), window[:learn])
    last, average, _best = replay.totals.policies()
    tried = score(family, replay.space, setup.solver, {"last": last, "average": average}, window[learn:])
    better = max(tried.values(), key=lambda scores: agreement(scores).sum())
    learner = replay.learner
    return Trial(
        agreement(better),
        better[SCORES.index("objective_error")],
        consistent=isinstance(learner, Center) and not trials and learner.explains_all(),
        calls=replay.totals.calls + len(tried) * better.shape[1],
    )


def settled(setup: Setup, trials: list[Trial]) -> Setup | None:
    """The setup with its learner and the reason, once the trials are enough to tell."""
    options, window = candidates(setup), min(setup.cut, WINDOW)
    calls = counted(sum(trial.calls for trial in trials), "oracle call")
    if window < _SHORT:
        return replace(setup.using(*options[0]), reason="the log is too short to compare learners")
    if trials and trials[0].consistent:
        examined = window - len(trials[0].agreement)
        reason = f"one objective explains the first {examined:,} decisions ({calls})"
        return replace(setup.using(*options[0]), reason=reason)
    if trials and _is_pooled(setup):
        reason = "it allows for an expert who is not exact, and no objective was found that explains every decision"
        return replace(setup.using(*options[1]), reason=f"{reason} ({calls})" if trials[0].calls else reason)
    if len(trials) < len(options):
        return None
    shares = [trial.agreement for trial in trials]
    # An exact centre that has met a contradiction is out: the next outlier could throw it.
    best, *challengers = range(options[0] == ("center", {}), len(shares))
    for k in challengers:
        # These challengers can do far worse than their trial shows, so luck must not carry them.
        risky = options[k][0] == "center" or setup.space.free.any()
        gain = interval(shares[k] - shares[best], confidence=0.99 if risky else 0.8)
        # Overlap alone can rise while the choices get worse, so the challenger must not usually err more.
        errs_more = interval(np.sign(trials[k].error - trials[best].error)).low > 0
        if gain.low > 0 and not errs_more:
            best = k
    scores = ", ".join(f"{_label(option)} {share.mean():.1%}" for option, share in zip(options, shares, strict=True))
    reason = f"in trials on the first {window:,} decisions none did clearly better (agreement with the expert: {scores}; {calls})"
    return replace(setup.using(*options[best]), reason=reason)


def _label(candidate: Candidate) -> str:
    name, options = candidate
    return name + "".join(f" {key}={value}" for key, value in list(options.items())[:1])
