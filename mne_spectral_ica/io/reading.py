"""Opening a file with the reader of its format, and saying why that fails."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import mne

from .._logging import one_line, warn
from ._brainvision import complete_brainvision
from ._edf import complete_edf, read_header
from ._eeglab_file import complete_eeglab
from ._headsets import complete_emotiv
from ._sampling import ReaderError
from .extras import INSTALL, require
from .formats import (
    COMMON_OPTIONS,
    Format,
    bti_data_file,
    extension,
    fif_content,
    identify,
    is_told_by_extension,
    whole_of,
)
from .memory import check_memory, memory_limit

# MNE's remarks on a file that say nothing about its cleaning.
_REMARKS = "This filename .* does not conform|Not setting positions? of|Complex objects"
# The memory that a loaded file takes while it is cleaned, over its size on disk.
_BYTES_PER_BYTE = {"fif": 4, "eeglab": 4, "fieldtrip": 2, "xdf": 4, "table": 2}
# Words in a reader's error that show a sound file, and what to tell the user.
_CURES = {
    "data_format": "This Neuroscan file does not say how wide its samples are. Give "
    "--reader-option data_format=int16, or int32.",
    "allow_maxshield": "This was recorded with active shielding (MaxShield), and has "
    "not been Maxwell-filtered. Filter it first, or give --reader-option "
    "allow_maxshield=true to clean it as it is.",
    "uint16_codec": "The text in this file has an unusual encoding. Give "
    "--reader-option uint16_codec=latin1, or utf-8.",
    "allow_unknown_format": "This KIT file has a version that MNE does not know. Give "
    "--reader-option allow_unknown_format=true to try it.",
    "password": "This file is encrypted. Give --reader-option password=TEXT.",
}


def read_recording(path: Path) -> Any:
    """Open a Raw, without loading it if its reader allows, or load Epochs."""
    return read_with_notes(path, {})[0]


def read_with_notes(path: Path, options: Mapping[str, Any]) -> tuple[Any, list[str]]:
    """Open a recording with the options that its reader takes, and say how."""
    kind = _find_format(path, options)
    # MNE 1.12.0 uses that module of defusedxml without importing it.
    is_mff = extension(path) == ".mff"
    for package in ("mffpy", "defusedxml.ElementTree") if is_mff else [kind.package]:
        if package:
            require(package, "Reading this format")
    _check_size(path, kind)
    taken = {name: options[name] for name in options if name in kind.options}
    with _reading(taken):
        if kind.is_ours:
            inst, notes = kind.function(path, **taken)
        elif path.suffix != path.suffix.lower() in (".set", ".vhdr"):
            inst, notes = _read_as_lower_case(path, kind, taken), []
        else:
            inst, notes = _read(path, kind, taken), []
        notes += _complete(inst, path, kind, taken)
    if others := [name for name in options if name not in [*taken, *COMMON_OPTIONS]]:
        notes.append(f"This file's reader does not take {', '.join(others)}.")
    return inst, notes


def load_samples(inst: Any) -> None:
    """Load a recording in place. A truncated file opens, and fails only here."""
    with _reading({}):
        inst.load_data()


def check_ends(raw: mne.io.BaseRaw) -> None:
    """Read the first and the last second, to find a truncated file at once."""
    count = min(max(int(raw.info["sfreq"]), 1), raw.n_times)
    with _reading({}):
        for start in (0, raw.n_times - count):
            raw.get_data(start=start, stop=start + count)


def _find_format(path: Path, options: Mapping[str, Any]) -> Format:
    if not path.exists():
        raise FileNotFoundError("There is no such file. Check the name.")
    if "reader" not in options and (whole := whole_of(path)):
        raise ValueError(f"This is only part of a recording. Name {whole.name}.")
    if kind := identify(path, options):
        return kind
    if path.is_dir():
        raise IsADirectoryError(
            "This is a folder, not one recording. Give it to clean_study."
        )
    raise ValueError(
        f"Unsupported file type ({extension(path) or 'no extension'}). If it is a "
        "recording, name its format, as in --reader-option reader=edf."
    )


def _check_size(path: Path, kind: Format) -> None:
    """Refuse a file that its reader would load whole, if that cannot succeed."""
    if kind.name in _BYTES_PER_BYTE and path.is_file():
        needed = _BYTES_PER_BYTE[kind.name] * path.stat().st_size
        if kind.name != "fif" or (
            needed > memory_limit() and fif_content(path) == "epochs"
        ):
            check_memory(
                needed,
                "This kind of file is loaded whole",
                "Split it, or give continuous data as FIF, EDF or BrainVision",
            )


@contextmanager
def _reading(options: Mapping[str, Any]) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _REMARKS)
            yield
    except (PermissionError, MemoryError, ReaderError):
        raise
    except Exception as error:  # MNE's readers raise many kinds on a damaged file
        raise _explain(error, options) from error


def _explain(error: Exception, options: Mapping[str, Any]) -> Exception:
    """Call a file damaged only if nothing else accounts for a reader's error."""
    text = one_line(error).strip(" .") or type(error).__name__
    if isinstance(error, ImportError) or "pip install" in text:
        cause = text.partition(". Use the following")[0]
        return ImportError(f"A package is missing ({cause}). {INSTALL}")
    for option, cure in _CURES.items():
        if option in text and option not in options:
            return ValueError(cure)
    if isinstance(error, FileNotFoundError):
        return FileNotFoundError(
            f"A file of this recording is missing ({text}). Keep its files together."
        )
    if isinstance(error, NotImplementedError):
        return ValueError(f"MNE does not read this kind of file ({text}).")
    if options:
        return ValueError(
            f"MNE cannot read this file with {', '.join(options)} as given. Check "
            f"--reader-option, and that the file is whole ({text})."
        )
    return ValueError(
        "MNE cannot read this file. It may be damaged, incomplete or not a recording "
        f"({text})."
    )


