"""The feeder as a map of prices, expansions, congestion and areas."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gridfare.analysis import Reader, bus_prices, line_use
from gridfare.analysis.reader import Source
from gridfare.errors import InputError
from gridfare.report import style
from gridfare.report.chart import Chart, styled
from gridfare.report.figures.details import bus_details, line_details
from gridfare.report.figures.placing import Labeller
from gridfare.report.layout import Tree, geographic, schematic
from gridfare.report.sources import checked_reader
from gridfare.report.wording import short, step

_AREA_TINTS = ("#d3e8f7", "#fcebc3", "#d2eee2", "#f3dcea", "#e3e5e9", "#f6f3b8")
_MOST_NAMED_BUSES, _MOST_NAMED_STEPS, _MOST_NAMED_AREAS = 120, 40, 40
_DRAWING_WIDTH = style.WIDTH - 0.5
_MARGINS = 1.15
"""Inches of height for the legend and the colour bar."""

Entries = list[tuple[Artist, str]]


@dataclass(frozen=True)
class _Drawing:
    places: np.ndarray
    paths: list[np.ndarray]
    inches: float
    dot: float
    """A bus's diameter in points, which sets every other size."""
    halo: float
    """The width of an area's tint."""
    to_scale: bool

    @property
    def is_dense(self) -> bool:
        """Whether the dots are too small to show a colour, so that the lines must."""
        return self.dot < 4


@styled
def feeder_map(result: Source, *, layout: Literal["auto", "tree"] = "auto") -> Chart:
    """The buses coloured by mean nodal price, with expanded and congested lines and the areas.

    The layout `auto` uses the case's coordinates if it has them; `tree` ignores them.
    """
    if layout not in ("auto", "tree"):
        raise InputError(f"unknown layout {layout!r}: choose auto or tree")
    reader = checked_reader(result)
    tree = Tree(reader)
    places = geographic(reader, tree) if layout == "auto" else None
    drawing = _as_tree(tree) if places is None else _as_map(tree, places)
    chart = Chart(drawing.inches + _MARGINS)
    axes = chart.subplots()
    _frame(axes, drawing)
    entries = [
        *_draw_prices(chart, axes, reader, tree, drawing),
        *_draw_lines(axes, reader, drawing),
        *_draw_areas(axes, reader, tree, drawing),
    ]
    style.legend(chart, entries)
    _write_names(axes, reader, tree, drawing)
    for path, text in zip(drawing.paths, line_details(reader), strict=True):
        chart.hover(axes, path[-2:], text, drawing.dot / 3)
    for place, text in zip(drawing.places, bus_details(reader), strict=True):
        chart.hover(axes, place, text, drawing.dot * 0.65)
    return chart


def _as_tree(tree: Tree) -> _Drawing:
    places = schematic(tree)
    columns, rows = np.ptp(places, axis=0) + 1
    inches = float(np.clip(rows * (0.62 if rows < 8 else 0.36), 1.2, 7.5 if rows < 70 else 11.5))
    pitch = 72 * min(_DRAWING_WIDTH / columns, inches / rows)
    paths = [
        np.array([start, (start[0], end[1]), end])
        for start, end in zip(places[tree.upstream], places[tree.downstream], strict=True)
    ]
    dot = float(np.clip(0.62 * pitch, 2.6, 12))
    halo = float(np.clip(0.95 * pitch, 6, 3 * dot))
    return _Drawing(places, paths, inches, dot, halo, to_scale=False)


def _as_map(tree: Tree, places: np.ndarray) -> _Drawing:
    across, up = np.ptp(places, axis=0)
    inches = float(np.clip(_DRAWING_WIDTH * up / (across or up), 2, 8))
    paths = list(np.stack([places[tree.upstream], places[tree.downstream]], axis=1))
    dot = float(np.clip(75 / np.sqrt(len(places)), 3, 11))
    return _Drawing(places, paths, inches, dot, 2.2 * dot, to_scale=True)


