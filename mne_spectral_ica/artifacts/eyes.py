"""Blinks and eye movements, against the brain's own slow frontal waves."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import find_peaks
from scipy.special import logsumexp

from .._typing import Array
from ..brain import Head
from ..filters.spectra import Block
from ..filters.subbands import smooth_step
from ._evidence import PRIOR, SURE, Case, Evidence, beyond
from .events import (
    SLOW_BAND,
    BandPass,
    join,
    quietened,
    ratio,
    robust_deviation,
)

FEWEST_BLINKS = 5  # fewer give no average
SHORTEST_BLINK = 0.06  # s at half height; spikes are briefer
_HEIGHT = 4.0  # robust standard deviations; Gaussian waves stay below
_LONGEST = 0.4  # s at half height; slow waves are longer
_EXPLAINED = 0.7  # share of the average blink at which some maps are enough
_EOG = 0.5  # a correlation with an EOG channel, or a size there, that says nothing


@dataclass(frozen=True, eq=False)
class Blinks:
    """A recording's plain blinks.

    Attributes
    ----------
    times : ndarray, shape (n,)
        In s of the blocks laid end to end.
    pattern : ndarray, shape (p,) | None
        Their average at its peak, in the channels' units, if they are enough for one.
    """

    times: Array
    pattern: Array | None = None

    def missed_by(self, patterns: Array, scales: Array) -> bool:
        """Say whether (p, m) maps leave much of the average. Scales weigh channels."""
        if self.pattern is None:
            return False
        average = self.pattern / scales
        inside = np.linalg.qr(patterns / scales[:, None])[0].T @ average
        return bool(inside @ inside < _EXPLAINED * (average @ average))


def find_blinks(
    blocks: list[Block], head: Head, eog: list[Block] | None = None
) -> Blinks:
    """Find the pulses whose maps are the eyes' rather than the cortex's.

    Parameters
    ----------
    blocks : list of Block
        The channels of ``head``.
    head : Head
        The maps that the eyes and their rivals can have.
    eog : list of Block | None
        EOG channels at the same times, which stand in for unknown positions.
    """
    data, sfreq = join(blocks, 50.0)
    slow = BandPass(data, sfreq)(*SLOW_BAND).astype(float)
    if eog and not head.placed.any():
        peaks = blink_samples(BandPass(join(eog, 50.0)[0], sfreq)(*SLOW_BAND), sfreq)
    else:
        peaks = blink_samples(slow, sfreq, head)
    if len(peaks) < FEWEST_BLINKS:
        return Blinks(peaks / sfreq)
    heights = np.linalg.norm(ratio(slow[:, peaks], slow.std(1, keepdims=True)), axis=0)
    return Blinks(
        peaks / sfreq, (slow[:, peaks] / heights).mean(1) * np.median(heights)
    )


def blink_samples(slow: Array, sfreq: float, head: Head | None = None) -> Array:
    """Find the blinks in (p, n_times) data of the slow band: a head's, or else EOG."""
    if not slow.any() or (head is not None and not head.on_scalp):
        return np.zeros(0, int)
    if head is not None and head.placed.any():
        sizes = np.abs(slow).mean(1, dtype=float)
        sizes[sizes == 0] = sizes.max()
        return _by_map((slow / sizes[:, None]).astype(np.float32), sfreq, sizes, head)
    # Without maps, the strongest direction's pulses serve if they have one sign.
    slow = slow / np.abs(slow).max()
    direction = np.linalg.eigh(slow @ slow.T)[1][:, -1]
    is_spread = head is None or len(slow) < 3 or np.abs(direction).max() < 0.9
    fewer, more = sorted(_find_pulses(direction @ slow, sfreq), key=len)
    return more if is_spread and len(more) > 3 * len(fewer) else more[:0]


def _by_map(slow: Array, sfreq: float, sizes: Array, head: Head) -> Array:
    """Filter for a blink's map, and weigh each pulse's own map against all rivals."""
    field = head.eye_maps[0] / sizes
    plain = (field / np.abs(field).max()) @ slow
    # The background is where the eyes rest, or the filter would cancel the blinks.
    level = maximum_filter1d(np.abs(plain), max(round(sfreq / 2), 1))
    quiet = quietened(slow, sfreq)[:, level <= np.quantile(level, 0.6)]
    covariance = (quiet @ quiet.T).astype(float) / quiet.shape[1]
    loaded = covariance + 0.3 * np.trace(covariance) * np.eye(len(slow)) / len(slow)
    weights = np.linalg.solve(loaded, field)
    course, best = (weights / np.abs(weights).max()) @ slow, np.zeros(0, int)
    noise = covariance * np.outer(sizes, sizes)
    # The cornea is positive, so a downward blink needs an amplifier that inverts.
    for peaks, doubt in zip(_find_pulses(course, sfreq), (0, 2 * PRIOR), strict=True):
        if len(peaks) > len(best):
            logs = head.log_likelihoods(slow[:, peaks].T * sizes, noise)
            rivals = logs["brain"], logs["electrode"], logs["movement"] + PRIOR
            odds = doubt + logs["eyes"] - logsumexp(rivals, 0)
            # Among many slow waves, a few have the eyes' map by chance.
            share = np.mean(odds > 0)
            prior = np.log((share + 0.002) / (1.05 - share))
            peaks = peaks[odds + prior > 0]
            best = max(best, peaks, key=len)
    return best


