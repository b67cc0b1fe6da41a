"""Rules with named indices. Each form's values and rows are checked against all plans of a small model."""

import itertools
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import tacitly
from library_sources import family_of
from tacitly import Decision, InputError
from tacitly.diagnosis.driver import _passed_limits
from tacitly.families.base import recalling
from tacitly.families.history.log import ListedHistory
from tacitly.families.rules.forms import value
from tacitly.families.rules.sentences import cost_sentence, rule_sentence
from tacitly.families.user.index_roles import places_in_time
from tacitly.oracles.base import Solver

MODEL = """\
import pulp

def build(p):
    m = pulp.LpProblem("grid", pulp.LpMaximize)
    x = {(i, t): m.add_variable(f"x_{i}_{t}", 0, p["top"], p["kind"]) for i in p["gain"] for t in range(p["days"])}
    gain = pulp.lpSum(p["gain"][i][t] * x[i, t] for i, t in x)
    return {"model": m, "features": {"gain": gain}, "variables": {"x": x}}
"""
PEOPLE = ("P9", "P10", "P11")
FACTS = {"team": ["red", "red", "blue"], "due": [5, 3, 4], "senior": [1, 0, 0], "hours": [2, 1, 3]}
MONDAY = datetime(2026, 3, 2, tzinfo=UTC)


def runs(row, state):
    """The lengths of a row's runs, each with whether it touches an end."""
    groups = [(key, len(list(own))) for key, own in itertools.groupby(row > 0)]
    return [(length, k in (0, len(groups) - 1)) for k, (key, length) in enumerate(groups) if key == state]


def every_run(state, holds):
    return lambda x: all(holds(*run) for row in x for run in runs(row, state))


