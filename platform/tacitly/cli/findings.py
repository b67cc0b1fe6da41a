"""The command that says what a model lacks, and how to give it that."""

import shlex
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from tacitly.cli import output
from tacitly.cli.base import Name, Printed, RunOption, command, problem_named
from tacitly.errors import InputError, counted

if TYPE_CHECKING:
    from tacitly.diagnosis.findings import Findings
    from tacitly.usecases.problems import StoredProblem
    from tacitly.usecases.runs import StoredRun


@command()
def diagnose(
    name: Name,
    run: RunOption = None,
    rule: Annotated[
        list[str] | None, Option(metavar="STATEMENT", help="Try these rules together, and search for nothing.")
    ] = None,
    adopt: Annotated[
        bool, Option("--adopt", help="Adopt the top finding, learn and search again, until nothing more is found.")
    ] = False,
) -> Printed:
    """Search for rules and costs that the model lacks, and for parts of the log that follow other weights."""
    from tacitly.records import to_json

    if adopt and rule:
        raise InputError("--adopt takes what the search finds. To add a rule of your own, use `tacitly revise --rule`.")
    problem = problem_named(name)
    found = problem.run(run)
    if adopt:
        return _adopt(problem, found)
    with output.progress(lines=True) as watch:
        findings = found.try_rule(rule, watch) if rule else found.findings(watch)
    _say(problem, findings, "No")
    return {"run": found.id, **to_json(findings.without_examples())}


def _adopt(problem: "StoredProblem", run: "StoredRun") -> Printed:
    from tacitly.usecases.adoption_loop import Step, gained
    from tacitly.usecases.stored_loop import StoredLoop

    def say(step: Step) -> None:
        headline = f"{step.kind}, adopted as definition {step.definition} and learned as run {step.run}: {step.subject}"
        with output.above_progress():
            output.say(headline, *(f"   {line}" for line in [*step.sentences(), f"To undo it: {step.undo}"]))

    try:
        with output.progress(lines=True) as watch:
            adopted = (loop := StoredLoop(run, watch)).go(say)
    except KeyboardInterrupt as interrupt:
        output.note(*getattr(interrupt, "__notes__", ()))
        raise
    if adopted.gain and len(adopted.steps) > 1:
        output.say(f"All {len(adopted.steps)} together: {gained(adopted.gain)}")
    _say(problem, adopted.findings, "No further" if adopted.steps else "No")
    output.note(*adopted.notices)
    return loop.printed(adopted)


def _say(problem: "StoredProblem", findings: "Findings", no: str) -> None:
    from tacitly.usecases.adopting import adoption

    name = problem.name
    for finding in findings.ranked():
        revision = adoption(problem.family(), finding).revision
        words = ["revise", name, *_flags(revision)] if revision else ["compare", name, "--by", "30d"]
        output.say(f"{finding.rank}. {finding.sentence}", f"   tacitly {shlex.join(words)}")
    if not findings.ranked():
        output.say(f"{no} missing rule, cost or split was found in {counted(findings.decisions, 'decision')}.")
    if findings.unexplained and not findings.ranked():
        output.say(findings.unexplained)
    for limit in findings.passed:
        output.say(limit.sentence)
    output.note(*findings.notices)


def _flags(options: Mapping[str, Any]) -> list[str]:
    words = []
    for option, value in options.items():
        flag = "--" + option.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value:
            words += [flag, _joined(value) if isinstance(value, list) else value]
    return words


def _joined(names: list[str]) -> str:
    return ",".join(f'"{name}"' if "," in name and "[" not in name else name for name in names)
