"""A log's entries, and what to tell the user of those that are rejected."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import orjson

from tacitly.decision import Decision
from tacitly.errors import InputError, RuleBroken, counted, without_repeats
from tacitly.ingest.table import text_of
from tacitly.ingest.tables.cells import Cells

MOST_LISTED = 20
_MOST_ADVISED = 0.1
"""A breach of more than this share is not put down to rounding."""
_NUL = re.compile(rb"(?<!\\)(\\\\)*\\u0000")


@dataclass(slots=True)
class Entry:
    """A decision, or the fault for which it was rejected."""

    place: str
    decision: Decision
    fault: str | None = None
    cells: Cells | None = None
    broken: bool = False
    """Whether it was rejected only because it breaks a rule."""

    def raw(self) -> list[dict[str, str]]:
        """What the file said, for the user to mend."""
        if self.cells is None:
            return [{"params": str(self.decision.params), "chosen": str(self.decision.chosen)}]
        names = self.cells.styles.header.names
        return [dict(zip(names, map(text_of, row), strict=True)) for row in zip(*self.cells.columns, strict=True)]


@dataclass
class Breaches:
    """The rejected decisions that only break a rule, and the flag that would let them in."""

    count: int = 0
    tolerance: float = 0.0
    hints: list[str] = field(default_factory=list)
    """What the family says of the log as a whole, which may be the cause."""

    def add(self, error: RuleBroken) -> None:
        self.count += 1
        self.tolerance = max(self.tolerance, error.tolerance or math.inf)

    def advice(self, with_hints: bool = False) -> str:
        if not self.count:
            return ""
        if with_hints and self.hints:
            return " ".join([*self.hints, self.advice()])
        some = counted(self.count, "decision", "can be read but breaks", "can be read but break")
        keep = f"{some} a rule. To load such decisions with a flag, add --keep-broken."
        if self.tolerance > _MOST_ADVISED:
            return keep
        step = 10.0 ** math.floor(math.log10(self.tolerance))
        enough = math.ceil(self.tolerance / step * 1.001) * step
        return f"{keep} If the amounts are only rounded, --tolerance {enough:.1g} is enough to accept them."


def refusal(faults: Sequence[str], count: int, advice: str) -> InputError:
    more = [f"… and {count - MOST_LISTED:,} more."] if count > MOST_LISTED else []
    return InputError("\n".join([*without_repeats(faults[:MOST_LISTED]), *more, advice]))


def check_storable(value: object) -> None:
    """PostgreSQL's text holds no NUL, and UTF-8 no lone surrogate."""
    try:
        written = orjson.dumps(value)
    except orjson.JSONEncodeError as error:
        raise InputError(f"Some text or number cannot be stored ({error}). Correct it.") from None
    if b"\\u0000" in written and (found := _NUL.search(written)):
        around = written[max(0, found.start() - 20) : found.end() + 20].decode(errors="ignore")
        raise InputError(f"There is a NUL character in …{around}…. Remove it.")
