"""Bounds on a period's welfare under every plan, from the duals of one.

With the duals held fixed, the market's Lagrangian splits by line. Each line's part is maximised for
each of its steps, over ranges that hold every AC solution, with the current equation as it is and
not relaxed. The bounds are therefore true of the AC market, also at negative prices, and they never
count invented losses as a gain.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridfare.grid import Array, Enclosure, Grid, Periods, Span, enclose_market
from gridfare.planning.clearing import EXACTNESS, Cleared, State
from gridfare.planning.study import Plan
from gridfare.planning.template import LINE_LIMITS

_NARROWINGS = 6


@dataclass(frozen=True, eq=False)
class Cuts:
    """Functions of a plan: a constant, plus an entry for the step of each line."""

    constant: Array
    table: Array
    """By cut, line and step."""

    @classmethod
    def none(cls, grid: Grid) -> "Cuts":
        return cls(np.zeros(0), np.zeros((0, *grid.offered.shape)))

    @classmethod
    def joined(cls, parts: "Sequence[Cuts]") -> "Cuts":
        return cls(
            np.concatenate([part.constant for part in parts]),
            np.concatenate([part.table for part in parts]),
        )

    def __getitem__(self, rows: Array | slice) -> "Cuts":
        return Cuts(self.constant[rows], self.table[rows])

    def at(self, plan: Plan) -> Array:
        return self.constant + self.table[:, np.arange(len(plan)), plan].sum(axis=1)


def exclusion(plan: Plan, steps: int) -> Cuts:
    """A function that is negative for this plan alone."""
    taken = np.array(plan)[:, None] == np.arange(steps)
    return Cuts(np.array([len(plan) - 1.0]), -1.0 * taken[None])


def too_small(grid: Grid, periods: Periods) -> Array:
    """By line and step: whether the least that users can do already overloads it."""
    ranges, circuits = enclose_market(grid, periods, Span(*grid.circuit_range)), 1 + grid.steps
    usage = ranges.usage(grid)
    least = {name: usage[name].low for name in ("capacity", "reverse_capacity")}
    least["rating"] = np.sqrt(ranges.squared_current.low)
    limits = grid.capacity, grid.reverse_capacity, np.sqrt(grid.rating)
    overloads = [
        used.max(axis=0)[:, None] > limit[:, None] * circuits + EXACTNESS
        for used, limit in zip(least.values(), limits, strict=True)
    ]
    return np.any(overloads, axis=0)


def welfare_cuts(cleared: Cleared) -> Cuts:
    """For each period, a bound on its welfare.

    For an infeasible period it is a function that every feasible plan keeps at zero or above.
    """
    grid = cleared.market.grid
    lagrangian = _Lagrangian(
        cleared, enclose_market(grid, cleared.periods, Span(*grid.circuit_range))
    )
    at_hand = lagrangian.by_line(cleared.market.circuits)
    table = np.stack([lagrangian.by_line(1 + step) - at_hand for step in grid.steps], axis=-1)
    return Cuts(lagrangian.rest() + at_hand.sum(axis=1), table * grid.offered)


def welfare_ceiling(cleared: Cleared) -> Array:
    """A bound on each period's welfare under the plan at hand. Below zero, it proves `STUCK` right.

    A dispatch that beats the one found cannot move a user far against its bid. That narrows the
    ranges, which lowers the bound, and so on: often until the local optimum is proved global.
    """
    welfare = np.where(cleared.feasible, cleared.welfare, 0)
    ceiling = np.where(cleared.state == State.INFEASIBLE, -np.inf, welfare)
    rows = np.flatnonzero((cleared.state != State.EXACT) & (cleared.state != State.INFEASIBLE))
    if not len(rows):
        return ceiling
    doubtful, periods = cleared[rows], cleared.periods[rows]
    grid, circuits = cleared.market.grid, cleared.market.circuits
    bound = np.where(doubtful.feasible, np.nan_to_num(doubtful.relaxed_welfare, nan=np.inf), np.inf)
    for _ in range(_NARROWINGS):
        lagrangian = _Lagrangian(doubtful, enclose_market(grid, periods, Span.at(circuits)))
        value = lagrangian.rest() + lagrangian.by_line(circuits).sum(axis=1)
        bound = np.fmin(bound, value)
        periods = _narrowed(doubtful, periods, np.maximum(value - welfare[rows], 0))
    ceiling[rows] = np.where(doubtful.feasible, np.maximum(bound, welfare[rows]), bound)
    return ceiling


def _narrowed(cleared: Cleared, periods: Periods, room: Array) -> Periods:
    market, ends = cleared.market, {}
    for kind in ("active", "reactive"):
        low, high = getattr(periods, f"{kind}_low"), getattr(periods, f"{kind}_high")
        keenness = market.by_user(
            market.dual(f"{kind}_high", cleared.duals) - market.dual(f"{kind}_low", cleared.duals)
        )
        reach = room[:, None] / np.maximum(abs(keenness), 1e-12)
        ends[f"{kind}_low"] = np.where(keenness > 0, np.fmax(low, high - reach), low)
        ends[f"{kind}_high"] = np.where(keenness < 0, np.fmin(high, low + reach), high)
    return replace(periods, **ends)


class _Lagrangian:
    """The objective less the duals times the rows, as a function of the number of circuits.

    The duals of the two voltage equations are scaled with the circuits, so that their products
    with voltages stay as they are and only each line's own flows feel the change.
    """

    def __init__(self, cleared: Cleared, ranges: Enclosure) -> None:
        self._cleared, self._ranges = cleared, ranges
        self._market, self._grid = cleared.market, cleared.market.grid
        objectives, self._rhs = self._market.fill(cleared.periods)
        self._priced = cleared.feasible
        self._reduced = (
            objectives * self._priced[:, None] - cleared.duals @ self._market.program.matrix
        )
        tree = self._grid.tree
        self._sending, self._receiving = map(
            ranges.voltage.each, (tree.at_sender, tree.at_receiver)
        )
        self._flows, self._usage = ranges.series_flows(self._grid), ranges.usage(self._grid)
        self._losses_below = ranges.losses_below(self._grid)

        # Each line has its own copy of its sending voltage, at the price that makes it stationary.
        self._voltage = np.clip(
            tree.at_sender(self._value("voltage")), self._sending.low, self._sending.high
        )
        squared_power = self._value("active_flow") ** 2 + self._value("reactive_flow") ** 2
        current = squared_power / (self._market.circuits * self._voltage)
        self._copy_price = -self._gain("current") * current / self._voltage

    def rest(self) -> Array:
        """The part that no plan changes."""
        cleared, grid = self._cleared, self._grid
        rhs = self._rhs.copy()
        rhs[
            :, np.concatenate([rows[rows >= 0] for rows in map(self._market.rows, LINE_LIMITS)])
        ] = 0
        given = cleared.periods.utility(cleared.periods.active_low * ~grid.adjusts_active)
        by_voltage = self._gain("voltage") + grid.tree.onto_sender(self._copy_price)
        return (
            (cleared.duals * rhs).sum(axis=1)
            + given * self._priced
            + (by_voltage * self._ranges.voltage).high.sum(axis=1)
        )

    def by_line(self, circuits: Array) -> Array:
        grid, dual = self._grid, self._dual
        change = self._market.circuits / circuits - 1
        drop, loss_drop = change * dual("voltage_drop"), change * dual("loss_drop")
        added = circuits - self._market.circuits
        flows = self._best_flows(
            gains=(
                self._gain("active_flow") + 2 * grid.r * drop,
                self._gain("reactive_flow") + 2 * grid.x * drop,
            ),
            curvature=(grid.z_squared * (drop + loss_drop) - self._gain("current")) / circuits,
            voltage_cost=self._copy_price
            + added * self._shunt_cost(grid.tree.at_sender, "capacity"),
        )
        far_shunt = -added * self._shunt_cost(grid.tree.at_receiver, "reverse_capacity")
        active_lost, reactive_lost = self._losses_below
        estimate = 2 * loss_drop * (grid.r * active_lost + grid.x * reactive_lost)
        # A limit is worth something only as far as users could ever fill it.
        limits = sum(
            np.maximum(dual(name), 0) * np.minimum(circuits * getattr(grid, name), usage.high)
            for name, usage in self._usage.items()
        )
        return flows + (far_shunt * self._receiving).high + estimate.high + limits

    def _best_flows(
        self, gains: tuple[Array, Array], curvature: Array, voltage_cost: Array
    ) -> Array:
        """The most of gains · (P, Q) − curvature (P² + Q²) / v − voltage_cost · v in the ranges."""
        low, high = self._sending.low, self._sending.high
        concave = curvature > 0

        def at(voltage: Array) -> tuple[Array, Array]:
            """The best value at one voltage, and its slope."""
            value, slope = -voltage_cost * voltage, -voltage_cost
            for gain, span in zip(gains, self._flows, strict=True):
                peak = gain * voltage / np.maximum(2 * curvature, 1e-200)
                upper_end = gain * voltage > curvature * (span.low + span.high)
                flow = np.where(concave, peak, np.where(upper_end, np.inf, -np.inf))
                flow = np.clip(flow, span.low, span.high)
                lost = curvature * flow**2 / voltage
                value, slope = value + gain * flow - lost, slope + lost / voltage
            return value, slope

        voltages = (low, high, self._voltage)
        values, slopes = zip(*map(at, voltages), strict=True)
        tangents = [
            value + np.maximum(slope * (low - voltage), slope * (high - voltage))
            for value, slope, voltage in zip(values, slopes, voltages, strict=True)
        ]
        # A concave function lies below its tangents, and a convex one is highest at an end.
        return np.where(concave, np.min(tangents, axis=0), np.maximum(values[0], values[1]))

    def _shunt_cost(self, end: Callable[[Array], Array], limit: str) -> Array:
        grid, dual = self._grid, self._dual
        lost = grid.end_conductance * (end(dual("active_balance")) + dual(limit))
        return lost - grid.end_susceptance * end(dual("reactive_balance"))

    def _value(self, name: str) -> Array:
        return self._market.variable(name, self._cleared.x)

    def _gain(self, name: str) -> Array:
        return self._market.variable(name, self._reduced)

    def _dual(self, name: str) -> Array:
        return self._market.dual(name, self._cleared.duals)
