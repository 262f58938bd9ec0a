"""The state of each sensor, and stand-ins for the samples that it fails to give."""

import numpy as np
from numpy.polynomial.legendre import legvander

from ..._typing import Array
from ...estimators.patterns import get_patterns
from ...filters.subbands import FRAME, Subbands
from ..scene import Scene
from ..sources import EYES
from ..stand_ins import is_electrode

_FLAT = (0.05, 8)  # s and samples for which a dead channel holds its value, at least
_ABSURD = 1e9  # times a channel's usual size: no measurement, but a code for none
_NOISY = 25.0  # a channel's unexplained power over the usual, at which quality is 1/2
_SMOOTHING = 1.0  # s; the time constant of the quality
_LOOSE, _SOUND = 0.15, 0.6  # the qualities at which a channel is dropped, and is back
_MOST_LOOSE = 0.25  # share of the channels; more cannot be predicted from the others
_SETTLING = 0.25  # s in which a channel that is back returns to its own offset
_KNOWN = 100.0  # the power of the eyes and the hum, over the background's


class Sensors:
    """Bridge NaN and flat or loose channels, so that the filters meet no step.

    Where a channel is missing, it changes from sample to sample as the others predict.
    Where all are missing, they hold their values.

    Parameters
    ----------
    scene : Scene
    size : int
        The samples of a window.
    pending : int
        The last of them that are not put out yet, and so may still be revised.
    lines : list of ndarray, shape (p, p)
        The spatial filters of the hum.
    drops : bool
        Whether a channel that holds only noise counts as missing.

    Attributes
    ----------
    quality : ndarray, shape (p,)
        From 0 for a channel that is missing or holds only noise, to 1.
    shifts : ndarray, shape (p,)
        From the bridged samples to the recorded ones, which may have made a step.
    is_whole : bool
        Whether most channels have all their samples of the last window.
    """

    def __init__(
        self, scene: Scene, size: int, pending: int, lines: list[Array], drops: bool
    ) -> None:
        count, sfreq = len(scene.names), scene.sfreq
        self._scales, self._sfreq = scene.scales[:, None], sfreq
        self._precision = np.linalg.inv(_covariance(scene, lines))
        self._flat = max(round(_FLAT[0] * sfreq), _FLAT[1])
        self._pending, self._head = pending, scene.head if drops else None
        frame = min(round(FRAME * sfreq), size)
        self._trend = np.linalg.qr(legvander(np.linspace(-1, 1, frame), 1))[0]
        self._bridged = np.zeros((count, size))
        self._missing = np.ones((count, size), bool)
        self.shifts = np.zeros(count)
        self._loose = np.zeros(count, bool)
        self._is_started = False
        self.quality = np.ones(count)
        self.is_whole = False

    def bridge(self, samples: Array, hop: int) -> Array:
        """Return a (p, size) window without holes, after it has moved on by ``hop``."""
        bridged, missing, count = self._bridged, self._missing, self._pending
        if not self._is_started:
            first = samples[:, -hop, None]
            bridged[:] = np.where(self._is_number(first), first, 0)
            self._is_started = True
        bridged[:, :-hop], missing[:, :-hop] = bridged[:, hop:], missing[:, hop:]
        absent = self._absent(samples, max(count, len(self._trend)))
        self._judge(samples, absent, hop)
        missing[:, -count:] = absent[:, -count:] | self._loose[:, None]

        # Sum the changes from the last sample that was put out.
        unknown = missing[:, -count:] | missing[:, -count - 1 : -1]
        with np.errstate(invalid="ignore", over="ignore"):
            changes = np.diff(samples[:, -count - 1 :])
        if unknown.any():
            self._predict(changes, unknown)
        bridged[:, -count:] = bridged[:, -count - 1, None] + changes.cumsum(1)
        self.is_whole = bool(missing.any(1).mean() < 0.5)
        return bridged

    def shown(self, samples: Array, own: slice) -> Array:
        """Return the part of the last window that is put out, at its own offsets."""
        bridged, present = self._bridged[:, own], ~self._missing[:, own.stop - 1]
        wanted = np.where(
            present, samples[:, own.stop - 1] - bridged[:, -1], self.shifts
        )
        left = np.exp(-np.arange(1, bridged.shape[1] + 1) / (_SETTLING * self._sfreq))
        shifts = wanted[:, None] + (self.shifts - wanted)[:, None] * left
        self.shifts = shifts[:, -1]
        return bridged + shifts

    def _is_number(self, samples: Array) -> Array:
        return np.abs(samples) < _ABSURD * self._scales

    def _absent(self, samples: Array, count: int) -> Array:
        """Mark NaN and stretches of one value, in the last ``count`` samples."""
        flat = self._flat
        recent = samples[:, -count - flat :]
        absent, same = ~self._is_number(recent), recent[:, 1:] == recent[:, :-1]
        if len(rows := np.flatnonzero(np.count_nonzero(same, 1) >= flat - 1)):
            runs = np.lib.stride_tricks.sliding_window_view(same[rows], flat - 1, 1)
            starts = runs.all(2)
            for lag in range(flat):
                absent[rows, lag : lag + starts.shape[1]] |= starts
        return absent[:, -count:]

    def _predict(self, changes: Array, unknown: Array) -> None:
        """Fill in the conditional mean of the unknown values, in place."""
        changes[unknown] = 0
        edges = np.flatnonzero((unknown[:, 1:] != unknown[:, :-1]).any(0)) + 1
        for start, stop in zip([0, *edges], [*edges, unknown.shape[1]], strict=True):
            if (rows := unknown[:, start]).any() and not rows.all():
                own = self._precision[rows]
                pull = own @ (changes[:, start:stop] / self._scales)
                found = -np.linalg.solve(own[:, rows], pull)
                changes[rows, start:stop] = found * self._scales[rows]

    def _judge(self, samples: Array, absent: Array, hop: int) -> None:
        """Update the quality, from how well the others predict each channel."""
        frame = len(self._trend)
        gone = np.asarray(absent[:, -frame:].any(1))
        values = np.where(gone[:, None], 0, samples[:, -frame:]) / self._scales
        values -= (values @ self._trend) @ self._trend.T
        now = 1 - absent[:, -hop:].mean(1)
        if np.count_nonzero(trusted := ~(gone | self._loose)) > 1:
            now /= 1 + (self._misfits(values, trusted) * ~gone / _NOISY) ** 2
        self.quality += (now - self.quality) * -np.expm1(
            -hop / self._sfreq / _SMOOTHING
        )
        self._loose &= self.quality < _SOUND
        # A noisy channel spoils its neighbours' prediction, so drop one at a time.
        worst = np.where(trusted, now, 1).argmin()
        has_room = self._loose.sum() + 1 <= _MOST_LOOSE * len(now)
        if has_room and max(now[worst], self.quality[worst]) < _LOOSE:
            # A focal seizure is as hard to predict, but its neighbours share it.
            shared = self._scales[:, 0] * (values @ values[worst]) * trusted
            self._loose[worst] = bool(self._head and is_electrode(self._head, shared))

    def _misfits(self, values: Array, trusted: Array) -> Array:
        """Return each channel's unexplained power, over what the others have of it."""
        precision, misfits = self._precision, np.zeros(len(values))
        if not trusted.all():
            out = ~trusted
            inverse = np.linalg.inv(precision[np.ix_(out, out)])
            errors = inverse @ precision[out] @ values
            misfits[out] = (errors**2).mean(1) / np.diag(inverse)
            precision = precision - precision[:, out] @ inverse @ precision[out]
        weighted = precision[trusted] @ values
        own = misfits[trusted] = (weighted**2).mean(1) / np.diag(precision)[trusted]
        # A seizure or a movement surprises every channel, and is no sensor's fault.
        total = np.vdot(weighted, values[trusted]) / values.shape[1]
        others = min(np.median(own), (total - own.max()) / (len(own) - 1))
        return misfits / max(others, 1)


