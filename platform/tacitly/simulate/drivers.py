"""Drivers on a made-up city, or the paper's congestion scenarios on a real network."""

from string import ascii_uppercase

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from tacitly.decision import Params
from tacitly.errors import unknown
from tacitly.families import load_family
from tacitly.families.route import RouteFamily
from tacitly.families.spec import Spec
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.simulate.experts import Simulation, csv_text, decide
from tacitly.vectors import Vector

CONGESTION = ("none", "gradual", "abrupt", "rush-hour")


def _city(size: int, rng: np.random.Generator) -> tuple[Spec, Vector]:
    """A grid in which every third street is fast. Returns it with lengths as costs, and the true times."""
    names = [[f"{ascii_uppercase[i % 26] * (i // 26 + 1)}{j + 1}" for j in range(size)] for i in range(size)]
    at = {
        names[i][j]: (100 * (np.array([i, j]) + rng.uniform(-0.25, 0.25, 2))).round(1).tolist()
        for i in range(size)
        for j in range(size)
    }
    arcs = []
    for i in range(size):
        for j in range(size - 1):
            for a, b in ((names[i][j], names[i][j + 1]), (names[j][i], names[j + 1][i])):
                length = round(float(np.hypot(*np.subtract(at[a], at[b]))), 1)
                time = length * (0.5 if i % 3 == 1 else 1.0) * rng.uniform(0.8, 1.2)
                arcs += [(f"{a}-{b}", a, b, length, time), (f"{b}-{a}", b, a, length, time)]
    ids, tails, heads, lengths, times = map(list, zip(*arcs, strict=True))
    return Spec(arcs=ids, tails=tails, heads=heads, costs=lengths, coordinates=at), np.array(times)


def _slowdown(congestion: str, t: int) -> float:
    if not 12 <= t <= 36 or congestion == "none":
        return 1.0
    return 1000.0 if congestion == "abrupt" else min((t - 6) / 6, 2.0, (42 - t) / 6)


def _shortest_paths(family: RouteFamily, times: Vector) -> tuple[np.ndarray, np.ndarray]:
    """Which pairs of nodes are connected, and how many of their shortest paths use each arc."""
    graph = family.network.graph
    fastest = {(int(graph.tails[a]), int(graph.heads[a])): a for a in np.argsort(-times, kind="stable").tolist()}
    matrix = sparse.csr_array(
        (times[list(fastest.values())] + 1e-12, np.array(list(fastest), np.int32).T), shape=(graph.nodes,) * 2
    )
    distances, before = dijkstra(matrix, return_predecessors=True)
    use = np.zeros(len(times))
    for row, previous in zip(distances, before.tolist(), strict=True):
        below = [1] * graph.nodes
        for node in np.argsort(-row, kind="stable").tolist():
            if previous[node] >= 0:
                below[previous[node]] += below[node]
                use[fastest[previous[node], node]] += below[node]
    return np.argwhere(np.isfinite(distances) & (before >= 0)), use


def drivers(
    rounds: int,
    seed: int,
    size: int = 7,
    network: object = None,
    nodes: object = None,
    congestion: str = "none",
    noise: float = 0.0,
) -> Simulation:
    """The busiest 5% of arcs slow down in rounds 12 to 36, or, for `rush-hour`, whenever the log's `rush` is 1."""
    if congestion not in CONGESTION:
        raise unknown("congestion", congestion, CONGESTION)
    rng = np.random.default_rng(seed)
    if network is None:
        spec, times = _city(size, rng)
    else:
        zoned = "tntp" in str(network).lower()
        full = Definition(network=network, nodes=nodes, drop_zones=zoned).spec("route", Reading())
        costs = full.get("costs") or [1.0] * len(full["arcs"])
        # The free-flow times are what is to be learned, so the learner starts without them.
        kept = [a for a, cost in enumerate(costs) if cost is not None]
        arcs, tails, heads = ([ends[a] for a in kept] for ends in (full["arcs"], full["tails"], full["heads"]))
        spec = Spec(arcs=arcs, tails=tails, heads=heads, coordinates=full.get("coordinates", {}))
        times = np.array([costs[a] for a in kept])
    rush = congestion == "rush-hour"
    family = load_family("route", spec | Spec(context=["rush"] if rush else []))
    assert isinstance(family, RouteFamily)
    pairs, use = _shortest_paths(family, times)
    busy = np.isin(np.arange(len(times)), np.argsort(-use, kind="stable")[: max(1, round(0.05 * len(times)))])
    names, arcs = list(family.network.nodes), spec["arcs"]

    situations = []
    for t, (origin, destination) in enumerate(pairs[rng.integers(len(pairs), size=rounds)].tolist(), 1):
        params: Params = {"origin": names[origin], "destination": names[destination]}
        slowed = times * np.where(busy & (not rush), _slowdown(congestion, t), 1.0)
        truth = dict(zip(arcs, slowed.tolist(), strict=True))
        if rush:
            params["context"] = {"rush": float(rng.random() < 0.5)}
            truth |= {f"{arc} | rush": extra for arc, extra in zip(arcs, (3 * times * busy).tolist(), strict=True)}
        situations.append((params, truth))
    changing = congestion in ("gradual", "abrupt")
    log = decide(family, situations, rng, noise, own_truth=changing)
    return Simulation("route", family, log, None if changing else situations[0][1], _files(spec))


def _files(spec: Spec) -> dict[str, tuple[str, str]]:
    columns = {"arc": spec["arcs"], "from": spec["tails"], "to": spec["heads"], "cost": spec.get("costs")}
    arcs = ({name: own[k] for name, own in columns.items() if own} for k in range(len(spec["arcs"])))
    files = {"network": ("network.csv", csv_text(arcs))}
    if nodes := [{"node": node, "x": x, "y": y} for node, (x, y) in spec["coordinates"].items()]:
        files["nodes"] = ("nodes.csv", csv_text(nodes))
    return files
