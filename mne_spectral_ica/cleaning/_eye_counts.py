"""How many blinks and sideways gaze shifts each trial of the input holds."""

import mne
import numpy as np
from scipy.signal import find_peaks

from .._mne_private import picked_info
from .._typing import Array
from ..artifacts.events import robust_deviation
from ..artifacts.eyes import blink_samples
from ..brain import Head
from ..localization.scalp import Scalp

TOP = 15.0  # Hz; the eyes lie below
_STEP = 0.1  # s on each side of a gaze shift
_HEIGHT = 4.0  # of a step, in robust standard deviations
_SIDEWAYS = 0.6  # share of its map that the eyes' turn must explain


def count_eye_movements(trials: Array, info: mne.Info, sfreq: float) -> Array:
    """Return (2, n_trials) counts from (n_trials, p, n_times) slow EEG and EOG.

    A count is NaN where no channel would show such a movement.
    """
    kinds = np.array(info.get_channel_types())
    eeg, eog = (np.flatnonzero(kinds == kind) for kind in ("eeg", "eog"))
    scalp = Scalp.of(info, eeg) if len(eeg) else None
    trials = trials - np.median(trials, axis=2, keepdims=True)
    counts = np.full((2, len(trials)), np.nan)
    if scalp is not None and scalp.sees_eyes:
        head = Head.of(picked_info(info, eeg))
        blinks = blink_samples(np.hstack(list(trials[:, eeg])), sfreq, head)
        counts[1] = _count_steps(trials[:, eeg], scalp, sfreq)
    elif len(eog):
        blinks = blink_samples(np.hstack(list(trials[:, eog])), sfreq)
    else:
        return counts
    counts[0] = np.bincount(blinks // trials.shape[2], minlength=len(trials))
    return counts


def _count_steps(trials: Array, scalp: Scalp, sfreq: float) -> Array | float:
    """Count the steps between adjacent windows that have the map of a sideways turn."""
    width = max(round(_STEP * sfreq), 1)
    if trials.shape[2] < 2 * width + 2:
        return np.nan
    sums = np.cumsum(trials - trials.mean(1, keepdims=True), axis=2)
    steps = (
        sums[..., 2 * width :] - 2 * sums[..., width:-width] + sums[..., : -2 * width]
    )
    shares = np.array([scalp.eye_fit(trial.T)[1] for trial in steps])
    sizes = np.linalg.norm(steps[:, scalp.placed], axis=1) * np.sqrt(shares)
    least = _HEIGHT * robust_deviation(sizes.ravel())
    peaks = (find_peaks(size, least, distance=2 * width)[0] for size in sizes)
    return np.array(
        [np.sum(own[at] > _SIDEWAYS) for own, at in zip(shares, peaks, strict=True)]
    )
