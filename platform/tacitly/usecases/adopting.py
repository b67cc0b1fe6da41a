"""The revision that adopts a finding, for the command to print and for the pages to make."""

from typing import NamedTuple

from tacitly.diagnosis.findings import FeatureFinding, Finding, FlagFinding, RuleFinding, SplitFinding
from tacitly.families.base import Family
from tacitly.families.rules.statement import PREVIOUS
from tacitly.statements import tokens
from tacitly.usecases.options import ReviseOptions


class Adoption(NamedTuple):
    kind: str
    subject: str
    revision: ReviseOptions | None
    """It is None for a split by time, which no definition can hold."""
    in_force: bool


def _history_for(statement: str) -> ReviseOptions:
    looks_back = any(token.word.startswith(PREVIOUS) and "[" in token.word for token in tokens(statement) or ())
    return {"history": True} if looks_back else {}


def adoption(family: Family, finding: Finding) -> Adoption:
    match finding:
        case RuleFinding(statement=rule):
            revision = ReviseOptions(rule=rule, keep_broken=bool(finding.exceptions))
            revision |= _history_for(rule)
            return Adoption("A rule", rule, revision, rule in family.rules)
        case FeatureFinding(feature=feature):
            features = [*family.columns.features, *family.added]
            revision = ReviseOptions(features=[*features, feature]) | _history_for(feature)
            return Adoption("A cost", feature, revision, feature in features)
        case FlagFinding(flag="per", column=str(per)):
            return Adoption("A weight for each member", per, {"per": per}, per in family.spec.get("per", ()))
        case FlagFinding(column=str(column)):
            curved = family.spec.get("curved", [])
            return Adoption("A curve", column, {"curved": [*curved, column]}, column in curved)
        case FlagFinding(flag="history"):
            return Adoption(
                "History", "costs for departing from earlier plans", {"history": True}, "history" in family.spec
            )
        case SplitFinding(by="time"):
            return Adoption("A split", "by time", None, False)
        case SplitFinding(by=column) if column != "expert":
            revision = ReviseOptions(context=[*family.context, column])
            if finding.categorical:
                revision["categorical"] = [*family.spec.get("categorical", ()), column]
            return Adoption("A split", f"by {column}", revision, column in family.context)
    return Adoption("Personal weights", "by expert", {"personal": True}, bool(family.spec.get("personal")))
