"""The tables of Muse, OpenBCI and Emotiv, and XDF, with known samples."""

import struct
from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica.io.reading import read_with_notes

COUNT, START = 1536, datetime(2024, 3, 5, 23, 59, 58, tzinfo=UTC)
UNIX = START.timestamp()
VALUES = np.random.default_rng(0).normal(800, 300, (COUNT, 4)).round(3)
MUSE = ["TP9", "AF7", "AF8", "TP10"]
EXG = [f"EXG Channel {index}" for index in range(4)]
EPOC = ["AF3", "T7", "T8", "AF4"]


def table(head, row, rate):
    """Fill in n (sample), t (seconds), unix, date, v (the values) and m (a marker)."""
    lines = [head] if head else []
    for n, values in enumerate(VALUES):
        burst = START + timedelta(seconds=(n // 12 * 12 + 11) / rate)
        fields = dict(n=n, t=n / rate, unix=UNIX + n / rate, ms=1e3 * n / rate)
        fields |= dict(date=f"{burst:%Y-%m-%d %H:%M:%S.%f}"[:-3], m=7 * (n == 300))
        lines.append(row.format(v=",".join(map(str, values)), **fields))
    return "\n".join([*lines, ""])


MUSELSL = table(
    f"timestamps,{','.join(MUSE)},Right AUX,Marker0", "{unix:.3f},{v},1,{m}", 256
)
FILES = {
    "muselsl": (MUSELSL, MUSE, 256),
    "Mind Monitor": (
        table(
            "TimeStamp,Alpha_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,Gyro_X,HSI_TP9,Elements",
            "{date},0.5,{v},0.1,1",
            256,
        ),
        MUSE,
        256,
    ),
    "OpenBCI": (
        table(
            "%OpenBCI Raw EXG Data\n%Number of channels = 4\n%Sample Rate = 200 Hz\n"
            f"%Board = Ganglion\nSample Index, {', '.join(EXG)}, Accel Channel 0, "
            "Other, Other, Timestamp, Marker Channel, Timestamp (Formatted)",
            "{n}.0, {v}, 0.1, 0.0, 0.0, {unix:.12E}, {m}.0, {date}",
            200,
        ),
        EXG,
        200,
    ),
    "old OpenBCI": (
        table(
            "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 200.0 Hz\n%First Column = Index",
            "{n}, {v}, 0.0, 0.0, 0.0, {date}",
            200,
        )
        .replace("2024-03-05 ", "")
        .replace("2024-03-06 ", ""),
        EXG,
        200,
    ),
    "BrainFlow": (
        table("", "{n},{v}" + ",0.0" * 8 + ",{unix:.6f},{m}", 200).replace(",", "\t"),
        EXG,
        200,
    ),
    "EmotivPRO": (
        table(
            "title:a, start timestamp:1709683198, headset type:INSIGHT, sampling rate:"
            "eeg_128;mot_32, samples:1536\nTimestamp,EEG.Counter,EEG.AF3,EEG.T7,EEG.T8,"
            "EEG.AF4,EEG.Battery,MarkerValueInt,CQ.AF3,MOT.AccX,POW.AF3.Theta",
            "{unix:.6f},{n},{v},4,{m},4,,",
            128,
        ),
        EPOC,
        128,
    ),
    "TestBench": (
        table(
            "title:a, recorded:05.03.24 23.59.58, sampling:128, labels:COUNTER "
            "INTERPOLATED AF3 T7 T8 AF4 GYROX MARKER CQ_AF3, chan:9, units:emotiv",
            "{n},0,{v},1700,{m},4",
            128,
        ),
        EPOC,
        128,
    ),
    "milliseconds": (
        table("Time,C3 (uV),C4 (uV),P3 [µV],P4 (uV)", "{ms:g},{v}", 250),
        ["C3", "C4", "P3", "P4"],
        250,
    ),
}


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_with_notes(tmp_path / "a.csv", options)[0]

    return load


def check(raw, names, rate, marked=True):
    assert raw.info["sfreq"] == rate
    assert raw.copy().pick("eeg").ch_names == names
    assert_allclose(raw.get_data("eeg"), 1e-6 * VALUES.T)
    assert list(raw.annotations.description) == ["7"] * marked
    assert_allclose(raw.annotations.onset, [300 / rate] * marked, atol=1e-6)


@pytest.mark.parametrize("name", FILES)
def test_layouts(name, load):
    text, names, rate = FILES[name]
    check(
        load(text),
        names,
        rate,
        name not in ("Mind Monitor", "old OpenBCI", "milliseconds"),
    )


@pytest.mark.parametrize(
    "edit, encoding",
    [
        (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
        (lambda text: text.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (lambda text: "Séance 1,,,,,,\n\n" + text + ",,,,,,\n\n", "utf-8-sig"),
        (
            lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
            "utf-8",
        ),
    ],
)
def test_as_spreadsheets_save_them(edit, encoding, load):
    raw = load(edit(MUSELSL), encoding)
    check(raw, MUSE, 256)
    assert raw.info["meas_date"] == START and raw.ch_names[-1] == "Right AUX"


def test_marks_of_thousands(load):
    rows = [";".join(f"{value:,.3f}" for value in row) for row in VALUES]
    text = "\n".join([";".join(MUSE), *rows])
    for marks in (",.", ".,", " ,"):
        raw = load(text.translate(str.maketrans(",.", marks)), sfreq=256)
        check(raw, MUSE, 256, marked=False)


def test_event_rows_gaps_and_missing_values(load):
    lines = FILES["Mind Monitor"][0].splitlines()
    del lines[601:661]
    lines[901] = lines[901].replace(str(VALUES[960, 1]), "")
    lines.insert(101, "2024-03-05 23:59:58.400,,,,,,,,/muse/elements/blink")
    with pytest.warns(RuntimeWarning, match="jump at 1 place|1 sample|is incomplete"):
        raw = load("\n".join(lines)[:-25])
    assert raw.info["sfreq"] == 256 and raw.n_times == COUNT - 61
    marks = {a["description"]: round(a["onset"] * 256) for a in raw.annotations}
    joins = {"BAD boundary": 600, "EDGE boundary": 600}
    assert marks == {"/muse/elements/blink": 100, "BAD_missing": 900} | joins


@pytest.mark.parametrize(
    "text, words, options",
    [
        (table("t,C3,C4,P3,P4", "{t},{v}", 250), "unit=uV", dict(unit="uV")),
        (table("TP9,AF7,AF8,TP10", "{v}", 250), "sfreq=HZ", dict(sfreq=250)),
        (table("time,TP9,AF7,AF8,TP10", "{n},{v}", 250), "in ones", dict(sfreq=250)),
        (table("time,TP9,AF7,AF8,TP10", "1.71E+09,{v}", 250), "sfreq", dict(sfreq=250)),
        (table("time,TP9,AF7,AF8,TP10", "{unix},{v}", 1), "to Constant", None),
        (FILES["OpenBCI"][0].replace("= 200", "= 250"), "say 200 Hz", dict(sfreq=250)),
        (table("", "{v}", 250), "no header", None),
        (MUSELSL + "Total,1,2,3,4", "Line 1538 is a summary", None),
        (MUSELSL.replace(str(VALUES[400, 2]), '"1,234"'), "has '1,234'", None),
        (MUSELSL.replace(str(VALUES[8, 2]), "oops"), "Line 10 has 'oops'", None),
        (MUSELSL.replace(str(VALUES[400, 2]), "1,5"), "Line 402 has too many", None),
        (
            "\n".join(MUSELSL.split("\n")[:1] + MUSELSL.split()[:1:-1]),
            "backwards",
            None,
        ),
    ],
    ids=range(12),
)
def test_doubt_names_the_cure(text, words, options, load):
    with pytest.raises(ValueError, match=words):
        load(text)
    if options:
        raw = load(text, **options)
        assert raw.info["sfreq"] == 250
        assert_allclose(raw.get_data("eeg"), 1e-6 * VALUES.T)


COUNTERS = {
    "Cyton": np.arange(256),
    "Daisy": np.arange(0, 256, 2),
    "Ganglion": np.r_[0, np.repeat(np.arange(101, 201), 2)],
    "later Ganglion": np.repeat(np.arange(100), 2),
}


def openbci(kept, counter, stamps):
    lines = ["%OpenBCI Raw EXG Data", "%Sample Rate = 250 Hz"]
    lines.append(f"Sample Index,{','.join(EXG)},Timestamp")
    for n in kept:
        cells = [counter[n % len(counter)], *VALUES[n % COUNT], UNIX + stamps[n]]
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines)


def arrivals(sizes):
    """Each burst of samples arrives when its last one is taken."""
    ends = np.cumsum(sizes)
    return np.repeat(ends / 250, sizes) + 1e-5 * (
        np.arange(ends[-1]) - np.repeat(ends, sizes)
    )


def joins(raw):
    marks = raw.annotations
    return list(np.round(250 * marks.onset[marks.description == "BAD boundary"]))


@pytest.mark.parametrize("counter", [COUNTERS["Cyton"], [0]], ids=["counted", "not"])
@pytest.mark.parametrize(
    "sizes",
    [[120] * 25, [60, 124, 124, 186] * 6, [4] * 300 + [400] + [4] * 300],
    ids=["even", "uneven", "one stall"],
)
def test_bursts_are_no_gaps(sizes, counter, load):
    raw = load(openbci(range(sum(sizes)), counter, arrivals(sizes)))
    assert raw.info["sfreq"] == 250 and not raw.annotations


@pytest.mark.parametrize("board", COUNTERS)
def test_a_counter_shows_lost_samples(board, load):
    # The second loss is two whole cycles, which only the time stamps show.
    count = len(COUNTERS[board])
    lost = 302  # where a packet starts, on each board
    kept = np.r_[5:lost, lost + 4 : 1200, 1200 + 2 * count : 2000]
    with pytest.warns(RuntimeWarning, match="skips 4 lost sample|stamps jump at 1 "):
        raw = load(openbci(kept, COUNTERS[board], arrivals([4] * 500)))
    assert raw.info["sfreq"] == 250 and joins(raw) == [lost - 5, 1191]


def test_a_lost_burst_is_a_gap(load):
    with pytest.warns(RuntimeWarning, match="jump at 1 place"):
        raw = load(openbci(np.r_[:1200, 1320:3000], [0], arrivals([120] * 25)))
    assert joins(raw) == [1200]


def test_emotiv_triggers_and_made_up_samples(load):
    lines = [f"Timestamp,EEG.Interpolated,EEG.{',EEG.'.join(EPOC)},EEG.MarkerHardware"]
    for n, values in enumerate(VALUES):
        cells = [UNIX + n / 128, int(640 <= n < 704), *values, int(n in (128, 256))]
        lines.append(",".join(map(str, cells)))
    with pytest.warns(RuntimeWarning, match="64 sample.*made up"):
        marks = load("\n".join(lines)).annotations
    assert list(marks.description) == ["hardware", "hardware", "BAD_interpolated"]
    assert_allclose([marks.onset, marks.duration], [[1, 2, 5], [0, 0, 0.5]])


def test_a_headset_file_is_cleaned(raw, tmp_path, clean, read, artifact_left):
    head = ", ".join(f"EXG Channel {index}" for index in range(19))
    head = f"%OpenBCI Raw EXG Data\n%Sample Rate = 128 Hz\n{head}"
    np.savetxt(
        tmp_path / "a.txt",
        1e6 * raw.get_data().T,
        "%.3f",
        ", ",
        header=head,
        comments="",
    )
    names = f"ch_names={','.join(raw.ch_names)}"
    assert clean(tmp_path / "a.txt", "--reader-option", names).status == 0
    assert read("a").ch_names == raw.ch_names
    assert artifact_left(read("a").get_data()) < 0.2


def write_xdf(path, *streams, more=None, desc=""):
    """Write streams of (name, type, rate, channels, stamps, samples).

    ``more`` holds further XML for each channel, and ``desc`` for each stream.
    """

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, channels, stamps, samples) in enumerate(streams, 1):
        is_text, key = isinstance(samples[0], str), struct.pack("<I", number)
        listed = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit>"
            f"{(more or {}).get(label, '')}</channel>"
            for label, unit in channels.items()
        )
        head = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(channels)}"
            f"</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>"
            f"{'string' if is_text else 'double64'}</channel_format><desc><channels>"
            f"{listed}</channels>{desc}</desc></info>"
        )
        body = struct.pack("<BI", 4, len(stamps))
        for stamp, sample in zip(stamps, samples, strict=True):
            body += struct.pack("<Bd", 8, stamp)
            body += (
                bytes([1, len(sample)]) + sample.encode()
                if is_text
                else sample.tobytes()
            )
        content += chunk(2, key + head.encode()) + chunk(3, key + body)
        content += chunk(4, key + struct.pack("<dd", stamps[0], 0))
    path.write_bytes(content)
    return path


