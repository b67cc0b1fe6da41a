"""Many decisions at once must give what the common loop gives for each."""

from dataclasses import replace

import numpy as np
import pytest

from tacitly import Decision
from tacitly.families import load_family
from tacitly.inference.tuning import SizeLimits
from tacitly.records import to_json
from tacitly.replay import loop, scaled_table, shortcuts
from tacitly.replay.block import MEASURES
from tacitly.replay.loop import Replay
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.runs.in_memory import run
from tacitly.runs.stages import FindingRanges
from tacitly.simulate import simulate

pytestmark = pytest.mark.slow

SURVEY = {"features": ["cost", "kind"], "context": ["income", "town"]}


@pytest.fixture(autouse=True)
def compiled_early(monkeypatch):
    monkeypatch.setattr(shortcuts, "_SHORT_LOG", 30)


def survey(seed, count=220):
    """Options come and go. A tram and a third town appear late, one of them after the cut."""
    rng, log = np.random.default_rng(seed), []
    for t in range(count):
        offered = [one for one in ("car", "bus", "bike", "tram")[: 3 + (t > 130)] if one == "car" or rng.random() < 0.8]
        options = {one: {"cost": 50 * rng.random(), "kind": str(rng.choice(["old", "new"]))} for one in sorted(offered)}
        context = {"income": float(rng.integers(3)), "town": str(rng.choice(["a", "b", "c"][: 2 + (t > 190)]))}
        chosen = max(options, key=lambda one: rng.gumbel() - options[one]["cost"] / 10 + (one == "car"))
        truth = {"cost": -0.1, "car": 1.0} if t % 37 == 0 else None
        params = {"options": options, "context": context}
        log.append(Decision(str(t), params, chosen, truth=truth, sampling_weight=0.5 + rng.random()))
    return log


def trips(seed, **spec):
    """With one trip that passes an arc three times, one that returns to its start, and one whose truth is known."""
    simulation = simulate("route", 600, seed, size=5, noise=0.3)
    family = load_family("route", simulation.family.spec | spec)
    network, log = family.network, [replace(one, truth=None) for one in simulation.log]
    arc = log[40].chosen[0]
    ends = list(zip(network.tails, network.heads, strict=True))
    back = network.arcs[ends.index(ends[network.position[arc]][::-1])]
    log[40].chosen = [arc, back, arc, back, *log[40].chosen]
    log[41] = Decision("round trip", *family.shape({}, [arc, back]))
    log[300].truth = simulation.truth
    return family, log


def numbers(value):
    if isinstance(value, dict | list):
        return [one for part in (value.values() if isinstance(value, dict) else value) for one in numbers(part)]
    return [float(value)] if isinstance(value, int | float) else []


def rounds_of(blocks):
    iterates = np.concatenate([iterate for block in blocks for iterate in block.iterates()])
    return iterates, np.hstack([[block.measures[name] for name in MEASURES] for block in blocks])


def both_ways(monkeypatch, work):
    """Its result with shortcuts, and without. Most rounds of the first must have taken one."""
    ordinary, one_round = [], Replay._round
    monkeypatch.setattr(Replay, "_round", lambda *given: ordinary.append(1) or one_round(*given))
    quick, few = work(), len(ordinary)
    monkeypatch.setattr(loop, "shortcut_for", lambda *_: None)
    monkeypatch.setattr(scaled_table, "SIZES", SizeLimits(newton=0))
    slow = work()
    assert few < (len(ordinary) - few) / 5
    for ours, theirs in zip(rounds_of(quick.blocks), rounds_of(slow.blocks), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
    return quick, slow


@pytest.mark.parametrize(("seed", "know"), [(0, []), (1, ["cost <= 0", "car >= bus", "car <= 2"])])
def test_menus_at_once_give_the_same_run_and_ranges(monkeypatch, seed, know):
    def work():
        whole = run(load_family("choice", SURVEY), survey(seed), Settings(know=know))
        whole.carry_out([FindingRanges()])
        return whole

    quick, slow = both_ways(monkeypatch, work)
    assert quick.report.learner == "likelihood"
    assert np.array_equal(rounds_of(quick.blocks)[0], rounds_of(slow.blocks)[0])
    for part in ("report", "chances", "explanation"):
        ours, theirs = (numbers(to_json(getattr(whole, part))) for whole in (quick, slow))
        assert ours == pytest.approx(theirs, rel=1e-4, abs=1e-6), part


@pytest.mark.parametrize("learner", ["mwu", "adaptive"])
@pytest.mark.parametrize("turns", [False, True])
def test_compiled_trips_give_the_same_run(monkeypatch, learner, turns):
    family, log = trips(int(turns), turns=turns)
    quick, slow = both_ways(monkeypatch, lambda: run(family, log, Settings(learner=learner)))
    assert numbers(to_json(quick.report)) == pytest.approx(numbers(to_json(slow.report)), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("learner", ["likelihood", "mwu", "adaptive"])
def test_where_a_run_is_cut_and_restarted_changes_no_digit(learner):
    family, log = (load_family("choice", SURVEY), survey(2)) if learner == "likelihood" else trips(2)
    setup = make_setup(family, log, Settings(learner=learner), 150)
    whole, state, pieces = list(Replay(family, setup).play_all(log)), None, []
    for begin in range(0, len(log), 23):
        replay = Replay(family, setup, state=state)
        pieces += replay.play_all(log[begin : begin + 23])
        state = replay.state()
    for ours, theirs in zip(rounds_of(pieces), rounds_of(whole), strict=True):
        np.testing.assert_array_equal(ours, theirs)
