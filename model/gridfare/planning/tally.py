"""What the search needs to know of one plan in one batch of periods."""

from typing import NamedTuple

import numpy as np

from gridfare.grid import Array
from gridfare.planning.clearing import EXACTNESS, Cleared, State
from gridfare.planning.cuts import Cuts, too_small, welfare_cuts
from gridfare.planning.horizon import Batch
from gridfare.planning.local_bounds import welfare_ceiling
from gridfare.planning.study import Plan, Study

_FEASIBILITY_CUTS = 6


class Tally(NamedTuple):
    # Money by group, which counts only if no period fails.
    welfare: Array
    welfare_ceiling: Array
    surplus: Array
    cut_constant: Array
    cut_table: Array

    local_periods: Array
    fails: Array
    proved_infeasible: Array
    requirement_constant: Array
    requirement_table: Array
    """Feasibility cuts, padded with zeros."""


def tally(study: Study, batch: Batch, plan: Plan) -> Tally:
    cleared = study.clear(plan, batch.positions)
    failing = ~cleared.feasible
    ceiling, cuts = welfare_ceiling(cleared), welfare_cuts(cleared)
    requirements = _requirements(cleared[failing], cuts[failing])
    proved = (ceiling[failing] < -EXACTNESS).any() or (requirements.at(plan) < -EXACTNESS).any()
    by_period = cleared.welfare, ceiling, cleared.surplus, cuts.constant, cuts.table
    local = (cleared.state != State.EXACT).sum()
    with np.errstate(invalid="ignore"):
        by_group = [batch.add_up(values) for values in by_period]
    outcome = [local, failing.any(), proved, requirements.constant, requirements.table]
    return Tally(*by_group, *outcome)


def _requirements(failing: Cleared, cuts: Cuts) -> Cuts:
    """The cuts of the worst periods, and one against steps that are plainly too small."""
    grid = failing.market.grid
    constant = np.zeros(_FEASIBILITY_CUTS + 1)
    table = np.zeros((len(constant), *grid.offered.shape))
    if len(failing.state):
        worst = np.argsort(cuts.constant)[:_FEASIBILITY_CUTS]
        worst = worst[cuts.constant[worst] < 0]
        constant[: len(worst)], table[: len(worst)] = cuts.constant[worst], cuts.table[worst]
        table[-1] = -1.0 * too_small(grid, failing.periods)
    return Cuts(constant, table)
