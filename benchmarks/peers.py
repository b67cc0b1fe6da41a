"""What Tacitly is measured against, written as a user would write it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.csgraph import dijkstra
from scipy.special import log_softmax

from tacitly import Decision
from tacitly.oracles import cbc
from tacitly.oracles.base import Solver
from tacitly.simulate.experts import Simulation


def solve(model: Any, solver: str, cap: float) -> None:
    """To proven optimality, as Tacitly does."""
    if solver == "cbc":
        engine, options = pyo.SolverFactory("cbc", executable=cbc.executable()), {"ratio": 0, "sec": cap}
    else:
        engine, options = pyo.SolverFactory("appsi_highs"), {"mip_rel_gap": 0, "time_limit": cap}
    engine.solve(model, options=options, load_solutions=False)


def pyomo_knapsack(decision: Decision, weights: np.ndarray, cap: float) -> None:
    prices, model = list(decision.params["prices"].values()), pyo.ConcreteModel()
    model.x = pyo.Var(range(len(prices)), domain=pyo.Binary)
    model.budget = pyo.Constraint(expr=sum(p * model.x[i] for i, p in enumerate(prices)) <= decision.params["budget"])
    profits = (1e3 * weights / weights.max()).tolist()
    model.value = pyo.Objective(expr=sum(w * model.x[i] for i, w in enumerate(profits)), sense=pyo.maximize)
    solve(model, "cbc", cap)


def pyomo_tour(nodes: int, profits: np.ndarray, cap: float) -> None:
    """One commodity flows from the depot, and each visited customer takes a unit."""
    edge = dict(zip(zip(*np.triu_indices(nodes, 1), strict=True), profits[nodes:], strict=True))
    arcs, m = [(i, j) for i in range(nodes) for j in range(nodes) if i != j], pyo.ConcreteModel()
    m.x, m.y = pyo.Var(arcs, domain=pyo.Binary), pyo.Var(range(nodes), domain=pyo.Binary)
    m.flow, m.rules = pyo.Var(arcs, domain=pyo.NonNegativeReals), pyo.ConstraintList()
    for v in range(nodes):
        others = [w for w in range(nodes) if w != v]
        m.rules.add(sum(m.x[v, w] for w in others) == m.y[v])
        m.rules.add(sum(m.x[w, v] for w in others) == m.y[v])
        if v:
            m.rules.add(sum(m.flow[w, v] - m.flow[v, w] for w in others) == m.y[v])
    for arc in arcs:
        m.rules.add(m.flow[arc] <= (nodes - 1) * m.x[arc])
    gain = sum(profits[v] * m.y[v] for v in range(nodes)) + sum(edge[min(a), max(a)] * m.x[a] for a in arcs)
    m.value = pyo.Objective(expr=gain, sense=pyo.maximize)
    solve(m, "highs", cap)


def invopt_knapsack(simulation: Simulation, cut: int, step: float) -> np.ndarray:
    """Ten reshuffled passes of exponentiated steps, with the same exact oracle as ours."""
    import invopt

    cases = [simulation.family.case(decision, Solver()) for decision in simulation.log[:cut]]
    size = len(cases[0].features)
    np.random.seed(0)
    return invopt.FOM(
        [(case, case.chosen) for case in cases],
        lambda case, x: -x,
        np.full(size, 1 / size),
        lambda weights, case: case.best(weights).variables,
        lambda t: step / (t + 1),
        10,
        Theta="nonnegative",
        step="exponentiated",
        regularizer="L1",
        batch_type="reshuffled",
    )


def invopt_routes(simulation: Simulation) -> Callable[[], Any]:
    """One pass of FOM with SciPy's Dijkstra. The data is prepared outside the timing."""
    import invopt

    network = simulation.family.network
    graph, size = network.graph, network.size
    arc_at = {(int(graph.tails[a]), int(graph.heads[a])): a for a in range(size)}
    matrix = sparse.csr_array((np.ones(len(graph.edges)), graph.heads[graph.edges], graph.first))
    cases = [simulation.family.case(decision, Solver()) for decision in simulation.log]
    dataset = [((case.oracle.source, case.oracle.target), case.chosen) for case in cases]

    def shortest(costs: np.ndarray, ends: tuple[int, int]) -> np.ndarray:
        matrix.data = costs[graph.edges]
        before, x, node = dijkstra(matrix, indices=ends[0], return_predecessors=True)[1], np.zeros(size), ends[1]
        while node != ends[0]:
            x[arc_at[int(before[node]), node]], node = 1, int(before[node])
        return x

    options = {"Theta": "nonnegative", "step": "exponentiated", "regularizer": "L1", "batch_type": "reshuffled"}
    return lambda: invopt.FOM(dataset, lambda ends, x: x, network.costs.copy(), shortest, lambda t: 0.01, 1, **options)


