"""What `export` writes."""

from collections.abc import Iterable

from tacitly.errors import InputError, unknown
from tacitly.export.pyomo_file import pyomo_source
from tacitly.export.tables import TableRow, ending, replacing
from tacitly.usecases.problems import StoredProblem

_TABLES = ("decisions", "rejected", "rounds", "iterates", "weights", "comparison")


def table(problem: StoredProblem, what: str, run: int | None, policy: str, target: str | None) -> Iterable[TableRow]:
    """The rows, laid out for the format that the target's name asks for."""
    match what:
        case "decisions":
            return problem.decision_rows(ending(target) in (".json", ".jsonl", ".ndjson"), run)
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


def as_python(problem: StoredProblem, what: str, run: int | None, policy: str, target: str) -> int:
    """Writes the objective as a file for the user's Pyomo model. Returns the number of weights."""
    if what != "weights":
        raise InputError(f"Only weights can be written as Python. Give {what} an ending such as .csv.")
    objective = problem.run(run).objective(policy)
    with replacing(target) as path:
        path.write_text(pyomo_source(objective), "utf-8")
    return len(objective.vector)
