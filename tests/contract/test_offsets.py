"""Cleaning of unfiltered data leaves each channel's offset and drift alone."""

from functools import cache

import mne
import numpy as np
import pytest
from contract.support import assert_close, base, base_fit, clean, mark

RNG = np.random.default_rng(0)
OFFSETS = 5e-3 * RNG.normal(size=(32, 1))
TIMES = np.arange(12_000) / 200
DRIFT = 1e-4 * RNG.normal(size=(32, 3)) @ [TIMES / 60, *np.sin([[0.1], [0.3]] * TIMES)]


def unfiltered(data):
    return mne.io.RawArray(data, mne.create_info(base().raw.ch_names, 200.0, "eeg"))


@cache
def unfiltered_fit(kind):
    return kind().fit(unfiltered(base().raw.get_data() + OFFSETS + DRIFT))


@pytest.mark.parametrize("fit", [base_fit, unfiltered_fit])
def test_offsets_and_drift_stay(kind, fit):
    ica, brain = fit(kind), base().raw.get_data()
    wanted = clean(ica, unfiltered(brain), [0, 3]).get_data()
    for slow, error in ((-OFFSETS, 1e-6), (DRIFT, 0.05)):
        through = clean(ica, unfiltered(brain + slow), [0, 3]).get_data() - wanted
        assert np.linalg.norm(through - slow) < error * np.linalg.norm(
            slow + 0 * through
        )


def test_the_components_still_go(kind):
    ica, brain = base_fit(kind), base().raw
    dirty = unfiltered(brain.get_data() + OFFSETS)
    removed = dirty.get_data() - clean(ica, dirty).get_data()
    wanted = brain.get_data() - clean(ica, brain).get_data()
    assert np.linalg.norm(removed - wanted) < 0.1 * np.linalg.norm(wanted)
    part = clean(ica, dirty, start=400, stop=1600).get_data()[:, 400:1600]
    assert_close(part, (dirty.get_data() - removed)[:, 400:1600])


def test_epochs_keep_their_offsets_unless_they_have_a_baseline(kind):
    ica, dirty = base_fit(kind), unfiltered(base().raw.get_data() + OFFSETS + DRIFT)
    epochs = mne.make_fixed_length_epochs(dirty, 1.0, preload=True)[:10]
    cleaned = clean(ica, epochs)
    assert_close(cleaned.get_data().mean(2), epochs.get_data().mean(2))
    assert_close(ica.apply(epochs.average(), exclude=[0]), cleaned.average())

    epochs.apply_baseline((0, 0.2))
    removed = epochs.get_data() - clean(ica, epochs, on_baseline="ignore").get_data()
    sources = ica.get_sources(epochs).get_data()
    assert_close(removed, ica.patterns_[:, :1] @ sources[:, :1])


def test_pulse_that_fills_a_bad_span_is_no_offset(kind):
    ica = base_fit(kind)
    pulse = np.zeros(12_000)
    pulse[4000:4100] = 20 * np.hanning(100)
    data = np.outer(base().patterns[:, 0], pulse)
    exclude = range(ica.n_components_)
    wanted = clean(
        ica, mark(mne.io.RawArray(data, base().raw.info), [20], 0.5), exclude
    )
    got = clean(ica, mark(unfiltered(data + OFFSETS), [20], 0.5), exclude)
    assert np.abs(got.get_data() - OFFSETS - wanted.get_data()).max() < 0.02 * np.ptp(
        data
    )
