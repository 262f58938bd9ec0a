"""The files that make a folder of cleaned recordings a BIDS derivatives dataset."""

import json
import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._atomic import replacing
from .._logging import one_line, warn
from ..recording.spans import BRAIN, REPAIRED, REPAIRED_SAMPLES, SPIKE
from ._brainvision import read_units
from ._edf import read_header, short_names
from ._sampling import volts_per
from .bids import (
    DESCRIPTION,
    POSITION_FILES,
    BIDSFile,
    is_structural,
    read_metadata,
    read_table,
)
from .channels import ascii_names
from .files import LockedError, write_bytes, write_text
from .sidecars import name_events
from .tsv import MISSING, Rows, format_tsv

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
_MEANINGS = {
    REPAIRED["components"]: "An artifact's components were removed here.",
    REPAIRED["bursts"]: "A burst was repaired here.",
    REPAIRED_SAMPLES: "A glitch or a brief pulse was interpolated here.",
    BRAIN: "What was removed here looks like the brain's activity.",
    SPIKE: "A sharp wave was removed here, which may have been the brain's.",
    "event": "An event that has no name in the source dataset.",
}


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


def write_dataset(
    out: Path, sources: Sequence[BIDSFile], ignored: list[str], fmt: str | None = None
) -> None:
    """Write the files that recordings share. Those that a user may edit are kept.

    ``ignored`` holds patterns of the files that BIDS has no names for. ``fmt`` is
    the recordings' format, which may change the names of electrodes.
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

    shared: dict[Path, BIDSFile | None] = dict.fromkeys(root.glob("participants.*"))
    for source in sources:
        shared |= {path: source for e in POSITION_FILES for path in source.sidecars(e)}
    for path, owner in sorted(shared.items()):
        if path.is_file():
            _update(out / path.relative_to(root), _shared_file(path, owner, fmt))
    if (root / "stimuli").is_dir():
        _copy_stimuli(out, sources)


def _copy_stimuli(out: Path, sources: Sequence[BIDSFile]) -> None:
    """Copy the files that events name, which BIDS demands in the same dataset."""
    names: set[str] = set()
    for source in sources:
        with suppress(ValueError):
            names |= {
                row.get("stim_file", MISSING) for row in source.table("events.tsv")
            }
    for name in map(Path, names):
        original, copy = (one / "stimuli" / name for one in (sources[0].root, out))
        is_inside = not name.anchor and ".." not in name.parts
        if is_inside and original.is_file() and not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            with replacing(copy) as temporary:
                shutil.copyfile(original, temporary)


def _shared_file(path: Path, source: BIDSFile | None, fmt: str | None) -> bytes:
    """Return a file of the source as the derivative needs it."""
    with suppress(ValueError):  # a recording that needs a faulty file says so itself
        if path.suffix == ".json":
            metadata = read_metadata(path)
            metadata.pop("IntendedFor", None)  # it names files of the source
            return _json(metadata).encode()
        if path.suffix == ".tsv" and (rows := read_table(path)):
            if source is not None:
                names = [row["name"] for row in source.table("channels.tsv") or rows]
                renamed = _new_names(names, fmt == "edf")
                for row in rows:
                    row["name"] = renamed.get(row["name"], row["name"])
            return format_tsv(rows).encode()
    return path.read_bytes()


def _new_names(names: list[str], is_edf: bool) -> dict[str, str]:
    """Return each channel's name in the cleaned file."""
    changed = ascii_names(names)
    new = [changed.get(name, name) for name in names]
    short = short_names(new) if is_edf else {}
    return {old: short.get(name, name) for old, name in zip(names, new, strict=True)}


