"""The latest samples as a block, with a predicted future in place of the real one."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.linalg import toeplitz

from ..._typing import Array
from ...filters.spectra import Block
from ...filters.subbands import Subbands, smooth_step
from ...recording.spans import Span
from ..scene import Scene
from ._frame import OneFrame

_PAST = 1.5  # s before the samples that are put out, at least
_FADE = 0.4  # s of that over which the block rises from zero
_FUTURE = 0.3  # s that are predicted, at least
_MEMORY = 0.5  # s from which they are
_PARTS = 8  # of the window, whose means give its baseline
_FLOOR = 1e-6  # of the highest spectral density: the least that is expected anywhere


class Window:
    """The layout of a block whose last real sample is the latest one.

    Parameters
    ----------
    scene : Scene
        It gives the rate, and the spectrum from which the future is predicted.
    delay, count : int
        The samples that are put out begin ``delay`` before the end, and are ``count``.
    context : float | None
        The seconds before them that a user's step needs in full. Without such a step,
        one frame of each band is enough.
    lines : list of tuple
        Each holds a frequency in Hz and the (p, p) spatial filter of its hum.

    Attributes
    ----------
    size : int
        The number of real samples.
    own : slice
        Those that are put out.
    """

    def __init__(
        self,
        scene: Scene,
        delay: int,
        count: int,
        context: float | None,
        lines: Sequence[tuple[float, Array]],
    ) -> None:
        sfreq, self.subbands = scene.sfreq, Subbands(scene.sfreq)
        hop = self.subbands.hop
        # A frame is centred on the samples that are put out.
        before = max(_PAST, _FADE + (context or 0)) * sfreq
        start = hop * int(np.ceil(before / hop)) - count // 3
        self.size, self.own = start + delay, slice(start, start + count)
        hops = int(np.ceil((self.size + _FUTURE * sfreq) / hop))
        self._n_times = hop * next_fast_len(hops, real=True)
        if context is None:
            self.subbands = OneFrame(sfreq, self._n_times, start + count // 3)
        fade = smooth_step(np.arange(self.size), 0, _FADE * sfreq)
        self._fade = fade.astype(np.float32)
        self._predictor = _predictor(scene, self._n_times - self.size)
        self._lines = np.array([matrix for _, matrix in lines], np.float32)
        self._fit, self._waves = _sinusoids([f for f, _ in lines], self.size, sfreq)
        parts = np.arange(self.size) * _PARTS // self.size == np.arange(_PARTS)[:, None]
        self._means = (parts / parts.sum(1, keepdims=True)).T

    def centre(self, samples: Array, scales: Array) -> Array:
        """Take the baseline from (p, size) samples, whose usual sizes are given."""
        # A blink is a pulse on the baseline, so parts that stand out count less. All
        # channels share the weights, which keeps maps and references as they are.
        means = samples @ self._means
        away = (means - _median(means)[:, None]) / scales[:, None]
        distances = np.square(away).sum(0)
        weights = (1 + distances / (_median(distances) or 1)) ** -2
        return (samples - (means @ weights / weights.sum())[:, None]).astype(np.float32)

    def hum(self, centred: Array) -> Array:
        """Return the lines in (p, size) samples: sinusoids with slow envelopes."""
        if not len(self._lines):
            return np.zeros_like(centred)
        amplitudes = (centred @ self._fit).reshape(len(centred), len(self._lines), -1)
        filtered = (self._lines @ amplitudes.swapaxes(0, 1)).swapaxes(0, 1)
        return filtered.reshape(len(centred), -1) @ self._waves

    def block(self, centred: Array, stop: int) -> Block:
        """Transform (p, size) samples that end before sample ``stop`` of the stream."""
        padded = np.empty((len(centred), self._n_times), np.float32)
        np.multiply(centred, self._fade, out=padded[:, : self.size])
        padded[:, self.size :] = centred[:, -len(self._predictor) :] @ self._predictor
        first = stop - self.size
        span = Span(first + self.own.start, first + self.own.stop)
        spectrum = rfft(padded, norm="ortho", overwrite_x=True)
        return Block(span, first, spectrum, self.subbands)


def _median(parts: Array) -> Array:
    """Take the median over the last axis of `_PARTS`, without NumPy's overhead."""
    ordered = np.sort(parts)
    return (ordered[..., _PARTS // 2 - 1] + ordered[..., _PARTS // 2]) / 2


def _predictor(scene: Scene, count: int) -> Array:
    """Return the (n_past, count) Wiener predictor of the background, fading to zero.

    A mirror or zeros would put a kink at the latest sample, which spreads the strong
    slow waves over the weak fast bands, where they would count as bursts.
    """
    sfreq, memory = scene.sfreq, round(_MEMORY * scene.sfreq)
    freqs = rfftfreq(16 * memory, 1 / sfreq)
    density = 1 / (1 + freqs**2)
    if backgrounds := scene.backgrounds:
        centres = [(band.low + band.high) / 2 for band in backgrounds]
        levels = [
            np.sum((one.colourer / scene.scales) ** 2) / (band.high - band.low)
            for band, one in backgrounds.items()
        ]
        # What is left after the fall that all EEG has varies slowly between bands.
        excess = np.log(levels * (1 + np.square(centres)))
        density *= np.exp(np.interp(freqs, centres, excess - excess.max()))
        density[freqs > list(backgrounds)[-1].fall[1]] = 0
    lags = irfft(density + _FLOOR * density.max())
    across = lags[np.arange(memory, 0, -1)[:, None] + np.arange(count)]
    weights = np.linalg.solve(toeplitz(lags[:memory]), across)
    fade = 1 - smooth_step(np.arange(count), count / 3, count)
    return (weights * fade).astype(np.float32)


def _sinusoids(freqs: list[float], size: int, sfreq: float) -> tuple[Array, Array]:
    """Return the (size, n) least-squares fit of n waves, and the (n, size) waves.

    Each frequency has a cosine and a sine under quadratic envelopes, which follow the
    mains as it wanders.
    """
    envelopes = legvander(np.linspace(-1, 1, size), 2).T
    phases = 2 * np.pi / sfreq * np.multiply.outer(freqs, np.arange(size))
    carriers = np.stack([np.cos(phases), np.sin(phases)], 1)
    waves = (carriers[:, :, None] * envelopes).reshape(-1, size)
    # The taper keeps slow waves out of the fit, and leans to the latest samples.
    taper = np.sin(np.pi * ((np.arange(size) + 0.5) / size) ** 2) ** 0.5
    fit = np.linalg.pinv(waves * taper, 1e-3) * taper[:, None] if freqs else waves.T
    return fit.astype(np.float32), waves.astype(np.float32)
