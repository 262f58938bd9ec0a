"""Noise of one sensor: a map with no neighbours, and more power than sensors have."""

import numpy as np

from ._evidence import NOTHING, Evidence, either, every, ramp, unspoken
from ._scalp import Sensors
from ._signals import Signals, kurtosis, ratio

_FEWEST = 12  # with fewer sensors, brain activity too may reach only one


def judge_channel_noise(signals: Signals, groups: list[Sensors]) -> list[Evidence]:
    """Score each component as the noise of a single sensor."""
    return [
        either(NOTHING, *(_judge(signals, sensors, index) for sensors in groups))
        for index in range(len(signals.spectra))
    ]


def _judge(signals: Signals, sensors: Sensors, index: int) -> Evidence:
    if len(sensors.picks) < _FEWEST or sensors.kind not in ("eeg", "mag", "grad"):
        return NOTHING
    peak, energy = sensors.peak(index), sensors.energy(index)
    name = sensors.names[peak]
    second = float(np.sqrt(ratio(*np.sort(energy)[-2:])))
    power = sensors.maps[peak, index] ** 2 * signals.spectra[index].sum()
    size = float(ratio(power, np.median(signals.channel_spectra[sensors.picks].sum(1))))
    words = f"it has {size:.2g} times a typical sensor's power"
    excess = kurtosis(np.concatenate([piece[index] for piece in signals.courses]))
    return every(
        ramp(
            second, 0.45, 0.25, 0.05, f"no other sensor exceeds {second:.0%} of {name}"
        ),
        ramp(size, 0.3, 1.0, 3.0, words),
        # Sensors differ in their steady noise, so that must be larger than pops.
        unspoken(
            either(ramp(size, 1.0, 2.5, 5.0, words), ramp(excess, 0.0, 1.0, 3.0, words))
        ),
        signals.no_rhythm(index),
    )
