"""Logs with a model file and a solution file for each decision, as the real solvers write and read them."""

import bz2
import gzip
import json
import lzma
import re
import runpy
import shutil
import tarfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tacitly
from solved_days import SOLVERS, day, quiet_cplex, run_cbc, write_day
from support import CASES
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.families.user.model_file import as_text, from_text, read_model
from tacitly.families.user.stems import respelled, stems_of
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*PuLP 4:DeprecationWarning")

LP = "Minimize\n cost: 2 buy(1) + 3 buy(2) + 9 short\nSubject To\n need: buy(1) + buy(2) + short >= 5\nEnd\n"
SOL = "buy(1) 4\nbuy(2) 0\nshort 1\n"


def read(*sources, model=None):
    """The decisions, and the notices."""
    family, reading = load_family("model", Definition(model=model or sources[0]).spec("model", Reading())), Reading()
    return Log(family, reading).read(sources), " ".join(reading.notices)


def used(decision):
    return {name: value for name, value in decision.chosen.items() if abs(value) > 1e-7}


def expected(seed, values, rel=1e-6):
    names = day(seed, "{}[{},{}]").names
    return pytest.approx({name: value for name, value in zip(names, values, strict=True) if abs(value) > 1e-7}, rel)


def folder(**files):
    Path("days").mkdir(exist_ok=True)
    for name, text in files.items():
        Path("days", name.replace("_", ".")).write_text(text)
    return "days"


def bakery(days=12, cases=2, solver="highs", spelling="{}_{}_{}"):
    for seed in range(days + cases):
        write_day(solver, day(seed, spelling), f"days/day{seed}.mps", f"days/day{seed}.sol" * (seed < days))
    return "days"


@pytest.mark.parametrize("model", ["lp", "mps"])
@pytest.mark.parametrize(
    ("solver", "spelling", "solution", "style"),
    [
        ("gurobi", "{}[{},{}]", "sol", {}),
        ("gurobi", "{}[{},{}]", "json", {}),
        ("cplex", "{}[{},{}]", "sol", {}),
        ("cplex", "{}#{}#{}", "sol", {}),
        ("cplex", "{}({})({})", "sol", {}),
        *(("highs", "{}({}_{})", "sol", {"style": style}) for style in range(-1, 5)),
        ("scip", "{}${}#{}", "sol", {}),
        ("cbc", "{}_('{}',_{})", "sol", {"style": "all"}),
        ("cbc", "{}[{},{}]", "txt", {}),
        ("cbc", "{}.{}.{}", "sol", {"style": "csv"}),
    ],
)
def test_what_a_solver_wrote_is_the_plan_that_it_found(solver, spelling, solution, style, model):
    found = [
        write_day(solver, day(k, spelling), f"days/d{k}.{model}", f"days/d{k}.{solution}", **style) for k in (9, 10)
    ]
    decisions, _ = read("days")
    assert [decision.id for decision in decisions] == ["d9", "d10"]
    assert list(map(used, decisions)) == [expected(9, found[0]), expected(10, found[1])]


@pytest.mark.parametrize(
    ("solver", "style"), [*((solver, {}) for solver in SOLVERS), *(("highs", {"style": k}) for k in (-1, 1, 2, 3, 4))]
)
def test_the_solution_of_a_linear_program_with_its_basis_and_duals(solver, style):
    relaxed = replace(day(3), whole=[False] * len(day(3).whole))
    values = write_day(solver, relaxed, "days/a.mps", "days/a.sol", **style)
    assert used(read("days")[0][0]) == expected(3, values, rel=1e-5)


@pytest.mark.parametrize("solver", ["gurobi", "cplex"])
def test_a_mip_start_leaves_the_continuous_variables_to_the_solver(solver):
    values = write_day(solver, day(1), "days/a.lp", "days/a.mst")
    (decision,), notices = read("days")
    assert used(decision) == expected(1, values * day(1).whole) and "is a MIP start" in notices
    assert {name.partition("[")[0] for name in decision.chosen} == {"set_up"}


