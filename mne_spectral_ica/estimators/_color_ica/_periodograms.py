"""The periodogram matrices that ColorICA fits: one for each Fourier bin."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from mne.utils import logger
from scipy.fft import rfftfreq

from ..._logging import warn
from ..._typing import Array
from ...recording import Recording
from ...recording.fourier import Windows, fourier_coefficients, window_batches
from ...recording.groups import Piece, make_groups
from ...recording.limits import MAX_BYTES, MAX_MATRICES
from ...solvers.color_ica import MIN_BINS
from ...solvers.linalg import diagonal

_DEFAULT_BINS = 512


@dataclass(frozen=True)
class Periodograms:
    """Mean periodogram matrices of q filters' outputs."""

    data: Array  # shape (n_bins, q, q): real parts, as one-sided densities per Hz
    freqs: Array  # shape (n_bins,), in Hz
    count: float  # the independent complex coefficients in each bin


def average_periodograms(
    recording: Recording,
    filters: Array,
    bands: Array,
    resolution: float | None,
    taper: str,
) -> Periodograms:
    """Average over windows that cross no gap, in the bins that the bands hold."""
    (group,) = make_groups(recording, None, None)
    windows = _choose_windows(recording, group.pieces, bands, resolution, len(filters))
    sfreq, length = recording.sfreq, windows.length
    bins = np.concatenate([np.arange(*ends) for ends in windows.bins(bands, length)])
    _check_memory(len(bins), len(filters))
    if len(bins) < MIN_BINS:
        raise ValueError(
            f"Windows of {length / sfreq:.3g} s give {len(bins)} Fourier bins between "
            f"{bands.min():.3g} and {bands.max():.3g} Hz, and a spectrum needs "
            f"{MIN_BINS} ({recording.describe()}). Use longer spans, a finer "
            "resolution or a wider range; or AJDC, which needs only two bands."
        )
    matrix = filters @ recording.space.reduce

    def average(shape: str) -> Array:
        tapered = windows if shape == "hann" else replace(windows, method="periodogram")
        sums, n_windows = np.zeros((len(bins), len(matrix), len(matrix))), 0
        for batch in window_batches(recording, group.pieces, windows):
            outputs = np.tensordot(matrix, batch, 1)
            fourier = fourier_coefficients(outputs, tapered, slice(bins[-1] + 1))
            # Re(x y*) is the dot product of the real and imaginary parts.
            parts = fourier.transpose(2, 0, 1)[bins].copy().view(float)
            sums += parts @ parts.swapaxes(1, 2)
            n_windows += batch.shape[1]
        return sums / n_windows

    shape = "hann" if taper == "auto" else taper
    data = average(shape)
    # With a single window, a taper discards about half of the data.
    if taper == "auto" and length == recording.n_samples:
        plain = average("boxcar")
        if not _leaks(plain, data):
            shape, data = "boxcar", plain
    logger.info(
        f"    {len(bins)} bins of {sfreq / length:.3g} Hz, from {shape} windows of "
        f"{length / sfreq:.3g} s"
    )
    count = windows.count(group.pieces, bands).sum() / (2 * len(bins))
    return Periodograms(data, rfftfreq(length, 1 / sfreq)[bins], count)


def _leaks(plain: Array, tapered: Array) -> bool:
    """Say whether the plain periodogram's mean log power is higher beyond chance."""
    floor = 1e-20 * diagonal(tapered).mean(0)
    excess = np.log((diagonal(plain) + floor) / (diagonal(tapered) + floor))
    return bool(excess.mean() > 3 / np.sqrt(len(excess)))


def _choose_windows(
    recording: Recording,
    pieces: list[Piece],
    bands: Array,
    resolution: float | None,
    size: int,
) -> Windows:
    """Fit the default to the good spans, but give the user exactly what was asked."""
    sfreq = recording.sfreq
    if resolution is None:
        # Windows.choose gives the narrowest band six bins.
        return Windows.choose("welch", pieces, 6 * np.ptp(bands) / _DEFAULT_BINS, sfreq)
    if not (isinstance(resolution, Real) and 0 < float(resolution) < sfreq / 2):
        raise ValueError(
            f"resolution must be a frequency between 0 and {sfreq / 2:g} Hz, or None, "
            f"got {resolution!r}."
        )
    _check_memory(np.diff(bands).sum() / resolution, size)
    length = round(sfreq / resolution)
    if length > max(map(len, recording.spans)):
        raise ValueError(
            f"resolution={resolution:g} needs windows of {1 / resolution:.3g} s "
            f"({recording.describe()}). Give a larger value, or leave resolution=None."
        )
    used = sum(len(span) for span in recording.spans if len(span) >= length)
    if used < 0.8 * recording.n_samples:
        warn(
            f"Only {used / sfreq:.3g} s lie in spans long enough for resolution="
            f"{resolution:g} ({recording.describe()}). A larger value uses the rest."
        )
    return Windows("welch", length, sfreq)


def _check_memory(n_bins: float, size: int) -> None:
    memory = 8.0 * n_bins * size**2
    if n_bins > MAX_MATRICES or memory > MAX_BYTES:
        raise ValueError(
            f"{n_bins:.0f} Fourier bins exceed the limit of {MAX_MATRICES} bins or "
            f"{MAX_BYTES / 1e9:g} GB: with {size} components they would need "
            f"{memory / 1e9:.3g} GB of memory, and a fit several times that. Give "
            "resolution a larger value, or use fewer components."
        )
