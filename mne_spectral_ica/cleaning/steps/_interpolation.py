"""Bad channels as sums of good ones."""

from dataclasses import dataclass

import mne
import numpy as np

from ..._typing import Array
from ...recording.channels import match_channels
from ...recording.interpolation import interpolation_weights
from ...recording.positions import has_position


@dataclass(frozen=True)
class Cap:
    """The sensors, as far as their repair needs them.

    Attributes
    ----------
    info : mne.Info
        The channels that are cleaned or repaired.
    good : list of str
        Those that the fit found sound.
    bridges : list of list of str
        The groups of bridged channels. The first of each is cleaned for them all.
    marked : list of str
        Those that the user marked as bad, and wants interpolated.
    averaged : list of str
        Those that summed to zero, as after an average reference.
    """

    info: mne.Info
    good: list[str]
    bridges: list[list[str]]
    marked: list[str]
    averaged: list[str]


@dataclass(frozen=True)
class Interpolation:
    """Bad channels as sums of good ones.

    Attributes
    ----------
    targets, sources : list of str
    restored : list of str
        Channels that were found bad, and that the user keeps. The model has not seen
        them, so their artifacts are interpolated, as far as they record the head.
    matrix : ndarray, shape (n_targets + n_restored, n_sources)
    averaged : list of str
        The channels that summed to zero, and are made to again. The average had carried
        a share of each bad channel's noise into all of them.
    """

    targets: list[str]
    restored: list[str]
    sources: list[str]
    matrix: Array
    averaged: list[str]

    def apply(self, data: Array, removed: Array, names: list[str]) -> None:
        """Repair cleaned (n_channels, n_times) data with these names in place.

        ``removed`` holds the artifacts that were taken from the first channels.
        """
        given = None if np.isfinite(data.sum()) else data.copy()
        bads, restored = np.split(self.matrix, [len(self.targets)])
        if self.targets:
            good = data[match_channels(names, self.sources)]
            data[match_channels(names, self.targets)] = bads @ good
        if self.restored:
            artifacts = removed[match_channels(names, self.sources)]
            data[match_channels(names, self.restored)] -= restored @ artifacts
        if self.averaged:
            rows = match_channels(names, self.averaged)
            data[rows] -= data[rows].mean(0)
        if given is not None:  # a NaN in a bad span stays where it is
            np.copyto(data, given, where=~np.isfinite(data))


def fit_interpolation(
    cap: Cap, bads: list[str], restored: dict[str, float], is_trusted: bool
) -> Interpolation:
    """Take MNE's interpolation of those channels whose positions allow it.

    ``restored`` gives the share of the head's signals that each of those channels
    records. ``is_trusted`` says whether the EEG's positions agree with the data.
    """
    info, bads = cap.info, list(dict.fromkeys([*bads, *cap.marked]))
    good = [name for name in cap.good if name not in bads]
    bipolar = mne.io.constants.FIFF.FIFFV_COIL_EEG_BIPOLAR
    kinds = {
        ch["ch_name"]: kind
        for ch, kind, is_placed in zip(
            info["chs"], info.get_channel_types(), has_position(info), strict=True
        )
        if is_placed and ch["coil_type"] != bipolar
    }
    has_head = info["dev_head_t"] is not None
    rows: dict[str, Array] = {}
    for types in [("eeg",)] * is_trusted + [("mag", "grad")] * has_head:
        own = [name for name in [*bads, *restored] if kinds.get(name) in types]
        others = [name for name in good if kinds.get(name) in types]
        if own and len(others) >= max(4, 2 * len(own)):
            weights = interpolation_weights(info, own, others)
            if weights is not None:
                full = np.zeros((len(own), len(good)))
                full[:, match_channels(good, others)] = weights
                rows |= zip(own, full, strict=True)
    # Bridged channels still record their mean. Only their differences are lost.
    bridges = [one for one in cap.bridges if set(one) <= set(rows) & set(bads)]
    sources = good + [group[0] for group in bridges]
    rows = {name: np.pad(row, (0, len(bridges))) for name, row in rows.items()}
    for column, group in enumerate(bridges, len(good)):
        shift = np.eye(len(sources))[column] - np.mean([rows[n] for n in group], 0)
        rows |= {name: rows[name] + shift for name in group}
    targets, kept = ([n for n in some if n in rows] for some in (bads, restored))
    matrix = np.array([rows[name] * restored.get(name, 1) for name in targets + kept])
    matrix = matrix.reshape(-1, len(sources))
    spoiled = set(cap.averaged) & {*bads, *restored}
    averaged = cap.averaged if spoiled and spoiled <= set(rows) else []
    return Interpolation(targets, kept, sources, matrix, averaged)
