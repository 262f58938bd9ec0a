"""The guides run as they are written, and do what they say."""

import importlib.util
import shutil

import mne
import numpy as np
import pytest
from contract.support import assert_close

from mne_spectral_ica import read_cleaner

pytestmark = [
    pytest.mark.slow,
    # The guide to scripts explains this warning.
    pytest.mark.filterwarnings("ignore:Components .* same spectrum"),
]


@pytest.fixture(scope="module")
def started(follow, tmp_path_factory):
    folder = tmp_path_factory.mktemp("started")
    return folder, follow("doc/getting_started.rst", folder)


@pytest.fixture
def folder(started, tmp_path):
    shutil.copy(started[0] / "recording_raw.fif", tmp_path)
    return tmp_path


def assert_blinks_removed(before, after):
    """The blinks dominate Fpz, and hardly reach Oz. The reference has a heartbeat."""
    old, new = (
        raw.copy().load_data().filter(1, 30).get_data(["Fpz", "Oz", "Pz"])
        for raw in (before, after)
    )
    assert new[0].std() < 0.6 * old[0].std()
    assert np.corrcoef(old[1] - old[2], new[1] - new[2])[0, 1] > 0.9


def test_getting_started(started):
    folder, found = started
    assert_blinks_removed(found["raw"], found["cleaned"])
    assert list(folder.glob("spectral-ica-demo/*.html"))


def test_the_command_and_the_stream_clean_as_apply_does(started):
    folder, found = started
    for name in ("streamed_raw.fif", "cleaned/recording_raw_clean_raw.fif"):
        written = mne.io.read_raw(folder / name, preload=True)
        assert_close(written, found["cleaned"], 1e-3)


def test_clinical(follow, folder):
    found = follow("doc/clinical.rst", folder)
    raw, cleaned, start, stop = map(found.get, ("raw", "cleaned", "start", "stop"))
    assert np.abs(found["taken"]["eyes"]).max() > 50e-6
    assert_close(cleaned[:, start:stop][0], raw[:, start:stop][0], 1e-4)
    assert cleaned.get_data("Fpz").std() < 0.9 * raw.get_data("Fpz").std()


def test_a_step_and_a_labeller_of_ones_own(follow, tmp_path):
    found = follow("doc/architecture.rst", tmp_path)
    truth, cleaned = found["truth"], found["cleaned"]
    clean = truth.clean.get_data()
    assert (found["raw"].get_data("eeg") - clean).std() > clean.std()
    assert (cleaned.get_data("eeg") - clean).std() < 0.25 * clean.std()
    assert_close(cleaned, found["cleaner"].apply(found["raw"].copy()), 1e-5)
    assert "regression" in found["cleaner"].switches_

    ica = found["labelled"].ica_
    (blink,) = ica.exclude
    course = ica.get_sources(truth.raw).get_data()[blink]
    assert abs(np.corrcoef(course, truth.sources[-1])[0, 1]) > 0.95


def test_review(follow, folder):
    found = follow("doc/review.rst", folder)
    assert "T7" in found["cleaner"].interpolated_
    assert "repaired_components" in found["cleaned"].annotations.description
    saved = read_cleaner(folder / "cleaned" / "recording_raw-cleaner.npz")
    assert "T7" in saved.interpolated_ and saved.off_ == ["muscle"]
    cleaner = found["cleaner"]
    assert {cleaner.artifacts_.labels[i] for i in cleaner.ica_.exclude} == {"blink"}


def test_mne_script(follow, folder):
    found = follow("doc/mne_script.rst", folder, until="MNE-BIDS-Pipeline")
    assert found["blinks"] and set(found["blinks"]) <= set(found["ica"].exclude)
    assert found["cleaner"].ica_.exclude == found["ica"].exclude


def test_source_modelling(follow, folder):
    found = follow("doc/source_modelling.rst", folder)
    assert len(found["good"]) >= 5
    assert found["cleaner"].rank_["eeg"] < 63 and found["estimate"].data.any()
    assert "blink" in found["groups"].labels


@pytest.mark.filterwarnings("ignore:EEGLAB cannot hold the date|Estimated head radius")
def test_eeglab(follow, folder):
    pytest.importorskip("eeglabio", "0.1.4")
    found = follow("doc/formats.rst", folder)
    assert_blinks_removed(found["raw"], found["cleaned"])
    original = mne.io.read_raw(folder / "recording_raw.fif")
    places = [
        np.array([channel["loc"][:3] for channel in raw.info["chs"]])
        for raw in (found["raw"], original)
    ]
    assert_close(*places, 1e-5)
    written = mne.io.read_raw(folder / "for_eeglab" / "recording_clean.set")
    assert_blinks_removed(found["raw"], written)


@pytest.fixture(scope="module")
def study(follow, started):
    pytest.importorskip("mne_bids")
    return follow("doc/study.rst", started[0])


def test_study(study, started):
    assert_blinks_removed(study["raw"], study["cleaned"])
    table = (started[0] / study["root"] / "subjects.tsv").read_text()
    assert "sub-01\tmotor\tfalse" in table and "T10" in table


@pytest.mark.skipif(
    not importlib.util.find_spec("mne_bids_pipeline"), reason="needs mne-bids-pipeline"
)
def test_pipeline(follow, started, study):
    follow("doc/mne_script.rst", started[0], after="MNE-BIDS-Pipeline")
    (path,) = started[0].glob("analysed/sub-01/eeg/*_proc-filt_raw.fif")
    wanted = study["cleaned"].copy().load_data().filter(None, 40)
    assert_close(mne.io.read_raw(path), wanted, 1e-4)


def test_readme(follow, folder):
    raw = mne.io.read_raw(folder / "recording_raw.fif", preload=True)
    found = follow("README.md", folder, raw=raw)
    assert_blinks_removed(raw, found["cleaned"])
    assert isinstance(found["ica"], mne.preprocessing.ICA)
    assert (folder / "cleaned" / "recording_raw_report.html").exists()
