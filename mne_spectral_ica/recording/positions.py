"""Checks of sensor positions, which maps and dipoles need and fitting does not."""

import mne
import numpy as np

from .._typing import Array
from .channels import name_some


def has_position(info: mne.Info) -> Array:
    """Say which channels have a position."""
    positions = np.array([ch["loc"][:3] for ch in info["chs"]])
    return np.isfinite(positions).all(1) & positions.any(1)


def check_positions(info: mne.Info) -> None:
    """Raise a ValueError that names what is wrong with the sensors' positions."""
    kinds = np.array(info.get_channel_types())
    names = np.array(info["ch_names"])
    positions = np.array([ch["loc"][:3] for ch in info["chs"]])
    sensors = np.isin(kinds, ("eeg", "csd", "mag", "grad"))
    placed = has_position(info)
    if not sensors.any():
        return
    if not (placed & sensors).any():
        raise ValueError(
            "The channels have no positions, which maps and dipoles need. Call "
            "set_montage on the recording before fitting, or on ica.info."
        )
    if (sensors & ~placed).any():
        raise ValueError(
            f"No position is known for {name_some(names[sensors & ~placed])}. Set a "
            "montage that has every channel, or leave these out of the fit."
        )
    radius = np.median(np.linalg.norm(positions[sensors], axis=1))
    if radius > 0.5:  # metres: no head or helmet is as large
        raise ValueError(
            f"The sensors lie {radius:.3g} m from the origin, so their positions are "
            "probably in millimetres or centimetres. Set a montage in metres."
        )
