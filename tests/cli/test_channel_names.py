"""Names, types and positions as labs have them, and names that must stay text."""

import os
from html.parser import HTMLParser

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica import read_spectral_ica
from mne_spectral_ica.io.montage import check_montage, set_positions
from mne_spectral_ica.io.naming import infer_types
from mne_spectral_ica.recording.electrodes import standard_sites

OLD = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
CLINICAL = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()


def blank(names):
    return mne.io.RawArray(
        np.zeros((len(names), 8)), mne.create_info(names, 100, "eeg")
    )


def positions(inst):
    return np.array([ch["loc"][:3] for ch in inst.info["chs"]])


def placed(names, montage="auto"):
    raw = blank(names)
    set_positions(raw, check_montage(montage))
    assert raw.ch_names == names
    return positions(raw)


@pytest.mark.parametrize(
    "spell",
    [
        lambda name: name.ljust(4, "."),
        str.upper,
        lambda name: f"EEG {name}-Ref",
        lambda name: f"EEG {OLD.get(name, name).upper()}-LE",
        lambda name: f"{name}:{'A1' if name[-1] in '137' else 'A2'}",
        lambda name: f"eeg_{name}-FCz",
    ],
)
def test_spellings_get_the_standard_positions(spell):
    builtin = mne.channels.get_builtin_montages()
    name = "colin27_1005" if "colin27_1005" in builtin else "standard_1005"
    expected = positions(blank(CLINICAL).set_montage(name))
    assert_allclose(placed([spell(name) for name in CLINICAL]), expected, atol=1e-6)


@pytest.mark.parametrize(
    "names",
    [
        [f"{row}{index}" for row in "ABCD" for index in range(1, 33)],
        "Fp1-F7 F7-T7 T7-P7 P7-O1 Fp2-F8 F8-T8 T8-P8 P8-O2 Fz-Cz Cz-Pz".split(),
        [f"EEG {index:03}" for index in range(20)],
    ],
)
def test_other_systems_get_no_guessed_positions(names):
    assert np.isnan(placed(names)).all()


def test_types_by_name():
    expected = {
        "eog": ["VEOG", "hEOG", "EOG1", "EEG EOG-L", "LOC-A2", "IO"],
        "ecg": ["ECG", "EEG EKG1-REF", "POL ECG2"],
        "emg": ["EMG chin"],
        "stim": ["Status", "TRIGGER", "STI 014", "MKR+"],
        "misc": ["SpO2", "Photic-Ref", "ACC_X"],
    }
    types = {name: kind for kind, names in expected.items() for name in names}
    scalp = [*standard_sites(), "E12", "EEG 001", "ECoG1", "EXG1", "ACC1"]
    assert infer_types(blank([*types, *scalp])) == types


def test_a_clinical_edf(simulation, raw, tmp_path, clean, read, out, artifact_left):
    blink = 1e-4 * simulation.sources[simulation.labels.index("blink")]
    noise = 1e-5 * np.random.default_rng(0).standard_normal((2, raw.n_times))
    trigger = 1e-4 * (np.arange(raw.n_times) % 128 == 5)
    names = [f"EEG {OLD.get(name, name).upper()}-Ref" for name in raw.ch_names]
    names += ["EOG left", "EKG", "Marker", "X1"]
    data = np.vstack([raw.get_data(), blink, noise[0], trigger, noise[1]])
    fname = tmp_path / "données de José" / "séance 1.EDF"
    fname.parent.mkdir()
    edf = mne.io.RawArray(data, mne.create_info(names, 128, "eeg"))
    edf.export(fname, fmt="edf")
    before = mne.io.read_raw(fname).get_data()

    ran = clean(fname, "--ecg", "x1")
    assert ran.status == 0
    for note in ("EOG by name: 'EOG left'", "ECG as asked: 'X1'", "19 of 19 EEG"):
        assert note in ran.out
    cleaned = read("séance 1")
    assert cleaned.ch_names == names
    assert cleaned.get_channel_types()[19:] == ["eog", "ecg", "stim", "ecg"]
    assert_allclose(cleaned.get_data()[19:], before[19:], rtol=1e-6)
    assert artifact_left(cleaned.get_data()[:19]) < 0.05

    overrides = ["--channel-type", "EKG=eeg", "X1=misc", "--montage", "none"]
    overrides += ["--keep-channels", "ekg"]
    assert clean(fname, *overrides, "--eog", "Fp1", "--overwrite").status == 0
    ica = read_spectral_ica(out / "séance 1-ica.fif")
    assert ica.ch_names == [*names[:19], "EKG"] and np.isnan(positions(ica)).all()


