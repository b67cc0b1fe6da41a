"""Real people's choices beside xlogit and LightGBM, and how well the chances of recommendations hold."""

from collections import defaultdict

import numpy as np
import pandas as pd

import peers
from harness import Bench
from imperfect import KINDS, MODELS, loaded, simulated_log
from quality import travellers
from tacitly import Decision
from tacitly.evaluation.habit import habits_of, score_habit
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading
from tacitly.objectives.chances import Fifth
from tacitly.objectives.ranges import trade_offs
from tacitly.oracles.base import Solver
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import MemoryStorage, run
from tacitly.runs.stages import Calibrating, FindingRanges

_LONDON = {
    "walk": (["dur_walking"], []),
    "cycle": (["dur_cycling"], []),
    "transit": (
        ["dur_pt_access", "dur_pt_rail", "dur_pt_bus", "dur_pt_int_waiting", "dur_pt_int_walking"],
        ["cost_transit"],
    ),
    "drive": (["dur_driving"], ["cost_driving_fuel", "congestion_charge"]),
}
"""By mode, the columns that add up to its duration, and to its cost."""
_TRAVELLER = ["age", "female", "driving_license", "car_ownership", "distance", "start_time_linear"]


def logits(bench: Bench) -> None:
    for name, (features, decisions) in travellers(bench).items():
        log = [decisions[k] for k in np.random.default_rng(bench.seed).permutation(len(decisions))]
        ours = run(load_family("choice", {"features": features}), log, Settings())
        ours.carry_out([FindingRanges()])
        trades = {one.feature: one for one in trade_offs(ours.objective(), ours.explanation, features[-1])}
        ratios, widths = peers.xlogit_ratios(log, features)
        apart = max(abs(trades[feature].ratio / ratios[feature] - 1) for feature in ratios)
        bench.report(f"{name}: ratios against xlogit's", f"{apart:.1%} apart at most", "2%", apart <= 0.02)
        shares = [(trades[feature].high - trades[feature].low) / widths[feature] for feature in widths]
        measured = f"{min(shares):.2f} to {max(shares):.2f} times"
        bench.report(
            f"{name}: widths of ranges against xlogit's",
            measured,
            "0.85 to 1.15, unless people choose repeatedly",
            None if log[0].expert else 0.85 <= min(shares) <= max(shares) <= 1.15,
        )
        mine, theirs = ours.report.heldout.log_loss, peers.xlogit_log_loss(log, features, ours.report.cut)
        bench.report(
            f"{name}: log loss", f"{mine:.4f}, xlogit {theirs:.4f}", "0.005 more at most", mine <= theirs + 0.005
        )


