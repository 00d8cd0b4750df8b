"""Writing names on a drawing where they cover neither a bus nor each other."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

_SIZE = 7.5
_CHARACTER_WIDTH = 0.62 * _SIZE
_POINTS_ON_A_LINE = 24


class Labeller:
    """Works in points from the lower left corner, so that nothing has to be drawn first."""

    def __init__(self, axes: Axes, inches: tuple[float, float], dots: np.ndarray, dot: float):
        limits = np.array([axes.get_xlim(), axes.get_ylim()])
        self._axes, self._dot, self._size = axes, dot, 72 * np.array(inches)
        self._origin, self._scale = limits[:, 0], self._size / np.ptp(limits, axis=1)
        self._centres = (dots - self._origin) * self._scale
        self._halves = np.full_like(self._centres, dot / 2)
        self._on_lines = np.empty((0, 2))

    def avoid(self, paths: list[np.ndarray]) -> None:
        """Lines that a name crosses only if it has no other place."""
        along = [np.linspace(*pair, _POINTS_ON_A_LINE) for path in paths for pair in pairwise(path)]
        self._on_lines = (np.reshape(along, (-1, 2)) - self._origin) * self._scale

    def write(self, place: np.ndarray, text: str, *, above: bool, **look: Any) -> bool:
        """Try the preferred side and then the others. Say whether there was room."""
        half, up = np.array([len(text) * _CHARACTER_WIDTH, _SIZE]) / 2, 1 if above else -1
        sides = np.array([(0, up), (0.6, up), (0, -up), (0.6, -up), (1, 0), (-1, 0)])
        anchor, offsets = (place - self._origin) * self._scale, sides * (half + self._dot / 2 + 2.5)
        free = [offset for offset in offsets if self._has_room(anchor + offset, half)]
        if not free:
            return False
        offset = min(free, key=lambda offset: self._crosses_a_line(anchor + offset, half))
        self._centres = np.vstack([self._centres, anchor + offset])
        self._halves = np.vstack([self._halves, half + 1])
        name = self._axes.annotate(text, tuple(place), tuple(offset), textcoords="offset points")
        name.set(ha="center", va="center_baseline", size=_SIZE, zorder=6, in_layout=False, **look)
        return True

    def _has_room(self, centre: np.ndarray, half: np.ndarray) -> bool:
        inside = (centre > half).all() and (centre + half < self._size).all()
        overlaps = (np.abs(self._centres - centre) < self._halves + half).all(axis=1)
        return bool(inside and not overlaps.any())

    def _crosses_a_line(self, centre: np.ndarray, half: np.ndarray) -> bool:
        return bool((np.abs(self._on_lines - centre) < half).all(axis=1).any())
