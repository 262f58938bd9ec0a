"""What survives in each format, what is warned of, and the ICA in EEGLAB files."""

import html
import sys
import warnings
from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest
from mne.preprocessing import ICA, read_ica_eeglab
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from mne_spectral_ica import SMICA, SOBI, MultiBandICA, export_eeglab, read_spectral_ica
from mne_spectral_ica.io.export import EXTENSIONS, export

DATE = datetime(2021, 3, 4, 5, 6, 7, tzinfo=UTC)
OTHERS = ["edf", "brainvision", "eeglab"]


@pytest.fixture
def round_trip(tmp_path):
    def round_trip(raw, fmt):
        path, before = tmp_path / f"a_raw{EXTENSIONS[fmt][0]}", raw.copy()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            export(raw, path, fmt)
        assert_array_equal(raw.get_data(), before.get_data())
        assert raw.annotations == before.annotations and raw.ch_names == before.ch_names
        said = " ".join(str(w.message) for w in caught if w.category is RuntimeWarning)
        return mne.io.read_raw(path, verbose="error"), said

    return round_trip


@pytest.mark.parametrize("fmt", OTHERS)
def test_samples_names_events_and_dates_survive(fmt, raw, round_trip):
    trigger = np.zeros((1, raw.n_times))
    trigger[0, [200, 400, 600]] = 3, 7, 11
    names, kinds = [*raw.ch_names, "Status"], ["eeg"] * 19 + ["stim"]
    data = np.vstack([raw.get_data(), trigger])
    raw = mne.io.RawArray(data, mne.create_info(names, 128, kinds), first_samp=256)
    texts = ["Stimulus/S  1", "Я, 眼", "BAD_move"]
    raw.set_annotations(mne.Annotations([1, 900 / 128, 9], [0, 0, 2], texts))
    back, said = round_trip(raw.set_meas_date(DATE), fmt)

    assert back.ch_names == names
    assert_allclose(back.get_data()[:19], data[:19], atol=2e-8)
    assert_array_equal(np.round(back.get_data()[19], 5).astype(int), trigger[0])
    marks = back.annotations
    assert_allclose(marks.onset * 128, [128, 200, 400, 600, 900, 1152], atol=0.01)
    expected = [texts[0], "3", "7", "11", *texts[1:]]
    assert all(map(str.endswith, marks.description, expected))
    assert back.get_data(reject_by_annotation="omit").shape[1] == raw.n_times - 256
    if fmt == "eeglab":
        assert said == "EEGLAB cannot hold the date, 2021-03-04 05:06:09. FIF can."
    else:
        assert not said and back.info["meas_date"] == DATE + timedelta(seconds=2)


def test_what_edf_cannot_hold_is_said(raw, round_trip):
    data = raw.get_data()[:, :1000]
    data[2, 50], data[3, 60] = np.nan, 1.0
    names = ["A very long channel 1", "A very long channel 2", *raw.ch_names[2:]]
    raw = mne.io.RawArray(data, mne.create_info(names, 128.5, "eeg"))
    raw.set_meas_date(datetime(1925, 1, 1, tzinfo=UTC)).info["bads"] = [names[5]]
    raw.info["subject_info"] = {"his_id": "José 1"}
    back, said = round_trip(raw, "edf")
    assert back.ch_names[:2] == ["A very long chan", "A very long ch~2"]
    assert back.info["sfreq"] == pytest.approx(128.5)
    assert_allclose(back.get_data()[4:, :1000], data[4:], atol=2e-8)
    for words in (
        "BAD_ACQ_SKIP",
        "became 'A very long chan'",
        "the date, 1925",
        f"bad channels {names[5]!r}",
        "missing values",
        f"{names[3]!r} exactly",
    ):
        assert words in said


def test_text_that_fif_changes_is_said(raw, round_trip):
    raw.set_annotations(mne.Annotations([1, 2], 0, ["é", "Я"]))
    back, said = round_trip(raw, "fif")
    assert "annotations 'Я' are stored as in '&#1071;'" in said
    assert list(map(html.unescape, back.annotations.description)) == ["é", "Я"]


