"""What programs may rely on, and the shape of the code.

surface.json may only grow: a program written against a release keeps working in every later one.
"""

import ast
import graphlib
import inspect
import json
import re
import subprocess
import sys

import pytest

import tacitly
from support import BASKETS, ROOT, commands, sql
from tacitly.learners import learner_names, learner_type
from tacitly.service.routes import application

LAYERS = [
    *("oracles", "families", "inference", "learners", "replay", "evaluation", "objectives", "diagnosis", "runs"),
    *("ingest", "export", "simulate", "paper", "store", "jobs", "usecases", "api", "service", "workers", "ui", "cli"),
]
FRONTS = ("api", "service", "ui", "cli")
BEHIND_THE_DOOR = ("runs", "ingest", "store", "jobs", "api")
NAMED_BY_USERS = ("weights", "chosen", "alternative", "params", "columns", "options")
TOUR = [
    "create shop --family knapsack",
    "ingest shop examples.csv",
    "learn shop --learner mwu --holdout 0.5",
    "withdraw shop visit60",
    "relearn shop",
    "fit shop",
    "runs",
    "problems",
    "weights shop",
    "explain shop --unit milk",
    "compare shop --by 30d",
    "recommend shop baskets.csv",
    "recommend shop examples.csv --alternatives 1",
    "export shop rounds",
    "export shop decisions",
    "export shop comparison",
    "rollback shop",
    "pin shop --clear",
    "schedule shop --every 1h",
    "learn shop --background",
    "cancel 5",
    "status",
    "simulate knapsack --rounds 2 --output files",
    "compare shop --runs 2,1",
    "diagnose shop --run 1 --rule chosen[coffee]<=0",
    "revise shop --rule chosen[milk]<=9",
    "token create tool --scope read",
    "token list",
    "token revoke tool",
    "prune shop --dry-run --keep 1",
    "backup all.dump",
    "upgrade",
    "delete shop --yes",
]


def keys(value, path):
    if isinstance(value, list):
        yield from (key for entry in value for key in keys(entry, path))
    elif isinstance(value, dict):
        for name, entry in value.items():
            yield f"{path}.{name}"
            yield from () if name in NAMED_BY_USERS else keys(entry, f"{path}.{name}")


def surface(cli, store):
    for name in tacitly.__all__:
        thing = getattr(tacitly, name)
        members = {f"{name}.{m}": v for m, v in vars(thing).items() if m[0] != "_"} if inspect.isclass(thing) else {}
        for label, member in {name: thing, **members}.items():
            yield f"library {label}"
            if inspect.isfunction(member) or member is tacitly.Decision:
                for k, part in enumerate(inspect.signature(member).parameters.values()):
                    yield f"library {label}({part.name}{f' at {k}' * (part.kind == part.POSITIONAL_OR_KEYWORD)})"
    for name, command in commands():
        yield from (f"command {name} {flag}" for part in command.params for flag in part.opts)
    for name in learner_names():
        yield from (f"learner {name} {option}".strip() for option in ("", *learner_type(name).Settings.model_fields))
    views = "select table_name, column_name from information_schema.columns natural join information_schema.views"
    yield from (f"view {view}.{column}" for view, column in sql(store, f"{views} where table_schema = 'tacitly'"))
    for path, methods in application(None, None).openapi()["paths"].items():
        for method, route in methods.items():
            yield from (
                f"route {method} {path} {one['name']}".strip() for one in [{"name": ""}, *route.get("parameters", ())]
            )
    for line in TOUR:
        yield from keys(cli(line), f"json {line.split()[0]}")


@pytest.mark.slow
def test_the_public_surface_is_the_pinned_one(cli, store, write, tmp_path):
    write("baskets.csv", BASKETS)
    write(
        "examples.csv",
        (ROOT / "examples/purchases.csv").read_text().replace("visit1,", "visit0,") + "odd,,milk,1,9,0\n",
    )
    found = sorted(set(surface(cli, store)))
    write("surface.json", json.dumps(found, indent=0) + "\n")
    pinned = json.loads((ROOT / "tests/surface.json").read_text())
    assert sorted(set(pinned) - set(found)) == [], "this breaks programs written against a release"
    assert found == pinned, f"if the additions are meant, copy {tmp_path / 'surface.json'} to tests/"


def imports():
    """Each module's imports of our own modules, those inside functions included."""
    files = {
        ".".join(path.relative_to(ROOT / root).with_suffix("").parts).removesuffix(".__init__"): path
        for root in ("platform", "workers", "ui")
        for path in (ROOT / root).rglob("*.py")
    }
    graph = {}
    for module, path in files.items():
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        named = {full if (full := f"{n.module}.{a.name}") in files else n.module for n in nodes for a in n.names}
        graph[module] = named & files.keys()
    return graph


def layer(module):
    part = module.replace("tacitly_", "tacitly.").partition(".")[2].partition(".")[0]
    return LAYERS.index(part) if part in LAYERS else len(LAYERS) if part in ("", "__main__") else -1


@pytest.mark.slow
def test_imports_go_one_way_and_form_no_cycle():
    graph = imports()
    assert [
        (module, other) for module, others in graph.items() for other in others if layer(other) > layer(module)
    ] == []
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_the_fronts_use_only_the_door_and_no_private_member():
    fronts = {module: others for module, others in imports().items() if layer(module) in map(LAYERS.index, FRONTS)}
    behind = [LAYERS.index(name) for name in BEHIND_THE_DOOR]
    past = [(module, other) for module, others in fronts.items() for other in others if layer(other) in behind]
    assert len(fronts) > 25 and [pair for pair in past if layer(pair[0]) != layer(pair[1])] == []
    folders = [ROOT / "ui", *(ROOT / "platform/tacitly" / name for name in ("cli", "api", "service"))]
    private = [
        f"{path.name}: {ast.unparse(node)}"
        for path in (path for folder in folders for path in folder.rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr) and ast.unparse(node.value) != "self"
    ]
    assert private == []


@pytest.mark.slow
def test_help_and_learning_in_memory_load_only_what_they_need():
    def loaded(code):
        script = f"import sys, tacitly; {code}; print(*sys.modules)"
        return set(
            subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
        )

    assert not loaded("import tacitly.cli") & {"numpy", "pyomo", "pandas", "celery", "sqlalchemy"}
    assert not loaded("import tacitly.usecases.installation") & {"scipy", "pyomo", "pandas", "numba"}
    learning = loaded(f"tacitly.learn({str(ROOT / 'examples/purchases.csv')!r}, 'knapsack')")
    assert "numba" in learning and not learning & {"sqlalchemy", "celery", "streamlit"}
