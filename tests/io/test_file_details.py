"""What EDF, BrainVision and EEGLAB files say beyond what MNE's readers return."""

import re
import sys
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from mne_spectral_ica import clean_file
from mne_spectral_ica.io.export import export
from mne_spectral_ica.io.finding import input_files
from mne_spectral_ica.io.inputs import open_input
from mne_spectral_ica.io.reading import read_recording

edfio = pytest.importorskip("edfio")
NOISE = np.random.default_rng(0).normal(0, 20, (4, 1280))


def opened(path):
    options = dict(reader_options={}, montage="auto", channel_types={})
    lists = dict(eog=(), ecg=(), bads=(), keep=())
    return open_input(path, lambda inst: None, **options, **lists).inst


def write_edf(path, **signals):
    """Each signal is its unit and its values, at 128 Hz."""
    edfio.Edf(
        [
            edfio.EdfSignal(values, 128, label=name, physical_dimension=unit)
            for name, (unit, values) in signals.items()
        ]
    ).write(path)
    return path


def listed(raw):
    return [(m["onset"], m["duration"], m["description"]) for m in raw.annotations]


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_gaps_between_records(kind, tmp_path):
    signal = getattr(edfio, f"{kind}Signal")(NOISE[0], 128, label="Cz")
    marks = [
        (1.5, 0, "before"),
        (3.5, 7, "across"),
        (6.5, 0, "within"),
        (9.5, 0, "last"),
    ]
    file = getattr(edfio, kind)(
        [signal], annotations=[edfio.EdfAnnotation(*mark) for mark in marks]
    )
    # The recording pauses from second 4 to second 9, so record 4 starts at 9 s.
    content = bytearray(file.to_bytes())
    content[196:197] = b"D"
    for second in range(9, 3, -1):
        old, new = (b"+%d\x14\x14\0" % t for t in (second, second + 5))
        start = content.index(old)
        end = content.index(b"\0\0", start) + 1 if len(new) > len(old) else start
        if len(new) > len(old):
            del content[end]
        content[start : start + len(old)] = new
    content = content.replace(b"+9.5\x150\x14last\x14", b"+14.5\x150\x14end\x14")
    path = tmp_path / f"a.{kind.lower()}"
    path.write_bytes(content)
    with pytest.warns(RuntimeWarning, match="discontinuous at 1 place.*at 4.0 s"):
        raw = read_recording(path)
    assert sorted(listed(raw)) == [
        (1.5, 0, "before"),
        (3.5, 2, "across"),
        (4, 0, "BAD boundary"),
        (4, 0, "EDGE boundary"),
        (4, 0, "within"),
        (9.5, 0, "end"),
    ]


def test_every_spelling_of_a_voltage(tmp_path):
    sizes = {"uV": 1, "uv": 1, "nV": 1e3, "mv": 1e-3}
    signals = {f"C{i}": (u, NOISE[0] * sizes[u]) for i, u in enumerate(sizes, 1)}
    raw = read_recording(write_edf(tmp_path / "a.edf", **signals))
    assert_allclose(raw.get_data(), [1e-6 * NOISE[0]] * 4, atol=2e-9)


def test_units_pass_from_format_to_format(tmp_path):
    others = {"SpO2": ("%", 97), "Airflow": ("L/s", 2), "Resp": ("uV", 300)}
    others |= {"ECG": ("mV", 1.5), "GSR": ("uS", 4)}
    signals = {"C3": ("uV", NOISE[0]), "C4": ("uV", NOISE[1])}
    signals |= {n: (u, s * np.linspace(0.9, 1, 1280)) for n, (u, s) in others.items()}
    source = write_edf(tmp_path / "a.edf", **signals)
    export(opened(source), tmp_path / "b.vhdr", "brainvision")
    export(opened(tmp_path / "b.vhdr"), tmp_path / "c.edf", "edf")
    for signal in edfio.read_edf(tmp_path / "c.edf").signals:
        unit, values = signals[signal.label]
        assert signal.physical_dimension == unit
        assert_allclose(signal.data, values, atol=1e-4 * values.max())
    with pytest.warns(
        RuntimeWarning, match=r"units of 'SpO2 \(%\)', 'Airflow \(L/s\)'"
    ):
        export(opened(source), tmp_path / "d_raw.fif", "fif")


