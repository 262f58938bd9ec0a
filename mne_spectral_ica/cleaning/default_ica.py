"""The setting of SMICA that cleans best."""

from typing import Any

from ..estimators import SMICA

_MOST_COMPONENTS = 24


def default_ica(**options: Any) -> SMICA:
    """Make the estimator that a Cleaner uses, with any of its options changed."""
    options.setdefault("stable", options.get("solver") != "em")  # EM has no stable form
    return SMICA(**options)


def default_n_components(rank: int) -> int:
    """Take more components than SMICA alone would, to separate weak artifacts."""
    return min(max(3 * rank // 4, 1), _MOST_COMPONENTS)
