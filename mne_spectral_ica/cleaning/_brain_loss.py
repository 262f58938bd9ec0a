"""Seconds in which a cleaning took what the brain seems to have made.

The steps decide on narrow bands, short frames and components. This looks at their
result instead. In each second, the main time course of what was removed is traced in
the input, where it has the map that it had in what was removed plus that of its
likeness to what was kept. An artifact's course has an artifact's map there. A share
that was cut from a seizure, a discharge or a slow wave has the cortex's.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..filters.spectra import Block
from ..filters.subbands import smooth_step
from ..recording.spans import Span
from .background import pooled_covariance
from .scene import Scene

_RANGES = ((0.5, 20.0), (20.0, 80.0))  # Hz
_FREEDOM = 8  # independent values in a second, where the power gathers in few Hz
_LOST = 0.2  # share of a second's amplitude
# Log odds of the brain that the seconds within this many of each other must add up to.
_EVIDENCE, _REACH = 4.0, 15.0
# Log odds by each range's start. What is removed is mostly an artifact, and muscle is
# turned down in every second.
_PRIORS = {0.5: -1.0, 20.0: -2.5}


@dataclass(frozen=True)
class Loss:
    """A second that lost much, and the log odds that it was the brain's."""

    span: Span
    log_odds: float


class LossFinder:
    """Compares blocks before and after a cleaning."""

    def __init__(self, scene: Scene) -> None:
        self._scales = scene.scales[:, None].astype(np.float32)
        self._heads = {}
        # Without positions, the eyes' map is as good a brain's as any.
        for low, high in _RANGES if scene.head.placed.any() else ():
            bands = [band for band in scene.backgrounds if low - 0.5 <= band.low < high]
            if bands:
                usual = pooled_covariance(
                    scene.backgrounds, scene.scales, low - 0.5, high
                )
                self._heads[low, high] = scene.head.with_noise(usual / _FREEDOM)
            elif low < 1:
                self._heads[low, high] = scene.head

    def find(self, before: Block, after: Block) -> list[Loss]:
        """Return the seconds of a block whose loss is likelier the brain's than not."""
        found = []
        for (low, high), head in self._heads.items():
            step = before.step_for(2.5 * high)
            rate = before.subbands.sfreq / step
            inputs, kept = (self._seconds(x, step, low, high) for x in (before, after))
            removed = inputs - kept
            lossy = np.flatnonzero(
                np.einsum("npt,npt->n", removed, inputs)
                > _LOST * np.einsum("npt,npt->n", inputs, inputs)
            )
            if not len(lossy):
                continue
            maps = (inputs[lossy] @ _main_courses(removed[lossy]))[..., 0]
            # A frame's background sums a quarter of a second at the full rate.
            maps = maps * self._scales.T * np.sqrt(before.subbands.sfreq / rate / 4)
            freq, size = np.sqrt(low * high), inputs.shape[2] * step
            every = head.log_odds(maps, freq=freq, is_cautious=False) + _PRIORS[low]
            for index, odds in zip(lossy, every, strict=True):
                if odds > 0:
                    start = before.span.start + index * size
                    found.append(
                        Loss(before.span.cut(start, start + size), float(odds))
                    )
        return found

    def _seconds(self, block: Block, step: int, low: float, high: float) -> Array:
        """Cut a range of frequencies into (n_seconds, p, n_times)."""
        freqs = block.freqs[: block.n_times // step // 2 + 1]
        gain = smooth_step(freqs, low / 2, low) - smooth_step(freqs, high, 1.2 * high)
        data = block.samples(step, gain)
        data /= self._scales
        size = min(round(block.subbands.sfreq / step), data.shape[1])
        whole = data[:, : data.shape[1] // size * size]
        return whole.reshape(len(data), -1, size).swapaxes(0, 1)


def _main_courses(seconds: Array) -> Array:
    """Return each second's first principal time course, shape (n, n_times, 1)."""
    loudest = np.einsum("npt,npt->np", seconds, seconds).argmax(1)
    courses = seconds[np.arange(len(seconds)), loudest, :, None]
    for _ in range(4):  # power iteration
        courses /= np.linalg.norm(courses, axis=1, keepdims=True)
        courses = seconds.swapaxes(1, 2) @ (seconds @ courses)
    return courses / np.linalg.norm(courses, axis=1, keepdims=True)


def convincing(losses: list[Loss], sfreq: float, epoch_length: int) -> list[Loss]:
    """Return, in order of time, the losses that enough evidence lies around."""
    times = np.array(
        [one.span.start + epoch_length * (one.span.epoch or 0) for one in losses], float
    )
    order = np.argsort(times, kind="stable")
    times, losses = times[order] / sfreq, [losses[index] for index in order]
    sums = np.cumsum([0, *(one.log_odds for one in losses)])
    first, stop = np.searchsorted(times, [times - _REACH, times + _REACH])
    enough = sums[stop] - sums[first] > _EVIDENCE
    return [one for one, keep in zip(losses, enough, strict=True) if keep]
