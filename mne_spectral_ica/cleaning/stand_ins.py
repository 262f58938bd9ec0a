"""Each channel as the others predict it: to notice when it fails, and to replace it."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from scipy.ndimage import binary_closing, uniform_filter1d
from scipy.signal.windows import hann

from .._typing import Array
from ..artifacts.events import ratio
from ..brain import Head
from ..recording.spans import runs

FAINT = 3e-3  # of the usual power: next to nothing
UNRELATED = 0.75  # share of a channel's power that the others cannot explain
APART = 10.0  # its unexplained power, over the usual unexplained power
_RIDGE = 0.02  # of the median eigenvalue
_BAND = (4, 20)  # Hz; above the eyes and below most muscle
_LASTING = 5  # s; briefer noise is a burst, whose repair keeps the brain's signal
_TREND = 2.0  # s; what is slower is each electrode's own


def precision(covariance: Array, kinds: Array) -> Array:
    """Invert the covariance of each group of sensors, in the directions that it has.

    With an average reference, the others would otherwise predict any channel exactly,
    noise and all.
    """
    inverse, is_meg = np.zeros(covariance.shape), np.isin(kinds, ("mag", "grad"))
    for group in (is_meg, *(kinds == kind for kind in set(kinds[~is_meg]))):
        # A constant channel holds only the rounding error of its offset.
        variances = covariance.diagonal() * group
        group = variances > 1e-20 * variances.max(initial=0)
        if (own := covariance[np.ix_(group, group)]).any():
            values, vectors = np.linalg.eigh(own)
            middle = np.median(values[values > 1e-7 * values[-1]])
            kept = vectors[:, values > 1e-3 * middle]
            values = values[values > 1e-3 * middle] + _RIDGE * middle
            inverse[np.ix_(group, group)] = kept / values @ kept.T
    return inverse


def is_electrode(head: Head, excess: Array) -> bool:
    """Say whether a topography is likelier one electrode's than the brain's."""
    logs = head.log_likelihoods(excess[None])
    return bool(logs["electrode"][0] >= logs["brain"][0])


def window_powers(parts: Array) -> Array:
    """Sum the squares of (n_windows, p, k) parts to shape (p, n_windows)."""
    return np.einsum("npk,npk->pn", parts, parts).astype(float)


@dataclass(frozen=True)
class StandIns:
    """A Gaussian model of the sound channels.

    Attributes
    ----------
    names : list of str
    inverse : ndarray, shape (p, p)
        The precision matrix, in the channels' units.
    usual : ndarray, shape (2, p)
        Each channel's 4-20 Hz power in a second, at most that of its type's median
        channel, and what is unexplained of it.
    is_averaged : ndarray of bool, shape (p,)
        The channels that sum to zero.
    """

    names: list[str]
    inverse: Array
    usual: Array
    is_averaged: Array

    @classmethod
    def of(
        cls,
        names: list[str],
        inverse: Array,
        parts: Array,
        kinds: Array,
        is_averaged: Array,
    ) -> Self:
        """Take what is usual from `second_parts` of sound data."""
        usual = np.median(_powers(parts, inverse), axis=2)
        for kind in set(kinds):  # a channel may have been loud for most of the fit
            own = usual[0, kinds == kind]
            usual[0, kinds == kind] = np.minimum(own, np.median(own))
        return cls(names, inverse, usual, is_averaged)

    def find_failures(
        self, data: Array, first: int, sfreq: float, head: Any
    ) -> list[tuple[int, int, int]]:
        """Return the row, start and stop wherever one channel fails for a while.

        ``first`` is the number of the first sample, which keeps the windows in place
        however a recording is cut. ``head`` returns the `Head`, if it is needed.
        """
        size = round(sfreq)
        skipped = -first % size if data.shape[1] >= 2 * size else 0
        parts = second_parts(data[:, skipped:], sfreq)
        if not parts.size:
            return []
        own, unexplained = _powers(parts, self.inverse)
        # A second counts against a channel only as far as the others are well in it.
        level = ratio(own, self.usual[0, :, None])
        is_faint = level < FAINT * np.minimum(np.percentile(level, 90, axis=0), 1)
        rows = np.flatnonzero(is_faint.any(1))
        found = [(row, *run) for row in rows for run in runs(is_faint[row])]

        # A failing channel spoils the prediction of its neighbours. So the worst is
        # judged first, and then the others are predicted without it.
        inverse, is_open = self.inverse, np.ones(len(data), bool)
        calm = np.maximum(np.percentile(level, 25, axis=0), 1)
        while True:
            error = ratio(unexplained, self.usual[1, :, None]) * is_open[:, None]
            is_noisy = error > APART / 2 * calm
            is_noisy &= unexplained > UNRELATED**0.5 * own
            if is_noisy.sum(1).max() < _LASTING:
                break
            faint = np.flatnonzero(is_open & is_faint.any(1))
            worst = error[:, is_noisy.any(0)].sum(1).argmax()
            row = faint[0] if len(faint) else worst
            is_off = is_noisy[row] | binary_closing(is_noisy[row], np.ones(3))
            for start, stop in runs(is_off & ~is_faint[row]):
                if is_noisy[row, start:stop].sum() >= _LASTING:
                    # A focal seizure is as hard to predict, but neighbours share it.
                    some = parts[start:stop]
                    products = np.einsum("npk,nk->np", some, some[:, row])
                    excess = np.median(products, axis=0)
                    sizes = np.abs(excess) / np.sqrt(self.usual[0])
                    is_alone = np.sum(sizes > sizes[row] / 2) <= 1 + len(sizes) // 10
                    if is_alone and is_electrode(head(), excess):
                        found.append((row, start, stop))
            inverse = inverse - ratio(
                np.outer(inverse[row], inverse[row]), inverse[row, row]
            )
            is_open[row], unexplained = False, _powers(parts, inverse)[1]
        return [
            (
                int(row),
                max(skipped + (start - 1) * size, 0),
                min(skipped + (stop + 1) * size, data.shape[1]),
            )
            for row, start, stop in found
        ]

    def predict(self, data: Array, is_lost: Array, sfreq: float) -> Array:
        """Return the conditional mean of the lost samples, without their slow trend."""
        fast = data - trend(data, sfreq)
        predicted = np.zeros(data.shape)
        changes = np.flatnonzero((is_lost[:, 1:] != is_lost[:, :-1]).any(0)) + 1
        for start, stop in zip([0, *changes], [*changes, data.shape[1]], strict=True):
            if (lost := is_lost[:, start]).any():
                own = self.inverse[np.ix_(lost, lost)]
                scales = np.sqrt(np.diag(own))[:, None]  # volts beside tesla
                weights = -np.linalg.lstsq(
                    own / scales / scales.T, self.inverse[lost][:, ~lost] / scales
                )[0]
                predicted[lost, start:stop] = weights / scales @ fast[~lost, start:stop]
        return predicted


def trend(data: Array, sfreq: float) -> Array:
    """Return the slow part of some samples."""
    size = round(_TREND * sfreq) | 1
    return uniform_filter1d(uniform_filter1d(data, size), size)


def second_parts(data: Array, sfreq: float) -> Array:
    """Return the 4-20 Hz Fourier parts of each whole second, shape (n, p, k)."""
    size = round(sfreq)
    count = data.shape[1] // size
    windows = data[:, : count * size].reshape(len(data), count, size)
    return (windows @ _basis(size)).swapaxes(0, 1)


@cache
def _basis(size: int) -> Array:
    bins = np.arange(_BAND[0], min(_BAND[1], size // 2))
    waves = np.exp(2j * np.pi * np.outer(np.arange(size), bins) / size)
    return (waves * hann(size, sym=False)[:, None] / size).view(float)


def _powers(parts: Array, inverse: Array) -> Array:
    filters = ratio(inverse, np.diag(inverse)[:, None])
    return np.array([window_powers(parts), window_powers(filters @ parts)])
