"""The rank of cleaned data, in the form that MNE's functions take."""

from collections.abc import Collection

import mne
import numpy as np
from scipy.linalg import eigh

from .._typing import Array
from ..recording.channels import match_channels
from .engine import Engine
from .linear import LinearEngine, background_covariance, repair_matrices

_EMPTY = 1e-5  # of the largest singular value; single precision lies below


def spatial_matrix(engine: Engine, names: list[str]) -> Array:
    """Return the part of a cleaning that is fixed, on these channels."""
    own = engine.channels(names)
    if isinstance(engine, LinearEngine):
        fixed = engine.matrix
    else:
        parts = repair_matrices(engine, own, np.zeros((len(own),) * 2))
        fixed = np.eye(len(own)) - sum(parts.values(), np.zeros(1))
    matrix, rows = np.eye(len(names)), match_channels(names, own)
    matrix[np.ix_(rows, rows)] = fixed
    return matrix


def cleaned_rank(
    engine: Engine, info: mne.Info, marked: Collection[str]
) -> dict[str, int]:
    """Count the dimensions of each type in the channels that are not marked as bad.

    ``info`` holds all that are cleaned or repaired.
    """
    scene, names = engine.scene, info["ch_names"]
    kinds = np.array(info.get_channel_types(), object)
    sizes = dict(zip(scene.info.get_channel_types(), scene.scales, strict=True))
    scales = np.array([sizes.get(kind, 1.0) for kind in kinds])
    if {"mag", "grad"} <= set(kinds):
        kinds[np.isin(kinds, ("mag", "grad"))] = "meg"
    # The fitted channels span what their background does, and each other one adds one.
    rows = match_channels(names, scene.names)
    covariance = np.eye(len(names))
    covariance[np.ix_(rows, rows)] = background_covariance(scene) / np.outer(
        scene.scales, scene.scales
    )
    matrix = spatial_matrix(engine, names) * scales / scales[:, None]
    ranks = {}
    for kind in dict.fromkeys(kinds):
        own = kinds == kind
        values, vectors = eigh(covariance[np.ix_(own, own)])
        basis = vectors[:, values > _EMPTY**2 * values[-1]]
        through = matrix[np.ix_(own & ~np.isin(names, list(marked)), own)] @ basis
        ranks[kind] = int(np.linalg.matrix_rank(through, _EMPTY)) if through.size else 0
    return ranks
