"""Planners with one rule or one cost that the user's model lacks, on the models in models/. All is simulated.

The hidden part is written in Pyomo, apart from the language in which `diagnose` states it.
"""

import contextlib
import runpy
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from harness import Bench
from imperfect import MODELS, simulated_log
from tacitly import Decision
from tacitly.diagnosis.driver import Diagnosis
from tacitly.diagnosis.findings import FeatureFinding, RuleFinding
from tacitly.families import load_family
from tacitly.families.base import Checking
from tacitly.families.rules.family import amended
from tacitly.oracles.base import Infeasible, Solver
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run

PLANNERS = ("exact", "within 3%")
_UNSEEN = 100
_WRAPPER = """
{source}
whole = build
def build(params):
    m = whole(params)
    m.more = pyo.ConstraintList()
    terms = dict(m.features.items())
    {change}
    terms = {{name: term.expr if hasattr(term, "expr") else term for name, term in terms.items()}}
    m.del_component("features")
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
"""


@dataclass(frozen=True)
class Hidden:
    model: str
    name: str
    added: str = "pass"
    """Code that adds the hidden part to the model `m`, or a `terms["hidden"]`."""
    weight: float | None = None
    """That of an added term."""
    dropped: str | None = None
    """A feature of the model that the user's version lacks."""


def _rule(model: str, name: str, rows: str) -> Hidden:
    return Hidden(model, name, f"[m.more.add(row) for row in [{rows}]]")


def _with_switches(variable: str, most: float) -> str:
    rows = f"[m.more.add(m.{variable}[k] <= {most} * m.on[k]) for k in m.{variable}]"
    return f"m.on = pyo.Var(list(m.{variable}), domain=pyo.Binary); {rows}; "


def _with_peak(parts: str) -> str:
    return f"m.peak = pyo.Var(); [m.more.add(m.peak >= part) for part in [{parts}]]; terms['hidden'] = m.peak"


def _with_changes(steps: str) -> str:
    rows = "[m.more.add(m.step[k] >= side * step) for k, step in enumerate(steps) for side in (1, -1)]"
    return f"steps = [{steps}]; m.step = pyo.Var(range(len(steps))); {rows}; terms['hidden'] = sum(m.step.values())"


CASES = [
    _rule("blending", "a limit on a variable", "m.use[2] <= 40"),
    _rule("blending", "a share of a parameter", "m.use[i] <= 0.3 * params['batch'] for i in m.use"),
    Hidden("blending", "how many are used", _with_switches("use", 140) + "m.more.add(sum(m.on.values()) <= 3)"),
    Hidden("blending", "a priced variable", dropped="dust"),
    _rule("dispatch", "never used", "m.running['oil', t] == 0 for t in PERIODS"),
    _rule("dispatch", "a limit on a sum", "sum(m.heat['wood', :]) <= 220"),
    _rule("dispatch", "how many, in each period", "sum(m.running[:, t]) <= 2 for t in PERIODS"),
    Hidden("dispatch", "a sum", dropped="starts"),
    Hidden(
        "dispatch", "changes", _with_changes("m.heat[b, t] - m.heat[b, t - 1] for b in BOILERS for t in (1, 2, 3)"), 20
    ),
    _rule("facilities", "how many are used", "sum(m.open.values()) <= 2"),
    _rule("facilities", "never together", "m.open[0] + m.open[1] <= 1"),
    _rule("facilities", "a share, for each index", "sum(m.ship[d, :]) <= 0.8 * params['room'][d] for d in DEPOTS"),
    Hidden("facilities", "a priced variable", dropped="rent"),
    _rule("freight", "a limit on each entry", "m.waiting[t] <= 10 for t in TOWNS"),
    Hidden("freight", "use at all", _with_switches("rail", 70) + "terms['hidden'] = sum(m.on.values())", 120),
    Hidden("freight", "a priced variable", dropped="rail days"),
    _rule("lot_sizing", "a limit on a sum, for each index", "sum(m.stock[:, t]) <= 20 for t in WEEKS"),
    Hidden("lot_sizing", "the peak", _with_peak("sum(m.make[:, t]) for t in WEEKS"), 8),
    Hidden("lot_sizing", "a sum", dropped="setups"),
    _rule("portfolio", "how many are used", "sum(m.fund.values()) <= 5"),
    _rule("portfolio", "a limit on a feature", "terms['emissions'] <= 70"),
    Hidden("portfolio", "a priced variable", dropped="jobs"),
    _rule("procurement", "a limit on each entry", "m.buy[k] <= 30 for k in m.buy"),
    _rule("procurement", "never used", "m.ordered[3] == 0"),
    Hidden("procurement", "a price by one index", dropped="lead days"),
    _rule("rostering", "a limit on a sum", "sum(m.works[:, 'late']) <= 1"),
]


@dataclass(frozen=True)
class Outcome:
    case: Hidden
    planner: str
    found: str | None
    """The top finding."""
    equal: bool = False
    optimal_before: float = 0.0
    optimal: float = 0.0


