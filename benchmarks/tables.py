"""Loading a firm's related tables, against the same content as one long table."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path

import numpy as np

import tacitly
from harness import Bench, command_usage

_MODEL = Path(__file__).with_name("replenishment_model.py")
_ITEMS, _DAYS = [f"item{number:03}" for number in range(100)], 28
_HEADERS = {
    "runs": "run,run_date",
    "stock": "run,item,qty",
    "forecast": "run,item,date,qty",
    "quotes": "run,item,date,price",
    "orders": "run,item,date,qty",
}
_NAMES = {"stock": "onhand", "forecast": "demand", "quotes": "price", "orders": "buy"}
_FIRST_DAY = date(2018, 1, 1)


def _entries(rng: np.random.Generator) -> Iterator[tuple[str, str, int | None, float]]:
    """One run's table, item, day and value. Each order covers its week."""
    for item in _ITEMS:
        onhand, demand = int(rng.integers(0, 7)), rng.integers(1, 60, _DAYS).tolist()
        yield "stock", item, None, onhand
        for day, amount in enumerate(demand):
            yield "forecast", item, day, amount
        for day in range(0, _DAYS, 7):
            yield "quotes", item, day, int(rng.integers(100, 9999)) / 100
            yield "orders", item, day, sum(demand[day : day + 7]) - (0 if day else onhand)


def write(folder: Path, rows: int, long_rows: int, seed: int) -> tuple[int, int, int]:
    """Writes tables/ and long.csv, which has the first runs. Returns the runs, and the rows in each of the two."""
    (folder / "tables").mkdir(parents=True)
    rng, runs, written, long_written = np.random.default_rng(seed), 0, 0, 0
    with ExitStack() as stack:
        files = {name: stack.enter_context((folder / "tables" / f"{name}.csv").open("w")) for name in _HEADERS}
        for name, header in _HEADERS.items():
            files[name].write(f"{header}\n")
        long = stack.enter_context((folder / "long.csv").open("w"))
        long.write("decision,name,value\n")
        while written < rows:
            run, entries = f"R{runs:05}", list(_entries(rng))
            dates = [str(_FIRST_DAY + timedelta(days=runs + day)) for day in range(_DAYS)]
            files["runs"].write(f"{run},{dates[0]}\n")
            for table, item, day, value in entries:
                files[table].write(f"{run},{item},{value}\n" if day is None else f"{run},{item},{dates[day]},{value}\n")
            if written < long_rows:
                for table, item, day, value in entries:
                    index = item if day is None else f"{item},{day}"
                    long.write(f'{run},"{_NAMES[table]}[{index}]",{value}\n')
                long_written += len(entries)
            runs, written = runs + 1, written + 1 + len(entries)
    return runs, written, long_written


def related_tables(bench: Bench) -> None:
    """BENCH_ROWS sets another size. The long table has the first twentieth, and at least 200,000 rows."""
    rows, folder, store = int(os.environ.get("BENCH_ROWS", 10**7)), bench.folder / "related", tacitly.connect()
    runs, rows, long_rows = write(folder, rows, max(rows // 20, min(rows, 200_000)), bench.seed)
    bound = store.create("bound", "model", model=_MODEL, period="1d", map={"decision": "run", "time": "run_date"})
    long = store.create("long", "model", model=_MODEL)
    theirs = command_usage("ingest", long.name, folder / "long.csv")
    ours = command_usage("ingest", bound.name, folder / "tables")
    if (stored := sum(1 for _ in bound._problem.decisions())) != runs:
        raise RuntimeError(f"Only {stored} of {runs} decisions were stored.")
    for one, other in zip(bound._problem.decisions(), long._problem.decisions(), strict=False):
        if (one.id, one.params, one.chosen) != (other.id, other.params, other.chosen):
            raise RuntimeError(f"The two logs differ at {one.id}.")

    work = f"{rows:,} rows in five tables ({runs:,} decisions)"
    bench.report(f"{work}: peak memory", f"{ours.megabytes:.0f} MB", "< 500", ours.megabytes < 500)
    bench.report(f"{long_rows:,} rows in a long table: peak memory", f"{theirs.megabytes:.0f} MB")
    for clock, above, below in (("CPU", ours.cpu, theirs.cpu), ("wall", ours.wall, theirs.wall)):
        times = 1e6 * above / rows, 1e6 * below / long_rows
        bench.ratio(f"{clock} time for a row: five tables / the long table", *times, most=2, unit="µs")


ALL = [related_tables]
