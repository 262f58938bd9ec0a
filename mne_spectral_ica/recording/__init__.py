"""From Raw or Epochs to a channel space, clean segments and cospectra."""

from ._cospectra import Cospectra, compute_cospectra, working_cospectra
from ._recording import Recording
from .positions import check_positions

__all__ = [
    "Cospectra",
    "Recording",
    "check_positions",
    "compute_cospectra",
    "working_cospectra",
]
