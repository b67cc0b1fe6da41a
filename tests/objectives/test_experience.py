"""The notices of `recommend`: seldom for a case like the log's, and always for one that is not."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from support import CASES, sql
from tacitly import Decision
from tacitly.families import load_family
from tacitly.objectives.experience import Experience, experience_of
from tacitly.records import from_json, to_json
from tacitly.simulate import simulate

MODEL = load_family("model", {"filename": "m.py", "source": ""})
ORACLE = load_family("oracle", {"names": []})
CHOICE = load_family("choice", {"features": ["cost", "time"], "context": ["day"]})
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri")


def orders(rng, k):
    """New ids, a rising date, a heavy tail, and customers of whom many are rare."""
    ids = [f"SO{k}-{j}" for j in range(rng.integers(4, 12))]
    params = {
        "day": DAYS[k % 5],
        "date": f"2026-{k}",
        "hours": float(rng.uniform(20, 40)),
        "km": {one: float(rng.uniform(1, 99)) for one in ids},
        "due": {one: k + int(rng.integers(9)) for one in ids},
        "tons": {one: float(rng.lognormal(0, 1)) for one in ids},
        "customer": {one: f"C{rng.zipf(1.5)}" for one in ids},
        "size": {one: str(rng.choice(["small", "large"])) for one in ids},
    }
    return Decision(str(k), params, {f"send[{one},t{rng.integers(3)}]": params["tons"][one] for one in ids[::2]})


def records(rng, k):
    params = orders(rng, k).params
    rows = [{"id": one} | {name: params[name][one] for name in ("km", "due", "size")} for one in params["km"]]
    return Decision(str(k), {"day": params["day"], "orders": rows}, [row["id"] for row in rows[:2]])


def offers(rng, k):
    names = ["own", *(f"quote{k}-{j}" for j in range(3))]
    options = {name: {"cost": float(rng.lognormal(3, 0.6)), "time": float(rng.uniform(20, 200))} for name in names}
    return Decision(str(k), {"options": options, "context": {"day": DAYS[k % 5]}}, str(rng.choice(names)))


def drawn(draw, count, seed=0):
    rng = np.random.default_rng(seed)
    return [draw(rng, k) for k in range(count)]


def notices(family, log, cases):
    seen = from_json(Experience, to_json(experience_of(family, log)))
    return [" ".join(seen.notices(family, [case], [case.chosen])) for case in cases]


@pytest.mark.parametrize("logged", [15, 50])
@pytest.mark.parametrize(("family", "draw"), [(MODEL, orders), (ORACLE, records), (CHOICE, offers)])
def test_with_changing_ids_at_most_one_case_in_ten_gets_a_notice(family, draw, logged):
    logs = [drawn(draw, logged + 30, seed) for seed in range(4)]
    said = [text for log in logs for text in notices(family, log[:logged], log[logged:])]
    assert np.mean(list(map(bool, said))) <= 0.1


@pytest.mark.parametrize("kind", ["knapsack", "linear-knapsack"])
def test_so_it_is_for_simulated_experts(kind):
    simulation = simulate(kind, 60, 0)
    assert np.mean(list(map(bool, notices(simulation.family, simulation.log[:30], simulation.log[30:])))) <= 0.1


def scaled(values, factor):
    return {name: value * factor for name, value in values.items()}


@pytest.mark.parametrize("logged", [15, 50])
@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("day", lambda _: "Friday", "day is 'Friday', which is new (the log has 'Fri')"),
        ("day", lambda _: "holiday", "day is 'holiday', which is new"),
        ("size", lambda old: dict.fromkeys(old, "Large"), "is 'Large', which is new (the log has 'large')"),
        ("hours", lambda old: old * 60, "hours is"),
        ("hours", lambda old: old / 24, "hours is"),
        ("km", lambda old: scaled(old, 1000), "km[SO"),
        ("km", lambda old: scaled(old, 1 / 60), "km["),
        ("km", lambda old: old | {"SO-far": 500}, "km[SO-far] is 500, against"),
        ("km", lambda old: old | {"SO-odd": -150}, "km[SO-odd] is -150, against"),
    ],
)
def test_a_case_unlike_the_log_gets_its_notice(name, change, said, logged):
    *log, case = drawn(orders, logged + 1)
    odd = replace(case, params=case.params | {name: change(case.params[name])})
    usual, unusual = notices(MODEL, log, [case, odd])
    assert not usual and said in unusual


def test_one_field_of_a_record_is_compared_with_its_like():
    *log, case = drawn(records, 41)
    far, misspelt = copy.deepcopy(case), copy.deepcopy(case)
    far.params["orders"][0]["km"], misspelt.params["orders"][0]["size"] = 400, "larg"
    assert "orders[0,km] is 400" in notices(ORACLE, log, [far])[0]
    assert "'larg', which is new" in notices(ORACLE, log, [misspelt])[0]


def test_an_answer_far_above_all_plans_is_named_whatever_its_id():
    *log, case = drawn(orders, 41)
    assert "max(send[*]) is 500" in notices(MODEL, log, [replace(case, chosen={"send[SO40-0,t1]": 500})])[0]


def test_only_what_was_on_offer_can_have_been_avoided():
    log = [Decision(str(k), {"price": {"mill": 9 + k % 3, "spot": 8}}, {"buy[mill]": 1}) for k in range(20)]
    params = {"price": log[0].params["price"] | {"farm": 9}}
    old, new = notices(MODEL, log, [Decision("n", params, {f"buy[{one}]": 1}) for one in ("spot", "farm")])
    assert "buy[spot] is chosen, and never was" in old and not new


@pytest.mark.slow
def test_what_a_released_run_stored_is_gathered_again(store, cli):
    problem = store.create("orders", "model", model=CASES / "new-ids/model.py", terms=True)
    problem.ingest(CASES / "new-ids/log.jsonl")
    problem.learn(learner="fixed")
    released = (
        '{"decisions": 30, "numbers": {}, "texts": {"a": ["b"]}, "amounts": {}, "variables": ["take"], "due": {}}'
    )
    sql(store, "update tacitly.runs set experience = cast(:old as json)", old=released)
    assert cli(["recommend", "orders", CASES / "new-ids/next.jsonl"])["notices"] == []
    assert "km[*]" in sql(store, "select experience from tacitly.runs")[0][0]["numbers"]


def test_it_knows_whether_new_options_are_usual():
    log = drawn(offers, 20)
    assert experience_of(CHOICE, log).expects_new_ids and not experience_of(CHOICE, log[:1] * 20).expects_new_ids
