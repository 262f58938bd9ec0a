"""Matching of channels, and of values, between a fit and other data."""

from collections.abc import Iterable, Sequence

import mne
import numpy as np

from .._typing import Array


def name_some(names: Iterable[str]) -> str:
    """List channel names for a message."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - 10} more" if len(quoted) > 10 else ""
    return ", ".join(quoted[:10]) + rest


def match_channels(
    available: Sequence[str], wanted: Sequence[str], owner: str = "The data"
) -> Array:
    """Return where each wanted channel is, or name those that are missing."""
    index = {name: i for i, name in enumerate(available)}
    missing = [name for name in wanted if name not in index]
    if missing:
        raise ValueError(
            f"{owner} lack {len(missing)} of the fitted channels: {name_some(missing)}."
            " Add them, or fit again with picks that leave them out."
        )
    return np.array([index[name] for name in wanted])


def check_finite(
    data: Array, ch_names: Sequence[str], times: Array, where: str = ""
) -> None:
    """Name the channel and time of the first NaN or Inf in (channel, time) data."""
    if np.isfinite(data.sum()):
        return
    sample, channel = np.argwhere(~np.isfinite(data.T))[0]
    raise ValueError(
        f"Channel {ch_names[channel]!r} holds a NaN or Inf ({data[channel, sample]}) "
        f"at {times[sample]:.3f} s{where}. Cover it with a BAD annotation, drop the "
        "epoch, or mark the channel as bad before fitting."
    )


def check_compatible(reference: mne.Info, other: mne.Info, owner: str) -> None:
    """Refuse a recording whose MEG compensation differs from the reference's."""
    if "mag" in reference or "grad" in reference:
        grades = reference.compensation_grade, other.compensation_grade
        if grades[0] != grades[1]:
            raise ValueError(
                f"{owner} have compensation grade {grades[1]}, not {grades[0]}. Call "
                f"apply_gradient_compensation({grades[0]}) on them."
            )
