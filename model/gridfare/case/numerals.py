"""Numbers written as text, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

_OTHER = {".": ",", ",": "."}
_MARK_NAME = {".": "point", ",": "comma"}
_SPACERS = " \u00a0\u202f\u2009'\u2019"
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other}{_SPACERS}]\d{{3}})+)"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


@dataclass(frozen=True)
class Notation:
    """How one table writes its numbers."""

    mark: str | None
    """The decimal mark, or None where the table leaves it open."""
    groups_thousands: bool = False
    """Whether the other mark is known to group thousands."""

    def read(self, text: str) -> float:
        """One number. A ValueError says why the text is none."""
        text = text.replace("\u2212", "-")
        if _INFINITE.fullmatch(text):
            return float(text)
        if _EITHER_WAY.fullmatch(text) and text[-4] != self.mark and not self.groups_thousands:
            raise AmbiguousNumberError(
                f"could be {text.replace(',', '.')} or {text[:-4]}{text[-3:]}; "
                'set input.decimal to "." or ","'
            )
        mark = self.mark or "."
        if _NUMBER[mark].fullmatch(text):
            return float(re.sub(f"[{_OTHER[mark]}{_SPACERS}]", "", text).replace(",", "."))
        if _NUMBER[_OTHER[mark]].fullmatch(text):
            raise AmbiguousNumberError(
                f"has a decimal {_MARK_NAME[_OTHER[mark]]}, "
                f"but the table's other numbers have a decimal {_MARK_NAME[mark]}"
            )
        raise ValueError("is not a number")

    def read_plain(self, texts: np.ndarray) -> np.ndarray | None:
        """A whole column at once, NaN where empty; None if any cell needs a closer look."""
        suspect = "_" + (_OTHER[self.mark] if self.mark else ".,")
        if any(_containing(texts, character).any() for character in suspect):
            return None
        if self.mark == ",":
            texts = np.strings.replace(texts, ",", ".")
        given = texts != ""
        values = np.full(len(texts), np.nan)
        with suppress(ValueError), np.errstate(over="ignore"):
            values[given] = texts[given].astype(float)
            if np.isfinite(values[given]).all():
                return values
        return None


class AmbiguousNumberError(ValueError):
    """Text that is surely a number, but not surely which."""


def notation_of(columns: Sequence[np.ndarray], stated: str | None, prefers_point: bool) -> Notation:
    """The notation that the texts prove; failing that, the one stated in the settings."""
    proven = [mark for mark in _OTHER if any(_proofs(columns, mark))]
    if len(proven) == 2:  # Follow the majority, so that the odd cells are the ones reported.
        return Notation(max(proven, key=lambda mark: sum(1 for _ in _proofs(columns, mark))))
    if proven:
        mark = proven[0]
        shows_groups = any(_OTHER[mark] in text for text in _proofs(columns, mark, _OTHER[mark]))
        return Notation(mark, groups_thousands=shows_groups or mark == stated)
    if prefers_point and not any(_containing(texts, ",").any() for texts in columns):
        return Notation(".")
    return Notation(stated, groups_thousands=stated is not None)


def _proofs(columns: Sequence[np.ndarray], mark: str, showing: str = ".,") -> Iterator[str]:
    """The texts that are numbers only if `mark` is the decimal mark."""
    for character in sorted(showing, key=lambda character: character != mark):
        for texts in columns:
            for text in texts[_containing(texts, character)].tolist():
                text = text.replace("\u2212", "-").removesuffix("%").rstrip()
                if _NUMBER[mark].fullmatch(text) and not _NUMBER[_OTHER[mark]].fullmatch(text):
                    yield text


def _containing(texts: np.ndarray, character: str) -> np.ndarray:
    return np.strings.find(texts, character) >= 0
