"""Whether a map is the field of the eyes."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._evidence import NOTHING, Evidence, every, ramp
from ._scalp import Sensors
from ._signals import ratio

# The eyes in a head of unit radius. Caps and head shapes differ, so try three heights.
_EYES = [
    np.array([[-0.33, 0.8, height], [0.33, 0.8, height]])
    for height in (-0.55, -0.4, -0.25)
]
_BLURS = (0.25, 0.5)  # for the spread of current through scalp and skull
_NEAR = 1.0  # a cap must have a sensor within this distance of an eye


class EyeMap(NamedTuple):
    """How well a map fits the eyes, which way they move, and if purely sideways."""

    evidence: Evidence
    sideways: bool
    opposed: Evidence


def sees_eyes(sensors: Sensors) -> bool:
    """Say whether enough sensors have positions, and some lie over the forehead."""
    return sensors.placed.sum() >= 6 and np.nanmin(_distances(sensors)) < _NEAR


def judge_eye_map(sensors: Sensors, index: int) -> EyeMap:
    """Compare a component's map with the eyes' field."""
    placed, distances = sensors.placed, _distances(sensors)[sensors.placed]
    values, directions = sensors.maps[placed, index], sensors.directions[placed]
    peak = np.abs(values).argmax()
    if sensors.kind != "eeg":
        near = distances <= np.quantile(distances, 0.25)
        share = float(ratio((values[near] ** 2).sum(), (values**2).sum()))
        words = f"{share:.0%} of its map is on the quarter of sensors nearest the eyes"
        left, right = (
            values[near & (side * directions[:, 0] > 0)].sum() for side in (-1, 1)
        )
        # A magnetic field turns round its current, which swaps the two symmetries.
        sideways = {"mag": left * right > 0, "csd": left * right < 0}.get(sensors.kind)
        evidence = ramp(share, 0.3, 0.55, 0.8, words) if near[peak] else NOTHING
        return EyeMap(evidence, bool(sideways), NOTHING)
    fit, across = max(
        _fit_field(values, directions, eyes, blur) for eyes in _EYES for blur in _BLURS
    )
    name, beyond = (
        np.array(sensors.names)[placed][peak],
        distances[peak] - distances.min(),
    )
    where = "near" if beyond < 0.35 else "away from"
    return EyeMap(
        every(
            ramp(fit, 0.4, 0.7, 0.9, f"the eyes' field explains {fit:.0%} of its map"),
            ramp(beyond, 0.55, 0.35, 0.2, f"it peaks {where} the eyes, at {name}"),
        ),
        across > fit / 2,
        ramp(across, 0.6, 0.8, 0.95, f"a sideways turn explains {across:.0%}"),
    )


def _distances(sensors: Sensors) -> Array:
    return np.linalg.norm(sensors.directions[:, None] - _EYES[1], axis=2).min(1)


def _fit_field(
    values: Array, directions: Array, eyes: Array, blur: float
) -> tuple[float, float]:
    """Fit the same dipole in both eyes, against any reference.

    Return its R², and that of its sideways part.
    """
    offsets = directions[:, None] - eyes
    lengths = np.hypot(np.linalg.norm(offsets, axis=2, keepdims=True), blur)
    fields = (offsets / lengths**3).sum(1)
    fields, values = fields - fields.mean(0), values - values.mean()
    moment = np.linalg.lstsq(fields, values, rcond=None)[0]
    parts = np.array([fields @ moment, fields[:, 0] * moment[0]])
    fit, across = ratio((parts**2).sum(1), values @ values)
    return float(fit), float(min(across, fit))
