"""Cutting a phantom recording into one block of bursts per dipole."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from mne.bem import ConductorModel

from .._typing import Array

_BAND = (1.0, 70.0)


@dataclass(frozen=True)
class Block:
    """One dipole's stretch: all MEG, the channels to fit, burst onsets, the centre."""

    meg: mne.io.BaseRaw
    picked: mne.io.BaseRaw
    onsets: Array
    origin: Array

    def epochs(self, raw: mne.io.BaseRaw, *, before: bool = False) -> mne.Epochs:
        """Cut out half a period, of at most 0.5 s, from each onset or up to it."""
        # Switching between dipoles can spoil the first and the last burst.
        onsets = self.onsets[1:-1] if len(self.onsets) > 10 else self.onsets
        events = np.zeros((len(onsets), 3), dtype=int)
        events[:, 0], events[:, 2] = onsets + raw.first_samp, 1
        length = min(np.median(np.diff(onsets)) / raw.info["sfreq"] / 2, 0.5)
        tmin, tmax = (-length, 0) if before else (0, length)
        return mne.Epochs(raw, events, None, tmin, tmax, baseline=None, proj=False)

    def pause_covariance(self) -> mne.Covariance | None:
        """Estimate the noise before the bursts, or return None if there are too few."""
        if len(self.onsets) < 3:
            return None
        data = self.epochs(self.picked, before=True).get_data()
        if len(data) < 2:
            return None
        # Bursts repeat exactly, so this removes any that reach into the pauses.
        noise = np.hstack(data - data.mean(axis=0))
        types = np.array(self.picked.get_channel_types())
        matrix = np.zeros((len(types), len(types)))
        for kind in set(types):
            rows = np.flatnonzero(types == kind)
            powers, maps = np.linalg.eigh(np.atleast_2d(np.cov(noise[rows])))
            # A short recording underestimates the quietest directions.
            floor = np.median(powers[powers >= 1e-12 * powers[-1]])
            matrix[np.ix_(rows, rows)] = maps * np.maximum(powers, floor) @ maps.T
        return mne.Covariance(matrix, self.picked.ch_names, [], [], noise.shape[1])


def read_events(raw: mne.io.BaseRaw, stim_channel: str | None) -> Array:
    """Return each event's sample, counted from the first, and its code."""
    if stim_channel is None:
        if "stim" not in raw:
            return np.empty((0, 2), dtype=int)
        stim_channel = "STI201" if "STI201" in raw.ch_names else None
    events = mne.find_events(raw, stim_channel, shortest_event=1, verbose=False)
    return events[:, [0, 2]] - [raw.first_samp, 0]


def find_spans(
    events: Array, n_positions: int, dipoles: int | Sequence[int] | None, n_times: int
) -> dict[int, tuple[int, int, Array]]:
    """Map each dipole's number to its first sample, its end, and its bursts' onsets."""
    samples, codes = events.T
    if n_positions == 1 and np.unique(codes[codes <= 32]).size <= 1:
        spans = {1: (0, n_times, samples[codes == min(codes, default=0)])}
    else:
        spans = {}
        for number in np.intersect1d(codes, np.arange(n_positions) + 1):
            # Codes above the phantom's own do not interrupt a series.
            own = events[codes <= max(n_positions, 32)]
            series = np.split(own, np.flatnonzero(np.diff(own[:, 1])) + 1)
            onsets = max((s[:, 0] for s in series if s[0, 1] == number), key=len)
            if len(onsets) < 2:
                raise ValueError(
                    f"Dipole {number} never has two events in a row; each dipole must "
                    "be driven in a block of bursts."
                )
            stop = onsets[-1] + int(np.median(np.diff(onsets)))
            stop = min(stop, n_times, *own[own[:, 0] > onsets[-1], 0][:1])
            spans[int(number)] = (int(onsets[0]), int(stop), onsets)
    wanted = list(spans) if dipoles is None else np.atleast_1d(dipoles).tolist()
    if not wanted or not set(wanted) <= set(spans):
        raise ValueError(
            f"No events for dipoles {[k for k in wanted if k not in spans] or 'at all'}"
            f": event k must mark row k - 1 of the {n_positions} positions, and the "
            f"codes found are {np.unique(codes).tolist()}. Check stim_channel."
        )
    return {int(number): spans[number] for number in wanted}


def load_block(
    raw: mne.io.BaseRaw,
    start: int,
    stop: int,
    onsets: Array,
    picks: str | Sequence[str],
    sphere: ConductorModel,
) -> Block:
    """Read and filter one dipole's stretch of the recording."""
    meg = raw.copy().crop(raw.times[start], raw.times[stop - 1])
    meg.pick(mne.pick_types(raw.info, meg=True, ref_meg=True, exclude=())).load_data()
    meg.del_proj([k for k, proj in enumerate(meg.info["projs"]) if not proj["active"]])
    low, high = _BAND
    meg.filter(low, high if high < 0.4 * raw.info["sfreq"] else None)
    picked = meg.copy().pick(picks)
    picked.pick(mne.pick_types(picked.info, meg=True, ref_meg=False), verbose="error")
    return Block(meg, picked, onsets - start, sphere["r0"])
