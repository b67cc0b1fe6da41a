"""Ids of several forms and spellings: a rule holds for them, or the user is told."""

import json
import random
import runpy
import warnings
from pathlib import Path

import gurobipy
import pulp
import pytest

import tacitly
from tacitly import Decision, InputError
from tacitly.export.python_file import python_source
from tacitly.families.case import Amounts
from tacitly.families.rules.amendments import Amendments
from tacitly.families.rules.misses import near_misses
from tacitly.families.user.stems import respelled, stems_of, unclear_names
from tacitly.spelling import is_misspelling

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*PuLP 4:DeprecationWarning")

CARRIERS = ("DB_Cargo", "Fast_Freight", "Mueller")
RULE = "sum(assign[*,*,Fast_Freight]) <= 1"


def columns(orders, with_others=True):
    others = [*(f"defer_{one}" for one in orders), *(f"hire_{one}" for one in CARRIERS)]
    return [f"assign_{order}_{carrier}" for order in orders for carrier in CARRIERS] + others * with_others


@pytest.mark.parametrize("with_others", [True, False])
@pytest.mark.parametrize(
    ("first", "later", "read"),
    [
        ("SO_1 SO_2", "SO_3 SO_4_B SO_5_B SO_4", "SO,3 SO,4_B SO,5_B SO,4"),
        ("SO_1 SO_2", "SO_3 R4", "SO,3 R,4"),
        ("R1 R2", "R3 SO_4 SO_5_B", "R3 SO_4 SO_5_B"),
        ("R1 SO_2", "SO_3 SO_4", "SO_3 SO_4"),
    ],
)
def test_a_variable_keeps_its_number_of_indices(first, later, read, with_others):
    stems = stems_of(columns(first.split(), with_others), [], {})
    random.Random(0).shuffle(names := columns(later.split(), with_others))
    stems = stems_of(names, [], stems)
    found = {name for name in respelled(names, stems) if name.startswith("assign")}
    assert found == {f"assign[{order},{carrier}]" for order in read.split() for carrier in CARRIERS}
    assert unclear_names(names, stems) is None


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("x[SO_1] x[SO_2]", "x[SO_1] x[SO_2]"),
        ("x_New_York_1 x_Rio_de_Janeiro_1", "x[New_York,1] x[Rio_de_Janeiro,1]"),
        ("x_Ulm_Hof x_Ulm_Bad_Ems x_Bad_Ems_Hof", "x[Ulm,Hof] x[Ulm,Bad_Ems] x[Bad_Ems,Hof]"),
    ],
)
def test_members_with_underscores_stay_whole(written, read):
    assert respelled(written.split(), stems_of(written.split(), [], {})) == tuple(read.split())


def write_day(name, orders):
    """Fast_Freight is the cheapest, so only the rule keeps orders from it."""
    m = pulp.LpProblem("day")
    x = {one: m.add_variable(one, 0, 1, "Integer") for one in columns(orders)}
    m += pulp.lpSum((9 if "defer" in one else 1 if "Fast" in one else 3) * x[one] for one in x)
    for order in orders:
        m += x[f"defer_{order}"] + pulp.lpSum(x[f"assign_{order}_{one}"] for one in CARRIERS) == 1
    m.writeMPS(name)
    return name


@pytest.fixture
def from_files():
    Path("days").mkdir()
    write_day("days/a.mps", ["SO_1", "SO_2"])
    Path("days/a.sol").write_text("assign_SO_1_Fast_Freight 1\nassign_SO_2_Mueller 1\n")
    return tacitly.learn("days", "model", model="days", rule=RULE, learner="fixed", holdout=0)


def exported(result):
    Path("learned.py").write_text(python_source(result._results.objective()), "utf-8")
    return runpy.run_path("learned.py")["add_objective"]


def test_the_rule_holds_for_other_ids_in_a_recommendation_and_in_the_export(from_files):
    add_objective, day = exported(from_files), write_day("b.mps", ["SO_3", "R4", "SO_5_B"])
    with gurobipy.Env(params={"OutputFlag": 0}) as env, warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        plans = [from_files.recommend(day)[0]["chosen"]]
        for arguments in ({}, {"params": {}}):
            (m := add_objective(gurobipy.read(day, env), **arguments)).optimize()
            plans.append([one.VarName for one in m.getVars() if one.X > 0.5])
    assert [(len(plan), sum("Fast" in name for name in plan)) for plan in plans] == [(3, 1)] * 3


def test_an_id_that_cannot_be_split_is_named_everywhere(from_files):
    day, missed = write_day("b.mps", ["SO_3", "rush"]), r"leaves out assign\[rush,Fast_Freight\]"
    with pytest.warns(UserWarning, match="reads assign_rush_DB_Cargo as"), pytest.warns(UserWarning, match=missed):
        from_files.recommend(day)
    with pytest.warns(UserWarning, match=missed):
        exported(from_files)(pulp.LpProblem.fromMPS(day)[1])
    Path("b.sol").write_text("defer_SO_3 1\ndefer_rush 1\n")
    with pytest.warns(UserWarning, match=missed):
        tacitly.learn([day, "b.sol"], "model", model="days", rule=RULE, learner="fixed", holdout=0)


