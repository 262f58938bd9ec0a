"""A study's folder from an earlier release stays whole, and new ones hold its files."""

import json
import shutil
from pathlib import Path

import mne
import pytest
from contract.support import assert_close
from release.support import assert_cleans_alike

import mne_spectral_ica as msi
from mne_spectral_ica.cli import main

RELEASED = Path(__file__).parents[1] / "files" / "format-1" / "study"


@pytest.fixture
def study(tmp_path):
    """Copy the study, as if it had been cleaned here and not in /study."""
    return copied(RELEASED, tmp_path)


def copied(source, tmp_path):
    folder = shutil.copytree(source, tmp_path / "study")
    for path in (folder / "out").glob("*.json"):
        prefix = json.dumps(str(folder / "_"))[:-2]
        path.write_text(path.read_text().replace('"/study/', prefix))
    return folder


def clean(study, out):
    inputs = [str(study / name) for name in ("a_raw.fif", "b_raw.fif")]
    return main(["clean", *inputs, "--out", str(out), "--no-report"])


def columns(path):
    return path.read_text().splitlines()[0].split("\t")


def test_a_rerun_keeps_the_results(study, capsys):
    out = study / "out"
    before = {path: path.read_bytes() for path in out.glob("[ab]_raw*")}
    assert clean(study, out) == 0
    assert "0 cleaned, 2 already done, 0 failed" in capsys.readouterr().out
    assert {path: path.read_bytes() for path in out.glob("[ab]_raw*")} == before


def test_a_released_fit_is_corrected_and_stays_so(study, capsys):
    out, fname = study / "out", study / "a_raw.fif"
    patterns = msi.read_spectral_ica(out / "a_raw-ica.fif").patterns_
    table = out / "a_raw_components.tsv"
    table.write_text(table.read_text().replace("5\tother\tfalse", "5\tother\ttrue"))
    assert main(["apply", str(fname), "--out", str(out)]) == 0
    cleaner = msi.read_cleaner(out / "a_raw-cleaner.npz")
    assert (cleaner.ica_.exclude, cleaner.steps_) == ([0, 5], ["components"])
    assert_close(cleaner.ica_.patterns_, patterns, 1e-12)
    assert clean(study, out) == 0 and "2 already done" in capsys.readouterr().out
    rows = json.loads((out / ".study.json").read_text())["rows"]
    assert [(row["n_removed"], row["corrected"]) for row in rows] == [
        (2, True),
        (1, False),
    ]


def test_the_saved_ica_still_gives_the_cleaned_file(study):
    ica = msi.read_spectral_ica(study / "out" / "a_raw-ica.fif")
    raw = mne.io.read_raw(study / "a_raw.fif", preload=True)
    cleaned = mne.io.read_raw(study / "out" / "a_raw_clean_raw.fif")
    assert_close(ica.apply(raw), cleaned, 1e-6)


def test_a_new_folder_has_the_released_files_columns_and_keys(study):
    old, new = study / "out", study / "new"
    assert clean(study, new) == 0
    assert {path.name for path in old.iterdir()} <= {p.name for p in new.iterdir()}
    for name in ("a_raw_components.tsv", "summary.tsv"):
        assert columns(new / name)[: len(columns(old / name))] == columns(old / name)
    records = [json.loads((f / "a_raw_clean.json").read_text()) for f in (old, new)]
    assert set(records[0]) <= set(records[1])


def test_a_folder_of_format_2_is_done_and_can_be_corrected(tmp_path, capsys):
    study = copied(RELEASED.parents[1] / "format-2" / "study", tmp_path)
    out, fname = study / "out", study / "a_raw.fif"
    stored = mne.io.read_raw(out / "a_raw_clean_raw.fif", preload=True)
    cleaner = msi.read_cleaner(out / "a_raw-cleaner.npz")
    assert_cleans_alike(cleaner.apply(mne.io.read_raw(fname)), stored)
    assert main(["clean", str(fname), "--out", str(out), "--no-report"]) == 0
    assert cleaner.ica_.exclude == [0]
    assert main(["apply", str(fname), "--out", str(out), "--exclude", "0", "5"]) == 0
    assert msi.read_cleaner(out / "a_raw-cleaner.npz").ica_.exclude == [0, 5]


@pytest.fixture
def corrected(tmp_path):
    """Release 0.2 ran ``apply --exclude 0 3 --bads T8 --good C3`` on this study."""
    return copied(RELEASED.parents[1] / "release-0.2" / "study", tmp_path)


def clean_corrected(study, *flags):
    fname, out = str(study / "a_raw.fif"), str(study / "out")
    return main(["clean", fname, "--out", out, "--no-report", *flags])


def corrections(study):
    cleaner = msi.read_cleaner(study / "out" / "a_raw-cleaner.npz")
    return cleaner.ica_.exclude, cleaner.bads_


@pytest.mark.parametrize("flags", [["--n-components", "4"], ["--overwrite-stale"]])
def test_a_corrected_folder_is_left_as_it_is(corrected, flags):
    out = corrected / "out"
    before = {path: path.read_bytes() for path in out.glob("a_raw*")}
    assert clean_corrected(corrected, *flags) == 0
    assert {path: path.read_bytes() for path in before} == before
    assert corrections(corrected) == ([0, 3], ["T8"])


def test_a_lost_output_is_made_again_with_its_corrections(corrected):
    path = corrected / "out" / "a_raw_clean_raw.fif"
    stored = mne.io.read_raw(path, preload=True)
    path.unlink()
    assert clean_corrected(corrected, "--n-components", "4") == 0
    assert_cleans_alike(mne.io.read_raw(path), stored)
    assert corrections(corrected) == ([0, 3], ["T8"])


@pytest.mark.filterwarnings("ignore:Only 10 head digitization points")
def test_a_further_correction_starts_from_the_released_ones(corrected):
    result = msi.apply_file(corrected / "a_raw.fif", corrected / "out", bads="O1")
    assert (result.status, result.corrected) == ("cleaned", True)
    assert corrections(corrected) == ([0, 3], ["T8", "O1"])