@pytest.mark.filterwarnings("ignore:Estimated head radius")
def test_the_command_exports_what_it_would_save(raw, save, clean, read, out):
    fname = save()
    out.mkdir()
    (out / "rec_clean.edf").write_text("mine")
    assert clean(fname).status == 0
    expected = read().get_data()
    assert "already cleaned" in clean(fname, "--format", "fif").out
    assert "other options" in clean(fname, "--format", "eeglab").only_error()
    for fmt in ("brainvision", "eeglab"):
        assert clean(fname, "--format", fmt, "--overwrite-stale").status == 0
        files = {path.suffix for path in out.glob("rec_clean*")}
        assert files == {".json", ".edf", *EXTENSIONS[fmt]}
        back = mne.io.read_raw(out / f"rec_clean{EXTENSIONS[fmt][0]}")
        assert_allclose(back.get_data(), expected, atol=1e-10)
        assert "already cleaned" in clean(fname, "--format", fmt).out
    assert (out / "rec_clean.edf").read_text() == "mine"
    ours, theirs = (
        read_spectral_ica(out / "rec-ica.fif"),
        read_ica_eeglab(back.filenames[0]),
    )
    assert_allclose(theirs.get_components()[:, :5], 1e6 * ours.patterns_, atol=1e-6)


def test_refusals_come_before_the_fit(raw, save, clean, out, monkeypatch):
    epochs = save("a-epo.fif", mne.make_fixed_length_epochs(raw, 2))
    assert "cannot hold epochs" in clean(epochs, "--format", "edf").only_error()
    meg = mne.io.RawArray(raw.get_data(), mne.create_info(19, 128, "mag"))
    assert "--format fif" in clean(save(inst=meg), "--format", "edf").only_error()
    monkeypatch.setitem(sys.modules, "pybv", None)
    assert '".[all]"' in clean(save(), "--format", "brainvision").only_error()
    assert not out.exists()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("case", ["smica", "average reference", "stock", "epochs"])
def test_eeglab_holds_our_maps_and_our_filter(case, raw, tmp_path):
    raw.set_channel_types({raw.ch_names[1]: "eog"}).filter(1, None)
    inst = (
        raw.set_eeg_reference(projection=True).apply_proj()
        if case == "average reference"
        else raw
    )
    if case == "epochs":
        inst = mne.make_fixed_length_epochs(raw, 2, preload=True)
    ica = ICA(5, method="picard") if case == "stock" else SMICA(n_components=5)
    ica.fit(inst).exclude = [0, 3]
    export_eeglab(ica, inst, tmp_path / "a.set")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Mismatch between icawinv")
        back = read_ica_eeglab(tmp_path / "a.set")
    assert back.ch_names == ica.ch_names

    if case == "stock":
        ours, expected = ica.get_sources(raw).get_data(), ica.apply(raw.copy())
        expected = expected.get_data(ica.ch_names)
    else:
        ours = ica.filters_ @ raw.get_data(ica.ch_names)
        expected = raw.get_data(ica.ch_names) - ica.patterns_[:, [0, 3]] @ ours[[0, 3]]
    theirs = back.get_sources(raw).get_data()[:5]
    assert_allclose(np.diff(1e6 * theirs), np.diff(ours), atol=1e-4)

    # EEGLAB rebuilds the data from the components that it keeps.
    file = loadmat(tmp_path / "a.set", simplify_cells=True)
    kept, picks = (
        file["reject"]["gcompreject"] == 0,
        file["icachansind"].astype(int) - 1,
    )
    assert_array_equal(np.flatnonzero(~kept), [0, 3])
    sources = file["icaweights"] @ file["icasphere"] @ (1e6 * raw.get_data(picks))
    rebuilt = file["icawinv"][:, kept] @ sources[kept]
    assert_allclose(np.diff(rebuilt), np.diff(1e6 * expected), atol=1e-3)
    read = mne.read_epochs_eeglab if case == "epochs" else mne.io.read_raw
    assert read(tmp_path / "a.set").get_channel_types() == raw.get_channel_types()
    assert_allclose(read(tmp_path / "a.set").get_data(), inst.get_data(), atol=1e-10)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_eeglab_with_more_components_than_channels(raw, tmp_path):
    ica = MultiBandICA(n_components=3).fit(raw.pick(range(6)))
    with pytest.warns(RuntimeWarning, match="same maps, but other time courses"):
        export_eeglab(ica, raw, tmp_path / "a.set")
    assert ica.n_components_ > 6
    assert_allclose(
        loadmat(tmp_path / "a.set")["icawinv"], 1e6 * ica.patterns_, atol=1e-6
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_export_eeglab_refuses_bad_input(raw, tmp_path):
    path, ica = tmp_path / "a.set", SOBI(n_components=3)
    with pytest.raises(RuntimeError, match="not fitted"):
        export_eeglab(ica, raw, path)
    ica.fit(raw)
    with pytest.raises(ValueError, match="lack the ICA's channels 'Cz'"):
        export_eeglab(ica, raw.copy().drop_channels("Cz"), path)
    with pytest.raises(ValueError, match="end in .set"):
        export_eeglab(ica, raw, tmp_path / "a.mat")
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        export_eeglab(ica, raw, path)
    assert path.read_text() == "mine"
