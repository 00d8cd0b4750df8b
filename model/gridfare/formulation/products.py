"""Products of a line's number of circuits with a continuous quantity.

They are all that a plan changes in the market, so the physics is written once against `Circuits`.
"""

from dataclasses import dataclass, field
from typing import Protocol

import linopy
import xarray as xr

from gridfare.formulation.labelled import Expression

Bounds = tuple[xr.DataArray, xr.DataArray]


class Circuits(Protocol):
    @property
    def count(self) -> Expression:
        """1 + m for each line."""

    def times(self, name: str, quantity: Expression) -> Expression:
        """`count * quantity`, as something that linopy can hold."""


@dataclass(frozen=True)
class GivenCircuits:
    """A plan that is known, so that each product is a plain one."""

    count: xr.DataArray

    def times(self, name: str, quantity: Expression) -> Expression:
        return self.count * quantity


@dataclass(frozen=True)
class PendingCircuits:
    """A plan that is filled in after the model is compiled, so that one model serves every plan."""

    model: linopy.Model
    count: float = 1.0
    factors: dict[str, Expression] = field(default_factory=dict)

    def times(self, name: str, quantity: Expression) -> Expression:
        self.factors[name] = quantity
        coords = [quantity.indexes[dim] for dim in quantity.coord_dims]
        return self.model.add_variables(coords=coords, name=name).to_linexpr()


@dataclass(frozen=True)
class ChosenCircuits:
    """A plan that the model chooses: the McCormick products of (13), given each factor's bounds."""

    model: linopy.Model
    choice: linopy.Variable
    offered: xr.DataArray
    bounds: dict[str, Bounds]

    @property
    def count(self) -> Expression:
        return 1 + (self.choice * self.choice.coords["step"]).sum("step")

    def times(self, name: str, quantity: Expression) -> Expression:
        low, high = self.bounds[name]
        expanded, offered = (a.isel(step=slice(1, None)) for a in (self.choice, self.offered))
        candidate = offered.any("step")
        if not candidate.any():
            return quantity
        coords = [*(quantity.indexes[dim] for dim in quantity.coord_dims), offered.indexes["step"]]
        part = self.model.add_variables(coords=coords, name=name, mask=offered).fillna(0)
        # What no step takes belongs to the line as it stands, which makes the envelope a hull.
        rest, unchanged = quantity - part.sum("step"), 1 - expanded.sum("step")
        add = self.model.add_constraints
        add(part >= low * expanded, name=f"{name}_low", mask=offered)
        add(part <= high * expanded, name=f"{name}_high", mask=offered)
        add(rest >= low * unchanged, name=f"{name}_rest_low", mask=candidate)
        add(rest <= high * unchanged, name=f"{name}_rest_high", mask=candidate)
        return quantity + (part * offered.coords["step"]).sum("step")
