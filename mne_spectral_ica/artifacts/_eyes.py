"""Blinks and eye movements: slow activity that follows an EOG or has the eyes' map."""

from itertools import product

import numpy as np
from mne.utils import logger

from .._typing import Array
from ._evidence import NOTHING, THRESHOLD, Evidence, either, every, ramp, unspoken
from ._eye_courses import coincidence, judge_events, judge_pulses
from ._eye_maps import judge_eye_map, sees_eyes
from ._scalp import Sensors
from ._signals import Signals, band_pass, ratio

_BAND = (0.5, 12.0)  # Hz


def judge_eyes(
    signals: Signals, groups: list[Sensors], eog: dict[str, int]
) -> dict[str, list[Evidence]]:
    """Score each component as a blink or as a sideways movement."""
    if not eog and not any(map(sees_eyes, groups)):
        logger.info(
            "    With no EOG and no known sensors near the eyes, blinks are found by "
            "their shape alone, and eye movements are not found."
        )
    pieces = signals.band_passed(*_BAND)
    courses, count = np.hstack(pieces), len(signals.spectra)
    found = {"blink": [NOTHING] * count, "saccade": [NOTHING] * count}
    # Muscle and mains often leak into the eyes' components, and do not protect them.
    slowness = ratio(signals.share(0, 8), signals.share(0, 25))
    for index, share in enumerate(slowness):
        words = f"{share:.0%} of its power up to 25 Hz is below 8 Hz"
        slow = every(ramp(share, 0.4, 0.65, 0.85, words), signals.no_rhythm(index))
        if slow.score:
            fits = {
                name: _correlation(courses[index], courses[row])
                for name, row in eog.items()
            }
            case, sideways = _judge(
                signals, groups, index, [p[index] for p in pieces], fits
            )
            found["saccade" if sideways else "blink"][index] = every(case, slow)
    for cases in found.values():
        _add_other_bands(cases, courses, groups, signals)
    if max(case.score for case in found["blink"]) >= THRESHOLD:
        _add_smooth_parts(found, slowness, groups, signals)
    return found


def _judge(
    signals: Signals,
    groups: list[Sensors],
    index: int,
    pieces: list[Array],
    correlations: dict[str, float],
) -> tuple[Evidence, bool]:
    """Return a slow component's best case, and whether the eyes move sideways.

    The front of the brain has maps like the eyes', and reaches the EOG. So a source
    with no pulses or jumps must match more closely.
    """
    maps = [judge_eye_map(one, index) for one in groups if sees_eyes(one)]
    hints = [one.evidence.score for one in maps] + [
        r > 0.2 for r in correlations.values()
    ]
    if hints and not any(hints):
        return NOTHING, False
    rate, drift = signals.rate, _judge_drift(signals, index)
    events = judge_events(pieces, rate)
    if signals.share(5, np.inf)[index] < 0.01:  # a filter bank has rounded them off
        fixed = [
            band_pass(piece[[index]], rate, *_BAND)[0]
            for piece in signals.fixed_courses
        ]
        events = either(events, judge_events(fixed, rate))
    cases, place = [NOTHING], None
    if maps:
        place, sideways, opposed = max(maps, key=lambda one: one.evidence.score)
        cases += [every(place, events), every(place, opposed, drift)]
    else:
        pulses = judge_pulses(np.concatenate(pieces), rate)
        sideways = pulses.score < THRESHOLD
        if not correlations:
            broad = either(*(_judge_spread(sensors, index) for sensors in groups))
            cases.append(every(pulses, unspoken(broad)))
    for name, r in correlations.items():
        words = f"it follows {name} (|r| = {r:.2f})"
        close = ramp(r, 0.6, 0.85, 1.0, words)
        if place is not None:
            close = every(ramp(r, 0.4, 0.7, 0.9, words), place)
        cases += [every(ramp(r, 0.2, 0.6, 0.9, words), events), every(close, drift)]
    return either(*cases), sideways


def _add_smooth_parts(
    found: dict[str, list[Evidence]],
    slowness: Array,
    groups: list[Sensors],
    signals: Signals,
) -> None:
    """Add, in place, the slow drift of eyes that are known to blink."""
    seeing = [one for one in groups if one.kind == "eeg" and sees_eyes(one)]
    for sensors, index in product(seeing, np.flatnonzero(slowness > 0.75).tolist()):
        place, sideways, _ = judge_eye_map(sensors, index)
        words = f"{slowness[index]:.0%} of its power up to 25 Hz is below 8 Hz"
        case = every(
            ramp(place.score, 0.7, 0.95, 1.1, place.reason),
            ramp(slowness[index], 0.75, 0.85, 0.95, words),
            Evidence(1.0, "the eyes blink in another component"),
            _judge_drift(signals, index),
            signals.no_rhythm(index),
        )
        cases = found["saccade" if sideways else "blink"]
        if cases[index].score < THRESHOLD <= case.score:
            cases[index] = case


def _add_other_bands(
    cases: list[Evidence], courses: Array, groups: list[Sensors], signals: Signals
) -> None:
    """Add, in place, the faster parts of an artifact that a filter bank has split."""
    leaders = [index for index, case in enumerate(cases) if case.score >= THRESHOLD]
    maps = groups[0].maps - groups[0].maps.mean(0)
    seen = np.flatnonzero(signals.share(0, 15) > 0.9)
    for leader in leaders:
        for index in np.setdiff1d(seen, leaders):
            r = _correlation(maps[:, index], maps[:, leader])
            if r > 0.9:
                share = coincidence(courses[index], courses[leader], signals.rate)
                same = f"it has the map of component {leader} (|r| = {r:.2f})"
                timed = f"{share:.0%} of its power comes with that one's events"
                case = every(
                    ramp(r, 0.9, 0.95, 0.99, same), ramp(share, 0.2, 0.5, 0.8, timed)
                )
                cases[index] = either(cases[index], case)


def _judge_drift(signals: Signals, index: int) -> Evidence:
    """Tell smooth eye movements, which are strongest when slowest, from delta waves."""
    peak = signals.freqs[signals.spectra[index].argmax()]
    return unspoken(ramp(peak, 3.5, 2.25, 1.0, f"its spectrum peaks at {peak:.1f} Hz"))


def _judge_spread(sensors: Sensors, index: int) -> Evidence:
    """Tell a blink, which reaches both sides, from the pops of one electrode."""
    share = sensors.energy(index).max()
    return ramp(share, 0.95, 0.8, 0.5, f"{share:.0%} of its map is on one sensor")


def _correlation(first: Array, second: Array) -> float:
    return float(
        ratio(abs(first @ second), np.sqrt((first @ first) * (second @ second)))
    )
