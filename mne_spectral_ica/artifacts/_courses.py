"""How likely a time course's traits are under the brain and under each artifact.

Each kind is a mixture of Student distributions, fitted by benchmarks/fit_courses.py.
"""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import logsumexp

from .._typing import Array

KINDS = ("brain", "eyes", "muscle", "electrode", "movement")
FREEDOM = 8  # of the Student distributions
# The brain can make almost any slow waveform, but an artifact cannot. So a waveform
# says less for an artifact than against it, unless it is as broad as muscle.
# Movement stands for whatever else is ragged, so that no waveform speaks against it.
_MOST = {"eyes": (6, 14), "muscle": (10, 14), "electrode": (6, 14), "movement": (6, 1)}


@cache
def _parameters() -> dict[str, Array]:
    with np.load(Path(__file__).with_name("courses.npz")) as file:
        return dict(file)


def course_odds(traits: Array) -> dict[str, Array]:
    """Return each artifact's log likelihood ratios, from the known (q, n) traits."""
    known, logs = np.flatnonzero(np.isfinite(traits).all(0)), {}
    for kind in KINDS:
        weights, means, scatters = (
            _parameters()[f"{kind}/{name}"] for name in ("weights", "means", "scatters")
        )
        parts = log_students(
            traits[:, known], means[:, known], scatters[:, known][:, :, known]
        )[0]
        logs[kind] = logsumexp(parts + np.log(weights)[:, None], 0)
    brain = logs.pop("brain")
    return {
        kind: np.logaddexp(-np.logaddexp(brain - own, -_MOST[kind][0]), -_MOST[kind][1])
        for kind, own in logs.items()
    }


def log_students(values: Array, means: Array, scatters: Array) -> tuple[Array, Array]:
    """Return the (k, q) log densities, less a constant, and squared distances."""
    errors = values - means[:, None]
    forms = np.einsum("kqn,knm,kqm->kq", errors, np.linalg.inv(scatters), errors)
    halves = np.linalg.slogdet(scatters)[1][:, None] / 2
    return -halves - (FREEDOM + values.shape[1]) / 2 * np.log1p(forms / FREEDOM), forms
