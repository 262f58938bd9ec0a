"""A Cleaner's file: one NumPy archive of plain values, with nothing pickled."""

import tempfile
import types
import zipfile
import zlib
from dataclasses import dataclass, fields, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import mne
import numpy as np
from mne.preprocessing import ICA, read_ica

from .._atomic import replacing
from ..estimators import SpectralICA, read_spectral_ica
from ..estimators.archive import pack, unpack
from ._assessment import Assessment
from ._fitting import Fit
from ._options import Options

FORMAT_VERSION = 1
_VERSION_KEY = "spectral_ica_cleaner_version"


@dataclass(frozen=True)
class Saved:
    """The content of a file. Its fields, and theirs, are saved by name."""

    options: Options
    fit: Fit
    assessments: list[Assessment]
    assessed_exclude: list[int]
    bads: list[str]


def write_file(saved: Saved, fname: Any, overwrite: bool) -> None:
    """Write beside the target, then rename: a failure leaves an old file intact."""
    path = Path(fname).expanduser()
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it.")
    content = pack({_VERSION_KEY: FORMAT_VERSION} | _to_plain(saved))
    with replacing(path.resolve()) as temporary:
        temporary.write_bytes(content)


def read_file(fname: Any) -> Saved:
    """Read a file of this or an earlier format."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist. Check the name.")
    damaged = (
        f"{path} is truncated, damaged or not a saved Cleaner. Copy it again from its "
        "source, or fit and save again. For an ICA's file, use read_spectral_ica."
    )
    try:
        plain = unpack(path.read_bytes())
        version = plain[_VERSION_KEY]
    except (
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise ValueError(damaged) from error
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} "
            "that this release reads. Upgrade mne-spectral-ica."
        )
    return _from_plain(Saved, plain)


def _to_plain(value: Any) -> Any:
    if isinstance(value, ICA):
        with tempfile.TemporaryDirectory() as folder:
            value.save(Path(folder, "a-ica.fif"), verbose="error")
            return [
                isinstance(value, SpectralICA),
                np.fromfile(Path(folder, "a-ica.fif"), np.uint8),
            ]
    if isinstance(value, mne.Info):
        with tempfile.TemporaryDirectory() as folder:
            mne.io.write_info(Path(folder, "a-info.fif"), value)
            return np.fromfile(Path(folder, "a-info.fif"), np.uint8)
    if isinstance(value, mne.Annotations):
        date = value.orig_time and value.orig_time.isoformat()
        return [value.onset, value.duration, value.description.tolist(), date]
    if is_dataclass(value):
        return {one.name: _to_plain(getattr(value, one.name)) for one in fields(value)}
    return [_to_plain(item) for item in value] if isinstance(value, list) else value


def _from_plain(kind: Any, value: Any) -> Any:
    """Rebuild a value by its annotation."""
    if value is None:
        return None
    if kind is ICA:
        with tempfile.TemporaryDirectory() as folder:
            value[1].tofile(Path(folder, "a-ica.fif"))
            return (read_spectral_ica if value[0] else read_ica)(
                Path(folder, "a-ica.fif"), verbose="error"
            )
    if kind is mne.Info:
        with tempfile.TemporaryDirectory() as folder:
            value.tofile(Path(folder, "a-info.fif"))
            return mne.io.read_info(Path(folder, "a-info.fif"), verbose="error")
    if kind is mne.Annotations:
        return mne.Annotations(
            *value[:3], value[3] and datetime.fromisoformat(value[3])
        )
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(
            **{f.name: _from_plain(hints[f.name], value[f.name]) for f in fields(kind)}
        )
    if get_origin(kind) is list:
        return [_from_plain(get_args(kind)[0], item) for item in value]
    if get_origin(kind) is types.UnionType:
        return _from_plain(get_args(kind)[0], value)
    return value
