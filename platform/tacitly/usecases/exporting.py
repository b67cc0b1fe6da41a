"""What `export` writes."""

from collections.abc import Callable, Iterable
from functools import partial

from tacitly.errors import InputError, unknown
from tacitly.export.folders import is_folder, write_tables
from tacitly.export.python_file import can_export, python_source
from tacitly.export.tables import TableRow, ending, is_json, replacing
from tacitly.families.model import ModelFamily
from tacitly.families.user.bindings import bindings_of
from tacitly.objectives.objective import Objective
from tacitly.usecases.problems import StoredProblem

_TABLES = ("decisions", "rejected", "rounds", "iterates", "weights", "comparison")


def table(problem: StoredProblem, what: str, run: int | None, policy: str, target: str | None) -> Iterable[TableRow]:
    """The rows, laid out for the format that the target's name asks for."""
    match what:
        case "decisions":
            return problem.decision_rows(is_json(target), run)
        case "rejected":
            return problem.rejected_rows()
        case "rounds":
            return problem.run(run).round_rows()
        case "iterates":
            return problem.run(run).iterate_rows()
        case "weights":
            weights = problem.run(run).objective(policy).weights()
            return [{"feature": feature, "weight": weight} for feature, weight in weights.items()]
        case "comparison":
            return problem.run(run).comparison_rows()
    raise unknown("export", what, _TABLES)


def as_tables(problem: StoredProblem, run: int | None, target: str) -> int | None:
    """Writes the log as the firm's own tables, if it has such and the target can hold them. Returns the number of rows."""
    holds_several = is_folder(target) or ending(target) == ".xlsx"
    names = {binding.table for binding in bindings_of(problem.family().spec)}
    if not (holds_several or len(names) == 1) or is_json(target) or not (tables := problem.tables(run)):
        return None
    return write_tables(tables, target) if holds_several or len(tables) == 1 else None


def as_python(problem: StoredProblem, what: str, run: int | None, policy: str, target: str) -> int:
    """Writes the objective as a file for the user's own model. Returns the number of weights."""
    if what != "weights":
        raise InputError(f"Only weights can be written as Python. Give {what} an ending such as .csv.")
    objective = problem.run(run).objective(policy)
    with replacing(target) as path:
        path.write_text(python_source(objective), "utf-8")
    return len(objective.vector)


def python_download(objective: Objective) -> Callable[[], str] | None:
    """What makes the same file for a page, which offers it only where the user has a model."""
    family = objective.family
    return partial(python_source, objective) if isinstance(family, ModelFamily) and can_export(family) else None
