"""A linopy model and its cones, as the matrices that every solver takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import linopy
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]

CONE_SIZE = 4


@dataclass(frozen=True, eq=False)
class Cone:
    """Rotated cones `first * second >= a**2 + b**2`, which linopy cannot hold itself.

    The four expressions have the same labels and no constants. `first` and `second` are not
    negative.
    """

    name: str
    first: linopy.LinearExpression
    second: linopy.LinearExpression
    a: linopy.LinearExpression
    b: linopy.LinearExpression

    @property
    def members(self) -> tuple[linopy.LinearExpression, ...]:
        return self.first, self.second, self.a, self.b


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise `objective @ x` where `matrix @ x` equals or stays below `rhs`, within cones.

    Rows that were written with `>=` are turned round.
    """

    objective: Array
    lower: Array
    upper: Array
    is_integer: Array
    matrix: sp.csr_array
    rhs: Array
    is_equality: Array
    cones: sp.csr_array
    """Four rows for each cone, in the order of `Cone`'s expressions."""
    columns: Mapping[str, Array]
    """The position of each variable's elements; -1 where they are masked."""
    rows: Mapping[str, Array]

    def with_columns(self, matrix: sp.sparray, objective: Array) -> "Program":
        """This program with further variables, which are not negative and are in no cone."""
        count = len(objective)
        return replace(
            self,
            objective=np.append(self.objective, objective),
            lower=np.append(self.lower, np.zeros(count)),
            upper=np.append(self.upper, np.full(count, np.inf)),
            is_integer=np.append(self.is_integer, np.zeros(count, bool)),
            matrix=sp.hstack([self.matrix, matrix], format="csr"),
            cones=sp.hstack([self.cones, sp.csr_array((self.cones.shape[0], count))], format="csr"),
        )

    def with_rows(self, matrix: sp.sparray, rhs: Array, *, equal: bool = False) -> "Program":
        """This program with further rows."""
        return replace(
            self,
            matrix=sp.vstack([self.matrix, matrix], format="csr"),
            rhs=np.append(self.rhs, rhs),
            is_equality=np.append(self.is_equality, np.full(len(rhs), equal)),
        )

    def substituted(self, removed: Array, definition: sp.csr_array) -> "Program":
        """This program with the variables at `removed` replaced by `definition @ x`."""
        kept = np.setdiff1d(np.arange(len(self.objective)), removed)
        position = np.full(len(self.objective) + 1, -1)
        position[kept] = np.arange(len(kept))

        def fold(matrix: sp.csr_array) -> sp.csr_array:
            return sp.csr_array(matrix + matrix[:, removed] @ definition)[:, kept]

        return replace(
            self,
            objective=(self.objective + self.objective[removed] @ definition)[kept],
            lower=self.lower[kept],
            upper=self.upper[kept],
            is_integer=self.is_integer[kept],
            matrix=fold(self.matrix),
            cones=fold(self.cones),
            columns={name: position[where] for name, where in self.columns.items()},
        )


class Outcome(IntEnum):
    SOLVED = 0
    INFEASIBLE = 1
    FAILED = 2


@dataclass(frozen=True, eq=False)
class Solution:
    """A continuous program's answer. `x` and `duals` are NaN unless it was solved accurately."""

    outcome: Outcome
    x: Array
    duals: Array
    """The gain in the objective for one more unit of each row's `rhs`."""

    @classmethod
    def none(cls, program: Program, outcome: Outcome) -> "Solution":
        return cls(outcome, np.full(len(program.lower), np.nan), np.full(len(program.rhs), np.nan))


@dataclass(frozen=True, eq=False)
class IntegerSolution:
    """The best point found, if any, and a bound on the objective (-inf where infeasible)."""

    x: Array | None
    bound: float
    finished: bool


def compile_program(model: linopy.Model, cones: Sequence[Cone] = ()) -> Program:
    matrices = model.matrices
    sign = np.where(matrices.sense == ">", -1.0, 1.0)
    is_binary = matrices.vtypes == "B"
    column, row = _positions(matrices.vlabels), _positions(matrices.clabels)
    members = [_interleave([linear_map(model, part) for part in cone.members]) for cone in cones]
    return Program(
        objective=matrices.c if model.objective.sense == "max" else -matrices.c,
        lower=np.where(is_binary, np.maximum(matrices.lb, 0), matrices.lb),
        upper=np.where(is_binary, np.minimum(matrices.ub, 1), matrices.ub),
        is_integer=is_binary | (matrices.vtypes == "I"),
        matrix=sp.csr_array(sp.diags_array(sign) @ matrices.A),
        rhs=sign * matrices.b,
        is_equality=matrices.sense == "=",
        cones=sp.vstack([sp.csr_array((0, len(matrices.vlabels))), *members], format="csr"),
        columns={name: _look_up(column, v.labels.values) for name, v in model.variables.items()},
        rows={name: _look_up(row, c.labels.values) for name, c in model.constraints.items()},
    )


def linear_map(model: linopy.Model, expression: linopy.LinearExpression) -> sp.csr_array:
    """The matrix that takes the model's variables to the expression's elements."""
    order = [*sorted(map(str, expression.coord_dims)), "_term"]
    labels, factors = (
        array.transpose(*order).to_numpy().reshape(-1, expression.nterm)
        for array in (expression.vars, expression.coeffs)
    )
    present = (labels >= 0) & (factors != 0)
    variables = model.variables.label_index.vlabels
    where = np.nonzero(present)[0], _look_up(_positions(variables), labels[present])
    return sp.csr_array((factors[present], where), shape=(len(labels), len(variables)))


def pick(values: Array, positions: Array) -> Array:
    """The values at `positions` along the last axis, and zero for masked elements."""
    return np.where(positions >= 0, values[..., positions], 0.0)


def _positions(labels: Array) -> Array:
    position = np.full(labels.max(initial=-1) + 2, -1)
    position[labels] = np.arange(len(labels))
    return position


def _look_up(position: Array, labels: Array) -> Array:
    return position[np.minimum(labels, len(position) - 1)]


def _interleave(parts: list[sp.csr_array]) -> sp.csr_array:
    stacked = sp.vstack(parts, format="csr")
    return stacked[np.arange(stacked.shape[0]).reshape(len(parts), -1).T.ravel()]
