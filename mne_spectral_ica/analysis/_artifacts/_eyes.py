"""Blinks and eye movements: slow activity that follows an EOG or has the eyes' map."""

import numpy as np
from mne.utils import logger
from scipy.signal import find_peaks

from ..._typing import Array
from ._evidence import NOTHING, Evidence, either, every, ramp, unspoken
from ._eye_maps import judge_eye_map, sees_eyes
from ._scalp import Sensors
from ._signals import Signals, kurtosis, ratio

_BAND = (0.5, 12.0)  # Hz
_BLINK_WIDTHS = (0.06, 0.4)  # s, at half height


def judge_eyes(
    signals: Signals, groups: list[Sensors], eog: dict[str, int]
) -> dict[str, list[Evidence]]:
    """Score each component as a blink or as a sideways movement."""
    pieces = signals.band_passed(*_BAND)
    courses = np.hstack(pieces)
    steps = np.hstack([np.diff(piece) for piece in pieces])
    seeing = [sensors for sensors in groups if sees_eyes(sensors)]
    if not seeing and not eog:
        logger.info(
            "    With no EOG and no known sensors near the eyes, blinks are found by "
            "their shape alone, and eye movements are not found."
        )
    found: dict[str, list[Evidence]] = {"blink": [], "saccade": []}
    # Muscle and mains often leak into the eyes' components, and do not protect them.
    for index, share in enumerate(ratio(signals.share(0, 8), signals.share(0, 25))):
        pulses = _judge_pulses(courses[index], signals.rate)
        excess = kurtosis(steps[index])
        abrupt = ramp(
            excess, 0.5, 2.0, 5.0, f"its slope has a kurtosis of {excess:.1f}"
        )
        cases, sideways = [NOTHING], pulses.score < 0.5
        if seeing:
            maps = [(*judge_eye_map(sensors, index), sensors) for sensors in seeing]
            place, sideways, sensors = max(maps, key=lambda one: one[0].score)
            # The front of the brain has a like map, but makes neither jumps nor pulses.
            cases.append(every(place, abrupt))
            if sensors.kind == "eeg":  # smooth movements need a closer match
                close = ramp(place.score, 0.5, 0.85, 1.0, abrupt.doubt)
                slower = ramp(share, 0.6, 0.85, 0.95, abrupt.doubt)
                cases.append(every(place, unspoken(close), unspoken(slower)))
        elif not eog:
            broad = either(*(_judge_spread(sensors, index) for sensors in groups))
            cases.append(every(pulses, unspoken(broad)))
        for name, row in eog.items():
            r = abs(_correlation(courses[index], courses[row]))
            follows = ramp(r, 0.2, 0.6, 0.9, f"it follows {name} (|r| = {r:.2f})")
            # An EOG electrode also picks up the brain, whose waves are smooth.
            cases.append(every(follows, unspoken(abrupt)))
        slow = f"{share:.0%} of its power up to 25 Hz is below 8 Hz"
        case = every(
            either(*cases),
            ramp(share, 0.4, 0.65, 0.85, slow),
            signals.no_rhythm(index),
        )
        found["blink"].append(NOTHING if sideways else case)
        found["saccade"].append(case if sideways else NOTHING)
    return found


def _correlation(first: Array, second: Array) -> float:
    return float(ratio(first @ second, np.linalg.norm(first) * np.linalg.norm(second)))


def _judge_pulses(course: Array, rate: float) -> Evidence:
    """Look for large pulses of one sign and of a blink's length."""
    course = course - np.median(course)
    course = course * (1 if course**2 @ course >= 0 else -1)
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
    skew = float(ratio(np.mean(course**2 * course), np.mean(course**2) ** 1.5))
    return every(
        ramp(count, 0, 4, 10, f"it has {count} pulses shaped like blinks"),
        unspoken(
            ramp(share, 0.2, 0.5, 0.9, f"{share:.0%} of its peaks are like blinks")
        ),
        unspoken(ramp(skew, 0.5, 1.5, 3.0, f"its skewness is {skew:.1f}")),
    )


def _judge_spread(sensors: Sensors, index: int) -> Evidence:
    """Tell a blink, which reaches both sides, from the pops of one electrode."""
    share = sensors.energy(index).max()
    return ramp(share, 0.95, 0.8, 0.5, f"{share:.0%} of its map is on one sensor")
