"""The models of gurobipy. Reading one needs no full licence, since Gurobi does not solve it."""

import re
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from tacitly.errors import ModelFault
from tacitly.families.adapters.base import Adapter, Monomials, closed, prioritised, unsupported
from tacitly.families.adapters.builder import Terms, limits

_PART = re.compile(r"[^\[\],]+")


def _name_of(variable: Any) -> str:
    """`addVars` writes names in Latin-1, and gurobipy reads them as UTF-8."""
    try:
        return str(variable.VarName)
    except UnicodeDecodeError as error:
        return error.object.decode("latin-1")


class GurobiAdapter(Adapter):
    def read(self) -> None:
        model = self.model
        try:
            model.update()
        except gp.GurobiError as error:
            raise closed() if "freed" in str(error) else ModelFault(f"Gurobi refuses the model: {error}.") from None
        if model.NumQConstrs:
            raise unsupported("a quadratic constraint", model.getQConstrs()[0].QCName)
        # Versions before 14 count these among the general constraints.
        if getattr(model, "NumNLConstrs", 0):
            raise unsupported("a nonlinear constraint", model.getNLConstrs()[0].NLCName)
        if model.NumScenarios:
            raise unsupported("several scenarios", "NumScenarios")
        self._read_variables()
        self._read_rows()
        for k, ordered in enumerate(model.getSOSs(), 1):
            kind, members, weights = model.getSOS(ordered)
            self.builder.sos(f"number {k}", kind, [members[at].index for at in np.argsort(weights, kind="stable")])
        for constraint in model.getGenConstrs():
            self._read_general(constraint)
        self._objectives = self._several_objectives()
        if self._objectives:
            self.objective = gp.quicksum(weight * expression for _, _, weight, expression in self._objectives)
        else:
            self.objective = model.getObjective()
        self._is_nonlinear = type(self.objective).__name__ == "NLExpr"
        if (
            model.ModelSense == GRB.MAXIMIZE
            or self._is_nonlinear
            or any(self.expanded("The objective", self.objective))
        ):
            self.sense = "max" if model.ModelSense == GRB.MAXIMIZE else "min"

    def _read_variables(self) -> None:
        variables = self.model.getVars()
        lower, upper, kinds = (self.model.getAttr(fact, variables) for fact in ("LB", "UB", "VType"))
        try:
            names = self.model.getAttr("VarName", variables)
        except UnicodeDecodeError:
            names = list(map(_name_of, variables))
        ranges = {f"Rg{name}" for name in self.model.getAttr("ConstrName", self.model.getConstrs())}
        for variable, name, low, high, kind in zip(variables, names, lower, upper, kinds, strict=True):
            bounds = (max(low, 0), min(high, 1)) if kind == GRB.BINARY else (low, high)
            is_made_up = name == f"C{variable.index}" or name in ranges
            is_whole = kind in (GRB.BINARY, GRB.INTEGER, GRB.SEMIINT)
            j = self.add(variable, None if is_made_up else name, *bounds, is_whole)
            if is_made_up:
                self.made_up[j] = name
            if name in ranges:
                self.generated.add(j)
        for j, kind in enumerate(kinds):
            if kind in (GRB.SEMICONT, GRB.SEMIINT):
                self.builder.semi_continuous(j)

    def keep_names(self, is_written: Callable[[str], bool]) -> None:
        """Completion times, for one, are often called C0, C1 and so on."""
        for j in [j for j, name in self.made_up.items() if is_written(name)]:
            self.builder.names[j] = self.made_up.pop(j)

    def restore_names(self, texts: Iterable[str]) -> None:
        """`addVars` keeps only the low byte of each character, so Łódź becomes Aódz."""
        keys = set(texts)
        garbled = {"".join(chr(ord(char) & 255) for char in key): key for key in sorted(keys) if not key.isascii()}
        if whole := {short: key for short, key in garbled.items() if short not in keys}:
            names = self.builder.names
            names[:] = [name and _PART.sub(lambda part: whole.get(part[0], part[0]), name) for name in names]

    def _read_rows(self) -> None:
        if not (rows := self.model.getConstrs()):
            return
        matrix = self.model.getA().tocsr()
        facts = (self.model.getAttr(fact, rows) for fact in ("ConstrName", "Sense", "RHS"))
        for (begin, end), name, relation, side in zip(pairwise(matrix.indptr), *facts, strict=True):
            terms = dict(zip(matrix.indices[begin:end].tolist(), matrix.data[begin:end].tolist(), strict=True))
            self.builder.row(name, terms, *limits(relation, side))

    def _read_general(self, constraint: Any) -> None:
        model, builder, name, kind = self.model, self.builder, constraint.GenConstrName, constraint.GenConstrType
        operands: list[tuple[Terms, float]]
        if kind == GRB.GENCONSTR_INDICATOR:
            switch, value, expression, relation, side = model.getGenConstrIndicator(constraint)
            terms, constant = self.linear(name, expression)
            builder.row(name, terms, *limits(relation, side - constant), [(self._binary(switch), bool(value))])
        elif kind in (GRB.GENCONSTR_MAX, GRB.GENCONSTR_MIN):
            is_max = kind == GRB.GENCONSTR_MAX
            result, members, constant = (model.getGenConstrMax if is_max else model.getGenConstrMin)(constraint)
            operands = [({one.index: 1.0}, 0.0) for one in members]
            if abs(constant) < 1e20:
                operands.append(({}, constant))
            builder.extreme(name, result.index, operands, ">" if is_max else "<")
        elif kind == GRB.GENCONSTR_ABS:
            result, argument = model.getGenConstrAbs(constraint)
            builder.extreme(name, result.index, [({argument.index: sign}, 0.0) for sign in (1.0, -1.0)], ">")
        elif kind in (GRB.GENCONSTR_AND, GRB.GENCONSTR_OR):
            is_or = kind == GRB.GENCONSTR_OR
            result, members = (model.getGenConstrOr if is_or else model.getGenConstrAnd)(constraint)
            operands = [({self._binary(one): 1.0}, 0.0) for one in members] or [({}, float(not is_or))]
            builder.extreme(name, self._binary(result), operands, ">" if is_or else "<")
        elif kind == GRB.GENCONSTR_PWL:
            argument, result, xs, ys = model.getGenConstrPWL(constraint)
            builder.piecewise(name, argument.index, result.index, list(zip(xs, ys, strict=True)))
        else:
            kinds = (word for word in dir(GRB) if word.startswith("GENCONSTR_") and getattr(GRB, word) == kind)
            raise unsupported(f"a general constraint of the kind {next(kinds).removeprefix('GENCONSTR_')}", name)

    def _binary(self, variable: Any) -> int:
        """Gurobi makes the variables of a logical constraint binary, whatever their type."""
        builder, j = self.builder, int(variable.index)
        builder.lower[j], builder.upper[j] = max(builder.lower[j], 0.0), min(builder.upper[j], 1.0)
        builder.integer[j] = True
        return j

    def _several_objectives(self) -> list[tuple[str, int, float, Any]]:
        """The name, priority, weight and expression of each that `setObjectiveN` has set."""
        model, found = self.model, []
        for k in range(model.NumObj if model.IsMultiObj else 0):
            model.Params.ObjNumber = k
            found.append(
                (model.ObjNName or f"objective {k}", model.ObjNPriority, model.ObjNWeight, model.getObjective(k))
            )
        return found

    def measures(self) -> dict[str, Any]:
        return {name: expression for name, _, _, expression in self._objectives}

    def check_objective(self) -> None:
        if self._is_nonlinear:
            raise unsupported("a nonlinear objective", "")
        if self.model.NumPWLObjVars:
            priced = next(one for one in self.variables if self.model.getPWLObj(one))
            raise unsupported("a piecewise-linear objective", _name_of(priced))
        if len({priority for _, priority, _, _ in self._objectives}) > 1:
            raise prioritised(self.measures())

    def entries(self, variables: Any) -> dict[tuple[Any, ...], int] | None:
        if not isinstance(variables, gp.MVar):
            return None
        return {index: variables[index].item().index for index in np.ndindex(variables.shape)}

    def monomials(self, expression: Any) -> Monomials:
        if isinstance(expression, gp.MVar | gp.MLinExpr | gp.MQuadExpr) and expression.size == 1:
            expression = expression.item()
        if isinstance(expression, gp.Var):
            expression = gp.LinExpr(expression)
        if isinstance(expression, gp.QuadExpr):
            for k in range(expression.size()):
                yield (expression.getVar1(k).index, expression.getVar2(k).index), expression.getCoeff(k)
            expression = expression.getLinExpr()
        yield (), expression.getConstant()
        for k in range(expression.size()):
            yield (expression.getVar(k).index,), expression.getCoeff(k)


ADAPTER = GurobiAdapter
