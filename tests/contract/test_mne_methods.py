"""What an estimator inherits from MNE, on a cropped Raw with components excluded."""

from functools import cache

import mne
import numpy as np
import pytest
from contract.support import assert_close, clean, doubts_allowed, mark, matching

from mne_spectral_ica.simulation import simulate_eeg

ARTIFACTS = ("blink", "heartbeat", "muscle")


@cache
def _fitted(kind):
    truth = simulate_eeg(n_sources=3, artifacts=ARTIFACTS, eog=True, ecg=True)
    raw = mark(truth.raw, [30], 1).crop(2)
    with doubts_allowed():
        return kind().fit(raw), raw, truth.patterns[:, 3:].T


@pytest.fixture
def fitted(kind):
    ica, raw, patterns = _fitted(kind)
    ica = ica.copy()
    ica.exclude = [1]
    found = {a: set(matching(ica, p)) for a, p in zip(ARTIFACTS, patterns, strict=True)}
    return ica, raw.copy(), found


def test_detectors(fitted):
    ica, raw, found = fitted
    scores = ica.find_bads_eog(raw, "VEOG")[1]
    assert np.abs(scores).argmax() in found["blink"]
    assert np.abs(ica.score_sources(raw, "VEOG")).argmax() in found["blink"]
    for method in ("ctps", "correlation"):
        scores = ica.find_bads_ecg(raw, method=method)[1]
        assert np.abs(scores).argmax() in found["heartbeat"]
    assert ica.find_bads_muscle(raw)[1].argmax() in found["muscle"]
    assert ica.exclude == [1] and {"eog", "ecg", "muscle"} <= set(ica.labels_)

    raw.rename_channels({"VEOG": "REF_ICA000"})
    scores = ica.find_bads_ref(raw, method="separate")[1]
    assert np.abs(scores).argmax() in found["blink"]


def test_selection_and_explained_variance(fitted):
    ica, raw, _ = fitted
    raw.pick("eeg")
    sources = ica.get_sources(raw)
    assert sources.info["bads"] == ["ICA001"] and sources.first_samp == 400
    rest = np.arange(2, ica.n_components_)
    assert_close(ica.apply(raw.copy(), include=rest), clean(ica, raw))
    data = raw.get_data()
    part = ica.patterns_[:, :1] @ sources.get_data()[:1]
    share = ica.get_explained_variance_ratio(raw, components=0)["eeg"]
    assert share == pytest.approx(
        1 - (data - part).var(0).mean() / data.var(0).mean(), 0.01
    )
    kept = ica.patterns_[:, rest] @ sources.get_data()[rest]
    denoised = ica.denoise(raw.copy(), [0]).get_data()
    assert np.ptp(denoised - kept, axis=1).max() < 1e-9 * np.ptp(kept)
    with pytest.raises(ValueError, match="component numbers from 0"):
        ica.apply(raw, exclude=[ica.n_components_])


def test_plots(fitted):
    ica, raw, _ = fitted
    titles = [ax.get_title() for ax in ica.plot_components([0, 1], res=8).axes]
    assert [title[:6] for title in titles] == ["ICA000", "ICA001"]
    assert len(ica.plot_properties(raw, 0, topomap_args={"res": 8})[0].axes) >= 5
    browser = ica.plot_sources(raw, picks=[0, 1])
    assert_close(browser.mne.inst.get_data()[:2], ica.get_sources(raw).get_data([0, 1]))
    drawn = ica.plot_overlay(raw).axes[0].lines[-1].get_ydata()
    wanted = ica.apply(raw.copy()).get_data(ica.ch_names[-1:])[0, : len(drawn)]
    assert np.corrcoef(drawn, wanted)[0, 1] > 1 - 1e-9
    bars = ica.plot_scores(np.arange(ica.n_components_)).axes[0].patches
    assert [bar.get_height() for bar in bars[:3]] == [0, 1, 2]
    assert ica.plot_spectra([0, 1]).axes
    assert ica.method in ica._repr_html_()


def test_corrmap(fitted):
    ica = fitted[0]
    other = ica.copy()
    mne.preprocessing.corrmap([ica, other], (0, 2), 0.999, "twin", plot=False)
    assert 2 in other.labels_["twin"]
