"""The fit of each band's background, artifact sources and muscle filter."""

from collections.abc import Collection

import mne
import numpy as np

from .._typing import Array
from ..filters.spectra import Block
from ..recording.space import ChannelSpace
from . import _muscle
from ._background import Background, fit_background
from ._brain import Sensors, describe_sensors
from ._bursts import BrainTest, scaled_power
from ._components import (
    EYES,
    VARYING,
    find_companions,
    fit_band_sources,
)
from ._model import BandModel, Model
from ._peaks import Peak
from ._plain_blinks import find_missed_blink

_OUT_OF_BAND = 1e-6  # of the strongest band's power: a filter has emptied the band


def fit_model(
    blocks: list[Block],
    info: mne.Info,
    space: ChannelSpace,
    lines: list[Peak],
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
        """Sum the bands of a range, each at their mean power."""
        inside = [low <= band.low < high for band in bands]
        chosen = np.flatnonzero(inside) if any(inside) else range(len(bands))
        roots = [
            backgrounds[i].colourer.astype(float) / np.sqrt(levels[filled[i]])
            for i in chosen
        ]
        return (
            np.mean([root.T @ root for root in roots], 0) * levels[filled[chosen]].sum()
        )

    groups, notes, warnings = describe_sensors(info, covariance(4, 20))
    components = [i for i, label in enumerate(labels) if label in VARYING]
    kinds = [label for label in labels if label in VARYING]
    every = patterns
    is_eye, patterns = np.isin(kinds, EYES), patterns[:, components]
    eyes = patterns[:, is_eye]
    if seeks_blinks and "bursts" in steps:
        missed = find_missed_blink(blocks, info, eyes, every)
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
    has_meg = not {"mag", "grad"}.isdisjoint(info.get_channel_types())
    duration = sum(len(block.span) for block in blocks) / info["sfreq"]
    by_band = dict(zip(bands, backgrounds, strict=True))
    for band, background in by_band.items():
        sources = muscle = None
        if kinds:
            frames = background.gather(blocks, band)
            sources = fit_band_sources(patterns, kinds, frames, band, background)
        if "muscle" in steps and band.low >= _muscle.LOWEST:
            floor = _muscle.noise_floor(band, space.rank, duration) if has_meg else 0.0
            distant = _muscle.witness(band, by_band)
            muscle = _muscle.fit_muscle_filter(
                background, reference, distant, groups, floor
            )
        brain = BrainTest.fit(background, groups, total)
        models.append(BandModel(band, background, brain, sources, muscle))
    rhythms = []
    if "muscle" in steps:
        rhythms = _muscle.find_rhythms(blocks, space, by_band, lines)
    model = Model(lines, models, groups, components, is_eye, "bursts" in steps, rhythms)
    return model, notes, warnings


def _total_power(background: Background, groups: list[Sensors]) -> float:
    return float(scaled_power(groups, background.colourer).sum())
