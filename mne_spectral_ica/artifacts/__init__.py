"""Rules that tell artifacts from brain activity, one file for each kind."""

from ._find import KINDS, find_artifacts
from ._iclabel import find_artifacts_iclabel
from ._result import Artifacts

__all__ = ["Artifacts", "KINDS", "find_artifacts", "find_artifacts_iclabel"]
