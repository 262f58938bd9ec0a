"""The short stretches that a report reads, before and after cleaning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq

from .._mne_private import picked_info
from .._typing import Array
from ..artifacts.sources import source_estimator
from ..estimators.whole_cap import fitted_part
from ..filters.spectra import Reading
from ..recording.channels import match_channels
from ..recording.reader import Reader
from ..recording.spans import REPAIRED_SAMPLES, Span, usual_length
from ._protocols import Cleaner
from .spans import damaged_samples, detrended
from .svg import thin

_TOTAL, _PIECE = 120.0, 20.0  # s that are read in all, and at once
_MOST_HELD = 2**23  # samples x channels of a recording that is cleaned whole
_GROUPS = 6  # places in the recording
_MOST_PIECES = 100  # of short spans or epochs
_WINDOW = 2.0  # s, of the spectra
VIEW = 5.0  # s, of a picture of traces
COURSE_WIDTH = 260  # pixels of a component's time course
_NEAR_HUM = 1.0  # Hz on each side of a line that are taken out of the sources


class Pair:
    """A recording and its cleaning, of which only the parts that are asked for exist.

    Attributes
    ----------
    inst : Raw | Epochs
        The recording, without the epochs that it would drop.
    info : mne.Info
        The fitted channels, and then the bad ones.
    fitted : list of str
        The former.
    good : ndarray of bool, shape (n_channels,)
        Which of them are cleaned, rather than interpolated or marked.
    spans : list of Span
        The epochs, or the stretches that no annotation marks as bad.
    damaged : ndarray, shape (n, 2)
        The samples that the assessment's spans, if they are given, mark as damaged.
    sound : list of Span
        The spans without those and without repaired samples, if enough is left.
    """

    def __init__(
        self, cleaner: Cleaner, inst: Any, found: mne.Annotations | None = None
    ) -> None:
        self.fitted = list(fitted_part(cleaner.ica_).ch_names)
        bads = [*cleaner.bads_, *cleaner.interpolated_, *inst.info["bads"]]
        names = [*self.fitted, *(name for name in bads if name in inst.ch_names)]
        names = list(dict.fromkeys(names))
        self._rows = match_channels(inst.ch_names, names)
        self.info = picked_info(inst.info, self._rows)
        self.good = ~np.isin(names, bads)
        self.kinds = np.array(self.info.get_channel_types())
        self.reader = Reader([inst], self.info)
        self.inst, self.sfreq = self.reader.insts[0], self.reader.sfreq
        self.spans = list(self.reader.good_spans(None, None, True))
        self.cleaner, self.damaged = cleaner, damaged_samples(self.inst, found)
        repaired = damaged_samples(self.inst, found, [REPAIRED_SAMPLES])
        self.sound = self._without(self.damaged, self.spans, 0)
        self.sound = self._without(repaired, self.sound, 1 / 2)

    def _without(self, holes: Array, spans: list[Span], least: float) -> list[Span]:
        """Cut holes out of spans, if over some share remains that has a spectrum."""
        if not len(holes):
            return spans
        shortest, parts = min(_WINDOW * self.sfreq, usual_length(spans)), []
        for span in spans:
            own = holes - (self.position(span) - span.start)
            own = own[(own[:, 0] < span.stop) & (own[:, 1] > span.start)]
            parts += [one for one in span.without(own.tolist()) if len(one) >= shortest]
        return parts if sum(map(len, parts)) > least * sum(map(len, spans)) else spans

    @cached_property
    def _whole(self) -> Reader | None:
        """A short recording, cleaned at once: each window would need its context."""
        inst, is_raw = self.inst, self.reader.is_raw
        n_times = len(inst.times) * len(inst.events) if not is_raw else inst.n_times
        if n_times > min(2 * _TOTAL * self.sfreq, _MOST_HELD / len(inst.ch_names)):
            return None
        if is_raw:
            return Reader([self.cleaner.as_cleaned(inst).load_data()], self.info)
        return Reader([self.cleaner.apply(inst.copy(), verbose="error")], self.info)

    def by_type(self) -> dict[str, Array]:
        """Return the good channels of each type."""
        kinds = dict.fromkeys(self.kinds[self.good].tolist())
        return {
            kind: np.flatnonzero(self.good & (self.kinds == kind)) for kind in kinds
        }

    def cleaned(self, span: Span) -> Array:
        """Return the samples that ``apply`` gives."""
        if self._whole is not None:
            return self._whole.read(span)
        start = self.position(span)
        parts = self.cleaner.removed(self.inst, start, start + len(span))
        return self.reader.read(span) - sum(part[self._rows] for part in parts.values())

    def position(self, span: Span) -> int:
        """Return a span's first sample, with epochs laid end to end."""
        return span.start + (span.epoch * len(self.inst.times) if span.epoch else 0)

    def times(self, span: Span) -> tuple[float, float]:
        """Return the times of a span's first and last sample, in a Raw or its epoch."""
        origin = 0.0 if span.epoch is None else self.inst.tmin
        return origin + span.start / self.sfreq, origin + (span.stop - 1) / self.sfreq


