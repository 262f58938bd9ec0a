"""Whether a time course has the pulses of blinks or the jumps of saccades."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import find_peaks

from .._typing import Array
from ._evidence import Evidence, either, every, ramp, unspoken
from ._signals import kurtosis, ratio

_BLINK_WIDTHS = (0.06, 0.4)  # s, at half height


def judge_events(pieces: list[Array], rate: float) -> Evidence:
    """Accept pulses, jumps, or swings to one side. Brain waves have none of these."""
    course = np.concatenate(pieces)
    skew = abs(_skewness(course))
    best = either(
        judge_pulses(course, rate),
        _judge_jumps(np.concatenate([np.diff(piece) for piece in pieces]), rate),
        ramp(skew, 0.4, 1.0, 2.5, f"it swings one way (skewness {skew:.1f})"),
    )
    return replace(best, doubt="it has no clear pulses or jumps")


def coincidence(course: Array, leader: Array, rate: float) -> float:
    """Return a course's share of power in the leader's most active tenth of time."""
    activity = uniform_filter1d(leader**2, max(round(0.3 * rate), 1))
    return float(
        ratio(course**2 @ (activity > np.quantile(activity, 0.9)), course @ course)
    )


def judge_pulses(course: Array, rate: float) -> Evidence:
    """Look for large pulses of one sign and of a blink's length."""
    course = course - np.median(course)
    skew = _skewness(course)
    course, skew = course * (1 if skew >= 0 else -1), abs(skew)
    least = max(
        4 * 1.4826 * np.median(np.abs(course)), 0.4 * np.quantile(course, 0.998)
    )
    peaks, shape = find_peaks(
        course, least, prominence=least, width=0, wlen=round(rate)
    )
    widths = shape["widths"] / rate
    count = int(((widths > _BLINK_WIDTHS[0]) & (widths < _BLINK_WIDTHS[1])).sum())
    opposite = len(find_peaks(-course, least, distance=max(rate / 2, 1))[0])
    share = count / max(len(peaks) + opposite, 1)

    return every(
        ramp(count, 0, 4, 10, f"it has {count} pulses shaped like blinks"),
        unspoken(
            ramp(share, 0.2, 0.5, 0.9, f"{share:.0%} of its peaks are like blinks")
        ),
        unspoken(ramp(skew, 0.5, 1.5, 3.0, f"its skewness is {skew:.1f}")),
    )


def _judge_jumps(slope: Array, rate: float) -> Evidence:
    """Look for steps that stand out from their own second, as no waxing wave does."""
    level = median_filter(np.abs(slope), round(rate) | 1)
    excess = kurtosis(ratio(slope, np.maximum(level, 0.1 * np.abs(slope).mean())))
    words = f"it jumps (the kurtosis of its slope is {excess:.0f})"
    return ramp(excess, 0.5, 2.5, 6.0, words)


def _skewness(course: Array) -> float:
    return float(ratio(np.mean(course**2 * course), np.mean(course**2) ** 1.5))
