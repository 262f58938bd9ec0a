"""The linear mode: one fixed spatial filter, and one notch that all channels share.

With the artifacts' maps A and the background's covariance C, the filter is I - A W,
where W = (A' C^-1 A)^-1 A' C^-1. It nulls every map at all times and frequencies, and
of all filters that do, it changes the background least. Each channel type has its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import eigh

from .._typing import Array
from ..filters.spectra import Block, Reading
from ..filters.subbands import smooth_step
from ..recording.channels import match_channels, name_some
from ..recording.space import ChannelSpace
from ..recording.spans import UNREPAIRED, Span
from .background import pooled_covariance
from .chunk import Chunk, Stretch
from .engine import Engine
from .scene import Scene
from .step import Findings, Removal, Step
from .steps import Lines, is_built_in

_NOTCH = 0.5  # Hz on each side of a line at 50 Hz, and as much again for the edge
_EMPTY = 1e-9  # share of the largest variance, below which a direction holds nothing
_SEEN = 0.25  # an artifact's power over the background's, in a type that is to lose it
_DISTINCT = 0.1  # singular value of unit maps, below which they are the same source
_LOADING = 0.1  # of the mean variance, in a covariance of a few seconds
_FEWEST = 8  # EEG channels, to spend one on ignoring the reference


def linear_obstacle(step: Step, scene: Scene) -> str | None:
    """Say why a step has no part in this cleaning, if that is linear."""
    if not scene.options["linear"] or isinstance(step, Lines):
        return None
    if step.stage == "filter" and type(step).patterns is not Step.patterns:
        return None
    if not is_built_in(step):
        raise ValueError(
            f"The step {step.name!r} is no fixed spatial filter. Leave it out, give it "
            "a method patterns, or fit with linear=False."
        )
    return "it is not linear" if step.stage == "filter" else None


def make_engine(
    steps: Sequence[Step], scene: Scene, n_jobs: int | None = None, length: int = 0
) -> Engine:
    """Return the engine of the scene's mode. ``length`` is an epoch's, in samples."""
    if not scene.options["linear"]:
        return Engine(steps, scene, n_jobs, length)
    maps = {
        step.name: found
        for step in steps
        if step.name not in scene.choices.off
        and (found := step.patterns(scene)) is not None
    }
    patterns = np.hstack([np.zeros((len(scene.names), 0)), *maps.values()])
    owners = np.repeat(np.array(list(maps), str), [x.shape[1] for x in maps.values()])
    parts = _nulling(patterns, owners, scene)
    fixed: list[Step] = []
    for step in steps:
        if step.stage == "output":
            fixed.append(step)
        elif step.stage == "input":
            fixed.append(_Marking(step))
        elif isinstance(step, Lines):
            fixed.append(_Notch(step))
        else:
            fixed.append(_Nulling(step, parts.get(step.name)))
    return LinearEngine(fixed, scene, n_jobs, length, spool=None)


def background_covariance(scene: Scene) -> Array:
    """Return the (p, p) covariance whose change the filter keeps least."""
    if scene.backgrounds:
        return pooled_covariance(scene.backgrounds, scene.scales, 0, 20)
    return np.diag(scene.scales**2) if scene.covariance is None else scene.covariance


def loaded_covariance(blocks: list[Block], space: ChannelSpace) -> Array:
    """Return the (p, p) covariance of data that are too short for a background."""
    data = space.reduce @ np.hstack([one.fast_samples(1.0) for one in blocks])
    covariance = data @ data.T / data.shape[1]
    covariance += _LOADING * np.diag(covariance).mean() * np.eye(space.rank)
    return space.expand @ covariance @ space.expand.T


def _whitener(view: Array, covariance: Array) -> Array:
    """Return the (r, p) whitener of some (n, p) sums of channels."""
    values, vectors = eigh(view @ covariance @ view.T)
    held = values > _EMPTY * values[-1]
    return (vectors[:, held] / np.sqrt(values[held])).T @ view


def _nulling(patterns: Array, owners: Array, scene: Scene) -> dict[str, Array]:
    """Return each step's (p, p) share of A W, from the (p, m) maps of them all."""
    if not patterns.size:
        return {}
    kinds = np.array(scene.info.get_channel_types())
    is_good = ~np.isin(scene.names, scene.choices.bads)
    covariance, whiteners = background_covariance(scene), {}
    for kind in dict.fromkeys(kinds[is_good]):
        picking = np.eye(len(kinds))[(kinds == kind) & is_good]
        whiteners[kind] = _whitener(picking, covariance)
        if kind == "eeg" and len(picking) >= _FEWEST:
            # A filter that ignores the reference also suits a forward model. It cannot
            # see an artifact of the reference itself.
            free = _whitener(picking - picking.mean(0), covariance)
            left, whole = (
                np.square(x @ patterns).sum(0) for x in (free, whiteners[kind])
            )
            if (left > whole / 2).all():
                whiteners[kind] = free
    sizes = np.array([np.linalg.norm(w @ patterns, axis=0) for w in whiteners.values()])
    parts = {name: np.zeros((len(kinds),) * 2) for name in owners.tolist()}
    for (kind, whitener), size in zip(whiteners.items(), sizes, strict=True):
        # A type that hardly sees an artifact would give up a direction for nothing.
        seen = ((size**2 > _SEEN) | (size == sizes.max(0))) & (size > 0)
        if seen.any():
            maps = patterns[:, seen] / size[seen] * (kinds == kind)[:, None]
            white = whitener @ maps
            filters = np.linalg.pinv(white, _DISTINCT / np.linalg.norm(white, 2))
            filters = filters @ whitener
            for name, part in parts.items():
                own = owners[seen] == name
                part += maps[:, own] @ filters[own]
    return parts


