"""The bands of multi-band ICA: which frequencies each owns, and their cospectra."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from ...filters.band_filter import BandFilter
from ...recording import Cospectra, Recording, working_cospectra
from ...recording.bands import equal_bands, frequency_range
from ...recording.fourier import Windows
from ...recording.limits import check_size

# Delta, theta, alpha, beta and two gamma bands. An edge halves a rhythm that lies on
# it, so they fall between the whole numbers at which stimuli and the mains run.
_EDGES = np.array([0.0, 3.5, 7.5, 12.5, 29.5, 54.5])
_LINE_HALF_WIDTH = 3.0  # Hz
_N_PIECES = 50  # the rough number of narrow bands in a spectrum


@dataclass(frozen=True)
class FilterBank:
    """Bands that may overlap. Each frequency goes to the narrowest band that has it.

    Attributes
    ----------
    bands : ndarray, shape (n_bands, 2)
        The limits in Hz, in the user's order, with any line bands last.
    n_lines : int
        How many are line bands.
    """

    bands: Array
    n_lines: int = 0

    @classmethod
    def choose(
        cls, bands: ArrayLike | None, line_freq: float | None, recording: Recording
    ) -> "FilterBank":
        """Check the user's bands or make the default ones, and add line bands."""
        nyquist = recording.sfreq / 2
        limits = _default(recording) if bands is None else _check(bands, nyquist)
        lines = _line_bands(line_freq, limits.max(), nyquist)
        bank = cls(np.vstack([limits, lines]), len(lines))
        check_size(recording.info["nchan"], len(bank.bands))
        for index in np.setdiff1d(np.arange(len(bank.bands)), bank.owners(bank.cuts)):
            raise ValueError(
                f"The band {bank.name(index)} is repeated, or is all covered by "
                "narrower bands. Leave it out."
            )
        return bank

    @property
    def cuts(self) -> Array:
        """The frequencies, from 0 Hz on, at which the owner may change."""
        return np.unique(np.r_[0, self.bands.ravel()])

    def name(self, index: int) -> str:
        """Name a band in a message."""
        return "{:g}-{:g} Hz".format(*self.bands[index])

    def owners(self, freqs: Array) -> Array:
        """Return the band that owns each frequency, or -1."""
        low, high = self.bands.T
        inside = (low <= freqs[:, None]) & (freqs[:, None] < high)
        narrowest = np.where(inside, high - low, np.inf).argmin(1)
        return np.where(inside.any(1), narrowest, -1)

    def spread(self, filters: Array, band_indices: Array, freqs: Array) -> Array:
        """Zero each of the (q, r) filters outside its own band: (n_freqs, q, r)."""
        return filters * (self.owners(freqs)[:, None] == band_indices)[:, :, None]

    def band_filter(self, filters: Array, band_indices: Array) -> BandFilter:
        """Make the filter whose outputs each pass their own band alone."""
        return BandFilter(self.cuts[1:], self.spread(filters, band_indices, self.cuts))

    def cospectra(self, recording: Recording) -> Cospectra:
        """Compute cospectra in narrow bands, none of which straddles a cut."""
        top = max(_passband(recording)[1], self.cuts[-1])
        cuts = np.unique(np.r_[self.cuts, top])
        limits = np.vstack(
            [
                equal_bands(low, high, max(round((high - low) * _N_PIECES / top), 1))
                for low, high in zip(cuts[:-1], cuts[1:], strict=True)
            ]
        )
        pieces = [(span, span) for span in recording.spans]
        windows = Windows.choose(
            "welch", pieces, np.diff(limits).min(), recording.sfreq
        )
        resolved = windows.count(pieces, limits) > 0
        if not resolved.any():
            raise ValueError(
                f"Too little data for a filter bank ({recording.describe()}). Use "
                "longer spans or epochs."
            )
        return working_cospectra(recording, bands=limits[resolved], n_dims=0)


def _passband(recording: Recording) -> tuple[float, float]:
    return frequency_range(recording.info, recording.sfreq, None, None)


def _default(recording: Recording) -> Array:
    """Keep the classical bands of the passband; merge one that is cut short."""
    low, high = _passband(recording)
    inner = _EDGES[(_EDGES > 1.25 * low) & (_EDGES < high / 1.25)]
    edges = np.r_[_EDGES[_EDGES <= low].max(), inner, high]
    return np.column_stack([edges[:-1], edges[1:]])


def _check(bands: ArrayLike, nyquist: float) -> Array:
    try:
        limits = np.array(bands, float)
    except (TypeError, ValueError):
        limits = np.zeros(0)
    if limits.ndim == 1:
        limits = np.stack([limits[:-1], limits[1:]], 1)
    if limits.shape[1:] != (2,) or not limits.size or not (np.diff(limits) > 0).all():
        raise ValueError(
            "bands must be (low, high) pairs in Hz, such as [(30, 95), (47, 53)], "
            f"increasing edges, or None, got {bands!r}."
        )
    if limits.min() < 0 or limits.max() > nyquist:
        raise ValueError(
            f"bands reach from {limits.min():g} to {limits.max():g} Hz, beyond 0 to "
            f"{nyquist:g} Hz (Nyquist). Change them, or leave bands=None."
        )
    return limits


def _line_bands(line_freq: float | None, top: float, nyquist: float) -> Array:
    """Surround the line, and those of its harmonics that lie below ``top``."""
    if line_freq is None:
        return np.zeros((0, 2))
    if not (
        isinstance(line_freq, Real) and 2 * _LINE_HALF_WIDTH < line_freq <= nyquist
    ):
        raise ValueError(
            f"line_freq must be None or between {2 * _LINE_HALF_WIDTH:g} and "
            f"{nyquist:g} Hz (Nyquist), got {line_freq!r}."
        )
    centres = line_freq * np.arange(1, max(top // line_freq, 1) + 1)
    return np.minimum(centres[:, None] + np.r_[-1, 1] * _LINE_HALF_WIDTH, nyquist)
