"""Real plans, and a simulated rolling one, each beside simple forecasts."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_softmax

import tacitly
from harness import Bench, NoData
from tacitly import Decision
from tacitly.oracles.base import Solver
from tacitly.oracles.milp import MilpOracle

_FIRST_WAVE, _LATER_WAVES = ("07:00", "08:30"), (("08:30", "10:00"), ("12:00", "13:30"), ("18:00", "19:30"))
_WARM_UP, _TEST_DAYS, _RECALLED_DAYS = 14, 20, 28
_MAINLAND = "PEK PKX PVG SHA HGH NKG NGB XMN FOC CAN CTU TFU CKG WUH XIY TAO CGO WNZ HAK SYX KMG TSN CSX DLC JJN URC"
_HYDRO_LEARNED, _HYDRO_TESTED = range(7, 294), range(294, 366)
_TREES = {"learning_rate": 0.03, "num_leaves": 15, "min_data_in_leaf": 40, "num_threads": 1, "verbose": -1, "seed": 0}


def _model(bench: Bench, folder: str, form: str) -> tuple[Path, dict[str, Any]]:
    """The data's own model in one of its forms: as a file, and its names."""
    lines = bench.data(folder, "model.py").read_text().splitlines()
    source = "\n".join(f"FORM = {form!r}" if line.startswith("FORM =") else line for line in lines)
    (path := bench.folder / f"{folder}_{form}.py").write_text(source)
    exec(source, names := {})
    return path, names


