"""The models of OR-Tools' CP-SAT. What is linear becomes rows, and the rest is kept for CP-SAT itself."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from google.protobuf import text_format
from ortools.sat import cp_model_pb2
from ortools.sat.python import cp_model, cp_model_helper

from tacitly.errors import InputError
from tacitly.families.adapters.base import Adapter, Monomials
from tacitly.families.adapters.builder import Terms
from tacitly.oracles.program import GlobalConstraints

_LARGEST_M = 1e4
"""A linear constraint that holds under a condition becomes a row only if its terms stay within this."""
_INTERVALS = {"no_overlap": ["intervals"], "cumulative": ["intervals"], "no_overlap_2d": ["x_intervals", "y_intervals"]}
_TRUE_ONES = {"bool_or": (1, None), "at_most_one": (None, 1), "exactly_one": (1, 1)}


class CpSatAdapter(Adapter):
    def read(self) -> None:
        if fault := self.model.validate():
            raise InputError(f"CP-SAT refuses the model: {fault[:200]}. Check its bounds and parameters.")
        self._exported = exported = _exported(self.model)
        for j, one in enumerate(exported.variables):
            self.add(self.model.get_int_var_from_proto_index(j), one.name, one.domain[0], one.domain[-1], True)
            if len(one.domain) > 2:
                holes = exported.constraints.add(name=f"domain of {one.name}")
                holes.linear.MergeFrom(cp_model_pb2.LinearConstraintProto(vars=[j], coeffs=[1], domain=one.domain))
        if exported.assumptions:
            exported.constraints.add(name="assumptions").bool_and.literals.extend(exported.assumptions)
        constraints = dict(enumerate(exported.constraints))
        if not all(map(self._is_linear, constraints.values())):
            # CP-SAT handles conditions better than the rows that stand for them.
            kept = {k: one for k, one in constraints.items() if one.enforcement_literal or not self._is_linear(one)}
            self.builder.global_constraints = self._kept(kept)
            constraints = {k: one for k, one in constraints.items() if k not in kept}
        for k, one in constraints.items():
            self._add_row(one.name or f"number {k + 1}", one)
        self._read_objective()

    def _is_linear(self, constraint: Any) -> bool:
        kind = constraint.WhichOneof("constraint")
        if kind != "linear":
            return kind in (None, "bool_and", *_TRUE_ONES)
        if len(constraint.linear.domain) != 2:
            return False
        builder, terms = self.builder, zip(constraint.linear.vars, constraint.linear.coeffs, strict=True)
        sizes = (abs(value) * max(-builder.lower[j], builder.upper[j]) for j, value in terms)
        return not constraint.enforcement_literal or sum(sizes) <= _LARGEST_M

    def _add_row(self, name: str, constraint: Any) -> None:
        only_if = [(max(literal, ~literal), literal >= 0) for literal in constraint.enforcement_literal]
        if (kind := constraint.WhichOneof("constraint")) == "linear":
            linear = constraint.linear
            sides = (None if abs(side) >= cp_model.INT_MAX // 2 else side for side in linear.domain)
            self.builder.row(
                name, _summed(zip(linear.vars, linear.coeffs, strict=True)), next(sides), next(sides), only_if
            )
        elif kind:
            literals = getattr(constraint, kind).literals
            terms = _summed((max(literal, ~literal), 1 if literal >= 0 else -1) for literal in literals)
            negated = sum(literal < 0 for literal in literals)
            least, most = (
                None if one is None else one - negated for one in _TRUE_ONES.get(kind, (len(literals), None))
            )
            self.builder.row(name, terms, least, most, only_if)

    def _kept(self, constraints: dict[int, Any]) -> GlobalConstraints:
        """Intervals come first, since others refer to them by their place."""
        order = sorted(constraints, key=lambda k: not constraints[k].HasField("interval"))
        place, names, texts = {k: at for at, k in enumerate(order)}, [], []
        for k in order:
            one = constraints[k]
            kind = one.WhichOneof("constraint")
            for field in _INTERVALS.get(kind, ()):
                intervals = getattr(getattr(one, kind), field)
                intervals[:] = [place[interval] for interval in intervals]
            names.append(f"{kind} {one.name or f'number {k + 1}'}")
            one.ClearField("name")
            texts.append(text_format.MessageToString(one, as_one_line=True, use_short_repeated_primitives=True))
        return GlobalConstraints(tuple(names), tuple(texts), tuple(range(len(self.variables))))

    def _read_objective(self) -> None:
        if self._exported.HasField("floating_point_objective"):
            own = self._exported.floating_point_objective
            self.sense, factor = "max" if own.maximize else "min", 1.0
        elif self._exported.HasField("objective"):
            own = self._exported.objective
            self.sense, factor = "max" if own.scaling_factor < 0 else "min", own.scaling_factor or 1.0
        else:
            return
        # A negative reference stands for minus the variable.
        costs = [factor * (value if j >= 0 else -value) for j, value in zip(own.vars, own.coeffs, strict=True)]
        self.objective = cp_model.LinearExpr.weighted_sum([self.variables[max(j, ~j)] for j in own.vars], costs)

    def monomials(self, expression: Any) -> Monomials:
        flat = cp_model_helper.FlatFloatExpr(expression)
        return [((), flat.offset), *(((one.index,), value) for one, value in zip(flat.vars, flat.coeffs, strict=True))]


def _exported(model: Any) -> Any:
    """The model's own `proto` is no protocol buffer, and reading it as text takes longer than a small solve."""
    with tempfile.TemporaryDirectory(prefix="tacitly-cpsat-") as folder:
        model.export_to_file(f"{folder}/model.pb")
        return cp_model_pb2.CpModelProto.FromString(Path(folder, "model.pb").read_bytes())


def _summed(terms: Iterable[tuple[int, int]]) -> Terms:
    total: Terms = defaultdict(float)
    for j, value in terms:
        total[j] += value
    return total


ADAPTER = CpSatAdapter
