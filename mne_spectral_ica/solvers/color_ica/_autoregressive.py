"""Autoregressive spectra by the Yule-Walker equations, with the order chosen by BIC."""

import numpy as np
from scipy.linalg import solve_toeplitz, toeplitz

from ..._typing import Array
from ._spectrum import Spectrum

_MAX_ORDER = 50


class Autoregressive:
    """All-pole spectra on a grid of frequencies.

    The fitted range is stretched over the half circle, so that no pole is spent on
    frequencies outside it, and any gap in the grid is closed for the same reason. With
    the whole range this is the ordinary model.
    """

    def __init__(self, angles: Array, counts: Array) -> None:
        step = np.diff(angles).min()
        angles = angles[0] + step * np.arange(len(angles))
        low, high = angles[0] - step / 2, min(angles[-1] + step / 2, np.pi)
        lags = np.arange(min(_MAX_ORDER, len(angles) // 3) + 1)
        self._waves = np.exp(1j * np.pi * np.outer(lags, angles - low) / (high - low))
        self._total = float(counts.sum())
        self._to_autocovariance = self._waves.real * counts / self._total
        self._charge = np.log(self._total) / 2

    def select(self, power: Array) -> Spectrum:
        """Choose the order by BIC, and fit that model to a periodogram."""
        autocovariance = self._to_autocovariance @ power
        # Cholesky's diagonal holds the prediction error of every order.
        errors = np.diag(np.linalg.cholesky(toeplitz(autocovariance)))
        orders = np.arange(len(errors))
        criteria = 2 * self._total * np.log(errors) + self._charge * orders
        return self._fit(int(criteria.argmin()), power)

    def refit(self, spectrum: Spectrum, power: Array) -> Spectrum:
        """Fit a model of the same order to another periodogram."""
        return self._fit(spectrum.size, power)

    def _fit(self, order: int, power: Array) -> Spectrum:
        autocovariance = self._to_autocovariance[: order + 1] @ power
        taps = np.ones(order + 1)
        if order:
            taps[1:] = -solve_toeplitz(autocovariance[:-1], autocovariance[1:])
        gain = np.abs(taps @ self._waves[: order + 1]) ** 2
        variance = self._to_autocovariance[0] @ (gain * power)
        density = variance / gain
        # The log gain of a minimum-phase filter integrates to zero.
        loss = self._total * (1 + np.log(variance))
        return Spectrum(density, density, loss, self._charge * (order + 1), order)
