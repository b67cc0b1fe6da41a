"""A day's rounds as a Pyomo model, solved exactly. It suits a dozen stops or so."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from tacitly.oracles.base import Answer, Solver
from tacitly.oracles.deliveries import Deliveries, Timing
from tacitly.oracles.from_pyomo import Compiler
from tacitly.oracles.milp import MilpOracle
from tacitly.vectors import Vector

_SIZE = 1e3
"""The size of a vehicle's load and of the day. Solvers' tolerances are absolute, and suit such numbers."""


def solve(day: Deliveries, costs: Vector, solver: Solver) -> Answer:
    """The least overload, then the least lateness, then the least cost. The solution is a flat matrix of arcs."""
    program, arcs = Compiler(_model(day.rescaled(_SIZE))).program(), costs.size
    for column in (arcs, arcs + 1):
        if program.upper[column]:
            least = MilpOracle(program, solver).maximise(-np.eye(1, column + 1, column)[0]).x[column]
            upper = np.where(np.arange(len(program.upper)) == column, least * (1 + 1e-6), program.upper)
            program = replace(program, upper=upper)
    return MilpOracle(program, solver).maximise(-costs.ravel())


def _model(day: Deliveries) -> pyo.ConcreteModel:
    m, places = pyo.ConcreteModel(), range(len(day.demand))
    stops, limited = places[1:], day.capacity < day.demand.sum()
    m.x = pyo.Var(places, places, domain=pyo.Binary, bounds=lambda _, a, b: (0, int(a != b)))
    m.overload = pyo.Var(bounds=(0, None if limited else 0))
    m.lateness = pyo.Var(bounds=(0, None if day.timing else 0))
    m.rules = pyo.ConstraintList()
    m.rules.add((day.least_rounds, sum(m.x[0, b] for b in stops), day.most_rounds))
    for a in stops:
        m.rules.add(sum(m.x[a, b] for b in places) == 1)
        m.rules.add(sum(m.x[b, a] for b in places) == 1)
    # Counting the stops that are still ahead also rules out a loop that misses the depot.
    _carry(m, "ahead", np.ones(len(places)), min(day.most_stops, len(stops)))
    if limited:
        load = _carry(m, "goods", day.demand, float(day.demand.sum()))
        m.over = pyo.Var(stops, domain=pyo.NonNegativeReals)
        for b in stops:
            m.rules.add(load[0, b] <= day.capacity * m.x[0, b] + m.over[b])
        m.rules.add(m.overload == sum(m.over.values()))
    if day.timing:
        _add_clock(m, day.timing)
    return m


def _carry(m: pyo.ConcreteModel, name: str, dropped: Vector, most: float) -> pyo.Var:
    """An amount on each arc, which falls at each stop by what is dropped there."""
    places = range(len(dropped))
    m.add_component(name, carried := pyo.Var(places, places, domain=pyo.NonNegativeReals))
    for a in places:
        for b in places:
            m.rules.add(carried[a, b] <= most * bool(b) * m.x[a, b])
        if a:
            m.rules.add(sum(carried[b, a] - carried[a, b] for b in places) == float(dropped[a]))
    return carried


def _add_clock(m: pyo.ConcreteModel, timing: Timing) -> None:
    places, legs = range(len(timing.service)), (timing.service[:, None] + timing.travel).tolist()
    longest = float(timing.earliest.max() + np.max(legs, axis=1).sum())
    m.begins = pyo.Var(places, bounds=lambda _, a: (timing.earliest[a], longest))
    m.late = pyo.Var(places, domain=pyo.NonNegativeReals)
    for b in places:
        for a in (a for a in places if a != b):
            arrives = m.begins[a] + legs[a][b] - 2 * longest * (1 - m.x[a, b])
            if b:
                m.rules.add(m.begins[b] >= arrives)
            elif math.isfinite(timing.latest[0]):
                m.rules.add(arrives <= float(timing.latest[0]) + m.late[0])
        if b and math.isfinite(timing.latest[b]):
            m.rules.add(m.begins[b] <= float(timing.latest[b]) + m.late[b])
    m.rules.add(m.lateness == sum(m.late.values()))
