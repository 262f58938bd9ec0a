"""Bounded reading of the good samples of one or more Raw or Epochs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import mne
import numpy as np

from .._logging import warn
from .._mne_private import sample_range
from .._typing import Array
from .channels import check_compatible, check_finite, match_channels
from .limits import CHUNK_VALUES
from .spans import Span, partition_raw, runs

Data: TypeAlias = (
    mne.io.BaseRaw | mne.BaseEpochs | Sequence[mne.io.BaseRaw | mne.BaseEpochs]
)
Picks = str | slice | Sequence[str] | Sequence[int] | Array | None


def as_list(inst: Any) -> list[Any]:
    """Return a Raw or Epochs, or several of one kind, as a list."""
    insts = list(inst) if isinstance(inst, list | tuple) else [inst]
    for kind in (mne.io.BaseRaw, mne.BaseEpochs):
        if insts and all(isinstance(one, kind) for one in insts):
            return insts
    got = ", ".join(sorted({type(one).__name__ for one in insts})) or "an empty list"
    raise TypeError(
        f"inst must be an instance of Raw or Epochs, or a list of one kind, got {got}."
    )


class Reader:
    """The channels of ``info``, in physical units, from several instances."""

    def __init__(self, insts: Sequence[Any], info: mne.Info) -> None:
        self.info, self.sfreq = info, float(insts[0].info["sfreq"])
        self.is_raw = isinstance(insts[0], mne.io.BaseRaw)
        self.insts, self.picks = [], []
        self.chunk = max(CHUNK_VALUES // info["nchan"], 256)
        for inst in insts:
            if not np.isclose(inst.info["sfreq"], self.sfreq):
                raise ValueError(
                    f"The recordings have different sampling rates, {self.sfreq:g} and "
                    f"{inst.info['sfreq']:g} Hz. Resample them to one rate."
                )
            self.picks.append(match_channels(inst.ch_names, info["ch_names"]))
            check_compatible(info, inst.info, "The data")
            lazy = not (self.is_raw or inst.preload)
            self.insts.append(inst.copy().drop_bad() if lazy else inst)

    def read(self, span: Span) -> Array:
        """Return a new (channel, time) array."""
        inst, picks = self.insts[span.part], self.picks[span.part]
        if span.epoch is None:
            return inst[picks, span.start : span.stop][0]
        if inst.preload:
            epoch = inst.get_data(copy=False)[span.epoch]
        else:
            epoch = inst.get_data(item=[span.epoch], verbose="error")[0]
        return epoch[picks, span.start : span.stop].astype(float, copy=False)

    def read_finite(self, span: Span) -> Array:
        """Read, and refuse NaN and Inf."""
        data = self.read(span)
        times, where = np.arange(span.start, span.stop) / self.sfreq, ""
        if span.epoch is not None:
            times += self.insts[span.part].tmin
            where = f" of epoch {span.epoch}"
        check_finite(data, self.info["ch_names"], times, where)
        return data

    def chunks(self, span: Span, at_least: int = 0) -> list[Span]:
        """Split a span into pieces that are small enough to read at once."""
        return span.split(-(-len(span) // max(self.chunk, at_least)))

    def good_spans(
        self, start: Any, stop: Any, reject_by_annotation: bool
    ) -> Iterator[Span]:
        """Yield each epoch, or each stretch of a Raw between joins and bad spans."""
        for part, inst in enumerate(self.insts):
            if self.is_raw:
                first, last = sample_range(inst, start, stop)
                for span, good in partition_raw(inst, reject_by_annotation):
                    span = replace(span.cut(first, last), part=part)
                    if good and len(span):
                        yield span
            else:
                for epoch in np.argsort(inst.events[:, 0], kind="stable"):
                    yield Span(0, len(inst.times), part, int(epoch))

    def rejected(
        self, span: Span, reject: Any, flat: Any, tstep: float
    ) -> list[tuple[int, int]]:
        """Find the pieces of ``tstep`` seconds whose peak-to-peak range is bad."""
        kinds = np.array(self.info.get_channel_types())
        highest = np.array([(reject or {}).get(kind, np.inf) for kind in kinds])
        lowest = np.array([(flat or {}).get(kind, -np.inf) for kind in kinds])
        ignored = np.isin(self.info["ch_names"], self.info["bads"])
        step, holes = max(int(np.ceil(tstep * self.sfreq)), 2), []
        for start in range(span.start, span.stop, step):
            piece = span.cut(start, start + step)
            swing = np.ptp(self.read_finite(piece), axis=1)
            if (((swing > highest) | (swing < lowest)) & ~ignored).any():
                holes.append((piece.start, piece.stop))
        return holes

    def check_thresholds(self, reject: Any, flat: Any, tstep: float) -> None:
        """Check ``reject``, ``flat`` and ``tstep``."""
        if not tstep > 0:
            raise ValueError(f"tstep must be a positive time in seconds, got {tstep}.")
        for name, limits in (("reject", reject), ("flat", flat)):
            if limits is not None and not isinstance(limits, dict):
                raise TypeError(f"{name} must be a dict such as dict(eeg=100e-6).")
            unused = set(limits or ()) - set(self.info.get_channel_types())
            if unused and unused == set(limits or ()):
                warn(
                    f"{name} has no effect: no fitted channel is of type "
                    f"{', '.join(sorted(unused))}."
                )


def frozen_stretches(data: Array, shortest: int) -> list[tuple[int, int]]:
    """Find where every channel holds its value: padding, or a lost connection."""
    still = np.flatnonzero(data[0, 1:] == data[0, :-1])
    if len(still) < shortest:
        return []
    mask = np.zeros(data.shape[1], bool)
    mask[still] = (data[:, still] == data[:, still + 1]).all(0)
    return [(start, stop + 1) for start, stop in runs(mask) if stop - start >= shortest]
