"""The trigger channels of a file, read once for all who look for events in them.

Most formats store all channels of a sample together, so to read one is to read all.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import mne
import numpy as np

from .._mne_private import ComputedRaw, picked_info
from .._typing import Array
from .limits import CHUNK_VALUES

# By a recording's id: the recording, which keeps that id taken, and its triggers.
_KNOWN: ContextVar[dict[int, tuple[mne.io.BaseRaw, mne.io.BaseRaw]] | None] = (
    ContextVar("triggers", default=None)
)


@contextmanager
def remembering_triggers() -> Iterator[None]:
    """Let `with_triggers` read each recording once. None may be changed meanwhile."""
    token = _KNOWN.set({})
    try:
        yield
    finally:
        _KNOWN.reset(token)


def with_triggers(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Return a Raw that holds this one's trigger channels, and perhaps no others."""
    known = _KNOWN.get()
    if known is None or raw.preload or "stim" not in raw:
        return raw
    if id(raw) not in known:
        known[id(raw)] = raw, _read_triggers(raw)
    return known[id(raw)][1]


def _read_triggers(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Keep only the samples at which a code changes, so that length costs no memory."""
    picks = mne.pick_types(raw.info, stim=True, exclude=())
    step, starts, values = max(CHUNK_VALUES // len(picks), 1), [], []
    for start in range(0, raw.n_times, step):
        codes = raw.get_data(picks, start, min(start + step, raw.n_times))
        changes = np.flatnonzero(np.r_[True, (codes[:, 1:] != codes[:, :-1]).any(0)])
        starts.append(start + changes)
        values.append(codes[:, changes])
    onsets, held = np.concatenate(starts), np.hstack(values)

    def read(start: int, stop: int) -> Array:
        return held[:, np.searchsorted(onsets, np.arange(start, stop), "right") - 1]

    info = picked_info(raw.info, picks)
    for channel in info["chs"]:  # the codes are not to be rounded again
        channel.update(cal=1.0, range=1.0)
    empty = np.broadcast_to(0.0, (len(picks), raw.n_times))
    like = mne.io.RawArray(empty, info, raw.first_samp, verbose="error")
    return ComputedRaw(like, read)
