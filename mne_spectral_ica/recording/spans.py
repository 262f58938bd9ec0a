"""Continuous stretches of a recording, which no window, lag or filter crosses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import mne
import numpy as np

from .._mne_private import annotated_samples
from .._typing import Array

# How MNE, EEGLAB and BrainVision mark the place where two recordings were joined.
_JOINS = ["edge", "bad boundary", "boundary", "new segment"]

# The kinds of span that a cleaning reports: what two steps repaired, what may have
# been the brain's, and what to leave out.
REPAIRED = {"components": "repaired_components", "bursts": "repaired_bursts"}
SPIKE, BRAIN = "removed_spike", "removed_brain"
UNREPAIRED, FLAT = "BAD_unrepaired", "BAD_flat"
# Damage to the samples. A repaired channel's name follows a slash.
REPAIRED_SAMPLES, REPAIRED_CHANNEL = "repaired_samples", "repaired_channel"
DAMAGED = {
    "flat": FLAT,
    "unplugged": "BAD_unplugged",
    "clipped": "BAD_clipped",
    "dropout": "BAD_dropout",
    "pulse": "BAD_pulse",
    "jump": "BAD_jump",
    "failed": "BAD_channels",
}


@dataclass(frozen=True)
class Span:
    """Samples ``start:stop`` of one Raw, or of one epoch, of a list of instances."""

    start: int
    stop: int
    part: int = 0
    epoch: int | None = None

    def __len__(self) -> int:
        return self.stop - self.start

    def cut(self, start: int, stop: int) -> "Span":
        """Keep what lies within ``start:stop``, which may be nothing."""
        start = max(self.start, int(start))
        return replace(self, start=start, stop=max(start, min(self.stop, int(stop))))

    def split(self, count: int) -> list["Span"]:
        """Split into parts of nearly equal length."""
        cuts = np.linspace(self.start, self.stop, max(count, 1) + 1).round()
        return [self.cut(start, stop) for start, stop in pairwise(cuts)]

    def without(self, holes: Sequence[tuple[int, int]]) -> list["Span"]:
        """Return the parts that no hole covers."""
        parts, start = [], self.start
        for first, last in sorted(holes):
            parts.append(self.cut(start, first))
            start = max(start, last)
        return [part for part in [*parts, self.cut(start, self.stop)] if len(part)]


def partition_raw(
    raw: mne.io.BaseRaw, reject_by_annotation: bool = True
) -> list[tuple[Span, bool]]:
    """Cut a Raw at its joins and around its bad spans; say which parts are good."""
    starts, stops = annotated_samples(raw, ["bad"] if reject_by_annotation else _JOINS)
    joins = annotated_samples(raw, _JOINS)[0]
    cuts = np.unique(np.r_[0, raw.n_times, starts, stops, joins]).astype(int)
    depth = np.searchsorted(np.sort(starts), cuts, "right")
    depth -= np.searchsorted(np.sort(stops), cuts, "right")
    return [
        (Span(int(start), int(stop)), not (reject_by_annotation and covered))
        for (start, stop), covered in zip(pairwise(cuts), depth, strict=False)
    ]


def runs(mask: Array) -> list[tuple[int, int]]:
    """Return the start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def usual_length(spans: Sequence[Span]) -> int:
    """Return the length that the spans of half of all samples reach."""
    lengths = np.sort([0, *map(len, spans)])
    return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])
