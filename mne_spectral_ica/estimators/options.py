"""Checks of the options that estimators share."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from mne.utils import logger

from ..recording import Recording
from ..recording.limits import SAMPLES_EACH

NComponents = int | float | Literal["auto"] | None


def check_choice(name: str, value: Any, choices: Sequence[str | None]) -> None:
    """Refuse a value that is not among the choices."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, got {value!r}.")


def resolve_max_iter(max_iter: int | str, default: int) -> int:
    """Return a positive number of iterations; ``"auto"`` is the default."""
    if isinstance(max_iter, str) and max_iter == "auto":
        return default
    if not isinstance(max_iter, Integral) or int(max_iter) < 1:
        raise ValueError(
            f"max_iter must be a positive integer or 'auto', got {max_iter!r}."
        )
    return int(max_iter)


def diagonalization_max_iter(
    max_iter: int | str, recording: Recording, n_components: int
) -> int:
    """Return the most iterations of AJDC and SOBI: ``"auto"`` is mostly 5,000.

    Hundreds of components from a few seconds are nearly all sampling error, on which
    a solver would spend minutes. Such a fit gets the work of 5,000 iterations with
    64 components, which is enough for the sources that stand out.
    """
    default = 5000
    if recording.n_samples < max(SAMPLES_EACH * n_components, 10 * recording.sfreq):
        default = int(np.clip(default * (64 / n_components) ** 3, 50, default))
    return resolve_max_iter(max_iter, default)


def resolve_n_components(
    n_components: Any,
    recording: Recording,
    default: int,
    fmin: float | None = None,
    fmax: float | None = None,
) -> int:
    """Turn None, "auto", a share of the variance or a count into a count.

    "auto" counts the sources between ``fmin`` and ``fmax``.
    """
    rank = recording.space.rank
    if n_components is None:
        count = default
    elif isinstance(n_components, str) and n_components == "auto":
        from ._n_sources import count_sources

        count = min(max(count_sources(recording, fmin=fmin, fmax=fmax), 1), rank)
    elif isinstance(n_components, Integral) and int(n_components) >= 1:
        count = int(n_components)
    elif isinstance(n_components, Real) and 0 < float(n_components) < 1:
        variances = np.linalg.eigvalsh(recording.covariance)[::-1].cumsum()
        count = int(np.searchsorted(variances, float(n_components) * variances[-1])) + 1
    else:
        raise ValueError(
            "n_components must be a positive integer, a share of the variance between "
            f"0 and 1, 'auto' or None, got {n_components!r}."
        )
    if count > rank:
        raise ValueError(
            f"n_components={count} exceeds the rank of the data, {rank} (in "
            f"{recording.info['nchan']} channels). An average reference, projectors, "
            "interpolation and Maxwell filtering all lower the rank. Ask for at most "
            f"{rank} components."
        )
    logger.info(f"    Fitting {count} components")
    return count


def component_indices(name: str, value: Any, count: int) -> list[int]:
    """Flatten a selection of components, and refuse those that do not exist."""
    if value is None:
        return []
    if isinstance(value, Integral) or (
        isinstance(value, np.ndarray) and not value.ndim
    ):
        if not isinstance(value, bool) and 0 <= int(value) < count:
            return [int(value)]
    elif isinstance(value, list | tuple | set | range | np.ndarray):
        return [i for item in value for i in component_indices(name, item, count)]
    raise ValueError(
        f"{name} must hold component numbers from 0 to {count - 1}, got {value!r}."
    )
