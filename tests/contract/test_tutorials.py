"""The kinds of ICA call in MNE's tutorials work with only the class name changed."""

import mne
import numpy as np
import pytest
from contract.support import doubts_allowed, saves
from mne.preprocessing import corrmap, create_ecg_epochs, create_eog_epochs

from mne_spectral_ica import SMICA, read_spectral_ica

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fitted(data_file):
    """MNE's sample recording: pending projectors, a bad channel, volts and tesla."""
    raw = mne.io.read_raw(data_file("meg/sample_24s_raw.fif"), preload=True)
    raw.pick(raw.ch_names[2:306:9] + raw.copy().pick(["eeg", "eog"]).ch_names[::2])
    raw.resample(150).info.normalize_proj()
    ica = SMICA(n_components=15, max_iter="auto", random_state=97)
    with doubts_allowed():
        return ica.fit(raw.copy().filter(1.0, None)), raw


def test_blinks_are_found_and_removed(fitted):
    ica, raw = fitted[0].copy(), fitted[1]
    assert set(ica.get_explained_variance_ratio(raw)) == {"mag", "eeg"}
    ica.exclude, scores = ica.find_bads_eog(raw)
    assert np.abs(scores).argmax() in ica.exclude
    blinks = [
        create_eog_epochs(one, baseline=(None, -0.2)).average("eeg").data
        for one in (raw, ica.apply(raw.copy()))
    ]
    assert np.ptp(blinks[1]) < 0.3 * np.ptp(blinks[0])


def test_heartbeat_is_found_without_an_ecg(fitted):
    ica, raw = fitted[0].copy(), fitted[1]
    beat = create_ecg_epochs(raw, baseline=(None, -0.2)).average("mag")
    topography = beat.data[:, beat.data.std(0).argmax()]
    maps = ica.patterns_[: len(topography)]
    heart = np.abs(topography @ maps / np.linalg.norm(maps, axis=0)).argmax()
    # These 24 s hold too few beats for method="ctps", with any ICA.
    assert ica.find_bads_ecg(raw, method="correlation", threshold="auto")[0] == [heart]


@saves
def test_plots_templates_and_reports(fitted, tmp_path):
    ica, raw = fitted[0].copy(), fitted[1]
    ica.exclude, scores = ica.find_bads_eog(raw)
    blink = create_eog_epochs(raw).average().apply_baseline((None, -0.2))
    ica.plot_sources(raw, show_scrollbars=False)
    ica.plot_sources(blink)
    ica.plot_overlay(raw, exclude=[0], picks="eeg")
    ica.plot_scores(scores)

    ica.save(tmp_path / "a-ica.fif")
    other = read_spectral_ica(tmp_path / "a-ica.fif")
    corrmap([ica, other], (0, ica.exclude[0]), 0.99, "blink", plot=False)
    assert other.labels_["blink"] == ica.exclude[:1]

    report = mne.Report()
    report.add_ica(
        ica, "ICA", inst=None, picks=[0], eog_evoked=blink, eog_scores=scores
    )
    assert "smica" in "".join(report.html)
