"""Personal weights, curves and large menus: each adds many weights, which must not swamp the few."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import tacitly
from support import ROOT
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.records import from_json, to_json
from tacitly.replay.loop import Replay
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.simulate.experts import decide

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def menus(count, value, options=3, seed=0, experts=1):
    """`value` takes the option's number, its cost and wait, and the expert's number."""
    rng, log = np.random.default_rng(seed), []
    for t in range(count):
        x, expert = rng.uniform(0, 4, (options, 2)).round(2), t % experts
        pick = int(np.argmax(value(np.arange(options), *x.T, expert) + 0.4 * rng.gumbel(size=options)))
        offered = {f"o{k}": {"cost": cost, "wait": wait} for k, (cost, wait) in enumerate(x.tolist())}
        log.append(Decision(str(t), {"options": offered}, f"o{pick}", expert=f"e{expert}"))
    return log


def match(result):
    return result.report["heldout"]["policies"][result.report["policy"]]["match"][0]


def learn(log, **options):
    return tacitly.learn(log, "choice", features=["cost", "wait"], **options)


def hurried_or_thrifty(option, cost, wait, expert):
    return -(2 * cost + 0.2 * wait if expert % 2 else 0.2 * cost + 2 * wait)


@pytest.mark.slow
def test_each_expert_gets_weights_and_a_stranger_the_common_ones(store, cli):
    problem = store.create("trips", "choice", features=["cost", "wait"])
    problem.ingest(menus(400, hurried_or_thrifty, experts=20))
    common = problem.learn()
    assert "personal" in [flag["flag"] for flag in common.diagnose()["flags"]]
    cli("revise trips --personal")
    run = problem.learn()
    weights = run.weights()
    ratios = [weights[f"cost | expert=e{k}"] / weights[f"wait | expert=e{k}"] for k in range(20)]
    assert match(run) > match(common) + 0.15 and np.median(ratios[1::2]) > 3 and np.median(ratios[::2]) < 1 / 3
    case = {"options": {"o0": {"cost": 1, "wait": 3}, "o1": {"cost": 3, "wait": 1}}}
    plans = run.recommend([Decision(name, case, expert=name) for name in ("e1", "e2")])
    assert [plan["chosen"] for plan in plans] == ["o0", "o1"]
    with pytest.warns(UserWarning, match="No personal weights for new"):
        assert run.recommend(Decision("n", case, expert="new")) == run.recommend(Decision("n", case))
    assert run.ranges()["feature"].tolist() == ["o0", "o1", "o2", "cost", "wait"] and run.diagnose()["flags"] == []
    rows = [line.split() for line in cli("weights trips", text=True).partition("cares less about\n")[2].splitlines()]
    assert len(rows) == 10 and all(more == ("wait", "cost")[int(name[1:]) % 2] for name, _, more, _ in rows)
    with pytest.raises(InputError, match="ogd has no personal weights"):
        problem.learn(learner="ogd")


@pytest.mark.slow
def test_experts_who_are_alike_lose_nothing_by_personal_weights():
    log = menus(400, lambda option, cost, wait, expert: -cost - wait, experts=20)
    assert match(learn(log, personal=True)) >= match(learn(log)) - 0.03


@pytest.mark.slow
def test_planners_of_a_model_get_weights_of_their_own():
    path, module = ROOT / "benchmarks/models/blending.py", {}
    exec(path.read_text(), module)
    family, rng = load_family("model", {"filename": "m.py", "source": path.read_text()}), np.random.default_rng(0)
    log = decide(family, [(module["draw"](rng), module["TRUTH"] | {"dust": (1, 6)[t % 2]}) for t in range(70)], rng)
    for t, decision in enumerate(log):
        decision.expert = "ab"[t % 2]
    weights = tacitly.learn(log, "model", model=path, personal=True).weights()
    ratios = [weights[f"dust | expert={name}"] / weights[f"price | expert={name}"] for name in "ab"]
    assert ratios == pytest.approx([1, 6], rel=0.35)


def long_waits_hurt(option, cost, wait, expert):
    return -cost - 4 * np.maximum(wait - 2, 0)


@pytest.mark.slow
def test_a_curve_is_suggested_learned_and_kept_monotone(store):
    problem = store.create("trips", "choice", features=["cost", "wait"], know="wait <= 0")
    problem.ingest(menus(700, long_waits_hurt))
    straight = problem.learn()
    assert [(flag["flag"], flag["column"]) for flag in straight.diagnose()["flags"]] == [("curved", "wait")]
    problem.revise(curved="wait")
    run = problem.learn()
    assert run.report["heldout"]["log_loss"] < straight.report["heldout"]["log_loss"] - 0.1
    points = pd.DataFrame(run._run.curves_of_columns("auto", run._run.explanation()))
    for _, curve in points.groupby("option"):
        value = curve["value"].to_numpy() / -run.weights()["cost"]
        assert (np.diff(value) < 1e-3).all() and (curve["low"] <= curve["value"]).all()
        assert np.interp([1.5, 3], curve["at"], value) == pytest.approx([0, -4], abs=1.3)
    with pytest.raises(InputError, match="There is no feature or context 'fare'"):
        problem.revise(curved="fare")


@pytest.mark.slow
def test_constants_do_not_swamp_a_large_menu_and_memory_is_linear():
    peaks = []
    for options in (150, 600):
        log = menus(30, lambda option, cost, wait, expert: -40 * cost - 10 * wait, options)
        tracemalloc.start()
        result = learn(log, holdout=0.3)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert match(result) > 0.6 and result.weights()["cost"] / result.weights()["wait"] == pytest.approx(4, rel=0.4)
    assert peaks[1] < 5 * peaks[0]


@pytest.mark.slow
def test_a_large_menu_still_learns_that_an_option_is_popular():
    result = learn(menus(300, lambda option, cost, wait, expert: -cost - 0.2 * wait + 1.5 * (option == 7), 40))
    constants = {
        name: weight / -result.weights()["cost"] for name, weight in result.weights().items() if name[0] == "o"
    }
    assert constants.pop("o7") - np.median(list(constants.values())) == pytest.approx(1.5, abs=0.6)


@pytest.mark.slow
@pytest.mark.parametrize(("spec", "options"), [({"personal": True}, 3), ({"curved": ["wait"]}, 3), ({}, 40)])
def test_they_resume_exactly(spec, options):
    family, log = (
        load_family("choice", {"features": ["cost", "wait"], **spec}),
        menus(70, hurried_or_thrifty, options, experts=6),
    )
    setup = make_setup(family, log, Settings(learner="likelihood"), 70)
    whole = Replay(family, setup)
    list(whole.play_all(log[:50]))
    resumed = Replay(family, from_json(type(setup), to_json(setup)), state=whole.state())
    resumed.recall(lambda rounds: [log[t - 1] for t in rounds])
    for replay in (whole, resumed):
        list(replay.play_all(log[50:]))
    assert np.array_equal(whole.learner.weights, resumed.learner.weights)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_large_menu_warns_only_of_what_is_really_new():
    log = menus(40, lambda option, cost, wait, expert: -40 * cost - 10 * wait, 200)
    result, cases = learn(log[:20]), [Decision(one.id, one.params) for one in log[20:]]
    assert len(result.recommend(cases)) == 20
    cases[0].params["options"]["o3"]["cost"] = 50
    with pytest.warns(UserWarning, match=r"cost\[o3\] is 50, against 0"):
        result.recommend(cases[0])


@pytest.mark.slow
def test_on_a_large_menu_the_weights_ranges_allow_the_range_of_their_ratio(store):
    problem = store.create("p", "choice", features=["cost", "wait"])
    problem.ingest(menus(30, lambda option, cost, wait, expert: -cost - 0.5 * wait, 100))
    result = problem.learn()
    ranges, ratio = result.ranges().set_index("feature"), result.trade_offs("cost").set_index("feature").loc["wait"]
    widest = ranges.low["wait"] / ranges.high["cost"] - ranges.high["wait"] / ranges.low["cost"]
    assert widest == pytest.approx(ratio.high - ratio.low, rel=0.25)


@pytest.mark.slow
def test_on_a_large_menu_a_single_feature_that_plays_no_part_has_zero_in_its_range(store):
    problem = store.create("p", "choice", features=["cost"])
    problem.ingest(menus(40, lambda option, cost, wait, expert: 0 * cost, 40))
    found = problem.learn().ranges().set_index("feature").loc["cost"]
    assert found.low < 0 < found.high
