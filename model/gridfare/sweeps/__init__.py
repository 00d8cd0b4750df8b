"""One case planned for a grid of settings."""

from gridfare.sweeps.dataset import points
from gridfare.sweeps.definition import Sweep, read_sweep
from gridfare.sweeps.running import run_sweep

__all__ = ["Sweep", "points", "read_sweep", "run_sweep"]
