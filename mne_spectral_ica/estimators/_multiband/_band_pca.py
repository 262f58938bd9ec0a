"""The principal components of each band of a filter bank."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..._typing import Array
from ...recording import Cospectra, Recording
from ...recording.bands import find_empty
from ...solvers.ajdc import principal_subspace
from ...solvers.source_count import guttman_kaiser, mdl
from ..options import resolve_n_components
from ._filter_bank import FilterBank

_RULES = ("guttman_kaiser", "mdl")
_PER_BAND, _PER_LINE = 15, 5  # components in a band, as in the paper


@dataclass(frozen=True)
class BandPCA:
    """The principal components of all bands, each of about unit variance.

    Attributes
    ----------
    filters : ndarray, shape (q, r)
        To be applied to the data of the component's band.
    patterns : ndarray, shape (r, q)
        Their topographies in the working space.
    band_indices : ndarray of int, shape (q,)
        Each component's band.
    """

    filters: Array
    patterns: Array
    band_indices: Array


def fit_band_pca(
    n_components: Any,
    bank: FilterBank,
    cospectra: Cospectra,
    recording: Recording,
    skip_empty: bool,
) -> BandPCA:
    """Reduce each band (eq. 3 to 6). ``skip_empty`` leaves out those with no data."""
    n_bands, rank = len(bank.bands), recording.space.rank
    asked = _one_per_band(n_components, bank, recording)
    member = bank.owners(cospectra.freqs) == np.arange(n_bands)[:, None]
    sizes = member @ cospectra.n_coefficients
    shares = member * cospectra.n_coefficients / np.maximum(sizes, 1)[:, None]
    densities = np.tensordot(shares, cospectra.data, 1)
    widths = member @ np.diff(cospectra.bands)[:, 0]
    empty, judged = sizes == 0, sizes > rank
    if judged.any():
        empty[judged] = find_empty(densities[judged])

    parts = []
    for band in range(n_bands):
        if skip_empty and empty[band]:
            logger.info(f"    {bank.name(band)}: no data, so no components")
            continue
        values = np.linalg.eigvalsh(densities[band])[::-1]
        most = min(int(sizes[band] / 2), int((values > 1e-12 * values[0]).sum()))
        count = _count(asked[band], values, sizes[band], most)
        if count > most:
            raise ValueError(
                f"Too little data in the band {bank.name(band)} for {count} "
                f"components: it supports {most} ({recording.describe()}). Widen it, "
                "or use fewer components or more data."
            )
        logger.info(f"    {bank.name(band)}: {count} components")
        if count:
            pair = principal_subspace(densities[band] * widths[band], count)
            parts.append((*pair, np.full(count, band)))
    if not parts:
        raise ValueError("No band has a component. Change n_components or bands.")
    filters, patterns, band_indices = zip(*parts, strict=True)
    return BandPCA(
        np.vstack(filters), np.hstack(patterns), np.concatenate(band_indices)
    )


def _one_per_band(
    n_components: Any, bank: FilterBank, recording: Recording
) -> list[Any]:
    """Return a count, a share, a rule or None for each band."""

    def check(value: Any) -> Any:
        if value is None or (isinstance(value, str) and value in _RULES):
            return value
        if isinstance(value, Real) and 0 <= float(value) < 1:
            return float(value) or 0
        if not (isinstance(value, Integral) and int(value) > 0) and value != "auto":
            raise ValueError(
                "n_components must be a positive integer, a share of the variance, "
                "'guttman_kaiser', 'mdl', 'auto' or None, or a list with one of these "
                f"for each band, got {n_components!r}."
            )
        with mne.use_log_level("warning"):
            return resolve_n_components(value, recording, 0)

    n_bands = len(bank.bands)
    if np.ndim(n_components) == 0:
        value = line = check(n_components)
        if value is None or isinstance(value, int):
            line = min(_PER_LINE, recording.space.rank if value is None else value)
        return [value] * (n_bands - bank.n_lines) + [line] * bank.n_lines
    if len(n_components) != n_bands:
        raise ValueError(
            f"n_components has {len(n_components)} entries, but there are {n_bands} "
            f"bands: {', '.join(map(bank.name, range(n_bands)))}. Give one for each."
        )
    return [check(value) for value in n_components]


def _count(asked: Any, values: Array, n_samples: float, most: int) -> int:
    """Apply a rule to a band's decreasing eigenvalues. It keeps at least one."""
    if isinstance(asked, int):
        return asked
    if asked is None or not most:
        count = _PER_BAND
    elif asked == "guttman_kaiser":
        count = guttman_kaiser(values).n_sources
    elif asked == "mdl":
        count = mdl(values[: int(n_samples)], n_samples).n_sources
    else:
        count = int(np.searchsorted(values.cumsum(), asked * values.sum())) + 1
    return max(min(count, most), 1)
