"""The maps of any fitted ICA, in physical units."""

import numpy as np
from mne.preprocessing import ICA

from .._typing import Array


def check_fitted(ica: ICA) -> None:
    """Refuse anything but a fitted ICA."""
    if not isinstance(ica, ICA):
        raise TypeError(
            f"ica must be an mne.preprocessing.ICA, got {type(ica).__name__}."
        )
    if ica.current_fit == "unfitted":
        raise RuntimeError("The ICA is not fitted yet; call its fit method first.")


def get_patterns(ica: ICA) -> Array:
    """Return the maps (n_channels, n_components) in the channels' own units.

    ``ICA.get_components`` leaves them pre-whitened, which distorts a map that spans
    several channel types or was fitted with a noise covariance.
    """
    check_fitted(ica)
    if hasattr(ica, "patterns_"):
        return np.array(ica.patterns_)
    maps = ica.get_components()
    if ica.noise_cov is None:
        return ica.pre_whitener_ * maps
    # Volts and tesla lie too far apart for one pseudo-inverse: level the types first.
    types = np.array(ica.get_channel_types())
    scales = np.empty(len(types))
    for kind in set(types):
        scales[types == kind] = 1 / np.linalg.norm(ica.pre_whitener_[:, types == kind])
    inverse = np.linalg.pinv(ica.pre_whitener_ * scales, 1e-10)
    return scales[:, np.newaxis] * (inverse @ maps)