def logit(log: list[Decision], cut: int) -> tuple[float, np.ndarray]:
    """Multinomial logit with a constant for each option, by maximum likelihood: its accuracy and slopes."""
    options = sorted({option for decision in log for option in decision.params["options"]})
    width = len(next(iter(log[0].params["options"].values())))
    x, absent = np.zeros((len(log), len(options), len(options) + width)), np.full((len(log), len(options)), -1e9)
    for t, decision in enumerate(log):
        for option, values in decision.params["options"].items():
            k = options.index(option)
            x[t, k, k], x[t, k, len(options) :], absent[t, k] = 1, np.array(list(values.values())) / 100, 0
    chosen = np.array([options.index(decision.chosen) for decision in log])
    fitted = minimize(
        lambda w: -log_softmax(x[:cut] @ w + absent[:cut], 1)[range(cut), chosen[:cut]].mean(), np.zeros(x.shape[2])
    )
    return float(((x @ fitted.x + absent).argmax(axis=1) == chosen)[cut:].mean()), fitted.x[len(options) :]


def _xlogit(log: list[Decision], features: list[str], cut: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """Fitted on the decisions before the cut, with a constant for each option but the first. Also every decision's
    chances under that fit, and its choice."""
    from xlogit import MultinomialLogit

    options = sorted({option for decision in log for option in decision.params["options"]})
    offered = np.array([[option in decision.params["options"] for option in options] for decision in log])
    values = [
        [[d.params["options"].get(o, {}).get(name, 0.0) / 100 for name in features] for o in options] for d in log
    ]
    x = np.concatenate(
        [values, np.broadcast_to(np.eye(len(options))[:, 1:], (*offered.shape, len(options) - 1))], axis=2
    )
    chosen = np.array([options.index(decision.chosen) for decision in log])
    model, marks = MultinomialLogit(), np.arange(len(options)) == chosen[:cut, None]
    ids, names = np.repeat(np.arange(cut), len(options)), [*features, *options[1:]]
    rows = x[:cut].reshape(-1, len(names))
    model.fit(
        rows, marks.ravel(), names, np.tile(options, cut), ids, avail=offered[:cut].ravel().astype(int), verbose=0
    )
    return model, log_softmax(np.where(offered, x @ model.coeff_, -np.inf), axis=1), chosen


def xlogit_ratios(log: list[Decision], features: list[str]) -> tuple[dict[str, float], dict[str, float]]:
    """Each feature's ratio to the last one, and the width of its 90% interval by the delta method."""
    model, unit = _xlogit(log, features, len(log))[0], len(features) - 1
    ratios, widths = {}, {}
    for j, name in enumerate(features[:-1]):
        ratios[name] = model.coeff_[j] / model.coeff_[unit]
        slope = np.array([1, -ratios[name]]) / model.coeff_[unit]
        widths[name] = 2 * 1.645 * np.sqrt(slope @ model.covariance[np.ix_([j, unit], [j, unit])] @ slope)
    return ratios, widths


def xlogit_log_loss(log: list[Decision], features: list[str], cut: int) -> float:
    _, log_chances, chosen = _xlogit(log, features, cut)
    return float(-log_chances[range(cut, len(log)), chosen[cut:]].mean())


def logit_without_constants(log: list[Decision], cut: int) -> float:
    """Its accuracy after the cut. Every decision offers the same options."""
    x = np.array([[list(values.values()) for values in one.params["options"].values()] for one in log])
    chosen = np.array([list(one.params["options"]).index(one.chosen) for one in log])
    fitted = minimize(lambda w: -log_softmax(x[:cut] @ w, 1)[range(cut), chosen[:cut]].mean(), np.zeros(x.shape[2]))
    return float(((x @ fitted.x).argmax(axis=1) == chosen)[cut:].mean())


def lightgbm_scores(log: list[Decision], cut: int) -> tuple[float, float]:
    """Its accuracy and log loss after the cut. A fifth of the earlier experts picks the size and number of trees."""
    import lightgbm

    options = list(log[0].params["options"])
    rows = [[*one.params["options"].values(), one.params["context"]] for one in log]
    x = np.array([[value for part in row for value in part.values()] for row in rows])
    chosen = np.array([options.index(one.chosen) for one in log])
    # One expert's decisions are alike, so a split through them would reward overfitting.
    trying = np.unique([one.expert for one in log[:cut]], return_inverse=True)[1] % 5 == 0
    fitting, trying = np.flatnonzero(~trying), np.flatnonzero(trying)
    fixed = {
        "objective": "multiclass",
        "num_class": len(options),
        "learning_rate": 0.05,
        "verbose": -1,
        "num_threads": 1,
    }
    trials = []
    for leaves in (4, 8, 16):
        booster = lightgbm.train(
            fixed | {"num_leaves": leaves},
            lightgbm.Dataset(x[fitting], chosen[fitting]),
            1500,
            [lightgbm.Dataset(x[trying], chosen[trying])],
            callbacks=[lightgbm.early_stopping(50, verbose=False)],
        )
        trials.append((booster.best_score["valid_0"]["multi_logloss"], leaves, booster.best_iteration))
    _, leaves, trees = min(trials)
    booster = lightgbm.train(fixed | {"num_leaves": leaves}, lightgbm.Dataset(x[:cut], chosen[:cut]), trees)
    chances = booster.predict(x[cut:])
    loss = -np.log(chances[range(len(chances)), chosen[cut:]]).mean()
    return float((chances.argmax(axis=1) == chosen[cut:]).mean()), float(loss)
