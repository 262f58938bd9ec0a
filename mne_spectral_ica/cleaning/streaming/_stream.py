"""The stream: a sliding window that the engine cleans on a fixed grid of hops."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._logging import warn
from ..._typing import Array
from ...filters.spectra import Block, Reading
from ...filters.subbands import FRAME, smooth_step
from ...recording.channels import match_channels
from ...recording.spans import Span
from ...solvers.linalg import one_thread
from ..chunk import Stretch
from ..engine import Engine
from ..linear import LinearEngine, make_engine
from ..scene import Scene
from ..step import Step
from ..steps import Damaged, Lines, is_built_in
from ._levels import INTERVAL, Levels
from ._sensors import Sensors
from ._window import Window

_SHORTEST, _LONGEST = (0.05, 4), 12.0  # s and samples of delay at least; s at most
_MOST_AHEAD = 0.7  # of the delay, which a step may read ahead
_HOP, _OVERLAP = 0.75, 0.2  # of the delay, and of a hop
_OTHER_UNITS = 300.0  # times larger or smaller than the fitted data


class LiveCleaner:
    """Clean data as they arrive. :meth:`mne_spectral_ica.Cleaner.stream` makes one.

    Attributes
    ----------
    delay : int
        The samples by which the output lags the input.
    ch_names : list of str
        The rows of a chunk.
    sfreq : float
        The sampling rate in Hz.

    See Also
    --------
    mne_spectral_ica.Cleaner.stream

    Examples
    --------
    >>> from mne_spectral_ica import Cleaner
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=30, n_sources=3, artifacts="blink").raw
    >>> live = Cleaner().fit(raw, verbose=False).stream(delay=0.25)
    >>> live.push(raw.get_data(stop=10)).shape == (len(raw.ch_names), 10)
    True
    """

    def __init__(
        self, steps: Sequence[Step], scene: Scene, ch_names: Sequence[str], delay: float
    ) -> None:
        self.ch_names, self.sfreq = list(ch_names), scene.sfreq
        self.delay = check_delay(delay, self.sfreq)
        scene = scene.choosing(replace(scene.choices, kept_spans=()))
        self._keeps_hum = Lines.name in scene.choices.off
        self._fixed: LinearEngine | None = None
        if isinstance(whole := make_engine(steps, scene), LinearEngine):
            self._fixed, self._engine = whole, Engine([], scene)
            lines = [(freq, np.eye(len(scene.names))) for freq in scene.hum]
        else:
            self._engine = Engine(list(filter(_runs_live, steps)), scene)
            lines = _line_filters(steps)

        # Each hop puts out its own samples, and fades into those of the next.
        own = [s for s in self._engine.at("input", "filter") if not is_built_in(s)]
        room = self.delay - _samples_ahead(own, self.delay, self.sfreq)
        self._hop = max(int(min(_HOP * room, FRAME / 2 * self.sfreq)), 1)
        overlap = min(int(np.ceil(_OVERLAP * self._hop)), room - self._hop)
        self._ramp = smooth_step(np.arange(overlap), -1, overlap)
        count = self._hop + overlap

        self._names = (self._fixed or self._engine).channels(self.ch_names)
        self._rows = match_channels(self.ch_names, self._names)
        context = max([step.context[0] for step in own], default=None)
        self._window = Window(scene, self.delay, count, context, lines)
        size = self._window.size
        hums, drops = [one for _, one in lines], _drops_noisy(steps, scene)
        self._sensors = Sensors(scene, size, self.delay, hums, drops)
        self._levels = Levels(scene)

        # The window, then what has come of the next hop.
        self._input = np.zeros((len(self.ch_names), size + self._hop))
        self._output = np.zeros((len(self.ch_names), self._hop))
        self._tail = np.zeros((len(scene.names), overlap))
        self._received = self._looked = 0
        self._size_ratio: float | None = None
        self._rehearse()

    @property
    def quality(self) -> Array:
        """Each channel's quality over the last second or two, shape (n_channels,).

        It is 1 if the other channels predict it as well as in the fit, and falls to 0
        if it is missing, flat or far noisier. It is 0 for the Cleaner's ``bads_``, and
        NaN for channels that are not cleaned.
        """
        scene, quality = self._engine.scene, np.full(len(self.ch_names), np.nan)
        quality[self._rows[: len(scene.names)]] = self._sensors.quality
        quality[np.isin(self.ch_names, scene.choices.bads)] = 0
        return quality

    def push(self, chunk: ArrayLike) -> Array:
        """Take the next samples, and return as many cleaned ones.

        Parameters
        ----------
        chunk : array-like, shape (n_channels, n_times)
            Any number of samples of ``ch_names``, in the units of the fit. NaN marks
            those that are missing. It is not changed.

        Returns
        -------
        cleaned : ndarray, shape (n_channels, n_times)
            They are ``delay`` samples late, and so the first ``delay`` repeat the
            stream's first sample. The cleaned channels never hold NaN. The others are
            only delayed.
        """
        chunk = self._checked(chunk)
        cleaned, hop, done = np.empty(chunk.shape), self._hop, 0
        if not self._received and chunk.size:
            self._begin(chunk[:, :1])
        while done < chunk.shape[1]:
            place = self._received % hop
            count = min(hop - place, chunk.shape[1] - done)
            if self._received and not place:
                with one_thread():
                    self._advance()
            start = self._window.size + place
            self._input[:, start : start + count] = chunk[:, done : done + count]
            cleaned[:, done : done + count] = self._output[:, place : place + count]
            self._received, done = self._received + count, done + count
        self._check_units()
        return cleaned

    def flush(self) -> Array:
        """Return the samples that are still held back. A later push follows a gap.

        Returns
        -------
        cleaned : ndarray, shape (n_channels, delay)
            The last samples that were pushed.
        """
        return self.push(np.full((len(self.ch_names), self.delay), np.nan))

    def _begin(self, first: Array) -> None:
        """Make up a past, which the cleaned channels know to be missing."""
        self._input[:] = self._output[:] = first
        self._input[self._rows[: len(self._tail)], : self._window.size] = np.nan
        self._output[self._rows] = np.nan_to_num(first[self._rows], posinf=0, neginf=0)

    def _advance(self) -> None:
        """Clean the window that ends with the hop just completed, and move on."""
        hop, window, count = self._hop, self._window, len(self._tail)
        own = slice(window.own.start, window.own.start + hop)
        wide = Span(self._received - window.size, self._received)
        piece = Span(wide.start + own.start, wide.start + own.stop)
        samples = self._input[:, hop:].copy()
        self._input[:, : window.size] = samples
        self._output = samples[:, own].copy()

        data = samples[self._rows]
        recorded = data[:count].copy()
        data[:count] = self._sensors.bridge(recorded, hop)
        cleaned = data[:, own].copy()
        cleaned[:count] = self._sensors.shown(recorded, own)
        if self._engine.at("input"):
            data[:count] += self._sensors.shifts[:, None]
            reading = Reading(piece, wide, data, self.sfreq)
            prepared = self._engine.prepare(reading, self._names)
            cleaned += ([data, *prepared.outputs.values()][-1] - data)[:, own]
            data = np.nan_to_num(prepared.reading.data)

        removed, block = self._filter(data, wide.stop)
        overlap = len(self._ramp)
        removed[:, :overlap] += (1 - self._ramp) * (self._tail - removed[:, :overlap])
        removed, self._tail = removed[:, :hop], removed[:, hop:]
        cleaned[:count] -= removed
        stretch = Stretch(cleaned, self._names, piece, self.sfreq, removed)
        self._output[self._rows] = self._finish(stretch)

        is_due = self._received - self._looked >= INTERVAL * self.sfreq
        if is_due and self._sensors.is_whole:
            if not self._looked:
                sizes = data[:count].std(1) / self._engine.scene.scales
                self._size_ratio = float(np.median(sizes))
            self._engine = replace(self._engine, scene=self._levels.follow(block))
            self._looked = self._received

    def _filter(self, data: Array, stop: int) -> tuple[Array, Block]:
        """Return what the filters take from a window's own samples, and its block."""
        window, engine = self._window, self._engine

        def further(names: Sequence[str]) -> Block | None:
            if not set(names) <= set(self._names):
                return None
            some = data[match_channels(self._names, names)]
            some = np.nan_to_num(some, posinf=0, neginf=0)
            return window.block(window.centre(some, np.ones(len(some))), stop)

        centred = window.centre(data[: len(self._tail)], engine.scene.scales)
        hum = window.hum(centred)
        block = window.block(centred - hum, stop)
        removed = engine.removed(engine.filter(block, further)).samples()
        return removed + (0 if self._keeps_hum else hum[:, window.own]), block

    def _finish(self, stretch: Stretch) -> Array:
        """Run the steps on the output, or the linear mode's one matrix."""
        # A further channel's NaN must not spread, and stays unless it is repaired.
        is_known = np.isfinite(stretch.samples)
        given = np.where(is_known, stretch.samples, 0)
        if self._fixed is None:
            found = self._engine.finish(replace(stretch, samples=given))
        else:
            rows = match_channels(self._fixed.names, self._names)
            found = self._fixed.matrix[np.ix_(rows, rows)] @ given
        return np.where(is_known | (found != 0), found, stretch.samples)

    def _rehearse(self) -> None:
        """Clean bursts of many sizes, so that no real one waits for a cache to fill."""
        rng, scales = np.random.default_rng(0), self._engine.scene.scales
        pattern = rng.standard_normal(len(self._names))
        pattern[: len(scales)] *= scales
        burst = np.outer(pattern, rng.standard_normal(self._window.size))
        for size in np.geomspace(0.03, 30, 7):
            self._filter(size * burst, self._window.size)

    def _checked(self, chunk: Any) -> Array:
        """Refuse a chunk before anything has changed."""
        wanted = f"chunk must be an array of shape ({len(self.ch_names)}, n_times)"
        if hasattr(chunk, "get_data"):
            raise TypeError(
                f"{wanted}, got {type(chunk).__name__}. Use its get_data()."
            )
        chunk = np.asarray(chunk)
        if chunk.dtype.kind not in "fiu":
            raise TypeError(f"{wanted} that holds real numbers, got {chunk.dtype}.")
        if chunk.ndim == 2 and len(chunk) == len(self.ch_names):
            return chunk.astype(float, copy=False)
        cure = "Give a row for each of the stream's ch_names."
        if chunk.shape[-1:] == (len(self.ch_names),) and chunk.ndim < 3:
            cure = "Transpose it." if chunk.ndim == 2 else "Use chunk[:, None]."
        raise ValueError(f"{wanted}, got {chunk.shape}. {cure}")

    def _check_units(self) -> None:
        """Warn once if the first seconds are nothing like the fitted data in size."""
        ratio, self._size_ratio = self._size_ratio, None
        if ratio and not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
            warn(
                f"The stream is {ratio:.1g} times as large as the fitted data, so it "
                "is not cleaned properly. Push it in their units, such as volts."
            )

    def __repr__(self) -> str:
        return (
            f"<LiveCleaner | {len(self.ch_names)} channels at {self.sfreq:g} Hz, "
            f"{self.delay} samples late>"
        )


