"""All experiments, spread over the machine's cores."""

import multiprocessing
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tacitly.errors import InputError
from tacitly.export.tables import write
from tacitly.paper import experiments, figures, tables


def reproduce(
    folder: Path,
    quick: bool,
    seed: int,
    network: str | None,
    nodes: str | None,
    instance: str | None,
    tell: Callable[[str], None],
) -> dict[str, object]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Choose another --output.") from None
    for given, flag, what in ((network, "--network", "city"), (instance, "--instance", "delivery area")):
        if given is None:
            tell(f"No {flag} was given, so a made-up {what} stands in for the paper's.")
    with multiprocessing.get_context("spawn").Pool() as pool:
        start = pool.apply_async
        roads = start(experiments.congestion, (seed, network, nodes))
        tour = start(experiments.tour, (seed, 20 if quick else 200, instance))
        linear = [
            start(experiments.linear_knapsack, (seed + k, 500, 500 if not quick else 50 * (k < 3)))
            for k in range(10 if quick else 50)
        ]
        integer = [start(experiments.integer_knapsack, (seed + k, 1000, 1000)) for k in range(1 if quick else 5)]
        spread = start(experiments.opening, (range(seed, seed + (20 if quick else 200)), 1000, 1000, 10))
        jobs: list[Any] = [roads, tour, spread, *linear, *integer]
        for done, job in enumerate(jobs, 1):
            job.get()
            tell(f"Experiment {done} of {len(jobs)} is done.")
        pool.close()
        pool.join()
    linears, integers = [job.get() for job in linear], [job.get() for job in integer]
    rows = tables.cells("linear knapsack", linears) + tables.cells("integer knapsack", integers)
    write(rows, folder / "tables.csv")
    (folder / "tables.md").write_text(tables.markdown(rows, spread.get(), quick), "utf-8")
    drawn = list(figures.draw_all(folder, linears, integers[0], roads.get(), tour.get()["OGD"]))
    return {"output": str(folder), "cells": rows, "figures": drawn}
