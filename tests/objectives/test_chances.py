"""Choices of noisy people: the logit, its ranges, and the chances of recommendations."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from support import loaded
from tacitly import InputError
from tacitly.inference.calibration import Observed
from tacitly.simulate import simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OPTIONS = ["bus", "car", "rail"]


def travellers(count, seed=0, repeats=1):
    """With `repeats`, each person makes the same choice in the same case so many times."""
    rng = np.random.default_rng(seed)
    x = np.repeat(rng.uniform(0, 4, (count, 3, 2)).round(2), repeats, axis=0)
    picks = np.argmax(x @ [-1.0, -0.5] + [0, 0.5, 0] + np.repeat(rng.gumbel(size=(count, 3)), repeats, axis=0), axis=1)
    table = pd.DataFrame(x.reshape(-1, 2), columns=["cost", "wait"])
    table["decision"], table["option"] = np.repeat(range(len(x)), 3), OPTIONS * len(x)
    return table.assign(chosen=(np.arange(3) == picks[:, None]).ravel()), x, picks


def logit(x, picks, counts=1.0):
    """Its coefficients (cost, wait, car, rail), their covariance, and the design."""
    design = np.concatenate([x, np.broadcast_to(np.eye(3)[:, 1:], (len(x), 3, 2))], axis=2)
    fit = minimize(lambda w: -np.sum(counts * log_softmax(design @ w, axis=1)[range(len(x)), picks]), np.zeros(4)).x
    chances = softmax(design @ fit, axis=1)
    centred = design - np.einsum("tk,tkj->tj", chances, design)[:, None]
    return fit, np.linalg.inv(np.einsum("tk,tki,tkj->ij", chances, centred, centred)), design


def learned(store, name, table):
    problem = store.create(name, "choice", features=["cost", "wait"])
    problem.ingest(table)
    return problem.learn()


def width(run):
    trade = run.trade_offs("cost").set_index("feature").loc["wait"]
    return trade["high"] - trade["low"]


@pytest.mark.slow
def test_ratios_ranges_log_loss_and_chances_are_the_logits(store, cli):
    table, x, picks = travellers(1500)
    run, (fit, covariance, design) = learned(store, "trips", table), logit(x, picks)
    assert run.weights()["wait"] / run.weights()["cost"] == pytest.approx(fit[1] / fit[0], rel=0.02)
    slope = np.array([-fit[1] / fit[0] ** 2, 1 / fit[0], 0, 0])
    assert width(run) == pytest.approx(2 * 1.645 * np.sqrt(slope @ covariance @ slope), rel=0.15)
    before_cut = logit(x[:1200], picks[:1200])[0]
    loss = -log_softmax(design[1200:] @ before_cut, axis=1)[range(300), picks[1200:]].mean()
    assert run.report["heldout"]["log_loss"] == pytest.approx(loss, abs=0.005)

    table.head(30).to_csv("new.csv", index=False)
    plain, rich = (cli(f"recommend trips new.csv {flag}")["recommendations"] for flag in ("", "--alternatives 5"))
    assert plain == [{"decision": one["decision"], "chosen": one["chosen"]} for one in rich]
    for one, expected in zip(rich, softmax(design[:10] @ fit, axis=1), strict=True):
        shares = {other["chosen"]: other["probability"] for other in (one, *one["alternatives"])}
        assert list(shares.values()) == sorted(shares.values(), reverse=True) and sum(shares.values()) == pytest.approx(
            1
        )
        assert [shares[option] for option in OPTIONS] == pytest.approx(expected, abs=0.02)
    assert len(run.recommend("new.csv", alternatives=1)[0]["alternatives"]) == 1
    with pytest.raises(InputError, match="Leave --policy out"):
        run.recommend("new.csv", alternatives=1, policy="untrained")


@pytest.mark.slow
def test_an_expert_who_repeats_a_choice_does_not_narrow_the_ranges(store):
    once, repeated = travellers(200)[0], travellers(200, repeats=4)[0]
    by_person = repeated.assign(expert=repeated["decision"] // 4)
    one, naive, fair = (width(learned(store, str(k), table)) for k, table in enumerate((once, repeated, by_person)))
    assert naive == pytest.approx(one / 2, rel=0.2) and fair == pytest.approx(one, rel=0.2)


@pytest.mark.slow
def test_sampling_weights_count_in_the_fit_and_load_back(store):
    table, x, picks = travellers(400)
    counts = np.where(x[range(400), picks, 1] > 1.5, 3000.0, 500.0)
    run = learned(store, "survey", table.assign(sampling_weight=np.repeat(counts, 3)))
    plain, weighted = (fit[1] / fit[0] for fit in (logit(x, picks)[0], logit(x, picks, counts / 1000)[0]))
    assert abs(weighted - plain) > 0.2
    assert run.weights()["wait"] / run.weights()["cost"] == pytest.approx(weighted, abs=0.02)
    problem = store.problem("survey")
    assert problem.ingest(problem.decisions())["duplicates"] == 400
    assert "ignores sampling weights" in problem.learn(learner="ogd").report["notices"][0]
    with pytest.raises(InputError, match="sampling weight is -1"):
        problem.ingest(table.head(3).assign(sampling_weight=-1))
    blank = problem.ingest(table.head(3).assign(decision="new", sampling_weight=None))
    assert any("empty sampling weight, which counts as 1" in notice for notice in blank["notices"])


@pytest.mark.slow
def test_the_chances_of_baskets_hold_on_new_cases(store, tmp_path):
    simulation = simulate("knapsack", 700, 3, size=6, noise=0.2)
    run, later = loaded(store, "shop", simulation, tmp_path, rounds=300).learn(), simulation.log[300:]
    answers = run.recommend(later, alternatives=2)
    claimed = np.array([one["probability"] for one in answers])
    right = np.array([one["chosen"] == decision.chosen for one, decision in zip(answers, later, strict=True)])
    for half in np.array_split(np.argsort(claimed), 2):
        assert right[half].mean() == pytest.approx(claimed[half].mean(), abs=0.1)
    assert np.ptp(claimed) > 0.4
    for one, decision in zip(answers, later, strict=True):
        for other in one["alternatives"]:
            spent = sum(decision.params["prices"][item] for item in other["chosen"])
            assert other["chosen"] != one["chosen"] and spent <= decision.params["budget"]
        assert one["probability"] + sum(other["probability"] for other in one["alternatives"]) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["linear-knapsack", "route", "tour", "fleet", "duals", "piecewise"])
def test_every_family_has_chances(store, tmp_path, kind):
    simulation = simulate(kind, 12, 0, **({} if kind in ("duals", "piecewise") else {"size": 4}))
    run = loaded(store, "p", simulation, tmp_path).learn()
    [plain], [rich] = (run.recommend(simulation.log[:1], **flag) for flag in ({}, {"alternatives": 2}))
    assert rich["chosen"] == plain["chosen"] and 0 < rich["probability"] < 1 and len(rich["alternatives"]) <= 2


def test_slips_that_hit_the_shortlist_do_not_make_an_exact_expert_look_vague():
    rng = np.random.default_rng(0)
    behind = np.sort(rng.exponential(size=(400, 5)), axis=1) * (np.arange(5) > 0)
    chosen = np.where(rng.random(400) < 0.15, rng.choice([-1, 2, 3, 4], 400), 0)
    claimed = Observed(behind, chosen, False, chosen < -1, np.ones(len(chosen))).fitted().chances(behind, False)[:, 0]
    assert np.quantile(claimed, [0.1, 0.9]) == pytest.approx([0.85, 0.85], abs=0.05)


@pytest.mark.slow
def test_choices_that_break_a_rule_lower_the_chances_and_give_no_log_loss(store):
    table, _, picks = travellers(400)
    problem = store.create("p", "choice", features=["cost", "wait"], rule="chosen[car] <= 0")
    problem.ingest(table, keep_broken=True)
    run = problem.learn()
    assert run.report["heldout"]["log_loss"] is None
    [found] = run.recommend(table[:3].drop(columns="chosen"), alternatives=2)
    [other] = found["alternatives"]
    assert found["probability"] + other["probability"] == pytest.approx(np.mean(picks != 1), abs=0.01)
    [without_car] = run.recommend(table[:1].drop(columns="chosen"), alternatives=2)
    assert without_car["probability"] == pytest.approx(1)
