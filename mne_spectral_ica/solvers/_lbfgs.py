"""Preconditioned L-BFGS with backtracking, for any smooth problem."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from .._typing import Array

Preconditioner = Callable[[Array], Array]
_MEMORY = 15


class Point(Protocol):
    """Parameters at which the loss has been evaluated."""

    loss: float

    @property
    def gradient(self) -> Array:
        """The gradient, as a vector."""


P = TypeVar("P", bound=Point)


def descend(
    point: P,
    move: Callable[[P, Array], tuple[P, Array]],
    precondition: Callable[[P], Preconditioner],
    refresh: int = 1,
) -> Iterator[P]:
    """Yield points of decreasing loss, until no step lowers it.

    ``move`` tries a step and returns the new point with the step that it really
    took. ``precondition`` approximates the inverse Hessian, and is called every
    ``refresh`` iterations.
    """
    memory: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)
    age = 0
    while True:
        if age % refresh == 0:
            solve = precondition(point)
        found = _search(point, -_two_loops(point.gradient, memory, solve), move)
        if found is None:
            if not memory and age % refresh == 0:
                return
            memory.clear()
            age = 0
            continue
        new, step = found
        change = new.gradient - point.gradient
        curvature = float(step @ change)
        if curvature > 0:
            memory.append((step, change, 1 / curvature))
        point = new
        age += 1
        yield point


def _two_loops(
    gradient: Array, memory: deque[tuple[Array, Array, float]], solve: Preconditioner
) -> Array:
    vector = gradient.copy()
    shares = []
    for step, change, rho in reversed(memory):
        shares.append(rho * ddot(step, vector))
        vector = daxpy(change, vector, a=-shares[-1])
    vector = solve(vector)
    for (step, change, rho), share in zip(memory, reversed(shares), strict=True):
        vector = daxpy(step, vector, a=share - rho * ddot(change, vector))
    return vector


def _search(
    point: P, direction: Array, move: Callable[[P, Array], tuple[P, Array]]
) -> tuple[P, Array] | None:
    for _ in range(12):
        try:
            new, step = move(point, direction)
        except np.linalg.LinAlgError:
            direction = direction / 4
            continue
        if new.loss < point.loss:
            return new, step
        # The minimum of the parabola through both losses and the slope.
        slope = float(point.gradient @ step)
        shrink = slope / (2 * (slope - (new.loss - point.loss))) if slope < 0 else 0.1
        direction = direction * (min(shrink, 0.5) if shrink > 0.1 else 0.1)
    return None
