"""What a user reads first: one verdict from both tests and both rivals, and the doubts that go with it."""

from dataclasses import dataclass, field

import numpy as np

from tacitly.errors import listing
from tacitly.evaluation.comparison import OPENINGS, RANKS, HeldOut, Rival
from tacitly.evaluation.progressive import Progressive, error_gains
from tacitly.evaluation.scores import UNTRAINED

_MOST_VARIABLES = 3
_ON_HABIT = {
    "worse": "A simple forecast predicts the planner better than Tacitly does.",
    "not distinguishable": "Tacitly is not shown to beat a simple forecast.",
}


@dataclass(frozen=True)
class Conclusion:
    verdict: str
    """The less flattering of those against the untrained weights and against habit."""
    sentence: str
    """The verdict with its figures, and then each doubt."""
    doubts: list[str] = field(default_factory=list)
    """Those that apply of `changed`, `unsettled`, `drift` and `unexplained`."""


@dataclass(frozen=True)
class _Result:
    """One test against one rival."""

    label: str
    rival: Rival
    subject: str
    match: float
    overlap: float
    errors: dict[str, float]
    """Empty unless they decide."""

    @property
    def errs_more(self) -> bool:
        if not (theirs := self.errors and self.rival.errors):
            return False
        return bool(error_gains(*(np.array(list(own.values()))[:, None] for own in (self.errors, theirs))) < 0)

    def figures(self) -> str:
        if theirs := self.errors and self.rival.errors:
            pairs = (f"{_amount(own)} against {_amount(theirs[name])} in {name}" for name, own in self.errors.items())
            return (
                f"{self.subject} have {self.overlap:.1%} overlap against {self.rival.overlap:.1%}, "
                f"and a mean absolute error of {listing(pairs, _MOST_VARIABLES)}"
            )
        return (
            f"{self.subject} the expert's choice in {self.match:.1%} against {self.rival.match:.1%}, "
            f"with {self.overlap:.1%} overlap against {self.rival.overlap:.1%}"
        )

    def rivals_figures(self) -> str:
        if theirs := self.errors and self.rival.errors:
            return f"{self.rival.overlap:.1%} and {listing(map(_amount, theirs.values()), _MOST_VARIABLES)}"
        return f"{self.rival.match:.1%} and {self.rival.overlap:.1%}"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def concluded(heldout: HeldOut, policy: str, progressive: Progressive | None, doubts: dict[str, str]) -> Conclusion:
    verdict, against_habit = heldout.harder_verdict, heldout.habit.verdict if heldout.habit else ""
    sentences = [heldout.sentence]
    if progressive and heldout.habit:
        pairs = zip(_held_out(heldout, heldout.habit, policy), _later(progressive), strict=True)
        judged = [_judged(*pair) for pair in pairs]
        against_habit = judged[1][0]
        # The harder comparison comes first: the less flattering verdict, or else the stronger rival.
        judged.sort(key=lambda one: (RANKS.index(one[0]), -one[1][0].rival.match - one[1][0].rival.overlap))
        verdict, sentences = judged[0][0], _sentences(*judged)
    sentences += [_ON_HABIT[against_habit]] if against_habit in _ON_HABIT else []
    return Conclusion(verdict, " ".join([*sentences, *doubts.values()]), list(doubts))


def _held_out(heldout: HeldOut, habit: Rival, policy: str) -> list[_Result]:
    def shares(name: str) -> tuple[float, float]:
        return heldout.mean(name, "match") or 0.0, heldout.mean(name, "overlap") or 0.0

    subject = f"on {heldout.decisions:,} held-out decisions the {policy} policy makes"
    untrained = Rival("the untrained weights", *shares(UNTRAINED), heldout.verdict)
    rivals = {untrained.name: untrained, f"habit ({habit.name})": habit}
    return [_Result(label, rival, subject, *shares(policy), {}) for label, rival in rivals.items()]


def _later(test: Progressive) -> list[_Result]:
    subject = f"in the last {test.decisions:,} rounds, the weights learned before each decision"
    subject, errors = (subject, test.errors) if test.by_errors else (f"{subject} make", {})
    rivals = {test.untrained.name: test.untrained, f"habit ({test.habit.name})": test.habit}
    return [_Result(label, rival, subject, test.match, test.overlap, errors) for label, rival in rivals.items()]


def _judged(heldout: _Result, later: _Result) -> tuple[str, list[_Result]]:
    """The verdict against one rival, and the results that it rests on. Either test decides unless the other objects."""
    first, second = heldout.rival.verdict, later.rival.verdict
    # Where errors decide, a gain in overlap alone does not make up for them.
    if first not in ("better", "worse") or first == second or (first == "better" and later.errs_more):
        return second, [later]
    return (first, [heldout]) if second not in ("better", "worse") else ("not distinguishable", [later, heldout])


def _sentences(*judged: tuple[str, list[_Result]]) -> list[str]:
    sentences, subject = [], None
    for verdict, results in judged:
        opening = f"{OPENINGS[verdict]} {results[0].label}"
        if [one.subject for one in results] == [subject]:
            sentences.append(f"{opening}, with {results[0].rivals_figures()}.")
        else:
            sentences.append(f"{opening}: {'; but '.join(one.figures() for one in results)}.")
        subject = results[-1].subject
    return sentences