def test_a_projector_keeps_a_type(raw, save, clean, read):
    raw.rename_channels({raw.ch_names[-1]: "EOG"}).set_eeg_reference(projection=True)
    ran = clean(save(inst=raw))
    assert ran.status == 0 and "The type of 'EOG' stays" in ran.err
    assert [proj["active"] for proj in read().info["projs"]] == [False]


def test_names_that_fif_cannot_hold_are_changed_aloud(raw, tmp_path, clean, read):
    raw.rename_channels({"Cz": "Cz-Réf"})
    raw.export(tmp_path / "rec.vhdr", verbose="error")
    ran = clean(tmp_path / "rec.vhdr")
    assert ran.status == 0 and "'Cz-Réf' became 'Cz-Ref'" in ran.err
    assert read().ch_names == [name.replace("é", "e") for name in raw.ch_names]


def write_positions(path, row="{},{:.6f},{:.6f},{:.6f}", head="name,x,y,z", **options):
    scale, axes = options.get("scale", 1), options.get("axes", [0, 1, 2])
    sites = standard_sites()
    rows = [row.format(name, *scale * sites[name.lower()][axes]) for name in CLINICAL]
    text = options.get("edit", str)("\n".join([head, *rows, ""]))
    path.write_bytes(text.encode(options.get("encoding", "utf-8")))
    return path


@pytest.mark.parametrize(
    "name, options",
    [
        ("a.csv", {}),
        ("a.CSV", dict(scale=1000, encoding="utf-8-sig", head="Label,X (mm),Y,Z")),
        ("a.csv", dict(edit=lambda text: text.replace(",", ";").replace(".", ","))),
        ("a.csv", dict(row="{1},{2},{3}, {0} ,", head="My cap\n\nx,y,z,name,note")),
        (
            "a_electrodes.tsv",
            dict(
                scale=100,
                encoding="utf-16",
                edit=lambda text: (
                    text.replace(",", "\t") + "EOG\tn/a\tn/a\tn/a\r\n\r\n"
                ),
            ),
        ),
    ],
)
def test_tables_of_positions(name, options, tmp_path):
    expected = [standard_sites()[name.lower()] for name in CLINICAL]
    path = write_positions(tmp_path / name, **options)
    assert_allclose(
        placed([f"{name}." for name in CLINICAL], path), expected, atol=1e-5
    )


def test_one_of_mnes_formats_saved_by_windows(tmp_path):
    options = dict(row="{}\t{}\t{}\t{}", head="")
    plain = write_positions(tmp_path / "a.sfp", **options)
    windows = write_positions(tmp_path / "b.SFP", encoding="utf-16", **options)
    expected = mne.channels.read_custom_montage(plain).get_positions()["ch_pos"]
    assert_allclose(placed(CLINICAL, windows), list(expected.values()), atol=1e-7)


@pytest.mark.parametrize(
    "options, words",
    [
        (dict(head=""), "needs a header"),
        (dict(axes=[1, 0, 2]), "x must point to the right ear"),
        (dict(edit=lambda text: text + "Oz,0,far,0"), "line 21 has 'far'"),
        (dict(edit=lambda text: text + "Oz,0,1,0,1,0,1"), "line 21 has 7 cells"),
        (dict(edit=lambda text: text + "Oz,0,,1"), "line 21 lacks"),
        (dict(edit=lambda text: text + "Cz,0,0,1"), "'Cz' a second time"),
    ],
)
def test_doubtful_tables_are_refused(options, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        check_montage(write_positions(tmp_path / "a.csv", **options))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.attributes = set(), "", set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.text += data


@pytest.mark.skipif(os.name == "nt", reason="Windows forbids < and > in file names")
def test_hostile_names_stay_text(raw, save, clean, table, out):
    raw.rename_channels({name: f"=<strike>{name}$^$" for name in raw.ch_names})
    raw.info["bads"] = raw.ch_names[-1:]
    stem = '=1+1<marquee a="#">"onload=x'
    broken = save(inst=raw).with_name("@<marquee>\t.fif")
    ran = clean(save(f"{stem}.fif", raw), broken, full=True)
    assert "1 cleaned, 0 already done, 1 failed" in ran.out, ran.err

    report, index = Page(out / f"{stem}_report.html"), Page(out / "index.html")
    for page in (report, index):
        assert not {"strike", "marquee"} & page.tags and "onload" not in page.attributes
        assert stem in page.text
    assert raw.ch_names[-1] in report.text
    rows = table("summary.tsv")
    assert [row["name"] for row in rows] == [f"'{stem}", "'@<marquee>"]
    for row in rows + table(f"{stem}_components.tsv"):
        assert not any(cell.startswith(("=", "@", "+")) for cell in row.values())