@pytest.mark.parametrize("model", ["lp", "mps"])
def test_names_that_cplex_changes_and_ranges_that_it_adds(model):
    m = quiet_cplex()
    m.variables.add(names=["ship[New York]", "ship[Oslo]", "excess", "van-1"], obj=[1, 2, 3, 4], ub=[1, 2, 3, 9])
    m.linear_constraints.add([[[0, 1, 2, 3], [1, 1, 1, 1]]], "R", [10], [5])
    m.solve()
    m.write(f"{folder()}/a.{model}")
    m.solution.write("days/a.sol")
    (decision,), _ = read("days")
    assert sorted(decision.chosen.values()) == [1, 2, 3, 4]
    assert (decision.chosen["ship[Oslo]"], decision.chosen["excess"]) == (2, 3)


def test_docplex_writes_json():
    from docplex.mp.model import Model

    with Model() as m:
        ship, excess = m.continuous_var_dict(["Oslo", "New York"], ub=4, name="ship"), m.continuous_var(name="excess")
        m.add_range(9, m.sum(ship) + excess, 20)
        m.minimize(m.sum(ship) + 2 * excess + 7)
        m.export_as_lp(f"{folder()}/a.lp")
        m.solve().export("days/a.json")
    assert read("days")[0][0].chosen == {"excess": 1, "ship[New_York]": 4, "ship[Oslo]": 4}


def test_gurobi_makes_up_names_if_one_has_a_space():
    spaced = day(1, "{}[{} {}]")
    write_day("gurobi", spaced, "days/a.mps", "days/a.sol")
    assert "are a solver's own" in read("days")[1]
    Path("days/a.mps").unlink()
    values = write_day("gurobi", spaced, "days/a.lp", "a.json")
    with pytest.raises(InputError, match="made up names.*as .json"):
        read("days")
    # The space has become an underscore, which parts no indices within square brackets.
    plan = used(read("days/a.lp", "a.json")[0][0])
    assert {re.sub(r"_(?=\d)", ",", name): value for name, value in plan.items()} == expected(1, values)


@pytest.mark.parametrize("members", [(1, 2), ("Oslo", "New_York"), ("ana", "bob", "cy")])
@pytest.mark.parametrize(
    "spelling",
    [
        "{}({},{})",
        "{}[{},{}]",
        "{}_{}_{}",
        "{}#{}#{}",
        "{}({}_{})",
        "{}({})({})",
        "{}[{}][{}]",
        "{}.{}.{}",
        "{}-{}-{}",
        "{}_{},{}_",
        "{}__{}__{}",
    ],
)
def test_the_indices_are_told_from_the_name(spelling, members):
    entries = [(name, one, t) for name in ("ship", "n_start", "n_stop", "x2") for one in members for t in (1, 2)]
    columns = [*(spelling.format(*entry) for entry in entries), "short", "total_cost"]
    names = respelled(columns, stems_of(columns, [], {}))
    assert names == (*("{}[{},{}]".format(*entry) for entry in entries), "short", "total_cost")


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ("x1 x2 y1", "x[1] x[2] y[1]"),
        ("x0_1 x1_1 x2_1", "x[0,1] x[1,1] x[2,1]"),
        ("buy_oats buy_rye over_time", "buy[oats] buy[rye] over_time"),
        ("b(1)_x(2) b(1)_y(2)", "b_x[1,2] b_y[1,2]"),
        ("x(1)#0 x_2#1 short#2", "x[1] x[2] short"),
        ("x#1 x#2 y#3", "x[1] x[2] y[3]"),
        ("x_0.5 x_1.5", "x[0.5] x[1.5]"),
        ("x_1 x(1)", "x[1] x[1,again]"),
    ],
)
def test_other_names(columns, names):
    assert respelled(columns.split(), stems_of(columns.split(), [], {})) == tuple(names.split())


def test_the_first_file_settles_the_terms_for_all():
    stems = stems_of(["buy_oats_1", "buy_rye_1", "keep_oats_1", "keep_rye_1"], [], {})
    later = ["buy_durum_wheat_1"]
    assert respelled(later, stems_of(later, [], stems)) == ("buy[durum_wheat,1]",)


