"""The fit of a Cleaner, step by step."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA
from mne.utils import logger

from .._logging import warn
from .._mne_private import picked_info, with_highpass
from .._typing import Array
from ..artifacts import Artifacts
from ..artifacts.labelling import Search, label_components
from ..artifacts.sources import source_estimator
from ..estimators import SMICA, SpectralICA
from ..estimators.options import component_indices
from ..estimators.patterns import get_patterns
from ..filters.spectra import Block
from ..filters.stream import Stream
from ..metrics.meter import type_scales
from ..recording.channels import match_channels, name_some
from ..recording.limits import check_size
from ..recording.space import ChannelSpace, build_space
from ..recording.spans import usual_length
from . import _channels
from ._heart import Heart, fit_heart
from ._line import MAINS, SHORTEST_WINDOW, fit_lines
from ._model import Model, Selection
from ._model_fit import fit_model
from ._options import Options
from ._peaks import Peak, estimate_peaks
from ._repair import Cap, Interpolation, Unprojected, fit_interpolation, fit_unprojected
from ._survey import (
    as_instance,
    check_count,
    choose_channels,
    choose_excerpt,
    find_empty_channels,
    open_stream,
    read_excerpt,
)
from .default_ica import default_ica, default_n_components

# The seconds of good data that each step needs. Less holds no usual state to judge by.
_SHORTEST = {"channels": 5.0, "line": 2.0, "bursts": 10.0, "muscle": 10.0}
_MOST_BAD = 0.15  # share of the channels, above which a person should look
# The names that MNE and mne-icalabel give to the kinds.
_MNE_LABELS = {
    "blink": "eog",
    "saccade": "eog",
    "heartbeat": "ecg",
    "line": "line_noise",
    "channel_noise": "ch_noise",
    "reference": "ref_meg",
}
# What an estimator says of its components' identity matters little to a cleaning.
_IDLE_WARNINGS = "Components .* same spectrum|Glitches dominate"


@dataclass
class Fit:
    """All that a fit finds.

    Attributes
    ----------
    steps : list of str
        Those that ran.
    sfreq : float
        In Hz.
    names : list of str
        The channels of the model and the ICA.
    scales : ndarray, shape (p,)
        The usual size of each one's type.
    bad_reasons : dict
        Why each bad channel is bad.
    ecg : list of str
        The channels that show the heartbeat.
    notes, doubts : list of str
        What was inferred or left out, and what a person should check.
    """

    steps: list[str]
    sfreq: float
    names: list[str]
    scales: Array
    ica: ICA
    artifacts: Artifacts
    model: Model
    cap: Cap
    interpolation: Interpolation
    unprojected: Unprojected | None
    bad_reasons: dict[str, str]
    ecg: list[str]
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def fit_cleaning(
    insts: list[Any], picks: Any, given: ICA | None, options: Options
) -> tuple[Fit, Stream]:
    """Fit every step, and return the stream that was read too."""
    ica = default_ica() if given is None else given.copy()
    is_fitted = ica.current_fit != "unfitted"
    names, notes = _choose(insts, picks, ica if is_fitted else None, options)
    search = _search(insts, names, options)
    stream = open_stream(
        insts, list(dict.fromkeys([*names, *search.channels])), options.n_jobs
    )
    steps = _possible_steps(options.steps, stream, names, notes)
    mains = _mains(options.line_freq, search.line_freq)
    all_names = stream.reader.info["ch_names"]

    # Channels: one pass over the whole recording, which also finds its loudest parts.
    blocks = read_excerpt(stream, choose_excerpt(stream))
    scales = type_scales(blocks, stream.reader.info)
    survey = _channels.survey_channels(stream, blocks, scales)
    averaged = _averaged_channels(blocks, stream.reader.info, names)
    good, bad_reasons, bridges = _sort_channels(
        survey, stream.reader.info, names, steps, options, notes
    )
    usable = {*good, *(group[0] for group in bridges)}
    picked, names = (
        names,
        names if is_fitted else [name for name in names if name in usable],
    )
    check_count(names)
    rows = match_channels(all_names, names)
    info = picked_info(stream.reader.info, rows)
    pieces = choose_excerpt(stream, survey.loudness)
    del survey

    # Hum, so that no component is spent on it.
    if pieces != choose_excerpt(stream):
        del blocks
        blocks = read_excerpt(stream, pieces)
    blocks = [block.rows(rows) for block in blocks]
    space = _working_space(blocks, info, getattr(ica, "rank", None))
    lines: list[Peak] = []
    if "line" in steps:
        lines = fit_lines(blocks, space.reduce, space.expand, mains)
        search = replace(
            search, kinds=[kind for kind in search.kinds if kind != "line"]
        )
    if lines:
        stream.hum = [line.freq for line in lines]
        logger.info(f"    Found hum at {', '.join(f'{f:.4g}' for f in stream.hum)} Hz")
        del blocks
        blocks = [block.rows(rows) for block in read_excerpt(stream, pieces)]
    pending = blocks if any(not proj["active"] for proj in info["projs"]) else []
    blocks = [
        block.holding(block.spectrum - estimate_peaks(block, lines)) for block in blocks
    ]

    def without_hum(block: Block) -> Block:
        if lines:
            block.spectrum[rows] -= estimate_peaks(block.rows(rows), lines)
        return block

    # Components: fitted on the excerpt, and labelled on the whole recording.
    if not is_fitted:
        filtered = [block.high_passed(options.highpass) for block in blocks]
        inst = as_instance(
            filtered, with_highpass(info, options.highpass), stream.reader.insts
        )
        del filtered
        _fit_ica(ica, inst, space.rank)
        del inst
    artifacts = label_components(ica, stream, search, without_hum)
    _exclude(ica, artifacts, "components" in steps, options.exclude)

    # The model of each band, for all filters that vary in time.
    sought = search.kinds if "components" in steps and options.exclude is None else []
    model = Model(lines)
    doubts: list[str] = []
    if stream.duration >= _SHORTEST["bursts"]:
        labels = artifacts.labels if "components" in steps else ()
        seeks_blinks = "blink" in sought
        model, more, doubts = fit_model(
            blocks, info, space, lines, get_patterns(ica), labels, steps, seeks_blinks
        )
        if model.has_average_blink:
            notes.append("The components miss some blinks. Their average is used too.")
        notes += more if {"bursts", "muscle"} & set(steps) else []
    if "heartbeat" in sought:
        heart = _fit_heart(blocks, ica, artifacts, stream, search.ecg)
        model = replace(model, heart=heart)
        notes += ["The average heartbeat is subtracted at each beat."] * bool(heart)
    for message in doubts:
        warn(message)
    unprojected = None
    if pending:
        selection = Selection.of(ica, model)
        removed = [model.artifacts(block, selection).spectrum for block in pending]
        unprojected = fit_unprojected(info, pending, removed, space.reduce)

    marked = [
        name
        for name in insts[0].info["bads"]
        if options.interpolate_bads and "channels" in steps
    ]
    known = match_channels(insts[0].ch_names, list(dict.fromkeys(picked + marked)))
    cap = Cap(
        picked_info(insts[0].info, known), good, bridges, marked, averaged, not doubts
    )
    if len(bad_reasons) > _MOST_BAD * (len(good) + len(bad_reasons)):
        doubts.append(
            f"{len(bad_reasons)} of {len(good) + len(bad_reasons)} channels are bad."
        )
    fit = Fit(
        steps,
        info["sfreq"],
        names,
        scales[rows],
        ica,
        artifacts,
        model,
        cap,
        fit_interpolation(cap, list(bad_reasons), []),
        unprojected,
        bad_reasons,
        search.ecg[:1],
        notes,
        doubts,
    )
    return fit, stream


def _choose(
    insts: list[Any], picks: Any, fitted: ICA | None, options: Options
) -> tuple[list[str], list[str]]:
    """Return the channels to clean, and notes of those that are left out."""
    names, notes = choose_channels(insts, picks)
    if options.interpolate_bads:
        notes = [note for note in notes if not note.startswith("Bad channels")]
    if options.highpass >= insts[0].info["lowpass"]:
        raise ValueError(
            f"highpass must be below the recording's {insts[0].info['lowpass']:g} Hz, "
            f"got {options.highpass:g}."
        )
    if fitted is not None:
        if picks is not None and set(names) != set(fitted.ch_names):
            raise ValueError(
                "A fitted ICA brings its own channels, and picks names others. Leave "
                "picks out, or pass an ICA that is not fitted."
            )
        return list(fitted.ch_names), notes
    check_size(len(names))
    if empty := find_empty_channels(open_stream(insts, names, 1)):
        notes.append(
            f"Channels of nothing but NaN are left as they are: {name_some(empty)}."
        )
    return [name for name in names if name not in empty], notes


def _search(insts: list[Any], names: list[str], options: Options) -> Search:
    info = picked_info(insts[0].info, match_channels(insts[0].ch_names, names))
    return Search.of(
        info, insts, options.eog, options.ecg, None, options.line_freq, options.kinds
    )


def _mains(given: float | None, stated: float | None) -> tuple[float, ...]:
    """Trust the user's mains frequency. A file's is tried first, but may be wrong."""
    if given is not None:
        return (given,)
    return tuple(dict.fromkeys([stated, *MAINS])) if stated else MAINS


def _possible_steps(
    asked: Collection[str], stream: Stream, names: list[str], notes: list[str]
) -> list[str]:
    """Leave out, with a note, the steps that these data cannot support."""
    reader, steps = stream.reader, []
    on_scalp = {"eeg", "csd", "mag", "grad"} >= set(
        reader.info.get_channel_types(names)
    ) - {"eog", "ecg", "emg"}
    for step in asked:
        if stream.duration < _SHORTEST.get(step, 0):
            why = f"it needs {_SHORTEST[step]:g} s of good data"
            why += f", and there are {stream.duration:.3g}"
        elif (
            step == "line"
            and usual_length(stream.spans) < SHORTEST_WINDOW * reader.sfreq
        ):
            why = f"it needs stretches of {SHORTEST_WINDOW:g} s"
        elif step in ("bursts", "muscle") and not on_scalp:
            why = "inside the skull, the brain's own activity is focal and fast"
        else:
            steps.append(step)
            continue
        notes.append(f"The step {step!r} is skipped: {why}.")
    return steps


def _averaged_channels(
    blocks: list[Block], info: mne.Info, names: list[str]
) -> list[str]:
    """Return the EEG channels if they sum to zero, as after an average reference."""
    eeg = [
        n
        for n, kind in zip(names, info.get_channel_types(names), strict=True)
        if kind == "eeg"
    ]
    if len(eeg) < 3:
        return []
    spectrum = blocks[0].spectrum[match_channels(info["ch_names"], eeg)]
    return (
        eeg if np.abs(spectrum.mean(0)).mean() < 1e-3 * np.abs(spectrum).mean() else []
    )


def _sort_channels(
    survey: _channels.ChannelSurvey,
    info: mne.Info,
    names: list[str],
    steps: list[str],
    options: Options,
    notes: list[str],
) -> tuple[list[str], dict[str, str], list[list[str]]]:
    """Return the good channels, why each bad one is bad, and the bridged groups."""
    every = np.array(info["ch_names"])
    picked = np.isin(every, names)
    flat, slow = (
        picked & _channels.find_flat(survey),
        picked & _channels.find_slow(survey, info),
    )
    # After a new reference, a channel of zeros is that reference.
    left = (
        flat
        if "channels" not in steps or (info["custom_ref_applied"] and flat.sum() == 1)
        else flat & False
    )
    if left.any():
        notes.append(f"Flat channels are left as they are: {name_some(every[left])}.")
    if slow.any():
        notes.append(
            "These channels lack the higher frequencies of the others, as if stored "
            f"at a lower rate, and are left as they are: {name_some(every[slow])}."
        )
    bads: dict[str, str] = {}
    bridges: list[list[str]] = []
    if "channels" in steps:
        judged = picked & ~left & ~slow & ~np.isin(every, options.keep_channels)
        bads, bridges = _channels.find_bad_channels(survey, info, judged)
        bads |= {
            str(name): "Flat: it holds one value." for name in every[flat & judged]
        }
    unusable = {*every[flat | slow].tolist(), *bads}
    return [name for name in names if name not in unusable], bads, bridges


def _working_space(blocks: list[Block], info: mne.Info, rank: Any) -> ChannelSpace:
    covariance = np.zeros((info["nchan"],) * 2)
    for block in blocks:
        parts = (
            block.spectrum[:, block.freqs >= 1].astype(complex, order="C").view(float)
        )
        covariance += 2 * parts @ parts.T
    with mne.use_log_level("error"):
        return build_space(
            info, covariance / sum(len(b.span) for b in blocks), rank, None
        )


def _fit_ica(ica: ICA, inst: Any, rank: int) -> None:
    if isinstance(ica, SMICA) and ica.n_components is None:
        ica.n_components = default_n_components(rank)
    if not isinstance(ica, SpectralICA) and ica.n_components is None:
        ica.n_components = rank  # single precision hides a lower rank from MNE
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _IDLE_WARNINGS)
        ica.fit(inst, picks=inst.ch_names)


def _fit_heart(
    blocks: list[Block], ica: ICA, artifacts: Artifacts, stream: Stream, ecg: list[str]
) -> Heart | None:
    """Time the beats by an ECG, a component, or else the sum of any magnetometers."""
    hearts = [i for i in artifacts.exclude if artifacts.labels[i] == "heartbeat"]
    hearts.sort(key=artifacts.scores.__getitem__, reverse=True)
    insts, sfreq = stream.reader.insts, stream.reader.sfreq
    mags = [
        insts[0].ch_names[i]
        for i in mne.pick_types(insts[0].info, "mag", ref_meg=False)
    ]
    mags = [name for name in mags if all(name in one.ch_names for one in insts)]
    if not (ecg or hearts or mags):
        return None
    blocks = [block.high_passed(1.0) for block in blocks]
    data = rest = np.hstack([block.samples() for block in blocks])
    if hearts:
        estimate = source_estimator(ica, np.array(hearts))
        sources = np.hstack([estimate(block.samples(), sfreq) for block in blocks])
        rest = data - (get_patterns(ica)[:, hearts] @ sources).astype(np.float32)
    if hearts and not ecg:
        clock = sources[0]
    else:
        reader = open_stream(insts, ecg[:1] or mags, 1).reader
        parts = [np.nan_to_num(reader.read(block.span)).mean(0) for block in blocks]
        clock = np.concatenate([part - part.mean() for part in parts])
    return fit_heart(data, rest, clock, sfreq, hearts)


def _exclude(
    ica: ICA, artifacts: Artifacts, is_on: bool, named: list[int] | None
) -> None:
    """Set ``exclude``, and ``labels_`` under our names and MNE's."""
    if named is not None:
        ica.exclude = component_indices("exclude", named, ica.n_components_)
    else:
        ica.exclude = (
            sorted({*map(int, ica.exclude), *artifacts.exclude}) if is_on else []
        )
    for index in artifacts.exclude:
        label = artifacts.labels[index]
        for key in {label, _MNE_LABELS.get(label, label)}:
            ica.labels_[key] = sorted({*ica.labels_.get(key, []), index})
