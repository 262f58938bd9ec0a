"""Warnings that point at the user's own line."""

import mne


def warn(message: str) -> None:
    """Emit a RuntimeWarning through MNE, which honours ``verbose``."""
    mne.utils.warn(message, ignore_namespaces=("mne", "mne_spectral_ica"))
