"""Correcting, undoing and reviewing one recording of a folder."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica import apply_file, clean_file
from mne_spectral_ica.io import inputs
from mne_spectral_ica.study import _publishing
from mne_spectral_ica.study.saved_recordings import (
    BusyError,
    ChangedError,
    Corrections,
    SavedRecording,
    list_recordings,
)

QUICK = dict(n_components=5, report=False, dipoles=False)


@pytest.fixture(scope="module")
def cleaned(simulation, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cleaned")
    (folder / "in").mkdir()
    simulation.raw.copy().crop(0, 20).save(folder / "in/rec.fif", verbose="error")
    clean_file(folder / "in/rec.fif", folder / "out", **QUICK)
    return folder.rename(folder.with_name("moved"))


@pytest.fixture
def recording(cleaned, tmp_path, out):
    """Its folder has been moved, along with the input."""
    shutil.copytree(cleaned, tmp_path, dirs_exist_ok=True)
    return SavedRecording(out, "rec")


def test_corrections_are_whole_and_can_be_undone(recording, read, out):
    automatic, data, told = recording.corrections, read().get_data(), []
    assert automatic == recording.automatic() and not recording.can_undo
    first = Corrections(automatic.exclude, ["O1"])
    recording.correct(first, progress=lambda words, share: told.append(share))
    assert told == sorted(set(told)) and (told[0], told[-1]) == (0, 1)
    result = recording.correct(Corrections([], ["O2"]))
    assert (result.exclude, result.bads, result.corrected) == ([], ["O2"], True)
    cleaner, raw = recording.read_cleaner(), recording.open_input()
    stored, new = recording.assessment(cleaner, raw), cleaner.assess(raw)
    assert_allclose(stored.removed["components"], new.removed["components"], 1e-3)
    assert_allclose(read().get_data(), cleaner.apply(raw).get_data(), atol=1e-9)

    assert recording.undo().bads == ["O1"] and recording.corrections == first
    assert not recording.undo().corrected and not recording.can_undo
    assert_allclose(read().get_data(), data, atol=1e-9)
    with pytest.raises(ValueError, match="no correction to undo"):
        recording.undo()


def test_the_flags_for_a_whole_list(recording, command, out):
    def apply(flags):
        assert (
            command("apply", recording.fname, "--out", out, *flags.split()).status == 0
        )
        result = SavedRecording(out, "rec").result
        return result.bads, result.corrected

    assert apply("--set-bads O1") == (["O1"], True)
    assert apply("--set-bads O2") == (["O2"], True)
    assert apply("--reset") == ([], False)
    assert apply("--undo") == (["O2"], True)
    for flags, words in {
        "--undo --bads Cz": "Give it alone",
        "--off sneeze": "sneeze",
        "--on sneeze": "no step of this fit",
        "--keep-span 3": "an onset and a duration",
        "--keep-span 25,1": "the recording lasts 20",
    }.items():
        ran = command("apply", recording.fname, "--out", out, *flags.split())
        assert words in ran.only_error()


def test_a_review_survives_and_knows_its_result(recording, out, table):
    def shown():
        (row,) = table("summary.tsv")
        return row["review"], row["review_note"], row["review_outdated"]

    recording.set_review("rejected", "=Asleep\t<b>")
    assert shown() == ("rejected", "'=Asleep <b>", "false")
    assert "=Asleep\t&lt;b&gt;" in (out / "index.html").read_text("utf-8")
    clean_file(recording.fname, out, overwrite=True, **QUICK)
    assert shown()[2] == "false"  # the same work gives the same result
    apply_file(recording.fname, out, bads="O1")
    assert shown() == ("rejected", "'=Asleep <b>", "true")
    apply_file(recording.fname, out, undo=True)
    assert shown()[2] == "false"
    clean_file(recording.fname, out, overwrite=True, fmax=40, **QUICK)
    assert shown()[2] == "true"

    with pytest.raises(ChangedError, match="since it was opened"):
        recording.set_review("accepted")
    with pytest.raises(ChangedError, match="since it was opened"):
        recording.correct(Corrections())
    SavedRecording(out, "rec").set_review(None)
    assert shown() == ("n/a",) * 3


def test_a_recording_that_is_held(recording, out, clean, monkeypatch):
    monkeypatch.setattr(_publishing, "_PATIENCE", 0)
    other = SavedRecording(out, "rec")

    def meanwhile(words, share):
        if 0 < share < 1:
            for change in (lambda: other.set_review("accepted"), other.undo):
                with pytest.raises(BusyError, match="Another command is working on"):
                    change()
            assert "Another command" in clean(other.fname, "--overwrite").only_error()

    result = recording.correct(Corrections([], ["O1"]), progress=meanwhile)
    assert result.bads == list_recordings(out)[0]["bads"] == ["O1"]


def test_an_input_that_is_moved_or_changed(recording, out, raw, monkeypatch):
    recording.correct(Corrections([], ["O1"]))
    with monkeypatch.context() as patch:
        patch.setattr(inputs, "fingerprint", None)  # which reads the whole file
        patch.setattr(inputs, "_MOST_LOADED", 0)
        assert not recording.open_input().preload
    moved = recording.fname.rename(recording.fname.with_name("rec.fif.away"))
    for use in (recording.open_input, recording.undo):
        with pytest.raises(FileNotFoundError, match="no longer at .* apply FILE"):
            use()
    moved = moved.rename(out.parent / "rec.fif")
    assert apply_file(moved, out, overwrite=True).bads == ["O1"]
    os.utime(moved, (0, 0))
    opened = SavedRecording(out, "rec").open_input()
    assert_allclose(opened.get_data(), raw.copy().crop(0, 20).get_data(), 1e-6)
    raw.crop(5).save(moved, overwrite=True, verbose="error")
    with pytest.raises(ValueError, match="before this one changed"):
        SavedRecording(out, "rec").open_input()


def test_names_stay_within_the_study(recording, out):
    (out / "inner").mkdir()
    for name in ("../rec", str(out / "rec"), "other", ""):
        with pytest.raises(KeyError, match="holds no cleaning"):
            SavedRecording(out / "inner", name)


@pytest.mark.slow
def test_kept_spans_stay_with_their_recording(recording, out, read):
    recording.correct(replace(recording.corrections, kept_spans=[(0, 21)]))
    data = recording.open_input().get_data()
    assert_allclose(read().get_data(), data, atol=1e-9)
    flags = dict(
        cleaner=recording.result.outputs["cleaner"], report=False, dipoles=False
    )
    apply_file(recording.fname, out / "other", **flags)
    assert np.var(read("other/rec").get_data()) < 0.8 * np.var(data)
