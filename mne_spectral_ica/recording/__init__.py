"""From Raw or Epochs to a channel space, clean segments and cospectra."""

from ._cospectra import Cospectra, compute_cospectra, working_cospectra
from ._positions import check_positions
from ._recording import Recording

__all__ = [
    "Cospectra",
    "Recording",
    "check_positions",
    "compute_cospectra",
    "working_cospectra",
]
