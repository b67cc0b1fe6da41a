"""Planners who err entry by entry: the solutions next to a plan, and the answers that stand in for it."""

import json
import runpy
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from library_sources import family_of
from support import ROOT
from tacitly import Decision
from tacitly.families.user import neighbours
from tacitly.inference.noise import ByEntry, Misplacing
from tacitly.inference.pools import Pools
from tacitly.inference.tuning import NEIGHBOURS
from tacitly.learners.base import Query
from tacitly.oracles.base import Solver
from tacitly.oracles.program import linear_program
from tacitly.replay.loop import Replay, replayed
from tacitly.replay.rivals import Question
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.simulate.experts import decide
from tacitly.simulate.flaws import Flaws
from tacitly.store import prefetched
from tacitly.store.database import locate

DESKS = """\
import pulp

def build(params):
    m, traits = pulp.LpProblem("desks", pulp.LpMaximize), params["traits"]
    people, desks = range(len(traits[0])), range(len(traits[0][0]))
    x = {(i, j): m.add_variable(f"x_{i}_{j}", cat="Binary") for i in people for j in desks}
    crowded = [m.add_variable(f"crowded_{j}", 0, 0) if params["slack"] else 0 for j in desks]
    for i in people:
        m += pulp.lpSum(x[i, j] for j in desks) == 1
    for j in desks:
        m += pulp.lpSum(x[i, j] for i in people) <= 1 + crowded[j]
    features = {name: pulp.lpDot(sum(own, []), list(x.values())) for name, own in zip("abc", traits)}
    return {"model": m, "features": features, "variables": {"x": x}}
"""
TASTES = np.array([0.6, -0.3, 0.15])


def seatings(count, slack=False):
    """The planner also weighs what the model does not know, and that matters more than all that it does."""
    rng, family, log = np.random.default_rng(0), family_of(DESKS), []
    for k in range(count):
        traits = rng.standard_normal((3, 12, 16)).round(2)
        seats = linear_sum_assignment(np.tensordot(TASTES, traits, 1) + rng.standard_t(5, (12, 16)), maximize=True)
        plan = {f"x[{i},{j}]": 1 for i, j in zip(*seats, strict=True)}
        log.append(Decision(str(k), {"traits": traits.tolist(), "slack": slack}, plan))
        family.tidy(log[-1])
    return family, log


def portfolios(count):
    path, rng = ROOT / "benchmarks/models/portfolio.py", np.random.default_rng(0)
    family, model = family_of(path.read_text()), runpy.run_path(str(path))
    situations = [(model["draw"](rng), model["TRUTH"]) for _ in range(count)]
    return family, decide(family, situations, rng, flaws=Flaws(misplaced=0.2)), model["TRUTH"]


def setup_of(family, log):
    return make_setup(family, log, Settings(learner="likelihood"), len(log))


@pytest.mark.parametrize("seed", range(20))
def test_the_moves_are_those_that_keep_every_constraint(seed):
    rng = np.random.default_rng(seed)
    matrix, x = rng.integers(-1, 3, (4, 10)) * (rng.random((4, 10)) < 0.3), rng.integers(0, 3, 10).astype(float)
    lower, upper = matrix @ x - rng.integers(0, 3, 4), matrix @ x + rng.integers(0, 3, 4)
    program = linear_program(sparse.csr_array(matrix.astype(float)), lower, upper, np.zeros(10), np.full(10, 2.0))
    program, unit = replace(program, integer=np.ones(10, bool)), np.eye(10)
    found = {(j, k) for j, places in neighbours.moves(program, x, np.ones(10, bool), rng) for k in places.tolist()}
    moved = {(j, k): x - unit[j] + unit[k] for j in range(10) for k in range(10) if j != k}
    keeps = {move for move, y in moved.items() if (lower <= matrix @ y).all() and (matrix @ y <= upper).all()}
    assert found == {move for move in keeps if moved[move].min() >= 0 and moved[move].max() <= 2} != set()


def test_the_nearest_answer_stands_in_only_for_a_plan_that_is_beaten_and_was_never_given():
    overlaps = np.array([np.nan, 0.4, 0.8, 1.0, 0.9, np.nan, 0.9])
    own = np.array([True, False, False, True, False, True, False])
    pools = Pools(np.array([[0.0], [3], [2], [0], [5], [7], [6]]), np.array([1, 1, 1, 2, 2, 3, 3]), own, overlaps)
    meant = pools.as_meant(np.ones(1))
    assert meant.features[:, 0].tolist() == [2, 3, 0, 5, 7, 6] and meant.own.tolist() == [True, False] * 3