@pytest.mark.parametrize("seed", range(5))
def test_a_stored_model_is_the_file_to_the_last_bit(seed):
    one, rng = day(seed), np.random.default_rng(seed)
    one.costs = rng.normal(size=len(one.costs)) * 10.0 ** rng.integers(-4, 5, len(one.costs))
    write_day("gurobi", one, "a.mps")
    file = read_model("a.mps", Path("a.mps").read_text())
    again = from_text(as_text(file))
    assert again.costs.tolist() == one.costs.tolist() and again.program.columns == tuple(one.names)
    assert not (again.program.matrix != file.program.matrix).nnz
    for part in ("lower", "upper", "integer", "rows", "row_lower", "row_upper"):
        assert np.array_equal(getattr(again.program, part), getattr(file.program, part))


def test_the_stored_form_stays_as_released():
    stored = (
        "packed1:QlpoOTFBWSZTWZnkFWEAACR/gP/QBAAQdDAQwAAAChZjnirAACAAdQ0SGgaAAxAGmQap+qZMQaAAGgBoorKyAkh5NyAx"
        "ML2RpiRIUTHFtQ398DvnZEEXqDG1LiOFiG7g0BKy4Uw5kkOhg8Ojcbh8EB4eUCVjc9f4u5IpwoSEzyCrCA=="
    )
    assert read(folder(a_lp=LP, a_sol=SOL))[0][0].params == {"__model__": stored}


def zipped(data):
    with zipfile.ZipFile("one.zip", "w") as archive:
        archive.writestr("member", data)
    return Path("one.zip").read_bytes()


@pytest.mark.parametrize(
    ("ending", "pack"), [("gz", gzip.compress), ("bz2", bz2.compress), ("xz", lzma.compress), ("zip", zipped)]
)
def test_packed_files(write, ending, pack):
    folder()
    files = write(f"days/a.lp.{ending}", pack(LP.encode())), write(f"days/a.sol.{ending}", pack(SOL.encode()))
    assert read("days")[0] == read(*files)[0] == read(write("a.lp", LP), write("a.sol", SOL))[0]
    write(files[1], pack(SOL.encode())[:-9])
    with pytest.raises(InputError, match=rf"^days/a.sol.{ending} is a damaged"):
        read("days")


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar", "bztar", "xztar"])
def test_archives(write, kind):
    folder(a_lp=LP, a_sol=SOL, b_lp=LP, b_sol="short 5\n", c_lp=LP, README="", _a_lp="")
    archive = shutil.make_archive("all", kind, base_dir="days")
    decisions, notices = read(archive)
    assert decisions == read("days")[0] and len(decisions) == 2
    assert "days/README" in notices and "1 model has no solution file" in notices
    write(archive, Path(archive).read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        read(archive, model="days")


def test_a_member_is_unpacked_nowhere_but_in_scratch(tmp_path):
    folder(a_lp=LP, a_sol=SOL)
    with tarfile.open("all.tar", "w") as tar:
        tar.add("days/a.lp", f"../../../..{tmp_path}/a.lp")
        tar.add("days/a.sol", "../a.sol")
    assert len(read("all.tar")[0]) == 1 and not Path("a.lp").exists()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"b_sol": ""}, "^days/b.sol holds no solution: it is empty"),
        ({"b_sol": "Infeasible - objective value 0\n 0 short 9 0"}, "holds no solution: it says 'Infeasible'"),
        ({"b_sol": "solution status: infeasible\nno solution available"}, "holds no solution"),
        ({"b_sol": "Model status\nInfeasible\n\n# Primal solution values\nNone"}, "holds no solution"),
        ({"b_sol": "short 5\nbuy(1) 1,5"}, r"^days/b.sol, line 2: Expected a variable and its value"),
        ({"b_sol": "short inf"}, "The value of short is 'inf'"),
        ({"b_sol": "short 5\nshort 6"}, "short has two values"),
        ({"b_sol": "buy(3) 5"}, r"There is no variable 'buy\(3\)'"),
        ({"b_sol": "short 4"}, "The constraint need is broken by 1"),
        ({"b_sol": "<CPLEXSolution><variables>"}, "damaged XML"),
        ({"b_sol": '{"SolutionInfo": {'}, "not a whole JSON solution"),
        ({"b_sol": "Model status\nOptimal\n# Columns 3\nshort 5"}, "announces 3 values and has 1"),
        ({"b_lp": LP.replace("End", "")}, "^days/b.lp, line .*may be cut short"),
        ({"b_lp": LP.replace("Minimize", "Maximize")}, "b.lp maximises, and the problem minimises"),
        ({"b_lp": LP.replace("End", "SOS\n s: S1 :: buy(1):1 buy(2):2\nEnd")}, "SOS"),
        ({"b_mps": ""}, "days/b.lp and days/b.mps have one stem"),
        ({"c_sol": SOL}, "There is no c.lp or c.mps"),
    ],
)
def test_a_fault_is_named_and_is_one_decisions(files, message):
    with pytest.raises(InputError, match=f"(?s){message}.*1 of [23] decisions cannot be used"):
        read(folder(**{"a_lp": LP, "a_sol": SOL, "b_lp": LP, "b_sol": SOL} | files))


