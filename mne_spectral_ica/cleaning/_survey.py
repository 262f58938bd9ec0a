"""The choice of channels, and of the part of a long recording that is fitted."""

from typing import Any

import mne
import numpy as np

from .._mne_private import pick_indices, picked_info
from ..filters.limiter import limit_glitches
from ..filters.spectra import Block
from ..filters.stream import Piece, Stream
from ..recording.channels import match_channels, name_some
from ..recording.reader import Reader, as_list

CLEANED_TYPES = ("eeg", "csd", "mag", "grad", "seeg", "ecog", "dbs")
_SLOWEST_RATE = 20.0  # Hz; at less, the lowest band is all there is
_EXCERPT = (60.0, 300.0)  # s that are fitted, at least and at most
_EXCERPT_VALUES = 2**25  # samples x channels, as far as those lengths allow
_PIECE = 15.0  # s


def choose_channels(insts: list[Any], picks: Any) -> tuple[list[str], list[str]]:
    """Return the channels that are picked and good in every run, and notes."""
    first, notes = insts[0], []
    if picks is not None:
        asked = [first.ch_names[i] for i in pick_indices(first.info, picks, False)]
    per_run = []
    for inst in insts:
        kinds = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
        names = (
            [n for n in kinds if kinds[n] in CLEANED_TYPES] if picks is None else asked
        )
        per_run.append([n for n in names if n in kinds and n not in inst.info["bads"]])
    names = [name for name in per_run[0] if all(name in some for some in per_run)]
    if marked := list(dict.fromkeys(n for inst in insts for n in inst.info["bads"])):
        notes.append(f"Bad channels are left as they are: {name_some(marked)}.")
    if lost := sorted({name for some in per_run for name in some} - set(names)):
        notes.append(f"Not good in every run, so left as they are: {name_some(lost)}.")
        if len(names) < 2:
            raise ValueError(
                f"The pooled runs have {len(names)} good channels in common. Pool only "
                "runs with the same channels."
            )
    check_count(names)
    if first.info["sfreq"] < _SLOWEST_RATE:
        raise ValueError(
            f"The sampling rate is {first.info['sfreq']:g} Hz, and cleaning needs at "
            f"least {_SLOWEST_RATE:g}. Use an estimator such as SMICA directly."
        )
    return names, notes


def check_count(names: list[str]) -> None:
    """Refuse channels among which there is nothing to separate."""
    if len(names) < 2:
        raise ValueError(
            "Separating sources needs at least 2 good EEG or MEG channels that are not "
            f"flat, and there are {len(names)}. Check the picks, the bad channels and "
            "the channel types."
        )


def open_stream(insts: list[Any], names: list[str], n_jobs: int | None) -> Stream:
    """Open the good spans of some channels. A short recording is read only once."""
    info = picked_info(insts[0].info, match_channels(insts[0].ch_names, names))
    info["bads"] = []
    reader = Reader(insts, info)
    stream = Stream(reader, list(reader.good_spans(None, None, True)), n_jobs=n_jobs)
    stream.keep = stream.duration <= excerpt_length(stream) and not all(
        i.preload for i in insts
    )
    if not stream.spans:
        raise ValueError(
            "No good data are left: the longest good span lasts 0 s. Every sample is "
            "annotated as bad, or there is no epoch. Check the annotations."
        )
    return stream


def find_empty_channels(stream: Stream) -> list[str]:
    """Name the channels that hold nothing but NaN at both ends of a run."""
    reader, empty = stream.reader, np.zeros(stream.reader.info["nchan"], bool)
    for part in range(len(reader.insts)):
        if spans := [span for span in stream.spans if span.part == part]:
            ends = (
                spans[0].cut(0, spans[0].start + 256),
                spans[-1].cut(spans[-1].stop - 256, spans[-1].stop),
            )
            empty |= np.isnan(np.hstack([reader.read(end) for end in ends])).all(1)
    return [] if empty.all() else np.array(reader.info["ch_names"])[empty].tolist()


def check_recording(inst: Any, picks: Any) -> None:
    """Raise any error that this recording alone would cause in a pooled fit."""
    with mne.use_log_level("error"):
        insts = as_list(inst)
        names = choose_channels(insts, picks)[0]
        empty = find_empty_channels(open_stream(insts, names, 1))
        stream = open_stream(insts, [name for name in names if name not in empty], 1)
        for _, piece in stream.pieces():
            stream.reader.read_finite(piece)


def excerpt_length(stream: Stream) -> float:
    """Return how many seconds are held in memory for the fit."""
    reader = stream.reader
    return float(
        np.clip(_EXCERPT_VALUES / reader.info["nchan"] / reader.sfreq, *_EXCERPT)
    )


def choose_excerpt(stream: Stream) -> list[Piece]:
    """Choose all of a short recording, or pieces spread evenly over a long one."""
    if stream.duration <= excerpt_length(stream):
        return stream.pieces()
    sfreq = stream.reader.sfreq
    pieces = [
        (span, piece)
        for span in stream.spans
        for piece in span.split(round(len(span) / (_PIECE * sfreq)))
    ]
    count = int(np.ceil(len(pieces) * excerpt_length(stream) / stream.duration))
    chosen = set(((np.arange(count) + 0.5) * len(pieces) / count).astype(int).tolist())
    return [pieces[index] for index in sorted(chosen)]


def as_instance(
    blocks: list[Block], cutoff: float, info: mne.Info, insts: list[Any]
) -> Any:
    """High-pass blocks, and join them as a Raw or as Epochs with their conditions."""
    if blocks[0].span.epoch is not None:
        whole = [block for block in blocks if len(block.span) == len(insts[0].times)]
        if len(whole) >= len(blocks) / 2:
            return _as_epochs(whole, cutoff, info, insts)
    sfreq = info["sfreq"]
    starts = np.cumsum([0, *(len(block.span) for block in blocks)])
    data, marks = np.empty((info["nchan"], starts[-1])), []
    for index, (block, start) in enumerate(zip(blocks, starts, strict=False)):
        span, inst = block.span, insts[block.span.part]
        samples = limit_glitches(block.fast_samples(cutoff), sfreq)
        data[:, start : start + len(span)] = samples
        if index:
            marks.append((start / sfreq, 0.0, "EDGE boundary"))
        if span.epoch is None:
            notes = inst.annotations
            onsets = (notes.onset - inst.first_time) * sfreq - span.start
            ends = np.clip([onsets, onsets + notes.duration * sfreq], 0, len(span) - 1)
            marks += [
                ((start + first) / sfreq, (last - first) / sfreq, text)
                for first, last, text in zip(*ends, notes.description, strict=True)
                if last - first > 1 and not text.lower().startswith(("bad", "edge"))
            ]
    raw = mne.io.RawArray(data, info, verbose="error")
    return (
        raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)))
        if marks
        else raw
    )


def _as_epochs(
    blocks: list[Block], cutoff: float, info: mne.Info, insts: list[Any]
) -> mne.BaseEpochs:
    names = []
    for block in blocks:
        inst = insts[block.span.part]
        code = inst.events[block.span.epoch, 2]
        names.append(next(name for name, own in inst.event_id.items() if own == code))
    event_id = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
    events = np.zeros((len(blocks), 3), int)
    events[:, 0] = np.arange(len(blocks)) * len(insts[0].times)
    events[:, 2] = [event_id[name] for name in names]
    data = np.array([block.fast_samples(cutoff) for block in blocks], float)
    return mne.EpochsArray(
        data, info, events, insts[0].tmin, event_id, proj=False, verbose="error"
    )
