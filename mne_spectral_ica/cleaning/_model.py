"""One model of a recording, and the artifacts that it finds in a block.

In each band, the data are a steady background plus artifacts whose power changes from
moment to moment. Each step estimates its part from what the steps before it leave.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

import numpy as np
from mne.preprocessing import ICA
from scipy.fft import irfft, rfft

from .._typing import Array
from ..artifacts.sources import source_estimator
from ..estimators.options import component_indices
from ..estimators.patterns import get_patterns
from ..filters.spectra import Block
from ..filters.subbands import Band, from_frames
from ._background import Background, transform
from ._brain import Sensors
from ._bursts import BrainTest, find_bursts, scaled_power
from ._components import (
    BandSources,
    estimate_sources,
)
from ._heart import Heart
from ._peaks import FLANK, Peak, estimate_peaks
from ._slow_eyes import slow_eye_spectrum


@dataclass(frozen=True)
class BandModel:
    """The model of one band. A step that is off has None."""

    band: Band
    background: Background
    brain: BrainTest
    sources: BandSources | None
    muscle: Array | None


@dataclass(frozen=True)
class Selection:
    """The components to remove.

    Attributes
    ----------
    exclude : list of int
        All of them.
    steady_patterns : ndarray, shape (p, m)
    steady_sources : callable
        Of those that go through the estimator's own filter.
    """

    exclude: list[int]
    steady_patterns: Array
    steady_sources: Callable[[Array, float], Array]

    @classmethod
    def of(cls, ica: ICA, model: "Model") -> "Selection":
        """Take the ICA's ``exclude`` as it is now."""
        exclude = component_indices("exclude", ica.exclude, ica.n_components_)
        steady = np.setdiff1d(exclude, model.components).astype(int)
        return cls(
            exclude,
            get_patterns(ica)[:, steady],
            source_estimator(ica, steady),
        )


@dataclass(frozen=True)
class Removal:
    """The artifacts of a block.

    Attributes
    ----------
    spectrum : ndarray, shape (p, n_freqs)
        Their sum.
    powers : dict of ndarray, shape (n_frames,)
        What the steps "components", "bursts" and "muscle" took from each of the
        block's own frames, and what is "left", over the background's power.
    """

    spectrum: Array
    powers: dict[str, Array]


