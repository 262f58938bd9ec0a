"""Whether a topography could be the brain's, and must therefore be spared."""

from dataclasses import dataclass

import mne
import numpy as np

from .._typing import Array
from ..localization.scalp import Scalp

_AGREEMENT = 0.35  # right positions give 0.5 to 0.95, and shuffled ones about 0
_FEWEST_TO_CHECK = 8  # channels; fewer agree or disagree by chance
_USUAL_SHARE = 0.5  # of the directions; the stronger half is taken for the brain's


@dataclass(frozen=True)
class Sensors:
    """The channels of one type, with either their positions or their usual patterns.

    Attributes
    ----------
    picks : ndarray, shape (n,)
        Their places among the cleaned channels.
    scale : float
        Their usual standard deviation.
    scalp : Scalp | None
        For EEG whose positions can be trusted.
    usual : ndarray, shape (n, m)
        Otherwise, the strongest directions of the background.
    """

    picks: Array
    scale: float
    scalp: Scalp | None
    usual: Array


def brain_fit(groups: list[Sensors], maps: Array) -> Array:
    """Return the share of each of (n, p) maps that a source in the brain explains.

    Without positions, that is the share within the background's strongest directions.
    These hold more than dipoles do, so that more is spared.
    """
    explained, total = np.zeros((2, len(maps)))
    for sensors in groups:
        values = maps[:, sensors.picks].astype(float) / sensors.scale
        power = (values**2).sum(1)
        total += power
        if sensors.scalp is None:
            explained += ((values @ sensors.usual) ** 2).sum(1)
        else:
            explained += power * sensors.scalp.dipole_fit(values)
    return explained / np.where(total > 0, total, 1)


def describe_sensors(
    info: mne.Info, covariance: Array
) -> tuple[list[Sensors], list[str], list[str]]:
    """Describe each type from the background's (p, p) covariance.

    Also return notes, and warnings of positions that cannot be right.
    """
    kinds, groups, notes, warnings = np.array(info.get_channel_types()), [], [], []
    caution = "so bursts and muscle are removed more cautiously"
    for kind in dict.fromkeys(kinds):
        picks = np.flatnonzero(kinds == kind)
        own, scalp = covariance[np.ix_(picks, picks)], None
        if kind == "eeg":
            scalp = Scalp.of(info, picks)
            if scalp.placed.mean() < 0.75:
                notes.append(f"The EEG's positions are unknown, {caution}.")
                scalp = None
            elif (agreement := _agreement(scalp, own)) < _AGREEMENT:
                warnings.append(
                    "The EEG's positions disagree with how its channels correlate "
                    f"(r = {agreement:.2f}), {caution}, and no channel is interpolated."
                    " Check the montage, and the names and order of the channels."
                )
                scalp = None
        values, vectors = np.linalg.eigh(own)
        rank = int((values > 1e-6 * values[-1]).sum())
        usual = vectors[:, -max(int(np.ceil(_USUAL_SHARE * rank)), 1) :]
        groups.append(
            Sensors(picks, float(np.sqrt(values.mean())) or 1.0, scalp, usual)
        )
    return groups, notes, warnings


def _agreement(scalp: Scalp, covariance: Array) -> float:
    """Correlate the channels' correlations with those that their positions predict."""
    count = scalp.placed.sum()
    if count < _FEWEST_TO_CHECK:
        return 1.0
    centre, pairs = np.eye(count) - 1 / count, np.triu_indices(count, 1)
    measured = centre @ covariance[np.ix_(scalp.placed, scalp.placed)] @ centre
    both = [
        (matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))))[pairs]
        for matrix in (measured, scalp.expected_covariance())
    ]
    return float(np.corrcoef(both)[0, 1])