def test_values_too_large_for_the_header_of_edf(tmp_path):
    info = mne.create_info(["C3", "C4", "Clock"], 128, ["eeg", "eeg", "misc"])
    data = NOISE[:3] * [[1], [1e-6], [1]]  # microvolts that were stored as volts
    export(mne.io.RawArray(data, info), tmp_path / "a.edf", "edf")
    back = mne.io.read_raw(tmp_path / "a.edf").get_data()
    assert_allclose(back / data.std(1)[:, None], data / data.std(1)[:, None], atol=1e-3)
    data[2] += 1.7e9
    with pytest.raises(
        ValueError, match="'Clock' reaches 1.7e.09.*--format brainvision"
    ):
        export(mne.io.RawArray(data, info), tmp_path / "a.edf", "edf")


def test_biosemi_codes_survive_its_status_bits(tmp_path):
    status = np.full(1280, 2.0**16)
    status[:50] = 0
    status[[200, 400]] += 1, 255
    info = mne.create_info(["Cz", "Status"], 128, ["eeg", "stim"])
    raw = mne.io.RawArray([1e-6 * NOISE[0], status], info)
    with pytest.warns(RuntimeWarning, match="'Status' exactly"):
        export(raw, tmp_path / "a.edf", "edf")
    events = mne.find_events(mne.io.read_raw(tmp_path / "a.edf"))
    assert events.tolist() == [[200, 0, 1], [400, 0, 255]]


