"""The channels' spectra before and after, and each component's."""

import numpy as np

from .._typing import Array
from .excerpt import Excerpt, Pair
from .html import Html, join, note, tag
from .moments import legend
from .svg import Scale, curve, picture, text, unit_of, x_axis, y_axis

_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 525, 8, 200  # pixels
_MOST_RANGE = 70  # dB
_TILE_RANGE = 40  # dB below a component's peak
_TILE_TOP = 100.0  # Hz; enough to tell the brain from muscle


def _shown(pair: Pair, freqs: Array) -> Array:
    """Mark the frequencies that the recording's own filters pass."""
    shown = (freqs >= max(pair.info["highpass"], freqs[1])) & (
        freqs < pair.info["lowpass"]
    )
    return shown if shown.sum() > 1 else freqs > 0


def draw_spectra(pair: Pair, excerpt: Excerpt) -> Html:
    """Draw the mean spectrum of each type, and that of its most changed channel."""
    shown, figures = _shown(pair, excerpt.freqs), []
    for kind, picks in pair.by_type().items():
        factor, unit = unit_of(kind)
        spectra = excerpt.spectra[:, picks][..., shown] * factor**2
        levels = 10 * np.log10(np.maximum(spectra, 1e-30))
        most = np.abs(levels[0] - levels[1]).mean(1).argmax()
        panels = {
            f"Mean of {len(picks)} {kind.upper()} channels": spectra.mean(1),
            f"{pair.info['ch_names'][picks[most]]}, the most changed": spectra[:, most],
        }
        figures += [
            tag(
                "figure",
                tag("figcaption", title),
                _draw_pair(excerpt.freqs[shown], both, unit),
            )
            for title, both in panels.items()
        ]
    source = f" From {excerpt.duration:.0f} s spread over the recording."
    damage = " Damaged samples are left out." * (pair.sound != pair.spans)
    return join(
        [
            note(legend(), "" if excerpt.is_whole else source, damage),
            tag("div", *figures, class_="sica-grid"),
        ]
    )


def _draw_pair(freqs: Array, both: Array, unit: str) -> Html:
    levels = 10 * np.log10(np.maximum(both, 1e-30))
    levels = np.maximum(levels, levels.max() - _MOST_RANGE)
    xs = Scale(freqs[0], freqs[-1], _LEFT, _RIGHT, log=True)
    ys = Scale(levels.min() - 2, levels.max() + 2, _BOTTOM, _TOP)
    title = f"Density (dB re 1 {unit}/√Hz)"
    return picture(
        "Spectra before and after",
        _RIGHT + 15,
        _BOTTOM + 32,
        x_axis(xs, xs.ticks(8), _TOP, _BOTTOM),
        y_axis(ys, ys.ticks(7), _LEFT, _RIGHT),
        text("Frequency (Hz)", (_LEFT + _RIGHT) / 2, _BOTTOM + 27, "middle"),
        text(title, -(_TOP + _BOTTOM) / 2, 14, "middle", transform="rotate(-90)"),
        curve(xs(freqs), ys(levels[0]), "before bold"),
        curve(xs(freqs), ys(levels[1]), "after bold"),
    )


def spectrum_tiles(pair: Pair, excerpt: Excerpt) -> list[Html]:
    """Draw each component's spectrum, relative to its peak."""
    shown = _shown(pair, excerpt.freqs) & np.isfinite(excerpt.source_spectra[0])
    shown &= excerpt.freqs <= max(_TILE_TOP, 2 * pair.info["highpass"])
    freqs, spectra = excerpt.freqs[shown], excerpt.source_spectra[:, shown]
    levels = 10 * np.log10(np.maximum(spectra, np.finfo(float).tiny))
    levels = np.maximum(levels - levels.max(1, keepdims=True), -_TILE_RANGE)
    xs, ys = Scale(0, freqs[-1], 28, 172), Scale(-_TILE_RANGE, 0, 72, 6)
    frame = [
        x_axis(xs, xs.ticks(5), ys.stop, ys.start),
        y_axis(ys, np.linspace(-_TILE_RANGE, 0, 3), xs.start, xs.stop),
    ]
    return [
        picture("Spectrum", 182, 88, *frame, curve(xs(freqs), ys(one), "source bold"))
        for one in levels
    ]
