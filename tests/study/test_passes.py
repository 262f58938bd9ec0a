"""The command filters a recording once, and writes the Cleaner's own samples."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_spectral_ica import apply_file, clean_file, read_cleaner
from mne_spectral_ica.cleaning import spool
from mne_spectral_ica.cleaning.engine import Engine
from mne_spectral_ica.filters import stream
from mne_spectral_ica.io import inputs
from mne_spectral_ica.recording import triggers
from mne_spectral_ica.study import _job


@pytest.mark.parametrize(
    "kind",
    ["raw", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("epo", "full"))],
)
def test_writing_filters_nothing_again(kind, raw, save, out, quick, monkeypatch):
    # Several pieces, whose length would depend on the number of channels that are read.
    monkeypatch.setattr(stream, "_LENGTHS", (5, 128))
    monkeypatch.setattr(stream, "_BLOCK_VALUES", 19 * 128 * 10 - 1)
    monkeypatch.setattr(stream, "_STRETCH", 1)
    monkeypatch.setattr(spool, "_IN_MEMORY", 1000)
    raw.crop(0, 20, include_tmax=False)[["C3"]] = 0
    epochs = mne.make_fixed_length_epochs(raw, 5, preload=True)
    inst = epochs if kind == "epo" else raw
    fname, calls = save(f"a_{kind}.fif", inst), []
    write, stock = _job.write_cleaned, Engine.filter

    def counting(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(Engine, "filter", lambda *a: calls.append(1) or stock(*a))
            return write(*arguments)

    monkeypatch.setattr(_job, "write_cleaned", counting)
    if kind == "full":
        monkeypatch.setattr(spool.SpooledTemporaryFile, "flush", no_room)
    read = mne.read_epochs if kind == "epo" else mne.io.read_raw
    for work in (
        lambda: clean_file(fname, out, **quick),
        lambda: apply_file(fname, out, off="line", keep_spans=[(3, 2)]),
    ):
        outputs = work().outputs
        before = read(fname, preload=True, verbose="error")
        expected = read_cleaner(outputs["cleaner"]).apply(before).get_data()
        assert_array_equal(read(outputs["cleaned"]).get_data(), np.float32(expected))
        assert bool(calls) == (kind == "full")


def no_room(file):
    raise OSError(28, "No space left on device")


def test_the_triggers_are_read_once(raw, save, out, quick, monkeypatch):
    monkeypatch.setattr(inputs, "_MOST_LOADED", 0)
    monkeypatch.setattr(triggers, "CHUNK_VALUES", 1001)
    raw.pick("eeg").crop(1, 20).set_annotations(None)
    codes = np.arange(raw.n_times) // 100 % 3 * 7
    info = mne.create_info(["STI 014"], raw.info["sfreq"], "stim")
    raw.add_channels([mne.io.RawArray(codes[None], info)], force_update_info=True)
    fname, counts, stock = save("a_raw.fif", raw), [], mne.io.Raw._read_segment_file

    def counting(self, data, idx, index, start, stop, *more):
        if self.filenames[index].name == fname.name and len(data) == 1:
            counts.append(stop - start)
        stock(self, data, idx, index, start, stop, *more)

    monkeypatch.setattr(mne.io.Raw, "_read_segment_file", counting)
    cleaned = clean_file(fname, out, **quick).outputs["cleaned"]
    assert sum(counts) == raw.n_times
    assert_array_equal(mne.io.read_raw(cleaned).get_data("stim")[0], codes)
    with triggers.remembering_triggers():
        known = triggers.with_triggers(mne.io.read_raw(fname))
    assert_array_equal(mne.find_events(known), mne.find_events(raw))
