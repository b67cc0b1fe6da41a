"""Whether `diagnose --adopt` finds rules on rest, runs, lots, precedence and fairness. All is simulated.

STRUCTURE_ONLY picks jobs or single logs, as in `STRUCTURE_ONLY=ward:2,press,rolling`.
"""

import os
import resource
import runpy
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from unittest.mock import patch
from zlib import crc32

import numpy as np

from harness import Bench
from meaning import HISTORY, Probe, breaks, cost_of, stated_by
from planners import Day, Planner, decision
from tacitly import Decision
from tacitly.families import load_family
from tacitly.families.base import history_of, recalling
from tacitly.families.history.log import ListedHistory
from tacitly.families.rules.family import amended
from tacitly.oracles.base import Infeasible, Solver
from tacitly.oracles.milp import MilpOracle
from tacitly.usecases.in_memory import MemoryResults, learn_in_memory
from tacitly.usecases.memory_loop import MemoryLoop

EARLY = ("ward", "purchasing", "production", "press")
LATE = ("heating", "service")
"""These were written after the search was finished."""
_LOGGED, _PROBED, _UNSEEN, _IDLE = 50, 40, 20, 20
_TESTS = Path(__file__).parents[1] / "tests"
_TABLES = {
    "roster": (
        {"wages": 1, "denied": 3, "weekend": 4, "overtime": 0.5},
        {
            "no E or L after N": "a[n,d,N] + a[n,d+1,E] + a[n,d+1,L] <= 1 for n, d",
            "at most four days running": "sum(a[n,d..d+4,*]) <= 4 for n, d",
        },
    ),
    "machine": (
        {"late_key": 4, "late_other": 1, "flow": 1.5},
        {"a customer's orders in turn": "start[i] <= start[j] for i, j where customer[i] = customer[j] and i < j"},
    ),
    "rolling": (
        {"acquisition": 1, "inventory": 3, "x: departure from the previous plan": 0.4},
        {"nothing or at least 40": "if x[p,t] then x[p,t] >= 40 for p, t", "departure from the previous plan": HISTORY},
    ),
}
"""The true weights and hidden parts of the jobs in tests/cases/jobs."""


@dataclass
class Outcome:
    name: str
    found: dict[str, tuple[str, ...]]
    """For each hidden part, the adopted statements that mean it."""
    wrong: list[str]
    """All else that was adopted."""
    optimal: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0

    def text(self) -> str:
        parts = [f"{name}: {_listed(own) or 'MISSED'}" for name, own in self.found.items()]
        parts += [f"WRONG: {_listed(self.wrong)}"] * bool(self.wrong)
        parts += [f"optimal {when} {share:.0%}" for when, share in self.optimal.items()]
        return "; ".join([*parts, f"{self.seconds:.0f} s"])


def _listed(statements: Sequence[str]) -> str:
    return ", ".join(f"`{one}`" for one in statements)


def _is_picked(name: str) -> bool:
    only = os.environ.get("STRUCTURE_ONLY")
    return not only or not {name, name.partition(":")[0]}.isdisjoint(only.split(","))


def _logs() -> list[str]:
    names = (f"{job}:{k + 1}" for job in (*EARLY, *LATE) for k in range(len(import_module(f"jobs.{job}").LOGS)))
    return list(filter(_is_picked, names))


def _each(work: Callable, names: list[str], bench: Bench) -> Iterator:
    with ProcessPoolExecutor(2) as pool:
        yield from pool.map(work, names, [bench] * len(names))


def _rng(name: str, bench: Bench) -> np.random.Generator:
    return np.random.default_rng([bench.seed, crc32(name.encode())])


def simulated(name: str, bench: Bench) -> tuple[Planner, list[Day]]:
    """The planner of a log such as ward:2, with the logged days and then the unseen ones."""
    job, number = name.split(":")
    module = import_module(f"jobs.{job}")
    planner = Planner(module, *module.LOGS[int(number) - 1])
    return planner, planner.days(_LOGGED + _PROBED, _rng(name, bench), flawed=_LOGGED)


def learned(planner: Planner, days: list[Day], bench: Bench) -> MemoryResults:
    (model := bench.folder / f"model_{os.getpid()}.py").write_text(planner.users_model())
    return learn_in_memory([planner.logged(day) for day in days], "model", None, model=model)


