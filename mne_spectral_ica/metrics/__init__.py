"""How well sources were separated, and how well data were cleaned, by any method."""

from ._cleaning import probe_lost, score_cleaning
from ._separation import amari_distance, dipolarity, pairwise_mutual_information
from .verdicts import CleaningScores, Quality, judge_cleaning

__all__ = [
    "CleaningScores",
    "Quality",
    "amari_distance",
    "dipolarity",
    "judge_cleaning",
    "pairwise_mutual_information",
    "probe_lost",
    "score_cleaning",
]
