"""What the events say about a cleaning, which has not used their conditions.

A response that was removed repeats with its events, and has a cortical map. Artifacts
that differ between conditions can pass for an effect, if any of them is left.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import eigh
from scipy.signal.windows import tukey
from scipy.stats import median_abs_deviation, trim_mean, ttest_1samp

from .._typing import Array
from ..filters.spectra import Block
from ._events import Design
from .scene import Scene

WINDOW = (-0.2, 0.8)  # s around an event
_TOP = 30.0  # Hz; the mains lies above, and may be locked to a screen's events
_FEWEST, _MOST = 16, 400  # trials: of a condition that is judged, and of all together
_ALPHA = 2e-3  # the chance of each doubt, over all its comparisons, when it is wrong
_EXCEEDING = 5  # permutations that reach the limit of significance
_TERMS = 6  # patterns that are tested
_CORTICAL = 3.0  # log odds; a map of gaze that is partly removed can reach 2
_LOST = 0.15  # share of a response's amplitude
_FAINT = 0.05  # its peak, in SD of the cleaned single trials, below which none counts
_DIFFERENCE = 0.5  # between conditions' averages, in SD of the cleaned single trials


def slowed(trial: Array, sfreq: float, top: float = _TOP, taper: float = 0.1) -> Array:
    """Resample (p, n_times) to about twice ``top`` in Hz, without the mean.

    The ends are tapered, or hum would leak in there.
    """
    size = trial.shape[-1]
    kept = min(size, max(round(2 * top * size / sfreq), 2))
    trial = (trial - trial.mean(-1, keepdims=True)) * tukey(size, taper)
    spectrum = dct(trial, norm="ortho")[..., :kept] * np.sqrt(kept / size)
    return idct(spectrum, norm="ortho").astype(np.float32)


def choose_trials(design: Design) -> Array:
    """Choose some trials of each common condition, evenly over the recording."""
    counts = np.bincount(design.conditions, minlength=len(design.names))
    common = [
        c for c in np.argsort(-counts)[: _MOST // _FEWEST] if counts[c] >= _FEWEST
    ]
    chosen = [np.zeros(0, int)]
    for condition in common:
        own = np.flatnonzero(design.conditions == condition)
        count = min(len(own), _MOST // len(common))
        chosen.append(own[np.linspace(0, len(own) - 1, count).astype(int)])
    return np.sort(np.concatenate(chosen))


@dataclass(frozen=True)
class Trial:
    """What was kept and what was removed of one trial, each from `slowed`."""

    onset: int
    condition: int
    kept: Array
    removed: Array


@dataclass(frozen=True)
class TrialCutter:
    """Takes the chosen trials from the blocks of a pass over a recording."""

    design: Design
    conditions: Array  # of the chosen trials
    onsets: Array
    lags: tuple[int, int]  # samples from a Raw's event, or from an epoch's start
    times: tuple[float, float]  # the same in s from the event

    @classmethod
    def of(cls, inst: Any) -> "TrialCutter":
        design, sfreq = Design.of(inst), inst.info["sfreq"]
        chosen, (first, last), zero = choose_trials(design), WINDOW, 0.0
        if isinstance(inst, mne.BaseEpochs):
            length, zero = min(last - first, inst.tmax - inst.tmin), inst.tmin
            first = np.clip(first, inst.tmin, inst.tmax - length)
            last = first + length
        lags = round((first - zero) * sfreq), round((last - zero) * sfreq)
        conditions, onsets = design.conditions[chosen], design.onsets[chosen]
        return cls(design, conditions, onsets, lags, (first, last))

    def cut(self, before: Block, after: Block) -> list[Trial]:
        """Return the trials that lie wholly in a block."""
        span, (first, last) = before.span, self.lags
        starts = first - span.start + self.onsets * (span.epoch is None)
        inside = (starts >= 0) & (starts + last - first <= len(span))
        if span.epoch is not None:
            inside &= self.onsets == span.epoch
        step = before.step_for(4 * _TOP)
        size, sfreq = (last - first) // step, before.subbands.sfreq / step
        if not inside.any() or size < 2:
            return []
        kept = after.samples(step)
        both = np.array([kept, before.samples(step) - kept])
        return [
            Trial(
                self.onsets[index],
                self.conditions[index],
                *slowed(both[..., at : at + size], sfreq),
            )
            for index, at in zip(
                np.flatnonzero(inside), starts[inside] // step, strict=True
            )
        ]


def event_doubts(
    trials: Sequence[Trial], design: Design, scene: Scene, times: tuple[float, float]
) -> list[str]:
    """Return the reasons for a person to look. ``times`` are a trial's ends in s."""
    counts = np.bincount([trial.condition for trial in trials], minlength=1)
    common = np.flatnonzero(counts >= _FEWEST)
    if not len(common):
        return []
    trials = [trial for trial in trials if counts[trial.condition] >= _FEWEST]
    trials.sort(key=lambda trial: trial.onset)  # threads cut them in any order
    labels = np.array([trial.condition for trial in trials])
    kept = np.array([trial.kept for trial in trials])
    removed = np.array([trial.removed for trial in trials])
    # Each type of channel is measured in the usual size of its cleaned trials.
    kinds, sizes = np.array(scene.info.get_channel_types()), np.median(kept.std(2), 0)
    scales = np.array([np.median(sizes[kinds == kind]) or 1.0 for kind in kinds])
    kept, removed = (x / scales[:, None].astype(np.float32) for x in (kept, removed))
    seconds = np.linspace(*times, 2 * kept.shape[2] + 1)[1::2]

    def place(values: Array) -> str:
        baseline = values[:, seconds <= max(seconds[0], 0)].mean(1, keepdims=True)
        row, time = np.unravel_index(np.abs(values - baseline).argmax(), values.shape)
        return f"at {scene.names[row]}, {seconds[time]:.2f} s from the event"

    doubts = []
    losses = [
        (taken @ whole / (whole @ whole), design.names[one], np.outer(taken, course))
        for one in common
        for taken, whole, course in _locked_terms(
            kept[labels == one], removed[labels == one], _ALPHA / len(common)
        )
        # A filter for the eyes takes a share of a frontal response with the eyes' map.
        if scene.head.log_odds(scales * np.array([taken, whole])).max() > _CORTICAL
    ]
    if losses:
        share, name, pattern = max(losses, key=lambda loss: loss[0])
        doubts.append(
            f'Removed activity is locked to "{name}" and looks cortical. It is '
            f"{min(share, 1):.0%} of the response {place(pattern)}. See the audit."
        )
    for group in design.comparable(common):
        own = np.isin(labels, group)
        numbers = np.searchsorted(group, labels[own])
        if found := _largest_difference(kept[own], removed[own], numbers):
            first, second = (design.names[group[index]] for index in found[:2])
            doubts.append(
                f'The artifacts differ between "{first}" and "{second}", most '
                f"{place(found[2])}. What is left of them could pass for an effect."
            )
    return doubts


