"""Checking a result from the file alone.

The model is written in squared voltages and currents on an oriented tree. These checks use complex
phasors and incidence matrices instead, so that one mistake is unlikely to be made twice.
"""

import numpy as np
import xarray as xr

from gridfare.analysis.feeder import Feeder
from gridfare.analysis.reader import Source, reader_of
from gridfare.analysis.verification import accounts, physics, prices, users
from gridfare.analysis.verification.circuit import Circuit
from gridfare.analysis.verification.findings import Findings
from gridfare.analysis.verification.state import Scales, State

__all__ = ["verify"]


def verify(result: Source) -> xr.Dataset:
    """Each check's worst residual beside its tolerance. `verify(result).passed.all()` sums up."""
    reader = reader_of(result)
    findings = Findings(reader)
    # A damaged result may hold any number. NaN then reaches a residual, and fails it.
    with np.errstate(all="ignore"):
        circuit, feeder, scales = Circuit(reader), Feeder(reader), Scales.of(reader)
        for block in reader.blocks():
            state = State(block, circuit, scales)
            for checks in (physics.checks, users.checks, prices.checks):
                findings.record(checks(state), block)
            findings.record([prices.split_check(state, feeder)], block)
        findings.record(accounts.checks(reader))
    return findings.to_dataset()