def _learn(log: Sequence[Decision], model: Path, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return tacitly.learn(list(log), "model", model=model, keep_broken=True, holdout=0, **options)


def _recommended(result: Any, cases: Sequence[Decision]) -> list[dict[str, float]]:
    with warnings.catch_warnings(action="ignore"):
        return [one["chosen"] for one in result.recommend([replace(case, chosen=None) for case in cases])]


def _midnight(day: str) -> datetime:
    return datetime.fromisoformat(day).replace(tzinfo=UTC)


def _trees(features: np.ndarray, targets: np.ndarray, objective: str, categories: Sequence[int] = ()) -> Any:
    """LightGBM, with as many trees as do best on the last fifth of the rows."""
    try:
        import lightgbm
    except ImportError:
        raise NoData("needs lightgbm") from None

    def rows(part: slice) -> Any:
        return lightgbm.Dataset(features[part], targets[part], categorical_feature=list(categories))

    split, settings = len(targets) * 4 // 5, _TREES | {"objective": objective}
    stop = [lightgbm.early_stopping(50, verbose=False)]
    tried = lightgbm.train(settings, rows(slice(split)), 2000, [rows(slice(split, None))], callbacks=stop)
    return lightgbm.train(settings, rows(slice(None)), tried.best_iteration)


def _wave(bench: Bench, gates: Sequence[str], times: tuple[str, str]) -> tuple[list[Decision], list[Decision]]:
    """Each day's departures at these times: plain, and with the gates of the last weeks among the parameters."""
    table = pd.read_csv(bench.data("plans_gates", "departures.csv"))
    midfield = table.gate.between(200, 299).groupby(table.airline).mean()
    table["gate"] = "g" + table.gate.astype(str)
    wanted = (table.airline.map(midfield) < 0.1) & table.gate.isin(gates) & table.time.between(*times, "left")
    table = table[wanted].drop_duplicates(["day", "flight"]).copy()
    table["minute"] = table.time.str[:2].astype(int) * 60 + table.time.str[3:].astype(int)
    table["mainland"] = table.to.isin(_MAINLAND.split()).astype(int)
    days, plain, informed = sorted(table.day.unique()), [], []
    for k, day in enumerate(days):
        today = table[table.day == day].set_index("flight")
        past = table[table.day.isin(days[:k][-_RECALLED_DAYS:])]
        params = today[["minute", "airline", "mainland", "codeshares"]].to_dict()
        plain.append(Decision(day, params, {f"at[{f},{g}]": 1 for f, g in today.gate.items()}, _midnight(day)))
        more = {
            "past_gates": {flight: " ".join(past.gate[past.flight == flight]) for flight in today.index},
            "airline_gates": {name: " ".join(past.gate[past.airline == name]) for name in today.airline.unique()},
        }
        informed.append(replace(plain[-1], params=params | more))
    return plain, informed


def _hits(plans: Sequence[Any], days: Sequence[Decision]) -> np.ndarray:
    """For each day, the flights at the very gate."""
    return np.array([len(day.chosen.keys() & set(plan)) for plan, day in zip(plans, days, strict=True)])


def _logit(features: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """A conditional logit with a unit ridge. `features` are flights by gates by features."""

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logs = log_softmax(features @ weights, axis=1)
        gradient = (np.exp(logs) - chosen).ravel() @ features.reshape(-1, len(weights))
        return weights @ weights / 2 - (logs * chosen).sum(), weights + gradient

    return minimize(loss, np.zeros(features.shape[2]), jac=True, method="L-BFGS-B").x


def _gate_rivals(names: dict[str, Any], informed: Sequence[Decision], family: Any) -> dict[str, np.ndarray]:
    """Each scores every flight's gates from the model's own features of history, and the solver then takes the best plan."""
    gates, airlines, tables, chosen = list(names["ZONE"]), {}, [], []
    for day in informed[_WARM_UP:]:
        params, rows = day.params, []
        for flight, minute in params["minute"].items():
            airline = airlines.setdefault(params["airline"][flight], len(airlines))
            described = (names["attributes"](params, flight, gate, "history").values() for gate in gates)
            rows.append([[k, airline, minute, *values] for k, values in enumerate(described)])
        tables.append(np.array(rows, float))
        chosen.append([[f"at[{flight},{gate}]" in day.chosen for gate in gates] for flight in params["minute"]])
    features, labels = np.vstack(tables[:-_TEST_DAYS]), np.vstack(chosen[:-_TEST_DAYS]).astype(float)
    weights = _logit(features[..., 3:], labels)
    trees = _trees(features.reshape(labels.size, -1), labels.ravel(), "binary", [0, 1])
    plans: dict[str, list[list[str]]] = {"a logit": [], "LightGBM": []}
    for day, table in zip(informed[-_TEST_DAYS:], tables[-_TEST_DAYS:], strict=True):
        program = family.prepare(day, Solver()).program
        scores = (table[..., 3:] @ weights).ravel(), trees.predict(table.reshape(-1, table.shape[2]), raw_score=True)
        for own, profits in zip(plans.values(), scores, strict=True):
            own.append(
                [program.columns[j] for j in np.flatnonzero(MilpOracle(program, Solver()).maximise(profits).x > 0.5)]
            )
    return {name: _hits(own, informed[-_TEST_DAYS:]) for name, own in plans.items()}


def _gates_with_history(bench: Bench, label: str, waves: Sequence[tuple[str, str]]) -> None:
    path, names = _model(bench, "plans_gates", "plain")
    hits, flights = {}, 0
    for times in waves:
        plain, informed = _wave(bench, list(names["ZONE"]), times)
        tested = plain[-_TEST_DAYS:]
        # The run learns from the days between, and each case's history has all days before it.
        result = _learn(plain, path, history=True, since=plain[_WARM_UP].time, until=tested[0].time)
        own = {"Tacitly": _hits(_recommended(result, tested), tested)}
        own |= _gate_rivals(names, informed, result._results.objective().family)
        hits = {name: np.append(hits.get(name, []), days) for name, days in own.items()}
        flights += (count := sum(len(day.chosen) for day in tested))
        shares = ", ".join(f"{name} {days.sum() / count:.1%}" for name, days in own.items())
        bench.report(f"gates, {times[0]} to {times[1]}: {count:,} flights at the very gate", shares)
    ours = hits.pop("Tacitly")
    for name, theirs in hits.items():
        error = (ours - theirs).std(ddof=1) * len(ours) ** 0.5 / flights
        measured = f"{ours.sum() / flights:.1%} against {theirs.sum() / flights:.1%}; standard error {error:.1%}"
        bench.report(
            f"gates with `--history`, {label}, against {name}", measured, "no worse", ours.sum() >= theirs.sum()
        )


def gates_first_wave(bench: Bench) -> None:
    """The features of history were developed on this wave."""
    _gates_with_history(bench, "first wave", [_FIRST_WAVE])


def gates_later_waves(bench: Bench) -> None:
    _gates_with_history(bench, "later waves", _LATER_WAVES)


def gates_iterates(bench: Bench) -> None:
    """The model has features of history of its own here, so that only the learner is tried."""
    path, names = _model(bench, "plans_gates", "history")
    days = _wave(bench, list(names["ZONE"]), _FIRST_WAVE)[1][_WARM_UP:]
    result, tested = _learn(days[:-_TEST_DAYS], path), days[-_TEST_DAYS:]
    objective, iterates, shares = result._results.objective("last"), result.iterates(), []
    for weights in [*(row.to_dict() for _, row in iterates.tail(len(iterates) // 3).iterrows()), {}]:
        plans = [one.chosen for one in objective.changed(weights).recommend(tested)]
        shares.append(_hits(plans, tested).sum() / sum(len(day.chosen) for day in tested))
    *played, final = shares
    bench.report(
        f"gates, first wave: the iterates of the last {len(played)} rounds",
        f"{min(played):.1%} to {max(played):.1%}; the final one {final:.1%}",
        "within 3 points",
        max(abs(share - final) for share in played) <= 0.03,
    )


def hydro(bench: Bench, learned: range = _HYDRO_LEARNED, tested: range = _HYDRO_TESTED) -> None:
    table = pd.read_csv(bench.data("plans_hydro", "hours.csv"))
    price, generate, pump = (table[name].to_numpy(float).reshape(-1, 24) for name in ("price", "generate", "pump"))
    net, days = generate - pump, table.day.unique()

    def decision(k: int) -> Decision:
        params = {"price": dict(enumerate(price[k].tolist())), "net_before": net[k - 1, 23] / 1000}
        params["week_price"] = round(price[k - 7 : k].mean(), 2)
        chosen = {f"generate[{t}]": generate[k, t] / 1000 for t in range(24)}
        chosen |= {f"pump[{t}]": pump[k, t] / 1000 for t in range(24)}
        return Decision(days[k], params, chosen, _midnight(days[k]))

    def output(plans: Sequence[dict[str, float]]) -> np.ndarray:
        rows = [[plan.get(f"generate[{t}]", 0) - plan.get(f"pump[{t}]", 0) for t in range(24)] for plan in plans]
        return 1000 * np.array(rows)

    def hours(k: int) -> np.ndarray:
        daily = np.tile([price[k].mean(), price[k].std(), price[k - 7 : k].mean(), net[k - 1, 23]], (24, 1))
        hourly = [range(24), price[k], price[k] - price[k].mean(), shapes[k], price[k].argsort().argsort()]
        return np.column_stack([*hourly, net[k - 1], net[k - 7 : k].mean(axis=0), daily])

    log, path = list(map(decision, range(learned[0], tested[-1] + 1))), _model(bench, "plans_hydro", "curved")[0]
    cases = log[-len(tested) :]
    result = _learn(log, path, history=True, until=cases[0].time)
    family = result._results.objective().family
    for case in cases:
        family.tidy(case)
    habit = family.habits(log)[-1]
    shapes = (price - price.mean(axis=1, keepdims=True)) / price.std(axis=1, keepdims=True)
    nearest = [np.linalg.norm(shapes[:k] - shapes[k], axis=1).argsort()[:10] for k in tested]
    trees = _trees(np.vstack(list(map(hours, learned))), net[learned].ravel(), "l1")
    forecasts = {
        "Tacitly": output(_recommended(result, cases)),
        "the mean of the ten days with the most similar prices": np.array([net[own].mean(axis=0) for own in nearest]),
        "Tacitly's habit": output([habit.solved(case, Solver()) for case in cases]),
        "LightGBM for each hour": np.array([trees.predict(hours(k)) for k in tested]),
    }
    errors = {name: np.abs(own - net[tested]).mean(axis=1) for name, own in forecasts.items()}
    ours = errors.pop("Tacitly")
    bench.report("hydro with `--history`: mean error", f"{ours.mean():,.0f} MW", "≤ 915", ours.mean() <= 915)
    for name, theirs in errors.items():
        error = (ours - theirs).std(ddof=1) / len(ours) ** 0.5
        bench.report(f"hydro: {name}", f"{theirs.mean():,.0f} MW; standard error of the difference {error:.0f}")


def rolling(bench: Bench) -> None:
    """Each later week is recommended once the weeks before it are logged. The weights stay those of the past weeks."""
    folder = Path(__file__).parents[1] / "tests/cases/jobs/rolling"
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in ("onhand", "forecast", "quotes", "plan")}
    runs = pd.read_csv(folder / "runs.csv")
    bind = ["onhand[material] = onhand.qty", "demand[material,week] = forecast.qty"]
    bind += ["price[material,week] = quotes.unit_price", "x[material,week] = plan.qty"]
    options = {"model": folder / "model.py", "bind": bind, "rule": "x[?,?] >= 40 * count(x[?,?])"}

    def of(ids: Sequence[str], with_plan: bool = True) -> dict[str, pd.DataFrame]:
        return {name: one[one.plan_id.isin(ids)] for name, one in tables.items() if with_plan or name != "plan"}

    later, same = runs.plan_id[runs.use == "later"], {}
    for history in (True, False):
        problem = tacitly.connect().create(
            f"rolling {history}", "model", history=history, map={"decision": "plan_id"}, **options
        )
        problem.ingest(of(runs.plan_id[runs.use == "past"]))
        run, same[history] = problem.learn(holdout=0), 0
        for week in later:
            with warnings.catch_warnings(action="ignore"):
                plan = run.recommend_tables(of([week], with_plan=False))["plan"]
            both = plan.merge(of([week])["plan"], "outer", ["material", "week"]).fillna(0)
            same[history] += bool(np.allclose(both.qty_x, both.qty_y, atol=1e-3))
            problem.ingest(of([week]))
    measured = f"{same[True]} of {len(later)}; without `--history` {same[False]}"
    bench.report("rolling (simulated), with the lot rule: the planner's very plan", measured, "≥ 15", same[True] >= 15)


ALL = [gates_iterates, gates_first_wave, gates_later_waves, hydro, rolling]
