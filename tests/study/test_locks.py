"""Outputs that another program holds open, so that Windows will not replace them."""

import os

import pytest

from mne_spectral_ica.io import files


@pytest.fixture
def held(monkeypatch, in_this_process):
    """A set of paths that can be neither moved, replaced nor deleted."""
    held = set()

    def guard(function):
        def guarded(*paths, **options):
            if locked := held & set(map(str, paths)):
                raise PermissionError(13, "used by another process", locked.pop())
            return function(*paths, **options)

        return guarded

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, guard(getattr(os, name)))
    monkeypatch.setattr(files, "_WAITS", (0,))
    return held


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_a_locked_output_leaves_all_as_they_were(held, save, clean, out):
    fname = save()
    assert clean(fname).status == 0
    before = snapshot(out)
    for name in before:
        held.add(str(out / name))
        line = clean(fname, "--n-components", 4, "--overwrite").only_error()
        assert f"{name} is open in another program" in line and snapshot(out) == before
        held.clear()
    assert "already cleaned" in clean(fname).out


def test_locks_end_no_study(held, save, clean, table, out):
    fnames = [save("a.fif"), save("b.fif")]
    assert clean(fnames[0], "--n-jobs", 1).status == 0
    held.update(
        str(out / name) for name in ("summary.tsv", "index.html", ".study.json")
    )
    ran = clean(*fnames)
    assert ran.status == 0 and "1 cleaned, 1 already done" in ran.out
    assert (
        ran.err.count("open in another program") == 3 and len(table("summary.tsv")) == 1
    )
    held.clear()
    assert "2 already done" in clean(*fnames).out and len(table("summary.tsv")) == 2

    held.add(str(out / "a_components.tsv"))
    assert "1 cleaned, 0 already done, 1 failed" in clean(*fnames, "--overwrite").out
    assert "2 already done" in clean(*fnames).out


def test_a_brief_lock_is_waited_out(held, tmp_path, monkeypatch):
    path = tmp_path / "a.txt"
    path.write_text("old")
    held.add(str(path))
    monkeypatch.setattr(files.time, "sleep", lambda _: held.clear())
    files.write_text(path, "new")
    assert snapshot(tmp_path) == {"a.txt": b"new"}
