"""The planner's choices (2c)-(2f), which the MIQCP and the decomposition's master share."""

from collections.abc import Callable

import linopy
import xarray as xr

from gridfare.case import Settings
from gridfare.errors import InputError
from gridfare.formulation.labelled import Expression
from gridfare.grid import Array, Grid

Rules = Callable[[linopy.Model, linopy.Variable], object]
"""A user's own rules, the paper's set H: adds linear constraints on the binary `choice`."""


def add_investment(
    model: linopy.Model, grid: Grid, settings: Settings, rules: Rules | None
) -> linopy.Variable:
    choice = add_choice(model, grid)
    if settings.expansion.budget is not None:
        add_budget(model, grid, choice, settings.expansion.budget)
    if settings.expansion.upstream_first:
        add_upstream_rule(model, grid, choice)
    if rules is not None:
        add_own_rules(model, choice, rules)
    return choice


def add_choice(model: linopy.Model, grid: Grid) -> linopy.Variable:
    """(2d): each line takes one of the steps that are offered for it."""
    offered = by_step(grid, grid.offered)
    choice = model.add_variables(coords=offered.coords, name="choice", binary=True)
    model.add_constraints(choice.sum("step") == 1, name="one_step")
    if not offered.all():
        model.add_constraints(choice == 0, name="no_candidate", mask=~offered)
    return choice


def add_budget(model: linopy.Model, grid: Grid, choice: linopy.Variable, budget: float) -> None:
    """(2c), as a share of the budget, so that solver tolerances do not depend on the money unit."""
    unit = budget or grid.capital_cost[grid.capital_cost > 0].min(initial=1)
    if grid.capital_cost.any():
        spent = total(grid, choice, grid.capital_cost * 1e3 / unit)
        model.add_constraints(spent <= budget * 1e3 / unit, name="budget")


def add_upstream_rule(model: linopy.Model, grid: Grid, choice: linopy.Variable) -> None:
    """(21): a line is expanded only if the line above it is."""
    parent = xr.DataArray(grid.tree.parent, coords=[grid.tree.lines])
    if (parent >= 0).any():
        unchanged = 1 * choice.isel(step=0, drop=True)
        above = unchanged.isel(line=parent.clip(min=0).values).assign_coords(line=grid.tree.lines)
        model.add_constraints(unchanged >= above, name="upstream_first", mask=parent >= 0)


def add_own_rules(model: linopy.Model, choice: linopy.Variable, rules: Rules) -> None:
    try:
        rules(model, choice)
    except (KeyError, ValueError) as error:
        raise InputError(
            f"the rules on expansions failed: {type(error).__name__}: {error}"
        ) from error


def total(grid: Grid, choice: linopy.Variable, table: Array) -> Expression:
    """The sum over lines of the table's entry for the step that each takes."""
    return (choice * by_step(grid, table)).sum(["line", "step"])


def by_step(grid: Grid, table: Array) -> xr.DataArray:
    return xr.DataArray(table, coords=[("line", grid.tree.lines), ("step", grid.steps)])
