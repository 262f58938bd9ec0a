"""Measures of how well sources were separated."""

from itertools import combinations

import mne
import numpy as np
from mne.preprocessing import ICA

from .._typing import Array
from ..estimators.patterns import check_fitted, get_patterns
from ..localization.dipoles import fit_maps
from ..localization.head_model import Bem, Trans
from ..localization.noise import NoiseCov


def amari_distance(estimated: ICA | Array, true: ICA | Array) -> float:
    """Compare two sets of patterns, whatever their order, signs and scales.

    With ``G = abs(pinv(estimated) @ true)`` for patterns of unit norm, this is the mean
    over the rows and columns of ``G`` of ``(sum / max - 1) / (n_components - 1)``.

    Parameters
    ----------
    estimated : mne.preprocessing.ICA | ndarray, shape (n_channels, n_components)
        A fitted ICA, or its patterns (the mixing matrix, not the unmixing matrix).
    true : mne.preprocessing.ICA | ndarray, shape (n_channels, n_components)
        The patterns to compare with, on the same channels in the same order.

    Returns
    -------
    distance : float
        From 0, when each component holds exactly one true source, to 1.

    See Also
    --------
    dipolarity, pairwise_mutual_information : Scores that need no true patterns.
    mne_spectral_ica.simulation.simulate_eeg : A recording with known patterns.

    Notes
    -----
    Only the part of ``true`` inside the span of ``estimated`` counts. Where channel
    types are mixed, pass arrays whose rows have been brought to a common scale.

    References
    ----------
    S. Amari, A. Cichocki and H. H. Yang (1996). A new learning algorithm for blind
    signal separation. Advances in Neural Information Processing Systems 8, 757-763.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_spectral_ica.metrics import amari_distance
    >>> true = np.eye(2)
    >>> amari_distance(-3 * true[:, ::-1], true)  # reordered, flipped and scaled
    0.0
    >>> round(amari_distance(np.array([[1, 1], [1, -1]]), true), 3)  # fully mixed
    1.0
    """
    first, second = _unit_patterns(estimated, "estimated"), _unit_patterns(true, "true")
    if first.shape != second.shape:
        raise ValueError(
            "estimated and true must have the same channels and number of components, "
            f"got shapes {first.shape} and {second.shape}."
        )
    count = first.shape[1]
    if not 2 <= count <= len(first):
        raise ValueError(
            "The Amari distance needs at least 2 components and no more components "
            f"than channels, got shape {first.shape}."
        )
    gains = np.abs(np.linalg.pinv(first) @ second)
    lines = np.vstack([gains, gains.T])
    peaks = lines.max(axis=1)
    # A source that no component sees is as bad as one that all see alike.
    spread = np.full(2 * count, float(count))
    np.divide(lines.sum(axis=1), peaks, out=spread, where=peaks > 0)
    return float(np.mean(spread - 1) / (count - 1))


def _unit_patterns(patterns: ICA | Array, name: str) -> Array:
    if isinstance(patterns, ICA):
        patterns = get_patterns(patterns)
    patterns = np.asarray(patterns, dtype=float)
    if patterns.ndim != 2:
        raise ValueError(
            f"{name} must have shape (n_channels, n_components), got {patterns.shape}."
        )
    norms = np.linalg.norm(patterns, axis=0)
    if not (np.isfinite(norms) & (norms > 0)).all():
        raise ValueError(f"Every pattern of {name} must be finite and not all zero.")
    return patterns / norms


def dipolarity(
    ica: ICA, bem: Bem = None, trans: Trans = None, noise_cov: NoiseCov = None
) -> Array:
    """Measure how much of each component's map one dipole explains.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        Any fitted ICA of EEG, MEG or both.
    bem : mne.bem.ConductorModel | path-like | None
        The head model, as in :func:`~mne_spectral_ica.fit_dipoles`.
    trans : mne.transforms.Transform | path-like | None
        The transform between head and MRI, for a BEM.
    noise_cov : mne.Covariance | path-like | mne.io.Raw | None
        Weights the channels. None weights those of one type equally, in MEG too, so
        that the score depends on the map alone.

    Returns
    -------
    dipolarity : ndarray, shape (n_components,)
        One minus the residual variance, from 0 to 1. The usual summary is the number
        of components above 0.9.

    See Also
    --------
    pairwise_mutual_information : How independent the sources are.
    mne_spectral_ica.fit_dipoles : The dipoles themselves.

    Notes
    -----
    Dipolar maps alone do not prove separation, since plain sphering yields them too.
    Read this beside :func:`pairwise_mutual_information`.

    References
    ----------
    A. Delorme, J. Palmer, J. Onton, R. Oostenveld and S. Makeig (2012). Independent
    EEG sources are dipolar. PLoS ONE 7(2), e30135.

    Examples
    --------
    Three brain sources are dipolar, and line noise is not:

    >>> from mne_spectral_ica import SMICA, metrics
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(duration=20, n_sources=3, artifacts="line").raw
    >>> ica = SMICA(4, verbose=False).fit(raw)
    >>> int((metrics.dipolarity(ica) > 0.9).sum())
    3
    """
    return fit_maps(get_patterns(ica), ica.info, bem, trans, noise_cov).gof / 100


