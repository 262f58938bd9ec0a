"""Warnings that point at the user's own line, and the level of MNE's log."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import mne

from ._typing import Verbose


def warn(message: str) -> None:
    """Emit a RuntimeWarning through MNE, which honours ``verbose``."""
    mne.utils.warn(message, ignore_namespaces=("mne", "mne_spectral_ica"))


def log_level(verbose: Verbose) -> AbstractContextManager[Any]:
    """Set the level for a while. ``None`` keeps it, where MNE 1.12 would reset it."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def one_line(text: object) -> str:
    """Fold a message into one line."""
    return " ".join(str(text).split())
