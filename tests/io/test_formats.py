"""Files of other makers, written here from their specifications, and read back."""

import struct
import sys
from datetime import UTC, date, datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from mne_spectral_ica import clean_file, read_spectral_ica
from mne_spectral_ica.io.finding import find_in_folder
from mne_spectral_ica.io.formats import identify
from mne_spectral_ica.io.reading import read_recording, read_with_notes

NAMES = ["Fp1", "Fp2", "Cz", "Oz"]
MICROVOLTS = np.random.default_rng(0).integers(-99, 99, (4, 500))


def nicolet(folder):
    MICROVOLTS.T.astype("<i2").tofile(folder / "a.data")
    (folder / "a.head").write_text(
        "start_ts=2015-01-01 10:00:00.000\nnum_samples=500\nsample_freq=250\n"
        f"conversion_factor=1.0\nnum_channels=4\nelec_names=[{','.join(NAMES)}]\n"
        "pat_id=1\nadm_id=1\nrec_id=1\n"
    )
    return folder / "a.data"


def egi_raw(folder):
    head = struct.pack(">i6hi5hih", 4, 2020, 1, 2, 3, 4, 5, 0, 250, 4, 1, 0, 0, 500, 0)
    (folder / "a.raw").write_bytes(head + MICROVOLTS.T.astype(">f4").tobytes())
    return folder / "a.raw"


def persyst(folder):
    MICROVOLTS.T.astype("<i2").tofile(folder / "a.dat")
    channels = "".join(f"{name}={i}\n" for i, name in enumerate(NAMES, 1))
    (folder / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=250\n"
        "HeaderLength=0\nCalibration=1\nWaveformCount=4\nDataType=0\n"
        "[Patient]\nSex=m\nHand=r\nBirthDate=01/02/90\nTestDate=01/02/2020\n"
        f"TestTime=03:04:05\n[ChannelMap]\n{channels}"
    )
    return folder / "a.lay"


def ant(folder):
    eep = pytest.importorskip("antio.libeep").pyeep
    channels = eep.create_channel_info()
    for name in NAMES:
        eep.add_channel(channels, name, "CPz", "uV")
    file = eep.write_cnt(str(folder / "a.cnt"), 250, channels, 0)
    eep.add_samples(file, MICROVOLTS.T.ravel().astype(float).tolist(), 4)
    eep.close(file)
    return folder / "a.cnt"


def structure(trials, **fields):
    cells, times = np.empty((2, len(trials)), object)
    for index, trial in enumerate(trials):
        cells[index], times[index] = trial * 1.0, np.arange(trial.shape[1]) / 250
    labels = np.array(NAMES, object)
    return dict(trial=cells, time=times, label=labels, fsample=250.0) | fields


def fieldtrip(folder):
    header = dict(label=np.array(NAMES, object), chanunit=np.array(["uV"] * 4, object))
    savemat(folder / "a.mat", {"eeg": structure([MICROVOLTS], hdr=header), "n": 1})
    return folder / "a.mat"


def eeglab_hdf5(folder):
    eeglabio = pytest.importorskip("eeglabio.raw")
    pytest.importorskip("eeglabio", "0.1.4")
    eeglabio.export_set(folder / "a.set", 1e-6 * MICROVOLTS, 250, NAMES, fmt="v7.3")
    return folder / "a.set"


@pytest.mark.parametrize(
    "write", [nicolet, egi_raw, persyst, ant, fieldtrip, eeglab_hdf5]
)
def test_opens_without_options_and_is_found_once(write, tmp_path, monkeypatch):
    if write is ant:  # antio can write no patient, and crashes on a file without one
        cnt = pytest.importorskip("antio.libeep").InputCNT
        monkeypatch.setattr(cnt, "_get_date_of_birth", lambda _: date(1990, 1, 2))
    path = write(tmp_path)
    raw = read_recording(path).load_data()
    assert raw.info["sfreq"] == 250
    assert_allclose(raw.get_data("eeg"), 1e-6 * MICROVOLTS, atol=2e-8)
    assert list(find_in_folder(tmp_path, tmp_path / "out")) == [path]


def test_egi_mff(tmp_path):
    mffpy = pytest.importorskip("mffpy")
    data = np.resize(MICROVOLTS, (33, 500)).astype(np.float32)
    writer, signal = (
        mffpy.Writer(str(tmp_path / "a.mff")),
        mffpy.bin_writer.BinWriter(250),
    )
    signal.add_block(data)
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 2, 3, 4, 5, 6, UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    writer.write()
    assert_allclose(read_recording(tmp_path / "a.mff").get_data("eeg"), 1e-6 * data)
    assert list(find_in_folder(tmp_path, tmp_path / "out")) == [tmp_path / "a.mff"]


