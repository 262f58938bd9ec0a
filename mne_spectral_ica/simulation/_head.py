"""Electrode caps and a spherical head with dipoles in it."""

import mne
import numpy as np

from .._typing import Array
from ..localization.lead_field import lead_field
from ..recording.electrodes import standard_montage

# The usual 32-channel cap, ordered so that its first few cover the head too.
_CAP = (
    "Fp1 O2 T7 C4 Fp2 O1 T8 C3 Fz Pz F7 F8 P7 P8 Cz Oz F3 F4 P3 P4 "
    "FC5 FC6 CP5 CP6 FC1 FC2 CP1 CP2 AF3 AF4 PO3 PO4"
).split()
# Old names of T7, T8, P7 and P8, and sites off the scalp.
_UNUSED = {"T3", "T4", "T5", "T6", "A1", "A2", "M1", "M2"}


def _spread(points: Array, start: list[int], count: int) -> list[int]:
    """Extend a choice of points, each time by the one farthest from those chosen."""
    chosen = start[:count]
    gaps = np.linalg.norm(points[:, np.newaxis] - points[chosen], axis=-1).min(axis=1)
    while len(chosen) < count:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen


def make_cap(n_channels: int, sfreq: float, **others: str) -> mne.Info:
    """Spread electrodes over the 10-05 sites; ``others`` maps names to types."""
    sites = standard_montage().get_positions()["ch_pos"]
    names = [name for name in sites if name not in _UNUSED]
    if not 4 <= n_channels <= len(names):
        raise ValueError(
            f"n_channels must be between 4 and {len(names)}, got {n_channels}."
        )
    points = np.array([sites[name] for name in names])
    chosen = _spread(points, [names.index(name) for name in _CAP], n_channels)
    types = {names[index]: "eeg" for index in sorted(chosen)} | others
    info = mne.create_info(list(types), sfreq, list(types.values()))
    return info.set_montage(standard_montage())


def brain_maps(info: mne.Info, count: int, rng: np.random.Generator) -> Array:
    """Compute the EEG (n_eeg, count) of spread-out dipoles, the first occipital."""
    sphere = mne.make_sphere_model("auto", "auto", make_cap(32, 100.0), verbose=False)
    directions = rng.standard_normal((40 * count + 200, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    directions[:3] = [[0.1, -1.0, 0.15], [0.0, 0.5, 1.0], [-0.8, -0.1, 0.8]]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # Leave the space behind the eyes empty, lest a source pass for an eye.
    directions = directions[directions[:, 1] < 0.6]
    directions = directions[_spread(directions, [0, 1, 2], count)]
    depths = rng.uniform(0.55, 0.72, (count, 1)) * sphere.radius
    moments = directions + 0.4 * rng.standard_normal((count, 3))
    moments[0] = directions[0]
    eeg = mne.pick_info(info, mne.pick_types(info, eeg=True), verbose=False)
    gains = lead_field(eeg, sphere["r0"] + depths * directions, sphere)
    return np.einsum("kcx,kx->ck", gains, moments)
