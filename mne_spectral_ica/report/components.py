"""What a table or a report says of each component."""

from collections.abc import Collection, Sequence
from copy import copy
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .._typing import Array
from ..artifacts import Artifacts
from ..estimators.patterns import get_patterns
from ..localization import get_mri_positions
from ..localization.dipoles import fit_dipoles, recover_covariance
from ..localization.head_model import Bem, Trans
from ..localization.noise import NoiseCov
from ..recording import check_positions
from ..recording.positions import has_position


def fit_placed_dipoles(
    ica: ICA,
    info: mne.Info,
    bem: Bem = None,
    trans: Trans = None,
    noise_cov: NoiseCov = None,
) -> mne.Dipole:
    """Fit dipoles to the channels that have a position."""
    placed, view = has_position(ica.info), copy(ica)
    if not placed.any():
        check_positions(ica.info)
    view.info = ica.info.copy()
    view.info["bads"] = np.array(ica.ch_names)[~placed].tolist()
    return fit_dipoles(view, bem, trans, noise_cov, info=info)


def explained_variance(ica: ICA) -> Array:
    """Return each component's share of the fitted variance, averaged over types.

    It comes from the ICA alone, so no recording is read. The shares sum to at most 1.
    """
    squares, covariance = get_patterns(ica) ** 2, recover_covariance(ica)
    variances = squares.sum(1) if covariance is None else np.diag(covariance)
    kinds = np.array(ica.get_channel_types())
    shares = [
        squares[kinds == kind].sum(0) / (variances[kinds == kind].sum() or np.inf)
        for kind in np.unique(kinds)
    ]
    return np.mean(shares, axis=0)


def name_components(indices: Collection[int], labels: Sequence[str]) -> str:
    """Group numbers by label, such as ``#0, #7 (blink); #3 (muscle)``."""
    groups: dict[str, list[str]] = {}
    for index in sorted(indices):
        groups.setdefault(labels[index].replace("_", " "), []).append(f"#{index}")
    return "; ".join(f"{', '.join(some)} ({label})" for label, some in groups.items())


def show_share(percent: float) -> str:
    """Round a share of the variance for reading."""
    return f"{percent:.1f}%" if percent >= 0.1 else "< 0.1%"


def describe_odds(artifacts: Artifacts, index: int) -> str:
    """Name a component's likely kinds, if its labeller gives probabilities."""
    odds = {kind: p[index] for kind, p in (artifacts.probabilities or {}).items()}
    likely = [
        f"{kind.replace('_', ' ')} {odds[kind]:.0%}"
        for kind in sorted(odds, key=odds.__getitem__, reverse=True)
        if odds[kind] >= 0.005
    ]
    return f"Probabilities: {', '.join(likely[:4])}." if likely else ""


def component_rows(
    ica: ICA,
    artifacts: Artifacts,
    shares: Array,
    dipoles: mne.Dipole | None,
    trans: Trans = None,
) -> list[dict[str, Any]]:
    """Describe each component in plain values; None where there is no dipole.

    With ``trans``, the dipoles are given in MRI coordinates too.
    """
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
    if dipoles is not None and trans is not None:
        positions = get_mri_positions(dipoles, trans).round(1) + 0.0
        for row, position in zip(rows, positions.tolist(), strict=True):
            row |= {f"mri_{a}_mm": x for a, x in zip("xyz", position, strict=True)}
    return rows
