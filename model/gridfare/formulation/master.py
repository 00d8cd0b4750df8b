"""The planner's problem (2) with the market left out, for cuts to fill in."""

import linopy
import pandas as pd

from gridfare.formulation.investment import total
from gridfare.formulation.labelled import Expression
from gridfare.grid import Grid


def add_master(
    model: linopy.Model,
    grid: Grid,
    choice: linopy.Variable,
    groups: int,
    residual_cost: float,
    unit: float,
) -> None:
    """Welfare and surplus for each group of periods, with all money in multiples of `unit`.

    The surplus is free until cuts bound it, and so the tariff is zero: that is `welfare`.
    """
    by_group = [pd.RangeIndex(groups, name="group")]
    welfare = model.add_variables(coords=by_group, name="welfare")
    surplus = model.add_variables(coords=by_group, name="surplus")
    investment = total(grid, choice, grid.cost / unit)
    revenue = add_revenue_adequacy(model, surplus.sum(), investment, residual_cost / unit)
    model.add_objective(welfare.sum() - investment - revenue, sense="max")


def add_revenue_adequacy(
    model: linopy.Model, surplus: Expression, investment: Expression, residual_cost: float
) -> linopy.Variable:
    """(2b): the tariff's revenue covers what the merchandising surplus does not."""
    revenue = model.add_variables(lower=0, name="tariff_revenue")
    model.add_constraints(revenue + surplus - investment >= residual_cost, name="revenue_adequacy")
    return revenue
