"""Measures of how well sources were separated, for any fitted ICA."""

from ._separation import amari_distance, dipolarity, pairwise_mutual_information

__all__ = ["amari_distance", "dipolarity", "pairwise_mutual_information"]