def test_a_file_that_lists_zeros_has_not_logged_what_it_lacks():
    (sparse, partial), notices = read(folder(a_lp=LP, a_sol="buy(1) 5", b_lp=LP, b_sol="buy(1) 4\nbuy(2) 0"))
    assert (sparse.chosen, partial.chosen) == ({"buy[1]": 5, "short": 0}, {"buy[1]": 4})
    assert "days/b.sol lists zeros, but lacks short" in notices


def test_a_date_in_the_stem_is_the_time():
    files = {
        f"{stem}_{kind}": text
        for stem in ("p20260302", "p2026-03-01T0630")
        for kind, text in (("lp", LP), ("sol", SOL))
    }
    assert [one.time.isoformat()[:16] for one in read(folder(**files))[0]] == ["2026-03-01T06:30", "2026-03-02T00:00"]


def test_a_folder_of_tables_may_hold_the_model_too():
    log = json.dumps({"params": {"rhs[need]": 2}, "chosen": {"short": 2}})
    assert read(folder(m_lp=LP, m_json=log), model="days/m.lp")[0][0].params == {"rhs[need]": 2}


def test_texts_stand_for_the_files():
    given = [Decision("a", {"__model__": LP}, chosen) for chosen in (SOL, {"buy(1)": 4, "short": 1})]
    files = read(folder(a_lp=LP, a_sol=SOL))[0]
    assert read(given[:1], model="days")[0] == read(given[1:], model="days")[0] == files
    with pytest.raises(InputError, match="__model__ is damaged"):
        read([Decision("a", {"__model__": files[0].params["__model__"][:-8]}, {"short": 5})], model="days")


def read_back(solver, model, solution):
    """The cost that the solver gives the solution file's plan, with no search of its own."""
    if solver == "gurobi":
        import gurobipy

        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(model, env) as m:
            m.read(solution)
            m.update()
            return sum(x.Obj * x.Start for x in m.getVars())
    if solver == "cplex":
        (m := quiet_cplex()).read(model)
        m.MIP_starts.read(solution)
        start = m.MIP_starts.get_starts(0)[0]
        return np.dot(np.take(m.objective.get_linear(), start.ind), start.val)
    if solver == "highs":
        import highspy

        (m := highspy.Highs()).silent()
        m.readModel(model)
        assert m.readSolution(solution, 0) == highspy.HighsStatus.kOk
        return np.dot(m.getLp().col_cost_, m.getSolution().col_value)
    if solver == "scip":
        import pyscipopt

        (m := pyscipopt.Model()).hideOutput()
        m.readProblem(model)
        assert m.checkSol(found := m.readSolFile(solution))
        return m.getSolObjVal(found)
    return float(run_cbc(model, "mipstart", solution, "solve").split("provided solution with cost")[1].split()[0])


