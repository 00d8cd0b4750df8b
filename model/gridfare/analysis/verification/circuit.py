"""The expanded grid as a circuit, in kVA and per-unit voltage. Arrays are (bus or line, period)."""

import numpy as np
from scipy import sparse

from gridfare.analysis.reader import Reader

KVA_PER_MVA = 1000.0


class Circuit:
    def __init__(self, reader: Reader) -> None:
        lines, buses = reader.branches, reader.nodes
        parallel = 1 + reader.values("expansion")[:, None]

        def of_lines(name: str) -> np.ndarray:
            return lines[[name]].to_numpy(float)

        def of_buses(name: str) -> np.ndarray:
            return buses[[name]].to_numpy(float)

        self.tap = of_lines("tap")
        self.impedance = (of_lines("r") + 1j * of_lines("x")) / parallel / KVA_PER_MVA
        self.end_admittance = (of_lines("g") + 1j * of_lines("b")) * parallel * KVA_PER_MVA / 2
        self.capacity = of_lines("capacity_kw") * parallel
        self.reverse_capacity = of_lines("reverse_capacity_kw") * parallel
        self.rating = of_lines("rating_kva") * parallel

        self.is_substation = buses[["is_substation"]].to_numpy(bool)
        self.substations = np.flatnonzero(self.is_substation)
        self.v_set = of_buses("v_set")[self.substations]
        self.v_min, self.v_max = of_buses("v_min"), of_buses("v_max")

        self.from_bus = reader.bus_positions(lines["from_bus"])
        self.to_bus = reader.bus_positions(lines["to_bus"])
        self.at_from_bus = _gather(self.from_bus, len(buses))
        self.at_to_bus = _gather(self.to_bus, len(buses))
        self.fed_bus = reader.bus_positions(lines["downstream_bus"])
        self.at_user_bus = _gather(reader.user_bus, len(buses))

        # The kVA that shunts take at 1 p.u.: the bus's own, and then with the ends of its lines.
        self.bus_shunt = of_buses("shunt_kw") + 1j * of_buses("shunt_kvar")
        ends = self.end_admittance.conj()
        self.all_shunts = (
            self.bus_shunt + self.at_from_bus @ (ends / self.tap**2) + self.at_to_bus @ ends
        )

        # Angles and lossless powers pass a tap unchanged; voltages and their squares do not.
        self.plain, self.phasors, self.squares = (
            Incidence(self, self.tap**-exponent) for exponent in range(3)
        )


class Incidence:
    """The matrix A that takes bus values v to `ratio` × v[from] − v[to] on each line.

    Each line's equation gives the value at the bus that it feeds from the one above: v = N v + b.
    In a forest some power of N is zero, so v = … (1 + N⁴)(1 + N²)(1 + N) b, and every factor is
    as sparse as N. A deep feeder takes only a few products more than a shallow one.
    """

    def __init__(self, circuit: Circuit, ratio: np.ndarray) -> None:
        self.matrix = sparse.csr_array(circuit.at_from_bus.T * ratio - circuit.at_to_bus.T)
        n_buses = self.matrix.shape[1]
        pivots = np.where((circuit.fed_bus == circuit.from_bus)[:, None], ratio, -1)
        self._to_fed_bus = sparse.csr_array(_gather(circuit.fed_bus, n_buses) / pivots.T)
        self._substations = circuit.substations
        one = sparse.eye_array(n_buses, format="csr")
        coupled = self._to_fed_bus @ self.matrix
        power = sparse.diags_array(coupled.diagonal()).tocsr() - coupled
        self._factors = []
        while power.count_nonzero():
            self._factors.append(one + power)
            power = power @ power

    def outwards(self, drops: np.ndarray, at_substations: np.ndarray | float = 0.0) -> np.ndarray:
        """The bus values v with A v = `drops`."""
        values = _times(self._to_fed_bus, drops)
        values[self._substations] = at_substations
        for factor in self._factors:
            values = _times(factor, values)
        return values

    def inwards(self, at_buses: np.ndarray) -> np.ndarray:
        """The line values y with Aᵀ y = `at_buses` everywhere but at the substations."""
        for factor in self._factors:
            at_buses = _times(factor.T, at_buses)
        return _times(self._to_fed_bus.T, at_buses)


def _times(matrix: sparse.sparray, values: np.ndarray) -> np.ndarray:
    """A real matrix's product, for which real and imaginary parts are just more columns."""
    return (matrix @ np.ascontiguousarray(values).view(float)).view(values.dtype)


def _gather(buses: np.ndarray, n_buses: int) -> sparse.csr_array:
    """The matrix that adds items up at their buses."""
    items = np.arange(len(buses))
    return sparse.csr_array((np.ones(len(buses)), (buses, items)), shape=(n_buses, len(buses)))
