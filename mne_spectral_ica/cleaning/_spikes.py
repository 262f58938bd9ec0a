"""Events that a cleaning took from the EEG, but that look like epileptic spikes.

A frontal spike has the map of a blink, and is removed as one. Its shape gives it away:
no eyelid is that quick. Muscle and electrode pops are as brief, but they come in trains
or on one channel, and a heartbeat keeps time with the heart.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks, peak_widths

from .._typing import Array
from ..artifacts.events import joined_samples
from ..artifacts.eyes import SHORTEST_BLINK
from ..filters.spectra import Block
from ..filters.subbands import smooth_step
from ..recording.spans import Span

_RATE = 100.0  # Hz
_RISE, _FALL = (0.5, 1.5), (30.0, 45.0)  # Hz; without drift and the mains
_LARGE = 5.0  # power removed at the peak, over the input's median
_SHORTEST = 0.02  # s at half height; a glitch is briefer, even in this band
_PEAK, _AROUND = 0.06, 0.25  # s on each side: the event itself, and its surroundings
_ALONE = 0.7  # of the peak, which the surroundings stay below
_ONE_CHANNEL = 0.5  # share of a map; the brain's field reaches the neighbours too
_NEAR_BEAT = 0.1  # s
_SAME_MAP = 0.9  # cosine
_FEWEST = 5  # fewer are alike by chance
_SHARE = 0.25  # of the events with that map; a few of many blinks always seem brief
_MOST_SEEDS = 200  # keeps the comparison of maps linear in the recording's length


@dataclass(frozen=True)
class Event:
    """A large peak of what was removed.

    Attributes
    ----------
    span : Span
        The samples around the peak.
    map : ndarray, shape (n_eeg,)
        Of unit norm, with an average reference.
    is_spike : bool
        Whether its shape and its spread are a spike's.
    """

    span: Span
    map: Array
    is_spike: bool


def find_removed_events(
    before: list[Block], after: list[Block], times: list[Array] | None
) -> list[Event]:
    """List the large events that a batch of EEG lost, other than heartbeats."""
    if not before or len(before[0].spectrum) < 3:
        return []
    step = before[0].step_for(_RATE)
    sfreq = before[0].subbands.sfreq / step
    inputs = [_in_band(block, step) for block in before]
    least = _LARGE * np.median(np.concatenate([_power(one) for one in inputs]))
    reach = round(_PEAK * sfreq * step)
    events, first = [], 0
    beats = joined_samples(before, step, times) if times else np.zeros(0)
    for data, block in zip(inputs, after, strict=True):
        removed = data - _in_band(block, step)
        power = _power(removed)
        for peak in find_peaks(power, least, distance=max(_AROUND * sfreq, 1))[0]:
            if (np.abs(beats - first - peak) < _NEAR_BEAT * sfreq).any():
                continue
            values = removed[:, peak] / np.sqrt(power[peak])
            is_spread = (values**2).max() < _ONE_CHANNEL
            middle = block.span.start + peak * step
            events.append(
                Event(
                    block.span.cut(middle - reach, middle + reach),
                    values,
                    is_spread and _is_spike_shaped(data, values, peak, sfreq),
                )
            )
        first += len(power)
    return events


def recurring_spikes(events: list[Event]) -> list[Span]:
    """Return the spikes that share their map with enough others."""
    is_spike = np.array([event.is_spike for event in events], bool)
    if is_spike.sum() < _FEWEST:
        return []
    maps = np.array([event.map for event in events])
    seeds = maps[is_spike][:: 1 + is_spike.sum() // _MOST_SEEDS]
    alike = seeds @ maps.T > _SAME_MAP
    counts = alike[:, is_spike].sum(1)
    recurs = (counts >= _FEWEST) & (counts >= _SHARE * alike.sum(1))
    return [events[i].span for i in np.flatnonzero(alike[recurs].any(0) & is_spike)]


def _power(data: Array) -> Array:
    return np.einsum("pt,pt->t", data, data)


def _in_band(block: Block, step: int) -> Array:
    freqs = block.freqs[: block.n_times // step // 2 + 1]
    gain = smooth_step(freqs, *_RISE) * (1 - smooth_step(freqs, *_FALL))
    data = block.samples(step, gain)
    return np.subtract(data, data.mean(0), dtype=float)


def _is_spike_shaped(data: Array, values: Array, peak: int, sfreq: float) -> bool:
    """Say whether the input has one brief peak with this map, and calm around it."""
    half = round(_AROUND * sfreq)
    if not half <= peak < data.shape[1] - half:
        return False
    course = values @ data[:, peak - half : peak + half + 1]
    is_near = np.abs(np.arange(-half, half + 1)) <= _PEAK * sfreq
    top = np.where(is_near, course, -np.inf).argmax()
    if np.abs(course[~is_near]).max() >= _ALONE * course[top]:
        return False
    from_zero = course[[top]], np.array([0]), np.array([2 * half])
    width = peak_widths(course, [top], prominence_data=from_zero)[0][0] / sfreq
    return bool(_SHORTEST < width < SHORTEST_BLINK)
