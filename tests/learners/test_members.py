"""`--per`: a weight for each member of an index, drawn toward the common one."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import approx_fprime, linear_sum_assignment

import tacitly
from library_sources import family_of
from tacitly import Decision
from tacitly.errors import InputError
from tacitly.families.features import features_of
from tacitly.inference.listed import WithMembers
from tacitly.objectives.ranges import trade_offs
from tacitly.oracles.base import Solver
from tacitly.replay.loop import Replay, replayed
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.runs.in_memory import run
from tacitly.runs.stages import Evaluating

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
JOBS = """\
import pyomo.environ as pyo
SENSE = "min"
def build(params):
    hours, m = params["hours"], pyo.ConcreteModel()
    person, job = list(hours), range(3)
    m.does = pyo.Var(person, job, bounds=(0, 1))
    m.done = pyo.Constraint(job, rule=lambda m, j: sum(m.does[:, j]) == 1)
    m.busy = pyo.Constraint(person, rule=lambda m, p: sum(m.does[p, :]) <= 1)
    cost = sum(hours[p][j] * m.does[p, j] for p in person for j in job)
    m.cost = pyo.Objective(expr=cost)
    return m
"""
RATES = {"ann": 1.0, "bob": 2.0, "cy": 0.5, "di": 1.0}
ALIKE = dict.fromkeys(RATES, 1.0)


def assignments(count, rates=RATES, seed=0, noise=0.0):
    rng, log = np.random.default_rng(seed), []
    for k in range(count):
        hours = rng.uniform(2, 20, (len(rates), 3)).round(2)
        costs = hours * np.array([*rates.values()])[:, None] * np.exp(noise * rng.standard_normal(hours.shape))
        plan = {f"does[{list(rates)[p]},{j}]": 1 for p, j in zip(*linear_sum_assignment(costs), strict=True)}
        log.append(Decision(f"{seed}-{k}", {"hours": dict(zip(rates, hours.tolist(), strict=True))}, plan))
    return log


def prepared(log, source=JOBS, **spec):
    family = family_of(source, **spec)
    for decision in log:
        family.tidy(decision)
    return family, make_setup(family, log, Settings(learner="likelihood"), len(log))


def learned(log, source=JOBS, **options):
    Path("jobs.py").write_text(source)
    return tacitly.learn(log, "model", model="jobs.py", **{"holdout": 0} | options)


def same_plans(result, log):
    found = result.recommend([replace(one, chosen=None) for one in log])
    return np.mean([own["chosen"] == one.chosen for own, one in zip(found, log, strict=True)])


@pytest.mark.parametrize(
    ("per", "member", "entries"),
    [
        (["does=person"], "person=bob", [(1, 0), (1, 1), (1, 2)]),
        (["does=2"], "job=1", [(0, 1), (1, 1), (2, 1), (3, 1)]),
        (["does=PERSON", "does=job"], "job=2, person=cy", [(2, 2)]),
    ],
)
def test_a_members_feature_is_its_part_of_the_term(per, member, entries):
    family, setup = prepared(log := assignments(1), terms=True, per=per)
    case, x = ScaledCase(family, log[0], Solver(), setup.space).case, np.random.default_rng(0).random((4, 3))
    features, costs = (
        dict(zip(case.features, case.measure(x.ravel()), strict=True)),
        x * [*log[0].params["hours"].values()],
    )
    assert features[f"does | for {member}"] == pytest.approx(sum(costs[at] for at in entries))
    assert features["does"] == 0 and sum(features.values()) == pytest.approx(costs.sum())


def test_a_members_name_is_read_back():
    names = ["a", "a | rain", "a | for p=x | y", "a | for p=x | y | rain", "b | for ever"]
    assert [(one.base, one.member, one.context) for one in features_of(names)][2:] == [
        ("a", "p=x | y", None),
        ("a", "p=x | y", "rain"),
        ("b | for ever", None, None),
    ]
    assert [one.name for one in features_of(names)] == names


@pytest.mark.parametrize("sign", ["all >= 0", "all free"])
def test_the_priors_slope_is_that_of_its_value(sign):
    source = JOBS.replace("m.cost = pyo.Objective(expr=cost)\n    return m", FEATURES)
    prior = prepared(assignments(2), source, per=["cost=person", "cost=job"], statements=[sign])[1].space.prior()
    point, penalty = np.random.default_rng(0).uniform(0.5, 2, len(prior.start)), WithMembers(prior)
    assert penalty.derivatives(point)[0] == pytest.approx(approx_fprime(point, penalty.value, 1e-7), abs=1e-3)


FEATURES = 'return {"model": m, "features": {"cost": cost, "first": sum(m.does["ann", :])}}'


@pytest.mark.slow
def test_a_single_term_becomes_learnable():
    log, unseen = assignments(50), assignments(40, seed=1)
    result = learned(log, per="does=person")
    weights = result.weights()
    ratios = [weights[f"does | for person={name}"] / weights["does | for person=ann"] for name in RATES]
    assert ratios == pytest.approx([*RATES.values()], rel=0.15) and weights["does"] == 1
    assert same_plans(result, unseen) >= 0.9 > 0.6 > same_plans(learned(log), unseen)


@pytest.mark.slow
def test_a_single_weight_may_have_the_other_sign():
    source = JOBS.replace(
        "m.cost = pyo.Objective(expr=cost)\n    return m", 'return {"model": m, "features": {"gain": -cost}}'
    )
    result = learned(assignments(40), source, per="gain=person")
    assert max(result.weights().values()) < 0 and same_plans(result, assignments(30, seed=1)) >= 0.85


@pytest.mark.slow
def test_without_differences_the_weights_are_those_without_the_flag():
    source = JOBS.replace("m.cost = pyo.Objective(expr=cost)\n    return m", FEATURES)
    log = assignments(40, ALIKE, noise=0.1)
    plain, flagged = learned(log, source).weights(), learned(log, source, per="cost=person")
    assert flagged.weights() == pytest.approx(plain | {f"cost | for person={name}": plain["cost"] for name in ALIKE})
    assert any("all have the common weight" in notice for notice in flagged.report["notices"])


@pytest.mark.slow
def test_a_replay_resumes_exactly_while_new_members_come():
    log = assignments(16) + assignments(10, RATES | {"ed": 3.0}, seed=1)
    family, setup = prepared(log[:8], terms=True, per=["does=person"])
    for decision in log:
        family.tidy(decision)
    whole = replayed(family, setup, log[:12])
    for decision in log[12:]:
        resumed = Replay(family, setup, state=whole.state())
        resumed.recall(lambda rounds: [log[t - 1] for t in rounds])
        whole.play([decision]), resumed.play([decision])
        assert np.array_equal(whole.learner.apart.weights, resumed.learner.apart.weights)
        assert np.array_equal(whole.learner.weights, resumed.learner.weights)
    assert whole.learner.differ and whole.space.names[-1] == "does | for person=ed"


@pytest.mark.slow
def test_context_rules_and_history_go_with_it():
    rainy = RATES | {"bob": 0.5, "cy": 2.0}
    pairs = zip(assignments(40, RATES), assignments(40, rainy, seed=1), strict=True)
    log = [replace(one, params=one.params | {"rain": wet}) for pair in pairs for wet, one in enumerate(pair)]
    options = {"per": "does=person", "context": "rain", "rule": "sum(does[ann,*]) <= 1", "history": True}
    result = learned(log[:60], **options)
    assert {"does | for person=bob | rain", "does: departure from the usual"} <= result.weights().keys()
    assert same_plans(result, [replace(one, id=f"new {one.id}") for one in log[60:]]) >= 0.7


def test_a_quadratic_term_is_taken_apart_unless_it_ties_members():
    squares = "sum(sum(m.does[p, :]) ** 2 for p in person)"
    source = JOBS.replace(
        "m.cost = pyo.Objective(expr=cost)\n    return m", FEATURES.replace('sum(m.does["ann", :])', squares)
    )
    family, setup = prepared(log := assignments(1), source, per=["first=person"])
    case, x = ScaledCase(family, log[0], Solver(), setup.space).case, np.random.default_rng(0).random((4, 3))
    assert case.measure(x.ravel())[1:] == pytest.approx([0, *x.sum(axis=1) ** 2])
    with pytest.raises(InputError, match="multiplies the variables of different members"):
        prepared(log, source, per=["first=job"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per": "does"}, "Write TERM=INDEX"),
        ({"per": [3]}, "Write TERM=INDEX"),
        ({"per": "dos=person"}, r"no term 'dos'\. Did you mean 'does'"),
        ({"per": "does=week"}, r"person \(ann, bob, cy, …\), job \(0, 1, 2\); or give a position from 1 to 2"),
        ({"per": "does=3"}, "no index '3'"),
        ({"per": "does=0"}, "no index '0'"),
        ({"per": "does=1", "personal": True}, "cannot be combined"),
        ({"per": "does=1", "learner": "ogd"}, "Use likelihood, or auto"),
    ],
)
def test_what_cannot_work_is_refused_with_the_choices(options, message):
    with pytest.raises(InputError, match=message):
        learned(assignments(2), **options)


def test_members_that_never_come_again_are_refused():
    log = [assignments(1, {f"p{k}_{j}": 1 for j in range(30)}, seed=k)[0] for k in range(7)]
    with pytest.raises(InputError, match="fewer than 200 members"):
        learned(log, per="does=1")


def test_an_lp_file_takes_a_position():
    Path("m.lp").write_text(
        "Minimize\n obj: 2 buy(a) + 3 buy(b)\nSubject To\n need: buy(a) + buy(b) >= 1\n"
        "Bounds\n 0 <= buy(a) <= 5\n 0 <= buy(b) <= 5\nEnd\n"
    )
    log = [Decision(str(k), {"rhs": {"need": 1 + k / 4}}, {"buy(a)": 0, "buy(b)": 1 + k / 4}) for k in range(10)]
    result = tacitly.learn(log, "model", model="m.lp", per="buy=1", holdout=0)
    assert 2 * result.weights()["buy | for index_1=a"] > 3 * result.weights()["buy | for index_1=b"]
    assert list(result.recommend(Decision("new", {"rhs": {"need": 2}}))[0]["chosen"].values()) == [2]


def explained(log):
    family, _ = prepared(log, terms=True, per=["does=person"])
    storage = run(family, log, Settings(learner="likelihood", holdout=0))
    storage.carry_out([Evaluating("final", 1, len(log))])
    return storage.objective(), storage.explanation


def test_the_gaps_are_those_of_the_reported_weights():
    objective, found = explained(log := assignments(12, noise=0.6))
    rates, gaps = np.array([[objective.weights()[f"does | for person={name}"]] for name in RATES]), {}
    for one in log:
        costs = rates * [*one.params["hours"].values()]
        own = sum(costs[p, j] for p, name in enumerate(RATES) for j in range(3) if one.chosen.get(f"does[{name},{j}]"))
        gaps[one.id] = 1 - costs[linear_sum_assignment(costs)].sum() / own
    usual = [gap for name, gap in gaps.items() if name not in found.precision.slips]
    assert found.precision.worst_gap == pytest.approx(max(gaps.values()), abs=1e-6) and max(gaps.values()) > 0.01
    assert found.precision.typical_gap == pytest.approx(np.mean(usual), abs=1e-6)


def test_a_member_that_the_log_says_little_of_keeps_its_sign_in_a_trade_off():
    objective, found = explained([*assignments(10), *assignments(1, RATES | {"ed": 1.0}, seed=1)])
    ed = next(one for one in trade_offs(objective, found, "does | for person=ann") if one.feature.endswith("=ed"))
    assert (ed.low, ed.high) == (0, None) and "sign" not in ed.sentence


def test_only_a_stored_statement_can_be_taken_back(store, cli, write):
    store.create("jobs", "model", model=write("jobs.py", JOBS), per="does=person").ingest(assignments(2))
    refusal = cli("revise jobs --per does=week", expect=2)
    assert "no index 'week'" in refusal and "Nothing was changed" in refusal and "--drop-per" not in refusal
    renamed = write("other.py", JOBS.replace("person", "worker"))
    assert "--drop-per does=person` takes it back" in cli(f"revise jobs --model {renamed}", expect=2)


@pytest.mark.slow
def test_from_the_finding_to_a_new_member_and_back(store, cli, write):
    problem = store.create("jobs", "model", model=write("jobs.py", JOBS))
    problem.ingest(assignments(50))
    problem.learn()
    assert "--per TERM=INDEX" in cli("weights jobs", text=True)
    assert "tacitly revise jobs --per does=person" in cli("diagnose jobs", text=True)
    cli("revise jobs --per does=person")
    assert cli("learn jobs")["learner"] == "likelihood"
    assert "for person=cy to" in cli("weights jobs", text=True)
    trades = cli(["explain", "jobs", "--unit", "does | for person=ann"])["trade_offs"]
    ends = {one["feature"].rpartition("=")[2]: (one["low"], one["high"]) for one in trades}
    assert all(0.5 * RATES[one] < ends[one][0] <= RATES[one] <= ends[one][1] < 2 * RATES[one] for one in ("bob", "cy"))
    assert not cli("diagnose jobs")["flags"]

    fit = cli("fit jobs --save")
    assert fit["explains"] and cli(f"weights jobs --run {fit['run']}")["weights"] == pytest.approx(
        {name: weight / fit["weights"]["does"] for name, weight in fit["weights"].items()}
    )
    # Ed has the common weight, which lies between Cy's and Bob's.
    hours = {"ann": [1, 99, 99], "di": [99, 1, 99], "bob": [99, 99, 9], "ed": [99, 99, 10], "cy": [99, 99, 30]}
    found = cli(f"recommend jobs {write('new.jsonl', json.dumps({'params': {'hours': hours}}))} --alternatives 2")
    assert "does[ed,2]" in found["recommendations"][0]["chosen"]
    assert "Never seen in the log: person=ed. Each gets the common weight." in found["notices"]

    problem.learn()
    problem.ingest(assignments(4, RATES | {"ed": 3.0}, seed=1))
    assert "does | for person=ed" in cli(f"weights jobs --run {cli('relearn jobs')['run']}")["weights"]
    assert "Choose from: does=person" in cli("revise jobs --drop-per stock", expect=2)
    cli("revise jobs --drop-per does")
    assert list(problem.learn().weights()) == ["does"]


@pytest.mark.slow
def test_members_move_with_a_common_weight_that_is_set_by_hand():
    objective = learned(assignments(20), per="does=person")._results.objective()
    before, bob = objective.weights(), "does | for person=bob"
    assert objective.changed({"does": 2, bob: 7}).weights() == pytest.approx(
        {k: 2 * v for k, v in before.items()} | {bob: 7}
    )


@pytest.mark.slow
def test_a_planner_who_only_errs_is_not_told_to_use_it():
    assert not learned(assignments(50, ALIKE, noise=0.3)).diagnose()["flags"]
