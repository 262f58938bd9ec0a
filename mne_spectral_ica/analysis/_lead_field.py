"""Lead fields at arbitrary points, from MNE's forward model."""

import mne
import numpy as np

from .._typing import Array


def lead_field(
    info: mne.Info,
    points: Array,
    bem: mne.bem.ConductorModel,
    trans: mne.transforms.Transform | None = None,
) -> Array:
    """Compute the field of unit dipoles along the head's three axes.

    ``points`` (n_points, 3) are in metres, in the coordinates of ``bem``. The result,
    (n_points, n_channels, 3), is zero for a point outside the inner skull.
    """
    normals = np.broadcast_to([0.0, 0.0, 1.0], points.shape)
    space = mne.setup_volume_source_space(
        pos={"rr": points, "nn": normals}, verbose=False
    )
    forward = mne.make_forward_solution(info, trans, space, bem, verbose=False)
    rows = [forward["sol"]["row_names"].index(name) for name in info["ch_names"]]
    inside = forward["sol"]["data"][rows].reshape(len(rows), -1, 3)
    gains = np.zeros((len(points), len(rows), 3))
    gains[forward["src"][0]["vertno"]] = inside.transpose(1, 0, 2)
    return gains
