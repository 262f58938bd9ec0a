"""MNE's interpolation of bad channels, as a matrix."""

from typing import Any

import mne
import numpy as np

from .._mne_private import picked_info, projection_matrix
from .._typing import Array
from .channels import match_channels
from .positions import check_positions

_ORIGIN = (0.0, 0.0, 0.04)  # m; MNE's default, for heads with few digitized points
# A cleaning interpolates both its data and its maps, and for MEG that takes a second.
_LATEST: dict[Any, Array | None] = {}


def interpolation_weights(
    info: mne.Info, bads: list[str], good: list[str]
) -> Array | None:
    """Return the (n_bads, n_good) weights, or None if the geometry is unusable.

    The channels are all EEG, or all MEG.
    """
    some = picked_info(info, match_channels(info["ch_names"], bads + good))
    some["bads"] = bads
    if some["dev_head_t"] is None:  # the helmet's own origin will do
        some["dev_head_t"] = mne.transforms.Transform("meg", "head")
    key = _geometry(some, good)
    if (weights := _LATEST.get(key)) is None:
        weights = _interpolate_identity(some, len(good))
        if len(_LATEST) >= 2:
            _LATEST.clear()
        _LATEST[key] = weights
    return None if weights is None else weights.copy()


def _geometry(info: mne.Info, good: list[str]) -> Any:
    """Gather all that the interpolation depends on."""
    return (
        tuple(good),
        tuple((ch["kind"], ch["coil_type"], ch["loc"].tobytes()) for ch in info["chs"]),
        tuple((p["kind"], p["ident"], p["r"].tobytes()) for p in info["dig"] or ()),
        info["dev_head_t"]["trans"].tobytes(),
        projection_matrix(info, info["projs"], good).tobytes(),
    )


def _interpolate_identity(info: mne.Info, n_good: int) -> Array | None:
    n_bads = info["nchan"] - n_good
    try:
        check_positions(info)
        probe = mne.EvokedArray(
            np.zeros((info["nchan"], n_good)), info, verbose="error"
        )
        # Set afterwards, so that no projector is applied.
        probe.data = np.eye(info["nchan"], n_good, -n_bads)
        origin = "auto" if len(info["dig"] or ()) > 6 else _ORIGIN
        probe.interpolate_bads(mode="fast", origin=origin, verbose="error")
    except (ValueError, RuntimeError):
        return None
    return probe.data[:n_bads] if np.isfinite(probe.data).all() else None
