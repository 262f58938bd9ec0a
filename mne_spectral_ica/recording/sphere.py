"""The sphere that stands for a head without an MRI."""

import mne
import numpy as np
from mne.bem import fit_sphere_to_headshape

from .._logging import warn
from .._typing import Array

_DEFAULT_ORIGIN, _DEFAULT_RADIUS = (0.0, 0.0, 0.04), 0.09


def fit_head_sphere(info: mne.Info) -> tuple[Array, float]:
    """Return the centre and radius, in metres, of a sphere fitted to the scalp.

    The digitized points serve if there are enough, then the EEG electrodes. MEG with
    neither gets MNE's default sphere and a warning.
    """
    for candidate in (info, _electrodes_as_points(info)):
        try:
            radius, origin, _ = fit_sphere_to_headshape(candidate, verbose=False)
        except (RuntimeError, ValueError):  # no points, or too few
            continue
        if not 0.03 < radius < 0.15:
            raise ValueError(
                f"The sphere fitted to the head has a radius of {radius:.3g} m. "
                "Positions must be in metres, not millimetres, and spread over the "
                "scalp. Correct the montage, or pass a sphere from "
                "mne.make_sphere_model."
            )
        return np.asarray(origin, dtype=float), float(radius)
    warn(
        "The recording has no digitized head shape, so the head is taken to be a "
        "sphere of 90 mm about (0, 0, 40) mm. Pass a model of the head to change that."
    )
    return np.array(_DEFAULT_ORIGIN), _DEFAULT_RADIUS


def _electrodes_as_points(info: mne.Info) -> mne.Info:
    """Make an Info whose digitized points are the placed EEG channels of another."""
    channels = [info["chs"][pick] for pick in mne.pick_types(info, eeg=True)]
    sites = {
        ch["ch_name"]: ch["loc"][:3]
        for ch in channels
        if np.linalg.norm(ch["loc"][:3]) > 0
    }
    points = mne.create_info(list(sites), info["sfreq"], "eeg")
    if sites:
        montage = mne.channels.make_dig_montage(sites, coord_frame="head")
        points.set_montage(montage, verbose=False)
    return points
