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
    """The blinks dominate Fpz, and hardly reach Oz."""
    old, new = (
        raw.copy().load_data().filter(1, 30).get_data(["Fpz", "Oz"])
        for raw in (before, after)
    )
    assert new[0].std() < 0.6 * old[0].std()
    assert np.corrcoef(old[1], new[1])[0, 1] > 0.9


def test_getting_started(started):
    folder, found = started
    assert_blinks_removed(found["raw"], found["cleaned"])
    assert list(folder.glob("spectral-ica-demo/*.html"))


@pytest.fixture(scope="module")
def cleaned_once(follow, started):
    found = follow("doc/guides/one_recording.rst", started[0])
    names = ("streamed_raw.fif", "cleaned/recording_raw_clean_raw.fif")
    return found, [mne.io.read_raw(started[0] / name, preload=True) for name in names]


def test_one_recording(cleaned_once):
    found, written = cleaned_once
    assert_blinks_removed(found["raw"], found["cleaned"])
    for raw in written:
        assert_close(raw, found["cleaned"], 1e-3)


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
