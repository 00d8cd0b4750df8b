"""Writing the tables as an Excel workbook or as CSV, so that labels stay text."""

import csv
import math
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gridfare.analysis.reader import Source, reader_of
from gridfare.analysis.tables import Table, Tables, all_tables
from gridfare.errors import InputError
from gridfare.files import check_writable, written_whole

EXCEL_ROWS = 1_048_576

_STARTS_A_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r']")
# What XML cannot hold, and text that Excel would mistake for its own escape of that.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def export(result: Source, path: str | Path, tables: Sequence[str] = ()) -> list[Path]:
    """Write the named tables, or all of them, and return the files written.

    `NAME.xlsx` gets a sheet for each table, and a folder gets a CSV file for each.
    `NAME.csv` holds one table: the bills, unless another is named.
    """
    return write_tables(lambda: all_tables(reader_of(result)), path, tables)


def write_tables(
    make: Callable[[], Tables], path: str | Path, names: Sequence[str] = ()
) -> list[Path]:
    """As `export`, for any tables that include `bills`. They are made once the path is checked."""
    path = Path(path)
    kind = "" if path.is_dir() else path.suffix.lower()
    if kind not in (".xlsx", ".csv", ""):
        raise InputError(f"cannot export to {path}: name an .xlsx file, a .csv file or a folder")
    if kind == ".csv" and len(names) > 1:
        raise InputError(f"{path} can hold one table: for more, name a folder or an .xlsx file")
    check_writable(path if kind else path / "bills.csv")

    chosen = _chosen(make(), names or (["bills"] if kind == ".csv" else ()))
    if kind == ".xlsx":
        _write_workbook(chosen, path)
        return [path]
    files = {path if kind else path / f"{name}.csv": table for name, table in chosen.items()}
    with ExitStack() as all_or_none:
        for file, table in files.items():
            _write_csv(table, all_or_none.enter_context(written_whole(file)))
    return list(files)


def _chosen(tables: Tables, names: Sequence[str]) -> Tables:
    for name in names:
        if name not in tables:
            raise InputError(f"there is no table {name!r}: choose from {', '.join(tables)}")
    return {name: tables[name] for name in names or tables}


def _headings(table: Table) -> list[str]:
    with_units = [name if unit == "1" else f"{name} ({unit})" for name, unit in table.units.items()]
    return table.labels + with_units


def _write_csv(table: Table, path: Path) -> None:
    frame = table.frame.assign(**{name: table.frame[name].map(_inert) for name in table.labels})
    # Without the byte-order mark, Excel reads the file in the local code page.
    frame.to_csv(
        path,
        header=_headings(table),
        index=False,
        quoting=csv.QUOTE_NONNUMERIC,
        encoding="utf-8-sig",
    )


def _inert(label: str) -> str:
    """Spreadsheets evaluate a formula even in quotes, but not behind an apostrophe."""
    return f"'{label}" if _STARTS_A_FORMULA.match(label) else label


def _write_workbook(tables: Tables, path: Path) -> None:
    from openpyxl import Workbook  # Slow to import, and few runs need it.

    for name, table in tables.items():
        if len(table.frame) >= EXCEL_ROWS:
            raise InputError(f"the table {name!r} has too many rows for Excel: export it as CSV")
    with written_whole(path) as scratch:
        workbook = Workbook(write_only=True)
        for name, table in tables.items():
            _fill(workbook.create_sheet(name), table)
        workbook.save(scratch)


def _fill(sheet: Any, table: Table) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: str | float) -> Any:
        if not isinstance(value, str):
            return value if math.isfinite(value) else None
        text = WriteOnlyCell(sheet, _NEEDS_ESCAPE.sub(lambda bad: f"_x{ord(bad[0]):04X}_", value))
        text.data_type, text.number_format = "s", "@"
        return text

    headings = _headings(table)
    sheet.freeze_panes = "A2"
    for column, heading in enumerate(headings, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = max(14, len(heading) + 2)
    for row in (headings, *table.frame.itertuples(index=False, name=None)):
        sheet.append([cell(value) for value in row])
