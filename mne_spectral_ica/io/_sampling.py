"""Rates, gaps and units of files that hold time stamps and bare numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import mne
import numpy as np

from .._logging import warn
from .._typing import Array

_USUAL_RATES = (
    100,
    125,
    128,
    160,
    200,
    250,
    256,
    300,
    500,
    512,
    1000,
    1024,
    2000,
    2048,
)
_UNITS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
GIVE_RATE = "Give the rate with --reader-option sfreq=HZ."


class ReaderError(ValueError):
    """A fault of a file, in words that name the cause and the cure."""


def volts_per(unit: object) -> float | None:
    """Read a unit such as ``uV`` or ``microvolts``. None means no voltage."""
    text = re.sub("micro|[µμ]", "u", str(unit).strip().lower())
    text = text.replace("milli", "m").replace("nano", "n")
    return _UNITS.get(re.sub(r"[ -]?volts?$", "v", text))


def eeg_scale(data: Array, given: str | float | None, stated: Sequence[Any]) -> Array:
    """Return the volts per stored unit of each channel, as a column.

    The user's unit overrides those that the file states for each channel.
    """
    if given is not None:
        scale = given if isinstance(given, Real) else volts_per(given)
        if scale is None or not 0 < float(scale) < np.inf:
            raise ReaderError(
                f"unit must be V, mV, uV, nV or the volts per step, got {given!r}."
            )
        return np.full((len(stated), 1), float(scale))
    scales = [volts_per(unit) for unit in stated]
    if None not in scales:
        return np.array(scales, float)[:, None]
    # EEG varies by more than a microvolt, so smaller numbers can only be volts.
    spread = np.nanmedian(np.abs(data - np.nanmedian(data, -1, keepdims=True)))
    if 0 < spread < 1e-3 and not any(scales):
        return np.ones((len(stated), 1))
    raise ReaderError(
        f"The file does not state its EEG's unit; the values vary by about {spread:.3g}"
        ". Give it with --reader-option unit=uV (or V, mV, nV, or the volts per step)."
    )


@dataclass(frozen=True)
class Timing:
    """The time stamps of a recording, as straight lines between its gaps."""

    stamps: Array  # in seconds, without their jitter
    gaps: Array  # the first sample after each gap
    rate: float
    is_regular: bool  # whether no stamp was off by a whole sample

    def samples(self, times: Array) -> Array:
        """Return the sample nearest to each time."""
        ordered = np.maximum.accumulate(self.stamps)
        return np.round(np.interp(times, ordered, np.arange(len(ordered))))


def fit_timing(stamps: Array) -> Timing | None:
    """Find the rate and the gaps, unless the stamps are too coarse to tell."""
    steps = np.diff(stamps)
    if not np.isfinite(steps).all() or np.count_nonzero(steps) < 3:
        return None
    if (steps < 0).sum() > (steps > 0).sum():
        raise ReaderError("The time stamps run backwards. Sort the rows by time.")
    gaps = _find_gaps(stamps)
    # One slope for all the stretches, and an offset for each.
    stretch = np.searchsorted(gaps, np.arange(len(stamps)), "right")
    counts = np.bincount(stretch)

    def centred(values: Array) -> Array:
        return values - (np.bincount(stretch, values) / counts)[stretch]

    indices, times = centred(np.arange(len(stamps))), centred(stamps - stamps[0])
    if not indices @ times > 0:
        return None
    step = float(indices @ times / (indices @ indices))
    jitter = times - step * indices
    return Timing(stamps - jitter, gaps, 1 / step, bool(np.abs(jitter).max() < step))


def _find_gaps(stamps: Array) -> Array:
    """Find the jumps in time that last. Samples that only arrive late catch up."""
    steps = np.diff(stamps)
    # Wireless samples arrive in bursts, so a usual step may be many samples long.
    longest = np.quantile(steps[steps > 0], 0.99, method="lower")
    is_jump = np.abs(steps) > 1.5 * longest
    step, gaps = steps[~is_jump].mean(), []
    lag, width = stamps - step * np.arange(len(stamps)), 100
    for after in np.flatnonzero(is_jump) + 1:
        # An arrival is never early, so the least lag is the true one.
        before = lag[max(after - width, 0) : after].min()
        jump = steps[after - 1] - step
        if (lag[after : after + width].min() - before) / jump > 0.5:
            gaps.append(after)
    return np.array(gaps, int)


def choose_rate(
    timing: Timing | None,
    given: float | None,
    stated: float | None,
    usual: Sequence[float] = (),
) -> tuple[float, str]:
    """Return the sampling rate and a note of its origin.

    ``usual`` holds the rates of the device, if it is known.
    """
    if given is not None:
        if not (isinstance(given, Real) and 0 < given < np.inf):
            raise ReaderError(f"sfreq must be a rate in Hz, got {given!r}.")
        return float(given), "as asked"
    if timing is None:
        if not stated:
            raise ReaderError(
                f"The file has no sampling rate and no usable time stamps. {GIVE_RATE}"
            )
        return stated, "as the file states"
    if stated:
        if abs(timing.rate / stated - 1) > 0.05:
            raise ReaderError(
                f"The file states {stated:g} Hz, but its time stamps say "
                f"{timing.rate:.4g} Hz. {GIVE_RATE}"
            )
        return stated, "as the file states"
    nearest = min(usual or _USUAL_RATES, key=lambda rate: abs(rate - timing.rate))
    # A clock is off by under 0.1 %. Lost packets lower the rate by a few percent.
    tolerance = 0.05 if usual else 0.001 if timing.is_regular else 0.01
    if abs(timing.rate / nearest - 1) < tolerance:
        return float(nearest), "by the time stamps"
    if not timing.is_regular:
        raise ReaderError(
            f"The time stamps are uneven, at about {timing.rate:.4g} Hz. {GIVE_RATE}"
        )
    return float(f"{timing.rate:.5g}"), "by the time stamps"


def make_raw(
    data: Array,
    info: mne.Info,
    timing: Timing | None,
    markers: Sequence[tuple[float, str]],
) -> mne.io.RawArray:
    """Make a Raw, with annotations of its markers, its gaps and its missing samples.

    A marker is a sample number and a text.
    """
    marks = [(sample, 0, text) for sample, text in markers]
    if timing is not None and len(timing.gaps):
        marks += [(g, 0, f"{w} boundary") for g in timing.gaps for w in ("BAD", "EDGE")]
        warn(
            f"The time stamps jump at {len(timing.gaps)} place(s), first at "
            f"{timing.gaps[0] / info['sfreq']:.1f} s. Each is annotated as a boundary; "
            "the missing time is not filled in."
        )
    missing = ~np.isfinite(data[mne.pick_types(info, eeg=True)])
    missing = missing[~missing.all(1)].any(0)  # an empty channel is a flat one
    if missing.any():
        edges = np.flatnonzero(np.diff(np.r_[0, missing, 0])).reshape(-1, 2)
        marks += [(start, stop - start, "BAD_missing") for start, stop in edges]
        warn(f"{missing.sum()} sample(s) lack a value, and are annotated as bad.")
    raw = mne.io.RawArray(data, info, verbose="error")
    onsets, durations = (
        np.array([m[i] for m in marks]) / info["sfreq"] for i in (0, 1)
    )
    texts = [text for *_, text in marks]
    return raw.set_annotations(mne.Annotations(onsets, durations, texts))
