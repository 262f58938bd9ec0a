"""The recordings in a folder, and the files that are only parts of others."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .._mne_private import next_fif_part
from ._brainvision import linked_files
from ._fieldtrip import find_structures
from ._headsets import is_eeg_table
from .bids import POSITION_FILES, find_in_dataset, is_root, locate
from .formats import FILE_OPTIONS, extension, fif_content, identify, whole_of

_NOT_EEG_OR_MEG = ("boxy", "eyelink", "nirx", "snirf")
_OTHER_FIF = r"([-_](annot|dig|info|cov|trans|fiducials|proj|eve)|ct_sparse.*)\.fif"
# The extensions of the files that a reader opens beside the one that is named.
_COMPANIONS = {
    "artemis123": ".txt .pos",
    "brainvision": ".eeg .dat .vmrk .amrk",
    "curry": ".cdt .dat .dap .rs3 .cef .ceo .cdt.dpa .cdt.dpo .cdt.cef .cdt.ceo",
    "eeglab": ".fdt",
    "nicolet": ".head",
    "nihon": ".21e .pnt .log",
    "persyst": ".dat",
}
_LATER_PART = re.compile(r"(-\d+\.fif|split-\d+.*\.fif)(\.gz)?$", re.IGNORECASE)


def is_folder(path: Path) -> bool:
    """Say whether a path is a folder of recordings, and not itself a recording."""
    return path.is_dir() and identify(path) is None


def find_in_folder(folder: Path, skipped: Path) -> Iterator[Path]:
    """Yield the recordings in a folder and below it, but none in ``skipped``."""
    if is_root(folder):
        try:
            yield from find_in_dataset(folder, {})
        except FileNotFoundError:  # a dataset of another kind
            pass
        return
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path == skipped:
            continue
        if not is_folder(path):
            yield from [path] if _is_recording(path) else []
        elif not folder.resolve().is_relative_to(path.resolve()):  # no loop of links
            yield from find_in_folder(path, skipped) if os.access(path, os.R_OK) else []


def parts_of_others(paths: list[Path]) -> set[Path]:
    """Find the files that are read along with another of the list."""
    given = set(paths)
    parts = {path for path in paths if _main_file(path) in given}
    folders = {path.parent for path in paths if _LATER_PART.search(path.name)}
    for path in paths:
        if path.parent in folders and extension(path).startswith(".fif"):
            part = _next_part(path)
            while part is not None and part not in parts and part != path:
                parts.add(part)
                part = _next_part(part)
    return parts & given


def input_files(path: Path, options: Mapping[str, Any] | None = None) -> list[Path]:
    """List every file that a recording is read from, with these reader options."""
    options = options or {}
    named = [options[key] for key in FILE_OPTIONS if options.get(key)]
    named = [one for v in named for one in (v if isinstance(v, list | tuple) else [v])]
    found = [*data_files(path, options), *sidecar_files(path, options)]
    found += [Path(one) for one in named if isinstance(one, str | Path)]
    inside = [one for folder in found if folder.is_dir() for one in folder.rglob("*")]
    return sorted({one for one in found + inside if one.is_file()})


def data_files(path: Path, options: Mapping[str, Any] | None = None) -> list[Path]:
    """List a recording's own file or folder, and those that its reader opens too."""
    kind, found = identify(path, options), [path]
    if kind is None or not path.is_file():
        return found
    stem = path.name.removesuffix(path.suffix).removesuffix(".cdt")
    for ending in _COMPANIONS.get(kind.name, "").split():
        found += [path.with_name(stem + one) for one in (ending, ending.upper())]
    if kind.name == "brainvision":
        found += linked_files(path)
    elif kind.name == "eeglab" and not any(one.exists() for one in found[1:]):
        # The samples may not have been renamed along with it.
        found += [one for one in path.parent.glob("*.fdt") if not whole_of(one)]
    elif kind.name == "bti":
        found += [path.with_name(name) for name in ("config", "hs_file")]
    elif kind.name == "fil":
        found += path.parent.glob(f"{glob.escape(stem.removesuffix('meg'))}*")
    elif kind.name == "fif":
        part = _next_part(path)
        while part is not None and part not in found:
            found.append(part)
            part = _next_part(part)
    return [one for one in dict.fromkeys(found) if one.exists()]


def sidecar_files(path: Path, options: Mapping[str, Any] | None = None) -> list[Path]:
    """List the BIDS sidecars that apply to a recording, inherited ones too."""
    source = locate(path) if (options or {}).get("sidecars", True) else None
    if source is None:
        return []
    endings = [f"{source.datatype}.json", "channels.json", "events.json"]
    found = [one for e in (*endings, *POSITION_FILES) for one in source.sidecars(e)]
    for ending in ("channels.tsv", "events.tsv", "scans.tsv"):
        found += source.sidecars(ending)[-1:]  # tables are not merged
    return sorted(found)


def _next_part(path: Path) -> Path | None:
    try:
        return next_fif_part(path)
    except Exception:  # a damaged file fails later, alone
        return None


def _main_file(path: Path) -> Path | None:
    if extension(path) in (".dap", ".rs3", ".cef", ".dpa", ".dpo"):  # Curry's headers
        whole = path.with_suffix("")
        return whole if extension(whole) == ".cdt" else path.with_suffix(".dat")
    return whole_of(path)


def _is_recording(path: Path) -> bool:
    """Tell recordings, damaged ones too, from other files with their extensions."""
    kind = identify(path)
    if kind is None or kind.name in _NOT_EEG_OR_MEG or _main_file(path):
        return False
    if kind.name == "table":
        return is_eeg_table(path)
    if kind.name == "fif":
        is_named = re.search(r"(raw|eeg|meg|epo|sss)\.fif", path.name, re.IGNORECASE)
        return bool(is_named) or _holds_samples(path)
    if kind.name == "fieldtrip":
        try:
            return bool(find_structures(path))
        except Exception:  # whatever it is, it is not FieldTrip's
            return False
    header = {"artemis123": ".txt", "nicolet": ".head"}.get(kind.name)
    return header is None or path.with_suffix(header).exists()


def _holds_samples(path: Path) -> bool:
    try:
        content = fif_content(path)
    except OSError:  # it cannot be opened, which its cleaning will say
        return True
    if content == "unknown":  # such as annotations or digitized points
        return not re.search(_OTHER_FIF, path.name)
    return content in ("raw", "epochs")
