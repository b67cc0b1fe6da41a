"""The MPS format, free or in fixed columns."""

import math
import re
from collections.abc import Callable, Iterator

from tacitly.errors import ModelFault, shortened
from tacitly.families.user.draft import Draft, Row

_SENSE_COMMENT = re.compile(r"\*\s*(?:OBJ)?SENSE\s*:\s*(MAX|MIN)", re.IGNORECASE)
"""PuLP states the sense nowhere else."""
_SENSE = re.compile(r"(MAX|MIN)(IMI[SZ]E|IMUM)?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?((\d++\.?\d*+|\.\d+)([ed][-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, None))
_WITH_VALUE = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "LAZYCONS", "ENDATA")
_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "A quadratic term"),
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    "CSECTION": "A cone",
    "INDICATORS": "An indicator constraint",
    "GENCONS": "General constraints",
    **dict.fromkeys(("USERCUTS", "MODELCUTS"), "User cuts"),
    "SCENARIOS": "Scenarios",
    "PWLOBJ": "A piecewise objective",
}


def read_mps(filename: str, source: str) -> Draft:
    # In fixed or aligned columns a name may hold spaces. The reading that gets furthest is the file's.
    splits: list[Callable[[str], list[str]]] = [str.split, _fixed_fields]
    if source.startswith("* ENCODING="):
        splits.append(_aligned_fields)
    faults = []
    for split in splits:
        reader = _Reader(filename, split)
        try:
            return reader.read(source)
        except ModelFault as fault:
            faults.append((reader.draft.line, fault))
    raise max(faults, key=lambda pair: pair[0])[1]


def _aligned_fields(line: str) -> list[str]:
    """CPLEX, which states its encoding first, widens the columns for long names. It keeps two spaces between them."""
    return re.split(r"\s{2,}", re.sub(r"^ (\w\w?) ", r"\1  ", line).strip())


def _fixed_fields(line: str) -> list[str]:
    fields = [line[start:end].strip() for start, end in _FIXED_FIELDS]
    aligned = "".join("".join(fields).split()) == "".join(line.split())
    return [field for field in fields if field] if aligned else line.split()


