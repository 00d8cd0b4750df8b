"""Running a solver so that Python can still hear Ctrl-C and watch the clock."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

_POLL_SECONDS = 0.1


def run_until(
    run: Callable[[], object], interrupt: Callable[[], object], should_stop: Callable[[], bool]
) -> None:
    """Call `run`, which must release the GIL, and `interrupt` it once `should_stop` says so."""
    with ThreadPoolExecutor(max_workers=1) as pool:
        running = pool.submit(run)
        try:
            while not wait([running], _POLL_SECONDS).done and not should_stop():
                pass
        finally:
            while not running.done():
                interrupt()
                wait([running], _POLL_SECONDS)
        running.result()
