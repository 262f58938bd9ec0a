"""Where the sensors lie on the head, and the components' maps over them."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np

from .._typing import Array
from ..recording.electrodes import electrodes, standard_montage


@dataclass(frozen=True)
class Sensors:
    """The fitted channels of one type.

    Attributes
    ----------
    kind : str
        The channel type.
    picks : ndarray, shape (n,)
        Their places among the fitted channels.
    names : list of str
        Their names.
    maps : ndarray, shape (n, q)
        The patterns. EEG has its median taken off, so the reference does not matter.
    directions : ndarray, shape (n, 3)
        Unit vectors from the head's centre (right, front, up); NaN where unknown.
    """

    kind: str
    picks: Array
    names: list[str]
    maps: Array
    directions: Array

    @property
    def placed(self) -> Array:
        """Mark the sensors whose position is known."""
        return np.isfinite(self.directions[:, 0])

    def peak(self, index: int) -> int:
        """Return the sensor at which a component is largest."""
        return int(np.abs(self.maps[:, index]).argmax())

    def energy(self, index: int) -> Array:
        """Return each sensor's share of a component's squared map."""
        squares = self.maps[:, index] ** 2
        return squares / (squares.sum() or 1.0)


def split_sensors(info: mne.Info, patterns: Array) -> list[Sensors]:
    """Group the fitted channels by type."""
    kinds, groups = np.array(info.get_channel_types()), []
    for kind in dict.fromkeys(kinds.tolist()):
        picks = np.flatnonzero(kinds == kind)
        names, maps = [info["ch_names"][pick] for pick in picks], patterns[picks]
        points = np.array([info["chs"][pick]["loc"][:3] for pick in picks])
        points[~points.any(1)] = np.nan
        if kind in ("eeg", "csd"):
            directions = _electrode_directions(names, points)
        elif kind in ("mag", "grad"):
            if info["dev_head_t"] is not None:
                points = mne.transforms.apply_trans(info["dev_head_t"], points)
            directions = _directions(points)
        else:
            continue
        if kind == "eeg" and len(picks) > 2:
            maps = maps - np.median(maps, axis=0)
        groups.append(Sensors(kind, picks, names, maps, directions))
    if not groups:  # ECoG and the like: the rules that need no geometry still apply
        nowhere = np.full((len(kinds), 3), np.nan)
        picks = np.arange(len(kinds))
        groups.append(Sensors(kinds[0], picks, info["ch_names"], patterns, nowhere))
    return groups


def _electrode_directions(names: list[str], points: Array) -> Array:
    """Trust 10-05 names first: montages differ in origin, tilt and unit."""
    sites, nowhere = _standard_sites(), np.full(3, np.nan)
    found = electrodes(names)
    named = np.array([sites.get(found.get(name), nowhere) for name in names])
    measured = _directions(points)
    known, placed = np.isfinite(named[:, 0]), np.isfinite(measured[:, 0])
    if known.mean() < 0.6:  # caps numbered A1, B1, C1 match a few names by chance
        return measured
    return np.where((placed & ~known)[:, None], measured, named)


@cache
def _standard_sites() -> dict[str | None, Array]:
    positions = standard_montage().get_positions()["ch_pos"]
    directions = _directions(np.array(list(positions.values())))
    return dict(zip(map(str.lower, positions), directions, strict=True))


def _directions(points: Array) -> Array:
    """Look at the points from the centre of the sphere that fits them."""
    known = points[np.isfinite(points).all(1)]
    if len(known) < 6:
        return np.full(points.shape, np.nan)
    design = np.c_[2 * known, np.ones(len(known))]
    centre = np.linalg.lstsq(design, (known**2).sum(1), rcond=None)[0][:3]
    offsets = points - centre
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
