"""A conductor model, and the region in it where dipoles may lie."""

from dataclasses import dataclass
from os import PathLike
from typing import TypeAlias

import mne
import numpy as np
from mne.bem import ConductorModel
from mne.io.constants import FIFF
from mne.transforms import Transform, apply_trans
from scipy.spatial import KDTree

from .._typing import Array
from ..recording.sphere import fit_head_sphere
from ..solvers.dipole_search import Region
from .lead_field import make_forward

Bem: TypeAlias = ConductorModel | str | PathLike | None
Trans: TypeAlias = Transform | str | PathLike | None

# Metres kept clear below the inner skull, as in mne.fit_dipole.
_MARGIN = 0.005


@dataclass(frozen=True)
class HeadModel:
    """A conductor, with a search region in its coordinates and their way to the head's.

    A sphere is in head coordinates and has no transform; a BEM is in MRI coordinates.
    """

    bem: ConductorModel
    to_head: Transform | None
    region: Region

    @property
    def rightward(self) -> Array:
        """The head's x axis, in the conductor's coordinates."""
        to_head = np.eye(4) if self.to_head is None else self.to_head["trans"]
        return to_head[0, :3] / np.linalg.norm(to_head[0, :3])

    def in_head(self, points: Array) -> Array:
        """Convert points (n, 3) from the conductor's coordinates to the head's."""
        return points if self.to_head is None else apply_trans(self.to_head, points)


def make_head_model(info: mne.Info, bem: Bem, trans: Trans) -> HeadModel:
    """Read or fit the conductor for the channels in ``info``."""
    if bem is None and trans is not None:
        raise ValueError(
            "trans places a BEM and has no effect on the automatic sphere; "
            "pass bem too, or leave trans out."
        )
    model = _get_conductor(info, bem)
    if model["is_sphere"]:
        return HeadModel(model, None, _sphere_region(info, model))
    if trans is None:
        raise ValueError(
            "A BEM is in MRI coordinates: pass trans, the head-to-MRI transform."
        )
    region = _skull_region(model)
    # MNE reads every form of trans, in either direction, and checks it.
    forward = make_forward(info, region.center[np.newaxis], model, trans)
    return HeadModel(model, forward["mri_head_t"], region)


def _get_conductor(info: mne.Info, bem: Bem) -> ConductorModel:
    if bem is None:
        return mne.make_sphere_model(*fit_head_sphere(info), verbose=False)
    if isinstance(bem, str | PathLike):
        return mne.read_bem_solution(bem, verbose=False)
    if isinstance(bem, ConductorModel) and (bem["is_sphere"] or "solution" in bem):
        return bem
    raise TypeError(
        "bem must be None, a path, or a model from mne.make_sphere_model or "
        f"mne.make_bem_solution, got {type(bem).__name__}."
    )


def _sphere_region(info: mne.Info, sphere: ConductorModel) -> Region:
    """Keep dipoles inside the innermost shell, and inside the helmet."""
    center = np.asarray(sphere["r0"], dtype=float)
    limits = [layer["rad"] for layer in sphere["layers"]]
    if "eeg" in info.get_channel_types() and not limits:
        raise ValueError(
            "EEG needs a sphere with shells: give mne.make_sphere_model a head_radius."
        )
    if (meg := mne.pick_types(info, meg=True, ref_meg=False)).size:
        sensors = [info["chs"][pick]["loc"][:3] for pick in meg]
        offsets = apply_trans(info["dev_head_t"], sensors) - center
        limits.append(np.linalg.norm(offsets, axis=1).min())
    radius = float(min(limits)) - _MARGIN
    if not 0.01 < radius < 0.2:
        raise ValueError(
            f"The sphere leaves dipoles a radius of {radius:.3g} m. Give its origin "
            "and radius in metres, in head coordinates, and check info['dev_head_t']."
        )

    def boundary(points: Array) -> tuple[Array, Array]:
        distances = np.linalg.norm(points - center, axis=1)
        return radius - distances, (points - center) / distances[:, np.newaxis]

    return Region(center, radius, boundary)


def _skull_region(bem: ConductorModel) -> Region:
    """Keep dipoles below the tangent plane of the inner skull's nearest vertex."""
    (skull,) = (s for s in bem["surfs"] if s["id"] == FIFF.FIFFV_BEM_SURF_ID_BRAIN)
    vertices, normals = skull["rr"], skull["nn"]
    tree = KDTree(vertices)

    def boundary(points: Array) -> tuple[Array, Array]:
        nearest = tree.query(points)[1]
        depths = ((vertices[nearest] - points) * normals[nearest]).sum(axis=1)
        return depths - _MARGIN, normals[nearest]

    center = vertices.mean(axis=0)
    return Region(center, np.linalg.norm(vertices - center, axis=1).max(), boundary)
