"""The samples between source and outlet: their times and gaps, and the calibration."""

from collections.abc import Iterator

import mne
import numpy as np

from ..cleaning import LiveCleaner
from ..recording.spans import runs
from ._lsl import Samples

_GAP = 0.25  # s between two time stamps; less may be the jitter of a wireless device


def with_breaks(pulls: Iterator[Samples | None]) -> Iterator[Samples | None]:
    """Yield the same samples, with one None wherever some are missing."""
    last = None
    for samples in pulls:
        if samples is None:
            if last is not None:
                yield None
            last = None
        elif len(stamps := samples.stamps):
            steps = np.diff(stamps, prepend=stamps[0] if last is None else last)
            start, last = 0, stamps[-1]
            for stop in np.flatnonzero(np.abs(steps) > _GAP).tolist():
                if stop > start:
                    yield Samples(samples.data[:, start:stop], stamps[start:stop])
                yield None
                start = stop
            yield Samples(samples.data[:, start:], stamps[start:])


def record(
    pulls: Iterator[Samples | None], info: mne.Info, seconds: float
) -> mne.io.RawArray:
    """Collect some seconds of samples, with their breaks and their NaN annotated."""
    sfreq, parts, breaks, count = info["sfreq"], [], [], 0
    for samples in pulls:
        if samples is None:
            breaks.append(count)
            continue
        parts.append(samples.data)
        if (count := count + len(samples.stamps)) >= seconds * sfreq:
            break
    data = np.hstack(parts)
    raw = mne.io.RawArray(data, info, verbose="error")
    # A channel that is mostly missing counts as flat, rather than the time as bad.
    holes = ~np.isfinite(data)
    is_lost = holes.mean(1) > 0.5
    data[is_lost] = 0
    is_cleaned = np.isin(np.arange(len(data)), mne.pick_types(info, True, True))
    for start, stop in runs(holes[is_cleaned & ~is_lost].any(0)):
        raw.annotations.append(start / sfreq, (stop - start) / sfreq, "BAD_nan")
    for sample in breaks:
        raw.annotations.append(sample / sfreq, 0, "edge")
    return raw


class Relay:
    """Clean samples, and give each the time at which it was recorded."""

    def __init__(self, live: LiveCleaner) -> None:
        self._live = live
        self._held = np.full(live.delay, np.nan)  # NaN stands for no real sample

    def push(self, samples: Samples | None) -> Samples:
        """Return the samples that are ready. At a break, that is all of them."""
        if samples is None:
            cleaned, stamps = self._live.flush(), np.full(self._live.delay, np.nan)
        else:
            cleaned, stamps = self._live.push(samples.data), samples.stamps
        stamps, self._held = np.split(np.r_[self._held, stamps], [len(stamps)])
        is_real = np.isfinite(stamps)
        return Samples(cleaned[:, is_real], stamps[is_real])
