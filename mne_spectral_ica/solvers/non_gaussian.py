"""The ICA algorithms that separate sources by their non-Gaussianity."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import polar

from .._typing import Array, Seed
from ._jade import fit_jade

ALGORITHMS = ("picard", "fastica", "infomax", "jade")
_TOL = 1e-7  # on an entry of Picard's relative gradient
_FASTICA_TOL = 1e-12  # on 1 - cos(step), so a step of about 1e-6 radians


@dataclass(frozen=True)
class NonGaussianFit:
    """The result of a non-Gaussian ICA.

    Attributes
    ----------
    unmixing : ndarray, shape (q, q)
        The matrix that turns the centred data into sources.
    n_iter : int
        The number of iterations.
    converged : bool
        Whether the tolerance was reached.
    """

    unmixing: Array
    n_iter: int
    converged: bool


def fit_non_gaussian(
    data: Array,
    algorithm: str = "picard",
    *,
    whiten: bool = True,
    max_iter: int = 1000,
    random_state: Seed = None,
) -> NonGaussianFit:
    """Unmix signals into as many independent, non-Gaussian sources.

    Parameters
    ----------
    data : ndarray, shape (q, n_times)
        The mixtures, of full rank. Their means are removed.
    algorithm : 'picard' | 'fastica' | 'infomax' | 'jade'
        ``'picard'`` is extended Picard-O, ``'fastica'`` symmetric FastICA with the
        log cosh contrast, and ``'jade'`` uses fourth-order cumulants. These give
        uncorrelated sources. ``'infomax'`` maximizes the extended Infomax likelihood
        with Picard, and its sources may be correlated.
    whiten : bool
        If True, the data may have any scale and the sources have unit variance. If
        False, the data are taken as nearly white already, and the unmixing matrix is
        the rotation nearest to the solution.
    max_iter : int
        The largest number of iterations.
    random_state : int | Generator | RandomState | None
        None starts from the eigenvectors of a fourth-order moment matrix, so that the
        result is deterministic, however the sources were mixed. A seed rotates that
        start at random, which may lead to another optimum. JADE does not use it.

    Returns
    -------
    result : NonGaussianFit
        The unmixing matrix, the number of iterations and whether it converged.
    """
    if algorithm not in ALGORITHMS:
        raise ValueError(f"algorithm must be one of {ALGORITHMS}, got {algorithm!r}.")
    if max_iter < 1:
        raise ValueError(f"max_iter must be at least 1, got {max_iter}.")
    data = np.asarray(data, dtype=float)
    if data.ndim != 2 or not 0 < data.shape[0] < data.shape[1]:
        raise ValueError(
            "data must have shape (n_signals, n_times), with more samples than "
            f"signals, got {data.shape}."
        )
    if not np.isfinite(data).all():
        raise ValueError("data must be finite, but hold NaN or Inf.")
    data = data - data.mean(axis=1, keepdims=True)
    whitener = _whitener(data)
    white = whitener @ data
    if len(data) == 1:
        unmixing, n_iter, converged = np.eye(1), 0, True
    elif algorithm == "jade":
        jade = fit_jade(white, max_iter=max_iter)
        unmixing, n_iter, converged = jade.unmixing, jade.n_iter, jade.converged
    else:
        start = _starting_rotation(white, random_state)
        if algorithm == "fastica":
            unmixing, n_iter, converged = _run_fastica(start @ white, max_iter)
        else:
            unmixing, n_iter, converged = _run_picard(
                start @ white, max_iter, orthogonal=algorithm == "picard"
            )
        unmixing = unmixing @ start / np.linalg.norm(unmixing, axis=1, keepdims=True)
    unmixing = unmixing @ whitener
    if not whiten:
        # The algorithms themselves need exact whiteness: they turn a correlation of
        # 0.01 between their inputs into errors of 0.1 radians.
        unmixing = polar(unmixing)[0]
    return NonGaussianFit(unmixing, int(n_iter), bool(converged))


def _whitener(data: Array) -> Array:
    """Find a matrix that gives centred data the identity as covariance."""
    cov = data @ data.T / data.shape[1]
    scales = np.sqrt(np.diag(cov))
    scales[scales == 0] = 1
    variances, directions = np.linalg.eigh(cov / np.outer(scales, scales))
    rank = int(np.sum(variances > 1e-13 * variances[-1]))
    if rank < len(data):
        raise ValueError(
            f"The {len(data)} signals have rank {rank}, so they cannot be unmixed into "
            f"{len(data)} sources. Use at most {rank} components."
        )
    return (directions / np.sqrt(variances)).T / scales


def _starting_rotation(white: Array, random_state: Seed) -> Array:
    """Diagonalize the covariance in which each sample is weighted by its energy."""
    weighted = white * np.linalg.norm(white, axis=0)
    rotation = np.linalg.eigh(weighted @ weighted.T)[1].T[::-1]
    if random_state is None:
        return rotation
    sources = rotation @ white
    signs = np.where(np.einsum("it,it,it->i", sources, sources, sources) < 0, -1, 1)
    if not isinstance(random_state, np.random.RandomState):
        random_state = np.random.default_rng(random_state)
    turn = np.linalg.qr(random_state.standard_normal(rotation.shape))[0]
    return turn @ (signs[:, None] * rotation)


def _run_fastica(white: Array, max_iter: int) -> tuple[Array, int, bool]:
    """Run scikit-learn's FastICA from the identity."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    ica = FastICA(
        whiten=False, w_init=np.eye(len(white)), max_iter=max_iter, tol=_FASTICA_TOL
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(white.T)
    return ica.components_, ica.n_iter_, ica.n_iter_ < max_iter


def _run_picard(
    white: Array, max_iter: int, *, orthogonal: bool
) -> tuple[Array, int, bool]:
    """Run extended Picard from the identity."""
    from picard import picard

    # A warning is the only sign that Picard gives of not having converged.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _, unmixing, _, n_iter = picard(
            white,
            ortho=orthogonal,
            extended=True,
            whiten=False,
            centering=False,
            w_init=np.eye(len(white)),
            max_iter=max_iter,
            tol=_TOL,
            return_n_iter=True,
        )
    converged = not any("did not converge" in str(each.message) for each in caught)
    return unmixing, n_iter if converged else max_iter, converged
