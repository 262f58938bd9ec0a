"""Second-order blind identification."""

from typing import Literal

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array, Seed, Verbose
from ..recording import Recording, working_cospectra
from ..recording.space import Rank
from ..solvers.ajdc import output_powers, principal_subspace
from ..solvers.sobi import fit_sobi, lagged_covariances
from ..solvers.spectral_shape import find_similar_outputs
from ._base import SpectralICA
from ._decomposition import Convention, Decomposition
from ._docs import fill_doc
from ._lags import resolve_lags
from ._mne_arguments import accepts_mne_method
from .options import NComponents, diagonalization_max_iter, resolve_n_components


@fill_doc
@accepts_mne_method(None)
class SOBI(SpectralICA):
    """Second-order blind identification: sources with different autocorrelations.

    Whitens by PCA, then finds the rotation that best diagonalizes the covariances at
    many lags (Belouchrani et al. 1997). No lag crosses a bad span, a join or the edge
    of an epoch.

    Parameters
    ----------
    %(n_components)s ``None`` is the rank.
    lags : array-like of float | None
        In seconds. They are rounded to samples, and zeros and repeats are dropped.
        ``None`` takes 41 from 1 to 300 ms, as far as the good spans are long enough.
    max_iter : int | "auto"
        The most iterations: ``"auto"`` is 5,000, or fewer for more than 64
        components from under 10 s or under 20 samples each.
    tol : float
        Stop when no pair of components would turn by more than this many radians.
    %(unused_seed)s
    %(common)s

    Attributes
    ----------
    %(attributes)s
    lags_ : ndarray, shape (n_lags,)
        The lags that were used, in seconds.
    loss_history_ : ndarray, shape (n_iter + 1,)
        The off-diagonal share of the lagged covariances' sum of squares.

    See Also
    --------
    AJDC : Works on cospectra, and does not force uncorrelated sources.
    MultiBandICA : Runs SOBI on the principal components of several bands.

    References
    ----------
    Belouchrani, Abed-Meraim, Cardoso and Moulines (1997). A blind source separation
    technique using second-order statistics. IEEE Transactions on Signal Processing.

    Examples
    --------
    >>> from mne_spectral_ica import SOBI
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=20, n_sources=3).raw
    >>> ica = SOBI(n_components=3, lags=[0.01, 0.02, 0.05, 0.1]).fit(raw)
    >>> ica.get_sources(raw).ch_names
    ['ICA000', 'ICA001', 'ICA002']
    """

    _method = "sobi"
    lags_: Array

    def __init__(
        self,
        n_components: NComponents = None,
        *,
        lags: ArrayLike | None = None,
        max_iter: int | Literal["auto"] = "auto",
        tol: float = 1e-6,
        rng: Seed = None,
        random_state: Seed = None,
        rank: Rank = None,
        noise_cov: mne.Covariance | None = None,
        allow_ref_meg: bool = False,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(
            n_components,
            rng=rng,
            random_state=random_state,
            rank=rank,
            noise_cov=noise_cov,
            allow_ref_meg=allow_ref_meg,
            verbose=verbose,
        )
        self.lags, self.max_iter, self.tol = lags, max_iter, tol

    def _decompose(self, recording: Recording) -> Decomposition:
        count = resolve_n_components(self.n_components, recording, recording.space.rank)
        max_iter = diagonalization_max_iter(self.max_iter, recording, count)
        lags = resolve_lags(self.lags, recording, count)
        whitener, colourer = principal_subspace(recording.covariance, count)
        blocks = recording.blocks(lags[-1], whitener)
        matrices, counts = lagged_covariances(blocks, np.r_[0, lags])
        fit = fit_sobi(matrices, counts, max_iter=max_iter, tol=self.tol)
        filters = fit.unmixing @ whitener
        with mne.use_log_level("warning"):
            spectra = working_cospectra(recording, n_dims=1)
        return Decomposition(
            colourer @ np.linalg.inv(fit.unmixing),
            filters,
            fit.converged,
            fit.n_iter,
            shortfall=f"components still turned by more than tol={self.tol:.2g}",
            similar=find_similar_outputs(spectra.data, filters, spectra.n_coefficients),
            bands=spectra.bands,
            source_powers=output_powers(filters, spectra.data),
            loss_history=fit.loss_history,
            details=lags / recording.sfreq,
        )

    def _store_details(self, details: Array, convention: Convention) -> None:
        self.lags_ = details
