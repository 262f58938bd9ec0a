"""One model of a recording, and the artifacts that it finds in a block.

In each band, the data are a steady background plus artifacts whose power changes from
moment to moment. Each step estimates its part from what the steps before it leave.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import mne
import numpy as np
from mne.preprocessing import ICA
from scipy.fft import irfft, rfft

from .._typing import Array
from ..artifacts.sources import source_estimator
from ..estimators.options import component_indices
from ..estimators.patterns import get_patterns
from ..filters.spectra import Block
from ..filters.subbands import Band, from_frames
from ..recording.space import ChannelSpace
from . import _muscle
from ._background import Background, fit_background, transform
from ._brain import Sensors, describe_sensors
from ._bursts import BrainTest, find_bursts, scaled_power
from ._components import (
    EYES,
    VARYING,
    BandSources,
    estimate_sources,
    find_companions,
    fit_band_sources,
)
from ._line import FLANK, Line, estimate_hum
from ._plain_blinks import find_missed_blink
from ._slow_eyes import slow_eye_spectrum

_OUT_OF_BAND = 1e-6  # of the strongest band's power: a filter has emptied the band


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
        return cls(exclude, get_patterns(ica)[:, steady], source_estimator(ica, steady))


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
    lines : list of Line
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
    rhythms : list of float
        The frequencies in Hz that the muscle step spares.
    """

    lines: list[Line]
    bands: list[BandModel] = field(default_factory=list)
    groups: list[Sensors] = field(default_factory=list)
    components: list[int] = field(default_factory=list)
    is_eye: Array = field(default_factory=lambda: np.zeros(0, bool))
    removes_bursts: bool = False
    rhythms: list[float] = field(default_factory=list)

    def artifacts(self, block: Block, selection: Selection) -> Removal:
        """Estimate all artifacts of a block."""
        removed = estimate_hum(block, self.lines)
        if selection.steady_patterns.size:
            removed += _steady_part(block.holding(block.spectrum - removed), selection)
        n_frames = block.frames.stop - block.frames.start
        powers = {
            name: np.zeros(n_frames)
            for name in ("components", "bursts", "muscle", "left")
        }
        if self.bands:
            rest = block.holding(block.spectrum - removed)
            self._add_varying(rest, selection, removed, powers)
        return Removal(removed, powers)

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
            estimate_sources(frames, band_sources, self.is_eye, len(self.components)) if band_sources else []
        )
        chosen = np.isin(self.components, selection.exclude)
        if sources:  # the eyes' further sources go only if all their components do
            has_all_eyes = chosen[self.is_eye[: len(chosen)]].all()
            chosen = np.append(
                chosen, np.full(sources[0].shape[2] - len(chosen), has_all_eyes)
            )
        muscle = np.zeros_like(removed) if self.rhythms else removed
        total = sum(_total_power(one.background, self.groups) for one in self.bands)
        for index, (one, rest) in enumerate(zip(self.bands, frames, strict=True)):
            sizes = (scaled_power(self.groups, one.background.colourer) / total).astype(
                np.float32
            )

            def power(part: Array, sizes: Array = sizes) -> Array:
                return (
                    np.einsum("nkr,nkr->nr", part[block.frames], part[block.frames])
                    @ sizes
                )

            def merge(part: Array, into: Array, one: BandModel = one) -> None:
                samples = transform(from_frames(part), one.background.colourer)
                block.subbands.merge(samples, one.band, into)

            found = np.zeros_like(rest)
            if one.sources is not None:
                # A component that the user keeps is hidden from the later steps too.
                found = transform(sources[index] * chosen, one.sources.patterns)
                rest -= (
                    found
                    if chosen.all()
                    else transform(sources[index], one.sources.patterns)
                )
                powers["components"] += power(found)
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
                powers["bursts"] += power(part)
            powers["left"] += power(rest)
            if one.muscle is not None:
                part = transform(rest, one.muscle)
                powers["muscle"] += power(part)
                if self.rhythms:
                    merge(part, muscle)
                else:
                    found += part
            merge(found, removed)
        if self.rhythms:
            removed += muscle * _muscle.spare_rhythms(block.freqs, self.rhythms)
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


