"""The high-passed copy of a recording, on which components are found and judged."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._mne_private import loaded_data, pick_indices
from ..recording import Recording
from ..recording.channels import name_some
from ..recording.spans import Span

_FILTERED = dict.fromkeys("meg ref_meg eeg csd seeg ecog dbs eog ecg".split(), True)


@dataclass(frozen=True)
class FitCopy:
    """A loaded copy, the channels to fit, and notes of what was left out."""

    inst: Any
    picks: list[str]
    notes: list[str]


def make_fit_copy(original: Any, picks: Any, highpass: float) -> FitCopy:
    """Load a copy, and high-pass each good stretch of it on its own."""
    inst = original.copy().load_data()
    notes, is_raw = [], isinstance(inst, mne.io.BaseRaw)
    filtered = mne.pick_types(inst.info, **_FILTERED)
    if inst.info["bads"]:
        notes.append(
            f"Bad channels are left as they are: {name_some(inst.info['bads'])}."
        )
    if flat := _flat_channels(inst, filtered):
        notes.append(f"Flat channels are left as they are: {name_some(flat)}.")
        inst.info["bads"] = [*inst.info["bads"], *flat]
    picks = _choose_channels(inst, picks)

    # A filter would spread a NaN and blur flat padding, so find both first.
    with mne.use_log_level("error"):
        spans = Recording(inst, picks=picks, keep_from=None).spans
    if is_raw:
        _mark_outside(inst, spans)
        good = sum(map(len, spans)) / inst.info["sfreq"]
        if good < inst.duration - 0.05:
            notes.append(
                f"The fit uses {good:.1f} of {inst.duration:.1f} s; the rest is "
                "annotated as bad or is flat."
            )
    if highpass > inst.info["highpass"]:
        if highpass >= inst.info["lowpass"]:
            raise ValueError(
                f"highpass must be below the recording's {inst.info['lowpass']:g} Hz, "
                f"got {highpass:g}."
            )
        everything = mne.pick_types(inst.info, **_FILTERED, exclude=())
        skipped = dict(skip_by_annotation=("edge", "bad")) if is_raw else {}
        inst.filter(highpass, None, everything, verbose="error", **skipped)
    if not is_raw:
        inst.baseline = None  # a fit centres each epoch, which undoes it
    return FitCopy(inst, picks, notes)


def check_recording(inst: Any, picks: Any) -> None:
    """Raise the error that this recording alone would cause in a pooled fit."""
    make_fit_copy(inst, picks, 0.0)


def _flat_channels(inst: Any, picks: Any) -> list[str]:
    """Name the channels that hold one value, or nothing but NaN."""
    data = loaded_data(inst)
    return [
        inst.ch_names[index]
        for index in picks
        if not np.fmax.reduce(data[..., index, :], None)
        > np.fmin.reduce(data[..., index, :], None)
    ]


def _choose_channels(inst: Any, picks: Any) -> list[str]:
    """Return the good data channels among those asked for."""
    try:
        usable = pick_indices(inst.info, None, False)
    except ValueError:  # no data channel
        usable = np.zeros(0, int)
    if picks is not None:
        usable = np.intersect1d(usable, pick_indices(inst.info, picks, False))
    if len(usable) < 2:
        raise ValueError(
            "Separating sources needs at least 2 good EEG or MEG channels that are "
            f"not flat, and there are {len(usable)}. Check the picks, the bad channels "
            "and the channel types."
        )
    return [inst.ch_names[index] for index in usable]


def _mark_outside(raw: Any, spans: list[Span]) -> None:
    """Annotate what lies between the good spans, and the joins of those that touch."""
    starts = np.array([0, *(span.stop for span in spans)])
    stops = np.array([*(span.start for span in spans), raw.n_times])
    marked = (stops > starts) | ((0 < starts) & (starts < raw.n_times))
    for start, stop in zip(starts[marked], stops[marked], strict=True):
        raw.annotations.append(
            raw.first_time + start / raw.info["sfreq"],
            (stop - start) / raw.info["sfreq"],
            "BAD_unused" if stop > start else "EDGE boundary",
        )
