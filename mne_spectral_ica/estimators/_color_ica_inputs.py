"""The periodogram matrices that ColorICA fits: one for each Fourier bin."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from mne.utils import logger
from scipy.fft import rfftfreq

from .._typing import Array
from .._warn import warn
from ..recording import Recording
from ..recording._fourier import Windows, _batches, _transform
from ..recording._groups import Piece, make_groups
from ..recording._limits import MAX_BYTES, MAX_MATRICES
from ..solvers._color_ica import MIN_BINS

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
    windows = _choose_windows(recording, group.pieces, bands, resolution)
    sfreq, length, size = recording.sfreq, windows.length, len(filters)
    bins = np.concatenate([np.arange(*ends) for ends in windows.bins(bands, length)])
    _check_bins(len(bins), size, windows, bands, recording)
    if taper == "auto":
        longest = max(map(len, recording.spans))
        taper = "boxcar" if longest == length == recording.n_samples else "hann"
    tapered = windows if taper == "hann" else replace(windows, method="periodogram")
    matrix = filters @ recording.space.reduce
    sums, n_windows = np.zeros((len(bins), size, size)), 0
    for batch in _batches(recording, group.pieces, windows):
        coefficients = _transform(np.tensordot(matrix, batch, 1), tapered)[..., bins]
        # Re(x y*) is the dot product of the real and imaginary parts.
        parts = np.ascontiguousarray(coefficients.transpose(2, 0, 1)).view(float)
        sums += parts @ parts.swapaxes(1, 2)
        n_windows += batch.shape[1]
    logger.info(
        f"    {len(bins)} bins of {sfreq / length:.3g} Hz, from {n_windows} {taper} "
        f"window(s) of {length / sfreq:.3g} s"
    )
    count = windows.count(group.pieces, bands).sum() / (2 * len(bins))
    return Periodograms(sums / n_windows, rfftfreq(length, 1 / sfreq)[bins], count)


def _choose_windows(
    recording: Recording, pieces: list[Piece], bands: Array, resolution: float | None
) -> Windows:
    """Fit the default to the good spans, but give the user exactly what was asked."""
    sfreq = recording.sfreq
    if resolution is None:
        # A band has six bins.
        return Windows.choose("welch", pieces, 6 * np.ptp(bands) / _DEFAULT_BINS, sfreq)
    if not (isinstance(resolution, Real) and 0 < float(resolution) < sfreq / 2):
        raise ValueError(
            f"resolution must be a frequency between 0 and {sfreq / 2:g} Hz, or None, "
            f"got {resolution!r}."
        )
    length = round(sfreq / resolution)
    if length > max(map(len, recording.spans)):
        raise ValueError(
            f"resolution={resolution:g} needs windows of {1 / resolution:.3g} s "
            f"({recording.describe()}). Raise it, or leave resolution=None."
        )
    used = sum(len(span) for span in recording.spans if len(span) >= length)
    if used < 0.8 * recording.n_samples:
        warn(
            f"Only {used / sfreq:.3g} s lie in spans long enough for resolution="
            f"{resolution:g} ({recording.describe()}). Raise it to use the rest."
        )
    return Windows("welch", length, sfreq)


def _check_bins(
    n_bins: int, size: int, windows: Windows, bands: Array, recording: Recording
) -> None:
    found = (
        f"Windows of {windows.length / windows.sfreq:.3g} s give {n_bins} Fourier bins "
        f"between {bands.min():.3g} and {bands.max():.3g} Hz"
    )
    if n_bins < MIN_BINS:
        raise ValueError(
            f"{found}, and a spectrum needs {MIN_BINS} ({recording.describe()}). Use "
            "longer spans, a lower resolution value or a wider range; or AJDC, which "
            "needs only two bands."
        )
    memory = 8.0 * n_bins * size**2
    if n_bins > MAX_MATRICES or memory > MAX_BYTES:
        raise ValueError(
            f"{found}. With {size} components they would need {memory / 1e9:.3g} GB of "
            f"memory, and a fit several times that; the limit is {MAX_MATRICES} bins "
            f"or {MAX_BYTES / 1e9:g} GB. Raise resolution, or use fewer components."
        )
