"""The line that shows how far a long call has come."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

Progress: TypeAlias = bool | Callable[[float], object] | None
"""True shows a line on standard error, and a function is given the share that is done. None shows the line only in a
terminal or a notebook."""

QUIET_SECONDS = 1.0
WIDTH = 20


@contextlib.contextmanager
def reporting(progress: Progress, what: str) -> Iterator[Callable[[float], object] | None]:
    if progress is None:
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        progress = is_watched and threading.current_thread() is threading.main_thread()
    if callable(progress):
        yield progress
        progress(1.0)
        return
    began, shown = time.monotonic(), ""

    def show(share: float) -> None:
        nonlocal shown
        elapsed = time.monotonic() - began
        line = f"{what} {'█' * round(WIDTH * share):░<{WIDTH}} {share:4.0%}, {elapsed:.0f} s"
        if elapsed >= QUIET_SECONDS and line != shown:
            shown = line
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield show if progress else None
    finally:
        if shown:
            print(f"\r{' ' * len(shown)}\r", end="", file=sys.stderr, flush=True)
