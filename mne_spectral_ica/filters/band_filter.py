"""One spatial filter per frequency band, applied as one zero-phase filter.

The bands' gains cross over along a Gaussian's integral, so they sum to one at every
frequency and the impulse response is a Gaussian-windowed sinc. Both fall below 1e-11
within seven standard deviations: only neighbouring bands overlap, and a sample's
result depends on a finite stretch of data.

The cosine transform mirrors the data at their ends. That suits broadband activity,
but it breaks the phase of a sinusoid and spreads it over all bands. So, near the ends,
known spectral lines are fitted as sinusoids and bypass the transform.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.fft import dct, idct
from scipy.special import ndtr

from .._typing import Array

_REACH = 7.0  # standard deviations
_WIDEST = 0.25  # Hz; the largest standard deviation of a cross-over
_END = 2.0  # s; lines are fitted over this much of each end


@dataclass(frozen=True)
class LineBands:
    """Narrow bands around spectral lines, which have spatial filters of their own.

    Attributes
    ----------
    freqs, half_widths : ndarray, shape (n_lines,)
        In Hz. Lines above the data's Nyquist frequency are skipped.
    matrices : ndarray, shape (n_filters, q, p)
        The distinct spatial filters.
    indices : ndarray of int, shape (n_lines,)
        Which of them each line uses.
    """

    freqs: Array
    half_widths: Array
    matrices: Array
    indices: Array

    def below(self, highest: float) -> "LineBands":
        """Keep the lines up to a frequency in Hz."""
        kept = self.freqs <= highest
        return LineBands(
            self.freqs[kept], self.half_widths[kept], self.matrices, self.indices[kept]
        )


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
    lines : LineBands | None
        Narrow bands whose filters take the place of ``matrices``.
    """

    edges: Array
    matrices: Array
    lines: LineBands | None = None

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
        lines = self.lines
        if lines is not None:
            lines = replace(lines, matrices=lines.matrices[:, rows])
        return BandFilter(self.edges, self.matrices[:, rows], lines)

    def band_of(self, freqs: Array) -> Array:
        """Return the index of the band that holds each frequency."""
        return np.searchsorted(self.edges, freqs, "right")

    def _deviations(self) -> Array:
        """Return the standard deviation of each edge's cross-over, in Hz."""
        widths = np.diff(self.edges, prepend=0, append=np.inf)
        return np.minimum(np.minimum(widths[:-1], widths[1:]) / 8, _WIDEST)

    def context(self, sfreq: float) -> int:
        """Return how many samples on each side bear on one output sample."""
        reach = _REACH / (2 * np.pi * self._deviations().min(initial=np.inf))
        if self.lines is not None:
            reach += _REACH / (2 * np.pi * _WIDEST) + _END
        return int(np.ceil(reach * sfreq))

    def __call__(self, data: Array, sfreq: float) -> Array:
        """Filter continuous data of shape (..., p, n_times) to (..., q, n_times)."""
        lines = self.lines and self.lines.below(sfreq / 2 + _WIDEST)
        if lines is None or not len(lines.freqs):
            return self._filter_mirrored(data, sfreq, None)
        rest, bypassed = data.copy(), []
        for times, taper in _ends(data.shape[-1], sfreq):
            amplitudes, waves = _fit_sinusoids(data[..., times], sfreq, lines.freqs)
            waves = waves * taper
            rest[..., times] -= amplitudes @ waves
            parts = np.split(amplitudes, len(lines.freqs), axis=-1)
            filtered = [
                lines.matrices[index] @ part
                for index, part in zip(lines.indices, parts, strict=True)
            ]
            bypassed.append((times, np.concatenate(filtered, axis=-1) @ waves))
        sources = self._filter_mirrored(rest, sfreq, lines)
        for times, sinusoids in bypassed:
            sources[..., times] += sinusoids
        return sources

    def _filter_mirrored(
        self, data: Array, sfreq: float, lines: LineBands | None
    ) -> Array:
        if not (self.edges < sfreq / 2).any() and lines is None:
            return self.matrices[0] @ data
        spectrum = dct(data, norm="ortho")
        freqs = np.arange(data.shape[-1]) * sfreq / (2 * data.shape[-1])
        out = self._filter_bins(spectrum, freqs, sfreq, lines)
        return idct(out, norm="ortho", overwrite_x=True)

    def of_spectrum(self, spectrum: Array, freqs: Array, sfreq: float) -> Array:
        """Filter the (p, n_freqs) spectrum of data whose ends fade to zero."""
        lines = self.lines and self.lines.below(sfreq / 2 + _WIDEST)
        parts = np.ascontiguousarray(spectrum).view(spectrum.real.dtype)
        return self._filter_bins(parts, np.repeat(freqs, 2), sfreq, lines).view(complex)

    def _filter_bins(
        self, spectrum: Array, freqs: Array, sfreq: float, lines: LineBands | None
    ) -> Array:
        """Filter real coefficients at these increasing frequencies."""
        edges = self.edges[self.edges < sfreq / 2]
        out = np.empty((*spectrum.shape[:-2], self.matrices.shape[1], len(freqs)))
        cuts = np.r_[0, np.searchsorted(freqs, edges), len(freqs)]
        for matrix, low, high in zip(self.matrices, cuts[:-1], cuts[1:], strict=False):
            out[..., low:high] = matrix @ spectrum[..., low:high]

        def around(freq: float, reach: float) -> slice:
            return slice(*np.searchsorted(freqs, [freq - reach, freq + reach]))

        # Turn each sharp step between bands into its smooth cross-over.
        for band, (edge, width) in enumerate(
            zip(edges, self._deviations(), strict=False)
        ):
            near = around(edge, _REACH * width)
            above = ndtr((freqs[near] - edge) / width)
            above -= ndtr((freqs[near] - (sfreq - edge)) / width)  # its alias
            step = self.matrices[band + 1] - self.matrices[band]
            out[..., near] += (step @ spectrum[..., near]) * (
                above - (freqs[near] >= edge)
            )
        if lines is not None:  # fade to each line's own filter, and back
            for freq, half, index in zip(
                lines.freqs, lines.half_widths, lines.indices, strict=True
            ):
                near = around(freq, half + _REACH * _WIDEST)
                offsets = freqs[near] - np.array([[freq], [sfreq - freq]])  # and alias
                inside = ndtr((offsets + half) / _WIDEST)
                inside -= ndtr((offsets - half) / _WIDEST)
                own = lines.matrices[index] @ spectrum[..., near]
                out[..., near] += (own - out[..., near]) * (1 - (1 - inside).prod(0))
        return out


