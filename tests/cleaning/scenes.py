"""A small recording with known artifacts, and measures of its cleaning."""

from functools import cache

import mne
import numpy as np
from contract.support import with_data

from mne_spectral_ica import Cleaner
from mne_spectral_ica.simulation import simulate_eeg


@cache
def scene(artifacts=("blink", "line"), n_channels=19, **options):
    return simulate_eeg(
        n_channels, artifacts=artifacts, **{"sfreq": 128.0, "duration": 40.0} | options
    )


@cache
def fitted():
    """Copy it before you change it."""
    return Cleaner().fit(scene().raw)


def cleaned(inst, **options):
    return Cleaner(**options).fit(inst).apply(inst.copy())


def values(one):
    return one if isinstance(one, np.ndarray) else one.get_data()


def left(after, before, truth):
    """Return the power of the error, after over before."""
    after, before, truth = map(values, (after, before, truth))
    return np.sum((after - truth) ** 2) / np.sum((before - truth) ** 2)


def plus(raw, part):
    return with_data(raw, raw.get_data() + part)


def bell(raw, centre, width):
    return np.exp(-(((raw.times - centre) / width) ** 2) / 2)


def in_epochs(raw, duration, **options):
    events = mne.make_fixed_length_events(raw, duration=duration)
    tmax = duration - 1 / raw.info["sfreq"]
    return mne.Epochs(
        raw, events, None, 0, tmax, **{"baseline": None, "preload": True} | options
    )
