"""The command that says what a model lacks, and how to give it that."""

import shlex
from collections.abc import Mapping
from typing import Annotated, Any

from typer import Option

from tacitly.cli import output
from tacitly.cli.base import Name, Printed, RunOption, command, problem_named
from tacitly.errors import counted


@command()
def diagnose(
    name: Name,
    run: RunOption = None,
    rule: Annotated[
        list[str] | None, Option(metavar="STATEMENT", help="Try these rules together, and search for nothing.")
    ] = None,
) -> Printed:
    """Search for rules and costs that the model lacks, and for parts of the log that follow other weights."""
    from tacitly.records import to_json
    from tacitly.usecases.adopting import adoption

    problem = problem_named(name)
    found = problem.run(run)
    with output.progress() as watch:
        findings = found.try_rule(rule) if rule else found.findings(watch)
    for finding in findings.ranked():
        revision = adoption(problem.family(), finding).revision
        words = ["revise", name, *_flags(revision)] if revision else ["compare", name, "--by", "30d"]
        output.say(f"{finding.rank}. {finding.sentence}", f"   tacitly {shlex.join(words)}")
    if not findings.ranked():
        output.say(f"No missing rule, cost or split was found in {counted(findings.decisions, 'decision')}.")
    if findings.unexplained and not findings.ranked():
        output.say(findings.unexplained)
    for limit in findings.passed:
        output.say(limit.sentence)
    output.note(*findings.notices)
    return {"run": found.id, **to_json(findings.without_examples())}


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
