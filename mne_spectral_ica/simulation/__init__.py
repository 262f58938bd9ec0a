"""Recordings whose sources are known."""

from ._eeg import SimulatedEEG, simulate_eeg
from ._phantom import SimulatedPhantom, simulate_phantom

__all__ = ["SimulatedEEG", "SimulatedPhantom", "simulate_eeg", "simulate_phantom"]
