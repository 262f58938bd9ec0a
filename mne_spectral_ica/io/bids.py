"""Finding the recordings of a BIDS dataset, and the sidecars that apply to each."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..recording.channels import name_some
from .files import text_encoding
from .tsv import Rows, read_tsv

DESCRIPTION = "dataset_description.json"
_DATATYPES = ("eeg", "meg", "ieeg")
_EXTENSIONS = ".vhdr .edf .bdf .set .fif .ds .sqd .con .pdf .mefd .cdt".split()
_NAME = re.compile(r"(sub-[^_]+(?:_[a-z]+-[^_]+)*)_(eeg|meg|ieeg)(\.\w+)?")
_FREE = ("space", "acq", "task", "run")
_FILTERS = {"subject": "sub", "session": "ses", "task": "task"}
# The annotations that say where data are bad or were joined.
_STRUCTURAL = ("bad", "edge", "boundary", "new segment")
# The columns that each table must have.
_COLUMNS = {
    "channels.tsv": ("name", "type"),
    "electrodes.tsv": ("name", "x", "y", "z"),
    "events.tsv": ("onset", "duration"),
    "scans.tsv": ("filename",),
    "participants.tsv": ("participant_id",),
}
POSITION_FILES = ("electrodes.tsv", "electrodes.json", "coordsystem.json")


@dataclass(frozen=True)
class BIDSFile:
    """A recording in a BIDS dataset. Entities go by their short keys, such as sub."""

    path: Path
    root: Path
    entities: dict[str, str]
    datatype: str

    def sidecars(self, ending: str) -> list[Path]:
        """List the files, such as ``eeg.json``, that apply to it, the nearest last.

        Positions may be in any space, and of an acquisition that its name leaves out.
        """
        is_free = ending in POSITION_FILES
        folders = [one for one in self.path.parents if one.is_relative_to(self.root)]
        found = []
        for folder in reversed(folders):
            for path in sorted(
                sorted(folder.glob(f"*{ending}")), key=lambda p: len(p.name)
            ):
                *parts, last = path.name.split("_")
                pairs = [part.partition("-")[::2] for part in parts]
                if last == ending and all(
                    self.entities.get(key, value if is_free and key in _FREE else None)
                    == value
                    for key, value in pairs
                ):
                    found.append(path)
        return found

    def metadata(self, ending: str) -> dict[str, Any]:
        """Merge the JSON files that apply to it, as BIDS's inheritance has it."""
        merged: dict[str, Any] = {}
        for path in self.sidecars(ending):
            merged |= read_metadata(path)
        return merged

    def table(self, ending: str) -> Rows:
        """Read the nearest table that applies to it. There may be none."""
        paths = self.sidecars(ending)
        return read_table(paths[-1]) if paths else []


def read_table(path: Path) -> Rows:
    """Read one of BIDS's tables, which must have the columns of its kind."""
    return read_tsv(path, _COLUMNS.get(path.name.split("_")[-1], ()))


def read_metadata(path: Path) -> dict[str, Any]:
    """Read a JSON sidecar, or say what is wrong with it."""
    content = path.read_bytes()
    try:
        metadata = json.loads(content.decode(text_encoding(content), "replace"))
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(metadata, dict):
        raise ValueError(f"{path} must hold keys and values between braces.")
    return metadata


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


def is_structural(description: str) -> bool:
    """Say whether an annotation marks bad data or a join."""
    return description.casefold().startswith(_STRUCTURAL)
