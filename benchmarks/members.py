"""Planners whose weights differ by product or person, and planners whose do not. Everything here is simulated."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from harness import Bench
from imperfect import loaded
from tacitly import Decision
from tacitly.diagnosis.driver import Diagnosis
from tacitly.families import load_family
from tacitly.objectives.ranges import trade_offs
from tacitly.oracles.base import Solver
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run
from tacitly.runs.stages import FindingRanges
from tacitly.simulate.experts import decide
from tacitly.simulate.flaws import Flaws

MODELS = sorted((Path(__file__).parent / "by_member").glob("*.py"))
KINDS = {"exact": {}, "varying weights": {"noise": 0.15}, "within 2%": {"flaws": Flaws(within=0.02)}}
_DECISIONS, _UNSEEN, _SPREAD = 50, 100, 0.5


class Trial:
    """One planner. Its model has a form with a feature for each member, in which the planner decides."""

    def __init__(self, model: Path, kind: str, differs: bool, seed: int) -> None:
        self.plain, self.module = loaded(model)
        source = self.plain.spec["source"].replace("APART = False", "APART = True")
        self.free = load_family("model", self.plain.spec | {"source": source})
        self.flagged = load_family("model", self.plain.spec | {"per": [self.module["PER"]]})
        self.term, self.index = self.module["PER"].split("=")
        rng, common = np.random.default_rng(seed), self.module["TRUTH"]
        members = self.module[self.index]
        own = common[self.term] * np.exp(_SPREAD * differs * rng.standard_normal(len(members)))
        self.truth = {name: one for name, one in common.items() if name != self.term} | dict(
            zip(members, own, strict=True)
        )
        self.log = decide(
            self.free, [(self.module["draw"](rng), self.truth) for _ in range(_DECISIONS)], rng, **KINDS[kind]
        )
        whole = dict.fromkeys(self.free.case(self.log[0], Solver()).instance.position, 0.0)
        self.log = [replace(one, chosen=whole | one.chosen) for one in self.log]
        self.unseen = [Decision("", self.module["draw"](rng)) for _ in range(_UNSEEN)]

    def as_learned(self, name: str) -> str:
        return name if name in self.module["TRUTH"] else f"{self.term} | for {self.index}={name}"

    def scores(self, tried: list[dict]) -> np.ndarray:
        """For each set of weights, the share of unseen cases that it solves optimally, and its share of extra cost."""
        regrets, total = [], 0.0
        for decision in self.unseen:
            case = self.free.case(decision, Solver())
            vectors = [-np.array([self._weight(one, name) for name in case.features]) for one in (self.truth, *tried)]
            best, *values = (vectors[0] @ case.best(one / np.abs(one).max()).features for one in vectors)
            regrets.append(best - np.array(values))
            total += abs(best)
        return np.array([(np.mean(own < 1e-6), own.sum() / total) for own in np.array(regrets).T])

    def _weight(self, weights: dict, name: str) -> float:
        return next(weights[key] for key in (name, self.as_learned(name), self.term) if key in weights)

    def ranges_hold(self, learned) -> list[bool]:
        learned.carry_out([FindingRanges()])
        unit, *others = self.truth
        found = {
            one.feature: one for one in trade_offs(learned.objective(), learned.explanation, self.as_learned(unit))
        }
        ratios = [(self.truth[name] / self.truth[unit], found[self.as_learned(name)]) for name in others]
        return [
            (one.low is None or one.low - 1e-9 <= ratio) and (one.high is None or ratio <= one.high + 1e-9)
            for ratio, one in ratios
        ]


def members(bench: Bench) -> None:
    for differs in (True, False):
        scores, held, suggested = [], [], []
        for k, (model, kind) in enumerate((model, kind) for model in MODELS for kind in KINDS):
            trial = Trial(model, kind, differs, bench.seed + k)
            runs = [run(family, trial.log, Settings()) for family in (trial.flagged, trial.plain, trial.free)]
            scores.append(trial.scores([one.objective().weights() for one in runs]))
            held += trial.ranges_hold(runs[0])
            findings = Diagnosis(runs[1].objective(), _DECISIONS, runs[1].played).findings()
            suggested.append(any(one.flag == "per" for one in findings.flags))
            bench.report(f"{model.stem}, {kind}, members {'differ' if differs else 'alike'}", _summary(scores[-1]))
        mean = np.mean(scores, axis=0)
        measured = (
            f"{_summary(mean)}; ranges hold {sum(held)} of {len(held)}; suggested {sum(suggested)} of {len(scores)}"
        )
        target, least = (
            ("no worse than either", mean[1:, 0].max()) if differs else ("no flag, less 1 point", mean[1, 0] - 0.01)
        )
        bench.report(f"all, members {'differ' if differs else 'alike'}", measured, target, mean[0, 0] >= least)


def _summary(scores: np.ndarray) -> str:
    named = zip(("--per", "no flag", "free weights"), scores, strict=True)
    return "; ".join(f"{name} {optimal:.0%} optimal, regret {regret:.2%}" for name, (optimal, regret) in named)


ALL = [members]
