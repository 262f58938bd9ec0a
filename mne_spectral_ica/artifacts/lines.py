"""Spectral lines at any frequency: where they are, what makes them, and which go.

The mains go by their frequency. A response to flicker or to a tone is as sharp as any
machine's line, so all others go only if their topography is not the brain's.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import mne
import numpy as np
from scipy.linalg import null_space
from scipy.ndimage import median_filter

from .._typing import Array
from ..brain import Head
from ..filters.peaks import Peak, Windows
from ..recording.mains import ALIASED_ORDERS, MAINS, RHYTHMS_END, fold
from ..recording.spans import runs
from .events import ratio

WINDOW = 4.0  # s, for steps of 0.25 Hz
ASKED, UNSURE = "as asked", "perhaps the brain's, as in a response to flicker"
_DEVICE = "a device, such as a stimulator or a scanner"
_OTHER_GRID = "a device at the mains frequency of other countries"
_RAILWAYS = (16.7, 25.0)  # Hz
_WANDER, _WEAK_GRID = 0.01, 0.04  # of the mains frequency: how far it may be off
_LOWEST = 3.0  # Hz; slower lines are those of the pulse, of steps or of stimuli
_FLOOR = 4.0  # Hz on each side, whose median is the level without a line
_SIGNIFICANT = 5.0  # standard errors of the mean amplitude
_MATTERS = 1.12  # the mean power of all channels over that level; half a decibel
_CLEAR = 2.0  # a line's height over the largest that chance gives
_SHARP = 0.1  # of a line's power, at most, just beyond its main lobe and its drift
_STEADY = 0.25  # Hz; a rhythm of the brain strays farther from its frequency
_SAME_MAP = 0.8  # cosine
_BENEFIT = 4.0  # log odds of the brain where positions say nothing
_MAP_ERROR = 0.03  # of its power
_OVERWHELMING = 30.0  # times the power of all other signals; no response is so large


@dataclass(frozen=True)
class Line:
    """One line of the spectrum.

    Attributes
    ----------
    freq : float
        Where it is seen, in Hz.
    origin : str
        What makes it, in words.
    is_removed : bool
        Otherwise it may be the brain's, or the user keeps it.
    share : float
        Its power over that of all that is no line, from 1 Hz up.
    relation : str
        Of what it is a harmonic or an alias, if it is.
    """

    freq: float
    origin: str
    is_removed: bool
    share: float = 0.0
    relation: str = ""


@dataclass
class _Bump:
    """A place where the spectrum stands out, while it is being explained."""

    freq: float
    drift: float  # Hz to each side
    bins: range
    is_sharp: bool = False
    share: float = 0.0
    peak: Peak | None = None
    line: Line | None = None

    @property
    def height(self) -> float:
        """That of the strongest direction, over the most that chance gives."""
        return 0.0 if self.peak is None else float(self.peak.heights.max())

    @property
    def least(self) -> float:
        """The height that makes it clear: less, if the channels show it too."""
        return _CLEAR ** (0.5 if self.is_sharp and self.freq > RHYTHMS_END else 1)

    @property
    def pattern(self) -> Array:
        """The strongest topography."""
        assert self.peak is not None
        return self.peak.patterns[int(self.peak.heights.argmax())][:, -1]


def find_lines(
    windows: Windows,
    info: mne.Info,
    mains: Sequence[float] = MAINS,
    remove: Collection[float] = (),
    keep: Collection[float] = (),
) -> tuple[list[Line], list[Peak]]:
    """Name the lines of some data, and fit the filters of those that go.

    Parameters
    ----------
    windows : Windows
        The data, best in windows of `WINDOW` seconds.
    info : mne.Info
        Their channels.
    mains : sequence of float
        The frequencies in Hz that the mains may have.
    remove, keep : collection of float
        The user's choice of lines, in Hz. Each stands for its harmonics too.
    """
    search = _Search(windows, info)
    for freq in keep:
        search.claim(freq, ASKED, is_removed=False)
    search.claim_mains(mains)
    for freq in keep:
        search.claim_family(freq, ASKED, is_removed=False)
    for freq in remove:
        search.claim_family(freq, ASKED)
    for measurement in info["hpi_meas"]:
        for coil in measurement["hpi_coils"]:
            if coil.get("coil_freq"):
                search.claim(float(coil["coil_freq"]), "a head position coil")
    search.judge_others()
    bumps = sorted((b for b in search.bumps if b.line), key=lambda bump: bump.freq)
    return [b.line for b in bumps if b.line], list(search.filters(bumps))


class _Search:
    """The bumps of a spectrum. Each is explained once, by the first claim to it."""

    def __init__(self, windows: Windows, info: mne.Info) -> None:
        self.windows, self.info, self.sfreq = windows, info, info["sfreq"]
        self.step = float(windows.freqs[1])
        self.bumps = _find_bumps(windows)
        self.taken = {one for bump in self.bumps if bump.is_sharp for one in bump.bins}
        self._peaks: dict[range, Peak | None] = {}

    def at(self, freq: float, reach: float, drift: float = 0.0) -> _Bump | None:
        """Return the clear line near a frequency that is not explained yet.

        The directions of the data show lines that no single channel does.
        """
        reach = max(reach, self.step)
        near = [b for b in self.bumps if abs(b.freq - freq) <= reach + b.drift / 2]
        free = [bump for bump in near if not bump.line]
        if near and not free:
            return None
        bump = max(free, key=lambda one: one.share, default=None)
        if bump is None:
            centre, half = round(freq / self.step), int(drift / self.step)
            if any(
                centre in one.bins for one in self.bumps if one.line or one.is_sharp
            ):
                return None
            bump = _Bump(freq, drift, range(centre - half, centre + half + 1))
        bump.drift = max(bump.drift, drift)
        if not self._is_clear(bump, self.windows.zone, reach + drift):
            return None
        if not free:
            self.bumps.append(bump)
        return bump

    def _is_clear(self, bump: _Bump, zone: int, reach: float) -> bool:
        """Fit a bump's filter, and say whether it stands out near its frequency."""
        centre, half = round(bump.freq / self.step), int(bump.drift / self.step) + zone
        bins = range(
            min(centre - half, bump.bins[0] - 1),
            max(centre + half, bump.bins[-1] + 1) + 1,
        )
        if bins not in self._peaks:
            fitted = self.windows.fit_peak(bump.freq, bins=bins, taken=self.taken)
            self._peaks[bins] = fitted
        peak = bump.peak = self._peaks[bins]
        if peak is None:
            return False
        return peak.heights[np.abs(peak.knots - bump.freq) <= reach].max() >= bump.least

    def name(
        self,
        bump: _Bump,
        origin: str,
        is_removed: bool,
        base: float = 0,
        order: int = 1,
    ) -> None:
        """Explain a bump, as a harmonic of a frequency in Hz if that is known."""
        due, relation = fold(order * base, self.sfreq), ""
        if order > 1:
            relation = f"{order} times {base:.3g}"
        if order * base > self.sfreq / 2:
            relation = f"the alias of {relation or format(base, '.4g')}"
        # A line is near its due frequency more exactly than a wide bin can say.
        freq = due if abs(due - bump.freq) <= self.step / 2 else bump.freq
        bump.line = Line(round(freq, 2), origin, is_removed, bump.share, relation)

    def claim(self, freq: float, origin: str, is_removed: bool = True) -> _Bump | None:
        """Explain the line at a known frequency."""
        if bump := self.at(fold(freq, self.sfreq), _WANDER * freq):
            self.name(bump, origin, is_removed, freq)
        return bump

    def claim_family(
        self,
        freq: float,
        origin: str,
        is_removed: bool = True,
        first: _Bump | None = None,
    ) -> None:
        """Explain the line at a known frequency, its harmonics and their aliases."""
        first = first or self.claim(freq, origin, is_removed)
        nominal, drift, error = freq, 0.0, _WANDER * freq / 2
        if first and freq < self.sfreq / 2:
            freq, drift, error = first.freq, first.drift, first.drift / 2
        # Harmonics count without their fundamental, as a notch filter leaves them.
        for order in range(2, int(self.sfreq / 2 / freq) + 1):
            if bump := self.at(order * freq, order * error + self.step, order * drift):
                self.name(bump, origin, is_removed, nominal, order)
        if first and is_removed:
            self._claim_relatives(first, freq, origin)

    def _claim_relatives(self, first: _Bump, freq: float, origin: str) -> None:
        """Explain the further lines of a source, unless they may be the brain's."""
        direct = int(self.sfreq / 2 / freq)
        for order in range(2, max(direct, ALIASED_ORDERS) + 1):
            seen, drift = fold(order * freq, self.sfreq), order * first.drift
            if seen < _LOWEST or not (bump := self.at(seen, drift / 2, drift)):
                continue
            if order > direct and bump.share > first.share:
                continue  # an amplifier's filter leaves less of an alias
            is_narrow = bump.is_sharp or drift > _STEADY
            is_like = self._cosine(bump.pattern, first.pattern) > _SAME_MAP
            if (is_like and (is_narrow or seen > RHYTHMS_END)) or (
                is_narrow and self._is_foreign(bump.pattern[None], bump)[0]
            ):
                self.name(bump, origin, True, freq, order)

    def claim_mains(self, mains: Sequence[float]) -> None:
        """Explain the mains: the file's frequency if that shows, or the strongest.

        A place has one grid. A weaker line at the other frequency must look like a
        machine's to go.
        """
        found = []
        for freq in mains:
            is_visible = freq <= self.sfreq / 2 or len(mains) == 1
            if is_visible and (bump := self.at(fold(freq, self.sfreq), _WANDER * freq)):
                found.append((bump, freq, freq))
            # Farther off, it must look like a machine's too.
            for bump in self.bumps:
                is_near = _WANDER < abs(bump.freq / freq - 1) <= _WEAK_GRID
                if is_near and self._is_device(bump, witnesses=1):
                    found.append((bump, round(bump.freq, 1), freq))
        found.sort(key=lambda one: (-one[0].share, -one[0].height))
        own = [one for one in found if not self._is_overtone(one[0])]
        grids = [nominal for _, _, nominal in own]
        stated = self.info["line_freq"]
        grid = stated if stated in grids or not grids else grids[0]
        for bump, freq, nominal in sorted(own, key=lambda one: one[2] != grid):
            if bump.line:
                continue
            self._is_clear(bump, self.windows.zone, self.step)
            if nominal in (grid, grids[0]) or self._objections(bump.pattern[None])[0]:
                origin = "the mains" if nominal == grid else _OTHER_GRID
                self.name(bump, origin, True, freq)
                self.claim_family(freq, origin, first=bump)
            else:
                self.name(bump, UNSURE, False)
        for freq in (one for one in mains if not found and one <= self.sfreq / 2):
            self.claim_family(freq, "the mains")

    def _is_overtone(self, bump: _Bump) -> bool:
        """Say whether a lower line with the same topography has its harmonic here."""
        return any(
            abs(round(bump.freq / low.freq) * low.freq - bump.freq) < self.step
            and self._is_clear(low, 2, self.step)
            and self._cosine(low.pattern, bump.pattern) > _SAME_MAP
            for low in self.bumps
            if low.is_sharp and low.freq < 0.6 * bump.freq and low.share > bump.share
        )

    def _is_device(self, bump: _Bump, witnesses: int = 2) -> bool:
        if bump.line or not bump.is_sharp or not self._is_clear(bump, 2, self.step):
            return False
        return (
            bump.share > _OVERWHELMING
            or self._objections(bump.pattern[None])[0] >= witnesses
        )

    def judge_others(self) -> None:
        """Explain the sharp lines that are left by their topographies."""
        for bump in sorted(self.bumps, key=lambda one: one.freq):
            if self._is_device(bump):
                origin = _DEVICE
                if any(abs(bump.freq - one) < self.step for one in _RAILWAYS):
                    origin = "a railway's supply or another device"
                self.name(bump, origin, True)
                self._claim_relatives(bump, bump.freq, origin)
        for bump in self.bumps:
            is_inside = bump.freq < self.sfreq / 2 - self.step
            if (
                not bump.line
                and bump.is_sharp
                and is_inside
                and bump.height >= bump.least
            ):
                self.name(bump, UNSURE, False)

    def filters(self, bumps: list[_Bump]) -> Iterator[Peak]:
        """Yield the filters of the lines that go. A bin belongs to the nearest."""
        freqs = np.array([bump.freq for bump in bumps])
        for index, bump in enumerate(bumps):
            if not (bump.line and bump.line.is_removed and (peak := bump.peak)):
                continue
            is_own = np.abs(peak.knots[:, None] - freqs).argmin(1) == index
            goes = [
                np.full(len(f), own)
                for f, own in zip(peak.filters, is_own, strict=True)
            ]
            if bump.freq < RHYTHMS_END:  # a rhythm may stand out in the same bins
                maps = np.hstack(peak.patterns).T
                is_line = self._cosine(maps, bump.pattern) > _SAME_MAP
                is_line |= self._is_foreign(maps, bump)
                parts = np.split(is_line, np.cumsum([len(one) for one in goes]))
                goes = [a & b for a, b in zip(goes, parts, strict=False)]
            yield replace(
                peak,
                freq=bump.line.freq,
                patterns=[p[:, g] for p, g in zip(peak.patterns, goes, strict=True)],
                filters=[f[g] for f, g in zip(peak.filters, goes, strict=True)],
            )

    def _cosine(self, maps: Array, other: Array) -> Array:
        """Compare topographies where the background is white."""
        some, one = maps @ self._whitener.T, self._whitener @ other
        return np.abs(some @ one) / np.linalg.norm(some, axis=-1) / np.linalg.norm(one)

    def _is_foreign(self, maps: Array, bump: _Bump) -> Array:
        """Judge topographies where a machine is expected, and a sharp line seen."""
        return self._objections(maps) > (not bump.is_sharp)

    def _objections(self, maps: Array) -> Array:
        """Count the witnesses, of two, that (n, p) topographies are not the brain's.

        One is the model of the head. The other, for EEG, is the recording's own
        background, which knows a damaged skull or a misplaced cap.
        """
        # A machine may have any topography, and not only those of the known artifacts.
        maps, head = maps.astype(float), self._head
        is_unlikely = head.log_likelihoods(maps)["brain"] < _BENEFIT * (head.trust - 1)
        by_head = (is_unlikely | (head.log_odds(maps) < 0)).astype(int)
        count = self.info["nchan"]
        if count < 3 or set(self.info.get_channel_types()) != {"eeg"}:
            return 2 * by_head
        basis = null_space(np.ones((1, count)))  # whatever the reference
        values, vectors = np.linalg.eigh(basis.T @ self._background @ basis)
        values = ratio(values, values.mean()) + _MAP_ERROR
        squares = (maps @ basis @ vectors) ** 2
        # The angular central Gaussian's density, against that of random maps.
        distances = ratio(squares @ (1 / values), squares.sum(1)) + 1e-30
        return by_head + (np.log(values).mean() + np.log(distances) > 0)

    @cached_property
    def _background(self) -> Array:
        """The covariance of the rhythms' range, without its lines."""
        freqs, expand = self.windows.freqs, self.windows.expand
        bins = np.flatnonzero((freqs >= 4) & (freqs <= RHYTHMS_END))
        parts = self.windows.parts(bins[~np.isin(bins, list(self.taken))])
        return expand @ (parts @ parts.T) @ expand.T

    @cached_property
    def _whitener(self) -> Array:
        reduce = self.windows.reduce
        values, vectors = np.linalg.eigh(reduce @ self._background @ reduce.T)
        values = ratio(values, values.mean()) + _MAP_ERROR
        return (vectors / np.sqrt(values)).T @ reduce

    @cached_property
    def _head(self) -> Head:
        return Head.of(self.info, self._background)


