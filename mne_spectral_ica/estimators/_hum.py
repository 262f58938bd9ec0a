"""Give mains hum narrow bands of its own in a band filter.

A fit's bands are several hertz wide and end at 125 Hz, and a component that is mostly
hum also picks up some brain activity. Removing it should take the hum at every
harmonic, and nothing between them.

This decides only how a component is shaped in frequency. Which lines a Cleaner removes
is decided in ``artifacts.lines``, before its ICA is fitted.
"""

from dataclasses import dataclass

import numpy as np
from mne.utils import logger
from scipy.fft import rfftfreq

from .._typing import Array
from ..filters.band_filter import BandFilter, LineBands
from ..recording import Recording
from ..recording.fourier import Windows, fourier_coefficients, window_batches
from ..recording.mains import ALIASED_ORDERS, MAINS, RHYTHMS_END, fold

_WANDER = 0.05  # Hz; how far the mains strays, which grows with the harmonic's order
_HIGHEST = 10_000.0  # Hz; cleaned data may have a higher sampling rate than the fit's
# Below one half, so that any component that a user would call hum is confined.
_HUM_SHARE = 0.4
_SHARP = 4.0  # a line's height over its flanks
_PIECE, _N_PIECES = 20.0, 15  # s; five minutes show whether there is hum


@dataclass(frozen=True)
class _Spectra:
    """Power spectra of shape (n_signals, n_freqs), in bins of 0.25 Hz or more."""

    freqs: Array
    powers: Array

    def peak(self, freq: float, order: int) -> Array:
        """Return each signal's power above the flanks of a sharp peak, or zeros."""
        offsets = self.freqs - freq
        half = max(0.7 + _WANDER * order, 2 * self.freqs[1])
        inside, peak = np.abs(offsets) <= half, np.zeros(self.powers.shape)
        flanks = [np.abs(offsets - side * half) < half for side in (-2, 2)]
        floors = [np.median(self.powers[:, one], 1) for one in flanks if one.any()]
        if floors and inside.any():
            floor = np.max(floors, 0)[:, None]
            sharp = self.powers[:, inside].max(1, keepdims=True) > _SHARP * floor
            peak[:, inside] = sharp * np.maximum(self.powers[:, inside] - floor, 0)
        return peak


@dataclass(frozen=True)
class _Line:
    """A harmonic of the mains, or its alias."""

    freq: float
    order: int
    aliased: bool = False


def add_line_bands(
    bank: BandFilter,
    patterns: Array,
    filters: Array,
    fitted: tuple[float, float],
    recording: Recording,
) -> BandFilter:
    """Confine the components that are largely hum to the mains' harmonics.

    ``bank``, the (p, q) ``patterns`` and the fixed (q, p) ``filters`` are in physical
    units, and were fitted to the range ``fitted``, in Hz. Without hum in the data,
    ``bank`` is returned as it is.
    """
    # The steps between a band filter's gains can look like peaks, so lines are sought
    # in the fixed filters' outputs and in the channels.
    unshaped, sources = _measure_spectra(filters, bank, recording)
    in_range = (fitted[0] <= sources.freqs) & (sources.freqs <= fitted[1])
    lines = _list_lines(unshaped, recording)

    # A hum component has much of its power in the lines.
    peaks = np.zeros(sources.powers.shape)
    for line in lines:
        if RHYTHMS_END < line.freq <= fitted[1]:
            peaks = np.maximum(peaks, sources.peak(line.freq, line.order))
    hum_powers = peaks @ in_range
    is_hum = hum_powers > _HUM_SHARE * (sources.powers @ in_range)

    def is_needed(line: _Line) -> bool:
        if is_hum.any() and not line.aliased:
            return True
        if line.freq > 2 * unshaped.freqs[-1]:
            return False
        shows = unshaped.peak(line.freq, line.order).sum(1) > 0
        if line.freq < RHYTHMS_END:
            shows = shows[: len(is_hum)] & is_hum
        return bool(shows.any())

    kept: list[_Line] = []
    for line in filter(is_needed, lines):
        if all(abs(line.freq - other.freq) > 0.5 for other in kept):
            kept.append(line)
    if not kept:
        return bank
    if is_hum.any():
        logger.info(f"    Components {np.flatnonzero(is_hum).tolist()} hold mains hum")

    # Within the fitted range, a line keeps the filter of the band that it lies in.
    # Above it, the hum components take what their patterns can, and the rest nothing.
    freqs = np.array([line.freq for line in kept])
    above = _project_on_hum(patterns, hum_powers * is_hum, recording)
    choices = np.where(freqs > fitted[1], len(bank.matrices), bank.band_of(freqs))
    used, indices = np.unique(choices, return_inverse=True)
    half_widths = np.array([min(1 + _WANDER * line.order, 10) for line in kept])
    matrices = np.concatenate([bank.matrices, above[None]])[used]
    return BandFilter(
        bank.edges,
        bank.matrices * ~is_hum[:, None],
        LineBands(freqs, half_widths, matrices, indices),
    )


