"""The figures' look. Hues are Okabe and Ito's, which colour-blind readers can tell apart."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter
from numpy.typing import ArrayLike

from gridfare.report.wording import short

WIDTH = 9.6
INK, GREY, PALE = "#1f2933", "#66727f", "#e4e8ec"
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW = "#56b4e9", "#cc79a7", "#f0e442"
HUES = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, INK, GREY)
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vPX*"
PRICE_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.94, 256)))
"""Without the last yellows, which vanish on white."""

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # A dollar sign is money.
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "gridfare",
    "svg.image_inline": True,
    "pdf.fonttype": 42,
    "savefig.bbox": None,
    "font.size": 9,
    "font.family": "sans-serif",
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "lines.linewidth": 1.7,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}

_CHARACTERS_PER_INCH = 13
_LEAST_SPAN = 2e-3


class _InFull(ScalarFormatter):
    """Numbers with separators, and with no offset or exponent to overlook."""

    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_scientific(False)

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = super().__call__(x, pos)
        return text if "." in text else self.fix_minus(f"{x:z,.0f}")


def scale(axis: Axis, title: str, *, grid: bool = True) -> None:
    """Make this an axis of numbers. The title gives their unit."""
    axis.set_label_text(title)
    axis.set_major_formatter(_InFull())
    axis.grid(grid)


def name_ticks(axis: Axis, labels: Iterable[object], inches: float) -> None:
    """Label the positions 0, 1, 2 and so on, leaving out as many as the axis has no room for."""
    names = [short(label) for label in labels]
    room, longest = inches * _CHARACTERS_PER_INCH, max(map(len, names))
    across = axis is axis.axes.xaxis
    upright = across and longest > 3 and len(names) * (longest + 1) > room
    step = max(1, math.ceil(len(names) * (longest + 1 if across and not upright else 2) / room))
    axis.set_ticks(range(0, len(names), step), names[::step], rotation=90 if upright else 0)
    if upright and isinstance(figure := axis.figure, Figure):
        figure.set_figheight(figure.get_figheight() + longest / _CHARACTERS_PER_INCH)


def legend(owner: Figure | Axes, entries: Sequence[tuple[Artist, str]], **options: Any) -> None:
    """A figure's legend goes above it, in as many columns as fit."""
    handles, labels = zip(*entries, strict=True)
    if isinstance(owner, Figure):
        room = owner.get_figwidth() * _CHARACTERS_PER_INCH
        in_one_row = sum(len(label) + 6 for label in labels) <= room * 1.1
        columns = len(labels) if in_one_row else max(1, int(room // (max(map(len, labels)) + 6)))
        options = {"loc": "outside upper left", "ncols": columns} | options
    # Matplotlib drops a label that starts with an underscore, so the words go in afterwards.
    drawn = owner.legend(handles, ["."] * len(handles), **options)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)


def value_range(values: ArrayLike) -> tuple[float, float]:
    """The range of the finite values, made wide enough that a solver's noise does not fill it."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    size = max(abs(low), abs(high))
    lacking = max(0.0, (_LEAST_SPAN * size if size > 1e-7 else 1.0) - (high - low))
    return float(low - lacking / 2), float(high + lacking / 2)


def hide_noise(axes: Axes) -> None:
    """Apply `value_range` to the vertical axis."""
    axes.set_ylim(value_range(axes.get_ylim()))
