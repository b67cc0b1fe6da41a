"""Storing a model file and a solution file for each decision, against the same files packed."""

import gzip
import lzma
import tarfile
from pathlib import Path

import highspy
import numpy as np
import sqlalchemy as sa

import tacitly
from harness import Bench, command_usage, seconds
from tacitly.store.database import locate

_POWER = Path(__file__).parents[1] / "tests/cases/jobs/power/days.tar.gz"
_DEPOTS, _CUSTOMERS, _DAYS = 40, 500, 10
_STORED = "SELECT sum(pg_column_size(params) + pg_column_size(chosen)) FROM tacitly.log WHERE problem = :name"


def write(folder: Path, seed: int) -> None:
    """Simulated days of a distribution model, with new customers, demands and prices in each."""
    folder.mkdir()
    rng = np.random.default_rng(seed)
    for day in range(_DAYS):
        m = highspy.Highs()
        m.silent()
        customers, demand = rng.choice(5000, _CUSTOMERS, replace=False), rng.integers(1, 90, _CUSTOMERS)
        costs = rng.uniform(1, 30, (_DEPOTS, _CUSTOMERS)).round(2)
        ship = [
            [m.addVariable(obj=cost, name=f"ship_D{d}_C{c}") for c, cost in zip(customers, row, strict=True)]
            for d, row in enumerate(costs)
        ]
        for d, row in enumerate(ship):
            m.addConstr(m.qsum(row) - m.addVariable(obj=2, name=f"extra_D{d}") <= 550, name=f"room_D{d}")
        for k, c in enumerate(customers):
            m.addConstr(m.qsum(row[k] for row in ship) >= int(demand[k]), name=f"need_C{c}")
        m.run()
        m.writeModel(str(folder / f"day{day}.mps"))
        m.writeSolution(str(folder / f"day{day}.sol"), 0)


def _load(bench: Bench, name: str, folder: Path) -> float:
    """Reports the sizes. Returns the seconds of CPU that the load took."""
    tacitly.connect().create(name, "model", model=folder)
    usage = command_usage("ingest", name, folder)
    files = [path.read_bytes() for path in folder.iterdir() if path.with_suffix(".sol").exists()]
    with locate().begin() as connection:
        stored = connection.execute(sa.text(_STORED), {"name": name}).scalar_one() / 1e3
    for rival, pack in (("as written", bytes), ("each gzipped", gzip.compress), ("each as xz", lzma.compress)):
        size = sum(len(pack(data)) for data in files) / 1e3
        bench.report(f"{name}: stored / the files {rival}", f"{stored / size:.2f} ({stored:,.0f} / {size:,.0f} kB)")
    bench.report(f"{name}: peak memory of the load", f"{usage.megabytes:.0f} MB")
    return usage.cpu


def model_files(bench: Bench) -> None:
    with tarfile.open(_POWER) as archive:
        archive.extractall(bench.folder / "power", filter="data")
    _load(bench, "power", bench.folder / "power")
    write(folder := bench.folder / "distribution", bench.seed)
    ours = _load(bench, "distribution", folder)
    (m := highspy.Highs()).silent()
    theirs = seconds(lambda: [m.readModel(str(path)) for path in folder.glob("*.mps")], 3)
    bench.report(
        "distribution: the load's CPU time / HiGHS's reading", f"{ours / theirs:.0f} ({ours:.3g} / {theirs:.3g} s)"
    )


ALL = [model_files]
