"""What a model's file shows of its names, without being run."""

import ast
from dataclasses import dataclass, field

from tacitly.families.spec import Spec


@dataclass
class Declared:
    variables: dict[str, list[str]] = field(default_factory=dict)
    """Each with its index sets as the file writes them, such as W or range(7)."""
    parameters: list[str] = field(default_factory=list)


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
            case ast.Subscript(value=ast.Name(id=holder), slice=ast.Constant(value=str(name))) if holder in params:
                found.parameters += [name] * (name not in found.parameters)
    return found


def _position(node: ast.Assign | ast.Subscript) -> tuple[int, int]:
    return node.lineno, node.col_offset
