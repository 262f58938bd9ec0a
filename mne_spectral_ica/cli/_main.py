"""The entry point. It imports nothing scientific until the arguments are read."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Any, TextIO

from .._choices import PROGRAM
from ._arguments import make_parser

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``mne-spectral-ica``.

    Parameters
    ----------
    argv : list of str | None
        The arguments. ``None`` takes those of the process.

    Returns
    -------
    status : int
        0 on success, 1 if a recording was not cleaned, 2 for a bad option and 130
        after an interrupt.
    """
    if argv is None:
        _set_up_process()
    try:
        arguments = vars(make_parser().parse_args(argv))
    except SystemExit as stop:  # argparse has printed the help, or the error
        return int(stop.code or 0)
    try:
        from ._commands import run_command

        return run_command(arguments)
    except KeyboardInterrupt:
        advice = "Run the same command again to do what is left."
        print(f"{PROGRAM}: interrupted: {advice}", file=sys.stderr)
        return _INTERRUPTED


class _Forgiving:
    """A stream that the work outlives, as when it is piped to ``head``."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:  # nobody reads it; what is still buffered goes nowhere too
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _set_up_process() -> None:
    """Open no window, and print whatever the terminal, the pipe or the log file."""
    os.environ["MPLBACKEND"] = "agg"
    if not (sys.stderr and sys.stderr.isatty()):
        os.environ.setdefault("MNE_TQDM", "off")  # a bar would fill a log file
    if "matplotlib" in sys.modules:
        sys.modules["matplotlib"].use("agg")
    for name in ("stdout", "stderr"):
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
            setattr(sys, name, _Forgiving(stream))
