"""Muscle: broad, fast activity that comes in bursts or rises with frequency."""

import numpy as np

from .._typing import Array
from ._evidence import NOTHING, Evidence, either, every, ramp, unspoken
from ._line import line_bins
from ._scalp import Sensors
from ._signals import Signals, ratio

_LOW, _HIGH = 20.0, 100.0  # Hz
_NARROWEST = 15.0  # Hz; in less, muscle cannot be told from beta


def judge_muscle(
    signals: Signals, groups: list[Sensors], line_freq: float | None
) -> list[Evidence]:
    """Score each component as muscle activity."""
    top = _passband_end(signals, groups)
    usable = ~line_bins(signals, line_freq)
    fast = signals.between(_LOW, top) & usable
    if top < _LOW + _NARROWEST or fast.sum() < 3:
        return [NOTHING] * len(signals.spectra)
    spectra, fixed = signals.spectra, signals.fixed_spectra
    shares = ratio(spectra @ (usable & (signals.freqs >= _LOW)), spectra @ usable)
    # The share of the band that a flat spectrum of the same concentration would fill.
    breadths = ratio(spectra[:, fast].mean(1) ** 2, (spectra[:, fast] ** 2).mean(1))
    # A Wiener gain steepens any slope, so slopes are read behind the fixed filter.
    upper = fast & (signals.freqs >= min(30.0, (_LOW + top) / 2))
    rises = ratio(
        np.median(fixed[:, upper], axis=1), fixed[:, signals.between(7, 20)].mean(1)
    )
    bursts = _burstiness(signals.envelopes)
    found = []
    for index, (share, breadth, rise, burst) in enumerate(
        zip(shares, breadths, rises, bursts, strict=True)
    ):
        hertz = breadth * (top - _LOW)
        enough = min(0.5 * (top - _LOW), 20.0)
        found.append(
            every(
                ramp(share, 0.3, 0.6, 0.85, f"{share:.0%} of its power is above 20 Hz"),
                ramp(hertz / enough, 0.5, 1, 1.5, f"it spreads over {hertz:.0f} Hz"),
                either(
                    ramp(
                        burst,
                        1.5,
                        3.0,
                        6.0,
                        f"bursts reach {burst:.1f} times its usual power",
                    ),
                    ramp(
                        rise,
                        1.0,
                        1.6,
                        3.0,
                        f"it is {rise:.1f} times as strong there as at 7-20 Hz",
                    ),
                ),
                either(
                    *(
                        _judge_map(signals, sensors, index, fast, burst)
                        for sensors in groups
                    )
                ),
                signals.no_rhythm(index),
            )
        )
    return found


def _passband_end(signals: Signals, groups: list[Sensors]) -> float:
    """Find where a low-pass filter ends the band, whatever ``info`` says."""
    typical = np.median(signals.channel_spectra[groups[0].picks], axis=0)
    beta = signals.between(15, 25)
    if not beta.any():
        return 0.0
    alive = typical > 0.01 * np.median(typical[beta])
    return float(min(signals.freqs[alive].max(initial=0), _HIGH, 0.47 * signals.sfreq))


def _burstiness(envelopes: Array) -> Array:
    """Compare the strongest twentieth of the time, less a glitch, with the median."""
    count = envelopes.shape[1]
    stop = count - min(count // 50, 3)
    strongest = np.sort(envelopes)[:, stop - max(count // 20, 1) : stop]
    return ratio(strongest.mean(1), np.median(envelopes, axis=1))


def _judge_map(
    signals: Signals, sensors: Sensors, index: int, fast: Array, burst: float
) -> Evidence:
    """Muscles lie on the skull, so their maps are sharp, or peak at the cap's rim."""
    peak, energy = sensors.peak(index), sensors.energy(index)
    name = sensors.names[peak]
    spread = float(ratio(1.0, (energy**2).sum()))
    few = 1.5 + 0.04 * len(energy)
    place = ramp(
        spread / few,
        2.0,
        1.0,
        0.5,
        f"its map covers about {spread:.0f} sensors around {name}",
    )
    if sensors.placed[peak]:
        height = np.degrees(np.arcsin(sensors.directions[peak, 2]))
        where = "low on the head" if height < 25 else "high on the head"
        rim = every(
            ramp(height, 45, 25, 5, f"its map peaks {where}, at {name}"),
            unspoken(ramp(spread / few, 4.0, 2.5, 1.5, place.reason)),
        )
        place = either(rim, place)
    power = sensors.maps[peak, index] ** 2 * signals.spectra[index, fast].mean()
    channels = signals.channel_spectra[sensors.picks]
    size = float(ratio(power, np.median(channels[:, fast].mean(1))))
    # A filter bank cuts out the fast tail of a brain source, far below its rhythms.
    tail = float(ratio(burst * power, channels[peak, signals.between(7, 20)].mean()))
    return every(
        place,
        unspoken(
            ramp(
                size,
                0.1,
                0.3,
                1.0,
                f"it has {size:.2g} times a typical sensor's fast power",
            )
        ),
        unspoken(
            ramp(
                tail,
                0.2,
                0.6,
                1.5,
                f"it reaches {tail:.0%} of the 7-20 Hz level at {name}",
            )
        ),
    )