def pairwise_mutual_information(
    sources: ICA | Array,
    inst: mne.io.BaseRaw | mne.BaseEpochs | None = None,
    *,
    n_bins: int | None = None,
) -> Array:
    """Estimate the mutual information left between every two sources.

    Each source is cut into equally filled bins, so that neither its scale nor its
    outliers matter. Entropies have the Miller-Madow correction for bias.

    Parameters
    ----------
    sources : mne.preprocessing.ICA | ndarray, shape (n_sources, n_times)
        A fitted ICA, or time courses.
    inst : mne.io.Raw | mne.Epochs | None
        The data from which an ICA estimates its sources. Bad spans are left out.
    n_bins : int | None
        Bins per source. None takes the cube root of the number of samples, at most 64.

    Returns
    -------
    information : ndarray, shape (n_sources, n_sources)
        In nats; symmetric, non-negative, and zero on the diagonal.

    See Also
    --------
    dipolarity : How well one dipole explains each map.
    amari_distance : The distance from known patterns.

    Notes
    -----
    The correction assumes independent samples, so slow sources keep a positive bias.
    Compare decompositions on the same data with the same bins.

    References
    ----------
    A. Delorme, J. Palmer, J. Onton, R. Oostenveld and S. Makeig (2012). Independent
    EEG sources are dipolar. PLoS ONE 7(2), e30135.

    Examples
    --------
    A signal and its square are uncorrelated, but far from independent:

    >>> import numpy as np
    >>> from mne_spectral_ica.metrics import pairwise_mutual_information
    >>> first, second = np.random.default_rng(0).standard_normal((2, 10_000))
    >>> information = pairwise_mutual_information(np.array([first, second, first**2]))
    >>> bool(information[0, 1] < 0.01), bool(information[0, 2] > 1)
    (True, True)
    """
    courses = _time_courses(sources, inst)
    count, n_times = courses.shape
    if n_bins is None:
        n_bins = int(np.clip(round(n_times ** (1 / 3)), 2, 64))
    if n_bins < 2 or n_bins**2 > n_times:
        raise ValueError(
            "n_bins must be from 2 to the square root of the number of samples, got "
            f"{n_bins} for {n_times} samples."
        )
    levels = np.arange(1, n_bins) / n_bins
    bins = [np.searchsorted(np.quantile(row, levels), row) for row in courses]
    entropies = [_entropy(row) for row in bins]
    information = np.zeros((count, count))
    for i, j in combinations(range(count), 2):
        shared = entropies[i] + entropies[j] - _entropy(bins[i] * n_bins + bins[j])
        information[i, j] = information[j, i] = max(shared, 0)
    return information


def _entropy(bins: Array) -> float:
    shares = np.bincount(bins) / bins.size
    shares = shares[shares > 0]
    return float((shares.size - 1) / (2 * bins.size) - shares @ np.log(shares))


def _time_courses(
    sources: ICA | Array, inst: mne.io.BaseRaw | mne.BaseEpochs | None
) -> Array:
    if isinstance(sources, ICA):
        check_fitted(sources)
        if isinstance(inst, mne.io.BaseRaw):
            sources = sources.get_sources(inst).get_data(reject_by_annotation="omit")
        elif isinstance(inst, mne.BaseEpochs):
            sources = np.hstack(sources.get_sources(inst).get_data())
        else:
            raise TypeError(
                "With an ICA, inst must be the Raw or Epochs to take sources from, "
                f"got {type(inst).__name__}."
            )
    elif inst is not None:
        raise TypeError("inst goes with a fitted ICA, not with an array of sources.")
    courses = np.asarray(sources, dtype=float)
    if courses.ndim != 2 or len(courses) > courses.shape[1]:
        raise ValueError(
            "sources must have shape (n_sources, n_times) with more samples than "
            f"sources, got {courses.shape}."
        )
    if not np.isfinite(courses).all():
        raise ValueError("The sources hold NaN or infinite values.")
    return courses
