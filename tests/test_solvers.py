"""Solvers against enumeration, big Ms, failed solves, and weights that an oracle refuses."""

import itertools
import json
import re
import runpy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import tacitly
from support import ROOT
from tacitly import Decision, InputError, TacitlyError
from tacitly.families import load_family
from tacitly.learners import learner_names
from tacitly.objectives.evidence import Evidence
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import explain
from tacitly.oracles import highs
from tacitly.oracles.base import OutOfTime, Solver
from tacitly.records import from_json
from tacitly.replay.space import Space

CASES = ROOT / "tests/cases"
programs = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/programs.py")))
both_solvers = pytest.mark.parametrize("solver", ["cbc", "highs"])


def best(source, sense, params, profits, solver):
    family = load_family("model", {"filename": "m.py", "source": source, "sense": sense})
    return profits @ family.case(Decision("d", params), Solver(solver)).best(profits).features


@both_solvers
def test_seeded_programs_agree_with_enumeration(solver):
    assert programs.disagreements(range(150), solver) == []


@both_solvers
def test_preprocessing_does_not_cut_off_the_optimum(solver):
    source, profits = (CASES / "cbc-preprocess/m.py").read_text(), np.array([-1.9, -0.55, 0.06, 0.49, -1.28])
    assert best(source, "max", {}, profits, solver) == pytest.approx(-18.99)


@both_solvers
@pytest.mark.parametrize("factor", [1e-11, 1e-6, 1e12])
def test_the_units_of_a_row_change_no_optimum(solver, factor):
    for seed in range(10):
        program, profits = programs.draw(seed)
        scaled = {name: getattr(program, name) * factor for name in ("matrix", "row_lower", "row_upper")}
        scaled["matrix"] = sparse.csr_array(scaled["matrix"])
        ours = programs.solved(replace(program, **scaled), profits, solver)
        assert ours == pytest.approx(programs.enumerated(program, profits))


LOTS = (CASES / "big-m/lots.py").read_text()


@both_solvers
def test_a_big_m_gives_the_right_plan_and_a_warning_at_each_step(cli, solver):
    cli(["create", "lots", "--family", "model", "--model", CASES / "big-m/lots.py"])
    loaded = cli(["ingest", "lots", CASES / "big-m/log.csv"])
    learned = cli(f"learn lots --learner fixed --guess setups=20.5 --guess stock=1 --solver {solver}")
    with pytest.warns(UserWarning, match=r"Badly scaled: link\[0\]"):
        [plan] = tacitly.connect().problem("lots").run().recommend(CASES / "big-m/new.csv")
    assert [plan["chosen"].get(f"make[{t}]", 0) for t in range(4)] == [22, 0, 19, 22]
    for result in (loaded, learned):
        assert any("Badly scaled: link[0], link[1]" in notice for notice in result["notices"])


@both_solvers
@pytest.mark.parametrize("big", ["1e6", "1e9", "1e12"])
@pytest.mark.parametrize("link", ["m.make[t]<=M*m.on[t]", "M*m.on[t]-m.make[t]>=0", "m.make[t]/M<=m.on[t]"])
def test_lot_sizes_under_a_big_m_against_all_setups(solver, big, link):
    source, rng = LOTS.replace("1e9", big).replace("m.make[t]<=M*m.on[t]", link), np.random.default_rng(0)
    for size in (1, 1, 1, 1000):
        demand, setup = rng.integers(1, 30, 4) * size, rng.uniform(5, 60) * size
        costs = []
        for on in itertools.product([1], *[(0, 1)] * 3):
            made_in = np.maximum.accumulate(np.arange(4) * on)
            costs.append(setup * sum(on) + demand @ (np.arange(4) - made_in))
        assert -best(source, "min", {"d": demand.tolist()}, -np.array([setup, 1]), solver) == pytest.approx(min(costs))


JOBS = """\
import itertools
import pyomo.environ as pyo
def build(p):
    m, jobs, M = pyo.ConcreteModel(), range(4), 1e9
    m.start = pyo.Var(jobs, bounds=(0, None))
    m.first = pyo.Var(list(itertools.combinations(jobs, 2)), domain=pyo.Binary)
    m.apart = pyo.ConstraintList()
    for (i, j), first in m.first.items():
        m.apart.add(m.start[i] + p["hours"][i] <= m.start[j] + M * (1 - first))
        m.apart.add(m.start[j] + p["hours"][j] <= m.start[i] + M * first)
    m.features = pyo.Expression(jobs, rule=lambda m, j: m.start[j])
    return m
"""


