"""What a second run does, and what a failed write leaves."""

import json
import os

import mne
import pytest

import mne_spectral_ica
from mne_spectral_ica import clean_file


def snapshot(folder):
    return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in folder.iterdir()}


def test_finished_work_is_skipped_wherever_the_input_lies(save, clean, out):
    fname = save()
    assert clean(fname).status == 0
    before = snapshot(out)
    moved = fname.parent.rename(fname.parent.with_name("moved")) / fname.name
    for flags in ([], ["--overwrite-stale"]):
        ran = clean(moved, *flags)
        assert ran.status == 0 and "already cleaned" in ran.out
    assert snapshot(out) == before
    assert "Fitting" in clean(moved, "--overwrite").out


@pytest.mark.parametrize(
    "change, words",
    [
        ("sample", "before this one changed"),
        ("marker", "before this one changed"),
        ("option", "other options"),
        ("version", "another version"),
        ("output", "changed after it was made"),
        ("record", "exists already"),
    ],
)
def test_stale_work_is_neither_trusted_nor_replaced(
    change, words, raw, tmp_path, clean, out, monkeypatch
):
    fname, flags = tmp_path / "rec.vhdr", []
    raw.set_annotations(mne.Annotations([3], [0], ["left"]))
    raw.export(fname, verbose="error")
    assert clean(fname).status == 0

    def edit(path, new):
        """Change a file, but not its size or its time."""
        stat = path.stat()
        path.write_bytes(new(path.read_bytes()))
        os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))

    if change == "sample":
        edit(fname.with_suffix(".eeg"), lambda old: bytes(4) + old[4:])
    elif change == "marker":
        edit(fname.with_suffix(".vmrk"), lambda old: old.replace(b"left", b"down"))
    elif change == "option":
        flags = ["--fmax", 60]
    elif change == "version":
        monkeypatch.setattr(mne_spectral_ica, "__version__", "99")
    elif change == "output":
        edit(out / "rec_clean_raw.fif", lambda old: old[:-999] + bytes(999))
    else:
        edit(out / "rec_clean.json", lambda old: old[:100])
    before = snapshot(out)
    line = clean(fname, *flags).only_error()
    assert words in line and "--overwrite" in line and snapshot(out) == before
    assert "Fitting" in clean(fname, *flags, "--overwrite-stale").out
    assert "already cleaned" in clean(fname, *flags).out


def test_a_newer_record_is_refused(save, clean, out):
    out.mkdir()
    (out / "rec_clean.json").write_text(json.dumps({"spectral_ica_format_version": 3}))
    assert "Upgrade" in clean(save(), "--overwrite").only_error()


def test_an_input_is_never_an_output(save, command):
    fnames = [save(), save("rec_clean_raw.fif")]
    before = snapshot(fnames[0].parent)
    ran = command("clean", *fnames, "--out", fnames[0].parent, "--overwrite")
    assert "is an input" in ran.only_error() and snapshot(fnames[0].parent) == before


@pytest.mark.parametrize("moves", [0, 7])
def test_an_interrupt_between_two_moves(moves, save, clean, out, monkeypatch):
    fname, replace, done = save(), os.replace, []

    def interrupted(source, target):
        if target.parent == out:
            if len(done) == moves:
                raise KeyboardInterrupt
            done.append(target)
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", interrupted)
        assert clean(fname).status == 130
    assert len(done) == moves and not out.exists()
    ran = clean(fname)
    assert ran.status == 0 and "Fitting" in ran.out and len(os.listdir(out)) == 8


def test_a_full_disk_leaves_earlier_outputs_whole(save, clean, out):
    resource, fname = pytest.importorskip("resource"), save()
    assert clean(fname).status == 0
    before, limits = snapshot(out), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        ran = clean(fname, "--overwrite")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "Check the free space" in ran.only_error() and snapshot(out) == before


def test_the_parts_of_a_split_recording_move_together(save, out, quick, monkeypatch):
    fname, stock = save(), mne.io.BaseRaw.save

    def split(self, *args, **kwargs):
        return stock(self, *args, **kwargs, split_size=2**20 + 200_000)

    with monkeypatch.context() as patch:
        patch.setattr(mne.io.BaseRaw, "save", split)
        result = clean_file(fname, out, **quick)
    cleaned = mne.io.read_raw(result.outputs["cleaned"])
    assert len(cleaned.filenames) == 2 and cleaned.n_times == 30 * 128
    assert clean_file(fname, out, **quick).status == "skipped"
    clean_file(fname, out, **quick, overwrite=True)
    assert not cleaned.filenames[1].exists()


def test_every_sidecar_counts_and_a_correction_follows_it(
    raw, tmp_path, clean, command, out
):
    mne_bids = pytest.importorskip("mne_bids")
    options = dict(format="BrainVision", allow_preload=True, verbose="error")
    path = mne_bids.BIDSPath("01", task="a", datatype="eeg", root=tmp_path / "d")
    fname = mne_bids.write_raw_bids(raw.crop(0, 10), path, **options).fpath
    assert clean(fname).status == 0
    mne_bids.write_raw_bids(raw, path.copy().update(task="b"), **options)
    assert "already cleaned" in clean(fname).out  # although scans.tsv has grown

    assert command("apply", fname, "--out", out, "--bads", "Cz").status == 0
    sidecar = fname.with_suffix(".json")
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | {"CapName": "A"}))
    assert "other sidecars" in clean(fname).only_error()
    assert "'Cz'; corrected" in clean(fname, "--overwrite-stale").out
    assert "already cleaned" in clean(fname).out


@pytest.mark.parametrize("writer", [mne_spectral_ica.Cleaner, mne_spectral_ica.SMICA])
def test_a_fit_that_is_cut_short_is_not_done(
    writer, raw, save, clean, out, monkeypatch
):
    stock = writer.save

    def save_half(self, path, **options):
        stock(self, path, **options)
        if path.name.startswith("rec"):
            os.truncate(path, path.stat().st_size // 2)

    monkeypatch.setattr(writer, "save", save_half)
    assert "does not read back whole" in clean(save(inst=raw.crop(0, 10))).only_error()
    assert not out.exists()
