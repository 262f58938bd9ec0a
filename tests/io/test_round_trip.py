"""Whatever is exported reads back the same, in every format, or a warning names it."""

import re
import warnings
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from mne_spectral_ica.io.details import Unit, remember
from mne_spectral_ica.io.export import EXTENSIONS, export
from mne_spectral_ica.io.readback import check_whole
from mne_spectral_ica.io.reading import read_recording

edfio = pytest.importorskip("edfio")
N_TIMES = 2000
UNITS = [Unit("%"), Unit("L/s"), Unit("mV", 1e-3), Unit("µV", 1e-6), Unit("cmH2O")]
WORDS = (
    st.text("abXY019 _-+,.;=/'()", min_size=1, max_size=22).map(str.strip).filter(len)
)
FIELDS = st.dictionaries(
    st.sampled_from(["position", "rt", "word"]),
    st.integers(-9, 9999) | st.floats(-1e3, 1e3) | WORDS,
)
EVENTS = st.tuples(st.integers(0, 999), st.integers(0, 50), WORDS, FIELDS)
RECORDINGS = st.fixed_dictionaries(
    dict(
        names=st.lists(WORDS, min_size=4, max_size=4, unique=True),
        placed=st.lists(st.booleans(), min_size=3, max_size=3),
        codes=st.lists(st.integers(1, 2**16 - 1), min_size=1, max_size=9),
        cal=st.sampled_from([1.0, 0.1, 1e-6]),
        unit=st.sampled_from(UNITS),
        size=st.sampled_from([0.05, 97.0, 3e4]),
        events=st.lists(EVENTS, max_size=4, unique_by=lambda event: event[0]),
        joins=st.sets(st.integers(1, N_TIMES - 1), max_size=2),
        sfreq=st.sampled_from([100.0, 250.0, 1000.0]),
        first=st.sampled_from([0, 12345]),
        date=st.sampled_from([None, datetime(2021, 3, 4, 5, 6, 7, tzinfo=UTC)]),
    )
)
EVERY_BYTE = dict(
    names=["Fp1", "a long name, of 22 chars", "a long name, of 22 more", "SpO2"],
    placed=[True, False, True],
    codes=[*range(1, 256), 2**15, 2**16 - 1],
    cal=1e-6,
    unit=Unit("%"),
    size=97.0,
    events=[(0, 0, "go", {"position": 2}), (7, 3, "1,5", {"word": "a b", "rt": 0.25})],
    joins={777},
    sfreq=250.0,
    first=0,
    date=None,
)
POSITIONS = np.array([[-0.03, 0.08, 0.03], [0.0, 0.0, 0.09], [0.07, -0.04, 0.04]])


def make(case):
    rng, sfreq = np.random.default_rng(0), case["sfreq"]
    data = np.vstack([rng.normal(0, 2e-5, (3, N_TIMES)), np.zeros((2, N_TIMES))])
    data[3] = rng.uniform(0.5, 1, N_TIMES) * case["size"] * case["unit"].size
    data[4, 1001::3][: len(case["codes"])] = case["codes"]
    kinds = ["eeg"] * 3 + ["misc", "stim"]
    info = mne.create_info([*case["names"], "STI 014"], sfreq, kinds)
    info["chs"][4]["cal"] = case["cal"]
    for index in np.flatnonzero(case["placed"]):
        info["chs"][index]["loc"][:3] = POSITIONS[index]
    raw = mne.io.RawArray(data, info, case["first"], verbose="error")
    remember(raw, "units", {case["names"][3]: case["unit"]})
    joins = [
        (n, 0, f"{w} boundary", {}) for n in case["joins"] for w in ("BAD", "EDGE")
    ]
    for start, length, text, fields in case["events"] + joins:
        times = raw.first_time + start / sfreq, length / sfreq
        raw.annotations.append(*times, text, extras=[fields])
    return raw.set_meas_date(case["date"])


