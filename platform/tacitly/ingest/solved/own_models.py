"""Decisions that bring an LP or MPS model of their own, from files or as text among their parameters."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime

import numpy as np

from tacitly.decision import Decision
from tacitly.errors import InputError, ModelFault, listing
from tacitly.families.model import ModelFamily
from tacitly.families.shapes import MODEL
from tacitly.families.user.model_file import PACKED, ModelFile, as_text, read_model
from tacitly.families.user.names import variable_of
from tacitly.families.user.stems import is_made_up, stems_of, unclear_names
from tacitly.ingest.files.source import PACKING, read_text
from tacitly.ingest.reading import Ambiguous, Reading
from tacitly.ingest.solved.pairs import File, Pair
from tacitly.ingest.solved.plans import completed, plan_of
from tacitly.ingest.solved.solutions import read_solution
from tacitly.ingest.tables.cells import Placed
from tacitly.ingest.values.times import TimeColumn

_DATE = re.compile(
    r"(?<!\d)(?:(?P<year>(?:19|20)\d\d)(?P<mark>[-_.]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d)"
    r"|(?P<year_last>\d\d?[-.]\d\d?[-.](?:19|20)\d\d))"
    r"(?:[T_ -]?(?P<hour>[01]\d|2[0-3])[-_.:h]?(?P<minute>[0-5]\d)(?:[-_.:]?(?P<second>[0-5]\d))?(?P<utc>Z)?)?(?!\d)"
)


@contextmanager
def _placed() -> Iterator[None]:
    """For faults whose messages name their file."""
    try:
        yield
    except Ambiguous:
        raise
    except InputError as error:
        raise Placed(str(error)) from None


class OwnModels:
    def __init__(self, family: ModelFamily, reading: Reading) -> None:
        assert family.files
        self.family, self.files, self.reading = family, family.files, reading
        self.times = TimeColumn(reading)
        self._said: set[str] = set()

    def look(self, pairs: list[Pair], has_table: bool) -> None:
        """Refuses what bars all of them, and settles the order of day and month."""
        if self.family.context and not has_table:
            raise InputError(
                f"Model files do not tell the context {listing(self.family.context)}. Put a table decisions.csv "
                "beside them, with a column for it, and with their stems in the column `decision`."
            )
        self.times.look(found["year_last"] for pair in pairs if (found := _DATE.search(pair.stem)))

    def fill(self, decision: Decision, pair: Pair, outcome: bool) -> None:
        if not pair.models:
            raise InputError(f"There is no {pair.stem}.lp or {pair.stem}.mps. Add the model, or remove its solution.")
        for files in (pair.models, [one for one in pair.solutions if one.ending == pair.solutions[0].ending]):
            if len(files) > 1:
                raise InputError(f"{files[0].name} and {files[1].name} have one stem. Rename or remove one.")
        decision.time = decision.time or self._time(pair.stem)
        with _placed():
            file = self._read(pair.models[0].name, self._text(pair.models[0]))
        if outcome:
            first, *others = pair.solutions
            if others:
                self._once("several", f"Of several solution files, {first.name} is read and not {others[0].name}.")
            with _placed():
                solved = read_solution(first.name, self._text(first), file.program.columns)
            decision.chosen = plan_of(file, solved, first.name, self._once)
            self.reading.memory["solution_format"] = solved.format
        decision.params |= {MODEL: as_text(file)}

    def settle(self, decision: Decision, outcome: bool) -> None:
        """Brings the model of a decision from a table, the library or the service into its stored form."""
        if not isinstance(params := decision.params, dict):
            return
        if MODEL not in params and not self.reading.memory.get("model_files"):
            return
        if not isinstance(text := params.get(MODEL, ""), str):
            raise InputError(f"The parameter {MODEL} is no text. Give the text of an LP or MPS file.")
        if MODEL not in params:
            file = self._named(self.files.file)
        elif text.startswith(PACKED):
            file = self._exported(decision)
        else:
            file = self._read(MODEL, text)
        decision.params = params | {MODEL: as_text(file)}
        if outcome and isinstance(decision.chosen, str):
            solved = read_solution("chosen", decision.chosen, file.program.columns)
            decision.chosen = plan_of(file, solved, "chosen", self._once)
        elif outcome and decision.chosen and not text.startswith(PACKED):
            given = self._shaped(decision)
            decision.chosen = completed(file, given, lists_zeros=0 in given.values())

    def _exported(self, decision: Decision) -> ModelFile:
        """It may come from a problem that names its variables otherwise."""
        file = self.files.file_of(decision.params)
        self._check_sense(file, MODEL)
        if (file.stems is not None) == self._respells():
            return file
        if isinstance(decision.chosen, dict):
            decision.chosen = self.files.as_written(decision.params, self._shaped(decision))
        return self._named(file)

    def _shaped(self, decision: Decision) -> dict[str, float]:
        return self.family.shape(decision.params, decision.chosen)[1]

    def _text(self, file: File) -> str:
        try:
            return read_text(file.source, self.reading)[1]
        except InputError as error:
            # An archive's member lies in a scratch folder, which means nothing to the user.
            raise type(error)(str(error).replace(str(file.source), file.name)) from None

    def _time(self, stem: str) -> datetime | None:
        if not (found := _DATE.search(stem)):
            return None
        text = found["year_last"] or f"{found['year']}-{found['month']}-{found['day']}"
        if found["hour"]:
            text += f" {found['hour']}:{found['minute']}:{found['second'] or '00'}{found['utc'] or ''}"
        try:
            return self.times.time(text)
        except Ambiguous:
            raise
        except InputError:
            return None

    def _read(self, name: str, text: str) -> ModelFile:
        """A fault here is one decision's, and need not end the load."""
        try:
            file = read_model(PACKING.sub("", name), text)
            if file.ambiguities:
                raise file.ambiguities[0]
        except ModelFault as fault:
            raise InputError(str(fault)) from None
        self._check_sense(file, name)
        for notice in file.notices:
            self._once(notice.removeprefix(PACKING.sub("", name)).split(": ")[1], notice)
        return self._named(file)

    def _check_sense(self, file: ModelFile, name: str) -> None:
        if file.sense != self.family.sense:
            raise InputError(
                f"{name} {file.sense}imises, and the problem {self.family.sense}imises. "
                "Write all models with one sense; an MPS file without OBJSENSE minimises."
            )

    def _respells(self) -> bool:
        """A log that began without model files keeps its names, and so its terms and rules keep their meaning."""
        if self.family.bindings:
            raise ModelFault("This problem reads its decisions through bindings. Create another for model files.")
        memory = self.reading.memory
        if not memory.get("named") and "prices" not in memory:
            memory["model_files"] = True
        return memory.get("model_files", False)

    def _named(self, file: ModelFile) -> ModelFile:
        if not self._respells():
            return replace(file, stems=None)
        columns = file.program.columns
        file = replace(file, stems=(stems := stems_of(columns, file.program.rows, self.files.stems)))
        if "unclear" not in self._said and (notice := unclear_names(columns, stems)):
            self._once("unclear", notice)
        examples = {variable_of(file.names[j]): j for j in np.flatnonzero(file.costs)[::-1]}
        if not self.reading.memory.get("named"):
            if changed := [
                f"{columns[j]} as {file.names[j]}" for j in examples.values() if columns[j] != file.names[j]
            ]:
                self._once("names", f"Terms and rules write {listing(changed[::-1], 8)}.")
            if all(map(is_made_up, columns)):
                self._once(
                    "made up",
                    f"Names such as {columns[0]} are a solver's own, so they do not tell the objective's terms. Write the "
                    "files with the model's names. Gurobi and HiGHS drop them all if one has a character that they bar.",
                )
            elif len(examples) == 1 and not self.family.added:
                self._once(
                    "one term",
                    f"All priced variables are named {listing(examples)}, so there is one term and nothing to weigh. "
                    "Name each kind of variable differently, or add a cost with `tacitly revise --features`.",
                )
        for term in sorted(examples.keys() - self.files.stems.keys()):
            self._once(
                "new term",
                f"{self.family.spec['filename']} has no variable like {columns[examples[term]]}, "
                f"so {term} is a term of its own.",
            )
        return file

    def _once(self, kind: str, notice: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            self.reading.notice(notice)
