"""A solution's values as a plan of its model: which column each belongs to, and what the absent ones mean."""

import re
from collections import Counter
from collections.abc import Callable

from tacitly.errors import InputError, listing, unknown
from tacitly.families.user.model_file import CONSTANTS, ModelFile
from tacitly.families.user.names import variable_of
from tacitly.families.user.stems import is_made_up, serials_of
from tacitly.ingest.solved.solutions import Solved

Notice = Callable[[str, str], None]
"""Takes a notice's kind, and its text."""
_NOISE = 1e-9
"""Solvers write whole numbers with errors up to about this."""


def plan_of(file: ModelFile, solved: Solved, place: str, notice: Notice) -> dict[str, float]:
    if solved.has_others:
        notice("pool", f"{place} holds several solutions. Of such a file, the first is read.")
    given = {
        file.names[j]: float(round(value)) if abs(value - round(value)) < _NOISE else value
        for name, j in _columns_of(solved, file.program.columns).items()
        for value in [solved.values[name]]
    }
    lists_zeros = solved.format in ("gurobi", "cplex") and 0 in given.values()
    continuous = {name for name, whole in zip(file.names, file.program.integer, strict=True) if not whole}
    if solved.is_start and continuous and continuous.isdisjoint(given):
        notice("start", f"{place} is a MIP start. The solver completes the continuous variables of such a file.")
        unlogged = set(map(variable_of, continuous))
        if mixed := unlogged.intersection(map(variable_of, given)):
            raise InputError(f"It leaves the continuous entries of {min(mixed)} open. Give a whole solution.")
        return _stored(file, given, unlogged)
    if lists_zeros and (absent := [name for name in _own_names(file) if name not in given]):
        notice(
            "absent",
            f"{place} lists zeros, but lacks {listing(absent, 4)}. The solver completes a variable that such a file "
            "lacks altogether, and other absent entries count as 0.",
        )
    return completed(file, given, lists_zeros)


def completed(file: ModelFile, given: dict[str, float], lists_zeros: bool) -> dict[str, float]:
    """The plan as the log keeps it. One that lists its zeros has not logged a variable that it lacks altogether."""
    known = given if lists_zeros else [*given, *_own_names(file)]
    return _stored(file, given, set(map(variable_of, file.names)) - set(map(variable_of, known)))


def _own_names(file: ModelFile) -> list[str]:
    """Writers add columns to an LP file that the solver's own model lacks: a constant, and one for each range."""
    added = {*CONSTANTS, *(f"Rg{row}" for row in file.program.rows)}
    return [name for name, column in zip(file.names, file.program.columns, strict=True) if column not in added]


def _stored(file: ModelFile, given: dict[str, float], unlogged: set[str]) -> dict[str, float]:
    """One zero says of a variable that it is logged, and that its absent entries are zero."""
    plan = {name: value for name, value in given.items() if value}
    firsts = {variable_of(name): name for name in reversed(file.names)}
    return plan | {firsts[variable]: 0.0 for variable in firsts.keys() - unlogged - set(map(variable_of, plan))}


def _columns_of(solved: Solved, columns: tuple[str, ...]) -> dict[str, int]:
    """Each name's column. A solver may have changed a name for the model's file, and not for the solution's."""
    position = {name: j for j, name in enumerate(columns)}
    found = {name: position[name] for name in solved.values if name in position}
    if not (strangers := [name for name in solved.values if name not in position]):
        return found
    serials = serials_of(columns)
    by_serial = {serial: position[name] for name, serial in serials.items()}
    loose = {name: _loosely(name.rpartition("#")[0] if name in serials else name) for name in columns}
    counts = Counter(key for name, key in loose.items() if name not in found)
    alike = {key: position[name] for name, key in loose.items() if name not in found and counts[key] == 1}
    taken = set(found.values())
    for name in strangers:
        j = alike.get(_loosely(name), by_serial.get(solved.serials.get(name, -1)))
        if j is not None and j not in taken:
            found[name] = j
            taken.add(j)
    # Writers leave out a variable that is in no row, and then it is zero.
    if used := [name for name in strangers if name not in found and (solved.values[name] or not found)]:
        if all(map(is_made_up, solved.values)):
            raise InputError(
                f"The solver made up names such as {used[0]}, as Gurobi does if one has a space, and the model's file "
                "has others. Name the variables without spaces, or have Gurobi write the solution as .json."
            )
        raise unknown("variable", used[0], columns)
    return found


def _loosely(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name).strip("_")
