"""The one path from Raw or Epochs to centred, full-rank, continuous data."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._logging import warn
from .._mne_private import pick_indices, picked_info
from .._typing import Array
from ._glitches import GlitchWatch
from .drift import highpass_kernel, read_without_drift, slow_power
from .limits import SAMPLES_EACH, check_size
from .reader import Reader, as_list, frozen_stretches
from .space import ChannelSpace, build_space
from .spans import Span

_LEVEL_TIME = 10.0  # s; a mean over this long holds little but offset and drift


class Recording:
    """The good data of a Raw or Epochs, or of a list of them, read in chunks.

    The options are those of ``mne.preprocessing.ICA`` and its ``fit``. If the data
    drift, they are high-passed as they are read, so that ``keep_from`` Hz and above
    are unchanged; ``keep_from=None`` never filters.

    Attributes
    ----------
    info : mne.Info
        Of the picked channels.
    sfreq : float
        In Hz. ``decim`` does not lower it: only `samples` skips samples.
    spans : list of Span
        The good continuous stretches.
    n_samples : int
        Their total length.
    mean : ndarray, shape (p,)
        Each channel's mean over them, in physical units.
    has_offsets : bool
        Whether the channels' levels change much, over tens of seconds or between
        spans, as they do in unfiltered data.
    """

    def __init__(
        self,
        inst: Any,
        *,
        picks: Any = None,
        start: float | None = None,
        stop: float | None = None,
        decim: int | None = None,
        reject: dict[str, float] | None = None,
        flat: dict[str, float] | None = None,
        tstep: float = 2.0,
        reject_by_annotation: bool = True,
        rank: Any = None,
        noise_cov: mne.Covariance | None = None,
        allow_ref_meg: bool = False,
        keep_from: float | None = 1.0,
        info: mne.Info | None = None,
    ) -> None:
        insts = as_list(inst)
        if decim is not None and not (isinstance(decim, Integral) and decim >= 1):
            raise ValueError(f"decim must be a positive integer or None, got {decim}.")
        self.info = _pick(insts, picks, allow_ref_meg) if info is None else info
        check_size(self.info["nchan"])
        self.reader = Reader(insts, self.info)
        self.sfreq, self.decim = self.reader.sfreq, int(decim or 1)
        self.keep_from, self._rank, self._noise_cov = keep_from, rank, noise_cov

        spans = list(self.reader.good_spans(start, stop, reject_by_annotation))
        self.dropped: list[tuple[int, int]] = []
        if self.reader.is_raw and (reject is not None or flat is not None):
            self.reader.check_thresholds(reject, flat, tstep)
            holes = [self.reader.rejected(span, reject, flat, tstep) for span in spans]
            self.dropped = [hole for found in holes for hole in found]
            spans = [
                part
                for span, found in zip(spans, holes, strict=True)
                for part in span.without(found)
            ]
        self._scan(spans)
        self._glitches = GlitchWatch(self.reader)

    def _scan(self, spans: list[Span]) -> None:
        """Check every sample, drop frozen stretches, and look for drift."""
        edge = min((self.keep_from or 1.0) / self.sfreq, 0.02)
        self._means: dict[Span, Array] = {}
        slow, total = np.zeros((2, self.info["nchan"]))
        levels: list[tuple[int, Array]] = []  # lengths and means of long stretches
        queue = spans[::-1]
        while queue:
            span = queue.pop()
            sums, holes, own_levels = [], [], []
            for piece in self.reader.chunks(span, int(4 / edge)):
                data = self.reader.read_finite(piece)
                for first, last in frozen_stretches(data, max(int(self.sfreq / 20), 8)):
                    holes.append((piece.start + first, piece.start + last))
                count = max(int(len(piece) / (_LEVEL_TIME * self.sfreq)), 1)
                for part in np.array_split(data, count, axis=1):
                    own_levels.append((part.shape[1], part.mean(1)))
                mean = data.mean(1)
                data -= mean[:, None]
                power = np.einsum("ij,ij->i", data, data)
                sums.append((len(piece), mean, power, slow_power(data, int(2 / edge))))
            if holes:
                queue += span.without(holes)[::-1]
            elif len(span) > 1:
                sizes, means, powers, slows = map(np.array, zip(*sums, strict=True))
                self._means[span] = sizes @ means / len(span)
                between = sizes @ (means - self._means[span]) ** 2
                slow += slows.sum(0) + between
                total += powers.sum(0) + between
                levels += own_levels
        self.spans = list(self._means)
        self.n_samples = sum(map(len, self.spans))
        if not self.spans:
            raise ValueError(
                "No good data are left: the longest good span lasts 0 s. Every sample "
                "is annotated as bad, rejected or flat, or there is no epoch. Check "
                "the annotations, reject and flat, or pass reject_by_annotation=False."
            )
        lengths = [len(span) for span in self.spans]
        self.mean: Array = np.average(list(self._means.values()), 0, lengths)
        logger.info(f"    Using {self.describe()}")
        varies = total > 1e-20 * self.n_samples * self.mean**2
        self.has_offsets = self._levels_vary(levels, total, varies)
        drifts = self.keep_from is not None and (slow > 0.05 * total)[varies].any()
        self._edge = edge if drifts else None
        if drifts:
            logger.info(f"    The fit ignores drift below {edge * self.sfreq:.3g} Hz")

    def _levels_vary(
        self, levels: list[tuple[int, Array]], within_spans: Array, varies: Array
    ) -> bool:
        """Compare the spread of the local means with each channel's sum of squares."""
        total = within_spans + sum(
            len(span) * (mean - self.mean) ** 2 for span, mean in self._means.items()
        )
        spread = np.sum([size * (mean - self.mean) ** 2 for size, mean in levels], 0)
        shares = spread[varies] / total[varies]
        # Over short spans, the means of brain activity alone can reach a tenth.
        long = self.n_samples >= len(levels) * self.sfreq * _LEVEL_TIME / 2
        return bool((shares > 0.5).any() or (long and (shares > 0.1).any()))

    def describe(self) -> str:
        """Say how much good data there is."""
        return (
            f"{self.n_samples / self.sfreq:.4g} s of good data in {len(self.spans)} "
            f"span(s); the longest good span lasts "
            f"{max(map(len, self.spans)) / self.sfreq:.3g} s"
        )

    def like(self, inst: Any) -> "Recording":
        """Read the same channels of other data, in this recording's space."""
        other = Recording(inst, info=self.info, keep_from=self.keep_from)
        other.space = self.space
        return other

    @cached_property
    def physical_covariance(self) -> Array:
        """The channels' covariance before projectors, shape (p, p)."""
        total = np.zeros((self.info["nchan"],) * 2)
        for span in self.spans:
            for piece in self.chunks(span):
                data = self.read(span, piece)
                total += data @ data.T
                self._glitches.add(piece, data)
        return total / self.n_samples

    @cached_property
    def space(self) -> ChannelSpace:
        """The working space."""
        n_channels = self.info["nchan"]
        if self.n_samples - len(self.spans) < 1.5 * n_channels:
            raise ValueError(
                f"{self.n_samples} samples are too little data for {n_channels} "
                f"channels ({self.describe()}). Use more data or fewer channels."
            )
        space = build_space(
            self.info, self.physical_covariance, self._rank, self._noise_cov
        )
        self._glitches.warn()
        if self.n_samples < (enough := SAMPLES_EACH * space.rank):
            warn(
                f"{self.n_samples} samples are too little data for reliable components "
                f"at rank {space.rank}. Use at least {enough}, or fewer channels."
            )
        return space

    @cached_property
    def covariance(self) -> Array:
        """The covariance in the working space, shape (r, r)."""
        covariance = self.space.reduce @ self.physical_covariance @ self.space.reduce.T
        return (covariance + covariance.T) / 2

    def chunks(self, span: Span) -> list[Span]:
        """Split a span into pieces that are small enough to read at once."""
        context = 0 if self._edge is None else 2 * len(highpass_kernel(self._edge))
        return self.reader.chunks(span, context)

    def read(
        self, span: Span, piece: Span | None = None, matrix: Array | None = None
    ) -> Array:
        """Read one of `spans`, or a piece of it: centred, in physical units.

        With a (k, p) ``matrix``, return its outputs in place of the channels.
        """
        piece = span if piece is None else piece
        if self._edge is not None:
            return read_without_drift(self.reader, span, piece, self._edge, matrix)
        data = self.reader.read(piece)
        data -= self._means[span][:, None]
        return data if matrix is None else matrix @ data

    def blocks(
        self, overlap: int = 0, filters: Array | None = None
    ) -> Iterator[tuple[Array, int]]:
        """Yield (r, n) blocks of the working space, and their lengths less overlap.

        Each block runs on for up to ``overlap`` samples into the next one of its
        span. With ``filters`` of shape (k, r), blocks are those filters' outputs.
        """
        matrix = self.space.reduce if filters is None else filters @ self.space.reduce
        for span in self.spans:
            for piece in self.chunks(span):
                longer = span.cut(piece.start, piece.stop + overlap)
                yield self.read(span, longer, matrix), len(piece)

    def segments(self, filters: Array | None = None) -> Iterator[Array]:
        """Yield each span whole, shape (r, n), or (k, n) through (k, r) filters."""
        matrix = self.space.reduce if filters is None else filters @ self.space.reduce
        for span in self.spans:
            yield np.hstack([self.read(span, p, matrix) for p in self.chunks(span)])

    def samples(self, filters: Array | None = None) -> Array:
        """Join every ``decim``-th sample, for methods that ignore time order."""
        return np.hstack([data[:, :: self.decim] for data in self.segments(filters)])


def _pick(insts: Sequence[Any], picks: Any, allow_ref_meg: bool) -> mne.Info:
    """Pick from the first instance; a channel that is bad in any is bad in all."""
    info = insts[0].info
    if len(insts) > 1:
        info = info.copy()
        bads = {name for inst in insts for name in inst.info["bads"]}
        info["bads"] = [name for name in info["ch_names"] if name in bads]
    return picked_info(info, pick_indices(info, picks, allow_ref_meg))
