"""The fixed spatial filter that comes nearest to one that changes with frequency.

The result has the form ``W = (A'A + B)^-1 A' K``. ``A`` holds the patterns, ``B`` is
positive semi-definite, and the shear ``K = I + Q Z N'`` leaves the patterns unchanged:
``Q`` is an orthonormal basis of their span, and ``N`` one of the rest. These are the
filters that an ICA file can hold beside exact patterns. ``B = 0`` gives the unbiased
ones, ``W A = I``.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from .._typing import Array

_MOST_ADDED = 0.005  # of a band's power
_SHEAR_PENALTY = 1e-6  # keeps K well conditioned


@dataclass(frozen=True)
class FilterProblem:
    """What the search needs of the data, in the d dimensions that bear on it.

    Attributes
    ----------
    basis : ndarray, shape (p, d)
        Orthonormal. Its first ``n_inside`` columns span the patterns.
    n_inside : int
        The rank of the patterns.
    patterns : ndarray, shape (d, q)
    covariances : ndarray, shape (n_bands, d, d)
    powers : ndarray, shape (n_bands,)
        Each band's total power, in all p dimensions.
    target : ndarray, shape (q, d)
        The nearest filter of any form.
    """

    basis: Array
    n_inside: int
    patterns: Array
    covariances: Array
    powers: Array
    target: Array


def pose_filter_problem(
    patterns: Array, filters: Array, covariances: Array
) -> FilterProblem:
    """Reduce (p, q) patterns, and each band's (q, p) filter and (p, p) covariance."""
    total = covariances.sum(0)
    target = (filters @ covariances).sum(0) @ np.linalg.pinv(total, 1e-12, True)
    inside = _span(patterns)
    outside = target.T - inside @ (inside.T @ target.T)
    outside = _span(outside, np.linalg.norm(target, axis=1))
    basis = np.hstack([inside, outside])
    return FilterProblem(
        basis,
        inside.shape[1],
        basis.T @ patterns,
        basis.T @ covariances @ basis,
        np.trace(covariances, axis1=1, axis2=2),
        target @ basis,
    )


def _span(columns: Array, norms: Array | None = None) -> Array:
    """Return an orthonormal basis of the columns, as far as they exceed rounding."""
    norms = np.linalg.norm(columns, axis=0) if norms is None else norms
    left, sizes, _ = np.linalg.svd(columns / np.where(norms, norms, 1), False)
    return left[:, sizes > 1e-7]


def fit_fixed_filter(problem: FilterProblem) -> tuple[Array, Array]:
    """Find the nearest filter with which no component's removal adds power.

    The distance is the mean squared error of each component's contribution to the
    data. Power that a removal adds to any band is penalized, more heavily in each
    round, until it is negligible.

    Returns
    -------
    ridge : ndarray, shape (q, q)
        B.
    shear : ndarray, shape (p, p)
        K.
    """
    norms = np.linalg.norm(problem.patterns, axis=0)
    patterns, target = problem.patterns / norms, problem.target * norms[:, None]
    relative = problem.covariances / problem.powers[:, None, None]
    total = problem.covariances.sum(0) / problem.powers.sum()
    seen = patterns.T @ relative
    gram, (size, count), rank = patterns.T @ patterns, patterns.shape, problem.n_inside

    def unpack(values: Array) -> tuple[Array, Array, Array]:
        """Return L of B = L L', then B, and K within the basis."""
        root, shear = values[: count**2].reshape(count, count), np.eye(size)
        shear[:rank, rank:] = values[count**2 :].reshape(rank, size - rank)
        return root, root @ root.T + 1e-8 * np.eye(count), shear

    def evaluate(values: Array, weight: float) -> tuple[float, Array, float]:
        """Return the loss, its gradient, and the most power that a removal adds."""
        root, ridge, shear = unpack(values)
        inverse = np.linalg.inv(gram + ridge)
        filters = inverse @ patterns.T @ shear
        # Removing a w'x changes a band's power by w'Cw - 2 a'Cw, since |a| = 1.
        excess = filters @ relative - seen
        added = np.maximum(((excess - seen) * filters).sum(2), 0)
        error, free = (filters - target) @ total, shear[:rank, rank:]
        loss = (error * (filters - target)).sum() + weight * (added**2).sum()
        loss += _SHEAR_PENALTY * (free**2).sum()
        by_filters = 2 * error + 4 * weight * np.einsum("bq,bqd->qd", added, excess)
        by_ridge = -inverse @ by_filters @ filters.T
        by_shear = (patterns @ inverse @ by_filters)[:rank, rank:]
        by_root = (by_ridge + by_ridge.T) @ root
        gradient = np.r_[
            by_root.ravel(), (by_shear + 2 * _SHEAR_PENALTY * free).ravel()
        ]
        return loss, gradient, added.max()

    values = np.r_[0.5 * np.eye(count).ravel(), np.zeros(rank * (size - rank))]
    for weight in (1.0, 30.0, 1e3, 3e4):
        values = minimize(
            lambda values, weight: evaluate(values, weight)[:2],
            values,
            args=(weight,),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": 150},
        ).x
        if evaluate(values, weight)[2] < _MOST_ADDED:
            break
    _, ridge, shear = unpack(values)
    shear = problem.basis @ (shear - np.eye(size)) @ problem.basis.T
    return ridge * np.outer(norms, norms), np.eye(len(shear)) + shear
