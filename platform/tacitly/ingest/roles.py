"""The roles of a decision's indices, with the firm's dates, as commands and pages show them."""

from dataclasses import dataclass
from datetime import date, tzinfo

from tacitly.decision import Decision
from tacitly.errors import counted, listing
from tacitly.families.base import Family
from tacitly.families.model import ModelFamily
from tacitly.families.spec import Memory
from tacitly.families.user.indices import Index, Variable, variables_of
from tacitly.families.user.periods import Period


@dataclass(frozen=True)
class IndexSummary:
    name: str
    role: str
    size: int
    first: str
    last: str
    attributes: list[str]

    @classmethod
    def of(cls, index: Index) -> "IndexSummary":
        first, last = (str(index.dates.get(member, member)) for member in (index.members[0], index.members[-1]))
        return cls(index.name, index.role, len(index.members), first, last, list(index.attributes))

    def __str__(self) -> str:
        span = self.first if self.size == 1 else f"{self.first} to {self.last}"
        attributes = f", with {listing(self.attributes, 8)}" if self.attributes else ""
        return f"{self.name}: {self.role}, {counted(self.size, 'member')} ({span}){attributes}"


@dataclass(frozen=True)
class VariableSummary:
    variable: str
    indices: list[IndexSummary]
    is_time: bool

    def lines(self) -> list[str]:
        head = f"{self.variable}[{','.join(index.name for index in self.indices)}]"
        return [head + " is a time" * self.is_time, *(f"  {index}" for index in self.indices)]


def described(family: Family, memory: Memory, zone: tzinfo, decision: Decision) -> dict[str, Variable]:
    """The indexed variables of a tidied decision's model, which is built to name them. Other families have none."""
    if not isinstance(family, ModelFamily):
        return {}
    length, origin = family.spec.get("period"), decision.time
    if not length or not origin:
        return variables_of(family.spec, memory, decision, family.labels(decision))

    def calendar(count: float, kind: str) -> date:
        return Period.of(length).moment(count, origin.astimezone(zone), kind)

    return variables_of(family.spec, memory, decision, family.labels(decision), calendar)


def summarised(variables: dict[str, Variable], logged: set[str]) -> list[VariableSummary]:
    return [
        VariableSummary(name, list(map(IndexSummary.of, variable.indices)), variable.times is not None)
        for name, variable in variables.items()
        if name in logged
    ]