def test_fieldtrip_asks_for_what_it_cannot_know(tmp_path):
    path, trials = tmp_path / "a.mat", np.split(MICROVOLTS, 5, axis=1)
    savemat(path, {"rest": structure([MICROVOLTS]), "task": structure(trials)})
    with pytest.raises(ValueError, match="'rest', 'task'.*data_name=NAME"):
        read_recording(path)
    with pytest.raises(ValueError, match="unit=uV"):
        read_with_notes(path, {"data_name": "task"})
    epochs, _ = read_with_notes(path, {"data_name": "task", "unit": "uV"})
    assert_allclose(epochs.get_data("eeg"), 1e-6 * np.array(trials))
    savemat(path, {"x": MICROVOLTS})
    with pytest.raises(ValueError, match="no FieldTrip structure"):
        read_recording(path)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_neuroscan_never_reaches_ants_reader(data_file, monkeypatch):
    monkeypatch.setattr(mne.io, "read_raw_ant", lambda *_, **__: pytest.fail("ANT"))
    path = data_file("odd/scan41_short.cnt")
    with pytest.raises(ValueError, match="--reader-option data_format=int16"):
        read_recording(path)
    raw, _ = read_with_notes(path, {"data_format": "int16"})
    expected = mne.io.read_raw_cnt(path, data_format="int16")
    assert not raw.preload
    assert_array_equal(raw.get_data(), expected.get_data())


@pytest.mark.parametrize(
    "files, name, expected",
    [
        ({"a.dat": b"BCI2000V= 1.1 HeaderLen= 9"}, "a.dat", "bci2k"),
        ({"a.dat": b"", "a.dap": b""}, "a.dat", "curry"),
        ({"a.cdt": b"", "a.cdt.dpa": b""}, "a.cdt", "curry"),
        ({"a.CNT": b"RF64"}, "a.CNT", "ant"),
        ({"a.EEG": b"EEG-1100A"}, "a.EEG", "nihon"),
        ({"a.ns5": b""}, "a.ns5", "nsx"),
        ({"a_meg.bin": b""}, "a_meg.bin", "fil"),
        ({"a.bin": b"", "a.txt": b""}, "a.bin", "artemis123"),
        ({"run/CSC1.ncs": b"", "run/CSC2.ncs": b""}, "run", "neuralynx"),
        ({"run/c,rfhp0.1Hz": b"", "run/config": b""}, "run", "bti"),
        ({"a.ds/a.meg4": b""}, "a.ds", "ctf"),
    ],
)
def test_shared_extensions_are_told_by_content(files, name, expected, tmp_path):
    if not hasattr(mne.io, f"read_raw_{expected}"):
        pytest.skip("this MNE lacks the reader")
    for one, content in files.items():
        (tmp_path / one).parent.mkdir(exist_ok=True)
        (tmp_path / one).write_bytes(content)
    assert identify(tmp_path / name).name == expected
    assert list(find_in_folder(tmp_path, tmp_path / "out")) == [tmp_path / name]


def test_bti_gets_the_files_beside_it(tmp_path, monkeypatch):
    def reader(pdf_fname, config_fname="config", head_shape_fname="hs_file"):
        return pdf_fname, config_fname, head_shape_fname

    monkeypatch.setattr(mne.io, "read_raw_bti", reader)
    data, config = tmp_path / "c,rfDC", tmp_path / "config"
    data.touch(), config.touch()
    assert read_recording(data) == read_recording(tmp_path) == (data, str(config), None)


def test_reader_options_reach_the_reader(raw, save, clean, read, tmp_path):
    with raw.info._unlock():
        raw.info["maxshield"] = True
    fname = save(inst=raw)
    line = clean(fname).only_error()
    assert "--reader-option allow_maxshield=true" in line and "damaged" not in line
    ran = clean(fname, "--reader-option", "allow_maxsheild=true")
    assert ran.status == 2 and "Its options are allow_maxshield" in ran.only_error()
    assert clean(fname, "--reader-option", "allow_maxshield=yes").status == 0
    changed = clean(fname, "--reader-option", "allow_maxshield=true")
    assert "other options" in changed.only_error()


