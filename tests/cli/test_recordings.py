"""The command on real files, other formats, and recordings with faults."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from report.pages import pictures
from scipy.signal import welch

from mne_spectral_ica import read_spectral_ica


def power_kept(before, after, name, low, high):
    data = np.array([inst.get_data(name)[..., 0, :] for inst in (before, after)])
    freqs, spectra = welch(data, before.info["sfreq"], nperseg=320)
    old, new = spectra[..., (low <= freqs) & (freqs <= high)].reshape(2, -1).sum(1)
    return new / old


def count_maps(report, kind="EEG"):
    return len(pictures(report.read_text("utf-8"), f"{kind} map"))


@pytest.mark.parametrize("subject", [1, 2])
def test_real_blinks_go_and_alpha_stays(subject, eegbci_file, command, out, read):
    fname = eegbci_file(subject, 3)
    quick = [] if subject == 1 else ["--no-report", "--no-dipoles"]
    quick += ["--keep-channels", "Oz"]  # the second person's is bridged to Iz
    assert command("clean", fname, "--out", out, *quick).status == 0
    before, after = mne.io.read_raw(fname), read(fname.stem)
    assert after.ch_names == before.ch_names
    assert_array_equal(after.annotations.description, before.annotations.description)
    assert_allclose(after.annotations.onset, before.annotations.onset, atol=1e-4)
    assert power_kept(before, after, "Fp1.", 1, 4) < 0.3
    # The first person's reference holds a heartbeat, with a third of Oz's 8-13 Hz.
    before, after = (one.load_data().set_eeg_reference() for one in (before, after))
    assert 0.8 < power_kept(before, after, "Oz..", 8, 13) < 1.1


@pytest.mark.parametrize("stem", ["eeglab_data", "eeglab_data_epochs_ica"])
@pytest.mark.slow
def test_eeglab(stem, data_file, clean, out, table, read):
    fname = data_file(f"eeglab/{stem}.set")
    assert clean(fname, "--n-components", 15).status == 0
    if "epochs" in stem:
        before = mne.read_epochs_eeglab(fname, verbose="error")
        after = mne.read_epochs(out / f"{stem}_clean_epo.fif")
        assert_array_equal(after.events, before.events)
        assert after.event_id == before.event_id
    else:
        before, after = mne.io.read_raw(fname), read(stem)
    eog = ["EOG1", "EOG2"]
    assert_allclose(after.get_data("eog"), before.get_data(eog), rtol=1e-6)
    assert "blink" in [row["label"] for row in table(f"{stem}_components.tsv")]
    assert power_kept(before, after, "FPz", 1, 4) < 0.6
    assert power_kept(before, after, "Oz", 8, 13) > 0.9


@pytest.mark.parametrize(
    "name, picks", [("ctf_raw", "meg"), ("vectorview_empty_room_raw", "mag")]
)
@pytest.mark.slow
def test_meg(name, picks, data_file, clean, read, table, out):
    fname, is_ctf = data_file(f"meg/{name}.fif"), name == "ctf_raw"
    options = ["--picks", picks, "--exclude", 0, "--method", "ajdc"]
    ran = clean(fname, *options, "--n-components", 2, full=True)
    assert ran.status == 0 and "too little data" in ran.err
    before, after = mne.io.read_raw(fname), read(name)
    assert after.compensation_grade == before.compensation_grade
    assert after.info["projs"] == before.info["projs"]
    same = np.isclose(after.get_data(), before.get_data(), rtol=1e-6, atol=0).all(1)
    assert_array_equal(~same, np.array(before.get_channel_types()) == "mag")
    row = table(f"{name}_components.tsv")[0]
    assert (row["dipole_x_mm"] != "n/a") == is_ctf == ("No dipoles" not in ran.out)
    assert count_maps(out / f"{name}_report.html", "MAG") == 2


@pytest.mark.slow
def test_formats_give_the_same_cleaning(raw, save, clean, read, table):
    raw.set_annotations(mne.Annotations([3], [0.5], ["event"]))
    fnames = [save(inst=raw)]
    for suffix in (".edf", ".vhdr", ".set"):
        fnames.append(fnames[0].with_suffix(suffix))
        raw.export(fnames[-1], verbose="error")
    assert clean(*fnames).status == 0
    expected = read("rec_fif").get_data()
    removed = np.linalg.norm(raw.get_data() - expected)
    labels = [row["label"] for row in table("rec_fif_components.tsv")]
    assert "blink" in labels
    for stem in ("rec_edf", "rec_vhdr", "rec_set"):
        assert [row["label"] for row in table(f"{stem}_components.tsv")] == labels
        cleaned = read(stem)
        assert np.linalg.norm(cleaned.get_data() - expected) < 0.02 * removed
        assert cleaned.ch_names == raw.ch_names
        assert_allclose(cleaned.annotations.onset, [3])
    assert "Name rec.vhdr" in clean(fnames[0].with_suffix(".eeg")).only_error()


@pytest.mark.parametrize("fault", ["none", "one missing", "millimetres"])
def test_faulty_positions(fault, raw, save, clean, read, table, out, artifact_left):
    if fault == "none":
        raw.set_montage(None).rename_channels(lambda name: f"x{name}")
    for ch in raw.info["chs"][-1 if fault == "one missing" else 0 :]:
        ch["loc"][:3] *= 1000 if fault == "millimetres" else np.nan
    ran = clean(save(inst=raw), full=True)
    words = {"none": "Give --montage", "one missing": "in no map or dipole"}
    assert ran.status == 0 and words.get(fault, "millimetres") in ran.out
    assert artifact_left(read().get_data()) < (1 if fault == "none" else 0.05)
    is_placed = fault == "one missing"
    assert count_maps(out / "rec_report.html") == 5 * is_placed
    assert (table()[0]["dipole_x_mm"] != "n/a") == is_placed


def test_flat_bad_and_missing_data(raw, save, clean, read, out, artifact_left):
    data = raw.get_data()
    data[16], data[17], data[18, 50] = 3e-5, np.nan, np.inf
    data[:16, 1280:1400] = np.nan
    data[:16, 2000:2010] = np.random.default_rng(0).standard_normal((16, 10))
    data[:16, -64:] = 0
    raw = mne.io.RawArray(data, raw.info, first_samp=300)
    raw.set_annotations(
        mne.Annotations([10, 15.5], [1, 0.5], ["BAD_gap", "bad glitch"])
    )
    fname = save(inst=raw)
    line = clean(fname).only_error()
    assert raw.ch_names[18] in line and "0.391 s" in line

    ran = clean(fname, "--bads", raw.ch_names[18], full=True)
    assert ran.status == 0 and count_maps(out / "rec_report.html") == 5
    assert f"NaN are left as they are: {raw.ch_names[17]!r}" in ran.out
    assert f"Channel {raw.ch_names[16]} is interpolated. Flat" in ran.out
    cleaned = read()
    assert cleaned.info["bads"] == raw.ch_names[18:] and len(cleaned.annotations) == 2
    assert_array_equal(np.isfinite(cleaned.get_data()), np.isfinite(data))
    assert_allclose(cleaned.get_data()[17:], data[17:], rtol=1e-6)
    good = np.r_[:1280, 1408:1984, 2048 : raw.n_times - 64]
    assert artifact_left(cleaned.get_data()[:16, good], slice(16), good) < 0.1
    assert read_spectral_ica(out / "rec-ica.fif").n_samples_ == len(good)


def test_a_step_at_a_join_does_not_reach_the_fit(raw, save, clean, out):
    info, fits = mne.create_info(raw.ch_names, 128, "eeg"), []
    for step in (0, 1e-2):
        data = raw.get_data() + step * np.outer(np.arange(19), raw.times >= 15)
        joined = mne.io.RawArray(data, info)
        joined.set_annotations(mne.Annotations([15], [0], ["boundary"]))
        fname = save().with_name("double_raw.fif")
        joined.save(fname, fmt="double", overwrite=True)
        assert clean(fname, "--overwrite").status == 0
        fits.append(read_spectral_ica(out / "double_raw-ica.fif").patterns_)
    assert np.linalg.norm(fits[1] - fits[0]) < 0.01 * np.linalg.norm(fits[0])


@pytest.mark.slow
def test_baseline_corrected_epochs(simulation, save, clean, out):
    def cut(raw):
        events = mne.make_fixed_length_events(raw, start=1, duration=2)
        return mne.Epochs(raw, events, tmin=-0.5, tmax=1.49, preload=True)

    before, truth = cut(simulation.raw), cut(simulation.clean).get_data()
    ran = clean(save("rec-epo.fif", before), full=True)
    assert ran.status == 0 and "baseline" not in ran.err
    after = mne.read_epochs(out / "rec-epo_clean_epo.fif")
    assert after.baseline == before.baseline
    assert np.var(after.get_data() - truth) < 0.1 * np.var(before.get_data() - truth)


@pytest.mark.parametrize("suffix", [".vhdr", ".set"])
def test_upper_case_extensions(suffix, raw, tmp_path, clean, read, artifact_left):
    fname = tmp_path / f"rec{suffix}"
    raw.export(fname, verbose="error")
    fname = fname.rename(fname.with_suffix(suffix.upper()))
    assert clean(fname).status == 0 and artifact_left(read().get_data()) < 0.05
    assert "already cleaned" in clean(fname).out


def test_a_file_that_ends_in_mid_sample(save, clean):
    fname = save()
    fname.write_bytes(fname.read_bytes()[:200_001])
    assert "damaged, incomplete" in clean(fname).only_error()


def test_short_files(raw, save, clean):
    ran = clean(save(inst=raw.copy().crop(0, 2.5)))
    assert ran.status == 0 and "too little data" in ran.err
    line = clean(save("tiny.fif", raw.crop(0, 0.1))).only_error()
    assert "too little data" in line