def _family(path: Path, sense: str, change: str):
    source = _WRAPPER.format(source=path.read_text(), change=change)
    return load_family("model", {"filename": path.name, "source": source, "sense": sense})


def _optimal_share(
    truth, true_weights: dict[str, float], family, weights: dict[str, float], cases: list[dict]
) -> float:
    """How often the family's answer keeps the true model's rules, and reaches its optimum."""
    sign, hits = 1.0 if truth.sense == "max" else -1.0, 0
    for params in cases:
        case = family.case(Decision("", params), Solver())
        profits = sign * np.array([weights.get(name, 0.0) for name in case.features])
        own = dict.fromkeys(case.amounts().variables, 0.0)
        plan = Decision("", params, own | case.describe(case.best(profits / np.abs(profits).max())))
        true_case = truth.case(plan, Solver())
        true = sign * np.array([true_weights[name] for name in true_case.features])
        best = true @ true_case.best(true).features
        hits += truth.fits(plan) and best - true @ true_case.observed(true) <= 1e-6 * max(abs(best), 1)
    return hits / len(cases)


def _is_equal(truth, true_weights: dict[str, float], revised, hidden: str | None, cases: list[dict]) -> bool:
    """Whether, with the true weights, the finding leads to the true optimum in 95% of cases."""
    weights = true_weights | dict.fromkeys(revised.added, true_weights.get(hidden or "", 0.0))
    return _optimal_share(truth, true_weights, revised, weights, cases) >= 0.95


def _feasible_case(truth, draw, rng) -> dict:
    while True:
        with contextlib.suppress(Infeasible):
            case = truth.case(Decision("", params := draw(rng)), Solver())
            case.best(np.zeros(len(case.features)))
            return params


def prepared(case: Hidden, planner: str, seed: int):
    """The model's file as a module, the true model with its weights, the user's model, and the log."""
    path = next(model for model in MODELS if model.stem == case.model)
    module = runpy.run_path(str(path))
    weights = module["TRUTH"] | ({"hidden": case.weight} if case.weight else {})
    truth = _family(path, module["SENSE"], case.added)
    users = _family(path, module["SENSE"], f"del terms[{case.dropped!r}]" if case.dropped else "pass")
    module = module | {"TRUTH": weights, "draw": partial(_feasible_case, truth, module["draw"])}
    log = simulated_log(truth, module, planner, seed)
    for decision in log:
        known = users.case(Decision("", decision.params), Solver()).amounts().variables
        decision.chosen = {name: decision.chosen[name] for name in known}
        users.check(decision, Checking())
    return module, truth, weights, users, log


def _outcome(case: Hidden, planner: str, seed: int) -> Outcome:
    module, truth, weights, users, log = prepared(case, planner, seed)
    first = run(users, log, Settings())
    top = next(iter(Diagnosis(first.objective(), len(log), first.played).findings(lambda _: True).ranked()), None)
    rules = [top.statement] if isinstance(top, RuleFinding) else []
    added = [top.feature] if isinstance(top, FeatureFinding) else []
    found = top and [*rules, *added, "a split"][0]
    if case.name == "nothing":
        return Outcome(case, planner, found)
    rng = np.random.default_rng([seed, 1])
    cases = [module["draw"](rng) for _ in range(_UNSEEN)]
    before = _optimal_share(truth, weights, users, first.objective().weights(), cases)
    if not (rules or added):
        return Outcome(case, planner, found, False, before, before)
    revised = amended(users, rules, added)
    equal = _is_equal(truth, weights, revised, "hidden" if case.weight else case.dropped, cases)
    after = _optimal_share(truth, weights, revised, run(revised, log, Settings()).objective().weights(), cases)
    return Outcome(case, planner, found, equal, before, after)


def hidden(bench: Bench) -> None:
    cases = [*CASES, *(Hidden(model.stem, "nothing") for model in MODELS)]
    jobs = [(case, planner, bench.seed + k) for k, case in enumerate(cases) for planner in PLANNERS]
    outcomes = []
    with ProcessPoolExecutor(2) as pool:
        for future in [pool.submit(_outcome, *job) for job in jobs]:
            outcomes.append(one := future.result())
            measured = f"`{one.found}`" if one.found else "no finding"
            if one.case.name != "nothing":
                measured += (
                    f", {'equal' if one.equal else 'NOT equal'}; {one.optimal_before:.0%} to {one.optimal:.0%} optimal"
                )
            bench.report(f"{one.case.model}, {one.case.name}, {one.planner}", measured)
    for planners in (*zip(PLANNERS), PLANNERS):
        own = [one for one in outcomes if one.planner in planners]
        real, idle = ([one for one in own if (one.case.name == "nothing") == empty] for empty in (False, True))
        bench.report(
            " and ".join(planners),
            f"the top finding is right in {sum(one.equal for one in real)} of {len(real)}; optimal "
            f"{np.mean([one.optimal_before for one in real]):.1%} before, {np.mean([one.optimal for one in real]):.1%} after; "
            f"with nothing hidden, {sum(bool(one.found) for one in idle)} of {len(idle)} logs get a finding",
        )
