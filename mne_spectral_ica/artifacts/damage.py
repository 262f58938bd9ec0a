"""Samples that the electronics spoiled: edges, held values and an unplugged cap.

Each kind is known by what it is, from the seconds around it. So a piece, an epoch and a
live buffer give the same answer, and it does not matter how much of a file is damaged.
All tests read the steps from one sample to the next, and none has a unit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_closing, binary_propagation, minimum_filter1d
from scipy.signal.windows import hann

from .._typing import Array
from ..recording.spans import runs

Kind = Literal["pulse", "jump", "dropout", "clipped", "flat", "unplugged", "failed"]

_AROUND = 0.25  # s on each side of an edge, which show the usual step
_STEEP = 12.0  # an edge's step, over the ninth decile of those around it
_PLAIN = 3.0  # the same, for the rest of an edge, and for its echo in other channels
_POP = 60.0  # the same, below which a jump that dies away is a burst like any other
_RISE = 0.004  # s; the sharpest spike of the brain takes over twice as long to rise
_SACCADE = 0.025  # s; the eyes take longer over any turn that most channels see
_SETTLING = 3.0  # s in which an amplifier recovers from a jump
_SURPRISE = 20.0  # nats against a value being held by chance
_FLAT = 0.5  # s; no living signal holds its value for so long
_BUFFER = 3.0  # s; the longest stretch that a stalled driver sends again
_ROUNDING = 1e-5  # of the mean step
_BAND = (4, 30)  # Hz; between drift and the mains
_WITNESSES = 16  # channels that are asked whether the cap is on
_RELATED = 1.3  # squared correlation between channels, over that of chance
_POOLED = 5  # s that show whether they are related
_COLOURED = 1.6  # density in the lower third of that band, over the upper third


@dataclass(frozen=True)
class Damage:
    """Samples ``start:stop`` of one channel, which do not record the head.

    A ``"pulse"`` returns to its level, as a single glitch does, and a ``"jump"`` does
    not. In a ``"dropout"`` all channels hold their values, as when a packet is lost,
    or repeat the last ones. A channel has ``"failed"`` where it disagrees with a model
    of the others.
    """

    kind: Kind
    row: int
    start: int
    stop: int


def find_damage(data: Array, sfreq: float, eeg: Array | None = None) -> list[Damage]:
    """Find the damage in continuous, finite data of shape (n_channels, n_times).

    ``eeg`` lists the rows of scalp EEG, by which an unplugged cap is known.
    """
    if data.shape[1] < 8:
        return []
    steps = np.empty((len(data), data.shape[1] - 1), np.float32)
    np.subtract(data[:, 1:], data[:, :-1], out=steps, casting="same_kind")
    sizes = np.abs(steps)
    held = _held_values(data, sizes, sfreq)
    found = held + _edges(data, steps, sizes, held, sfreq)
    found += [
        Damage("dropout", row, start, stop)
        for start, stop in _repeats(steps, sfreq)
        for row in range(len(data))
    ]
    if eeg is not None:
        found += [
            Damage("unplugged", row, start, stop)
            for start, stop in _unplugged(steps, eeg, sfreq) + _alike(steps, eeg, sfreq)
            for row in eeg.tolist()
        ]
    return found


def _held_values(data: Array, sizes: Array, sfreq: float) -> list[Damage]:
    """Find runs of one value that are too long for the converter's resolution.

    Where the signal moves by k of the converter's steps a sample, it repeats a value n
    times with a chance of about k ** -n.
    """
    n_steps = sizes.shape[1]
    still = sizes == 0
    twice = np.flatnonzero(still[:, 1:] & still[:, :-1])
    if not len(twice):
        return []
    rows, at = np.divmod(twice, n_steps - 1)
    is_first = np.diff(rows * n_steps + at, prepend=-2) > 1
    rows, starts, stops = rows[is_first], at[is_first], at[np.roll(is_first, -1)] + 3
    some = sizes[:, :: max(n_steps // 512, 1)]
    quantum = np.where(some > 0, some, np.inf).min(1)[rows]
    beside = np.c_[starts - 2, starts - 1, stops - 1, stops].clip(0, n_steps - 1)
    motion = sizes[rows[:, None], beside].mean(1)
    repeats = stops - starts - 1
    surprise = repeats * np.log(np.maximum(motion / quantum, 1))
    # Parts of a file may differ in resolution, so suspects get a closer look.
    suspects = np.flatnonzero(surprise > _SURPRISE / 8)
    around = np.c_[
        starts[suspects, None] - np.arange(1, 33), stops[suspects, None] + np.arange(32)
    ]
    some = sizes[rows[suspects, None], around.clip(0, n_steps - 1)]
    some = np.where(some > 1e-3 * motion[suspects, None], some, np.inf)
    quantum[suspects] = np.partition(some, 1)[:, 1]
    surprise = repeats * np.log(np.maximum(motion / quantum, 1))
    is_long = stops - starts >= max(_FLAT * sfreq, 8)

    found = []
    is_shared = np.zeros(len(rows), bool)
    if len(data) > 1:
        for start, stop in runs(still.all(0)):
            own = (starts <= start) & (stops > stop) if stop - start > 1 else False
            if np.any(own & is_long) or np.sum(surprise * own) > _SURPRISE:
                # A held value was measured once. A filling of zeros never was.
                first = start + bool(start and data[:, start].any())
                kind: Kind = "flat" if stop - start >= _FLAT * sfreq else "dropout"
                found += [Damage(kind, r, first, stop + 1) for r in range(len(data))]
                is_shared |= own & (stops - starts < stop - start + 4)
    reach = round(sfreq)
    for index in np.flatnonzero(((surprise > _SURPRISE) | is_long) & ~is_shared):
        row, start, stop = int(rows[index]), int(starts[index]), int(stops[index])
        first = max(start - reach, 0)
        near, value = data[row, first : stop + reach], data[row, start]
        if (near.max() == value) != (near.min() == value):
            found += [
                Damage("clipped", row, first + a, first + b)
                for a, b in runs(near == value)
            ]
        else:
            found.append(
                Damage("flat" if is_long[index] else "dropout", row, start, stop)
            )
    return list(dict.fromkeys(found))


def _repeats(steps: Array, sfreq: float) -> list[tuple[int, int]]:
    """Find where every channel repeats its recent steps, as noise never does."""
    least, reach = max(round(_FLAT * sfreq), 32), round(_BUFFER * sfreq)
    marks = np.abs(steps[:: max(len(steps) // 4, 1)]).sum(0)
    # A few steps, once in every shortest repeat, are sought among those before them.
    padded = np.r_[np.full(reach, np.nan, np.float32), marks]
    past = sliding_window_view(padded, reach + 1)[: max(len(marks) - 8, 0) : least]
    at, lags = np.nonzero((past[:, -3::-1] == past[:, -1:]) & (past[:, -1:] > 0))
    at, lags = at * least, lags + 2
    for ahead in range(1, 8):
        is_same = marks[at + ahead] == marks[at + ahead - lags]
        at, lags = at[is_same], lags[is_same]
    shortest = np.bincount(lags[np.unique(at, return_index=True)[1]])
    is_repeat = np.zeros(steps.shape[1] + 1, bool)
    for lag in np.argsort(-shortest)[: min(np.count_nonzero(shortest), 4)].tolist():
        rounding = _ROUNDING * np.abs(steps).mean(1, keepdims=True)
        is_same = (np.abs(steps[:, lag:] - steps[:, :-lag]) <= rounding).all(0)
        for start, stop in runs(is_same):
            if np.count_nonzero(marks[start:stop]) >= least:
                is_repeat[start + lag : stop + lag + 1] = True
    return runs(is_repeat)


def _edges(
    data: Array, steps: Array, sizes: Array, held: list[Damage], sfreq: float
) -> list[Damage]:
    """Find steps that are far larger than those around them, and rise at once."""
    half = min(max(round(_AROUND * sfreq), 32), sizes.shape[1] // 2)
    for one in held:  # no measure of the usual step
        sizes[one.row, max(one.start - 1, 0) : one.stop] = np.nan
    rise = max(_RISE * sfreq, 1.5)
    rows, at, joint = _steepest(sizes, half)
    extents = []
    if len(rows):
        # Long damage hides in the decile of its own steps, but not in their median.
        usual, calm = _usual_steps(sizes, rows, at, half, (0.9, 0.5))
        is_vast = sizes[rows, at] > 2 * _POP * calm
        usual = np.where(is_vast, np.minimum(usual, 3 * calm), usual)
        extents = [
            (rows[i], *_extent(sizes[rows[i]], at[i], usual[i], round(rise)))
            for i in np.flatnonzero(sizes[rows, at] > _STEEP * usual)
            if _rise_time(steps[rows[i]], at[i], usual[i], round(3 * rise))
            <= rise * (1 + is_vast[i])
            and _matters(data[rows[i]], at[i], round(rise), half)
        ]
    found, every = [], np.arange(len(data))
    moments, is_shift = np.zeros((2, sizes.shape[1]), bool)
    for first, last in _shifts(data, joint, half, sfreq):
        moments[first:last] = is_shift[first:last] = True
    for _, first, last in extents:
        moments[first:last] = True
    for first, last in runs(moments):
        # What struck one channel for certain needs less proof in the others, and what
        # struck most of them has touched them all.
        usual = _usual_steps(sizes, every, np.full(len(data), first), half)[0]
        is_hit = sizes[:, first:last].max(1) > _PLAIN * usual
        is_hit[[row for row, a, _ in extents if first <= a < last]] = True
        is_all = is_hit.mean() > 0.5 or is_shift[first:last].any()
        rows = every[is_hit | is_all].tolist()
        if first < rise or last > sizes.shape[1] - rise:  # no level on one side
            ends = (0, last) if first < rise else (first + 1, data.shape[1])
            found += [Damage("pulse", row, *ends) for row in rows]
            continue
        shifts = np.abs(data[:, last] - data[:, first])
        slopes = np.median(steps[:, max(first - 4, 0) : last + 4], axis=1)
        beyond = np.abs(data[:, last] - data[:, first] - slopes * (last - first))
        is_jump = np.minimum(shifts, beyond) > _PLAIN * usual * np.sqrt(last - first)
        is_jump |= is_jump.mean() > 0.5 or is_shift[first:last].any()
        for row in rows:
            edge = Damage("pulse", row, first + 1, max(last, first + 2))
            if is_jump[row]:
                edge = _settled(data[row], replace(edge, stop=last), sfreq)
                lasting = np.ptp(
                    data[row].take([edge.start - 1, edge.stop], mode="clip")
                )
                if not is_all and 2 * lasting < shifts[row] < _POP * usual[row]:
                    continue
            found.append(edge)
    return found


def _shifts(
    data: Array, joint: Array, half: int, sfreq: float
) -> Iterator[tuple[int, int]]:
    """Yield the steps over which most channels move to a new level together, and stay.

    Together they show an edge that is smaller or rounder than one channel's must be.
    """
    rise, at = max(3 * _RISE * sfreq, 2.25), np.flatnonzero(joint > _PLAIN)
    at = at[(at > half // 2) & (at < len(joint) - half // 2)]
    if len(data) < 4 or not len(at):
        return
    usual = _usual_steps(joint[None], 0 * at, at, half)[0]
    is_steep, last = joint[at] > _PLAIN * usual, 0
    for index, size in zip(at[is_steep], usual[is_steep], strict=True):
        if index < last:
            continue
        first, last = _extent(joint, index, size / 2, round(rise / 2))
        top = first + int(joint[first:last].argmax())
        if _rise_time(joint, top, 1.5 * size, round(2 * rise)) > rise:
            continue
        sides = data[:, max(first - half, 0) : first + 1], data[:, last : last + half]
        low, level, high = np.stack(
            [np.percentile(s, [25, 50, 75], 1) for s in sides], 1
        )
        edge = data[:, last] - data[:, first]
        moved = (level[1] - level[0]) * np.sign(edge)
        spread = (high - low).max(0)
        if np.mean((moved > np.abs(edge) / 2) & (np.abs(edge) > 2 * spread)) <= 0.5:
            continue
        # The spike that starts a saccade is steep, but the level follows it slowly.
        weights = (level[1] - level[0]) / np.where(spread > 0, spread, np.inf) ** 2
        slowest = max(_SACCADE * sfreq, 3)
        reach = round(2 * slowest)
        near = data[:, max(top - reach, 0) : top + reach + 2]
        if _is_switch(weights @ near, slowest):
            yield first, last


def _is_switch(course: Array, slowest: float) -> bool:
    """Fit a trend and a ramp, and say whether that lasts at most so many samples."""
    times = np.arange(len(course))
    widths = np.unique(np.geomspace(1, 4 * slowest, 16).round())
    starts = np.linspace(0, len(course) - 1, min(2 * len(course) - 1, 128))
    ramps = ((times - starts[:, None]) / widths[:, None, None]).clip(0, 1)
    trend = np.linalg.qr(np.vander(times / len(times), 2))[0]
    ramps, course = (one - one @ trend @ trend.T for one in (ramps, course))
    explained = (ramps @ course) ** 2 / (np.square(ramps).sum(2) + 1e-9)
    return bool(widths[explained.max(1).argmax()] <= slowest)


def _steepest(sizes: Array, half: int) -> tuple[Array, Array, Array]:
    """Screen cheaply for edges.

    Return the rows and the indices of their steps, and the mean of all channels' steps,
    each over its own mean.
    """
    count = sizes.shape[1] // half
    cells = sizes[:, : count * half].reshape(len(sizes), count, half)
    means = cells @ np.full(half, 1 / half, np.float32)
    means[np.isnan(means)] = np.inf
    has_gaps = not np.isfinite(means).all() or np.isnan(sizes[:, -half:]).any()
    # The ninth decile is about twice the mean, so this lets every edge through.
    limits = _STEEP * minimum_filter1d(means, 3, 1)
    is_steep = np.empty(sizes.shape, bool)
    is_steep[:, : count * half] = (cells > limits[..., None]).reshape(len(sizes), -1)
    is_steep[:, count * half :] = sizes[:, count * half :] > limits[:, -1:]
    rows, at = np.divmod(np.flatnonzero(is_steep), sizes.shape[1])
    typical = np.median(means, axis=1)
    is_known = (typical > 0) & np.isfinite(typical)
    weights = is_known / np.where(is_known, typical, 1) / max(is_known.sum(), 1)
    joint = weights.astype(np.float32) @ (np.nan_to_num(sizes) if has_gaps else sizes)
    return rows, at, joint


def _usual_steps(
    sizes: Array, rows: Array, at: Array, half: int, quantiles: Sequence[float] = (0.9,)
) -> Array:
    """Return some quantiles of the steps on the rougher side of each index."""
    lags = np.unique(np.linspace(2, half, 48).astype(int))
    around = at[:, None, None] + np.array([-lags, lags])
    is_inside = (around >= 0) & (around < sizes.shape[1])
    values = sizes[rows[:, None, None], around * is_inside]
    values = np.sort(np.where(is_inside, values, np.nan))
    counts = np.isfinite(values).sum(2, keepdims=True)
    places = (np.array(quantiles) * counts - 1).astype(int).clip(0)
    found = np.take_along_axis(values, places, 2)
    usual = np.where(counts > len(lags) // 2, found, 0).max(1).T
    return np.where(usual > 0, usual, np.inf)


def _rise_time(steps: Array, at: int, usual: float, reach: int) -> float:
    """Return a flank's height over its largest step, which is a number of samples."""
    first = max(at - reach, 0)
    near = steps[first : at + reach + 1] * np.sign(steps[at])
    start, stop = next(run for run in runs(near > usual) if run[1] > at - first)
    return float(near[start:stop].sum() / near[start:stop].max())


