"""How each kind of artifact is found, and weighed against the brain."""

from ._find import find_artifacts
from ._iclabel import find_artifacts_iclabel
from ._result import Artifacts
from .labelling import KINDS

__all__ = ["Artifacts", "KINDS", "find_artifacts", "find_artifacts_iclabel"]
