"""Removing a component does not add power, here or in stock MNE."""

import mne
import numpy as np
import pytest
from contract.support import (
    assert_close,
    base,
    clean,
    doubts_allowed,
    saves,
    simulate_meg,
    with_data,
)

from mne_spectral_ica import (
    SMICA,
    SOBI,
    MultiBandICA,
    compute_cospectra,
    read_spectral_ica,
)
from mne_spectral_ica.simulation import simulate_eeg


def assert_never_amplifies(ica, raw):
    before = raw.get_data()
    for index in range(ica.n_components_):
        after = clean(ica, raw, [index]).get_data()
        assert after.var(1).sum() < 1.1 * before.var(1).sum()
        assert np.abs(after).max() < 1.3 * np.abs(before).max()


@pytest.mark.parametrize("cls", [SMICA, MultiBandICA])
@pytest.mark.parametrize("average", [False, True])
def test_channels_stored_at_lower_rates(cls, average):
    raw = simulate_eeg(16, duration=10, n_sources=12).raw
    spectra = np.fft.rfft(raw.get_data())
    for channel, rate in enumerate((4, 8, 16, 32, 64)):
        spectra[channel, 5 * rate + 1 :] = 0
    raw = with_data(raw, np.fft.irfft(spectra))
    if average:
        raw.set_eeg_reference()
    with doubts_allowed():
        ica = cls(8 if cls is SMICA else 3).fit(raw, verbose="error")
    assert_never_amplifies(ica, raw.crop(1.3, 9))


@pytest.mark.slow
def test_edf_with_mixed_rates(data_file):
    path = data_file("odd/test_reduced.edf")
    raw = mne.io.read_raw(path, preload=True, verbose="error").pick("eeg")
    ica = SMICA(20).fit(raw.copy().filter(1, None), verbose="error")
    assert_never_amplifies(ica, raw)


def test_cleaning_that_amplifies_is_warned_of():
    """A fixed filter is blind to what the fit did not see."""
    raw, rng = base().raw.copy().pick(range(7)), np.random.default_rng(0)
    data = raw.get_data()
    data[0] = data[1] + 1e-3 * data[1].std() * rng.normal(size=raw.n_times)
    ica = SOBI(7, rank="full").fit(with_data(raw, data), verbose="error")
    with pytest.warns(RuntimeWarning, match="multiplied the variance"):
        clean(ica, raw, [6])


def band_powers(raw):
    spectra = compute_cospectra(raw, bands=np.arange(1, 62, 5)).data
    return np.trace(spectra, axis1=1, axis2=2)


def stock_copy(ica, folder):
    ica.save(folder / "a-ica.fif")
    return mne.preprocessing.read_ica(folder / "a-ica.fif")


@saves
@pytest.mark.parametrize(
    "ica", [SMICA(9), pytest.param(MultiBandICA(5), marks=pytest.mark.slow)]
)
def test_stock_mne_adds_no_power_and_cleans_nearly_as_we_do(ica, data_file, tmp_path):
    raw = mne.io.read_raw(data_file("eeglab/eeglab_data.set"), preload=True)
    raw.pick(range(0, 32, 2)).crop(0, 90).filter(1, None)
    with doubts_allowed():
        stock = stock_copy(ica.fit(raw), tmp_path)
    assert_close(stock.apply(raw.copy()), raw)
    assert_close(stock.get_components(), ica.get_components())
    for index in range(ica.n_components_):
        assert (band_powers(clean(stock, raw, [index])) < 1.02 * band_powers(raw)).all()

    # No fixed filter comes nearer than the regression of our sources on the data.
    data, sources = raw.get_data(), ica.get_sources(raw).get_data()
    best = np.linalg.lstsq(data.T, sources.T, rcond=None)[0].T @ data
    sizes = (ica.patterns_**2).sum(0)
    least, found, unbiased = (
        np.sqrt(sizes @ (estimate - sources).var(1))
        for estimate in (best, stock.get_sources(raw).get_data(), ica.filters_ @ data)
    )
    assert found < 1.3 * least and found < unbiased


def test_stock_mne_with_volts_and_tesla(tmp_path):
    meg, _ = simulate_meg(slice(12))
    raw = meg.add_channels([base().raw.copy().pick(range(8))], force_update_info=True)
    raw.set_eeg_reference(projection=True).apply_proj()
    ica = SMICA(6).fit(raw)
    stock = stock_copy(ica, tmp_path)
    assert_close(stock.apply(raw.copy()), raw, 1e-5)
    assert_close(clean(stock, raw), clean(ica, raw), 0.1)

    read = read_spectral_ica(tmp_path / "a-ica.fif")
    assert_close(read.pca_components_, ica.pca_components_, 0)
    (tmp_path / "again").mkdir()
    assert_close(clean(stock_copy(read, tmp_path / "again"), raw), clean(stock, raw), 0)
