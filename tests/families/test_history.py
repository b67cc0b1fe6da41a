"""The costs of `--history`: what they measure, what they match, and what they may not see."""

import itertools
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import desks
import shipping
import tacitly
from desks import PREVIOUS, day, seated
from tacitly import Decision, InputError
from tacitly.families.base import recalling
from tacitly.families.history.departures import Departure, departures_of, with_departures
from tacitly.families.history.log import MOST_RECALLED, ListedHistory
from tacitly.families.model import ModelFamily
from tacitly.families.user.case import ModelCase
from tacitly.oracles.base import Solver

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")]
STOCK = """
import pyomo.environ as pyo
SENSE = "min"
def build(p):
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(list(p["price"]), bounds=(0, 9))
    m.features = pyo.Expression(["money"], rule=lambda m, _: sum(p["price"][k] * m.buy[k] for k in m.buy))
    return m
"""
BY_DATE = {"bind": ["price[item,date] = quotes.price", "buy[item,date] = orders.qty"]}


def family_over(log, source=desks.MODEL, **spec):
    family = ModelFamily({"filename": "m.py", "source": source, "sense": "min", "history": True, **spec})
    return recalling(family, ListedHistory(log))


def targets(family, case, name):
    """The value that one cost of history expects of each variable."""
    recalled = family.recalled(case)
    [found] = [one for one in departures_of(recalled) if one.name == name]
    return dict(
        zip(np.array(recalled.instance.program.columns)[found.columns].tolist(), found.targets.tolist(), strict=True)
    )


def test_each_entity_is_compared_with_the_last_plan_that_had_it():
    log = [seated(0, {"ann": "d1", "bob": "d2"}), seated(1, {"ann": "d3", "cem": "d1"})]
    family = family_over(log)
    for seats, changed in (
        ({"bob": "d2", "ann": "d3"}, 0),
        ({"bob": "d1", "ann": "d3"}, 2),
        ({"bob": "d3", "ann": "d1"}, 4),
    ):
        case = family.case(seated(2, seats), Solver())
        assert (case.as_logged().features + case.facts.offsets)[case.features.index(PREVIOUS)] == changed


def test_an_entity_without_a_past_is_taken_for_an_average_one():
    log = [seated(t, {"ann": "d1", "bob": "d2"}, ["d1", "d2"]) for t in range(8)]
    log += [seated(t, {"ann": "d2", "bob": "d1"}, ["d1", "d2"]) for t in range(8, 10)]
    case = seated(10, {"ann": "d1", "bob": "d2", "new": "d3"}, ["d1", "d2", "d3"])
    family = family_over(log)
    for name in family.case(case, Solver()).features[2:]:
        own = targets(family, case, name)
        assert own["sits[new,d1]"] == pytest.approx(own["sits[new,d2]"]) == pytest.approx(own["sits[new,d3]"])
        assert own["sits[ann,d3]"] == pytest.approx((own["sits[ann,d1]"] + own["sits[ann,d2]"]) / 2)


def test_entities_lend_their_habits_by_a_text_that_they_share_even_when_ids_never_return():
    def team_day(t):
        seats = {f"a{t}": "d1", f"b{t}": "d2", f"c{t}": "d4", f"d{t}": "d5"}
        return seated(
            t,
            seats,
            team=dict(zip(seats, ["red", "red", "blue", "blue"], strict=True)),
            name={who: who for who in seats},
        )

    family = family_over(list(map(team_day, range(12))))
    own = targets(family, team_day(12), "sits: departure from the usual for the same team")
    assert own["sits[a12,d2]"] > 0.4 > 0.05 > own["sits[a12,d4]"] == own["sits[c12,d1]"]
    assert not any("same name" in name for name in family.case(team_day(12), Solver()).features)


def test_options_that_no_feature_tells_apart_lend_their_habits():
    quiet = {"noise": {"d1": 0.0, "d2": 0.0, "d3": 0.0, "d4": 1.0, "d5": 1.0}}
    family = family_over([seated(t, {"ann": f"d{1 + t % 2}", "bob": "d5"}, **quiet) for t in range(10)])
    case = seated(10, {"ann": "d1", "bob": "d5"}, **quiet)
    own = targets(family, case, "sits: departure from the usual for options with equal features")
    assert own["sits[ann,d3]"] == own["sits[ann,d1]"] > 5 * own["sits[ann,d4]"]


