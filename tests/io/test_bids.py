"""BIDS datasets in, and datasets of derivatives out."""

import json
import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime
from importlib.resources import files

import mne
import numpy as np
import pytest
from cleaning.scenes import bell
from numpy.testing import assert_allclose

from mne_spectral_ica import apply_file, clean_file, clean_study, read_spectral_ica
from mne_spectral_ica.io.bids import find_in_dataset, locate, read_table
from mne_spectral_ica.io.finding import input_files
from mne_spectral_ica.io.reading import read_recording
from mne_spectral_ica.io.sidecars import read_sidecars
from mne_spectral_ica.io.tsv import format_tsv

mne_bids = pytest.importorskip("mne_bids")
DATE = datetime(2021, 3, 4, 5, 6, 7, tzinfo=UTC)
FIRST = "sub-01/ses-a/eeg/sub-01_ses-a_task-rest"


@pytest.fixture(scope="module")
def original(simulation, tmp_path_factory):
    """A dataset whose data files say nothing of types, bad channels or mains."""
    root, raw = tmp_path_factory.mktemp("bids"), simulation.raw.copy()
    raw.rename_channels({raw.ch_names[-1]: "X1"}).set_channel_types({"X1": "eog"})
    raw.info["bads"], raw.info["line_freq"] = ["C3"], 50
    for channel in raw.info["chs"]:
        channel["loc"][:3] *= 1.05
    raw.set_montage(raw.get_montage()).set_meas_date(DATE)
    raw.set_annotations(mne.Annotations([1, 5.5], [0, 2], ["-go", "stop"]))
    for subject, task in (("01", "rest"), ("01", "oddball"), ("02", "rest")):
        path = mne_bids.BIDSPath(subject, "a", task, root=root, datatype="eeg")
        options = dict(format="BrainVision", allow_preload=True, verbose="error")
        mne_bids.write_raw_bids(raw, path, **options)
    return root, raw


@pytest.fixture
def root(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "bids")


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def check_description(cleaned, truth):
    assert cleaned.get_channel_types() == truth.get_channel_types()
    assert (cleaned.info["bads"], cleaned.info["line_freq"]) == (["C3"], 50)
    assert cleaned.info["meas_date"] == DATE
    assert list(cleaned.annotations.description[:2]) == ["-go", "stop"]
    assert_allclose(cleaned.annotations.onset[:2], [1, 5.5])
    ours, theirs = (
        [c["loc"][:3] for c in r.info["chs"][:18]] for r in (cleaned, truth)
    )
    assert_allclose(ours, theirs, atol=1e-6)
    assert_allclose(cleaned.get_data("X1"), truth.get_data("X1"), atol=1e-10)


def read_derivative(out, subject="01", task="rest"):
    path = mne_bids.BIDSPath(subject, "a", task, description="clean", root=out)
    with mne.use_log_level("error"):
        return mne_bids.read_raw_bids(path.update(datatype="eeg"), verbose="error")


def test_one_file_brings_its_sidecars(original, root, clean, read, out):
    fname = root / f"{FIRST}_eeg.vhdr"
    # The mains frequency is inherited, and the file alone marks a bad span.
    edit(root / f"{FIRST}_eeg.json", '"PowerLineFrequency": 50.0,', "")
    (root / "task-rest_eeg.json").write_text('{"PowerLineFrequency": 50}')
    with fname.with_suffix(".vmrk").open("a") as file:
        file.write("Mk3=Bad Interval,,1281,128,0\n")
    assert clean(fname).status == 0
    cleaned = read(fname.stem)
    check_description(cleaned, original[1])
    assert cleaned.annotations[2]["description"] == "Bad Interval/"
    assert cleaned.annotations.onset[2] == 10

    edit(root / f"{FIRST}_channels.tsv", "good", "bad")
    assert "other BIDS sidecars" in clean(fname).only_error()
    edit(root / f"{FIRST}_channels.tsv", "Cz\t", "CZ\t")
    assert "sidecars=false" in clean(fname, "--overwrite").only_error()
    assert clean(fname, "--overwrite", "--reader-option", "sidecars=false").status == 0


