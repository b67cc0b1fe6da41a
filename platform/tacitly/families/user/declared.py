"""What a model's file shows of its names, without being run."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import permutations

from tacitly.families.spec import Spec

_MAKES_VARIABLES = re.compile(
    r"(Vars?|_var(_dict|_list|_matrix|_cube)?|Variable(\.dicts?|\.matrix)?|_variable(s|_dicts?)?)$"
)


@dataclass
class Declared:
    variables: dict[str, list[str]] = field(default_factory=dict)
    """Each with its index sets as the file writes them, such as W or range(7)."""
    parameters: list[str] = field(default_factory=list)
    lags: set[tuple[str, int, str]] = field(default_factory=set)
    """Each variable, position and counter as in stock[i, t - 1], where a formula has another variable too."""
    sums: set[tuple[str, str, str]] = field(default_factory=set)
    """Each variable and parameter as in start[j] + duration[j], with the variable that equals their sum, or ""."""


def declared_in(spec: Spec) -> Declared:
    """It misses names that the file makes up as it runs, so it serves only for hints."""
    found = Declared()
    if not spec["filename"].lower().endswith(".py"):
        return found
    nodes = list(ast.walk(ast.parse(spec["source"])))
    builders = (node for node in nodes if isinstance(node, ast.FunctionDef) and node.name == "build")
    params = {argument.arg for builder in builders for argument in builder.args.args[:1]}
    for node in sorted((node for node in nodes if isinstance(node, ast.Assign | ast.Subscript)), key=_position):
        match node:
            case ast.Assign(targets=[ast.Attribute(attr=name)], value=ast.Call(func=called, args=sets)):
                kind = ast.unparse(called).rpartition(".")[2]
                if kind == "Var":
                    found.variables[name] = [ast.unparse(one).rpartition(".")[2] for one in sets]
                elif kind == "Param" and not params:
                    found.parameters.append(name)
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.GeneratorExp(elt=ast.Call() as made)):
                if ast.unparse(made.func).rpartition(".")[2] == "Var":
                    for target in (target for target in targets if isinstance(target, ast.Attribute)):
                        found.variables[target.attr] = [ast.unparse(one).rpartition(".")[2] for one in made.args]
            case ast.Subscript(value=ast.Name(id=holder), slice=ast.Constant(value=str(name))) if holder in params:
                found.parameters += [name] * (name not in found.parameters)
    for formula in (node for node in nodes if isinstance(node, ast.Compare)):
        found.lags.update(_lags(formula, found))
        found.sums.update(_sums(formula, found))
    return found


def variables_in(spec: Spec) -> dict[str, int]:
    """The model's variables in any library, each with the number of indices that the source suggests."""
    if found := {name: len(sets) for name, sets in declared_in(spec).variables.items()}:
        return found
    nodes = list(ast.walk(ast.parse(spec["source"]))) if spec["filename"].lower().endswith(".py") else []
    listed: dict[str, str] = {}
    for node in (node for node in nodes if isinstance(node, ast.Dict)):
        for key, value in zip(node.keys, node.values, strict=True):
            if key and ast.unparse(key) == "'variables'" and isinstance(value, ast.Dict):
                pairs = zip(value.keys, value.values, strict=True)
                listed |= {ast.unparse(one): str(name.value) for name, one in pairs if isinstance(name, ast.Constant)}
    for line in sorted((node for node in nodes if isinstance(node, ast.Assign)), key=_position):
        for call in (one for one in ast.walk(line.value) if isinstance(one, ast.Call)):
            if _MAKES_VARIABLES.search(ast.unparse(call.func)):
                name, count = _made_by(call)
                if name := listed.get(ast.unparse(line.targets[0]).partition("[")[0], name):
                    found[name] = count
    return found


def _made_by(call: ast.Call) -> tuple[str, int]:
    """As in addVars(orders, carriers, name="x"), LpVariable.dicts("x", (orders, carriers)) or f"x_{o}_{c}"."""
    named = [one.value for one in call.keywords if one.arg == "name"]
    for given in (*named, *call.args):
        match given:
            case ast.JoinedStr(values=[ast.Constant(value=str(start)), *rest]):
                fields = [one for one in rest if isinstance(one, ast.FormattedValue)]
                return re.split(r"[\[(]", start)[0].rstrip("_"), len(fields)
            case ast.Constant(value=str(name)):
                sets = [one for one in call.args if not isinstance(one, ast.Constant)]
                if not named:
                    sets = sets[0].elts if sets and isinstance(sets[0], ast.Tuple | ast.List) else sets[:1]
                return name, len(sets)
    return "", sum(not isinstance(one, ast.Constant) for one in call.args)


def _entry(node: ast.AST) -> tuple[str, list[ast.expr]]:
    """The name and the indices in m.x[i, j], p["x"][i, j] or x[i, j]."""
    if not isinstance(node, ast.Subscript):
        return "", []
    indices = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
    match node.value:
        case ast.Attribute(attr=name) | ast.Name(id=name) | ast.Subscript(slice=ast.Constant(value=str(name))):
            return name, indices
    return "", []


def _lags(node: ast.Compare, found: Declared) -> Iterator[tuple[str, int, str]]:
    """A formula with one variable is left out, since used[k] >= used[k + 1] only breaks the symmetry of entities."""
    variables = [(name, indices) for name, indices in map(_entry, ast.walk(node)) if name in found.variables]
    for name, indices in variables if len(dict(variables)) > 1 else ():
        for position, index in enumerate(indices):
            match index:
                case ast.BinOp(left=ast.Name(id=counter), op=ast.Add() | ast.Sub(), right=ast.Constant(value=1)):
                    yield name, position, counter


def _sums(node: ast.Compare, found: Declared) -> Iterator[tuple[str, str, str]]:
    for side, other in permutations([node.left, node.comparators[0]]):
        if isinstance(side, ast.BinOp) and isinstance(side.op, ast.Add):
            for (name, indices), (added, its) in permutations([_entry(side.left), _entry(side.right)]):
                index = list(map(ast.unparse, indices))
                if name in found.variables and added not in found.variables and index == list(map(ast.unparse, its)):
                    total, own = _entry(other)
                    is_equal = isinstance(node.ops[0], ast.Eq) and index == list(map(ast.unparse, own))
                    yield name, added, total if is_equal and total in found.variables else ""


def _position(node: ast.Assign | ast.Subscript) -> tuple[int, int]:
    return node.lineno, node.col_offset
