"""Commands that start and steer runs."""

import shlex
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from tacitly.cli import output
from tacitly.cli.base import Background, Name, Printed, RunId, command, installation, problem_named
from tacitly.errors import TacitlyError, counted

if TYPE_CHECKING:
    from tacitly.usecases.runs import StoredRun


def carry_out(run: "StoredRun", background: bool) -> None:
    if background:
        run.carry_out(background=True)
        if not installation().alive("worker"):
            output.note("No worker is up, so the run waits. Start one with `tacitly up` or `tacitly worker`.")
        return
    try:
        with output.progress() as watch:
            run.carry_out(background=False, watch=watch)
    except KeyboardInterrupt:
        output.note(f"Run {run.id} is paused. Continue it with `tacitly retry {run.id}`.")
        raise


def summary(run: "StoredRun") -> Printed:
    from tacitly.records import to_json
    from tacitly.usecases.answers import UnfinishedRun, state_of

    if isinstance(state := state_of(run), UnfinishedRun):
        output.say(f"Run {run.id} is {state.status}, at round {state.rounds:,} of {state.total:,}.")
        return to_json(state)
    reused = f", {state.reused:,} of them taken over" if state.reused else ""
    output.say(f"Run {run.id} is done: {counted(state.rounds, 'round')}{reused}.")
    output.report(state)
    if state.drift:
        output.note(f"Drift: {state.drift}")
    if state.held_back:
        output.note(f"Held back, because {state.held_back}. `tacitly pin` puts it in use all the same.")
    return vars(state)


@command("learner", "knowledge", "selection")
def learn(name: Name, background: Background = False, **settings: object) -> Printed:
    """Replay the log through a learner, and test the result on held-out decisions."""
    from tacitly.replay.settings import Settings

    checked, problem = Settings.checked(**settings), problem_named(name)
    carry_out(run := problem.start(checked, background), background)
    if (result := summary(run))["status"] == "done" and (current := problem.run().id) != run.id:
        output.note(f"Run {current} stays in use. `tacitly pin` changes that.")
    return result


@command()
def relearn(name: Name, background: Background = False) -> Printed:
    """Bring the current run up to date, replaying only what changed."""
    run, outcome = problem_named(name).start_again(background)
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
    **settings: object,
) -> Printed:
    """Fit the whole log at once, and say whether one objective explains it."""
    from tacitly.replay.settings import Settings

    problem, checked = problem_named(name), Settings.checked(**settings)
    found = problem.fit(checked, method, passes)
    output.table(["feature", "weight"], found.weights.items())
    output.say("", found.sentence)
    if not save:
        return vars(found)
    carry_out(run := problem.start_fixed(checked, found.weights), background=False)
    output.say(f"Stored as run {run.id}.")
    return vars(found) | {"run": run.id}


@command()
def runs(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="By default every problem's.")] = None,
) -> Printed:
    """List runs, newest first. A star marks the current one."""
    problems = [problem_named(name)] if name else installation().problems()
    found = [(problem.name, run) for problem in problems for run in problem.run_summaries()]
    rows = []
    for problem, run in found:
        number, rounds = f"{run.run}{'*' * run.current}", f"{run.rounds}/{run.total}"
        note = run.error or (run.held_back and "held back") or (run.drift and "drift") or ""
        rows.append(
            [number, problem, run.status, rounds, run.learner, run.policy, run.harder_verdict, run.created, note]
        )
    output.table(["run", "problem", "status", "rounds", "learner", "policy", "verdict", "started", "note"], rows)
    return {"runs": [{"problem": problem, **vars(run)} for problem, run in found]}


@command()
def watch(
    run: RunId, timeout: Annotated[float | None, Option(metavar="SECONDS", help="Give up after this long.")] = None
) -> Printed:
    """Follow a run until it ends, then print its report."""
    found = installation().run(run)
    with output.progress() as bar:
        status = found.wait(timeout, bar).status
    if status != "done":
        raise TacitlyError(f"Run {run} is {status}. Continue it with `tacitly retry {run}`.")
    return summary(found)


@command()
def cancel(run: RunId) -> Printed:
    """Stop a run. Its rounds so far stay."""
    (found := installation().run(run)).cancel()
    return summary(found)


@command()
def retry(run: RunId, background: Background = False) -> Printed:
    """Continue a paused, failed or cancelled run from its last stored round."""
    (found := installation().run(run)).reopen(background)
    carry_out(found, background)
    return summary(found)


@command()
def pin(
    name: Name,
    run: Annotated[int | None, typer.Argument(metavar="[RUN]", help="By default the current run.")] = None,
    clear: Annotated[bool, Option("--clear", help="Use the newest run again.")] = False,
) -> Printed:
    """Keep one run in use, whatever is learned later."""
    problem = problem_named(name)
    pinned = None if clear else problem.run(run).id
    problem.pin(pinned)
    output.say(f"Run {pinned} is pinned." if pinned else "No run is pinned.")
    return {"pinned": pinned}


@command()
def rollback(name: Name) -> Printed:
    """Pin the run that was in use before the current one."""
    pinned = problem_named(name).rollback().id
    output.say(f"Run {pinned} is pinned. `tacitly pin {shlex.quote(name)} --clear` releases it.")
    return {"pinned": pinned}
