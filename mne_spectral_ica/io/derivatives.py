"""The files that make a folder of cleaned recordings a BIDS derivatives dataset."""

import csv
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._logging import one_line, warn
from ..recording.spans import REPAIRED, SPIKE
from .bids import DESCRIPTION, BIDSFile, is_structural
from .channels import ascii_name
from .files import LockedError, text_encoding, write_bytes, write_text

_GENERATOR = "mne-spectral-ica"
_README = """\
These recordings were cleaned of artifacts by mne-spectral-ica. Open index.html to see
what was removed from each. Beside a recording, _components.tsv lists its components,
_bads.tsv its bad channels and _spans.tsv what was repaired. _cleaner.npz holds the
whole fit, _ica.fif its ICA, and _record.json the options.
"""
# For each of MNE's types, those of BIDS that it covers. The first is the usual one.
_TYPES = {
    kind: [kind.upper()] for kind in "eeg ecg emg resp seeg ecog dbs gsr".split()
} | {"eog": ["EOG", "HEOG", "VEOG"], "stim": ["TRIG"], "temperature": ["TEMP"]}
_COUNTS = {f"{kind.upper()}ChannelCount": kind for kind in ("eeg", "eog", "ecg", "emg")}
_COUNTS |= {"MISCChannelCount": "misc", "MiscChannelCount": "misc"}
_COUNTS |= {"TriggerChannelCount": "stim"}

Rows = list[dict[str, str]]


def derived_name(source: BIDSFile) -> str:
    """Return a cleaned recording's path in the dataset, up to its suffix."""
    entities = {key: value for key, value in source.entities.items() if key != "split"}
    earlier = entities.pop("desc", None)
    entities["desc"] = f"{earlier}Clean" if earlier else "clean"
    name = "_".join(f"{key}-{value}" for key, value in entities.items())
    return (source.path.parent.relative_to(source.root) / name).as_posix()


def is_our_dataset(out: Path) -> bool:
    """Say whether a folder is a derivatives dataset that we have made."""
    try:
        makers = json.loads((out / DESCRIPTION).read_bytes())["GeneratedBy"]
        return any(maker["Name"] == _GENERATOR for maker in makers)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def check_dataset(out: Path, root: Path) -> None:
    """Refuse to write into a dataset that is not ours."""
    if out.exists() and out.samefile(root):
        cause = "is the dataset that is being cleaned"
    elif (out / DESCRIPTION).exists() and not is_our_dataset(out):
        cause = "is another BIDS dataset"
    else:
        return
    suggestion = root / "derivatives" / "spectral-ica"
    raise ValueError(f"{out} {cause}. Choose another --out, such as {suggestion}.")


def write_dataset(out: Path, sources: Sequence[BIDSFile], ignored: list[str]) -> None:
    """Write the files that recordings share. Those that a user may edit are kept.

    ``ignored`` holds patterns of the files that BIDS has no names for.
    """
    root = sources[0].root
    original = _read_description(root)
    description = {
        "Name": f"{original.get('Name') or root.name}, cleaned",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [
            {
                "Name": _GENERATOR,
                "Version": import_module("mne_spectral_ica").__version__,
            }
        ],
        "SourceDatasets": [{"URL": root.as_uri()}],
        "DatasetLinks": {"raw": root.as_uri()},
    } | {key: original[key] for key in ("License", "HEDVersion") if key in original}
    out.mkdir(parents=True, exist_ok=True)
    for name, text in ((DESCRIPTION, _json(description)), ("README", _README)):
        if not (out / name).exists():
            write_text(out / name, text)
    ignore = out / ".bidsignore"
    lines = ignore.read_text("utf-8").splitlines() if ignore.exists() else []
    _update(ignore, "\n".join([*dict.fromkeys(lines + ignored), ""]).encode())

    shared = {path for path in root.glob("participants.*") if path.is_file()}
    for source in sources:
        for ending in ("electrodes.tsv", "electrodes.json", "coordsystem.json"):
            shared.update(source.sidecars(ending, free=["space"]))
    for path in sorted(shared):
        _update(out / path.relative_to(root), path.read_bytes())


def write_sidecars(
    source: BIDSFile,
    inst: Any,
    stem: Path,
    in_microvolts: bool,
    remarks: Mapping[str, str],
) -> None:
    """Write a recording's sidecars: the original ones, with what has changed.

    ``remarks`` say what was done about some channels, and why.
    """

    def beside(ending: str) -> Path:
        return stem.with_name(f"{stem.name}_{ending}")

    ending = f"{source.datatype}.json"
    write_text(beside(ending), _json(_describe(source, inst)))
    channels = _channels(source, inst, in_microvolts)
    for row in channels:
        if row["name"] in remarks:
            row["status_description"] = one_line(remarks[row["name"]])
    _write_rows(beside("channels.tsv"), channels)
    if events := _events(source, inst):
        _write_rows(beside("events.tsv"), events)
    for table in ("channels", "events") if events else ("channels",):
        if metadata := source.metadata(f"{table}.json"):
            write_text(beside(f"{table}.json"), _json(metadata))


