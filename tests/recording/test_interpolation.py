import mne
import numpy as np
from numpy.testing import assert_allclose

from mne_spectral_ica.recording.interpolation import interpolation_weights
from mne_spectral_ica.simulation import simulate_eeg


def test_the_weights_are_mnes_and_follow_the_positions(monkeypatch):
    raw = simulate_eeg(19, duration=2, n_sources=3).raw
    bads, good, calls = raw.ch_names[:2], raw.ch_names[2:], []
    stock = mne.EvokedArray.interpolate_bads
    monkeypatch.setattr(
        mne.EvokedArray,
        "interpolate_bads",
        lambda *a, **k: calls.append(1) or stock(*a, **k),
    )
    for shift in (0.001, 0.01):
        raw.info["chs"][0]["loc"][0] += shift
        raw.info["bads"] = bads
        expected = raw.copy().interpolate_bads().get_data(bads)
        calls.clear()
        for _ in range(2):
            weights = interpolation_weights(raw.info, bads, good)
            assert_allclose(
                weights @ raw.get_data(good), expected, atol=1e-6 * np.ptp(expected)
            )
            weights[:] = 0
        assert len(calls) == 1
