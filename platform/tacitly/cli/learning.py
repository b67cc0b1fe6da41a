"""Commands that start and steer runs."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from tacitly.cli import output
from tacitly.cli.base import Background, Name, RunId, command, problem_named
from tacitly.errors import InputError, TacitlyError, counted

if TYPE_CHECKING:
    from tacitly.api.run import Run


def carry_out(run: "Run", background: bool) -> None:
    from tacitly.store import schedules

    if background:
        run._go(background=True)
        with run._database.begin() as connection:
            if not schedules.alive(connection, "worker"):
                output.note("No worker is up, so the run waits. Start one with `tacitly up` or `tacitly worker`.")
        return
    try:
        with output.progress() as watch:
            run._go(background=False, watch=watch)
    except KeyboardInterrupt:
        output.note(f"Run {run.id} is paused. Continue it with `tacitly retry {run.id}`.")
        raise


def summary(run: "Run") -> dict[str, Any]:
    row = run._row()
    result = {"run": row.id, "status": row.status, "rounds": row.rounds, "total": row.total}
    if row.status != "done":
        output.say(f"Run {row.id} is {row.status}, at round {row.rounds:,} of {row.total:,}.")
        return result | {"learner": row.settings["learner"], "policy": None}
    report = run.report
    reused = f", {row.reused:,} of them taken over" if row.reused else ""
    output.say(f"Run {row.id} is done: {counted(row.rounds, 'round')}{reused}.")
    output.comparison(report)
    output.note(*([f"Drift: {row.drift}"] if row.drift else []))
    output.note(
        *([f"Held back, because {row.held_back}. `tacitly pin` puts it in use all the same."] if row.held_back else [])
    )
    return result | report


@command("learner", "knowledge", "selection")
def learn(name: Name, background: Background = False, **settings: Any) -> dict[str, Any]:
    """Replay the log through a learner, and test the result on held-out decisions."""
    from tacitly.replay.settings import Settings

    checked, problem = Settings.checked(**settings), problem_named(name)
    carry_out(run := problem._start(checked, background), background)
    if (result := summary(run))["status"] == "done" and (current := problem.run().id) != run.id:
        output.note(f"Run {current} stays in use. `tacitly pin` changes that.")
    return result


@command()
def relearn(name: Name, background: Background = False) -> dict[str, Any]:
    """Bring the current run up to date, replaying only what changed."""
    run, outcome = problem_named(name)._restart(background)
    if run is None:
        output.say(outcome)
        return {"run": None, "status": "unchanged"}
    carry_out(run, background)
    return summary(run)


@command("knowledge", "selection")
def fit(
    name: Name,
    method: Annotated[str, Option(metavar="lp|subgradient", help="Only lp can prove that no objective fits.")] = "lp",
    passes: Annotated[int, Option(min=1, metavar="N", help="Over the log, for the subgradient method.")] = 200,
    save: Annotated[bool, Option("--save", help="Store the weights as a run, for `weights` and `recommend`.")] = False,
    **settings: Any,
) -> dict[str, Any]:
    """Fit the whole log at once, and say whether one objective explains it."""
    from tacitly.objectives import fit
    from tacitly.replay.settings import Settings

    problem, checked = problem_named(name), Settings.checked(**settings)
    family, view = problem._view(checked)
    if not (log := list(view.decisions(problem._database))):
        raise InputError(f"{name!r} has no decision to fit. Load some with `tacitly ingest`.")
    result = fit.fit(family, log, checked, method, passes)
    output.table(["feature", "weight"], result["weights"].items())
    output.say("", result["sentence"])
    if save:
        run = problem._start(
            checked.model_copy(update={"learner": "fixed", "guess": result["weights"], "holdout": 0.0}), False
        )
        carry_out(run, False)
        output.say(f"Stored as run {run.id}.")
        result["run"] = run.id
    return result


@command()
def runs(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="By default every problem's.")] = None,
) -> dict[str, Any]:
    """List runs, newest first. A star marks the current one."""
    from tacitly.api.store import connect

    problems = [problem_named(name)] if name else connect().problems()
    rows = [{"problem": problem.name, **record} for problem in problems for record in problem._run_records()]
    output.table(
        ["run", "problem", "status", "rounds", "learner", "policy", "verdict", "started", "note"],
        (
            [f"{r['run']}{'*' * r['current']}", r["problem"], r["status"], f"{r['rounds']}/{r['total']}"]
            + [r[key] for key in ("learner", "policy", "verdict", "created")]
            + [r["error"] or (r["held_back"] and "held back") or (r["drift"] and "drift") or ""]
            for r in rows
        ),
    )
    return {"runs": rows}


def _run(run: int) -> "Run":
    from tacitly.api.store import connect

    return connect().run(run)


@command()
def watch(
    run: RunId, timeout: Annotated[float | None, Option(metavar="SECONDS", help="Give up after this long.")] = None
) -> dict[str, Any]:
    """Follow a run until it ends, then print its report."""
    from tacitly.jobs.runner import follow

    found = _run(run)
    with output.progress() as bar:
        status = follow(found._database, run, help=False, watch=bar, timeout=timeout).status
    if status != "done":
        raise TacitlyError(f"Run {run} is {status}. Continue it with `tacitly retry {run}`.")
    return summary(found)


@command()
def cancel(run: RunId) -> dict[str, Any]:
    """Stop a run. Its rounds so far stay."""
    (found := _run(run)).cancel()
    return summary(found)


@command()
def retry(run: RunId, background: Background = False) -> dict[str, Any]:
    """Continue a paused, failed or cancelled run from its last stored round."""
    (found := _run(run))._reopen(background)
    carry_out(found, background)
    return summary(found)


@command()
def pin(
    name: Name,
    run: Annotated[int | None, typer.Argument(metavar="[RUN]", help="By default the current run.")] = None,
    clear: Annotated[bool, Option("--clear", help="Use the newest run again.")] = False,
) -> dict[str, Any]:
    """Keep one run in use, whatever is learned later."""
    problem = problem_named(name)
    pinned = None if clear else problem.run(run).id
    problem.pin(pinned)
    output.say(f"Run {pinned} is pinned." if pinned else "No run is pinned.")
    return {"pinned": pinned}


@command()
def rollback(name: Name) -> dict[str, Any]:
    """Pin the run that was in use before the current one."""
    pinned = problem_named(name).rollback().id
    output.say(f"Run {pinned} is pinned. `tacitly pin --clear` releases it.")
    return {"pinned": pinned}
