"""What removing a line component takes, with the estimators that filter by band."""

from functools import cache

import mne
import numpy as np
import pytest
from contract.support import assert_close, clean, doubts_allowed, mark, saves

from mne_spectral_ica import SMICA, MultiBandICA, read_spectral_ica
from mne_spectral_ica.simulation import simulate_eeg

GAINS, OTHER_GAINS = np.random.default_rng(0).uniform(0.3, 1.5, (2, 16, 1))
MAINS = 50.03
both = pytest.mark.parametrize("cls", [SMICA, MultiBandICA])


def harmonics(times, orders, gains=GAINS):
    """Hum whose frequency wanders by 0.03 Hz, and its amplitude by a fifth."""
    phase = 2 * np.pi * MAINS * times + 0.1 * np.sin(0.3 * times)
    waves = sum(np.sin(order * phase + order) / order for order in orders)
    return 2e-5 * gains * waves * (1 + 0.2 * np.sin(0.5 * times))


@cache
def fitted(cls, sfreq=640):
    """Return an estimator that excludes its hum, and the data without hum."""
    brain = simulate_eeg(16, sfreq=sfreq, duration=30, n_sources=10).raw
    hum = harmonics(brain.times, range(1, sfreq // 101 + 1))
    if sfreq > 500:  # a harmonic with a topography that no component has
        hum += harmonics(brain.times, [5], OTHER_GAINS)
    raw = as_raw(brain.get_data() + hum, brain)
    with doubts_allowed():
        ica = cls(8 if cls is SMICA else 4).fit(raw)
    spectra = ica.get_sources(raw).compute_psd(picks="all", n_fft=2 * sfreq)
    powers, offsets = spectra.get_data("all"), (spectra.freqs + 25) % 50 - 25
    shares = powers[:, (np.abs(offsets) < 2) & (spectra.freqs > 25)].sum(1)
    ica.exclude = np.flatnonzero(shares > 0.5 * powers.sum(1)).tolist()
    return ica, brain


def as_raw(data, like):
    return mne.io.RawArray(data.copy(), like.info)


def share_left(ica, inst):
    return ica.apply(inst.copy()).get_data().var() / inst.get_data().var()


@both
def test_every_harmonic_goes_and_the_brain_stays(cls):
    ica, brain = fitted(cls)
    for order in range(1, 7):
        assert share_left(ica, as_raw(harmonics(brain.times, [order]), brain)) < 0.01
    lost = clean(ica, brain, []).get_data() - brain.get_data()
    assert lost.var() < 0.002 * brain.get_data().var()
    assert share_left(ica, as_raw(harmonics(brain.times, [5], OTHER_GAINS), brain)) < 1


def test_harmonics_above_the_nyquist_frequency_of_the_fit():
    ica, brain = fitted(SMICA, 160)
    info = mne.create_info(brain.ch_names, 2000.0, "eeg")
    hum = harmonics(np.arange(8000) / 2000, [2, 3, 7, 19])
    assert share_left(ica, mne.io.RawArray(hum, info)) < 0.01


@both
@pytest.mark.parametrize("freq", [13, 21, 34, 42, 46, 60, 130])
def test_a_rhythm_with_the_hums_own_topography_stays(cls, freq):
    ica, brain = fitted(cls)
    rhythm = as_raw(1e-5 * GAINS * np.sin(2 * np.pi * freq * brain.times), brain)
    change = clean(ica, rhythm, []).get_data() - rhythm.get_data()
    assert change.var() < 1e-3 * rhythm.get_data().var()


@both
@pytest.mark.parametrize("duration", [0.2, 0.7, 1.9, 3.0])
def test_short_epochs(cls, duration):
    ica, brain = fitted(cls)
    hum = as_raw(harmonics(brain.times, [1, 2, 3]), brain)
    epochs = mne.make_fixed_length_epochs(hum, duration, preload=True)[:10]
    left = ica.apply(epochs.copy()).get_data()
    assert np.abs(left).max() < 0.1 * np.abs(hum.get_data()).max()


@both
def test_beside_and_within_bad_spans(cls):
    ica, brain = fitted(cls)
    hum = as_raw(harmonics(brain.times, [1, 2, 3]), brain)
    mark(hum, [3.003, 3.7, 9.41, 12.0, 25.2], 0.5)
    left = ica.apply(hum.copy()).get_data()
    assert np.abs(left).max() < 0.1 * np.abs(hum.get_data()).max()


def test_hum_above_the_fitted_range_enters_no_source():
    brain = simulate_eeg(16, sfreq=500, duration=20, n_sources=4).raw
    hum = harmonics(brain.times, [3])
    ica = SMICA(4).fit(as_raw(brain.get_data() + hum, brain))
    assert ica.get_sources(as_raw(hum, brain)).get_data().var(1).max() < 1e-4


@saves
def test_line_bands_are_saved(tmp_path):
    ica, brain = fitted(SMICA)
    ica.save(tmp_path / "a-ica.fif")
    hum = as_raw(harmonics(brain.times, [1, 4]), brain)
    read = read_spectral_ica(tmp_path / "a-ica.fif")
    assert_close(read.apply(hum.copy()), ica.apply(hum.copy()), 0)
