"""Separation of one channel by ICA of its delay vectors."""

from numbers import Integral, Real
from typing import Any, Literal

import mne
import numpy as np
from mne.utils import logger

from .._logging import log_level, warn
from .._typing import Array, Seed, Verbose
from ..recording import Recording
from ..solvers import embedding
from ..solvers.least_squares_diag import diagonalize_least_squares
from ..solvers.non_gaussian import ALGORITHMS, fit_non_gaussian

_ALGORITHMS = (*ALGORITHMS, "sobi")
_MAX_DELAYS = 2000
_MAX_VECTORS = 50_000  # that ICA is fitted to
_VECTORS_PER_DELAY = 4  # the fewest from which a covariance is of any use


def separate_single_channel(
    inst: mne.io.BaseRaw,
    pick: str | int,
    *,
    n_components: int | Literal["auto"] = "auto",
    window: float = 0.45,
    algorithm: Literal["picard", "fastica", "infomax", "jade", "sobi"] = "picard",
    merge: float | Literal["auto"] | None = "auto",
    max_iter: int = 1000,
    reject_by_annotation: bool = True,
    random_state: Seed = None,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Split one channel into components that differ in spectrum or waveform.

    Delayed copies of the channel take the place of sensors. ICA unmixes them, each
    component is projected back to the channel, and those that are shifted copies of
    one source are merged (Clapier 2001, section 5.3.2).

    Parameters
    ----------
    inst : Raw
        The recording. It is not changed.
    pick : str | int
        The channel's name or index.
    n_components : int | "auto"
        The number of dimensions that ICA unmixes, before merging. A sine takes two,
        and a brief waveform takes many. ``"auto"`` counts those above the noise.
    window : float
        The length of a delay vector in seconds. Rhythms that are closer than about
        ``1 / window`` Hz are not told apart.
    algorithm : "picard" | "fastica" | "infomax" | "jade" | "sobi"
        The first four separate by non-Gaussianity, and suit sines and transients such
        as heartbeats. ``"sobi"`` separates by frequency, and suits Gaussian rhythms.
    merge : float | "auto" | None
        Merge components whose spectra overlap by at least this much, between 0
        (disjoint) and 1 (the same shape). A higher value leaves more components, and
        ``None`` merges none. ``"auto"`` is 0.5, or 0.1 for ``"sobi"``, whose
        components are narrow slices of a spectrum.
    max_iter : int
        The most iterations of ICA.
    reject_by_annotation : bool
        Whether to leave out spans whose annotation starts with ``bad``. No delay
        vector crosses such a span, or a join between recordings.
    random_state : int | Generator | RandomState | None
        ``None`` starts ICA from a fixed guess, and a seed from a random one.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    components : Raw
        The channels ``IC000``, ``IC001``, ... by decreasing variance, then
        ``residual``. They have the picked channel's type and unit, and sum to it.
        Times and annotations are those of ``inst``. The residual holds each good
        span's mean, and all of any span that is bad or shorter than ``window``.

    See Also
    --------
    SMICA : Separates several channels by their spectra.

    References
    ----------
    Clapier (2001). A critical comparison of ICA algorithms. MSc thesis, Aston
    University.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from mne_spectral_ica import separate_single_channel
    >>> times = np.arange(2000) / 200
    >>> alpha, hum = np.sin(2 * np.pi * np.outer([10.3, 50.1], times))
    >>> noise = np.random.default_rng(0).normal(size=2000)
    >>> signal = 1e-5 * (2 * alpha + hum + 0.1 * noise)
    >>> raw = mne.io.RawArray([signal], mne.create_info(["Cz"], 200, "eeg"))
    >>> parts = separate_single_channel(raw, "Cz", n_components=4)
    >>> parts.ch_names
    ['IC000', 'IC001', 'residual']
    >>> bool(np.corrcoef(parts.get_data("IC001")[0], hum)[0, 1] > 0.99)
    True
    """
    if not isinstance(inst, mne.io.BaseRaw):
        raise TypeError(f"inst must be an instance of Raw, got {type(inst).__name__}.")
    index = _find_channel(inst.ch_names, pick)
    n_delays = _count_delays(window, inst.info["sfreq"])
    if merge == "auto":
        merge = 0.1 if algorithm == "sobi" else 0.5
    _check_options(n_components, n_delays, algorithm, merge)
    with log_level(verbose):
        signal = inst.get_data([index])[0]
        recording = Recording(
            inst,
            info=mne.pick_info(inst.info, [index]),
            reject_by_annotation=reject_by_annotation,
            keep_from=None,
        )
        spans = [span for span in recording.spans if len(span) >= n_delays]
        segments = [recording.read(span)[0] for span in spans]
        n_vectors = embedding.count_vectors(segments, n_delays)
        if n_vectors < _VECTORS_PER_DELAY * n_delays:
            raise ValueError(
                f"A window of {window:g} s needs {_VECTORS_PER_DELAY * n_delays} delay "
                f"vectors, but {n_vectors} fit in {recording.describe()}. Use a "
                "shorter window or more data."
            )
        patterns, filters = _unmix(
            segments, n_delays, n_components, algorithm, max_iter, random_state
        )
        groups = list(np.arange(len(filters))[:, None])
        if merge is not None:
            groups = embedding.group_copies(segments, patterns, filters, float(merge))
        logger.info(f"    {len(filters)} dimensions gave {len(groups)} component(s)")

        parts = np.zeros((len(groups), len(signal)))
        for part, group in zip(parts, groups, strict=True):
            for span, segment in zip(spans, segments, strict=True):
                part[span.start : span.stop] = embedding.project_back(
                    segment, patterns[:, group], filters[group]
                )
        order = np.argsort(-np.einsum("ij,ij->i", parts, parts))
        return _as_raw(np.vstack([parts[order], signal - parts.sum(0)]), inst, index)


def _find_channel(ch_names: list[str], pick: Any) -> int:
    if isinstance(pick, str) and pick in ch_names:
        return ch_names.index(pick)
    if isinstance(pick, Integral) and -len(ch_names) <= int(pick) < len(ch_names):
        return int(pick) % len(ch_names)
    raise ValueError(
        f"pick must be the name or index of one of the {len(ch_names)} channels, such "
        f"as {ch_names[0]!r}, got {pick!r}."
    )


def _count_delays(window: float, sfreq: float) -> int:
    n_delays = np.round(window * sfreq)
    if not 3 <= n_delays <= _MAX_DELAYS:
        raise ValueError(
            f"window must span 3 to {_MAX_DELAYS} samples, but {window:g} s at "
            f"{sfreq:g} Hz is {n_delays:g}. Change it, or resample the recording."
        )
    return int(n_delays)


def _check_options(
    n_components: Any, n_delays: int, algorithm: str, merge: Any
) -> None:
    counted = isinstance(n_components, Integral) and 1 <= int(n_components) <= n_delays
    if not counted and n_components != "auto":
        raise ValueError(
            f"n_components must be 'auto' or an integer from 1 to {n_delays}, the "
            f"samples in a window, got {n_components!r}."
        )
    if algorithm not in _ALGORITHMS:
        raise ValueError(f"algorithm must be one of {_ALGORITHMS}, got {algorithm!r}.")
    if merge is not None and not (isinstance(merge, Real) and 0 < float(merge) < 1):
        raise ValueError(
            f"merge must be 'auto', None or a number between 0 and 1, got {merge!r}."
        )


def _unmix(
    segments: list[Array],
    n_delays: int,
    n_components: int | str,
    algorithm: str,
    max_iter: int,
    random_state: Seed,
) -> tuple[Array, Array]:
    """Return patterns (n_delays, q) and filters (q, n_delays), by PCA then ICA."""
    cov = embedding.delay_covariance(segments, n_delays)
    if isinstance(n_components, str):
        n_vectors = embedding.count_vectors(segments, n_delays)
        n_components = embedding.count_components(cov, n_vectors)
    if n_components == 0:
        warn(
            "The channel looks like white noise, so only the residual is returned. "
            "Try a longer window, or give n_components as a number."
        )
        return np.zeros((n_delays, 0)), np.zeros((0, n_delays))
    values, vectors = np.linalg.eigh(cov)
    rank = int((values > embedding.NEGLIGIBLE * values.sum()).sum())
    if n_components > rank:
        raise ValueError(
            f"n_components={n_components} exceeds the rank of the delay vectors. Use "
            f"at most {rank}."
        )
    deviations, vectors = np.sqrt(values[-n_components:]), vectors[:, -n_components:]
    whitener = (vectors / deviations).T
    fit: Any
    if algorithm == "sobi":
        lagged = embedding.lagged_covariances(segments, whitener)
        fit = diagonalize_least_squares(lagged, max_iter=max_iter)
    else:
        white = embedding.project_vectors(segments, whitener, _MAX_VECTORS)
        fit = fit_non_gaussian(
            white, algorithm, max_iter=max_iter, random_state=random_state
        )
    if not fit.converged:
        warn(
            f"{algorithm} did not converge in {max_iter} iterations. The components "
            "still sum to the channel. Raise max_iter, or lower n_components."
        )
    return vectors * deviations @ np.linalg.inv(fit.unmixing), fit.unmixing @ whitener


def _as_raw(data: Array, inst: mne.io.BaseRaw, index: int) -> mne.io.BaseRaw:
    """Wrap the components and the residual, with the times of their recording."""
    names = [f"IC{number:03}" for number in range(len(data) - 1)] + ["residual"]
    info = mne.create_info(names, inst.info["sfreq"], inst.get_channel_types(index)[0])
    for channel in info["chs"]:
        channel["unit"] = inst.info["chs"][index]["unit"]
    info.set_meas_date(inst.info["meas_date"])
    raw = mne.io.RawArray(data, info, first_samp=inst.first_samp, verbose=False)
    annotations = inst.annotations.copy()
    if annotations.orig_time is None:  # such onsets are set from the first sample
        annotations.onset -= inst.first_time
    return raw.set_annotations(annotations, emit_warning=False)
