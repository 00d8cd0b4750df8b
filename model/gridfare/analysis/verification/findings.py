"""Keeping the worst entry of each check."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from gridfare.analysis.labelling import VARIOUS, quantities, text
from gridfare.analysis.reader import Block, Reader


@dataclass(frozen=True)
class Check:
    """Residuals that must not exceed their tolerances in size.

    Their first axis is `dim`, if there is one, and their last is the period in a block of periods.
    """

    name: str
    unit: str
    residual: ArrayLike
    tolerance: ArrayLike
    dim: str | None = None


@dataclass(frozen=True)
class _Finding:
    severity: float
    residual: float
    tolerance: float
    unit: str
    where: str


class Findings:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._worst: dict[str, _Finding] = {}

    def record(self, checks: Iterable[Check], block: Block | None = None) -> None:
        for check in checks:
            finding, known = self._worst_entry(check, block), self._worst.get(check.name)
            if known is None or finding.severity > known.severity:
                self._worst[check.name] = finding

    def _worst_entry(self, check: Check, block: Block | None) -> _Finding:
        unit = check.unit.replace("{money}", self._reader.money)
        residual = np.abs(np.asarray(check.residual, dtype=float))
        if residual.size == 0:
            return _Finding(0.0, 0.0, 0.0, unit, "")
        tolerance = np.broadcast_to(check.tolerance, residual.shape)
        severity = residual / np.maximum(check.tolerance, np.finfo(float).tiny)
        at = np.unravel_index(np.argmax(severity), severity.shape)  # NaN counts as the largest
        where = self._place(check.dim, block, at) if residual[at] != 0 else ""
        worst = np.inf if np.isnan(severity[at]) else severity[at]
        return _Finding(worst, residual[at], tolerance[at], unit, where)

    def _place(self, dim: str | None, block: Block | None, at: tuple[np.intp, ...]) -> str:
        positions = {dim: at[0]} if dim else {}
        if block is not None:
            scenario, time = np.unravel_index(at[-1], block.hours.shape)
            period = {
                "scenario": block.scenarios.start + scenario,
                "time": block.times.start + time,
            }
            sizes = self._reader.result.sizes
            positions |= {name: index for name, index in period.items() if sizes[name] > 1}
        return ", ".join(f"{name} {self._label(name, index)}" for name, index in positions.items())

    def _label(self, dim: str, position: np.intp) -> str:
        label = self._reader.result.get_index(dim)[position]
        return f"{label:%Y-%m-%d %H:%M}" if isinstance(label, pd.Timestamp) else str(label)

    def to_dataset(self) -> xr.Dataset:
        found = list(self._worst.values())
        variables = quantities(
            self._reader,
            "check",
            passed=([one.severity <= 1 for one in found], "1", "Whether the check passed"),
            residual=([float(one.residual) for one in found], VARIOUS, "Worst residual"),
            tolerance=([float(one.tolerance) for one in found], VARIOUS, "Its tolerance"),
        )
        labels = {
            "check": text("check", list(self._worst), "Check"),
            "unit": text("check", [one.unit for one in found], "Unit"),
            "place": text("check", [one.where for one in found], "Place of the worst residual"),
        }
        return xr.Dataset(variables, labels)
