"""Whittle-likelihood ICA with log-spline or autoregressive source spectra."""

from ._fit import MIN_BINS, SPECTRA, ColorICAFit, fit_color_ica
from ._lines import differ_by_a_line, find_lines

__all__ = [
    "MIN_BINS",
    "SPECTRA",
    "ColorICAFit",
    "differ_by_a_line",
    "find_lines",
    "fit_color_ica",
]
