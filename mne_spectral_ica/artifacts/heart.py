"""The heartbeat, and what else repeats with a clock, against the brain's own repeats.

Responses to stimuli and periodic discharges are regular too. A train is the heart's by
the odds of its map, its shape, its rhythm and its freedom from events.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import peak_widths
from scipy.stats import norm

from .._typing import Array
from ..brain import Head
from ..filters.spectra import Block
from ._evidence import PRIOR, SURE, Case, Evidence, beyond
from .clocks import (
    Detector,
    Listener,
    Train,
    average_wave,
    on_time,
    pick_beats,
    wave_lags,
)
from .events import BEAT_RATE, join, ratio

_SHORTEST = 4.0  # s of data
_ON_TIME = 0.65  # share of the intervals; with fewer, there is no clock
_LOCKED = 0.5  # share of the beats at one lag from the events; chance gives 0.1 to 0.2
# The median, and the SD of the log, in hearts and in the brain's repeats.
_WIDTH = (0.03, 0.4), (0.06, 0.8)  # s, of the peak at half its height
_LATE_WAVE = (0.2, 0.8), (0.1, 1.5)  # the T wave, over that peak
_INTERVAL = (0.78, 0.27), (0.7, 0.6)  # s
_SCATTER = (0.04, 0.8), (0.08, 1.6)  # of the intervals, over their median
_REPEATING = 0.5  # share of a component's power, from which it is the heart's
_ALPHA = 0.05  # share of a typical sensor's 8-13 Hz power that may go with it


@dataclass(frozen=True)
class Beats:
    """A wave that repeats with a clock.

    Attributes
    ----------
    kind : "heart" | "movement" | "brain"
    times : ndarray, shape (n,)
        In s of the blocks laid end to end.
    log_odds : float
        Of an artifact against the brain.
    reason : str
        The evidence, in words.
    detector : Detector | None
        It finds the beats in the head's channels, if they show there one by one.
    reference : Detector | None
        The same for the ECG or the motion sensors, if they gave the clock.
    is_locked : bool
        Whether the beats keep time with the events.
    clarity : float
        How far a beat stands out where it is timed, in standard deviations.
    """

    kind: str
    times: Array
    log_odds: float
    reason: str
    detector: Detector | None
    reference: Detector | None = None
    is_locked: bool = False
    clarity: float = np.inf

    @property
    def rate(self) -> float:
        """The usual number of beats a minute."""
        gaps = np.diff(self.times)
        return 60 / float(gaps[gaps < 1.5 * np.median(gaps)].mean())


def find_beats(
    blocks: list[Block],
    head: Head,
    ecg: list[Block] | None = None,
    motion: list[Block] | None = None,
    events: Array | None = None,
) -> list[Beats]:
    """Find every wave that repeats with a clock, and say whose it is.

    Parameters
    ----------
    blocks : list of Block
        The channels of ``head``.
    head : Head
        The maps that the heart, movement and the brain can have.
    ecg, motion : list of Block | None
        At the same times, channels that show the heart or movement and no brain.
    events : ndarray | None
        The times of stimuli and responses, in s of the blocks laid end to end.
    """
    data, sfreq = join(blocks, BEAT_RATE)
    if data.shape[1] < _SHORTEST * sfreq or not data.any():
        return []
    listener, found = Listener(data, sfreq), list[Beats]()
    events = np.zeros(0) if events is None else np.sort(events)
    for kind, channels in (("heart", ecg), ("movement", motion)):
        if channels and (clock := _time_by(*join(channels, BEAT_RATE), kind)):
            own = listener.lock_on(clock.times, clock.detector.interval)
            if own and _share_locked(own.times, clock.times) < _ON_TIME:
                own = None
            times, source = (own or clock).times, "ECG" if kind == "heart" else "sensor"
            found.append(
                Beats(
                    kind,
                    times,
                    SURE,
                    f"it keeps time with the {source}",
                    own.detector if own else None,
                    clock.detector,
                    _share_locked(times, events) > _LOCKED,
                )
            )
            listener.forget(times)
    while len(found) < 3 and (train := _search(listener, head)):
        if any(_share_locked(train.times, one.times) > _LOCKED for one in found):
            break  # what varies from beat to beat of a known train
        has_heart = any(one.kind == "heart" for one in found)
        found += _judge(train, data, sfreq, head, events, has_heart)
        listener.forget(train.times)
        if not found:
            break
    return found


def judge_heartbeat(evidence: Evidence, hearts: list[Beats]) -> Case:
    """Weigh each component by how much of it repeats with the heart's beats."""
    features = evidence.features
    shares, at_alpha = ratio(features.beating, features.powers).clip(0, 1)
    # The beats have power at 8-13 Hz too. The rest of that band is the brain's.
    removed = evidence.patterns**2 * (features.spectra @ features.between(8, 13))
    lost = (1 - at_alpha) * np.median(
        ratio(removed, features.recorded_alpha[:, None]), 0
    )
    rate = np.median([one.rate for one in hearts] or 0)
    clock = hearts[0].reason if hearts else ""
    reasons = [
        f"{share:.0%} of its power repeats with the heartbeat, {rate:.0f} a minute "
        f"({clock})"
        + f"; besides the beats, it holds {cost:.0%} of the 8-13 Hz power"
        * int(cost > _ALPHA)
        for share, cost in zip(shares, lost, strict=True)
    ]
    doubt = np.maximum(-beyond(lost, _ALPHA), -1)
    return Case(np.minimum(beyond(shares, _REPEATING), doubt), reasons)


