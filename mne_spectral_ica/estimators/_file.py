"""The saved file: an ordinary ``-ica.fif`` that also carries our state.

``fit_params`` holds the format version. The state is a NumPy archive, in base64, in
the ``description`` of the measurement info. Both survive reading and saving by stock
MNE, and the description, unlike ``fit_params``, is not printed in reports.
"""

import base64
import gzip
import io
import json
import os
import struct
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA, read_ica
from mne.utils import check_fname, logger

from .._typing import Array

FORMAT_VERSION = 1
VERSION_KEY = "spectral_ica_format_version"
_MARK = "mne-spectral-ica state: "
_ENDINGS = ("-ica.fif", "-ica.fif.gz", "_ica.fif", "_ica.fif.gz")
_LAST_TAG = struct.pack(">4i", 108, 0, 0, -1)  # FIFF_NOP, with no tag after it


def write_file(stock: ICA, state: dict[str, Any], fname: Any, overwrite: bool) -> None:
    """Write beside the target, then rename: a failure leaves an old file intact."""
    check_fname(fname, "ICA", _ENDINGS)
    path = Path(fname).expanduser()
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it.")
    state = state | {"description": stock.info["description"], "labels": stock.labels_}
    stock.info["description"] = _MARK + _pack(state)
    stock.labels_ = _safe_labels(stock.labels_)
    stock.reject_ = stock.reject_ and {k: float(v) for k, v in stock.reject_.items()}
    stock.fit_params[VERSION_KEY] = FORMAT_VERSION
    ending = "-ica.fif.gz" if path.suffix == ".gz" else "-ica.fif"
    temporary = path.with_name(f".{uuid.uuid4().hex}.part{ending}")
    logger.info(f"Writing ICA solution to {path}...")
    try:
        stock.save(temporary, verbose="warning")
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(
            error.errno,
            f"Could not write {path}, and left any earlier file as it was. Check the "
            f"free space and the permissions ({error.strerror or error})",
        ) from error
    finally:
        temporary.unlink(missing_ok=True)


def read_file(fname: Any) -> tuple[ICA, dict[str, Any]]:
    """Return the stock ICA of a file, and our state."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist. Check the name.")
    damaged = (
        f"{path} is truncated, damaged or not an ICA file. Copy it again from its "
        "source, or fit and save again."
    )
    try:
        content = path.read_bytes()
        if path.suffix == ".gz":
            content = gzip.decompress(content)
        if not content.endswith(_LAST_TAG):
            raise EOFError("the file does not end as a FIF file does")
        stock = read_ica(path)
    except PermissionError:
        raise
    except Exception as error:  # MNE's reader raises many kinds on a damaged file
        raise ValueError(damaged) from error
    version = stock.fit_params.pop(VERSION_KEY, None)
    if version is None:
        raise ValueError(
            f"{path} holds a stock MNE ICA (method {stock.method!r}), which was not "
            "saved by mne-spectral-ica. Open it with mne.preprocessing.read_ica."
        )
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} "
            "that this release reads. Upgrade mne-spectral-ica."
        )
    description = stock.info["description"] or ""
    if not description.startswith(_MARK):
        raise ValueError(
            f"{path} has lost its spectral model, because info['description'] was "
            "replaced or anonymized in stock MNE. mne.preprocessing.read_ica still "
            "gives its maps and fixed filter."
        )
    try:
        state = _unpack(description.removeprefix(_MARK))
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(damaged) from error
    stock.info["description"] = state["description"]
    if stock.labels_ == _safe_labels(state["labels"]):  # not edited in stock MNE
        stock.labels_ = state["labels"]
    stock.exclude = [int(index) for index in stock.exclude]
    return stock, state


def _safe_labels(labels: dict[str, Any]) -> dict[str, list[int]]:
    """Drop what MNE's file cannot hold: semicolons and NumPy types."""
    return {
        str(key).replace(";", ","): [int(index) for index in value]
        for key, value in labels.items()
    }


def _pack(state: dict[str, Any]) -> str:
    arrays: dict[str, Any] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, mne.Covariance):
            names = ("data", "names", "bads", "nfree")
            return {"covariance": [encode(value[name]) for name in names]}
        if isinstance(value, np.ndarray) and value.dtype != object:
            arrays[f"a{len(arrays)}"] = value
            return {"array": f"a{len(arrays) - 1}"}
        if isinstance(value, dict):
            return {"dict": [[encode(k), encode(v)] for k, v in value.items()]}
        if isinstance(value, tuple):
            return {"tuple": [encode(item) for item in value]}
        if isinstance(value, list | range | np.ndarray):
            return [encode(item) for item in value]
        if isinstance(value, np.random.Generator | np.random.RandomState):
            return None
        return value.item() if isinstance(value, np.generic) else value

    text = json.dumps(encode(state))
    buffer = io.BytesIO()
    np.savez(buffer, json=np.frombuffer(text.encode(), np.uint8), **arrays)
    return base64.b64encode(buffer.getvalue()).decode()


def _unpack(text: str) -> dict[str, Any]:
    with np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False) as archive:
        arrays: dict[str, Array] = dict(archive)

    def decode(tagged: dict[str, Any]) -> Any:
        ((tag, value),) = tagged.items()
        if tag == "covariance":
            return mne.Covariance(*value[:3], projs=[], nfree=value[3])
        if tag == "array":
            return arrays[value]
        return tuple(value) if tag == "tuple" else dict(value)

    return json.loads(arrays["json"].tobytes(), object_hook=decode)