LONG, WIDE = (2, 6, 1), (3, 2, 3)
"""The people, the days and the largest amount."""
RULES = {
    "x[P9,t] + x[P10,t+1] <= 1 for t": (LONG, lambda x: (x[0, :-1] + x[1, 1:] <= 1).all()),
    "sum(x[i,t..t+3]) <= 2 for i, t": (LONG, lambda x: all(x[:, t : t + 4].sum(1).max() <= 2 for t in range(3))),
    "sum(x[*,t-1..t]) >= 1 for t": (LONG, lambda x: all(x[:, t : t + 2].any() for t in range(5))),
    "run(x[i,t], t) <= 2 for i": (LONG, every_run(True, lambda length, _: length <= 2)),
    "3 <= run(x[i,t], t) <= 4 for i": (
        LONG,
        every_run(True, lambda length, ends: length <= 4 and (ends or length >= 3)),
    ),
    "rest(x[i,t], t) >= 2 for i": (LONG, every_run(False, lambda length, ends: ends or length >= 2)),
    "rest(x[*,t], t) <= 1": (LONG, lambda x: all(length <= 1 for length, _ in runs(x.sum(0), False))),
    "run(x[*,t], t) = 2": (LONG, lambda x: all(n == 2 or (n < 2 and ends) for n, ends in runs(x.sum(0), True))),
    "x[i,t] = x[i,t+1] for i, t where weekday[t] = Fri": (LONG, lambda x: (x[:, 4] == x[:, 5]).all()),
    "x[i,t] = 0 for i, t where weekday[t] >= Fri": (LONG, lambda x: not x[:, 4:].any()),
    "if x[P9,t] then x[P10,t] >= 1 for t": (LONG, lambda x: (x[0] <= x[1]).all()),
    "if not x[*,t] then sum(x[*,t+1]) >= 2 for t": (LONG, lambda x: (x[:, 1:].all(0) | x[:, :-1].any(0)).all()),
    "x[i,t] = 0 for i, t where t = last and i != P9": (LONG, lambda x: not x[1, 5]),
    "if x[*] then x[*] >= 2": (WIDE, lambda x: (x != 1).all()),
    "if x[i,t] then x[i,t] >= hours[i] for i, t": (WIDE, lambda x: ((x == 0) | (FACTS["hours"] <= x.T).T).all()),
    "x[*] multiple of 2": (WIDE, lambda x: not (x % 2).any()),
    "sum(x[i,*]) multiple of hours[i] for i": (WIDE, lambda x: not (x.sum(1) % FACTS["hours"]).any()),
    "abs(x[i,t+1] - x[i,t]) <= 1 for i, t": (WIDE, lambda x: np.abs(np.diff(x)).max() <= 1),
    "x[i,1] = 0 for i where senior[i] = 0": (WIDE, lambda x: not x[1:, 1].any()),
    "x[i,t] <= 1 for i, t where off[i,t] = 0": (WIDE, lambda x: x[0, 0] <= 1 and x[1:].max() <= 1),
    "x[i,0] <= x[j,0] for i, j where team[i] = team[j] and i < j": (WIDE, lambda x: x[0, 0] <= x[1, 0]),
    "x[i,0] <= x[j,0] for i, j where due[i] < due[j]": (WIDE, lambda x: x[1, 0] <= x[2, 0] <= x[0, 0]),
    "x[i,t] = x[j,t] for i, j, t where team[i] = red and team[j] != red": (WIDE, lambda x: (x == x[2]).all()),
    "spread(sum(x[?,*])) <= 1": (WIDE, lambda x: np.ptp(x.sum(1)) <= 1),
    "spread(sum(x[?,*] / hours[?])) <= 0.5": (WIDE, lambda x: np.ptp(x.sum(1) / FACTS["hours"]) <= 0.5),
    "spread(x[*,t]) <= 2 for t": (WIDE, lambda x: np.ptp(x, axis=0).max() <= 2),
    "sum(hours[*] * x[*,t]) <= 16 / 2 for t": (WIDE, lambda x: (FACTS["hours"] @ x).max() <= 8),
    "if x[P9,0] then max(x[*,1]) <= 1": (WIDE, lambda x: not x[0, 0] or x[:, 1].max() <= 1),
}
COSTS = {
    "breaches(x[P9,t] + x[P10,t+1] <= 1 for t)": (LONG, lambda x: (x[0, :-1] * x[1, 1:]).sum()),
    "breaches(run(x[i,t], t) <= 2 for i)": (
        LONG,
        lambda x: sum(max(n - 2, 0) for row in x for n, _ in runs(row, True)),
    ),
    "breaches(run(x[i,t], t) >= 2 for i)": (
        LONG,
        lambda x: sum(run == (1, False) for row in x for run in runs(row, True)),
    ),
    "breaches(x[i,0] = x[i,1] for i)": (WIDE, lambda x: np.abs(np.diff(x)).sum()),
    "breaches(if x[*] then x[*] >= 3)": (WIDE, lambda x: ((3 - x) * (x > 0)).sum()),
    "breaches(x[*] multiple of 3)": (WIDE, lambda x: (x % 3 > 0).sum()),
    "breaches(sum(x[?,*]) <= hours[?])": (WIDE, lambda x: np.maximum(x.sum(1) - FACTS["hours"], 0).sum()),
    "spread(sum(x[?,*]))": (WIDE, lambda x: np.ptp(x.sum(1))),
    "abs(x[i,0] - hours[i]) for i where senior[i] = 0": (WIDE, lambda x: np.abs(x[:, 0] - FACTS["hours"])[1:].sum()),
}


def all_plans(shape):
    people, days, top = shape
    return np.array(list(itertools.product(range(top + 1), repeat=people * days))).reshape(-1, people, days)


def decision(shape, seed=0, plan=None, kind="Integer"):
    people, days, top = shape
    gain = np.random.default_rng(seed).uniform(-3, 4, (people, days))
    by_person = {name: dict(zip(PEOPLE, own, strict=False)) for name, own in (FACTS | {"gain": gain.tolist()}).items()}
    chosen = None if plan is None else {f"x[{PEOPLE[i]},{t}]": float(v) for (i, t), v in np.ndenumerate(plan)}
    return Decision("d", by_person | {"top": top, "days": days, "kind": kind, "off[P9,1]": 1}, chosen, MONDAY), gain


def values_of(family, forms, shape):
    amendments, plans = family.all_names(decision(shape)[0]), all_plans(shape)
    amounts = np.array([amendments.amounts.of(x.ravel().astype(float)) for x in plans])
    return np.array([value(form, amounts, amendments.numbers.__getitem__) for form in forms(amendments)])


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_allows_the_plans_that_keep_it_and_no_others(rule):
    (shape, keeps), family = RULES[rule], family_of(MODEL, rules=[rule], period="1d")
    plans = all_plans(shape)
    allowed = np.array(list(map(keeps, plans)), bool)
    assert 1 < allowed.sum() < len(allowed)
    excess = values_of(family, lambda own: [form for _, form in own.limits], shape)
    assert ((excess.max(axis=0) < 1e-9) == allowed).all()
    for seed in range(4):
        case, gain = decision(shape, seed)
        best = family.case(case, Solver()).best(np.ones(1)).features[0]
        assert best == pytest.approx((plans[allowed] * gain).sum(axis=(1, 2)).max())
    rng = np.random.default_rng(0)
    for k in (*rng.choice(np.flatnonzero(allowed), 4), *rng.choice(np.flatnonzero(~allowed), 4)):
        assert family.fits(decision(shape, plan=plans[k])[0]) == allowed[k]
    assert not family.unmatched([case]) and rule_sentence(rule).endswith(".")


