"""What limits the choice of plan: the budget, the upstream rule and users' own rules."""

import linopy
import numpy as np
import pytest

import gridfare
from tests.support.cases import built, example
from tests.support.enumeration import try_every_plan
from tests.support.feeders import random_case


@pytest.fixture(scope="module")
def case():
    return random_case(3, "solar", times=1, candidates=5, expansion__steps=[0, 1])


@pytest.fixture(scope="module")
def tried(case):
    return try_every_plan(case)


def best(case, tried, allowed=lambda steps, totals: True):
    plans = [steps for steps, totals in tried.items() if allowed(np.array(steps), totals)]
    return max(plans, key=lambda steps: tried[steps].objective(case.settings))


def plan_of(case, **options):
    result = gridfare.plan(case, solver="open", **options)
    assert result.status == "optimal"
    return tuple(result["expansion"].values)


def test_a_budget_just_too_small_for_the_best_plan(case, tried):
    budget = tried[best(case, tried)].investment * (1 - 1e-5)
    expected = best(case, tried, lambda _, totals: totals.investment <= budget)
    assert plan_of(case.with_settings({"expansion.budget": budget})) == expected


def test_the_upstream_rule(case, tried):
    lines = case.branches
    above = lines.reset_index().set_index("downstream_bus").index.get_indexer(lines.upstream_bus)
    expected = best(case, tried, lambda steps, _: (np.append(steps, 1)[above] >= steps).all())
    assert expected != best(case, tried)
    assert plan_of(case.with_settings({"expansion.upstream_first": True})) == expected


@pytest.mark.parametrize("method", ["decomposition", "miqcp"])
def test_a_users_own_rules(method):
    def only_halves_and_also_the_last_line(model, choice):
        model.add_constraints(choice.sel(step=0.25) == 0, name="no_quarters")
        model.add_constraints(choice.sel(line=last, step=0) == 0, name="renew")

    case = example("five-bus-quarter-steps", {"planning.objective": "welfare"})
    last = case.lines.index[-1]
    result = gridfare.plan(case, method=method, rules=only_halves_and_also_the_last_line)
    assert built(result) == {"0-1": 0.5, last: 0.5}
    assert result.status == "optimal"


def test_rules_that_allow_nothing_and_rules_that_are_wrong(case):
    with pytest.raises(gridfare.InfeasibleError, match="rules on expansions allow no"):
        gridfare.plan(case, rules=lambda model, choice: model.add_constraints(choice.sum() <= 1))
    with pytest.raises(gridfare.InputError, match="rules on expansions failed"):
        gridfare.plan(case, rules=lambda _, choice: choice.sel(line="nowhere"))


def test_the_single_level_model_is_a_linopy_model_over_the_cases_dimensions():
    built = gridfare.single_level_model(example("ieee33-day"))
    assert isinstance(built.model, linopy.Model)
    assert dict(built.model.constraints["strong_duality"].labels.sizes) == {
        "scenario": 2,
        "time": 4,
    }
    assert built.model.variables["choice"].dims == ("line", "step")
    assert [cone.name for cone in built.cones] == ["current_cone", "dual_cone"]
