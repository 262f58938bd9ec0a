"""SMICA with and without its cap on a bursting sensor's noise, and its gain limit."""

import warnings
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from common import print_table, read_eeglab
from real.recordings import child, people

from mne_spectral_ica import SMICA
from mne_spectral_ica.simulation import simulate_eeg

PACKAGE = "mne_spectral_ica.estimators._smica"
ARTIFACTS = ("blink", "saccade", "heartbeat", "muscle", "line", "channel_noise")


def without_cap():
    return patch(f"{PACKAGE}._bursts._limit_noise", return_value=None)


def without_limit():
    return patch(f"{PACKAGE}._estimator.limit_gains", lambda result, _: result)


def removals(raw, count):
    """Fit, and yield the data without each component in turn."""
    ica = SMICA(count).fit(raw)
    data, sources = raw.get_data(), ica.get_sources(raw).get_data()
    for pattern, source in zip(ica.patterns_.T, sources, strict=True):
        yield data - np.outer(pattern, source)


def blink_left(raw, count):
    """Return the share of the peaks at FPz that the best single removal leaves."""
    front = raw.get_data("FPz")[0]
    peaks = front > 150e-6
    left = min(abs(data[0, peaks].mean()) for data in removals(raw, count))
    return left / front[peaks].mean()


def growth(raw, count):
    """Return the largest ratio of the variance after one removal to that before."""
    before = raw.get_data().var(1).sum()
    return max(data.var(1).sum() for data in removals(raw, count)) / before


def both_ways(measure, guard_off, raws, count):
    values = []
    for context in (nullcontext, guard_off):
        with context():
            values.append(max(measure(raw, count) for raw in raws))
    return values


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    eeglab = read_eeglab().drop_channels(["EOG1", "EOG2"])
    rows = [
        [count, *both_ways(blink_left, without_cap, [eeglab], count)]
        for count in (12, 15, 22)
    ]
    print_table(["components", "blink left, with the cap", "without"], rows)
    cases = {
        "simulated": [
            simulate_eeg(19, artifacts=ARTIFACTS, random_state=seed).raw
            for seed in range(10)
        ],
        "children": [child(index) for index in people(61, True)],
    }
    rows = [
        [name, count, *both_ways(growth, without_limit, raws, count)]
        for name, raws in cases.items()
        for count in (9, 13)
    ]
    print_table(["data", "components", "growth, with the limit", "without"], rows)