def test_xdf(tmp_path):
    pytest.importorskip("pyxdf")
    # The amplifier's clock is slow, 0.2 s are lost, and the stamps jitter.
    true = 5000 + np.arange(COUNT) / 249.9 + 0.2 * (np.arange(COUNT) >= 700)
    stamps = true + np.random.default_rng(0).uniform(-1e-3, 1e-3, COUNT)
    units = {"C3": "microvolts", "C4": "uV", "Cz": "millivolts", "Tilt": "g"}
    eeg = ("Amp", "EEG", 250, units, stamps, VALUES)
    markers = ("Task", "Markers", 0, {"m": ""}, true[[300, 1200]], ["go", "stop"])
    gaze = ("Eye", "Gaze", 250, units, stamps, VALUES)
    with pytest.warns(RuntimeWarning, match="jump at 1 place"):
        raw, notes = read_with_notes(
            write_xdf(tmp_path / "a.xdf", markers, gaze, eeg), {}
        )
    assert raw.info["sfreq"] == 250 and "'Eye'" in notes[1]
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "misc"]
    assert_allclose(raw.get_data(), (VALUES * [1e-6, 1e-6, 1e-3, 1]).T)
    events, codes = mne.events_from_annotations(raw, regexp=None)
    assert dict(zip(codes, [700, 700, 300, 1200], strict=True)) == {
        name: events[events[:, 2] == code, 0].item() for name, code in codes.items()
    }

    bare = ("Other", "EEG", 0, dict.fromkeys(MUSE, ""), np.arange(COUNT) / 256, VALUES)
    path = write_xdf(tmp_path / "b.xdf", eeg, bare)
    with pytest.raises(ValueError, match=r"1 \(Amp\), 2 \(Other\).*stream=NAME"):
        read_with_notes(path, {})
    with pytest.raises(ValueError, match="unit=uV"):
        read_with_notes(path, {"stream": "Other"})
    check(read_with_notes(path, {"stream": 2, "unit": "uV"})[0], MUSE, 256, False)


