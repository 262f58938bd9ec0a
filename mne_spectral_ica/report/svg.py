"""Lines, axes and heads as SVG, which costs a small part of a figure's time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from .html import Html, join, tag

_FINE = 4  # steps of a path's coordinates in one pixel
_UNITS = {"mag": (1e15, "fT"), "grad": (1e13, "fT/cm"), "csd": (1e3, "mV/m²")}


def unit_of(kind: str) -> tuple[float, str]:
    """Return the factor from a type's SI unit to its usual one, and that unit."""
    return _UNITS.get(kind, (1e6, "µV"))


@dataclass(frozen=True)
class Scale:
    """A map of values from ``low`` to ``high``, onto pixels ``start`` to ``stop``."""

    low: float
    high: float
    start: float
    stop: float
    log: bool = False

    def __call__(self, values: Any) -> Any:
        """Return the pixels of some values."""
        warp: Any = np.log if self.log else np.asarray
        share = (warp(values) - warp(self.low)) / (warp(self.high) - warp(self.low))
        return self.start + share * (self.stop - self.start)

    def ticks(self, most: int, finest: float = 0.0) -> Array:
        """Choose round values within the range."""
        if self.log:
            ticks = np.outer(10.0 ** np.arange(-1, 5), [1, 2, 5]).ravel()
        else:
            step = max(round_up((self.high - self.low) / most), finest)
            ticks = step * np.arange(np.floor(self.low / step), self.high / step + 1)
        return ticks[(ticks >= self.low - 1e-9) & (ticks <= self.high + 1e-9)] + 0.0


def round_up(value: float) -> float:
    """Return the next of 1, 2, 5, 10, 20 and so on, or 1 for nothing."""
    if not value > 0:
        return 1.0
    power = 10 ** np.floor(np.log10(value))
    return float(next(m * power for m in (1, 2, 5, 10) if m * power >= 0.999 * value))


def picture(label: str, width: int, height: int, *content: object) -> Html:
    """Make a drawing that shrinks with the page. Screen readers say its label."""
    size = dict(width=width, height=height, viewBox=f"0 0 {width} {height}")
    return tag("svg", *content, **size, role="img", aria_label=label, class_="sica-svg")


def text(words: object, x: float, y: float, anchor: str = "start", **more: Any) -> Html:
    """Write at a place."""
    return tag("text", words, x=f"{x:.1f}", y=f"{y:.1f}", text_anchor=anchor, **more)


def rule(x0: float, y0: float, x1: float, y1: float, style: str = "grid") -> Html:
    """Draw a straight line."""
    return tag("path", d=f"M{x0:.1f} {y0:.1f}L{x1:.1f} {y1:.1f}", class_=style)


def dot(x: float, y: float, radius: float, style: str, *content: object) -> Html:
    """Draw a circle."""
    place = dict(cx=f"{x:.1f}", cy=f"{y:.1f}", r=f"{radius:.1f}")
    return tag("circle", *content, **place, class_=style)


def curve(xs: Array, ys: Array, style: str) -> Html:
    """Join points, in short steps of whole numbers."""
    points = np.nan_to_num(_FINE * np.column_stack([xs, ys])).round().astype(int)
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
    path = f"M{points[0, 0]} {points[0, 1]}l{steps or '0 0'}".replace(" -", "-")
    return tag("path", d=path, transform=f"scale({1 / _FINE})", class_=f"line {style}")


def thin(values: Array, columns: int) -> Array:
    """Keep the extremes in each column of pixels, so that no peak is lost."""
    if values.shape[-1] <= 2 * columns:
        return values
    starts = np.linspace(0, values.shape[-1], columns, endpoint=False).astype(int)
    extremes = [one.reduceat(values, starts, -1) for one in (np.minimum, np.maximum)]
    return np.stack(extremes, -1).reshape(*values.shape[:-1], -1)


def trace(ys: Array, start: float, stop: float, style: str) -> Html:
    """Draw evenly spaced samples between two horizontal places."""
    ys = thin(ys, round(stop - start))
    return curve(np.linspace(start, stop, len(ys)), ys, style)


def band(lows: Array, highs: Array, start: float, stop: float) -> Html:
    """Fill the space between two rows of evenly spaced samples."""
    lows, highs = thin(np.array([lows, highs]), round(stop - start))
    xs = np.linspace(start, stop, len(lows))
    return curve(np.r_[xs, xs[::-1]], np.r_[lows, highs[::-1]], "band")


def x_axis(
    scale: Scale, ticks: Array, top: float, bottom: float, unit: str = ""
) -> Html:
    """Draw vertical grid lines, with their values below."""
    return join(
        part
        for tick, x in zip(ticks, scale(ticks), strict=True)
        for part in (
            rule(x, top, x, bottom),
            text(_number(tick) + unit, x, bottom + 13, "middle"),
        )
    )


def y_axis(scale: Scale, ticks: Array, left: float, right: float) -> Html:
    """Draw horizontal grid lines, with their values to the left."""
    return join(
        part
        for tick, y in zip(ticks, scale(ticks), strict=True)
        for part in (
            rule(left, y, right, y),
            text(_number(tick), left - 4, y + 4, "end"),
        )
    )


def _number(value: float) -> str:
    return f"{round(value, 6):.10g}".replace("-", "\N{MINUS SIGN}")


def head(x: float, y: float, radius: float, nose: str | None = "up") -> Html:
    """Draw a head's outline, with the nose up, to the right or out of sight."""
    noses = {
        "up": [(-0.16, -0.987), (0, -1.16), (0.16, -0.987)],
        "right": [(0.97, 0.24), (1.05, 0.55), (0.79, 0.61)],
    }
    outline = dot(x, y, radius, "head")
    if nose is None:
        return outline
    xs, ys = ([x, y] + radius * np.array(noses[nose])).T
    return join([outline, curve(xs, ys, "head")])
