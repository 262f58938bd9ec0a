"""The pass over a recording's trials that makes an Audit, in little memory."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._mne_private import annotated_samples, epoch_starts, picked_info
from .._typing import Array
from ..recording.channels import match_channels
from . import _eye_counts as eyes
from ._audit import Audit, ConditionAudit
from ._event_doubts import Trial, choose_trials, event_doubts, slowed
from ._events import Design
from .engine import Cursor, Engine

if TYPE_CHECKING:
    from ._cleaner import Cleaner

Interval = tuple[float | None, float | None]
_MEASURED = (0.3, 0.5)  # s; the default window
_READ_AHEAD = 10.0  # s


def make_audit(
    cleaner: "Cleaner",
    engine: Engine,
    inst: Any,
    design: Design,
    spans: mne.Annotations,
    tmin: float,
    tmax: float,
    baseline: Interval | None,
    window: Interval | None,
) -> Audit:
    """Average the trials before and after. ``spans`` are the assessment's."""
    scene, fitted = engine.scene, engine.scene.info
    all_kinds = np.array(inst.get_channel_types())
    rows = np.flatnonzero(np.isin(all_kinds, fitted.get_channel_types()))
    info = picked_info(inst.info, rows)
    good = set(fitted["ch_names"]) - {*inst.info["bads"], *cleaner.bads_}
    info["bads"] = [name for name in info["ch_names"] if name not in good]
    is_sound = ~np.isin(inst.ch_names, [*inst.info["bads"], *info["bads"]])
    eye_rows = np.flatnonzero(np.isin(all_kinds, ("eeg", "eog")) & is_sound)
    judged = match_channels(info["ch_names"], fitted["ch_names"])

    sfreq, is_raw = info["sfreq"], isinstance(inst, mne.io.BaseRaw)
    if is_raw:
        if not tmin < tmax:
            raise ValueError(f"tmin must be below tmax, got {tmin} and {tmax}.")
        lags = np.arange(round(tmin * sfreq), round(tmax * sfreq) + 1)
        times = lags / sfreq
        usable = _usable_in_raw(inst, design.onsets + lags[0], len(lags), spans)
        pairs = _from_raw(engine, inst, design.onsets[usable] + lags[0], len(lags))
    else:
        times, usable = inst.times, _usable_epochs(inst, spans)[design.onsets]
        pairs = _from_epochs(cleaner, inst, design.onsets[usable])
        baseline = inst.baseline or baseline
    if baseline == (None, 0) and times[0] >= 0:
        baseline = None  # the default has no samples here
    before_event = None if baseline is None else _within(times, baseline, "baseline")
    if window is None:
        fits = times[0] <= _MEASURED[0] and _MEASURED[1] <= times[-1]
        window = _MEASURED if fits else (0 if times[-1] > 0 else None, None)
    measured = _within(times, window, "window")

    sums: dict[int, Array] = {}
    amplitudes, slow, trials = [], [], []
    chosen = set(choose_trials(design).tolist())
    conditions = design.conditions[usable]
    for number, condition, both in zip(
        np.flatnonzero(usable), conditions, pairs, strict=True
    ):
        slow.append(slowed(both[0, eye_rows], sfreq, eyes.TOP, taper=0))
        both = both[:, rows]
        if before_event is not None:
            both -= both[..., before_event].mean(2, keepdims=True)
        sums[condition] = sums.get(condition, 0) + both
        amplitudes.append(both[..., measured].mean(2))
        if number in chosen:
            old, new = slowed(both[:, judged], sfreq)
            trials.append(Trial(int(number), condition, new, old - new))

    counts = np.full((2, len(slow)), np.nan)
    if slow and len(eye_rows):
        rate = sfreq * slow[0].shape[1] / len(times)
        eye_info = picked_info(inst.info, eye_rows)
        counts = eyes.count_eye_movements(np.array(slow), eye_info, rate)
    values = np.reshape(amplitudes, (-1, 2, len(rows)))
    results = {}
    for index, name in enumerate(design.names):
        own, n_trials = conditions == index, int(np.sum(design.conditions == index))
        count, averages = int(own.sum()), [None] * 3
        rates, errors = np.full(2, np.nan), np.full((2, len(rows)), np.nan)
        if count:
            old, new = sums.pop(index) / count
            averages = [
                mne.EvokedArray(data, info, times[0], name, count, verbose="error")
                for data in (old, new, old - new)
            ]
            rates = counts[:, own].mean(1)
        if count > 1:
            errors = values[own].std(0, ddof=1) / np.sqrt(count)
        results[name] = ConditionAudit(
            n_trials, count, *rates.tolist(), *averages, *errors
        )
    doubts = event_doubts(trials, design, scene, (times[0], times[-1]))
    ends = times[measured][[0, -1]].tolist()
    return Audit(results, doubts, (ends[0], ends[1]), info)


