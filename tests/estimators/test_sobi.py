import tracemalloc
from types import SimpleNamespace
from unittest.mock import patch

import mne
import numpy as np
import pytest
from contract.support import base, cosines, doubts_allowed, mark, with_data
from numpy.testing import assert_allclose
from scipy.linalg import eigh

from mne_spectral_ica import AJDC, SOBI, MultiBandICA
from mne_spectral_ica.estimators.options import diagonalization_max_iter
from mne_spectral_ica.recording import Recording, reader
from mne_spectral_ica.solvers.sobi import lagged_covariances


def test_finds_the_planted_sources():
    ica = SOBI(6).fit(base().raw)
    assert cosines(base().patterns, ica.patterns_).max(1).min() > 0.995
    assert_allclose(
        np.cov(ica.get_sources(base().raw).get_data()), np.eye(6), atol=1e-3
    )


def test_one_lag_is_a_generalized_eigenproblem():
    raw = base().raw.copy().pick(range(0, 32, 8))
    data = raw.get_data()
    data -= data.mean(1, keepdims=True)
    lagged = data[:, :-4] @ data[:, 4:].T
    wanted = eigh(lagged + lagged.T, data @ data.T)[1]
    ica = SOBI(lags=[0.02]).fit(raw)
    assert cosines(ica.filters_.T, wanted).max(1).min() > 1 - 1e-9


def test_no_lag_crosses_a_gap_or_misses_a_pair():
    raw = mark(base().raw.copy().pick([0, 9, 20]).crop(0, 20), [5, 6.1], 1.0)
    with patch.object(reader, "CHUNK_VALUES", 900):
        recording = Recording(raw, keep_from=None)
    lags = np.array([0, 1, 30, 400])
    matrices, counts = lagged_covariances(recording.blocks(400), lags)
    data = recording.space.reduce @ raw.get_data()
    parts = [data[:, :1000], data[:, 1200:1220], data[:, 1420:]]
    parts = [part - part.mean(1, keepdims=True) for part in parts]
    for lag, matrix, count in zip(lags, matrices, counts, strict=True):
        pairs = [(x[:, t], x[:, t + lag]) for x in parts for t in range(len(x.T) - lag)]
        assert count == len(pairs)
        assert_allclose(matrix, np.mean([np.outer(*pair) for pair in pairs], 0))


def test_lags_are_seconds():
    raw = base().raw
    ica = SOBI(6, lags=[0.1, 0, 0.001, 0.009, 0.011, 0.05]).fit(raw)
    assert_allclose(ica.lags_, [0.01, 0.05, 0.1])
    faster = SOBI(6, lags=ica.lags_).fit(raw.copy().resample(400))
    assert_allclose(faster.lags_, ica.lags_)
    assert cosines(faster.patterns_, ica.patterns_).diagonal().min() > 0.999
    with doubts_allowed(), pytest.warns(RuntimeWarning, match="lags are in seconds"):
        SOBI(6, lags=range(1, 10)).fit(raw)


def test_default_lags_fit_the_epochs():
    assert_allclose(SOBI(6).fit(base().raw).lags_[[0, -1]], [0.005, 0.3])
    epochs = mne.make_fixed_length_epochs(base().raw, 0.25, preload=True)
    with doubts_allowed():
        ica = SOBI(6).fit(epochs)
    assert ica.lags_[-1] == pytest.approx(0.18)
    assert cosines(base().patterns, ica.patterns_).max(1).min() > 0.98
    with pytest.raises(ValueError, match="0.3 s fits in no good span.*0.25 s"):
        SOBI(6, lags=[0.1, 0.3]).fit(epochs)


@pytest.mark.parametrize("lags", [100, [], [-0.1, 0.1], [np.nan], "auto", [0.001]])
def test_bad_lags(lags):
    with pytest.raises(ValueError, match="lags must be a list|rounds to 0 samples"):
        SOBI(6, lags=lags).fit(base().raw)


@pytest.mark.slow
@pytest.mark.parametrize("cls", [AJDC, SOBI, MultiBandICA])
def test_memory_does_not_grow_with_the_recording(cls, tmp_path):
    peaks, short = [], base().raw.copy().pick(range(0, 32, 4))
    for repeats in (2, 10):
        path = tmp_path / f"{repeats}_raw.fif"
        with_data(short, np.tile(short.get_data(), repeats)).save(path)
        raw = mne.io.read_raw_fif(path)
        with patch.object(reader, "CHUNK_VALUES", 2**16), doubts_allowed():
            tracemalloc.start()
            cls(3).fit(raw)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [AJDC, SOBI])
def test_a_few_seconds_of_many_channels_stop_early(kind):
    rng = np.random.default_rng(0)
    rhythm = np.sin(2 * np.pi * 11 * np.arange(2400) / 600)
    data = rng.normal(size=(200, 2400)) + rng.normal(size=(200, 1)) * rhythm
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(200, 600.0, "eeg"))
    options = {"lags": [0.005, 0.02, 0.045]} if kind is SOBI else {}
    with pytest.warns(RuntimeWarning) as caught:
        ica = kind(**options).fit(raw)
    messages = " ".join(str(one.message) for one in caught)
    assert "too little data" in messages and "not converge in 163 " in messages
    assert ica.n_components_ == 200
    assert abs(np.corrcoef(rhythm, ica.get_sources(raw).get_data()[0])[0, 1]) > 0.8


def test_enough_data_and_a_given_limit_keep_their_iterations():
    short, long = (SimpleNamespace(n_samples=n, sfreq=600) for n in (2400, 7000))
    assert diagonalization_max_iter("auto", long, 300) == 5000
    assert diagonalization_max_iter("auto", short, 64) == 5000
    assert diagonalization_max_iter(700, short, 300) == 700
