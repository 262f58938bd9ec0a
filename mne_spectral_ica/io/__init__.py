"""Readers, channel types, montages, BIDS, export and small files."""

from .eeglab import export_eeglab

__all__ = ["export_eeglab"]
