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
_LONGEST_BURST = 2.0  # seconds for which a driver may hold samples back
# With a sample counter, a smaller jump of the stamps is only a late arrival.
_LEAST_UNCOUNTED_GAP = 0.5
# The cycles of sample counters: Emotiv's; OpenBCI's Cyton, alone and with a Daisy; and
# its Ganglion, which sends two samples in a packet, in each mode and firmware.
_CYCLES = [
    *(np.arange(count) for count in (128, 129, 201, 256)),
    *(np.arange(first, 256, 2) for first in (0, 1)),
    *(np.repeat(np.arange(first, first + 100), 2) for first in (0, 100)),
    *(np.r_[0, np.repeat(np.arange(first, first + 100), 2)] for first in (1, 101)),
]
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


def count_samples(counter: Array) -> Array | None:
    """Return each row's sample number by a device's counter, which skips lost ones.

    None means that the column is no counter of a known kind.
    """
    if len(counter) < 2 or not np.isfinite(counter).all():
        return None
    advances, is_repeat = [np.diff(counter)], np.r_[False, np.diff(counter) == 0]
    for cycle in _CYCLES:
        if np.isin(counter, cycle).all():
            first, after = (
                np.searchsorted(cycle, counter, s) for s in ("left", "right")
            )
            places = np.minimum(first + is_repeat, after - 1)
            places[0] = first[0] if is_repeat[1] else after[0] - 1
            advances.append(np.diff(places) % len(cycle))
    advance = max(advances, key=lambda one: np.count_nonzero(one == 1))
    if (advance == 1).mean() < 0.8:
        return None
    # A counter that starts again has lost an unknown number, so at least one.
    return np.r_[0, np.where(advance < 0, 2, advance.clip(1)).cumsum()]


def fit_timing(stamps: Array, numbers: Array | None = None) -> Timing | None:
    """Find the rate and the gaps, unless the stamps are too coarse to tell.

    ``numbers`` holds each row's sample number, if the device counts them.
    """
    steps = np.diff(stamps)
    if not np.isfinite(steps).all() or np.count_nonzero(steps) < 3:
        return None
    if (steps < 0).sum() > (steps > 0).sum():
        raise ReaderError("The time stamps run backwards. Sort the rows by time.")
    least = 0.0 if numbers is None else _LEAST_UNCOUNTED_GAP
    numbers = np.arange(len(stamps)) if numbers is None else numbers
    gaps = _find_gaps(stamps, numbers, least)
    # One slope for all the stretches, and an offset for each.
    stretch = np.searchsorted(gaps, np.arange(len(stamps)), "right")
    counts = np.bincount(stretch)

    def centred(values: Array) -> Array:
        return values - (np.bincount(stretch, values) / counts)[stretch]

    indices, times = centred(numbers), centred(stamps - stamps[0])
    if not indices @ times > 0:
        return None
    step = float(indices @ times / (indices @ indices))
    jitter = times - step * indices
    return Timing(stamps - jitter, gaps, 1 / step, bool(np.abs(jitter).max() < step))


def _find_gaps(stamps: Array, numbers: Array, least: float) -> Array:
    """Find the jumps in time that last. Samples that only arrive late catch up."""
    steps = np.diff(stamps)
    # Wireless samples arrive in bursts, so a usual step may be many samples long.
    burst = _burst_interval(steps)
    longest = max(np.quantile(steps[steps > 0], 0.99, method="lower"), burst)
    is_jump = np.abs(steps) > 1.5 * longest
    step = steps[~is_jump].sum() / np.diff(numbers)[~is_jump].sum()
    gaps: list[int] = []
    if not step > 0:
        return np.array(gaps, int)
    lag, width = stamps - step * numbers, max(100, int(3 * burst / step))
    for after in np.flatnonzero(is_jump) + 1:
        # An arrival is never early, so the least lag is the true one.
        jump = steps[after - 1] - max(step, burst)
        held_back = int(np.clip(jump, 0, 5 * _LONGEST_BURST) / step)
        before = lag[max(after - width, 0) : after].min()
        shift = lag[after : after + width + held_back].min() - before
        if shift / jump > 0.5 and abs(shift) > least:
            gaps.append(int(after))
    return np.array(gaps, int)


def _burst_interval(steps: Array) -> float:
    """Return the time between bursts: a step that recurs and fills most time."""
    ordered = np.sort(steps[steps > 0])[::-1]
    counts = np.arange(1, len(ordered) + 1)
    shorter = ordered.sum() - ordered.cumsum()  # the time in the steps after each
    fits = (counts >= 10) & (counts * ordered > 4 * shorter) & (counts < len(steps) / 2)
    found = ordered[fits & (ordered <= _LONGEST_BURST)]
    return float(found[0]) if len(found) else 0.0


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
    numbers: Array | None = None,
) -> mne.io.RawArray:
    """Make a Raw, with annotations of its markers, its gaps and its missing samples.

    A marker is a sample and a text. ``numbers`` are as for `fit_timing`.
    """
    raw = mne.io.RawArray(data, info, verbose="error")
    onsets = np.array([sample for sample, _ in markers]) / info["sfreq"]
    raw.set_annotations(mne.Annotations(onsets, 0, [text for _, text in markers]))
    gaps = np.array([], int) if timing is None else timing.gaps
    if len(gaps):
        annotate_joins(raw, gaps, "The time stamps jump")
    if numbers is not None:
        skips = np.setdiff1d(np.flatnonzero(np.diff(numbers) > 1) + 1, gaps)
        if len(skips):
            count = (np.diff(numbers)[skips - 1] - 1).sum()
            annotate_joins(raw, skips, f"The counter skips {count:.0f} lost sample(s)")
    missing = ~np.isfinite(data[mne.pick_types(info, eeg=True)])
    missing = missing[~missing.all(1)].any(0)  # an empty channel is a flat one
    annotate_bad(raw, missing, "BAD_missing", "lack a value")
    return raw


def annotate_joins(raw: mne.io.BaseRaw, samples: Array, cause: str) -> None:
    """Mark the first sample after each gap as MNE marks a join, and warn."""
    onsets = samples / raw.info["sfreq"]
    for word in ("BAD", "EDGE"):
        raw.annotations.append(onsets, 0, f"{word} boundary")
    warn(
        f"{cause} at {len(onsets)} place(s), first at {onsets[0]:.1f} s. Each gap is "
        "annotated as a boundary; the missing time is not filled in."
    )


def annotate_bad(raw: mne.io.BaseRaw, is_bad: Array, text: str, cause: str) -> None:
    """Mark each run of bad samples, and warn."""
    if is_bad.any():
        edges = np.flatnonzero(np.diff(np.r_[0, is_bad, 0])) / raw.info["sfreq"]
        raw.annotations.append(edges[::2], edges[1::2] - edges[::2], text)
        warn(f"{is_bad.sum()} sample(s) {cause}, and are annotated as bad.")