@dataclass(frozen=True)
class Model:
    """Everything that cleaning needs, apart from the ICA and the bad channels.

    Attributes
    ----------
    lines : list of Peak
        The hum's filters.
    bands : list of BandModel
        Empty if there were too few data for filters that vary in time.
    groups : list of Sensors
        The channel types.
    components : list of int
        The components whose filter varies in time.
    is_eye : ndarray of bool
        Which of those are the eyes'. One more entry stands for the average blink, if
        no component has its map.
    removes_bursts : bool
    rhythms : list of Peak
        What the muscle step spares.
    heart : Heart | None
        The rest of the heartbeat.
    """

    lines: list[Peak]
    bands: list[BandModel] = field(default_factory=list)
    groups: list[Sensors] = field(default_factory=list)
    components: list[int] = field(default_factory=list)
    is_eye: Array = field(default_factory=lambda: np.zeros(0, bool))
    removes_bursts: bool = False
    rhythms: list[Peak] = field(default_factory=list)
    heart: Heart | None = None

    @property
    def has_average_blink(self) -> bool:
        """Whether the average blink is a source beside the components."""
        return len(self.is_eye) > len(self.components)

    def removes_eyes(self, exclude: Collection[int]) -> bool:
        """Say whether the eyes' further sources go, as all their components do."""
        eyes = compress(self.components, self.is_eye)
        return set(eyes) <= set(exclude)

    def removes_heart(self, exclude: Collection[int]) -> bool:
        """Say whether there is an average beat, and all the heart's components go."""
        return self.heart is not None and set(self.heart.components) <= set(exclude)

    def artifacts(self, block: Block, selection: Selection) -> Removal:
        """Estimate all artifacts of a block."""
        removed = estimate_peaks(block, self.lines)
        steady = self._steady_parts(block.holding(block.spectrum - removed), selection)
        if steady is not None:
            removed += steady
        n_frames = block.frames.stop - block.frames.start
        powers = {
            name: np.zeros(n_frames)
            for name in ("components", "bursts", "muscle", "left")
        }
        if self.bands:
            rest = block.holding(block.spectrum - removed)
            self._add_varying(rest, selection, removed, powers)
        if self.bands and steady is not None:
            for one, sizes in zip(self.bands, self._sizes, strict=True):
                frames = one.background.frames(block.holding(steady), one.band)
                powers["components"] += _power(frames[block.frames], sizes)
        return Removal(removed, powers)

    def _steady_parts(self, block: Block, selection: Selection) -> Array | None:
        """Return the spectrum of the artifacts that are always there, if any."""
        parts = [_filtered(block, selection)] if selection.steady_patterns.size else []
        if self.heart and self.removes_heart(selection.exclude):
            parts.append(self.heart.spectrum(block))
        return np.sum(parts, 0) if parts else None

    @cached_property
    def _sizes(self) -> list[Array]:
        """The share of the background's power in each band's whitened directions."""
        sizes = [scaled_power(self.groups, b.background.colourer) for b in self.bands]
        return [(one / np.sum(sizes)).astype(np.float32) for one in sizes]

    def _add_varying(
        self,
        block: Block,
        selection: Selection,
        removed: Array,
        powers: dict[str, Array],
    ) -> None:
        """Add the components, bursts and muscle to ``removed`` and to ``powers``."""
        frames = [one.background.frames(block, one.band) for one in self.bands]
        known = [_known_directions(one) for one in self.bands]

        # The brain's own bursts are set aside, so that no step takes a share of them.
        for one, some, basis in zip(self.bands, frames, known, strict=True):
            bursts = find_bursts(some, one.band, one.background)
            bursts.add_to(
                some, -one.brain.shares(bursts, one.background, self.groups, basis)
            )

        band_sources = [one.sources for one in self.bands if one.sources is not None]
        sources = (
            estimate_sources(frames, band_sources, self.is_eye, len(self.components))
            if band_sources
            else []
        )
        chosen = np.isin(self.components, selection.exclude)
        if sources:
            n_further = sources[0].shape[2] - len(chosen)
            chosen = np.append(
                chosen, np.full(n_further, self.removes_eyes(selection.exclude))
            )
        rhythms = block.holding(estimate_peaks(block, self.rhythms))
        own = block.frames
        for index, (one, rest, sizes) in enumerate(
            zip(self.bands, frames, self._sizes, strict=True)
        ):
            if one.sources is None:
                found = np.zeros_like(rest)
            else:
                # A component that the user keeps is hidden from the later steps too.
                found = transform(sources[index] * chosen, one.sources.patterns)
                rest -= (
                    found
                    if chosen.all()
                    else transform(sources[index], one.sources.patterns)
                )
                powers["components"] += _power(found[own], sizes)
            if self.removes_bursts:
                bursts, part = (
                    find_bursts(rest, one.band, one.background),
                    np.zeros_like(rest),
                )
                # What is left of a spared burst is near the limit, and is spared again.
                spared = one.brain.shares(
                    bursts, one.background, self.groups, known[index]
                )
                bursts.add_to(part, 1 - spared)
                rest -= part
                found += part
                powers["bursts"] += _power(part[own], sizes)
            powers["left"] += _power(rest[own], sizes)
            if one.muscle is not None:
                low, high = one.band.low - FLANK, one.band.high + FLANK
                if any(low < peak.freq < high for peak in self.rhythms):
                    rest -= one.background.frames(rhythms, one.band)
                part = transform(rest, one.muscle)
                found += part
                powers["muscle"] += _power(part[own], sizes)
            samples = transform(from_frames(found), one.background.colourer)
            block.subbands.merge(samples, one.band, removed)
        eyes = np.flatnonzero(chosen[: len(self.is_eye)] & self.is_eye)
        if len(eyes):
            slowest = self.bands[0]
            removed += slow_eye_spectrum(
                block,
                slowest.band,
                slowest.background,
                band_sources[0],
                sources[0],
                eyes,
            )


def _power(frames: Array, sizes: Array) -> Array:
    return np.einsum("nkr,nkr->nr", frames, frames) @ sizes


def _known_directions(model: BandModel) -> Array:
    if model.sources is None:
        return np.zeros((len(model.background.colourer), 0))
    return np.linalg.qr(model.sources.patterns.T)[0]


def _filtered(block: Block, selection: Selection) -> Array:
    """Return the spectrum of what the estimator's own filter removes, less drift."""
    data = irfft(block.spectrum, norm="ortho")
    sources = selection.steady_sources(data, block.subbands.sfreq)
    lowest = block.subbands.bands[0]
    spectrum = rfft(sources, norm="ortho")
    slow = block.freqs < lowest.rise[1]
    spectrum[:, slow] *= lowest.window(block.freqs[slow]) ** 2
    return selection.steady_patterns.astype(np.float32) @ spectrum.astype(np.complex64)
