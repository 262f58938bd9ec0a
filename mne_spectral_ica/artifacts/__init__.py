"""Rules that tell artifacts from brain activity, one file for each kind."""

from ._find import find_artifacts
from ._iclabel import find_artifacts_iclabel
from ._result import Artifacts
from .labelling import KINDS

__all__ = ["Artifacts", "KINDS", "find_artifacts", "find_artifacts_iclabel"]