@pytest.mark.parametrize("cost", COSTS)
def test_a_cost_has_its_value_and_is_weighed(cost):
    (shape, of_plan), family, profits = COSTS[cost], family_of(MODEL, added=[cost]), np.array([1, -1.3])
    plans = all_plans(shape)
    costs = np.array(list(map(of_plan, plans)))
    assert values_of(family, lambda own: own.costs, shape)[0] == pytest.approx(costs)
    for seed in range(4):
        logged, gain = decision(shape, seed, plans[k := 997 * seed + 421])
        case = family.case(logged, Solver())
        assert case.best(profits).features @ profits == pytest.approx(((plans * gain).sum((1, 2)) - 1.3 * costs).max())
        assert case.observed(profits)[1] == pytest.approx(costs[k])
    assert cost_sentence(cost).startswith("A cost on ")


def test_a_lot_and_a_pack_hold_for_amounts_that_are_not_whole():
    family = family_of(MODEL, rules=["if x[*] then x[*] >= 1.2", "x[*] multiple of 0.7", "sum(x[*]) <= 4.3"])
    case, gain = decision(WIDE, kind="Continuous")
    plans = np.array([0, 1.4, 2.1, 2.8])[all_plans(WIDE)]
    best = (plans * gain).sum(axis=(1, 2))[plans.sum(axis=(1, 2)) <= 4.3].max()
    assert family.case(case, Solver()).best(np.ones(1)).features[0] == pytest.approx(best)


def test_a_kept_column_holds_for_every_member_where_all_rows_agree():
    family = family_of(MODEL, rules=["x[i,0] + x[j,0] <= cap[i] for i, j where site[i] = site[j] and i < j"])
    for first, fits in ((2, True), (3, False)):
        logged = decision(WIDE, plan=np.array([[first, 0], [0, 0], [1, 0]]))[0]
        assert family.fits(replace(logged, kept={"site": "north", "cap": 3})) == fits


def test_the_previous_plan_is_matched_by_date_and_a_new_day_is_free():
    frozen = "x[i,t] = previous.x[i,t] for i, t where t = first"
    family = family_of(
        MODEL,
        rules=[frozen],
        added=["abs(x[i,t] - previous.x[i,t]) for i, t"],
        history=True,
        period="1d",
        bind=["x[person,date] = plan.amount"],
    )
    shape, before = (2, 3, 3), np.array([[0, 1, 3], [2, 2, 0]])
    log = [replace(decision(shape, k, before)[0], id=str(k), time=MONDAY + timedelta(k)) for k in range(3)]
    (case, gain), plans = decision(shape, 5), all_plans(shape)
    own = recalling(family, ListedHistory(log)).case(replace(case, time=MONDAY + timedelta(3)), Solver())
    profits = np.append([1, -1.5], np.full(len(own.features) - 2, -1e-9))
    values = (plans * gain).sum((1, 2)) - 1.5 * np.abs(plans[..., :2] - before[:, 1:]).sum((1, 2))
    assert own.best(profits).features @ profits == pytest.approx(values[(plans[..., 0] == before[:, 1]).all(1)].max())


@pytest.mark.filterwarnings("ignore:The model did not read")
def test_weekdays_follow_the_logs_zone(store, write):
    rule = "x[i,t] = 0 for i, t where weekday[t] = Sat"
    problem = store.create("p", "model", model=write("m.py", MODEL), rule=rule, period="1d", bind="x[i,t] = plan.v")
    monday, friday = datetime(2026, 3, 2, tzinfo=ZoneInfo("Asia/Tokyo")), np.eye(2, 6, 4) * [[1], [0]]
    problem.ingest([replace(decision(LONG, plan=friday)[0], time=monday)], timezone="Asia/Tokyo")
    with pytest.raises(InputError, match="at P9,5 is broken"):
        problem.ingest([replace(decision(LONG, plan=np.eye(2, 6, 5))[0], id="e", time=monday)])
    run = problem.learn(learner="fixed", guess={"gain": 1}, holdout=0)
    case = replace(decision(LONG)[0], time=monday)
    case.params["gain"] = dict.fromkeys(PEOPLE[:2], [1] * 6)
    assert {int(name[-2]) for name in run.recommend(case)[0]["chosen"]} == {0, 1, 2, 3, 4}


