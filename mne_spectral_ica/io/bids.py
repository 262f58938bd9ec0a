"""Finding the recordings of a BIDS dataset, and reading their sidecars."""

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._logging import one_line, warn
from ..recording.channels import name_some
from .extras import require
from .formats import identify
from .montage import contradicts_names

DESCRIPTION = "dataset_description.json"
_DATATYPES = ("eeg", "meg", "ieeg")
_EXTENSIONS = ".vhdr .edf .bdf .set .fif .ds .sqd .con .pdf .mefd .cdt".split()
_NAME = re.compile(r"(sub-[^_]+(?:_[a-z]+-[^_]+)*)_(eeg|meg|ieeg)(\.\w+)?")
_FILTERS = {"subject": "sub", "session": "ses", "task": "task"}
# The annotations that say where data are bad or were joined.
_STRUCTURAL = ("bad", "edge", "boundary", "new segment")
# What mne-bids says of files that a cleaning does not need.
_REMARKS = (
    "Did not find any|participants.tsv|Unable to map the following|Subject .* is not "
    "listed|Could not (acquire|create) lock|There are channels without locations|"
    "DigMontage is only a subset|Not setting position|This filename|The unit for|"
    "This file contains raw Internal Active"
)


@dataclass(frozen=True)
class BIDSFile:
    """A recording in a BIDS dataset. Entities go by their short keys, such as sub."""

    path: Path
    root: Path
    entities: dict[str, str]
    datatype: str

    def sidecars(self, ending: str, free: Sequence[str] = ()) -> list[Path]:
        """List the files, such as ``eeg.json``, that apply to it, the nearest last.

        They may have any value of the ``free`` entities.
        """
        folders = [one for one in self.path.parents if one.is_relative_to(self.root)]
        found = []
        for folder in reversed(folders):
            for path in sorted(folder.glob(f"*{ending}"), key=lambda p: len(p.name)):
                *parts, last = path.name.split("_")
                pairs = [part.partition("-")[::2] for part in parts]
                if last == ending and all(
                    key in free or self.entities.get(key) == value
                    for key, value in pairs
                ):
                    found.append(path)
        return found

    def metadata(self, ending: str) -> dict[str, Any]:
        """Merge the JSON files that apply to it, as BIDS's inheritance has it."""
        merged: dict[str, Any] = {}
        for path in self.sidecars(ending):
            merged |= json.loads(path.read_bytes())
        return merged


def is_root(path: Path) -> bool:
    """Say whether a folder is a BIDS dataset."""
    return (path / DESCRIPTION).is_file() and any(path.glob("sub-*"))


def locate(path: Path) -> BIDSFile | None:
    """Return a file's place in a dataset, if it is named and kept as BIDS demands."""
    found = _NAME.fullmatch(path.name)
    if not found or path.parent.name != found[2]:
        return None
    if found[3] and found[3].lower() not in _EXTENSIONS:
        return None
    entities = dict(part.split("-", 1) for part in found[1].split("_"))
    folders = [f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities]
    if list(path.parts[-2 - len(folders) : -2]) != folders:
        return None
    source = BIDSFile(path, path.parents[len(folders) + 1], entities, found[2])
    return source if is_root(source.root) or source.sidecars("channels.tsv") else None


def find_in_dataset(root: Path, filters: Mapping[str, Sequence[str]]) -> list[Path]:
    """List the recordings of some subjects, sessions and tasks; by default, of all."""
    paths = [
        path
        for datatype in _DATATYPES
        for folder in ("sub-*", "sub-*/ses-*")
        for path in root.glob(f"{folder}/{datatype}/sub-*_{datatype}*")
    ]
    found = [
        source
        for source in map(locate, sorted(paths))
        if source and int(source.entities.get("split", 1)) == 1
        if source.entities.get("acq") not in ("calibration", "crosstalk")
    ]
    if not found:
        raise FileNotFoundError(f"The BIDS dataset {root} holds no EEG or MEG.")
    for name, key in _FILTERS.items():
        wanted = [label.removeprefix(f"{key}-") for label in filters.get(name, ())]
        known = sorted({one.entities[key] for one in found if key in one.entities})
        if unknown := [label for label in wanted if label not in known]:
            raise ValueError(
                f"No recording has the {name} {unknown[0]!r}. "
                + (f"Choose among {name_some(known)}." if known else "None has any.")
            )
        found = [one for one in found if not wanted or one.entities.get(key) in wanted]
    # An empty room has no artifacts of a person, so it is cleaned only on request.
    people = [
        one
        for one in found
        if one.entities["sub"] != "emptyroom"
        and (one.datatype, one.entities.get("task")) != ("meg", "noise")
    ]
    return [one.path for one in people or found]


