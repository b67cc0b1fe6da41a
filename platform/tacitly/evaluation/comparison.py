"""Paired comparisons of policies on the same decisions, and the verdict."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tacitly.errors import InputError, counted
from tacitly.evaluation.scores import SCORES, UNTRAINED, Scores, agreement
from tacitly.records import sparse
from tacitly.replay.totals import POLICIES
from tacitly.vectors import Vector

CONFIDENCE = 0.99
"""High, because the verdict looks at two measures and a schedule asks again and again."""
FEWEST = 5
RANKS = ("worse", "not distinguishable", "untested", "better")
OPENINGS = {"better": "Better than", "worse": "Worse than", "not distinguishable": "Not distinguishable from"}


class Interval(NamedTuple):
    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class Rival:
    """How a habit, or the untrained weights, did in a test, and the verdict against it."""

    name: str
    match: float
    overlap: float
    verdict: str
    errors: dict[str, float] | None = sparse()
    """The mean absolute error of each logged variable. Only the progressive test has them."""


@dataclass(frozen=True)
class HeldOut:
    """The policies frozen at the cut, on the decisions after it."""

    decisions: int
    policies: dict[str, dict[str, Interval | None]]
    """Each policy's SCORES, and their gains over the untrained weights. One that needs an unknown truth is None."""
    verdict: str
    """The verdict against the untrained weights."""
    sentence: str
    habit: Rival | None = None
    log_loss: float | None = None
    """The chosen policy's log loss, where the family lists all solutions or sums over them."""

    @property
    def untrained_never_errs(self) -> bool:
        """Whether the untrained weights rate different solutions alike, as zeros do. Their objective error is then void."""
        return self.mean(UNTRAINED, "objective_error") == 0 and self.mean(UNTRAINED, "match") != 1

    @property
    def harder_verdict(self) -> str:
        """The less flattering of the two."""
        return min([self.verdict, *([self.habit.verdict] if self.habit else [])], key=RANKS.index)

    def mean(self, policy: str, measure: str) -> float | None:
        found = self.policies[policy][measure]
        return found.mean if found else None


def interval(values: Vector, bounded: bool = True, confidence: float = CONFIDENCE) -> Interval:
    """The mean with its confidence interval by Student's t."""
    count, mean = len(values), float(values.mean())
    # Shares often agree in every decision of a short log; one imagined disagreement keeps some doubt.
    variance = (float(((values - mean) ** 2).sum()) + bounded) / max(count - 1, 1)
    z, freedom = NormalDist().inv_cdf((1 + confidence) / 2), max(count - 1, 1)
    t = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    half = t * math.sqrt(variance / count)
    return Interval(mean, mean - half, mean + half)


def p_value(gains: Vector) -> float:
    """Fisher's randomisation test: the chance of a sum as large, if each gain might as well have been a loss."""
    signs = np.random.default_rng(0).choice((-1.0, 1.0), (4000, len(gains)))
    return float(np.mean(signs @ gains >= gains.sum() - 1e-9))


def choose_policy(validation: Scores, usual: str) -> tuple[str, str]:
    """The learner's usual policy, unless another did better by more than chance."""
    count = validation[usual].shape[1] if validation else 0
    if count < FEWEST:
        return usual, "it is this learner's usual one, and the log is too short to compare"
    gains = {
        name: interval(agreement(validation[name]) - agreement(validation[usual]), confidence=0.9) for name in POLICIES
    }
    best = max(POLICIES, key=lambda name: gains[name].low)
    if gains[best].low > 0:
        return best, f"it agreed best with the last {count} decisions before the cut"
    reason = f"no other did clearly better on the last {count} decisions before the cut"
    return usual, f"it is this learner's usual one, and {reason}"