@pytest.mark.slow
@pytest.mark.parametrize("slack", [False, True], ids=["by moves", "by solving parts"])
def test_the_iterates_settle_where_plans_are_far_from_any_optimum(slack):
    family, log = seatings(60, slack)
    replay = Replay(family, setup_of(family, log))
    list(replay.play_all(log[:40]))
    for decision in log[40:]:
        replay.play([decision])
        weights = replay.space.to_user(replay.learner.weights)
        assert weights @ TASTES / np.linalg.norm(weights) / np.linalg.norm(TASTES) > 0.97
    likelihood, estimate = replay.learner.played_fit
    assert estimate.noise is ByEntry and likelihood.pools.offsets.any() == slack


@pytest.mark.slow
def test_misplaced_entries_do_not_bend_the_weights():
    family, log, truth = portfolios(60)
    replay = replayed(family, setup_of(family, log), log)
    ratios = replay.space.to_user(replay.learner.weights) / [truth[name] for name in replay.space.names]
    assert replay.learner.played_fit[1].noise is Misplacing and ratios / ratios[0] == pytest.approx(1, abs=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(("logged", "noise"), [(seatings, ByEntry), (portfolios, Misplacing)])
def test_both_resume_exactly(logged, noise, monkeypatch):
    monkeypatch.setattr("tacitly.learners.pooled.by_entry.NEIGHBOURS", replace(NEIGHBOURS, most_values=2500))
    family, log, *_ = logged(34)
    whole = replayed(family, setup := setup_of(family, log), log[:22])
    resumed = Replay(family, setup, state=whole.state())
    resumed.recall(lambda rounds: [log[t - 1] for t in rounds])
    for decision in log[22:]:
        whole.play([decision])
        resumed.play([decision])
        assert np.array_equal(whole.learner.weights, resumed.learner.weights)
    assert resumed.learner.played_fit[1].noise is noise and resumed.learner.by_entry.neighbours.features.size <= 2500


def test_a_plan_that_ties_with_the_answer_is_not_far_from_it():
    """Two nurses can swap their shifts on any day, which changes no feature."""
    folder = ROOT / "tests/cases/ties-hide-rule"
    family = family_of((folder / "model.py").read_text(), terms=True)
    lines = map(json.loads, (folder / "log.jsonl").read_text().splitlines()[:8])
    log = [Decision(one["decision"], one["params"], one["chosen"]) for one in lines]
    for decision in log:
        family.tidy(decision)
    space = setup_of(family, log).space
    questions = [Question(family, decision, Solver(), space) for decision in log]
    tied = [one for one in questions if (outcome := one.ask(space.start)).match and outcome.overlap < 1]
    assert {one.pool(space.start)[-1].overlap for one in tied} == {1}


def test_an_answer_that_was_solved_ahead_keeps_its_overlap(shop):
    family, log, _ = portfolios(1)
    space = setup_of(family, log).space
    pool, run = Question(family, log[0], Solver(), space).pool(-space.start), shop.learn(background=True).id
    with locate().begin() as connection:
        prefetched.add(connection, run, [(Query(0, 1, 1, space.start), pool)])
        expert, rival = prefetched.read(connection, run)[0]
    assert np.isnan(expert.overlap) and rival.overlap == pool[1].overlap < 1


@pytest.mark.slow
def test_personal_weights_rest_on_the_neighbours_too():
    family, log = seatings(48)
    for decision in log[1::2]:
        # This planner has the opposite taste for the second trait.
        decision.expert, decision.params["traits"][1] = "b", (-np.array(decision.params["traits"][1])).tolist()
    for decision in log[::2]:
        decision.expert = "a"
    replay = replayed(family := family_of(DESKS, personal=True), setup_of(family, log), log)
    assert replay.learner.inner.played_fit[1].noise is ByEntry
    for expert, tastes in (("a", TASTES), ("b", TASTES * [1, -1, 1])):
        weights = replay.space.to_user(replay.learner.weights)[replay.space.of_expert(tuple("abc"), expert)]
        assert weights @ tastes / np.linalg.norm(weights) / np.linalg.norm(tastes) > 0.97


@pytest.mark.slow
def test_experts_who_misplace_alike_keep_the_weights_as_meant():
    plain, log, truth = portfolios(60)
    log = [replace(one, expert="ab"[k % 2]) for k, one in enumerate(log)]
    replay = replayed(family := family_of(plain.spec["source"], personal=True), setup_of(family, log), log)
    weights, names = replay.space.to_user(replay.learner.weights), tuple(truth)
    ratios = np.array([weights[replay.space.of_expert(names, expert)] for expert in "ab"]) / [*truth.values()]
    assert replay.learner.inner.played_fit[1].noise is Misplacing
    assert ratios / ratios[:, :1] == pytest.approx(1, abs=0.25)