def test_emotiv_edf(tmp_path):
    sites, index = ["AF3", "T7", "T8", "AF4"], np.arange(1280)
    signals = {"COUNTER": index % 128, "INTERPOLATED": index // 64 == 10}
    signals |= dict(zip(sites, NOISE + 4200, strict=True))
    signals |= {"MarkerIndex": index == 128, "MarkerValueInt": 7 * (index == 128)}
    signals |= {"MARKER_HARDWARE": index == 256, "EQ_OVERALL": index % 100}
    signals |= {f"{kind}_{s}": index % 5 for kind in ("CQ", "EQ") for s in sites}
    signals = {name: ("uV", 1.0 * values) for name, values in signals.items()}
    with pytest.warns(RuntimeWarning, match="64 sample.*made up"):
        raw = opened(write_edf(tmp_path / "a.edf", **signals))
    assert raw.copy().pick("eeg").get_montage().ch_names == sites
    assert listed(raw) == [
        (1, 0, "7"),
        (2, 0, "hardware"),
        (5, 0.5, "BAD_interpolated"),
    ]


def write_set(path, events, trials=1, **more):
    """Write a file as EEGLAB does, with its fields inside the variable EEG."""

    def struct(rows):
        return np.array([tuple(r.values()) for r in rows], [(k, "O") for k in rows[0]])

    data = NOISE.reshape(4, trials, -1).swapaxes(1, 2).squeeze()
    fields = dict(data=data, nbchan=4.0, trials=float(trials), srate=128.0)
    fields |= dict(pnts=1280 / trials, xmin=-0.5 * (trials > 1))
    fields["xmax"] = fields["xmin"] + (fields["pnts"] - 1) / 128
    fields["chanlocs"] = struct([{"labels": name} for name in ("C3", "C4", "P3", "P4")])
    fields["event"] = struct(events)
    fields["urevent"] = struct([{"type": "first", "latency": 5.0}] * 2)
    if trials > 1:
        types = [[e["type"] for e in events if e["epoch"] == k] for k in (1, 2)]
        fields["epoch"] = struct([{"eventtype": np.array(t, object)} for t in types])
    savemat(path, {"EEG": fields | more})
    return path


def test_the_nose_of_an_eeglab_file(tmp_path):
    true = [[-60, 0, 60], [60, 0, 60], [-45, -50, 55], [45, -50, 55]]
    rows = [(f"E{index}", *map(float, point)) for index, point in enumerate(true)]
    chanlocs = np.array(rows, [(key, "O") for key in ("labels", *"XYZ")])
    more = dict(chanlocs=chanlocs, chaninfo={"nosedir": "+Y"})
    path = write_set(tmp_path / "a.set", [{"type": "go", "latency": 9.0}], **more)
    found = [1e3 * channel["loc"][:3] for channel in read_recording(path).info["chs"]]
    assert_allclose(found, true, atol=1e-6)


@pytest.mark.filterwarnings("ignore:The data contains 'boundary'")
def test_eeglab_events_keep_every_field(tmp_path):
    keys = "type latency duration position bini description urevent".split()
    rows = [
        ("square", 129.0, 0.0, 2.0, [1.0, 3.0], "left", 1.0),
        ("boundary", 500.5, 64.0, [], [], [], []),
        ("rt", 700.25, 0.0, [], 2.0, "late", 2.0),
    ]
    events = [dict(zip(keys, row, strict=True)) for row in rows]
    export(opened(write_set(tmp_path / "a.set", events)), tmp_path / "b.set", "eeglab")
    file = loadmat(tmp_path / "b.set", simplify_cells=True)
    for found, event in zip(file["event"], events, strict=True):
        assert found.pop("latency") == pytest.approx(event.pop("latency"), abs=1e-3)
        assert {key: np.array(value).tolist() for key, value in found.items()} == event
    assert [one["type"] for one in file["urevent"]] == ["first"] * 2


@pytest.mark.filterwarnings("ignore:At least one epoch has mul|EEGLAB can|Estimated")
def test_eeglab_epochs_keep_every_event(tmp_path):
    keys = "type latency position epoch".split()
    rows = [
        ("cue", 9.0, 7.0, 1.0),
        ("square", 65.0, 2.0, 1.0),
        ("square", 705.0, 1.0, 2.0),
    ]
    events = [dict(zip(keys, row, strict=True)) for row in rows]
    epochs = opened(write_set(tmp_path / "a.set", events, trials=2))
    assert list(epochs.metadata["position"]) == [2, 1]
    export(epochs, tmp_path / "b.set", "eeglab")
    file = loadmat(tmp_path / "b.set", simplify_cells=True)
    assert file["event"] == events
    assert list(file["epoch"][0]["eventlatency"]) == [-437.5, 0]
    assert mne.read_epochs_eeglab(tmp_path / "b.set").event_id == epochs.event_id


@pytest.mark.filterwarnings("ignore:EEGLAB cannot hold the events' codes")
def test_dropped_epochs_and_metadata_in_eeglab(raw, tmp_path):
    pandas = pytest.importorskip("pandas")
    events = np.array([[200 * k, 0, 1 + k % 2] for k in range(1, 6)])
    metadata = pandas.DataFrame({"reaction time": np.arange(5) / 4, "type": [*"vwxyz"]})
    epochs = mne.Epochs(raw, events, dict(a=1, b=2), -0.5, 0.5, metadata=metadata)
    export(epochs.load_data().drop([1, 2]), tmp_path / "a.set", "eeglab")
    found = loadmat(tmp_path / "a.set", simplify_cells=True)["event"]
    keys = "type latency epoch reaction_time event_type".split()
    assert [[event[key] for key in keys] for event in found] == [
        ["b", 65, 1, 0, "v"],
        ["a", 129 + 65, 2, 0.75, "y"],
        ["b", 258 + 65, 3, 1, "z"],
    ]


@pytest.mark.parametrize("year", [1877, 2050])
def test_dates_that_fif_cannot_hold(year, raw, tmp_path, out, quick):
    date, path = datetime(year, 6, 15, 13, 45, tzinfo=UTC), tmp_path / "a.vhdr"
    export(raw.crop(0, 10).set_meas_date(date), path, "brainvision")
    result = clean_file(path, out, format="brainvision", steps=["line"], **quick)
    assert mne.io.read_raw(result.outputs["cleaned"]).info["meas_date"] == date
    with pytest.warns(RuntimeWarning, match=f"FIF cannot hold the date, {year}-06-15"):
        export(opened(path), tmp_path / "a_raw.fif", "fif")


def test_late_events_that_fif_moves_are_said(tmp_path):
    info = mne.create_info(4, 2000, "eeg")
    raw = mne.io.RawArray(1e-6 * NOISE, info, first_samp=2000 * 20_000)
    raw.set_annotations(mne.Annotations([0.001], 0, "go"))
    with pytest.warns(RuntimeWarning, match="move by up to 0.95 ms"):
        export(raw, tmp_path / "a_raw.fif", "fif")


def test_mff_has_the_module_that_mne_uses_unasked(tmp_path, monkeypatch):
    pytest.importorskip("mffpy")
    (tmp_path / "a.mff").mkdir()
    monkeypatch.setitem(sys.modules, "defusedxml.ElementTree", None)
    with pytest.raises(ImportError, match="needs the package defusedxml.ElementTree"):
        read_recording(tmp_path / "a.mff")


def test_the_files_of_a_recording(raw, tmp_path):
    header = tmp_path / "a.vhdr"
    export(raw, header, "brainvision")
    header.write_text(re.sub("=a.eeg", "=b.eeg", header.read_text("utf-8")), "utf-8")
    (tmp_path / "a.eeg").rename(tmp_path / "b.eeg")
    long = mne.io.RawArray(np.zeros((1, 400_000)), mne.create_info(1, 1000, "eeg"))
    long.save(tmp_path / "a_raw.fif", split_size="2MB")
    assert_array_equal(
        [p.name for p in input_files(header)], ["a.vhdr", "a.vmrk", "b.eeg"]
    )
    assert input_files(tmp_path / "a_raw.fif") == sorted(tmp_path.glob("*.fif"))
    assert len(input_files(tmp_path / "a_raw.fif")) > 1
