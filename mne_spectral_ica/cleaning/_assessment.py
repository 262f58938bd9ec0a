"""A pass over a recording that measures its cleaning: scores, verdict and spans."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import mne
import numpy as np
from scipy.ndimage import binary_closing

from .._mne_private import epoch_starts
from .._typing import Array
from ..artifacts.heart import time_beats
from ..filters.spectra import Block, Reading
from ..filters.stream import Stream
from ..metrics import Quality, judge_cleaning, probe_lost
from ..metrics.meter import Meter, Sums
from ..recording.spans import (
    BRAIN,
    FLAT,
    REPAIRED,
    REPAIRED_CHANNEL,
    SPIKE,
    UNREPAIRED,
    Span,
    runs,
    usual_length,
)
from ._brain_loss import Loss, LossFinder, convincing
from ._event_doubts import Trial, TrialCutter, event_doubts
from ._leftovers import LeftoverFinder, foreign_time
from ._spikes import Event, find_removed_events, recurring_spikes
from .chunk import Chunk
from .engine import Engine, Filtered
from .step import Removal

# Powers of a frame, over the whole background's.
_MUCH = 0.5  # taken by a step
_STILL_LOUD = 5.0  # left after a repair
_OVERWHELMING = 1000.0  # taken; even a thousandth of it left would hide the brain
# Shares of the time. To predict a channel for a while is less than to interpolate it.
_MOST_UNREPAIRED, _MOST_PREDICTED = 0.05, 0.25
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
        holds its value. ``"removed_brain"`` and ``"removed_spike"`` mark what was
        removed but may be the brain's. They suit ``set_annotations`` of the Raw, or of
        the one that the epochs were cut from. :doc:`/damaged` lists the spans of
        damaged samples.
    times : ndarray, shape (n_frames,)
        In seconds from the first sample; epochs are laid end to end.
    removed : dict of str to ndarray, shape (n_frames,)
        The power that ``"components"``, ``"bursts"`` and ``"muscle"`` took at those
        times, over that of the recording's background. The first includes the eyes and
        the heart. Each step of the user's has an entry too.
    usable_time : float | None
        The seconds that are neither annotated as bad nor in a ``"BAD"`` span of these.
        It is ``None`` for a fit that release 0.2 saved.
    """

    quality: Quality
    spans: mne.Annotations
    times: Array
    removed: dict[str, Array]
    usable_time: float | None = None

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
    engine: Engine,
    stream: Stream,
    averaged: list[str],
    doubts: list[str],
    *,
    with_probe: bool = True,
) -> Assessment:
    """Clean a stream of one run without keeping the result.

    ``averaged`` names the channels of an average reference that holds a bad channel.
    """
    scene, reader, sfreq = engine.scene, stream.reader, stream.reader.sfreq
    stream = replace(stream, width=len(scene.names))  # the pieces of `Engine.open`
    inst, names = reader.insts[stream.spans[0].part], reader.info["ch_names"]
    meter = Meter(
        scene.info,
        # A channel that the user calls bad is replaced or marked, and hardly counts.
        scene.scales * np.where(np.isin(scene.names, scene.choices.bads), 1e4, 1),
        usual_length(stream.spans) / sfreq,
        scene.hum,
        scene.head,
    )
    # An average reference spreads the bad channels' noise, which is nobody's signal.
    shared = np.isin(scene.names, averaged)
    eeg = np.flatnonzero(np.array(scene.info.get_channel_types()) == "eeg")

    cutter, trials = TrialCutter.of(inst), list[Trial]()
    finder, losses = LossFinder(scene), list[Loss]()
    leftovers, windows = LeftoverFinder(scene), list[tuple[Span, bool]]()

    def measured(block: Block) -> Block:
        if not shared.any():
            return block
        return block.holding(
            block.spectrum - shared[:, None] * block.spectrum[shared].mean(0)
        )

    def measure(
        readings: list[Reading], *, as_they_are: bool = False
    ) -> tuple[Sums | None, list[_Frames], list[Event], list[tuple[Span, str]]]:
        before, after, frames, clocks, marked = [], [], [], [], []
        for reading in readings:
            prepared = engine.prepare(reading, names)
            marked += prepared.spans
            seen = reading if as_they_are else prepared.reading
            filtered = engine.filter_reading(seen, names)
            taken = list(map(engine.removed, filtered))
            if not as_they_are:
                engine.keep(reading, names, prepared, taken)
            for one, part in zip(filtered, taken, strict=True):
                block = one.chunk.block
                rest = block.spectrum - part.spectrum
                before.append(measured(block))
                after.append(measured(block.holding(rest)))
                losses.extend(finder.find(measured(_less_beats(one)), after[-1]))
                windows.extend(leftovers.find(after[-1]))
                trials.extend(cutter.cut(before[-1], after[-1]))
                frames.append((block.span, block.frame_samples, _powers(engine, one)))
                clocks.append(_clock(one.chunk))
                marked += [
                    (block.span.cut(span.start, span.stop), name)
                    for removal in one.removals.values()
                    for span, name in removal.spans
                ]
        beats, timed = None, [one for one in clocks if one is not None]
        if scene.clock is not None and timed:
            beats = time_beats(timed, scene.clock.detector)
        events = find_removed_events(
            [b.rows(eeg) for b in before], [b.rows(eeg) for b in after], beats
        )
        return meter.measure(before, after, beats), frames, events, marked

    # Data that are damaged throughout are scored as they are.
    for way in (measure, partial(measure, as_they_are=True)):
        total, frames, events, found = None, [], [], []
        for sums, some, large, marked in stream.map_readings(way, "Scoring"):
            total = sums if total is None else total if sums is None else total + sums
            frames += some
            events += large
            found += [(span, name) for span, name in marked if len(span)]
        if total is not None:
            break
    else:
        raise ValueError("Every channel is flat throughout. Check the recording.")
    found, probed = _joined(found), inst
    if found and with_probe and reader.is_raw:
        probed = _sound_part(engine, stream, [span for span, _, _ in frames])
    found += _find_spans(frames, stream, [s for s, n in found if n.startswith("BAD")])
    usable = _usable_time(found, stream)
    doubts = [*doubts, *damage_doubts(found, stream)]
    length = 0 if reader.is_raw else len(inst.times)
    if spikes := recurring_spikes(events):
        found += [(span, SPIKE) for span in spikes]
        doubts = [
            f"{len(spikes)} removed events are too brief for blinks, and may be spikes "
            f"of the brain, the first {_when(spikes[0], sfreq)}. If they are, use only "
            'the step "line".',
            *doubts,
        ]
    if lost := convincing(losses, sfreq, length):
        spans = list(dict.fromkeys(one.span for one in lost))
        found += [(span, BRAIN) for span in spans]
        plainest = max(lost, key=lambda one: one.log_odds).span
        doubts = [
            f"In {sum(map(len, spans)) / sfreq:.0f} s, what was removed looks like "
            f"brain activity, most plainly {_when(plainest, sfreq)}. See the spans "
            f'"{BRAIN}".',
            *doubts,
        ]
    if scene.caution and (cut := [s for s, n in found if n == REPAIRED["bursts"]]):
        doubts.append(
            "The fitted data are too short to tell a passing artifact from the brain's "
            f"own events. Look at what was removed {_when(max(cut, key=len), sfreq)}."
        )
    if foreign := foreign_time(windows):
        doubts.append(
            f"For {foreign[0]:.0%} of the time, most of what is left has topographies "
            f"that no brain can make, first {_when(foreign[1], sfreq)}. It is not EEG."
        )
    doubts = [*doubts, *event_doubts(trials, cutter.design, scene, cutter.times)]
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
    probe = _probe(engine, probed) if with_probe else None
    quality = judge_cleaning(meter.scores(total, probe), doubts)
    spans = _as_annotations(found, inst)
    return Assessment(quality, spans, times / sfreq, removed, usable)


