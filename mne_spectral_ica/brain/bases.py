"""Fields on the scalp and around the head, as sums of fixed basis functions.

The mixtures of maps are fitted once, in these bases. A recording only evaluates the
bases at its sensors, which takes milliseconds.
"""

import mne
import numpy as np
from mne.io.constants import FIFF

from .._typing import Array

ORIGIN = np.array([0.0, 0.015, 0.045])  # the middle of the brain, in head coordinates
_NEAREST = 0.1  # m from the origin; a smaller helmet is enlarged, with its head
_PLANAR_BASE, _AXIAL_BASE = 0.0168, 0.05  # m between a gradiometer's two coils
_AXIAL = (
    FIFF.FIFFV_COIL_AXIAL_GRAD_5CM,
    FIFF.FIFFV_COIL_CTF_GRAD,
    FIFF.FIFFV_COIL_KIT_GRAD,
    FIFF.FIFFV_COIL_MAGNES_GRAD,
    FIFF.FIFFV_COIL_BABY_GRAD,
    FIFF.FIFFV_COIL_ARTEMIS123_GRAD,
)


def spread_points(count: int) -> Array:
    """Return (count, 3) unit vectors that cover the sphere evenly."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    around = np.sqrt(1 - heights**2) * np.exp(2.39996323j * np.arange(count))
    return np.column_stack([around.real, around.imag, heights])


def scalp_basis(directions: Array) -> Array:
    """Evaluate 300 bumps, each 11 degrees wide, at (n, 3) unit vectors."""
    return np.exp(27.0 * (directions @ spread_points(300).T - 1))


def field_basis(points: Array, normals: Array) -> Array:
    """Evaluate the fields of 340 magnetic poles along the normals at (n, 3) points.

    Where no current flows, any field is that of poles on a shell inside the sensors
    and on one outside. Points are in metres from `ORIGIN`.
    """
    poles = np.vstack([0.072 * spread_points(300), 0.3 * spread_points(40)])
    squares = (points**2).sum(1)[:, None] - 2 * points @ poles.T + (poles**2).sum(1)
    along = (points * normals).sum(1)[:, None] - normals @ poles.T
    return along / squares**1.5 * (poles**2).sum(1)


def is_head_placed(info: mne.Info) -> bool:
    """Say whether the head's place in the helmet is known. An identity says nothing."""
    move = info["dev_head_t"]
    return move is not None and not np.allclose(move["trans"], np.eye(4))


def coil_basis(info: mne.Info, picks: Array) -> Array:
    """Return what MEG sensors measure of `field_basis`, shape (n, 340)."""
    channels = [info["chs"][pick] for pick in picks]
    places = np.array([ch["loc"][:12] for ch in channels]).reshape(-1, 4, 3)
    if is_head_placed(info):
        move = info["dev_head_t"]["trans"]
        places = places @ move[:3, :3].T
        places[:, 0] += move[:3, 3] - ORIGIN
    points, across, _, normals = places.swapaxes(0, 1)
    points = points * max(1, _NEAREST / np.linalg.norm(points, axis=1).min())
    planar = np.array([[ch["unit"] == FIFF.FIFF_UNIT_T_M] for ch in channels])
    axial = np.array([[ch["coil_type"] & 0xFFFF in _AXIAL] for ch in channels])
    half = planar * across * _PLANAR_BASE / 2
    first = field_basis(points + half, normals)
    second = field_basis(points - half + axial * normals * _AXIAL_BASE, normals)
    return np.where(planar, (first - second) / _PLANAR_BASE, first - axial * second)
