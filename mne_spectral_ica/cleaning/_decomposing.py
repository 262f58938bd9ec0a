"""The ICA of a cleaning: its fit, its labels, and the components that go."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from mne.preprocessing import ICA

from ..artifacts import Artifacts, find_artifacts_iclabel
from ..artifacts.labelling import label_excerpt
from ..estimators import SMICA, SpectralICA
from ..estimators.options import component_indices
from .default_ica import default_n_components
from .excerpt import Excerpt
from .scene import Scene
from .sources import EYES

# The names that MNE and mne-icalabel give to the kinds.
_MNE_LABELS = {
    "blink": "eog",
    "saccade": "eog",
    "eye": "eog",
    "heartbeat": "ecg",
    "line": "line_noise",
    "channel_noise": "ch_noise",
    "reference": "ref_meg",
}
_KEPT = ("brain", "other")
# What an estimator says of its components' identity matters little to a cleaning.
_IDLE_WARNINGS = "Components .* same spectrum|Glitches dominate"


def decompose(excerpt: Excerpt, scene: Scene) -> None:
    """Fit the scene's ICA if need be, label its components, and set ``exclude``."""
    ica, labeller = scene.ica, scene.options["labeller"]
    if ica.current_fit == "unfitted":
        _fit_ica(ica, excerpt.as_instance(), excerpt.space.rank)
    if labeller is None:
        found = _label(excerpt, scene)
    else:
        function = find_artifacts_iclabel if labeller == "iclabel" else labeller
        answer = function(ica.copy(), excerpt.as_instance(with_further=True))
        found = _of_kinds(_as_artifacts(answer, ica), scene.options["kinds"])
    scene.artifacts = found
    ica.exclude = _exclude(scene)
    for index in found.exclude:
        label = found.labels[index]
        for key in {label, _MNE_LABELS.get(label, label)}:
            ica.labels_[key] = sorted({*ica.labels_.get(key, []), index})


def _label(excerpt: Excerpt, scene: Scene) -> Artifacts:
    """Label the components on the excerpt, with the scene's blinks and beats."""
    blocks, further = excerpt.blocks, excerpt.search.channels
    if further := [name for name in further if name not in scene.names]:
        blocks = [
            own.holding(np.vstack([own.spectrum, other.spectrum]))
            for own, other in zip(blocks, excerpt.beside(further), strict=True)
        ]
    return label_excerpt(
        scene.ica,
        blocks,
        [*scene.names, *further],
        excerpt.search,
        scene.head,
        scene.blinks,
        scene.beats,
    )


def _fit_ica(ica: ICA, inst: Any, rank: int) -> None:
    if isinstance(ica, SMICA) and ica.n_components is None:
        ica.n_components = default_n_components(rank)
    if not isinstance(ica, SpectralICA) and ica.n_components is None:
        ica.n_components = rank  # single precision hides a lower rank from MNE
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _IDLE_WARNINGS)
        ica.fit(inst, picks=inst.ch_names)


def _as_artifacts(answer: Any, ica: ICA) -> Artifacts:
    """Read a labeller's answer: Artifacts, every label, or the components to remove."""
    count = ica.n_components_
    labels = answer.labels if isinstance(answer, Artifacts) else answer
    labels = list(labels) if np.iterable(labels) else [None]
    if all(isinstance(one, int | np.integer) for one in labels):
        named = component_indices("The labeller's answer", labels, count)
        labels = ["artifact" if index in named else "other" for index in range(count)]
    if len(labels) != count or not all(isinstance(one, str) for one in labels):
        raise ValueError(
            f"A labeller must return Artifacts, a label for each of the {count} "
            f"components, or the numbers of those to remove. It returned {answer!r}."
        )
    if isinstance(answer, Artifacts):
        return answer
    goes = np.array([label not in _KEPT for label in labels])
    return Artifacts(
        np.flatnonzero(goes).tolist(),
        tuple(map(str, labels)),
        goes.astype(float),
        ("The labeller said so.",) * count,
    )


def _of_kinds(found: Artifacts, kinds: list[str] | None) -> Artifacts:
    """Leave in ``exclude`` only the kinds that are looked for."""
    if kinds is None:
        return found
    wanted = {*kinds, *(["eye"] if set(kinds) & set(EYES) else [])}
    return replace(
        found,
        exclude=[index for index in found.exclude if found.labels[index] in wanted],
    )


def _exclude(scene: Scene) -> list[int]:
    """Return the components that the user names, or those of the steps asked for."""
    ica, found, steps = scene.ica, scene.artifacts, scene.options["steps"]
    if (named := scene.options["exclude"]) is not None:
        return component_indices("exclude", named, ica.n_components_)
    if "components" in steps:
        return sorted({*map(int, ica.exclude), *found.exclude})
    kinds = [*EYES * ("eyes" in steps), *["heartbeat"] * ("heart" in steps)]
    return [index for index in found.exclude if found.labels[index] in kinds]