def time_beats(blocks: list[Block], detector: Detector | None = None) -> list[Array]:
    """Return each block's beats in s from the start of its span, and those beside it.

    Without a detector, the blocks must be those of an ECG.
    """
    if detector is None and (train := _time_by(*join(blocks, BEAT_RATE), "heart")):
        detector = train.detector
    return [
        np.zeros(0)
        if detector is None
        else detector.find(one)[0] + (one.first - one.span.start) / one.subbands.sfreq
        for one in blocks
    ]


def drop_brain(
    beats: Beats, maps: Array, waves: Array, head: Head
) -> tuple[Array, Array]:
    """Keep those of an average's (p, k) maps and waves that are not the cortex's.

    The brain answers each heartbeat and each step, and that is in their average too.
    A QRS complex itself goes whatever its map, unless stimuli keep time with it.
    """
    logs, slopes = head.log_likelihoods(maps.T), np.square(np.diff(waves)).sum(1)
    del logs["muscle"]
    goes = logs.pop("brain") < np.max(list(logs.values()), 0)
    if beats.kind == "heart" and not beats.is_locked:
        goes |= slopes > 0.1 * slopes.sum()
    return maps[:, goes], waves[goes]


def _time_by(data: Array, sfreq: float, kind: str) -> Train | None:
    """Find the train in reference channels. A heart may be irregular; steps are not."""
    if data.shape[1] < _SHORTEST * sfreq or not data.any():
        return None
    listener = Listener(data, sfreq)
    if kind == "heart":
        return listener.lock_on(listener.sharpest(np.eye(len(data))[:3]))
    course, interval = listener.periodic()
    train = listener.lock_on(pick_beats(course, sfreq, interval) / sfreq, interval)
    return train if train and on_time(train.times) > _ON_TIME else None


def _search(listener: Listener, head: Head) -> Train | None:
    """Start from the peaks along a far source's maps, and then from any period."""
    sfreq, maps = listener.sfreq, []
    for factor in head.covariances("heart").factors:
        scales = np.linalg.norm(factor, axis=1, keepdims=True) + 1e-300
        left, sizes, _ = np.linalg.svd(factor / scales, full_matrices=False)
        axes = np.pad(
            (scales * left * sizes).T[:3], [(0, max(3 - len(sizes), 0)), (0, 0)]
        )
        corners = [[1, 1, 1], [1, 1, -1], [1, -1, 1], [-1, 1, 1]]
        maps.append(np.vstack([np.eye(3), corners]) @ axes)
    train = listener.lock_on(listener.sharpest(np.vstack(maps)))
    if train is None or on_time(train.times) < _ON_TIME:
        course, interval = listener.periodic()
        train = listener.lock_on(pick_beats(course, sfreq, interval) / sfreq, interval)
    return train if train and on_time(train.times) > _ON_TIME else None


