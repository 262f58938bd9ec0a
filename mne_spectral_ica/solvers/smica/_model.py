"""The SMICA loss and its gradients (Ablin et al. 2021, eq. 8 and 9).

The model of matrix b is R_b = A P_b A' + N S_b N', with P_b and S_b diagonal. Two
classes evaluate it. `SensorModel` costs O(p^2 q) a matrix, through Woodbury's
identity; `DenseModel` costs O(r^3), and serves every case that the first does not.
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..linalg import diagonal, inverse_cholesky, outweigh_rounding, transpose

# Woodbury's identity subtracts terms as large as a sensor's signal-to-noise ratio.
# At this ratio, rounding reaches about 1e-6 of the loss.
_MOST_SIGNAL_TO_NOISE = 1e11


class NoiseBounds(NamedTuple):
    """The range of the noise, shape (n, p). One row ties it across matrices."""

    floor: Array
    limit: Array


class Evaluation:
    """The loss at one set of parameters; the rest is computed on demand.

    Shapes: ``mixing`` (r, q), ``powers`` (n, q), ``noise`` (n, p).
    """

    loss: float
    penalty = 0.0  # of a prior, which the solver adds to the loss

    def __init__(self, mixing: Array, powers: Array, noise: Array) -> None:
        self.mixing, self.powers, self.noise = mixing, powers, noise

    def gradients(self) -> tuple[Array, Array, Array]:
        """Differentiate the loss by the mixing, log powers and log noise."""
        raise NotImplementedError

    def precision(self) -> Array:
        """Return the inverse of each modelled matrix."""
        raise NotImplementedError


class DenseModel:
    """Invert each modelled matrix. ``fixed_noise`` replaces the sensor noise."""

    def __init__(
        self,
        data: Array,
        weights: Array,
        noise_map: Array,
        fixed_noise: Array | None = None,
    ) -> None:
        self.data, self.weights = data, weights
        self.noise_map: Array | None = noise_map
        self._map, self._fixed_noise = noise_map, fixed_noise
        self.offset = weights @ inverse_cholesky(data)[1] + data.shape[1]
        self.lift = self.lower = np.eye(data.shape[1])

    def noise_matrices(self, noise: Array) -> Array:
        """Return the noise term of each modelled matrix."""
        if self._fixed_noise is not None:
            return self._fixed_noise
        return (self._map * noise[:, None]) @ self._map.T

    def evaluate(self, mixing: Array, powers: Array, noise: Array) -> Evaluation:
        """Compute the loss."""
        return DenseEvaluation(self, mixing, powers, noise)


class DenseEvaluation(Evaluation):
    """An evaluation of a `DenseModel`."""

    def __init__(
        self, model: DenseModel, mixing: Array, powers: Array, noise: Array
    ) -> None:
        super().__init__(mixing, powers, noise)
        self.model = model
        self._scaled = self._scale_mixing()
        modelled = self._scaled @ mixing.T + model.noise_matrices(noise)
        root, logdet = inverse_cholesky(outweigh_rounding(modelled))
        self._precision = transpose(root) @ root
        fit = np.einsum("bij,bij->b", self._precision, model.data)
        self.loss = float(model.weights @ (fit + logdet) - model.offset) / 2

    def _scale_mixing(self) -> Array:
        return self.mixing * self.powers[:, None]

    def gradients(self) -> tuple[Array, Array, Array]:
        """Differentiate the loss by the mixing, log powers and log noise."""
        model, inverse = self.model, self._precision
        misfit = inverse - inverse @ model.data @ inverse
        misfit *= model.weights[:, None, None]
        pulled = misfit @ self._scaled
        return (
            pulled.sum(0),
            (pulled * self.mixing).sum(1) / 2,
            ((misfit @ model._map) * model._map).sum(1) * self.noise / 2,
        )

    def precision(self) -> Array:
        """Return the inverse of each modelled matrix."""
        return self._precision


class SensorModel:
    """Work on the sensors, where the noise is diagonal and quick to invert.

    The directions that rank-deficient data lack (the null space of N) enter as
    further sources with fixed patterns and infinite power. That gives exactly the
    likelihood of the projected noise model.
    """

    noise_map: Array | None = None

    def __init__(self, data: Array, weights: Array, noise_map: Array) -> None:
        self.weights, self.lower = weights, noise_map
        left, sizes, right = np.linalg.svd(noise_map)
        self.lift = (right[: len(sizes)].T / sizes) @ left.T
        self.missing = right[len(sizes) :].T
        self.data = self.lift @ data @ self.lift.T
        self.variances = diagonal(self.data).copy()
        volume = 2 * np.log(sizes).sum()
        self.dense = DenseModel(data, weights, noise_map)
        self.offset = self.dense.offset - volume

    def evaluate(self, mixing: Array, powers: Array, noise: Array) -> Evaluation:
        """Compute the loss, with the dense model where rounding would spoil it."""
        # A pattern's part in the missing directions has no effect on the model. Left
        # free, it grows until the columns are dependent at machine precision.
        mixing = mixing - self.missing @ (self.missing.T @ mixing)
        if ((mixing**2 @ powers.T).T / noise).max() < _MOST_SIGNAL_TO_NOISE:
            with suppress(np.linalg.LinAlgError):
                return Posterior(self, mixing, powers, noise)
        return _LiftedEvaluation(self, mixing, powers, noise)


class Posterior(Evaluation):
    """An evaluation of a `SensorModel`, which is also EM's E-step (eq. C.1-C.3)."""

    def __init__(
        self, model: SensorModel, mixing: Array, powers: Array, noise: Array
    ) -> None:
        super().__init__(mixing, powers, noise)
        self.model = model
        self.columns, self._trust = np.hstack([mixing, model.missing]), 1 / noise
        weighted = self.columns.T.copy() * self._trust[:, None]
        size = len(self.columns)
        information = (weighted.reshape(-1, size) @ self.columns).reshape(
            len(noise), -1, self.columns.shape[1]
        )
        diagonal(information)[:, : powers.shape[1]] += 1 / powers
        self._root, logdet = inverse_cholesky(information)
        # With these, the inverse of the model is diag(1 / noise) - basis' basis.
        self._basis = self._root @ weighted
        self._seen = self._basis @ model.data
        self._explained = np.einsum("bkp,bkp->bp", self._seen, self._basis)
        fit = (model.variances * self._trust - self._explained).sum(1)
        logdet += np.log(powers).sum(1) + np.log(noise).sum(1)
        self.loss = float(model.weights @ (fit + logdet) - model.offset) / 2

    @cached_property
    def _inner(self) -> Array:
        """The expected products source x source, whitened by their posterior."""
        inner = self._seen @ transpose(self._basis)
        diagonal(inner)[:] += 1
        return inner

    @cached_property
    def _leftover(self) -> Array:
        """The expected products whitened source x noise, over the noise."""
        leftover = self._seen * self._trust[:, None]
        leftover -= self._inner @ self._basis
        return leftover

    def moments(self) -> tuple[Array, Array]:
        """Return the expected products source x sensor and source x source."""
        root_t = transpose(self._root)
        return root_t @ self._seen, root_t @ self._inner @ self._root

    def expected_noise(self) -> Array:
        """Return the expected power of each sensor's noise."""
        explained = np.einsum("bkp,bkp->bp", self._leftover, self._basis) * self.noise
        return self.model.variances - (self._explained + explained) * self.noise

    def gradients(self) -> tuple[Array, Array, Array]:
        """Differentiate the loss by the mixing, log powers and log noise."""
        size, n_sources = self.mixing.shape
        weights, root = self.model.weights[:, None], self._root[..., :n_sources]
        weighted = (root * weights[..., None]).reshape(-1, n_sources)
        powers = np.einsum("bkq,bkq->bq", self._inner @ root, root)
        return (
            -(weighted.T @ self._leftover.reshape(-1, size)).T,
            weights * (1 - powers / self.powers) / 2,
            weights * (1 - self.expected_noise() / self.noise) / 2,
        )

    def precision(self) -> Array:
        """Return the inverse of each modelled matrix."""
        inverse = transpose(self._basis) @ self._basis
        inverse *= -1
        diagonal(inverse)[:] += self._trust
        return inverse

    def gains(self) -> tuple[Array, Array]:
        """Return a' inv(R) a for each source and each sensor, without the inverse."""
        root = self._root[..., : self.powers.shape[1]]
        sources = 1 - np.einsum("bkq,bkq->bq", root, root) / self.powers
        sensors = 1 - np.einsum("bkp,bkp->bp", self._basis, self._basis) * self.noise
        # Both are shares of the variance, which rounding can bring to zero.
        return (
            np.maximum(sources, 1e-14) / self.powers,
            np.maximum(sensors, 1e-8) * self._trust,
        )


class _LiftedEvaluation(Evaluation):
    """An evaluation of a `SensorModel` that its dense model carries out."""

    def __init__(
        self, model: SensorModel, mixing: Array, powers: Array, noise: Array
    ) -> None:
        super().__init__(mixing, powers, noise)
        self._lower = model.lower
        self._dense = model.dense.evaluate(model.lower @ mixing, powers, noise)
        self.loss = self._dense.loss

    def gradients(self) -> tuple[Array, Array, Array]:
        """Differentiate the loss by the mixing, log powers and log noise."""
        mixing, powers, noise = self._dense.gradients()
        return self._lower.T @ mixing, powers, noise

    def precision(self) -> Array:
        """Return the inverse of each modelled matrix."""
        return self._lower.T @ self._dense.precision() @ self._lower


Model = DenseModel | SensorModel