@pytest.mark.parametrize(
    ("members", "places"),
    [
        ("4 1 2", {"1": 0, "2": 1, "4": 3}),
        ("0 8 16", {"0": 0, "8": 1, "16": 2}),
        ("1 2 51 52", {"51": 0, "52": 1, "1": 2, "2": 3}),
        ("2026-03-02 2026-02-27 2026-03-03", {"2026-02-27": 0, "2026-03-02": 3, "2026-03-03": 4}),
        ("2026-01-01 2026-02-01 2026-03-01", {"2026-01-01": 0, "2026-02-01": 1, "2026-03-01": 2}),
        ("Mon Wed Tue", {"Mon": 0, "Tue": 1, "Wed": 2}),
        ("t10 t9 t11", {"t9": 0, "t10": 1, "t11": 2}),
    ],
)
def test_an_offset_counts_periods_in_their_order(members, places):
    assert places_in_time(members.split()) == places


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("x[i,t] <= 1 for i, t, s", "No name has the index s"),
        ("x[i] <= 1 for i", r"other indices than x\[P9,0\]. Give it 2"),
        ("x[i,*] <= 1 for i", r"Write sum\(x\[i,\*\]\)"),
        ("sum(x[i,t+2..t]) <= 1 for i, t", "is no window"),
        ("run(x[i,t], t) <= hours[i] for i", "Compare a run alone with a whole number"),
        ("rest(x[i,t], t) <= 1 for i", "count whole-numbered variables"),
        ("if not x[i,0] then x[i,1] <= 1 for i", "cannot tell a tiny amount from none"),
        ("x[i,0] <= 1 for i where x[i,1] > 0", "`where` takes parameters"),
        ("x[i,0] <= 1 / x[i,1] for i", "Divide only by parameters"),
        ("x[i,0] <= 1 / senior[i] for i", r"divides by senior\[P10\], which is zero"),
        ("abs(x[i,0] - 1) >= 1 for i", "held down, but not up"),
        ("x[i,0] <= huors[i] for i", "Did you mean 'hours'"),
        ("x[P9,0] <= 1 where top > 1", "Name them first"),
        ("x[i,0] multiple of x[i,1] for i", "A pack's size is no variable"),
    ],
)
def test_a_rule_that_cannot_be_used_says_why(rule, message):
    with pytest.raises(InputError, match=message):
        family_of(MODEL, rules=[rule]).case(decision(WIDE, kind="Continuous")[0], Solver())


@pytest.mark.parametrize(("condition", "word"), [("team[i] = rde", "rde"), ("tema[i] = red", "tema[i]")])
def test_a_misspelt_condition_is_noticed(condition, word):
    assert list(family_of(MODEL, rules=[f"x[i,0] = 0 for i where {condition}"]).unmatched([decision(WIDE)[0]])) == [
        word
    ]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_previous_plan_that_cannot_be_kept_stops_only_a_new_case(write):
    frozen = "x[i,t] = previous.x[i,t] for i, t where t = first"

    def on_day(k, top, plan=None):
        return replace(decision((2, 2, top), k, plan)[0], id=f"day {k}", time=MONDAY + timedelta(k))

    log = [on_day(k, top, np.full((2, 2), top)) for k, top in enumerate([3, 2, 2])]
    options = {"history": True, "period": "1d", "bind": ["x[person,date] = plan.amount"], "learner": "ogd"}
    result = tacitly.learn(log, "model", model=write("m.py", MODEL), rule=["x[P9,t] <= 3 for t", frozen], **options)
    assert [one[:25] for one in result.report["notices"] if frozen in one] == ["In day 1 no plan keeps 'x"]
    chosen = result.recommend(on_day(3, 3))[0]["chosen"]
    assert (chosen["x[P9,0]"], chosen["x[P10,0]"]) == (2, 2)
    with pytest.raises(InputError, match=r"Decision 'day 3': No solution keeps the rule 'x\[i,t\] = previous"):
        result.recommend(on_day(3, 1))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_flagged_plan_that_beats_the_oracle_is_not_put_down_to_the_time_limit(write):
    log = [decision(WIDE, k, 3 * (decision(WIDE, k)[1] > 0))[0] for k in range(3)]
    log = [replace(one, id=str(k)) for k, one in enumerate(log)]
    options = {"rule": "x[i,t] <= 1 for i, t", "keep_broken": True, "learner": "ogd"}
    notices = " ".join(tacitly.learn(log, "model", model=write("m.py", MODEL), **options).report["notices"])
    assert "In 3 rounds the expert did better than the oracle" in notices and "--time-limit" not in notices


