"""Whether what a cleaning leaves is EEG at all.

The scores follow the artifacts that are known. Whatever else is large shows in the
strongest topographies of each moment, which the head then cannot have made.
"""

import mne
import numpy as np

from .._typing import Array
from ..brain import Head
from ..filters.spectra import Block
from ..recording.spans import Span
from .scene import Scene

_BAND, _RATE = (1.0, 30.0), 60.0  # Hz; above the drift, and below the mains
_WINDOW = 2.0  # s
_FEWEST = 9  # channels; on fewer, any topography may be the brain's
_STRONGEST = 3  # topographies of each window
_SOURCES = ("brain", "eyes", "heart")
_PLAIN = 1.0  # log odds of a random topography against the likeliest of those
_MOST = 0.1  # share of the time; a cleaned child's EEG has under half of it


class LeftoverFinder:
    """Judge the cleaned scalp EEG whose positions are known, window by window."""

    def __init__(self, scene: Scene) -> None:
        is_eeg = np.array(scene.info.get_channel_types()) == "eeg"
        is_good = ~np.isin(scene.names, scene.choices.bads)
        self._rows = np.flatnonzero(is_eeg & is_good & scene.head.placed)
        self._head = scene.head
        if _FEWEST <= len(self._rows) < len(scene.names):
            self._head = Head.of(mne.pick_info(scene.info, self._rows, verbose=False))

    def find(self, block: Block) -> list[tuple[Span, bool]]:
        """Return each window of a cleaned block, and whether it is plainly no EEG."""
        span, step, sfreq = block.span, block.step_for(_RATE), block.subbands.sfreq
        size = min(round(_WINDOW * sfreq), len(span)) // step
        if len(self._rows) < _FEWEST or size < 4 * _STRONGEST:
            return []
        low, high = np.searchsorted(block.freqs, _BAND)
        spectrum = np.zeros((len(self._rows), block.spectrum.shape[1]), np.complex64)
        spectrum[:, low:high] = block.spectrum[self._rows, low:high]
        data = block.holding(spectrum).samples(step)
        data = (data - data.mean(0)) / (np.abs(data).max() or 1)
        count = data.shape[1] // size
        windows = data[:, : count * size].reshape(len(data), count, size).swapaxes(0, 1)
        maps, powers = _strongest(windows)
        logs = self._head.log_likelihoods(maps.reshape(-1, len(data)))
        likeliest = np.max([logs[kind] for kind in _SOURCES], 0).reshape(powers.shape)
        is_foreign = (likeliest * powers).sum(1) < -_PLAIN * powers.sum(1)
        starts = span.start + size * step * np.arange(count)
        return [
            (span.cut(start, start + size * step), verdict)
            for start, verdict in zip(starts.tolist(), is_foreign.tolist(), strict=True)
        ]


def foreign_time(windows: list[tuple[Span, bool]]) -> tuple[float, Span] | None:
    """Return the share of the time that is no EEG, and its start, if it is much."""
    foreign = [span for span, is_foreign in windows if is_foreign]
    share = sum(map(len, foreign)) / max(sum(len(span) for span, _ in windows), 1)
    if share <= _MOST or len(foreign) < 2:
        return None
    return share, min(foreign, key=lambda span: (span.epoch or 0, span.start))


def _strongest(windows: Array) -> tuple[Array, Array]:
    """Return the (n, k, p) principal maps of (n, p, n_times) data, and their powers.

    Subspace iteration finds them at far less cost than a full decomposition.
    """
    turned = windows.swapaxes(1, 2)
    places = np.linspace(0, windows.shape[2] - 1, 2 * _STRONGEST).astype(int)
    basis = windows[..., places]
    for _ in range(2):
        basis = np.linalg.qr(windows @ (turned @ basis))[0]
    courses = turned @ basis
    powers, axes = np.linalg.eigh(courses.swapaxes(1, 2) @ courses)
    maps = (basis @ axes[..., -_STRONGEST:]).swapaxes(1, 2)
    return maps, powers[:, -_STRONGEST:]