def test_the_export_warns_of_a_rule_that_matches_nothing(from_files):
    Path("b.mps").write_text(Path("days/a.mps").read_text().replace("Fast_Freight", "Slow_Boats"))
    with pytest.warns(UserWarning, match=r"assign\[\*,\*,Fast_Freight\] stands for nothing in this model"):
        exported(from_files)(pulp.LpProblem.fromMPS("b.mps")[1])


def test_no_recommendation_is_written_into_the_log(from_files):
    write_day("days/b.mps", ["SO_3", "SO_4"])
    with pytest.raises(InputError, match="days holds a log, so `ingest` would take b.sol for the planner's"):
        from_files.recommend("days", output="days")
    assert not Path("days/b.sol").exists()
    Path("new").mkdir()
    Path("days/b.mps").rename("new/b.mps")
    with pytest.warns(UserWarning, match="The plans now lie among the cases in new"):
        from_files.recommend("new", output="new")


@pytest.mark.parametrize(
    ("rule", "names", "said"),
    [
        ("sum(x[*,Fast Freight]) <= 1", "x[1,Fast freight];x[1,DB]", "does not cover 'Fast freight'"),
        ("sum(x[*,Fast Freight]) <= 1", "x[1,Fast Freight];x[2,fast_freight]", "does not cover 'fast_freight'"),
        ("x[o,Fast Freight] <= 1 for o", "x[1,Fast Frieght]", "does not cover 'Fast Frieght'"),
        ("sum(x[*,*,Fast_Freight]) <= 1", "x[R1,Fast,Freight]", "leaves out x[R1,Fast,Freight]"),
        ("sum(x[*,*,A]) <= 1", "x[1,2,A];x[3,A];x[3,B]", "leaves out x[3,A],"),
        ("x[1,c] <= 0 for c where c = Mueller", "x[1,Müller]", "does not cover 'Müller'"),
        ("sum(x[*,Fast Freight]) <= 1", "x[1,DB];x[1,Slow Freight]", ""),
        ("sum(x[*,York]) <= 1", "x[1,New York]", ""),
        ("sum(x[*,1,*]) <= 1", "x[1,2,3,4];x[2,1,3,4]", ""),
        ("sum(x[*,a]) <= 1", "x[1,a];x[1,A]", ""),
    ],
)
def test_only_a_narrow_miss_gets_a_notice(rule, names, said):
    notices = " ".join(near_misses(Amendments((rule,), (), Amounts(tuple(names.split(";"))), {})).values())
    assert said in notices and bool(said) == bool(notices)


@pytest.mark.parametrize(
    "pair", ["SO-1500;SO-1501", "CarrierA;CarrierB", "Team A North;Team B North", "1;-1", "1.5;15", "x1_23;x12_3"]
)
def test_other_members_are_no_misspellings(pair):
    assert not is_misspelling(*pair.split(";"))


SHIP = """
import gurobipy as gp
def build(p):
    m = gp.Model()
    assign = m.addVars(["o1", "o2"], list(p["rate"]), vtype="B", name="assign")
    m.addConstrs(assign.sum(o, "*") == 1 for o in ["o1", "o2"])
    m.setObjective(gp.quicksum(p["rate"][c] * x for (_, c), x in assign.items()))
    return m
"""


@pytest.mark.parametrize("carrier", ["Müller", "Łódź", "東京", "Łuk"])
def test_keys_that_gurobipy_garbles_are_recovered_and_a_respelled_one_is_noticed(carrier, write):
    params, plan = {"rate": {carrier: 1, "DB": 2}}, {f"assign[o1,{carrier}]": 1, "assign[o2,DB]": 1}
    options = {"rule": f"assign[o2,{carrier}] <= 0", "learner": "fixed", "holdout": 0, "terms": True}
    result = tacitly.learn([Decision("a", params, plan)], "model", model=write("m.py", SHIP), **options)
    assert result.recommend(Decision("b", params))[0]["chosen"] == plan
    with pytest.warns(UserWarning, match=f"In c: .* does not cover '{carrier}_'"):
        result.recommend(Decision("c", {"rate": {f"{carrier}_": 1, "DB": 2}}))


def test_the_command_hints_with_wildcards_and_says_that_an_export_is_outdated(cli, write):
    decision = {"params": {"rate": {"Fast Freight": 1, "DB": 2}}, "chosen": {"assign[o1,DB]": 1, "assign[o2,DB]": 1}}
    cli(f"create ship --family model --model {write('m.py', SHIP)}")
    cli(f"ingest ship {write('log.jsonl', json.dumps(decision))}")
    cli("learn ship --learner fixed --holdout 0")
    hint = cli("revise ship --rule 'sum(assign[*,FastFreight]) <= 1'", expect=2)
    assert "Did you mean 'assign[*,Fast Freight]'?" in hint
    assert cli("export ship weights --output learned.py")["notices"] == []
    cli("revise ship --rule 'sum(assign[*,Fast Freight]) <= 1'")
    for target in ("learned.py", "weights.csv"):
        assert "To use definition 2, learn again" in cli(f"export ship weights --output {target}")["notices"][0]
