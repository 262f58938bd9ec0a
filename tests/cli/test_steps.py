"""The steps, the tables of channels and spans, and what a verdict does."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica import SMICA, Cleaner, clean_file, read_cleaner
from mne_spectral_ica.report import recording_page
from mne_spectral_ica.study import _fitting
from mne_spectral_ica.study.settings import Settings


@pytest.fixture
def loose(raw):
    """A recording whose C3 is noise."""
    raw[["C3"]] = 1e-4 * np.random.default_rng(0).standard_normal(raw.n_times)
    return raw


def hum(raw):
    return np.linalg.norm(raw.get_data() @ np.exp(2j * np.pi * 50 * raw.times))


def test_the_command_is_the_cleaner(loose, save, command, out, read, table):
    fname = save(inst=loose)

    ran = command("clean", fname, "--out", out, "--no-report", "--no-dipoles")
    raw = mne.io.read_raw(fname, preload=True, verbose="error")
    cleaner = Cleaner().fit(raw)
    assert_allclose(read().get_data(), cleaner.apply(raw).get_data(), 1e-6, 1e-12)
    assert f"bad channels: 'C3'; verdict: {cleaner.quality_.verdict}" in ran.out
    (row,) = table("rec_bads.tsv")
    assert list(row.values()) == ["C3", "interpolated", cleaner.bad_reasons_["C3"]]


@pytest.mark.parametrize(
    "options, steps",
    [
        ({}, "channels line components bursts muscle"),
        (dict(steps=["muscle", "line"]), "line muscle"),
        (dict(exclude=[]), "components"),
        (dict(artifacts="blink"), "components"),
        (dict(artifacts=["muscle", "line"]), "line components muscle"),
        (dict(exclude=[1], steps="all"), "channels line components bursts muscle"),
    ],
)
def test_which_steps_run(options, steps):
    assert Settings(**options).chosen_steps == steps.split()


def test_named_artifacts_go_and_nothing_else(loose, save, clean, read, table):
    fname = save(inst=loose)
    assert clean(fname, "--exclude").status == 0
    assert_allclose(read().get_data(), loose.get_data(), atol=1e-10)
    assert sum(row["reason"].startswith("Kept as asked") for row in table()) == 1

    assert clean(fname, "--artifacts", "line", "--overwrite").status == 0
    change = mne.io.RawArray(read().get_data() - loose.get_data(), loose.info)
    below = change.copy().filter(None, 40).get_data()
    assert hum(read()) < 0.2 * hum(loose)
    assert below.var() < 0.01 * change.get_data().var()

    assert clean(fname, "--artifacts", "blink", "--overwrite").status == 0
    assert hum(read()) == pytest.approx(hum(loose), rel=0.05)
    assert read().get_data("Fp1").var() < 0.3 * loose.get_data("Fp1").var()
    assert read().get_data("C3").std() == pytest.approx(1e-4, rel=0.05)


def test_flags_for_channels(loose, simulation, save, clean, read, table):
    loose.info["bads"] = ["P3"]
    loose[["P3"]] = 0
    flags = ["--steps", "channels", "--keep-channels", "c3", "--interpolate-bads"]
    assert clean(save(inst=loose), *flags).status == 0
    assert_allclose(read().get_data("C3"), loose.get_data("C3"), rtol=1e-6)
    assert read().get_data("P3").std() > 1e-6 and not read().info["bads"]
    assert [row["name"] for row in table("rec_bads.tsv")] == ["P3"]


def test_spans_become_annotations_only_on_request(
    raw, simulation, save, clean, read, table
):
    raw = mne.io.RawArray(raw.get_data(), raw.info, first_samp=1280).set_meas_date(1e9)
    fname = save(inst=raw)
    assert clean(fname).status == 0 and not read().annotations
    spans = np.array(
        [[r["onset"], r["duration"]] for r in table("rec_spans.tsv")], float
    )
    blink = simulation.sources[simulation.labels.index("blink")]
    peak = raw.times[blink.argmax()]
    assert ((spans[:, 0] < peak) & (peak < spans.sum(1))).any()
    assert spans[:, 1].sum() < 15
    assert clean(fname, "--annotate", "--overwrite").status == 0
    assert_allclose(read().annotations.onset - 10, spans[:, 0], atol=1e-3)


def test_the_removed_share_is_that_of_the_output(raw, save, out, quick, read):
    raw._data += 5e-4 * np.sin(2 * np.pi * 50 * raw.times)
    result = clean_file(save(inst=raw), out, **quick)
    share = 1 - np.var(read().get_data()) / np.var(raw.get_data())
    assert result.removed_variance == pytest.approx(100 * share, abs=1)


@pytest.fixture
def spoiled(monkeypatch):
    """Make every fit remove all its components."""

    def make(ica, steps, exclude, inputs, settings):
        return Cleaner(SMICA(5), exclude=range(5))

    monkeypatch.setattr(_fitting, "_make_cleaner", make)


def test_a_failed_cleaning_is_not_written(spoiled, save, clean, out, quick, table):
    fname = save()
    (out / ".study.json").parent.mkdir()
    (out / ".study.json").write_text("{}")  # so that it has a summary
    for _ in ("first", "again"):
        assert "worse than the input. Quiet periods" in clean(fname).only_error()
        assert not list(out.glob("*_raw.fif"))
    assert read_cleaner(out / "rec-cleaner.npz").quality_.verdict == "failed"
    (row,) = table("summary.tsv")
    assert (row["status"], row["verdict"], row["cleaned"]) == (
        "failed",
        "failed",
        "n/a",
    )
    assert float(row["quiet_change"]) > 0.7 and "Quiet periods" in row["reasons"]
    with pytest.raises(RuntimeError, match="worse than the input"):
        clean_file(fname, out, **quick)
    ran = clean(fname, "--write-failed", "--overwrite")
    assert ran.status == 0 and "It is written, as asked" in ran.err
    assert (out / "rec_clean_raw.fif").exists()


def test_failed_pictures_stop_nothing(save, out, monkeypatch):
    def fail(*args, **kwargs):
        raise IndexError("overlapping positions")

    monkeypatch.setattr(recording_page, "make_report", fail)
    monkeypatch.setattr(_fitting, "fit_placed_dipoles", fail)
    result = clean_file(save(), out, n_components=5)
    assert result.outputs["cleaned"].exists() and "report" not in result.outputs
    assert sum("overlapping positions" in note for note in result.notes) == 2