def _find_pulses(course: Array, sfreq: float) -> list[Array]:
    """Find the upward and the downward pulses of a blink's length."""
    course = course - np.median(course)
    # Smaller peaks include the undershoots that a high-pass puts beside each pulse.
    least = _HEIGHT * robust_deviation(course)
    widths, found = (SHORTEST_BLINK * sfreq, _LONGEST * sfreq), []
    around = np.arange(-round(_LONGEST * sfreq), round(_LONGEST * sfreq) + 1)
    for signed in (course, -course):
        peaks = find_peaks(
            signed, least, prominence=least, width=widths, wlen=max(round(sfreq), 2)
        )[0]
        against = signed[(peaks[:, None] + around).clip(0, len(course) - 1)].min(1)
        # In a run of waves, as in a seizure, none stands out of the seconds around it.
        nearby = course[(peaks[:, None] + 4 * around).clip(0, len(course) - 1)]
        floor = np.maximum(-against, _HEIGHT * np.median(np.abs(nearby), axis=1))
        found.append(peaks[signed[peaks] > floor])
    return found


def judge_eyes(evidence: Evidence, eog: dict[str, int]) -> tuple[Case, Array]:
    """Weigh each component as the eyes', and mark those that look sideways."""
    features, head = evidence.features, evidence.head
    by_map, by_course = evidence.by_map("eyes"), evidence.by_course["eyes"]
    places = [
        f"its map, largest at {name}, is more like the "
        + ("eyes' than the cortex's" if odds > 0 else "cortex's than the eyes'")
        for name, odds in zip(evidence.peak_names, by_map, strict=True)
    ]
    blinking = np.hstack(features.blinking)
    envelopes = np.concatenate(features.envelopes, 2).sum(0)
    at_blinks = ratio(envelopes @ blinking, envelopes.sum(1))
    excess = ratio(at_blinks - blinking.mean(), 1 - blinking.mean())
    by_blinks = np.minimum(beyond(excess, 0.35), SURE / 2)
    if not head.placed.any():
        places = ["its map cannot be judged"] * features.count
        by_map = np.minimum(by_blinks, 0)
    sideways = by_blinks < 0
    if head.placed.any():
        sizes = np.sqrt(evidence.typical(features.channel_spectra.sum(1))) + 1e-300
        maps = (evidence.patterns / sizes[:, None])[head.placed]
        fields = np.c_[(head.eye_maps / sizes).T[head.placed], np.ones(len(maps))]
        parts = np.linalg.lstsq(fields, maps, rcond=None)[0]
        across, upward = (fields[:, k] @ parts[k] for k in ([2], [0, 1]))
        sideways = (across**2).sum(0) > (upward**2).sum(0)
    for index in range(features.count if eog else 0):
        by_eog, words = _judge_eog(evidence, eog, index)
        if by_eog > max(by_map[index], 0) or not head.placed.any():
            by_map[index], places[index] = by_eog, words
    # Eyes that never blink are closed, and then frontal slow waves are the brain's.
    plainest = np.max(by_map + by_course)
    seen = blinking.sum() / (2 * FEWEST_BLINKS) + smooth_step(
        plainest, SURE, 1.5 * SURE
    )
    closed = -SURE * max(1 - seen, 0)
    reasons = [
        f"{place}; {slow:.0%} of its power is below 8 Hz, and "
        + (
            f"{share:.0%} comes with the blinks"
            if timed > 0
            else f"{loud:.0%} in a tenth of the time"
        )
        for place, slow, share, timed, loud in zip(
            places,
            features.share(0, 8),
            at_blinks,
            by_blinks,
            features.loudest[0],
            strict=True,
        )
    ]
    # Gaze is removed at all times, and not only in its loud moments, so it costs more.
    odds = PRIOR * (1 + sideways) + closed + by_map + np.maximum(by_course, by_blinks)
    return Case(odds, reasons), sideways


def _judge_eog(
    evidence: Evidence, eog: dict[str, int], index: int
) -> tuple[float, str]:
    """Weigh how a source shows in the EOG, in place of its map.

    The brain reaches the EOG too, but smaller than on the scalp and with the same
    polarity. The eyes are larger there, or lie between the leads and reverse it.
    """
    products, rows = evidence.features.slow_products, list(eog.values())
    gains = products[index, rows] / (products[index, index] or 1)
    fits = np.sqrt(ratio(gains * products[index, rows], products[rows, rows]))
    name, r = list(eog)[fits.argmax()], fits.max()
    odds, words = float(beyond(r, _EOG)), f"it follows {name} (|r| = {r:.2f})"
    is_eeg = np.array(evidence.info.get_channel_types()) == "eeg"
    if is_eeg.any():
        values, blink = (
            evidence.patterns[is_eeg, index],
            evidence.head.eye_maps[0, is_eeg],
        )
        values = values - np.median(values)
        nearest = values[blink.argmax() if blink.any() else np.abs(values).argmax()]
        if (gains[fits > r / 2] * nearest > 0).all():
            size = float(ratio(np.abs(gains).max(), np.ptp(values)))
            odds = min(odds, float(beyond(size, _EOG)))
            words += f" in phase, at {size:.0%} of its size"
    return odds, words
