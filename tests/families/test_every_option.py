"""Each option works with each family, or `create` refuses it in plain words. The reference shows which."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tacitly
from samples import travellers
from support import CASES, ROOT
from tacitly import Decision, InputError, plugins
from tacitly.families import family_type
from tacitly.families.base import Family
from tacitly.families.case import Case
from tacitly.simulate import simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
FAMILIES = list(plugins.registry("tacitly.families", "FAMILY"))
_SECTION = (ROOT / "docs/reference.md").read_text().partition("## Which options go with which family")[2]
_HEAD, _, *_ROWS = (
    [cell.strip(" `") for cell in line.split("|")[1:-1]]
    for line in re.search(r"(?m)(^\|.*\n)+", _SECTION)[0].splitlines()
)
TABLE = {(row[0], option): cell for row in _ROWS for option, cell in zip(_HEAD[1:], row[1:], strict=True)}
PICKER = """
SENSE, FEATURES = "max", ["cost", "comfort"]
def features(params, chosen):
    return params["options"][chosen]
def oracle(weights, params):
    return max(params["options"], key=lambda one: sum(weights[f] * v for f, v in features(params, one).items()))
def check(params, chosen):
    return features(params, chosen)["cost"] > 99 and "It costs too much"
"""


def write_tour(folder):
    """Its customers are about worth their detours, so that the tours differ."""
    head = ["NAME: t", "TYPE: OP", "DIMENSION: 4", "EDGE_WEIGHT_TYPE: EUC_2D"]
    points, scores = ["1 0 0", "2 40 0", "3 0 40", "4 -40 0"], ["1 0", "2 16", "3 14", "4 15"]
    (folder / "t.oplib").write_text("\n".join([*head, "NODE_COORD_SECTION", *points, "NODE_SCORE_SECTION", *scores]))
    return folder / "t.oplib"


class Job:
    """A small noisy log of one family, with a rule that forbids its first answer and a decision that breaks a limit."""

    def __init__(self, family, folder, rounds):
        self.family, self.options, self.added = family, {}, "chosen[item1] * price[item1]"
        if family in ("choice", "oracle"):
            self.log, self.added = travellers(rounds, 0.5).log, "sum(cost[*] * chosen[*])"
            (folder / "picker.py").write_text(PICKER)
            self.options = {"features": ["cost", "comfort"]} if family == "choice" else {"model": folder / "picker.py"}
        elif family == "model":
            table = pd.read_csv(CASES / "missing-rule/log.csv").head(rounds)
            self.options, self.added = {"model": CASES / "missing-rule/model.py"}, "count(buy[*])"
            self.log = list(tacitly.learn(table, family, learner="fixed", **self.options)._results._storage.log)
        else:
            given = {"instance": write_tour(folder)} if family == "tour" else {"noise": 0.3}
            simulation = simulate(family, rounds, 0, size={"route": 2, "fleet": 12}.get(family, 5), **given)
            self.log, self.options = simulation.log, simulation.save(folder)[0]
            self.options.pop("context", None)
            self.added = self.added if "knapsack" in family else "sum(chosen[*])"
        for decision in self.log:
            decision.params.pop("context", None)

    def learn(self, log=None, **options):
        solver = {"solver": "highs"} if self.family == "fleet" else {}
        return tacitly.learn(log or self.log, self.family, learner="likelihood", **solver, **self.options | options)

    def case(self):
        return replace(self.log[0], chosen=None)

    def rule_against(self, chosen):
        if self.family == "fleet":
            return f"rounds = {len(chosen) + 1}"
        name = (
            chosen
            if isinstance(chosen, str)
            else max(chosen, key=chosen.get)
            if isinstance(chosen, dict)
            else chosen[0]
        )
        return f"{name} <= {chosen[name] - 1}" if self.family == "model" else f'"chosen[{name}]" <= 0'

    def broken(self):
        first = self.log[0]
        if self.family == "oracle":
            return replace(first, params={"options": {first.chosen: {"cost": 100, "comfort": 0}}})
        changed = {"model": {"need": first.params.get("need", 0) + 1}, "fleet": {"capacity": 0.5}}.get(
            self.family, {"budget": 0.01}
        )
        return replace(first, params=first.params | changed)


def context(job):
    log = [replace(one, params=one.params | {"context": {"wet": t % 2}}) for t, one in enumerate(job.log)]
    weights = job.learn(log, context="wet").weights()
    assert any(weight for name, weight in weights.items() if " | wet" in name)


def experts(job):
    log = [replace(one, expert="ab"[t % 2]) for t, one in enumerate(job.log)]
    result = job.learn(log, personal=True)
    assert {name.partition(" | expert=")[2] for name in result.weights()} == {"", "a", "b"}
    assert result.recommend(replace(job.case(), expert="a"))[0]["chosen"]


def curves(job):
    assert any(weight for name, weight in job.learn(curved="cost").weights().items() if name.startswith("bend: cost"))


def rules(job):
    [free] = job.learn().recommend(job.case())
    [ruled] = job.learn(rule=job.rule_against(free["chosen"]), keep_broken=True).recommend(job.case())
    assert ruled["chosen"] != free["chosen"]


def added_costs(job):
    assert job.learn(features=[*job.options.get("features", ()), job.added]).weights()[job.added]


def sampling_weights(job):
    weighted = [replace(one, sampling_weight=(0.1, 5)[t % 2]) for t, one in enumerate(job.log)]
    assert np.nanmax(np.abs(job.learn(weighted).iterates() - job.learn().iterates()).to_numpy()) > 1e-6


def flagged_decisions(job):
    if job.family in ("choice", "route"):
        log, options = job.log, {"rule": job.rule_against(job.log[0].chosen)}
    else:
        log, options = [job.broken(), *job.log[1:]], {}
    with pytest.raises(InputError, match="--keep-broken"):
        job.learn(log, **options)
    assert job.learn(log, keep_broken=True, **options).report["rounds"] == len(log)


def chances(job):
    [answer] = job.learn().recommend(job.case(), alternatives=9)
    assert 0 < answer["probability"] <= 1 + 1e-9 - sum(one["probability"] for one in answer["alternatives"])


def diagnosis(job):
    findings = job.learn().diagnose()
    assert findings["decisions"] == len(job.log) and not any("too short" in notice for notice in findings["notices"])


def history(job):
    assert job.learn(history=True).weights()["buy: departure from the usual"] > 0


def members(job):
    assert "cost | for S=spot" in job.learn(per="cost=S").weights()


CHECKS = {
    check.__name__.replace("_", " "): check
    for check in (
        context,
        experts,
        curves,
        rules,
        added_costs,
        sampling_weights,
        flagged_decisions,
        chances,
        diagnosis,
        history,
        members,
    )
}


@pytest.mark.slow
@pytest.mark.parametrize("option", CHECKS)
@pytest.mark.parametrize("family", FAMILIES)
def test_an_option_works_or_is_refused_at_create(family, option, tmp_path, request):
    job, cell = Job(family, tmp_path, 20 if option == "diagnosis" else 8), TABLE[family, option]
    if cell == "no":
        flags = {"experts": {"personal": True}, "curves": {"curved": "cost"}, "rules": {"rule": "chosen[a] <= 0"}}
        flags |= {"history": {"history": True}, "members": {"per": "cost=1"}}
        given = job.options | flags.get(option, {"features": [job.added]})
        with pytest.raises(InputError, match="does not apply|takes no|is a formula"):
            request.getfixturevalue("store").create("p", family, **given)
    elif cell == "no limits":
        assert family_type(family).check is Family.check
    else:
        assert cell == "yes"
        CHECKS[option](job)


def test_the_reference_has_each_cell_and_no_other():
    assert set(TABLE) == {(family, option) for family in FAMILIES for option in CHECKS}


def test_what_cannot_be_learned_is_refused_at_create_too(store, tmp_path):
    for kind, size in (("route", 8), ("tour", 20)):
        with pytest.raises(InputError, match="--personal takes up to 100 weights"):
            store.create("p", kind, personal=True, **simulate(kind, 1, 0, size=size).save(tmp_path / kind)[0])
    with pytest.raises(InputError, match="is no sum, which only a model can have"):
        store.create("p", "knapsack", features="count(chosen[*])")


def test_families_and_cases_have_few_members():
    def members(instance):
        return [name for name in dir(instance) if not name.startswith("_")]

    assert len(members(Case)) + 1 <= 12, "with `features`"
    plain = type("Plain", (Family,), dict.fromkeys(Family.__abstractmethods__))
    assert len(members(plain({}))) <= 20


def test_names_with_the_marks_of_contexts_and_experts_stay_plain():
    options = {"bus | night": {"cost": 1.0}, "car | expert=me": {"cost": 2.0}, "a → b": {"cost": 3.0}}
    log = [Decision(str(t), {"options": options}, "bus | night", expert="me") for t in range(6)]
    result = tacitly.learn(log, "choice", features="cost", personal=True)
    assert list(result.weights()) == [
        *sorted(options),
        "cost",
        *(f"{n} | expert=me" for n in [*sorted(options), "cost"]),
    ]
    assert result.recommend(replace(log[0], chosen=None))[0]["chosen"] == "bus | night"
