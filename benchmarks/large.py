"""Large menus and large road networks: what the command needs in memory, and how well it learns."""

import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import peers
import tacitly
from harness import Bench, measured_command
from tacitly import Decision
from tacitly.simulate import simulate

_TRIPS = 5000


def _destinations(options: int, count: int, noise: float, seed: int) -> list[Decision]:
    """People who want many jobs at a short distance."""
    rng, log = np.random.default_rng(seed), []
    for t in range(count):
        distance = rng.uniform(1, 30, options).round(2)
        jobs = (np.sqrt(distance) * rng.uniform(0, 2, options)).round(3)
        best = np.argmax(4 * jobs - distance + noise * rng.gumbel(size=options))
        pairs = enumerate(zip(distance.tolist(), jobs.tolist(), strict=True))
        offered = {f"zone{k}": {"distance": far, "jobs": many} for k, (far, many) in pairs}
        log.append(Decision(str(t), {"options": offered}, f"zone{best}"))
    return log


def large_menus(bench: Bench) -> None:
    """Learned from 60 decisions, and scored on 200 more."""
    for noise in (0.0, 0.2):
        log = _destinations(1500, 260, noise, bench.seed)
        problem = tacitly.connect().create(uuid.uuid4().hex, "choice", features=["distance", "jobs"])
        problem.ingest(log[:60])
        seconds, megabytes = measured_command("learn", problem.name)
        answers = problem.run().recommend([Decision(one.id, one.params) for one in log[60:]])
        ours = np.mean([answer["chosen"] == one.chosen for answer, one in zip(answers, log[60:], strict=True)])
        theirs = peers.logit_without_constants(log, 60)
        bench.report(
            f"1,500 options, noise {noise:g}: same choice, against a logit of two weights",
            f"{ours:.1%}, logit {theirs:.1%}; {megabytes:.0f} MB, {seconds:.0f} s",
            "within a point; 400 MB",
            ours >= theirs - 0.01 and megabytes < 400,
        )


def _grid(side: int) -> tuple[np.ndarray, np.ndarray]:
    """The tails and heads of its arcs."""
    nodes = np.arange(side * side).reshape(side, side)
    ones, others = np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])
    return np.append(ones, others), np.append(others, ones)


def _city(bench: Bench, side: int) -> tuple[tacitly.Problem, int]:
    """A grid in a TNTP file, with trips by true times that differ from the file's. Also its number of arcs."""
    rng, (tails, heads) = np.random.default_rng(bench.seed), _grid(side)
    listed = rng.uniform(1, 2, len(tails)).round(3)
    lines = [f"<NUMBER OF NODES> {side * side}", f"<NUMBER OF LINKS> {len(tails)}", "<END OF METADATA>"]
    lines += [f"{a + 1} {b + 1} 1000 {t} {t} 0.15 4 0 0 1 ;" for a, b, t in zip(tails, heads, listed, strict=True)]
    (path := bench.folder / f"grid{side}_net.tntp").write_text("\n".join(lines))
    problem = tacitly.connect().create(uuid.uuid4().hex, "route", network=path)
    fast = (tails // side % 5 == 0) & (heads // side % 5 == 0) | (tails % side % 5 == 0) & (heads % side % 5 == 0)
    times = sparse.csr_array((listed * np.where(fast, 0.6, 1.0), (tails.astype(np.int32), heads.astype(np.int32))))
    rows = ["nodes"]
    for _ in range(_TRIPS):
        origin, destination = rng.choice(side * side, 2, replace=False)
        before, nodes = dijkstra(times, indices=origin, return_predecessors=True)[1], [destination]
        while nodes[-1] != origin:
            nodes.append(before[nodes[-1]])
        rows.append(" ".join(str(node + 1) for node in reversed(nodes)))
    (path := bench.folder / f"trips{side}.csv").write_text("\n".join(rows))
    problem.ingest(path)
    return problem, len(tails)


def large_networks(bench: Bench) -> None:
    cities = [_city(bench, side) for side in (50, 100)]
    (_, few), (_, many) = cities
    for learner in ("auto", "likelihood"):
        peaks = []
        for problem, arcs in cities:
            seconds, megabytes = measured_command("learn", problem.name, "--learner", learner)
            report = problem.run().report
            overlaps = {name: scores["overlap"][0] for name, scores in report["heldout"]["policies"].items()}
            measured = (
                f"overlap {overlaps[report['policy']]:.1%}, untrained {overlaps['untrained']:.1%}; {seconds:.0f} s"
            )
            bench.report(f"a grid of {arcs:,} arcs, {_TRIPS:,} trips, {learner}", measured)
            peaks.append(megabytes)
        bench.ratio(f"{many:,} / {few:,} arcs, {learner}: peak memory", peaks[1], peaks[0], most=many / few, unit="MB")


def _travellers(count: int, seed: int) -> list[Decision]:
    """Each makes ten choices, so a longer log has more of them."""
    return [replace(one, expert=f"p{t // 10}") for t, one in enumerate(_destinations(4, count, 3.0, seed))]


def ten_times_the_log(bench: Bench) -> None:
    def choices(log: list[Decision], **definition: object) -> Callable[[int], tacitly.Problem]:
        def problem(count: int) -> tacitly.Problem:
            made = tacitly.connect().create(uuid.uuid4().hex, "choice", features=["distance", "jobs"], **definition)
            made.ingest(log[:count])
            return made

        return problem

    def simulated(kind: str, count: int, **options: object) -> Callable[[int], tacitly.Problem]:
        return partial(bench.stored, simulate(kind, count, bench.seed, **options))

    logs = {
        "noisy baskets": (5000, simulated("knapsack", 5000, size=8, noise=0.2)),
        "choices": (50_000, choices(_destinations(4, 50_000, 3.0, bench.seed))),
        "choices with --personal": (5000, choices(_travellers(5000, bench.seed), personal=True)),
        "choices with --curved": (10_000, choices(_destinations(4, 10_000, 3.0, bench.seed), curved=["distance"])),
        "choices among 200 options": (3000, choices(_destinations(200, 3000, 0.2, bench.seed))),
        "trips, by the recursive logit": (10_000, simulated("route", 10_000, size=10, noise=0.2)),
        "days of delivery rounds": (500, simulated("fleet", 500, size=60, stops=25)),
    }
    for label, (count, make) in logs.items():
        problems = make(count), make(count // 10)
        for command, *flags in [("learn", "--learner", "likelihood"), *[("diagnose",)] * (label == "noisy baskets")]:
            long, short = (measured_command(command, problem.name, *flags) for problem in problems)
            work = f"{count:,} / {count // 10:,} {label}, {command}"
            bench.ratio(f"{work}: time", long[0], short[0], most=12)
            bench.ratio(f"{work}: peak memory", long[1], short[1], most=1.5, unit="MB")


ALL = [large_menus, large_networks, ten_times_the_log]
