"""The saved file: an ordinary ``-ica.fif`` that also carries our state.

``fit_params`` holds the format version. The state is a NumPy archive, in base64, in
the ``description`` of the measurement info. Both survive reading and saving by stock
MNE, and the description, unlike ``fit_params``, is not printed in reports.
"""

import base64
import gzip
import struct
import zipfile
import zlib
from pathlib import Path
from typing import Any

from mne.preprocessing import ICA, read_ica
from mne.utils import check_fname, logger

from .._atomic import replacing
from .archive import pack, unpack

FORMAT_VERSION = 2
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
    stock.info["description"] = _MARK + base64.b64encode(pack(state)).decode()
    stock.labels_ = _safe_labels(stock.labels_)
    stock.reject_ = stock.reject_ and {k: float(v) for k, v in stock.reject_.items()}
    stock.fit_params[VERSION_KEY] = FORMAT_VERSION
    ending = "-ica.fif.gz" if path.suffix == ".gz" else "-ica.fif"
    logger.info(f"Writing ICA solution to {path}...")
    try:
        with replacing(path, ending) as temporary:
            stock.save(temporary, verbose="warning")
    except OSError as error:
        raise OSError(
            error.errno,
            f"Could not write {path}, and left any earlier file as it was. Check the "
            f"free space and the permissions ({error.strerror or error})",
        ) from error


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
        state = unpack(base64.b64decode(description.removeprefix(_MARK)))
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(damaged) from error
    if version == 1:  # it had no line bands, and only the stock ICA's matrices
        edges, matrices = state["band_filter"]
        state["band_filter"] = {"edges": edges, "matrices": matrices, "lines": None}
        state["matrices"] = None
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
