"""Estimation of the number of sources in a recording."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mne.utils import logger
from scipy.linalg import eigvalsh

from .._logging import log_level, warn
from .._typing import Array, Seed, Verbose
from ..recording import Recording, working_cospectra
from ..recording.bands import lowest_frequency
from ..recording.reader import Data, Picks
from ..recording.space import Rank
from ..solvers import source_count as eigenvalue_criteria
from ..solvers import source_count_models as model_criteria
from ..solvers.source_count import CountCurve
from ..viz.source_count import plot_source_count

Criterion = Literal[
    "factor_bic",
    "smica",
    "corrected_laplace",
    "laplace",
    "noise_plateau",
    "parallel",
    "mdl",
    "guttman_kaiser",
]

# Each criterion's title, what its curve shows, and whether it seeks an optimum.
_METHODS = {
    "factor_bic": ("Factor analysis with BIC", "Description length (nats)", True),
    "smica": ("Held-out SMICA likelihood", "Divergence (nats per sample)", True),
    "corrected_laplace": ("Corrected Laplace evidence", "Log evidence", True),
    "laplace": ("Laplace evidence", "Log evidence", True),
    "noise_plateau": ("Noise plateau", "Share of variance left as noise", False),
    "parallel": ("Parallel analysis", "Eigenvalue of the correlations", False),
    "mdl": ("Minimum description length", "Description length (nats)", True),
    "guttman_kaiser": ("Guttman-Kaiser rule", "Eigenvalue over the mean", False),
}
_N_BANDS = 20
_N_BLOCKS = 8  # of time; alternate ones form the two folds of held-out SMICA
_MAX_IMBALANCE = 20  # ratio of the folds' powers past which one event dominates


@dataclass(frozen=True, eq=False, repr=False)
class SourceCount:
    """The result of :func:`estimate_n_sources`.

    Attributes
    ----------
    n_sources : int
        The estimate. It is zero if the data look like sensor noise alone.
    method : str
        The criterion.
    candidates : ndarray of int, shape (n_candidates,)
        The numbers of sources that were tried, in increasing order. Criteria that
        fit a model skip some that are far from their choice.
    curve : ndarray, shape (n_candidates,)
        The criterion's value at each candidate.
    threshold : ndarray, shape (n_candidates,) | None
        For ``"parallel"`` and ``"guttman_kaiser"``, the value that the curve must
        exceed.
    """

    n_sources: int
    method: str
    candidates: Array
    curve: Array
    threshold: Array | None

    @property
    def at_limit(self) -> bool:
        """Whether the criterion could not have chosen more sources on these data."""
        return bool(self.n_sources == self.candidates[-1])

    def plot(self, *, axes: Axes | None = None, show: bool = True) -> Figure:
        """Plot the criterion's curve and its choice.

        Parameters
        ----------
        axes : matplotlib.axes.Axes | None
            Where to draw. ``None`` makes a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        title, label, optimum = _METHODS[self.method]
        return plot_source_count(
            self.candidates,
            self.curve,
            self.n_sources,
            title=title,
            label=label,
            threshold=self.threshold,
            optimum=optimum,
            axes=axes,
            show=show,
        )

    def __repr__(self) -> str:
        """Give the count and the criterion."""
        return f"<SourceCount | {self._describe()}>"

    def _describe(self) -> str:
        limit = ", the most that it can find in these data" if self.at_limit else ""
        return f"{self.n_sources} source(s) by {self.method}{limit}"