def test_similar_cases_are_those_alike_in_what_the_plans_follow():
    rng, log = np.random.default_rng(0), []
    for t in range(61):
        heat = float(rng.uniform(0, 9))
        idle = {f"idle{k}": float(100 * rng.random()) for k in range(8)}
        log.append(Decision(str(t), {"price": {"ice": 1}, "heat": heat, **idle}, {"buy[ice]": heat}, day(t)))
    family = family_over(log, STOCK)
    errors = [
        targets(family, one, "buy: departure from similar cases")["buy[ice]"] - one.params["heat"] for one in log[50:]
    ]
    assert np.abs(errors).mean() < 0.5


def week_of(number, periods, amounts, time=None):
    prices = {f"price[oil,{period}]": 1 for period in periods}
    plan = {f"buy[oil,{period}]": amount for period, amount in zip(periods, amounts, strict=True) if amount}
    return Decision(str(number), prices, plan, time or day(number))


@pytest.mark.parametrize("written", ["counted", "numbered", "dated"])
def test_a_rolling_plan_is_matched_by_date_and_its_new_period_costs_nothing(written):
    def periods(first):
        dated = [str(day(first + k).date()) for k in range(3)]
        return {"counted": [0, 1, 2], "numbered": [first, first + 1, first + 2], "dated": dated}[written]

    log = [week_of(0, periods(0), [1, 2, 3]), week_of(1, periods(1), [4, 0, 6])]
    family = family_over(log, STOCK, **BY_DATE, **({"period": "1d"} if written == "counted" else {}))
    first, second, _ = (f"buy[oil,{period}]" for period in periods(2))
    name = "buy: departure from the previous plan"
    assert targets(family, week_of(2, periods(2), [0, 0, 0]), name) == {first: 0, second: 6}
    assert targets(family, week_of(9, periods(9), [0, 0, 0]), name) == {}


def test_plans_that_share_no_date_are_matched_by_position_and_the_usual_by_weekday():
    log = [week_of(3 * t, [0, 1, 2], [(3 * t + k) % 7 + 1 for k in range(3)]) for t in range(10)]
    family, case = family_over(log, STOCK, period="1d", **BY_DATE), week_of(30, [0, 1, 2], [0, 0, 0])
    assert list(targets(family, case, "buy: departure from the previous plan").values()) == [7, 1, 2]
    assert list(targets(family, case, "buy: departure from the usual").values()) == [3, 4, 5]
    with pytest.raises(InputError, match="has no time, so its periods cannot be matched"):
        family.case(replace(case, time=None, chosen=None), Solver())


def test_a_firms_tables_are_matched_by_date_across_a_change_of_the_clocks():
    rows = [
        (f"2026-03-{27 + t} 23:30", "oil", f"2026-03-{27 + t + k}", 1, 3 * t + k) for t in range(3) for k in range(3)
    ]
    table = pd.DataFrame(rows, columns=["made", "item", "date", "price", "qty"])
    Path("m.py").write_text(STOCK)
    options = {"map": {"decision": "made", "time": "made"}, "period": "1d", "timezone": "Europe/Berlin", **BY_DATE}
    result = tacitly.learn(
        {"quotes": table, "orders": table}, "model", model="m.py", history=True, learner="fixed", holdout=0, **options
    )
    storage = result._results._storage
    assert targets(storage.family, storage.log[2], "buy: departure from the previous plan") == {
        "buy[oil,0]": 4,
        "buy[oil,1]": 5,
    }


def test_a_planned_time_keeps_its_date():
    source = STOCK.replace("buy", "start").replace("(0, 9)", "(0, 99)")
    rows = [("2026-03-02 06:00", "a", 1, "2026-03-03 09:00"), ("2026-03-02 06:00", "b", 1, "2026-03-02 08:00")]
    rows += [("2026-03-03 06:00", job, 1, "2026-03-03 06:00") for job in "ab"]
    Path("m.py").write_text(source)
    options = {
        "map": {"decision": "made", "time": "made"},
        "bind": ["price[job] = jobs.price", "start[job] = jobs.begin"],
    }
    table = pd.DataFrame(rows, columns=["made", "job", "price", "begin"])
    storage = tacitly.learn(
        {"jobs": table}, "model", model="m.py", history=True, period="1h", learner="fixed", holdout=0, **options
    )._results._storage
    assert targets(storage.family, storage.log[1], "start: departure from the previous plan") == {
        "start[a]": 3,
        "start[b]": 2,
    }


