"""Frequency bands: what the user asked for, and what the data can support."""

from numbers import Integral

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from .._typing import Array
from .limits import check_size

Bands = int | ArrayLike | None
DEFAULT_FMAX = 125.0  # Hz; takes in muscle and the mains' second harmonic


def is_explicit(bands: Bands) -> bool:
    """Say whether the user gave edges, which are never adapted."""
    return bands is not None and not isinstance(bands, Integral)


def lowest_frequency(fmin: float | None, bands: Bands) -> float:
    """Return the lowest frequency in Hz that drift removal must pass."""
    try:
        asked = np.min(np.asarray(bands, float)) if is_explicit(bands) else fmin
        return float(min(asked, 1.0)) if asked is not None and asked > 0 else 1.0
    except (TypeError, ValueError):  # reported when the bands are made
        return 1.0


def frequency_range(
    info: mne.Info,
    sfreq: float,
    fmin: float | None,
    fmax: float | None,
    cap: float = DEFAULT_FMAX,
) -> tuple[float, float]:
    """Fill in the range from the recording's passband, and check it."""
    if fmin is None:
        fmin = max(info["highpass"], min(1.0, sfreq / 50))
    if fmax is None:
        fmax = min(info["lowpass"], sfreq / 2, cap if cap > 2 * fmin else np.inf)
    if not 0 <= fmin < fmax <= sfreq / 2:
        raise ValueError(
            f"Frequencies must satisfy 0 <= fmin < fmax <= {sfreq / 2:g} Hz (Nyquist), "
            f"got fmin={fmin:g} and fmax={fmax:g}."
        )
    return float(fmin), float(fmax)


def equal_bands(fmin: float, fmax: float, count: int) -> Array:
    """Return the (count, 2) limits of bands of equal width."""
    edges = np.linspace(fmin, fmax, count + 1)
    return np.column_stack([edges[:-1], edges[1:]])


def band_count(bands: Bands, fmin: float, fmax: float, n_channels: int) -> int:
    """Check a number of bands, or choose 40 to 50 for a range."""
    if not isinstance(bands, Integral):
        return int(np.clip(np.ceil((fmax - fmin) / 2.5), 40, 50))
    if int(bands) < 1:
        raise ValueError(f"bands must be a positive count, or edges, got {bands}.")
    check_size(n_channels, int(bands))
    return int(bands)


def explicit_bands(bands: Bands, sfreq: float, n_channels: int) -> Array:
    """Return (n, 2) limits from n + 1 edges or from n (low, high) pairs."""
    try:
        limits = np.array(bands, float)
    except (TypeError, ValueError):
        limits = np.zeros(0)
    if limits.ndim == 1:
        limits = np.column_stack([limits[:-1], limits[1:]])
    if (
        limits.ndim != 2
        or limits.shape[1] != 2
        or not len(limits)
        or not (np.diff(limits.ravel()) >= 0).all()
        or not (np.diff(limits) > 0).all()
    ):
        raise ValueError(
            "bands must be a count, increasing edges in Hz, or increasing (low, high) "
            f"pairs that do not overlap, got {bands!r}."
        )
    check_size(n_channels, len(limits))
    if limits[0, 0] < 0 or limits[-1, 1] > sfreq / 2:
        raise ValueError(
            f"bands run from {limits[0, 0]:g} to {limits[-1, 1]:g} Hz, but must lie "
            f"between 0 and {sfreq / 2:g} Hz (Nyquist)."
        )
    return limits


def find_empty(matrices: Array) -> Array:
    """Find the bands that a filter has emptied, whether or not ``info`` says so.

    The median eigenvalue follows the noise floor, which strong sources leave alone.
    """
    floor = np.median(np.linalg.eigvalsh(matrices), axis=1)
    return floor < 1e-4 * np.sort(floor)[-1 - min(2, (len(floor) - 1) // 4)]


def is_singular(matrix: Array) -> bool:
    """Say whether a matrix is singular to rounding, whatever its units."""
    factor, failed = lapack.dpotrf(matrix)
    return bool(failed or (np.diag(factor) ** 2 < 1e-12 * np.diag(matrix)).any())
