"""Delivery rounds: real planners' days under their published protocol, and a large simulated log."""

import numpy as np

import tacitly
from harness import Bench, measured_command
from tacitly.evaluation.habit import score_habit
from tacitly.oracles.base import Solver
from tacitly.simulate import simulate

_TEST_DAYS = [149, 150, *range(154, 201)]
_EXACTLY = "rounds = vehicles"


def _difference(problem: tacitly.Problem) -> float:
    """Each round's iterate has seen the earlier days and no other, and its overlap is one less the arc difference."""
    return 1 - problem.learn(holdout=0).rounds()["overlap"][_TEST_DAYS].mean()


def _markov_costs(log: list[tacitly.Decision], t: int, day, decay: float, share: float) -> np.ndarray:
    """The same weekday's arcs, recent days counting most, mixed with a preference for near stops."""
    place, counts = {name: k for k, name in enumerate(day.places.names)}, np.zeros_like(day.distances)
    for age, earlier in enumerate(reversed(log[:t])):
        if earlier.params["context"] == log[t].params["context"]:
            for round in earlier.chosen:
                for a, b in zip(["0", *round], [*round, "0"], strict=True):
                    if a in place and b in place:
                        counts[place[a], place[b]] += decay**age
    near = np.exp(-2 * day.distances / day.distances.mean()) * (1 - np.eye(len(place)))
    chances = share * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    return -np.log(chances + (1 - share) * near / near.sum(axis=1, keepdims=True) + 1e-12)


def _rivals(problem: tacitly.Problem) -> dict[str, float]:
    family, log = problem._problem.family(), list(problem._problem.decisions())

    def difference(costs, days: list[int]) -> float:
        cases = {t: family.case(log[t], Solver()) for t in days}
        plans = {t: day.oracle.maximise(-costs(t, day).ravel()).x for t, day in cases.items()}
        return 1 - np.mean([np.minimum(plans[t], day.chosen).sum() / day.chosen.sum() for t, day in cases.items()])

    def markov(settings: tuple[float, float], days: list[int]) -> float:
        return difference(lambda t, day: _markov_costs(log, t, day, *settings), days)

    tried = [(decay, share) for decay in (1.0, 0.95, 0.85) for share in (0.9, 0.99)]
    best, space = (
        min(tried, key=lambda one: markov(one, list(range(109, 149)))),
        problem._problem.run().objective().space,
    )
    habit = [score_habit(family, space, Solver(), family.habits(log[:t])[0], [log[t]])[1, 0] for t in _TEST_DAYS]
    return {
        "distance alone": difference(lambda t, day: day.distances, _TEST_DAYS),
        "a Markov model by weekday": markov(best, _TEST_DAYS),
        "the weekday's last plan": 1 - np.mean(habit),
        "the nearest plan within the limits": difference(lambda t, day: -day.chosen, _TEST_DAYS),
    }


def real_rounds(bench: Bench) -> None:
    folder, store = bench.data("fleet_cp2021"), tacitly.connect()
    definition = {"distances": folder / "distances.csv", "depot": "0", "context": "weekday"}
    free, exact, early = (store.create(name, "fleet", **definition) for name in ("free", "exact", "early"))
    exact.revise(rule=_EXACTLY)
    for problem in (free, exact):
        problem.ingest(folder / "routes.csv", keep_broken=True)
    early.ingest(list(free._problem.decisions())[: _TEST_DAYS[0]])
    found = [finding["statement"] for finding in early.learn().diagnose()["rules"]]

    def report(work: str, target: float) -> None:
        ours, unforced = _difference(exact), _difference(free)
        rivals = "; ".join(f"{name} {value:.1%}" for name, value in _rivals(exact).items())
        measured = f"{ours:.1%} ({unforced:.1%} without `{_EXACTLY}`); {rivals}"
        bench.report(f"haulier's rounds, {work}: arc difference", measured, f"{target:.0%}", ours <= target)

    report("as loaded", 0.18)
    for problem in (free, exact):
        problem.revise(rule=found, keep_broken=True)
    report(f"with {' and '.join(found)}", 0.17)


def large_fleet(bench: Bench) -> None:
    simulation = simulate("fleet", 500, bench.seed, size=1000, stops=150)
    problems = [bench.stored(simulation, days) for days in (125, 500)]
    (short, _), (long, megabytes) = (measured_command("learn", problem.name) for problem in problems)
    run = problems[1].run()
    heldout = run.report["heldout"]
    measured = f"{megabytes:.0f} MB, {len(run.weights()):,} weights; overlap "
    measured += (
        f"{heldout['policies'][run.report['policy']]['overlap'][0]:.1%}, habit {heldout['habit']['overlap']:.1%}"
    )
    bench.report("500 days of 150 stops, 1,000 customers", measured, "1 GB", megabytes < 1000)
    bench.ratio("500 / 125 such days: time", long, short, most=4.8)


ALL = [real_rounds, large_fleet]