def write_sidecars(
    source: BIDSFile,
    inst: Any,
    stem: Path,
    in_microvolts: bool,
    remarks: Mapping[str, str],
) -> None:
    """Write a recording's sidecars: the original ones, with what has changed.

    The recording is written already, and ``in_microvolts`` unless it is FIF.
    ``remarks`` say what was done about some channels, and why.
    """

    def beside(ending: str) -> Path:
        return stem.with_name(f"{stem.name}_{ending}")

    ending = f"{source.datatype}.json"
    write_text(beside(ending), _json(_describe(source, inst)))
    original, edf = source.table("channels.tsv"), beside(f"{source.datatype}.edf")
    names = [row["name"] for row in original]
    channels = _channels(original, inst, in_microvolts)
    for row in channels:
        if row["name"] in remarks:
            row["status_description"] = one_line(remarks[row["name"]])
    # The table must agree with the file that was written.
    written: list[tuple[str, str]] = []
    if edf.exists():
        header = read_header(edf)
        written = list(zip(header.labels, header.units, strict=True))
    elif (vhdr := edf.with_suffix(".vhdr")).exists():
        written = list(zip(inst.ch_names, read_units(vhdr).values(), strict=True))
    for row, (name, unit) in zip(channels, written, strict=False):
        is_stale = volts_per(unit) or volts_per(row["units"]) or row["units"] == MISSING
        row["name"] = name
        row["units"] = unit.replace("uV", "µV") or MISSING if is_stale else row["units"]
    write_text(beside("channels.tsv"), format_tsv(channels))
    if metadata := source.metadata("channels.json"):
        write_text(beside("channels.json"), _json(_with_levels(metadata, channels)))

    if events := _events(source, inst):
        renamed = _new_names(names, edf.exists())
        for row in events:
            if row.get("channel") in renamed:
                row["channel"] = renamed[row["channel"]]
        write_text(beside("events.tsv"), format_tsv(events))
        if metadata := source.metadata("events.json"):
            write_text(beside("events.json"), _json(_with_levels(metadata, events)))


def _with_levels(metadata: dict[str, Any], rows: Rows) -> dict[str, Any]:
    """Add the new values of each column whose Levels must list them all."""
    for column, description in metadata.items():
        levels = description.get("Levels") if isinstance(description, dict) else None
        if isinstance(levels, dict):
            for value in sorted({row.get(column, MISSING) for row in rows} - {MISSING}):
                levels.setdefault(value, _MEANINGS.get(value, value))
    return metadata


def _read_description(root: Path) -> dict[str, Any]:
    try:
        return read_metadata(root / DESCRIPTION)
    except (OSError, ValueError):  # it gives only a name and a licence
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


def _channels(table: Rows, inst: Any, in_microvolts: bool) -> Rows:
    renamed = ascii_names([row["name"] for row in table])
    original = {renamed.get(row["name"], row["name"]): row for row in table}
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
    rows = source.table("events.tsv")
    if not isinstance(inst, mne.io.BaseRaw):
        return rows
    named = name_events(rows)
    listed = np.array([_onset(r) for r in named if is_structural(r["trial_type"])])
    added = []
    for mark in inst.annotations:
        onset, text = mark["onset"] - inst.first_time, one_line(mark["description"])
        is_listed = (np.abs(listed - onset) < 1.5 / inst.info["sfreq"]).any()
        is_ours = text in (SPIKE, BRAIN) or text.startswith("repaired_")
        if not rows or is_ours or (is_structural(text) and not is_listed):
            row = {"onset": f"{onset:.6f}", "duration": f"{mark['duration']:.6f}"}
            fields = {k: one_line(str(v)) for k, v in mark["extras"].items() if v != ""}
            added.append(row | {"trial_type": text or MISSING} | fields)
    if not added:
        return rows
    # mne-bids would drop the events without a trial_type, once others have one.
    is_filled = any(row.get("trial_type", MISSING) != MISSING for row in rows)
    return sorted((rows if is_filled else named) + added, key=_onset)


def _onset(row: dict[str, str]) -> float:
    try:
        return float(row["onset"])
    except (KeyError, ValueError):
        return np.inf


def _json(content: dict[str, Any]) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"
