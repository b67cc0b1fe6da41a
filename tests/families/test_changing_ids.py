"""Models whose variables are new in each decision, and parameters that stand for sets."""

import json
import random
import warnings

import pytest

import tacitly
from support import CASES
from tacitly import Decision

NEW = CASES / "new-ids"
LOG = [json.loads(line) for line in (NEW / "log.jsonl").read_text().splitlines()]


def day(name, km):
    """The planner takes the two nearest orders."""
    params = {"km": km, "wait": dict.fromkeys(km, 1)}
    return Decision(str(name), params, {f"take[{order}]": 1 for order in sorted(km, key=km.get)[:2]})


@pytest.mark.slow
def test_new_ids_get_multipliers_and_no_alarm(cli):
    cli(["create", "orders", "--family", "model", "--model", NEW / "model.py"])
    assert "keep bringing new variables" in cli(["ingest", "orders", NEW / "log.jsonl"])["notices"][0]
    cli("learn orders")
    assert tacitly.connect().problem("orders").run().weights().keys() == {"travel", "waiting"}
    answer = cli(["recommend", "orders", NEW / "next.jsonl"])
    assert (answer["recommendations"][0]["chosen"], answer["notices"]) == ({"take[N3]": 1, "take[N4]": 1}, [])


def test_new_ids_are_noticed_when_they_come_one_by_one(store):
    problem = store.create("orders", "model", model=NEW / "model.py")
    for entry in LOG[:6]:
        problem.ingest(Decision(entry["decision"], entry["params"], entry["chosen"]))
    assert problem.learn(learner="fixed").weights().keys() == {"travel", "waiting"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("changing", [True, False])
def test_a_backlog_gets_multipliers_and_a_catalogue_keeps_its_coefficients(changing):
    rng = random.Random(0)
    km = {f"o{k}": rng.uniform(1, 99) for k in range(40)}
    offers = [list(km)[k : k + 8] if changing else rng.sample(list(km)[:12], 5) for k in range(30)]
    log = [day(k, {order: km[order] for order in offer}) for k, offer in enumerate(offers)]
    names = tacitly.learn(log, "model", model=NEW / "model.py", learner="fixed").weights().keys()
    assert names == ({"travel", "waiting"} if changing else {f"take[o{k}]" for k in range(12)})


ROSTER = (CASES / "key-only-parameter/model.py").read_text()
FEATURES = ROSTER.replace("    return m", '    m.features = {"wages": m.wages, "denied": m.denied}\n    return m')
ABSTRACT = """
import pyomo.environ as pyo
m = pyo.AbstractModel()
m.rate, m.off = pyo.Param(["a", "b", "c"]), pyo.Param(["a", "b", "c"], default=0)
m.x = pyo.Var(["a", "b", "c"], domain=pyo.Binary)
m.one = pyo.Constraint(rule=lambda m: sum(m.x.values()) == 1)
m.rest = pyo.Constraint(["a", "b", "c"], rule=lambda m, n: m.x[n] <= int(n not in set(m.off.sparse_keys())))
m.cost = pyo.Objective(rule=lambda m: sum(m.rate[n] * m.x[n] for n in m.x))
"""


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (ROSTER, {}),
        (ROSTER, {"terms": True}),
        (FEATURES, {}),
        (FEATURES.replace('for n in p["off"])', 'for n, _ in p["off"].items())'), {}),
        (FEATURES.replace('for n in p["off"])', 'for n in m.x if n in p["off"])'), {}),
        (ABSTRACT, {}),
    ],
)
def test_a_parameter_of_which_only_the_keys_are_read_is_not_called_ignored(write, source, options):
    log = [Decision(str(k), {"rate": {"a": 1, "b": 2 + k, "c": 9}, "off": {"a": 1}}, {"x[b]": 1}) for k in range(3)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tacitly.learn(log, "model", model=write("m.py", source), learner="fixed", **options).recommend(log[0])
    assert [str(one.message) for one in caught if "'off" in str(one.message)] == []
