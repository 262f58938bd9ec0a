"""Cleaning from a saved fit, and what later runs make of a correction."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_spectral_ica import SMICA, apply_file, read_cleaner, read_spectral_ica

pytestmark = pytest.mark.usefixtures("in_this_process")


@pytest.fixture
def apply(command, out):
    return lambda *arguments: command("apply", "--out", out, *arguments)


@pytest.fixture
def no_more_fits(monkeypatch):
    return lambda: monkeypatch.setattr(SMICA, "fit", None)


def excluded(rows):
    return [int(row["component"]) for row in rows if row["excluded"] == "true"]


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_components_and_channels(
    raw, save, clean, apply, read, table, out, no_more_fits
):
    fname = save()
    assert clean(fname, "--annotate", "--bads", "O2").status == 0
    cleaner = read_cleaner(out / "rec-cleaner.npz")
    no_more_fits()
    flags = [fname, "--exclude", "none", "--bads", "cz"]
    ran = apply(*flags)
    assert (ran.status, ran.err) == (0, "") and "corrected" in ran.out
    cleaner.ica_.exclude, cleaner.bads_ = [], ["Cz"]
    assert_allclose(read().get_data(), cleaner.as_cleaned(raw).get_data(), atol=1e-9)
    assert read().get_data("Fp1").var() > 0.8 * raw.get_data("Fp1").var()
    assert read().info["bads"] == ["O2"] and not (out / "rec_report.html").exists()
    assert "already cleaned" in apply(*flags).out

    result = apply_file(fname, out, good="Cz")  # corrections add up
    assert (result.exclude, result.bads, result.corrected) == ([], [], True)
    before = snapshot(out)
    for flags, words in {
        "--exclude 5": "from 0 to 4",
        "--bads Q9": "matches no channel",
        "--bads Cz --good Cz": "both name",
        "--good O2": "not found bad",
        "--exclude 0 1 2 3 4": "The earlier outputs stay",
    }.items():
        assert words in apply(fname, *flags.split()).only_error()
    assert snapshot(out) == before
    (out / "rec-cleaner.npz").unlink()  # the ICA alone would drop the other steps
    assert "is missing" in apply(fname, "--exclude", 0).only_error()


def test_an_edited_table_in_a_study(raw, save, clean, apply, table, out, no_more_fits):
    fnames = [save("a.fif"), save("b.fif", raw.crop(0, 20))]
    assert clean(*fnames).status == 0
    no_more_fits()
    path = out / "a_components.tsv"
    automatic = excluded(table(path.name))
    text = path.read_text().replace("\t", ";").replace("4;other;false", "4;other;WAHR")
    path.write_text(text.replace("true", "WAHR").replace("false", "FALSCH"), "utf-16")
    ran = clean(*fnames, "--overwrite-stale")
    assert "2 already done" in ran.out and "Run the command apply" in ran.err

    assert "1 cleaned, 1 already done" in apply(fnames[0].parent).out
    assert excluded(table(path.name)) == [*automatic, 4]
    cleaned = (out / "a_clean_raw.fif").read_bytes()
    for flags in ([], ["--overwrite-stale"]):
        ran = clean(*fnames, *flags)
        assert (ran.status, ran.err) == (0, "") and "2 already done" in ran.out
    ran = clean(fnames[0], "--fmax", 40, "--overwrite-stale")
    assert "kept because it was corrected" in ran.err
    assert (out / "a_clean_raw.fif").read_bytes() == cleaned

    (out / "a_clean_raw.fif").unlink()  # it is made again with the correction
    assert "1 cleaned, 1 already done" in clean(*fnames).out
    path.write_text(path.read_text().replace("4\tother\ttrue", "4\tother\tmaybe"))
    assert "Line 6 of a_components.tsv has 'maybe'" in apply(*fnames).only_error()
    assert [
        (row["status"], row["n_removed"], row["corrected"])
        for row in table("summary.tsv")
    ] == [("cleaned", "2", "true"), ("cleaned", "1", "false")]


def test_numbers_mean_the_saved_fit(raw, save, clean, command, table, out):
    fnames = [save("a.fif"), save("b.fif", raw.copy().crop(10))]
    assert clean(*fnames, "--pool", "--bads", "O2").status == 0
    patterns = read_spectral_ica(out / "b-ica.fif").patterns_
    labels = [row["label"] for row in table("b_components.tsv")]
    correct = ["clean", fnames[1], "--out", out, "--no-report", "--no-dipoles"]
    correct += ["--exclude", "0,ICA004"]
    assert "--overwrite" in command(*correct).only_error()
    line = command(*correct, "--overwrite", "--n-components", 6).only_error()
    assert "mean the saved fit, which has another value of n_components" in line
    assert command(*correct, "--overwrite").status == 0
    cleaner = read_cleaner(out / "b-cleaner.npz")
    assert_array_equal(cleaner.ica_.patterns_, patterns)
    assert (cleaner.ica_.exclude, cleaner.steps_) == ([0, 4], ["components"])
    assert [row["label"] for row in table("b_components.tsv")] == labels
    assert "already cleaned" in command(*correct).out
    assert "2 already done" in clean(*fnames, "--pool", "--bads", "O2").out

    assert "replaces a correction" in clean(fnames[1], "--overwrite").err
    save("b.fif", raw.crop(0, 20))
    assert "before this one changed" in command(*correct, "--overwrite").only_error()


def test_numbers_are_the_same_in_a_new_folder(save, clean, command, out, tmp_path):
    fname, other = save(), tmp_path / "other"
    assert (
        clean(fname).status == clean(fname, "--out", other, "--exclude", 0).status == 0
    )
    first, second = (read_spectral_ica(f / "rec-ica.fif") for f in (out, other))
    assert_allclose(first.patterns_, second.patterns_)


def test_another_recording(
    raw, save, clean, apply, read, out, artifact_left, no_more_fits
):
    first, second = save("a.fif", raw.copy().crop(0, 20)), save("b.fif", raw.crop(20))
    assert clean(first).status == 0
    no_more_fits()
    assert "no saved fit" in apply(second).only_error()
    flags = ["--cleaner", out / "a-cleaner.npz", "--no-report", "--no-dipoles"]
    assert apply(second, *flags).status == 0
    assert artifact_left(read("b").get_data(), times=slice(2560, None)) < 0.05
    assert "already cleaned" in apply(second, *flags).out
    assert apply_file(second, out, exclude=[]).corrected
    assert "--overwrite" in apply(second, *flags, "--bads", "Cz").only_error()
    slow = save("slow.fif", raw.resample(100))
    assert "sampling rate" in apply(slow, *flags).only_error()
    assert "not a saved Cleaner" in apply(slow, "--cleaner", first).only_error()