class _StandIn(Step):
    """What the linear mode does in the place of a fitted step."""

    def __init__(self, step: Step) -> None:
        self.step, self.name = step, step.name


class _Marking(_StandIn):
    """A repair of samples is not linear, so the samples are only marked."""

    stage = "input"

    def estimate(self, chunk: Stretch, scene: Scene) -> Removal:
        found = self.step.estimate(chunk, scene)
        spans = [
            (at, x if x.startswith("BAD") else UNREPAIRED) for at, x in found.spans
        ]
        return replace(found, spans=spans)

    def findings(self, scene: Scene) -> Findings:
        methods = ["Damaged samples were marked, and left out of the fit."]
        return Findings(doubts=self.step.findings(scene).doubts, methods=methods)


class _Notch(_StandIn):
    prepares = True

    def hum(self, block: Block, scene: Scene) -> Array:
        """Return the spectrum of the lines, in any channels."""
        gain = np.ones(len(block.freqs), np.float32)
        for freq in scene.hum:
            width = _half_width(freq)
            gain *= smooth_step(np.abs(block.freqs - freq), width, width + _NOTCH)
        return block.spectrum * (1 - gain)

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        if not scene.hum or self.name in scene.choices.off:
            return Removal()
        return Removal(spectrum=self.hum(chunk.rest, scene))

    def findings(self, scene: Scene) -> Findings:
        if not scene.hum:
            return Findings(doubts=self.step.findings(scene).doubts)
        freqs = ", ".join(f"{freq:.4g}" for freq in scene.hum)
        width = 2 * _half_width(min(scene.hum)) + _NOTCH
        sentence = (
            f"Line noise at {freqs} Hz was removed from all channels by the same "
            f"zero-phase filter, whose first notch was {width:.1f} Hz wide at -6 dB."
        )
        return Findings(methods=[sentence])


def _half_width(freq: float) -> float:
    """Allow for the mains' wander, which its harmonics multiply."""
    return _NOTCH * max(1, freq / 100)


class _Nulling(_StandIn):
    reported_as = "components"

    def __init__(self, step: Step, matrix: Array | None) -> None:
        super().__init__(step)
        self.matrix = matrix

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        if self.matrix is None:
            return Removal()
        given = chunk.memo.setdefault("without hum", chunk.spectrum)
        return Removal(spectrum=self.matrix.astype(np.float32) @ given)

    def findings(self, scene: Scene) -> Findings:
        return self.step.findings(scene)


