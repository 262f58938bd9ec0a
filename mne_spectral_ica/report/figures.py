"""A recording before and after cleaning, in frequency and in time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure
from scipy.signal import welch

from .._typing import Array
from ..recording import Recording
from ..recording.reader import Reader
from ..recording.spans import Span

BEFORE, AFTER = "#d62728", "#1a1a1a"
_UNITS = {"mag": (1e15, "fT"), "grad": (1e13, "fT/cm"), "csd": (1e3, "mV/m²")}
_PIECE, _WINDOW = 8.0, 2.0  # s: of the traces, and of the spectra's windows
_MOST_PIECES, _MOST_TRACES = 40, 8


@dataclass(frozen=True)
class Comparison:
    """Spectra, and one stretch of samples, with before and after on the first axis."""

    info: mne.Info
    freqs: Array
    spectra: Array  # (2, p, n_freqs)
    times: Array
    traces: Array  # (2, p, n_times)
    epoch: int | None


def compare(before: Any, after: Any, info: mne.Info) -> Comparison:
    """Measure the channels of ``info`` in good pieces spread over the recording."""
    recording, sfreq = Recording(before, info=info, keep_from=None), info["sfreq"]
    pieces = [
        piece
        for span in recording.spans
        for piece in span.split(round(len(span) / (_PIECE * sfreq)))
    ]
    longest = max(map(len, pieces))
    window = min(round(_WINDOW * sfreq), longest)
    pieces = [piece for piece in pieces if len(piece) >= max(window, longest / 4)]
    pieces = pieces[:: -(-len(pieces) // _MOST_PIECES)]
    readers = recording.reader, Reader([after], info)

    def read(piece: Span) -> Array:
        return np.array([reader.read(piece) for reader in readers])

    total, changes = 0.0, []
    for piece in pieces:
        data = read(piece)
        freqs, spectra = welch(data, sfreq, nperseg=window)
        total = total + spectra * len(piece)
        changes.append(np.var(data[0] - data[1], axis=1))
    kinds = np.array(info.get_channel_types())
    change = np.array(changes)[:, kinds == kinds[0]].sum(1)
    # A stretch with more removed than most, but not a lone glitch.
    shown = pieces[np.argsort(change)[round(0.8 * (len(pieces) - 1))]]
    times = np.arange(shown.start, shown.stop) / sfreq
    return Comparison(
        info,
        freqs,
        np.asarray(total) / sum(map(len, pieces)),
        times if shown.epoch is None else times + before.tmin,
        read(shown),
        shown.epoch,
    )


def _by_type(info: mne.Info) -> Iterator[tuple[str, Array, float, str]]:
    """Yield each channel type, its channels, and the factor to its usual unit."""
    kinds = np.array(info.get_channel_types())
    for kind in dict.fromkeys(kinds.tolist()):
        yield kind, np.flatnonzero(kinds == kind), *_UNITS.get(kind, (1e6, "µV"))


def plot_spectra(comparison: Comparison) -> Figure:
    """Draw the mean spectrum of each type, and that of its most changed channel."""
    groups, info = list(_by_type(comparison.info)), comparison.info
    height = 2.6 * len(groups) + 0.5
    fig = Figure(figsize=(10, height))
    margins = dict(left=0.08, right=0.98, bottom=0.55 / height, top=1 - 0.3 / height)
    axes = fig.subplots(
        len(groups), 2, squeeze=False, gridspec_kw=margins | dict(hspace=0.35)
    )
    freqs = comparison.freqs
    shown = (freqs >= max(info["highpass"], freqs[1])) & (freqs < info["lowpass"])
    for (kind, picks, factor, unit), row in zip(groups, axes, strict=True):
        spectra = comparison.spectra[:, picks][..., shown] * factor**2
        most = np.abs(spectra[0] - spectra[1]).sum(1).argmax()
        name = info["ch_names"][picks[most]]
        panels = {
            f"Mean of {len(picks)} {kind.upper()} channels": spectra.mean(1),
            f"{name}, the most changed": spectra[:, most],
        }
        for ax, (title, pair) in zip(row, panels.items(), strict=True):
            old, new = 10 * np.log10(np.maximum(pair, 1e-9 * pair.max()))
            ax.plot(freqs[shown], old, color=BEFORE, linewidth=1.2, label="Before")
            ax.plot(freqs[shown], new, color=AFTER, linewidth=1.2, label="After")
            ax.set_title(title, fontsize=11, parse_math=False)
            ax.set_xlim(left=0)
            ax.spines[["top", "right"]].set_visible(False)
        row[0].set_ylabel(f"Density (dB re 1 {unit}/√Hz)")
    for ax in axes[-1]:
        ax.set_xlabel("Frequency (Hz)")
    axes[0, 0].legend(frameon=False)
    return fig


def plot_traces(comparison: Comparison) -> Figure:
    """Draw channels of each type, from the most changed to the least."""
    groups, times = list(_by_type(comparison.info)), comparison.times
    count = _MOST_TRACES if len(groups) == 1 else _MOST_TRACES // 2
    height = (0.5 * count + 0.4) * len(groups) + 0.6
    fig = Figure(figsize=(10, height))
    margins = dict(left=0.12, right=0.98, bottom=0.55 / height, top=1 - 0.3 / height)
    axes = fig.subplots(len(groups), squeeze=False, sharex=True, gridspec_kw=margins)
    for (kind, picks, factor, unit), ax in zip(groups, axes[:, 0], strict=True):
        traces = comparison.traces[:, picks] * factor
        traces -= np.median(traces[1], axis=1, keepdims=True)
        order = np.argsort(-np.var(traces[0] - traces[1], axis=1), kind="stable")
        places = np.linspace(0, 1, count) ** 2 * (len(order) - count) + np.arange(count)
        chosen = order if len(order) <= count else order[places.round().astype(int)]
        spread = max(
            7 * np.median(traces[1].std(1)), np.ptp(traces[0], axis=1).max() / 2.5
        )
        step = float(f"{spread:.1g}") or 1.0
        offsets = -step * np.arange(len(chosen))
        for some, color in zip(traces, (BEFORE, AFTER), strict=True):
            ax.plot(times, some[chosen].T + offsets, color=color, linewidth=0.7)
        names = [comparison.info["ch_names"][picks[index]] for index in chosen]
        ax.set_yticks(offsets, names, parse_math=False, fontsize=9)
        ax.set_title(f"{kind.upper()}, {step:g} {unit} between channels", fontsize=11)
        ax.set_xlim(times[0], times[-1])
        ax.spines[["top", "right", "left"]].set_visible(False)
    where = "" if comparison.epoch is None else f" in epoch {comparison.epoch}"
    axes[-1, 0].set_xlabel(f"Time{where} (s)")
    return fig
