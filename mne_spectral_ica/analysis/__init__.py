"""What to make of components: artifacts, dipoles, metrics and reports."""

from ..viz._dipoles import plot_dipoles
from ._artifacts import Artifacts, find_artifacts
from ._dipoles import fit_dipoles
from ._iclabel import find_artifacts_iclabel
from ._phantom import PhantomScores, localize_phantom
from ._single_channel import separate_single_channel

__all__ = [
    "Artifacts",
    "PhantomScores",
    "find_artifacts",
    "find_artifacts_iclabel",
    "fit_dipoles",
    "localize_phantom",
    "plot_dipoles",
    "separate_single_channel",
]
