"""What is known of the components, and the form in which each kind makes its case."""

from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np
from scipy.special import logsumexp

from .._typing import Array
from ..brain import Head
from ._courses import course_odds
from ._features import Features
from .events import ratio

SURE = 8.0  # log odds; no model is trusted to give more
# Few components are any one artifact, and the brain gets the benefit of the doubt.
PRIOR = -2.0


@dataclass(frozen=True)
class Case:
    """One kind's log odds against the brain, and its reasons, for each component.

    ``worth`` is the log odds that a component of this kind is large enough to matter.
    """

    log_odds: Array
    reasons: list[str]
    worth: Array | float = np.inf


@dataclass(frozen=True)
class Evidence:
    """The components' (p, q) maps at the sensors of ``info``, and their features."""

    info: mne.Info
    head: Head
    patterns: Array
    features: Features

    @cached_property
    def _map_logs(self) -> dict[str, Array]:
        return self.head.log_likelihoods(self.patterns.T)

    def by_map(self, *kinds: str) -> Array:
        """Return the maps' log likelihood ratios of some kinds against the brain."""
        logs = self._map_logs
        least = np.max(list(logs.values()), 0) - SURE
        own = logsumexp([logs[kind] for kind in kinds], 0) - np.log(len(kinds))
        return np.maximum(own, least - SURE) - np.maximum(logs["brain"], least)

    @cached_property
    def by_course(self) -> dict[str, Array]:
        """The same for each kind, by the waveforms and spectra."""
        return course_odds(self.features.traits)

    @cached_property
    def peaks(self) -> tuple[Array, Array]:
        """Each map's largest channel, beside the others of its type, and its value."""
        kinds, maps = np.array(self.info.get_channel_types()), self.patterns.copy()
        if (eeg := kinds == "eeg").sum() > 2:
            maps[eeg] -= np.median(maps[eeg], axis=0)  # so the reference does not count
        sizes = np.sqrt(self.typical(self.features.channel_spectra.sum(1))) + 1e-300
        rows = np.abs(maps / sizes[:, None]).argmax(0)
        return rows, maps[rows, np.arange(len(rows))]

    @property
    def peak_names(self) -> list[str]:
        """Name the channels of `peaks`."""
        return [self.info["ch_names"][row] for row in self.peaks[0]]

    @cached_property
    def sizes(self) -> Array:
        """Each one's power at its peak over a typical sensor's: in all, and fast."""
        features, (rows, values) = self.features, self.peaks
        return np.array(
            [
                ratio(
                    values**2 * (features.spectra @ band),
                    self.typical(features.channel_spectra @ band)[rows],
                )
                for band in (features.freqs >= 0, features.fast)
            ]
        )

    @property
    def loud_sizes(self) -> Array:
        """The same in the loudest tenth of the time. A sound sensor's noise has 2."""
        return 10 * self.features.loudest * self.sizes

    def typical(self, values: Array) -> Array:
        """Replace each of (p,) values by the median of its channel's type."""
        kinds, medians = np.array(self.info.get_channel_types()), np.zeros(len(values))
        for kind in set(kinds):
            medians[kinds == kind] = np.median(values[kinds == kind])
        return medians


def beyond(values: Array | float, limit: float) -> Array:
    """Turn measurements into log odds: 0 at a limit, and `SURE` at twice that."""
    return SURE * np.log2(np.clip(np.divide(values, limit), 1e-3, 1e3))
