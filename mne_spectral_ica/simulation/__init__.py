"""Recordings whose sources are known."""

from ._eeg import SimulatedEEG, simulate_eeg

__all__ = ["SimulatedEEG", "simulate_eeg"]
