"""A problem's bindings, given as a whole list where `revise` takes changes."""

from tacitly.families.user.bindings import bindings_of, parse
from tacitly.jobs.revising import Revised
from tacitly.usecases.problems import StoredProblem


def rebind(problem: StoredProblem, lines: list[str], period: str, columns: dict[str, str]) -> Revised:
    """Takes away each binding that the lines lack. An empty period or column stays as it is."""
    statements = [line.strip() for line in lines if line.strip()]
    names = {parse(statement).name for statement in statements}
    gone = [f"{binding.name} =" for binding in bindings_of(problem.family().spec) if binding.name not in names]
    mapped = {role: column for role, column in columns.items() if column}
    return problem.revise(bind=[*statements, *gone], period=period or None, map=mapped)