def _covariance(scene: Scene, lines: list[Array]) -> Array:
    """Return that of the scaled samples, with room for what is no sensor's fault."""
    count, scales = len(scene.names), scene.scales
    if not scene.backgrounds:
        return np.eye(count)
    root = np.vstack([one.colourer for one in scene.backgrounds.values()]) / scales
    # A frame sums one hop's samples, from the positive frequencies alone.
    covariance = 2 / Subbands(scene.sfreq).hop * root.T @ root
    # What a projector or a reference took from the fit may be anything in the stream.
    values, vectors = np.linalg.eigh(covariance)
    known = [vectors[:, values < 1e-9 * values[-1]].T]
    known.append(get_patterns(scene.ica)[:, scene.labelled(*EYES)].T / scales)
    if scene.sources is not None:
        colourer = next(iter(scene.backgrounds.values())).colourer
        patterns = scene.sources.bands[0].patterns[: len(scene.sources.is_eye)]
        known.append(patterns[scene.sources.is_eye] @ colourer / scales)
    for matrix in lines:
        left, sizes, _ = np.linalg.svd(matrix / scales[:, None] * scales)
        known.append(left[:, sizes > 0.5].T[: count // 8 + 1])
    maps = np.vstack(known)
    maps = maps / np.linalg.norm(maps, axis=1, keepdims=True)
    level = np.trace(covariance) / count
    return covariance + level * (_KNOWN * maps.T @ maps + 1e-3 * np.eye(count))
