"""Files of electrode positions, as people and spreadsheets save them."""

import csv
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import mne
import numpy as np
from mne.channels import DigMontage

from .._typing import Array
from .files import text_encoding

_TABLES = (".csv", ".tsv")
_NAME_COLUMNS = ("name", "names", "ch_name", "label", "labels", "channel", "electrode")
_MISSING = ("", "n/a", "na", "nan")
_LANDMARKS = {
    "nasion": ("nasion", "nas", "nz", "fidnz"),
    "lpa": ("lpa", "fidt9", "lhj"),
    "rpa": ("rpa", "fidt10", "rhj"),
}


def read_montage_file(path: Path) -> DigMontage:
    """Read a table of name, x, y and z, or any of MNE's formats, in metres."""
    try:
        if path.suffix.lower() in _TABLES:
            return _read_table(_decode(path.read_bytes()))
        if path.suffix.lower() == ".fif":
            return mne.channels.read_dig_fif(path, verbose="error")
        return _read_with_mne(path)
    except Exception as error:  # MNE's readers raise many kinds on a wrong file
        raise ValueError(f"The montage {path} cannot be read: {error}") from error


def _decode(content: bytes) -> str:
    text = content.decode(text_encoding(content), "replace")
    if "\0" in text:
        raise ValueError("it is not text. Save it as UTF-8.")
    return text


def _read_with_mne(path: Path) -> DigMontage:
    """Hand MNE a plain copy: it expects no byte-order mark and no blank lines."""
    content = path.read_bytes()
    if path.suffix.lower() != ".bvef":  # XML declares its own encoding
        lines = filter(None, map(str.strip, _decode(content).splitlines()))
        content = "\n".join([*lines, ""]).encode("ascii", "replace")
    if not content:
        raise ValueError("it is empty.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "montage" + path.suffix.lower())
        copy.write_bytes(content)
        montage = mne.channels.read_custom_montage(copy, verbose="error")
    found = montage.get_positions()
    if not np.isfinite(list(found["ch_pos"].values())).all():
        raise ValueError("some of its coordinates are not numbers.")
    if path.suffix.lower() == ".xyz":  # the one format that MNE leaves unscaled
        return _make_montage(found["ch_pos"])
    return montage


def _read_table(text: str) -> DigMontage:
    lines = text.splitlines()
    first, delimiter, columns = _find_header(lines)
    positions: dict[str, Array] = {}
    rows = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
    width = len(next(rows))
    for number, row in enumerate(rows, first + 2):
        cells = [cell.strip() for cell in row]
        if not any(cells) or cells[0].startswith("#"):
            continue
        if len(cells) <= max(columns) or any(cells[width:]):
            raise ValueError(
                f"line {number} has {len(cells)} cells where the header has {width}."
            )
        name, *values = (cells[column] for column in columns)
        position = np.array([_number(value, number) for value in values])
        if not name or 0 < np.isfinite(position).sum() < 3:
            raise ValueError(f"line {number} lacks its name or one of its coordinates.")
        if name in positions:
            raise ValueError(f"line {number} gives {name!r} a second time.")
        positions[name] = position
    return _make_montage(positions)


def _find_header(lines: list[str]) -> tuple[int, str, list[int]]:
    """Return the header's line, the delimiter and the columns of name, x, y and z."""
    for index, line in enumerate(lines):
        for delimiter in "\t;,| ":
            row = next(
                csv.reader([line], delimiter=delimiter, skipinitialspace=True), []
            )
            cells = [re.sub(r"\s*[(\[].*", "", c.strip().casefold()) for c in row]
            if {"x", "y", "z"} <= set(cells):
                axes = [cells.index(axis) for axis in "xyz"]
                others = [i for i in range(len(cells)) if i not in axes]
                named = [i for i in others if cells[i] in _NAME_COLUMNS]
                if others:
                    return index, delimiter, [(named or others)[0], *axes]
    raise ValueError("it needs a header line with the columns name, x, y and z.")


def _number(text: str, line: int) -> float:
    if text.casefold() in _MISSING:
        return np.nan
    try:
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise ValueError(f"line {line} has {text!r} in place of a number.") from None


def _make_montage(positions: dict[str, Array]) -> DigMontage:
    """Convert to metres, and set the landmarks apart from the electrodes."""
    positions = {n: p for n, p in positions.items() if np.isfinite(p).all() and p.any()}
    if not positions:
        raise ValueError("it holds no position.")
    positions = in_metres(positions)
    if not (landmarks := find_landmarks(positions)):
        return mne.channels.make_dig_montage(positions, coord_frame="head")
    points = {key: positions.pop(name) for key, name in landmarks.items()}
    return mne.channels.make_dig_montage(positions, **points)


def in_metres(positions: Mapping[str, Array]) -> dict[str, Array]:
    """Scale positions around a head's centre by the unit that suits a head."""
    radius = float(np.median(np.linalg.norm(list(positions.values()), axis=1)))
    # Metres, centimetres, millimetres, or else a sphere of any radius.
    scales = [one for one in (1, 1e-2, 1e-3) if 0.04 < radius * one < 0.15]
    scale = 0.095 / radius if not scales else scales[0]
    return {name: position * scale for name, position in positions.items()}


def find_landmarks(names: Iterable[str]) -> dict[str, str]:
    """Return the names of the nasion and of both ears, or nothing if one is missing."""
    found = {
        key: name
        for name in names
        for key, spellings in _LANDMARKS.items()
        if name.casefold() in spellings
    }
    return found if len(found) == len(_LANDMARKS) else {}


def to_head(
    positions: Mapping[str, Array], landmarks: Mapping[str, Array]
) -> dict[str, Array] | None:
    """Turn positions into head coordinates in metres, by landmarks in the same axes.

    None means that the landmarks do not fix any axes.
    """
    if not (names := find_landmarks(landmarks)) or not positions:
        return None
    nasion, lpa, rpa = (np.array(landmarks[names[key]], float) for key in _LANDMARKS)
    if not np.linalg.norm(np.cross(rpa - lpa, nasion - lpa)) > 0:
        return None
    matrix = mne.transforms.get_ras_to_neuromag_trans(nasion, lpa, rpa)
    points = mne.transforms.apply_trans(matrix, list(positions.values()))
    if np.median(points[:, 2]) < 0:  # the axes were left-handed
        points[:, 2] *= -1
    return in_metres(dict(zip(positions, points, strict=True)))
