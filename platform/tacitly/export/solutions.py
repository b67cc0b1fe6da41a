"""Plans as solution files, in the formats that solvers read back."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from xml.sax.saxutils import quoteattr

from tacitly.decision import Decision
from tacitly.errors import InputError, counted, refuse_unknown
from tacitly.export.tables import replacing
from tacitly.families.user.file_source import FileSource
from tacitly.ingest.solved.pairs import file_of, files_in, paired

FORMATS = ("gurobi", "cplex", "highs", "scip", "cbc")
ENDINGS = (".sol", ".mst", ".xml")


def is_solution_file(output: str) -> bool:
    return output.lower().endswith(ENDINGS) and not os.path.isdir(output)


def write_solutions(
    files: FileSource, decisions: Sequence[Decision], output: str, format: str | None, usual: str
) -> int:
    """Writes one file, or a folder with one for each decision, all or none. Returns their number.

    Without a `format`, they have the `usual` one, unless the file's ending rules that out.
    """
    refuse_unknown("format", [format or usual], FORMATS)
    if is_solution_file(output):
        if len(decisions) != 1:
            raise InputError(
                f"{output} can hold one solution, and there are {counted(len(decisions), 'case')}. Give a folder."
            )
        targets = [Path(output)]
        by_ending = {".xml": "cplex", ".mst": "cplex" if usual == "cplex" else "gurobi"}
        usual = by_ending.get(targets[0].suffix.lower(), usual)
    else:
        targets = [Path(output, f"{decision.id}.sol") for decision in decisions]
        counts = Counter(targets)
        for decision, target in zip(decisions, targets, strict=True):
            if target.stem != decision.id or counts[target] > 1:
                raise InputError(f"The id {decision.id!r} cannot be the name of a file of its own. Rename the case.")
        try:
            Path(output).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{output} cannot be made: {error.strerror}. Choose another path.") from None
    _spare(targets)
    with ExitStack() as stack:
        for decision, target in zip(decisions, targets, strict=True):
            file = files.file_of(decision.params)
            values = {name: decision.chosen.get(name, 0) for name in file.program.columns}
            cost = float(file.costs @ list(values.values()))
            stack.enter_context(replacing(target)).write_text(
                "\n".join(_lines(format or usual, values, cost)) + "\n", "utf-8"
            )
    return len(targets)


def _spare(targets: list[Path]) -> None:
    """A solution beside its model is a planner's decision."""
    if not targets or not (folder := targets[0].parent).is_dir():
        return
    pairs = {pair.stem: pair for pair in paired(files_in(folder))[0] if pair.models}
    beside = [target for target in targets if file_of(target).unpacked.stem in pairs]
    if clash := next(filter(Path.exists, beside), None):
        raise InputError(f"{clash} stands beside its model, and would be lost. Choose another output.")
    if beside and any(pair.solutions for pair in pairs.values()):
        raise InputError(
            f"{folder} holds a log, so `ingest` would take {beside[0].name} for the planner's decision. "
            "Choose another output."
        )


def _lines(format: str, values: dict[str, float], cost: float) -> Iterator[str]:
    """`cost` is under the model's own objective."""
    if format == "cplex":
        yield from ('<?xml version="1.0" encoding="UTF-8"?>', '<CPLEXSolution version="1.2">')
        yield from (f' <header solutionName="recommended" objectiveValue="{cost}"/>', " <variables>")
        yield from (f'  <variable name={quoteattr(name)} value="{value}"/>' for name, value in values.items())
        yield from (" </variables>", "</CPLEXSolution>")
    elif format == "cbc":
        yield f"Feasible - objective value {cost}"
        yield from (f"{j:7} {name} {value} 0" for j, (name, value) in enumerate(values.items()))
    else:
        if format == "highs":
            yield from ("Model status", "Unknown", "", "# Primal solution values", "Feasible", f"Objective {cost}")
            yield f"# Columns {len(values)}"
        elif format == "scip":
            yield f"objective value: {cost}"
        yield from (f"{name} {value}" for name, value in values.items())