def _judge(
    train: Train, data: Array, sfreq: float, head: Head, events: Array, has_heart: bool
) -> list[Beats]:
    """Weigh the heart and movement against the brain. The eyes have their own step."""
    maps, waves = average_wave(data, train.times, sfreq)
    if not len(waves):
        return []
    logs = head.log_likelihoods(maps.T)
    powers = np.square(np.diff(waves)).sum(1)
    del logs["muscle"]  # it has no waveform that repeats
    logs["movement"] = np.logaddexp(logs["movement"], logs["electrode"])
    # An earlier ICA, or a pulse under an electrode, leaves the heart's map ragged.
    logs["heart"] = np.logaddexp(logs["heart"], logs["movement"] - SURE / 2)
    least = np.max(list(logs.values()), 0) - SURE
    brain, shares = np.maximum(logs["brain"], least), powers / powers.sum()
    by_map = {k: (np.maximum(v, least) - brain) @ shares for k, v in logs.items()}
    intervals = np.diff(train.times)
    interval = float(np.median(intervals))
    width, late = _shape(waves[0], wave_lags(sfreq, interval) / sfreq)
    scatter = float(np.median(np.abs(intervals / interval - 1))) * 1.48
    drift = _serial_correlation(intervals)
    is_locked = _share_locked(train.times, events) > _LOCKED
    rhythm = _log_ratio(scatter, _SCATTER)
    odds = {
        "heart": PRIOR / 2
        + by_map["heart"]
        + rhythm
        + _log_ratio(width, _WIDTH)
        + _log_ratio(late, _LATE_WAVE)
        + _log_ratio(interval, _INTERVAL)
        # Breathing sways a heart's rate, and a stimulus's jitter is drawn afresh.
        + np.clip(8 * (drift - 0.2), -1, 2)
        - 3 * SURE * (is_locked or has_heart),
        "movement": by_map["movement"] + rhythm - SURE / 2,
        "eyes": by_map["eyes"] - SURE / 2,
    }
    kind = max(odds, key=odds.__getitem__)
    if kind == "eyes" and odds[kind] > 0:
        return []
    far = "a far source's" if by_map["heart"] > 0 else "more like the cortex's"
    reason = (
        f"its peak lasts {1000 * width:.0f} ms, its intervals vary by {scatter:.0%}, "
        f"and its map is {'ragged' if kind == 'movement' and odds[kind] > 0 else far}"
    ) + "; it keeps time with the events" * is_locked
    value = float(odds[kind])
    kind = kind if value > 0 else "brain"
    found = train.times, value, reason, train.detector, None, is_locked, train.clarity
    return [Beats(kind, *found)]


def _shape(wave: Array, times: Array) -> tuple[float, float]:
    """Measure the sharpest peak's width in s, and the size of what follows it."""
    wave = wave - np.median(wave)
    peak = int(np.argmax(np.abs(wave) * (np.abs(times) < 0.1)))
    wave, step = wave / wave[peak], times[1] - times[0]
    bases = (np.ones(1), np.zeros(1, np.intp), np.array([len(wave) - 1], np.intp))
    width = peak_widths(wave, [peak], 0.5, bases)[0][0] * step
    after = times - times[peak]
    return float(width), float(np.ptp(wave[(after > 0.12) & (after < 0.4)]))


def _log_ratio(value: float, densities: tuple[tuple[float, float], ...]) -> float:
    """Compare two log-normal densities, each with a share of the other for outliers."""
    heart, brain = (
        norm.pdf(np.log(max(value, 1e-3) / median), scale=spread)
        for median, spread in densities
    )
    return float(np.log((heart + 0.01 * brain + 1e-99) / (brain + 1e-97)))


def _serial_correlation(intervals: Array) -> float:
    """Correlate each regular interval with the next."""
    errors = intervals / np.median(intervals) - 1
    errors = np.where(np.abs(errors) < 0.25, errors, 0)
    errors -= errors.mean()
    return float(errors[1:] @ errors[:-1] / (errors @ errors + 1e-12))


def _share_locked(times: Array, events: Array) -> float:
    """Return the largest share of the beats that lie at one lag from some event.

    Where events are fewer than beats, it is the share of the events. What chance gives
    at other lags is taken off.
    """
    if min(len(times), len(events)) < 8:
        return 0.0
    first, last = (np.searchsorted(events, times + side) for side in (-1.0, 1.0))
    lags = np.concatenate(
        [t - events[a:b] for t, a, b in zip(times, first, last, strict=True)]
    )
    counts = np.convolve(np.histogram(lags, 200, (-1, 1))[0], np.ones(4), "valid")
    return float((counts.max() - counts.mean()) / min(len(times), len(events)))
