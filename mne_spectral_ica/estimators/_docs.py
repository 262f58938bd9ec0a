"""Docstring entries that every estimator shares."""

from textwrap import indent
from typing import TypeVar

T = TypeVar("T")

_ENTRIES = {
    "n_components": """\
n_components : int | float | "auto" | None
    The number of components, at most the rank. A float between 0 and 1 takes as
    many as PCA needs for that share of the variance. ``"auto"`` asks
    :func:`estimate_n_sources`.""",
    "bands": """\
fmin, fmax : float | None
    The range in Hz. ``None`` follows the passband, within 1 to 125 Hz.
bands : int | array-like | None
    A number of equal bands (``None``: 40 to 50), lowered if the data are too
    short for them; or edges in Hz; or (low, high) pairs.""",
    "psd_method": """\
psd_method : "welch" | "multitaper" | "periodogram"
    How :func:`compute_cospectra` takes Fourier coefficients.""",
    "groups": """\
time_window : float | None
    Use separate matrices for each stretch of this many seconds, so that sources
    also separate by how their power changes over time.
conditions : bool | list of str | None
    Use separate matrices for these event types of Epochs, or annotations of a
    Raw. ``True`` takes them all.""",
    "unused_seed": """\
rng, random_state : int | Generator | RandomState | None
    Accepted as in MNE's ICA. The fit is deterministic, so they have no effect.""",
    "common": """\
rank : None | "info" | "full" | int | dict
    The rank of the data, such as ``dict(eeg=30)``. ``None`` finds it.
noise_cov : mne.Covariance | None
    Weights the channels in place of one standard deviation for each channel type.
allow_ref_meg : bool
    Whether MEG reference channels may be fitted.
verbose : bool | str | int | None
    MNE's logging level during ``fit``.""",
    "attributes": """\
patterns_ : ndarray, shape (n_channels, n_components)
    Each component's topography in the channels' units (V, T, T/m), for a source of unit
    variance (for Wiener sources, within the fitted range). The largest component
    comes first, and each peak is positive.
filters_ : ndarray, shape (n_components, n_channels)
    One spatial filter for all frequencies. A saved file gives it to stock MNE,
    unless the estimator filters by band: see :ref:`saved-files`.
bands_ : ndarray, shape (n_bands, 2)
    The limits of the bands of ``source_powers_``, in Hz.
source_powers_ : ndarray, shape (n_bands, n_components)
    Each source's spectral density, in 1/Hz.
rank_ : int
    The rank of the fitted data.
converged_ : bool
    Whether the solver reached its tolerance.
n_iter_ : int
    The iterations that it ran.""",
}


def fill_doc(cls: T) -> T:
    """Replace each ``%(name)s`` in a class's docstring by its shared entry."""
    doc = cls.__doc__ or ""
    for name, text in _ENTRIES.items():
        before, mark, after = doc.partition(f"%({name})s")
        if mark:
            margin = before[before.rindex("\n") + 1 :]
            doc = before + indent(text, margin).lstrip() + after
    cls.__doc__ = doc
    return cls