@both_solvers
def test_a_schedule_under_a_big_m_against_all_orders(solver):
    rng = np.random.default_rng(1)
    for _ in range(5):
        hours, weights = rng.integers(1, 9, 4), rng.uniform(1, 5, 4)
        orders = map(list, itertools.permutations(range(4)))
        least = min(weights[order] @ (np.cumsum(hours[order]) - hours[order]) for order in orders)
        assert -best(JOBS, "min", {"hours": hours.tolist()}, -weights, solver) == pytest.approx(least)


def test_a_big_m_excuses_no_logged_plan(write):
    plan = {f"start[{j}]": j for j in range(4)} | {f"first[{i},{j}]": 1 for i, j in itertools.combinations(range(4), 2)}
    with pytest.raises(InputError, match=r"apart\[\d+\] is broken by"):
        tacitly.learn([Decision("d", {"hours": [5] * 4}, plan)], "model", model=write("m.py", JOBS + "SENSE = 'min'"))


BLEND = """\
import pyomo.environ as pyo
SENSE, KNOWN = "min", ["all >= 0"]
def build(p):
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(["a", "b"], bounds=(0, 100))
    m.enough = pyo.Constraint(expr=p["strength"] * m.buy["a"] + 2.5 * m.buy["b"] >= p["strength"])
    m.features = pyo.Expression(["a", "b"], rule=lambda m, name: m.buy[name])
    return m
"""


@pytest.fixture
def explained(store, write):
    """The log shows that a costs between 1.2 and 1.6 times as much as b."""
    problem = store.create("buy", "model", model=write("blend.py", BLEND))
    plans = {k: {"buy[a]": 1} if k > 3 else {"buy[b]": k / 2.5} for k in (1, 2, 3, 4, 5, 7)}
    problem.ingest([Decision(str(k), {"strength": k}, plan) for k, plan in plans.items()])
    problem.learn()


def fail_where(monkeypatch, condition):
    """HiGHS itself then reports a solve error."""
    monkeypatch.setattr(
        highs.highspy.Highs,
        "getModelStatus",
        lambda self, real=highs.highspy.Highs.getModelStatus: (
            (self.clearSolver(), highs.highspy.HighsModelStatus.kSolveError)[1] if condition(self) else real(self)
        ),
    )


def test_ranges_are_open_where_their_solve_fails(explained, cli, monkeypatch):
    # The model has one row, and the programs for the ranges have more.
    fail_where(monkeypatch, lambda model: model.getNumRow() > 1 and model.getLp().col_cost_[0] > 0)
    a, b = cli("explain buy")["ranges"]
    assert a["high"] is None and not a["determined"]
    assert a["low"] / b["high"] == pytest.approx(1.2)


def test_the_ranges_on_which_highs_fails_from_a_warm_start():
    """The cuts are those of the log beside them, which takes over a minute to learn and examine."""
    stored = json.loads((CASES / "explain-solve-error/evidence.json").read_text())
    family = load_family("model", {"filename": "model.lp"})
    objective = Objective(family, Space.from_json(stored["space"]), np.array(stored["vector"]), "last", Solver())
    ranges = explain(objective, from_json(Evidence, stored["evidence"])).ranges
    assert len(ranges) == 20
    for entry in ranges:
        assert entry.low is None or entry.low <= entry.weight
        assert entry.high is None or entry.high >= entry.weight


def test_one_decision_that_cannot_be_solved_loses_no_explanation(explained, cli, monkeypatch):
    fail_where(monkeypatch, lambda model: list(model.getLp().row_lower_) == [7])
    result = cli("explain buy --unit b")
    assert [(entry["decision"], entry["alternative"]) for entry in result["surprises"]] == [("7", None)]
    assert [result["trade_offs"][0][end] for end in ("low", "high")] == pytest.approx([1.2, 1.6])
    assert "Decision 7 could not be solved" in cli("explain buy", text=True)


def test_a_solvers_remedy_names_the_command_that_has_it(explained, cli, monkeypatch):
    fail_where(monkeypatch, lambda model: True)
    with pytest.raises(TacitlyError) as failure:
        tacitly.connect().problem("buy").run().recommend(Decision("n", {"strength": 1}))
    for message in (str(failure.value), str(OutOfTime("CBC", 1))):
        remedies = re.findall(r"(?:tacitly (\w+) )?(--[a-z-]+)", message)
        assert remedies and all(command and flag in cli([command, "--help"], text=True) for command, flag in remedies)


ARCS = pd.read_csv(CASES / "freed-arcs/net.csv")
PARKS = {"network": CASES / "freed-arcs/net.csv", "features": ["length", "park"], "know": ["park free"]}
TRIPS = CASES / "freed-arcs/trips.csv"


