"""Mains hum: sharp peaks at 50 or 60 Hz, at their harmonics and at the aliases."""

import numpy as np

from .._typing import Array
from ..recording.mains import ALIASED_ORDERS, MAINS, RHYTHMS_END, fold
from ._evidence import Case, beyond
from ._features import Features
from .events import ratio

_SHARP = 4.0  # a peak's height over its flanks
_IN_PEAKS = 0.5  # share of the power


def judge_line(features: Features, line_freq: float | None) -> Case:
    """Weigh the share of each source's power that lies in the mains' peaks."""
    mains = MAINS if line_freq is None else (line_freq,)
    cases = [_judge(features, freq, line_freq is not None) for freq in mains]
    shares, reasons = zip(*map(max, zip(*cases, strict=True)), strict=True)
    return Case(beyond(np.array(shares), _IN_PEAKS), list(reasons))


def _judge(features: Features, mains: float, known: bool) -> list[tuple[float, str]]:
    nyquist = features.sfreq / 2
    first = _peak_power(features, fold(mains, features.sfreq), 1)
    powers, names = [], []
    seen: list[float] = []
    for order in range(1, max(int(nyquist / mains), ALIASED_ORDERS) + 1):
        freq = fold(order * mains, features.sfreq)
        width = _half_width(features, order)
        if freq < 2 * width or any(abs(freq - other) <= width for other in seen):
            continue
        seen.append(freq)
        power, name = _peak_power(features, freq, order), f"{freq:.4g} Hz"
        if order * mains > nyquist:
            if not known and any(abs(freq - other) <= width for other in MAINS):
                continue  # the other mains frequency is the simpler explanation
            name += f" (the alias of {order * mains:.4g} Hz)"
            if freq < RHYTHMS_END:  # alpha may lie just there, so it never decides
                power = np.minimum(power, first / 4) * (order > 1)
            elif not (known or first.any()):
                continue
        powers.append(power)
        names.append(name)
    if not powers:
        return [(0.0, "")] * len(features.spectra)
    found = []
    for shares in ratio(np.array(powers), features.spectra.sum(1)).T:
        largest = np.sort(np.argsort(-shares)[:4])
        where = ", ".join(names[i] for i in largest if shares[i] > 0.02 * shares.sum())
        words = f"{shares.sum():.0%} of its power is in sharp peaks at {where}"
        found.append((shares.sum(), words))
    return found


def _half_width(features: Features, order: int) -> float:
    """Allow for the window's main lobe, and for the mains' wander."""
    return 1.6 * features.freqs[1] + 0.2 + 0.05 * order


def _peak_power(features: Features, freq: float, order: int) -> Array:
    """Return each source's power above the flanks of a peak, if that is sharp."""
    offsets, width = features.freqs - freq, _half_width(features, order)
    inside = np.abs(offsets) <= width
    sides = [
        ~inside & (np.abs(offsets - side * width) <= width) for side in (-1.5, 1.5)
    ]
    sides = [side for side in sides if side.any()]
    if not sides or not inside.any():
        return np.zeros(len(features.spectra))
    floor = np.max([np.median(features.spectra[:, side], axis=1) for side in sides], 0)
    peak = features.spectra[:, inside]
    excess = np.maximum(peak.sum(1) - inside.sum() * floor, 0)
    return excess * (peak.max(1) > _SHARP * floor)
