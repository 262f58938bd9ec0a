"""Fit the SMICA model to a set of matrices."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from ..factor_analysis import unexplained_variance
from ..linalg import check_matrices, diagonal, one_thread
from ._correlated import CorrelatedModel
from ._em import iterate_em
from ._model import DenseModel, Evaluation, Model, NoiseBounds, SensorModel
from ._prior import Prior
from ._quasi_newton import iterate_quasi_newton
from ._start import first_guess, first_noise, swap_weakest

_WINDOW = 10  # iterations over which progress is averaged


@dataclass(frozen=True)
class SMICAFit:
    """The result of :func:`fit_smica`.

    Attributes
    ----------
    mixing : ndarray, shape (r, n_sources)
        The patterns, of unit norm, strongest source first.
    source_powers : ndarray, shape (n, n_sources)
        Each source's power in each matrix, in the units of the matrices.
    noise_powers : ndarray, shape (n, p)
        Each sensor's noise power in each matrix. For a fixed noise, its diagonal.
    loss_history : ndarray, shape (n_iter + 1,)
        The weighted mean Kullback-Leibler divergence of the best model so far.
    converged : bool
        Whether ``progress`` fell below the tolerance.
    progress : float
        The mean fall of the loss in each of the last ten iterations.
    source_covariances : ndarray, shape (n, n_sources, n_sources) | None
        The full source matrices, with ``correlated=True``.
    """

    mixing: Array
    source_powers: Array
    noise_powers: Array
    loss_history: Array
    converged: bool
    progress: float
    source_covariances: Array | None = None


class _Run:
    """Successive descents that share one limit on the iterations."""

    def __init__(self, max_iter: int, callback: Callable[[float], None] | None) -> None:
        self.max_iter, self.callback = max_iter, callback
        self.history: list[float] = []
        self.progress, self.converged = np.inf, False

    def follow(
        self, steps: Iterator[Evaluation], tol: float, rival: float | None = None
    ) -> Evaluation:
        """Descend until progress stalls, or the loss cannot get below ``rival``."""
        point = next(steps)
        losses = [point.loss + point.penalty]
        self.history = self.history or [point.loss]
        self.converged = False
        while len(self.history) <= self.max_iter:
            following = next(steps, None)
            if following is None:  # no step lowers the loss at machine precision
                self.progress, self.converged = 0.0, True
                break
            point = following
            losses.append(point.loss + point.penalty)
            best = np.inf if point.penalty else self.history[-1]
            self.history.append(min(point.loss, best))
            if self.callback is not None:
                self.callback(self.history[-1])
            recent = losses[-_WINDOW - 1 :]
            self.progress = (recent[0] - recent[-1]) / (len(recent) - 1)
            if len(recent) > _WINDOW and self.progress < tol:
                self.converged = True
                break
            if rival is not None and len(losses) > 4:
                if point.loss - 5 * (losses[-4] - point.loss) > rival:
                    break
        return point


def fit_smica(
    cospectra: ArrayLike,
    weights: ArrayLike | None,
    n_sources: int,
    *,
    solver: Literal["lbfgs", "em"] = "lbfgs",
    noise: Literal["band", "constant"] | ArrayLike = "band",
    noise_map: ArrayLike | None = None,
    noise_limit: ArrayLike | None = None,
    correlated: bool = False,
    stable: bool = False,
    max_iter: int = 2000,
    tol: float = 1e-5,
    callback: Callable[[float], None] | None = None,
) -> SMICAFit:
    r"""Fit sources and sensor noise to cospectra by maximum likelihood.

    The model of matrix :math:`b` is :math:`A P_b A^T + N \Sigma_b N^T`, with
    :math:`P_b` and :math:`\Sigma_b` diagonal.

    Parameters
    ----------
    cospectra : array-like, shape (n, r, r)
        Symmetric positive definite matrices, in any units.
    weights : array-like, shape (n,) | None
        Each matrix's share of the Fourier coefficients, at any scale. ``None``
        means equal weights.
    n_sources : int
        The number of sources, from 1 to r.
    solver : "lbfgs" | "em"
        Preconditioned L-BFGS, or the paper's much slower EM from the same start.
    noise : "band" | "constant" | array-like, shape (n, r, r)
        Fit each sensor's noise in each matrix, fit one level per sensor, or take
        these positive definite matrices as the whole noise term.
    noise_map : array-like, shape (r, p) | None
        :math:`N`. For rank-deficient data expressed in an orthonormal basis ``U``
        of their range, pass ``U.T``. ``None`` means the identity.
    noise_limit : array-like, shape (n, p) | None
        The most noise that each sensor may have in each matrix, or ``inf``.
    correlated : bool
        Let each :math:`P_b` be a full matrix. Only the span of the mixing matrix
        is then determined.
    stable : bool
        Add a weak prior on the powers, take short steps and never restart. The loss
        ends a little higher, and the result is far more nearly continuous in the data.
    max_iter : int
        The most iterations to run.
    tol : float
        Stop when the loss falls by less than this per iteration, on average over
        ten. The loss has no unit. 0 runs all iterations.
    callback : callable | None
        Called with the loss after each iteration.

    Returns
    -------
    result : SMICAFit
        ``mixing``, ``source_powers``, ``noise_powers``, ``loss_history`` and
        ``converged``.

    See Also
    --------
    mne_spectral_ica.SMICA : The same fit, from a recording.
    joint_diagonalize : The model without noise.

    References
    ----------
    Ablin, Cardoso and Gramfort (2021). Spectral independent component analysis with
    noise modeling for M/EEG source separation. Journal of Neuroscience Methods 356.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_spectral_ica.metrics import amari_distance
    >>> from mne_spectral_ica.solvers import fit_smica
    >>> rng = np.random.default_rng(0)
    >>> mixing, powers = rng.normal(size=(6, 2)), rng.uniform(1, 9, (10, 1, 2))
    >>> cospectra = (mixing * powers) @ mixing.T + 0.1 * np.eye(6)
    >>> fit = fit_smica(cospectra, None, 2)
    >>> bool(amari_distance(fit.mixing, mixing) < 0.01)
    True
    """
    with one_thread():
        data, weights = check_matrices(cospectra, weights, "cospectra")
        mapping, fixed = _check_noise(data, noise, noise_map)
        _check_options(data.shape[1], n_sources, solver, max_iter, tol)
        if solver == "em" and (correlated or stable or fixed is not None):
            raise ValueError(
                "solver='em' fits neither a fixed noise nor correlated sources, and "
                "has no stable form: use solver='lbfgs'."
            )
        # Work in units where the typical variance of each dimension is one.
        scale = np.exp(np.log(diagonal(data)).mean(0) / 2)
        data = data / np.outer(scale, scale)
        fixed = None if fixed is None else fixed / np.outer(scale, scale)
        mapping = mapping / scale[:, None]
        gains = np.linalg.norm(mapping, axis=0)
        gains[gains == 0] = 1
        mapping = mapping / gains

        ceiling = unexplained_variance(data, mapping)
        levels = np.exp(np.log(ceiling).mean(1))
        mixing, powers = first_guess(
            data, weights, n_sources, mapping, levels, fixed, stable
        )
        limit = _check_limit(noise_limit, ceiling.shape) * gains**2
        if stable:
            trust = 1 / np.minimum(ceiling, limit)
            to_sensors = np.linalg.solve(mapping @ mapping.T, mapping).T
        if fixed is not None:
            mapping, ceiling, limit = mapping[:, :0], ceiling[:, :0], limit[:, :0]
        tied = isinstance(noise, str) and noise == "constant"
        sensors, bounds = first_noise(ceiling, limit, weights, tied)

        run = _Run(max_iter, callback)
        model: Model
        steps: Iterator[Evaluation]
        if solver == "em":
            model = SensorModel(data, weights, mapping)
            steps = iterate_em(model, model.lift @ mixing, powers, sensors, bounds)
            best = run.follow(steps, tol or -np.inf)
        else:
            model = _cheapest_model(data, weights, mapping, fixed, n_sources, ceiling)
            start = (model.lift @ mixing, powers, sensors)
            if stable:
                prior = Prior(weights, sensors, trust, to_sensors @ model.lower)
                steps = iterate_quasi_newton(model, *start, bounds, prior)
                best = run.follow(steps, tol)
            else:
                best = _search(run, model, start, bounds, tol)
        mixing, powers, sensors = model.lower @ best.mixing, best.powers, best.noise
        covariances = None
        if correlated:
            model = CorrelatedModel(data, weights, mapping, fixed)
            steps = iterate_quasi_newton(model, mixing, powers, sensors, bounds)
            best = run.follow(steps, tol)
            mixing, sensors = best.mixing, best.noise
            covariances = model.source_covariances(mixing, sensors)
            powers = diagonal(covariances)

    mixing = mixing * scale[:, None]
    norms = np.linalg.norm(mixing, axis=0)
    order = np.argsort(-(weights @ powers) * norms**2)
    norms *= np.sign(mixing[np.abs(mixing).argmax(0), np.arange(n_sources)])
    if covariances is not None:
        covariances = (covariances * np.outer(norms, norms))[:, order][:, :, order]
    return SMICAFit(
        mixing=(mixing / norms)[:, order],
        source_powers=(powers * norms**2)[:, order],
        noise_powers=sensors / gains**2
        if fixed is None
        else diagonal(fixed) * scale**2,
        loss_history=np.array(run.history),
        converged=run.converged,
        progress=float(run.progress),
        source_covariances=covariances,
    )


def _search(
    run: _Run,
    model: Model,
    start: tuple[Array, Array, Array],
    bounds: NoiseBounds,
    tol: float,
) -> Evaluation:
    """Descend roughly, swap in sources that are missing, then converge to ``tol``."""
    rough = max(tol, 1e-3)
    best = run.follow(iterate_quasi_newton(model, *start, bounds), rough)
    for _ in range(best.mixing.shape[1]):
        if (swapped := swap_weakest(model, best)) is None:
            break
        steps = iterate_quasi_newton(model, *swapped, best.noise, bounds)
        trial = run.follow(steps, rough, rival=best.loss)
        improved = trial.loss < best.loss - _WINDOW * rough
        best = trial if trial.loss < best.loss else best
        if not improved:
            break
    steps = iterate_quasi_newton(model, best.mixing, best.powers, best.noise, bounds)
    return run.follow(steps, tol)


def _cheapest_model(
    data: Array,
    weights: Array,
    noise_map: Array,
    fixed: Array | None,
    n_sources: int,
    ceiling: Array,
) -> Model:
    rank, n_sensors = noise_map.shape
    columns = n_sources + n_sensors - rank
    if fixed is None and n_sensors * columns * (n_sensors + 3 * columns) < 5 * rank**3:
        # Woodbury's identity subtracts terms as large as the signal-to-noise ratio.
        if (diagonal(data).max(1) / np.median(ceiling, axis=1)).max() < 1e6:
            return SensorModel(data, weights, noise_map)
    return DenseModel(data, weights, noise_map, fixed)


def _check_noise(
    data: Array, noise: str | ArrayLike, noise_map: ArrayLike | None
) -> tuple[Array, Array | None]:
    """Return the noise map, and the fixed noise if there is one."""
    size = data.shape[1]
    mapping = np.eye(size) if noise_map is None else np.asarray(noise_map, float)
    if mapping.ndim != 2 or not len(mapping) == size <= mapping.shape[1]:
        raise ValueError(
            f"noise_map must have shape ({size}, p) with p >= {size}, got "
            f"{mapping.shape}."
        )
    if isinstance(noise, str):
        if noise not in ("band", "constant"):
            raise ValueError(
                f"noise must be 'band', 'constant' or an array, got {noise!r}."
            )
        return mapping, None
    fixed = check_matrices(noise, None, "noise")[0]
    if fixed.shape != data.shape:
        raise ValueError(
            f"noise must have the shape of cospectra, {data.shape}, got {fixed.shape}."
        )
    return mapping, fixed


def _check_limit(noise_limit: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    limit = np.full(shape, np.inf) if noise_limit is None else np.asarray(noise_limit)
    if limit.shape != shape or not (limit > 0).all():
        raise ValueError(f"noise_limit must be positive and have shape {shape}.")
    return limit


def _check_options(
    size: int, n_sources: int, solver: str, max_iter: int, tol: float
) -> None:
    if not isinstance(n_sources, Integral) or not 1 <= n_sources <= size:
        raise ValueError(
            f"n_sources must be an integer from 1 to {size}, the size of the "
            f"matrices, got {n_sources!r}."
        )
    if solver not in ("lbfgs", "em"):
        raise ValueError(f"solver must be 'lbfgs' or 'em', got {solver!r}.")
    if not (max_iter >= 0 and tol >= 0):
        raise ValueError(
            f"max_iter and tol must not be negative, got {max_iter} and {tol}."
        )
