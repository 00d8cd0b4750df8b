"""What a study is: its settings and tables, read, validated and written."""

from gridfare.case.case import Case
from gridfare.case.dataset import case_from_dataset, case_to_dataset
from gridfare.case.overrides import parse_overrides
from gridfare.case.reading import read_case
from gridfare.case.settings import Settings
from gridfare.case.writing import write_case

__all__ = [
    "Case",
    "Settings",
    "case_from_dataset",
    "case_to_dataset",
    "parse_overrides",
    "read_case",
    "write_case",
]
