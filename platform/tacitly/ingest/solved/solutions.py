"""The solution files of Gurobi, CPLEX, HiGHS, SCIP and CBC, told apart by their content."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from xml.etree import ElementTree

import orjson

from tacitly.decision import Json
from tacitly.errors import InputError, shortened
from tacitly.ingest.files.source import PACKING

_NO_PLAN = re.compile(r"(?i)infeasible|unbounded|no (integer )?solution|empty|undefined")
_CBC_STATUS = re.compile(r"(.*) - objective value\s+\S+\s*$")
_SCIP_HEADINGS = ("solution status:", "objective value:", "no solution available", "=obj=", "=infeas=")
_GUROBI_STATUS = {"3": "infeasible", "4": "infeasible or unbounded", "5": "unbounded"}
Line = tuple[int, str]


@dataclass
class Solved:
    format: str
    values: dict[str, float] = field(default_factory=dict)
    is_start: bool = False
    """A MIP start, which may leave the continuous variables to the solver."""
    has_others: bool = False
    """The file goes on with further solutions."""
    serials: dict[str, int] = field(default_factory=dict)
    """Each variable's number in CPLEX, by which it is known in an LP file whose names CPLEX changed."""


def read_solution(name: str, text: str, columns: Sequence[str]) -> Solved:
    """`columns` are the model's, for the styles of HiGHS that give no names."""
    return _Reader(name, text, columns).read()


