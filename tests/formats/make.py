"""Writes the dump of today's format, from simulated logs, and beside it what reading the dump gives."""

import json
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import tacitly
from tacitly.jobs import leased_storage, runner
from tacitly.learners import learner_names
from tacitly.replay import loop
from tacitly.replay.settings import Settings
from tacitly.simulate import simulate
from tacitly.store import backup
from tacitly.store.database import locate
from tacitly.store.embedded import Cluster
from tacitly.store.leases import Lease
from tacitly.store.tables import REVISION
from tacitly.usecases import installation

ROTA = """\
import pyomo.environ as pyo
SENSE, BIND = "min", ["rate[who] = staff.pay", "a[who,day] = rota"]
def build(p):
    m = pyo.ConcreteModel()
    m.a = pyo.Var(list(p["rate"]), [1], domain=pyo.Binary)
    m.cover = pyo.Constraint(expr=sum(m.a.values()) == 1)
    terms = {"pay": sum(p["rate"][w] * m.a[w, 1] for w in p["rate"]), "Bob": m.a["Bob", 1]}
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
"""


def contents(store):
    """Everything that a user can read, through the public library."""

    def table(frame):
        return json.loads(frame.to_json(orient="split", date_format="iso", double_precision=15))

    found = {}
    for problem in store.problems():
        found[problem.name] = {"family": problem.family, "decisions": table(problem.decisions())}
        if problem.name == "rota":
            found["rota"]["tables"] = {name: table(frame) for name, frame in problem.tables().items()}
        for number, status in problem.runs()[["run", "status"]].values.tolist():
            run = problem.run(number)
            own = found[problem.name][f"run {number}"] = {
                "rounds": table(run.rounds()),
                "iterates": table(run.iterates()),
            }
            if status == "done":
                own |= {
                    "weights": run.weights(),
                    "verdict": run.report["heldout"]["verdict"],
                    "comparison": table(run.comparison()),
                }
    return found


def fill(store, folder):
    loop.BLOCK_ROUNDS, leased_storage.SLICE_SECONDS = 5, 0
    for kind in ("knapsack", "linear-knapsack", "route", "tour", "fleet", "duals", "piecewise"):
        simulation = simulate(
            kind, 12, 0, **({} if kind in ("duals", "piecewise") else {"size": 2 if kind == "route" else 4})
        )
        problem = store.create(kind, simulation.family_name, **simulation.save(folder / kind)[0])
        problem.ingest(simulation.log, truth=simulation.truth)
        problem.learn()
    (model := folder / "rota.py").write_text(ROTA)
    rota = store.create("rota", "model", model=model, period="1d", timezone="Europe/Berlin", map={"time": "decision"})
    days = {k: f"2026-03-{20 + k}" for k in range(10)}
    staff = [{"decision": days[k], "who": who, "pay": pay} for k in days for who, pay in (("Ann", k), ("Bob", 2.5))]
    plans = [{"decision": days[k], "who": "Ann" if k < 5 else "Bob", "day": f"2026-03-{21 + k}"} for k in days]
    rota.ingest({"staff": staff, "rota": plans})
    rota.learn()
    modes = store.create("choice", "choice", features=["cost"])
    for t in range(10):
        options = {"bus": {"cost": t}, "car": {"cost": 4.5}}
        modes.log({"options": options}, "bus" if t < 5 else "car", id=str(t), expert="a")
    (first := modes.learn()).ranges()
    modes.withdraw("9")
    modes.ingest(
        tacitly.Decision("8", {"options": options}, "bus"),
        tacitly.Decision("x", {}, "bus"),
        replace=True,
        skip_bad=True,
    )
    modes.relearn()
    modes.pin(first.id)
    modes.schedule(
        cron="0 2 * * *",
        timezone="Europe/Berlin",
        keep=50,
        url="postgresql://reader:${PLANS_PASSWORD}@localhost/plans",
        sheet="trips",
    )
    installation.connect().create_token("tool", "read", "choice")
    revised = store.create("revised", "knapsack", keep="note")
    baskets = simulate("knapsack", 24, 0, size=4).log
    revised.ingest([replace(decision, kept={"note": decision.id}) for decision in baskets])
    revised.learn().diagnose()
    revised.revise(rule="count(chosen[*]) <= 2", keep_broken=True)
    revised.learn().recommend(baskets)
    for learner in learner_names():
        run = store.problem("linear-knapsack")._problem.start(Settings(learner=learner), background=True)
        while not run.row().rounds:
            runner.do_slice(Lease.take(locate(), run.id), worker=False)


if __name__ == "__main__":
    target = Path(__file__).with_name(f"{REVISION}.dump")
    if target.exists():
        raise SystemExit(f"{target.name} exists, and a released dump never changes.")
    with tempfile.TemporaryDirectory() as name:
        os.environ["TACITLY_HOME"] = name
        os.environ.pop("TACITLY_DATABASE_URL", None)
        try:
            fill(store := tacitly.connect(), Path(name))
            backup.dump(locate(), target)
            target.with_suffix(".json").write_text(json.dumps(contents(store)) + "\n")
        finally:
            Cluster(Path(name).resolve()).stop()
