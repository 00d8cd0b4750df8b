"""Draw docs/feeder.png: the plan for the 33-bus example. Run it from anywhere."""

from pathlib import Path

import gridfare
from gridfare import report

ROOT = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    result = gridfare.plan(gridfare.read_case(ROOT / "inputs" / "ieee33"))
    report.feeder_map(result).savefig(ROOT / "docs" / "feeder.png", dpi=150)