@pytest.mark.parametrize("timed", [True, False])
def test_nothing_at_or_after_a_cases_time_enters_its_features(timed):
    log = desks.simulated(12) if timed else [replace(one, time=None) for one in desks.simulated(12)]
    others = [replace(one, id=own.id, time=own.time) for one, own in zip(desks.simulated(12, seed=1), log, strict=True)]
    own = replace(log[8], chosen=others[8].chosen)
    twin = [replace(others[0], id="twin", time=log[8].time)] * timed

    def features(changed):
        return family_over(changed).case(log[8], Solver()).matrix

    assert np.array_equal(features(log), features([*log[:8], *twin, own, *others[9:]]))
    assert not np.array_equal(features(log), features([*log[:7], others[7], *log[8:]]))


def test_a_new_case_without_a_time_is_not_taken_for_a_logged_one_with_its_number():
    log = [replace(seated(t, {"ann": f"d{t}"}), id=str(t), time=None) for t in (1, 2, 3)]
    new = replace(seated(4, {"ann": "d1", "bob": "d2"}), id="2", time=None, chosen=None)
    assert targets(family_over(log), new, PREVIOUS)["sits[ann,d3]"] == 1
    assert targets(family_over(log), replace(log[1], chosen=None), PREVIOUS)["sits[ann,d1]"] == 1


def test_a_case_looks_back_only_so_far():
    start = datetime(2026, 1, 1, tzinfo=UTC)
    log = [week_of(t, [0], [t % 9 + 1], start + timedelta(hours=t)) for t in range(3 * MOST_RECALLED)]
    family = family_over(log, STOCK)
    assert [len(family.recalled(log[t]).earlier) for t in (5, 500, -1)] == [5, MOST_RECALLED, MOST_RECALLED]
    assert len(family.history._kept) == MOST_RECALLED


@pytest.mark.parametrize("seed", range(4))
def test_the_solver_finds_the_plan_that_enumeration_does(seed):
    rng, source = np.random.default_rng(seed), STOCK.replace("bounds=(0, 9)", "bounds=(1, 4), domain=pyo.Integers")
    prices, wanted = rng.uniform(-2, 2, 3), rng.choice([0, 1, 2, 2.5, 4, 6], (2, 3))
    instance = family_over([], source).ruled(Decision("", {"price": dict(zip("abc", prices.tolist(), strict=True))}))
    departures = [Departure(str(k), np.arange(3), own, "absolute") for k, own in enumerate(wanted)]
    case, weights = ModelCase(with_departures(instance, departures), None, "min", Solver()), rng.uniform(0.3, 1.5, 3)
    plans = np.array(list(itertools.product(range(1, 5), repeat=3)))
    features = np.column_stack([plans @ prices, *(np.abs(plans - own).sum(axis=1) for own in wanted)])
    assert case.best(-weights).features + case.facts.offsets == pytest.approx(features[(features @ weights).argmin()])


def test_switches_need_no_helper_and_a_model_with_squares_gets_squares():
    log = desks.simulated(4)
    assert len(family_over(log).case(log[3], Solver()).chosen) == 20
    source = STOCK.replace('p["price"][k] * m.buy[k]', 'p["price"][k] * m.buy[k] ** 2')
    case = family_over([week_of(0, [0, 1], [6, 3])], source).case(week_of(1, [0, 1], [1, 1]), Solver())
    assert (case.as_logged().features + case.facts.offsets).tolist() == pytest.approx([2, 29, 29, 29])
    assert case.best(-np.array([1.0, 2, 0, 0])).variables == pytest.approx([4, 2], abs=1e-4)


@pytest.mark.slow
def test_the_cost_of_moving_is_learned_and_recommendations_follow_the_log():
    log = desks.simulated(70)
    options = {"model": desks.model(), "until": log[50].time, "holdout": 0}
    cases = [replace(one, chosen=None) for one in log[50:]]
    right = {}
    for history in (False, True):
        result = tacitly.learn(log, "model", history=history, **options)
        right[history] = sum(a["chosen"] == b.chosen for a, b in zip(result.recommend(cases), log[50:], strict=True))
    weights = result.weights()
    # A move changes two entries.
    assert 2 * weights[PREVIOUS] / weights["walk"] == pytest.approx(0.6, abs=0.2)
    assert right[True] >= 16 and right[False] <= 12
    with pytest.warns(UserWarning, match="No logged decision lies before day50"):
        result.recommend(replace(cases[0], time=day(-1)))


