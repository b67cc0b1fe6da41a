"""What the benchmarks share: a scratch store, real workers, timing, and one line for each result."""

import contextlib
import os
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import tacitly
from tacitly.simulate import simulate
from tacitly.simulate.experts import Simulation
from tacitly.store import schedules
from tacitly.store.database import locate


class NoData(Exception):
    pass


@dataclass
class Bench:
    folder: Path
    data_folder: Path | None
    seed: int
    rival: Path | None = None
    rows: list[dict[str, Any]] = field(default_factory=list)

    def data(self, *parts: str) -> Path:
        if self.data_folder is None or not (path := self.data_folder.joinpath(*parts)).exists():
            raise NoData(f"needs {'/'.join(parts)} under --data")
        return path

    def report(self, work: str, measured: str, target: str = "", met: bool | None = None) -> None:
        self.rows.append({"work": work, "measured": measured, "target": target, "met": met})
        print(f"| {work} | {measured} | {target} | {'' if met is None else 'yes' if met else 'NO'} |", flush=True)

    def ratio(self, work: str, above: float, below: float, least: float = 0, most: float = 0, unit: str = "s") -> None:
        ratio = above / below
        target = f"≥ {least:g}" if least else f"≤ {most:.3g}"
        self.report(
            work, f"{ratio:.3g} ({above:.3g} / {below:.3g} {unit})", target, ratio >= least if least else ratio <= most
        )

    def stored(self, simulation: Simulation, rounds: int | None = None) -> tacitly.Problem:
        name = uuid.uuid4().hex
        files = Simulation(
            simulation.family_name, simulation.family, simulation.log[:1], simulation.truth, simulation.files
        )
        problem = tacitly.connect().create(name, simulation.family_name, **files.save(self.folder / name)[0])
        problem.ingest(simulation.log[:rounds], truth=simulation.truth)
        return problem

    def shanghai(self) -> Simulation:
        folder, name = self.data("routes_shanghai"), uuid.uuid4().hex
        roles = {"from": "u", "to": "v", "arc": "n_id", "cost": "length"}
        problem = tacitly.connect().create(name, "route", network=folder / "edge.txt", map=roles)
        problem.ingest(folder / "path.csv", map={"arcs": "path"})
        family, log = problem._problem.family(), list(problem._problem.decisions())
        arcs = zip(*(family.spec[key] for key in ("arcs", "tails", "heads", "costs")), strict=True)
        network = "arc,from,to,cost\n" + "".join(",".join(map(str, arc)) + "\n" for arc in arcs)
        return Simulation("route", family, log, None, {"network": ("net.csv", network)})

    @contextlib.contextmanager
    def workers(self, count: int) -> Iterator[None]:
        """Each a Celery worker with one process, warmed by a few small runs."""
        command = [sys.executable, "-m", "tacitly", "worker", "--processes", "1"]
        started = [
            subprocess.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL) for _ in range(count)
        ]
        try:
            while True:
                with locate().begin() as connection:
                    names = schedules.alive(connection, "worker")
                if all(any(name.startswith(f"{worker.pid}@") for name in names) for worker in started):
                    break
                time.sleep(0.2)
            small = [self.stored(simulate(kind, 300, 0, size=6)) for kind in ("knapsack", "route")]
            for run in [problem.learn(background=True) for problem in small for _ in range(2 * count)]:
                run.wait()
            yield
        finally:
            for worker in started:
                worker.send_signal(signal.SIGTERM)
            for worker in started:
                worker.wait()


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The best of a few tries: other load on the machine only ever adds time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


class Usage(NamedTuple):
    wall: float
    megabytes: float
    cpu: float


def measured_command(*words: Any) -> tuple[float, float]:
    """The seconds and peak megabytes of a command."""
    return command_usage(*words)[:2]


def command_usage(*words: Any) -> Usage:
    """The database server's share of the work counts only in the wall time."""
    # Through a small parent, because a child's peak starts from that of the process that forks it.
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True); "
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_maxrss, used.ru_utime + used.ru_stime)"
    )
    started = time.perf_counter()
    ended = subprocess.run(
        [sys.executable, "-c", launcher, sys.executable, "-m", "tacitly", *map(os.fspath, words)],
        capture_output=True,
        check=True,
    )
    kilobytes, cpu = map(float, ended.stdout.split())
    return Usage(time.perf_counter() - started, kilobytes / 1024, cpu)
