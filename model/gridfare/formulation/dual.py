"""The dual of the market (Appendix B), derived for the branch-flow form.

Each variable is named after the primal constraint that it prices, and each constraint after the
primal variable whose marginal value it sets to zero.
"""

from dataclasses import dataclass

import linopy
import numpy as np
import xarray as xr

from gridfare.formulation.labelled import Expression, at, onto, over, where_finite
from gridfare.formulation.products import Circuits
from gridfare.solvers.program import Cone

Duals = dict[str, Expression]

LINE_LIMITS = ("capacity", "reverse_capacity", "rating")


@dataclass(frozen=True)
class Dual:
    price: Expression
    active_rent: Expression
    """By period: what users earn on active power, which is the value of their limits."""
    objective: Expression
    cone: Cone


def add_dual(model: linopy.Model, data: xr.Dataset, circuits: Circuits) -> Dual:
    duals = add_dual_variables(model, data)
    add_user_stationarity(model, data, duals)
    add_import_stationarity(model, data, duals)
    add_flow_stationarity(model, data, duals)
    add_current_stationarity(model, data, duals)
    add_voltage_stationarity(model, data, duals, circuits)
    if data.may_overvolt:
        add_estimate_stationarity(model, data, duals, circuits)

    active_rent = user_rent(data, duals, "active")
    objective = active_rent + user_rent(data, duals, "reactive") + grid_rent(data, duals, circuits)
    return Dual(duals["active_balance"], active_rent, objective, dual_cone(data, duals))


def add_dual_variables(model: linopy.Model, data: xr.Dataset) -> Duals:
    """One for each row of the market, and four for each cone. Absent rows' duals are zero."""
    fed, lines = ~data.is_substation, xr.ones_like(data.r, dtype=bool)
    capped, estimated = fed & data.may_overvolt, lines & data.may_overvolt
    of_equalities = {
        **dict.fromkeys(["active_balance", "reactive_balance"], xr.ones_like(fed)),
        **dict.fromkeys(["voltage_drop", "cone_active", "cone_reactive"], lines),
        **dict.fromkeys(["loss_drop", "active_losses_below", "reactive_losses_below"], estimated),
        "v_set": data.is_substation,
    }
    of_inequalities = {
        **dict.fromkeys(["active_low", "active_high"], data.adjusts_active),
        **dict.fromkeys(["reactive_low", "reactive_high"], data.adjusts_reactive),
        **dict.fromkeys(["cone_current", "cone_sending"], lines),
        **dict.fromkeys(["v_max", "v_estimate"], capped),
        **{name: np.isfinite(data[name]) for name in LINE_LIMITS},
        "v_min": fed,
    }
    return {
        name: model.add_variables(
            lower, coords=over(data, *map(str, mask.dims)), name=f"{name}_dual", mask=mask
        ).fillna(0)
        for lower, group in ((-np.inf, of_equalities), (0, of_inequalities))
        for name, mask in group.items()
    }


def add_user_stationarity(model: linopy.Model, data: xr.Dataset, duals: Duals) -> None:
    """(B.1)-(B.4): a user's bid is the price at its bus plus the value of its limits."""
    for kind, value in (("active", data.value), ("reactive", 0)):
        if (adjusts := data[f"adjusts_{kind}"]).any():
            price = at(duals[f"{kind}_balance"], data.user_bus)
            model.add_constraints(
                price + duals[f"{kind}_high"] - duals[f"{kind}_low"] == value,
                name=f"{kind}_power_stationarity",
                mask=adjusts,
            )


def add_import_stationarity(model: linopy.Model, data: xr.Dataset, duals: Duals) -> None:
    """(B.5) and (B.6): the prices at a substation are the upstream prices."""
    for kind, price in (("active", data.energy_price), ("reactive", data.reactive_price)):
        model.add_constraints(
            duals[f"{kind}_balance"] == price,
            name=f"{kind}_import_stationarity",
            mask=data.is_substation,
        )


def add_flow_stationarity(model: linopy.Model, data: xr.Dataset, duals: Duals) -> None:
    """A price rises along a line by marginal losses, voltage and congestion."""
    congestion = duals["capacity"] - duals["reverse_capacity"]
    for kind, impedance, limit in (("active", data.r, congestion), ("reactive", data.x, 0)):
        price = duals[f"{kind}_balance"]
        spread = at(price, data.receiver) - at(price, data.sender)
        model.add_constraints(
            spread + 2 * impedance * duals["voltage_drop"] + duals[f"cone_{kind}"] - limit == 0,
            name=f"{kind}_flow_stationarity",
        )