def test_a_statement_about_all_weights_leaves_departures_costs():
    Path("m.py").write_text(desks.MODEL.replace('"min"', '"max"'))
    weights = tacitly.learn(
        desks.simulated(4), "model", model="m.py", history=True, know="all >= 0", learner="fixed"
    ).weights()
    assert weights["walk"] > 0 > weights[PREVIOUS]


def stays(result, case):
    """The plan under a large cost for any change."""
    objective = result._results.objective()
    weights = {name: 1e3 * ("previous plan" in name) for name in objective.weights() if ": departure" in name}
    return objective.changed(weights).recommend([case])[0].chosen


@pytest.mark.slow
@pytest.mark.parametrize("library", shipping.LIBRARIES)
def test_each_library_keeps_the_plan_of_the_customers_who_return(library):
    def params(customers):
        return {
            "price": dict.fromkeys(customers, [1, 2, 3]),
            "fine": dict.fromkeys(customers, 9),
            "demand": dict.fromkeys(customers, 4),
        }

    Path("m.py").write_text(shipping.source(library, "objective"))
    name = "ship[{},{}]" if library in ("pyomo", "linopy", "gurobipy") else "ship_{}_{}"
    log = [
        Decision(
            str(t), params(["Oslo", "Bern", "Rome"]), {name.format(c, t): 4 for c in ("Oslo", "Bern", "Rome")}, day(t)
        )
        for t in range(3)
    ]
    result = tacitly.learn(log, "model", model="m.py", terms=True, history=True, learner="fixed", holdout=0)
    plan = stays(result, Decision("new", params(["Rome", "Kyiv", "Oslo"]), time=day(3)))
    assert {"".join(filter(str.isalnum, name)) for name in plan} == {"shipRome2", "shipOslo2", "shipKyiv0"}


@pytest.mark.parametrize("names", [("x(a)", "x(b)"), ("a", "b"), ("a", "b", "c", "d")])
def test_an_lp_file_takes_history_with_or_without_indices(names):
    costs = " + ".join(f"{k} {name}" for k, name in enumerate(names, 1))
    Path("m.lp").write_text(f"Minimize\n obj: {costs}\nSubject To\n need: {' + '.join(names)} >= 1\nEnd\n")
    log = [
        Decision(str(t), {"rhs[need]": 5}, dict.fromkeys(names, 0) | {names[0]: 4 - t, names[1]: 1 + t}, day(t))
        for t in range(3)
    ]
    result = tacitly.learn(log, "model", model="m.lp", history=True, learner="fixed", holdout=0)
    assert stays(result, Decision("new", {"rhs[need]": 5}, time=day(3))) == {names[0]: 2, names[1]: 3}


@pytest.mark.slow
def test_it_goes_with_contexts_experts_rules_and_chances():
    log = [
        replace(one, params=one.params | {"wet": t % 2}, expert="ab"[t // 2 % 2])
        for t, one in enumerate(desks.simulated(12))
    ]
    options = {"context": "wet", "personal": True, "rule": "sits[ann,d1] <= 0", "keep_broken": True}
    result = tacitly.learn(log, "model", model=desks.model(), history=True, features="max(sum(sits[*,?]))", **options)
    assert result.weights()[f"{PREVIOUS} | wet | expert=b"] >= 0
    [answer] = result.recommend(replace(seated(12, {"ann": "d2"}, wet=1), chosen=None, expert="a"), alternatives=9)
    assert all("sits[ann,d1]" not in one["chosen"] for one in (answer, *answer["alternatives"]))


@pytest.mark.slow
def test_a_model_with_global_constraints_takes_the_helpers():
    Path("m.py").write_text("""
from ortools.sat.python import cp_model
def build(p):
    m = cp_model.CpModel()
    start = {job: m.new_int_var(0, 20, f"start[{job}]") for job in p["hours"]}
    m.add_no_overlap([m.new_fixed_size_interval_var(start[job], p["hours"][job], "") for job in start])
    m.minimize(sum(start.values()))
    return m
""")
    log = [Decision(str(t), {"hours": {"a": 2, "b": 3}}, {"start[a]": 7 + t, "start[b]": 1}, day(t)) for t in range(2)]
    result = tacitly.learn(log, "model", model="m.py", terms=True, history=True, learner="fixed", holdout=0)
    assert stays(result, Decision("new", {"hours": {"a": 2, "b": 8}}, time=day(2))) == {"start[a]": 8}
