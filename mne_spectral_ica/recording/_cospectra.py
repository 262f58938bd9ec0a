"""Band cospectra of a recording."""

from dataclasses import dataclass, replace

import numpy as np
from mne.utils import logger

from .._logging import log_level
from .._typing import Array, Verbose
from ._recording import Recording
from .bands import (
    DEFAULT_FMAX,
    Bands,
    band_count,
    equal_bands,
    explicit_bands,
    find_empty,
    frequency_range,
    is_explicit,
    is_singular,
)
from .fourier import SpectralMethod, Windows, band_averages
from .groups import Conditions, Group, make_groups
from .limits import check_size
from .reader import Data, Picks
from .space import find_projector


@dataclass(frozen=True, repr=False)
class Cospectra:
    """The real part of the cross-spectrum, averaged in bands.

    There is one matrix for each condition, time window and band; the band changes
    fastest.

    Attributes
    ----------
    data : ndarray, shape (n, p, p)
        One-sided densities, in the channels' squared units per Hz.
    weights : ndarray, shape (n,)
        Each matrix's share of the Fourier coefficients. They sum to one.
    bands : ndarray, shape (n, 2)
        The lower (included) and upper (excluded) frequency of each matrix, in Hz.
    ch_names : list of str
        The p channels.
    n_coefficients : ndarray, shape (n,)
        The number of independent real Fourier coefficients in each matrix.
    conditions : ndarray of str, shape (n,)
        Each matrix's condition, or empty strings.
    windows : ndarray of int, shape (n,)
        Each matrix's time window, counted within its condition.
    """

    data: Array
    bands: Array
    ch_names: list[str]
    n_coefficients: Array
    conditions: Array
    windows: Array

    @property
    def weights(self) -> Array:
        """Each matrix's share of the Fourier coefficients."""
        return self.n_coefficients / self.n_coefficients.sum()

    @property
    def freqs(self) -> Array:
        """The centre of each matrix's band, in Hz."""
        return self.bands.mean(1)

    def __repr__(self) -> str:
        """Summarize the matrices."""
        return (
            f"<Cospectra | {len(self.data)} matrices of {self.data.shape[1]} channels, "
            f"{self.bands.min():g}-{self.bands.max():g} Hz>"
        )


def compute_cospectra(
    inst: Data,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    bands: Bands = None,
    method: SpectralMethod = "welch",
    time_window: float | None = None,
    conditions: Conditions = None,
    picks: Picks = None,
    start: float | None = None,
    stop: float | None = None,
    reject: dict[str, float] | None = None,
    flat: dict[str, float] | None = None,
    tstep: float = 2.0,
    reject_by_annotation: bool = True,
    verbose: Verbose = None,
) -> Cospectra:
    """Compute band cospectra, with projectors applied.

    The data are read in chunks, and no window crosses a bad span, a join or the
    edge of an epoch.

    Parameters
    ----------
    inst : Raw | Epochs | list of Raw | list of Epochs
        The data. Those of a list are pooled.
    fmin, fmax : float | None
        The range in Hz. ``None`` follows the passband, within 1 to 125 Hz.
    bands : int | array-like | None
        A number of equal bands (``None``: 40 to 50), lowered if the windows cannot
        resolve them; or edges in Hz; or (low, high) pairs.
    method : "welch" | "multitaper" | "periodogram"
        Half-overlapping Hann windows, DPSS tapers, or one plain transform of each
        good span (in parts of at most 65,536 samples).
    time_window : float | None
        Give separate matrices for each stretch of this many seconds.
    conditions : bool | list of str | None
        Give separate matrices for these event types of Epochs, or annotations of a
        Raw. ``True`` takes them all.
    picks : str | array-like | slice | None
        The channels. ``None`` means the good data channels.
    start, stop : int | float | None
        The part of a Raw to use, in samples (int) or seconds (float).
    reject, flat : dict | None
        The largest and smallest peak-to-peak range of each channel type in a Raw.
    tstep : float
        The length in seconds of the pieces that ``reject`` and ``flat`` judge.
    reject_by_annotation : bool
        Whether to leave out spans whose annotation starts with ``bad``.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    cospectra : Cospectra
        The matrices, their weights and their bands.

    See Also
    --------
    Cospectra : The result.
    solvers.fit_smica : Fits sources and noise to such matrices.
    solvers.joint_diagonalize : Diagonalizes them.

    References
    ----------
    Congedo, Gouy-Pailler and Jutten (2008). On the blind source separation of human
    electroencephalogram by approximate joint diagonalization of second order
    statistics. Clinical Neurophysiology.

    Examples
    --------
    >>> from mne_spectral_ica import compute_cospectra
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=20, n_sources=3).raw
    >>> cospectra = compute_cospectra(raw, bands=[4, 8, 13, 30])
    >>> cospectra.data.shape
    (3, 16, 16)
    >>> cospectra.bands[cospectra.data.trace(axis1=1, axis2=2).argmax()].tolist()
    [8.0, 13.0]
    """
    with log_level(verbose):
        recording = Recording(
            inst,
            picks=picks,
            start=start,
            stop=stop,
            reject=reject,
            flat=flat,
            tstep=tstep,
            reject_by_annotation=reject_by_annotation,
            keep_from=None,
        )
        groups = make_groups(recording, time_window, conditions)
        limits, windows = _plan(recording, groups, fmin, fmax, bands, method, 0)
        projector = None
        if recording.info["projs"]:
            projector = find_projector(recording.info, recording.physical_covariance)
        return _estimate(recording, groups, limits, windows, projector)