def estimate_n_sources(
    inst: Data,
    method: Criterion = "factor_bic",
    *,
    picks: Picks = None,
    fmin: float | None = None,
    fmax: float | None = None,
    rank: Rank = None,
    start: float | None = None,
    stop: float | None = None,
    reject: dict[str, float] | None = None,
    flat: dict[str, float] | None = None,
    tstep: float = 2.0,
    reject_by_annotation: bool = True,
    random_state: Seed = 0,
    verbose: Verbose = None,
) -> SourceCount:
    """Estimate how many sources stand out from the sensor noise.

    Every criterion allows for the data's rank, and for the correlation between
    neighbouring samples.

    Parameters
    ----------
    inst : Raw | Epochs | list of Raw | list of Epochs
        The data. Those of a list are pooled.
    method : str
        The criterion. These allow each sensor its own noise level:

        ``"factor_bic"``
            Factor analysis with the Bayesian information criterion. It is what
            ``n_components="auto"`` uses.
        ``"smica"``
            The likelihood of SMICA on held-out data. It is slower, finds weaker
            sources, and tends to the rank on real recordings.
        ``"corrected_laplace"``
            Minka's evidence, on the eigenvalues above the noisiest sensor's noise.
        ``"noise_plateau"``
            The count past which factor analysis finds little less noise.

        These suppose one level for all sensors, and overcount otherwise:

        ``"laplace"``
            Minka's evidence for probabilistic PCA.
        ``"mdl"``
            The minimum description length.

        These count only the strong sources:

        ``"parallel"``
            Horn's parallel analysis, at the 95th percentile.
        ``"guttman_kaiser"``
            The eigenvalues of the covariance that exceed their mean.
    picks : str | array-like | slice | None
        The channels. ``None`` means the good data channels.
    fmin, fmax : float | None
        The range in Hz. ``None`` follows the passband, within 1 to 125 Hz.
    rank : None | "info" | "full" | int | dict
        The rank of the data. ``None`` finds it.
    start, stop : int | float | None
        The part of a Raw to use, in samples (int) or seconds (float).
    reject, flat : dict | None
        The largest and smallest peak-to-peak range of each channel type in a Raw.
    tstep : float
        The length in seconds of the pieces that ``reject`` and ``flat`` judge.
    reject_by_annotation : bool
        Whether to leave out spans whose annotation starts with ``bad``.
    random_state : int | Generator | RandomState | None
        The seed of parallel analysis. No other criterion draws at random.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    count : SourceCount
        ``n_sources``, the criterion's ``curve``, and ``plot()``.

    See Also
    --------
    SourceCount : The result.
    SMICA : Takes ``n_components="auto"``, as every estimator does.

    References
    ----------
    Clapier (2001). A critical comparison of ICA algorithms. MSc thesis, Aston
    University.

    Ablin, Cardoso and Gramfort (2021). Spectral independent component analysis with
    noise modeling for M/EEG source separation. Journal of Neuroscience Methods 356.

    Examples
    --------
    >>> from mne_spectral_ica import estimate_n_sources
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=20, n_sources=3).raw
    >>> estimate_n_sources(raw)
    <SourceCount | 3 source(s) by factor_bic>
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method must be one of {tuple(_METHODS)}, got {method!r}.")
    with log_level(verbose):
        recording = Recording(
            inst,
            picks=picks,
            rank=rank,
            keep_from=lowest_frequency(fmin, None),
            start=start,
            stop=stop,
            reject_by_annotation=reject_by_annotation,
            reject=reject,
            flat=flat,
            tstep=tstep,
        )
        return _count(recording, method, fmin, fmax, random_state)


def count_sources(
    recording: Recording, *, fmin: float | None = None, fmax: float | None = None
) -> int:
    """Choose the count for ``n_components="auto"``, which is at least one."""
    result = _count(recording, "factor_bic", fmin, fmax, None)
    if result.n_sources == 0 and not result.at_limit:
        warn(
            "No source stands out from the sensor noise, so n_components='auto' fits "
            "one. Check the picks, or give n_components as a number."
        )
    return max(result.n_sources, 1)


def _count(
    recording: Recording,
    method: str,
    fmin: float | None,
    fmax: float | None,
    random_state: Seed,
) -> SourceCount:
    if method == "smica":
        found = _held_out(recording, fmin, fmax)
    else:
        found = _from_covariance(recording, method, fmin, fmax, random_state)
    result = SourceCount(
        found.n_sources, method, found.candidates, found.values, found.threshold
    )
    logger.info(f"    Counted {result._describe()}")
    rank = recording.space.rank
    if method == "factor_bic" and result.at_limit and 2 * result.n_sources <= rank:
        warn(
            f"Factor analysis can identify at most {result.n_sources} source(s) in "
            f"data of rank {rank} (Ledermann's bound), and there may be more. Use more "
            "channels, or estimate_n_sources(inst, 'smica')."
        )
    return result


def _from_covariance(
    recording: Recording,
    method: str,
    fmin: float | None,
    fmax: float | None,
    random_state: Seed,
) -> CountCurve:
    cospectra = working_cospectra(recording, fmin=fmin, fmax=fmax, bands=_N_BANDS)
    bands = cospectra.data, cospectra.n_coefficients
    cov, n_samples = model_criteria.pool_bands(*bands)
    noise_map = recording.space.noise_map
    noise_map = noise_map[:, noise_map.any(0)]  # flat channels have no noise to fit
    match method:
        case "factor_bic":
            return model_criteria.spectral_factor_bic(*bands, noise_map)
        case "noise_plateau":
            return model_criteria.noise_plateau(cov, noise_map)
        case "corrected_laplace":
            return eigenvalue_criteria.corrected_laplace(cov, n_samples, noise_map)
        case "parallel":
            return eigenvalue_criteria.parallel_analysis(
                cov, n_samples, noise_map, random_state
            )
        case "laplace":
            return eigenvalue_criteria.laplace(np.linalg.eigvalsh(cov), n_samples)
        case "mdl":
            return eigenvalue_criteria.mdl(np.linalg.eigvalsh(cov), n_samples)
    return eigenvalue_criteria.guttman_kaiser(np.linalg.eigvalsh(cov))


def _held_out(
    recording: Recording, fmin: float | None, fmax: float | None
) -> CountCurve:
    """Pool alternate blocks of time, so that slow changes reach both folds alike."""
    block = recording.n_samples / recording.sfreq / _N_BLOCKS
    cospectra = working_cospectra(
        recording, fmin=fmin, fmax=fmax, bands=_N_BANDS // 2, time_window=block
    )
    rank, n_blocks = recording.space.rank, cospectra.windows.max() + 1
    counts = cospectra.n_coefficients.reshape(n_blocks, -1, 1, 1)
    sums = counts * cospectra.data.reshape(n_blocks, -1, rank, rank)
    folds = np.array([sums[i::2].sum(0) / counts[i::2].sum(0) for i in (0, 1)])
    weights = counts.sum(0).ravel()
    gains = weights / model_criteria.noise_levels(folds.mean(0), weights)
    ratios = eigvalsh(*np.tensordot(gains, folds, (0, 1)))
    if (ratio := max(ratios[-1], 1 / ratios[0])) > _MAX_IMBALANCE:
        warn(
            f"One pattern has {ratio:.0f} times the power in one half of the data as "
            "in the other, so the held-out count is unreliable. Annotate large, brief "
            "artifacts as bad, pass reject, or use the default method."
        )
    return model_criteria.held_out_smica(folds, weights, recording.space.noise_map)