def _ends(n_times: int, sfreq: float) -> list[tuple[slice, Array]]:
    """Return the stretches in which lines are fitted, each with its taper.

    A taper is one at the end of the data, and falls slowly enough for a tapered
    sinusoid to stay within its line band.
    """
    length = round(_END * sfreq)
    if n_times <= length:
        return [(slice(None), np.ones(n_times))]
    taper = np.cos(np.linspace(0, np.pi / 2, length)) ** 2
    return [(slice(length), taper), (slice(-length, None), taper[::-1])]


def _fit_sinusoids(data: Array, sfreq: float, freqs: Array) -> tuple[Array, Array]:
    """Regress (..., p, n_times) data on sinusoids with polynomial envelopes.

    The envelopes follow changes of amplitude and frequency. Returns the amplitudes,
    shape (..., p, n_waves), and the waves, shape (n_waves, n_times), line by line.
    """
    n_times = data.shape[-1]
    duration, axis = n_times / sfreq, np.linspace(-1, 1, n_times)
    envelopes = legvander(axis, (duration > 0.25) + (duration > 1)).T
    phases = 2 * np.pi * freqs[:, None, None, None] * np.arange(n_times) / sfreq
    waves = np.concatenate([np.cos(phases), np.sin(phases)], axis=1) * envelopes
    waves = waves.reshape(-1, n_times)
    # Offsets and slow waves are far larger than the lines, so regress them out too.
    degree = min(int(duration * freqs.min() / 2), 3)
    trends = np.linalg.qr(legvander(axis, degree))[0]
    detrended = waves - (waves @ trends) @ trends.T
    # The ridge matters only if the data are too short to tell the waves apart.
    gram = detrended @ detrended.T + 1e-4 * n_times * np.eye(len(waves))
    return data @ np.linalg.solve(gram, detrended).T, waves
