"""Lead fields at arbitrary points, from MNE's forward model."""

import mne
import numpy as np
from mne.bem import ConductorModel
from mne.transforms import Transform

from .._typing import Array


def make_forward(
    info: mne.Info,
    points: Array,
    bem: ConductorModel,
    trans: Transform | None = None,
) -> mne.Forward:
    """Solve the forward problem at points given in the coordinates of ``bem``."""
    normals = np.broadcast_to([0.0, 0.0, 1.0], points.shape)
    space = mne.setup_volume_source_space(
        pos={"rr": points, "nn": normals}, verbose=False
    )
    # A sphere's radius does not enter the MEG field, so it may cut the helmet.
    on_inside = "ignore" if bem["is_sphere"] else "raise"
    return mne.make_forward_solution(
        info, trans, space, bem, on_inside=on_inside, verbose=False
    )


def lead_field(
    info: mne.Info,
    points: Array,
    bem: ConductorModel,
    trans: Transform | None = None,
) -> Array:
    """Compute the field of unit dipoles along the head's three axes.

    ``points`` (n_points, 3) are in metres, in the coordinates of ``bem``. The result,
    (n_points, n_channels, 3), covers the MEG and EEG channels in the order of ``info``
    and is zero for a point outside the inner skull.
    """
    forward = make_forward(info, points, bem, trans)
    row_of = {name: row for row, name in enumerate(forward["sol"]["row_names"])}
    rows = [row_of[name] for name in info["ch_names"] if name in row_of]
    inside = forward["sol"]["data"][rows].reshape(len(rows), -1, 3)
    gains = np.zeros((len(points), len(rows), 3))
    gains[forward["src"][0]["vertno"]] = inside.transpose(1, 0, 2)
    return gains
