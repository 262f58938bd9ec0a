"""The map of the average blink, for recordings in which no component has it.

A few small blinks among large movements hardly shape a spectrum, so the ICA can miss
them. Their shape and their map still give them away.
"""

import mne
import numpy as np

from .._typing import Array
from ..artifacts.events import FEWEST_BLINKS, SLOW_BAND, BandPass, find_blinks
from ..filters.limiter import limit_glitches
from ..filters.spectra import Block
from ..localization.scalp import Scalp

_RATE = 50.0  # Hz; enough for the slow band
_EYE_MAP = 0.8  # share of the average that the eyes' field must explain
_SAME = 0.9  # share of it at which one component is the same source
_EXPLAINED = 0.7  # share of it at which the eyes' components are enough


def find_missed_blink(
    blocks: list[Block], info: mne.Info, eyes: Array, patterns: Array
) -> Array:
    """Return the average blink as a (p, 1) pattern, or (p, 0) if it is not needed.

    ``patterns`` (p, q) are those of all components, and ``eyes`` (p, m) the eyes'.
    """
    eeg = np.flatnonzero(np.array(info.get_channel_types()) == "eeg")
    if not len(eeg) or not (scalp := Scalp.of(info, eeg)).sees_eyes:
        return eyes[:, :0]
    step = blocks[0].step_for(_RATE)
    sfreq = blocks[0].subbands.sfreq / step
    slow = np.hstack([BandPass(b.samples(step), sfreq)(*SLOW_BAND) for b in blocks])
    slow = limit_glitches(slow, sfreq)
    peaks = find_blinks(slow[eeg], sfreq, scalp)
    if len(peaks) <= FEWEST_BLINKS:
        return eyes[:, :0]
    maps = slow[:, peaks].astype(float)
    sizes = np.linalg.norm(maps[eeg], axis=0)
    average = (maps / sizes).mean(1, keepdims=True) * np.median(sizes)
    if scalp.eye_fit(average[eeg].T)[0] < _EYE_MAP:
        return eyes[:, :0]

    def share(some: Array) -> float:
        inside = np.linalg.qr(some[eeg])[0].T @ average[eeg]
        return float((inside**2).sum() / (average[eeg] ** 2).sum())

    # A component with this very map was judged on more evidence, and kept. Frontal
    # K-complexes and discharges are spared so.
    is_judged = any(share(pattern[:, None]) > _SAME for pattern in patterns.T)
    return eyes[:, :0] if is_judged or share(eyes) > _EXPLAINED else average
