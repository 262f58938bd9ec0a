"""Choosing among a BIDS recording's electrode positions, and finding their axes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._logging import warn
from .._typing import Array
from ..recording.electrodes import standard_montage
from ._montage_file import in_metres, to_head
from .bids import BIDSFile, read_metadata, read_table
from .montage import agrees_with_names
from .tsv import MISSING, Rows

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
# Systems that landmarks on the head define, which mne-bids turns into MNE's.
_OF_THE_HEAD = ("CapTrak", "ElektaNeuromag", "NeuromagElektaMEGIN", "ChietiItab")
_TURNED = ("CTF", "4DBti", "KitYokogawa", "EEGLAB", "EEGLAB-HJ")
_TEMPLATES = ("MNI", "ICBM", "fsaverage", "Talairach")
_CAPTRAK = {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "m"}


@dataclass(frozen=True)
class Space:
    """A table of electrodes with its coordinate system, as mne-bids is to read them."""

    path: Path
    rows: Rows
    system: dict[str, Any]
    doubt: int = 0  # how little is known of its axes


def choose_space(source: BIDSFile) -> Space | None:
    """Return the positions whose axes are best known, or warn that none will do."""
    nearest = {_space_of(path): path for path in source.sidecars("electrodes.tsv")}
    spaces = []
    for label, path in nearest.items():
        paths = source.sidecars("coordsystem.json")
        own = [one for one in paths if _space_of(one) in (label, None)]
        system: dict[str, Any] = {}
        for one in own or paths[-1:] * (len(nearest) == 1):
            system |= read_metadata(one)
        space = Space(path, read_table(path), system)
        spaces.append(_orient(space) if source.datatype == "eeg" and system else space)
    if usable := [space for space in spaces if space is not None]:
        return min(usable, key=lambda space: (not space.system, space.doubt))
    for path in nearest.values():
        warn(
            f"The positions in {path.name} are not used, because their axes are "
            "unknown or put electrodes far from where their names say. Add the nasion "
            "and both ears to coordsystem.json as AnatomicalLandmarkCoordinates, or "
            "give --montage."
        )
    return None


def _space_of(path: Path) -> str | None:
    parts = [part for part in path.name.split("_") if part.startswith("space-")]
    return parts[0] if parts else None


def _orient(space: Space) -> Space | None:
    """Turn EEG positions into head coordinates where mne-bids would not."""
    name = str(space.system.get("EEGCoordinateSystem"))
    unit = str(space.system.get("EEGCoordinateUnits", MISSING))
    scale, system = _METRES.get(unit, 1.0), space.system | {"EEGCoordinateUnits": unit}
    positions = {
        row["name"]: scale * np.array([row[axis] for axis in "xyz"], float)
        for row in space.rows
        if MISSING not in (row[axis] for axis in "xyz")
    }
    positions = {label: point for label, point in positions.items() if point.any()}
    if not positions:
        return Space(space.path, space.rows, _CAPTRAK, 4)
    doubt, landmarks = 1, _landmarks(space.system, name, scale)
    turned = to_head(positions, landmarks) or to_head(positions, positions)
    if name in _OF_THE_HEAD:
        moves = [np.abs(p - positions[n]).max() for n, p in (turned or {}).items()]
        if max(moves, default=0) < 1e-3:
            return Space(
                space.path, space.rows, _CAPTRAK | {"EEGCoordinateUnits": unit}
            )
    if not turned and name in _TURNED:
        return Space(space.path, space.rows, system, 1)
    if not turned and name.startswith(_TEMPLATES):  # as is the standard montage
        template = standard_montage("standard_1005").get_positions()
        landmarks = {key: template[key] for key in ("nasion", "lpa", "rpa")}
        doubt, turned = 2, to_head(positions, landmarks)
    if not turned:
        montage = mne.channels.make_dig_montage(positions, coord_frame="head")
        if not agrees_with_names(montage):
            return None
        doubt, turned = 3, in_metres(positions)
    rows = [
        {"name": label} | {a: repr(float(v)) for a, v in zip("xyz", p, strict=True)}
        for label, p in turned.items()
    ]
    return Space(space.path, rows, _CAPTRAK, doubt)


def _landmarks(system: dict[str, Any], name: str, scale: float) -> dict[str, Array]:
    """Return the landmarks that are given in the electrodes' own system."""
    found: dict[str, Array] = {}
    for kind in ("Fiducials", "AnatomicalLandmark"):
        points = system.get(f"{kind}Coordinates")
        if system.get(f"{kind}CoordinateSystem", name) == name and isinstance(
            points, dict
        ):
            size = _METRES.get(str(system.get(f"{kind}CoordinateUnits")), scale)
            found |= {
                label: size * np.array(point, float)
                for label, point in points.items()
                if isinstance(point, list)
                if [isinstance(value, int | float) for value in point] == [True] * 3
            }
    return found