@pytest.mark.parametrize("model", ["lp", "mps"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solver_reads_back_the_recommendation_in_the_format_of_its_log(solver, model):
    spelling = "{}[{},{}]" if solver in ("gurobi", "cplex") else "{}_{}_{}"
    write_day(solver, day(0, spelling), f"days/a.{model}", "days/a.sol")
    write_day(solver, new := day(4, spelling), f"days/b.{model}")
    result = tacitly.learn(
        "days", "model", model="days", learner="ogd", holdout=0, know=["set_up = 3 * make", "in_stock = make"]
    )
    result.recommend("days", output="plans")
    cost = new.costs @ write_day("scip", day(4), "truth.lp", "truth.sol")
    # The solver's own optimum is another, so it cannot have found this one itself.
    assert cost > new.costs @ write_day("scip", day(4).weighed(1 / 3), "truth.lp", "truth.sol") + 0.1
    assert read_back(solver, f"days/b.{model}", "plans/b.sol") == pytest.approx(cost, rel=1e-5)


@pytest.mark.slow
def test_the_command_from_a_folder_to_solution_files_and_back(cli):
    cli(f"create bakery --family model --model {bakery(6)} --rule 'sum(set_up[*]) <= 9'")
    assert "its own model file" in cli("ingest bakery days --dry-run", text=True)
    assert cli("ingest bakery days")["added"] == cli("ingest bakery days")["duplicates"] == 6
    cli("learn bakery --learner ogd --holdout 0")
    assert set(cli("weights bakery")["weights"]) == {"make", "set_up", "in_stock"}

    answers = cli("recommend bakery days --output plans --format scip")["recommendations"]
    assert [answer["decision"] for answer in answers] == ["day6", "day7"]
    assert answers[0]["chosen"].keys() <= set(day(6, "{}_{}_{}").names)
    cli("recommend bakery days/day6.mps --output one.xml")
    assert "<CPLEXSolution" in Path("one.xml").read_text()
    assert "can hold one solution" in cli("recommend bakery days --output one.sol", expect=2)
    assert "would be lost" in cli("recommend bakery days/day0.mps --output days", expect=2)
    assert "'xpress'" in cli("recommend bakery days --output plans --format xpress", expect=2)
    assert cli("ingest bakery days/day6.mps plans/day6.sol")["added"] == 1

    for k, name in enumerate(("log.jsonl", "log.csv", "log.parquet", "log.xlsx")):
        cli(f"export bakery decisions --output {name}")
        cli(f"create copy{k} --family model --model days/day3.mps")
        assert cli(f"ingest bakery {name}")["duplicates"] == cli(f"ingest copy{k} {name}")["added"] == 7
        assert cli(f"ingest copy{k} days")["duplicates"] == 6


@pytest.mark.parametrize("spelling", ["{}_{}_{}", "{}#{}#{}", "{}({},{})"])
def test_the_exported_objective_gives_the_solvers_own_model_the_same_optimum(cli, spelling):
    import gurobipy

    stated = "--know 'set_up = 3 * make' --know 'in_stock = make' --rule 'in_stock[*,1] <= 9'"
    cli(f"create bakery --family model --model {bakery(1, 1, spelling=spelling)} {stated}")
    cli("ingest bakery days --keep-broken")
    cli("learn bakery --learner ogd --holdout 0")
    cli("export bakery weights --output learned.py")
    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0}) as env, gurobipy.read("days/day1.mps", env) as m:
        runpy.run_path("learned.py")["add_objective"](m).optimize()
        plan = {x.VarName: x.X for x in m.getVars() if x.X > 1e-7}
    assert plan == pytest.approx(cli("recommend bakery days")["recommendations"][0]["chosen"])


def test_a_log_of_tables_keeps_its_names_when_model_files_join_it(cli, write):
    cli(f"create buy --family model --model {write('m.lp', LP)}")
    cli(f"ingest buy {write('log.csv', 'rhs[need],buy(1),short' + chr(10) + '3,3,0')}")
    assert cli(f"ingest buy {folder(a_lp=LP.replace('9 short', '4 short'), a_sol=SOL)}")["added"] == 1
    cli("learn buy --learner ogd --holdout 0")
    assert set(cli("weights buy")["weights"]) == {"buy", "short"}
    assert cli("recommend buy m.lp")["recommendations"][0]["chosen"] == {"buy(1)": 5}


