"""Which reader a file needs, told by its extension or else by its content."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne

from ._fieldtrip import read_fieldtrip
from ._headsets import read_table
from ._xdf import read_xdf

# The options that any file takes, besides those of its reader.
COMMON_OPTIONS = ("reader", "sidecars", "on_ch_mismatch")
# The readers' options that name a file.
FILE_OPTIONS = "mrk elp hsp pos_fname config_fname head_shape_fname info".split()

# Formats go by the last word of MNE's function: "edf" stands for read_raw_edf.
_BY_EXTENSION = {
    extension: name
    for name, extensions in {
        "bdf": ".bdf",
        "brainvision": ".vhdr .ahdr",
        "ctf": ".ds",
        "curry": ".cdt .dap .rs3 .cef .dpa .dpo",
        "edf": ".edf",
        "eeglab": ".set",
        "egi": ".mff .raw",
        "eximia": ".nxe",
        "eyelink": ".asc",
        "fieldtrip": ".mat",
        "fif": ".fif .fif.gz",
        "gdf": ".gdf",
        "kit": ".sqd .con",
        "mef": ".mefd",
        "nedf": ".nedf",
        "nicolet": ".data",
        "nihon": ".eeg",
        "nirx": ".hdr",
        "nsx": ".ns1 .ns2 .ns3 .ns4 .ns5 .ns6",
        "persyst": ".lay",
        "snirf": ".snirf",
        "table": ".csv .tsv",
        "xdf": ".xdf .xdfz .xdf.gz",
    }.items()
    for extension in extensions.split()
}
_OWN_READERS: dict[str, Callable[..., Any]] = {
    "fieldtrip": read_fieldtrip,
    "table": read_table,
    "xdf": read_xdf,
}
_PACKAGES = {
    "ant": "antio",
    "curry": "curryreader",
    "mef": "pymef",
    "nedf": "defusedxml",
    "neuralynx": "neo",
    "xdf": "pyxdf",
}
# The extensions of a recording's other files, and of the one that stands for it.
_HEADERS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
    ".dat": (".vhdr", ".lay"),
    ".head": (".data",),
}
_IN_RECORDINGS = ("fiducials", "proj", "transform", "events")
_BTI_PREFIXES = ("c,rf", "e,rf", "hc,rf")


@dataclass(frozen=True)
class Format:
    """A file format, with the function that reads it."""

    name: str
    function: Callable[..., Any]

    @property
    def options(self) -> list[str]:
        """The arguments of the reader that a user may give."""
        _, *names = inspect.signature(self.function).parameters
        return [name for name in names if name not in ("preload", "verbose")]

    @property
    def is_ours(self) -> bool:
        """Whether the reader is ours, which returns notes and words its own errors."""
        return self.name in _OWN_READERS

    @property
    def package(self) -> str | None:
        """The optional package that the reader needs."""
        return _PACKAGES.get(self.name)

    @property
    def can_crash(self) -> bool:
        """Whether the reader is compiled, so that a bad file may end the process."""
        return self.name in ("ant", "mef")


def extension(path: Path) -> str:
    """Return a file's extension in lower case, such as ``.edf`` or ``.fif.gz``."""
    count = 2 if path.suffix.lower() == ".gz" else 1
    return "".join(path.suffixes[-count:]).lower()


def identify(path: Path, options: Mapping[str, Any] | None = None) -> Format | None:
    """Return a file's format, or the one that the option ``reader`` names."""
    name = (options or {}).get("reader") or _format_name(path)
    return None if name is None else get_format(name)


def get_format(name: str) -> Format:
    """Return the format of a name."""
    prefix = "read_raw_"
    known = [one.removeprefix(prefix) for one in dir(mne.io) if one.startswith(prefix)]
    if name not in [*known, *_OWN_READERS]:
        raise ValueError(
            f"This MNE has no reader {name!r}. Upgrade it, or choose among "
            f"{', '.join(sorted({*known, *_OWN_READERS}))}."
        )
    return Format(name, _OWN_READERS.get(name) or getattr(mne.io, prefix + name))


def is_told_by_extension(path: Path, name: str) -> bool:
    """Say whether ``mne.io.read_raw`` would choose this reader, and try no other."""
    unknown_to_mne = name == "nsx" or extension(path) in (".raw", ".dpa", ".dpo")
    return _BY_EXTENSION.get(extension(path)) == name and not unknown_to_mne


def whole_of(path: Path) -> Path | None:
    """Return the file or folder to name, if this file is only part of a recording."""
    if extension(path.parent) in (".ds", ".mff", ".mefd") or extension(path) == ".ncs":
        return path.parent
    return _sibling(path, *_HEADERS.get(extension(path), ()))


def fif_content(path: Path) -> str:
    """Say what a FIF file holds, in the words of ``mne.what``."""
    content = mne.what(path)
    # A recording that MNE will not open still has landmarks and projectors, and passes
    # for an empty list of averages.
    is_empty = content == "evoked" and not mne.read_evokeds(path, verbose="error")
    return "unknown" if is_empty or content in _IN_RECORDINGS else content


def bti_data_file(path: Path) -> Path | None:
    """Return the samples of a BTi recording, given that file or its folder."""
    if not (path if path.is_dir() else path.parent).joinpath("config").is_file():
        return None
    if not path.is_dir():
        return path
    found = [one for one in path.iterdir() if one.name.startswith(_BTI_PREFIXES)]
    return found[0] if len(found) == 1 else None


def _format_name(path: Path) -> str | None:
    ending = extension(path)
    if path.is_dir():
        if ending in (".ds", ".mff", ".mefd"):
            return _BY_EXTENSION[ending]
        if any(path.glob("*.ncs")):
            return "neuralynx"
        return "bti" if bti_data_file(path) else None
    if ending == ".cnt":  # ANT's files are RIFF; its reader crashes on Neuroscan's
        return "ant" if _head(path).startswith((b"RIFF", b"RF64")) else "cnt"
    if ending == ".dat":
        if b"HeaderLen" in _head(path):
            return "bci2k"
        return "curry" if _sibling(path, ".dap") else None
    if ending == ".bin":
        return "fil" if path.stem.endswith("_meg") else "artemis123"
    if ending == ".txt":
        return "boxy" if b"BOXY" in _head(path) else "table"
    is_bti = path.name.startswith(_BTI_PREFIXES) or (
        not ending and path.name not in ("config", "hs_file") and bti_data_file(path)
    )
    return "bti" if is_bti else _BY_EXTENSION.get(ending)


def _sibling(path: Path, *endings: str) -> Path | None:
    spellings = [spelt for one in endings for spelt in (one, one.upper())]
    return next(filter(Path.exists, map(path.with_suffix, spellings)), None)


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(64)
    except OSError:  # the reader will say why
        return b""
