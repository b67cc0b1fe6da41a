"""Results go to standard output, as text or one JSON object. Everything else goes to standard error."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from datetime import datetime
from typing import TYPE_CHECKING

from tacitly.errors import readable, shortened

if TYPE_CHECKING:
    from rich.progress import Progress

    from tacitly.evaluation.comparison import HeldOut
    from tacitly.evaluation.progressive import Progressive
    from tacitly.evaluation.report import Report
    from tacitly.usecases.records import RunRow, Watch

_MOST_ERRORS = 6
QUIET_SECONDS = 30.0
"""Without a terminal, so long passes between two lines on the progress."""
_bars: list["Progress"] = []
as_json = False
stdout = sys.stdout


def begin(json: bool) -> None:
    global as_json, stdout
    as_json, stdout = json, sys.stdout


def end(result: Mapping[str, object]) -> None:
    if as_json:
        import orjson

        from tacitly.records import to_json

        # A file name that is not UTF-8 can stand only at the top: as a path, or in an error.
        plain = {key: readable(value) if isinstance(value, str) else to_json(value) for key, value in result.items()}
        print(orjson.dumps(plain, default=str, option=orjson.OPT_SERIALIZE_NUMPY).decode(), file=stdout)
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


def shown(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M %Z}"
    if isinstance(value, dict):
        return ", ".join(f"{name}: {shown(part)}" for name, part in value.items()) or "nothing"
    if isinstance(value, list):
        return (" | " if value and isinstance(value[0], list) else " ").join(map(shown, value))
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.10g}"
    return "-" if value is None else str(value)


def brief(value: object, most: int) -> str:
    """Shows a value in about so many characters. A long plan keeps its first entries whole, and counts the others."""
    if len(text := shown(value)) <= most or not isinstance(value, dict | list):
        return shortened(text, most)
    entries = list(value.items() if isinstance(value, dict) else value)

    def first(count: int) -> str:
        return shown(dict(entries[:count]) if isinstance(value, dict) else entries[:count])

    count = 0
    while len(first(count + 1)) <= most:
        count += 1
    return f"{first(count)} … and {len(entries) - count:,} more" if count else shortened(text, most)


def table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    cells = [list(header), *([_printable(shown(value)).replace("\n", " ") for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    say(*("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in cells))


def report(run: "Report") -> None:
    why = f", chosen by auto because {run.learner_reason}" if run.learner_reason else ""
    say(f"Learner: {run.learner}{why}.", f"Policy: {run.policy}, because {run.policy_reason}.")
    if run.heldout.policies:
        say("")
        _policies(run.heldout)
    if run.progressive:
        say("")
        _later_rounds(run.progressive)
    say("", run.conclusion.sentence)
    if run.heldout.log_loss is not None:
        say(f"Held-out log loss: {run.heldout.log_loss:.4f}.")
    if run.bounds.regret is not None and run.solution_error is not None:
        total = run.objective_error + run.solution_error
        say(f"Mean total error {total:.3g}; the theorem allows {run.bounds.regret:.3g}.")
    if run.bounds.path_length:
        say(f"The true objective moved: its path has length {run.bounds.path_length:.3g}.")
    note(*run.notices)


def _policies(heldout: "HeldOut") -> None:
    errors = [name for name in ("objective_error", "solution_error") if heldout.mean("last", name) is not None]
    rows = []
    for policy, measures in heldout.policies.items():
        match = "{:.1%} ({:.1%} to {:.1%})".format(*measures["match"] or ())
        overlap = f"{heldout.mean(policy, 'overlap'):.1%}"
        void = policy == "untrained" and heldout.untrained_never_errs
        means = (None if void and name == "objective_error" else heldout.mean(policy, name) for name in errors)
        rows.append([policy, match, overlap, *(None if mean is None else f"{mean:.2e}" for mean in means)])
    table(["policy", "same choice (99% interval)", "overlap", *(name.replace("_", " ") for name in errors)], rows)


def _later_rounds(test: "Progressive") -> None:
    names = list(test.errors)[:_MOST_ERRORS]
    rows = (
        [label, f"{match:.1%}", f"{overlap:.1%}", *(errors[name] for name in names)]
        for label, match, overlap, errors in test.rows()
    )
    table([f"from round {test.first:,} on", "same choice", "overlap", *(f"error in {name}" for name in names)], rows)


@contextmanager
def progress(lines: bool = False) -> Iterator["Watch"]:
    """A bar that follows a run. Without a terminal there is none, but `lines` can be printed now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    stages = {
        "plan": "Choosing the learner",
        "replay": "Replaying",
        "solve": "Replaying",
        "ranges": "Finding ranges",
        "diagnose": "Searching",
    }
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn(), TextColumn("{task.fields[left]}"))
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Starting", total=None, left="")

        def watch(row: "RunRow", pending: list[str]) -> None:
            stage = stages.get(pending[0], "Evaluating") if pending else "Finishing"
            if row.background and row.status in ("queued", "stalled"):
                stage = "Waiting for a worker"
            elif stage == "Replaying":
                stage = f"Round {row.rounds:,} of {row.total:,}"
            solves = max(row.solves_done + row.solves_left, 1)
            # A full bar would stop the clock.
            left = row.time_left if pending else ""
            bar.update(task, description=stage, completed=row.solves_done, total=solves + 1, left=left)

        _bars.append(bar)
        try:
            with _lines_on(bar) if lines and bar.disable else nullcontext():
                yield watch
        finally:
            _bars.pop()


@contextmanager
def _lines_on(bar: "Progress") -> Iterator[None]:
    """A thread prints them, since one solve may take minutes."""
    done, started, [task] = threading.Event(), time.monotonic(), bar.tasks

    def tell() -> None:
        while not done.wait(QUIET_SECONDS):
            state = f"{task.description}: {task.percentage:.0f}% after {time.monotonic() - started:.0f} s."
            note(f"{state} {task.fields['left']}".strip())

    (thread := threading.Thread(target=tell, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def above_progress() -> Iterator[None]:
    """The bar makes way for what is printed meanwhile."""
    shown = [bar for bar in _bars if not bar.disable]
    for bar in shown:
        bar.stop()
    yield
    for bar in shown:
        bar.start()