@pytest.mark.parametrize("has_fiducials", [False, True])
def test_xdf_factors_and_locations(has_fiducials, tmp_path):
    pytest.importorskip("pyxdf")

    def location(x, y, z):
        # Fiducials allow any axes: here a digitizer's, with a distant origin.
        x, y, z = (z + 300, x - 200, y) if has_fiducials else (x, y, z)
        return f"<location><X>{x}</X><Y>{y}</Y><Z>{z}</Z></location>"

    true = {"E1": (-30, 80, 30), "E2": (0, 0, 95), "E3": (70, -40, 40)}
    more = {name: location(*point) for name, point in true.items()}
    more["E1"] += "<scaling_factor>0.1</scaling_factor>"
    more["E4"] = "<scaling_factor>152.6</scaling_factor>"
    marks = {"Nasion": (0, 95, 0), "LPA": (-80, 0, 0), "RPA": (80, 0, 0)}
    desc = "".join(
        f"<fiducial><label>{name}</label>{location(*point)}</fiducial>"
        for name, point in marks.items()
    )
    units = dict.fromkeys([*true, "E4"], "microvolts")
    stream = ("Amp", "EEG", 250, units, np.arange(COUNT) / 250, VALUES)
    desc = f"<fiducials>{desc}</fiducials>" * has_fiducials
    path = write_xdf(tmp_path / "a.xdf", stream, more=more, desc=desc)
    raw = read_with_notes(path, {})[0]
    assert_allclose(raw.get_data(), 1e-6 * (VALUES * [0.1, 1, 1, 152.6]).T)
    found = [1e3 * channel["loc"][:3] for channel in raw.info["chs"]]
    assert_allclose(found, [*true.values(), [np.nan] * 3], atol=1e-6)
    assert_allclose(
        read_with_notes(path, {"unit": 1e-7})[0].get_data(), 1e-7 * VALUES.T
    )
