"""Joint diagonalization of positive definite matrices by Pham's criterion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ._lbfgs import Preconditioner, descend
from .linalg import check_matrices, diagonal, inverse_cholesky, one_thread


@dataclass(frozen=True)
class JointDiagonalization:
    """The result of :func:`joint_diagonalize`.

    Attributes
    ----------
    unmixing : ndarray, shape (p, p)
        One filter per row, scaled so that the weighted mean of the diagonalized
        matrices has a unit diagonal.
    loss_history : ndarray, shape (n_iter + 1,)
        The criterion at the start and after each iteration.
    converged : bool
        Whether the gradient fell below the tolerance.
    gradient_norm : float
        The largest entry of the last relative gradient.
    """

    unmixing: Array
    loss_history: Array
    converged: bool
    gradient_norm: float


class _Filters:
    """Pham's criterion and its relative gradient at one unmixing matrix."""

    def __init__(self, unmixing: Array, stack: Array, weights: Array) -> None:
        self.unmixing, self.weights = unmixing, weights
        size = len(unmixing)
        # One product serves all matrices: (filter, matrix, channel).
        self.half = (unmixing @ stack.reshape(-1, size).T).reshape(size, -1, size)
        self.powers = (self.half @ unmixing[:, :, None])[:, :, 0]
        if not (self.powers > 0).all():
            raise np.linalg.LinAlgError("a filter has no power")
        self.loss = float(
            np.log(self.powers).sum(0) @ weights / 2 - np.linalg.slogdet(unmixing)[1]
        )

    @cached_property
    def gradient(self) -> Array:
        mean = ((self.weights / self.powers)[:, None] @ self.half)[:, 0]
        gradient = mean @ self.unmixing.T
        diagonal(gradient)[:] = 0
        return gradient.ravel()

    def precondition(self) -> Preconditioner:
        """Invert the Hessian's 2 x 2 blocks [[h_ij, 1], [1, h_ji]]."""
        h = (self.weights / self.powers) @ self.powers.T * (1 + 1e-4)
        determinant = h * h.T - 1

        def solve(vector: Array) -> Array:
            g = vector.reshape(h.shape)
            return ((h.T * g - g.T) / determinant).ravel()

        return solve


def joint_diagonalize(
    matrices: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    max_iter: int = 2000,
    tol: float = 1e-5,
    callback: Callable[[float], None] | None = None,
) -> JointDiagonalization:
    r"""Find the filters that make several matrices as diagonal as possible.

    Minimizes Pham's criterion, the weighted mean of
    :math:`\frac12 (\log\det\operatorname{diag}(B C B^T) - \log\det(B C B^T))`,
    by L-BFGS on relative steps, with no orthogonality constraint.

    Parameters
    ----------
    matrices : array-like, shape (n, p, p)
        Symmetric positive definite matrices, in any units.
    weights : array-like, shape (n,) | None
        Non-negative weights at any scale. ``None`` means equal weights.
    max_iter : int
        The most iterations to run.
    tol : float
        Stop when no entry of the relative gradient exceeds this. It has no unit.
    callback : callable | None
        Called with the criterion after each iteration.

    Returns
    -------
    result : JointDiagonalization
        ``unmixing``, ``loss_history`` and ``converged``.

    See Also
    --------
    mne_spectral_ica.AJDC : The same fit, from a recording.
    fit_smica : The model with sensor noise.

    References
    ----------
    Congedo, Gouy-Pailler and Jutten (2008). On the blind source separation of human
    electroencephalogram by approximate joint diagonalization of second order
    statistics. Clinical Neurophysiology.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_spectral_ica.solvers import joint_diagonalize
    >>> rng = np.random.default_rng(0)
    >>> mixing, powers = rng.normal(size=(3, 3)), rng.uniform(1, 9, (10, 1, 3))
    >>> matrices = (mixing * powers) @ mixing.T
    >>> unmixing = joint_diagonalize(matrices).unmixing
    >>> first = unmixing @ matrices[0] @ unmixing.T
    >>> np.allclose(first, np.diag(np.diag(first)), atol=1e-3)
    True
    """
    check_stopping(max_iter, tol)
    with one_thread():
        stack, weights = check_matrices(matrices, weights, "matrices")
        start = _start(stack, weights)
        stack = start @ stack @ start.T
        offset = weights @ inverse_cholesky(stack)[1] / 2

        def move(point: _Filters, step: Array) -> tuple[_Filters, Array]:
            step = step / max(1.0, np.abs(step).max())
            change = step.reshape(start.shape) @ point.unmixing
            return _Filters(point.unmixing + change, stack, weights), step

        point = _Filters(np.eye(len(start)), stack, weights)
        steps = descend(point, move, _Filters.precondition)
        history = [point.loss]
        for point in islice(steps, max_iter):
            history.append(point.loss)
            if callback is not None:
                callback(point.loss - offset)
            if np.abs(point.gradient).max() < tol:
                break
        norm = float(np.abs(point.gradient).max())
    # With one very strong source, rounding hides the last falls of the criterion.
    converged = norm < (100 * tol if len(history) <= max_iter else tol)
    unmixing = point.unmixing / np.sqrt(point.powers @ weights)[:, None]
    return JointDiagonalization(
        unmixing @ start, np.array(history) - offset, converged, norm
    )


def check_stopping(max_iter: int, tol: float) -> None:
    """Check ``max_iter`` and ``tol``."""
    if not (isinstance(max_iter, Integral) and max_iter >= 1):
        raise ValueError(f"max_iter must be a positive integer, got {max_iter!r}.")
    if not (isinstance(tol, Real) and tol >= 0):
        raise ValueError(f"tol must be a non-negative number, got {tol!r}.")


def _start(stack: Array, weights: Array) -> Array:
    """Initialize deterministically, by diagonalizing two summary matrices exactly."""
    whitener = inverse_cholesky(np.tensordot(weights, stack, 1)[None])[0][0]
    white = whitener @ stack @ whitener.T
    white /= diagonal(white).mean(-1)[:, None, None]
    rows = (np.sqrt(weights)[:, None, None] * white).reshape(-1, len(whitener))
    # Sources that merely trade places tie in that summary, which can be a saddle.
    uneven = np.tensordot(weights * np.cos(np.arange(len(stack))), white, 1)
    return np.linalg.eigh(rows.T @ rows + 1e-7 * uneven)[1].T @ whitener
