"""The algorithms, on plain arrays. Nothing here imports MNE."""

from ._joint_diag import JointDiagonalization, joint_diagonalize
from .smica import SMICAFit, fit_smica

__all__ = ["JointDiagonalization", "SMICAFit", "fit_smica", "joint_diagonalize"]