def test_work_of_a_release_without_sidecars_is_kept(root, out, quick):
    fname = root / f"{FIRST}_eeg.vhdr"
    with pytest.warns(RuntimeWarning, match=r'not read.*"\.\[all\]"'):
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "mne_bids", None)
            clean_file(fname, out, **quick)
    path = out / f"{fname.stem}_clean.json"
    record = json.loads(path.read_text())
    del record["sidecars"]
    path.write_text(json.dumps(record | {"warnings": []}))
    with pytest.warns(RuntimeWarning, match="without its BIDS sidecars"):
        assert clean_file(fname, out, **quick).status == "skipped"
    assert clean_file(fname, out, overwrite="stale", **quick).status == "cleaned"


def test_a_root_gives_derivatives(original, root, command, artifact_left):
    out = root / "derivatives" / "ica"
    flags = ["--out", out, "--n-components", 5, "--no-report", "--no-dipoles"]
    flags += ["--bads", "C3"]
    with (root / f"{FIRST}_eeg.vmrk").open("a") as file:
        file.write("Mk3=Bad Interval,,1281,128,0\n")
    before = {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}
    ran = command("clean", root, *flags, "--task", "rest")
    assert (ran.status, ran.err) == (0, "") and "2 cleaned" in ran.out
    assert all(path.read_bytes() == content for path, content in before.items())

    description = json.loads((out / "dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative"
    assert description["GeneratedBy"][0]["Name"] == "mne-spectral-ica"
    cleaned = read_derivative(out)
    check_description(cleaned, original[1])
    assert cleaned.annotations.description[2] == "Bad Interval/"
    ica = read_spectral_ica(out / f"{FIRST}_desc-clean_ica.fif")
    picks = [cleaned.ch_names.index(name) for name in ica.ch_names]
    assert artifact_left(cleaned.get_data(picks), picks) < 0.2
    sidecar = json.loads((out / f"{FIRST}_desc-clean_eeg.json").read_text())
    assert sidecar["Sources"] == [f"bids:raw:{FIRST}_eeg.vhdr"]
    assert (out / f"{FIRST}_desc-clean_components.tsv").exists()

    assert "1 cleaned, 2 already done" in command("clean", root, *flags).out
    # A recording that is cleaned again alone keeps its place.
    changes = [
        "--overwrite",
        "--bads",
        "C4",
        "--channel-type",
        "O1=ecg",
        "--format=edf",
    ]
    assert command("clean", root / f"{FIRST}_eeg.vhdr", *flags, *changes).status == 0
    cleaned = read_derivative(out)
    assert cleaned.filenames[0].suffix == ".edf" and cleaned.info["bads"] == [
        "C3",
        "C4",
    ]
    assert cleaned.get_channel_types("O1") == ["ecg"]
    assert len(list(out.rglob("*.vhdr"))) == 2


def test_bad_channels_and_spans_reach_the_sidecars(root, out, quick):
    data = np.memmap(root / f"{FIRST}_eeg.eeg", "<f4", "r+").reshape(-1, 19)
    data[:, 3] = 0
    del data
    options = dict(subject="01", task="rest", annotate=True, **quick)
    (result,) = clean_study(root, out, **options)
    lines = (out / f"{FIRST}_desc-clean_channels.tsv").read_text("utf-8").splitlines()
    assert [line.split("\t")[0] for line in lines if "Interpolated. Flat" in line] == [
        lines[4].split("\t")[0]
    ]
    cleaned = read_derivative(out)
    assert result.bads == [cleaned.ch_names[3]] and cleaned.info["bads"] == ["C3"]
    assert {"-go", "stop", "repaired_components"} <= set(
        cleaned.annotations.description
    )

    corrected = apply_file(result.fname, out, bads="Cz")
    assert corrected.outputs == result.outputs and corrected.bads[-1] == "Cz"
    assert clean_study(root, out, **options)[0].corrected


def test_removed_spikes_reach_the_events(root, out, quick):
    data = np.memmap(root / f"{FIRST}_eeg.eeg", "<f4", "r+").reshape(-1, 19)
    raw = mne.io.read_raw(root / f"{FIRST}_eeg.vhdr")
    blink = data[np.abs(data[:, 0]).argmax()].copy()
    onsets = np.arange(1.3, raw.times[-1], 2.9)
    data += np.outer(sum(bell(raw, onset, 0.017) for onset in onsets), 2 * blink)
    del data
    options = dict(subject="01", task="rest", annotate=True, **quick)
    (result,) = clean_study(root, out, **options)
    listed = result.outputs["spans"].read_text("utf-8").count("removed_spike")
    events = list(read_derivative(out).annotations.description)
    assert events.count("removed_spike") == listed >= 5


def test_filters(root):
    def found(**filters):
        return [path.name[4:-9] for path in find_in_dataset(root, filters)]

    for name in ("emptyroom_task-noise", "03_task-x_split-01", "03_task-x_split-02"):
        path = root / f"sub-{name.split('_')[0]}" / "meg" / f"sub-{name}_meg.fif"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    path.with_name("sub-03_acq-crosstalk_meg.fif").touch()
    assert len(found()) == 4
    assert found(subject=["sub-02"], session=["a"]) == ["02_ses-a_task-rest"]
    assert found(task=["oddball"]) == ["01_ses-a_task-oddball"]
    assert len(found(subject=["emptyroom"])) == len(found(subject=["03"])) == 1
    with pytest.raises(ValueError, match="subject '1'. Choose among '01', '02'"):
        found(subject=["1"])


def test_refusals(root, command, out, monkeypatch):
    def error(*arguments):
        return command("clean", *arguments).only_error()

    assert "derivatives" in error(root, "--out", root, "--overwrite")
    assert "on its own" in error(root, root / "sub-01", "--out", out)
    assert "dataset_description" in error(root / "sub-01", "--out", out, "--task", "x")
    out.mkdir()
    (out / "dataset_description.json").write_text("{}")
    assert "another BIDS dataset" in error(root, "--out", out, "--overwrite")
    monkeypatch.setitem(sys.modules, "mne_bids", None)
    assert '".[all]"' in error(root, "--out", out)
    assert len(list(out.iterdir())) == 1


def test_positions_with_other_axes_are_not_trusted(root, clean, read):
    folder = (root / FIRST).parent
    edit(next(folder.glob("*coordsystem.json")), '"CapTrak"', '"Other"')
    edit(next(folder.glob("*electrodes.tsv")), "x\ty", "y\tx")
    ran = clean(root / f"{FIRST}_eeg.vhdr")
    assert ran.status == 0 and "far from where their names say" in ran.err
    x, y, _ = (
        read(f"{FIRST.split('/')[-1]}_eeg")
        .get_montage()
        .get_positions()["ch_pos"]["Fz"]
    )
    assert y > 5 * abs(x)


def described(root):
    path = root / f"{FIRST}_eeg.vhdr"
    return read_sidecars(locate(path), read_recording(path), {})


def positions(raw):
    return np.array([channel["loc"][:3] for channel in raw.info["chs"][:18]])


def test_tables_as_r_saves_them(original, root):
    for path in root.rglob("*.tsv"):
        header, *rows = (
            line.split("\t") for line in path.read_text("utf-8-sig").splitlines()
        )
        lines = [header, *([str(n), *row] for n, row in enumerate(rows, 1))]
        text = "".join('"' + '"\t"'.join(line) + '"\n' for line in lines)
        path.write_text(text.replace('"n/a"', "NA"), "utf-8")
    check_description(described(root), original[1])
    edit(root / f"{FIRST}_channels.tsv", '"bad"', '"noisy"')
    with pytest.raises(ValueError, match="rest_channels.tsv has 'noisy' as the status"):
        described(root)


def test_events_without_a_name_and_any_participants(root):
    rows = ["onset duration trial_type value", "1 0 go 1", "2 0 n/a 7", "3 0 n/a n/a"]
    text = "\n".join([*rows, "n/a 0 go 1"]).replace(" ", "\t")
    (root / f"{FIRST}_events.tsv").write_text(text)
    text = "participant_id id birthday age sex\nsub-01 A12 May 9000 F"
    (root / "participants.tsv").write_text(text.replace(" ", "\t"))
    with pytest.warns(RuntimeWarning, match="1 event.* of .*events.tsv have no onset"):
        raw = described(root)
    assert list(raw.annotations.description) == ["go", "7", "event"]
    assert raw.info["subject_info"] == {"his_id": "sub-01", "sex": 2}


def test_any_order_of_channels_and_any_column_of_events(original, root):
    path = root / f"{FIRST}_channels.tsv"
    path.write_text(format_tsv(read_table(path)[::-1]), "utf-8")
    path = root / f"{FIRST}_events.tsv"
    path.write_text(format_tsv([r | {"description": "x"} for r in read_table(path)]))
    raw = described(root)
    check_description(raw, original[1])
    assert raw.annotations.extras == [{"event_description": "x"}] * 2


def set_space(root, truth, name, turn, landmarks=True):
    """Number the electrodes, so that no name helps, and add a space in millimetres."""
    stem = (root / FIRST).with_name(f"sub-01_ses-a_space-{name}")
    rows = [
        {"name": f"E{index}"}
        | dict(zip("xyz", map(str, 1e3 * turn(point)), strict=True))
        for index, point in enumerate(positions(truth))
    ]
    stem.with_name(f"{stem.name}_electrodes.tsv").write_text(format_tsv(rows))
    system = {"EEGCoordinateSystem": name, "EEGCoordinateUnits": "mm"}
    if landmarks:
        found = truth.get_montage().get_positions()
        keys = {"NAS": "nasion", "LPA": "lpa", "RPA": "rpa"}
        points = {key: list(100 * turn(found[keys[key]])) for key in keys}
        system["AnatomicalLandmarkCoordinates"] = points
        system["AnatomicalLandmarkCoordinateUnits"] = "cm"
    stem.with_name(f"{stem.name}_coordsystem.json").write_text(json.dumps(system))


@pytest.fixture
def numbered(original, root):
    for path in (root / FIRST).parent.glob("*space-*"):
        path.unlink()
    for index, name in enumerate(original[1].ch_names[:18]):
        edit(root / f"{FIRST}_eeg.vhdr", f"={name},", f"=E{index},")
        edit(root / f"{FIRST}_channels.tsv", f"\n{name}\t", f"\nE{index}\t")
    return root


@pytest.mark.parametrize(
    "name, turn",
    [
        ("Other", lambda p: np.array([p[1], -p[0], p[2]])),
        ("Other", lambda p: np.array([p[1], p[0], p[2]]) + 0.3),  # left-handed
        ("CapTrak", lambda p: p + [0, 0.02, -0.04]),
    ],
)
def test_landmarks_fix_the_axes(name, turn, original, numbered):
    set_space(numbered, original[1], name, turn)
    assert_allclose(positions(described(numbered)), positions(original[1]), atol=1e-6)


def test_the_best_known_space_is_used(original, numbered):
    set_space(numbered, original[1], "Other", lambda p: p[::-1], landmarks=False)
    with pytest.warns(RuntimeWarning, match="Other_electrodes.tsv are not used"):
        assert np.isnan(positions(described(numbered))).all()
    set_space(numbered, original[1], "MNI305", lambda p: p - [0, 0.03, 0.04], False)
    assert_allclose(positions(described(numbered)), positions(original[1]), atol=0.015)
    set_space(numbered, original[1], "CapTrak", lambda p: p, landmarks=False)
    assert_allclose(positions(described(numbered)), positions(original[1]), atol=1e-6)


def test_every_input_is_listed(root):
    for name in ("task-rest_eeg.json", "task-oddball_eeg.json", "events.json"):
        (root / name).write_text("{}")
    found = input_files(root / f"{FIRST}_eeg.vhdr")
    own = [p for p in (root / FIRST).parent.iterdir() if "oddball" not in p.name]
    shared = [
        "task-rest_eeg.json",
        "events.json",
        "sub-01/ses-a/sub-01_ses-a_scans.tsv",
    ]
    assert found == sorted([*own, *(root / name for name in shared)])
    assert len(input_files(root / f"{FIRST}_eeg.vhdr", {"sidecars": False})) == 3


LONG = "Schläfe am linken Ohr"


@pytest.fixture
def awkward(root):
    """Give one subject what a derivative most easily gets wrong."""
    for path in (root / FIRST).parent.iterdir():
        if path.suffix == ".vhdr" or path.name.endswith(("channels.tsv", "trodes.tsv")):
            edit(path, "T7", LONG)
    edit(root / "sub-01/ses-a/sub-01_ses-a_scans.tsv", "2021", "1877")
    text = "onset duration trial_type stim_file\n1 0 go a.png\n2 0 n/a n/a\n"
    (root / f"{FIRST}_events.tsv").write_text(text.replace(" ", "\t"))
    (root / "stimuli").mkdir()
    (root / "stimuli" / "a.png").write_bytes(b"a picture")
    levels = {"trial_type": {"Description": "The cue", "Levels": {"go": "Press"}}}
    (root / f"{FIRST}_events.json").write_text(json.dumps(levels))
    (path,) = (root / FIRST).parent.glob("*coordsystem.json")
    system = json.loads(path.read_text()) | {"IntendedFor": f"bids::{FIRST}_eeg.vhdr"}
    path.write_text(json.dumps(system))
    return root


@pytest.mark.filterwarnings("ignore:.*(hold only ASCII|EDF cannot hold the names)")
def test_a_derivative_agrees_with_itself(original, awkward, out, quick):
    options = dict(subject="01", task="rest", annotate=True, format="edf", **quick)
    assert not clean_study(awkward, out, **options)[0].error
    cleaned = read_derivative(out)
    assert "Schlafe am linke" in cleaned.ch_names
    assert_allclose(positions(cleaned), positions(original[1]), atol=1e-6)
    events = out / f"{FIRST}_desc-clean_events.tsv"
    levels = json.loads(events.with_suffix(".json").read_text())["trial_type"]["Levels"]
    used = {row["trial_type"] for row in read_table(events)}
    assert used == {*levels, "n/a"} and len(levels) > 1 and levels["go"] == "Press"


def validate(root, cache):
    """Return the errors that the BIDS validator finds. It is denied the network."""
    from deno import find_deno_bin

    program = files("bids_validator_deno") / "bids-validator.js"
    allowed = ["--allow-read", "--allow-env", "--allow-sys", "--no-prompt"]
    done = subprocess.run(
        [find_deno_bin(), "run", *allowed, program, root, "--format", "json"],
        capture_output=True,
        text=True,
        env=os.environ | {"DENO_DIR": str(cache), "DENO_NO_UPDATE_CHECK": "1"},
    )
    assert done.stdout.startswith("{"), done.stderr
    report = json.loads(done.stdout)
    assert report["summary"]["totalFiles"] > 5
    return [one for one in report["issues"]["issues"] if one["severity"] == "error"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("fmt", [None, "edf", "eeglab"])
def test_the_validator_accepts_our_outputs(fmt, awkward, out, quick, tmp_path):
    options = quick | dict(subject="01", task="rest", annotate=True, format=fmt)
    (result,) = clean_study(awkward, out, **options | dict(report=fmt is None))
    assert not result.error
    assert validate(out, tmp_path / "deno") == []
    if fmt is None:  # and it does look
        edit(out / f"{FIRST}_desc-clean_events.tsv", "go", "unlisted")
        codes = [one["code"] for one in validate(out, tmp_path / "deno")]
        assert codes == ["TSV_VALUE_INCORRECT_TYPE"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_meg_and_epochs(data_file, tmp_path, out, quick):
    raw = mne.io.read_raw(data_file("meg/ctf_raw.fif"))
    path = mne_bids.BIDSPath("01", task="x", root=tmp_path / "bids", datatype="meg")
    mne_bids.write_raw_bids(raw, path)
    fname = data_file("eeglab/eeglab_data_epochs_ica.set")
    epochs = mne.read_epochs_eeglab(fname)[:20]
    folder = path.root / "sub-01" / "eeg"
    folder.mkdir()
    epochs.export(folder / "sub-01_task-x_eeg.set")
    (folder / "sub-01_task-x_eeg.json").write_text('{"RecordingType": "epoched"}')

    options = quick | dict(n_components=2, method="ajdc", exclude=[])
    results = clean_study(path.root, out, subject="01", **options)
    assert [result.error for result in results] == ["", ""]
    derived = path.copy().update(root=out, description="clean")
    back = mne_bids.read_raw_bids(derived.copy().update(suffix="meg", extension=".fif"))
    assert back.ch_names == raw.ch_names and back.n_times == raw.n_times
    assert np.corrcoef(back.get_data("mag")[0], raw.get_data("mag")[0])[0, 1] > 0.9
    back = mne_bids.read_epochs_bids(derived.update(datatype="eeg", suffix="eeg"))
    assert_allclose(back.get_data("eog"), epochs.get_data(["EOG1", "EOG2"]), atol=1e-10)
