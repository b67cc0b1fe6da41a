"""One entry of a log."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

Json = Any
"""A value of the user's own, whose shape only the family or the user's code knows."""
Params = dict[str, Json]


@dataclass(slots=True)
class Decision:
    """What a planner faced (`params`) and what was `chosen`; their shapes depend on the family."""

    id: str
    params: Params
    chosen: Json = None
    time: datetime | None = None
    expert: str | None = None
    truth: dict[str, float] | None = None
    """The weights behind this decision, known only in simulated logs."""
    flag: str | None = None
    """The rule it broke, if it was kept all the same."""
    kept: dict[str, Json] | None = None
    """Further columns, for later use: by name a value, or one for each item or option."""
    sampling_weight: float | None = None
    """How much it counts beside the others, as in a survey. None stands for 1."""
    readings: dict[str, Json] | None = field(default=None, compare=False, repr=False)
    """Set by loading: how its file wrote the features and kept columns, which `revise` needs."""


def counts(decision: Decision) -> float:
    return 1.0 if decision.sampling_weight is None else decision.sampling_weight
