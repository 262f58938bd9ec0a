"""A pass over a recording that measures its cleaning: scores, verdict and spans."""

from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from scipy.ndimage import binary_closing

from .._mne_private import epoch_starts
from .._typing import Array
from ..filters.spectra import Block, Reading
from ..filters.stream import Stream
from ..metrics import Quality, judge_cleaning, probe_lost
from ..metrics.meter import Meter, Sums
from ..recording.spans import (
    FLAT,
    REPAIRED,
    SPIKE,
    UNREPAIRED,
    Span,
    runs,
    usual_length,
)
from ._event_doubts import Trial, TrialCutter, event_doubts
from ._spikes import Event, find_removed_events, recurring_spikes
from .chunk import Chunk
from .engine import Engine, Filtered
from .step import Removal

# Powers of a frame, over the whole background's.
_MUCH = 0.5  # taken by a step
_STILL_LOUD = 5.0  # left after a repair
_OVERWHELMING = 1000.0  # taken; even a thousandth of it left would hide the brain
_MOST_UNREPAIRED = 0.05  # share of the time
_ALWAYS_LISTED, _LEFT = ("components", "bursts", "muscle"), ""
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
        times, over that of the recording's background. The first includes the eyes and
        the heart. Each step of the user's has an entry too.
    """

    quality: Quality
    spans: mne.Annotations
    times: Array
    removed: dict[str, Array]

    def __repr__(self) -> str:
        return f"<Assessment | {self.quality.verdict}, {len(self.spans)} spans>"


def assessed_channels(engine: Engine, present: list[str]) -> list[str]:
    """Name the channels that `assess` reads: the cleaned ones first."""
    clock = engine.scene.clock
    names = engine.only("input", "filter").channels(present)
    if clock is not None and set(clock.names) <= set(present):
        names += clock.names
    return list(dict.fromkeys(names))


def assess(
    engine: Engine, stream: Stream, averaged: list[str], doubts: list[str]
) -> Assessment:
    """Clean a stream of one run without keeping the result.

    ``averaged`` names the channels of an average reference that holds a bad channel.
    """
    scene, reader, sfreq = engine.scene, stream.reader, stream.reader.sfreq
    inst, names = reader.insts[stream.spans[0].part], reader.info["ch_names"]
    meter = Meter(scene.info, scene.scales, usual_length(stream.spans) / sfreq)
    # An average reference spreads the bad channels' noise, which is nobody's signal.
    shared = np.isin(scene.names, averaged)
    eeg = np.flatnonzero(np.array(scene.info.get_channel_types()) == "eeg")

    cutter, trials = TrialCutter.of(inst), list[Trial]()

    def measured(block: Block) -> Block:
        if not shared.any():
            return block
        return block.holding(
            block.spectrum - shared[:, None] * block.spectrum[shared].mean(0)
        )

    def measure(
        readings: list[Reading],
    ) -> tuple[Sums | None, list[_Frames], list[Event], list[tuple[Span, str]]]:
        before, after, frames, clocks, marked = [], [], [], [], []
        for reading in readings:
            prepared = engine.prepare(reading, names)
            marked += prepared.spans
            for one in engine.filter_reading(prepared.reading, names):
                block = one.chunk.block
                rest = block.spectrum - engine.removed(one).spectrum
                before.append(measured(block))
                after.append(measured(block.holding(rest)))
                trials.extend(cutter.cut(before[-1], after[-1]))
                frames.append((block.span, block.frame_samples, _powers(engine, one)))
                clocks.append(_clock(one.chunk))
                marked += [
                    (block.span.cut(span.start, span.stop), name)
                    for removal in one.removals.values()
                    for span, name in removal.spans
                ]
        beats = [clock for clock in clocks if clock is not None] or None
        events = find_removed_events(
            [b.rows(eeg) for b in before], [b.rows(eeg) for b in after], beats
        )
        return meter.measure(before, after, beats), frames, events, marked

    total, frames, events, found = None, [], [], []
    for sums, some, large, marked in stream.map_readings(measure, "Scoring"):
        total = sums if total is None else total if sums is None else total + sums
        frames += some
        events += large
        found += [(span, name) for span, name in marked if len(span)]
    if total is None:
        raise ValueError("Every channel is flat throughout. Check the recording.")
    found += _find_spans(frames, stream)
    unrepaired = sum(len(span) for span, name in found if name.startswith("BAD"))
    if (share := unrepaired / sfreq / stream.duration) > _MOST_UNREPAIRED:
        doubts = [*doubts, f"{share:.0%} of the time is flat or beyond repair."]
    if spikes := recurring_spikes(events):
        found += [(span, SPIKE) for span in spikes]
        doubts = [
            *doubts,
            f"{len(spikes)} removed events are too brief for blinks, and may be spikes "
            'of the brain. If they are, use only the step "line".',
        ]
    doubts = [*doubts, *event_doubts(trials, cutter.design, scene, cutter.times)]
    length = 0 if reader.is_raw else len(inst.times)
    times = np.concatenate(
        [samples + length * (span.epoch or 0) for span, samples, _ in frames]
    )
    removed = {
        name: np.concatenate([powers[name] for _, _, powers in frames]).astype(
            np.float32
        )
        for name in frames[0][2]
        if name != _LEFT
    }
    quality = judge_cleaning(meter.scores(total, _probe(engine, inst)), doubts)
    return Assessment(quality, _as_annotations(found, inst), times / sfreq, removed)


def _powers(engine: Engine, filtered: Filtered) -> dict[str, Array]:
    """Return what the steps take from each frame, and what they leave."""
    chunk, block = filtered.chunk, filtered.chunk.block
    powers = {name: np.zeros(len(block.frame_samples)) for name in _ALWAYS_LISTED}
    for step in engine.at("filter"):
        if step.prepares:
            continue
        power = np.zeros(len(block.frame_samples))
        if step.name in filtered.removals:
            power = chunk.power_of(filtered.removals[step.name])
        if (gain := engine.gain(step.name, block.span)) is not None:
            power *= gain[block.frame_samples - block.span.start] ** 2
        name = step.reported_as or step.name
        powers[name] = powers.get(name, 0) + power
    # Only what a burst leaves can be beyond repair, so only then are frames needed.
    left = Removal(frames=chunk.last_frames if powers["bursts"].any() else None)
    return powers | {_LEFT: chunk.power_of(left)}


def _clock(chunk: Chunk) -> Block | None:
    """Return the channel that shows the heartbeat, if these data have it."""
    if (clock := chunk.scene.clock) is None:
        return None
    if (block := chunk.further_block(clock.names)) is None:
        return None
    return block.holding((clock.weights @ block.spectrum)[None].astype(np.complex64))


def _probe(engine: Engine, inst: Any) -> float:
    """Test the filters, without interpolation, kept spans or pending projectors."""
    scene = engine.scene.choosing(replace(engine.scene.choices, kept_spans=()))
    scene.unprojected = None
    filters = replace(engine.only("input", "filter"), scene=scene)

    def clean(part: Any) -> Any:
        filters.apply(part)
        return part

    return probe_lost(clean, inst, picks=scene.names)


def _find_spans(frames: list[_Frames], stream: Stream) -> list[tuple[Span, str]]:
    found: list[tuple[Span, str]] = []
    reach = round(stream.reader.sfreq / 4)
    covered: dict[int | None, list[tuple[int, int]]] = {}
    for span, samples, powers in frames:
        covered.setdefault(span.epoch, []).append((span.start, span.stop))
        taken = powers["components"] + powers["bursts"]
        lost = (taken > _OVERWHELMING) | (
            (powers["bursts"] > _MUCH) & (powers[_LEFT] > _STILL_LOUD)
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
