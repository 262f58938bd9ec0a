"""What a table or a report says of each component."""

from copy import copy
from typing import Any

import mne
import numpy as np

from .._typing import Array
from ..artifacts import Artifacts
from ..estimators import SpectralICA
from ..localization.dipoles import fit_dipoles
from ..recording import Recording, check_positions
from ..recording.positions import has_position


def fit_placed_dipoles(ica: SpectralICA, info: mne.Info) -> mne.Dipole:
    """Fit dipoles to the channels that have a position."""
    placed, view = has_position(ica.info), copy(ica)
    if not placed.any():
        check_positions(ica.info)
    view.info = ica.info.copy()
    view.info["bads"] = np.array(ica.ch_names)[~placed].tolist()
    return fit_dipoles(view, info=info)


def explained_variance(ica: SpectralICA, insts: list[Any]) -> Array:
    """Return each component's share of the variance, averaged over channel types."""
    recording = Recording(insts, info=ica.info)
    variances = np.diag(recording.physical_covariance)
    kinds = np.array(ica.info.get_channel_types())
    shares = [
        (ica.patterns_[kinds == kind] ** 2).sum(0) / variances[kinds == kind].sum()
        for kind in np.unique(kinds)
    ]
    return np.mean(shares, axis=0)


def component_rows(
    ica: SpectralICA, artifacts: Artifacts, shares: Array, dipoles: mne.Dipole | None
) -> list[dict[str, Any]]:
    """Describe each component in plain values; None where there is no dipole."""
    rows = []
    for index, reason in enumerate(artifacts.reasons):
        excluded = index in ica.exclude
        if excluded != (index in artifacts.exclude):
            reason = f"{'Removed' if excluded else 'Kept'} as asked. {reason}"
        place: list[Any] = [None] * 4
        if dipoles is not None:
            values = np.r_[1e3 * dipoles.pos[index], 100 - dipoles.gof[index]]
            place = (values.round(1) + 0.0).tolist()
        rows.append(
            {
                "component": index,
                "label": artifacts.labels[index],
                "excluded": excluded,
                "score": round(float(artifacts.scores[index]), 3),
                "explained_variance_percent": round(100 * float(shares[index]), 3),
                "dipole_x_mm": place[0],
                "dipole_y_mm": place[1],
                "dipole_z_mm": place[2],
                "residual_variance_percent": place[3],
                "reason": reason,
            }
        )
    return rows