def _probes(planner: Planner, days: list[Day]) -> Iterator[Probe]:
    for part in planner.hidden:
        others, plans, amounts = planner.without(part), [], []
        is_cost = part in planner.job.COSTS
        for day in days:
            free = others.solved(day.params, day.previous, day.weights)[0]
            plans += [decision(day, day.plan), decision(day, free)]
            amounts += [planner.amount(part, day, day.plan) if is_cost else 0.0, planner.amount(part, day, free)]
        yield Probe(part.__name__.replace("_", " "), is_cost, plans, np.array(amounts))


def _adopting(results: MemoryResults) -> tuple[MemoryLoop, float]:
    started = time.process_time()
    (loop := MemoryLoop(results._storage, results._memory())).go()
    return loop, time.process_time() - started


def _adopted(loop: MemoryLoop) -> list[str]:
    return [HISTORY if step.kind == "History" else step.subject for step in loop.steps]


def _judged(name: str, loop: MemoryLoop, family, probes: Iterator[Probe]) -> Outcome:
    found = {probe.name: stated_by(family, probe) for probe in probes}
    right = {one for own in found.values() for one in own}
    # A statement on the previous plan needs the flag.
    right |= {HISTORY for one in right if "previous." in one}
    return Outcome(name, found, [one for one in _adopted(loop) if one not in right])


def _recommended(objective, day: Day) -> dict | None:
    objective.family.tidy(case := decision(day))
    try:
        return objective.recommend([case])[0].chosen
    except Infeasible:
        return None


def _outcome(name: str, bench: Bench) -> Outcome:
    planner, days = simulated(name, bench)
    first, unseen = learned(planner, days[:_LOGGED], bench), days[_LOGGED:]
    loop, seconds = _adopting(first)
    # A case sees only the plans before its own time.
    history = ListedHistory([planner.logged(day) for day in days], first._memory())
    objectives = {"before": first.objective(), "after": loop.storage.objective()}
    outcome = _judged(name, loop, recalling(loop.family(), history), _probes(planner, unseen))
    cases = unseen[:_UNSEEN]
    least = [planner.solved(day.params, day.previous, planner.truth)[1] for day in cases]
    plans = {when: [_recommended(one.recalling(history), day) for day in cases] for when, one in objectives.items()}
    for when, own in (plans | {"by the planner": [planner.logged(day).chosen for day in cases]}).items():
        scored = zip(cases, own, least, strict=True)
        outcome.optimal[when] = np.mean([one is not None and planner.is_optimal(day, one, x) for day, one, x in scored])
    return replace(outcome, seconds=seconds)


def structure_found(bench: Bench) -> None:
    outcomes = []
    for one in _each(_outcome, _logs(), bench):
        outcomes.append(one)
        bench.report(one.name, one.text())
    for label, jobs in (("early jobs", EARLY), ("late jobs", LATE), ("all jobs", EARLY + LATE)):
        if not (own := [one for one in outcomes if one.name.partition(":")[0] in jobs]):
            continue
        found = [bool(statements) for one in own for statements in one.found.values()]
        measured = f"{sum(found)} of {len(found)}, and {sum(len(one.wrong) for one in own)} wrong findings"
        bench.report(f"{label}, found", measured, "85%", bool(np.mean(found) >= 0.85))
        shares = {when: np.mean([one.optimal[when] for one in own]) for when in own[0].optimal}
        measured = ", ".join(f"{share:.1%} {when}" for when, share in shares.items())
        bench.report(f"{label}, optimal", measured, "85% after", bool(shares["after"] >= 0.85))


def _mattering(name: str, bench: Bench) -> tuple[dict[str, float], float]:
    started = time.process_time()
    planner, days = simulated(name, bench)
    seconds = (time.process_time() - started) / len(days)
    return {probe.name: probe.matters for probe in _probes(planner, days[_LOGGED:])}, seconds


def structure_matters(bench: Bench) -> None:
    """Checks the benchmark itself, and searches for nothing."""
    for name, (shares, seconds) in zip(_logs(), _each(_mattering, _logs(), bench), strict=True):
        measured = ", ".join(f"{part} {share:.0%}" for part, share in shares.items())
        bench.report(
            f"{name} matters", f"{measured}; {1000 * seconds:.0f} ms a plan", "40%", min(shares.values()) >= 0.4
        )