def _measure_spectra(
    filters: Array, bank: BandFilter, recording: Recording
) -> tuple[_Spectra, _Spectra]:
    """Return the spectra of fixed filters and the channels, and of a band filter."""
    pieces = [
        (span, piece)
        for span in recording.spans
        for piece in span.split(int(len(span) / (_PIECE * recording.sfreq)))
    ]
    step = int(recording.n_samples / (_N_PIECES * _PIECE * recording.sfreq))
    pieces = pieces[:: max(step, 1)]
    windows = Windows.choose("welch", pieces, 1.5, recording.sfreq)
    freqs = rfftfreq(windows.length, 1 / recording.sfreq)
    cuts = np.r_[0, np.searchsorted(freqs, bank.edges), len(freqs)]
    scale = recording.space.scale[:, None]
    unshaped = np.zeros((len(filters) + len(scale), len(freqs)))
    sources = np.zeros((bank.matrices.shape[1], len(freqs)))
    for batch in window_batches(recording, pieces, windows):
        fourier = fourier_coefficients(batch, windows)
        # Real and imaginary parts, shape (channel, frequency, 2 * window).
        parts = np.ascontiguousarray(fourier.swapaxes(1, 2)).view(float)
        unshaped[: len(filters)] += _output_powers(filters, parts)
        unshaped[len(filters) :] += np.einsum("pfw,pfw->pf", parts, parts) / scale**2
        for matrix, low, high in zip(bank.matrices, cuts[:-1], cuts[1:], strict=True):
            sources[:, low:high] += _output_powers(matrix, parts[:, low:high])
    return _Spectra(freqs, unshaped), _Spectra(freqs, sources)


def _output_powers(filters: Array, parts: Array) -> Array:
    outputs = filters @ parts.reshape(len(parts), -1)
    outputs = outputs.reshape(len(filters), *parts.shape[1:])
    return np.einsum("qfw,qfw->qf", outputs, outputs)


def _list_lines(spectra: _Spectra, recording: Recording) -> list[_Line]:
    """List the harmonics, then the aliases, of each mains that shows in the data."""
    sfreq, stated, lines = recording.sfreq, recording.info["line_freq"], []
    for nominal in sorted({*MAINS, stated or MAINS[0]}):
        # The first harmonic that shows gives the frequency: the mains may be notched.
        for order in range(1, max(int(sfreq / 2 / nominal), 1) + 1):
            if order * nominal % 300 == 0:
                continue  # a harmonic of both 50 and 60 Hz
            shift = sfreq * round(order * nominal / sfreq - 1e-9)
            freq = abs(order * nominal - shift)
            peak = spectra.peak(freq, order).sum(0)
            if peak.any() and freq > RHYTHMS_END:
                centre = np.average(spectra.freqs, weights=peak**2)
                mains = abs(shift - centre) / order
                break
        else:
            continue
        orders = range(1, int(_HIGHEST / mains) + 1)
        lines += [_Line(order * mains, order) for order in orders]
        for order in orders[int(sfreq / 2 / mains) : ALIASED_ORDERS]:
            alias = fold(order * mains, sfreq)
            lines += [_Line(alias, order, aliased=True)] * bool(alias > 4)
    return sorted(lines, key=lambda line: line.aliased)


def _project_on_hum(patterns: Array, hum_powers: Array, recording: Recording) -> Array:
    """Return the (q, p) least-squares filter of the hum patterns alone.

    A pattern that nearly repeats stronger ones is left out: it would add little, and
    the components would then be large and cancel each other.
    """
    space = recording.space
    scaled = patterns / space.scale[:, None]
    norms = np.linalg.norm(scaled, axis=0)
    chosen: list[int] = []
    for index in np.argsort(-hum_powers * norms**2)[: np.count_nonzero(hum_powers)]:
        trial = [*chosen, index]
        if np.linalg.cond(scaled[:, trial] / norms[trial]) < 4:
            chosen = trial
    filters = np.zeros(patterns.T.shape)
    if chosen:
        filters[chosen] = np.linalg.pinv(scaled[:, chosen]) / space.scale
    return filters @ space.expand @ space.reduce
