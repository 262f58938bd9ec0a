"""The Whittle likelihood as a function of the unmixing matrix (Lee et al., eq. 7)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array
from .._lbfgs import Preconditioner
from ..linalg import diagonal
from ._spectrum import Family, Spectrum

_FLOOR = 1e-12  # of a source's mean power, since a pure sinusoid leaves bins empty
_EVIDENCE = 1.0  # the fall in half of BIC for which a source changes its model
_MAX_STEP = 0.5
_DAMPING = 1e-3  # for two sources with the same spectrum


@dataclass(frozen=True)
class Problem:
    """White cospectra, and the spectra and unmixing matrices allowed for them."""

    cospectra: Array  # shape (n_bins, q, q), with the identity as weighted mean
    counts: Array  # shape (n_bins,)
    family: Family
    ortho: bool

    def powers(self, unmixing: Array) -> Array:
        """Compute the periodogram of each source, of shape (q, n_bins)."""
        outer = unmixing[:, :, None] * unmixing[:, None, :]
        flat = self.cospectra.reshape(len(self.counts), -1)
        return np.maximum(outer.reshape(len(outer), -1) @ flat.T, 0) + _FLOOR

    def start(self, unmixing: Array) -> "Sources":
        """Choose a model for each source of an unmixing matrix."""
        powers = self.powers(unmixing)
        return Sources(self, unmixing, powers, [self.family.select(p) for p in powers])


class Sources:
    """An unmixing matrix and the best spectra that its sources' models allow.

    The loss is BIC per real Fourier coefficient, halved. The spectra are at their
    optimum, so the gradient need not follow their change.
    """

    def __init__(
        self, problem: Problem, unmixing: Array, powers: Array, spectra: list[Spectrum]
    ) -> None:
        self.problem, self.unmixing = problem, unmixing
        self.powers, self.spectra = powers, spectra
        criterion = sum(spectrum.criterion for spectrum in spectra)
        self.loss = float(
            criterion / (2 * problem.counts.sum()) - np.linalg.slogdet(unmixing)[1]
        )

    @cached_property
    def _precisions(self) -> Array:
        counts = self.problem.counts
        return counts / counts.sum() / [spectrum.density for spectrum in self.spectra]

    @cached_property
    def gradient(self) -> Array:
        """The derivative in E of the loss at ``expm(E) @ unmixing``, flattened."""
        means = np.tensordot(self._precisions, self.problem.cospectra, 1)
        gradient = (self.unmixing[:, None] @ means)[:, 0] @ self.unmixing.T
        diagonal(gradient)[:] = 0
        return ((gradient - gradient.T) / 2 if self.problem.ortho else gradient).ravel()

    def precondition(self) -> Preconditioner:
        """Invert the Hessian of each pair of sources, which gives Newton's step."""
        h = self._precisions @ self.powers.T
        if self.problem.ortho:
            curvature = np.maximum((h + h.T) / 2 - 1, _DAMPING).ravel()
            return lambda vector: vector / curvature
        # The block of (E_ij, E_ji) is [[h_ij, 1], [1, h_ji]].
        h *= np.sqrt(np.maximum((1 + _DAMPING) / (h * h.T), 1))
        own, other = (h.T / (h * h.T - 1)).ravel(), (1 / (h * h.T - 1)).ravel()
        return lambda vector: own * vector - other * vector.reshape(h.shape).T.ravel()

    def move(self, step: Array) -> tuple["Sources", Array]:
        """Take a relative step and refit the spectra; also return the step taken."""
        step = step * (_MAX_STEP / max(np.abs(step).max(), _MAX_STEP))
        half = step.reshape(self.unmixing.shape) / 2
        # Cayley's transform: a rotation if the step is skew-symmetric.
        unmixing = np.linalg.solve(
            np.eye(len(half)) - half, self.unmixing + half @ self.unmixing
        )
        powers = self.problem.powers(unmixing)
        spectra = list(map(self.problem.family.refit, self.spectra, powers))
        return Sources(self.problem, unmixing, powers, spectra), step

    def reselect(self) -> "Sources":
        """Select the models again, keeping only better ones so that none recurs."""
        proposals = map(self.problem.family.select, self.powers)
        spectra = [
            new if new.criterion < old.criterion - _EVIDENCE else old
            for old, new in zip(self.spectra, proposals, strict=True)
        ]
        return Sources(self.problem, self.unmixing, self.powers, spectra)
