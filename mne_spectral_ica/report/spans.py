"""Where an assessment's spans lie, and how traces are levelled around damaged ones."""

from collections.abc import Collection
from typing import Any

import mne
import numpy as np

from .._mne_private import epoch_starts
from .._typing import Array
from ..recording.spans import DAMAGED, Span


def span_places(inst: Any, spans: mne.Annotations, name: str) -> Array:
    """Return the (n, 2) starts and ends of some spans, in seconds or in epochs."""
    chosen = np.array([one == name for one in spans.description], bool)
    edges = np.column_stack([spans.onset, spans.onset + spans.duration])[chosen]
    if isinstance(inst, mne.io.BaseRaw):
        return edges - (0.0 if spans.orig_time is None else inst.first_time)
    # Their times are those of the Raw, so a span lies in every epoch that overlaps it.
    starts, size, places = epoch_starts(inst), len(inst.times), []
    for edge in edges:
        inside = np.clip(
            np.round((edge - starts[:, None]) * inst.info["sfreq"]), 0, size
        )
        epochs = np.flatnonzero(inside[:, 1] > inside[:, 0])
        places.append(epochs[:, None] + inside[epochs] / size)
    return np.vstack([np.zeros((0, 2)), *places])


def damaged_samples(
    inst: Any, spans: mne.Annotations | None, kinds: Collection[str] = DAMAGED.values()
) -> Array:
    """Return the (n, 2) starts and stops of some spans, with epochs laid end to end."""
    unit = inst.info["sfreq"] if isinstance(inst, mne.io.BaseRaw) else len(inst.times)
    found = [] if spans is None else [span_places(inst, spans, kind) for kind in kinds]
    return np.round(unit * np.vstack([np.zeros((0, 2)), *found])).astype(int)


def levelled(data: Array, holes: Array) -> Array:
    """Subtract the rows' offsets and slopes, on each side of some (n, 2) holes.

    One line through a jump would tilt the sound data beside it. A hole keeps the level
    that comes before it, so that its damage shows.
    """
    length = data.shape[1]
    holes = holes[(holes[:, 0] < length) & (holes[:, 1] > 0)]
    parts = [part for part in Span(0, length).without(holes.tolist()) if len(part) > 1]
    if not (len(holes) and parts):
        return detrended(data)
    trend = np.empty(data.shape)
    for part in parts:
        own = data[:, part.start : part.stop]
        trend[:, part.start : part.stop] = own - detrended(own)
        trend[:, part.stop :] = trend[:, [part.stop - 1]]
    trend[:, : parts[0].start] = trend[:, [parts[0].start]]
    return data - trend


def detrended(data: Array) -> Array:
    """Subtract the offset and the slope along the last axis."""
    line = np.array([np.ones(data.shape[-1]), np.linspace(-1, 1, data.shape[-1])])
    line /= np.linalg.norm(line, axis=1, keepdims=True)
    return data - (data @ line.T) @ line
