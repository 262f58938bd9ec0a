"""What several steps share: the removal of components, and its description."""

from collections import Counter

import numpy as np

from ..._typing import Array
from ...artifacts.sources import spectrum_estimator
from ...estimators.patterns import get_patterns
from ...filters.spectra import Block
from ...filters.subbands import FRAME
from ..chunk import Chunk
from ..scene import Scene
from ..step import Removal
from ._words import listed, were

_KINDS = {"channel_noise": "channel noise", "line": "line noise", "other": "unlabelled"}
_ON_SCALP = {"eeg", "csd", "mag", "grad", "eog", "ecg", "emg"}


def filtered_spectrum(block: Block, scene: Scene, components: list[int]) -> Array:
    """Return the spectrum of what the estimator's own filter removes, less drift."""
    if (key := ("filter", *components)) not in scene.memo:
        scene.memo[key] = (
            get_patterns(scene.ica)[:, components].astype(np.float32),
            spectrum_estimator(scene.ica, np.array(components)),
        )
    patterns, estimate = scene.memo[key]
    spectrum, lowest = estimate(block), block.subbands.bands[0]
    slow = block.freqs < lowest.rise[1]
    spectrum[:, slow] *= lowest.window(block.freqs[slow]) ** 2
    return (patterns @ spectrum.astype(np.complex64).view(np.float32)).view(
        np.complex64
    )


def shared_sources(chunk: Chunk, scene: Scene) -> list[Array]:
    """Estimate the scene's sources once, so that none takes a share of another."""
    assert scene.sources is not None
    if "sources" not in chunk.memo:
        # A pop or a movement would leak into the eyes, and so into sound channels.
        frames = [some.copy() for some in chunk.frames]
        for some, one in zip(frames, chunk.judged, strict=True):
            one.bursts.add_to(some, -one.foreign)
        chunk.memo["sources"] = scene.sources.estimate(frames)
    return chunk.memo["sources"]


def remove_components(chunk: Chunk, scene: Scene, components: list[int]) -> Removal:
    """Remove those of some components that are excluded.

    The scene's sources go by their Wiener filter, and one that the user keeps is hidden
    from later steps. The others go through the estimator's own filter.
    """
    exclude, sources = scene.choices.exclude, scene.sources
    varying = [] if sources is None else sources.components
    steady = [i for i in components if i in exclude and i not in varying]
    spectrum = filtered_spectrum(chunk.rest, scene, steady) if steady else None
    if sources is None or set(components).isdisjoint(varying):
        return Removal(spectrum=spectrum)
    own, chosen = np.zeros((2, sources.count), bool)
    own[: len(varying)] = np.isin(varying, components)
    chosen[: len(varying)] = np.isin(varying, exclude)
    estimates = shared_sources(chunk, scene)
    return Removal(
        spectrum=spectrum,
        frames=sources.frames_of(estimates, own & chosen),
        hidden=Removal(frames=sources.frames_of(estimates, own & ~chosen)),
    )


def excluded_patterns(scene: Scene, components: list[int]) -> Array:
    """Return the (p, m) maps of those of some components that are excluded."""
    chosen = [index for index in components if index in scene.choices.exclude]
    return get_patterns(scene.ica)[:, chosen]


def removed_sentences(scene: Scene, components: list[int]) -> list[str]:
    """Say how many of some components go, and by which filter."""
    gone = [index for index in components if index in scene.choices.exclude]
    if not gone:
        return []
    kinds = [_KINDS.get(label, label) for label in scene.artifacts.labels]
    counts = Counter(kinds[index] for index in gone)
    subject = listed([f"{number} {kind}" for kind, number in counts.items()])
    subject += " component" + "s" * (len(gone) > 1)
    varying = [] if scene.sources is None else scene.sources.components
    how = (
        ""
        if set(gone).isdisjoint(varying)
        else f", {'' if set(gone) <= set(varying) else 'in part '}with a Wiener filter "
        f"that varied with frequency band and with time, in frames of {FRAME:g} s"
    )
    if scene.options["linear"]:
        how = ", with a spatial filter that was the same at all times and frequencies"
    return [f"{were(gone, subject)} removed{how}."]


def scalp_obstacle(scene: Scene) -> str | None:
    """Say why a step for sensors outside the head cannot run, if it cannot."""
    if set(scene.info.get_channel_types()) <= _ON_SCALP:
        return None
    return "inside the skull, the brain's own activity is focal and fast"
