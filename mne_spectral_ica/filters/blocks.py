"""Sources of Raw, Epochs and Evoked, and their subtraction, in bounded blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy.fft import next_fast_len

from .._mne_private import loaded_data, sample_range
from .._typing import Array
from ..recording.channels import check_finite, match_channels
from ..recording.limits import CHUNK_VALUES
from ..recording.spans import Span, partition_raw
from .band_filter import BandFilter

DRIFT_BELOW = 0.1  # Hz; the usual high-pass for evoked responses
_DRIFT = BandFilter(np.array([DRIFT_BELOW]), np.array([[[1.0]], [[0.0]]]))


@dataclass(frozen=True)
class SourceModel:
    """How to estimate some sources from the fitted channels.

    ``estimate`` takes centred data of shape (..., p, n_times) and the sampling rate;
    it looks at most ``context`` samples to each side.
    """

    ch_names: list[str]
    mean: Array
    n_sources: int
    estimate: Callable[[Array, float], Array]
    context: int


def estimate_sources(
    model: SourceModel, inst: Any, start: Any = None, stop: Any = None
) -> Array:
    """Return the sources, shaped like the instance's data.

    Each epoch, and each good or bad span of a Raw, is filtered on its own. A sample
    with a NaN inside a bad span gives sources of zero, so cleaning leaves it alone.
    """
    picks = match_channels(inst.ch_names, model.ch_names)
    if isinstance(inst, mne.io.BaseRaw):
        return _raw_sources(model, inst, picks, *sample_range(inst, start, stop))
    is_epochs = isinstance(inst, mne.BaseEpochs)
    data = inst.get_data(copy=False) if is_epochs else inst.data[None]
    out = np.empty((len(data), model.n_sources, data.shape[2]))
    step = max(CHUNK_VALUES // (len(picks) * data.shape[2]), 1)
    for first in range(0, len(data), step):
        some = data[first : first + step, picks] - model.mean[:, None]
        for index, epoch in enumerate(some, first):
            where = f" of epoch {index}" if is_epochs else ""
            check_finite(epoch, model.ch_names, inst.times, where)
        out[first : first + step] = model.estimate(some, inst.info["sfreq"])
    return out if is_epochs else out[0]


def estimate_without_drift(
    model: SourceModel, inst: Any, start: Any = None, stop: Any = None
) -> Array:
    """Return the sources, less their offsets and what lies below `DRIFT_BELOW`."""
    sfreq = inst.info["sfreq"]

    def drift(sources: Array) -> Array:
        return _DRIFT(sources[..., None, :], sfreq)[..., 0, :]

    if not isinstance(inst, mne.io.BaseRaw):
        sources = estimate_sources(model, inst)
        return sources - drift(sources)
    start, stop = sample_range(inst, start, stop)
    context = _DRIFT.context(sfreq)
    wide = Span(0, int(inst.n_times)).cut(start - context, stop + context)
    sources = estimate_sources(model, inst, wide.start, wide.stop)
    parts = [
        (slice(part.start - wide.start, part.stop - wide.start), good)
        for span, good in partition_raw(inst)
        if len(part := span.cut(wide.start, wide.stop))
    ]
    # A short bad span's own mean may be the artifact, such as an annotated blink. It
    # gets the line that joins the drift of its neighbours.
    known = np.zeros(len(wide), bool)
    for times, good in parts:
        known[times] = good or times.stop - times.start > sfreq / DRIFT_BELOW
    for source in sources:
        level = np.zeros(len(wide))
        for times, _ in parts:
            level[times] = drift(source[times])
        if known.any() and not known.all():
            bridged = np.flatnonzero(~known)
            level[bridged] = np.interp(bridged, np.flatnonzero(known), level[known])
        source -= np.where(source == 0, 0, level)  # a sample with a NaN stays zero
    return sources[:, start - wide.start : stop - wide.start]


def _raw_sources(
    model: SourceModel, raw: Any, picks: Array, start: int, stop: int
) -> Array:
    out = np.empty((model.n_sources, stop - start))
    sfreq = raw.info["sfreq"]
    size = next_fast_len(max(CHUNK_VALUES // len(picks), 6 * model.context), real=True)
    for span, good in partition_raw(raw):
        for block, kept in _blocks(span, span.cut(start, stop), size, model.context):
            data = raw[picks, block.start : block.stop][0]
            data -= model.mean[:, None]
            broken = np.zeros(len(block), bool)
            if good:
                times = np.arange(block.start, block.stop) / sfreq
                check_finite(data, model.ch_names, times)
            else:
                broken = ~np.isfinite(data).all(0)
                data[:, broken] = 0
            sources = model.estimate(data, sfreq)
            sources[:, broken] = 0
            out[:, kept.start - start : kept.stop - start] = sources[
                :, kept.start - block.start : kept.stop - block.start
            ]
    return out


def _blocks(
    span: Span, wanted: Span, size: int, context: int
) -> Iterator[tuple[Span, Span]]:
    """Yield blocks within a span, and the parts of them that have their context."""
    size = min(size, next_fast_len(len(wanted) + 2 * context, real=True))
    start = wanted.start
    while start < wanted.stop:
        first = min(start - context, span.stop - size)
        block = span.cut(first, max(first, span.start) + size)
        kept = wanted.cut(start, block.stop - context * (block.stop < span.stop))
        yield block, kept
        start = kept.stop


def update_in_place(
    inst: Any,
    ch_names: list[str],
    sources: Array,
    update: Callable[[Array, Array], Array],
    start: Any = None,
    stop: Any = None,
) -> float:
    """Replace the channels by ``update(channels, sources)``, a block at a time.

    Returns the variance after over that before, for the channel type where it is
    largest.
    """
    picks, data = match_channels(inst.ch_names, ch_names), loaded_data(inst)
    if isinstance(inst, mne.io.BaseRaw):
        data = data[:, slice(*sample_range(inst, start, stop))]
    if data.ndim == 2:
        data, sources = data[None], sources[None]
    step = max(CHUNK_VALUES // (4 * len(picks)), 1)
    squares = np.zeros((2, len(picks)))
    for channels, some in zip(data, sources, strict=True):
        for first in range(0, channels.shape[1], step):
            times = slice(first, first + step)
            before = channels[picks, times]
            with np.errstate(invalid="ignore"):  # a bad span may hold NaN or Inf
                channels[picks, times] = after = update(before, some[:, times])
                for total, part in zip(squares, (before, after), strict=True):
                    part = part - part.mean(1, keepdims=True)
                    total += np.nan_to_num(np.einsum("pt,pt->p", part, part))
    kinds = np.array(inst.get_channel_types(picks))
    old, new = squares @ (kinds[:, None] == np.unique(kinds))
    return float((new[old > 0] / old[old > 0]).max(initial=0))
