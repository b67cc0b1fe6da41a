"""Trips from arc to arc, and the sum over all routes, against the enumeration of walks."""

import numpy as np
import pandas as pd
import pytest

import tacitly
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.oracles.base import Solver
from tacitly.replay.loop import Replay
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.simulate.experts import decide


def town(size):
    """A square grid of two-way streets. The node 12 lies at x = 1, y = 2."""
    points = [(x, y) for x in range(size) for y in range(size)]
    ends = [(p, q) for p in points for q in points if abs(p[0] - q[0]) + abs(p[1] - q[1]) == 1]
    network = pd.DataFrame([(f"{p[0]}{p[1]}", f"{q[0]}{q[1]}", 1.0) for p, q in ends], columns=["from", "to", "cost"])
    nodes = pd.DataFrame([(f"{x}{y}", 1000 * x, 1000 * y) for x, y in points], columns=["node", "x", "y"])
    return {"network": network, "nodes": nodes}


def family_of(size, **options):
    return load_family("route", Definition(**town(size), **options).spec("route", Reading()))


def trip(family, *nodes):
    decision = Decision("d", {}, [f"{a}-{b}" for a, b in zip(nodes, nodes[1:], strict=False)])
    family.tidy(decision)
    return decision


def test_turns_are_counted_by_kind():
    family = family_of(3, ends="arcs")
    case = family.case(trip(family, "00", "10", "20", "21", "11", "12", "11"), Solver())
    counted = dict(zip(case.features, case.observed(np.zeros(0)), strict=True))
    assert [counted[name] for name in ("left turns", "right turns", "U-turns", "10-20")] == [2, 1, 1, 1]
    assert len(counted) == 24 + 3


@pytest.mark.parametrize(("u_turn", "route"), [(1, ["00-10", "10-00"]), (9, None)])
def test_a_trip_may_revisit_a_node(u_turn, route):
    guess = {"all": 1, "left turns": 0.1, "right turns": 0.2, "U-turns": u_turn}
    log = [Decision("d", {}, ["00-10", "10-00"])]
    result = tacitly.learn(log, "route", ends="arcs", learner="fixed", guess=guess, **town(3))
    [plan] = result.recommend(Decision("n", {"origin": "00-10", "destination": "10-00"}))
    assert plan["chosen"] == (route or ["00-10", "10-20", "20-21", "21-11", "11-10", "10-00"])
    with pytest.raises(InputError, match="a trip's ends are arcs"):
        result.recommend(Decision("n", {"origin": "00", "destination": "10"}))


@pytest.mark.parametrize("options", [{}, {"turns": True}, {"ends": "arcs"}, {"ends": "arcs", "turns": True}])
def test_the_sum_is_that_of_all_walks(options):
    family = family_of(2, **options)
    decision = trip(family, "00", "10", "11")
    case, arc_ends = family.case(decision, Solver()), "ends" in options
    profits = -np.random.default_rng(0).uniform(1.5, 3, len(case.features))
    walks, growing = [], [["00", "10"]] if arc_ends else [["00"]]
    for _ in range(11):
        growing = [
            [*walk, node] for walk in growing for node in (("10", "01") if walk[-1] in ("00", "11") else ("00", "11"))
        ]
        done = [walk for walk in growing if walk[-2:] == ["10", "11"] or (walk[-1] == "11" and not arc_ends)]
        walks += done
        # With turns, the end is a place beside the node, and a walk may pass the node before it.
        growing = growing if options == {"turns": True} else [walk for walk in growing if walk not in done]
    features = np.array([family.case(trip(family, *walk), Solver()).observed(profits) for walk in walks])
    chances = np.exp(features @ profits) / np.exp(features @ profits).sum()
    summed = case.summed([case, case], np.array([1.0, 2.0]), profits)
    assert summed.log_chances == pytest.approx([np.log(chances[walks.index(["00", "10", "11"])])] * 2, abs=1e-4)
    assert summed.score == pytest.approx(3 * (case.observed(profits) - chances @ features), abs=1e-3)


