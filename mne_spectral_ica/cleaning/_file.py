"""A Cleaner's file: one NumPy archive of plain values, with nothing pickled."""

import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA, read_ica

from .._atomic import replacing
from ..estimators import SpectralICA, read_spectral_ica
from ..estimators.archive import pack, unpack
from . import _format1
from ._saved import FORMAT_VERSION, Fitted, from_fields, to_fields

_VERSION_KEY = "spectral_ica_cleaner_version"
_MNE_KEY = "mne_object"  # of a dict that stands for one, with its "content"


def write_file(fitted: Fitted, fname: Any, overwrite: bool) -> None:
    """Write beside the target, then rename: a failure leaves an old file intact."""
    path = Path(fname).expanduser()
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it.")
    try:
        content = pack({_VERSION_KEY: FORMAT_VERSION} | _encode(to_fields(fitted)))
    except TypeError as error:
        raise TypeError(
            f"A step's state cannot be saved: {error}. Give the step a method state "
            "that returns arrays and plain values, and a matching from_state."
        ) from error
    with replacing(path.resolve()) as temporary:
        temporary.write_bytes(content)


def read_file(fname: Any) -> Fitted:
    """Read a file of this or an earlier format."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist. Check the name.")
    content = path.read_bytes()
    cure = "Copy it again from its source, or fit and save again."
    try:
        fields = unpack(content)
        version = int(fields[_VERSION_KEY])
    except Exception as error:  # a damaged archive can raise almost anything
        raise ValueError(
            f"{path} is truncated, damaged or not a saved Cleaner. {cure} For an ICA's "
            "file, use read_spectral_ica."
        ) from error
    check_version(version, str(path))
    try:
        if version == 1:
            return from_fields(_format1.migrate(_format1.from_file(fields, _read)))
        return from_fields(_decode(fields))
    except KeyError as error:
        raise ValueError(
            f"{path} is damaged: it lacks the field {error}. {cure}"
        ) from error
    except (TypeError, ValueError, IndexError, AttributeError, OSError) as error:
        raise ValueError(f"{path} is damaged ({error}). {cure}") from error
    except LookupError as error:
        raise ValueError(f"{path} cannot be read. {error}") from error


def check_version(version: int, source: str) -> None:
    """Refuse what a later release saved."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{source} has format version {version}, newer than the {FORMAT_VERSION} "
            "that this release reads. Upgrade mne-spectral-ica."
        )


def _encode(value: Any) -> Any:
    """Replace MNE's objects: an ICA and an Info by the bytes of their FIF files."""
    if isinstance(value, mne.Annotations):
        date = value.orig_time and value.orig_time.isoformat()
        content = [value.onset, value.duration, value.description.tolist(), date]
        return {_MNE_KEY: "annotations", "content": content}
    if isinstance(value, ICA | mne.Info):
        with tempfile.TemporaryDirectory() as folder:
            if isinstance(value, ICA):
                kind = "spectral_ica" if isinstance(value, SpectralICA) else "ica"
                value.save(path := Path(folder, "a-ica.fif"), verbose="error")
            else:
                kind = "info"
                mne.io.write_info(path := Path(folder, "a-info.fif"), value)
            return {_MNE_KEY: kind, "content": np.fromfile(path, np.uint8)}
    if type(value) is dict:
        return {key: _encode(item) for key, item in value.items()}
    return [_encode(item) for item in value] if type(value) is list else value


def _decode(value: Any) -> Any:
    if type(value) is dict and _MNE_KEY in value:
        return _read(value[_MNE_KEY], value["content"])
    if type(value) is dict:
        return {key: _decode(item) for key, item in value.items()}
    return [_decode(item) for item in value] if type(value) is list else value


def _read(kind: str, content: Any) -> Any:
    if kind == "annotations":
        date = content[3] and datetime.fromisoformat(content[3])
        return mne.Annotations(*content[:3], date)
    read = {"info": mne.io.read_info, "ica": read_ica}.get(kind, read_spectral_ica)
    with tempfile.TemporaryDirectory() as folder:
        content.tofile(
            path := Path(folder, f"a-{'info' if kind == 'info' else 'ica'}.fif")
        )
        return read(path, verbose="error")