def _matters(values: Array, at: int, reach: int, half: int) -> bool:
    """Say whether an edge stands out of the signal, and not only out of its steps."""
    near = values[max(at - half, 0) : at + half + 1]
    sides = np.split(near, [min(at, half) + 1])
    spread = min(np.subtract(*np.percentile(s, [75, 25])) for s in sides if len(s) > 4)
    return bool(
        np.ptp(values[max(at - reach, 0) : at + reach + 2]) > _STEEP / 2 * spread
    )


def _extent(sizes: Array, at: int, usual: float, gap: int) -> tuple[int, int]:
    """Return the run of plainly large steps around an index, across short gaps."""
    first = max(at - 16 * gap, 0)
    large = first + np.flatnonzero(sizes[first : at + 16 * gap] > _PLAIN * usual)
    groups = np.split(large, np.flatnonzero(np.diff(large) > gap + 1) + 1)
    own = next(group for group in groups if group[-1] >= at)
    return int(own[0]), int(own[-1]) + 1


def _settled(values: Array, edge: Damage, sfreq: float) -> Damage:
    """Widen a jump to where the channel is at rest, as after a high-pass filter."""
    reach = round(_SETTLING * sfreq)
    sides = values[: edge.start][::-1][:reach], values[edge.stop :][:reach]
    quartiles = [np.percentile(side[len(side) // 2 :], [25, 50, 75]) for side in sides]
    spread = min(high - low for low, _, high in quartiles)
    before, after = (
        int(np.argmax(np.abs(side - level) <= spread))
        * bool(abs(side[0] - level) > _PLAIN * spread)
        for side, (_, level, _) in zip(sides, quartiles, strict=True)
    )
    start = edge.start - before
    return Damage("jump", edge.row, start, edge.stop + max(after, 1))


def _unplugged(steps: Array, eeg: Array, sfreq: float) -> list[tuple[int, int]]:
    """Find where the channels share nothing but their reference and narrow lines.

    The head spreads every source over many electrodes, whereas each amplifier makes
    its own noise. A few seconds or a few electrodes may fail to show that, so then
    the spectrum must be white as well.
    """
    size = round(sfreq)
    if len(eeg) < 3 or sfreq < 2.5 * _BAND[1] or steps.shape[1] < 2 * size:
        return []
    # Pairs that follow each other are often neighbours, and so plainly related.
    firsts = np.linspace(0, len(eeg) - 2, _WITNESSES // 2).astype(int)
    rows = eeg[np.union1d(firsts, firsts + 1)]
    correlations, coloured = _signs_of_life(steps, rows, size)

    def related(values: Array) -> Array:
        return np.einsum("npq,npq->n", values, values) / (len(rows) * (len(rows) - 1))

    is_apart = related(correlations) < _RELATED
    is_white = is_apart & (np.abs(np.log(coloured)) < np.log(_COLOURED))
    is_dead = np.zeros(len(is_apart), bool)
    for first, last in runs(is_white):
        is_dead[first:last] = last - first >= (2 if len(rows) > 8 else _POOLED)
    for first, last in runs(is_apart) if len(rows) > 8 else []:
        for start in range(first, last - _POOLED + 1):
            pooled = correlations[start : start + _POOLED].sum(0, keepdims=True)
            is_dead[start] |= related(pooled)[0] < _RELATED * _POOLED
    is_apart |= binary_closing(is_apart, np.ones(2))  # one second may err by chance
    found = []
    for first, last in runs(binary_propagation(is_dead, mask=is_apart)):
        start = _change(steps, rows, first * size, size) if first else 0
        is_last = last == len(is_dead)
        stop = steps.shape[1] if is_last else _change(steps, rows, last * size, size)
        margin = size // 10
        found.append((max(start - margin, 0), min(stop + margin, steps.shape[1] + 1)))
    return found


def _alike(steps: Array, eeg: Array, sfreq: float) -> list[tuple[int, int]]:
    """Find where all channels show one signal, which is then their reference's."""
    if len(eeg) < 3:
        return []
    found, least = [], max(_FLAT * sfreq, 8)
    first = steps[eeg[0]]
    for start, stop in runs(first == steps[eeg[-1]]):
        if stop - start >= least:
            is_alike = (steps[eeg, start:stop] == first[start:stop]).all(0)
            found += [
                (start + a, start + b + 1)
                for a, b in runs(is_alike)
                if np.count_nonzero(first[start + a : start + b]) >= least / 2
            ]
    return found


def _signs_of_life(steps: Array, rows: Array, size: int) -> tuple[Array, Array]:
    """Return each second's correlations as z scores, and how coloured it is."""
    count, bins, p = steps.shape[1] // size, np.arange(*_BAND), len(rows)
    windows = steps[rows, : count * size].reshape(p, count, size).swapaxes(0, 1)
    parts: Array = (windows @ _fourier_basis(size)).reshape(count, p, len(bins), 2)

    def scaled(values: Array, kept: str) -> tuple[Array, Array]:
        powers = np.einsum(f"npfc,npfc->n{kept}", values, values) + np.float32(1e-30)
        return values / np.sqrt(np.expand_dims(powers, (1 + (kept == "p"), 3))), powers

    # Each frequency and each channel counts alike. The reference is their mean.
    parts, density = scaled(parts, "f")
    parts = scaled(parts, "p")[0]
    mean = scaled(parts.mean(1, keepdims=True), "p")[0]
    parts -= np.einsum("npfc,nfc->np", parts, mean[:, 0])[..., None, None] * mean
    parts = scaled(scaled(parts, "f")[0], "p")[0].reshape(count, p, -1)
    correlations = parts @ parts.swapaxes(1, 2) + np.float32(1 / (p - 1))
    correlations[:, np.arange(p), np.arange(p)] = 0
    correlations[~parts.any((1, 2))] = 1  # flat, which is another kind
    low, _, high = (np.median(part, 1) for part in np.array_split(density, 3, 1))
    # A Hann window leaves about one real degree of freedom in each bin.
    return correlations * len(bins) ** 0.5, low / high


@cache
def _fourier_basis(size: int) -> Array:
    """Return what takes a second's steps to its samples' tapered Fourier parts."""
    bins = np.arange(*_BAND)
    waves = np.exp(2j * np.pi * np.outer(np.arange(size), bins) / size)
    waves *= hann(size, sym=False)[:, None] / np.sin(np.pi * bins / size)
    return waves.view(float).astype(np.float32)


def _change(steps: Array, rows: Array, near: int, reach: int) -> int:
    """Return the likeliest sample near another at which the steps change in size."""
    first = max(near - reach, 0)
    sums = np.cumsum(np.abs(steps[rows, first : near + reach]), 1, dtype=float)
    sums = sums[sums[:, -1] > 0] / sums[sums[:, -1] > 0, -1:]
    before = np.arange(1, sums.shape[1])
    cost = before * np.log(sums[:, :-1] / before + 1e-12)
    cost += before[::-1] * np.log((1 - sums[:, :-1]) / before[::-1] + 1e-12)
    return first + 1 + int(cost.sum(0).argmin())
