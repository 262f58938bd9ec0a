"""Weights for dipole fits, from the covariance of the recording itself.

A component's time course correlates by chance with everything else in the recording,
so the error of its map has about the recording's covariance. Whitening by that
covariance discounts the error. That it also contains the component does no harm: adding
a map's outer product to a covariance does not move that map's best dipole.
"""

import mne
import numpy as np
from mne.preprocessing import ICA

from .._typing import Array
from ..estimators import SpectralICA
from ..estimators.patterns import get_patterns
from .noise import noise_floor

# Errors of the sensors and of the head model grow with the source, and reach all
# directions. Leakage is covariance / n for n independent samples, so a relative model
# error e counts as n e² times the source's mean power: here 3 % at n = 300.
_MODEL_ERROR = 0.3


def recover_covariance(ica: ICA) -> Array | None:
    """Rebuild the fitted data's covariance (p, p), in the channels' own units.

    MNE's ICA keeps all principal components, so there the result is exact. Our
    estimators keep the maps of unit-variance sources and the variance of what those
    leave. The correlations among these parts are lost, but the strong directions,
    which are what the weights discount, are all there. An imported ICA gives None.
    """
    variances = getattr(ica, "pca_explained_variance_", None)
    if variances is None or ica.method == "imported_eeglab":
        return None
    axes = _to_channels(ica, ica.pca_components_.T) * np.sqrt(np.maximum(variances, 0))
    # mne.preprocessing.read_ica gives our files as stock objects, with this key.
    if isinstance(ica, SpectralICA) or "spectral_ica_format_version" in ica.fit_params:
        axes = np.hstack([get_patterns(ica), axes[:, ica.n_components_ :]])
    return axes @ axes.T


def data_weights(maps: Array, covariance: Array, info: mne.Info) -> tuple[Array, Array]:
    """Return a covariance's axes (r, r) in rows, and each map's weights (n, r) on them.

    ``maps`` (n, r) and ``covariance`` (r, r) must have their channel types on one
    scale. The scale of a map, and that of the covariance, do not matter.
    """
    powers, axes = np.linalg.eigh(covariance)
    powers = np.maximum(powers, 0) + noise_floor(powers, info)
    squares = np.square(maps @ axes)
    # A source's mean power in the channels, as a beamformer would estimate it.
    precisions = (squares / powers).sum(axis=1, keepdims=True)
    strengths = squares.mean(1, keepdims=True) / np.where(precisions > 0, precisions, 1)
    return axes.T, np.sqrt(powers[0] / (powers + _MODEL_ERROR * strengths))


def _to_channels(ica: ICA, vectors: Array) -> Array:
    """Undo the pre-whitening of some columns."""
    if ica.pre_whitener_.shape[1] == 1:
        return ica.pre_whitener_ * vectors
    # Volts and tesla lie too far apart for one pseudo-inverse: level the types first.
    types = np.array(ica.get_channel_types())
    norms = {
        kind: np.linalg.norm(ica.pre_whitener_[:, types == kind]) for kind in types
    }
    scales = np.array([[norms[kind] or 1.0] for kind in types])
    return np.linalg.pinv(ica.pre_whitener_ / scales.T, 1e-10) @ vectors / scales
