"""Which solver takes which kind of program."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridfare.errors import InputError
from gridfare.solvers import clarabel, gurobi, highs, scip
from gridfare.solvers.program import Array, IntegerSolution, Outcome, Program, Solution


@dataclass(frozen=True)
class Solvers:
    """Gurobi for everything, or Clarabel, HiGHS and SCIP."""

    use_gurobi: bool

    @classmethod
    def named(cls, name: str) -> "Solvers":
        if name not in ("auto", "open", "gurobi"):
            raise InputError(f"unknown solver {name!r}: choose auto, open or gurobi")
        return cls(use_gurobi=name == "gurobi" or (name == "auto" and gurobi.has_full_licence()))

    def label(self, method: str) -> str:
        if self.use_gurobi:
            return "gurobi"
        return {"miqcp": "scip+clarabel", "decomposition": "highs+clarabel"}.get(method, "clarabel")

    def solve_each(self, program: Program, objectives: Array, rhs: Array) -> list[Solution]:
        """Solve a continuous program for each row of `objectives` and `rhs`."""
        if not self.use_gurobi:
            return list(clarabel.solve_each(program, objectives, rhs))
        # Where Gurobi's duals are missing or inaccurate, Clarabel supplies the whole answer.
        return [
            clarabel.solve(replace(program, objective=objectives[row], rhs=rhs[row]))
            if found.outcome is Outcome.FAILED
            else found
            for row, found in enumerate(gurobi.solve_each(program, objectives, rhs))
        ]

    def solve_linear_integer(
        self, program: Program, gap: float, should_stop: Callable[[], bool] = bool
    ) -> IntegerSolution:
        backend = gurobi if self.use_gurobi else highs
        return backend.solve_integer(program, gap=gap, should_stop=should_stop)

    def solve_conic_integer(
        self, program: Program, cutoff: float = -np.inf, should_stop: Callable[[], bool] = bool
    ) -> IntegerSolution:
        backend = gurobi if self.use_gurobi else scip
        return backend.solve_integer(program, cutoff=cutoff, should_stop=should_stop)
