"""Where prices are not unique, take those with the highest merchandising surplus."""

from collections.abc import Callable, Iterator

import numpy as np

from gridfare.grid import Array
from gridfare.planning.template import LIMITS, LINE_LIMITS, Market
from gridfare.solvers.degeneracy import BINDING, best_duals
from gridfare.solvers.program import Program, Solution, pick


def settle_ties(
    market: Market,
    active: Array,
    found: list[Solution],
    program: Callable[[int], Program],
    among: Array,
) -> Iterator[tuple[int, Array]]:
    """The chosen duals for each period, `among` those marked, that may have several."""
    rows = np.flatnonzero(among)
    if not len(rows):
        return
    rhs, x = np.array([program(row).rhs for row in rows]), np.array([found[row].x for row in rows])
    binding = rhs - (market.program.matrix @ x.T).T < BINDING
    for row in rows[~_pinned(market, binding)]:
        preference = np.zeros(rhs.shape[1])
        preference[market.rows("active_balance")] = market.grid.by_bus(active[row])
        yield row, best_duals(program(row), found[row], preference)


def _pinned(market: Market, binding: Array) -> Array:
    """Whether each binding limit has a marginal user of its own, whose bid fixes its price."""
    grid, tree = market.grid, market.grid.tree

    def binds(name: str) -> Array:
        return pick(binding, market.rows(name))

    at_a_limit = np.maximum(binds("active_low"), binds("active_high"))
    marginal = market.by_user(1 - at_a_limit) * grid.adjusts_active
    marginal_below = tree.below(tree.at_receiver(grid.by_bus(marginal)))
    congested = sum(binds(name) for name in LINE_LIMITS)
    enough_below = (marginal_below >= tree.below(congested)).all(axis=1)

    # A voltage limit needs a marginal user on its own feeder.
    limits = congested + sum(
        tree.at_receiver(binds(name)) for name in LIMITS if name not in LINE_LIMITS
    )
    heads = tree.parent < 0
    enough_in_all = (marginal_below >= tree.below(limits))[:, heads].all(axis=1)

    # Nor may a line lean on the marginal users behind another congested line.
    zone = np.where(congested > 0, marginal_below, np.inf)
    nested = (congested > 0) & (tree.above(congested) > congested)
    own_users = np.ones(len(binding), bool)
    for row in np.flatnonzero(nested.any(axis=1) & enough_below):
        own_users[row] = _each_has_own(tree.run_end, zone[row])
    return enough_below & enough_in_all & own_users


def _each_has_own(run_end: Array, marginal_below: Array) -> bool:
    congested = np.flatnonzero(np.isfinite(marginal_below))
    own = marginal_below.copy()
    enclosing: list[int] = []
    for line in congested:
        while enclosing and run_end[enclosing[-1]] <= line:
            enclosing.pop()
        if enclosing:
            own[enclosing[-1]] -= marginal_below[line]
        enclosing.append(line)
    return bool((own[congested] > 0).all())
