"""The recordings in a folder, and the files that are only parts of others."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from .._mne_private import next_fif_part
from ._fieldtrip import find_structures
from ._headsets import is_eeg_table
from .bids import find_in_dataset, is_root
from .formats import extension, fif_content, identify, whole_of

_NOT_EEG_OR_MEG = ("boxy", "eyelink", "nirx", "snirf")
_OTHER_FIF = r"([-_](annot|dig|info|cov|trans|fiducials|proj|eve)|ct_sparse.*)\.fif"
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