def test_a_format_can_be_named(tmp_path):
    path = egi_raw(tmp_path).rename(tmp_path / "a.simple")
    with pytest.raises(ValueError, match="Unsupported.*reader=edf"):
        read_recording(path)
    raw, notes = read_with_notes(path, {"reader": "egi", "data_format": "int16"})
    assert_allclose(raw.get_data("eeg"), 1e-6 * MICROVOLTS, atol=1e-12)
    assert notes == ["This file's reader does not take data_format."]


@pytest.mark.parametrize(
    "name, module",
    [("a.xdf", "pyxdf"), ("a.cdt", "curryreader"), ("a.nedf", "defusedxml")],
)
def test_a_missing_reader_names_the_extra(name, module, tmp_path, clean, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).touch()
    line = clean(tmp_path / name).only_error()
    assert module in line and 'pip install ".[all]"' in line and "damaged" not in line


def test_sound_files_of_other_kinds_are_not_called_damaged(raw, save, clean, tmp_path):
    mne.EvokedArray(raw.get_data(), raw.info).save(tmp_path / "a-ave.fif")
    assert "holds evoked, not" in clean(tmp_path / "a-ave.fif").only_error()
    persyst(tmp_path).with_suffix(".dat").unlink()
    assert "is missing" in clean(tmp_path / "a.lay").only_error()
    for kind, words in (("hbo", "fNIRS (hbo)"), ("misc", "--channel-type NAME=eeg")):
        info = mne.create_info([f"S{k}_D1 hbo" for k in range(19)], 8, kind)
        fname = save(inst=mne.io.RawArray(raw.get_data(), info))
        assert words in clean(fname).only_error()


def test_fnirs_loses_the_components_that_are_named(save, clean, read):
    rng, times = np.random.default_rng(0), np.arange(4000) / 8
    sources = np.sin(2 * np.pi * np.outer([1.1, 0.25], times)) * [[5], [1]]
    mixing, noise = rng.normal(size=(12, 2)), 0.2 * rng.normal(size=(12, 4000))
    info = mne.create_info([f"S{k}_D1 hbo" for k in range(12)], 8, "hbo")
    fname = save(inst=mne.io.RawArray(mixing @ sources + noise, info))
    assert "no labels" in clean(fname, "--highpass", 0).out
    assert clean(fname, "--exclude", 0, "--overwrite").status == 0
    left = np.linalg.lstsq(sources.T, read().get_data().T, rcond=None)[0].T
    assert_allclose(left, mixing * [0, 1], atol=0.05)


@pytest.mark.parametrize(
    "rates, left_out",
    [({0: 8, 5: 64}, [0, 5]), ({3: 512}, [3])],
)
def test_channels_at_another_rate_stay_out(rates, left_out, raw, tmp_path, out, quick):
    edfio = pytest.importorskip("edfio")
    signals = []
    for index, name in enumerate(raw.ch_names):
        rate = rates.get(index, 128)
        data = mne.filter.resample(raw.get_data(name)[0], rate, 128)
        signals.append(
            edfio.EdfSignal(1e6 * data, rate, label=name, physical_dimension="uV")
        )
    edfio.Edf(signals).write(tmp_path / "a.edf")
    names = [raw.ch_names[index] for index in left_out]
    with pytest.warns(RuntimeWarning) as caught:
        result = clean_file(tmp_path / "a.edf", out, **quick)
    assert any(f"{names[-1]!r} at" in str(w.message) for w in caught)
    assert set(raw.ch_names) - set(read_spectral_ica(out / "a-ica.fif").ch_names) == {
        *names
    }
    before = mne.io.read_raw(tmp_path / "a.edf", preload=True)
    after = mne.io.read_raw(result.outputs["cleaned"])
    assert_allclose(after.get_data(names), before.get_data(names), rtol=1e-6)
    assert not after.info["bads"]


@pytest.mark.slow
def test_a_real_edf_of_mixed_rates(data_file, command, out, read):
    fname = data_file("odd/test_reduced.edf")
    ran = command("clean", fname, "--out", out, "--no-report", "--no-dipoles")
    assert ran.status == 0 and "at a lower rate" in ran.err
    before = mne.io.read_raw(fname, preload=True).get_data("eeg")
    after = read("test_reduced").get_data()[: len(before)]
    slow = [*range(9), 10, 12]
    assert_allclose(after[slow], before[slow], rtol=1e-6)
    assert np.abs(after).max() < 2 * np.abs(before).max()
