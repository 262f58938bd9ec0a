"""Narrow peaks of the spectrum, and the filters that take them out.

In narrow steps around a peak, the covariance is compared with that of the flanks. Only
the directions that stand out belong to the peak, and only there.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq
from scipy.linalg import eigh
from scipy.linalg.lapack import dtrtri
from scipy.signal.windows import hann

from .._typing import Array
from ..recording.limits import row_groups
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
            if not len(filters):
                continue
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
    highest : float
        The frequency in Hz up to which coefficients are needed.

    Attributes
    ----------
    freqs : ndarray, shape (n_freqs,)
    coefficients : ndarray, shape (p, n_windows, n_freqs)
    zone : int
        The bins on each side of a peak that are filtered.
    """

    def __init__(
        self,
        blocks: list[Block],
        seconds: float,
        reduce: Array,
        expand: Array,
        highest: float = np.inf,
    ) -> None:
        sfreq = blocks[0].subbands.sfreq
        size = min(round(seconds * sfreq), usual_length([one.span for one in blocks]))
        # A lower rate is exact for the bins that it keeps, if it divides the hop.
        most = blocks[0].step_for(min(2.5 * highest, sfreq))
        step = math.gcd(most, size // 2) if size % 2 == 0 else 1
        sfreq, size = sfreq / step, size // step
        taper = (step * hann(size, sym=False)).astype(np.float32)
        hop = max(size // 2, 1)
        blocks = [one for one in blocks if len(one.span) // step >= size]
        ends = np.cumsum([(len(one.span) // step - size) // hop + 1 for one in blocks])
        self.freqs = rfftfreq(size, 1 / sfreq)
        shape = len(blocks[0].spectrum), ends[-1], len(self.freqs)
        self.coefficients = np.empty(shape, np.complex64)
        for block, own in zip(
            blocks, np.split(self.coefficients, ends[:-1], axis=1), strict=True
        ):
            data = limit_glitches(block.fast_samples(1.0, step), sfreq)
            for rows in row_groups(data):
                windows = sliding_window_view(data[rows], size, 1)[:, ::hop]
                own[rows] = rfft(windows * taper)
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
            white = whitener @ self.parts(np.array([one]))
            top, powers, directions = _principal(white, edge)
            heights.append(top / edge)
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


def _principal(parts: Array, edge: float) -> tuple[float, Array, Array]:
    """Decompose ``parts @ parts.T``, by way of the shorter axis.

    Return the largest eigenvalue, then those above an edge, and their directions.
    """
    is_wide = len(parts) <= parts.shape[1]
    gram = parts @ parts.T if is_wide else parts.T @ parts
    top = float(np.linalg.eigvalsh(gram).max(initial=0))
    if top <= edge:  # as in most bins
        return top, np.zeros(0), np.zeros((len(parts), 0))
    powers, vectors = eigh(gram, subset_by_value=(edge, np.inf))
    return top, powers, vectors if is_wide else parts @ vectors / np.sqrt(powers)
