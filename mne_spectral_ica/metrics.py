"""Measures of how well sources were separated, for any fitted ICA."""

from .analysis._metrics import amari_distance, dipolarity, pairwise_mutual_information

__all__ = ["amari_distance", "dipolarity", "pairwise_mutual_information"]