def _read_description(root: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((root / DESCRIPTION).read_bytes()))
    except (OSError, ValueError, TypeError):  # it gives only a name and a licence
        return {}


def _update(path: Path, content: bytes) -> None:
    if not (path.exists() and path.read_bytes() == content):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_bytes(path, content)
        except LockedError as error:
            warn(str(error))


def _describe(source: BIDSFile, inst: Any) -> dict[str, Any]:
    metadata = source.metadata(f"{source.datatype}.json")
    counts = Counter(inst.get_channel_types())
    if source.datatype == "eeg":
        metadata |= {k: counts[kind] for k, kind in _COUNTS.items() if k in metadata}
    # These name files of the original dataset.
    for key in ("AssociatedEmptyRoom", "DigitizedHeadPoints"):
        if not isinstance(metadata.get(key, False), bool):
            del metadata[key]
    return metadata | {
        "SamplingFrequency": inst.info["sfreq"],
        "PowerLineFrequency": inst.info["line_freq"] or "n/a",
        "Description": f"Cleaned of artifacts by {_GENERATOR}.",
        "Sources": [f"bids:raw:{source.path.relative_to(source.root).as_posix()}"],
    }


def _channels(source: BIDSFile, inst: Any, in_microvolts: bool) -> Rows:
    table = _read_rows(source, "channels.tsv")
    original = {ascii_name(row.get("name", "")): row for row in table}
    electric = {name for names in _TYPES.values() for name in names}
    rows = []
    for channel, kind in zip(inst.info["chs"], inst.get_channel_types(), strict=True):
        name = channel["ch_name"]
        row = {"name": name, "type": "MISC", "units": "n/a"} | original.get(name, {})
        row |= {"name": name, "type": row["type"].upper()}
        if kind in _TYPES and row["type"] not in _TYPES[kind]:
            row["type"] = _TYPES[kind][0]
        elif kind not in _TYPES and row["type"] in electric:
            row["type"] = "MISC"
        if in_microvolts and kind in (
            "eeg",
            "eog",
            "ecg",
            "emg",
            "seeg",
            "ecog",
            "dbs",
        ):
            row["units"] = "µV"
        if "sampling_frequency" in row:
            row["sampling_frequency"] = str(inst.info["sfreq"])
        rows.append(row | {"status": "bad" if name in inst.info["bads"] else "good"})
    return rows


def _events(source: BIDSFile, inst: Any) -> Rows:
    """Return the original events with all their columns, and any new spans."""
    rows = _read_rows(source, "events.tsv")
    if not isinstance(inst, mne.io.BaseRaw):
        return rows
    # mne-bids names events by the first of these columns that is filled in.
    columns = ("trial_type", "stim_type", "value")
    filled = [c for c in columns if any(row.get(c, "n/a") != "n/a" for row in rows)]
    label = (filled or columns)[0]
    if not filled:  # it would drop events without a name, once others have one
        rows = [row | {label: "event"} for row in rows]
    listed = np.array([_onset(r) for r in rows if is_structural(r.get(label, ""))])
    added = []
    for mark in inst.annotations:
        onset, text = mark["onset"] - inst.first_time, one_line(mark["description"])
        is_listed = (np.abs(listed - onset) < 1.5 / inst.info["sfreq"]).any()
        is_ours = text in (*REPAIRED.values(), SPIKE)
        if not rows or is_ours or (is_structural(text) and not is_listed):
            times = {"onset": f"{onset:.6f}", "duration": f"{mark['duration']:.6f}"}
            added.append(times | {label: text})
    if not added:
        return _read_rows(source, "events.tsv")
    return sorted(rows + added, key=_onset)


def _onset(row: dict[str, str]) -> float:
    try:
        return float(row["onset"])
    except (KeyError, ValueError):
        return np.inf


def _read_rows(source: BIDSFile, ending: str) -> Rows:
    paths = source.sidecars(ending)
    content = paths[-1].read_bytes() if paths else b""
    lines = content.decode(text_encoding(content), "replace").splitlines()
    rows = csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
    return [{key: row[key] or "n/a" for key in row if key} for row in rows]


def _write_rows(path: Path, rows: Rows) -> None:
    """Write cells as they are. A table for spreadsheets would escape a minus sign."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [columns, *([row.get(key, "n/a") for key in columns] for row in rows)]
    write_text(path, "".join("\t".join(line) + "\n" for line in lines))


def _json(content: dict[str, Any]) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"