def damage_doubts(found: list[tuple[Span, str]], stream: Stream) -> list[str]:
    """Say if much time is of no use, or if a channel is much of the time a stand-in."""
    whole, usable, doubts = stream.duration, _usable_time(found, stream), []
    if usable < (1 - _MOST_UNREPAIRED) * whole:
        kinds = sorted({name for _, name in found if name.startswith("BAD")})
        doubts.append(
            f"{1 - usable / whole:.0%} of the time is flat or beyond repair "
            f"({', '.join(kinds)}), and {usable:.0f} s are usable."
        )
    replaced = Counter[str]()
    for span, name in found:
        if name.startswith(REPAIRED_CHANNEL):
            replaced[name.partition("/")[2]] += len(span)
    doubts += [
        f"Channel {name} fails for {share:.0%} of the time, and is predicted from the "
        "others there."
        for name, count in replaced.items()
        if (share := count / stream.reader.sfreq / whole) > _MOST_PREDICTED
    ]
    return doubts


def _usable_time(found: list[tuple[Span, str]], stream: Stream) -> float:
    holes = _by_epoch(span for span, name in found if name.startswith("BAD"))
    parts = [p for span in stream.spans for p in span.without(holes[span.epoch])]
    return sum(map(len, parts)) / stream.reader.sfreq


