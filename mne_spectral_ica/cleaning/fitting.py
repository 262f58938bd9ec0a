"""The fit of a Cleaner: each step in turn, and the scene that they share."""

from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .._logging import warn
from .._mne_private import pick_indices, picked_info
from ..artifacts.labelling import Search
from ..estimators.whole_cap import fitted_part
from ..recording.channels import match_channels, name_some
from ..recording.limits import check_size
from ._decomposing import decompose
from ._survey import choose_channels, find_empty_channels, open_stream
from ._timing import find_events
from .background import SHORTEST, fit_backgrounds
from .default_ica import default_ica
from .engine import Engine
from .excerpt import Excerpt
from .linear import linear_obstacle, loaded_covariance
from .projectors import fit_unprojected
from .scene import Choices, Scene
from .source_fit import fit_sources
from .sources import EYES
from .steps import make_steps


def fit_cleaning(
    insts: list[Any], picks: Any, given: ICA | None, options: dict[str, Any]
) -> Excerpt:
    """Fit every step. The excerpt that is returned holds them, and their scene."""
    steps = make_steps(options["steps"])
    asked = [getattr(step, "name", step) for step in options["steps"]]
    excerpt = _open(insts, picks, given, options | {"steps": asked})
    scene = excerpt.scene
    last_preparing = max(index for index, step in enumerate(steps) if step.prepares)
    for index, step in enumerate(steps):
        if why := linear_obstacle(step, scene) or step.obstacle(excerpt, scene):
            excerpt.skip(step.name, why)
        else:
            step.fit(excerpt, scene)
            excerpt.fitted.append(step)
        if index == last_preparing:
            _describe(excerpt, scene, {step.name for step in steps})
    if any(not proj["active"] for proj in scene.info["projs"]):
        engine = Engine(excerpt.fitted, scene)
        filtered = list(excerpt.filtered(excerpt.fitted))
        scene.unprojected = fit_unprojected(
            scene.info,
            [one.chunk.block for one in filtered],
            [engine.removed(one).spectrum for one in filtered],
            excerpt.space.reduce,
        )
    return excerpt


def whole_cap(inst: Any, picks: Any, given: ICA | None, ica: ICA) -> mne.Info | None:
    """Return the channels that the ICA would have if none were bad, if it lacks any."""
    if given is not None and given.current_fit != "unfitted":
        info, picks = given.info, np.arange(len(given.ch_names))
    else:
        info = inst.info.copy()
        info["bads"] = []
        picks = (
            range(info["nchan"]) if picks is None else pick_indices(info, picks, False)
        )
        kinds, fitted = info.get_channel_types(), set(ica.get_channel_types())
        picks = np.array([index for index in picks if kinds[index] in fitted])
    return picked_info(info, picks) if len(picks) > len(ica.ch_names) else None


def _open(
    insts: list[Any], picks: Any, given: ICA | None, options: dict[str, Any]
) -> Excerpt:
    """Choose the channels, and begin the scene."""
    ica = default_ica() if given is None else given.copy()
    if ica.current_fit != "unfitted":
        ica = fitted_part(ica)
    names, notes = choose_channels(insts, picks)
    if options["interpolate_bads"]:
        notes = [note for note in notes if not note.startswith("Bad channels")]
    if options["highpass"] >= insts[0].info["lowpass"]:
        raise ValueError(
            f"highpass must be below the recording's {insts[0].info['lowpass']:g} Hz, "
            f"got {options['highpass']:g}."
        )
    if ica.current_fit != "unfitted":
        if picks is not None and set(names) != set(ica.ch_names):
            raise ValueError(
                "A fitted ICA brings its own channels, and picks names others. Leave "
                "picks out, or pass an ICA that is not fitted."
            )
        names = list(ica.ch_names)
    else:
        check_size(len(names))
        if empty := find_empty_channels(open_stream(insts, names, 1)):
            notes.append(
                f"Channels of nothing but NaN are left as they are: {name_some(empty)}."
            )
        names = [name for name in names if name not in empty]
    info = picked_info(insts[0].info, match_channels(insts[0].ch_names, names))
    info["bads"] = []
    eog, ecg, kinds = options["eog"], options["ecg"], options["kinds"]
    search = Search.of(info, insts, eog, ecg, None, options["line_freq"], kinds)
    every = list(dict.fromkeys([*names, *search.channels]))
    scene = Scene(info, options, ica=ica, recorded=insts[0].ch_names[:], notes=notes)
    scene.phase = int(getattr(insts[0], "first_samp", 0))
    return Excerpt(open_stream(insts, every, options["n_jobs"]), scene, search)


def _describe(excerpt: Excerpt, scene: Scene, steps: set[str]) -> None:
    """Find, in the prepared data, all that the later steps and the verdict share."""
    blocks, space = excerpt.blocks, excerpt.space
    is_long = excerpt.duration >= SHORTEST
    n_jobs = excerpt.stream.n_jobs
    scene.set_backgrounds(
        fit_backgrounds(blocks, space.reduce, space.expand, n_jobs) if is_long else {}
    )
    for message in scene.head.doubts:
        warn(message)
    find_events(excerpt, scene)
    decompose(excerpt, scene)
    scene.choices = Choices(tuple(scene.ica.exclude))
    if not is_long:
        scene.covariance = loaded_covariance(blocks, space)
        return
    scene.caution = max(2 - excerpt.duration / SHORTEST, 0.0)
    labels = dict(enumerate(scene.artifacts.labels))
    if "components" not in scene.options["steps"]:
        labels = {i: labels[i] for i in scene.labelled(*EYES) if "eyes" in steps}
    seeks_blinks = "eyes" in steps and excerpt.seeks("blink")
    scene.set_sources(fit_sources(blocks, scene, labels, seeks_blinks))
