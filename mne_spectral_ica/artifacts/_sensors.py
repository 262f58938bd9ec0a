"""The components' maps over the sensors of each type."""

from dataclasses import dataclass

import mne
import numpy as np

from .._typing import Array
from ..localization.scalp import Scalp


@dataclass(frozen=True)
class Sensors:
    """The fitted channels of one type.

    Attributes
    ----------
    kind : str
        The channel type.
    picks : ndarray, shape (n,)
        Their places among the fitted channels.
    names : list of str
        Their names.
    maps : ndarray, shape (n, q)
        The patterns. EEG has its median taken off, so the reference does not matter.
    scalp : Scalp
        Where they lie.
    """

    kind: str
    picks: Array
    names: list[str]
    maps: Array
    scalp: Scalp

    def peak(self, index: int) -> int:
        """Return the sensor at which a component is largest."""
        return int(np.abs(self.maps[:, index]).argmax())

    def energy(self, index: int) -> Array:
        """Return each sensor's share of a component's squared map."""
        squares = self.maps[:, index] ** 2
        return squares / (squares.sum() or 1.0)


def split_sensors(info: mne.Info, patterns: Array) -> list[Sensors]:
    """Group the fitted channels by type, leaving out auxiliary ones if possible."""
    kinds, groups = np.array(info.get_channel_types()), []
    present = list(dict.fromkeys(kinds.tolist()))
    on_head = [kind for kind in present if kind in ("eeg", "csd", "mag", "grad")]
    for kind in on_head or present:
        picks = np.flatnonzero(kinds == kind)
        names, maps = [info["ch_names"][pick] for pick in picks], patterns[picks]
        if kind == "eeg" and len(picks) > 2:
            maps = maps - np.median(maps, axis=0)
        groups.append(Sensors(kind, picks, names, maps, Scalp.of(info, picks)))
    return groups