def read_sidecars(source: BIDSFile, plain: Any, options: Mapping[str, Any]) -> Any:
    """Open a recording again with mne-bids. ``plain`` is the file without sidecars.

    Without mne-bids, this warns and returns None.
    """
    try:
        mne_bids = require("mne_bids", "Reading them")
    except ImportError as error:
        warn(f"The BIDS sidecars, with bad channels and events, were not read. {error}")
        return None
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _REMARKS)
            inst = _read(mne_bids, source, plain, options)
    except Exception as error:  # mne-bids raises many kinds on a faulty sidecar
        raise ValueError(
            f"The BIDS sidecars cannot be read ({one_line(error).strip(' .')}). Mend "
            "them, or give --reader-option sidecars=false to do without."
        ) from error
    if isinstance(inst, mne.io.BaseRaw):
        _keep_structure(plain, inst)
    _check_positions(inst)
    return inst


def _read(
    mne_bids: Any, source: BIDSFile, plain: Any, options: Mapping[str, Any]
) -> Any:
    path = mne_bids.get_bids_path_from_fname(source.path, check=False)
    path.update(root=source.root, extension=source.path.suffix or ".pdf", check=False)
    metadata = source.metadata(f"{source.datatype}.json")
    is_epoched = isinstance(plain, mne.BaseEpochs) or (
        metadata.get("RecordingType") == "epoched" and source.datatype != "meg"
    )
    read = mne_bids.read_epochs_bids if is_epoched else mne_bids.read_raw_bids
    kind = identify(source.path)
    taken = {name: options[name] for name in options if kind and name in kind.options}
    if "exclude" in taken:
        raise ValueError("mne-bids does not take the option exclude")
    mismatch = options.get("on_ch_mismatch", "raise")
    try:
        inst = read(path, taken, on_ch_mismatch=mismatch)
    except Exception as error:
        if "latin1" not in str(error):
            raise
        inst = read(path, taken | {"encoding": "latin1"}, on_ch_mismatch=mismatch)
    # mne-bids reads only the nearest JSON file.
    mains = metadata.get("PowerLineFrequency")
    if inst.info["line_freq"] is None and isinstance(mains, int | float):
        inst.info["line_freq"] = mains
    return inst


def is_structural(description: str) -> bool:
    """Say whether an annotation marks bad data or a join."""
    return description.casefold().startswith(_STRUCTURAL)


def _keep_structure(plain: mne.io.BaseRaw, raw: mne.io.BaseRaw) -> None:
    """Keep the file's bad spans and joins, which mne-bids replaces by the events."""
    for mark in plain.annotations:
        onset, known = (
            mark["onset"] - plain.first_time + raw.first_time,
            raw.annotations,
        )
        is_near = np.abs(known.onset - onset) < 1.5 / raw.info["sfreq"]
        if is_structural(mark["description"]):
            if not any(map(is_structural, known.description[is_near])):
                known.append(onset, mark["duration"], mark["description"])


def _check_positions(inst: Any) -> None:
    """Drop positions whose axes are not the head's, as with the system "Other"."""
    if "eeg" not in inst or "meg" in inst or not inst.info["dig"]:
        return
    eeg = [inst.info["chs"][i] for i in mne.pick_types(inst.info, eeg=True, exclude=())]
    positions = {channel["ch_name"]: channel["loc"][:3] for channel in eeg}
    montage = mne.channels.make_dig_montage(positions, coord_frame="head")
    if contradicts_names(montage):
        warn(
            "The dataset's electrode positions are far from where their names say, so "
            "they are not used. Check its coordsystem.json, or give --montage."
        )
        inst.set_montage(None)
    elif any(ch["coord_frame"] != mne.io.constants.FIFF.FIFFV_COORD_HEAD for ch in eeg):
        inst.set_montage(montage, verbose="error")
