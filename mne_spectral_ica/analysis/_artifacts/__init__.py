"""Rules that tell artifacts from brain activity, one file for each kind."""

from ._find import find_artifacts
from ._result import Artifacts

__all__ = ["Artifacts", "find_artifacts"]
