"""The linear mode on averages, covariances and forward models."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._mne_private import forward_gains
from ..filters.spectra import Reading
from ..recording.channels import check_finite, match_channels
from ..recording.spans import Span
from .linear import LinearEngine

DERIVED = (mne.Evoked, mne.Covariance, mne.Forward)


def apply_to_derived(engine: LinearEngine, inst: Any) -> list[str]:
    """Filter one of `DERIVED` in place, and return the channels that it covered."""
    present = (
        inst["sol"]["row_names"] if isinstance(inst, mne.Forward) else inst.ch_names
    )
    names = engine.channels(present)
    rows, own = match_channels(present, names), match_channels(engine.names, names)
    matrix = engine.matrix[np.ix_(own, own)]
    if isinstance(inst, mne.Evoked):
        if inst.kind != "average":
            raise ValueError(
                f"Only averages can be filtered, and this Evoked is a {inst.kind}. "
                "Clean the epochs instead."
            )
        read = matrix.any(0)
        check_finite(inst.data[rows[read]], np.array(names)[read].tolist(), inst.times)
        scene = engine.scene.choosing(replace(engine.scene.choices, kept_spans=()))
        span = Span(0, len(inst.times))
        reading = Reading(span, span, inst.data[rows], inst.info["sfreq"])
        inst.data[rows] = replace(engine, scene=scene).clean(reading, names)
    elif isinstance(inst, mne.Covariance):
        data = np.diag(inst.data) if inst["diag"] else inst.data.copy()
        data[rows] = matrix @ data[rows]
        data[:, rows] = data[:, rows] @ matrix.T
        inst.update(data=(data + data.T) / 2, diag=False, eig=None, eigvec=None)
    else:
        for gains in forward_gains(inst):
            gains[rows] = matrix @ gains[rows]
    return names
