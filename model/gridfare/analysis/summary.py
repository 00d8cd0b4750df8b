"""The decision that a result holds, as plain values and in plain words."""

import json
import math
from typing import Any

import xarray as xr

_TOTALS = (
    "objective",
    "bound",
    "welfare",
    "merchandising_surplus",
    "investment_cost",
    "tariff",
    "tariff_revenue",
    "operator_profit",
    "forgone_welfare",
)
_OTHERS = (
    "expansion",
    "line_cost",
    "fixed_price",
    "hours",
    "probability",
    "exact",
    "locally_optimal",
)


def summary(result: xr.Dataset) -> dict[str, Any]:
    """What `--json` prints. A number that is not finite is None."""
    result = result[[*_TOTALS, *_OTHERS]].compute()
    settings = json.loads(result.attrs["case_settings"])
    built = result["expansion"].to_series().loc[lambda step: step > 0]
    return {
        **{name: result.attrs[name] for name in ("name", "money", "status", "method", "solver")},
        "planning_objective": settings["planning"]["objective"],
        "expansion": built.to_dict(),
        "line_cost": result["line_cost"].to_series()[built.index].to_dict(),
        "already_built": json.loads(result.attrs.get("already_built", "{}")),
        "fixed_price": {a: _finite(p) for a, p in result["fixed_price"].to_series().items()},
        **{name: _finite(result[name].item()) for name in _TOTALS},
        "gap": _finite((result["bound"] - result["objective"]).item()),
        "residual_cost": settings["tariff"]["residual_cost"],
        "hours": (result["hours"] * result["probability"]).sum().item(),
        "periods": result["exact"].size,
        "inexact_periods": int((~result["exact"]).sum()),
        "locally_optimal_periods": int(result["locally_optimal"].sum()),
    }


def assurances(found: dict[str, Any]) -> list[str]:
    """Sentences on how sure a summary's answer is, and on what its objective gave up."""
    sentences = [_proof(found), _physics(found)]
    if found["forgone_welfare"]:
        sentences.append(
            f"Another plan would add {amount(found['forgone_welfare'])} {found['money']} of "
            "welfare, net of its cost. The objective welfare_less_tariff passed it over because "
            "congestion rent lowers the tariff. Set planning.objective=welfare to see that plan."
        )
    return sentences


def amount(money: float) -> str:
    """Five digits or more, and never an exponent."""
    digits = math.floor(math.log10(abs(money))) + 1 if money else 5
    return f"{money:z,.{min(max(5 - digits, 0), 6)}f}"


def _proof(found: dict[str, Any]) -> str:
    given = found["method"] == "clear"
    if found["status"] == "optimal":
        if given:
            return "The dispatch is proved optimal for this grid; no other plan was tried."
        return "The plan is proved optimal: no allowed plan is better."
    if found["gap"] is None:
        return "The plan is feasible, but nothing is proved about better ones."
    bill, gap = found["tariff_revenue"], found["gap"]
    share = f" ({gap / bill:.1%} of the tariff bill)" if bill > gap else ""
    thing = "dispatch" if given else "plan"
    return (
        f"The {thing} is feasible, but not proved optimal: another could be better by at most "
        f"{amount(gap)} {found['money']}{share}."
    )


def _physics(found: dict[str, Any]) -> str:
    periods, inexact = found["periods"], found["inexact_periods"]
    if inexact:
        return f"{inexact:,} of {periods:,} periods fail the AC power flow: distrust their prices."
    passed = f"All {periods:,} periods pass" if periods > 1 else "The one period passes"
    local = found["locally_optimal_periods"]
    return f"{passed} the AC power flow" + (
        f"; {local:,} needed the local solver." if local else "."
    )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
