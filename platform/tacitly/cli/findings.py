"""The command that says what a model lacks, and how to give it that."""

import shlex
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tacitly.cli import output
from tacitly.cli.base import Name, Printed, RunOption, command, problem_named
from tacitly.errors import counted

if TYPE_CHECKING:
    from tacitly.diagnosis.findings import Finding
    from tacitly.families.base import Family


@command()
def diagnose(
    name: Name,
    run: RunOption = None,
    rule: Annotated[
        list[str] | None, Option(metavar="STATEMENT", help="Try these rules together, and search for nothing.")
    ] = None,
) -> Printed:
    """Search for rules and costs that the model lacks, and for parts of the log that follow other weights."""
    problem = problem_named(name)
    found = problem.run(run)
    with output.progress() as watch:
        findings = found.try_rule(rule) if rule else found.findings(watch)
    for finding in findings.ranked():
        output.say(f"{finding.rank}. {finding.sentence}", "   " + shlex.join(_remedy(name, problem.family(), finding)))
    if not findings.ranked():
        output.say(f"No missing rule, cost or split was found in {counted(findings.decisions, 'decision')}.")
    for limit in findings.passed:
        output.say(limit.sentence)
    output.note(*findings.notices)
    return {"run": found.id, **vars(findings)}


def _remedy(name: str, family: "Family", finding: "Finding") -> list[str]:
    from tacitly.diagnosis.findings import FeatureFinding, FlagFinding, RuleFinding, SplitFinding

    revise = ["tacitly", "revise", name]
    match finding:
        case RuleFinding():
            return [*revise, "--rule", finding.statement, *["--keep-broken"] * bool(finding.exceptions)]
        case FeatureFinding():
            return [*revise, "--features", _joined([*family.columns.features, *family.added, finding.feature])]
        case FlagFinding(column=str(column)):
            return [*revise, "--curved", _joined([*family.spec.get("curved", ()), column])]
        case FlagFinding() | SplitFinding(by="expert"):
            return [*revise, "--personal"]
        case SplitFinding(by="time"):
            return ["tacitly", "compare", name, "--by", "30d"]
    assert isinstance(finding, SplitFinding)
    categorical = ["--categorical", _joined([*family.spec.get("categorical", ()), finding.by])]
    return [*revise, "--context", _joined([*family.context, finding.by]), *(categorical if finding.categorical else ())]


def _joined(names: list[str]) -> str:
    return ",".join(f'"{name}"' if "," in name and "[" not in name else name for name in names)
