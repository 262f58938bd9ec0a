import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import find_peaks, welch
from scipy.stats import kurtosis

from mne_spectral_ica.simulation import simulate_eeg

ARTIFACTS = ("blink", "saccade", "heartbeat", "muscle", "line", "channel_noise")


@pytest.fixture(scope="module")
def truth():
    return simulate_eeg(artifacts=ARTIFACTS, eog=True, ecg=True)


def test_recording_is_sources_plus_unequal_independent_noise(truth):
    assert truth.labels == ("brain",) * 6 + ARTIFACTS
    assert_allclose(truth.sources.std(axis=1), 1)
    noise = truth.raw.get_data("eeg") - truth.patterns @ truth.sources
    brain = truth.patterns[:, :6] @ truth.sources[:6]
    assert_allclose(truth.clean.get_data("eeg") - brain, noise, atol=1e-18)
    assert np.median(brain.std(axis=1)) == pytest.approx(10e-6, rel=0.1)
    assert np.median(noise.std(axis=1)) == pytest.approx(1.5e-6, rel=0.3)
    assert noise.std(axis=1).max() > 2 * noise.std(axis=1).min()
    assert np.abs(np.corrcoef(noise) - np.eye(32)).max() < 0.06


def test_brain_sources_are_distinct_and_not_gaussian(truth):
    freqs, power = welch(truth.sources[:6], 200, nperseg=200)
    peaks = freqs[(power * freqs).argmax(axis=1)]
    assert peaks[0] == 10
    assert len(set(peaks)) == 6
    assert truth.raw.ch_names[np.abs(truth.patterns[:, 0]).argmax()] == "Oz"
    assert kurtosis(truth.sources[:6], axis=1).min() > 1


def test_artifacts_look_the_part(truth):
    course = dict(zip(truth.labels, truth.sources, strict=True))
    scalp = {
        label: dict(zip(truth.raw.ch_names, pattern, strict=False))
        for label, pattern in zip(truth.labels, truth.patterns.T, strict=True)
    }
    assert max(scalp["blink"], key=scalp["blink"].get) in ("Fp1", "Fp2")
    assert scalp["saccade"]["F7"] == pytest.approx(-scalp["saccade"]["F8"], rel=0.2)
    assert np.count_nonzero(list(scalp["channel_noise"].values())) == 1
    assert 60 < len(find_peaks(course["heartbeat"], 3)[0]) < 80
    freqs, power = welch(np.array([course["muscle"], course["line"]]), 200, nperseg=200)
    assert power[0, freqs > 20].sum() > 0.95 * power[0].sum()
    assert freqs[power[1].argmax()] == 50
    for name, kind in {"VEOG": "blink", "HEOG": "saccade", "ECG": "heartbeat"}.items():
        assert np.corrcoef(truth.raw.get_data(name), course[kind])[0, 1] > 0.98


def test_seed(truth):
    assert_array_equal(simulate_eeg().raw.get_data(), truth.clean.get_data("eeg"))
    first, again, other = (
        simulate_eeg(duration=2, random_state=np.random.RandomState(seed)).sources
        for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(("n_channels", "n_sources"), [(4, 1), (19, 30), (335, 100)])
def test_any_size(n_channels, n_sources):
    truth = simulate_eeg(
        n_channels, n_sources=n_sources, duration=3, artifacts=ARTIFACTS
    )
    sites = truth.raw.get_montage().get_positions()["ch_pos"].values()
    assert len({tuple(site) for site in sites}) == n_channels
    assert np.linalg.matrix_rank(truth.raw.get_data()) == n_channels
    assert np.linalg.matrix_rank(truth.patterns) == min(n_channels, n_sources + 6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_channels": 3}, "between 4 and 335"),
        ({"n_sources": 0}, "n_sources"),
        ({"duration": 0}, "duration"),
        ({"sfreq": 10}, "sfreq"),
        ({"noise": -1}, "noise"),
        ({"artifacts": ["eye"]}, "Unknown artifact 'eye'"),
        ({"artifacts": "line", "sfreq": 100}, "sfreq above 100"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_eeg(**{"duration": 2, **options})