def assert_no_negative_cost(weights):
    costs = weights[["length", "park"]].to_numpy() @ ARCS[["length", "park"]].to_numpy().T
    assert (costs.min(axis=1) >= -1e-9 * costs.max(axis=1)).all()


def test_a_freed_route_weight_is_learned(store, cli):
    """The trips were made with park / length = -0.5, and are shortest paths for any ratio from -0.75 to -0.42."""
    problem = store.create("parks", "route", **PARKS)
    problem.ingest(TRIPS)
    run = problem.learn()
    for weights in (
        run.weights(),
        cli("fit parks --save")["weights"],
        cli("fit parks --method subgradient")["weights"],
    ):
        assert -0.751 < weights["park"] / weights["length"] < -0.41
    [park] = run.trade_offs("length").to_dict("records")
    assert [park["low"], park["high"]] == pytest.approx([-0.75, -0.42], abs=0.01)
    with pytest.raises(InputError, match="guess gives an arc a negative cost"):
        problem.learn(guess={"length": 1, "park": -2})


@pytest.mark.parametrize("know", ["park free", "all free", "park <= 0"])
@pytest.mark.parametrize("learner", learner_names())
def test_no_learner_plays_a_negative_cost(write, learner, know):
    # Detours through parks pull the weights towards the limit.
    detours = "n00 n01 n11 n12 n13 n14 n24\nn00 n10 n20 n21 n22\nn01 n02 n03 n13 n14 n24\n" * 5
    log = write("trips.csv", TRIPS.read_text() + detours)
    result = tacitly.learn(log, "route", learner=learner, **PARKS | {"know": [know]})
    assert_no_negative_cost(result.iterates())
    assert_no_negative_cost(pd.DataFrame([result.weights(policy) for policy in ("last", "average", "best")]))


@pytest.mark.parametrize("learner", ["auto", "ogd", "mwu", "ftl"])
def test_freed_arcs_with_weights_of_their_own(learner):
    result = tacitly.learn(TRIPS, "route", network=PARKS["network"], know="all free", learner=learner)
    assert result.iterates().min().min() >= -1e-9


@pytest.mark.parametrize("learner", ["auto", "ogd"])
def test_a_context_may_lower_a_cost_but_not_below_zero(write, learner):
    network = write("net.csv", "arc,from,to,road,wood\nroad,a,b,10,0\nwood,a,b,0,10\n")
    log = [Decision(str(t), {"context": {"sun": t % 5}}, ["wood" if t % 5 > 1 else "road"]) for t in range(60)]
    options = {"features": ["road", "wood"], "context": ["sun"], "know": ["all free"], "learner": learner}
    result = tacitly.learn(log, "route", network=network, **options)
    played = result.iterates()
    for name, sun in itertools.product(("road", "wood"), range(5)):
        assert (played[name] + sun * played[f"{name} | sun"]).min() >= -1e-9
    assert result.weights()["wood | sun"] < 0
    with pytest.warns(UserWarning, match="would make an arc's cost negative"):
        far = result.recommend(Decision("n", {"origin": "a", "destination": "b", "context": {"sun": 900}}))
    assert far[0]["chosen"] == ["wood"]


TRADE = """\
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.make, m.buy, m.sell = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.balance = pyo.Constraint(expr=p["yield"] * m.make + m.buy - m.sell == p["need"])
    m.cost = pyo.Objective(expr=9 * m.make + 5 * m.buy - 4 * m.sell)
    return m
"""


@pytest.mark.parametrize("learner", ["auto", *learner_names()])
def test_no_learner_plays_weights_that_leave_a_model_unbounded(write, learner):
    """Making costs 4, buying 5, and selling earns 4.9. Were it to earn more than 5, no plan would be best."""
    rng, log = np.random.default_rng(0), []
    for t in range(25):
        rate, need = round(rng.uniform(0.5, 1.2), 2), int(rng.integers(1, 4))
        make = 10 if 4.9 * rate > 4 else need / rate if 5 * rate > 4 else 0
        plan = {"make": make, "buy": max(need - rate * make, 0), "sell": max(rate * make - need, 0)}
        log.append(Decision(str(t), {"yield": rate, "need": need}, plan))
    result = tacitly.learn(log, "model", model=write("trade.py", TRADE), learner=learner)
    played = result.iterates()
    assert (played["buy"] + played["sell"] >= -1e-9 * played.abs().max(axis=1)).all()
    assert learner != "auto" or result.rounds()["match"][-10:].mean() >= 0.9
