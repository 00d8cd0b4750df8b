"""Showing long work on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.5
_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress_display() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal, and now and then a line in a log. Short work shows nothing."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TimeElapsedColumn(), BarColumn(20), TextColumn("{task.description}", markup=False)
    bar = Progress(SpinnerColumn(), *columns, console=console, transient=True)
    task, started = bar.add_task("", total=1), time.monotonic()
    next_line = _SECONDS_BETWEEN_LINES

    def show(text: str, share: float) -> None:
        nonlocal next_line
        elapsed = time.monotonic() - started
        if console.is_terminal:
            bar.update(task, description=text, completed=min(share, 0.999))
            if elapsed > _QUIET_SECONDS:
                bar.start()
        elif elapsed > next_line:
            print(f"[{elapsed:.0f} s, step {share:.0%} done] {text}", file=sys.stderr, flush=True)
            next_line = elapsed + _SECONDS_BETWEEN_LINES

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
