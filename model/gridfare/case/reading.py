"""Reading a case from its folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridfare.case.assembly import assemble
from gridfare.case.case import Case, warn_of
from gridfare.case.csv_files import read_csv
from gridfare.case.findings import Findings
from gridfare.case.overrides import overridden
from gridfare.case.schema import SCHEMAS, SERIES_COLUMNS
from gridfare.case.settings_checks import checked_settings
from gridfare.case.settings_file import SETTINGS_FILE, read_settings_file


def read_case(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and validate the case in a folder."""
    folder, findings = Path(path), Findings()
    values = {"name": folder.resolve().name} | read_settings_file(folder / SETTINGS_FILE, findings)
    settings = checked_settings(overridden(values, overrides or {}), findings)
    tables: Any = [read_csv(folder / f"{s.name}.csv", s.names, None, findings) for s in SCHEMAS]
    file = folder / "series.csv"
    series = read_csv(file, SERIES_COLUMNS, None, findings) if file.exists() else None
    case = Case._of(assemble(settings, tables, series, findings))
    warn_of(case.warnings)
    return case