def test_the_index_of_a_broken_rule_does_not_read_as_a_count():
    log = [replace(decision(WIDE, plan=np.array([[0, k], [0, 0], [0, 0]]))[0], id=str(k)) for k in range(4)]
    [passed] = _passed_limits(family_of(MODEL, rules=["sum(x[*,?]) <= 1"]), log, log)
    assert passed.sentence == (
        "In 2 of the 4 decisions examined, the planner breaks the rule 'sum(x[*,?]) <= 1' at index 1: "
        "typically by 1.5, and by 2 at most."
    )


def test_the_previous_plan_needs_history_and_a_formula_keeps_its_commas(cli, write):
    cost = "abs(x[i,t] - previous.x[i,t]) for i, t"
    line = [
        "create",
        "p",
        "--family",
        "model",
        "--model",
        write("m.py", MODEL),
        "--features",
        f"spread(sum(x[?,*])),{cost}",
    ]
    assert "Add --history" in cli(line, expect=2)
    cli([*line, "--history"])
    assert tacitly.connect().problem("p")._problem.family().added == ("spread(sum(x[?,*]))", cost)


@pytest.mark.parametrize(
    ("rule", "sentence"),
    [
        (
            "a[n,d,N] + a[n,d+1,E] <= 1 for n, d",
            "For each n and d, a[n,d,N] and a[n,d,E] 1 period later never come together.",
        ),
        (
            "sum(a[n,d..d+4,N]) <= 2 for n, d",
            "For each n and d, the total of a[n,d,N] over 5 periods in a row is at most 2.",
        ),
        ("2 <= run(a[n,d,*], d) <= 4 for n", "For each n, each run of periods with a[n,d,*] lasts between 2 and 4."),
        ("if x[*] then x[*] >= 40", "For each index at the *, if x[*] is used, then x[*] is at least 40."),
        ("count(open[*]) <= 2", "The number in use among open[*] is at most 2."),
        ("s[i] <= s[j] for i, j where i < j", "For each i and j where i comes before j, s[i] is at most s[j]."),
    ],
)
def test_a_rule_in_plain_words(rule, sentence):
    assert rule_sentence(rule) == sentence


SHOP = """\
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.make = pyo.Var(list(p["gain"]), bounds=(0, 5))
    m.total = pyo.Objective(expr=sum(p["gain"][s] * m.make[s] for s in m.make), sense=pyo.maximize)
    return m
"""


def test_new_cases_keep_a_rule_on_a_kept_column_or_are_refused(store, cli, write):
    bind = ["gain[sku] = skus.gain", "make[sku] = schedule.amount"]
    problem = store.create("p", "model", model=write("m.py", SHOP), bind=bind, map={"decision": "plan"}, keep="all")
    skus = "plan,sku,gain,family\n1,A,2,promo\n1,B,3,plain\n2,C,1,promo\n2,D,4,plain\n"
    problem.ingest([write("skus.csv", skus), write("schedule.csv", "plan,sku,amount\n1,B,5\n2,D,5\n")])
    assert "Did you mean 'promo'?" in cli(
        ["revise", "p", "--rule", "make[s] = 0 for s where family[s] = Promo"], expect=2
    )
    assert "multiple of 0" in cli(["revise", "p", "--rule", "make[s] multiple of 0 for s"], expect=2)
    never = "make[s] = 0 for s where family[s] = promo and family[s] = plain"
    assert "applies to nothing" in str(cli(["revise", "p", "--dry-run", "--rule", never]))
    cli(["revise", "p", "--rule", "make[s] = 0 for s where family[s] = promo"])
    run = problem.learn(learner="fixed")
    [plan] = run.recommend(write("skus.csv", "plan,sku,gain,family\n3,E,9,promo\n3,F,1,plain\n"))
    assert plan["chosen"] == {"make[F]": 5}
    with pytest.raises(InputError, match="needs the column 'family'"):
        run.recommend(write("skus.csv", "plan,sku,gain\n3,E,9\n3,F,1\n"))
