"""Which files are recordings of their own, and whose results a folder holds."""

import os
import subprocess
import sys

import mne
import pytest

from mne_spectral_ica import clean_file, read_spectral_ica
from mne_spectral_ica.study.selection import select


def names(fnames, out):
    return [path.name for path in select(fnames, out, {}).fnames]


def test_a_folder_gives_each_recording_once(raw, save, out):
    folder = save("deep/er/a.fif").parents[2]
    raw.export(folder / "b.vhdr", verbose="error")
    save(".hidden/c.fif"), save("._a.fif")
    (folder / "broken.edf").write_text("x")
    (folder / "scores.csv").write_text("trial,rt,correct\n1,0.4,1\n2,0.5,0\n")
    (folder / "muse.csv").write_text("TP9,AF7,AF8,TP10\n1,2,3,4\n5,6,7,8\n")
    (folder / "notes.txt").write_text("Nothing to report.")
    mne.make_ad_hoc_cov(raw.info).save(folder / "a-cov.fif")
    if os.name == "posix":
        (folder / "deep" / "loop").symlink_to(folder)
    assert names(folder, out) == ["b.vhdr", "broken.edf", "a.fif", "muse.csv"]
    assert names(sorted(folder.glob("b.*")), out) == ["b.vhdr"]
    out.mkdir()
    with pytest.raises(FileNotFoundError, match="holds no recording"):
        names(out, out)


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_later_parts_of_a_split_file_are_no_inputs(naming, raw, save, out):
    folder = save("run-1.fif").parent  # a recording that is only named like a part
    save("run.fif")
    parts = raw.save(
        folder / "a_eeg.fif", split_size=2**20 + 100_000, split_naming=naming
    )
    assert len(parts) > 2
    expected = {parts[0].name, "run-1.fif", "run.fif"}
    assert set(names(folder, out)) == set(names(folder.iterdir(), out)) == expected
    assert names([parts[2], parts[0]], out) == [parts[0].name]


@pytest.mark.usefixtures("in_this_process")
def test_the_outputs_beside_the_inputs_are_no_inputs(save, command, out):
    folder = save("a_raw.fif").parent
    flags = ["--out", folder, "--n-components", 5, "--no-report", "--no-dipoles"]
    assert command("clean", folder / "*_raw.fif", *flags).status == 0
    for pattern in (folder / "*_raw.fif", folder / "*", folder):
        ran = command("clean", pattern, *flags)
        assert ran.status == 0 and "0 cleaned, 1 already done" in ran.out
    # Whoever names cleaned files for another folder means them.
    assert len(names(folder.glob("*_raw.fif"), out)) == 2


def test_another_inputs_results_are_not_stale(raw, save, clean, out):
    first, second = save("s1/rec.fif"), save("s2/rec.fif", raw.crop(0, 20))
    assert clean(first).status == 0
    before = (out / "rec_clean_raw.fif").read_bytes()
    for flags in ([], ["--overwrite-stale"]):
        assert f"another input, {first}" in clean(second, *flags).only_error()
    first.unlink()
    assert "another input" in clean(second, "--overwrite-stale").only_error()
    assert (out / "rec_clean_raw.fif").read_bytes() == before
    assert "replace those of another input" in clean(second, "--overwrite").err


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_picked_eog_is_fitted_or_named(raw, save, out, quick):
    raw.set_channel_types({"Fp1": "eog"})
    result = clean_file(save(inst=raw), out, picks=["eeg", "eog"], **quick)
    is_fitted = "Fp1" in read_spectral_ica(result.outputs["ica"]).ch_names
    assert is_fitted != any("--picks names EOG" in text for text in result.warnings)


@pytest.mark.slow
def test_a_closed_pipe_stops_nothing_and_a_log_gets_no_bar(save, out):
    script = """if True:
        import sys
        from mne_spectral_ica.cli import main
        status = main()
        from mne.utils import ProgressBar
        list(ProgressBar(range(3)))
        sys.exit(status)
    """
    arguments = ["clean", save("a.fif"), save("b.fif"), "--out", out, "--no-report"]
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments], **pipes
    ) as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert process.returncode == 0 and (out / "b_clean_raw.fif").exists()
    assert all(
        line.startswith("mne-spectral-ica: warn") for line in errors.splitlines()
    )
