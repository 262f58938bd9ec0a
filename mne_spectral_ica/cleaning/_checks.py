"""Whether data and corrections suit a fit, checked before a sample is changed."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import mne
import numpy as np

from .._logging import warn
from .._mne_private import loaded_data, picked_info
from ..estimators.options import component_indices
from ..recording.channels import check_compatible, match_channels, name_some
from ..recording.reader import Reader
from ._saved import Fitted
from .scene import Choices, Scene

# In s. An epoch must hold a blink. A Raw so short is a piece, to be joined to others.
_SHORTEST_EPOCH, _SHORTEST_RAW = 0.3, 1.5


def check_like(scene: Scene, info: mne.Info, is_fixed: bool = False) -> None:
    """Refuse data with other channels or another rate; warn of another reference.

    A fixed filter takes any rate, and checks the channels itself.
    """
    fitted = scene.ica.info
    if not is_fixed:
        match_channels(info["ch_names"], scene.names)
    check_compatible(fitted, info, "The data")
    if not (is_fixed or np.isclose(info["sfreq"], scene.sfreq)):
        raise ValueError(
            f"The data have a sampling rate of {info['sfreq']:g} Hz, and the fit had "
            f"{scene.sfreq:g}. Clean before you resample, or fit again."
        )
    if new := new_processing(scene, info):
        warn(
            f"The data have what the fit lacked ({', '.join(new)}), so the filters no "
            "longer match them. Do that before the fit, or after the cleaning."
        )


def new_processing(scene: Scene, info: mne.Info) -> list[str]:
    """Name the projectors and the reference that data have, and the fit lacked."""
    fitted = scene.ica.info
    known = {proj["desc"] for proj in fitted["projs"]}
    new = [
        proj["desc"]
        for proj in info["projs"]
        if proj["active"]
        and proj["desc"] not in known
        and set(proj["data"]["col_names"]) & set(scene.names)
    ]
    if (
        "eeg" in fitted.get_channel_types()
        and info["custom_ref_applied"]
        and not fitted["custom_ref_applied"]
    ):
        new.append("a new reference")
    return new


def check_length(scene: Scene, inst: mne.io.BaseRaw | mne.BaseEpochs) -> None:
    """Warn of data too short to tell an artifact from the baseline around it."""
    is_raw, seconds = isinstance(inst, mne.io.BaseRaw), len(inst.times) / scene.sfreq
    is_varying = scene.backgrounds and not scene.options["linear"]
    if is_varying and seconds < (_SHORTEST_RAW if is_raw else _SHORTEST_EPOCH):
        warn(
            f"{'This piece lasts' if is_raw else 'These epochs last'} only "
            f"{seconds:.2g} s, too short to clean well: blinks may stay, and pieces do "
            "not join. Clean before you cut, or, for data as they arrive, push them "
            "through cleaner.stream()."
        )


def check_finite(inst: mne.io.BaseRaw | mne.BaseEpochs, names: list[str]) -> None:
    """Name any NaN in the good data, before a single sample is changed."""
    if not np.isfinite(loaded_data(inst).sum()):
        reader = Reader(
            [inst], picked_info(inst.info, match_channels(inst.ch_names, names))
        )
        for span in reader.good_spans(None, None, True):
            for piece in reader.chunks(span):
                reader.read_finite(piece)


def check_choices(
    fitted: Fitted,
    exclude: Sequence[int],
    bads: Sequence[str],
    off: Sequence[str],
    kept_spans: Sequence[Any],
) -> Choices:
    """Check a Cleaner's corrections."""
    ica, steps = fitted.scene.ica, [step.name for step in fitted.steps]
    exclude = component_indices("exclude", exclude, ica.n_components_)
    off = [off] if isinstance(off, str) else off
    known = [*steps, *(n for step in fitted.steps for n in step.switches(fitted.scene))]
    if unknown := [name for name in off if name not in known]:
        raise ValueError(
            f"{name_some(unknown)} cannot be switched off. This Cleaner has "
            f"{', '.join(map(repr, dict.fromkeys(known)))}."
        )
    spans = []
    for span in kept_spans:
        values: list[Any] = [*span, None, None, None]
        onset, duration, step = values[:3]
        is_time = isinstance(onset, Real) and isinstance(duration, Real)
        if not (is_time and np.isfinite(onset + duration) and float(duration) >= 0):
            raise ValueError(
                f"A kept span is (onset, duration, step), in seconds, got {span!r}."
            )
        if step not in (None, *steps):
            raise ValueError(
                f"A kept span names the step {step!r}. Give None for all steps, or one "
                f"of {', '.join(map(repr, steps))}."
            )
        spans.append((float(onset), float(duration), step))
    return Choices(tuple(exclude), tuple(bads), frozenset(off), tuple(spans))