def fit_model(
    blocks: list[Block],
    info: mne.Info,
    space: ChannelSpace,
    lines: list[Line],
    patterns: Array,
    labels: Collection[str],
    steps: Collection[str],
    seeks_blinks: bool,
) -> tuple[Model, list[str], list[str]]:
    """Fit the bands of blocks that are free of hum. Also return notes and warnings."""
    reduce, expand = space.reduce, space.expand
    bands = blocks[0].subbands.bands
    backgrounds = [fit_background(blocks, band, reduce, expand) for band in bands]
    levels = np.array([((reduce @ one.colourer.T) ** 2).sum() for one in backgrounds])
    filled = np.flatnonzero(levels > _OUT_OF_BAND * levels.max())
    bands, backgrounds = [bands[i] for i in filled], [backgrounds[i] for i in filled]

    def covariance(low: float, high: float) -> Array:
        """Average the bands of a range, each at the same power."""
        inside = [low <= band.low < high for band in bands]
        chosen = np.flatnonzero(inside) if any(inside) else range(len(bands))
        roots = [
            backgrounds[i].colourer.astype(float) / np.sqrt(levels[filled[i]])
            for i in chosen
        ]
        return np.mean([root.T @ root for root in roots], 0) * levels.sum()

    groups, notes, warnings = describe_sensors(info, covariance(4, 20))
    components = [i for i, label in enumerate(labels) if label in VARYING]
    kinds = [label for label in labels if label in VARYING]
    is_eye, patterns = np.isin(kinds, EYES), patterns[:, components]
    eyes = patterns[:, is_eye]
    if seeks_blinks and "bursts" in steps:
        missed = find_missed_blink(blocks, info, eyes)
        patterns = np.hstack([patterns, missed])
        kinds += ["blink"] * missed.shape[1]
        is_eye = np.isin(kinds, EYES)
    if eyes.size and "bursts" in steps:
        frames = backgrounds[0].gather(blocks, bands[0])
        companions = find_companions(eyes, frames, backgrounds[0])
        patterns, kinds = (
            np.hstack([patterns, companions]),
            kinds + ["blink"] * companions.shape[1],
        )

    total, models = sum(_total_power(one, groups) for one in backgrounds), []
    reference = covariance(*_muscle.REFERENCE)
    for band, background in zip(bands, backgrounds, strict=True):
        sources = muscle = None
        if kinds:
            frames = background.gather(blocks, band)
            sources = fit_band_sources(patterns, kinds, frames, band, background)
        if "muscle" in steps and band.low >= _muscle.LOWEST:
            muscle = _muscle.fit_muscle_filter(background, reference, groups)
        brain = BrainTest.fit(background, groups, total)
        models.append(BandModel(band, background, brain, sources, muscle))
    rhythms = []
    if "muscle" in steps:
        rhythms = [
            freq
            for freq in _muscle.find_rhythms(blocks, bands, backgrounds)
            if all(abs(freq - line.freq) > FLANK for line in lines)
        ]
    model = Model(lines, models, groups, components, is_eye, "bursts" in steps, rhythms)
    return model, notes, warnings


def _total_power(background: Background, groups: list[Sensors]) -> float:
    return float(scaled_power(groups, background.colourer).sum())


def _known_directions(model: BandModel) -> Array:
    if model.sources is None:
        return np.zeros((len(model.background.colourer), 0))
    return np.linalg.qr(model.sources.patterns.T)[0]


def _steady_part(block: Block, selection: Selection) -> Array:
    """Return the spectrum of what the estimator's own filter removes, less drift."""
    data = irfft(block.spectrum, norm="ortho")
    sources = selection.steady_sources(data, block.subbands.sfreq)
    lowest = block.subbands.bands[0]
    spectrum = rfft(sources, norm="ortho")
    slow = block.freqs < lowest.rise[1]
    spectrum[:, slow] *= lowest.window(block.freqs[slow]) ** 2
    return selection.steady_patterns.astype(np.float32) @ spectrum.astype(np.complex64)
