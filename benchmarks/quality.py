"""How well `auto` learns, with its default settings."""

from dataclasses import replace

import numpy as np

import peers
import programs
from harness import Bench
from tacitly import Decision
from tacitly.evaluation.scores import score
from tacitly.families import load_family
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading
from tacitly.objectives import evidence
from tacitly.objectives.ranges import trade_offs
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import MemoryStorage, run
from tacitly.simulate import simulate
from tacitly.simulate.experts import Simulation

_PAPERS = [
    ("mwu", {}),
    ("mwu", {"horizon": "known"}),
    ("ogd", {}),
    ("ogd", {"step": "fixed"}),
    ("ogd", {"g": "diameter"}),
]


def _unseen(simulation: Simulation, cut: int, **settings: object) -> MemoryStorage:
    """The learner never sees the truth, except to be scored."""
    return run(
        simulation.family, simulation.log, Settings(holdout=1 - cut / len(simulation.log), **settings), simulation.truth
    )


def _losses(whole: MemoryStorage, policy: str | None = None) -> np.ndarray:
    return whole.scores("heldout")[policy or whole.report.policy][3]


def knapsack(bench: Bench) -> None:
    simulations = [simulate("knapsack", 1000, bench.seed + k) for k in range(5)]
    runs = [_unseen(simulation, 500) for simulation in simulations]
    ours = np.concatenate([_losses(whole) for whole in runs])
    same = np.mean([whole.scores("heldout")[whole.report.policy][0] for whole in runs])
    optimal = float((ours < 1e-12).mean())
    bench.report(
        "knapsack: optimal unseen decisions",
        f"{optimal:.1%} ({same:.1%} the very same basket)",
        "≥ 92%",
        optimal >= 0.92,
    )
    mwu = np.mean([_losses(_unseen(s, 500, learner="mwu", options={"horizon": "known"}), "last") for s in simulations])
    bench.ratio("knapsack: solution error, MWU's last iterate / auto", mwu, ours.mean(), least=100, unit="error")

    def fom(step: float) -> float:
        errors = []
        for simulation, whole in zip(simulations, runs, strict=True):
            weights, setup = {"": peers.invopt_knapsack(simulation, 500, step)}, whole.replay().setup
            errors.append(
                score(simulation.family, setup.space, setup.solver, weights, simulation.log[500:], simulation.truth)[
                    ""
                ][3].mean()
            )
        return float(np.mean(errors))

    tuned = min(map(fom, np.geomspace(0.002, 0.5, 10)))
    bench.ratio(
        "knapsack: solution error, invopt FOM (best of ten steps) / auto", tuned, ours.mean(), least=1, unit="error"
    )


def noisy(bench: Bench) -> None:
    for label, flaw in (("5% noise on the weights", {"noise": 0.05}), ("5% random decisions", {"outliers": 0.05})):
        simulations = []
        for seed in range(bench.seed, bench.seed + 10):
            flawed, clean = simulate("knapsack", 1000, seed, **flaw), simulate("knapsack", 1000, seed)
            simulations.append(replace(flawed, log=flawed.log[:500] + clean.log[500:]))
        ours = np.mean([_losses(_unseen(simulation, 500)) for simulation in simulations])
        rivals = [
            [_unseen(simulation, 500, learner=name, options=options) for simulation in simulations]
            for name, options in _PAPERS
        ]
        best = min(
            np.mean([_losses(whole, policy) for whole in runs])
            for runs in rivals
            for policy in ("last", "average", "best")
        )
        bench.ratio(f"knapsack, {label}: solution error, best MWU or OGD / auto", best, ours, least=1, unit="error")


def shanghai(bench: Bench) -> None:
    simulation = bench.shanghai()
    turning = load_family("route", simulation.family.spec | {"turns": True})
    for label, family in (("Shanghai", simulation.family), ("Shanghai with --turns", turning)):
        report = run(family, simulation.log, Settings()).report
        match, overlap, plain_match, plain_overlap = (
            report.heldout.mean(policy, name)
            for policy in (report.policy, "untrained")
            for name in ("match", "overlap")
        )
        text = f"{match:.1%}, {overlap:.1%} (road length: {plain_match:.1%}, {plain_overlap:.1%})"
        bench.report(f"{label}: same route, overlap", text, "≥ 35.5%, 70%", match >= 0.355 and overlap >= 0.7)


def travellers(bench: Bench) -> dict[str, tuple[list[str], list[Decision]]]:
    def read(folder: str, file: str, roles: dict[str, str], **spec: object) -> list[Decision]:
        with Log(load_family("choice", spec), Reading(roles)).open([bench.data(folder, file)]) as log:
            return [entry.decision for entry in log.entries(log.parts[0]) if not entry.fault]

    features, roles = ["cost", "ivt", "ovt", "freq"], {"decision": "case", "option": "alt", "chosen": "choice"}
    canada = read("choice_modecanada", "ModeCanada.csv.gz", roles, features=features)
    wide = {"features": ["CO", "TT"], "options": {"TRAIN": "1", "SM": "2", "CAR": "3"}, "context": ["GA"]}
    listed, paid = (
        read("choice_swissmetro", "swissmetro.csv.gz", {"chosen": "CHOICE", "available": "AV", "expert": "ID"}, **wide)
        for _ in "ab"
    )
    # For holders of a season ticket (GA), the file gives its yearly price as the cost of each trip by rail.
    for decision in paid:
        for option in decision.params["options"].keys() - {"CAR"} if decision.params["context"]["GA"] else ():
            decision.params["options"][option]["CO"] = 0.0
    return {
        "ModeCanada": (features, canada),
        "Swissmetro, costs as listed": (["CO", "TT"], listed),
        "Swissmetro, rail free with a season ticket": (["CO", "TT"], paid),
    }


