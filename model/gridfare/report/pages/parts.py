"""What a page is made of. All of it is plain text, which the template escapes."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import xarray as xr

from gridfare.report.chart import Chart, NothingToDraw

MOST_ROWS = 1000
"""A longer table is cut, and says so."""

ROWS_IN_VIEW = 14
"""A longer table scrolls."""


class Fact(NamedTuple):
    """A number that the page opens with."""

    name: str
    value: str
    unit: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    alignment: str
    """A `<` or a `>` for each column."""
    rows: Sequence[Sequence[str]]
    folded: bool = False
    note: str = ""


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    chart: Chart
    zooms: bool = False


@dataclass(frozen=True)
class Notice:
    """Something that the reader must not miss."""

    text: str
    items: Sequence[str] = ()


Part = str | Table | Picture | Notice | None


class Section(NamedTuple):
    name: str
    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Page:
    kind: str
    name: str
    scope: str
    decision: Sequence[str]
    facts: Sequence[Fact]
    assurances: Sequence[str]
    alarms: Sequence[Notice] = ()
    sections: Sequence[Section] = field(default_factory=list)

    @property
    def pictures(self) -> list[Picture]:
        parts = (part for section in self.sections for part in section.parts)
        return [part for part in parts if isinstance(part, Picture)]


def picture(
    draw: Callable[..., Chart], *sources: Any, title: str, caption: str, zooms: bool = False
) -> Picture | None:
    """None if the figure does not apply."""
    try:
        return Picture(draw.__name__, title, caption, draw(*sources), zooms)
    except NothingToDraw:
        return None


def provenance(dataset: xr.Dataset, note: str = "") -> Section:
    settings = list(_flattened(json.loads(dataset.attrs["case_settings"])))
    attrs = {str(name): str(value) for name, value in dataset.attrs.items()}
    made: list[tuple[str, str]] = [
        (name, attrs[name]) for name in ("method", "solver", "status") if name in attrs
    ]
    made += [(n.removesuffix("_version"), v) for n, v in attrs.items() if n.endswith("_version")]
    tables = [
        Table("Settings", ("Key", "Value"), "<<", settings, folded=True, note=note),
        Table("Method and versions", ("Item", "Value"), "<<", made, folded=True),
    ]
    return Section("settings", "Settings and versions", tables)


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield f"{prefix}{key}", text