class _Reader:
    def __init__(self, filename: str, split: Callable[[str], list[str]]) -> None:
        self.draft, self.split = Draft(filename), split
        self.sense: str | None = None
        self.objective: str | None = None
        self.kinds: dict[str, str] = {}
        self.values: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.sets: dict[str, str] = {}
        self.binaries: set[str] = set()
        self.overruled: list[str] = []
        """The bounds that follow a BV. Gurobi and HiGHS ignore them, SCIP and Xpress keep them, and CPLEX refuses."""
        self.marked = False
        """Whether the reader is between the markers of integer columns."""

    def read(self, source: str) -> Draft:
        draft, section = self.draft, ""
        after: list[str] = []
        sections: dict[str, Callable[[list[str]], None]] = {
            "NAME": lambda fields: self.expect(False, "a section such as ROWS", fields),
            "OBJSENSE": self.state_sense,
            "OBJSENS": self.state_sense,
            "OBJNAME": self.name_objective,
            "ROWS": self.row,
            "LAZYCONS": self.row,
            "DELAYEDROWS": self.row,
            "COLUMNS": self.column,
            "RHS": lambda fields: self.side("RHS", fields),
            "RANGES": lambda fields: self.side("RANGES", fields),
            "BOUNDS": self.bound,
            "ENDATA": after.extend,
        }
        for draft.line, line in enumerate(source.split("\n"), 1):
            if stated := _SENSE_COMMENT.match(line):
                self.state_sense([stated[1]])
            line = self.without_comment(line, section)
            if not (words := line.split()):
                continue
            word, indented = words[0].upper(), line[0].isspace()
            if word in _UNSUPPORTED and (len(words) == 1 or not indented):
                section = word
            elif word in sections and (len(words) == 1 or (word in _WITH_VALUE and not (indented and self.kinds))):
                if section == "ENDATA" and word in ("NAME", "ENDATA"):
                    after += words * (word == "NAME")
                    continue
                self.expect(section != "ENDATA", "nothing after ENDATA", words)
                section = word
                # Gurobi's number after LAZYCONS says only how eagerly it adds these rows.
                if len(words) > 1 and word not in ("NAME", "LAZYCONS"):
                    sections[word](words[1:])
            elif section in _UNSUPPORTED:
                raise draft.unsupported(_UNSUPPORTED[section])
            else:
                sections[section or "NAME"](self.split(line.rstrip()))
        if section != "ENDATA":
            draft.cut_short()
        draft.after_the_end(" ".join(after))
        draft.sense = self.sense or "min"
        self.finish()
        return draft

    def without_comment(self, line: str, section: str) -> str:
        """A word that begins with $ opens a comment, unless it is a name."""
        if line.startswith("*"):
            return ""
        for k, word in enumerate(re.finditer(r"\S+", line) if "$" in line else ()):
            if not word[0].startswith("$") or word[0] in self.kinds or word[0] in self.draft.columns:
                continue
            names_a_row = k == 1 and line.split()[0].upper() in ("N", "L", "G", "E", "OBJNAME")
            names_a_column_or_set = word[0] != "$" and k <= (section == "BOUNDS")
            if not (names_a_row or names_a_column_or_set):
                return line[: word.start()]
        return line

    def expect(self, met: bool, wanted: str, fields: list[str]) -> None:
        if not met:
            raise self.draft.fault(f"Expected {wanted}, but found {shortened(' '.join(fields))!r}. Correct the line.")

    def number(self, text: str) -> float:
        self.expect(bool(_NUMBER.fullmatch(text)), "a number", [text])
        return float(text.lower().replace("d", "e"))

    def state_sense(self, fields: list[str]) -> None:
        self.expect(len(fields) == 1 and bool(_SENSE.fullmatch(fields[0])), "MAX or MIN", fields)
        sense = fields[0][:3].lower()
        if self.sense not in (None, sense):
            raise self.draft.fault("The file says both to maximise and to minimise. Remove one of the two.")
        self.sense = sense

    def name_objective(self, fields: list[str]) -> None:
        self.expect(not self.kinds, "OBJNAME before ROWS", fields)
        self.objective = " ".join(fields)

    def row(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if kind == "N" and len(fields) == 6:
            raise self.draft.fault("There are several objectives. Write one, as their weighted sum.")
        self.expect(len(fields) == 2 and kind in ("N", "L", "G", "E"), "N, L, G or E and a row's name", fields)
        self.draft.add_row(fields[1], Row())
        self.kinds[fields[1]] = kind
        if kind == "N" and self.objective is None:
            self.objective = fields[1]

    def pairs(self, fields: list[str]) -> Iterator[tuple[str, float]]:
        self.expect(len(fields) in (2, 4), "one or two rows, each with a number", fields)
        for row, text in zip(fields[::2], fields[1::2], strict=True):
            if row not in self.kinds:
                raise self.draft.fault(f"The row {row!r} is not under ROWS. Add it there, or correct the name.")
            yield row, self.number(text)

    def column(self, fields: list[str]) -> None:
        words = [field.strip("'\"").upper() for field in fields]
        if len(words) > 2 and words[-2] == "MARKER" and fields[-2] not in self.kinds:
            self.expect(words[-1] in ("INTORG", "INTEND"), "the marker INTORG or INTEND", fields)
            self.marked = words[-1] == "INTORG"
            return
        name = fields[0]
        self.draft.column(name).integer |= self.marked
        for row, value in self.pairs(fields[1:]):
            self.expect(math.isfinite(value), "a finite coefficient", fields)
            if name in self.draft.rows[row].terms:
                raise self.draft.fault(f"{name} has a second coefficient in the row {row!r}. Keep one.")
            self.draft.rows[row].terms[name] = value

    def one_set(self, section: str, name: str) -> None:
        if self.sets.setdefault(section, name) != name:
            raise self.draft.fault(f"{section} has a second set, {name!r}, beside {self.sets[section]!r}. Keep one.")

    def side(self, section: str, fields: list[str]) -> None:
        if len(fields) in (3, 5):
            self.one_set(section, fields[0])
            fields = fields[1:]
        for row, value in self.pairs(fields):
            if self.values[section].setdefault(row, value) != value:
                raise self.draft.fault(f"The row {row!r} has a second value under {section}. Keep one.")

    def bound(self, fields: list[str]) -> None:
        kind, *rest = fields
        kind, value = kind.upper(), 0.0
        if kind in ("SC", "SI"):
            raise self.draft.unsupported("Semi-continuous variables")
        if kind in ("LO", "UP", "FX", "LI", "UI") and rest:
            value = self.number(rest.pop())
        else:
            self.expect(kind in ("FR", "MI", "PL", "BV"), "a bound such as UP BND x 4", fields)
            # Some writers add a number that means nothing.
            if len(rest) == 3 or (len(rest) == 2 and rest[1] not in self.draft.columns and _NUMBER.fullmatch(rest[1])):
                self.number(rest.pop())
        self.expect(len(rest) in (1, 2), "a bound such as UP BND x 4", fields)
        if len(rest) == 2:
            self.one_set("BOUNDS", rest[0])
        if rest[-1] not in self.draft.columns:
            raise self.draft.fault(f"The column {rest[-1]!r} is not under COLUMNS. Add it there, or correct the name.")
        self.draft.columns[rest[-1]].integer |= kind in ("LI", "UI", "BV")
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf}.get(kind)
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf}.get(kind)
        if kind == "BV":
            self.binary(rest[-1])
        elif rest[-1] not in self.binaries:
            self.draft.bound(rest[-1], lower, upper)
        elif lower not in (None, 0) or upper not in (None, 1):
            self.overruled.append(f"{kind} {rest[-1]} in line {self.draft.line}")

    def binary(self, name: str) -> None:
        """Gurobi writes a fixed binary as FX and then BV."""
        column = self.draft.columns[name]
        self.draft.bound(name, column.lower if column.lower == 1 else 0.0, column.upper if column.upper == 0 else 1.0)
        self.binaries.add(name)

    def finish(self) -> None:
        draft = self.draft
        if self.objective is None or self.kinds.get(self.objective) != "N":
            raise ModelFault(f"{draft.filename} has no objective. Add an N row under ROWS.")
        for name, cost in draft.rows.pop(self.objective).terms.items():
            draft.columns[name].cost = cost
        spare = [name for name in draft.rows if self.kinds[name] == "N"]
        draft.notice(f"The objective is {self.objective}. These other N rows limit nothing and are left out", spare)
        for name in spare:
            del draft.rows[name]
        for name, row in draft.rows.items():
            kind, rhs, width = self.kinds[name], self.values["RHS"].get(name, 0.0), self.values["RANGES"].get(name)
            if kind == "E":
                row.lower, row.upper = sorted((rhs, rhs + (width or 0.0)))
            elif kind == "L":
                row.lower, row.upper = -math.inf if width is None else rhs - abs(width), rhs
            else:
                row.lower, row.upper = rhs, math.inf if width is None else rhs + abs(width)
        draft.notice("A bound after BV is ignored, as in Gurobi and HiGHS. To apply it, put it first", self.overruled)
        bare = [name for name, c in draft.columns.items() if c.integer and c.lower is None and c.upper is None]
        draft.notice("These integer columns have no bounds, so by the format's convention they are 0 or 1", bare)
        for name in bare:
            draft.columns[name].upper = 1.0