def choices(bench: Bench) -> None:
    for name, (features, decisions) in travellers(bench).items():
        family, ours, logit = load_family("choice", {"features": features}), [], []
        for seed in range(bench.seed, bench.seed + 5):
            shuffled = [decisions[k] for k in np.random.default_rng(seed).permutation(len(decisions))]
            whole = run(family, shuffled, Settings())
            weights = whole.objective().weights()
            ours.append(
                (whole.scores("heldout")[whole.report.policy][0].mean(), max(map(weights.get, features[:3])) < 0)
            )
            accuracy, slopes = peers.logit(shuffled, whole.report.cut)
            logit.append((accuracy, slopes[:3].max() < 0))
        (mine, negative), (theirs, also) = np.mean(ours, axis=0), np.mean(logit, axis=0)
        text = f"{mine:.1%}, logit {theirs:.1%}; worst split {100 * np.subtract(ours, logit)[:, 0].min():+.1f} points; "
        text += f"cost and time negative in {5 * negative:.0f} of 5 splits, logit {5 * also:.0f}"
        bench.report(
            f"{name}: accuracy", text, "within 1 point, negative", bool(mine >= theirs - 0.01 and negative == 1)
        )


def planner(bench: Bench) -> None:
    optimal, covered = [], []
    for seed in range(bench.seed, bench.seed + 5):
        simulation = simulate("planner", 300, seed)
        whole = _unseen(simulation, 200)
        optimal.append(_losses(whole) < 1e-6)
        covered += _covered(simulation, whole, 200, "overtime")
    bench.report(
        "planner: optimal unseen decisions", f"{np.mean(optimal):.1%}", "≥ 95%", bool(np.mean(optimal) >= 0.95)
    )
    bench.report(
        "planner: ranges that hold the true ratio",
        f"{sum(covered)} of {len(covered)}",
        "≥ 90%",
        bool(np.mean(covered) >= 0.9),
    )


def noisy_ranges(bench: Bench) -> None:
    truth, covered = {"x": 0.0, "y": 0.0, "z": 0.0, "cost": -3.0, "time": -2.0, "comfort": 1.0}, []
    family = load_family("choice", {"features": ["cost", "time", "comfort"]})
    for seed in range(bench.seed, bench.seed + 20):
        rng, log = np.random.default_rng(seed), []
        for t in range(300):
            values = rng.random((3, 3))
            options = {
                option: dict(zip(family.columns.features, row, strict=True))
                for option, row in zip("xyz", values.tolist(), strict=True)
            }
            log.append(
                Decision(
                    str(t), {"options": options}, "xyz"[np.argmax(values @ [-3, -2, 1] + 0.5 * rng.gumbel(size=3))]
                )
            )
        covered += _covered(
            Simulation("choice", family, log, truth), run(family, log, Settings(holdout=0)), 300, "cost"
        )[-2:]
    bench.report("noisy choices: 90% ranges that hold the true ratio", f"{sum(covered)} of {len(covered)}")


def _covered(simulation: Simulation, whole: MemoryStorage, rounds: int, unit: str) -> list[bool]:
    objective, found = whole.objective(), None
    while found is None or found.method is None:
        found = evidence.advance(objective, whole.setup(), simulation.log[:rounds], found)
    return [
        (trade.low or -np.inf) <= simulation.truth[trade.feature] / simulation.truth[unit] <= (trade.high or np.inf)
        for trade in trade_offs(objective, found, unit)
    ]


def random_choices(bench: Bench) -> None:
    family, claims = load_family("choice", {"features": ["a", "b"]}), 0
    for seed in range(bench.seed, bench.seed + 40):
        rng = np.random.default_rng(seed)
        menus = [{"options": {option: {"a": rng.random(), "b": rng.random()} for option in "xyz"}} for _ in range(300)]
        log = [Decision(str(t), menu, str(rng.choice(list("xyz")))) for t, menu in enumerate(menus)]
        claims += run(family, log, Settings()).report.heldout.verdict == "better"
    bench.report("logs of random choices called better than untrained", f"{claims} of 40", "none", claims == 0)


def solvers(bench: Bench) -> None:
    seeds = range(bench.seed, bench.seed + 4000)
    for solver in ("cbc", "highs"):
        wrong = len(programs.disagreements(seeds, solver))
        work = f"small integer programs on which {solver} differs from enumeration"
        bench.report(work, f"{wrong} of {len(seeds):,}", "none", wrong == 0)


ALL = [knapsack, noisy, shanghai, choices, planner, noisy_ranges, random_choices, solvers]
