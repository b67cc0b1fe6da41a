"""The search by contrast: its patterns say what their statements say, and it finds the rules of simulated planners."""

import re
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import product

import numpy as np
import pytest
from scipy.stats import binomtest

import tacitly
from jobs_bound import JOBS
from support import CASES
from tacitly import Decision
from tacitly.diagnosis.contrast import judge
from tacitly.diagnosis.contrast.patterns import CONTRAST, sign_test
from tacitly.diagnosis.driver import Diagnosis
from tacitly.families import load_family
from tacitly.oracles.milp import MilpOracle
from tacitly.simulate.experts import decide
from tacitly.usecases.in_memory import learn_in_memory
from tacitly.usecases.memory_loop import MemoryLoop

CREW = """
import pyomo.environ as pyo
SENSE = "min"
def build(p):
    m, people, days = pyo.ConcreteModel(), list(p["rate"]), range(1, 6)
    m.on = pyo.Var(people, days, ["E", "N"], domain=pyo.Binary)
    m.hours = pyo.Var(people, days, bounds=(0, 12), domain=pyo.Integers)
    m.start = pyo.Var(people, bounds=(0, 9))
    m.features = {"rate": sum(p["rate"][n] * m.on[n, d, s] for n, d, s in m.on), "hours": sum(m.hours.values())}
    return m
"""
BUYING = """
import pyomo.environ as pyo
SENSE = "min"
def build(p):
    m, sellers = pyo.ConcreteModel(), list(p["price"])
    m.buy = pyo.Var(sellers, bounds=lambda m, s: (0, p["offer"][s]), domain=pyo.Integers)
    m.need = pyo.Constraint(expr=sum(m.buy.values()) >= p["need"])
    m.features = {name: sum(p[name][s] * m.buy[s] for s in sellers) for name in ("price", "days")}
    return m
"""
LOT = "if buy[sellers] then buy[sellers] >= 25 for sellers"


def test_the_sign_test_is_the_binomial_one():
    for wins, losses in product(range(1, 30, 7), range(0, 20, 6)):
        assert sign_test(wins, losses) == pytest.approx(binomtest(wins, wins + losses, alternative="greater").pvalue)


def crew(t, rng):
    """Random plans, with new people in each."""
    people, days = [f"P{k}" for k in rng.choice(30, 3, replace=False)], range(1, 6)
    params, chosen = {}, {}
    for n in people:
        params |= {f"rate[{n}]": int(rng.integers(2, 5)), f"grade[{n}]": str(rng.choice(["new", "old", "top"]))}
        chosen |= {f"on[{n},{d},{rng.choice(['E', 'N'])}]": 1 for d in days if rng.random() < 0.6}
        chosen |= {f"hours[{n},{d}]": int(rng.choice([0, 4, 8, 12])) for d in days}
        chosen[f"start[{n}]"] = int(rng.integers(0, 9))
    return Decision(str(t), params, chosen)


