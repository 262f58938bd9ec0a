"""A pass over a recording that measures its cleaning: scores, verdict and spans."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy.ndimage import binary_closing

from .._mne_private import epoch_starts
from .._typing import Array
from ..filters.spectra import Block
from ..filters.stream import Stream
from ..metrics import Quality, judge_cleaning
from ..metrics.meter import Meter, Sums
from ..recording.channels import match_channels
from ..recording.spans import (
    FLAT,
    REPAIRED,
    SPIKE,
    UNREPAIRED,
    Span,
    runs,
    usual_length,
)
from ._operator import Operator
from ._spikes import Event, find_removed_events, recurring_spikes

# Powers of a frame, over the whole background's.
_MUCH = 0.5  # taken by a step
_STILL_LOUD = 5.0  # left after a repair
_OVERWHELMING = 1000.0  # taken; even a thousandth of it left would hide the brain
_MOST_UNREPAIRED = 0.05  # share of the time
# A block's span, the samples of its frames, and the powers in those.
_Frames = tuple[Span, Array, dict[str, Array]]


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """How the cleaning of one recording went.

    Attributes
    ----------
    quality : Quality
        The scores and the verdict.
    spans : mne.Annotations
        ``"repaired_components"`` and ``"repaired_bursts"`` mark where those steps took
        much. ``"BAD_unrepaired"`` is beyond repair, and in ``"BAD_flat"`` every channel
        holds its value. ``"removed_spike"`` marks a removed event that may be the
        brain's. They suit ``set_annotations`` of the Raw, or of the one that the epochs
        were cut from.
    times : ndarray, shape (n_frames,)
        In seconds from the first sample; epochs are laid end to end.
    removed : dict of str to ndarray, shape (n_frames,)
        The power that ``"components"``, ``"bursts"`` and ``"muscle"`` took at those
        times, over that of the recording's background.
    """

    quality: Quality
    spans: mne.Annotations
    times: Array
    removed: dict[str, Array]

    def __repr__(self) -> str:
        return f"<Assessment | {self.quality.verdict}, {len(self.spans)} spans>"


def assess(
    operator: Operator,
    stream: Stream,
    scales: Array,
    clock: Callable[[Block], Block] | None,
    probe_lost: float | None,
    doubts: list[str],
) -> Assessment:
    """Clean a stream of one run without keeping the result.

    ``clock`` gives a channel that shows the heartbeat, from a block of the stream.
    """
    reader, sfreq = stream.reader, stream.reader.sfreq
    inst, rows = (
        reader.insts[stream.spans[0].part],
        match_channels(reader.info["ch_names"], operator.names),
    )
    info = mne.pick_info(reader.info, rows, verbose="error")
    meter = Meter(info, scales, usual_length(stream.spans) / sfreq)
    # An average reference spreads the bad channels' noise, which is nobody's signal.
    shared = np.isin(operator.names, operator.interpolation.averaged)
    eeg = np.flatnonzero(np.array(info.get_channel_types()) == "eeg")

    def measured(block: Block) -> Block:
        if not shared.any():
            return block
        return block.holding(
            block.spectrum - shared[:, None] * block.spectrum[shared].mean(0)
        )

    def measure(
        blocks: list[Block],
    ) -> tuple[Sums | None, list[_Frames], list[Event]]:
        before, after, frames = [block.rows(rows) for block in blocks], [], []
        for block in before:
            removal = operator.artifacts(block)
            after.append(measured(block.holding(block.spectrum - removal.spectrum)))
            frames.append((block.span, block.frame_samples, removal.powers))
        beats = None if clock is None else [clock(block) for block in blocks]
        before = list(map(measured, before))
        events = find_removed_events(
            [b.rows(eeg) for b in before], [b.rows(eeg) for b in after], beats
        )
        return meter.measure(before, after, beats), frames, events

    total, frames, events = None, [], []
    for sums, some, large in stream.map(measure, "Scoring"):
        total = sums if total is None else total if sums is None else total + sums
        frames += some
        events += large
    if total is None:
        raise ValueError("Every channel is flat throughout. Check the recording.")
    found = _find_spans(frames, stream)
    unrepaired = sum(len(span) for span, name in found if name in (UNREPAIRED, FLAT))
    if (share := unrepaired / sfreq / stream.duration) > _MOST_UNREPAIRED:
        doubts = [*doubts, f"{share:.0%} of the time is flat or beyond repair."]
    if spikes := recurring_spikes(events):
        found += [(span, SPIKE) for span in spikes]
        doubts = [
            *doubts,
            f"{len(spikes)} removed events are too brief for blinks, and may be spikes "
            'of the brain. If they are, use only the step "line".',
        ]
    length = 0 if reader.is_raw else len(inst.times)
    times = np.concatenate(
        [samples + length * (span.epoch or 0) for span, samples, _ in frames]
    )
    removed = {
        name: np.concatenate([powers[name] for _, _, powers in frames]).astype(
            np.float32
        )
        for name in ("components", "bursts", "muscle")
    }
    quality = judge_cleaning(meter.scores(total, probe_lost), doubts)
    return Assessment(quality, _as_annotations(found, inst), times / sfreq, removed)


def _find_spans(frames: list[_Frames], stream: Stream) -> list[tuple[Span, str]]:
    found: list[tuple[Span, str]] = []
    reach = round(stream.reader.sfreq / 4)
    covered: dict[int | None, list[tuple[int, int]]] = {}
    for span, samples, powers in frames:
        covered.setdefault(span.epoch, []).append((span.start, span.stop))
        taken = powers["components"] + powers["bursts"]
        lost = (taken > _OVERWHELMING) | (
            (powers["bursts"] > _MUCH) & (powers["left"] > _STILL_LOUD)
        )
        marks = {
            name: (powers[step] > _MUCH) & ~lost for step, name in REPAIRED.items()
        }
        for name, mask in (marks | {UNREPAIRED: lost}).items():
            if mask.any():  # frames overlap, so a gap of one is none
                for first, stop in runs(mask | binary_closing(mask, np.ones(2))):
                    found.append(
                        (
                            span.cut(samples[first] - reach, samples[stop - 1] + reach),
                            name,
                        )
                    )
    for span in stream.spans:
        found += [
            (gap, FLAT)
            for gap in span.without(covered.get(span.epoch, []))
            if len(gap) > 1
        ]
    return found


def _as_annotations(found: list[tuple[Span, str]], inst: Any) -> mne.Annotations:
    sfreq, date = inst.info["sfreq"], inst.info["meas_date"]
    onsets = np.array([span.start / sfreq for span, _ in found])
    if isinstance(inst, mne.BaseEpochs):
        onsets += epoch_starts(inst)[[span.epoch or 0 for span, _ in found]]
    elif date is not None:
        onsets += inst.first_time
    durations = [len(span) / sfreq for span, _ in found]
    return mne.Annotations(onsets, durations, [name for _, name in found], date)