def compare(heldout: Scores, policy: str, habits: Scores) -> HeldOut:
    """`habits` has the scores of one habit, by its name, or of none."""
    count = heldout[policy].shape[1] if heldout else 0
    table = {name: _measures(rows, heldout[UNTRAINED]) for name, rows in heldout.items()}
    if not count:
        return HeldOut(count, table, "untested", _untested(count))
    ours = heldout[policy][:2]
    untrained = _against("the untrained weights", ours, heldout[UNTRAINED][:2])
    habit = next((_against(name, ours, rows[:2]) for name, rows in habits.items()), None)
    if count < FEWEST:
        return HeldOut(count, table, "untested", _untested(count), habit)

    rivals = [(untrained.name, untrained), *([(f"habit ({habit.name})", habit)] if habit else [])]
    # The harder comparison comes first: the less flattering verdict, or else the stronger rival.
    rivals.sort(key=lambda pair: (RANKS.index(pair[1].verdict), -pair[1].match - pair[1].overlap))
    (label, rival), (match, overlap) = rivals[0], ours.mean(axis=1)
    sentence = (
        f"{OPENINGS[rival.verdict]} {label}: on {count:,} held-out decisions the {policy} policy makes the expert's "
        f"choice in {match:.1%} against {rival.match:.1%}, with {overlap:.1%} overlap against {rival.overlap:.1%}."
    )
    for label, rival in rivals[1:]:
        sentence += f" {OPENINGS[rival.verdict]} {label}, with {rival.match:.1%} and {rival.overlap:.1%}."
    return HeldOut(count, table, untrained.verdict, sentence, habit)


@dataclass(frozen=True)
class Duel:
    """Two runs' chosen policies on the decisions that both held out. Each list has the first run's figure first."""

    runs: list[int]
    decisions: int
    match: list[float]
    overlap: list[float]
    verdict: str
    """The verdict for the first run against the second."""
    sentence: str


def duel(runs: tuple[int, int], first: dict[str, Vector], second: dict[str, Vector]) -> Duel:
    """Compares two runs, given each one's SCORES by decision."""
    if not (shared := [key for key in first if key in second]):
        raise InputError(f"Runs {runs[0]} and {runs[1]} held out no decision in common. Learn both from the same log.")
    ours, theirs = (np.array([scores[key][:2] for key in shared]).T for scores in (first, second))
    rival, (match, overlap) = _against(f"run {runs[1]}", ours, theirs), ours.mean(axis=1).tolist()
    sentence = _untested(len(shared))
    if rival.verdict != "untested":
        sentence = (
            f"Run {runs[0]} is {OPENINGS[rival.verdict].lower()} {rival.name}: on the {len(shared):,} decisions that both "
            f"held out it makes the expert's choice in {match:.1%} against {rival.match:.1%}, "
            f"with {overlap:.1%} overlap against {rival.overlap:.1%}."
        )
    return Duel(list(runs), len(shared), [match, rival.match], [overlap, rival.overlap], rival.verdict, sentence)


def _untested(count: int) -> str:
    return f"Not tested: {counted(count, 'decision', 'was', 'were')} held out, and a comparison needs {FEWEST} or more."


def _against(name: str, ours: Vector, theirs: Vector) -> Rival:
    verdict = _verdict(ours, theirs) if ours.shape[1] >= FEWEST else "untested"
    return Rival(name, float(theirs[0].mean()), float(theirs[1].mean()), verdict)


def _measures(rows: Vector, untrained: Vector) -> dict[str, Interval | None]:
    measures: dict[str, Interval | None] = {}
    for name, ours, theirs in zip(SCORES, rows, untrained, strict=True):
        known, is_share = ~np.isnan(ours), name in ("match", "overlap")
        measures[name] = measures[f"{name}_gain"] = None
        if known.any():
            own = interval(ours[known], bounded=is_share)
            measures[name] = Interval(*np.clip(own, 0, 1).tolist()) if is_share else own
            measures[f"{name}_gain"] = interval((ours - theirs)[known], bounded=is_share)
    return measures


def _verdict(ours: Vector, theirs: Vector) -> str:
    """Judges by the rows for match and overlap."""
    gains = [interval(row) for row in ours - theirs]
    better, worse = any(gain.low > 0 for gain in gains), any(gain.high < 0 for gain in gains)
    if better == worse:
        return "not distinguishable"
    return "better" if better else "worse"


def clearly_lower(ours: Vector, theirs: Vector) -> bool:
    """Whether our shares are lower than the paired ones beyond chance."""
    return len(ours) >= FEWEST and interval(ours - theirs, confidence=0.95).high < 0


def drifted(earlier: Vector, recent: Vector) -> bool:
    """Whether agreement fell from one stretch of the log to the next, by five points and beyond chance."""
    if min(len(earlier), len(recent)) < 2 * FEWEST:
        return False
    before, after = interval(earlier), interval(recent)
    return before.mean - after.mean > max(0.05, math.hypot(before.mean - before.low, after.mean - after.low))