@dataclass(frozen=True)
class Excerpt:
    """Measurements of about two minutes, spread evenly over the sound data.

    Attributes
    ----------
    duration : float
        The seconds that were read.
    is_whole : bool
        Whether those are all sound data.
    freqs : ndarray, shape (n_freqs,)
    spectra : ndarray, shape (2, n_channels, n_freqs)
        The density before and after, in squared SI units per Hz.
    source_spectra : ndarray, shape (n_components, n_freqs)
        NaN near the hum that is removed.
    views : list of Span
        The excerpt, cut to the length of a picture.
    powers : ndarray, shape (2, n_views, n_channels)
        The variance in each view, before and after.
    changes, roughness, peaks : ndarray, shape (n_views, n_channels)
        The variance of what was removed, that of the output's steps from one sample to
        the next, and the output's largest value.
    courses : list of ndarray, shape (n_components, n_points)
        The sources in each view, thinned for drawing.
    source_powers : ndarray, shape (n_views, n_components)
    """

    duration: float
    is_whole: bool
    freqs: Array
    spectra: Array
    source_spectra: Array
    views: list[Span]
    powers: Array
    changes: Array
    roughness: Array
    peaks: Array
    courses: list[Array]
    source_powers: Array


def read_excerpt(pair: Pair) -> Excerpt:
    """Measure the recording, its cleaning and its sources, one piece at a time."""
    ica, hum, sfreq = pair.cleaner.ica_, pair.cleaner.line_freqs_, pair.sfreq
    window = min(round(_WINDOW * sfreq), usual_length(pair.sound))
    pieces, is_whole = _choose_pieces(pair.sound, window, sfreq)
    estimate = sources_from(ica, pair.fitted)
    spectra: Any = 0.0
    source_spectra: Any = 0.0
    views, powers, courses, source_powers, n_windows = [], [], [], [], 0
    for span, piece in pieces:
        after = pair.cleaned(piece)
        reading = Reading.of(pair.reader, span, piece, allow_nan=True)
        for block in reading.rows(len(pair.fitted)).blocks(hum):
            if len(block.span) < window:
                continue
            own = slice(block.span.start - piece.start, block.span.stop - piece.start)
            both = np.nan_to_num([reading.own_samples()[:, own], after[:, own]])

            # The sources are those of the data that the fit saw: no drift and no hum.
            block = block.high_passed(ica.info["highpass"])
            block.spectrum[:, _near(block.freqs, hum)] = 0
            sources = estimate(block.samples().astype(float), sfreq)

            spectra = spectra + _periodograms(both, window, sfreq)
            source_spectra = source_spectra + _periodograms(sources, window, sfreq)
            n_windows += len(block.span) // window
            for view in block.span.split(round(len(block.span) / (VIEW * sfreq))):
                own = slice(view.start - block.span.start, view.stop - block.span.start)
                views.append(view)
                powers.append(_measure(*detrended(both[..., own])))
                courses.append(thin(sources[:, own], COURSE_WIDTH).astype(np.float32))
                source_powers.append((sources[:, own] ** 2).mean(1))
    if not views:
        raise ValueError("The stretches that were read are all flat.")

    freqs, measures = rfftfreq(window, 1 / sfreq), np.stack(powers, 1)
    source_spectra[:, _near(freqs, hum, 2 * freqs[1])] = np.nan
    return Excerpt(
        sum(map(len, views)) / sfreq,
        is_whole,
        freqs,
        spectra / n_windows,
        source_spectra / n_windows,
        views,
        measures[:2],
        measures[2],
        measures[3],
        measures[4],
        courses,
        np.array(source_powers),
    )


def _measure(before: Array, after: Array) -> Array:
    """Return each channel's two powers, its change, its roughness and its peak."""
    parts = (before, after, before - after, np.diff(after))
    powers = [np.einsum("ct,ct->c", part, part) / part.shape[1] for part in parts]
    return np.array([*powers, np.abs(after).max(1)])


def sources_from(ica: ICA, names: Sequence[str]) -> Callable[[Array, float], Array]:
    """Return a function from these channels' centred data and rate to the sources."""
    ica = fitted_part(ica)
    estimate, rows = source_estimator(ica), match_channels(list(names), ica.ch_names)
    return lambda data, sfreq: estimate(data[rows], sfreq)


def _choose_pieces(
    spans: list[Span], shortest: int, sfreq: float
) -> tuple[list[tuple[Span, Span]], bool]:
    """Return spans with a piece of each, and whether none was left out for length."""
    pieces = [
        (span, piece)
        for span in spans
        if len(span) >= shortest
        for piece in span.split(int(np.ceil(len(span) / (_PIECE * sfreq))))
    ]
    share = _TOTAL * sfreq / sum(len(piece) for _, piece in pieces)
    count = min(int(np.ceil(share * len(pieces))), len(pieces), _MOST_PIECES)
    if count == len(pieces):
        return pieces, True
    # Short pieces are taken in a few groups of neighbours.
    size = max(round(count / _GROUPS), 1)
    starts = (np.arange(_GROUPS) + 0.5) * (len(pieces) - size + 1) / _GROUPS
    chosen = np.unique(starts.astype(int)[:, None] + np.arange(size))
    return [pieces[index] for index in chosen], False


def _near(freqs: Array, hum: Sequence[float], margin: float = 0.0) -> Array:
    return (np.abs(freqs[:, None] - np.array(hum)) <= _NEAR_HUM + margin).any(1)


def _periodograms(data: Array, window: int, sfreq: float) -> Array:
    """Sum the one-sided densities of Hann windows that lie side by side."""
    frames = sliding_window_view(data, window, -1)[..., ::window, :]
    taper = np.hanning(window + 1)[:-1]
    sizes = np.abs(rfft(detrended(frames) * taper))
    return 2 * np.einsum("...kf,...kf->...f", sizes, sizes) / (sfreq * taper @ taper)