def _complete(
    inst: Any, path: Path, kind: Format, options: Mapping[str, Any]
) -> list[str]:
    """Add what a file says and MNE's reader leaves out, and return notes."""
    if kind.name in ("edf", "bdf"):
        complete_edf(inst, path, options.get("encoding"))
        return complete_emotiv(inst)
    if kind.name == "brainvision":
        complete_brainvision(inst, path)
    elif kind.name == "eeglab":
        try:
            complete_eeglab(inst, path, options.get("uint16_codec"))
        except (TypeError, ValueError) as error:  # a field may hold anything
            warn(f"The events' further fields are lost ({one_line(error)}).")
    return []


def _read_as_lower_case(path: Path, kind: Format, options: dict[str, Any]) -> Any:
    """Read a file whose reader insists on a lower-case extension."""
    lower = path.with_suffix(path.suffix.lower())
    if lower.exists() and lower.samefile(path):  # the file system ignores case
        return _read(lower, kind, options)
    with tempfile.TemporaryDirectory() as folder:
        links = {p.with_suffix(p.suffix.lower()).name: p for p in path.parent.iterdir()}
        links |= {p.name: p for p in path.parent.iterdir()} | {lower.name: path}
        for name, target in links.items():
            Path(folder, name).symlink_to(target)
        inst = _read(Path(folder, lower.name), kind, options).load_data()
    if isinstance(inst, mne.io.BaseRaw):
        inst.filenames = [path]
    return inst


def _read(path: Path, kind: Format, options: dict[str, Any]) -> Any:
    if kind.name == "fif":
        content = fif_content(path)
        if content == "epochs":
            return mne.read_epochs(path, proj=False, preload=True)
        if content not in ("raw", "unknown"):
            raise ReaderError(
                f"This FIF file holds {content}, not a continuous recording or epochs."
            )
    if kind.name in ("edf", "bdf"):
        with suppress(ValueError, IndexError):  # MNE will say what is wrong with it
            if read_header(path).is_discontinuous:  # its annotations are read again
                warnings.filterwarnings("ignore", r"(Omitted|Limited) \d+ annotation")
    if kind.name == "nicolet":
        options = {"ch_type": "eeg"} | options
    if kind.name == "bti":
        # MNE would look for these files in the working directory first.
        path = bti_data_file(path) or path
        shape = path.with_name("hs_file")
        options = {
            "config_fname": str(path.with_name("config")),
            "head_shape_fname": str(shape) if shape.exists() else None,
        } | options
    read = mne.io.read_raw if is_told_by_extension(path, kind.name) else kind.function
    try:
        return read(path, **options)
    except Exception as error:
        if "read_epochs_eeglab" in str(error):
            return mne.read_epochs_eeglab(path, **options)
        if "latin1" in str(error) and "encoding" not in options:
            if "encoding" in kind.options:  # EDF annotations from older software
                return read(path, **options, encoding="latin1")
        raise
