"""A transformer of arrays of epochs, in the manner of ``mne.decoding``."""

from typing import Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._logging import log_level
from .._typing import Array, Verbose
from ..cleaning import Cleaner


class CleanerTransformer(TransformerMixin, BaseEstimator):
    """Clean epochs inside a pipeline, with a fit to the training epochs alone.

    The labels are never used, and each epoch is cleaned on its own. :doc:`/live` has a
    whole example.

    Parameters
    ----------
    info : mne.Info
        The channels and the sampling rate of the epochs.
    cleaner : Cleaner | None
        Its parameters are used for a new fit, and can be searched as
        ``cleaner__steps`` and so on. ``None`` is ``Cleaner()``.
    verbose : bool | str | int | None
        MNE's logging level.

    Attributes
    ----------
    cleaner_ : Cleaner
        The fitted copy.

    See Also
    --------
    Cleaner, mne.decoding.CSP

    Examples
    --------
    >>> import mne
    >>> from mne_spectral_ica import CleanerTransformer
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, sfreq=128, duration=40, artifacts="blink").raw
    >>> X = mne.make_fixed_length_epochs(raw, 2, verbose=False).get_data(verbose=False)
    >>> CleanerTransformer(raw.info).fit(X[:15]).transform(X[15:]).shape
    (5, 16, 256)
    """

    def __init__(
        self,
        info: mne.Info,
        cleaner: Cleaner | None = None,
        *,
        verbose: Verbose = False,
    ) -> None:
        self.info, self.cleaner, self.verbose = info, cleaner, verbose

    def set_params(self, **params: Any) -> Self:
        """Change some parameters, or those of the cleaner.

        Parameters
        ----------
        **params
            By name. The cleaner's begin with ``cleaner__``.

        Returns
        -------
        self : CleanerTransformer
            The transformer.
        """
        is_nested = any(name.startswith("cleaner__") for name in params)
        if is_nested and params.get("cleaner", self.cleaner) is None:
            params["cleaner"] = Cleaner()
        return super().set_params(**params)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the artifacts.

        Parameters
        ----------
        X : array-like, shape (n_epochs, n_channels, n_times) | Epochs
            In the channels of ``info``.
        y : array-like | None
            Ignored.

        Returns
        -------
        self : CleanerTransformer
            The fitted transformer.
        """
        if not isinstance(self.cleaner, Cleaner | None):
            raise TypeError(
                f"cleaner must be a Cleaner or None, got {type(self.cleaner).__name__}."
                " An ICA goes into one: Cleaner(ica)."
            )
        with log_level(self.verbose):
            self.cleaner_ = clone(self.cleaner or Cleaner()).fit(self._as_epochs(X))
        return self

    def transform(self, X: Any) -> Array:
        """Remove the artifacts.

        Parameters
        ----------
        X : array-like, shape (n_epochs, n_channels, n_times) | Epochs
            Of any length. They are not changed.

        Returns
        -------
        cleaned : ndarray, shape (n_epochs, n_channels, n_times)
            With all the channels, whether they are cleaned or not.
        """
        check_is_fitted(self)
        with log_level(self.verbose):
            return self.cleaner_.apply(self._as_epochs(X)).get_data(copy=False)

    def _as_epochs(self, X: Any) -> mne.EpochsArray:
        """Copy the samples alone. Events stay behind, since they hold the labels."""
        if not isinstance(self.info, mne.Info):
            raise TypeError(
                f"info must be an mne.Info, got {type(self.info).__name__}. Use "
                "CleanerTransformer(epochs.info)."
            )
        # Cross-validation splits Epochs into a list of single ones.
        parts = X if isinstance(X, list) else [X]
        if parts and all(isinstance(one, mne.BaseEpochs) for one in parts):
            if any(one.ch_names != self.info["ch_names"] for one in parts):
                raise ValueError(
                    "The epochs have other channels than info, or another order. Use "
                    "their own info."
                )
            X = np.concatenate([one.get_data(copy=False) for one in parts])
        data, count = np.array(X, float), self.info["nchan"]
        if data.ndim != 3 or data.shape[1] != count or not data.size:
            raise ValueError(
                f"X must have shape (n_epochs, {count}, n_times), with the channels of "
                f"info, got {data.shape}. Clean before any step that changes them."
            )
        return mne.EpochsArray(data, self.info, proj=False, verbose="error")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags
