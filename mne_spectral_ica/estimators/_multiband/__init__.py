"""Multi-band ICA."""

from ._estimator import MultiBandICA

__all__ = ["MultiBandICA"]
