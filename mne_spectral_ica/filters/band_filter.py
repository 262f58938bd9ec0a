"""One spatial filter per frequency band, applied as one zero-phase filter.

The bands' gains cross over along a Gaussian's integral, so they sum to one at every
frequency and the impulse response is a Gaussian-windowed sinc. Both fall below 1e-11
within seven deviations: only neighbouring bands overlap, and a sample's result
depends on a finite stretch of data. The cosine transform mirrors the data at its ends.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct
from scipy.special import ndtr

from .._typing import Array

_REACH = 7.0  # deviations
_WIDEST = 0.25  # Hz; the largest deviation of a cross-over


@dataclass(frozen=True)
class BandFilter:
    """A filter from p channels to q sources that changes with frequency.

    Attributes
    ----------
    edges : ndarray, shape (n - 1,)
        The positive, increasing frequencies between bands, in Hz. The first band
        runs from 0 Hz and the last to any Nyquist frequency.
    matrices : ndarray, shape (n, q, p)
        Each band's spatial filter.
    """

    edges: Array
    matrices: Array

    @classmethod
    def fixed(cls, matrix: Array) -> "BandFilter":
        """Use one spatial filter at all frequencies."""
        return cls(np.zeros(0), matrix[None])

    @classmethod
    def nearest(cls, bands: Array, matrices: Array) -> "BandFilter":
        """Give each frequency the filter of the nearest of these (n, 2) bands."""
        return cls((bands[:-1, 1] + bands[1:, 0]) / 2, matrices)

    def rows(self, rows: Array) -> "BandFilter":
        """Keep some of the sources."""
        return BandFilter(self.edges, self.matrices[:, rows])

    def _deviations(self) -> Array:
        widths = np.diff(self.edges, prepend=0, append=np.inf)
        return np.minimum(np.minimum(widths[:-1], widths[1:]) / 8, _WIDEST)

    def context(self, sfreq: float) -> int:
        """Return how many samples on each side bear on one output sample."""
        if not len(self.edges):
            return 0
        return int(np.ceil(_REACH * sfreq / (2 * np.pi * self._deviations().min())))

    def __call__(self, data: Array, sfreq: float) -> Array:
        """Filter continuous data of shape (..., p, n_times) to (..., q, n_times)."""
        edges = self.edges[self.edges < sfreq / 2]
        if not len(edges):
            return self.matrices[0] @ data
        spectrum = dct(data, norm="ortho")
        freqs = np.arange(data.shape[-1]) * sfreq / (2 * data.shape[-1])
        out = np.empty((*data.shape[:-2], self.matrices.shape[1], len(freqs)))
        cuts = np.r_[0, np.searchsorted(freqs, edges), len(freqs)]
        for matrix, low, high in zip(self.matrices, cuts[:-1], cuts[1:], strict=False):
            out[..., low:high] = matrix @ spectrum[..., low:high]
        # Then turn each sharp step between bands into its smooth cross-over.
        for band, (edge, width) in enumerate(
            zip(edges, self._deviations(), strict=False)
        ):
            near = slice(*np.searchsorted(freqs, edge + _REACH * width * np.r_[-1, 1]))
            above = ndtr((freqs[near] - edge) / width)
            above -= ndtr((freqs[near] - (sfreq - edge)) / width)  # its alias
            change = (self.matrices[band + 1] - self.matrices[band]) @ spectrum[
                ..., near
            ]
            out[..., near] += change * (above - (freqs[near] >= edge))
        return idct(out, norm="ortho", overwrite_x=True)
