"""What a user asks of a run."""

import re
from datetime import UTC, datetime

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from tacitly.decision import Json
from tacitly.errors import InputError, refuse_unknown, unknown
from tacitly.learners import checked_options, learner_names
from tacitly.learners.base import GivenOptions
from tacitly.oracles.base import OWN_SOLVERS, Solver
from tacitly.replay.knowledge import check_syntax
from tacitly.spelling import plainly_spaced


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    learner: str = "auto"
    options: GivenOptions = {}
    solver: str = "auto"
    time_limit: float = Field(default=60.0, gt=0)
    holdout: float = Field(default=0.2, ge=0, lt=1)
    know: list[str] = []
    guess: dict[str, float] = {}
    expert: str | None = None
    since: datetime | None = None
    until: datetime | None = None

    @field_validator("since", "until")
    @classmethod
    def _zoned(cls, time: datetime | None) -> datetime | None:
        return time.replace(tzinfo=UTC) if time and time.tzinfo is None else time

    @field_validator("since", "until", mode="before")
    @classmethod
    def _not_counted(cls, time: object) -> object:
        # Or 2026 would be taken for that many seconds after 1970.
        if isinstance(time, str) and re.fullmatch(r"[\d.]{1,9}", time.strip()):
            raise ValueError("write it like 2026-03-01 or 2026-03-01T14:30+02:00")
        return time

    @field_validator("know", mode="before")
    @classmethod
    def _listed(cls, know: object) -> object:
        return [know] if isinstance(know, str) else know

    @classmethod
    def checked(cls, /, **given: object) -> "Settings":
        refuse_unknown("setting", given, cls.model_fields)
        try:
            settings = cls.model_validate(given)
        except ValidationError as error:
            fault = error.errors()[0]
            name = ".".join(map(str, fault["loc"]))
            raise InputError(f"The setting {name} is {fault['input']!r}. {fault['msg']}.") from None
        if settings.learner not in (names := ["auto", *learner_names()]):
            raise unknown("learner", settings.learner, names)
        if settings.learner != "auto":
            checked_options(settings.learner, settings.options)
        elif settings.options:
            raise InputError(f"The option {min(settings.options)!r} needs a learner: auto sets its own. Add --learner.")
        if settings.solver not in OWN_SOLVERS:
            from tacitly.oracles.through_pyomo import check_name

            check_name(settings.solver)
        check_syntax(settings.know)
        return settings

    def to_json(self) -> dict[str, Json]:
        return self.model_dump(mode="json")

    @classmethod
    def from_json(cls, stored: dict[str, Json]) -> "Settings":
        return cls.model_validate(stored)

    def oracle(self, instead: str | None = None) -> Solver:
        return Solver(Settings.checked(solver=instead).solver if instead else self.solver, self.time_limit)

    def cut(self, rounds: int) -> int:
        """The last round that the held-out comparison may learn from."""
        return max(1, rounds - round(self.holdout * rounds))

    def covers(self, expert: str | None, time: datetime | None) -> bool:
        timely = (not self.since or (time and time >= self.since)) and (not self.until or (time and time < self.until))
        return bool(timely) and (self.expert is None or expert in (self.expert, plainly_spaced(self.expert)))
