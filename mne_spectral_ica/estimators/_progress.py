"""MNE's progress bar, shown on a terminal once a fit has proved to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mne.utils import ProgressBar

PATIENCE = 3.0  # seconds


@contextmanager
def progress(name: str, max_iter: int) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the loss after each iteration."""
    began, done, bar = time.monotonic(), 0, None
    on_terminal = sys.stderr is not None and sys.stderr.isatty()

    def step(loss: float) -> None:
        nonlocal done, bar
        done += 1
        if on_terminal and bar is None and time.monotonic() - began >= PATIENCE:
            bar = ProgressBar(max_iter, mesg=f"Fitting {name} (stops when converged)")
        if bar is not None:
            bar.update(done)

    try:
        yield step
    finally:
        bar = None  # closes it; MNE's own context manager is for parallel workers
