import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica import SMICA, MultiBandICA, find_artifacts_iclabel
from mne_spectral_ica.artifacts import _iclabel
from mne_spectral_ica.simulation import simulate_eeg

pytestmark = pytest.mark.filterwarnings("ignore:Components .* same spectrum")


@pytest.fixture(scope="module")
def raw():
    return simulate_eeg(12, duration=20, n_sources=3, artifacts="blink").raw


@pytest.fixture(scope="module")
def ica(raw):
    return SMICA(4).fit(raw)


@pytest.fixture
def icalabel():
    pytest.importorskip("onnxruntime")
    return pytest.importorskip("mne_icalabel.iclabel")


@pytest.mark.parametrize("estimator", [SMICA(4), MultiBandICA(4)], ids=["tall", "wide"])
def test_network_sees_the_true_maps_and_sources(icalabel, monkeypatch, raw, estimator):
    maps, sources = [], []

    def spy(inst, ica, inplace):
        maps.append(icalabel.features._retrieve_eeglab_icawinv(ica)[0])
        sources.append(icalabel.features._compute_ica_activations(inst, ica))
        return np.full((ica.n_components_, 7), 1 / 7)

    monkeypatch.setattr(_iclabel, "_import_network", lambda: spy)
    find_artifacts_iclabel(estimator.fit(raw), raw)
    patterns = estimator.patterns_ - estimator.patterns_.mean(0)
    assert_allclose(
        np.hstack(maps), patterns / np.linalg.norm(patterns, axis=0), atol=1e-8
    )
    true = estimator.get_sources(raw).get_data()
    for seen, source in zip(np.vstack(sources), true, strict=True):
        assert np.corrcoef(seen, source)[0, 1] > 0.97  # a high-pass lies between them


def test_agrees_with_mne_icalabel_on_a_stock_ica(icalabel, eegbci):
    raw = eegbci(1, 1).crop(0, 40).set_eeg_reference()
    ica = mne.preprocessing.ICA(8, method="picard", random_state=0).fit(raw)
    with pytest.warns(RuntimeWarning, match="only 1-80 Hz"):
        found = find_artifacts_iclabel(ica, raw)
    assert not ica.labels_
    with mne.use_log_level("error"):
        theirs = icalabel.iclabel_label_components(raw, ica, inplace=False)
    assert_allclose(np.array(list(found.probabilities.values())).T, theirs, atol=0.1)
    assert found.labels[0] == "eye"
    assert found.exclude == np.flatnonzero(theirs[:, 1:6].max(1) >= 0.8).tolist()


def test_epochs_at_a_high_rate(icalabel):
    raw = simulate_eeg(sfreq=600.6, duration=30, n_sources=2, artifacts="blink").raw
    epochs = mne.make_fixed_length_epochs(raw, 2.0)
    ica = SMICA(3).fit(epochs)
    found = find_artifacts_iclabel(ica, epochs)
    blink = np.abs(ica.patterns_[raw.ch_names.index("Fp1")]).argmax()
    assert sorted(found.labels) == ["brain", "brain", "eye"]
    assert found.exclude == [blink]
    assert found.reasons[blink].startswith("ICLabel gives eye")


def test_warnings_reach_the_user(icalabel, monkeypatch, raw, ica):
    with pytest.warns(RuntimeWarning, match="only 7-35 Hz.*trained on 1-100 Hz"):
        find_artifacts_iclabel(ica, raw.copy().filter(7, 35))

    def network(inst, ica, inplace):
        mne.utils.warn("Something new")
        return np.full((ica.n_components_, 7), 1 / 7)

    monkeypatch.setattr(_iclabel, "_import_network", lambda: network)
    with pytest.warns(RuntimeWarning, match="Something new"):
        find_artifacts_iclabel(ica, raw)


def test_refusals(icalabel, raw, ica):
    with pytest.raises(ValueError, match="threshold"):
        find_artifacts_iclabel(ica, raw, threshold=80)
    with pytest.raises(ValueError, match="no positions"):
        find_artifacts_iclabel(ica, raw.copy().set_montage(None))
    with pytest.raises(ValueError, match="1 s or more"):
        find_artifacts_iclabel(ica, mne.make_fixed_length_epochs(raw, 0.5))
    with pytest.raises(ValueError, match="4 or more EEG channels"):
        find_artifacts_iclabel(SMICA(1).fit(raw, picks=[0, 1, 2]), raw)


def test_names_the_extra(monkeypatch, raw, ica):
    monkeypatch.setitem(sys.modules, "mne_icalabel.iclabel", None)
    with pytest.raises(ImportError, match=r"pip install .*\[iclabel\]"):
        find_artifacts_iclabel(ica, raw)