def test_a_table_beside_the_files_gives_time_expert_and_context(store):
    problem = store.create("buy", "model", model=folder(a_lp=LP, a_sol="buy(1) 5"), context=["season"], keep=["note"])
    with pytest.raises(InputError, match="Model files do not tell the context season.*decisions.csv"):
        problem.ingest("days")
    table = "decision;time;expert;season;note;secret\na;2026-03-02;Ana;dry;calm;x\nb;2026-03-01;Bo;wet;storm;y\n"
    folder(b_lp=LP, b_sol="short 5", c_lp=LP, c_sol=SOL, decisions_csv=table)
    with pytest.raises(InputError, match="decision 'c': days/decisions.csv has no row for it"):
        problem.ingest("days")
    Path("days/c.sol").unlink()
    problem.ingest("days")
    stored = [(one.id, one.time.day, one.expert, one.kept) for one in problem._problem.decisions()]
    assert stored == [("b", 1, "Bo", {"note": "storm"}), ("a", 2, "Ana", {"note": "calm"})]
    run = problem.learn(holdout=0)
    for season, plan in (("dry", {"buy(1)": 5}), ("wet", {"short": 5})):
        assert run.recommend(folder(decisions_csv=f"{table}c;;;{season};;\n"))[0]["chosen"] == plan
    with pytest.raises(InputError, match="line 4: A second row has the decision 'a'"):
        problem.ingest(folder(decisions_csv=f"{table}a;;;wet;;\n"))


def test_bindings_reach_variables_in_round_brackets(cli, write):
    write(
        "m.lp",
        "Max\n 3 x(A) + 2 x(B) + y(A_1) + y(A_2)\nst\n cap: x(A) + x(B) + y(A_1) + y(A_2) <= 4\nBounds\n y(A_2) <= 1\nEnd\n",
    )
    folder(
        limits_csv="decision,row,most\nd1,cap,5\nd2,cap,6\nd3,cap,7\n",
        plan_csv="decision,product,qty\nd1,B,4\nd2,B,5\n",
        spare_csv="decision,product,week,qty\nd1,A,2,1\nd2,A,2,1\n",
    )
    bindings = ["rhs[row] = limits.most", "x[product] = plan.qty", "y[product,week] = spare.qty"]
    cli(["create", "p", "--family=model", "--model=m.lp", *(f"--bind={one}" for one in bindings)])
    assert cli("ingest p days")["added"] == 2
    cli("export p decisions --output again")
    assert cli("ingest p again")["duplicates"] == 2 and "d1,A,2,1" in Path("again/spare.csv").read_text()
    cli("learn p --holdout 0")
    assert cli("recommend p days --output plans")["recommendations"][0]["chosen"] == {"x(B)": 6, "y(A_2)": 1}
    assert Path("plans/plan.csv").read_text().split() == ["decision,product,qty", "d3,B,6"]


@pytest.mark.slow
def test_the_multiplier_is_learned_while_everything_changes():
    result = tacitly.learn(bakery(30, 0), "model", model="days")
    weights = result.weights()
    assert weights["set_up"] / weights["make"] == pytest.approx(3, rel=0.1)


@pytest.mark.slow
def test_power_goes_from_its_archive_to_its_multiplier(cli):
    days = CASES / "jobs/power/days.tar.gz"
    cli(f"create power --family model --model {days}")
    assert cli(f"ingest power {days}")["added"] == 50
    cli("learn power")
    (found,) = cli("diagnose power")["rules"]
    assert found["statement"] == "nstart[*] <= 3"
    cli(["revise", "power", "--rule", found["statement"]])
    cli("learn power")
    weights = cli("weights power")["weights"]
    assert [weights["nstart"] / weights[other] for other in ("ngen", "out")] == pytest.approx([5, 5], rel=0.1)
    cli(f"recommend power {days} --output plans")
    assert len(list(Path("plans").glob("day0[56]?.sol"))) == 20