def _frame(axes: Axes, drawing: _Drawing) -> None:
    low, high = drawing.places.min(axis=0), drawing.places.max(axis=0)
    inches, span = np.array([_DRAWING_WIDTH, drawing.inches]), high - low
    per_inch = np.where(span > 0, span, 1) / (inches - 0.7)
    if drawing.to_scale:
        per_inch[:] = (span / (inches - 0.7)).max()
        axes.set_aspect("equal")
    half = per_inch * inches / 2
    (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()


def _draw_prices(
    chart: Chart, axes: Axes, reader: Reader, tree: Tree, drawing: _Drawing
) -> Entries:
    price = bus_prices(reader)["mean_price"].to_numpy()
    norm, feeds = Normalize(*style.value_range(price)), reader.nodes["is_substation"].to_numpy()
    wires = LineCollection(drawing.paths, colors=style.GREY, lw=drawing.dot / 9, zorder=2)
    if drawing.is_dense:
        wires.set(color=style.PRICE_COLOURS(norm(price[tree.downstream])), lw=1.3)
    axes.add_collection(wires)
    rim = "none" if drawing.is_dense else "white"
    kinds = ((~feeds, "o", drawing.dot, rim), (feeds, "s", max(drawing.dot + 2, 8), style.INK))
    for chosen, marker, size, edge in kinds:
        x, y = drawing.places[chosen].T
        dots = axes.scatter(x, y, size**2, price[chosen], marker=marker, norm=norm, zorder=5)
        dots.set(cmap=style.PRICE_COLOURS, edgecolor=edge, linewidth=size / 14)
    bar = chart.colorbar(dots, ax=axes, location="bottom", shrink=0.45, aspect=38, pad=0.01)
    bar.outline.set_visible(False)
    mean = "Mean nodal" if reader.hours.size > 1 else "Nodal"
    style.scale(bar.ax.xaxis, f"{mean} price ({reader.money}/kWh)", grid=False)
    square = Line2D([], [], ls="", marker="s", ms=8, mfc="white", mec=style.INK)
    return [(square, "Substation")]


def _draw_lines(axes: Axes, reader: Reader, drawing: _Drawing) -> Entries:
    use, wide = line_use(reader), max(drawing.dot * 0.55, 5)
    marks = (
        (use["expansion"] > 0, "Expanded", style.BLUE, wide, "-"),
        (use["hours_at_limit"] > 0, "Congested", style.VERMILION, wide * 0.6, (0, (1.1, 0.5))),
    )
    entries: Entries = []
    for marked, name, colour, width, dashes in marks:
        if paths := [drawing.paths[line] for line in np.flatnonzero(marked)]:
            if dashes != "-":
                axes.add_collection(LineCollection(paths, colors="white", lw=width, zorder=3))
            axes.add_collection(LineCollection(paths, colors=colour, lw=width, ls=dashes, zorder=3))
            entries.append((Line2D([], [], c=colour, lw=4, ls=dashes, solid_capstyle="butt"), name))
    return entries


def _draw_areas(axes: Axes, reader: Reader, tree: Tree, drawing: _Drawing) -> Entries:
    areas, of_bus = reader.case.areas, reader.nodes["area"].to_numpy()
    if len(areas) == 1 and (of_bus[tree.downstream] != "").all():
        return []  # One area that covers everything sets nothing apart.
    width = drawing.halo
    entries: Entries = []
    for number, area in enumerate(areas):
        tint, inside = _AREA_TINTS[number % len(_AREA_TINTS)], of_bus == area
        lines = np.flatnonzero(inside[tree.upstream] & inside[tree.downstream])
        halo = LineCollection([drawing.paths[line] for line in lines], colors=tint, lw=width)
        halo.set(capstyle="round", joinstyle="round", zorder=1)
        axes.add_collection(halo)
        axes.plot(*drawing.places[inside].T, "o", ms=width, mew=0, color=tint, zorder=1)
        entries.append((Patch(color=tint), f"Area {short(area)}"))
    return entries if len(areas) <= len(_AREA_TINTS) else []


def _write_names(axes: Axes, reader: Reader, tree: Tree, drawing: _Drawing) -> None:
    """The most important first, since a name is left out where another is in its way."""
    labeller = Labeller(axes, (_DRAWING_WIDTH, drawing.inches), drawing.places, drawing.dot)
    labeller.avoid(drawing.paths)
    steps, areas = reader.values("expansion"), reader.case.areas
    if np.count_nonzero(steps) <= _MOST_NAMED_STEPS:
        for line in np.flatnonzero(steps):
            middle = drawing.paths[line][-2:].mean(axis=0)
            labeller.write(middle, step(steps[line]), above=True, color=style.BLUE, weight="bold")
    if len(_AREA_TINTS) < len(areas) <= _MOST_NAMED_AREAS:
        for area in areas:
            members = np.flatnonzero(reader.nodes["area"] == area)
            nearest_first = members[np.argsort(tree.depth[members], kind="stable")]
            for bus in nearest_first:
                if labeller.write(drawing.places[bus], short(area, 14), above=True, weight="bold"):
                    break
    named = np.argsort(tree.depth, kind="stable")
    for bus in named if len(named) <= _MOST_NAMED_BUSES else tree.roots:
        labeller.write(drawing.places[bus], short(reader.nodes.index[bus], 16), above=False)
