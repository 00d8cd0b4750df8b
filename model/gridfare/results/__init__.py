"""The result format: what its variables mean, and how it is written and opened."""

from gridfare.results.storage import FORMAT, check_result, open_result, versions, write_result
from gridfare.results.variables import VARIABLES, Meaning, describe

__all__ = [
    "FORMAT",
    "VARIABLES",
    "Meaning",
    "check_result",
    "describe",
    "open_result",
    "versions",
    "write_result",
]
