"""Results go to standard output, as text or one JSON object. Everything else goes to standard error."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from tacitly.errors import readable

as_json = False
stdout = sys.stdout


def begin(json: bool) -> None:
    global as_json, stdout
    as_json, stdout = json, sys.stdout


def end(result: dict[str, Any]) -> None:
    if as_json:
        import orjson

        # A file name that is not UTF-8 can stand only at the top: as a path, or in an error.
        result = {key: readable(value) if isinstance(value, str) else value for key, value in result.items()}
        print(orjson.dumps(result, default=str, option=orjson.OPT_SERIALIZE_NUMPY).decode(), file=stdout)
    stdout.flush()


def _printable(text: str) -> str:
    """Names from a log must not steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def say(*lines: str) -> None:
    if not as_json:
        print(*map(_printable, lines), sep="\n", file=stdout, flush=True)


def note(*lines: str) -> None:
    for line in lines:
        print(_printable(line), file=sys.stderr, flush=True)


def fail(message: str) -> None:
    note(f"Error: {message}")
    end({"error": message})


def shown(value: Any) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M %Z}"
    if isinstance(value, dict):
        return ", ".join(f"{name}: {shown(part)}" for name, part in value.items()) or "nothing"
    if isinstance(value, list):
        return " ".join(map(shown, value))
    return (
        "-"
        if value is None
        else f"{value:.4g}"
        if isinstance(value, float) and abs(value) < 1e4
        else f"{value:.10g}"
        if isinstance(value, float)
        else str(value)
    )


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    cells = [list(header), *([_printable(shown(value)).replace("\n", " ") for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    say(*("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in cells))


def comparison(report: dict[str, Any]) -> None:
    """The report of a finished run."""
    why = f", chosen by auto because {report['learner_reason']}" if report["learner_reason"] else ""
    say(f"Learner: {report['learner']}{why}.", f"Policy: {report['policy']}, because {report['policy_reason']}.")
    if policies := report["heldout"]["policies"]:
        say("")
        errors = ["objective_error", *(["solution_error"] if policies["last"]["solution_error"] else [])]
        table(
            ["policy", "same choice (99% interval)", "overlap", *(name.replace("_", " ") for name in errors)],
            (
                [
                    name,
                    "{:.1%} ({:.1%} to {:.1%})".format(*own["match"]),
                    f"{own['overlap'][0]:.1%}",
                    *(f"{own[e][0]:.2e}" for e in errors),
                ]
                for name, own in policies.items()
            ),
        )
    say("", report["heldout"]["sentence"])
    bounds = report["bounds"]
    if "regret" in bounds:
        total = report["objective_error"] + report["solution_error"]
        say(f"Mean total error {total:.3g}; the theorem allows {bounds['regret']:.3g}.")
    if bounds["path_length"]:
        say(f"The true objective moved: its path has length {bounds['path_length']:.3g}.")
    note(*report["notices"])


@contextmanager
def progress() -> Iterator[Any]:
    """A bar that follows a run."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    stages = {"plan": "Choosing the learner", "replay": "Replaying", "ranges": "Finding ranges"}
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Starting", total=None)

        def watch(row: Any, pending: list[str]) -> None:
            stage = stages.get(pending[0], "Evaluating") if pending else "Finishing"
            waiting = row.background and row.status in ("queued", "stalled")
            bar.update(
                task, description="Waiting for a worker" if waiting else stage, completed=row.rounds, total=row.total
            )

        yield watch