def _london(bench: Bench) -> tuple[list[Decision], float]:
    """With a fifth of the households last, and the share of the trips that they make."""
    table = pd.read_csv(bench.data("choice_lpmc", "LPMC_test.csv.gz"))
    rng, households = np.random.default_rng(bench.seed), table["household_id"].unique()
    table = table.sample(frac=1, random_state=rng)
    later = table["household_id"].isin(rng.choice(households, len(households) // 5, replace=False))
    log = []
    for row in pd.concat([table[~later], table[later]]).to_dict("records"):
        options = {
            mode: {
                name: float(sum(row[c] for c in own)) for name, own in zip(("duration", "cost"), columns, strict=True)
            }
            for mode, columns in _LONDON.items()
        }
        params = {"options": options, "context": {name: float(row[name]) for name in _TRAVELLER}}
        log.append(Decision(str(len(log)), params, list(_LONDON)[row["travel_mode"]], expert=str(row["household_id"])))
    return log, float(later.mean())


def _report(bench: Bench, work: str, runs: list[MemoryStorage]) -> None:
    for one in runs:
        if not hasattr(one, "chances"):
            one.carry_out([Calibrating()])
    fifths = []
    for parts in zip(*(one.chances.fifths for one in runs), strict=True):
        sizes = [part.decisions for part in parts]
        claimed, observed = np.average([(part.claimed, part.observed) for part in parts], axis=0, weights=sizes)
        fifths.append(Fifth(sum(sizes), claimed, observed))
    luck = [1.96 * np.sqrt(one.claimed * (1 - one.claimed) / one.decisions) for one in fifths]
    met = all(abs(one.claimed - one.observed) <= max(0.05, room) for one, room in zip(fifths, luck, strict=True))
    measured = ", ".join(f"{one.claimed:.0%} / {one.observed:.0%}" for one in fifths)
    bench.report(
        f"{work}: claimed / observed, {fifths[0].decisions} in each fifth", measured, "5 points, or chance", met
    )


def _scores(ours: MemoryStorage) -> tuple[float, float]:
    """The held-out share of same choices, and the log loss."""
    return ours.report.heldout.mean(ours.report.policy, "match"), ours.report.heldout.log_loss


def london(bench: Bench) -> None:
    log, share = _london(bench)
    spec = {"features": ["duration", "cost"], "context": _TRAVELLER}
    bent = {"curved": ["duration", "cost", "age", "car_ownership", "distance", "start_time_linear"]}
    straight, curved = (run(load_family("choice", one), log, Settings(holdout=share)) for one in (spec, spec | bent))
    ours, theirs = _scores(curved), peers.lightgbm_scores(log, curved.report.cut)
    scores = {"straight": _scores(straight), "--curved": ours, "LightGBM": theirs}
    bench.report(
        "LPMC: same choice, log loss",
        "; ".join(f"{name} {match:.1%}, {loss:.3f}" for name, (match, loss) in scores.items()),
        "within half a point, no higher",
        ours[0] >= theirs[0] - 0.005 and ours[1] <= theirs[1],
    )
    _report(bench, "LPMC, --curved", [curved])


def personal(bench: Bench) -> None:
    """Each person's last two choices are held out."""
    features, decisions = travellers(bench)["Swissmetro, rail free with a season ticket"]
    by_person = defaultdict(list)
    for decision in decisions:
        by_person[decision.expert].append(decision)
    earlier, later = ([one for own in by_person.values() for one in own[part]] for part in (slice(-2), slice(-2, None)))
    log = [earlier[k] for k in np.random.default_rng(bench.seed).permutation(len(earlier))] + later
    settings = Settings(holdout=len(later) / len(log))
    runs = [
        run(load_family("choice", {"features": features} | flag), log, settings) for flag in ({}, {"personal": True})
    ]
    common, own = map(_scores, runs)
    family, space = runs[0].family, runs[0].setup().space
    habits = {
        one.name: score_habit(family, space, Solver(), one, later)[0].mean() for one in habits_of(family, earlier)
    }
    best = max(habits, key=habits.get)
    measured = f"--personal {own[0]:.1%}, {own[1]:.3f}; common {common[0]:.1%}, {common[1]:.3f}"
    measured += f"; the best habit with hindsight ({best}) {habits[best]:.1%}"
    bench.report("Swissmetro: same choice, log loss", measured, "12 points more", own[0] >= common[0] + 0.12)


def shanghai_arcs(bench: Bench) -> None:
    folder, roles = (
        bench.data("routes_shanghai"),
        {"from": "u", "to": "v", "arc": "n_id", "cost": "length", "node": "osmid"},
    )
    reading = Reading(roles | {"arcs": "path"})
    definition = Definition(network=folder / "edge.txt", nodes=folder / "node.txt", turns=True, ends="arcs")
    family = load_family("route", definition.spec("route", reading))
    log = Log(family, reading).read([folder / "path.csv"])
    ours, rival = (run(family, log, Settings(learner=learner)) for learner in ("auto", "adaptive"))
    (match, overlap), theirs = (
        [one.report.heldout.mean(one.report.policy, m) for m in ("match", "overlap")] for one in (ours, rival)
    )
    measured = f"{match:.1%}, {overlap:.1%} (adaptive: {theirs[0]:.1%}, {theirs[1]:.1%})"
    measured += f"; log loss {ours.report.heldout.log_loss:.2f}"
    bench.report(
        "Shanghai, --ends arcs --turns: same route, overlap", measured, "48%, 80.5%", match >= 0.48 and overlap >= 0.805
    )
    _report(bench, "Shanghai, --ends arcs --turns", [ours])


def planners_chances(bench: Bench) -> None:
    for kind in KINDS[:3]:
        runs = []
        for model in (model for model in MODELS if model.stem in ("blending", "freight", "portfolio", "rostering")):
            family, module = loaded(model)
            runs.append(run(family, simulated_log(family, module, kind, bench.seed), Settings(holdout=0.4)))
        _report(bench, f"four models, {kind}", runs)


ALL = [logits, london, personal, shanghai_arcs, planners_chances]
