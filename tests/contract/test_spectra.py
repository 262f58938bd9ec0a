"""Filtering, sampling rates, and too little or too much."""

import re

import mne
import numpy as np
import pytest
from contract.estimators import ESTIMATORS
from contract.support import (
    assert_identity,
    assert_recovery,
    base,
    clean,
    cosines,
    doubts_allowed,
    matching,
    takes,
    with_data,
)

from mne_spectral_ica import SMICA
from mne_spectral_ica.simulation import simulate_eeg


def test_fit_on_high_passed_data_cleans_other_data(kind):
    truth = simulate_eeg(n_sources=5, artifacts="line")
    drift = 1e-4 * np.sin(0.2 * truth.raw.times + np.arange(32)[:, None])
    dirty = with_data(truth.raw, truth.raw.get_data() + drift)
    ica = kind().fit(dirty.copy().filter(1, None))
    exclude = matching(ica, truth.patterns[:, -1])
    channel = np.abs(truth.patterns[:, -1]).argmax()

    def line(inst):
        data = inst.get_data()[..., channel, :]
        freqs = np.fft.rfftfreq(data.shape[-1], 1 / inst.info["sfreq"])
        spectrum = np.abs(np.fft.rfft(data * np.hanning(data.shape[-1]))) ** 2
        return spectrum[..., np.abs(freqs - 50) < 1].sum()

    epochs = mne.make_fixed_length_epochs(dirty, 2.0, preload=True)
    for inst in (dirty, epochs, epochs[:3].average(), dirty.copy().resample(320)):
        assert line(ica.apply(inst.copy(), exclude=exclude)) < 0.03 * line(inst)


def test_decim_does_not_alias(kind, raw):
    rng = np.random.default_rng(0)
    fast = mne.filter.filter_data(rng.normal(size=raw.n_times), 200, 68, 72)
    fast *= 1 + np.sin(raw.times)
    pattern = 5e-6 * rng.normal(size=(32, 1))
    raw = with_data(raw, raw.get_data() + pattern * fast / fast.std())
    ica = kind(7).fit(raw, decim=2)
    index = cosines(ica.patterns_, pattern).argmax()
    assert cosines(ica.patterns_, pattern).max() > 0.98
    assert abs(ica.bands_[ica.source_powers_[:, index].argmax()].mean() - 70) < 4


@pytest.mark.parametrize("how", ["low-pass", "hidden low-pass", "notch"])
def test_filtered(kind, raw, how):
    if how == "notch":
        raw.notch_filter(50, notch_widths=6)
    elif how == "low-pass":
        raw.filter(None, 30)
    else:
        raw = with_data(raw, raw.copy().filter(None, 30).get_data())
    ica = kind().fit(raw)
    assert_recovery(kind, ica)
    assert_identity(ica, raw)


@pytest.mark.parametrize(
    "kind", [ESTIMATORS[name] for name in ("SMICA", "AJDC", "MultiBandICA")]
)
def test_band_with_few_coefficients(kind, raw):
    ica = kind(bands=[[1, 10], [10, 10.1], [10.1, 40]])
    if kind.cls is SMICA:  # it needs every direction in every band
        with pytest.raises(ValueError, match="10-10.1 Hz"):
            ica.fit(raw)
    else:
        with doubts_allowed():
            assert_recovery(kind, ica.fit(raw), slack=0.1)


def test_ten_seconds(kind, raw):
    with doubts_allowed():
        ica = kind().fit(raw.crop(0, 10))
    assert_recovery(kind, ica, slack=0.1)
    with doubts_allowed(), pytest.raises(ValueError, match="[Tt]oo little data"):
        kind().fit(raw.crop(0, 0.2))


@pytest.mark.parametrize("n_components", [None, 1, 4])
def test_four_channels(kind, n_components):
    # One covariance of four noisy channels identifies one source (Ledermann's bound),
    # and a method that has no spectra to go by stays within that unless told otherwise.
    default = 2 if kind.second_order else 1
    truth = simulate_eeg(4, n_sources=n_components or default, duration=20, noise=0.05)
    with doubts_allowed():
        ica = kind(n_components).fit(truth.raw)
    assert_identity(ica, truth.raw)
    assert cosines(ica.patterns_, truth.patterns).max() > 0.95


@pytest.mark.slow
def test_500_channels(kind):
    rng = np.random.default_rng(0)
    patterns = rng.normal(size=(500, 6))
    data = patterns @ base().sources + rng.normal(size=(500, 12_000))
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(500, 200.0, "eeg"))
    with doubts_allowed():
        ica = kind().fit(raw)
    assert_recovery(kind, ica, patterns)
    assert np.linalg.norm(clean(ica, raw).get_data()) < 0.99e-5 * np.linalg.norm(data)


def test_sources_with_the_same_spectrum(kind, raw):
    rng = np.random.default_rng(0)
    twins = rng.normal(size=(2, raw.n_times)) * (rng.random((2, raw.n_times)) < 0.02)
    twins = mne.filter.filter_data(twins, 200, 20, 60)
    patterns = 1e-5 * rng.normal(size=(32, 2))
    raw = with_data(raw, raw.get_data() + patterns @ twins / twins.std())
    if not kind.second_order:
        assert cosines(kind(8).fit(raw).patterns_, patterns).max(0).min() > 0.98
        return
    with pytest.warns(RuntimeWarning, match="same spectrum.*refine") as record:
        ica = kind(8).fit(raw)
    pairs = np.array(re.findall(r"(\d+) and (\d+)", str(record[0].message)), int)
    plane = np.linalg.qr(patterns)[0]
    within = np.linalg.norm(cosines(plane, ica.patterns_), axis=0) > 0.95
    assert within[pairs].all(1).any()
    assert kind.per_band or len(pairs) == 1


def test_limits(kind, raw):
    wide = mne.io.RawArray(np.zeros((2049, 10)), mne.create_info(2049, 200.0, "eeg"))
    with pytest.raises(ValueError, match="2049 channels exceed.*GB of memory"):
        kind().fit(wide)
    cases = [kind.too_many] + [{"time_window": 1e-3}] * takes(kind, "time_window")
    for options in filter(None, cases):
        with pytest.raises(ValueError, match="exceed the limit.*GB of memory"):
            kind(**options).fit(raw)
