"""Noise of one sensor: a map with no neighbours, and more power than sensors have."""

import numpy as np

from . import _limits as limits
from ._evidence import NOTHING, Evidence, above, below, either, every
from ._features import Features, burstiness
from ._sensors import Sensors
from .events import ratio


def judge_channel_noise(features: Features, groups: list[Sensors]) -> list[Evidence]:
    """Score each component as the noise of a single sensor."""
    return [
        either(*(_judge(features, sensors, index) for sensors in groups))
        for index in range(features.count)
    ]


def _judge(features: Features, sensors: Sensors, index: int) -> Evidence:
    if len(sensors.picks) < limits.SENSORS or sensors.kind not in (
        "eeg",
        "mag",
        "grad",
    ):
        return NOTHING
    peak = sensors.peak(index)
    second = float(np.sqrt(ratio(*np.sort(sensors.energy(index))[-2:])))
    alone = f"no other sensor exceeds {second:.0%} of {sensors.names[peak]}"
    power = sensors.maps[peak, index] ** 2 * features.spectra[index].sum()
    typical = np.median(features.channel_spectra[sensors.picks].sum(1))
    size = float(ratio(power, typical))
    pops = burstiness(features.slow_envelopes[[index]])[0] > limits.POPS
    least = limits.POPS_SIZE if pops else limits.STEADY_SIZE
    return every(
        below(second, limits.NEIGHBOUR, alone),
        above(size, least, f"it has {size:.2g} times a typical sensor's power"),
        features.no_rhythm(index),
    )
