"""Gaps in the samples, bridged so that a filter meets no edge."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._typing import Array

_ORDER = 16  # of the autoregression; enough for the slope, a rhythm and the hum
_AROUND = 256  # samples on each side of a gap that it is fitted to
_LONGEST = 128  # samples; a straight line crosses a longer gap
_RIDGE = 1e-6  # of the steps' power


def bridge(data: Array, gaps: Iterable[tuple[int, int, int, bool]]) -> Array:
    """Return a copy of (p, n_times) data with the likeliest samples in each gap.

    A gap is its row, its start and stop, and whether the level shifts across it. Such a
    shift is taken out of all later samples. The gaps of a row must not touch.

    The steps between samples are modelled as autoregressive, and those in a gap are
    chosen to minimise the prediction error (Janssen, Veldhuis and Vries, 1986).
    """
    alike = defaultdict(list)
    for row, start, stop, shifts in gaps:
        alike[start, stop, shifts].append(row)
    bridged, n_times = data.copy(), data.shape[1]
    unknown = np.zeros(data.shape, bool)  # each sample's step from the one before
    for (start, stop, _), rows in alike.items():
        unknown[rows, start : stop + 1] = True
    for (start, stop, shifts), rows in sorted(alike.items()):
        if start == 0 or stop == n_times:
            beside = start - 1 if start else min(stop, n_times - 1)
            bridged[rows, start:stop] = bridged[rows, beside, None]
            continue
        first, last = max(start - _AROUND, 0), min(stop + _AROUND, n_times)
        change = bridged[rows, stop] - bridged[rows, start - 1]
        steps = _missing_steps(
            np.diff(bridged[rows, first:last]),
            unknown[rows, first + 1 : last],
            slice(start - 1 - first, stop - first),
            None if shifts else change,
        )
        path = bridged[rows, start - 1, None] + np.cumsum(steps, 1)
        bridged[rows, start:stop] = path[:, :-1]
        if shifts:
            bridged[rows, stop:] -= (change - steps.sum(1))[:, None]
    return bridged


def _missing_steps(
    steps: Array, unknown: Array, gap: slice, total: Array | None
) -> Array:
    """Estimate the (k, n) steps in a gap. They add up to ``total``, if it is given."""
    count = gap.stop - gap.start
    if count > _LONGEST or steps.shape[1] - count < 4 * _ORDER:
        sums = np.zeros(len(steps)) if total is None else total
        return np.repeat(sums[:, None] / count, count, 1)
    steps = np.where(unknown, 0, steps)
    scales = np.abs(steps).max(1, keepdims=True)
    scales[scales == 0] = 1
    steps = steps / scales

    # The filter a, with a[-1] = 1, that leaves the least of the sound steps.
    is_sound = ~sliding_window_view(unknown, _ORDER + 1, 1).any(2, keepdims=True)
    lagged = sliding_window_view(steps, _ORDER + 1, 1) * is_sound
    gram = lagged.swapaxes(1, 2) @ lagged
    gram += _RIDGE * (gram[:, :1, :1] + 1) * np.eye(_ORDER + 1)
    taps = np.linalg.inv(gram)[:, -1]
    # The error is s' B s, where B is the Toeplitz matrix of a's autocorrelation.
    band = np.array([np.correlate(one, one, "full") for one in taps / taps[:, -1:]])
    near = np.arange(max(gap.start - _ORDER, 0), min(gap.stop + _ORDER, steps.shape[1]))
    lags = near - np.arange(gap.start, gap.stop)[:, None]
    rows = np.pad(band, ((0, 0), (0, 1)))[
        :, np.where(np.abs(lags) <= _ORDER, lags + _ORDER, -1)
    ]
    known = -rows @ steps[:, near, None]
    inner = rows[..., gap.start - near[0] : gap.stop - near[0]]
    free, spread = np.linalg.solve(inner, np.dstack([known, np.ones_like(known)])).T
    found = free.T * scales
    if total is not None:
        found += (spread * (total - found.sum(1)) / spread.sum(0)).T
    return found
