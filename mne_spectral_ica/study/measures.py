"""What a record holds for a study's tables: usable time, trials, and what was done."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from .._mne_private import epoch_starts
from .._typing import Array
from ..cleaning import Assessment, Cleaner
from ..io.bids import is_structural
from ..recording.triggers import with_triggers
from ..report.methods import method_names
from ..report.steps import step_sentences
from ._fitting import collecting

Trials = dict[str, list[int]]  # for each kind of event: how many, and how many usable

_COUNTED = ("channels", "line", "components")  # steps that a study describes by ranges


def measure(inst: Any, cleaner: Cleaner, assessment: Assessment) -> dict[str, Any]:
    """Describe a recording and its cleaning in plain values.

    Events and bad spans are kept, so that trials can be counted in any window.
    """
    ica = cleaner.ica_
    kinds = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    cleaned = set(ica.info.get_channel_types())
    channels = [name for name, kind in kinds.items() if kind in cleaned]
    bads = dict.fromkeys([*cleaner.bads_, *inst.info["bads"]])
    lines = [] if "line" in cleaner.off_ else cleaner.line_freqs_
    is_raw = isinstance(inst, mne.io.BaseRaw)
    return {
        **(_measure_raw if is_raw else _measure_epochs)(inst, assessment),
        "n_channels": len(channels),
        "bad_channels": [name for name in bads if name in channels],
        "interpolated": [
            kinds[name] for name in cleaner.interpolated_ if name in kinds
        ],
        "steps": [str(name) for name in cleaner.steps_],
        "sentences": _sentences(cleaner, assessment),
        "line_freqs": [round(freq, 1) for freq in lines],
        "method": method_names(ica),
        "highpass": ica.info["highpass"],
    }


def _sentences(cleaner: Cleaner, assessment: Assessment) -> list[str]:
    """Take the steps' own sentences, but none with this recording's counts."""
    return [
        sentence
        for name, sentences in step_sentences(cleaner, assessment).items()
        if name not in _COUNTED
        for sentence in sentences
        if not sentence[0].isdigit()
    ]


def count_trials(measures: Mapping[str, Any], tmin: float, tmax: float) -> Trials:
    """Count the windows around events that lie in the recording and in no bad span."""
    if "events" not in measures:  # epochs have their own window
        return dict(measures.get("trials", {}))
    bad, trials = np.reshape(measures["bad_spans"], (-1, 2)), {}
    for name, onsets in measures["events"].items():
        starts, stops = np.add(onsets, tmin), np.add(onsets, tmax)
        is_inside = (starts > -1e-6) & (stops < measures["duration"])
        is_usable = is_inside & ~_touches(starts, stops, bad)
        trials[name] = [len(onsets), int(is_usable.sum())]
    return trials


def _measure_raw(raw: mne.io.BaseRaw, assessment: Assessment) -> dict[str, Any]:
    marks, spans, sfreq = raw.annotations, assessment.spans, raw.info["sfreq"]
    bad = _merge(
        _bad_spans(marks) - raw.first_time,
        _bad_spans(spans) - (0 if spans.orig_time is None else raw.first_time),
    )
    samples = np.round((marks.onset - raw.first_time) * sfreq).astype(int)
    found = [*zip(samples.tolist(), marks.description.tolist(), strict=True)]
    events: dict[str, list[float]] = {}
    for sample, name in sorted({*found, *_triggers(raw)}):
        if not is_structural(name):
            events.setdefault(name, []).append(round(sample / sfreq, 4))
    duration = raw.n_times / sfreq
    usable = duration - np.diff(bad.clip(0, duration)).sum()
    return {
        "duration": duration,
        "usable_time": _usable_time(assessment, usable),
        "events": events,
        "bad_spans": bad.round(4).tolist(),
    }


def _triggers(raw: mne.io.BaseRaw) -> list[tuple[int, str]]:
    """Return the sample and the code of each event of the trigger channels."""
    names = [raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True)]
    # MEG systems have one that sums up the others.
    names = [name for name in ("STI101", "STI 014") if name in names][:1] or names
    if not names:
        return []
    mask = 0xFFFF if "Status" in names else None  # BioSemi's higher bits are its state
    with collecting([], "error"):
        events = mne.find_events(
            with_triggers(raw), names, consecutive=True, shortest_event=1, mask=mask
        )
    if len(events) > raw.n_times / 10:  # noise
        return []
    return [(sample - raw.first_samp, str(code)) for sample, _, code in events.tolist()]


def _measure_epochs(epochs: mne.BaseEpochs, assessment: Assessment) -> dict[str, Any]:
    sfreq, starts = epochs.info["sfreq"], epoch_starts(epochs)
    length, half = len(epochs.times) / sfreq, 0.5 / sfreq
    bad = _merge(_bad_spans(assessment.spans))
    is_usable = ~_touches(starts + half, starts + length - half, bad)
    chosen = {
        name: epochs.events[:, 2] == code for name, code in epochs.event_id.items()
    }
    return {
        "duration": length * len(starts),
        "usable_time": _usable_time(assessment, length * is_usable.sum()),
        "trials": {
            name: [int(mask.sum()), int(is_usable[mask].sum())]
            for name, mask in chosen.items()
        },
    }


def _usable_time(assessment: Assessment, outside_spans: float) -> float:
    known = assessment.usable_time  # not in the fits of release 0.2
    return round(float(outside_spans if known is None else known), 3)


def _bad_spans(marks: mne.Annotations) -> Array:
    """Return the starts and stops, (n, 2), of the spans in which MNE drops epochs."""
    is_bad = [name.lower().startswith("bad") for name in marks.description]
    return np.c_[marks.onset, marks.onset + marks.duration][np.array(is_bad, bool)]


def _merge(*spans: Array) -> Array:
    merged: list[list[float]] = []
    for start, stop in sorted(np.vstack(spans).tolist()):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], stop)
        else:
            merged.append([start, stop])
    return np.reshape(merged, (-1, 2))


def _touches(starts: Array, stops: Array, spans: Array) -> Array:
    """Say which windows overlap any of some spans, which are in order and apart."""
    begun = np.searchsorted(spans[:, 0], stops, "right")
    return np.asarray(begun > np.searchsorted(spans[:, 1], starts, "right"))