def add_current_stationarity(model: linopy.Model, data: xr.Dataset, duals: Duals) -> None:
    """The price of current is that of the losses it causes, and of the limits it uses up."""
    active = at(duals["active_balance"], data.receiver) - duals["active_losses_below"]
    reactive = at(duals["reactive_balance"], data.receiver) - duals["reactive_losses_below"]
    losses = data.r * (active + duals["reverse_capacity"]) + data.x * reactive
    voltage = data.z_squared * (duals["voltage_drop"] + duals["loss_drop"])
    model.add_constraints(
        duals["cone_current"] - losses - voltage - duals["rating"] == 0, name="current_stationarity"
    )


def add_voltage_stationarity(
    model: linopy.Model, data: xr.Dataset, duals: Duals, circuits: Circuits
) -> None:
    """(B.15): what a higher voltage saves in the lines at a bus, its shunts and limits take."""
    active, reactive = duals["active_balance"], duals["reactive_balance"]

    def shunt_cost(end: xr.DataArray, limit: str) -> Expression:
        lost = data.end_conductance * (at(active, end) + duals[limit])
        return lost - data.end_susceptance * at(reactive, end)

    drop = circuits.times("drop_dual_product", duals["voltage_drop"])
    saved = duals["cone_sending"] - shunt_cost(data.sender, "capacity")
    at_sender, at_receiver = circuits.times("sending_dual_product", saved) - drop, drop
    if data.has_shunts:
        spent = shunt_cost(data.receiver, "reverse_capacity")
        at_receiver = drop - circuits.times("receiving_dual_product", spent)

    lines = onto(data, at_sender, data.sender) + onto(data, at_receiver, data.receiver)
    shunts = data.shunt_active * active + data.shunt_reactive * reactive
    limits = duals["v_set"] + duals["v_max"] + duals["v_estimate"] - duals["v_min"]
    model.add_constraints(lines - shunts - limits == 0, name="voltage_stationarity")


def add_estimate_stationarity(
    model: linopy.Model, data: xr.Dataset, duals: Duals, circuits: Circuits
) -> None:
    """The dual of (9h), summed up the tree for the drop and down it for the losses."""
    rise = circuits.times("loss_drop_dual_product", duals["loss_drop"])
    model.add_constraints(
        onto(data, rise, data.sender) - onto(data, rise, data.receiver) - duals["v_estimate"] == 0,
        name="loss_drop_stationarity",
        mask=~data.is_substation,
    )
    for kind, impedance in (("active", data.r), ("reactive", data.x)):
        own = duals[f"{kind}_losses_below"]
        upstream = at(onto(data, own, data.receiver), data.sender)
        model.add_constraints(
            own - upstream - 2 * impedance * duals["loss_drop"] == 0,
            name=f"{kind}_losses_below_stationarity",
        )


def user_rent(data: xr.Dataset, duals: Duals, kind: str) -> Expression:
    """The value of users' limits, less what the given demand pays."""
    limits = (
        data[f"{kind}_high"] * duals[f"{kind}_high"] - data[f"{kind}_low"] * duals[f"{kind}_low"]
    )
    return limits.sum("user") - (data[f"demand_{kind}"] * duals[f"{kind}_balance"]).sum("bus")


def grid_rent(data: xr.Dataset, duals: Duals, circuits: Circuits) -> Expression:
    """The value of the limits on lines and voltages."""
    one_circuit = sum(where_finite(data[name]) * duals[name] for name in LINE_LIMITS)
    ceilings = duals["v_set"] + duals["v_max"] + duals["v_estimate"]
    voltages = data.v_max * ceilings - data.v_min * duals["v_min"]
    return circuits.times("limit_dual_product", one_circuit).sum("line") + voltages.sum("bus")


def dual_cone(data: xr.Dataset, duals: Duals) -> Cone:
    """(B.16), with members of the same size as the primal cone's."""
    size, flow = data.cone_scale, data.flow_scale
    return Cone(
        "dual_cone",
        duals["cone_current"] * (flow**2 / size),
        duals["cone_sending"] / size,
        duals["cone_active"] * (flow / size / 2),
        duals["cone_reactive"] * (flow / size / 2),
    )