@dataclass(frozen=True)
class LinearEngine(Engine):
    """An engine whose steps are fixed, and also act on offsets and drift.

    The verdict runs its steps on blocks, as in the other mode. `clean` applies their
    matrices to the samples, in double precision.
    """

    @cached_property
    def names(self) -> list[str]:
        """The channels of `matrix`: the cleaned ones, then those that are repaired."""
        further = [n for s in self.at("output") for n in s.further_channels(self.scene)]
        return list(dict.fromkeys([*self.scene.names, *further]))

    @cached_property
    def parts(self) -> dict[str, Array]:
        """Each step's matrix, from the channels without hum to what it takes."""
        scene, size, parts = self.scene, len(self.names), {}
        count = len(scene.names)
        completing = np.eye(count)
        if scene.unprojected:
            completing += scene.unprojected.basis @ scene.unprojected.weights[0]
            kinds = np.array(scene.info.get_channel_types())
            completing *= kinds[:, None] == kinds
        for step in self.steps:
            if isinstance(step, _Nulling) and step.matrix is not None:
                parts[step.name] = np.pad(completing @ step.matrix, (0, size - count))
        removed = sum(parts.values(), np.zeros((size, size)))
        return parts | repair_matrices(self, self.names, removed)

    @cached_property
    def matrix(self) -> Array:
        """The whole spatial filter, shape (n_names, n_names)."""
        return np.eye(len(self.names)) - sum(self.parts.values(), np.zeros(1))

    def channels(self, present: Sequence[str]) -> list[str]:
        """Name the channels that can be cleaned, in data that may lack whole types."""
        if not self.at("output"):
            return super().channels(present)
        is_there = np.isin(self.names, present)
        is_lacking = np.any((self.matrix != 0) & ~is_there, axis=1) & is_there
        names = np.array(self.names, object)
        # A channel that is interpolated from absent ones stays as it is, and stays bad.
        is_needed = self.matrix.any(0)
        if (is_lacking & is_needed).any() or not is_there.any():
            weighed = self.matrix[is_lacking].any(0) | (not is_there.any())
            raise ValueError(
                f"The data lack the channels {name_some(names[weighed & ~is_there])}. "
                "The filter needs every fitted channel of a type: clean before you "
                "drop any."
            )
        return names[is_there & ~is_lacking].tolist()

    def clean(
        self, reading: Reading, names: list[str], parts: dict[str, Array] | None = None
    ) -> Array:
        """Return the cleaned samples of a reading's piece."""
        piece, data = reading.piece, reading.own_samples()
        rows = [index for index, name in enumerate(names) if name in self.names]
        own = match_channels(self.names, [names[index] for index in rows])
        matrix = self.matrix[np.ix_(own, own)]
        # Channels that are replaced may hold anything. NaN in others stays where it is.
        read = np.array(rows)[matrix.any(0)]
        is_finite = np.isfinite(data[read]).all(0)
        given, taken = np.nan_to_num(data[rows], posinf=0, neginf=0), {}
        for step in self.steps:
            is_on = self.scene.hum and step.name not in self.scene.choices.off
            if isinstance(step, _Notch) and is_on:
                taken[step.name] = hum = np.zeros(given.shape)
                hum[matrix.any(0)] = self._hum(step, reading, read)
                given = given - hum
        cleaned = data.copy()
        if parts is None and not self.scene.choices.kept_spans:
            cleaned[rows] = matrix @ given
        else:
            taken |= {k: x[np.ix_(own, own)] @ given for k, x in self.parts.items()}
            for name, part in taken.items():
                gain = self.gain(name, piece)
                part *= is_finite * (1 if gain is None else gain)
                cleaned[rows] = np.nan_to_num(cleaned[rows]) - part
                if parts is not None:
                    parts[name] = np.zeros(data.shape)
                    parts[name][rows] = part
        cleaned[:, ~is_finite] = data[:, ~is_finite]
        return cleaned

    def _hum(self, notch: _Notch, reading: Reading, rows: Array) -> Array:
        reading, piece = replace(reading, data=reading.data[rows]), reading.piece
        hum = np.zeros((len(rows), len(piece)))
        lines = [freq for freq in self.scene.hum if freq <= reading.sfreq / 2]
        for block in reading.blocks(lines):
            times = slice(block.span.start - piece.start, block.span.stop - piece.start)
            hum[:, times] = block.holding(notch.hum(block, self.scene)).samples()
        return hum


def repair_matrices(engine: Engine, names: list[str], removed: Array) -> dict[str, Any]:
    """Return what each step on the output takes, after the filters took ``removed``.

    All are (n, n) matrices on these channels, of which the cleaned ones come first.
    """
    scene, data, parts = engine.scene, np.eye(len(names)) - removed, {}
    for step in engine.at("output"):
        span, own = Span(0, len(names)), removed[: len(scene.names)]
        found = step.estimate(Stretch(data, names, span, scene.sfreq, own), scene)
        if found.replacement is not None and step.name not in scene.choices.off:
            parts[step.name], data = data - found.replacement, found.replacement
    return parts