def _find_bumps(windows: Windows) -> list[_Bump]:
    """Find where some channel's spectrum stands out of its running median."""
    freqs, step = windows.freqs, float(windows.freqs[1])
    # The mean amplitude minds bursts less than the mean power, and pauses less than
    # the median.
    sizes = np.array([np.abs(one).mean(0, dtype=float) for one in windows.coefficients])
    reach = max(round(_FLOOR / step), 4)
    padded = np.pad(sizes, ((0, 0), (reach, reach)), "reflect")
    floors = median_filter(padded.ravel(), 2 * reach + 1).reshape(padded.shape)
    floors = floors[:, reach:-reach] + 1e-5 * sizes.max(1, keepdims=True)  # rounding
    sizes, floors = sizes[floors.all(1)], floors[floors.all(1)]
    if not len(sizes):
        return []
    error = 0.6 / np.sqrt(windows.coefficients.shape[1])  # Rayleigh's, with overlap
    ratios = sizes / floors
    best = ratios.max(0) * (freqs >= max(_LOWEST, 8 * step))
    best *= np.mean(ratios**2, 0) > _MATTERS + error**2
    excess = np.maximum(sizes**2 - floors**2, 0)
    rest = (floors[:, freqs >= 1] ** 2).sum(1)

    bumps, is_free = [], np.ones(len(freqs), bool)
    for top in np.argsort(-best)[
        : np.sum(best > np.exp(_SIGNIFICANT * error))
    ].tolist():
        if not is_free[top]:
            continue
        row = ratios[:, top].argmax()
        stands = is_free & (ratios[row] > 1 + 2 * error)
        bins = next(range(*run) for run in runs(stands) if run[1] > top)
        # The line's own bins hold a tenth of its height. Its skirts may hide others.
        half = 2 + round(_WEAK_GRID * freqs[top] / step / 2)
        own = excess[row] * (np.abs(np.arange(len(freqs)) - top) <= 2 * half) * stands
        core = next(range(*r) for r in runs(own >= _SHARP * own[top]) if r[1] > top)
        wide = range(max(core[0] - 1, 0), min(core[-1] + 2, len(freqs)))
        centre = np.average(freqs[wide], weights=own[wide])
        spread = np.average((freqs[wide] - centre) ** 2, weights=own[wide])
        drift = 2 * np.sqrt(max(spread - step**2 / 3, 0))  # less the window's own
        is_sharp = len(core) < 2 * half
        if centre < RHYTHMS_END:
            is_sharp &= step < 0.6 and drift < _STEADY
            is_sharp &= centre > RHYTHMS_END / 2 or best[top] > _CLEAR
        is_free[bins] = False
        share = float(np.mean(excess[:, bins].sum(1) / rest))
        bumps.append(_Bump(float(centre), float(drift), bins, is_sharp, share))
    return bumps
