"""Independent factor analysis: chapter 3 and appendix C of Clapier (2001)."""

from ._estimates import gaussian_gain, posterior_mean, posterior_mode
from ._fit import IFAFit, choose_inference, fit_ifa
from ._model import Densities

__all__ = [
    "Densities",
    "IFAFit",
    "choose_inference",
    "fit_ifa",
    "gaussian_gain",
    "posterior_mean",
    "posterior_mode",
]
