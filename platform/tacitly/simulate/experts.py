"""A simulated expert: optimal under the truth, unless told to be noisy."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tacitly.decision import Decision, Params
from tacitly.errors import InputError
from tacitly.export.tables import decision_records, write, write_csv
from tacitly.families.abilities import HasPreferences
from tacitly.families.base import Family
from tacitly.oracles.base import Solver

if TYPE_CHECKING:
    from tacitly.simulate.flaws import Flaws

_OPENING = datetime(2026, 1, 5, 6, tzinfo=UTC)


@dataclass
class Simulation:
    family_name: str
    family: Family
    log: list[Decision]
    truth: dict[str, float] | None
    """It is None if it changes: then each decision carries its own."""
    files: dict[str, tuple[str, str]] = field(default_factory=dict)
    """What `create` needs: by option, a file's name and text."""

    def options(self) -> dict[str, Any]:
        """The options of `create` that name no file."""
        options: dict[str, Any] = {"context": self.family.context} if self.family.context else {}
        if self.family_name == "fleet":
            options["depot"] = self.family.spec["depot"]
        if self.family.spec.get("rounding"):
            options["rounding"] = self.family.spec.get("rounding")
        return options

    def write_log(self, folder: Path) -> Path:
        nested = self.family.columns.free_form
        log = folder / ("log.jsonl" if nested else "log.csv")
        write(decision_records(self.family, self.log, nested), log)
        return log

    def save(self, folder: Path) -> tuple[dict[str, Any], Path, Path]:
        """Writes it as ordinary files. Returns the options of `create`, the log and the truth."""
        options = self.options()
        with writing():
            folder.mkdir(parents=True, exist_ok=True)
            for option, (name, text) in self.files.items():
                (folder / name).write_text(text, "utf-8")
                options[option] = folder / name
        log, truth = self.write_log(folder), folder / "truth.csv"
        owners = [({}, self.truth)] if self.truth else [({"decision": d.id}, d.truth or {}) for d in self.log]
        write((owner | {"feature": f, "weight": w} for owner, weights in owners for f, w in weights.items()), truth)
        return options, log, truth


@contextmanager
def writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}. Choose another --output.") from None


def csv_text(records: Iterable[Params]) -> str:
    write_csv(text := io.StringIO(), records)
    return text.getvalue()


def decide(
    family: Family,
    situations: Iterable[tuple[Params, dict[str, float]]],
    rng: np.random.Generator,
    noise: float = 0.0,
    own_truth: bool = False,
    flaws: "Flaws | None" = None,
) -> list[Decision]:
    """One decision for each pair of parameters and true weights. Noise multiplies each weight."""
    log = []
    for t, (params, truth) in enumerate(situations):
        decision = Decision(f"d{t + 1:05}", params, time=_OPENING + timedelta(minutes=5 * t))
        family.tidy(decision)
        case = family.case(decision, Solver())
        case = case.with_preferences(truth) if isinstance(case, HasPreferences) else case
        weights = np.array([truth.get(name, 0.0) for name in case.features], float)
        if noise:
            weights *= np.maximum(1 + noise * rng.standard_normal(len(weights)), 0.01)
        profits = family.direction * weights
        decision.chosen = case.describe(flaws.choose(case, profits, rng) if flaws else case.best(profits))
        decision.truth = truth if own_truth else None
        family.tidy(decision)
        log.append(decision)
    return log
