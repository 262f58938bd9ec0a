"""At a high sampling rate, only the bands that hold artifacts are filtered."""

import numpy as np
import pytest
from cleaning.scenes import bell, left, plus, scene
from mne.filter import filter_data

from mne_spectral_ica import Cleaner


def highest_band(cleaner):
    return list(cleaner._fitted.scene.backgrounds)[-1]


def test_calm_bands_pass_unchanged():
    truth = scene(("blink",), sfreq=3000.0, duration=15.0)
    cleaner = Cleaner().fit(truth.raw)
    assert 500 < highest_band(cleaner).high < 700
    before, after = truth.raw.get_data(), cleaner.apply(truth.raw.copy()).get_data()
    change, high = (filter_data(x, 3000, 900, 1400) for x in (after - before, before))
    assert np.std(change) < 1e-2 * np.std(high)
    assert left(after, before, truth.clean) < 0.3


@pytest.mark.parametrize("is_steady", [False, True])
def test_a_band_with_an_artifact_is_filtered(is_steady):
    raw = scene(("blink",), sfreq=3000.0, duration=15.0).raw
    noise = np.random.default_rng(0).standard_normal(raw.n_times)
    course = filter_data(noise, 3000, 30, 1300) * (
        1 if is_steady else bell(raw, 7, 0.2)
    )
    artifact = np.outer(
        np.array(raw.ch_names) == "T7", (5 if is_steady else 30) * course
    )
    noisy = plus(raw, 1e-5 * artifact)
    cleaner = Cleaner(steps=["bursts", "muscle"]).fit(noisy)
    assert highest_band(cleaner).high > 1300
    signals = (cleaner.apply(noisy.copy()), noisy, raw)
    high = (filter_data(one.get_data(), 3000, 900, 1200) for one in signals)
    assert left(*high) < 0.5
