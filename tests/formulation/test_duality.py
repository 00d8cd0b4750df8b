from dataclasses import replace

import linopy
import numpy as np
import pytest
import xarray as xr

from gridfare.formulation.dual import add_dual
from gridfare.formulation.labelled import label_market, strict_semantics
from gridfare.formulation.products import GivenCircuits
from gridfare.planning.big_m import BigMs
from gridfare.planning.miqcp import single_level
from gridfare.solvers import clarabel
from gridfare.solvers.program import compile_program, pick
from tests.support.cases import ROOT
from tests.support.enumeration import study_of
from tests.support.feeders import random_case

# Each case has limits that bind under its smallest plan, or else its largest.
CASES = [
    (0, "congested", "capacity"),
    (0, "weak", "v_min"),
    (6, "solar", "v_estimate"),
    (1, "real", "rating"),
]


def cleared_study(seed, trait):
    study = study_of(random_case(seed, trait, candidates=5))
    plan = tuple(np.minimum(study.grid.largest_step, 1))
    return study, plan, study.clear(plan, np.arange(2))


@pytest.mark.parametrize(("seed", "trait", "limit"), CASES)
def test_the_written_dual_finds_the_solvers_duals(seed, trait, limit):
    study, _, cleared = cleared_study(seed, trait)
    when = {dim: study.case.hours.indexes[dim] for dim in ("scenario", "time")}
    data = label_market(study.grid, cleared.periods, when)
    with strict_semantics():
        model = linopy.Model()
        circuits = xr.DataArray(cleared.market.circuits, coords=[study.grid.tree.lines])
        dual = add_dual(model, data, GivenCircuits(circuits))
        model.add_objective(dual.objective.sum(), sense="min")
        program = compile_program(model, [dual.cone])
    x = clarabel.solve(program).x

    value = -program.objective @ x + data["given_utility"].sum().item()
    assert value == pytest.approx(cleared.welfare.sum(), abs=1e-6)
    assert cleared.market.dual(limit, cleared.duals).max() > 0.01
    for name in ("active_balance", "reactive_balance", limit):
        written = pick(x, program.columns[f"{name}_dual"])[0]
        assert written == pytest.approx(
            cleared.market.dual(name, cleared.duals), rel=1e-3, abs=1e-3
        )


@pytest.fixture(scope="module")
def full_model():
    """A case that needs every block."""
    case = random_case(
        1, "real", candidates=3, grid__v_max_pu=1.05, expansion__budget=1e4,
        expansion__upstream_first=True, tariff__residual_cost=1e5,
    )  # fmt: skip
    study = study_of(case.replace(lines=case.lines.assign(capacity_kw=400.0)))
    cleared = study.clear(tuple(study.grid.largest_step), np.arange(2))
    big_ms = BigMs(study.grid, cleared.periods)
    big_ms.cover(cleared)
    return study, cleared, single_level(study, None, big_ms)


def test_with_its_choices_fixed_the_miqcp_is_the_market(full_model):
    study, cleared, built = full_model
    with strict_semantics():
        program = compile_program(built.model, built.cones)
    chosen = program.columns["choice"][np.arange(len(study.grid.r)), study.grid.largest_step]
    lower, rhs = program.lower.copy(), program.rhs.copy()
    lower[chosen] = 1
    rhs[program.rows["upstream_first"][program.rows["upstream_first"] >= 0]] = 1
    x = clarabel.solve(replace(program, lower=lower, rhs=rhs)).x
    assert pick(x, program.columns["surplus"])[0] == pytest.approx(cleared.surplus, abs=1e-3)
    price = pick(x, program.columns["active_balance_dual"])[0]
    assert price == pytest.approx(cleared.price, rel=0.01)


def test_the_manual_names_every_block_of_the_model(full_model):
    manual = (ROOT / "docs" / "formulation.md").read_text()
    model = full_model[2].model
    names = {name.split("_product_")[0].removesuffix("_product") for name in model.constraints}
    assert len(names) > 30
    assert [name for name in names if f"`{name}" not in manual] == []


def test_the_callers_linopy_options_stay_as_they_were():
    before = linopy.options["semantics"]
    study_of(random_case(0))
    assert linopy.options["semantics"] == before != "v1"
