"""Stated knowledge and guesses."""

import numpy as np
import pytest

import tacitly
from support import played
from tacitly import InputError
from tacitly.replay.knowledge import Knowledge, parse
from tacitly.simulate import simulate


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("lateness ≥ 2 × stock", [({"lateness": -1, "stock": 2}, 0)]),
        ('"12" - make[A,1]*3 + 1 <= .5e1', [({"12": 1, "make[A,1]": -3}, 4)]),
        ("-1 < a <= 2 b", [({"a": -1}, 1), ({"a": 1, "b": -2}, 0)]),
        ("a == 3", [({"a": 1}, 3), ({"a": -1}, -3)]),
    ],
)
def test_statements_are_read(text, rows):
    assert [(statement.terms, statement.limit) for statement in parse(text)] == rows


@pytest.mark.parametrize(
    "text", ["a", "a >=", "a * b >= 1", "1 >= 0", "a b >= 0", "a >= __import__('os')", "a / 2 >= b"]
)
def test_nonsense_is_refused(text):
    with pytest.raises(InputError, match="cannot be read"):
        parse(text)


@pytest.mark.parametrize(
    "clash", [["item1 >= 3", "item1 <= 2"], ["item1 >= 2 * item2", "item2 >= 2 * item1"], ["item1 + item2 <= -1"]]
)
def test_contradictions_are_named_without_the_innocent(clash):
    with pytest.raises(InputError, match="contradict") as error:
        played(simulate("knapsack", 5, 0, size=4), learner="ogd", know=["item3 >= item4", *clash])
    assert all(text in str(error.value) for text in clash) and "item3" not in str(error.value)


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["auto", "ogd", "adaptive", "corectron"])
def test_bounds_set_the_scale_and_hold(learner):
    log = simulate("knapsack", 80, 0, size=4).log
    w = tacitly.learn(log, "knapsack", learner=learner, know=["item1 = 10", "2 <= item2 <= 5", "item3 <= -1"]).weights()
    assert w["item1"] == pytest.approx(10) and 2 - 1e-5 <= w["item2"] <= 5 + 1e-5 and w["item3"] <= -1 + 1e-5


def test_a_guess_is_the_first_iterate_and_the_untrained_policy():
    log, guess = simulate("knapsack", 20, 0, size=3).log, {"item1": 30.0, "item2": 5.0, "item3": 12.0}
    result = tacitly.learn(log, "knapsack", learner="ogd", guess=guess)
    assert result.iterates().loc[1].to_dict() == pytest.approx(guess) == result.weights("untrained")
    with pytest.raises(InputError, match="no feature 'itme1'. Did you mean 'item1'"):
        tacitly.learn(log, "knapsack", guess={"itme1": 1})
    with pytest.raises(InputError, match="guess contradicts"):
        tacitly.learn(log, "knapsack", guess=guess, know="item2 >= item1")


def test_a_wildcard_states_signs_bounds_relations_and_one_shared_weight():
    names = ["y[a,1]", "y[a,2]", "y[b,1]", "z[a,1]", "z[b,1]", "yy[1]", "w(1)"]

    def rows(*texts):
        known = Knowledge(texts, names, np.zeros(len(names)))
        pairs = zip(known.matrix, known.limits, strict=True)
        return known.signs.tolist(), [({names[j]: row[j] for j in np.flatnonzero(row)}, limit) for row, limit in pairs]

    assert rows("y[*] >= 0", "w[*] <= 0") == ([1, 1, 1, 0, 0, 0, -1], [])
    assert rows("y[*,1] <= 5")[1] == [({"y[a,1]": 1}, 5), ({"y[b,1]": 1}, 5)]
    assert rows("y[*] >= 2 * z[*]")[1] == [({f"y[{k},1]": -1, f"z[{k},1]": 2}, 0) for k in "ab"]
    assert rows("z[*] shared")[1] == [({"z[a,1]": side, "z[b,1]": -side}, 0) for side in (1, -1)]
    with pytest.raises(InputError, match=r"no feature 'x\[\*\]'"):
        rows("x[*] >= 0")


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["auto", "center", "ogd"])
def test_a_shared_weight_is_one_weight(learner):
    log = simulate("knapsack", 40, 0, size=4).log
    for decision in log:
        names = dict(zip(decision.params["prices"], ("y[1]", "y[2]", "y[3]", "z"), strict=True))
        decision.params["prices"] = {names[item]: price for item, price in decision.params["prices"].items()}
        decision.chosen = {names[item]: amount for item, amount in decision.chosen.items()}
    w = tacitly.learn(log, "knapsack", learner=learner, know="y[*] shared", guess={"y[*]": 2, "z": 1}).weights()
    assert [w["y[2]"], w["y[3]"]] == pytest.approx([w["y[1]"]] * 2, rel=1e-4) and w["z"] != pytest.approx(w["y[1]"])