class _Reader:
    def __init__(self, name: str, text: str, columns: Sequence[str]) -> None:
        self.name, self.text, self.columns = name, text.strip(), columns
        self.lines = [(number, line) for number, line in enumerate(map(str.rstrip, text.split("\n")), 1) if line]

    def read(self) -> Solved:
        if not self.lines:
            raise self.no_plan("it is empty")
        first = self.lines[0][1].strip()
        if first.startswith("<"):
            return self.cplex()
        if first.startswith("{"):
            return self.json()
        if first.startswith(_SCIP_HEADINGS):
            return Solved("scip", self.values(self.scip()))
        if _CBC_STATUS.match(first) or first == "name,solution":
            return Solved("cbc", self.values(self.cbc()))
        styles = {
            r"Model status$": self.highs_raw,
            r"Columns$": self.highs_pretty,
            r"c Problem:": self.glpsol_raw,
            r"Problem:": self.glpsol_pretty,
            r"\d+ \d+ : Number of columns": self.highs_old,
        }
        if style := next((read for heading, read in styles.items() if re.match(heading, first)), None):
            return Solved("highs", self.values(style()))
        if not (values := self.values(self.named(line for line in self.lines if not line[1].lstrip().startswith("#")))):
            raise self.no_plan("it has no values")
        return Solved(
            "gurobi", values, first.startswith("# MIP start") or PACKING.sub("", self.name).lower().endswith(".mst")
        )

    def no_plan(self, reason: str) -> InputError:
        return InputError(f"{self.name} holds no solution: {reason}. Give the plan that was used, or remove the file.")

    def status(self, said: str) -> None:
        if _NO_PLAN.search(said):
            raise self.no_plan(f"it says {shortened(said.strip())!r}")

    def unexpected(self, line: Line) -> InputError:
        return InputError(
            f"{self.name}, line {line[0]}: Expected a variable and its value, but found {shortened(line[1].strip())!r}. "
            "Give a solution file of Gurobi, CPLEX, HiGHS, SCIP or CBC."
        )

    def values(self, pairs: Iterable[tuple[str, object]]) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, given in pairs:
            if not math.isfinite(value := _number(given)):
                raise InputError(f"{self.name}: The value of {name} is {shortened(str(given))!r}. Give a number.")
            if values.setdefault(name, value) != value:
                raise InputError(f"{self.name}: {name} has two values, {values[name]:g} and {value:g}. Keep one.")
        return values

    def named(self, lines: Iterable[Line], pattern: str = r"(?P<name>.+?)\s+(?P<value>\S+)") -> list[tuple[str, str]]:
        pairs, fits = [], re.compile(pattern).fullmatch
        for line in lines:
            if not (found := fits(line[1].strip())) or math.isnan(_number(found["value"])):
                self.status(line[1])
                raise self.unexpected(line)
            pairs.append((found["name"], found["value"]))
        return pairs

    def after(self, heading: str, until: str = "$^") -> list[Line]:
        """The lines between the first that matches `heading` and the next that matches `until`."""
        start = next((k for k, (_, line) in enumerate(self.lines) if re.match(heading, line)), None)
        if start is None:
            raise self.no_plan("it has no values")
        rest = self.lines[start + 1 :]
        return rest[: next((k for k, (_, line) in enumerate(rest) if re.match(until, line)), None)]

    def stated(self, pattern: str) -> str:
        return found[1] if (found := re.search(pattern, self.text, re.MULTILINE)) else ""

    def counted(self, pairs: list[tuple[str, str]], count: str) -> list[tuple[str, str]]:
        if count and len(pairs) != int(count):
            raise InputError(f"{self.name} announces {count} values and has {len(pairs)}. Write it again.")
        return pairs

    def in_order(self, values: list[str]) -> list[tuple[str, str]]:
        if len(values) != len(self.columns):
            raise InputError(
                f"{self.name} has {len(values)} values without names, and the model has {len(self.columns)} variables. "
                "Give the solution of this model."
            )
        return list(zip(self.columns, values, strict=True))

    def cplex(self) -> Solved:
        if "<!DOCTYPE" in self.text:
            raise InputError(f"{self.name} has a DOCTYPE, which CPLEX does not write. Remove it.")
        try:
            solutions = list(ElementTree.fromstring(self.text).iter("CPLEXSolution"))
        except ElementTree.ParseError as error:
            raise InputError(f"{self.name} is damaged XML ({error}). Write it again.") from None
        if not solutions:
            raise self.no_plan("it has no values")
        header = next((one.attrib for one in solutions[0].iter("header")), {})
        solved = self.of_cplex(header, [one.attrib for one in solutions[0].iter("variable")])
        return replace(solved, has_others=len(solutions) > 1)

    def of_cplex(self, header: Json, variables: list[Json]) -> Solved:
        if not variables and "objectiveValue" not in header:
            raise self.no_plan("it has no values")
        self.status(header.get("solutionStatusString", "").replace("infeasibilities", ""))
        values = self.values((str(one.get("name", "")), one.get("value")) for one in variables)
        serials = {str(one.get("name")): int(one["index"]) for one in variables if str(one.get("index")).isdecimal()}
        is_start = "MIPStartEffortLevel" in header or str(header.get("writeLevel")) in ("2", "4")
        return Solved("cplex", values, is_start, serials=serials)

    def json(self) -> Solved:
        try:
            document = orjson.loads(self.text)
            if own := document.get("CPLEXSolution"):
                return self.of_cplex(own["header"], own.get("variables", []))
            return self.of_gurobi(document["SolutionInfo"], document.get("Vars", []))
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{self.name} is not a whole JSON solution of Gurobi or CPLEX. Write it again.") from None

    def of_gurobi(self, facts: Json, variables: list[Json]) -> Solved:
        self.status(_GUROBI_STATUS.get(str(facts.get("Status")), ""))
        if not variables and "ObjVal" not in facts:
            raise self.no_plan("it has no values")
        if any("VTag" in one for one in variables):
            raise InputError(f"{self.name} lists only the variables that have a tag. Write a .sol file.")
        return Solved("gurobi", self.values((str(one["VarName"]), one["X"]) for one in variables))

    def scip(self) -> list[tuple[str, str]]:
        for _, line in self.lines:
            if line.startswith(_SCIP_HEADINGS):
                self.status(line.replace("=infeas=", "infeasible"))
        lines = [line for line in self.lines if not line[1].startswith((*_SCIP_HEADINGS, "#"))]
        return self.named(lines, r"(?P<name>.+?)\s+(?P<value>\S+)(\s+\(obj:.*\))?")

    def cbc(self) -> list[tuple[str, str]]:
        lines = [(number, line.removeprefix("**")) for number, line in self.lines[1:]]
        if not (status := _CBC_STATUS.match(self.lines[0][1])):
            return self.named(lines, r"(?P<name>.+),(?P<value>[^,]+)")
        self.status(status[1])
        pairs = self.named(lines, r"\d+\s+(?P<name>\S+)\s+(?P<value>\S+)(\s+\S+)?")
        # With `printingOptions all` the rows come first, and the numbers start again at the columns.
        numbers = [int(line.split()[0]) for _, line in lines]
        return pairs[max((k for k in range(1, len(numbers)) if numbers[k] <= numbers[k - 1]), default=0) :]

    def highs_raw(self) -> list[tuple[str, str]]:
        self.status(self.stated(r"^Model status\s+(.*)"))
        self.status(self.stated(r"^# Primal solution values\s+(.*)"))
        sparse = r"\s+\d+" if self.stated(r"^# Columns (-)") else ""
        pairs = self.named(self.after("# Columns", "# "), rf"(?P<name>.+?)\s+(?P<value>\S+){sparse}")
        return self.counted(pairs, self.stated(r"^# Columns -?(\d+)"))

    def highs_pretty(self) -> list[tuple[str, str]]:
        self.status(self.stated(r"^Model status: (.*)") or "no solution status")
        heading, *lines = self.after("Columns$", "Rows$") or self.lines
        start, end = heading[1].find("Upper") + len("Upper"), heading[1].find("Name")
        cells = ((number, f"{line[end:]} {line[start : start + 13]}") for number, line in lines)
        return self.named(cells)

    def glpsol_raw(self) -> list[tuple[str, str]]:
        self.status(self.stated(r"^c Status:(.*)"))
        at = 3 if self.stated(r"^s (\w+)") == "bas" else 2
        return self.in_order(["".join(line.split()[at : at + 1]) for _, line in self.lines if line.startswith("j ")])

    def glpsol_pretty(self) -> list[tuple[str, str]]:
        self.status(self.stated(r"^Status:(.*)"))
        lines: list[Line] = []
        for number, line in self.after(r"\s*No\. Column name", r"[A-Z]")[1:]:
            # A long name has its line to itself.
            if lines and not line[:6].strip():
                lines[-1] = (number, lines[-1][1] + line)
            else:
                lines.append((number, line))
        pairs = self.named(lines, r"\d+\s+(?P<name>\S+)\s+(?:(?:\*|B|N[LUFS])\s+)?(?P<value>\S+).*")
        return self.counted(pairs, self.stated(r"^Columns:\s+(\d+)"))

    def highs_old(self) -> list[tuple[str, str]]:
        if self.stated(r"^(\w) Primal solution") != "T":
            raise self.no_plan("it has no values")
        return self.in_order([line.split()[0] for _, line in self.after("Columns$", "Rows$")])


def _number(given: object) -> float:
    try:
        return float(str(given))
    except ValueError:
        return math.nan
