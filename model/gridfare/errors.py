"""What can go wrong, and the exit status that each kind of failure has."""

from collections.abc import Iterable
from dataclasses import dataclass


class GridfareError(Exception):
    """The base of every error that gridfare raises on purpose."""

    exit_status = 1


@dataclass(frozen=True)
class Problem:
    """One fault in the input: its cause and, where known, its file and row."""

    cause: str
    file: str | None = None
    row: int | None = None

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.row is not None:
            place.append(f"row {self.row}")
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class InputError(GridfareError):
    """Input that cannot be used. `problems` lists every fault that was found."""

    exit_status = 2

    def __init__(self, problems: str | Iterable[Problem]) -> None:
        self.problems = (Problem(problems),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class InfeasibleError(GridfareError):
    """No dispatch keeps the grid within its limits."""

    exit_status = 3


class SolverError(GridfareError):
    """A solver gave no answer that can be trusted."""


class GridfareWarning(UserWarning):
    """Something about an input or a result that its reader should know."""