def _within(times: Array, interval: Interval, name: str) -> Array:
    """Mark the samples between two times, where None is an end of the trial."""
    if np.array(interval, object).shape != (2,):
        raise ValueError(f"{name} must be two times in seconds, got {interval!r}.")
    first, last = interval
    inside = np.ones(len(times), bool)
    if first is not None:
        inside &= times >= first
    if last is not None:
        inside &= times <= last
    if not inside.any():
        raise ValueError(
            f"The {name} {interval} holds no sample of the trials, which run from "
            f"{times[0]:.3g} to {times[-1]:.3g} s."
        )
    return inside


def _touched(starts: Array, stops: Array, firsts: Array, lasts: Array) -> Array:
    """Mark the intervals from ``starts`` to ``stops`` that overlap any other."""
    begun = np.searchsorted(np.sort(firsts), stops, "left")
    return begun > np.searchsorted(np.sort(lasts), starts, "right")


def _beyond_repair(spans: mne.Annotations) -> tuple[Array, Array]:
    is_bad = np.array([text.startswith("BAD") for text in spans.description], bool)
    return spans.onset[is_bad], (spans.onset + spans.duration)[is_bad]


def _usable_in_raw(
    raw: mne.io.BaseRaw, starts: Array, length: int, spans: mne.Annotations
) -> Array:
    stops, shift = starts + length, 0 if spans.orig_time is None else raw.first_time
    lost = [np.round((x - shift) * raw.info["sfreq"]) for x in _beyond_repair(spans)]
    return (
        (starts >= 0)
        & (stops <= raw.n_times)
        & ~_touched(starts, stops, *annotated_samples(raw, ["bad"]))
        & ~_touched(starts, stops, *lost)
    )


def _usable_epochs(epochs: mne.BaseEpochs, spans: mne.Annotations) -> Array:
    starts = epoch_starts(epochs)
    stops = starts + epochs.tmax - epochs.tmin
    half = 0.5 / epochs.info["sfreq"]
    return ~_touched(starts + half, stops, *_beyond_repair(spans))


def _from_raw(
    engine: Engine, raw: mne.io.BaseRaw, starts: Array, length: int
) -> Iterator[Array]:
    """Yield (2, p, length) trials before and after, reading each sample once."""
    cursor, ahead = Cursor(engine, raw), _READ_AHEAD * raw.info["sfreq"]
    held, first = np.zeros((2, len(raw.ch_names), 0)), 0
    for start in starts:
        held, first = held[..., start - first :], start
        if held.shape[2] < length:
            stop = min(start + length + round(ahead), raw.n_times)
            more = cursor.both(start + held.shape[2], stop)
            held = np.concatenate([held, more], axis=2)
        yield held[..., :length]


def _from_epochs(
    cleaner: "Cleaner", epochs: mne.BaseEpochs, numbers: Array
) -> Iterator[Array]:
    cleaned = cleaner.apply(epochs.copy(), verbose="error").get_data(copy=False)
    for number in numbers:
        old = epochs.get_data(item=[number], verbose="error")[0]
        yield np.array([old, cleaned[number]])
