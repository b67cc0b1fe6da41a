"""What `diagnose` reports: each finding with what speaks for it and its gain, in words and in numbers."""

from dataclasses import dataclass, field, replace

from tacitly.decision import Json
from tacitly.records import sparse


@dataclass(frozen=True)
class Gain:
    """A finding's gain on the decisions that did not suggest it, with weights fitted on the others.

    For a rule that was found by contrast, it is on all decisions and with the run's own weights.
    """

    decisions: int
    match_before: float
    match: float
    overlap_before: float
    overlap: float

    def sentence(self) -> str:
        return (
            f"On {self.decisions:,} decisions that did not suggest it, the same choice goes from {self.match_before:.0%} "
            f"to {self.match:.0%}, and the overlap from {self.overlap_before:.1%} to {self.overlap:.1%}."
        )


@dataclass(frozen=True)
class Example:
    """One decision that shows a finding. Both plans have the form of a log's `chosen`."""

    decision: str
    planners: Json
    """The planner's plan, with the variables that the log leaves out."""
    models: Json
    """A plan of the model that breaks the rule, or differs most in the cost."""


@dataclass(frozen=True)
class Finding:
    rank: int
    """Its place among the findings of all kinds. But for a menu's flags, its gain is measured with those before it adopted."""
    sentence: str
    gain: Gain
    example: Example | None = field(default=None, kw_only=True, metadata={"sparse": True})

    @property
    def fits_a_definition(self) -> bool:
        return not (isinstance(self, SplitFinding) and self.by == "time")


@dataclass(frozen=True)
class RuleFinding(Finding):
    statement: str
    exceptions: int
    """The logged decisions that break it."""


@dataclass(frozen=True)
class FeatureFinding(Finding):
    feature: str


@dataclass(frozen=True)
class SplitFinding(Finding):
    by: str
    categorical: bool | None = sparse()
    """True if that column holds numbers which are to be read as categories."""


@dataclass(frozen=True)
class FlagFinding(Finding):
    flag: str
    """`personal`, `curved`, `history` or `per`."""
    column: str | None
    """The one to curve, or the TERM=INDEX of `per`."""


@dataclass(frozen=True)
class PassedLimit:
    limit: str
    decisions: int
    most: float
    sentence: str


@dataclass(frozen=True)
class Findings:
    decisions: int
    """How many were examined."""
    rules: list[RuleFinding] = field(default_factory=list)
    features: list[FeatureFinding] = field(default_factory=list)
    splits: list[SplitFinding] = field(default_factory=list)
    flags: list[FlagFinding] = field(default_factory=list)
    passed: list[PassedLimit] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    unexplained: str | None = None
    """Says so if the run's own weights do not explain the log."""
    partial: bool | None = sparse()
    """True if the search stopped at the first finding that a definition can hold."""

    def without_examples(self) -> "Findings":
        """As programs get them. The examples are whole plans, which only the pages show."""
        bare = replace(self, rules=[], features=[], splits=[], flags=[])
        for finding in self.ranked():
            bare.add(replace(finding, example=None))
        return bare

    def add(self, finding: Finding) -> None:
        lists: dict[type, list] = {RuleFinding: self.rules, FeatureFinding: self.features, SplitFinding: self.splits}
        lists.get(type(finding), self.flags).append(finding)

    def ranked(self) -> list[Finding]:
        return sorted([*self.rules, *self.features, *self.splits, *self.flags], key=lambda finding: finding.rank)