@pytest.mark.parametrize("fmt", EXTENSIONS)
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(case=RECORDINGS)
@example(case=EVERY_BYTE)
def test_round_trip(fmt, case, tmp_path_factory):
    raw, sfreq, unit = make(case), case["sfreq"], case["unit"]
    path = tmp_path_factory.mktemp(fmt) / f"a_raw{EXTENSIONS[fmt][0]}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        export(raw, path, fmt)
        said = " ".join(str(one.message) for one in caught)
        back = mne.io.read_raw(path)  # MNE's reader, without our additions
        ours = read_recording(path)

    # Names and samples
    is_long = [fmt == "edf" and len(name) > 16 for name in raw.ch_names]
    assert [a != b for a, b in zip(raw.ch_names, back.ch_names, strict=True)] == is_long
    assert ("the names" in said) == any(is_long)
    true, found = raw.get_data(), back.get_data()
    for row in range(4):
        bits = 15 if fmt == "edf" else 22
        assert_allclose(found[row], true[row], 0, np.abs(true[row]).max() / 2**bits)
    assert "exactly" not in said

    # Trigger codes, truncated as mne.find_events does
    assert_array_equal(found[4].astype(int), true[4])

    # Units, from the headers themselves
    if fmt == "edf":
        stated = edfio.read_edf(path).signals[3].physical_dimension
        assert stated == unit.text.replace("µ", "u")
    elif fmt == "brainvision":
        assert re.search(r"Ch4=.*,(.*)", path.read_text("utf-8"))[1] == unit.text
    else:
        assert ("the units of" in said) == ("V" not in unit.text)

    # Events and their fields
    marks = ours.annotations
    samples = np.round((marks.onset - ours.first_time) * sfreq, 1)
    for start, length, text, fields in case["events"]:
        wanted = f"Comment/{text}" if fmt == "brainvision" else text
        (index,) = np.flatnonzero((samples == start) & (marks.description == wanted))
        assert marks.duration[index] * sfreq == pytest.approx(length, abs=0.01)
        if fmt in ("fif", "eeglab"):
            assert dict(marks.extras[index]) == fields
        else:
            assert all(repr(key) in said for key in fields)

    # Joins, as MNE's epochs and each format's own programs know them
    texts = [text.lower() for text in marks.description]
    for word in (
        "bad",
        {"brainvision": "new segment", "eeglab": "boundary"}.get(fmt, "edge"),
    ):
        places = samples[[text.startswith(word) for text in texts]]
        assert list(places + 0.5 * (word == "boundary")) == sorted(case["joins"])

    # Positions
    if fmt in ("fif", "eeglab"):
        expected = np.where(np.c_[case["placed"]], POSITIONS, np.nan)
        assert_allclose([ch["loc"][:3] for ch in back.info["chs"][:3]], expected, 1e-6)
        assert back.get_channel_types() == raw.get_channel_types()
    if fmt == "eeglab":
        channels = loadmat(path, simplify_cells=True)["chanlocs"]
        sizes = [np.size(channel.get("radius", [])) for channel in channels]
        assert sizes == [*case["placed"], 0, 0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "fmt, ending",
    [*((f, e) for f in EXTENSIONS for e in EXTENSIONS[f] if e != ".vhdr"), ("fif", "")],
)
def test_no_part_of_a_file_passes_for_the_whole(fmt, ending, tmp_path):
    inst = make(EVERY_BYTE)
    if not ending:
        inst = mne.make_fixed_length_epochs(inst, 1, preload=True)
    path = tmp_path / f"a{EXTENSIONS[fmt][0]}"
    export(inst, path, fmt)
    check_whole(path, inst)
    part = path.with_suffix(ending or ".fif")
    content = part.read_bytes()
    for kept in (0, len(content) // 2, len(content) - 30):
        part.write_bytes(content[:kept])
        with pytest.raises(OSError, match="was not written whole"):
            check_whole(path, inst)