def drivers(count):
    family, rng = family_of(4, ends="arcs"), np.random.default_rng(0)
    arcs = family.spec["arcs"]
    truth = dict(zip(arcs, rng.uniform(0.5, 2, len(arcs)), strict=True)) | {"left turns": 1.5, "U-turns": 0.7}
    ends = [dict(zip(("origin", "destination"), rng.choice(arcs, 2).tolist(), strict=True)) for _ in range(count)]
    return family, decide(family, [(pair, truth) for pair in ends], rng, noise=0.15)


@pytest.mark.slow
def test_auto_learns_arcs_and_turns_from_the_sum_and_a_revision_can_switch_the_ends(store):
    problem = store.create("town", "route", **town(4))
    problem.ingest([Decision(one.id, {}, one.chosen) for one in drivers(600)[1]])
    between_nodes = problem.learn(learner="adaptive").report["heldout"]["policies"]["average"]["match"][0]
    problem.revise(ends="arcs")
    run = problem.learn()
    report, weights = run.report, run.weights()
    assert report["learner"] == "likelihood" and report["heldout"]["verdict"] == "better"
    assert report["heldout"]["policies"][report["policy"]]["match"][0] > max(0.75, between_nodes + 0.3)
    assert weights["left turns"] > 3 * weights["right turns"] and 0 < report["heldout"]["log_loss"] < 0.7
    expected, driven = np.array(list(run._run.flows("auto").values())).T
    assert np.abs(expected - driven).sum() < 0.1 * driven.sum()


def test_it_resumes_exactly_in_the_middle_of_a_batch():
    family, log = drivers(150)
    setup = make_setup(family, log, Settings(learner="likelihood"), 150)
    whole = Replay(family, setup)
    list(whole.play_all(log[:133]))
    resumed = Replay(family, setup, state=whole.state())
    resumed.recall(lambda rounds: [log[t - 1] for t in rounds])
    before = whole.learner.weights
    for replay in (whole, resumed):
        list(replay.play_all(log[133:]))
    assert np.array_equal(whole.learner.weights, resumed.learner.weights) and (before != whole.learner.weights).any()


def wanderers(count, seed):
    """Drivers who follow a recursive logit, drawn junction by junction from its dense sums."""
    family, rng = family_of(4), np.random.default_rng(seed)
    network, costs = family.network, rng.uniform(1.6, 3.2, 48)
    tails, heads = (np.array([network.nodes[node] for node in ends]) for ends in (network.tails, network.heads))
    steps = np.zeros((16, 16))
    steps[tails, heads] = np.exp(-costs)
    onward, log = np.linalg.inv(np.eye(16) - steps), []
    for t in range(count):
        (node, end), arcs = rng.choice(16, 2, replace=False), []
        while node != end:
            chances = (tails == node) * np.exp(-costs) * onward[heads, end]
            arcs.append(rng.choice(48, p=chances / chances.sum()))
            node = heads[arcs[-1]]
        log.append(Decision(str(t), {}, [network.arcs[a] for a in arcs]))
    return family, dict(zip(network.arcs, costs, strict=True)), log


@pytest.mark.slow
def test_ranges_from_the_curvature_hold_the_truth_and_allow_for_repeats(store):
    family, truth, log = wanderers(600, 0)
    repeated = [Decision(f"{one.id}-{k}", {}, one.chosen, expert=one.id) for k in range(4) for one in log[:150]]
    widths, ranges = [], []
    for k, decisions in enumerate((log, repeated)):
        problem = store.create(str(k), "route", **town(4))
        problem.ingest(decisions)
        ranges.append(problem.learn(learner="likelihood").ranges().set_index("feature").loc[list(truth)])
        widths.append(((ranges[-1]["high"] - ranges[-1]["low"]) / ranges[-1]["weight"]).median())
    # The truth, at the scale and with the shifts at the nodes that are nearest to the learned weights.
    free = np.column_stack([list(truth.values()), family.invariances(list(truth)).toarray().T])
    for own in ranges:
        true = free @ np.linalg.lstsq(free, own["weight"].to_numpy())[0]
        assert ((own["low"] <= true) & (true <= own["high"])).mean() >= 0.85
    assert widths[0] < 0.6 and widths[1] == pytest.approx(2 * widths[0], rel=0.25)
