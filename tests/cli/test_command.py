"""The command on one recording: its outputs, its options and its refusals."""

import os
import re
import subprocess
import sys
from importlib.metadata import entry_points

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_spectral_ica import (
    __version__,
    clean_file,
    estimators,
    fit_dipoles,
    read_cleaner,
    read_spectral_ica,
)
from mne_spectral_ica.cli import main


def test_demo_runs_from_any_folder_and_tells_the_truth(tmp_path, command):
    ran = subprocess.run(
        [sys.executable, "-m", "mne_spectral_ica", "demo"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (ran.returncode, ran.stderr) == (0, "")
    folder = tmp_path.resolve() / "spectral-ica-demo"
    assert (folder / "demo_report.html").as_uri() in ran.stdout
    left = dict(re.findall(r"^  (\w+) .* ([\d.]+) %", ran.stdout, re.MULTILINE))
    assert float(left.pop("brain")) > 93
    assert set(left) == set("blink heartbeat muscle line movement electrode".split())
    assert max(map(float, left.values())) < 10
    assert "step channels: C3 " in ran.stdout and "Verdict" in ran.stdout
    again = command("demo", "--out", folder)
    (distance,) = re.findall("fell from .*", ran.stdout)
    assert again.status == 0 and distance in again.out


def test_demo_spares_a_file_of_its_name(command, tmp_path):
    (tmp_path / "demo.fif").write_text("mine")
    assert "--overwrite" in command("demo", "--out", tmp_path).only_error()
    assert (tmp_path / "demo.fif").read_text() == "mine"


def test_entry_point_version_and_help(command):
    (script,) = entry_points(group="console_scripts", name="mne-spectral-ica")
    assert script.load() is main
    assert command("--version").out == f"mne-spectral-ica {__version__}\n"
    ran = command("clean", "--help")
    assert ran.status == 0 and "--scheduler ADDRESS" in ran.out


def test_cleans_the_original_data_and_writes_what_it_did(
    raw, save, clean, read, table, out, artifact_left
):
    drift = 1e-4 * np.outer(np.cos(np.arange(19) * 2.4), 1 + raw.times / 30)
    raw = mne.io.RawArray(
        raw.get_data() + drift, mne.create_info(raw.ch_names, 128, "eeg"), 77
    )
    raw.set_annotations(mne.Annotations([1, 5.5], [0, 2], ["go", "a: b; é"]))
    fname = save(inst=raw)
    content = fname.read_bytes()
    ran = clean(fname, full=True)
    assert ran.status == 0 and "rec_report.html" in ran.out
    assert fname.read_bytes() == content and os.listdir(fname.parent) == ["rec.fif"]
    assert sorted(os.listdir(out)) == [
        "rec-cleaner.npz",
        "rec-ica.fif",
        "rec_bads.tsv",
        "rec_clean.json",
        "rec_clean_raw.fif",
        "rec_components.tsv",
        "rec_report.html",
        "rec_settings.toml",
        "rec_spans.tsv",
    ]

    cleaned, ica, rows = read(), read_spectral_ica(out / "rec-ica.fif"), table()
    assert cleaned.ch_names == raw.ch_names and cleaned.first_samp == 77
    assert_allclose(cleaned.annotations.onset, raw.annotations.onset, atol=1e-5)
    assert list(cleaned.annotations.description) == ["go", "a: b; é"]
    assert (cleaned.info["highpass"], ica.info["highpass"]) == (0, 1)
    assert np.corrcoef(cleaned.get_data().mean(1), drift.mean(1))[0, 1] > 0.8
    again = read_cleaner(out / "rec-cleaner.npz").apply(raw)
    assert_allclose(cleaned.get_data(), again.get_data(), atol=1e-9)
    data = cleaned.get_data() - drift
    trend = np.polynomial.polynomial.polyfit(raw.times, data.T, 1)
    assert artifact_left(data - np.outer(trend[1], raw.times)) < 0.05

    removed = [row for row in rows if row["excluded"] == "true"]
    assert [int(row["component"]) for row in removed] == ica.exclude
    assert [row["label"] for row in removed] == ["blink"]
    assert ica.labels_["blink"] == ica.exclude
    assert 90 < sum(float(row["explained_variance_percent"]) for row in rows) <= 100
    dipoles = fit_dipoles(ica)
    places = [[float(row[f"dipole_{axis}_mm"]) for axis in "xyz"] for row in rows]
    assert_allclose(places, 1e3 * dipoles.pos, atol=0.1)
    residuals = [float(row["residual_variance_percent"]) for row in rows]
    assert_allclose(residuals, 100 - dipoles.gof, atol=0.1)


@pytest.mark.parametrize(
    "method, name",
    [
        ("ajdc", "AJDC"),
        ("jdiag", "AJDC"),
        ("sobi", "SOBI"),
        ("multiband", "MultiBandICA"),
        ("color", "ColorICA"),
        ("factor", "FactorICA"),
    ],
)
def test_every_method_cleans(method, name, save, clean, read, out, artifact_left):
    assert clean(save(), "--method", method).status == 0
    ica = read_spectral_ica(out / "rec-ica.fif")
    assert type(ica) is getattr(estimators, name)
    assert method != "jdiag" or ica.weights == "samples"
    assert artifact_left(read().get_data()) < 0.2


def test_options_reach_the_estimator(save, clean, out):
    options = ["source-estimate=spatial", "bands=2,4,8,12,20,45,55", "rank={'eeg': 18}"]
    flags = [part for option in options for part in ("--option", option)]
    assert clean(save(), *flags, "--option", "refine=None", "--highpass", 2).status == 0
    ica = read_spectral_ica(out / "rec-ica.fif")
    assert (ica.source_estimate, ica.rank_, ica.refine) == ("spatial", 18, None)
    assert_array_equal(ica.bands_[:, 0], [2, 4, 8, 12, 20, 45])
    assert ica.info["highpass"] == 2
    assert clean(save(), "--fmin", 3, "--fmax", 40, "--overwrite").status == 0
    bands = read_spectral_ica(out / "rec-ica.fif").bands_
    assert (bands.min(), bands.max()) == (3, 40)


def test_an_empty_room_is_a_file_whose_content_counts(raw, save, clean, out):
    def room(seed):
        data = 1e-6 * np.random.default_rng(seed).standard_normal((19, 4000))
        return save("room.fif", mne.io.RawArray(data, raw.info))

    fname = save()
    assert clean(fname, "--option", f"noise={room(0)}").status == 0
    noise = read_spectral_ica(out / "rec-ica.fif").noise_powers_
    assert np.median(noise) == pytest.approx(1e-12 / 64, rel=0.2)
    assert "other options" in clean(fname, "--option", f"noise={room(1)}").only_error()


@pytest.mark.parametrize(
    "arguments, status, words",
    [
        ("--method pca", 2, "invalid choice"),
        ("--frobnicate", 2, "unrecognized"),
        ("--n-components 0", 2, "whole number"),
        ("--n-components 99", 1, "exceeds the rank"),
        ("--n-components many", 1, "n_components must be"),
        ("--fmin 30 --fmax 10", 2, "fmax must be above 30"),
        ("--fmin nan", 2, "frequency in Hz"),
        ("--fmax 900", 1, "Nyquist"),
        ("--highpass 500", 1, "highpass must be below"),
        ("--option refine", 2, "NAME=VALUE"),
        ("--option colour=red", 2, "no option 'colour'"),
        ("--option solver=newton", 1, "solver must be one of"),
        ("--option noise=pink", 2, "'band', 'constant' or a file"),
        ("--option n_components=3", 2, "twice"),
        ("--montage nowhere", 2, "biosemi64"),
        ("--montage biosemi128", 1, "has only"),
        ("--eog VEOG", 1, "'VEOG', which matches no channel"),
        ("--picks meg", 1, "'meg', which matches no channel"),
        ("--picks Cz", 1, "at least 2"),
        ("--channel-type Cz=heart", 2, "must be one of"),
        ("--artifacts sneeze", 2, "'blink'"),
        ("--exclude one", 2, "component numbers"),
        ("--exclude 5", 1, "from 0 to 4"),
        ("--steps sweep", 2, "steps must name some of"),
        ("--steps line --exclude 0", 2, "needs the step 'components'"),
        ("--artifacts blink --interpolate-bads", 2, "needs the step 'channels'"),
        ("--keep-channels Q9", 1, "'Q9', which matches no channel"),
        ("--trans fsaverage", 2, "dipoles, which are turned off"),
        ("--n-jobs 0", 2, "n_jobs"),
    ],
)
def test_a_bad_option_gives_one_line(arguments, status, words, save, clean, out):
    ran = clean(save(), *arguments.split())
    assert words in ran.only_error() and ran.status == status
    assert not list(out.glob("*"))


@pytest.mark.parametrize(
    "name, content, words",
    [
        ("gone.edf", None, "no such file"),
        ("empty.fif", b"", "cannot read"),
        ("text.edf", b"hello\n" * 500, "cannot read"),
        ("text.set", b"hello\n" * 500, "cannot read"),
        ("text.vhdr", b"hello\n" * 500, "cannot read"),
        ("notes.docx", b"hello", "Unsupported file type"),
    ],
)
def test_a_bad_file_gives_one_line(name, content, words, tmp_path, clean, out):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    line = clean(tmp_path / name).only_error()
    assert name in line and words in line and not out.exists()


def test_an_out_that_is_a_file_is_named(save, clean, out):
    out.write_text("mine")
    assert "is a file" in clean(save()).only_error()
    assert out.read_text() == "mine"


def test_from_python(save, out, quick, read, artifact_left, capsys):
    result = clean_file(save(), out, **quick)
    assert result.status == "cleaned" and "Fitting" not in capsys.readouterr().out
    assert set(result.outputs) == set(
        "cleaned cleaner ica components bads spans settings".split()
    )
    assert [result.labels[index] for index in result.exclude] == ["blink"]
    assert artifact_left(read().get_data()) < 0.05
    with pytest.raises(FileExistsError, match="other options"):
        clean_file(result.fname, out, **quick, fmax=np.float32(40))
    with pytest.raises(TypeError, match="no option 'refine'.*method_options"):
        clean_file(result.fname, out, refine="picard")
    with pytest.warns(RuntimeWarning, match="did not converge"):
        options = dict(max_iter=np.int64(1))
        clean_file(result.fname, out, overwrite=True, method_options=options, **quick)
