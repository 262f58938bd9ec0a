import mne
import numpy as np
import pytest
from mne.time_frequency import csd_array_fourier
from numpy.testing import assert_allclose

from mne_spectral_ica import compute_cospectra

MIXING = 1e-6 * np.array([[1.0, 0, 0], [2, 1, 0], [0, -1, 3]])


def white(seconds=60, sfreq=100.0):
    data = MIXING @ np.random.default_rng(0).normal(size=(3, int(seconds * sfreq)))
    return mne.io.RawArray(data, mne.create_info(3, sfreq, "eeg"))


def test_welch_agrees_with_mne_csd():
    epochs = mne.make_fixed_length_epochs(white(), 2.0, preload=True)
    edges = [4.2, 10.2, 30.2, 45.2]
    ours = compute_cospectra(epochs, bands=edges)
    csd = csd_array_fourier(epochs.get_data(), 100.0)
    for matrix, (low, high) in zip(ours.data, ours.bands, strict=True):
        freqs = [freq for freq in csd.frequencies if low <= freq < high]
        wanted = np.mean([csd.get_data(freq).real for freq in freqs], axis=0)
        # The oracle's Hann window is symmetric, so it has one sample less of energy.
        assert_allclose(matrix * 199 / 200, wanted, atol=2e-3 * wanted.max())
    assert_allclose(ours.weights, np.diff(edges) / 41)
    assert ours.ch_names == epochs.ch_names and "3 matrices" in repr(ours)


def test_periodogram_is_the_plain_transform():
    raw = white()
    ours = compute_cospectra(raw, bands=[(2, 5), (20, 40)], method="periodogram")
    coefficients = np.fft.rfft(raw.get_data())
    for matrix, (low, high) in zip(ours.data, [(120, 300), (1200, 2400)], strict=True):
        part = coefficients[:, low:high]
        assert_allclose(matrix, (part @ part.conj().T).real / (high - low) / 3e5)
    assert_allclose(ours.n_coefficients, [360, 2400])


@pytest.mark.parametrize("method", ["welch", "multitaper", "periodogram"])
def test_density_of_white_noise(method):
    ours = compute_cospectra(white(600), bands=2, method=method)
    wanted = MIXING @ MIXING.T / 50
    assert_allclose(ours.data, [wanted, wanted], atol=0.03 * wanted.max())


def test_range_follows_the_passband_and_projectors_apply():
    raw = white().filter(3, 30).set_eeg_reference(projection=True)
    ours = compute_cospectra(raw)
    assert (ours.bands.min(), ours.bands.max(), len(ours.data)) == (3, 30, 40)
    assert np.abs(ours.data.sum(1)).max() < 1e-12 * ours.data.max()


def test_windows_and_conditions():
    raw = white(120).apply_function(lambda x: x * np.repeat([1, 2, 3, 4], 3000))
    raw.set_annotations(mne.Annotations([0, 60], [60, 60], ["rest", "task/left"]))
    usual = np.trace(MIXING @ MIXING.T) / 50
    ours = compute_cospectra(raw, bands=1, conditions=["task", "rest"], time_window=30)
    assert list(ours.conditions) == ["task", "task", "rest", "rest"]
    assert list(ours.windows) == [0, 1, 0, 1]
    assert_allclose(np.trace(ours.data, axis1=1, axis2=2) / usual, [9, 16, 1, 4], 0.1)

    events = mne.make_fixed_length_events(raw, duration=2)
    events[45:, 2] = 2
    epochs = mne.Epochs(raw, events, {"a": 1, "b": 2}, 0, 1.99, baseline=None)
    ours = compute_cospectra(epochs, bands=1, conditions=True)
    assert_allclose(ours.weights, [0.75, 0.25])
    assert_allclose(np.trace(ours.data, axis1=1, axis2=2) / usual, [14 / 3, 16], 0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": [10, 5]}, "increasing"),
        ({"bands": [1, 60]}, "Nyquist"),
        ({"bands": 0}, "positive"),
        ({"fmin": 30, "fmax": 20}, "fmin < fmax"),
        ({"method": "wavelet"}, "welch"),
        ({"conditions": ["sleep"]}, "'sleep'"),
        ({"conditions": True}, "no conditions"),
        ({"time_window": -1}, "positive"),
        ({"start": 50.0, "stop": 10.0}, "no sample"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        compute_cospectra(white(), **options)


def test_evoked_is_refused():
    with pytest.raises(TypeError, match="Raw or Epochs"):
        compute_cospectra(mne.make_fixed_length_epochs(white()).average())


def test_time_windows_that_differ_by_a_sample_are_all_used():
    ours = compute_cospectra(white(20.095, 200.0), bands=40, time_window=1.0)
    assert (
        ours.windows.max() == 19
        and np.ptp(ours.n_coefficients.reshape(20, -1), 0).max() == 0
    )
    assert_allclose(ours.data.mean(0), MIXING @ MIXING.T / 100, atol=1e-14)