def check_delay(delay: Any, sfreq: float) -> int:
    """Return the delay in samples."""
    least = max(_SHORTEST[0], _SHORTEST[1] / sfreq)
    if isinstance(delay, bool) or not isinstance(delay, Real):
        raise TypeError(f"delay must be a number of seconds, got {delay!r}.")
    if not least <= float(delay) <= _LONGEST:
        raise ValueError(
            f"delay must be from {least:g} to {_LONGEST:g} seconds, got {delay}."
        )
    return round(float(delay) * sfreq)


def _runs_live(step: Step) -> bool:
    """Leave out the steps for hum and damage, which read many seconds ahead.

    The window fits the hum with that step's spatial filters, and the sensors bridge.
    """
    return not (is_built_in(step) and (step.stage == "input" or type(step) is Lines))


def _drops_noisy(steps: Sequence[Step], scene: Scene) -> bool:
    """Say whether damage is to be repaired, at sensors that are outside the skull."""
    return (
        any(isinstance(step, Damaged) for step in steps)
        and Damaged.name not in scene.choices.off
        and not scene.options["linear"]
        and set(scene.info.get_channel_types()) <= {"eeg", "mag", "grad"}
    )


def _samples_ahead(own: Sequence[Step], delay: int, sfreq: float) -> int:
    """Return how far the user's steps read ahead, or refuse one that reads too far."""
    for step in own:
        if (needed := step.context[1]) * sfreq > _MOST_AHEAD * delay:
            enough = needed / _MOST_AHEAD + 1 / sfreq + 0.005
            raise ValueError(
                f"The step {step.name!r} needs {needed:g} s after each sample, which "
                f"have not come at this delay. Use a delay of {enough:.2f} s, or fit "
                "without that step."
            )
    return int(np.ceil(max([step.context[1] for step in own], default=0) * sfreq))


def _line_filters(steps: Sequence[Step]) -> list[tuple[float, Array]]:
    """Return each line's frequency, and its (p, p) filter where it is strongest."""
    found = []
    for line in (one for step in steps if type(step) is Lines for one in step.filters):
        knot = line.heights.argmax()
        found.append((line.knots[knot], line.patterns[knot] @ line.filters[knot]))
    return found
