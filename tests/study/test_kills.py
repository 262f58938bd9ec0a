"""Whenever a command is killed, the folder holds the earlier result or the new one."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from mne_spectral_ica import apply_file, clean_file
from mne_spectral_ica.study.saved_recordings import SavedRecording, list_recordings

CHANGES = ("os.rename", "os.remove", "os.rmdir", "os.mkdir", "shutil.rmtree")
watchers = []


def watch(event, arguments):
    is_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if watchers and (is_write or event in CHANGES):
        watcher = watchers.pop()  # which writes too
        try:
            watcher()
        finally:
            watchers.append(watcher)


@pytest.fixture(scope="session")
def states_during():
    """Copy a folder before every write, rename and removal, as a kill leaves it."""
    sys.addaudithook(watch)

    def states_during(work, folder):
        states = []

        def copy():
            if (state := content(folder)) not in states[-1:]:
                states.append(state)

        watchers.append(copy)
        try:
            work()
        finally:
            watchers.clear()
        return states

    return states_during


def content(folder):
    return {
        path.relative_to(folder): path.read_bytes() if path.is_file() else None
        for path in sorted(folder.rglob("*"))
    }


def restore(state, folder):
    shutil.rmtree(folder)
    folder.mkdir()
    for name, data in state.items():
        (folder / name).mkdir() if data is None else (folder / name).write_bytes(data)


def outputs(state):
    return {name: data for name, data in state.items() if str(name).startswith("rec")}


def test_a_correction(states_during, raw, save, out, quick):
    fname = save(inst=raw.crop(0, 15))
    clean_file(fname, out, **quick)
    apply_file(fname, out, bads="O2")
    SavedRecording(out, "rec").set_review("accepted", "Seen.")
    before = outputs(content(out))
    states = states_during(lambda: apply_file(fname, out, bads="P3"), out)
    after = outputs(content(out))
    mixed = [state for state in states if outputs(state) not in (before, after)]
    assert len(states) > 40 and len(mixed) > 10

    for state in states:
        restore(state, out)
        recording = SavedRecording(out, "rec")
        is_new = outputs(content(out)) == after
        assert is_new or outputs(content(out)) == before
        assert recording.corrections.bads == ["O2", "P3"][: 1 + is_new]
        (row,) = list_recordings(out)
        assert (row["status"], row["review"]) == ("cleaned", "accepted")
        assert row["review_outdated"] == is_new
    # The command that mends the folder may be killed too.
    restore(mixed[-1], out)
    for state in states_during(lambda: SavedRecording(out, "rec"), out):
        restore(state, out)
        assert SavedRecording(out, "rec").corrections.bads == ["O2"]
        assert outputs(content(out)) == before

    restore(mixed[len(mixed) // 2], out)
    assert apply_file(fname, out, bads="P3").bads == ["O2", "P3"]
    assert [path.name for path in out.glob(".*")] == [".study.json"]


@pytest.mark.slow
def test_a_first_cleaning(states_during, raw, save, out, quick):
    fname = save(inst=raw.crop(0, 15))
    out.mkdir()
    states = states_during(lambda: clean_file(fname, out, **quick), out)
    after = outputs(content(out))
    for state in states:
        restore(state, out)
        assert bool(list_recordings(out)) == (outputs(state) == after)
    unrecorded = [one for one in states if Path("rec_clean.json") not in one]
    assert Path("rec_clean_raw.fif") in unrecorded[-1]
    restore(unrecorded[-1], out)
    assert clean_file(fname, out, **quick).status == "cleaned"
    assert not list(out.glob(".*"))
