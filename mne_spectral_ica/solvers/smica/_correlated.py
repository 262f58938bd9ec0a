"""SMICA with correlated sources, which finds a subspace (Ablin et al., section 4)."""

import numpy as np

from ..._typing import Array
from ..linalg import diagonal, inverse_cholesky, transpose
from ._model import DenseEvaluation, DenseModel, Evaluation


class CorrelatedModel(DenseModel):
    """Give the sources their best full covariance for each mixing and noise."""

    def source_covariances(self, mixing: Array, noise: Array) -> Array:
        """Solve for each P_b: what exceeds the noise within the mixing's span."""
        whitener = inverse_cholesky(self.noise_matrices(noise))[0]
        basis, triangle = np.linalg.qr(whitener @ mixing)
        filters = transpose(basis) @ whitener
        values, vectors = np.linalg.eigh(filters @ self.data @ transpose(filters))
        root = np.linalg.solve(triangle, vectors)
        return (root * np.maximum(values - 1, 0)[:, None]) @ transpose(root)

    def evaluate(self, mixing: Array, powers: Array, noise: Array) -> Evaluation:
        """Compute the loss. The powers only scale the preconditioner."""
        return _CorrelatedEvaluation(self, mixing, powers, noise)


class _CorrelatedEvaluation(DenseEvaluation):
    model: CorrelatedModel

    def _scale_mixing(self) -> Array:
        covariances = self.model.source_covariances(self.mixing, self.noise)
        self.powers = np.maximum(diagonal(covariances), 1e-3 * self.powers)
        return self.mixing @ covariances

    def gradients(self) -> tuple[Array, Array, Array]:
        # The covariances are at their optimum, so their change has no first-order
        # effect on the loss.
        mixing, powers, noise = super().gradients()
        return mixing, np.zeros_like(powers), noise
