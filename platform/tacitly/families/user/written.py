"""What a model's source tells before it is run: its library, its sense, and how it names variables."""

import ast
import contextlib
from functools import cached_property
from importlib.util import find_spec

from tacitly.errors import ModelFault
from tacitly.families.adapters.naming import Naming, libraries_in, naming_in
from tacitly.families.spec import Spec
from tacitly.families.user.names import variable_of
from tacitly.families.user.side_files import python_sources

_SENSES = {
    "max": {"lpmaximize", "maximize", "maximize_static_lex", "setmaximization", "maximize_linear_objective"},
    "min": {"lpminimize", "minimize", "minimize_static_lex", "setminimization", "minimize_linear_objective"},
}


class Written:
    def __init__(self, spec: Spec) -> None:
        self.filename, self._nodes = spec["filename"], list[ast.AST]()
        if self.filename.lower().endswith(".py"):
            sources: list[str | bytes] = [spec["source"], *python_sources(spec.get("included", {}))]
            for source in sources:
                # Running the file reports its faults, by line.
                with contextlib.suppress(SyntaxError, ValueError):
                    self._nodes += ast.walk(ast.parse(source))
        self._own = spec["source"]
        self.libraries = libraries_in(self._nodes)

    @cached_property
    def naming(self) -> Naming:
        return naming_in(self._nodes)

    def variable_of(self, name: str) -> str:
        """The variable of a logged name, which may be spelled as the library does: ship for ship_Oslo_3."""
        parts = self.naming.split(name)
        return parts[0] if parts else variable_of(name)

    def check_installed(self) -> None:
        """A model may import a second library only to see whether its solver is there, so one is enough."""
        if self.libraries and not any(map(find_spec, self.libraries)):
            library = min(self.libraries)
            raise ModelFault(
                f"{self.filename} needs {library}, which is not installed. Run `pip install {library}` wherever Tacitly runs."
            )

    @cached_property
    def solving(self) -> str | None:
        """The notice that `build`, or a function that it calls, solves a model."""
        functions = {node.name: node for node in self._nodes if isinstance(node, ast.FunctionDef)}
        pending = ["build"]
        while pending:
            function = functions.pop(pending.pop(), None)
            for node in ast.walk(function) if function else ():
                match node:
                    case ast.Call(func=ast.Name(id=name)):
                        pending.append(name)
                    case ast.Call(func=ast.Attribute(attr=name) as called) if name.lower() in ("solve", "optimize"):
                        if "linalg" not in (call := ast.unparse(called)):
                            return (
                                f"{self.filename}: build seems to solve the model, with {call}(). "
                                "Tacitly does the solving, so that only costs time. Return the model unsolved."
                            )
        return None

    def sense(self) -> str | None:
        """No model can be built before a decision gives parameters; each one built later is checked against this."""
        if not self.libraries or "pyomo" in self.libraries:
            words = {_word(node) for node in ast.walk(ast.parse(self._own))}
            return None if "Objective" not in words else "max" if "maximize" in words else "min"
        senses = set(filter(None, map(_sense_in, self._nodes)))
        return None if len(senses) > 1 else next(iter(senses), "min")


def _word(node: ast.AST) -> str:
    return node.attr if isinstance(node, ast.Attribute) else node.id if isinstance(node, ast.Name) else ""


def _sense_in(node: ast.AST) -> str | None:
    """The sense that this piece of source sets, in any library's words."""
    match node:
        case ast.keyword(arg=str(name), value=value):
            return _sense_set(name, value)
        case ast.Assign(targets=[ast.Attribute(attr=name)], value=value):
            return _sense_set(name, value)
        case ast.Call(func=called, args=arguments) if arguments:
            if _word(called) in ("set_objective", "set_multi_objective"):
                return _sense_set("sense", arguments[0])
            if _word(called) == "SetOptimizationDirection":
                return _sense_set("is_maximize", arguments[0])
            if _word(called) == "setAttr" and len(arguments) == 2:
                return _sense_set(ast.unparse(arguments[0]).strip("'").rpartition(".")[2], arguments[1])
            if _word(called) in ("LpProblem", "setObjective") and len(arguments) == 2:
                return _sense_set("sense", arguments[1])
    return next((sense for sense, words in _SENSES.items() if _word(node).lower() in words), None)


def _sense_set(name: str, value: ast.expr) -> str | None:
    text = ast.unparse(value).strip("'").lower()
    if name == "is_maximize":
        return {"true": "max", "false": "min"}.get(text)
    if name.lower() in ("sense", "modelsense", "objective_sense"):
        return {"-1": "max", "max": "max", "maximize": "max", "min": "min", "minimize": "min"}.get(text)
    return None
