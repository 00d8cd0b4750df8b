"""The expanded grid, oriented away from its substations, as arrays for sweeps over it."""

import numpy as np

from gridfare.analysis.reader import Reader

BASE_KVA = 1000.0
"""The base of a case's per-unit impedances."""


class Feeder:
    """Parameters as columns that broadcast over periods, in kW, kVAr and per-unit voltage."""

    def __init__(self, reader: Reader) -> None:
        branches, nodes = reader.branches, reader.nodes
        circuits = 1 + reader.values("expansion")[:, None]

        def column(name: str) -> np.ndarray:
            return branches[name].to_numpy(float)[:, None]

        self.upstream = reader.bus_positions(branches["upstream_bus"])
        self.downstream = reader.bus_positions(branches["downstream_bus"])
        self.from_bus = reader.bus_positions(branches["from_bus"])
        self.points_outwards = (self.from_bus == self.upstream)[:, None]
        self.generations = _generations(branches["depth"].to_numpy(), self.upstream)

        self.r = column("r") / circuits / BASE_KVA
        self.x = column("x") / circuits / BASE_KVA
        self.end_conductance = column("g") * circuits * BASE_KVA / 2
        self.end_absorption = -column("b") * circuits * BASE_KVA / 2
        self.rating = column("rating_kva") * circuits

        # Turns take a bus's squared voltage to that of the line's end, behind any transformer.
        self.from_turns = column("tap") ** -2
        self.upstream_turns = np.where(self.points_outwards, self.from_turns, 1)
        self.downstream_turns = np.where(self.points_outwards, 1, self.from_turns)

        self.n_buses = len(nodes)
        self.bus_conductance = nodes[["shunt_kw"]].to_numpy(float) + self.at_buses(
            self.end_conductance, self.end_conductance
        )
        self.bus_absorption = nodes[["shunt_kvar"]].to_numpy(float) + self.at_buses(
            self.end_absorption, self.end_absorption
        )

    def at_buses(self, upstream_end: np.ndarray, downstream_end: np.ndarray) -> np.ndarray:
        """Turn coefficients of the line ends' squared voltages into those of the buses'."""
        total = np.zeros((self.n_buses, upstream_end.shape[1]))
        total[self.downstream] = downstream_end * self.downstream_turns
        for lines in self.generations:
            total[self.upstream[lines]] += upstream_end[lines] * self.upstream_turns[lines]
        return total


def _generations(depth: np.ndarray, upstream: np.ndarray) -> list[np.ndarray]:
    """Sets of lines to sweep at once, outwards: each has one depth, and no two share a bus."""
    generations: dict[tuple[int, int], list[int]] = {}
    children: dict[int, int] = {}
    for line, (level, bus) in enumerate(zip(depth.tolist(), upstream.tolist(), strict=True)):
        children[bus] = children.get(bus, 0) + 1
        generations.setdefault((level, children[bus]), []).append(line)
    return [np.array(generations[key]) for key in sorted(generations)]
