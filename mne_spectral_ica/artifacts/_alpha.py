"""A last check, on the sensors: removing a component must spare posterior alpha."""

import numpy as np

from .._typing import Array
from ._evidence import Evidence, ramp, unspoken
from ._scalp import Sensors
from ._signals import Signals, ratio


def alpha_shares(signals: Signals, groups: list[Sensors], patterns: Array) -> Array:
    """Return each component's share of 8-13 Hz power in a typical posterior sensor."""
    band = signals.between(8, 13)
    removed = patterns**2 * (signals.spectra @ band)
    shares = ratio(removed, (signals.recorded_spectra @ band)[:, None])
    typical = []
    for sensors in groups:
        behind = sensors.directions[:, 1] < -0.5
        typical.append(
            np.median(
                shares[sensors.picks[behind] if behind.any() else sensors.picks], 0
            )
        )
    return np.minimum(np.max(typical, axis=0), 1)


def spares_alpha(share: float, limit: float = 0.2) -> Evidence:
    """Protect a component that holds this share of the alpha band."""
    words = f"it holds {share:.0%} of the 8-13 Hz power at the back of the head"
    # The score stays above a quarter, so that the user is told why the component stays.
    return unspoken(ramp(min(share, 1.7 * limit), 2.5 * limit, limit, limit / 4, words))
