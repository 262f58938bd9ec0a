"""The step "line": mains hum, brought down to the level of the frequencies beside it.

In narrow steps around each line, the covariance is compared with that of the flanks.
Only the directions that stand out are turned down, and only there.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq
from scipy.signal.windows import hann

from .._typing import Array
from ..filters.spectra import Block
from ..filters.subbands import smooth_step
from ..recording.spans import usual_length

MAINS = (50.0, 60.0)  # Hz
SHORTEST_WINDOW = 0.25  # s; less cannot tell 50 from 60 Hz
_WINDOW = 4.0  # s, for steps of 0.25 Hz
_WANDER = 0.01  # of the mains frequency: how far it may be off
_ZONE, FLANK = 1.0, 3.0  # Hz from a line: where it is filtered, and the flanks' end
_CLEAR = 2.0  # a line's height over the largest that chance gives
_ALIASES = 5  # amplifiers stop higher harmonics before they fold
_ALIAS_SIZE = 0.1  # of the fundamental's height, at most, after the amplifier's filter
_SHARP = 0.3  # of an alias's height, at most, at the ends of its zone
_RHYTHMS_END = 30.0  # Hz; an alias below could be a rhythm of the brain, and stays


@dataclass(frozen=True)
class Line:
    """The filter of one harmonic.

    Attributes
    ----------
    freq : float
        Where it is seen, in Hz.
    knots : ndarray, shape (n,)
        Evenly spaced frequencies around it.
    patterns, filters : list of ndarray, shapes (p, m) and (m, p)
        The hum at each knot is ``patterns @ filters @ data``.
    """

    freq: float
    knots: Array
    patterns: list[Array]
    filters: list[Array]


def estimate_hum(block: Block, lines: list[Line]) -> Array:
    """Return the spectrum of the hum, with a smooth cross-over between knots."""
    hum, freqs = np.zeros_like(block.spectrum), block.freqs
    for line in lines:
        step = line.knots[1] - line.knots[0]
        for knot, patterns, filters in zip(
            line.knots, line.patterns, line.filters, strict=True
        ):
            near = slice(*np.searchsorted(freqs, [knot - step, knot + step]))
            share = 1 - smooth_step(np.abs(freqs[near] - knot), 0, step)
            hum[:, near] += patterns @ (filters @ block.spectrum[:, near] * share)
    return hum


def window_coefficients(blocks: list[Block], seconds: float) -> tuple[Array, Array]:
    """Return frequencies, and the (p, n_windows, n_freqs) coefficients of Hann windows.

    The windows are shortened until they fit into half of the data.
    """
    sfreq = blocks[0].subbands.sfreq
    size = min(round(seconds * sfreq), usual_length([block.span for block in blocks]))
    taper = hann(size, sym=False).astype(np.float32)
    parts = [
        rfft(
            sliding_window_view(block.samples(), size, 1)[:, :: max(size // 2, 1)]
            * taper
        )
        for block in blocks
        if len(block.span) >= size
    ]
    return rfftfreq(size, 1 / sfreq), np.concatenate(parts, axis=1)


def fit_lines(
    blocks: list[Block], reduce: Array, expand: Array, mains: tuple[float, ...]
) -> list[Line]:
    """Find the harmonics of these mains frequencies that the data have."""
    freqs, coefficients = window_coefficients(blocks, _WINDOW)
    sfreq, step = blocks[0].subbands.sfreq, freqs[1]
    count = coefficients.shape[1]
    # Bins, on each side. The main lobe of a short window is wider than the zone.
    zone = max(round(_ZONE / step), 2)
    flank = zone + max(round((FLANK - _ZONE) / step), 2)

    def parts(bins: Array) -> Array:
        some = coefficients[..., bins[(bins > 1) & (bins < len(freqs))]]
        flat = np.ascontiguousarray(some).view(np.float32).reshape(len(some), -1)
        return reduce @ flat / np.sqrt(max(flat.shape[1], 1))

    def fit(freq: float, wander: float, is_alias: bool) -> tuple[Line, float] | None:
        """Return the filter of the strongest line near a frequency, and its height."""
        centre = round(freq / step)
        sides = np.arange(zone + 1, flank + 1)
        flanks = parts(np.r_[centre - sides, centre + sides])
        if not flanks.any():
            return None
        values, vectors = np.linalg.eigh(flanks @ flanks.T)
        ratio = len(reduce) / flanks.shape[1]
        roots = np.sqrt(np.abs(values) + (1e-3 + ratio**2) * values.mean())
        # The Marchenko-Pastur edge, widened for the error in the flanks' covariance.
        edge = (1 + np.sqrt(len(reduce) / (2 * count)) + np.sqrt(ratio)) ** 2
        bins = centre + np.arange(-zone, zone + 1)
        patterns, filters, heights = [], [], []
        for one in bins:
            white = (vectors / roots).T @ parts(np.array([one]))
            powers, directions = np.linalg.eigh(white @ white.T)
            heights.append(powers[-1] / edge)
            directions, powers = directions[:, powers > edge], powers[powers > edge]
            gains = 1 - np.sqrt(1 / powers)  # leaves the flanks' power, and no notch
            patterns.append(
                (expand @ (vectors * roots) @ directions * gains).astype(np.float32)
            )
            filters.append(
                ((vectors / roots @ directions).T @ reduce).astype(np.float32)
            )
        inside = np.abs(bins * step - freq) <= max(wander, step)
        peak = np.argmax(np.array(heights) * inside)
        if heights[peak] < _CLEAR:
            return None
        # Where no mains is expected, a broad peak is the brain's gamma band.
        if is_alias and max(heights[0], heights[-1], 1) > _SHARP * heights[peak]:
            return None
        # A line is near its nominal frequency more exactly than a wide bin can say.
        seen = bins[peak] * step if abs(bins[peak] * step - freq) > step else freq
        return Line(float(seen), bins * step, patterns, filters), heights[peak]

    lines: list[Line] = []

    def add(freq: float, wander: float, most: float = np.inf) -> float:
        """Add a line that is not filtered yet, and return its height.

        An alias is sought only at its exact frequency, with no ``wander``.
        """
        is_new = all(abs(freq - line.freq) > (2 * zone + 1) * step for line in lines)
        found = fit(freq, wander, not wander) if is_new else None
        if found is None or found[1] > most:
            return 0.0
        lines.append(found[0])
        return found[1]

    nyquist = sfreq / 2
    heights = [add(f, _WANDER * f) if f <= nyquist else 0.0 for f in mains]
    # Harmonics without their fundamental count, since a notch filter leaves them so.
    for freq, height in zip(mains, heights, strict=True):
        if height or not any(heights):
            for order in range(2, int(nyquist / freq) + 1):
                add(order * freq, _ZONE)
    for freq, height in zip(mains, heights, strict=True):
        # An alias needs its stronger fundamental, or a mains frequency that is known.
        most = np.inf if freq > nyquist and len(mains) == 1 else _ALIAS_SIZE * height
        for order in range(int(nyquist / freq) + 1, _ALIASES + 1):
            alias = abs(order * freq - sfreq * round(order * freq / sfreq))
            if most and alias > _RHYTHMS_END:
                add(alias, 0, most)
    return sorted(lines, key=lambda line: line.freq)