def _by_epoch(spans: Iterable[Span]) -> dict[int | None, list[tuple[int, int]]]:
    ends = defaultdict(list)
    for span in spans:
        ends[span.epoch].append((span.start, span.stop))
    return ends


def _joined(found: list[tuple[Span, str]]) -> list[tuple[Span, str]]:
    """Join the parts of a span that the end of a block has cut."""
    joined: list[tuple[Span, str]] = []
    ends: dict[tuple[str, int | None, int], int] = {}
    for span, name in found:
        index = ends.pop((name, span.epoch, span.start), len(joined))
        start = joined[index][0].start if index < len(joined) else span.start
        joined[index : index + 1] = [(replace(span, start=start), name)]
        ends[name, span.epoch, span.stop] = index
    return joined


def _when(span: Span, sfreq: float) -> str:
    """Name a span's time, from the first sample of the recording or of its epoch."""
    time = f"at {(span.start + span.stop) / 2 / sfreq:.1f} s"
    return time if span.epoch is None else f"{time} into epoch {span.epoch}"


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


def _less_beats(filtered: Filtered) -> Block:
    """Return the input without the heartbeat, whose map passes for the brain's."""
    block, beats = filtered.chunk.block, filtered.removals.get("heart")
    if beats is None or beats.spectrum is None:
        return block
    return block.holding(block.spectrum - beats.spectrum)


def _clock(chunk: Chunk) -> Block | None:
    """Return the channels that show the heartbeat, if these data have them."""
    clock = chunk.scene.clock
    return None if clock is None else chunk.further_block(clock.names)


def _sound_part(engine: Engine, stream: Stream, spans: list[Span]) -> Any:
    """Return the longest of some spans as the filters see it."""
    piece, info = max(spans, key=len), stream.reader.info
    whole = next(s for s in stream.spans if s.start <= piece.start < s.stop)
    reading = Reading.of(stream.reader, whole, piece)
    data = engine.prepare(reading, info["ch_names"]).reading.own_samples()
    data = data if np.isfinite(data).all() else reading.own_samples()
    return mne.io.RawArray(data, info, verbose="error")


def _probe(engine: Engine, inst: Any) -> float:
    """Test the filters, without interpolation, kept spans or pending projectors."""
    scene = engine.scene.choosing(replace(engine.scene.choices, kept_spans=()))
    scene.unprojected = None
    filters = replace(engine.only("filter"), scene=scene, spool=None)

    def clean(part: Any) -> Any:
        filters.apply(part)
        return part

    return probe_lost(clean, inst, picks=scene.names)


def _find_spans(
    frames: list[_Frames], stream: Stream, marked: list[Span]
) -> list[tuple[Span, str]]:
    found: list[tuple[Span, str]] = []
    reach = round(stream.reader.sfreq / 4)
    covered = _by_epoch([*marked, *(span for span, _, _ in frames)])
    for span, samples, powers in frames:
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
            (gap, FLAT) for gap in span.without(covered[span.epoch]) if len(gap) > 1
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