@pytest.mark.slow
def test_each_pattern_is_broken_just_where_its_statement_is(write):
    rng = np.random.default_rng(0)
    results = learn_in_memory(
        [crew(t, rng) for t in range(6)], "model", None, model=write("m.py", CREW), learner="fixed"
    )
    objective, log = results.objective(), results._storage.log
    contrast = judge.ContrastJudge(objective, objective.family, log, lambda: log)
    patterns, outcomes = list(judge.patterns(contrast.base)), []
    for pattern in patterns[:: len(patterns) // 600]:
        finite = pattern.by_plan[0][np.isfinite(pattern.by_plan[0])]
        limit = pattern.limit if pattern.limit is not None else float(np.ceil(np.median([*finite, 1.0])))
        # Every run has at least one period, so that limit is refused.
        limit = min(limit, -2) if pattern.statement("").startswith(("run", "rest")) and pattern.side < 0 else limit
        statement = pattern.statement(f"{pattern.side * limit + 0.0:g}")
        for side, worst in zip(contrast.base.sides[:3], pattern.by_plan[0], strict=False):
            outcomes.append(bool(replace(side.names, rules=(statement,)).breaches(side.plans[0], 1e-7)))
            assert outcomes[-1] == (worst > limit + 1e-6), statement
    assert 0.2 < np.mean(outcomes) < 0.8


def purchases(write, truth, **amendments):
    """The buyer's weights vary by a tenth, and the sellers are new each time."""
    rng, spec = np.random.default_rng(0), {"source": BUYING, "filename": "buying.py"}
    log = decide(load_family("model", spec | amendments), [(quotes(t, rng), truth) for t in range(40)], rng, noise=0.1)
    return tacitly.learn(log, "model", model=write("buying.py", BUYING))


def quotes(t, rng):
    params = {"need": int(rng.integers(70, 110))}
    for s in (f"S{5 * t + k}" for k in range(5)):
        params |= {f"price[{s}]": round(rng.uniform(8, 12), 2), f"days[{s}]": int(rng.integers(1, 9))}
        params |= {f"offer[{s}]": int(rng.integers(30, 60)), f"origin[{s}]": str(rng.choice(["home", "abroad"]))}
    return params


@pytest.mark.slow
def test_a_least_lot_is_preferred_to_its_side_effects_and_a_soft_rule_becomes_a_cost(write):
    abroad = "buy[sellers] for sellers where origin[sellers] = abroad"
    findings = purchases(write, {"price": 1, "days": 0.3, abroad: 1.5}, rules=[LOT], added=[abroad]).diagnose()
    assert [(one["statement"], one["exceptions"]) for one in findings["rules"]] == [(LOT, 0)]
    assert [one["feature"] for one in findings["features"]] == [abroad]


@pytest.mark.slow
@pytest.mark.parametrize("rules", [[LOT], []])
def test_a_large_model_takes_three_solves_of_each_plan_at_most(write, monkeypatch, rules):
    result, solves, maximise = purchases(write, {"price": 1, "days": 0.3}, rules=rules), [], MilpOracle.maximise
    monkeypatch.setattr(judge, "CONTRAST", replace(CONTRAST, large=4))
    monkeypatch.setattr(MilpOracle, "maximise", lambda *given: solves.append(1) or maximise(*given))
    findings = result.diagnose()
    assert [one["statement"] for one in findings["rules"]] == rules
    assert 40 <= len(solves) <= 3 * 40 and "The model is large" in findings["notices"][0]


@pytest.mark.slow
def test_a_roster_gets_its_three_rules_from_its_tables():
    (roles, period, bindings), folder = JOBS["roster"], CASES / "jobs/roster"
    options = {"model": folder / "model.py", "map": roles, "bind": bindings, "period": period}
    results = learn_in_memory(folder, "model", None, **options)
    diagnosis = Diagnosis(
        results.objective(), len(log := results._storage.log), lambda rounds: [log[t - 1] for t in rounds]
    )
    assert {one.statement for one in diagnosis.findings(lambda finding: finding.rank == 3).rules} == {
        "a[employee,date,N] + a[employee,date+1,E] <= 1 for employee, date",
        "a[employee,date,N] + a[employee,date+1,L] <= 1 for employee, date",
        "run(a[employee,date,*], date) <= 4 for employee",
    }


@pytest.mark.slow
def test_a_rule_that_costs_nothing_is_found_and_adopted(store, cli):
    folder = CASES / "ties-hide-rule"
    store.create("p", "model", model=folder / "model.py").ingest(folder / "log.jsonl")
    cli("learn p")
    assert "a[i,t,N] + a[i,t+1,E] <= 1 for i, t" in cli("diagnose p --adopt", text=True)
    for plan in cli(["recommend", "p", folder / "next.jsonl"])["recommendations"]:
        nights = [name[2:-1].split(",") for name in plan["chosen"] if name.endswith("N]")]
        assert nights and not any(f"a[{n},{int(d) + 1},E]" in plan["chosen"] for n, d, _ in nights)


ROLLING = """
import pyomo.environ as pyo
SENSE = "min"
def build(p):
    m, weeks = pyo.ConcreteModel(), sorted(p["price"])
    m.make = pyo.Var(weeks, bounds=(0, 40))
    m.need = pyo.Constraint(expr=sum(m.make.values()) >= p["need"])
    m.features = {name: sum(p[name][t] * m.make[t] for t in weeks) for name in ("price", "wear")}
    return m
"""


@pytest.mark.slow
def test_a_frozen_first_period_is_found_without_the_flag_and_adopted_with_it(write):
    rng, log, plan = np.random.default_rng(0), [], {}
    for t in range(30):
        weeks = [str(date(2026, 1, 5) + timedelta(weeks=t + k)) for k in range(4)]
        price, wear, need = rng.uniform(1, 5, 4), rng.uniform(1, 5, 4), int(rng.integers(50, 110))
        # The first week stays as it was planned, and the cheapest others fill the need.
        plan = {weeks[0]: plan.get(weeks[0], 0)}
        for k in np.argsort((price + 0.5 * wear)[1:]) + 1:
            plan[weeks[k]] = min(40, need - sum(plan.values()))
        params = {
            "need": need,
            "price": dict(zip(weeks, price, strict=True)),
            "wear": dict(zip(weeks, wear, strict=True)),
        }
        chosen = {f"make[{week}]": amount for week, amount in plan.items()}
        log.append(Decision(str(t), params, chosen, datetime(2026, 1, 2, tzinfo=UTC) + timedelta(weeks=t)))
    results = learn_in_memory(log, "model", None, model=write("m.py", ROLLING))
    (loop := MemoryLoop(results._storage, results._memory())).go(most=1)
    assert re.fullmatch(r"make\[(\w+)\] = previous.make\[\1\] for \1 where \1 = first", loop.steps[0].subject)
    assert loop.family().uses_history and loop.steps[0].gain.match > 0.8
