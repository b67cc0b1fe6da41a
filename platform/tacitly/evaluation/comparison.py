"""Paired comparisons of policies on the same decisions, and the verdict."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from tacitly.errors import counted
from tacitly.evaluation.scores import SCORES, UNTRAINED, Scores, agreement
from tacitly.replay.totals import POLICIES
from tacitly.vectors import Vector

CONFIDENCE = 0.99
"""High, because the verdict looks at two measures and a schedule asks again and again."""
_FEWEST = 5


def interval(values: Vector, bounded: bool = True, confidence: float = CONFIDENCE) -> list[float]:
    """A mean with its lower and upper limit, by Student's t."""
    count, mean = len(values), float(values.mean())
    # Shares often agree in every decision of a short log; one imagined disagreement keeps some doubt.
    variance = (float(((values - mean) ** 2).sum()) + bounded) / max(count - 1, 1)
    z, freedom = NormalDist().inv_cdf((1 + confidence) / 2), max(count - 1, 1)
    t = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    half = t * math.sqrt(variance / count)
    return [mean, mean - half, mean + half]


def choose_policy(validation: Scores, usual: str) -> tuple[str, str]:
    """The learner's usual policy, unless another did better by more than chance."""
    count = validation[usual].shape[1] if validation else 0
    if count < _FEWEST:
        return usual, "it is this learner's usual one, and the log is too short to compare"
    gains = {
        name: interval(agreement(validation[name]) - agreement(validation[usual]), confidence=0.9) for name in POLICIES
    }
    best = max(POLICIES, key=lambda name: gains[name][1])
    if gains[best][1] > 0:
        return best, f"it agreed best with the last {count} decisions before the cut"
    return (
        usual,
        f"it is this learner's usual one, and no other did clearly better on the last {count} decisions before the cut",
    )


def compare(heldout: Scores, policy: str) -> dict[str, Any]:
    """Each policy's means and their gain over the untrained weights, as [mean, low, high]."""
    count = heldout[policy].shape[1] if heldout else 0
    table: dict[str, dict[str, Any]] = {}
    for name, rows in heldout.items():
        table[name] = {}
        for k, measure in enumerate(SCORES):
            known = ~np.isnan(rows[k])
            for key, values in ((measure, rows[k]), (f"{measure}_gain", rows[k] - heldout[UNTRAINED][k])):
                table[name][key] = interval(values[known], bounded=k < 2) if known.any() else None
            if k < 2 and known.any():
                table[name][measure] = np.clip(table[name][measure], 0, 1).tolist()
    verdict, sentence = _verdict(table, policy, count)
    return {"decisions": count, "policies": table, "verdict": verdict, "sentence": sentence}


def _verdict(table: dict[str, dict[str, Any]], policy: str, count: int) -> tuple[str, str]:
    if count < _FEWEST:
        held = counted(count, "decision", "was", "were")
        return ("untested", f"Not tested: {held} held out, and a comparison needs {_FEWEST} or more.")
    ours, theirs = table[policy], table[UNTRAINED]
    facts = (
        f"on {count:,} held-out decisions the {policy} policy makes the expert's choice in {ours['match'][0]:.1%} "
        f"(untrained: {theirs['match'][0]:.1%}), with {ours['overlap'][0]:.1%} overlap ({theirs['overlap'][0]:.1%})."
    )
    gains = [ours["match_gain"], ours["overlap_gain"]]
    better, worse = any(gain[1] > 0 for gain in gains), any(gain[2] < 0 for gain in gains)
    if better and not worse:
        return "better", f"Better than the untrained weights: {facts}"
    if worse and not better:
        return "worse", f"Worse than the untrained weights: {facts}"
    return "not distinguishable", f"Not distinguishable from the untrained weights: {facts}"


def clearly_lower(ours: Vector, theirs: Vector) -> bool:
    """For paired shares: whether ours are lower beyond chance."""
    return len(ours) >= _FEWEST and interval(ours - theirs, confidence=0.95)[2] < 0


def drifted(earlier: Vector, recent: Vector) -> bool:
    """Whether agreement fell from one stretch of the log to the next, by five points and beyond chance."""
    if min(len(earlier), len(recent)) < 2 * _FEWEST:
        return False
    before, after = interval(earlier), interval(recent)
    return before[0] - after[0] > max(0.05, math.hypot(before[0] - before[1], after[0] - after[1]))
