"""The sums behind the scores of a cleaning, taken a batch at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import mne
import numpy as np
from scipy.fft import rfft, rfftfreq
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import hann

from .._typing import Array
from ..artifacts.events import (
    SLOW_BAND,
    band_gain,
    beat_locked_power,
    joined_samples,
    ratio,
)
from ..artifacts.eyes import FEWEST_BLINKS, blink_samples
from ..artifacts.lines import MAINS
from ..brain import Head
from ..filters.peaks import ZONE
from ..filters.spectra import Block
from ..filters.subbands import smooth_step
from ..recording.limits import row_groups
from .verdicts import CleaningScores

_RATE = 160.0  # Hz; takes in the mains, and most of what muscle adds
_SLOW_RATE = 50.0  # Hz; enough for 1-20 Hz
_WINDOW = 2.0  # s, of the spectra
_STEP = 0.25  # s, of the envelopes
_PLAIN = 4.0  # all channels' power at a blink that counts, over its median
_BLINK = 0.3  # s on each side of a blink's peak
_HUM_SEEN = 3.0  # dB over the flanks
_HEART_SEEN = 0.002  # share of the power


@dataclass
class Sums:
    """What a stretch adds to the scores. A first axis of 2 is before and after.

    Attributes
    ----------
    spectra : ndarray, shape (2, n_freqs)
        Summed over channels.
    powers : ndarray, shape (2,)
        Sums of squares from 1 Hz up.
    removed : float
        That of the difference.
    envelopes : list of ndarray, shape (3, n_steps)
        The 1-20 Hz power before, after and of the difference.
    blinks : ndarray, shape (2, p, n_lags)
        The sum of the data around each blink.
    blink_squares : ndarray, shape (2,)
        Their sum of squares, which tells what chance adds to the average.
    n_blinks : int
    heartbeat : ndarray, shape (2,)
        The sums of squares that repeat with the beats.
    """

    spectra: Array
    powers: Array
    removed: float
    envelopes: list[Array]
    blinks: Array
    blink_squares: Array
    n_blinks: int
    heartbeat: Array

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            *(getattr(self, f.name) + getattr(other, f.name) for f in fields(self))
        )


class Meter:
    """Compare blocks before and after a cleaning.

    Parameters
    ----------
    info : mne.Info
        The channels of the blocks.
    scales : ndarray, shape (p,)
        The usual size of each channel's type, so that types count alike.
    span_length : float
        The usual length of a continuous span in seconds.
    lines : sequence of float
        The frequencies in Hz of known hum, beside those that the mains may have. What
        changes there is no loss of brain signal.
    head : Head | None
        That of ``info``, if it is at hand.
    """

    def __init__(
        self,
        info: mne.Info,
        scales: Array,
        span_length: float,
        lines: Sequence[float] = (),
        head: Head | None = None,
    ) -> None:
        self._gains = (1 / scales[:, None]).astype(np.float32)
        self._span_length = span_length
        self._lines = np.unique([*MAINS, info["line_freq"] or MAINS[0], *lines])
        self._head = head or Head.of(info)
        self._freqs = np.zeros(0)

    def measure(
        self, before: list[Block], after: list[Block], beats: list[Array] | None = None
    ) -> Sums | None:
        """Measure a batch. ``beats`` are each block's, from `time_beats`."""
        if not before:
            return None
        spectra, powers, heartbeat = self._measure_fast(before, after, beats)

        step = before[0].step_for(_SLOW_RATE)
        sfreq = before[0].subbands.sfreq / step
        broad, eyes = (
            np.array([self._in_band(some, step, *band) for some in (before, after)])
            for band in ((1, 20), SLOW_BAND)
        )
        power = np.array(
            [np.einsum("pt,pt->t", x, x) for x in (*broad, broad[0] - broad[1])], float
        )
        size = min(max(round(_STEP * sfreq), 1), power.shape[1])
        envelopes = (
            power[:, : power.shape[1] // size * size].reshape(3, -1, size).mean(2)
        )
        peaks = blink_samples(eyes[0] / self._gains, sfreq, self._head)
        loudness = np.square(eyes[0]).sum(0)
        peaks = peaks[loudness[peaks] > _PLAIN * np.median(loudness)]
        half = round(_BLINK * sfreq)
        peaks = peaks[(peaks >= half) & (peaks < eyes.shape[2] - half)]
        around = eyes[..., peaks[:, None] + np.arange(-half, half)].astype(float)
        return Sums(
            spectra,
            powers[:2],
            float(powers[2]),
            [envelopes],
            around.sum(2),
            (around**2).sum((1, 2, 3)),
            len(peaks),
            heartbeat,
        )

    def _measure_fast(
        self, before: list[Block], after: list[Block], beats: list[Array] | None
    ) -> tuple[Array, Array, Array]:
        """Return the spectra, the powers with that of the change, and the heartbeat."""
        step = before[0].step_for(_RATE)
        sfreq = before[0].subbands.sfreq / step
        window = max(int(min(_WINDOW, self._span_length) * sfreq + 1e-6), 2)
        taper = hann(window, sym=False).astype(np.float32)
        self._freqs = rfftfreq(window, 1 / sfreq)
        samples = joined_samples(before, step, beats) if beats else np.zeros(0)
        spectra, powers = np.zeros((2, 2 * len(self._freqs))), np.zeros(3)
        heartbeat = np.zeros(2)
        for rows in row_groups(before[0].spectrum):
            both = []
            for side, blocks in enumerate((before, after)):
                parts = [
                    one.holding(one.spectrum[rows]).fast_samples(1.0, step)
                    * self._gains[rows]
                    for one in blocks
                ]
                for part in parts:
                    whole = part[:, : part.shape[1] // window * window]
                    found = rfft(whole.reshape(len(part), -1, window) * taper)
                    found = found.view(found.real.dtype)
                    spectra[side] += np.einsum("pkf,pkf->f", found, found)
                both.append(parts[0] if len(parts) == 1 else np.hstack(parts))
                if len(samples) > 1:
                    heartbeat[side] += beat_locked_power(both[-1], samples, sfreq).sum()
            powers += [np.square(x).sum() for x in (*both, both[0] - both[1])]
        return spectra[:, ::2] + spectra[:, 1::2], powers, heartbeat

    def _in_band(
        self, blocks: list[Block], step: int, low: float, high: float
    ) -> Array:
        """Lay a slow band of some blocks end to end, without hum."""
        parts = []
        for block in blocks:
            freqs = block.freqs[: block.n_times // step // 2 + 1]
            gain = band_gain(freqs, low, high)
            if len(slow := self._lines[self._lines < _SLOW_RATE / 2]):
                away = np.abs(freqs[:, None] - slow).min(1)
                gain *= smooth_step(away, ZONE / 2, ZONE)
            parts.append(block.samples(step, gain) * self._gains)
        return np.hstack(parts)

    def scores(self, sums: Sums, probe_lost: float | None = None) -> CleaningScores:
        """Turn the sums of a whole recording into its scores."""
        before, after, change = uniform_filter1d(np.hstack(sums.envelopes), 2)
        limit, quiet = 2 * np.median(before), before <= np.median(before)
        bursts = [np.maximum(power - limit, 0).sum() for power in (before, after)]
        # Other artifacts beside a few blinks make the correction for chance erratic.
        # Without it, the background counts as left, so that ratio bounds the true one.
        plain = (sums.blinks**2).sum((1, 2))
        blinks = np.maximum(plain - sums.blink_squares, 0)
        blinks_left = min(ratio(*blinks[::-1]), ratio(*plain[::-1]))
        has_heartbeat = sums.heartbeat[0] > _HEART_SEEN * sums.powers[0]
        freqs = self._freqs
        away = np.abs(freqs[:, None] - self._lines).min(1)
        fast = sums.spectra @ ((freqs > 30) & (away > 2))
        hum = self._hum(sums.spectra)
        return CleaningScores(
            power_ratio=float(ratio(sums.powers[1], sums.powers[0])),
            power_removed=float(ratio(sums.removed, sums.powers[0])),
            n_blinks=sums.n_blinks,
            blinks_left=float(blinks_left) if sums.n_blinks >= FEWEST_BLINKS else None,
            burst_share=float(ratio(bursts[0], before.sum())),
            bursts_left=float(bursts[1] / bursts[0]) if bursts[0] > 0 else None,
            muscle_left=float(fast[1] / fast[0]) if fast[0] > 0 else None,
            fast_share=float(ratio(fast[1], sums.spectra[1].sum())),
            hum_before=None if hum is None else hum[0],
            hum_left=None if hum is None else hum[1],
            heartbeat_share=max(float(ratio(sums.heartbeat[0], sums.powers[0])), 0.0),
            heartbeat_left=max(float(sums.heartbeat[1] / sums.heartbeat[0]), 0.0)
            if has_heartbeat
            else None,
            quiet_change=float(ratio(change[quiet].sum(), before[quiet].sum())),
            probe_lost=probe_lost,
        )

    def _hum(self, spectra: Array) -> tuple[float, float] | None:
        """Return the highest line over its flanks in dB, before and after."""
        found = [(0.0, 0.0)]
        step = self._freqs[1]
        # Among the rhythms, a peak that stays may be theirs.
        for freq in self._lines[self._lines > 30]:
            away = np.abs(self._freqs - freq)
            line, flanks = (
                away <= 0.51 * step,
                (away >= 2 * step) & (away <= max(3, 4 * step)),
            )
            if line.any() and flanks.any() and spectra[:, flanks].all():
                heights = spectra[:, line].mean(1) / spectra[:, flanks].mean(1)
                found.append(tuple((10 * np.log10(heights.clip(1e-30))).tolist()))
        before, after = max(found)
        return (float(before), float(after)) if before > _HUM_SEEN else None


def type_scales(blocks: list[Block], info: mne.Info) -> Array:
    """Return, for each channel, the size from 1 Hz up of its type's median channel."""
    powers = np.zeros(len(blocks[0].spectrum))
    for block in blocks:
        fast = block.spectrum[:, np.searchsorted(block.freqs, 1) :]
        for rows in row_groups(fast):
            parts = fast[rows].astype(complex).view(float)
            powers[rows] += np.einsum("pf,pf->p", parts, parts)
    powers /= sum(block.n_times for block in blocks)
    kinds, scales = np.array(info.get_channel_types()), np.ones(info["nchan"])
    for kind in set(kinds):
        own = powers[kinds == kind]
        own = own[own >= 1e-20 * own.max()]  # less is the rounding of a flat channel
        scales[kinds == kind] = np.sqrt(np.median(own)) or 1.0
    return scales
