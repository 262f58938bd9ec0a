"""Alternate between the sources' spectral models and the unmixing matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from ..._typing import Array
from .._lbfgs import descend
from ..least_squares_diag import diagonalize_least_squares
from ..linalg import check_matrices, inverse_cholesky, one_thread
from ._autoregressive import Autoregressive
from ._likelihood import Problem, Sources
from ._logspline import LogSpline
from ._spectrum import Family

SPECTRA: dict[str, Callable[[Array, Array], Family]] = {
    "logspline": LogSpline,
    "ar": Autoregressive,
}
MIN_BINS = 8
_START_BANDS = 40
_STEPS = 40  # at most, between two choices of the models


@dataclass(frozen=True)
class ColorICAFit:
    """The result of :func:`fit_color_ica`.

    Attributes
    ----------
    unmixing : ndarray, shape (q, q)
        One filter per row, scaled so that each source has a mean power of one.
    powers : ndarray, shape (q, n_bins)
        The periodogram of each source.
    smooth : ndarray, shape (q, n_bins)
        The continuous spectrum of each source.
    atoms : ndarray, shape (q, n_bins)
        What each source's lines add to it. Zero for autoregressive spectra.
    sizes : ndarray of int, shape (q,)
        The number of knots or the autoregressive order of each source.
    loss_history : ndarray, shape (n_iter + 1,)
        The penalized negative log-likelihood of the whitened data, per real Fourier
        coefficient, at the start and after each alternation.
    converged : bool
        Whether the last alternation moved the matrix by less than the tolerance.
    distance : float
        The Amari distance by which it moved the matrix.
    """

    unmixing: Array
    powers: Array
    smooth: Array
    atoms: Array
    sizes: Array
    loss_history: Array
    converged: bool
    distance: float

    @property
    def n_iter(self) -> int:
        """The number of alternations."""
        return len(self.loss_history) - 1


def fit_color_ica(
    cospectra: Array,
    freqs: Array,
    counts: Array | float = 1.0,
    *,
    spectrum: Literal["logspline", "ar"] = "logspline",
    ortho: bool = False,
    max_iter: int = 100,
    tol: float = 1e-4,
    callback: Callable[[float], None] | None = None,
) -> ColorICAFit:
    """Unmix signals by the Whittle likelihood, with a fitted spectrum for each source.

    Parameters
    ----------
    cospectra : ndarray, shape (n_bins, q, q)
        The real part of the periodogram matrix in each Fourier bin, or its mean over
        windows, in any units. Each may be singular, but their sum may not.
    freqs : ndarray, shape (n_bins,)
        The rising frequencies of the bins, in cycles per sample, above 0 and up to 0.5.
        They are evenly spaced, but stretches may be missing.
    counts : float | ndarray, shape (n_bins,)
        How many independent complex Fourier coefficients each bin stands for: 1 for a
        plain periodogram. BIC allows more detail where there are more.
    spectrum : 'logspline' | 'ar'
        Cubic log-splines with line atoms, or autoregressive spectra.
    ortho : bool
        Whether the sources must be uncorrelated over these bins.
    max_iter : int
        The most alternations between choosing the models and fitting the matrix.
    tol : float
        Stop when an alternation moves the matrix by a smaller Amari distance.
    callback : callable | None
        Called with the loss after each alternation.

    Returns
    -------
    result : ColorICAFit
        The unmixing matrix and the spectra of its sources.
    """
    if spectrum not in SPECTRA:
        raise ValueError(f"spectrum must be one of {tuple(SPECTRA)}, got {spectrum!r}.")
    cospectra, freqs, counts = _check_bins(cospectra, freqs, counts)
    weights = counts / counts.sum()
    with one_thread():
        mean = np.tensordot(weights, cospectra, 1)[None]
        mean = check_matrices(mean, None, "summed cospectra")[0]
        whitener = inverse_cholesky(mean)[0][0]
        white = whitener @ cospectra @ whitener.T
        family = SPECTRA[spectrum](2 * np.pi * freqs, counts)
        sources = Problem(white, counts, family, ortho).start(_start(white, weights))
        history, distance = [sources.loss], np.inf
        while distance >= tol and len(history) <= max_iter:
            moved = _fit_unmixing(sources, tol)
            distance = amari(moved.unmixing, sources.unmixing)
            sources = moved if distance < tol else moved.reselect()
            history.append(sources.loss)
            if callback is not None:
                callback(sources.loss)
    variances = (sources.powers @ weights)[:, None]
    return ColorICAFit(
        unmixing=sources.unmixing @ whitener / np.sqrt(variances),
        powers=sources.powers / variances,
        smooth=[each.smooth for each in sources.spectra] / variances,
        atoms=[each.density - each.smooth for each in sources.spectra] / variances,
        sizes=np.array([each.size for each in sources.spectra]),
        loss_history=np.array(history),
        converged=distance < tol,
        distance=distance,
    )


def _check_bins(
    cospectra: Array, freqs: Array, counts: Array | float
) -> tuple[Array, Array, Array]:
    if np.iscomplexobj(cospectra):
        raise ValueError("cospectra must be real: pass the real part.")
    cospectra, freqs = np.asarray(cospectra, float), np.asarray(freqs, float)
    if cospectra.ndim != 3 or freqs.shape != cospectra.shape[:1]:
        raise ValueError(
            "cospectra must have shape (n_bins, q, q) and freqs shape (n_bins,), got "
            f"{cospectra.shape} and {freqs.shape}."
        )
    if len(freqs) < MIN_BINS:
        raise ValueError(
            f"A spectrum needs at least {MIN_BINS} bins, got {len(freqs)}. Use longer "
            "windows or a wider range of frequencies."
        )
    if not ((np.diff(freqs, prepend=0) > 0).all() and freqs[-1] <= 0.5):
        raise ValueError(
            "freqs must rise from above 0 to at most 0.5 cycles per sample. Leave out "
            "0 Hz and divide by the sampling rate."
        )
    counts = np.asarray(counts, float)
    usable = np.isfinite(counts) & (counts > 0)
    if counts.shape not in ((), freqs.shape) or not usable.all():
        raise ValueError("counts must be one positive number, or one for each bin.")
    return cospectra, freqs, np.broadcast_to(counts, freqs.shape).copy()


def _start(white: Array, weights: Array) -> Array:
    """Diagonalize the means over a few bands, which needs no model and no seed."""
    edges = np.unique(np.arange(_START_BANDS) * len(white) // _START_BANDS)
    bands = np.add.reduceat(white * weights[:, None, None], edges)
    traces = np.trace(bands, axis1=1, axis2=2)
    bands /= np.maximum(traces, 1e-12 * traces.max())[:, None, None]
    shares = np.add.reduceat(weights, edges)
    return diagonalize_least_squares(bands, shares, max_iter=200, tol=1e-4).unmixing


def _fit_unmixing(sources: Sources, tol: float) -> Sources:
    """Take quasi-Newton steps with the knots, atoms or orders held fixed."""
    for moved in islice(descend(sources, Sources.move, Sources.precondition), _STEPS):
        distance, sources = amari(moved.unmixing, sources.unmixing), moved
        if distance < tol / 10:
            break
    return sources


def amari(first: Array, second: Array) -> float:
    """Compute eq. 10 for two unmixing matrices."""
    gains = np.abs(first @ np.linalg.inv(second))
    return sum(float(np.mean(gains.sum(axis) / gains.max(axis) - 1)) for axis in (0, 1))
