"""Opening a recording, with its channel types and positions."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne

from ..recording.electrodes import electrodes, standard_sites
from .channels import (
    find_channels,
    infer_types,
    make_names_ascii,
    set_types,
)
from .montage import set_positions

# MNE's remarks on a file that say nothing about its cleaning.
_REMARKS = "This filename .* does not conform|Not setting positions? of"


@dataclass(frozen=True)
class Input:
    """A recording that is ready to be loaded.

    ``eog`` and ``ecg`` are the channels that the user named, as the file spells them.
    """

    inst: Any
    eog: list[str]
    ecg: list[str]
    notes: list[str]


def read_recording(path: Path) -> Any:
    """Open a Raw without loading it, or load the Epochs of a FIF or EEGLAB file."""
    if not path.exists():
        raise FileNotFoundError("There is no such file. Check the name.")
    if path.is_dir() and not path.suffix:
        raise IsADirectoryError("This is a folder. Name the recordings in it.")
    header = path.with_suffix(".set" if path.suffix.lower() == ".fdt" else ".vhdr")
    if path.suffix.lower() in (".eeg", ".vmrk", ".fdt") and header.exists():
        raise ValueError(f"This is only part of a recording. Name {header.name}.")
    with _reading():
        if path.suffix != path.suffix.lower() in (".set", ".vhdr"):
            return _read_as_lower_case(path)
        return _read(path)


def load_copy(inst: Any) -> Any:
    """Return a loaded copy. A truncated file opens, and fails only here."""
    with _reading():
        return inst.copy().load_data()


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _REMARKS)
            yield
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # MNE's readers raise many kinds on a damaged file
        raise ValueError(
            "MNE cannot read this file. It may be damaged, incomplete or not a "
            f"recording ({str(error).strip(' .') or type(error).__name__})."
        ) from error


def _read_as_lower_case(path: Path) -> Any:
    """Read a file whose reader insists on a lower-case extension."""
    lower = path.with_suffix(path.suffix.lower())
    if lower.exists() and lower.samefile(path):  # the file system ignores case
        return _read(lower)
    with tempfile.TemporaryDirectory() as folder:
        links = {p.with_suffix(p.suffix.lower()).name: p for p in path.parent.iterdir()}
        links |= {p.name: p for p in path.parent.iterdir()} | {lower.name: path}
        for name, target in links.items():
            Path(folder, name).symlink_to(target)
        return _read(Path(folder, lower.name)).load_data()


def _read(path: Path) -> Any:
    name = path.name.lower()
    if name.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
        return mne.read_epochs(path, proj=False, preload=True)
    try:
        return mne.io.read_raw(path)
    except Exception as error:
        if "read_epochs_eeglab" in str(error):
            return mne.read_epochs_eeglab(path)
        if "latin1" in str(error):  # EDF annotations from older software
            return mne.io.read_raw(path, encoding="latin1")
        raise


def open_input(
    path: Path,
    *,
    montage: str,
    eog: Sequence[str],
    ecg: Sequence[str],
    bads: Sequence[str],
    channel_types: Mapping[str, str],
) -> Input:
    """Open a recording, and complete what it says of its channels."""
    inst = read_recording(path)
    make_names_ascii(inst)
    names = inst.ch_names
    eog = find_channels(eog, names, "--eog")
    ecg = find_channels(ecg, names, "--ecg")
    # A scalp electrode that serves as a reference is still to be cleaned.
    sites, standard = electrodes(names), standard_sites()
    kinds = dict(zip(names, inst.get_channel_types(), strict=True))
    given = {
        name: kind
        for kind, named in (("eog", eog), ("ecg", ecg))
        for name in named
        if sites.get(name) not in standard and kinds[name] not in ("mag", "grad")
    }
    for wanted, kind in channel_types.items():
        given |= dict.fromkeys(find_channels([wanted], names, "--channel-type"), kind)
    notes = set_types(inst, infer_types(inst), given)
    notes += set_positions(inst, montage)
    bads = find_channels(bads, names, "--bads")
    inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *bads]))
    return Input(inst, eog, ecg, notes)
