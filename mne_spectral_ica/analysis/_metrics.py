"""Measures of how well sources were separated."""

import numpy as np
from mne.preprocessing import ICA

from .._typing import Array
from ._patterns import get_patterns


def amari_distance(estimated: ICA | Array, true: ICA | Array) -> float:
    """Compare two sets of patterns, whatever their order, signs and scales.

    With ``G = abs(pinv(estimated) @ true)`` for patterns of unit norm, this is the mean
    over the rows and columns of ``G`` of ``(sum / max - 1) / (n_components - 1)``.

    Parameters
    ----------
    estimated : mne.preprocessing.ICA | ndarray, shape (n_channels, n_components)
        A fitted ICA, or its patterns (the mixing matrix, not the unmixing matrix).
    true : mne.preprocessing.ICA | ndarray, shape (n_channels, n_components)
        The patterns to compare with, on the same channels in the same order.

    Returns
    -------
    distance : float
        From 0, when each component holds exactly one true source, to 1.

    Notes
    -----
    Only the part of ``true`` inside the span of ``estimated`` counts. Where channel
    types are mixed, pass arrays whose rows have been brought to a common scale.
    """
    first, second = _unit_patterns(estimated, "estimated"), _unit_patterns(true, "true")
    if first.shape != second.shape:
        raise ValueError(
            "estimated and true must have the same channels and number of components, "
            f"got shapes {first.shape} and {second.shape}."
        )
    count = first.shape[1]
    if not 2 <= count <= len(first):
        raise ValueError(
            "The Amari distance needs at least 2 components and no more components "
            f"than channels, got shape {first.shape}."
        )
    gains = np.abs(np.linalg.pinv(first) @ second)
    lines = np.vstack([gains, gains.T])
    peaks = lines.max(axis=1)
    # A source that no component sees is as bad as one that all see alike.
    spread = np.full(2 * count, float(count))
    np.divide(lines.sum(axis=1), peaks, out=spread, where=peaks > 0)
    return float(np.mean(spread - 1) / (count - 1))


def _unit_patterns(patterns: ICA | Array, name: str) -> Array:
    if isinstance(patterns, ICA):
        patterns = get_patterns(patterns)
    patterns = np.asarray(patterns, dtype=float)
    if patterns.ndim != 2:
        raise ValueError(
            f"{name} must have shape (n_channels, n_components), got {patterns.shape}."
        )
    norms = np.linalg.norm(patterns, axis=0)
    if not (np.isfinite(norms) & (norms > 0)).all():
        raise ValueError(f"Every pattern of {name} must be finite and not all zero.")
    return patterns / norms
