"""Narrow peaks of the spectrum, and the filters that take them out.

In narrow steps around a peak, the covariance is compared with that of the flanks. Only
the directions that stand out belong to the peak, and only there.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq
from scipy.linalg.lapack import dtrtri
from scipy.signal.windows import hann

from .._typing import Array
from ..recording.spans import usual_length
from .limiter import limit_glitches
from .spectra import Block
from .subbands import smooth_step

ZONE, FLANK = 1.0, 3.0  # Hz from a peak: where it is filtered, and the flanks' end
_SAVED = ("freq", "knots", "heights", "patterns", "filters")


@dataclass(frozen=True)
class Peak:
    """The filter of one peak.

    Attributes
    ----------
    freq : float
        Where it is seen, in Hz.
    knots : ndarray, shape (n,)
        Evenly spaced frequencies around it.
    heights : ndarray, shape (n,)
        The strongest direction at each knot, over the most that chance gives.
    patterns, filters : list of ndarray, shapes (p, m) and (m, p)
        The peak's signal at each knot is ``patterns @ filters @ data``.
    """

    freq: float
    knots: Array
    heights: Array
    patterns: list[Array]
    filters: list[Array]

    def state(self) -> dict[str, Any]:
        """Return the saved fields."""
        return {name: getattr(self, name) for name in _SAVED}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Peak":
        """Read the saved fields."""
        return cls(*(state[name] for name in _SAVED))


def estimate_peaks(block: Block, peaks: list[Peak]) -> Array:
    """Return the spectrum of the peaks, with a smooth cross-over between knots."""
    found, freqs = np.zeros(block.spectrum.shape, np.complex64), block.freqs
    for peak in peaks:
        step = peak.knots[1] - peak.knots[0]
        for knot, patterns, filters in zip(
            peak.knots, peak.patterns, peak.filters, strict=True
        ):
            near = slice(*np.searchsorted(freqs, [knot - step, knot + step]))
            share = 1 - smooth_step(np.abs(freqs[near] - knot), 0, step)
            found[:, near] += patterns @ (filters @ block.spectrum[:, near] * share)
    return found


class Windows:
    """The Fourier coefficients of Hann windows, shortened to fit half of the data.

    Parameters
    ----------
    blocks : list of Block
        The data.
    seconds : float
        The length of a window.
    reduce, expand : ndarray, shapes (r, p) and (p, r)
        To the space of the data's rank, and back.

    Attributes
    ----------
    freqs : ndarray, shape (n_freqs,)
    coefficients : ndarray, shape (p, n_windows, n_freqs)
    zone : int
        The bins on each side of a peak that are filtered.
    """

    def __init__(
        self, blocks: list[Block], seconds: float, reduce: Array, expand: Array
    ) -> None:
        sfreq = blocks[0].subbands.sfreq
        size = min(round(seconds * sfreq), usual_length([one.span for one in blocks]))
        taper, hop = hann(size, sym=False).astype(np.float32), max(size // 2, 1)
        parts = []
        for block in (one for one in blocks if len(one.span) >= size):
            data = limit_glitches(block.high_passed(1.0).samples(), sfreq)
            parts.append(rfft(sliding_window_view(data, size, 1)[:, ::hop] * taper))
        self.freqs = rfftfreq(size, 1 / sfreq)
        self.coefficients = np.concatenate(parts, axis=1)
        # The main lobe of a short window is wider than the zone.
        self.zone = max(round(ZONE / self.freqs[1]), 2)
        self.reduce, self.expand = reduce, expand

    def fit_peak(
        self,
        freq: float,
        *,
        whole: bool = False,
        bins: range | None = None,
        taken: Collection[int] = (),
    ) -> Peak | None:
        """Fit the filter around a frequency, or return None where there is no signal.

        It leaves the flanks' power, and so no notch, unless it takes the ``whole`` of
        each direction that stands out. It covers ``bins``, or else the usual zone. The
        bins that other peaks have ``taken`` do not serve as flanks.
        """
        step, rank = self.freqs[1], len(self.reduce)
        centre = round(freq / step)
        bins = bins or range(centre - self.zone, centre + self.zone + 1)
        sides = 1 + np.arange(max(round((FLANK - ZONE) / step), 2))
        sides = np.r_[bins[0] - sides, bins[-1] + sides]
        is_free = ~np.isin(sides, list(taken))
        flanks = self.parts(sides[is_free] if is_free.sum() > 1 else sides)
        if not flanks.any():
            return None
        covariance, ratio = flanks @ flanks.T, rank / flanks.shape[1]
        ridge = (1e-3 + ratio**2) * np.trace(covariance) / rank
        root = np.linalg.cholesky(covariance + ridge * np.eye(rank))
        whitener = dtrtri(root, lower=True)[0]
        # The Marchenko-Pastur edge, widened for the error in the flanks' covariance.
        count = 2 * self.coefficients.shape[1]
        edge = (1 + np.sqrt(rank / count) + np.sqrt(ratio)) ** 2
        patterns, filters, heights = [], [], []
        for one in bins:
            powers, directions = _principal(whitener @ self.parts(np.array([one])))
            heights.append(powers.max(initial=0) / edge)
            directions, powers = directions[:, powers > edge], powers[powers > edge]
            gains = 1 if whole else 1 - np.sqrt(1 / powers)
            pattern = self.expand @ (root @ directions) * gains
            patterns.append(pattern.astype(np.float32))
            filters.append((directions.T @ whitener @ self.reduce).astype(np.float32))
        return Peak(freq, np.array(bins) * step, np.array(heights), patterns, filters)

    def parts(self, bins: Array) -> Array:
        """Return real and imaginary parts, whose products sum to their covariance."""
        some = self.coefficients[..., bins[(bins > 1) & (bins < len(self.freqs))]]
        flat = np.ascontiguousarray(some).view(np.float32).reshape(len(some), -1)
        return self.reduce @ flat / np.sqrt(max(flat.shape[1], 1))


def _principal(parts: Array) -> tuple[Array, Array]:
    """Decompose ``parts @ parts.T``, by way of the shorter axis."""
    if len(parts) <= parts.shape[1]:
        return np.linalg.eigh(parts @ parts.T)
    powers, mixtures = np.linalg.eigh(parts.T @ parts)
    return powers, parts @ mixtures / np.sqrt(np.maximum(powers, 1e-30))
