"""The production planner's log as a firm keeps it: related tables with dates, and a model that binds them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from tacitly.decision import Decision, Params
from tacitly.export.tables import write
from tacitly.families import load_family
from tacitly.families.user.bindings import Binding, bindings_of
from tacitly.families.user.names import split_name
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.simulate.experts import Simulation, writing
from tacitly.simulate.modelled import example, planner, planners_week

_BATCH_HOURS = {"bolts": 1, "nuts": 0.5, "gears": 1.5}
_FIRST_MONDAY = datetime(2025, 1, 6, tzinfo=UTC)
_PERIOD, _OPEN_WEEKS = "1d", 2


@dataclass
class Plant(Simulation):
    open_weeks: list[Decision] = field(default_factory=list)
    """These have no plan yet."""

    def options(self) -> dict[str, Any]:
        return super().options() | {"period": _PERIOD, "map": {"decision": "week", "time": "start"}}

    def write_log(self, folder: Path) -> Path:
        with writing():
            (tables := folder / "tables").mkdir(exist_ok=True)
        weeks = [*self.log, *self.open_weeks]
        write(({"week": week.id, "start": _date(week, 0)} for week in weeks), tables / "weeks.csv")
        products = ({"product": name, "hours_per_batch": hours} for name, hours in _BATCH_HOURS.items())
        write(products, tables / "products.csv")
        for binding in bindings_of(self.family.spec):
            if "date" in binding.keys:
                write((row for week in weeks for row in _rows(week, binding)), tables / f"{binding.table}.csv")
        return tables


def _date(week: Decision, day: int) -> str:
    assert week.time
    return f"{week.time + timedelta(days=day):%Y-%m-%d}"


def _rows(week: Decision, binding: Binding) -> Iterator[Params]:
    for entry, value in (week.params | (week.chosen or {})).items():
        name, keys = split_name(entry)
        if name == binding.name:
            row = {"week": week.id, **dict(zip(binding.keys, keys, strict=True))}
            yield row | {"date": _date(week, int(row["date"])), str(binding.column): value}


def _week(number: int, given: Params, chosen: Params | None) -> Decision:
    """Takes the parameters of examples/planner.py. A day without an order has no entry."""
    params: Params = {f"batch_hours[{product}]": hours for product, hours in _BATCH_HOURS.items()}
    params |= {f"hours[{day}]": hours for day, hours in enumerate(given["hours"])}
    for product, amounts in given["demand"].items():
        params |= {f"demand[{product},{day}]": amount for day, amount in enumerate(amounts) if amount}
    monday = _FIRST_MONDAY + timedelta(weeks=number)
    return Decision(f"{monday:%G-W%V}", params, chosen, time=monday)


def plant(
    rounds: int,
    seed: int,
    noise: float = 0.0,
    within: float = 0.0,
    outliers: float = 0.0,
    rounding: float | None = None,
) -> Simulation:
    """The plans are those of `planner` with the same arguments."""
    flat = planner(rounds, seed, noise, within, outliers, rounding)
    spec = Definition(model=example("plant.py"), rounding=rounding, period=_PERIOD).spec("model", Reading())
    log = [_week(number, one.params, one.chosen) for number, one in enumerate(flat.log)]
    rng = np.random.default_rng([seed, rounds])
    open_weeks = [_week(rounds + number, planners_week(rng), None) for number in range(_OPEN_WEEKS)]
    files = {"model": ("plant.py", spec["source"])}
    return Plant("model", load_family("model", spec), log, flat.truth, files, open_weeks)