def _evened(removed: Array) -> Array:
    """Shrink the trials with large artifacts, so that a few cannot decide."""
    return removed / np.sqrt(1 + np.mean(removed**2, (1, 2), keepdims=True))


def _locked_terms(
    kept: Array, removed: Array, alpha: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield what is removed from the usual trial, if it is much of what was there.

    Each is the removed map, the input's map, and their time course. They are found in
    every second trial and tested in the others.
    """
    # Whitening lets a small response be found beside large artifacts.
    evened = _evened(removed)
    covariance = np.tensordot(evened, evened, ((0, 2), (0, 2))) / evened[:, 0].size
    values, vectors = eigh(covariance.astype(float))
    whitener = (vectors / np.sqrt(values.clip(0) + 0.1)).T
    maps, _, courses = np.linalg.svd(whitener @ evened[::2].mean(0), False)
    for weights, course in zip(maps.T[:_TERMS] @ whitener, courses, strict=False):
        lost = removed @ course
        inputs = lost + kept @ course
        taken, whole = (trim_mean(x, 0.25) for x in (lost, inputs))
        peak = np.abs(taken).max() * np.abs(course).max()
        if peak < _FAINT or not taken @ whole > _LOST * (whole @ whole):
            continue
        sizes = evened[1::2] @ course @ weights
        spread = sizes.std() > 1e-6 * abs(sizes.mean())
        chance = ttest_1samp(sizes, 0, alternative="greater").pvalue if spread else 0
        # What a filter adds beside each blink is locked too, but was never there.
        there = inputs[1::2] @ trim_mean(inputs[::2], 0.25)
        if np.median(there) * np.sqrt(len(there)) < 2 * median_abs_deviation(there):
            continue
        if sizes.mean() > 0 and chance < alpha / _TERMS:
            yield taken, whole, course


def _largest_difference(
    kept: Array, removed: Array, labels: Array
) -> tuple[int, int, Array] | None:
    """Return two conditions whose artifacts differ, and their (p, n_times) difference.

    The trials' principal components do not depend on the conditions. The statistic is
    the most of any one's variance that lies between conditions, and the conditions are
    permuted to test it.
    """
    evened = _evened(removed)
    flat = (evened - evened.mean(0)).reshape(len(removed), -1)
    scores = eigh((flat @ flat.T).astype(float))[1][:, ::-1][:, :_TERMS]
    scores = scores - scores.mean(0)
    counts = np.bincount(labels)
    means = np.array([scores[labels == k].mean(0) for k in range(len(counts))])
    # Only differences that are large beside the brain's activity count.
    noise = np.median(kept.std(2), axis=0).clip(1)[:, None]
    peaks = np.abs(np.tensordot(scores.T, removed, 1) / noise).max((1, 2))
    shares = counts @ means**2 * (np.ptp(means, axis=0) * peaks > _DIFFERENCE)
    if not shares.any():
        return None
    rng, repeats = np.random.default_rng(0), round(_EXCEEDING / _ALPHA)
    shuffled = rng.permuted(np.tile(labels.astype(np.int8), (repeats, 1)), axis=1)
    chance = sum(((shuffled == k) @ scores) ** 2 / n for k, n in enumerate(counts))
    if np.sum(np.max(chance, axis=1) >= shares.max()) >= _EXCEEDING:
        return None
    along = means[:, shares.argmax()]
    first, second = sorted([int(along.argmin()), int(along.argmax())])
    difference = evened[labels == first].mean(0) - evened[labels == second].mean(0)
    return first, second, difference
