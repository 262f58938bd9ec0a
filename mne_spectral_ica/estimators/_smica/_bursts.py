"""Keep large transients in one sensor from being modelled as its noise.

A blink that only one electrode sees well, or an electrode that pops, fits SMICA's
noise term, and no component could then remove it. Noise is Gaussian in the model, so
what is both large and heavy-tailed is handed to the sources.
"""

from collections.abc import Callable

import numpy as np
from mne.utils import logger

from ..._typing import Array
from ...recording import Cospectra, Recording
from ...recording.channels import name_some
from ...solvers import SMICAFit
from ...solvers.factor_analysis import unexplained_variance
from ._inputs import Inputs

_LARGE = 8.0  # times the median sensor's variance given the other sensors
_HEAVY = 3.0  # excess kurtosis
_SOURCES_EACH = 4  # at most one sensor is capped for this many sources
_MOST_LOSS_GROWTH = 1.3  # a larger ratio of losses means that a source was lost


def fit_with_bursts(
    solve: Callable[..., SMICAFit],
    recording: Recording,
    inputs: Inputs,
    n_sources: int,
) -> SMICAFit:
    """Cap the noise of channels with large transients, so that they get a component."""
    limit = None
    if isinstance(inputs.noise, str) and inputs.noise == "band":
        limit = _limit_noise(recording, inputs.pooled, n_sources)
    if limit is None:
        return solve()
    fit = solve(noise_limit=limit[inputs.nearest])
    names = name_some(np.array(recording.info["ch_names"])[np.isfinite(limit).any(0)])
    rough = solve(max_iter=12, stable=False)
    if fit.loss_history[-1] > _MOST_LOSS_GROWTH * rough.loss_history[-1]:
        logger.info(f"    Bursts in {names} stay in the noise; use more components")
        return solve()
    logger.info(f"    Bursts in {names} count as sources, not as sensor noise")
    return fit


def _limit_noise(
    recording: Recording, pooled: Cospectra, n_sources: int
) -> Array | None:
    """Return the noise cap of each band and sensor, or None if none is capped."""
    if n_sources < _SOURCES_EACH:
        return None
    own = unexplained_variance(pooled.data, recording.space.noise_map)
    kinds, usual = np.array(recording.info.get_channel_types()), np.empty(own.shape)
    for kind in set(kinds):
        usual[:, kinds == kind] = np.median(own[:, kinds == kind], 1, keepdims=True)
    widths = np.diff(pooled.bands)
    size = (widths * own).sum(0) / (widths * usual).sum(0)
    size *= recording.space.noise_map.any(0)  # a flat channel has no size
    large = np.argsort(-size)[: (size > _LARGE).sum()]
    if len(large):
        large = large[_kurtosis(recording, large) > _HEAVY][
            : n_sources // _SOURCES_EACH
        ]
    if not len(large):
        return None
    # Only the bands that hold most of the excess are limited, so that the sensor's
    # ordinary noise does not pull the source's map towards that one sensor.
    excess = (own - usual)[:, large]
    limit = np.full(own.shape, np.inf)
    limited = excess > 0.1 * excess.max(0)
    limit[:, large] = np.where(limited, 2 * usual[:, large], np.inf)
    return limit


def _kurtosis(recording: Recording, sensors: Array) -> Array:
    """Return the excess kurtosis of each sensor's residual given the others."""
    noise_map = recording.space.noise_map[:, sensors]
    filters = np.linalg.solve(recording.covariance, noise_map).T
    second, fourth = np.zeros((2, len(sensors)))
    for block, _ in recording.blocks(filters=filters):
        block **= 2
        second += block.sum(1)
        fourth += (block**2).sum(1)
    return recording.n_samples * fourth / second**2 - 3