def _idle_findings(name: str, bench: Bench) -> list[str]:
    job, number = name.split(":idle ")
    planner = Planner(import_module(f"jobs.{job}"), flaw="wild" if int(number) > _IDLE // 2 else None)
    results = learned(planner, planner.days(_LOGGED, _rng(name, bench), flawed=_LOGGED), bench)
    return [finding.sentence for finding in results.findings().ranked()]


def structure_nothing(bench: Bench) -> None:
    jobs = EARLY + LATE
    names = list(filter(_is_picked, (f"{jobs[k % len(jobs)]}:idle {k + 1}" for k in range(_IDLE))))
    alarms = {name: own for name, own in zip(names, _each(_idle_findings, names, bench), strict=True) if own}
    for name, sentences in alarms.items():
        bench.report(name, " ".join(sentences))
    bench.report(
        "logs with a finding, when nothing is hidden", f"{len(alarms)} of {len(names)}", "≤ 1", len(alarms) <= 1
    )


def _table_probes(job: str, results: MemoryResults) -> Iterator[Probe]:
    """These logs come without their planners' models, so the true rules are stated in Tacitly's language."""
    (weights, hidden), storage = _TABLES[job], results._storage
    spec = storage.family.spec | {"history": HISTORY in hidden.values()}
    family = recalling(load_family("model", spec), history_of(storage.family))

    def answer(logged: Decision, left_out: str | None = None) -> Decision:
        rules = [one for one in hidden.values() if one not in (left_out, HISTORY)]
        case = amended(family, rules).case(logged, Solver())
        own = {name: weight for name, weight in weights.items() if left_out != HISTORY or "departure" not in name}
        assert own.keys() <= set(case.features), case.features
        best = case.best(-np.array([own.get(name, 0.0) for name in case.features]))
        values = np.round(best.variables, 6).tolist()
        return replace(logged, chosen=dict(zip(family.variables(logged), values, strict=False)))

    cases = storage.log[-_PROBED:]
    kept = list(map(answer, cases))
    for name, statement in hidden.items():
        plans = [plan for case, one in zip(cases, kept, strict=True) for plan in (one, answer(case, statement))]
        measure = cost_of if statement == HISTORY else breaks
        yield Probe(name, statement == HISTORY, plans, np.array([measure(family, statement, p) for p in plans], float))


def from_tables(job: str) -> MemoryResults:
    roles, period, bindings = runpy.run_path(str(_TESTS / "jobs_bound.py"))["JOBS"][job]
    folder = _TESTS / "cases" / "jobs" / job
    options = {"period": period, "keep": ["customer"] if job == "machine" else None}
    options = {name: value for name, value in options.items() if value}
    return learn_in_memory(folder, "model", None, model=folder / "model.py", map=roles, bind=bindings, **options)


def _table_outcome(job: str, bench: Bench) -> Outcome:
    loop, seconds = _adopting(results := from_tables(job))
    family = recalling(loop.family(), history_of(results._storage.family))
    return replace(_judged(job, loop, family, _table_probes(job, results)), seconds=seconds)


def structure_tables(bench: Bench) -> None:
    for one in _each(_table_outcome, list(filter(_is_picked, _TABLES)), bench):
        bench.report(f"{one.name}, from its tables", one.text(), "all found", all(one.found.values()))


def _large_outcome(name: str, bench: Bench) -> tuple[list[str], float, float, float, float]:
    ward = import_module("jobs.ward")
    planner, solves = Planner(ward, [ward.no_early_after_a_night]), []
    results = learned(planner, days := planner.days(26, _rng(name, bench), people=30, length=28), bench)

    def counted(oracle: MilpOracle, profits: np.ndarray, maximise=MilpOracle.maximise):
        # To fill in a logged plan's overtime is no solve of the roster: all shifts are fixed.
        solves.append(np.sum(oracle.program.lower == oracle.program.upper) < 30 * 28 * 3)
        return maximise(oracle, profits)

    started = time.process_time()
    with patch.object(MilpOracle, "maximise", counted):
        findings = [finding.sentence for finding in results.findings().ranked()]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return findings, sum(solves) / len(days), solves.count(False) / len(days), megabytes, time.process_time() - started


def structure_large(bench: Bench) -> None:
    [(findings, solves, completions, megabytes, seconds)] = _each(_large_outcome, ["large"], bench)
    work = "30 nurses, 28 days, 26 plans"
    bench.report(f"{work}, no early after a night", f"{' '.join(findings) or 'no finding'} ({seconds:.0f} s)")
    bench.report(
        f"{work}, solves of each", f"{solves:.2f}, and {completions:.2f} completions", "≤ 3", bool(solves <= 3)
    )
    bench.report(f"{work}, peak memory with learning", f"{megabytes:.0f} MB", "< 1000", megabytes < 1000)


ALL = [structure_matters, structure_found, structure_nothing, structure_tables, structure_large]
