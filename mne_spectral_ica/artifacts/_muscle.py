"""Muscle: broad, fast activity that comes in bursts or rises with frequency."""

import numpy as np

from .._typing import Array
from . import _limits as limits
from ._evidence import NOTHING, Evidence, above, below, either, every, safeguard
from ._features import Features, burstiness
from ._line import line_bins
from ._sensors import Sensors
from .events import ratio

_LOW, _HIGH = 20.0, 100.0  # Hz
_NARROWEST, _WIDEST = (
    15.0,
    40.0,
)  # Hz; in less, muscle is like beta; more proves no more
_RHYTHMS = (7.0, 20.0)  # Hz


def judge_muscle(
    features: Features, groups: list[Sensors], line_freq: float | None
) -> list[Evidence]:
    """Score each component as muscle activity."""
    top, usable = _passband_end(features, groups[0]), ~line_bins(features, line_freq)
    fast, spectra = features.between(_LOW, top) & usable, features.spectra
    if top < _LOW + _NARROWEST or fast.sum() < 3:
        return [NOTHING] * features.count
    shares = ratio(spectra @ (usable & (features.freqs >= _LOW)), spectra @ usable)
    # The width of a flat spectrum of the same concentration.
    widths = ratio(spectra[:, fast].mean(1) ** 2, (spectra[:, fast] ** 2).mean(1))
    widths *= top - _LOW
    upper = fast & (features.freqs >= min(30.0, (_LOW + top) / 2))
    lower = spectra[:, features.between(*_RHYTHMS)].mean(1)
    rises = ratio(np.median(spectra[:, upper], axis=1), lower)
    bursts, found = burstiness(features.fast_envelopes), []
    for index, (share, width, rise, burst) in enumerate(
        zip(shares, widths, rises, bursts, strict=True)
    ):
        filled = width / min(top - _LOW, _WIDEST)
        found.append(
            every(
                above(
                    share,
                    limits.FAST,
                    f"{share:.0%} of its power is above 20 Hz",
                    share=True,
                ),
                above(filled, limits.BROAD, f"it spreads over {width:.0f} Hz"),
                either(
                    above(
                        burst,
                        limits.BURSTS,
                        f"bursts reach {burst:.1f} times its usual power",
                    ),
                    above(
                        rise,
                        limits.RISE,
                        f"it is {rise:.1f} times as strong there as at 7-20 Hz",
                    ),
                ),
                either(
                    *(_judge_map(features, one, index, fast, burst) for one in groups)
                ),
                features.no_rhythm(index),
            )
        )
    return found


def _passband_end(features: Features, sensors: Sensors) -> float:
    """Find where a low-pass filter ends the band, whatever ``info`` says."""
    typical = np.median(features.channel_spectra[sensors.picks], axis=0)
    beta = features.between(15, 25)
    if not beta.any():
        return 0.0
    alive = features.freqs[typical > 0.01 * np.median(typical[beta])]
    return float(min(alive.max(initial=0), _HIGH, 0.47 * features.sfreq))


def _judge_map(
    features: Features, sensors: Sensors, index: int, fast: Array, burst: float
) -> Evidence:
    """Muscles lie on the skull, so their maps are sharp, or peak at the cap's rim."""
    peak, energy = sensors.peak(index), sensors.energy(index)
    name, spread = sensors.names[peak], float(ratio(1.0, (energy**2).sum()))
    sharp = 1.5 + len(energy) / 25  # sensors; one or two, and more in a denser cap
    place = below(spread, sharp, f"its map covers {spread:.1f} sensors at {name}")
    if sensors.scalp.placed[peak] and len(energy) >= limits.SENSORS:
        height = np.degrees(np.arcsin(sensors.scalp.anodes[peak, 2]))
        where = "low" if height < limits.RIM else "high"
        rim = below(
            max(height, 0), limits.RIM, f"it peaks {where} on the head, at {name}"
        )
        place = either(
            every(rim, safeguard(below(spread, 2.5 * sharp, place.reason))), place
        )
    channels = features.channel_spectra[sensors.picks]
    power = sensors.maps[peak, index] ** 2 * features.spectra[index, fast].mean()
    size = float(ratio(power, np.median(channels[:, fast].mean(1))))
    level = float(
        ratio(burst * power, channels[peak, features.between(*_RHYTHMS)].mean())
    )
    return every(
        place,
        safeguard(
            above(
                size,
                limits.MUSCLE_SIZE,
                f"it has {size:.2g} times a typical sensor's fast power",
            )
        ),
        safeguard(
            above(
                level,
                limits.MUSCLE_LEVEL,
                f"it reaches {level:.0%} of the 7-20 Hz level at {name}",
            )
        ),
    )