def working_cospectra(
    recording: Recording,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    bands: Bands = None,
    method: SpectralMethod = "welch",
    time_window: float | None = None,
    conditions: Conditions = None,
    n_dims: int | None = None,
) -> Cospectra:
    """Compute cospectra in the working space that a solver can use.

    Each matrix has enough coefficients for ``n_dims`` dimensions (default: the
    rank). Unless the user gave edges, bands are widened to that end, and those
    that a filter has emptied are left out.
    """
    rank, reduce = recording.space.rank, recording.space.reduce
    need = rank if n_dims is None else n_dims
    groups = make_groups(recording, time_window, conditions)
    limits, windows = _plan(recording, groups, fmin, fmax, bands, method, need)
    result = _estimate(recording, groups, limits, windows, reduce)
    if not is_explicit(bands) and result.n_coefficients.min() > rank:
        pooled = result.data.reshape(len(groups), -1, rank, rank).mean(0)
        filled = limits[~find_empty(pooled)]
        if len(filled) < len(limits):
            low, high = filled.min(), filled.max()
            logger.info(f"    The data are empty outside {low:.3g}-{high:.3g} Hz")
            if high - low < 0.8 * np.ptp(limits):  # use narrower bands again
                filled, windows = _plan(
                    recording, groups, low, high, bands, method, need
                )
            limits = filled
            result = _estimate(recording, groups, limits, windows, reduce)
    while need == rank and (bad := _first_singular(result)) is not None:
        if is_explicit(bands) or len(limits) < 3:
            raise ValueError(
                f"The band {bad[0]:g}-{bad[1]:g} Hz holds fewer than {rank} "
                "independent directions. A filter has emptied it, the data repeat, or "
                "the rank is lower there. Widen or leave out the band, or pass a lower "
                "rank."
            )
        limits = equal_bands(limits.min(), limits.max(), (len(limits) + 1) // 2)
        result = _estimate(recording, groups, limits, windows, reduce)
    logger.info(
        f"    {len(result.data)} matrices in {len(limits)} bands from "
        f"{limits.min():.3g} to {limits.max():.3g} Hz"
    )
    return replace(result, data=(result.data + result.data.swapaxes(1, 2)) / 2)


def _first_singular(cospectra: Cospectra) -> Array | None:
    pairs = zip(cospectra.bands, cospectra.data, strict=True)
    return next((band for band, matrix in pairs if is_singular(matrix)), None)


def _plan(
    recording: Recording,
    groups: list[Group],
    fmin: float | None,
    fmax: float | None,
    bands: Bands,
    method: str,
    need: int,
) -> tuple[Array, Windows]:
    """Choose windows and bands such that each matrix has ``need`` coefficients."""
    info, sfreq = recording.info, recording.sfreq
    pieces = [piece for group in groups for piece in group.pieces]

    def choose_windows(narrowest: float) -> Windows:
        chosen = Windows.choose(method, pieces, narrowest, sfreq)
        # Time windows differ by a sample, and the shorter ones must be used too.
        fits = min(max(len(piece) for _, piece in group.pieces) for group in groups)
        return replace(chosen, length=fits) if 0 < chosen.length - fits < 3 else chosen

    def fewest(limits: Array) -> Array:
        return np.min([windows.count(group.pieces, limits) for group in groups], axis=0)

    if is_explicit(bands):
        limits = explicit_bands(bands, sfreq, info["nchan"])
        check_size(info["nchan"], len(limits), len(limits) * len(groups))
        windows = choose_windows(np.diff(limits).min())
        counts = fewest(limits)
        if counts.min() <= need:
            low, high = limits[counts.argmin()]
            raise ValueError(
                f"The band {low:g}-{high:g} Hz has {counts.min():.0f} Fourier "
                f"coefficients and needs more than {need} ({recording.describe()}). "
                "Widen it, give bands as a count, or use more data."
            )
        return limits, windows

    # For a short recording, first widen the range, then accept fewer coefficients.
    least = 2 if need and len(groups) == 1 else 1
    for cap, margin, enough in (
        (DEFAULT_FMAX, 2.0, 4 if len(groups) == 1 else 1),
        (np.inf, 2.0, least),
        (np.inf, 1.1, least),
    ):
        low, high = frequency_range(info, sfreq, fmin, fmax, cap)
        asked = band_count(bands, low, high, info["nchan"])
        windows = choose_windows((high - low) / asked)
        total = fewest(np.array([[low, high]]))[0]
        for count in range(min(asked, int(total / max(margin * need, 2))), 0, -1):
            limits = equal_bands(low, high, count)
            if count >= min(enough, asked) and fewest(limits).min() > margin * need:
                check_size(info["nchan"], count, count * len(groups))
                return limits, windows
    raise ValueError(
        f"Too little data: {total:.0f} Fourier coefficients between {low:g} and "
        f"{high:g} Hz{' in a window or condition' if len(groups) > 1 else ''}, where "
        f"{least} band(s) need {max(1.1 * least * need, 2):.0f} "
        f"({recording.describe()}). Use more or longer data, a wider range or fewer "
        "channels."
    )


def _estimate(
    recording: Recording,
    groups: list[Group],
    limits: Array,
    windows: Windows,
    transform: Array | None,
) -> Cospectra:
    data = []
    for group in groups:
        matrices = band_averages(recording, group.pieces, limits, windows)
        data.append(
            matrices if transform is None else transform @ matrices @ transform.T
        )
    return Cospectra(
        data=np.concatenate(data),
        bands=np.tile(limits, (len(groups), 1)),
        ch_names=list(recording.info["ch_names"]),
        n_coefficients=np.concatenate(
            [windows.count(g.pieces, limits) for g in groups]
        ),
        conditions=np.repeat([group.condition for group in groups], len(limits)),
        windows=np.repeat([group.window for group in groups], len(limits)),
    )
